"""Brandes' algorithm from LANES sources at once, on a graph with positive weights.

Result: adds to `dependencies`, which then holds NaN if a path count overflowed. It is fast when the sources are
near each other. A batch is given up, with nothing added, if they share so little that its steps fill the scratch.

The trick: one label-correcting search serves all lanes, as in Yanagisawa, "A multi-source label-correcting
algorithm for the all-pairs shortest paths problem" (2010). Any order of scans is right, so there is no heap: a
round scans about the nearest ninth of the waiting vertices. A scan passes on every changed lane, and lists each
arc that shortens or ties a path as a step. In any lane, an arc's last step therefore comes after those of all
the arcs before it on a shortest path. So paths are counted in one flat loop, and dependencies in another.
"""

from typing import NamedTuple

import numpy as np

from kq.udfs.centrality.betweenness.dependencies import LaneSets, Unsigned, VertexWeights
from kq.udfs.primitives.dijkstra import NEXT_UP, TIE
from kq.udfs.primitives.graph import Adjacency
from kq.udfs.primitives.simd_rows import (
    LANES,
    empty_rows,
    greater,
    lane_min,
    lane_sum,
    lanes_below,
    lanes_up_to,
    lesser,
    load,
    select,
    splat,
    store,
    zero_rows,
)
from kq.udfs.primitives.sorted_rows import signed, span
from kq.udfs.runtime.arrays import Flags, Floats, Vertices
from kq.udfs.runtime.jit import inline, lean_kernel

# Room for steps. Near sources need about one for each arc.
_STEPS_PER_ARC, _SMALL_LIST = 4, 1 << 18
# A round scans the vertices that are as near as the nearest of this many, drawn from all that wait.
_DRAWS = 8
_MULTIPLIER, _HALF = np.uint64(6364136223846793005), np.uint64(32)
_GIVEN_UP = -1
_ONE = np.uint64(1)


class WeightedScratch(NamedTuple):
    """Between batches, every distance is infinite, and `paths`, `changed`, `is_reached` and `later` are zero."""

    distance: Floats  # The backward pass holds the dependencies, δ, here.
    paths: Floats  # Path counts, σ.
    source_weight: Floats  # One row.
    changed: LaneSets  # The lanes that each vertex has yet to pass on.
    is_reached: Flags
    reached: Unsigned
    step_tails: Unsigned  # The vertex that each step leaves,
    step_arcs: Unsigned  # its arc,
    step_lanes: LaneSets  # and the lanes in which it is as short as any before.
    later: LaneSets  # The lanes in which each arc has a later step.
    waiting: Unsigned  # The vertices with a changed lane,
    keys: Floats  # how near each vertex counts as being,
    due: Unsigned  # and those that this round scans.

    @classmethod
    def allocate(cls, n: int, arcs: int) -> "WeightedScratch":
        distance, steps = empty_rows(n), _capacity(arcs)
        distance.fill(np.inf)
        return cls(
            distance,
            zero_rows(n),
            zero_rows(1),
            np.zeros(n, np.uint16),
            np.zeros(n, np.bool_),
            np.empty(n + 1, np.uint32),
            np.empty(steps, np.uint32),
            np.empty(steps, np.uint32),
            np.empty(steps, np.uint16),
            np.zeros(arcs, np.uint16),
            np.empty(n + 1, np.uint32),
            np.empty(n),
            np.empty(n, np.uint32),
        )

    @staticmethod
    def bytes_for(n: int, arcs: int) -> int:
        return n * (16 * LANES + 23) + 2 * arcs + 10 * _capacity(arcs)


def _capacity(arcs: int) -> int:
    return min(2 * LANES * arcs, max(_STEPS_PER_ARC * arcs, _SMALL_LIST))


@lean_kernel
def search_weighted_lanes(
    out: Adjacency,
    vertex_weights: VertexWeights,
    sources: Vertices,
    scratch: WeightedScratch,
    by_arc: bool,
    dependencies: Floats,
    first_index: int,
    stop: Flags,
) -> int:
    """Returns how many sources were done before a batch was given up."""
    for done in range(0, len(sources), LANES):
        batch = sources[done : done + LANES]
        steps, count = _find_distances(out, batch, scratch, stop)
        reached = scratch.reached[:count]
        if steps != _GIVEN_UP:
            for lane in range(len(batch)):
                scratch.paths[batch[lane] * LANES + lane] = 1.0
                scratch.source_weight[lane] = vertex_weights.source[batch[lane]]
            steps = _count_paths(out, _keep_last_steps(steps, scratch), steps, scratch)
            for v in reached:
                store(scratch.distance, v, splat(0.0))
            _accumulate(out, vertex_weights.target, steps, scratch, by_arc, dependencies, first_index)
            for lane in range(len(batch)):
                scratch.distance[batch[lane] * LANES + lane] = 0.0
        most = splat(0.0)
        for v in reached:
            if steps != _GIVEN_UP and not by_arc:
                dependencies[np.uint64(v - first_index)] += lane_sum(load(scratch.distance, v))
            most = greater(most, load(scratch.paths, v))
            store(scratch.distance, v, splat(np.inf))
            store(scratch.paths, v, splat(0.0))
            scratch.is_reached[v], scratch.changed[v] = False, 0
        if steps == _GIVEN_UP:
            return done
        if lanes_up_to(splat(np.inf), most):
            dependencies[0] = np.nan
    return len(sources)


