"""The number of simple cycles of each length, and through each vertex."""

import numpy as np

from kq.udfs.cycles.overflow import MOST_CYCLES, overflow_error
from kq.udfs.cycles.pentagons import count_pentagons
from kq.udfs.cycles.search import CycleCountJob
from kq.udfs.cycles.trim import Trimmed, trim, trim_lightly
from kq.udfs.cycles.twins import QuotientCountJob, split_off_twins
from kq.udfs.cycles.wedges import count_triangles_and_squares
from kq.udfs.primitives.graph import Graph
from kq.udfs.primitives.sorted_rows import mutual_arcs
from kq.udfs.runtime.arrays import Flags, Ints
from kq.udfs.runtime.jobs import PartialSum, Runner


def longest_by_wedges(directed: bool) -> int:
    """Counts up to this length need no search."""
    return 4 if directed else 5


def count_cycles(graph: Graph, shortest: int, longest: int, runner: Runner) -> Ints:
    """The cycles of each length from `shortest`, which is at least 2 (3 when undirected), to `longest`."""
    counts = np.zeros(longest - shortest + 1, np.int64)
    if shortest == 2:
        counts[0] = np.count_nonzero(_mutual(graph)) // 2
    first = max(shortest, 3)
    if first > min(longest, graph.n):
        return counts

    if longest <= longest_by_wedges(graph.directed):
        found = _count_by_wedges(trim_lightly(graph, first), first, longest, runner)
    else:
        found = _count_by_search(trim(graph, first, runner), first, longest, runner)
    counts[first - shortest :][: len(found)] = found
    return counts


def count_per_vertex(graph: Graph, shortest: int, longest: int, runner: Runner) -> Ints:
    """The cycles of all those lengths through each vertex."""
    counts = np.zeros(graph.n, np.uint64)
    if shortest == 2:
        counts[:] = np.bincount(graph.out.targets[_mutual(graph)], minlength=graph.n)
    first = max(shortest, 3)
    if first > min(longest, graph.n):
        return counts.astype(np.int64)

    trimmed = trim(graph, first, runner)
    last = min(longest, trimmed.longest_possible())
    if first <= last:
        rest, quotient = split_off_twins(trimmed.prune_by_length(first, last), last, runner)
        by_copy = runner.total(CycleCountJob.plan(rest.graph, first, last, runner, per_vertex=True))
        by_class = runner.total(QuotientCountJob.of(quotient, first, last, per_vertex=True))
        vertices = np.concatenate([rest.origin, quotient.members])
        found = np.concatenate([by_copy, by_class[quotient.classes]])
        np.add.at(counts, vertices, found.astype(np.uint64))
        # The unsigned sum is exact just past the limit, and the float sum detects a wrap past 64 bits.
        rough = np.bincount(vertices, found, graph.n)
        if counts.max() > MOST_CYCLES or rough.max() > 1.5 * MOST_CYCLES:
            raise overflow_error()
    return counts.astype(np.int64)


def _count_by_search(trimmed: Trimmed, shortest: int, longest: int, runner: Runner) -> list[int]:
    """The counts up to the longest length that is possible."""
    longest = min(longest, trimmed.longest_possible())
    if shortest > longest:
        return []
    if longest <= longest_by_wedges(trimmed.graph.directed):
        return _count_by_wedges(trimmed.graph, shortest, longest, runner)
    rest, quotient = split_off_twins(trimmed.prune_by_length(shortest, longest), longest, runner)
    total = runner.total(CycleCountJob.plan(rest.graph, shortest, longest, runner, per_vertex=False))
    among_twins = runner.total(QuotientCountJob.of(quotient, shortest, longest, per_vertex=False))
    PartialSum(0, among_twins).add_to(total)
    return list(total[shortest:].tolist())


def _count_by_wedges(graph: Graph, shortest: int, longest: int, runner: Runner) -> list[int]:
    counts = []
    if shortest < 5:
        counts = count_triangles_and_squares(graph, runner, squares=longest > 3)[shortest - 3 :]
    if longest == 5:
        counts.append(count_pentagons(graph, runner))
    if counts[-1] > MOST_CYCLES:
        raise overflow_error()
    return counts


def _mutual(graph: Graph) -> Flags:
    return mutual_arcs(*graph.out[:2], *graph.into[:2])
