"""Brandes' algorithm from LANES sources at once, on a graph without weights.

Result: the traffic from those sources, added to `flows`. It holds NaN if a path count overflowed.

The trick: each vertex has a row with a lane for each source, and a level lists vertices with the lanes that
reach them at that distance. For a lane that has not reached w, the plain sum of its neighbours' rows is its
number of shortest paths, so the loops over arcs have no test in them. The way back is the same sum over
each vertex's traffic per path. Both ways, a level is pushed or pulled, whichever has fewer arcs to read.

Brandes, "A faster algorithm for betweenness centrality" (2001). Sarıyüce, Saule, Kaya and Çatalyürek,
"Regularizing graph centrality computations" (2015). Beamer, Asanović and Patterson,
"Direction-optimizing breadth-first search" (2012).
"""

from typing import NamedTuple

import numpy as np

from kq.udfs.arrays import Array, Flags, Floats, Ints, Vertices
from kq.udfs.betweenness.rows import LANES, choose, lane_sum, load, positive_lanes, spread, store, zero_rows
from kq.udfs.betweenness.traffic import Loads
from kq.udfs.graph import Adjacency
from kq.udfs.jit import inline, kernel

# What pushing along an arc costs, and pushing from a vertex, as multiples of pulling along an arc.
_PUSH_OUT_COST, _PUSH_BACK_COST, _PUSH_VERTEX_COST = 3, 2, 6


class LaneScratch(NamedTuple):
    """Between batches, `paths`, `sums`, `seen` and `listed` are all zero."""

    paths: Floats  # Shortest paths to each vertex, replaced on the way back by its traffic per path.
    sums: Floats  # What the neighbours' rows add up to.
    supply: Floats  # One row: the supply of each lane's source.
    seen: Array  # The lanes that have reached each vertex.
    listed: Array  # Whether a vertex is among the candidates.
    candidates: Array  # The vertices that may join the next level.
    visits: Array  # The vertices of each level, one level after another,
    visit_lanes: Array  # and the lanes that reach them there.
    level_ends: Ints
    level_arcs: Ints  # Arcs out of and into each level, by turns.

    @classmethod
    def allocate(cls, n: int) -> "LaneScratch":
        # A list has one place to spare, because entries are written before they are known to belong.
        return cls(
            zero_rows(n),
            zero_rows(n),
            zero_rows(1),
            np.zeros(n, np.uint32),
            np.zeros(n, np.uint8),
            np.empty(n + 1, np.uint32),
            np.empty(n * LANES + 1, np.uint32),
            np.empty(n * LANES + 1, np.uint32),
            np.empty(n + 2, np.int64),
            np.empty(2 * n + 4, np.int64),
        )

    @staticmethod
    def bytes_for(n: int) -> int:
        return n * (24 * LANES + 33)


@kernel
def search_in_lanes(
    out: Adjacency,
    into: Adjacency,
    loads: Loads,
    sources: Vertices,
    windows: Ints,
    scratch: LaneScratch,
    by_arc: bool,
    flows: Floats,
    first_flow: int,
    stop: Flags,
) -> None:
    """Batch b is LANES consecutive sources, whose pieces span windows[b, 0] up to windows[b, 1]."""
    for batch in range(len(windows)):
        low, high = windows[batch, 0], windows[batch, 1]
        batch_sources = sources[batch * LANES : (batch + 1) * LANES]
        levels = _count_paths(out, into, loads, batch_sources, low, high, scratch, stop)
        visited = scratch.level_ends[levels]
        # A push writes to vertices that no lane reached, so it needs the whole window wiped.
        wipe_window = 4 * visited > high - low
        _send_back(out, into, loads, levels, wipe_window, scratch, by_arc, flows, first_flow, stop)
        if stop[0]:
            return
        if wipe_window:
            for v in range(low, high):
                _wipe(scratch.paths, scratch.sums, scratch.seen, v)
        else:
            for v in scratch.visits[:visited]:
                _wipe(scratch.paths, scratch.sums, scratch.seen, v)


@inline
def _wipe(paths: Floats, sums: Floats, seen: Array, v: int) -> None:
    store(paths, v, spread(0.0))
    store(sums, v, spread(0.0))
    seen[v] = 0


@inline
def _span(bounds: Ints, index: int) -> range:
    # Unsigned indices spare Numba's test for negative ones.
    return range(np.uint64(bounds[index]), np.uint64(bounds[index + 1]))


