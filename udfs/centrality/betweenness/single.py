"""Brandes' algorithm from one source at a time: for scattered sources and huge path counts.

Result: adds to `dependencies`. Weights, if any, must be positive.

The trick: the search ranks the vertices in the order of their visits, and lists the arcs of shortest paths as
steps between ranks. Paths and dependencies are kept by rank, so both later passes sweep through memory, however
large the graph. A path count is a double times a power of 2^512, so it cannot overflow. Distances are final
before any path is counted, so ties do not depend on the order in which paths were found.

Brandes, "A faster algorithm for betweenness centrality" (2001).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kq.udfs.centrality.betweenness.dependencies import Unsigned, VertexWeights
from kq.udfs.primitives.dijkstra import NEXT_UP, TIE
from kq.udfs.primitives.graph import Adjacency
from kq.udfs.primitives.heap import HEAP_BYTES_PER_VERTEX, heap_pop, heap_push, new_heap
from kq.udfs.primitives.prefetch import prefetch
from kq.udfs.primitives.sorted_rows import signed, span
from kq.udfs.runtime.arrays import Flags, Floats, Ints, Vertices
from kq.udfs.runtime.jit import inline, lean_kernel

_SCALE_BITS = 512
_SCALE = 2.0**_SCALE_BITS
_UNSEEN = 2**32 - 1
# A vertex is asked for this many turns before it is needed.
_AHEAD, _FAR_AHEAD = np.uint64(8), np.uint64(16)
_ONE = np.uint64(1)


class SingleScratch(NamedTuple):
    """Between sources, every vertex is unseen and every distance infinite."""

    rank: Unsigned
    order: Unsigned  # The vertex of each rank. The next three are by rank too.
    paths: Floats  # To any one of the twins that the vertex stands for.
    exponent: NDArray[np.int32]  # The true count is paths * 2^exponent.
    dependency: Floats
    near: Unsigned  # The rank that each step leaves, ascending,
    far: Unsigned  # the rank that it enters,
    arcs: Ints  # and its arc. Empty unless there are weights, or arcs are scored.
    distance: Floats  # This and the heap are empty without weights.
    heap_keys: Floats
    heap_vertices: Vertices
    heap_slots: Vertices

    @classmethod
    def allocate(cls, n: int, steps: int, weighted: bool, by_arc: bool) -> "SingleScratch":
        return cls(
            np.full(n, _UNSEEN, np.uint32),
            np.zeros(n + 1 + int(_FAR_AHEAD), np.uint32),
            np.empty(n),
            np.empty(n, np.int32),
            np.empty(n),
            np.empty(steps + 1, np.uint32),
            np.empty(steps + 1, np.uint32),
            np.empty((steps + 1) * (weighted or by_arc), np.int64),
            np.full(n * weighted, np.inf),
            *new_heap(n * weighted),
        )

    @staticmethod
    def bytes_for(n: int, steps: int, weighted: bool, by_arc: bool) -> int:
        return (28 + (8 + HEAP_BYTES_PER_VERTEX) * weighted) * n + (8 + 8 * (weighted or by_arc)) * steps


@lean_kernel
def search_singly(
    out: Adjacency,
    vertex_weights: VertexWeights,
    sources: Vertices,
    scratch: SingleScratch,
    by_arc: bool,
    dependencies: Floats,
    first_index: int,
    stop: Flags,
) -> None:
    for source in sources:
        if len(out.weights):
            reached, steps = _rank_by_weight(out, source, scratch, stop)
        else:
            reached, steps = _rank_by_hops(out, source, scratch, stop)
        if stop[0]:
            return
        _count_paths(vertex_weights.multiplicity, reached, steps, scratch)
        _accumulate(vertex_weights, steps, scratch, by_arc, dependencies, first_index)
        scratch.dependency[0], order = 0.0, scratch.order
        for rank in range(np.uint64(reached)):
            v, soon = order[rank], order[rank + _FAR_AHEAD]
            prefetch(scratch.rank, soon)
            scratch.rank[v] = _UNSEEN
            if not by_arc:
                prefetch(dependencies, soon - first_index)
                dependencies[np.uint64(v - first_index)] += scratch.dependency[rank]


@lean_kernel
def _rank_by_hops(out: Adjacency, source: int, scratch: SingleScratch, stop: Flags) -> tuple[int, int]:
    """Returns the number of vertices reached, and of steps."""
    offsets, targets, _ = out
    rank, order, near, far, arcs = scratch.rank, scratch.order, scratch.near, scratch.far, scratch.arcs
    rank[source], order[0] = 0, source
    done = steps = np.uint64(0)
    reached = level_end = _ONE
    while done < reached and not stop[0]:
        for here in range(done, level_end):
            # A row can be asked for only once its offset has come.
            prefetch(offsets, order[here + _FAR_AHEAD])
            prefetch(targets, offsets[order[here + _AHEAD]])
            # An entry is written before it is known to belong, and kept by counting it.
            for arc in span(offsets, order[here]):
                w = np.uint32(targets[arc])
                there = min(np.uint64(rank[w]), reached)
                rank[w], order[reached] = there, w
                reached += np.uint64(there == reached)
                near[steps], far[steps] = here, there
                if len(arcs):
                    arcs[steps] = arc
                steps += np.uint64(there >= level_end)
        done, level_end = level_end, reached
    return signed(reached), signed(steps)


@lean_kernel
def _rank_by_weight(out: Adjacency, source: int, scratch: SingleScratch, stop: Flags) -> tuple[int, int]:
    """Lists each arc that shortens or ties a path, and then keeps those that the final distances bear out."""
    offsets, targets, weights = out
    rank, order, _, _, _, near, far, arcs, distance, keys, waiting, slots = scratch
    distance[source] = 0.0
    size, reached, listed = heap_push(keys, waiting, slots, 0, source, 0.0), np.uint64(0), np.uint64(0)
    while size and not stop[0]:
        v, here = np.uint32(waiting[0]), keys[0]
        rank[v], order[reached] = reached, v
        size = heap_pop(keys, waiting, slots, size)
        for arc in span(offsets, v):
            w = np.uint32(targets[arc])
            if here + weights[arc] <= distance[w] * (1 + TIE) and here < distance[w]:
                near[listed], far[listed], arcs[listed] = reached, w, arc
                listed += _ONE
                # However small a weight is, it must lead strictly farther.
                length = max(here + weights[arc], here * NEXT_UP)
                if length < distance[w]:
                    distance[w] = length
                    size = heap_push(keys, waiting, slots, size, targets[arc], length)
        reached += _ONE
    steps = np.uint64(0)
    for step in range(listed):
        w, along = far[step], np.uint64(arcs[step])
        here, there = distance[order[near[step]]], distance[w]
        near[steps], far[steps], arcs[steps] = near[step], rank[w], along
        steps += np.uint64((here < there) & (here + weights[along] <= there * (1 + TIE)))
    for v in order[:reached]:
        distance[v] = np.inf
    return signed(reached), signed(steps)


@inline
def _scaled(value: float, power: int) -> float:
    return math.ldexp(value, power) if power else value


@inline
def _paths_through(rank: np.uint32, multiplicity: Floats, scratch: SingleScratch) -> float:
    """Paths pass through any twin of a vertex, but start at just one."""
    if rank == 0:
        return float(scratch.paths[rank])
    return float(scratch.paths[rank] * multiplicity[scratch.order[rank]])


@lean_kernel
def _count_paths(multiplicity: Floats, reached: int, steps: int, scratch: SingleScratch) -> None:
    paths, exponent = scratch.paths, scratch.exponent
    paths[:reached], scratch.dependency[:reached] = 0.0, 0.0
    paths[0], exponent[0] = 1.0, 0
    for step in range(np.uint64(steps)):
        near, far = scratch.near[step], scratch.far[step]
        prefetch(multiplicity, scratch.order[near + _FAR_AHEAD])
        count, power = _paths_through(near, multiplicity, scratch), signed(exponent[near])
        if count > _SCALE:
            count, power = count / _SCALE, power + _SCALE_BITS
        power_so_far = signed(exponent[far]) if paths[far] else power
        most = max(power, power_so_far)
        paths[far], exponent[far] = (
            _scaled(paths[far], power_so_far - most) + _scaled(count, power - most),
            most,
        )


@lean_kernel
def _accumulate(
    vertex_weights: VertexWeights,
    steps: int,
    scratch: SingleScratch,
    by_arc: bool,
    dependencies: Floats,
    first_index: int,
) -> None:
    source_weight, target_weight, multiplicity = vertex_weights
    order, paths, exponent, dependency = scratch.order, scratch.paths, scratch.exponent, scratch.dependency
    weight = source_weight[order[0]]
    for back in range(steps):
        step = np.uint64(steps - 1 - back)
        near, far = scratch.near[step], scratch.far[step]
        prefetch(multiplicity, order[max(near, _FAR_AHEAD) - _FAR_AHEAD])
        prefetch(target_weight, order[max(far, _FAR_AHEAD) - _FAR_AHEAD])
        share = _scaled(
            _paths_through(near, multiplicity, scratch) / paths[far], exponent[near] - exponent[far]
        )
        crossing = share * (weight * target_weight[order[far]] + dependency[far])
        dependency[near] += crossing
        if by_arc:
            dependencies[np.uint64(scratch.arcs[step] - first_index)] += crossing
