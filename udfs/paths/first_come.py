"""Searches in which the first to come wins a tie, so that the order of each row decides the order of the result.

Rows may be unsorted and may hold self-loops. Each search returns the vertices in the order reached, and beside each
its distance and the place of its parent in that order, or -1.
"""

import heapq

import numpy as np

from kq.udfs.primitives.graph import Adjacency
from kq.udfs.primitives.sorted_rows import span
from kq.udfs.runtime.arrays import Floats, Ints, Vertices
from kq.udfs.runtime.jit import kernel


@kernel
def breadth_first(
    arcs: Adjacency, more: Adjacency, roots: Vertices, depth: int
) -> tuple[Vertices, Vertices, Vertices]:
    """A whole search from each root that is still unreached. A row of `more`, if it has any, follows that of `arcs`."""
    n = len(arcs.offsets) - 1
    is_seen = np.zeros(n, np.bool_)
    order, hops, parents = np.empty(n, np.int32), np.empty(n, np.int32), np.empty(n, np.int32)
    head = tail = 0
    for root in roots:
        if is_seen[root]:
            continue
        is_seen[root], order[tail], hops[tail], parents[tail] = True, root, 0, -1
        tail += 1
        while head < tail:
            v = order[head]
            for turn in range(0 if hops[head] >= depth else 2 if len(more.targets) else 1):
                offsets, targets = (more.offsets, more.targets) if turn else (arcs.offsets, arcs.targets)
                for arc in span(offsets, v):
                    w = np.uint32(targets[arc])
                    if not is_seen[w]:
                        is_seen[w], order[tail], hops[tail], parents[tail] = True, w, hops[head] + 1, head
                        tail += 1
            head += 1
    return order[:tail], hops[:tail], parents[:tail]


@kernel
def nearest_first(
    arcs: Adjacency, sources: Vertices, limit: float
) -> tuple[Vertices, Floats, Vertices, Ints]:
    """Dijkstra's search from the nearest of distinct sources. Also returns the arc that reached each vertex."""
    offsets, targets, weights = arcs
    n = len(offsets) - 1
    distances, parents, last_arcs = np.full(n, np.inf), np.full(n, -1, np.int32), np.full(n, -1, np.int64)
    order = np.empty(n, np.int32)
    for source in sources:
        distances[source] = 0.0
    heap = [(0.0, turn, np.int64(sources[turn])) for turn in range(len(sources))]
    offers, settled = len(sources), 0
    while heap:
        here, _, v = heapq.heappop(heap)
        if here > distances[v]:
            continue
        for arc in range(offsets[v], offsets[v + 1]):
            w, there = np.int64(targets[arc]), here + weights[arc]
            if there < distances[w] and there <= limit:
                distances[w], parents[w], last_arcs[w] = there, settled, arc
                heapq.heappush(heap, (there, offers, w))
                offers += 1
        order[settled] = v
        settled += 1
    order = order[:settled]
    return order, distances[order], parents[order], last_arcs[order]
