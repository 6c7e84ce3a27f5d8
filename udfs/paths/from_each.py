"""A separate search from each of many seeds: bit-parallel, or one to a thread if there are weights."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kq.udfs.paths.batches import MultiSourceJob, search_arcs
from kq.udfs.paths.multi_source_bfs import (
    MultiSourceBfs,
    advance,
    level_start,
    new_multi_source_bfs,
    start_bfs,
)
from kq.udfs.paths.source_sets import WORDS, trailing_zeros
from kq.udfs.paths.stepping import weighted_distances
from kq.udfs.paths.traversal import NO_VERTEX
from kq.udfs.primitives.graph import Adjacency, Graph
from kq.udfs.primitives.sorted_rows import span
from kq.udfs.runtime.arrays import Flags, Floats, Ints, Vertices
from kq.udfs.runtime.jit import lean_kernel
from kq.udfs.runtime.jobs import PartialSum, Runner, SumJob

# Fewer than a row has lanes, since each seed also fills a row of distances.
_SEEDS_A_SLICE = 128


@dataclass(frozen=True)
class _DistancesJob(MultiSourceJob, SumJob):
    label = "Searching"

    @property
    def batch_size(self) -> int:
        return min(_SEEDS_A_SLICE, super().batch_size)

    @property
    def worker_bytes(self) -> int:
        return super().worker_bytes + 8 * self.n * min(self.batch_size, len(self.sources))

    def zeros(self) -> Floats:
        return np.zeros(len(self.sources) * self.n)

    def worker(self, stop: Flags) -> Callable[[int], PartialSum]:
        bfs = new_multi_source_bfs(0 if self.weighted else self.n)

        def search(index: int) -> PartialSum:
            seeds = self.sources[self.batch(index)]
            if self.weighted:
                distances = np.concatenate(
                    [weighted_distances(self.out, seed, stop) for seed in seeds[:, None]]
                )
            else:
                distances = np.full(len(seeds) * self.n, np.inf)
                _count_hops(self.out, self.into, bfs, seeds, distances, stop)
            return PartialSum(index * self.batch_size * self.n, distances)

        return search


def distances_from_each(graph: Graph, seeds: Vertices, runner: Runner) -> Floats:
    """Every vertex's distance from the first seed, then from the second, and so on. Seeds may recur."""
    distinct, places = np.unique(seeds, return_inverse=True)
    distances = runner.total(_DistancesJob(*search_arcs(graph), distinct))
    return distances if np.array_equal(distinct, seeds) else distances.reshape(-1, graph.n)[places].ravel()


def visit_from_each(
    graph: Graph, seeds: Vertices, runner: Runner
) -> tuple[Ints, Vertices, Vertices, Vertices]:
    """Where each seed's rows start, and the vertices that it reaches with their distances and parents."""
    distances = distances_from_each(graph, seeds, runner).reshape(-1, graph.n)
    offsets = np.concatenate([[0], np.isfinite(distances).sum(axis=1).cumsum()])
    reached, hops, parents = np.empty((3, offsets[-1]), np.int32)
    into = graph.into

    def fill(at: int) -> None:
        rows = slice(offsets[at], offsets[at + 1])
        _list_reached(into, distances[at], reached[rows], hops[rows], parents[rows])

    runner.map(fill, range(len(seeds)))
    return offsets, reached, hops, parents


@lean_kernel
def _count_hops(
    out: Adjacency, into: Adjacency, bfs: MultiSourceBfs, seeds: Vertices, distances: Floats, stop: Flags
) -> None:
    n, depth, size = len(bfs.seen), 0, start_bfs(bfs, seeds)
    while size and not stop[0]:
        start = level_start(bfs, depth)
        for entry in range(start, start + size):
            for word in range(WORDS):
                bits = bfs.lanes[entry, word]
                while bits:
                    distances[(64 * word + np.int64(trailing_zeros(bits))) * n + bfs.vertices[entry]] = depth
                    bits &= bits - np.uint64(1)
        size = advance(out, into, bfs, depth, size)
        depth += 1


@lean_kernel
def _list_reached(
    into: Adjacency, distances: Floats, reached: Vertices, hops: Vertices, parents: Vertices
) -> None:
    """Rows are sorted, so the first neighbour that is one step nearer is the least."""
    count = 0
    for v in range(len(distances)):
        if np.isfinite(distances[v]):
            reached[count], hops[count], parents[count] = v, np.int32(distances[v]), NO_VERTEX
            for arc in span(into.offsets, v):
                if distances[into.targets[arc]] == distances[v] - 1:
                    parents[count] = into.targets[arc]
                    break
            count += 1
