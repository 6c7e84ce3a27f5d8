// What the pointer or a finger points at. Distances are in pixels.
"use strict";

// A vertex wins within `sure` of its middle, and within `vertex` unless the point is right on an edge.
const MOUSE = { sure: 6, vertex: 6, edge: 4 };
const FINGER = { sure: 16, vertex: 22, edge: 22 };
const RIGHT_ON = 2;

// Gives { vertex }, { edge } or null.
function pointedAt(point, reach) {
  const [vertex, away] = nearestVertex(point);
  const isWithin = (limit) => vertex !== null && away <= Math.max(limit, frame.discs[vertex].radius + limit / 4);
  if (isWithin(reach.sure)) return { vertex };
  const [edge, gap] = nearestEdge(point, reach.edge);
  if (edge !== null && gap <= RIGHT_ON) return { edge };
  // A faded vertex takes only a direct hit, since it lies among what the user has picked out.
  const faded = largestFirst.find((each) => distance(frame.discs[each], point) <= frame.discs[each].radius + 1);
  if (faded !== undefined) return { vertex: faded };
  if (isWithin(reach.vertex)) return { vertex };
  return edge === null ? null : { edge };
}

// Of those in focus, the largest under the point, which is drawn on top, or else the one whose rim is nearest.
function nearestVertex(point) {
  let [nearest, least] = [null, Infinity];
  for (const vertex of largestFirst) {
    const gap = Math.max(distance(frame.discs[vertex], point) - frame.discs[vertex].radius, 0);
    if (gap < least && isInFocus(vertex)) [nearest, least] = [vertex, gap];
  }
  return [nearest, nearest === null ? Infinity : distance(frame.discs[nearest], point)];
}

function nearestEdge(point, reach) {
  let [nearest, least] = [null, reach];
  for (const edge of data.edges.keys()) {
    if (!isShown(edge)) continue;
    const path = edgePath(edge);
    for (let step = 1; step < path.length; step++) {
      const [from, to] = [path[step - 1], path[step]];
      const [dx, dy] = [to.x - from.x, to.y - from.y];
      const share = Math.max(0, Math.min(1, ((point.x - from.x) * dx + (point.y - from.y) * dy) / (dx * dx + dy * dy || 1)));
      // Where two opposite edges share a line, each owns the half at its head.
      const gap = distance(between(from, to, share), point) - 0.01 * share;
      if (gap < least) [nearest, least] = [edge, gap];
    }
  }
  return [nearest, least];
}
