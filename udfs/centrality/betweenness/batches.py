"""Orders the sources so that the LANES searches of a batch share most of their work.

Requires a graph that is numbered piece by piece, hubs first, so that each row lists its greatest hubs first.
"""

import numpy as np

from kq.udfs.primitives.graph import Adjacency, Graph
from kq.udfs.primitives.neighbourhoods import by_neighbourhood
from kq.udfs.primitives.simd_rows import LANES
from kq.udfs.primitives.sorted_rows import span
from kq.udfs.runtime.arrays import Flags, Vertices, flags_of
from kq.udfs.runtime.jit import kernel

# A ball stops growing once it has read this many arcs to vertices that are already taken.
_MOST_DETOUR = 1024
# Hubs decide the distances in a graph that is less deep than the first. Beyond the second, it has none.
_SMALL_WORLD_DEPTH, _ROAD_DEPTH = 16, 32


def batch_sources(graph: Graph, sources: Vertices, are_dense: bool, depth: int) -> Vertices:
    """In balls, or by their distance from the greatest hub, or by their own two greatest neighbours."""
    vertices = np.arange(graph.n, dtype=np.int32)
    from_hub = by_neighbourhood(graph.into, vertices, vertices, None)
    is_source = flags_of(graph.n, sources)
    if graph.weighted or (are_dense and depth >= _ROAD_DEPTH):
        return _in_balls(graph.into, from_hub[is_source[from_hub]], is_source)
    if not are_dense or depth >= _SMALL_WORLD_DEPTH:
        return from_hub[is_source[from_hub]]
    place = np.empty(graph.n, np.int64)
    place[from_hub] = vertices
    offsets, targets, _ = graph.out
    first, second = offsets[sources], np.minimum(offsets[sources] + 1, offsets[sources + 1] - 1)
    return sources[np.argsort(place[targets[first]] * graph.n + targets[second], kind="stable")]


@kernel
def _in_balls(arcs: Adjacency, seeds: Vertices, is_free: Flags) -> Vertices:
    """Each seed that is still free fills a batch with the nearest free sources, which it takes.

    A ball grows through taken vertices too, or the gaps between earlier balls would make scattered batches.
    """
    offsets, targets, _ = arcs
    order, queue = np.empty(len(seeds), np.int32), np.empty(len(is_free), np.int32)
    met_by, count = np.full(len(is_free), -1, np.int32), 0
    for seed in seeds:
        if not is_free[seed]:
            continue
        order[count] = queue[0] = met_by[seed] = seed
        is_free[seed] = False
        count, done, met, detour = count + 1, 0, 1, 0
        while done < met and count % LANES and detour < _MOST_DETOUR:
            for arc in span(offsets, queue[done]):
                w = targets[arc]
                if met_by[w] != seed:
                    met_by[w], queue[met] = seed, w
                    met += 1
                if is_free[w]:
                    order[count], is_free[w] = w, False
                    count += 1
                else:
                    detour += 1
                if count % LANES == 0 or detour == _MOST_DETOUR:
                    break
            done += 1
    return order
