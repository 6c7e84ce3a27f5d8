"""Truss decomposition (Cohen, 2008).

Returns each edge's truss number: the greatest k for which it is in a subgraph whose edges each lie in k - 2 triangles.

All threads count each edge's triangles, its support. Then level k removes the edges of support k until none is left.
To find the triangles that a removal breaks, it reads the shorter of two rows and gallops through the other. Supports
stay exact, so it stops at the last triangle, and it closes up a row once half of its edges have gone.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kq.errors import Error
from kq.udfs.cohesion.orientation import Upward, by_degree, wedge_cuts
from kq.udfs.primitives.atomics import fetch_add
from kq.udfs.primitives.graph import Graph
from kq.udfs.primitives.sorted_rows import Index, span
from kq.udfs.runtime.arrays import Flags, Ints, Vertices
from kq.udfs.runtime.jit import inline, kernel, lean_kernel
from kq.udfs.runtime.jobs import Runner
from kq.udfs.runtime.progress import for_each
from kq.udfs.runtime.threads import per_thread

_MOST_EDGES = 2**31 - 1
_REMOVED = -1


class _Rows(NamedTuple):
    """Row v is from offsets[v] up to ends[v], and `live[v]` of its edges remain. An edge is its upward arc."""

    offsets: Ints
    ends: Ints
    live: Vertices
    targets: Vertices
    edges: Vertices


def truss_numbers(graph: Graph, runner: Runner) -> tuple[Vertices, Vertices, Vertices]:
    """Each edge's lesser end, greater end and number, in the order of the ends. Ignores direction."""
    adjacency = graph.undirected().out
    offsets, targets, _ = adjacency
    if len(targets) // 2 > _MOST_EDGES:
        raise Error(f"KTRUSS takes at most {_MOST_EDGES:,} edges")
    upward, arcs = by_degree(offsets, targets)
    supports = _supports(upward, runner)
    edges, tails = _number_arcs(offsets, targets, upward, arcs)
    del arcs
    sources = adjacency.sources()
    is_listed = sources < targets
    listed = sources[is_listed], targets[is_listed], edges[is_listed]
    del sources, is_listed

    rows = _Rows(offsets, offsets[1:].copy(), adjacency.degrees().astype(np.int32), targets.copy(), edges)
    total = len(supports)
    numbers, survivors = np.empty(total, np.int32), np.arange(total, dtype=np.int32)
    queue, level = np.empty(total + 1, np.int32), 0
    while len(survivors):
        left = _peel(rows, tails, upward.targets, supports, level, survivors, queue, numbers, runner.stop)
        survivors, level = survivors[:left], level + 1
        runner.advance("Peeling trusses", total - left, total)
    return listed[0], listed[1], numbers[listed[2]]


def _supports(upward: Upward, runner: Runner) -> Vertices:
    supports = np.zeros(len(upward.targets), np.int32)
    spans = list(pairwise(wedge_cuts(*upward, upward).tolist()))
    n = len(upward.offsets)
    scratch = per_thread(lambda: (np.zeros(n, np.int32), np.empty(n, np.int32), np.empty(n, np.int32)))
    for_each(
        runner, "Counting triangles", lambda each: _count_supports(upward, each, *scratch(), supports), spans
    )
    return supports


@lean_kernel
def _count_supports(
    upward: Upward,
    vertices: tuple[int, int],
    places: Vertices,
    found: Vertices,
    own: Vertices,
    supports: Vertices,
) -> None:
    """The two edges at a triangle's lowest corner are counted in `own` first, which spares atomic additions."""
    offsets, targets = upward
    for low in range(vertices[0], vertices[1]):
        first, degree = offsets[low], offsets[low + 1] - offsets[low]
        for place in range(degree):
            places[targets[first + place]], own[place] = place + 1, 0
        for place in range(degree):
            hits = 0
            for arc in span(offsets, np.int64(targets[first + place])):
                found[np.uint64(hits)] = arc
                hits += places[np.uint32(targets[arc])] != 0
            own[place] += hits
            for edge in found[:hits]:
                own[places[targets[edge]] - 1] += 1
                fetch_add(supports, edge, 1)
        for place in range(degree):
            places[targets[first + place]] = 0
            if own[place]:
                fetch_add(supports, first + place, own[place])


