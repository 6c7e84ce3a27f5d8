"""The loops behind the bounds on eccentricity."""

import numpy as np

from kq.udfs.paths.multi_source_bfs import MultiSourceBfs, advance, level_start, start_bfs
from kq.udfs.paths.traversal import NO_VERTEX
from kq.udfs.primitives.graph import Adjacency
from kq.udfs.runtime.arrays import Flags, Floats, Vertices
from kq.udfs.runtime.jit import kernel


@kernel
def greatest_by_component(
    component: Vertices, components: int, vertices: Vertices, key: Floats, tie_break: Floats
) -> Vertices:
    """Of the given vertices, the greatest in each component, in the order of the components' numbers."""
    best = np.full(components, NO_VERTEX, np.int32)
    for v in vertices:
        rival = best[component[v]]
        if (
            rival == NO_VERTEX
            or key[v] > key[rival]
            or (key[v] == key[rival] and tie_break[v] > tie_break[rival])
        ):
            best[component[v]] = v
    count = 0
    for v in best:
        if v != NO_VERTEX:
            best[count] = v
            count += 1
    return best[:count]


@kernel
def bound_along_components(
    out: Adjacency, strong: Vertices, sinks_first: Vertices, included: Flags, bound: Floats
) -> Floats:
    """A shortest path crosses a strong component once, on fewer arcs than it has vertices.

    A component is included whole or not at all. It fills and returns `bound`.
    """
    offsets, targets, weights = out
    n = len(strong)
    start = 0
    while start < n:
        end, component = start, strong[sinks_first[start]]
        heaviest = onward = 0.0
        while end < n and strong[sinks_first[end]] == component:
            v = sinks_first[end]
            end += 1
            if not included[v]:
                continue
            for arc in range(offsets[v], offsets[v + 1]):
                w, weight = targets[arc], weights[arc] if len(weights) else 1.0
                if strong[w] == component:
                    heaviest = max(heaviest, weight)
                elif included[w]:
                    onward = max(onward, weight + bound[w])
        for position in range(start, end):
            bound[sinks_first[position]] = (end - start - 1) * heaviest + onward
        start = end
    return bound


@kernel
def record_last_depths(
    out: Adjacency, into: Adjacency, bfs: MultiSourceBfs, sources: Vertices, last_depth: Floats, stop: Flags
) -> None:
    """Set each vertex's distance from the farthest of the sources that reach it."""
    depth, size = 0, start_bfs(bfs, sources)
    while size and not stop[0]:
        start = level_start(bfs, depth)
        for entry in range(start, start + size):
            last_depth[bfs.vertices[entry]] = depth
        size = advance(out, into, bfs, depth, size)
        depth += 1


@kernel
def tighten_upper_bounds(
    upper: Floats, vertices: Vertices, to_hub: Floats, radius: Floats, component: Vertices, elsewhere: Floats
) -> None:
    """Bound each vertex by the way through its component's hub, or by `elsewhere` if that is given and greater."""
    for v in vertices:
        upper[v] = min(
            upper[v], max(to_hub[v] + radius[component[v]], elsewhere[v] if len(elsewhere) else 0.0)
        )
