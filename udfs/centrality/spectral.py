"""Eigenvector centrality (Bonacich, 1972), Katz centrality (1953) and HITS (Kleinberg, 1999).

Each returns a score for every vertex, or raises an error if the scores do not converge. Weights must not be
negative. spectral_schedule.py has the methods.
"""

import numpy as np

from kq.udfs.centrality import spectral_schedule as schedule
from kq.udfs.centrality.basic_components import StrongComponents
from kq.udfs.centrality.lanczos import dominant_part
from kq.udfs.centrality.matrix import Matrix
from kq.udfs.centrality.matrix_iteration import Factors, MatrixIteration
from kq.udfs.connectivity.components import weak_components
from kq.udfs.primitives.graph import Adjacency, Graph, keep_arcs
from kq.udfs.primitives.strengths import rescaled
from kq.udfs.runtime.arrays import Flags, Floats
from kq.udfs.runtime.jobs import Runner

_ROUNDS_BEFORE_LANCZOS = 1000
# Up to this many vertices, Lanczos's method costs no more than power iteration.
_ALWAYS_LANCZOS = 1 << 14
_LANCZOS_NOISE = 1e-11


def eigenvector(graph: Graph, runner: Runner) -> Floats:
    """The limit of x ← (Aᵀ + I)x from all ones, at unit length."""
    graph, _ = rescaled(graph)
    if graph.directed and graph.n:
        return _directed_eigenvector(graph, runner)
    if not len(graph.out.targets):
        return _unit_length(np.ones(graph.n))
    return _symmetric_limit(MatrixIteration(Matrix(graph.out, runner), False), "EIGENVECTOR", runner)


def katz(graph: Graph, alpha: float, runner: Runner) -> Floats:
    """The solution of x = alpha Aᵀx + 1, at unit length."""
    if not graph.n:
        return np.empty(0)
    graph, unit = rescaled(graph)
    iteration = MatrixIteration(Matrix(graph.into, runner), graph.directed)
    schedule.iterate_katz(iteration, alpha, unit, lambda: _spectral_radius(graph, runner))
    return _unit_length(iteration.answer)


def hits(graph: Graph, runner: Runner) -> tuple[Floats, Floats]:
    """Hub and authority scores that each sum to 1, from equal hub scores."""
    graph, _ = rescaled(graph)
    hubs = authorities = np.ones(graph.n)
    if len(graph.out.targets):
        inward = Matrix(graph.into, runner)
        if graph.is_symmetric():
            hubs = _shared_by_side(graph, _symmetric_limit(MatrixIteration(inward, False), "HITS", runner))
        else:
            iteration = MatrixIteration(Matrix(graph.out, runner), True, first=inward)
            hubs = _symmetric_limit(iteration, "HITS", runner, semidefinite=True)
        authorities = inward.times(hubs)
    return hubs / hubs.sum(), authorities / authorities.sum()


def _symmetric_limit(
    iteration: MatrixIteration, name: str, runner: Runner, *, semidefinite: bool = False
) -> Floats:
    is_small, most_rounds = iteration.n <= _ALWAYS_LANCZOS, iteration.most_rounds
    if is_small and (part := dominant_part(iteration.times, np.ones(iteration.n), runner)) is not None:
        return _denoised(part, _LANCZOS_NOISE)
    for rounds in sorted({min(_ROUNDS_BEFORE_LANCZOS, most_rounds), most_rounds}):
        iteration.most_rounds = rounds
        pair = schedule.dominant_eigenpair(iteration, "Iterating", semidefinite=semidefinite)
        needs_lanczos = is_small or not pair.converged
        if needs_lanczos and (part := dominant_part(iteration.times, iteration.answer, runner)) is not None:
            return _denoised(part, _LANCZOS_NOISE)
        if pair.converged:
            return _denoised(iteration.answer, pair.noise)
    raise schedule.no_dominant_eigenvector(name, iteration)


def _shared_by_side(graph: Graph, eigenvector: Floats) -> Floats:
    """The hubs of a symmetric matrix A, whose square cannot tell an eigenvalue near -λ from λ.

    They are A's own eigenvector, except in a two-mode component, where each side is scaled by its share of the
    scores. The sides are the components of the double cover, which joins each hub to its authorities.
    """
    n, (offsets, targets, _) = graph.n, graph.out
    cover = Adjacency(
        np.append(offsets, offsets[1:] + len(targets)), np.append(targets + n, targets), np.empty(0)
    )
    own, opposite = np.split(weak_components(Graph(cover, directed=False, weighted=False)), 2)
    sums = np.bincount(own, eigenvector, 2 * n)
    both = sums[own] + sums[opposite]
    return np.asarray(eigenvector * sums[own] / np.where(both > 0, both, 1))


def _directed_eigenvector(graph: Graph, runner: Runner) -> Floats:
    """Iterates from the basic components alone, since the rest can mimic an eigenvector for a long time.

    Where there are several, each height is solved in turn, from what the one below sends to it.
    """
    components = StrongComponents(graph, runner)
    if not components.has_cycle:
        raise schedule.no_cycle()
    matrix = Matrix(graph.into, runner)
    not_converging = schedule.no_dominant_eigenvector("EIGENVECTOR", MatrixIteration(matrix, True))

    def within(members: Flags) -> Matrix:
        inward = graph.reversed()
        return Matrix(
            keep_arcs(inward, members[inward.out.sources()] & members[inward.out.targets]).out, runner
        )

    def limit(arcs: Matrix, start: Floats) -> tuple[Floats, float]:
        if not start.max() > schedule.NEGLIGIBLE:
            raise schedule.out_of_range()
        iteration = MatrixIteration(arcs, True, Factors(jump=start / start.max()))
        pair = schedule.dominant_eigenpair(iteration, "Iterating")
        if not iteration.answer[start > 0].max() > schedule.NEGLIGIBLE:
            raise schedule.out_of_range()
        if not pair.converged:
            raise not_converging
        return iteration.answer, pair.noise

    if (basic := components.basic()) is None:
        raise not_converging
    if basic.shared_radius is None:
        return _denoised(*limit(matrix, basic.estimate))
    heights = components.heights(basic)
    # The vertices of height 0 die away, but what they send meanwhile decides each basic component's share.
    feeding = MatrixIteration(within(heights == 0), True, Factors(jump=(heights == 0) / basic.shared_radius))
    if not schedule.sum_walks(feeding, 1 / basic.shared_radius):
        raise not_converging
    start = 1 + matrix.times(feeding.answer)
    for height in range(1, heights.max() + 1):
        vector, noise = limit(within(heights == height), start * (basic.members & (heights == height)))
        start = matrix.times(vector)
    return _denoised(vector, noise)


def _spectral_radius(graph: Graph, runner: Runner) -> float:
    if graph.directed:
        return StrongComponents(graph, runner).radius()
    if not len(graph.out.targets):
        return 0.0
    return schedule.spectral_radius(MatrixIteration(Matrix(graph.out, runner), False))


def _unit_length(vector: Floats) -> Floats:
    return np.asarray(vector / np.sqrt(np.square(vector).sum()))


def _denoised(vector: Floats, noise: float) -> Floats:
    """At unit length, with 0 for each entry that the iteration cannot tell from 0."""
    vector = _unit_length(vector)
    vector[vector < noise] = 0
    return vector
