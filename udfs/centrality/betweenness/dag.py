"""Brandes' algorithm from LANES sources at once, over the recorded arcs of their shortest paths.

Result: adds to `dependencies`. Requires a graph without weights. A batch is given up, with nothing added, if a
path count reaches 2^24 or its lists outgrow the scratch. lanes.py has neither limit.

The trick: dag_search.py lists the arcs, so the backward pass reads no others, and holds rows of doubles for two
levels only. It skips each visit that neither is a target nor leads to one.

Brandes, "A faster algorithm for betweenness centrality" (2001).
"""

import numpy as np

from kq.udfs.centrality.betweenness.dag_search import AHEAD, CHUNK, GIVEN_UP, DagScratch, search_dag
from kq.udfs.centrality.betweenness.dependencies import Unsigned, VertexWeights
from kq.udfs.primitives.graph import Adjacency
from kq.udfs.primitives.prefetch import prefetch
from kq.udfs.primitives.simd_rows import (
    LANES,
    lane_sum,
    load,
    positive_lanes,
    prefetch_row,
    select,
    splat,
    store,
    widen,
)
from kq.udfs.primitives.sorted_rows import span
from kq.udfs.runtime.arrays import Flags, Floats, Ints, Vertices
from kq.udfs.runtime.jit import inline, lean_kernel


