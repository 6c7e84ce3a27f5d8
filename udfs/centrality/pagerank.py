"""PageRank, as LDBC Graphalytics defines it, and personalised PageRank.

Returns ranks that sum to 1. A dangling vertex, which has no outgoing weight, spreads its rank as a jump does.
Rank flows in proportion to weight, and weights must not be negative.

Power iteration in the pull direction, with Chebyshev's acceleration on an undirected graph.
"""

import math
from functools import partial

import numpy as np

from kq.udfs.centrality.matrix import Matrix, Tiles, multiply_span, new_sums
from kq.udfs.centrality.matrix_iteration import Factors, MatrixIteration
from kq.udfs.centrality.pagerank_schedule import schedule
from kq.udfs.centrality.power_iteration import Step
from kq.udfs.primitives.graph import Adjacency, Graph
from kq.udfs.primitives.strengths import weights_overflow
from kq.udfs.runtime.arrays import Flags, Floats, Ints
from kq.udfs.runtime.jit import kernel
from kq.udfs.runtime.jobs import Runner


def pagerank(
    graph: Graph,
    damping: float,
    iterations: int | None,
    runner: Runner,
    *,
    jumps: Floats | None = None,
    tolerance: float | None = None,
) -> Floats:
    """The ranks after some iterations or, given None, at convergence or within a total error of `tolerance`.

    Jumps are shared out in proportion to each vertex's entry in `jumps`, or evenly.
    """
    if graph.n == 0:
        return np.empty(0)
    arcs, factors = transitions(graph)
    is_dangling = factors.sources == 0
    total, dangling = float(graph.n), float(np.count_nonzero(is_dangling))
    if jumps is not None:
        factors = factors._replace(jump=jumps / jumps.max())
        total, dangling = float(factors.jump.sum()), float(factors.jump[is_dangling].sum())
    matrix = Matrix(arcs, runner)
    if iterations:
        return _fixed_rounds(matrix, factors, damping, iterations, total, dangling)
    iteration = MatrixIteration(matrix, graph.directed, factors)
    plan = schedule(graph.n, graph.directed, damping, iterations, total, tolerance)
    iteration.restart(1 / total)
    dangling /= total
    for done, blend in enumerate(plan.blends, 1):
        base = (1 - damping + damping * dangling) / total
        change, dangling, *_, squares = iteration.step(
            Step(damping, base=base, blend=blend, floor=plan.floor)
        )
        runner.advance("Ranking", done, None)
        if change <= plan.tolerance or squares < plan.squares:
            break
    # Acceleration may leave a rank that is nearly 0 a little below it.
    return np.maximum(iteration.answer, 0, out=iteration.answer)


def transitions(graph: Graph) -> tuple[Adjacency, Factors]:
    """The arcs into each vertex and their factors, such that what leaves a vertex adds up to 1."""
    arcs = graph.into
    if not graph.weighted:
        return arcs, Factors(_inverse_degrees(graph.out.offsets, np.empty(graph.n)))
    strengths = np.bincount(arcs.targets, arcs.weights, graph.n).astype(np.float64)
    if not np.isfinite(strengths).all():
        raise weights_overflow()
    sends = strengths > 0
    divisors = np.where(sends, strengths, 1)
    # Dividing each weight is safe where the inverse of a tiny strength would overflow.
    return arcs._replace(weights=arcs.weights / divisors[arcs.targets]), Factors(sends.astype(np.float64))


def _fixed_rounds(
    matrix: Matrix, factors: Factors, damping: float, rounds: int, jumps: float, dangling_jumps: float
) -> Floats:
    """Keeps only what each vertex sends, so a round moves half the memory of one that measures its change."""
    sent, following = factors.sources / jumps, np.empty(matrix.n)
    if len(factors.jump):
        sent *= factors.jump
    dangling, settled = dangling_jumps / jumps, False
    lost, moved = np.empty(matrix.spans), np.empty(matrix.spans, np.bool_)
    for done in range(1, rounds + 1):
        is_last = settled or done == rounds
        numbers = float(damping), (1 - damping + damping * dangling) / jumps, is_last
        matrix.over_spans(partial(_round, matrix.tiles, factors, sent, (following, lost, moved), numbers))
        matrix.runner.advance("Ranking", done, rounds)
        if is_last:
            break
        before, dangling = dangling, math.fsum(lost)
        settled = dangling == before and not moved.any()
        sent, following = following, sent
    return following


@kernel
def _round(
    tiles: Tiles,
    factors: Factors,
    sent: Floats,
    found: tuple[Floats, Floats, Flags],
    numbers: tuple[float, float, bool],
    stop: Flags,
    spans: tuple[int, int],
) -> None:
    """Finds what each vertex sends next, or at last its rank, and each span's dangling rank and whether it moved."""
    (following, lost, moved), (damping, base, is_last) = found, numbers
    sums = new_sums(tiles)
    for span in range(spans[0], spans[1]):
        if stop[0]:
            return
        multiply_span(tiles, sent, span, sums)
        rows = slice(tiles.cuts[span], tiles.cuts[span + 1])
        sources, jump, old, new = factors.sources[rows], factors.jump[rows], sent[rows], following[rows]
        changes = ends = 0
        for row in range(len(new)):
            rank = sums[row] = (base * jump[row] if len(jump) else base) + damping * sums[row]
            new[row] = rank if is_last else rank * sources[row]
            changes += new[row] != old[row]
            ends += sources[row] == 0
        dangling = 0.0
        # A sum of floats would keep the loop above from the vector unit.
        for row in range(len(new) if ends else 0):
            dangling += sums[row] * (sources[row] == 0)
        lost[span], moved[span] = dangling, changes > 0


@kernel
def _inverse_degrees(offsets: Ints, inverses: Floats) -> Floats:
    for v in range(len(inverses)):
        degree = offsets[v + 1] - offsets[v]
        inverses[v] = (degree > 0) / max(degree, 1)
    return inverses
