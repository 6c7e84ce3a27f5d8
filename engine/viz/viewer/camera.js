// Moves the camera to what the user has picked out.
"use strict";

const ZOOM_LIMITS = { minCameraRatio: data.isMap ? 0.0005 : 0.005, maxCameraRatio: 2 };

// Curves reach beyond their vertices, which are all that sigma would fit to the window.
function includeCurves() {
  if (!data.bends?.length) return;
  const middles = data.edges.map((ends, edge) => {
    const sum = (pair, axis) => pair[0][axis] + pair[1][axis];
    return [0, 1].map((axis) => sum(ends.map((end) => data.positions[end]), axis) / 2 + (0.375 * sum(data.bends[edge], axis)) / view.scale);
  });
  const points = [...data.positions, ...middles].map(turned);
  const extent = (axis) => [Math.min, Math.max].map((pick) => points.map((point) => point[axis]).reduce((a, b) => pick(a, b)));
  renderer.setCustomBBox({ x: extent("x"), y: extent("y") });
  renderer.refresh();
}

// Close enough to name the neighbours. In a large graph the vertex matters more than the farthest of them.
function centreOn(vertex) {
  const middle = renderer.getNodeDisplayData(vertex);
  const reach = graph.neighbors(vertex).reduce((most, key) => Math.max(most, distance(renderer.getNodeDisplayData(key), middle)), 0);
  const [nearest, farthest] = graph.order > 500 ? [data.isMap ? 0.01 : 0.1, 0.3] : [0.4, 1];
  camera.animate({ x: middle.x, y: middle.y, ratio: Math.min(Math.max(3 * reach, nearest), farthest) });
}

// The camera stays where it is if it shows all the vertices, and otherwise frames them.
function bringIntoView(vertices) {
  const places = [...vertices].map((vertex) => renderer.getNodeDisplayData(vertex));
  const isSeen = (place) => isInView(renderer.framedGraphToViewport(place));
  if (places.length === 0 || (!camera.isAnimated() && places.every(isSeen))) return;
  const corner = (pick) => places.reduce((a, b) => ({ x: pick(a.x, b.x), y: pick(a.y, b.y) }));
  const corners = [corner(Math.min), corner(Math.max)];
  const [low, high] = corners.map((each) => renderer.framedGraphToViewport(each));
  const share = Math.max(Math.abs(high.x - low.x) / frame.width, Math.abs(high.y - low.y) / frame.height);
  const ratio = Math.max(1.4 * share * camera.ratio, Math.min(camera.ratio, 0.4));
  if (ratio < 1) camera.animate({ ...between(...corners, 0.5), ratio });
  else camera.animatedReset();
}