@inline
def _count_paths(
    out: Adjacency,
    into: Adjacency,
    loads: Loads,
    sources: Vertices,
    low: int,
    high: int,
    scratch: LaneScratch,
    stop: Flags,
) -> int:
    """Fill `paths` and the levels, and return how many levels there are."""
    paths, sums, supply, seen, listed, candidates, visits, visit_lanes, level_ends, level_arcs = scratch
    out_offsets, out_targets, in_offsets, in_targets = out.offsets, out.targets, into.offsets, into.targets
    copies = loads.copies
    zero = spread(0.0)
    all_lanes = (1 << len(sources)) - 1
    arcs_out = 0
    for lane, source in enumerate(sources):
        paths[source * LANES + lane] = 1.0
        supply[lane] = loads.supply[source]
        seen[source] = visit_lanes[lane] = 1 << lane
        visits[lane] = source
        arcs_out += out_offsets[source + 1] - out_offsets[source]
    level, end = 0, len(sources)
    level_ends[0], level_ends[1], level_arcs[0] = 0, end, arcs_out
    unfinished_arcs = in_offsets[high] - in_offsets[low]
    while end > level_ends[level] and not stop[0]:
        count = 0
        push_cost = _PUSH_OUT_COST * arcs_out + _PUSH_VERTEX_COST * (end - level_ends[level])
        if push_cost < unfinished_arcs + (high - low):
            for visit in _span(level_ends, level):
                v = visits[visit]
                row = choose(visit_lanes[visit], load(paths, v), zero)
                for arc in _span(out_offsets, v):
                    w = np.uint32(out_targets[arc])
                    store(sums, w, load(sums, w) + row)
                    candidates[np.uint64(count)] = w
                    count += 1 - listed[w]
                    listed[w] = 1
        else:
            for v in range(np.uint32(low), np.uint32(high)):
                candidates[np.uint64(count)] = v
                count += seen[np.uint32(v)] != all_lanes
            for w in candidates[:count]:
                row = zero
                for arc in _span(in_offsets, w):
                    row += load(paths, in_targets[arc])
                store(sums, w, row)
        arcs_out = arcs_in = 0
        for w in candidates[:count]:
            row = load(sums, w)
            store(sums, w, zero)
            listed[w] = 0
            lanes = positive_lanes(row) & ~seen[w]
            store(paths, w, choose(lanes, row * spread(copies[w]), load(paths, w)))
            seen[w] |= lanes
            visits[np.uint64(end)], visit_lanes[np.uint64(end)] = w, lanes
            joins = lanes != 0
            end += joins
            arcs_out += joins * (out_offsets[w + 1] - out_offsets[w])
            in_degree = joins * (in_offsets[w + 1] - in_offsets[w])
            arcs_in += in_degree
            unfinished_arcs -= (seen[w] == all_lanes) * in_degree
        level += 1
        level_ends[level + 1] = end
        level_arcs[2 * level], level_arcs[2 * level + 1] = arcs_out, arcs_in
    return level


@inline
def _send_back(
    out: Adjacency,
    into: Adjacency,
    loads: Loads,
    levels: int,
    may_push: bool,
    scratch: LaneScratch,
    by_arc: bool,
    flows: Floats,
    first_flow: int,
    stop: Flags,
) -> None:
    """Add up the traffic level by level, from the farthest."""
    paths, sums, supply, _, _, _, visits, visit_lanes, level_ends, level_arcs = scratch
    out_offsets, out_targets, in_offsets, in_targets = out.offsets, out.targets, into.offsets, into.targets
    _, demand, copies = loads
    zero = spread(0.0)
    for level in range(levels - 1, -1 if by_arc else 0, -1):
        if stop[0]:
            return
        push = may_push and not by_arc and _PUSH_BACK_COST * level_arcs[2 * level + 3] < level_arcs[2 * level]
        for visit in _span(level_ends, level + 1):
            w = visits[visit]
            if push:
                row = choose(visit_lanes[visit], load(paths, w), zero)
                for arc in _span(in_offsets, w):
                    store(sums, in_targets[arc], load(sums, in_targets[arc]) + row)
            else:
                store(sums, w, choose(visit_lanes[visit], load(paths, w), zero))
        for visit in _span(level_ends, level):
            v, lanes = visits[visit], visit_lanes[visit]
            counts = load(paths, v)
            onward = zero
            if push:
                onward = load(sums, v)
            elif by_arc:
                for arc in _span(out_offsets, v):
                    row = load(sums, out_targets[arc])
                    onward += row
                    flows[np.int64(arc) - first_flow] += lane_sum(choose(lanes, counts * row, zero))
            else:
                for arc in _span(out_offsets, v):
                    onward += load(sums, out_targets[arc])
            if not by_arc:
                flows[np.uint64(v - first_flow)] += lane_sum(choose(lanes, counts * onward, zero))
            per_path = (load(supply, 0) * spread(demand[v]) / counts + onward) * spread(copies[v])
            store(paths, v, choose(lanes, per_path, counts))
