// Draws the labels of vertices and edges on a canvas of their own, since sigma would let them overlap.
"use strict";

const LABEL_SIZE = 13;
const MAX_ALL_LABELLED = 200;
const TOP_LABELLED = 40;
const MIN_RADIUS_TO_AVOID = 3;
const LABEL_MARGIN = 8; // How far a label keeps from other vertices, if it can.
const EDGE_LABEL_STEPS = [20, 18, 22, 16, 24, 14, 26, 12, 28, 10, 30]; // Places on a curve, the middle first.
const SIDES = [[0, 1], [0, -1], [1, 0], [-1, 0], [0.8, 0.8], [-0.8, 0.8], [0.8, -0.8], [-0.8, -0.8]];

function drawLabels(context) {
  Object.assign(context, { textAlign: "center", textBaseline: "middle", lineJoin: "round", lineWidth: 3.5 });
  Object.assign(context, { strokeStyle: `${view.theme.paper}e0`, fillStyle: view.theme.ink });
  const visible = largestFirst.filter((vertex) => frame.discs[vertex].inView && isInFocus(vertex));
  const discs = visible.map((vertex) => frame.discs[vertex]).filter(({ radius }) => radius >= MIN_RADIUS_TO_AVOID);
  const taken = data.edgeLabels ? drawEdgeLabels(context, [...discs, ...frame.arrowheads]) : [];
  drawVertexLabels(context, standingOut(visible), [...discs, ...taken]);
}

// Among many vertices of one size there is no reason to name some and not others.
function standingOut(visible) {
  if (visible.length <= MAX_ALL_LABELLED) return visible;
  const least = view.inFocus === null ? data.radii[visible[TOP_LABELLED]] : 0;
  return visible.slice(0, TOP_LABELLED).filter((vertex) => data.radii[vertex] > least);
}

// Each lies along its edge, at the first place that is free. Returns the discs that stand for their slanting boxes.
function drawEdgeLabels(context, obstacles) {
  const size = Math.max(data.edgeLabelSize, 10);
  const taken = [];
  let crowded = 0;
  context.font = `${size}px system-ui, sans-serif`;
  frame.edgeLabels = [];
  for (const edge of data.edges.keys()) {
    const text = data.shortEdgeLabels[edge] ?? data.edgeLabels[edge];
    if (!text || !isShown(edge)) continue;
    const [path, width] = [edgePath(edge), context.measureText(text).width];
    const places = EDGE_LABEL_STEPS.filter((step) => isInView(path[step])).map((step) => labelAlong(path, step, width, size / 2));
    const isFree = (disc) => [obstacles, taken].every((all) => all.every((other) => distance(disc, other) >= disc.radius + other.radius));
    const place = places.find(({ discs }) => discs.every(isFree));
    if (!place) {
      crowded += Number(places.length > 0);
      continue;
    }
    taken.push(...place.discs);
    frame.edgeLabels.push({ edge, x: place.x, y: place.y });
    context.save();
    context.translate(place.x, place.y);
    context.rotate(place.angle);
    context.fillStyle = view.theme.paper;
    context.fillRect(-width / 2 - 3, -size / 2, width + 6, size);
    context.fillStyle = view.theme.ink;
    context.fillText(text, 0, 0.5);
    context.restore();
  }
  byId("crowded").textContent = crowded ? `Zoom in for ${counted(crowded, "more edge label", "more edge labels")}` : "";
  return taken;
}

function labelAlong(path, step, width, radius) {
  const { x, y } = path[step];
  const angle = Math.atan((path[step + 1].y - path[step - 1].y) / (path[step + 1].x - path[step - 1].x)) || 0;
  const reach = Math.max(width / 2 - 0.7 * radius, 0);
  const gaps = 1 + Math.floor((1.4 * reach) / radius);
  const offsets = Array.from({ length: gaps + 1 }, (_, at) => reach * ((2 * at) / gaps - 1));
  return { x, y, angle, discs: offsets.map((offset) => ({ x: x + offset * Math.cos(angle), y: y + offset * Math.sin(angle), radius })) };
}

// The selected vertex goes first, then the largest. A label that is not required needs a side that is free.
function drawVertexLabels(context, visible, discs) {
  const required = new Set(requiredLabels(visible));
  const byRoom = data.labelCount === null || view.inFocus !== null;
  const optional = byRoom ? visible : [];
  const font = `${LABEL_SIZE}px system-ui, sans-serif`;
  frame.labels = [];
  for (const vertex of new Set([...required, ...optional])) {
    const text = data.shortLabels[vertex] ?? data.labels[vertex];
    context.font = vertex === view.selected ? `bold ${font}` : font;
    const half = { width: context.measureText(text).width / 2 + 1, height: 0.58 * LABEL_SIZE };
    const { x, y, radius } = frame.discs[vertex];
    const reach = radius + 2 * half.width + 60;
    const near = discs.filter((disc) => Math.abs(disc.x - x) < reach + disc.radius && Math.abs(disc.y - y) < reach + disc.radius);
    const margins = near.filter((disc) => disc !== frame.discs[vertex]).map((disc) => ({ ...disc, radius: disc.radius + LABEL_MARGIN }));
    const clutter = frame.arrowheads.length > MAX_BOLD_ARROWS ? margins : [...margins, ...frame.arrowheads];
    const choices = SIDES.map(([right, down]) => {
      const across = x + right * (radius + 2) + Math.sign(right) * half.width;
      const along = y + down * (radius + 2) + Math.sign(down) * half.height;
      const box = { ...half, vertex, x: within(across, half.width, frame.width), y: within(along, half.height, frame.height) };
      const clashes = frame.labels.filter((other) => overlaps(box, other)).length;
      return { box, clashes, harm: 1000 * clashes + covered(box, near), clutter: covered(box, clutter) };
    });
    const [{ box, clashes, harm }] = choices.sort((a, b) => a.harm - b.harm || a.clutter - b.clutter);
    if ((harm > 0 && !required.has(vertex)) || (clashes > 0 && byRoom)) continue;
    frame.labels.push(box);
    context.strokeText(text, box.x, box.y);
    context.fillText(text, box.x, box.y);
  }
}

function requiredLabels(visible) {
  if (view.selected !== null) return frame.discs[view.selected].inView ? [view.selected] : [];
  if (view.inFocus !== null || data.labelCount === null) return visible.slice(0, 5);
  return largestFirst.slice(0, data.labelCount).filter((vertex) => frame.discs[vertex].inView);
}

function within(middle, half, limit) {
  return Math.max(half, Math.min(middle, limit - half));
}

function overlaps(a, b) {
  return Math.abs(a.x - b.x) < a.width + b.width && Math.abs(a.y - b.y) < a.height + b.height;
}

// How far a box reaches into some discs, in all.
function covered(box, discs) {
  const gap = ({ x, y }) => Math.hypot(Math.max(Math.abs(x - box.x) - box.width, 0), Math.max(Math.abs(y - box.y) - box.height, 0));
  return discs.reduce((sum, disc) => sum + Math.max(disc.radius - gap(disc), 0), 0);
}
