"""The nearest of some sources to each vertex, the least on a tie.

An arc is tight if it lies on a shortest path from the set, and a vertex's nearest sources are those that reach it
by tight arcs. Each source in turn claims what it so reaches and no lesser one has, which takes linear time.
"""

import numpy as np

from kq.udfs.paths.traversal import NO_VERTEX
from kq.udfs.primitives.dijkstra import TIE
from kq.udfs.primitives.graph import Adjacency
from kq.udfs.primitives.sorted_rows import span
from kq.udfs.runtime.arrays import Floats, Vertices
from kq.udfs.runtime.jit import kernel


@kernel
def nearest_sources(out: Adjacency, sources: Vertices, distance: Floats) -> Vertices:
    """`sources` ascend, and `distance` is from the nearest of them."""
    offsets, targets, weights = out
    nearest, stack = np.full(len(distance), NO_VERTEX, np.int32), np.empty(len(distance), np.int32)
    for source in sources:
        if nearest[source] != NO_VERTEX:
            continue
        nearest[source], stack[0], waiting = source, source, 1
        while waiting:
            waiting -= 1
            v = stack[waiting]
            for arc in span(offsets, v):
                w, there = targets[arc], distance[v] + (weights[arc] if len(weights) else 1.0)
                if nearest[w] == NO_VERTEX and there - distance[w] <= TIE * distance[w]:
                    nearest[w], stack[waiting] = source, w
                    waiting += 1
    return nearest
