"""Dijkstra's search, in steps, so that its caller can stop it early. Weights must not be negative."""

from typing import NamedTuple

import numpy as np

from kq.errors import Error
from kq.udfs.primitives.graph import Adjacency, Graph
from kq.udfs.primitives.heap import HEAP_BYTES_PER_VERTEX, heap_clear, heap_pop, heap_push, new_heap
from kq.udfs.runtime.arrays import Floats, Vertices
from kq.udfs.runtime.jit import lean_kernel

# Lengths this close, relative to the shorter, count as equal, as sums of the same weights in another order do.
TIE = 1e-10
NEXT_UP = 1 + 2.0**-52
DIJKSTRA_BYTES_PER_VERTEX = HEAP_BYTES_PER_VERTEX + 16


class Dijkstra(NamedTuple):
    """A search's scratch. `order` lists the vertices settled so far, nearest first."""

    distance: Floats
    parent: Vertices
    order: Vertices
    keys: Floats
    queued: Vertices
    slots: Vertices


def new_dijkstra(n: int) -> Dijkstra:
    return Dijkstra(np.full(n, np.inf), np.empty(n, np.int32), np.empty(n, np.int32), *new_heap(n))


def require_finite_lengths(graph: Graph) -> None:
    """A length that overflowed would look like an unreachable vertex."""
    if graph.total_weight == np.inf:
        raise lengths_overflow()


def lengths_overflow() -> Error:
    return Error(
        "The weights are too large to add up: a path's length could overflow",
        hint="Scale them down, as in WEIGHTED BY weight / 1e100.",
    )


@lean_kernel
def start_dijkstra(search: Dijkstra, sources: Vertices) -> int:
    """Start a search from distinct sources. Returns the length of the queue."""
    for slot in range(len(sources)):
        source = sources[slot]
        search.distance[source], search.parent[source] = 0.0, -1
        # Equal keys make a heap in any order.
        search.keys[slot], search.queued[slot], search.slots[source] = 0.0, source, slot
    return len(sources)


@lean_kernel
def settle(
    arcs: Adjacency, search: Dijkstra, waiting: int, settled: int, quota: int, limit: float
) -> tuple[int, int]:
    """Settle up to `quota` more vertices, none beyond `limit`. Returns the new `waiting` and `settled`."""
    offsets, targets, weights = arcs
    distance, parent, order, keys, queued, slots = search
    goal = settled + quota
    while waiting and settled < goal:
        here, v = keys[0], queued[0]
        waiting = heap_pop(keys, queued, slots, waiting)
        order[settled] = v
        settled += 1
        for arc in range(offsets[v], offsets[v + 1]):
            w, there = targets[arc], here + weights[arc]
            if there < distance[w] and there <= limit:
                distance[w], parent[w] = there, v
                waiting = heap_push(keys, queued, slots, waiting, w, there)
    return waiting, settled


@lean_kernel
def reset_dijkstra(search: Dijkstra, waiting: int, settled: int) -> None:
    """Make the scratch ready for another search, in time proportional to this one."""
    for position in range(settled):
        search.distance[search.order[position]] = np.inf
    for slot in range(waiting):
        search.distance[search.queued[slot]] = np.inf
    heap_clear(search.queued, search.slots, waiting)
