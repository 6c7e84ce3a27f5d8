"""Finds the strong components that decide a directed graph's dominant eigenvector.

Call a strong component basic if its spectral radius is the graph's. Where one basic component reaches another,
power iteration converges only as 1 / k. Give each vertex the most basic components on any path that ends there,
its height h. Its score then grows as k^(h - 1) λ^k (Rothblum, 1975), so the limit lies on the highest vertices.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kq.udfs.centrality.matrix import Matrix
from kq.udfs.centrality.matrix_iteration import MatrixIteration
from kq.udfs.centrality.spectral_schedule import NEGLIGIBLE, RESIDUAL_FOR_A_RADIUS, TIE
from kq.udfs.connectivity.components import strong_components_in_order
from kq.udfs.primitives.graph import Graph, keep_arcs
from kq.udfs.primitives.loops import LoopedGraph
from kq.udfs.runtime.arrays import Flags, Floats, Ints, Vertices
from kq.udfs.runtime.jit import lean_kernel
from kq.udfs.runtime.jobs import Runner


class Basic(NamedTuple):
    members: Flags  # By vertex.
    shared_radius: float | None  # None if only one component is basic.
    estimate: Floats  # Of the eigenvector within each basic component, and 0 elsewhere.


class StrongComponents:
    def __init__(self, graph: Graph, runner: Runner) -> None:
        self._graph = graph
        self._runner = runner
        self._labels = strong_components_in_order(graph)
        self._is_cyclic = np.bincount(self._labels) > 1
        if isinstance(graph, LoopedGraph):
            self._is_cyclic[self._labels[graph.loops > 0]] = True

    @property
    def has_cycle(self) -> bool:
        return bool(self._is_cyclic.any())

    def radius(self) -> float:
        """The graph's spectral radius. If the rounds run out, this is a lower bound."""
        if not self.has_cycle:
            return 0.0
        for lower, upper, _ in self._radius_bounds():
            if upper.max() <= lower.max() * (1 + RESIDUAL_FOR_A_RADIUS):
                break
        return float(lower.max())

    def basic(self) -> Basic | None:
        """None if the rounds run out. There must be a cycle."""
        is_basic = self._is_cyclic.copy()
        if is_basic.sum() == 1:
            members = is_basic[self._labels]
            return Basic(members, None, members.astype(np.float64))
        for lower, upper, vector in self._radius_bounds():
            may_be = upper >= lower.max() * (1 - TIE)
            if may_be.sum() == 1 or (upper - lower <= TIE * upper)[may_be].all():
                is_basic[self._is_cyclic] = may_be
                members = is_basic[self._labels]
                return Basic(members, float(lower.max()) if may_be.sum() > 1 else None, vector * members)
        return None

    def heights(self, basic: Basic) -> Ints:
        """Each vertex's."""
        labels, (offsets, sources, _) = self._labels, self._graph.into
        heights = np.zeros(len(self._is_cyclic), np.int64)
        is_basic = np.bincount(labels, basic.members) > 0
        _count_chains(offsets, sources, labels, np.argsort(labels, kind="stable"), is_basic, heights)
        return heights[labels]

    def _radius_bounds(self) -> Iterator[tuple[Floats, Floats, Floats]]:
        """The least and greatest (Mx)ᵢ / xᵢ in each cyclic component, between which its radius lies, and x."""
        labels, inward = self._labels, self._graph.reversed()
        inner = keep_arcs(inward, np.repeat(labels, inward.out.degrees()) == labels[inward.out.targets])
        matrix = Matrix(inner.out, self._runner)
        order = np.flatnonzero(self._is_cyclic[labels])
        order = order[np.argsort(labels[order], kind="stable")]
        firsts = np.flatnonzero(np.diff(labels[order], prepend=-1))
        sizes = np.diff(firsts, append=len(order))
        x, whole = np.ones(len(order)), np.zeros(len(labels))
        for done in range(MatrixIteration.most_rounds):
            self._runner.advance("Comparing components", done, None)
            whole[order] = x
            product = matrix.times(whole)[order]
            # Far round a long cycle, entries underflow and say nothing.
            ratios = product / np.where(x > NEGLIGIBLE, x, np.nan)
            lower, upper = np.fmin.reduceat(ratios, firsts), np.fmax.reduceat(ratios, firsts)
            yield lower, upper, whole
            x = product + x * np.repeat(
                np.add.reduceat(product, firsts) / np.add.reduceat(x, firsts) / 2, sizes
            )
            x /= np.repeat(np.maximum.reduceat(x, firsts), sizes)


@lean_kernel
def _count_chains(
    offsets: Ints, sources: Vertices, components: Vertices, order: Ints, is_basic: Flags, heights: Ints
) -> None:
    """Fill in each component's h. `order` lists the vertices by component, and arcs lead to greater ones."""
    for v in order:
        own = components[v]
        heights[own] = max(heights[own], np.int64(is_basic[own]))
        for arc in range(offsets[v], offsets[v + 1]):
            if components[sources[arc]] != own:
                heights[own] = max(heights[own], heights[components[sources[arc]]] + is_basic[own])
