// Where edges run and how they look. sigma draws straight ones. Curves and arrowheads go on a canvas of their own.
"use strict";

const MAX_ARROWS_WHILE_MOVING = 5000;
const MAX_BOLD_ARROWS = 1000;
const MAX_BOLD_NEIGHBOURS = 60;
const CURVE_STEPS = 40;
const HEAD_SETBACK = 14; // Parallel edges meet at the vertex, so their heads stand back from it.
const PAIR_GAP = 0.5; // In pixels, on each side of the line between two vertices.

const negativeEdges = new Set(data.negativeEdges);
const pairedEdges = new Set(data.pairedEdges);

// sigma's straight edge, moved to its own right so that it runs beside its opposite.
class PairedEdgeProgram extends Sigma.rendering.EdgeRectangleProgram {
  getDefinition() {
    const definition = super.getDefinition();
    const shift = `normalize(a_normal) * (webGLThickness + float(${2 * PAIR_GAP}) * u_correctionRatio)`;
    definition.VERTEX_SHADER_SOURCE = definition.VERTEX_SHADER_SOURCE.replace("vec3(position +", `vec3(position - ${shift} +`);
    return definition;
  }
}

// The selected vertex's edges are bold, unless they are so many that they would merge.
function isEmphasised() {
  return view.selected !== null && view.inFocus.size <= MAX_BOLD_NEIGHBOURS;
}

// In pixels, before any zoom.
function edgeWidth(edge) {
  const width = (data.widths[edge] ?? data.widths[0]) * Math.max(view.scale, 0.7);
  return Math.max(width, isEmphasised() ? 1.4 : 0.5);
}

// sigma blurs a line inwards, which would leave little of a thin one.
function blurredWidth(edge) {
  return edgeWidth(edge) + 1 / devicePixelRatio;
}

function edgeChannels(edge) {
  return negativeEdges.has(edge) ? view.theme.negative : view.theme.edge;
}

function edgeOpacity(edge) {
  if (view.selected !== null) return isEmphasised() ? 0.8 : 0.45;
  return Math.min(1.25 * data.edgeOpacity * (negativeEdges.has(edge) ? 1.6 : 1), 0.9);
}

function styleEdge(key) {
  const edge = Number(key);
  const opacity = edgeOpacity(edge);
  // sigma blends as if colours were premultiplied by their opacity.
  const color = `rgba(${edgeChannels(edge).map((channel) => Math.round(channel * opacity))},${opacity})`;
  const type = pairedEdges.has(edge) ? "paired" : "line";
  return { color, type, size: blurredWidth(edge), hidden: data.bends !== null || !isShown(edge) };
}

// Points along an edge, in the viewport.
function edgePath(edge) {
  const [from, to] = data.edges[edge].map((vertex) => frame.discs[vertex]);
  if (data.bends) return curve(from, to, data.bends[edge]);
  if (!pairedEdges.has(edge)) return [from, to];
  const shift = ((blurredWidth(edge) * frame.growth) / 2 + PAIR_GAP) / (distance(from, to) || 1);
  return [from, to].map(({ x, y }) => ({ x: x - (to.y - from.y) * shift, y: y + (to.x - from.x) * shift }));
}

function curve(from, to, bends) {
  const [first, second] = bends.map((bend, at) => {
    const [straight, { x, y }] = [between(from, to, data.controlShares[at]), turned(bend)];
    return { x: straight.x + x * frame.growth, y: straight.y - y * frame.growth };
  });
  return Array.from({ length: CURVE_STEPS + 1 }, (_, step) => {
    const t = step / CURVE_STEPS;
    const [a, b, c] = [between(from, first, t), between(first, second, t), between(second, to, t)];
    return between(between(a, b, t), between(b, c, t), t);
  });
}

function strokeEdge(context, edge, style, extraWidth = 0) {
  Object.assign(context, { strokeStyle: style, lineWidth: edgeWidth(edge) * frame.growth + extraWidth });
  context.beginPath();
  for (const { x, y } of edgePath(edge)) context.lineTo(x, y);
  context.stroke();
}

function drawEdges(context, isMoving) {
  frame.arrowheads = [];
  if (!data.bends && (!data.directed || (isMoving && view.selected === null && data.edges.length > MAX_ARROWS_WHILE_MOVING))) return;
  const shown = [...data.edges.keys()].filter(isShown);
  if (data.bends) for (const edge of shown) strokeEdge(context, edge, `rgba(${edgeChannels(edge)},${edgeOpacity(edge)})`);
  if (data.directed) drawArrowheads(context, shown.filter((edge) => frame.discs[data.edges[edge][1]].inView));
}

function drawArrowheads(context, edges) {
  const isDense = edges.length > MAX_BOLD_ARROWS && view.selected === null;
  for (const edge of edges) {
    const path = edgePath(edge);
    const end = path.at(-1);
    const clearance = frame.discs[data.edges[edge][1]].radius + (data.bends?.[edge].flat().some(Boolean) ? HEAD_SETBACK : 0);
    const before = Math.max(path.findLastIndex((point) => distance(point, end) > clearance), 0);
    const [from, to] = [path[before], path[before + 1]];
    const step = distance(from, to) || 1;
    const [dx, dy] = [(to.x - from.x) / step, (to.y - from.y) / step];
    const { x, y } = between(from, to, (distance(from, end) - clearance) / step);
    const room = Math.max(distance(path[0], end), distance(path[path.length >> 1], end));
    const length = Math.min((isDense ? 4 : edges.length > 100 ? 6 : 9) + 1.5 * edgeWidth(edge) * frame.growth, 0.3 * room);
    if (data.isMap && length < 1.5) continue; // Too small to see, and a city has a great many.
    context.fillStyle = `rgba(${edgeChannels(edge)},${isDense ? 0.5 : 1})`;
    context.beginPath();
    context.moveTo(x, y);
    context.lineTo(x - length * (dx + 0.38 * dy), y - length * (dy - 0.38 * dx));
    context.lineTo(x - length * (dx - 0.38 * dy), y - length * (dy + 0.38 * dx));
    context.fill();
    frame.arrowheads.push({ x: x - (dx * length) / 2, y: y - (dy * length) / 2, radius: length / 2 });
  }
}
