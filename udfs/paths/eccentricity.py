"""Exact eccentricities and diameter from few searches, on any graph: directed, weighted or disconnected.

Every vertex has a lower bound, which is a distance found from it, and a goal: that bound, or for the diameter
the greatest of them all. Its eccentricity is at most the greater of its goal and its upper bound, so it is
open while the upper bound exceeds the goal.

- A search back from a far vertex raises lower bounds (SumSweep: Borassi et al., 2015).
- Paths through a hub lower the upper ones (Takes and Kosters, 2013). Only targets that have not been searched
  back from count, so taking the farthest first shrinks the hub's radius (iFUB: Crescenzi et al., 2013).
- Targets that the hub cannot reach are bounded along the graph of strong components.

Each round serves every weak component at once. When rounds stop paying, open vertices are searched outright.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from kq.udfs.connectivity.components import strong_components_in_order, weak_components
from kq.udfs.paths.eccentricity_bounds import (
    bound_along_components,
    greatest_by_component,
    record_last_depths,
    tighten_upper_bounds,
)
from kq.udfs.paths.multi_source_bfs import MultiSourceBfs, new_multi_source_bfs
from kq.udfs.paths.source_sets import LANES
from kq.udfs.paths.summaries import ECCENTRICITY, summarize
from kq.udfs.paths.traversal import distances_from
from kq.udfs.primitives.dijkstra import TIE
from kq.udfs.primitives.graph import Graph
from kq.udfs.runtime.arrays import Array, Flags, Floats, Vertices, flags_of
from kq.udfs.runtime.jobs import Runner

# Rounds go on while searching the open vertices outright would cost this many times what they have wasted.
_PATIENCE = 4
# Costs are in sources of an outright search, whose batches share the most where there are few levels.
_WEIGHTED_ROUND_COST = 4
_LEAST_ROUND_COST = 32
_FRINGE_SOURCE_COST = 2
_OPENING_ROUNDS = 3
_CENTRE_EVERY = 4


class Diameter(NamedTuple):
    length: float
    source: int
    target: int
    connected: bool


def eccentricities(graph: Graph, wanted: Vertices, runner: Runner) -> Floats:
    """The longest finite distance from each of some distinct vertices."""
    bounds = _Bounds(graph, runner, wanted, longest_only=False)
    bounds.close()
    return bounds.lower[wanted]


def diameter(graph: Graph, runner: Runner) -> Diameter:
    """The longest finite distance in a graph that has a vertex."""
    bounds = _Bounds(graph, runner, np.arange(graph.n, dtype=np.int32), longest_only=True)
    bounds.close()
    source = int(bounds.lower.argmax())
    distances = distances_from(graph, np.array([source], np.int32), runner.stop)
    target = int(np.where(distances < np.inf, distances, -1).argmax())
    return Diameter(float(distances[target]), source, target, not bounds.strong.any())


class _Bounds:
    def __init__(self, graph: Graph, runner: Runner, wanted: Vertices, longest_only: bool) -> None:
        self.graph, self.backward, self.runner = graph, graph.reversed(), runner
        self.longest_only = longest_only
        # Numbered from 0, so that what is known of each takes little memory.
        least = weak_components(graph)
        is_least = least == np.arange(graph.n, dtype=np.int32)
        self.weak = (np.cumsum(is_least, dtype=np.int32) - 1)[least] if least.any() else least
        self.weak_count = int(np.count_nonzero(is_least))
        self.strong = strong_components_in_order(graph) if graph.directed else self.weak
        # A hub needs arcs both ways, so this is the geometric mean of the two degrees.
        self.degree = graph.out.degrees().astype(np.float64)
        if graph.directed:
            self.degree = np.sqrt(self.degree * graph.into.degrees())
        self.low_degree = -self.degree
        self.lower = np.zeros(graph.n)
        self.upper = self._longest_within(np.ones(graph.n, np.bool_))
        self.open = wanted[self.upper[wanted] > 0]
        self.was_hub = np.zeros(graph.n, np.bool_)
        # Every distance to these vertices is within its source's goal.
        self.covered = np.zeros(graph.n, np.bool_)

    def close(self) -> None:
        """Raise lower bounds until no vertex is open."""
        rounds, wasted = 0, self._round_cost()
        while len(self.open) > _PATIENCE * wasted:
            before = len(self.open)
            self._round(rounds)
            rounds += 1
            cost = self._round_cost()
            wasted = max(wasted + cost - (before - len(self.open)), cost)
        if len(self.open):
            sources, rows = summarize(self.graph, self.open, self.runner)
            self.lower[sources] = rows[:, ECCENTRICITY]

    def _round_cost(self) -> float:
        if self.graph.weighted:
            return _WEIGHTED_ROUND_COST
        levels = float(self.lower.max(initial=0)) or np.inf
        return max(_LEAST_ROUND_COST, 2 * LANES / levels)

    def _round(self, number: int) -> None:
        """Search from two hubs in each weak component, and back from their far ends.

        A centre bounds most vertices. The outermost open vertex likely has the longest path, and the
        innermost closes the ones behind it.
        """
        opening = number < _OPENING_ROUNDS
        outermost = self._greatest(self.open, self.upper, self.low_degree)
        with_centre = opening or number % _CENTRE_EVERY == 0
        first = self._centres() if with_centre else outermost
        hub_sets = [first, outermost if opening else self._greatest(self.open, -self.lower, self.degree)]
        outward = self._distances(self.graph, hub_sets)
        ends = [self._record_from(hubs, found) for hubs, found in zip(hub_sets, outward, strict=True)]
        if with_centre:
            ends[0] = self._greatest(self._uncovered(outward[0]), outward[0], self.low_degree)
        target_sets = [far[~self.covered[far]] for far in ends] + (hub_sets if self.graph.directed else [])
        found = self._distances(self.backward, target_sets)
        for targets, distances in zip(target_sets, found, strict=True):
            self._record_to(targets, distances)
        inward = found[2:] if self.graph.directed else outward
        for to_hub, from_hub in zip(inward, outward, strict=True):
            self._bound_through_hub(to_hub, from_hub)
        if with_centre and number >= _OPENING_ROUNDS - 1 and not self.graph.weighted:
            while len(fringe := self._fringe(inward[0], outward[0])):
                self._record_to(fringe, self._farthest_of(fringe))
                self._bound_through_hub(inward[0], outward[0])

    def _centres(self) -> Vertices:
        """In each open weak component, a central vertex of its strong one with the most open vertices."""
        is_active = flags_of(self.weak_count, self.weak[self.open])
        fresh = _where(is_active[self.weak] & ~self.was_hub)
        if self.graph.directed:
            # One open vertex counts as none, so that lone ones upstream get a hub in the largest.
            open_count = np.maximum(np.bincount(self.strong[self.open], minlength=self.graph.n), 1.0)
            sizes = np.bincount(self.strong)[self.strong].astype(np.float64)
            chosen = self.strong[self._greatest(fresh, open_count[self.strong], sizes)]
            fresh = fresh[flags_of(self.graph.n, chosen)[self.strong[fresh]]]
        return self._greatest(fresh, -self.lower, self.degree)

    def _record_from(self, sources: Vertices, distances: Floats) -> Vertices:
        """Note the sources' eccentricities, and return the far ends."""
        if not self.graph.directed:
            self._record_to(sources, distances)
        ends = self._greatest(_where(distances < np.inf), distances, self.low_degree)
        self.lower[sources], self.upper[sources] = distances[ends], 0.0
        self.was_hub[sources] = True
        return ends

    def _record_to(self, targets: Vertices, distances: Floats) -> None:
        np.maximum(self.lower, distances, out=self.lower, where=distances < np.inf)
        self.covered[targets] = True
        if self.longest_only and not self.graph.directed:
            self.upper[targets] = 0.0

    def _bound_through_hub(self, to_hub: Floats, from_hub: Floats) -> None:
        radius = np.zeros(self.weak_count)
        rim = self._greatest(self._uncovered(from_hub), from_hub, self.degree)
        radius[self.weak[rim]] = from_hub[rim]
        elsewhere = self._longest_within(from_hub == np.inf) if self.graph.directed else np.empty(0)
        tighten_upper_bounds(self.upper, self.open, to_hub, radius, self.weak, elsewhere)
        still_open = self.upper[self.open] > self._goals() * (1 + TIE)
        if self.longest_only and not self.graph.directed:
            self.covered[self.open[~still_open]] = True
        self.open = self.open[still_open]
        self.runner.advance("Bounding eccentricities", self.graph.n - len(self.open), self.graph.n)

    def _uncovered(self, from_hub: Floats) -> Vertices:
        return _where((from_hub < np.inf) & ~self.covered)

    def _goals(self) -> Floats | float:
        return float(self.lower.max()) if self.longest_only else self.lower[self.open]

    def _fringe(self, to_hub: Floats, from_hub: Floats) -> Vertices:
        """The next batch of vertices farthest from the hubs, if covering them is sure to pay in the end."""
        uncovered = self._uncovered(from_hub)
        levels = from_hub[uncovered].astype(np.int64)
        slack = self._goals() - to_hub[self.open]
        if self.graph.directed:
            slack[self._longest_within(from_hub == np.inf)[self.open] > self._goals()] = -1
        # For each radius: how many vertices lie beyond it, and how many open ones it would close.
        beyond = len(levels) - np.cumsum(np.bincount(levels))
        slack = np.minimum(slack[slack >= 0], len(beyond)).astype(np.int64)
        closed = np.cumsum(np.bincount(slack, minlength=len(beyond) + 1)[::-1])[:0:-1]
        if not (closed > _FRINGE_SOURCE_COST * np.maximum(beyond, LANES // 4)).any():
            return uncovered[:0]
        return uncovered[np.argsort(-levels, kind="stable")[:LANES]]

    def _greatest(self, vertices: Vertices, key: Floats, tie_break: Floats) -> Vertices:
        return greatest_by_component(self.weak, self.weak_count, vertices, key, tie_break)

    def _longest_within(self, included: Flags) -> Floats:
        """For each vertex, no less than any distance from it along included vertices."""
        return bound_along_components(
            self.graph.out, self.strong, self._sinks_first, included, np.zeros(self.graph.n)
        )

    @cached_property
    def _sinks_first(self) -> Vertices:
        return np.argsort(-self.strong, kind="stable").astype(np.int32)

    @cached_property
    def _bfs(self) -> MultiSourceBfs:
        return new_multi_source_bfs(self.graph.n)

    def _distances(self, graph: Graph, source_sets: list[Vertices]) -> list[Floats]:
        return self.runner.map(lambda sources: distances_from(graph, sources, self.runner.stop), source_sets)

    def _farthest_of(self, targets: Vertices) -> Floats:
        """Each vertex's distance to the farthest of the targets that it reaches."""
        farthest = np.zeros(self.graph.n)
        record_last_depths(self.graph.into, self.graph.out, self._bfs, targets, farthest, self.runner.stop)
        return farthest


def _where(flags: Array) -> Vertices:
    return np.arange(len(flags), dtype=np.int32)[flags]
