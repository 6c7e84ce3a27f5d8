"""Cuts a graph at its articulation points, into blocks that can be searched apart.

Result: a piece for each block, in which a cut vertex has the source and target weights of all that it reaches
through other blocks, and each cut vertex's score from the pairs that it separates. Every edge of a tree is a
block, so this also removes degree-1 vertices repeatedly, and a forest needs no search at all.

Sarıyüce, Saule, Kaya and Çatalyürek, "Shattering and compressing networks for betweenness centrality" (2013).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kq.udfs.centrality.betweenness.dependencies import Pieces, Problem, VertexWeights
from kq.udfs.centrality.betweenness.reach_counts import count_reach
from kq.udfs.connectivity.blocks import find_blocks
from kq.udfs.primitives.graph import Adjacency
from kq.udfs.runtime.arrays import Floats, Ints, Vertices
from kq.udfs.runtime.jit import kernel


class Blocks(NamedTuple):
    pieces: Pieces
    crossing: Floats  # The cut vertices' scores.
    arc_copies: Ints  # Where each arc lies in the pieces. Empty unless arcs are scored.


def split_into_blocks(problem: Problem) -> Blocks | None:
    """None if a directed graph's reach counts cost too much.

    Blocks come children first, and a block's last vertex is its head, the one nearest the root.
    That can leave the head out of order in a row, which only the searches depend on.
    """
    graph = problem.graph
    # With the root in the strongly connected core, most cut vertices reach what it reaches.
    root = int(np.argmax(np.minimum(graph.out.degrees(), graph.into.degrees())))
    arc_copies = np.empty(len(graph.out.targets) * problem.by_arc, np.int64)
    starts, origin, offsets, targets, weights = _copy_blocks(
        graph.out, *find_blocks(graph.undirected(), root), arc_copies
    )
    blocks = replace(graph, out=Adjacency(offsets, targets, weights))
    as_target = count_reach(blocks, starts, origin, problem.vertex_weights.target)
    as_source = count_reach(blocks.reversed(), starts, origin, problem.vertex_weights.source)
    if as_target is None or as_source is None:
        return None
    leaving = as_target.outside - problem.vertex_weights.target[origin]
    crossing = np.bincount(origin, as_source.inside * leaving, graph.n).astype(np.float64)
    vertex_weights = VertexWeights(as_source.outside, as_target.outside, np.ones(len(origin)))
    pieces = Pieces(replace(problem, graph=blocks, vertex_weights=vertex_weights), starts, origin)
    return Blocks(pieces, crossing, arc_copies)


@kernel
def _copy_blocks(
    out: Adjacency, home: Vertices, heads: Vertices, arc_copies: Ints
) -> tuple[Ints, Vertices, Ints, Vertices, Floats]:
    """Where each block starts, the vertex that each copy is of, and the arcs among the copies."""
    offsets, targets, weights = out
    n, blocks = len(home), len(heads)
    starts = np.zeros(blocks + 2, np.int64)
    # Each vertex's place in its home, for now, and its copy there once the blocks have their starts.
    at_home = np.empty(n, np.int32)
    for v in range(n):
        at_home[v] = starts[home[v] + 1]
        starts[home[v] + 1] += 1
    for block in range(blocks):
        starts[block + 1] += starts[block] + 1
    origin = np.empty(starts[blocks], np.int32)
    for block in range(blocks):
        origin[starts[block + 1] - 1] = heads[block]
    # Counts sit two places up, so that filling the rows leaves the offsets behind.
    new_offsets = np.zeros(len(origin) + 2, np.int64)
    for v in range(n):
        at_home[v] += starts[home[v]]
        staying = 0
        for arc in range(offsets[v], offsets[v + 1]):
            if home[targets[arc]] < home[v]:
                new_offsets[starts[home[targets[arc]] + 1] + 1] += 1
            else:
                staying += 1
        if home[v] < blocks:
            origin[at_home[v]], new_offsets[at_home[v] + 2] = v, staying
    for copy in range(len(origin)):
        new_offsets[copy + 2] += new_offsets[copy + 1]
    new_targets, new_weights = np.empty(len(targets), np.int32), np.empty(len(weights), np.float64)
    for v in range(n):
        for arc in range(offsets[v], offsets[v + 1]):
            w = targets[arc]
            # An arc lies in the lower of its ends' homes, where the other end is the head.
            row = starts[home[w] + 1] if home[w] < home[v] else at_home[v] + 1
            slot = new_offsets[row]
            new_offsets[row] = slot + 1
            new_targets[slot] = starts[home[v] + 1] - 1 if home[v] < home[w] else at_home[w]
            if len(weights):
                new_weights[slot] = weights[arc]
            if len(arc_copies):
                arc_copies[arc] = slot
    return starts[:-1], origin, new_offsets[:-1], new_targets, new_weights
