// Shows the graph with sigma.js, and ties the pointer and the keyboard to the view.
"use strict";

const MAX_EDGES_WHILE_MOVING = 20000;
const TYPING_PAUSE_MS = 200;
const REST_MS = 120;
const MAX_GROWTH = data.isMap ? 6 : 3; // Beyond this, zooming in parts the discs and no longer enlarges them.

let pendingFocus; // Restyling a large graph takes a while, so it waits for a pause in the typing.
let pendingRedraw;
let movedAt = -Infinity;
let pointed = null; // The vertex or the edge whose card is showing.

function styleVertex(key, attributes) {
  const vertex = Number(key);
  const [size, focused] = [data.radii[vertex] * view.scale, isInFocus(vertex)];
  const color = focused ? themed(data.colors[vertex]) : view.theme.faded;
  return { ...attributes, size, color, zIndex: Number(focused) };
}

function drawRing(context, vertex) {
  const { x, y, radius } = frame.discs[vertex];
  Object.assign(context, { strokeStyle: view.theme.ink, lineWidth: 2 });
  context.beginPath();
  context.arc(x, y, radius + 1, 0, 2 * Math.PI);
  context.stroke();
}

function startRenderer() {
  try {
    return new Sigma(graph, byId("graph"), {
      ...ZOOM_LIMITS,
      allowInvalidContainer: true,
      defaultDrawNodeHover: () => {},
      edgeProgramClasses: { paired: PairedEdgeProgram },
      edgeReducer: styleEdge,
      enableCameraRotation: false,
      hideEdgesOnMove: graph.size > MAX_EDGES_WHILE_MOVING,
      minEdgeThickness: 1,
      nodeReducer: styleVertex,
      renderLabels: false,
      stagePadding: padding(),
      zIndex: true,
      zoomToSizeRatioFunction: (ratio) => Math.max(Math.sqrt(ratio), 1 / MAX_GROWTH),
    });
  } catch (error) {
    byId("graph").replaceChildren(element("p", "This picture needs WebGL. DRAW can also write SVG, PNG and PDF."));
    throw error;
  }
}

function padding() {
  return Math.min(byId("graph").clientWidth, byId("graph").clientHeight) / 18;
}

function fitWindow() {
  arrange(byId("graph").clientWidth, byId("graph").clientHeight);
  byId("legend").replaceChildren(...legendSections(toggleGroup));
  markGroup();
}

function resize() {
  const wasTurned = view.isTurned;
  fitWindow();
  includeCurves();
  renderer.setSetting("stagePadding", padding());
  if (view.isTurned === wasTurned || view.inFocus === null) return;
  renderer.refresh();
  if (view.selected === null) bringIntoView(view.inFocus);
  else if (camera.ratio < 1) centreOn(view.selected);
}

// An observer also reports the size that it starts with, and without a GPU one frame of a large graph takes seconds.
function followContainer() {
  const { offsetWidth, offsetHeight } = byId("graph");
  if (offsetWidth !== frame.width || offsetHeight !== frame.height) renderer.scheduleRender();
}

function setTheme(name) {
  document.documentElement.dataset.theme = name;
  view.theme = THEMES[name];
  byId("theme").textContent = name === "dark" ? "Light" : "Dark";
}

function changeTheme(name) {
  setTheme(name);
  resize();
}

function cleared(id) {
  const canvas = Object.assign(byId(id), { width: frame.width * devicePixelRatio, height: frame.height * devicePixelRatio });
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  return context;
}

// What sigma does not draw.
function redrawCanvases() {
  Object.assign(frame, renderer.getDimensions(), { growth: renderer.scaleSize(1) });
  frame.discs = data.ids.map((_, vertex) => {
    const shown = renderer.getNodeDisplayData(vertex);
    const place = renderer.framedGraphToViewport(shown);
    return { x: place.x, y: place.y, radius: shown.size * frame.growth, inView: isInView(place) };
  });
  const isMoving = performance.now() - movedAt < REST_MS;
  drawEdges(cleared("edges"), isMoving);
  drawLabels(cleared("labels"));
  drawMarks();
  clearTimeout(pendingRedraw);
  if (isMoving) pendingRedraw = setTimeout(redrawCanvases, REST_MS);
}

function drawMarks() {
  const context = cleared("marks");
  const edge = pointed?.edge;
  if (edge !== undefined) strokeEdge(context, edge, `rgb(${edgeChannels(edge)})`, 1.5);
  for (const vertex of [view.selected, pointed?.vertex, ...(data.edges[edge] ?? [])]) {
    if (Number.isInteger(vertex)) drawRing(context, vertex);
  }
}