@lean_kernel
def search_over_dags(
    out: Adjacency,
    into: Adjacency,
    out_arcs: Ints,
    vertex_weights: VertexWeights,
    sources: Vertices,
    skipped: Vertices,
    windows: Ints,
    scratch: DagScratch,
    dependencies: Floats,
    first_index: int,
    stop: Flags,
) -> int:
    """Batch b is LANES consecutive sources, whose pieces span windows[2b] up to windows[2b + 1].

    `skipped` lists vertices of the first piece that lie on no path which counts.
    Returns how many sources were done before a batch was given up.
    """
    for done in range(0, len(sources), LANES):
        low, high = windows[2 * done // LANES], windows[2 * done // LANES + 1]
        batch = sources[done : done + LANES]
        absent = skipped[: len(skipped) * (low == windows[0])]
        levels, visits = search_dag(
            out, into, out_arcs, vertex_weights, batch, absent, low, high, scratch, stop
        )
        if len(absent) or high - low < 8 * visits:
            scratch.seen[low:high], scratch.latest[low:high] = 0, 0
        else:
            for v in scratch.visits[:visits]:
                scratch.seen[v] = scratch.latest[v] = 0
        if levels == GIVEN_UP:
            return done
        _accumulate(vertex_weights, levels, scratch, dependencies, first_index)
    return len(sources)


@lean_kernel
def _accumulate(
    vertex_weights: VertexWeights, levels: int, scratch: DagScratch, dependencies: Floats, first_index: int
) -> None:
    """Accumulate the dependencies level by level, from the farthest.

    A visit's row in `sums` is the sum of its successors' coefficients, (1 + δ) / σ. Its own coefficient takes
    that place if its level was pushed. If it was pulled, the coefficient is handed back at once.
    """
    starts, half = scratch.level_starts, len(scratch.seen) * LANES
    for level in range(levels - 1, 0, -1):
        near, start, end = starts[level - 1], starts[level], starts[level + 1]
        sums, near_sums = scratch.sums[(level & 1) * half :], scratch.sums[(~level & 1) * half :]
        bounds, pulled = scratch.run_starts[scratch.first_runs[level - 1] :], scratch.pulled[level - 1]
        for first in range(start, end, CHUNK):
            chunk_sums = sums[(first - start) * LANES :]
            coefficients = scratch.coefficients if pulled else chunk_sums
            last = min(first + CHUNK, end)
            count = _settle(
                vertex_weights, first, last, chunk_sums, coefficients, scratch, dependencies, first_index
            )
            if pulled:
                settled, chunk_bounds = scratch.chunk[:count], bounds[first - start :]
                _hand_back(settled, chunk_bounds, near, near_sums, scratch, dependencies, first_index)
        if not pulled:
            _collect(near, start, bounds, sums, near_sums, scratch, dependencies, first_index)
            sums[: (end - start) * LANES] = 0
    scratch.sums[: starts[1] * LANES] = 0
    scratch.leads_on[: starts[levels]] = False


@inline
def _settle(
    vertex_weights: VertexWeights,
    first: int,
    last: int,
    sums: Floats,
    coefficients: Floats,
    scratch: DagScratch,
    dependencies: Floats,
    first_index: int,
) -> np.uint64:
    """Find the coefficients of some visits, and clear their sums.

    Lists in `chunk` those that have a coefficient, and returns how many. A leaf leads nowhere, and so has no sum.
    """
    _, target_weight, multiplicity = vertex_weights
    visits, leads_on, paths = (
        scratch.visits[first:last],
        scratch.leads_on[first:],
        scratch.paths[first * LANES :],
    )
    inner, leaves = scratch.chunk[CHUNK:], scratch.chunk[2 * CHUNK :]
    count = inner_count = leaf_count = np.uint64(0)
    for place in range(len(visits)):
        prefetch_row(paths, place)
        is_inner, is_target = leads_on[place], target_weight[visits[place]] > 0
        scratch.chunk[count] = inner[inner_count] = leaves[leaf_count] = place
        count += np.uint64(is_inner | is_target)
        inner_count += np.uint64(is_inner)
        leaf_count += np.uint64(is_target & (not is_inner))
    source_weight, zero = load(scratch.source_weight, 0), splat(0.0)
    for leaf in range(leaf_count):
        place = leaves[leaf]
        v, counts = visits[place], widen(load(paths, place))
        coefficient = source_weight * splat(target_weight[v] * multiplicity[v]) / counts
        store(coefficients, place, select(positive_lanes(counts), coefficient, zero))
    for index in range(inner_count):
        place, soon = inner[index], inner[min(index + AHEAD, inner_count - np.uint64(1))]
        prefetch_row(sums, soon)
        prefetch(dependencies, visits[soon] - first_index)
        v, counts = visits[place], widen(load(paths, place))
        dependency = counts * load(sums, place)
        store(sums, place, zero)
        if len(scratch.arcs) == 0:
            dependencies[np.uint64(v - first_index)] += lane_sum(dependency)
        coefficient = (source_weight * splat(target_weight[v]) + dependency) / counts * splat(multiplicity[v])
        store(coefficients, place, select(positive_lanes(counts), coefficient, zero))
    return count


@inline
def _hand_back(
    settled: Unsigned,
    bounds: Unsigned,
    near_start: int,
    near_sums: Floats,
    scratch: DagScratch,
    dependencies: Floats,
    first_index: int,
) -> None:
    """Add the coefficients of some visits of a pulled level to the sums of their runs."""
    partners, arcs = scratch.partners, scratch.arcs
    for far in settled:
        coefficient = load(scratch.coefficients, far)
        for place in span(bounds, far):
            prefetch_row(near_sums, partners[place + AHEAD] - near_start)
            visit = partners[place]
            store(near_sums, visit - near_start, load(near_sums, visit - near_start) + coefficient)
            scratch.leads_on[visit] = True
            if len(arcs):
                prefetch_row(scratch.paths, partners[place + AHEAD])
                crossing = lane_sum(widen(load(scratch.paths, visit)) * coefficient)
                dependencies[np.uint64(arcs[place] - first_index)] += crossing


@inline
def _collect(
    near_start: int,
    start: int,
    bounds: Unsigned,
    coefficients: Floats,
    near_sums: Floats,
    scratch: DagScratch,
    dependencies: Floats,
    first_index: int,
) -> None:
    """Give each visit before a pushed level the sum of the coefficients in its run."""
    partners, arcs = scratch.partners, scratch.arcs
    for near in range(start - near_start):
        if bounds[near] == bounds[near + 1]:
            continue
        onward, counts = splat(0.0), widen(load(scratch.paths, near_start + near))
        for place in span(bounds, near):
            prefetch_row(coefficients, partners[place + AHEAD] - start)
            coefficient = load(coefficients, partners[place] - start)
            onward += coefficient
            if len(arcs):
                dependencies[np.uint64(arcs[place] - first_index)] += lane_sum(counts * coefficient)
        store(near_sums, near, onward)
        scratch.leads_on[near_start + near] = positive_lanes(onward) != 0
