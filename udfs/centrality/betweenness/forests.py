"""The summed dependencies in an undirected forest, in linear time and with no copy of the graph.

A path passes through a vertex just when its ends lie in different branches of it, so it is enough to know the source
and target weights in each subtree. The edges' weights do not matter.
"""

import numpy as np

from kq.udfs.connectivity.components import weak_components
from kq.udfs.paths.breadth_first import Labels, breadth_first, new_labels
from kq.udfs.primitives.graph import Graph
from kq.udfs.runtime.arrays import Flags, Floats, Vertices
from kq.udfs.runtime.jit import lean_kernel


def forest_dependencies(graph: Graph, source: Floats, target: Floats, stop: Flags) -> Floats | None:
    """On each vertex, where a pair counts source[s] * target[t] times. None if the graph is not a forest."""
    if graph.directed or graph.edge_count >= graph.n:
        return None
    root_of = weak_components(graph)
    roots = np.flatnonzero(root_of == np.arange(graph.n, dtype=np.int32)).astype(np.int32)
    if graph.edge_count != graph.n - len(roots):
        return None
    labels, dependencies = new_labels(graph.n), np.zeros(graph.n)
    breadth_first(graph, roots, None, labels, stop)
    below = source.copy()
    _sum_branches(
        labels, root_of, target, (below, below if target is source else target.copy()), dependencies
    )
    return dependencies


@lean_kernel
def _sum_branches(
    labels: Labels, root_of: Vertices, target: Floats, below: tuple[Floats, Floats], dependencies: Floats
) -> None:
    """`below` starts as each vertex's two weights, which may be one array, and ends as those of its subtree."""
    sources, targets = below
    for at in range(len(root_of) - 1, -1, -1):
        w = np.uint32(labels.queue[at])
        if w != root_of[w]:
            parent = np.uint32(labels.words[w])
            sources[parent], targets[parent] = sources[parent] + sources[w], targets[parent] + targets[w]
    for v in range(len(root_of)):
        root, parent = np.uint32(root_of[v]), np.uint32(labels.words[v])
        if v != root:
            dependencies[v] += (sources[root] - sources[v]) * (targets[v] - target[v])
            dependencies[parent] += sources[v] * (targets[root] - targets[v] - target[parent])