function focusOn(vertices, { vertex = null, group = null } = {}) {
  clearTimeout(pendingFocus);
  pointAt(null);
  if (view.inFocus === null && vertices === null) return;
  Object.assign(view, { inFocus: vertices && new Set(vertices), selected: vertex, group });
  byId("selection").replaceChildren(...(vertex === null ? [] : [...vertexCard(vertex), ...neighbourLists(vertex, goTo)]));
  markGroup();
  renderer.refresh();
}

function select(vertex) {
  focusOn([vertex, ...graph.neighbors(vertex).map(Number)], { vertex });
  byId("selection").scrollTop = 0;
  byId("selection").firstChild.scrollIntoView({ block: "nearest" });
  byId("finder").classList.add("chosen");
  if (matchMedia("(pointer: coarse)").matches) byId("search").blur(); // Puts the keyboard away.
}

function goTo(vertex) {
  select(vertex);
  centreOn(vertex);
}

function listMatches() {
  const matches = matching(byId("search").value);
  byId("matches").replaceChildren(...paged(matches ?? [], (vertex) => vertexLink(vertex, goTo)));
  byId("match-count").textContent = matches ? counted(matches.length, "match", "matches") : "";
  byId("finder").classList.remove("chosen");
  return matches;
}

function search() {
  const matches = listMatches();
  clearTimeout(pendingFocus);
  if (matches === null) showAll();
  else pendingFocus = setTimeout(() => show(matches), TYPING_PAUSE_MS);
}

function show(vertices, group = null) {
  focusOn(vertices, { group });
  bringIntoView(vertices);
}

function showAll() {
  focusOn(null);
  camera.animatedReset();
}

function toggleGroup(color) {
  byId("search").value = "";
  listMatches();
  if (view.group === color) showAll();
  else show(largestFirst.filter((vertex) => data.colors[vertex] === color), color);
}

// Marks a vertex or an edge, and shows its card beside the point. Null takes both away.
function pointAt(target, point) {
  const isSame = target?.vertex === pointed?.vertex && target?.edge === pointed?.edge;
  const tooltip = Object.assign(byId("tooltip"), { hidden: target === null });
  pointed = target;
  if (!isSame) drawMarks();
  if (target === null) return;
  tooltip.replaceChildren(...("edge" in target ? edgeCard(target.edge) : vertexCard(target.vertex)));
  const beside = (at, size, limit) => Math.max(0, at + size + 20 < limit ? at + 16 : at - size - 16);
  tooltip.style.left = `${beside(point.x, tooltip.offsetWidth, frame.width)}px`;
  tooltip.style.top = `${beside(point.y, tooltip.offsetHeight, frame.height)}px`;
}

// Only a mouse hovers. A finger never leaves a vertex, so its card would stay.
function hover(event) {
  if (event.pointerType === "touch") return;
  const { left, top } = byId("graph").getBoundingClientRect();
  const point = { x: event.clientX - left, y: event.clientY - top };
  pointAt(event.buttons ? null : pointedAt(point, MOUSE), point);
}

// A click or a tap on an edge does what hovering does.
function click({ event }) {
  const target = pointedAt(event, event.original.type.startsWith("touch") ? FINGER : MOUSE);
  if (target === null) focusOn(null);
  else if ("edge" in target) pointAt(target, event);
  else select(target.vertex);
}

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
setTheme(prefersDark.matches ? "dark" : "light");
fitWindow();
fitWindow(); // The legend has taken its room by now.
const renderer = startRenderer();
const camera = renderer.getCamera();

includeCurves();
redrawCanvases();
renderer.on("afterRender", redrawCanvases);
renderer.on("clickNode", click);
renderer.on("clickStage", click);
camera.on("updated", () => {
  movedAt = performance.now();
  pointAt(null);
});
byId("graph").addEventListener("pointermove", hover);
byId("graph").addEventListener("pointerleave", ({ pointerType }) => pointerType === "touch" || pointAt(null));
window.addEventListener("resize", resize);
new ResizeObserver(followContainer).observe(byId("graph"));
prefersDark.addEventListener("change", ({ matches }) => changeTheme(matches ? "dark" : "light"));
byId("theme").addEventListener("click", () => changeTheme(view.theme === THEMES.dark ? "light" : "dark"));
byId("zoom-in").addEventListener("click", () => camera.animatedZoom());
byId("zoom-out").addEventListener("click", () => camera.animatedUnzoom());
byId("zoom-fit").addEventListener("click", () => camera.animatedReset());
byId("search").addEventListener("input", search);
byId("search").addEventListener("click", listMatches);
byId("search").addEventListener("keydown", ({ key }) => key === "Enter" && byId("matches").firstChild?.click());
byId("finder").addEventListener("keydown", moveFocus);
document.addEventListener("keydown", ({ key }) => {
  if (key !== "Escape") return;
  byId("search").value = "";
  search();
});
