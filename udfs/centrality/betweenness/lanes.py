"""Brandes' algorithm from LANES sources at once, on a graph without weights.

Result: adds to `dependencies`, which then holds NaN if a path count overflowed. dag.py is faster where it
applies. This kernel counts paths in doubles, and needs no memory that grows with the arcs.

The trick: each vertex has a row with a lane for each source, and a level lists vertices with the lanes that
reach them at that distance. For a lane that has not reached w, the plain sum of its neighbours' rows is its
number of shortest paths, so the loops over arcs have no test in them. The backward pass is the same sum over
the coefficients (1 + δ) / σ. In both passes, a level is pushed or pulled, whichever has fewer arcs to read.

Brandes, "A faster algorithm for betweenness centrality" (2001). Sarıyüce, Saule, Kaya and Çatalyürek,
"Regularizing graph centrality computations" (2015). Beamer, Asanović and Patterson,
"Direction-optimizing breadth-first search" (2012).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kq.udfs.centrality.betweenness.dependencies import Unsigned, VertexWeights
from kq.udfs.primitives.graph import Adjacency
from kq.udfs.primitives.simd_rows import (
    LANES,
    lane_sum,
    load,
    positive_lanes,
    select,
    splat,
    store,
    zero_rows,
)
from kq.udfs.primitives.sorted_rows import span
from kq.udfs.runtime.arrays import Flags, Floats, Ints, Vertices
from kq.udfs.runtime.jit import inline, lean_kernel

# What pushing along an arc costs, and pushing from a vertex, as multiples of pulling along an arc.
_PUSH_OUT_COST, _PUSH_BACK_COST, _PUSH_VERTEX_COST = 3, 2, 6


class LaneScratch(NamedTuple):
    """Between batches, `paths`, `sums`, `seen` and `listed` are all zero."""

    paths: Floats  # Path counts, σ. The backward pass replaces it by (1 + δ) / σ.
    sums: Floats  # What the neighbours' rows add up to.
    source_weight: Floats  # One row: the source weight of each lane.
    seen: Unsigned  # The lanes that have reached each vertex.
    listed: NDArray[np.uint8]  # Whether a vertex is among the candidates.
    candidates: Unsigned  # The vertices that may join the next level.
    visits: Unsigned  # The vertices of each level, one level after another,
    visit_lanes: Unsigned  # and the lanes that reach them there.
    level_starts: Ints
    arcs_out: Ints  # How many arcs leave each level,
    arcs_in: Ints  # and how many enter it.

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
            *(np.empty(n + 2, np.int64) for _ in range(3)),
        )

    @staticmethod
    def bytes_for(n: int) -> int:
        return n * (24 * LANES + 33)


@lean_kernel
def search_in_lanes(
    out: Adjacency,
    into: Adjacency,
    vertex_weights: VertexWeights,
    sources: Vertices,
    windows: Ints,
    scratch: LaneScratch,
    by_arc: bool,
    dependencies: Floats,
    first_index: int,
    stop: Flags,
) -> None:
    """Batch b is LANES consecutive sources, whose pieces span windows[2b] up to windows[2b + 1]."""
    for batch in range(len(windows) // 2):
        low, high = windows[2 * batch], windows[2 * batch + 1]
        batch_sources = sources[batch * LANES : (batch + 1) * LANES]
        levels = _count_paths(out, into, vertex_weights, batch_sources, low, high, scratch, stop)
        visited = scratch.level_starts[levels]
        # A push writes to vertices that no lane reached, so it needs the whole window cleared.
        clear_window = 4 * visited > high - low
        _accumulate(
            out, into, vertex_weights, levels, clear_window, scratch, by_arc, dependencies, first_index, stop
        )
        if stop[0]:
            return
        if clear_window:
            for v in range(low, high):
                _clear(scratch.paths, scratch.sums, scratch.seen, v)
        else:
            for v in scratch.visits[:visited]:
                _clear(scratch.paths, scratch.sums, scratch.seen, v)


@inline
def _clear(paths: Floats, sums: Floats, seen: Unsigned, v: int) -> None:
    store(paths, v, splat(0.0))
    store(sums, v, splat(0.0))
    seen[v] = 0


@inline
def _count_paths(
    out: Adjacency,
    into: Adjacency,
    vertex_weights: VertexWeights,
    sources: Vertices,
    low: int,
    high: int,
    scratch: LaneScratch,
    stop: Flags,
) -> int:
    """Fill `paths` and the levels, and return how many levels there are."""
    starts, arcs_out = scratch.level_starts, scratch.arcs_out
    starts[0], starts[1], arcs_out[0] = 0, len(sources), 0
    for lane, source in enumerate(sources):
        scratch.paths[source * LANES + lane] = 1.0
        scratch.source_weight[lane] = vertex_weights.source[source]
        scratch.seen[source] = scratch.visit_lanes[lane] = 1 << lane
        scratch.visits[lane] = source
        arcs_out[0] += out.offsets[source + 1] - out.offsets[source]
    all_lanes, multiplicity = (1 << len(sources)) - 1, vertex_weights.multiplicity
    pull_cost = into.offsets[high] - into.offsets[low] + high - low
    level = 0
    while starts[level + 1] > starts[level] and not stop[0]:
        push_cost = _PUSH_OUT_COST * arcs_out[level] + _PUSH_VERTEX_COST * (starts[level + 1] - starts[level])
        if push_cost < pull_cost:
            count = _push_out(out, level, scratch)
        else:
            count = _pull_in(into, low, high, all_lanes, scratch)
        level += 1
        pull_cost -= _build_level(out.offsets, into.offsets, multiplicity, count, level, all_lanes, scratch)
    return level


@inline
def _push_out(out: Adjacency, level: int, scratch: LaneScratch) -> int:
    """Add a level's paths to its neighbours' sums, and return how many candidates that makes."""
    offsets, targets, _ = out
    sums, listed, candidates = scratch.sums, scratch.listed, scratch.candidates
    count = 0
    for visit in span(scratch.level_starts, level):
        v = scratch.visits[visit]
        row = select(scratch.visit_lanes[visit], load(scratch.paths, v), splat(0.0))
        for arc in span(offsets, v):
            w = np.uint32(targets[arc])
            store(sums, w, load(sums, w) + row)
            candidates[np.uint64(count)] = w
            count += 1 - listed[w]
            listed[w] = 1
    return count


@inline
def _pull_in(into: Adjacency, low: int, high: int, all_lanes: int, scratch: LaneScratch) -> int:
    """Fill the sum of each vertex that some lane has yet to reach, and return how many those are."""
    offsets, targets, _ = into
    paths, candidates = scratch.paths, scratch.candidates
    count = 0
    for v in range(low, high):
        candidates[np.uint64(count)] = v
        count += scratch.seen[np.uint32(v)] != all_lanes
    for w in candidates[:count]:
        row = splat(0.0)
        for arc in span(offsets, w):
            row += load(paths, targets[arc])
        store(scratch.sums, w, row)
    return count


@inline
def _build_level(
    out_offsets: Ints,
    in_offsets: Ints,
    multiplicity: Floats,
    count: int,
    level: int,
    all_lanes: int,
    scratch: LaneScratch,
) -> int:
    """Make a level of the candidates that a new lane reaches. Returns the arcs that pulls no longer read."""
    paths, sums, seen = scratch.paths, scratch.sums, scratch.seen
    end = scratch.level_starts[level]
    arcs_out = arcs_in = finished_arcs = 0
    for w in scratch.candidates[:count]:
        row = load(sums, w)
        store(sums, w, splat(0.0))
        scratch.listed[w] = 0
        lanes = positive_lanes(row) & ~seen[w]
        store(paths, w, select(lanes, row * splat(multiplicity[w]), load(paths, w)))
        seen[w] |= lanes
        scratch.visits[np.uint64(end)], scratch.visit_lanes[np.uint64(end)] = w, lanes
        # Arithmetic, because a branch on this would often be mispredicted.
        joins = lanes != 0
        end += joins
        arcs_out += joins * (out_offsets[w + 1] - out_offsets[w])
        in_degree = joins * (in_offsets[w + 1] - in_offsets[w])
        arcs_in += in_degree
        finished_arcs += (seen[w] == all_lanes) * in_degree
    scratch.level_starts[level + 1], scratch.arcs_out[level], scratch.arcs_in[level] = end, arcs_out, arcs_in
    return finished_arcs


@inline
def _accumulate(
    out: Adjacency,
    into: Adjacency,
    vertex_weights: VertexWeights,
    levels: int,
    may_push: bool,
    scratch: LaneScratch,
    by_arc: bool,
    dependencies: Floats,
    first_index: int,
    stop: Flags,
) -> None:
    """Accumulate the dependencies level by level, from the farthest."""
    offsets, targets, _ = out
    _, target_weight, multiplicity = vertex_weights
    paths, sums, zero = scratch.paths, scratch.sums, splat(0.0)
    for level in range(levels - 1, -1 if by_arc else 0, -1):
        if stop[0]:
            return
        arcs_in = scratch.arcs_in[level + 1]
        push = may_push and (arcs_in == 0 if by_arc else _PUSH_BACK_COST * arcs_in < scratch.arcs_out[level])
        _publish_coefficients(into, level + 1, push, scratch)
        for visit in span(scratch.level_starts, level):
            v, lanes = scratch.visits[visit], scratch.visit_lanes[visit]
            counts, onward = load(paths, v), zero
            if push:
                onward = load(sums, v)
            elif by_arc:
                for arc in span(offsets, v):
                    row = load(sums, targets[arc])
                    onward += row
                    dependencies[np.int64(arc) - first_index] += lane_sum(select(lanes, counts * row, zero))
            else:
                for arc in span(offsets, v):
                    onward += load(sums, targets[arc])
            dependency = counts * onward
            if not by_arc:
                dependencies[np.uint64(v - first_index)] += lane_sum(select(lanes, dependency, zero))
            # An infinite count makes this NaN, which then spreads to `dependencies`.
            coefficient = (
                (load(scratch.source_weight, 0) * splat(target_weight[v]) + dependency)
                / counts
                * splat(multiplicity[v])
            )
            store(paths, v, select(lanes, coefficient, counts))


@inline
def _publish_coefficients(into: Adjacency, level: int, push: bool, scratch: LaneScratch) -> None:
    """Put a level's coefficients in `sums`: added to its neighbours' rows, or in its own to be pulled.

    What farther levels left there does no harm, since no arc leads more than one level on.
    """
    offsets, targets, _ = into
    sums = scratch.sums
    for visit in span(scratch.level_starts, level):
        w = scratch.visits[visit]
        row = select(scratch.visit_lanes[visit], load(scratch.paths, w), splat(0.0))
        if push:
            for arc in span(offsets, w):
                store(sums, targets[arc], load(sums, targets[arc]) + row)
        else:
            store(sums, w, row)
