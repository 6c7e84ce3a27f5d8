"""The dependencies in blocks that are one long cycle, in linear time.

Requires the blocks of `split_into_blocks`.

The trick: a source reaches a run of consecutive targets each way round, so prefix sums give the score of
every arc. They hold whole numbers, and are exact.
"""

from collections.abc import Iterator

import numpy as np

from kq.udfs.centrality.betweenness.dependencies import Pieces
from kq.udfs.primitives.dijkstra import TIE
from kq.udfs.primitives.graph import Adjacency
from kq.udfs.runtime.arrays import Floats, Ints
from kq.udfs.runtime.jit import kernel

# Shorter cycles are searched sooner than NumPy can be called.
SHORTEST_RING = 128


def find_rings(blocks: Pieces) -> Iterator[slice]:
    """The vertices of each undirected or one-way cycle that is long enough."""
    graph, starts = blocks.problem.graph, blocks.starts
    sizes = np.diff(starts)
    arcs = np.diff(graph.out.offsets[starts])
    for block in np.flatnonzero((sizes >= SHORTEST_RING) & (arcs == sizes * (1 if graph.directed else 2))):
        ring = slice(int(starts[block]), int(starts[block + 1]))
        if np.ptp(np.diff(graph.out.offsets[ring.start : ring.stop + 1])) == 0:
            yield ring


def add_ring_dependencies(blocks: Pieces, ring: slice, dependencies: Floats) -> None:
    graph, vertex_weights = blocks.problem.graph, blocks.problem.vertex_weights
    for first_arc in range(*graph.out.offsets[ring.start : ring.start + 2]):
        arcs = _walk_round(graph.out, ring.start, first_arc, ring.stop - ring.start)
        way = np.roll(graph.out.targets[arcs], 1)
        lengths = graph.out.weights[arcs] if graph.weighted else np.ones(len(way))
        # A target as near one way as the other is in one of the two runs, and so gets half.
        for ends in _run_ends(lengths, graph.directed):
            passing, leaving = _sum_paths_one_way(
                vertex_weights.source[way] / 2, vertex_weights.target[way], ends
            )
            if blocks.problem.by_arc:
                dependencies[arcs] += passing + leaving
            else:
                dependencies[way] += passing


@kernel
def _walk_round(out: Adjacency, start: int, first_arc: int, size: int) -> Ints:
    arcs = np.empty(size, np.int64)
    previous, arc = start, first_arc
    for step in range(size):
        arcs[step], v = arc, out.targets[arc]
        arc = out.offsets[v] + (out.targets[out.offsets[v]] == previous)
        previous = v
    return arcs


def _run_ends(lengths: Floats, one_way: bool) -> list[Ints]:
    """Where each source's targets end, counting on into a second lap: without the ties, and with them."""
    size = len(lengths)
    whole_lap = np.arange(size) + size
    if one_way:
        return [whole_lap, whole_lap]
    position = np.concatenate([[0], np.cumsum(np.tile(lengths, 2))])
    half = position[size] / 2
    return [
        np.minimum(np.searchsorted(position, position[:size] + half * (1 + slack)), whole_lap)
        for slack in (-TIE / 2, TIE / 2)
    ]


def _sum_paths_one_way(source_weight: Floats, target_weight: Floats, ends: Ints) -> tuple[Floats, Floats]:
    """The weight of the paths that pass each vertex, and of those that start there."""
    size = len(source_weight)
    targets_before = np.concatenate([[0], np.cumsum(np.tile(target_weight, 2))])

    def sum_over_runs(values: Floats) -> Floats:
        """For each place on two laps, the sum over the sources whose run holds it."""
        opened = np.bincount(np.arange(1, size + 1), values, 2 * size)
        return np.cumsum(opened - np.bincount(ends, values, 2 * size))

    passing = (
        sum_over_runs(source_weight * targets_before[ends])
        - sum_over_runs(source_weight) * targets_before[1:]
    )
    return passing[:size] + passing[size:], source_weight * (
        targets_before[ends] - targets_before[1 : size + 1]
    )
