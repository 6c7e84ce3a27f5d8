"""The k shortest simple paths between two vertices, by Yen's method (1971) with Lawler's partition (1972).

Weights must not be negative. Every further path leaves an earlier one at some vertex, its spur. One backward
search gives each vertex's distance to the target, which bounds what each spur can yield, so a spur is searched
only when its bound is the least (Al Zoobi, Coudert and Nisse, 2021). That search is A* under those distances. It
ends at the first vertex whose shortest way on avoids the path so far.
"""

import heapq
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from kq.errors import Error
from kq.udfs.paths import traversal
from kq.udfs.primitives.dijkstra import Dijkstra, new_dijkstra, reset_dijkstra
from kq.udfs.primitives.graph import Adjacency, Graph
from kq.udfs.primitives.heap import heap_pop, heap_push
from kq.udfs.runtime.arrays import Flags, Floats, Vertices
from kq.udfs.runtime.jit import kernel, lean_kernel
from kq.udfs.runtime.jobs import Runner
from kq.units import format_bytes

_LABEL = "Finding paths"
# A path that is found waits in the queue. One that is chosen also has its spurs, and its row in the result.
_BYTES_PER_CANDIDATE, _BYTES_PER_ROUTE, _BYTES_PER_STEP = 600, 1200, 24
_NO_VERTICES = np.empty(0, np.int32)


class Route(NamedTuple):
    distance: float
    vertices: Vertices


class _Tree(NamedTuple):
    """Each vertex's distance to the target, and the next vertex on the way there, which is -1 at the target."""

    distance: Floats
    onward: Vertices


class _Spur(NamedTuple):
    """Stands for the paths that begin with `root`, and do not go on to any of `banned`."""

    root: Vertices
    banned: Vertices


def k_shortest_paths(
    graph: Graph, source: int, target: int, k: int, runner: Runner, memory: float = np.inf
) -> list[Route]:
    """Shortest first. There are fewer if there are no more. It is an error if they outgrow `memory`."""
    arcs, backward = graph.out, graph.into
    if not graph.weighted:
        ones = np.ones(len(arcs.targets))
        arcs, backward = arcs._replace(weights=ones), backward._replace(weights=ones)
    if source == target:
        return [Route(0.0, np.array([source], np.int32))]
    runner.advance(_LABEL, 0, None)
    back = traversal.search(Graph(backward, True, True), np.array([target], np.int32), runner.stop)
    tree = _Tree(back.distance, back.parent)
    search, obstructed = new_dijkstra(graph.n), np.zeros(graph.n, np.bool_)

    # An entry is (a length, whether that is only a bound, a serial number, its spur, a path or later spurs).
    queue: list[tuple[float, bool, int, _Spur, Vertices | Iterator[tuple[float, _Spur]]]] = []
    serial = count()

    def offer_next(spurs: Iterator[tuple[float, _Spur]]) -> None:
        if following := next(spurs, None):
            heapq.heappush(queue, (following[0], True, next(serial), following[1], spurs))

    offer_next(iter([(0.0, _Spur(np.array([source], np.int32), _NO_VERTICES))]))
    routes: list[Route] = []
    held_bytes = 0
    while queue and len(routes) < k:
        if held_bytes > memory:
            raise Error(
                f"The first {len(routes):,} of these {k:,} paths take {format_bytes(held_bytes)} of memory, "
                f"and memory_limit is {format_bytes(memory)}",
                hint="Lower K, or raise memory_limit.",
            )
        runner.advance(_LABEL, len(routes), k)
        distance, _, _, spur, held = heapq.heappop(queue)
        if isinstance(held, np.ndarray):
            routes.append(Route(distance, held))
            held_bytes += _BYTES_PER_ROUTE + _BYTES_PER_STEP * len(held)
            offer_next(_spurs_of(held, spur, arcs, tree))
            continue
        offer_next(held)
        if len(path := _search_spur(arcs, tree, spur, search, obstructed, runner.stop)):
            held_bytes += _BYTES_PER_CANDIDATE + path.nbytes
            heapq.heappush(queue, (float(_distances_along(arcs, path)[-1]), False, next(serial), spur, path))
    # A bound and a length are added up in different orders, so rounding may have swapped near ties.
    return sorted(routes, key=lambda route: route.distance)


