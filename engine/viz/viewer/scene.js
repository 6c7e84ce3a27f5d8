// The page's data, its theme, what the user has picked out, and where things were last drawn.
"use strict";

const THEMES = {
  light: { ink: "#22272e", paper: "#ffffff", faded: "#e4e6ea", edge: [85, 96, 110], negative: [200, 55, 45] },
  dark: { ink: "#e8ebef", paper: "#14181d", faded: "#2b313a", edge: [165, 176, 190], negative: [255, 115, 100] },
};

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const largestFirst = [...data.ids.keys()].sort((a, b) => data.radii[b] - data.radii[a]);
const graph = buildGraph();

const view = {
  theme: THEMES.light,
  scale: 1, // Pixels to a point of the scene, before any zoom.
  isTurned: false,
  group: null, // The colour that is picked out in the legend.
  selected: null, // The vertex whose edges are picked out.
  inFocus: null, // The vertices that keep their colour, or null for all.
};

// In pixels of the viewport.
const frame = {
  width: 0,
  height: 0,
  growth: 1, // How much the zoom has enlarged discs and lines.
  discs: [], // Each vertex's place and radius.
  labels: [], // The boxes of the vertices' labels.
  edgeLabels: [], // The middle of each one drawn.
  arrowheads: [], // A disc for each one drawn.
};

const distance = (a, b) => Math.sqrt((a.x - b.x) ** 2 + (a.y - b.y) ** 2);
const between = (a, b, share) => ({ x: a.x + (b.x - a.x) * share, y: a.y + (b.y - a.y) * share });
const isInView = ({ x, y }) => x > 0 && x < frame.width && y > 0 && y < frame.height;
const turned = ([x, y]) => (view.isTurned ? { x: y, y: -x } : { x, y });

// Vertices and edges are keyed by row number, since an id could be any text, such as "__proto__".
function buildGraph() {
  const built = new graphology.Graph({ type: data.directed ? "directed" : "undirected", multi: data.bends !== null });
  for (const vertex of largestFirst.toReversed()) built.addNode(vertex, { x: 0, y: 0 });
  data.edges.forEach(([source, target], edge) => built.addEdgeWithKey(edge, source, target));
  return built;
}

// A layout is wider than tall, so it is turned to fill an upright screen. A map keeps north at the top.
function arrange(width, height) {
  view.isTurned = !data.isMap && height > width;
  const [across, up] = view.isTurned ? [height, width] : [width, height];
  view.scale = Math.min(Math.max(Math.min(across / 1000, up / 720), 0.45), 1.3);
  graph.updateEachNodeAttributes((key) => turned(data.positions[key]));
}

// The palette's darkest colours would vanish on the dark theme's background.
function themed(color) {
  if (view.theme !== THEMES.dark) return color;
  const channels = [1, 3, 5].map((at) => parseInt(color.slice(at, at + 2), 16));
  const lift = Math.max(0, 100 - (0.3 * channels[0] + 0.59 * channels[1] + 0.11 * channels[2]));
  return `rgb(${channels.map((channel) => Math.min(255, Math.round(channel + lift)))})`;
}

function isInFocus(vertex) {
  return view.inFocus === null || view.inFocus.has(vertex);
}

function isShown(edge) {
  const ends = data.edges[edge];
  return view.selected === null ? ends.every(isInFocus) : ends.includes(view.selected);
}
