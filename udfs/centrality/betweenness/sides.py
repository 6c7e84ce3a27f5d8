"""Finds side vertices, whose neighbours form a clique. Requires an undirected graph without weights.

No shortest path passes through one, so a search that does not need it as a target can leave it out.

Sarıyüce, Saule, Kaya and Çatalyürek, "Shattering and compressing networks for betweenness centrality" (2013).
"""

import numpy as np

from kq.udfs.primitives.graph import Adjacency
from kq.udfs.primitives.sorted_rows import span
from kq.udfs.runtime.arrays import Flags
from kq.udfs.runtime.jit import kernel

# Testing a vertex can take the square of its degree.
_MOST_DEGREE = 32


@kernel
def side_vertices(out: Adjacency) -> Flags:
    """Each vertex u checks, for its neighbours of low degree, that it is adjacent to all their later ones."""
    offsets, targets, _ = out
    is_side = offsets[1:] - offsets[:-1] <= _MOST_DEGREE
    marked_by, next_arc = np.full(len(is_side), -1, np.int32), offsets.copy()
    for u in range(len(is_side)):
        for arc in span(offsets, u):
            marked_by[np.uint32(targets[arc])] = u
        for arc in span(offsets, u):
            v = np.uint32(targets[arc])
            if is_side[v]:
                next_arc[v] += 1
                adjacent = True
                for other in range(np.uint64(next_arc[v]), np.uint64(offsets[v + 1])):
                    adjacent &= marked_by[np.uint32(targets[other])] == u
                is_side[v] = adjacent
    return is_side