@kernel
def _number_arcs(offsets: Ints, targets: Vertices, upward: Upward, arcs: Ints) -> tuple[Vertices, Vertices]:
    """Each arc's edge, and each edge's lower end."""
    edges, tails = np.full(len(targets), -1, np.int32), np.empty(len(arcs), np.int32)
    for edge, arc in enumerate(arcs):
        edges[arc] = edge
    # Rows ascend, so a vertex's lower neighbours come in the order of the arcs that are left in its row.
    free = offsets[:-1].copy()
    for v in range(len(free)):
        for own in span(upward.offsets, v):
            w = upward.targets[own]
            while edges[free[w]] >= 0:
                free[w] += 1
            edges[free[w]], tails[own] = own, v
    return edges, tails


@lean_kernel
def _peel(
    rows: _Rows,
    tails: Vertices,
    heads: Vertices,
    supports: Vertices,
    level: int,
    survivors: Vertices,
    queue: Vertices,
    numbers: Vertices,
    stop: Flags,
) -> int:
    """Remove one level, and compact `survivors` to the edges that were above it at the start."""
    left = tail = 0
    for index in range(len(survivors)):
        edge = survivors[index]
        support = supports[np.uint32(edge)]
        survivors[np.uint64(left)] = queue[np.uint64(tail)] = edge
        left += support > level
        tail += support == level
    # Taking the newest first keeps to one neighbourhood, whose rows are in the cache.
    while tail and not stop[0]:
        tail -= 1
        edge = queue[tail]
        u, v, triangles = np.int64(tails[edge]), np.int64(heads[edge]), supports[edge]
        supports[edge], numbers[edge] = _REMOVED, level + 2
        rows.live[u] -= 1
        rows.live[v] -= 1
        if not triangles:
            continue
        _close_up(rows, supports, u)
        _close_up(rows, supports, v)
        if rows.live[u] > rows.live[v]:
            u, v = v, u
        at, end = rows.offsets[v], rows.ends[v]
        for arc in range(np.uint64(rows.offsets[u]), np.uint64(rows.ends[u])):
            first = np.uint32(rows.edges[arc])
            if supports[first] <= 0:
                continue
            at = _gallop(rows.targets, at, end, rows.targets[arc])
            if at == end:
                break
            second = np.uint32(rows.edges[np.uint64(at)])
            if rows.targets[np.uint64(at)] != rows.targets[arc] or supports[second] == _REMOVED:
                continue
            for other in (first, second):
                supports[other] -= 1
                queue[np.uint64(tail)] = other
                tail += supports[other] == level
            triangles -= 1
            if not triangles:
                break
    return left


@inline
def _close_up(rows: _Rows, supports: Vertices, v: Index) -> None:
    kept = rows.offsets[v]
    if rows.ends[v] - kept > 2 * rows.live[v]:
        for arc in range(np.uint64(kept), np.uint64(rows.ends[v])):
            edge = rows.edges[arc]
            rows.targets[np.uint64(kept)], rows.edges[np.uint64(kept)] = rows.targets[arc], edge
            kept += supports[np.uint32(edge)] != _REMOVED
        rows.ends[v] = kept


@inline
def _gallop(targets: Vertices, at: int, end: int, wanted: int) -> int:
    """The first place from `at` that holds at least `wanted`, or `end`."""
    stride = 8
    while at + stride < end and targets[np.uint64(at + stride)] < wanted:
        at += stride
        stride *= 2
    while stride > 8:
        stride //= 2
        if at + stride < end and targets[np.uint64(at + stride)] < wanted:
            at += stride
    while at < end and targets[np.uint64(at)] < wanted:
        at += 1
    return at
