"""Searches from the nearest of some distinct sources, with or without weights."""

from typing import NamedTuple

import numpy as np

from kq.udfs.paths.breadth_first import UNREACHED, breadth_first, new_labels, take_distances, take_in_order
from kq.udfs.paths.stepping import weighted_distances
from kq.udfs.primitives.dijkstra import new_dijkstra, require_finite_lengths, settle, start_dijkstra
from kq.udfs.primitives.graph import Graph
from kq.udfs.primitives.scratch import ScratchPool
from kq.udfs.runtime.arrays import Array, Flags, Floats, Vertices
from kq.udfs.runtime.jobs import Cancelled

NO_VERTEX = -1
_SETTLED_PER_STEP = 4096
# Past one vertex in this many, reading every vertex in turn is faster than visiting those reached.
_SWEEP_SHARE = 16


class Tree(NamedTuple):
    """Shortest paths. `distance` and `parent` hold for the vertices in `reached`, nearest first."""

    reached: Vertices
    distance: Array
    parent: Vertices

    def distances(self) -> Floats:
        """Every vertex's distance, infinite where it was not reached."""
        return np.where(self.distance < 0, np.inf, self.distance)


_labels = ScratchPool(new_labels)


def search(graph: Graph, sources: Vertices, stop: Flags, *, depth: int | None = None) -> Tree:
    """The tree of shortest paths. Without weights, `depth` limits the steps."""
    if not graph.weighted:
        labels = new_labels(graph.n)
        return Tree(breadth_first(graph, sources, depth, labels, stop), labels.distance, labels.parent)
    require_finite_lengths(graph)
    state = new_dijkstra(graph.n)
    waiting, settled = start_dijkstra(state, sources), 0
    while waiting:
        waiting, settled = settle(graph.out, state, waiting, settled, _SETTLED_PER_STEP, np.inf)
        _check(stop)
    return Tree(state.order[:settled], state.distance, state.parent)


def distances_from(graph: Graph, sources: Vertices, stop: Flags) -> Floats:
    """Every vertex's distance, infinite where it is not reached."""
    if not graph.weighted:
        distance = np.empty(graph.n)
        with _labels.borrow(graph) as labels:
            breadth_first(graph, sources, None, labels, stop)
            take_distances(labels.words, distance)
        return distance
    require_finite_lengths(graph)
    distance = weighted_distances(graph.out, sources, stop)
    _check(stop)
    return distance


def visit(
    graph: Graph, sources: Vertices, stop: Flags, depth: int | None
) -> tuple[Vertices, Array, Vertices]:
    """The vertices within `depth` steps, each with its distance and parent. The time follows what is reached.

    If they are many, they come by distance and then by number, which a sort would take longer to arrange.
    """
    with _labels.borrow(graph) as labels:
        reached = breadth_first(graph, sources, depth, labels, stop)
        if _SWEEP_SHARE * len(reached) > graph.n:
            return take_in_order(labels, reached)
        rows = reached.copy(), labels.distance[reached], labels.parent[reached]
        labels.words[reached] = UNREACHED
    return rows


def around_hub(graph: Graph, sources: Vertices, stop: Flags) -> tuple[Vertices, int | None]:
    """The sources by their steps to the greatest hub, and the most steps of any vertex, if most reach it.

    Sources that are equally far from a hub reach most vertices at the same few levels. Requires no weights.
    """
    hub = np.array([graph.into.degrees().argmax()], np.int32)
    reached, distance, parent = search(graph.reversed(), hub, stop)
    order = np.lexsort((np.where(distance[sources] > 0, parent[sources], 0), distance[sources]))
    return sources[order], int(distance[reached[-1]]) if 2 * len(reached) > graph.n else None


def _check(stop: Flags) -> None:
    if stop[0]:
        raise Cancelled
