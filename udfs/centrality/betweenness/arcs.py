"""Finds the same arc in two listings of a graph, in linear time."""

import numpy as np

from kq.udfs.primitives.graph import Adjacency
from kq.udfs.primitives.sorted_rows import span
from kq.udfs.runtime.arrays import Floats, Ints, Vertices
from kq.udfs.runtime.jit import kernel


@kernel
def places_in_out(out: Adjacency, into: Adjacency) -> Ints:
    """The place in `out` of each arc of `into`. In an undirected graph, that is each arc's opposite."""
    places, next_place = np.empty(len(out.targets), np.int64), into.offsets.copy()
    for arc in range(len(places)):
        w = np.uint32(out.targets[arc])
        places[np.uint64(next_place[w])] = arc
        next_place[w] += 1
    return places


@kernel
def by_original_arc(values: Floats, part: Adjacency, origin: Vertices, whole: Adjacency) -> Floats:
    """The values of an induced subgraph's arcs, by the arcs of the whole graph. The others get 0."""
    spread, places = np.zeros(len(whole.targets)), np.empty(len(whole.offsets) - 1, np.uint64)
    for v in range(len(origin)):
        for arc in span(whole.offsets, origin[v]):
            places[np.uint32(whole.targets[arc])] = arc
        for arc in span(part.offsets, v):
            spread[places[np.uint32(origin[np.uint32(part.targets[arc])])]] = values[arc]
    return spread
