"""Triangle counting.

Returns the number of triangles at each vertex, and its local clustering coefficient. Ignores direction.

Each edge is oriented towards its end of higher degree, so no vertex keeps more than sqrt(2m) arcs. A triangle
is then found once, from its lowest corner, in O(m^1.5) time in all (Chiba and Nishizeki, 1985). A thread
gathers a corner's counts in its own marks, and adds them to the totals atomically. Where every row is short,
as in a road network, orienting would take most of the time, so the sorted rows are merged as they are.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kq.udfs.primitives.atomics import fetch_add
from kq.udfs.primitives.graph import Graph
from kq.udfs.primitives.prefetch import prefetch
from kq.udfs.primitives.sorted_rows import target_of
from kq.udfs.primitives.spans import split_by_work
from kq.udfs.runtime.arrays import Flags, Floats, Ints, Vertices
from kq.udfs.runtime.jit import kernel, lean_kernel
from kq.udfs.runtime.jobs import Runner
from kq.udfs.runtime.progress import for_each
from kq.udfs.runtime.threads import per_thread

_LEAST_ARCS_A_SPAN = 1 << 16
_SPANS_A_THREAD = 16
# Hints are consulted for a corner with at most this many arcs, until it has a triangle.
_FILTERED_ROW, _FILTER_SIZE = 64, 1 << 14
_SPARSE_MEAN_DEGREE, _SPARSE_DEGREE = 5, 32
# Prefetch distances in arcs: _FAR for a row's place, and _NEAR for the row itself.
_NEAR, _FAR = np.uint64(8), np.uint64(24)


class _Upward(NamedTuple):
    """Vertices go by their ranks, which puts the marks of the hubs in a few cache lines.

    Row r is targets[bounds[2r]:bounds[2r + 1]]. A span's rows lie together, where its edges began.
    """

    ranks: Vertices
    bounds: Ints
    targets: Vertices


def triangles_and_clustering(graph: Graph, runner: Runner) -> tuple[Ints, Floats]:
    (offsets, targets, _), n = graph.undirected().out, graph.n
    spans = split_by_work(
        offsets, max(_LEAST_ARCS_A_SPAN, len(targets) // (_SPANS_A_THREAD * runner.threads))
    )
    is_sparse = len(targets) <= _SPARSE_MEAN_DEGREE * n
    if is_sparse and max(runner.map(partial(_greatest_degree, offsets), spans), default=0) <= _SPARSE_DEGREE:
        triangles = np.zeros(n, np.int64)
        runner.map(partial(_count_by_merging, offsets, targets, triangles), spans)
    else:
        triangles = _count_upward(offsets, targets, spans, runner)
    clustering = np.zeros(n)
    runner.map(partial(_clustering, triangles, offsets, clustering), spans)
    return triangles, clustering


def _count_upward(offsets: Ints, targets: Vertices, spans: list[tuple[int, int]], runner: Runner) -> Ints:
    n = len(offsets) - 1
    upward = _Upward(_ranks_by_degree(offsets), np.empty(2 * n, np.int64), np.empty(len(targets), np.int32))
    runner.map(partial(_orient, offsets, targets, upward), spans)
    by_rank = np.zeros(n, np.int64)
    scratch = per_thread(lambda: (np.zeros(n, np.int32), np.zeros(_FILTER_SIZE, np.uint8)))
    for_each(
        runner,
        "Counting triangles",
        lambda span: _count(upward, *scratch(), by_rank, runner.stop, span),
        spans,
    )
    return by_rank[upward.ranks]


@lean_kernel
def _greatest_degree(offsets: Ints, span: tuple[int, int]) -> int:
    bounds, greatest = offsets[span[0] : span[1] + 1], 0
    for v in range(len(bounds) - 1):
        greatest = max(greatest, bounds[v + 1] - bounds[v])
    return greatest


@kernel
def _count_by_merging(offsets: Ints, targets: Vertices, triangles: Ints, span: tuple[int, int]) -> None:
    """Finds a triangle from its least corner, by merging the ends of two sorted rows."""
    corners, listed = np.empty(span[1] - span[0], np.uint32), 0
    for v in range(span[0], span[1] if len(targets) else 0):
        second_last = offsets[np.uint64(v + 1)] - 2
        corners[np.uint64(listed)] = v
        listed += (second_last >= offsets[np.uint64(v)]) & (target_of(targets, max(second_last, 0)) > v)
    for low in corners[:listed]:
        first, last = offsets[low], offsets[low + np.uint32(1)] - 1
        arc = last - 1
        while True:
            middle = target_of(targets, arc)
            # The middle's row has the least corner, which ends the inner loop.
            onward = offsets[middle + np.uint32(1)] - 1
            for other in range(last, arc, -1):
                high = target_of(targets, other)
                onward -= target_of(targets, onward) > high
                while target_of(targets, onward) > high:
                    onward -= 1
                if target_of(targets, onward) == high:
                    for corner in (low, middle, high):
                        fetch_add(triangles, corner, 1)
            arc -= 1
            if (arc < first) | (target_of(targets, max(arc, 0)) < low):
                break


@kernel
def _ranks_by_degree(offsets: Ints) -> Vertices:
    """Each vertex's place in a stable sort."""
    n = len(offsets) - 1
    ranks, places = np.empty(n, np.int32), np.zeros(n + 1, np.int32)
    for v in range(n):
        places[offsets[v + 1] - offsets[v] + 1] += 1
    for degree in range(n):
        places[degree + 1] += places[degree]
    for v in range(n):
        ranks[v] = places[offsets[v + 1] - offsets[v]]
        places[offsets[v + 1] - offsets[v]] += 1
    return ranks