def _spurs_of(path: Vertices, origin: _Spur, arcs: Adjacency, tree: _Tree) -> Iterator[tuple[float, _Spur]]:
    """Spurs that share out the other paths of `origin`, least bound first."""
    first = len(origin.root) - 1
    bounds = (_distances_along(arcs, path)[:-1] + _least_detours(arcs, tree.distance, path))[first:]
    for place in np.argsort(bounds, kind="stable")[: np.count_nonzero(bounds < np.inf)]:
        end = first + place + 1
        yield bounds[place], _Spur(path[:end], np.append(_NO_VERTICES if place else origin.banned, path[end]))


@kernel
def _distances_along(arcs: Adjacency, path: Vertices) -> Floats:
    distances = np.zeros(len(path))
    for place in range(1, len(path)):
        arc = arcs.offsets[path[place - 1]]
        while arcs.targets[arc] != path[place]:
            arc += 1
        distances[place] = distances[place - 1] + arcs.weights[arc]
    return distances


@kernel
def _least_detours(arcs: Adjacency, to_target: Floats, path: Vertices) -> Floats:
    """For each vertex but the last, a bound on the way to the target that goes neither on nor straight back."""
    detours = np.empty(len(path) - 1)
    for place in range(len(detours)):
        least, v = np.inf, path[place]
        for arc in range(arcs.offsets[v], arcs.offsets[v + 1]):
            w = arcs.targets[arc]
            if w != path[place + 1] and w != path[max(0, place - 1)]:
                least = min(least, arcs.weights[arc] + to_target[w])
        detours[place] = least
    return detours


@kernel
def _search_spur(
    arcs: Adjacency, tree: _Tree, spur: _Spur, search: Dijkstra, obstructed: Flags, stop: Flags
) -> Vertices:
    """The spur's shortest path, or an empty one. The scratch is left as it was found."""
    distance, parent, order, keys, queued, slots = search
    root = spur.root
    # A distance below any other closes a vertex to the search.
    for v in root:
        distance[v], obstructed[v] = -1.0, True
    for v in spur.banned:
        distance[v] = -1.0
    waiting = _relax(arcs, tree, search, root[-1], 0.0, 0)
    for v in spur.banned:
        distance[v] = np.inf
    settled, joint = 0, -1
    while waiting and not stop[0]:
        v = queued[0]
        waiting = heap_pop(keys, queued, slots, waiting)
        order[settled] = v
        settled += 1
        if _is_clear(tree, v, obstructed):
            joint = v
            break
        here, distance[v] = distance[v], -1.0
        waiting = _relax(arcs, tree, search, v, here, waiting)

    path = _join(tree, root, parent, joint) if joint >= 0 else np.empty(0, np.int32)
    for v in root:
        distance[v], obstructed[v] = np.inf, False
    for v in order[:settled]:
        while v >= 0 and obstructed[v]:
            obstructed[v], v = False, tree.onward[v]
    reset_dijkstra(search, waiting, settled)
    return path


@lean_kernel
def _relax(arcs: Adjacency, tree: _Tree, search: Dijkstra, v: int, here: float, waiting: int) -> int:
    distance, parent, _, keys, queued, slots = search
    for arc in range(arcs.offsets[v], arcs.offsets[v + 1]):
        w, there = arcs.targets[arc], here + arcs.weights[arc]
        if there < distance[w] and tree.distance[w] < np.inf:
            distance[w], parent[w] = there, v
            waiting = heap_push(keys, queued, slots, waiting, w, there + tree.distance[w])
    return waiting


@lean_kernel
def _is_clear(tree: _Tree, start: int, obstructed: Flags) -> bool:
    """Whether the tree's way from a vertex meets nothing obstructed. If it does, all before that is marked."""
    v = start
    while v >= 0 and not obstructed[v]:
        v = tree.onward[v]
    if v < 0:
        return True
    while start != v:
        obstructed[start], start = True, tree.onward[start]
    return False


@kernel
def _join(tree: _Tree, root: Vertices, parent: Vertices, joint: int) -> Vertices:
    """The root, the search's way to the joint, and the tree's way from there."""
    middle, v = len(root), joint
    while parent[v] != root[-1]:
        middle, v = middle + 1, parent[v]
    length, v = middle, joint
    while v >= 0:
        length, v = length + 1, tree.onward[v]
    path = np.empty(length, np.int32)
    path[middle] = joint
    for place in range(middle - 1, -1, -1):
        path[place] = root[place] if place < len(root) else parent[path[place + 1]]
    for place in range(middle + 1, length):
        path[place] = tree.onward[path[place - 1]]
    return path