@lean_kernel
def _find_distances(
    out: Adjacency, sources: Vertices, scratch: WeightedScratch, stop: Flags
) -> tuple[int, int]:
    """Returns the number of steps, and of vertices reached."""
    offsets, targets, weights = out
    distance, _, _, changed, is_reached, reached, tails, arcs, step_lanes, _, waiting, keys, due = scratch
    for lane in range(len(sources)):
        source = waiting[lane] = reached[lane] = sources[lane]
        distance[source * LANES + lane] = keys[source] = 0.0
        changed[source], is_reached[source] = 1 << lane, True
    size = count = np.uint64(len(sources))
    steps = random = np.uint64(0)
    while size:
        threshold = np.inf
        for _draw in range(_DRAWS):
            random = random * _MULTIPLIER + _ONE
            threshold = min(threshold, keys[waiting[(random >> _HALF) * size >> _HALF]])
        size, scans = _take_nearest(waiting, size, keys, threshold, due)
        first = steps
        for scan in range(scans):
            v = np.uint64(due[scan])
            if stop[0] or signed(steps) + offsets[v + _ONE] - offsets[v] > len(arcs):
                return _GIVEN_UP, signed(count)
            here, lanes, changed[v] = load(distance, v), changed[v], 0
            for arc in span(offsets, due[scan]):
                there = load(distance, np.uint32(targets[arc]))
                passed = lanes_up_to(here + splat(weights[arc]), there * splat(1 + TIE)) & lanes
                tails[steps], arcs[steps], step_lanes[steps] = v, arc, passed
                steps += np.uint64(passed != 0)
        for step in range(first, steps):
            w = waiting[size] = reached[count] = np.uint32(targets[arcs[step]])
            here, there = load(distance, tails[step]), load(distance, w)
            # However small a weight is, it must lead strictly farther.
            passed = step_lanes[step] = step_lanes[step] & lanes_below(here, there)
            there = lesser(greater(here + splat(weights[arcs[step]]), here * splat(NEXT_UP)), there)
            store(distance, w, there)
            size += np.uint64((changed[w] == 0) & (passed != 0))
            count += np.uint64(not is_reached[w])
            is_reached[w], changed[w] = True, changed[w] | passed
            # Under its least changed distance, a correction would trail the search through the whole graph.
            # Under its least of all, it would catch up at once, but never travel together with others.
            keys[w] = 2 * lane_min(there) + lane_min(select(changed[w], there, splat(np.inf)))
    return signed(steps), signed(count)


@inline
def _take_nearest(
    waiting: Unsigned, size: np.uint64, keys: Floats, threshold: float, due: Unsigned
) -> tuple[np.uint64, np.uint64]:
    """Move the vertices up to a threshold to `due`. Returns how many are left, and how many were moved."""
    left = moved = np.uint64(0)
    for place in range(size):
        v = waiting[left] = due[moved] = waiting[place]
        is_due = np.uint64(keys[v] <= threshold)
        left, moved = left + _ONE - is_due, moved + is_due
    return left, moved


@lean_kernel
def _keep_last_steps(steps: int, scratch: WeightedScratch) -> int:
    """Keep each arc's last step in each lane, at the end of the list. Returns where they start."""
    tails, arcs, step_lanes, later = scratch.step_tails, scratch.step_arcs, scratch.step_lanes, scratch.later
    first = np.uint64(steps)
    for back in range(steps):
        step, kept = np.uint64(steps - 1 - back), first - _ONE
        arc = arcs[step]
        lanes = step_lanes[step] & ~later[arc]
        later[arc] |= lanes
        tails[kept], arcs[kept], step_lanes[kept] = tails[step], arc, lanes
        first -= np.uint64(lanes != 0)
    return signed(first)


@lean_kernel
def _count_paths(out: Adjacency, first: int, last: int, scratch: WeightedScratch) -> int:
    """Also keeps only the steps of shortest paths, at the start of the list. Returns how many those are."""
    _, targets, weights = out
    distance, paths = scratch.distance, scratch.paths
    tails, arcs, step_lanes = scratch.step_tails, scratch.step_arcs, scratch.step_lanes
    kept = np.uint64(0)
    for step in range(np.uint64(first), np.uint64(last)):
        v, arc = tails[step], arcs[step]
        scratch.later[arc] = 0
        here, there = load(distance, v), load(distance, np.uint32(targets[arc]))
        lanes = lanes_up_to(here + splat(weights[arc]), there * splat(1 + TIE)) & lanes_below(here, there)
        lanes &= step_lanes[step]
        tails[kept], arcs[kept], step_lanes[kept] = v, arc, lanes
        kept += np.uint64(lanes != 0)
    for step in range(kept):
        w = np.uint32(targets[arcs[step]])
        store(paths, w, load(paths, w) + select(step_lanes[step], load(paths, tails[step]), splat(0.0)))
    return signed(kept)


@lean_kernel
def _accumulate(
    out: Adjacency,
    target_weight: Floats,
    steps: int,
    scratch: WeightedScratch,
    by_arc: bool,
    dependencies: Floats,
    first_index: int,
) -> None:
    dependency, paths, source_weight = scratch.distance, scratch.paths, load(scratch.source_weight, 0)
    for back in range(steps):
        step = np.uint64(steps - 1 - back)
        v, arc = scratch.step_tails[step], scratch.step_arcs[step]
        w = np.uint32(out.targets[arc])
        arriving = source_weight * splat(target_weight[w]) + load(dependency, w)
        crossing = select(scratch.step_lanes[step], load(paths, v) / load(paths, w) * arriving, splat(0.0))
        store(dependency, v, load(dependency, v) + crossing)
        if by_arc:
            dependencies[np.uint64(arc - first_index)] += lane_sum(crossing)