@lean_kernel
def _orient(offsets: Ints, targets: Vertices, upward: _Upward, span: tuple[int, int]) -> None:
    """Keep the arcs that lead to a greater rank."""
    kept, final = offsets[span[0]], np.uint64(len(targets) - 1)
    for v in range(span[0], span[1]):
        rank = np.int64(upward.ranks[v])
        upward.bounds[2 * rank] = kept
        # Every arc is written and only upward ones are kept: the test is too erratic for a branch.
        for arc in range(np.uint64(offsets[v]), np.uint64(offsets[v + 1])):
            prefetch(upward.ranks, targets[min(arc + _FAR, final)])
            other = upward.targets[np.uint64(kept)] = upward.ranks[np.uint32(targets[arc])]
            kept += other > rank
        upward.bounds[2 * rank + 1] = kept


@lean_kernel
def _count(
    upward: _Upward,
    marks: Vertices,
    hints: NDArray[np.uint8],
    triangles: Ints,
    stop: Flags,
    span: tuple[int, int],
) -> None:
    """A mark is 0, or else 1 + the triangles that its vertex shares with the lowest corner. All end as 0.

    A hint says whether any vertex with its low bits is marked. The hints fit in the first-level cache.
    """
    ranks, bounds, targets = upward
    if span[0] == span[1]:
        return
    final = np.uint64(bounds[2 * np.int64(ranks[span[1] - 1]) + 1] - 1)
    for v in range(span[0], span[1]):
        prefetch(bounds, 2 * np.int64(ranks[min(v + 8, span[1] - 1)]))
        low = np.int64(ranks[v])
        first, last = np.uint64(bounds[2 * low]), np.uint64(bounds[2 * low + 1])
        if last - first < 2:
            continue
        if stop[0]:
            return
        for arc in range(first, last):
            marks[np.uint32(targets[arc])] = hints[np.uint32(targets[arc] & (_FILTER_SIZE - 1))] = 1
        total = 0
        for arc in range(first, last):
            prefetch(bounds, 2 * np.int64(targets[min(arc + _FAR, final)]))
            ahead = 2 * np.int64(targets[min(arc + _NEAR, final)])
            prefetch(targets, bounds[ahead])
            prefetch(targets, bounds[ahead + 1] - 1)
            middle = np.int64(targets[arc])
            start, end = np.uint64(bounds[2 * middle]), np.uint64(bounds[2 * middle + 1])
            if last - first <= _FILTERED_ROW and not total:
                hinted = 0
                for onward in range(start, end):
                    hinted |= hints[np.uint32(targets[onward] & (_FILTER_SIZE - 1))]
                if not hinted:
                    continue
            found = 0
            for onward in range(start, end):
                high = np.uint32(targets[onward])
                closes = marks[high] != 0
                found += closes
                marks[high] += closes
            marks[middle] += found
            total += found
        for arc in range(first, last):
            w = np.uint32(targets[arc])
            if marks[w] > 1:
                fetch_add(triangles, w, marks[w] - 1)
            marks[w] = hints[np.uint32(w & (_FILTER_SIZE - 1))] = 0
        if total:
            fetch_add(triangles, low, total)


@lean_kernel
def _clustering(triangles: Ints, offsets: Ints, clustering: Floats, span: tuple[int, int]) -> None:
    for v in range(np.uint64(span[0]), np.uint64(span[1])):
        if triangles[v]:
            degree = np.float64(offsets[v + np.uint64(1)] - offsets[v])
            clustering[v] = 2.0 * triangles[v] / (degree * (degree - 1))
