"""Estimates how many matches a join gives, from label counts and the first two moments of the degrees."""

import math
from collections.abc import Collection, Iterable
from functools import cached_property
from typing import NamedTuple

from kq.grammar.patterns.tree import Arrow
from kq.planner.plan.patterns.logical import Edge, Expression, Labels, Vertex
from kq.planner.plan.patterns.physical import HUB, Link, Selection
from kq.planner.plan.patterns.sizes import Sizes

# The share of rows that pass a condition which has not been evaluated.
PASSING_SHARE = 0.3
# An unbounded path is estimated as one of at most this many edges.
LONGEST_ESTIMATED = 20
# Fewer rows than this take no longer to list than to plan for.
_FEW_ROWS = 5_000
# Nanoseconds to select an arc by the labels of its ends, in each of the ways that hubs call for.
_COST_OF_SPLITTING = 50


class Spread(NamedTuple):
    """The arcs that leave one vertex."""

    mean: float
    biased: float  # Where the vertex was itself reached along such an arc, and so is likely a hub.
    closing: float  # The chance that there is one to a given vertex, both having been reached along arcs.


def planning_cost(vertices: int) -> float:
    """The nanoseconds that it takes to try one order. Another is worth trying while the best costs more."""
    return 30_000 * vertices**2


def row_link(edge: Edge) -> Link:
    """The arcs of an edge, whatever the labels of its ends."""
    return Link(Selection(edge.types, edge.arrow), frozenset(edge.conditions))


def intersection(rows: Iterable[tuple[float, float]]) -> tuple[float, float]:
    """The length of the shortest row, and how many vertices are in all. Each has its length and `Spread.closing`."""
    (shortest, _), *others = sorted(rows)
    return shortest, shortest * math.prod(closing for _, closing in others)


class Estimates:
    def __init__(self, sizes: Sizes) -> None:
        self.sizes = sizes
        self.everyone = sizes.vertices(frozenset())
        self._spreads: dict[Link, Spread] = {}
        self._passing: dict[tuple[Labels, frozenset[Expression]], float] = {}

    def vertices(self, labels: Labels, conditions: Collection[Expression]) -> float:
        anchors = [len(each.ids) for each in conditions if each.ids is not None]
        labelled = self.sizes.vertices(labels)
        if anchors or not conditions:
            return min([labelled, *anchors])
        key = labels, frozenset(conditions)
        if key not in self._passing:
            passing = self.sizes.passing(Vertex("", labels, tuple(conditions)))
            self._passing[key] = labelled * PASSING_SHARE ** len(conditions) if passing is None else passing
        return self._passing[key]

    def share(self, labels: Labels, conditions: Collection[Expression]) -> float:
        """Of the vertices with some labels, those that meet the conditions."""
        return self.vertices(labels, conditions) / max(1, self.sizes.vertices(labels)) if conditions else 1

    def suits_kernels(self, edge: Edge) -> bool:
        """Kernels know only the graph, and compare a row with the one before only by keys."""
        return not edge.outer_columns and (not edge.consecutive or self.sizes.can_compare(edge))

    @cached_property
    def elements(self) -> float:
        return self.everyone + self.sizes.degrees(Selection(None, Arrow.RIGHT)).arcs

    def repays_a_scan(self, rows: float) -> bool:
        """Whether it is worth reading the whole graph so as not to list some rows."""
        return rows > max(_FEW_ROWS, self.everyone / 2) and rows > self.elements / 2

    def repays_splitting(self, cost: float, planning: float) -> bool:
        """Whether some work is worth planning again for the matches that have a hub and those that have none."""
        return cost > planning and cost > _COST_OF_SPLITTING * self.elements and self.sizes.vertices(HUB) > 0

    def arcs(self, link: Link) -> float:
        return self.sizes.degrees(link.selection).arcs

    def spread(self, link: Link) -> Spread:
        if link not in self._spreads:
            arcs, tail_bias, head_bias = self.sizes.degrees(link.selection)
            share = PASSING_SHARE ** len(link.conditions)
            self._spreads[link] = Spread(
                share * arcs / max(1, self.sizes.vertices(link.selection.tail)),
                share * tail_bias,
                share * min(1, tail_bias * head_bias / max(1, arcs)),
            )
        return self._spreads[link]

    def row_length(self, link: Link, used: Collection[Selection]) -> float:
        """The arcs of a link's tail, at which the pattern has already `used` some. Those favour hubs."""
        spread, own = self.spread(link), link.selection
        alike = [each for each in used if each.types == own.types]
        if any((each.arrow, each.signs) == (own.arrow, own.signs) for each in alike):
            return spread.biased
        return math.sqrt(spread.biased * spread.mean) if alike else spread.mean

    def paths(self, edge: Edge, *, searched: bool) -> tuple[float, float]:
        """For a repeated edge from one vertex: the arcs that are followed, and the rows that it gives."""
        assert edge.hops is not None
        link = row_link(edge)
        spread, arcs = self.spread(link), self.arcs(link)
        onward = spread.biased
        if edge.arrow is not Arrow.EITHER:
            # A path arrives by one kind of degree and leaves by the other, so it meets hubs only if they have both.
            onward = min(onward, math.sqrt(onward * self.spread(link.reversed()).biased))
        most = LONGEST_ESTIMATED if edge.hops.most is None else edge.hops.most
        level, followed, rows = 1.0, 0.0, float(edge.hops.least == 0)
        for length in range(1, min(most, int(arcs), 2 * LONGEST_ESTIMATED) + 1):
            level *= spread.mean if length == 1 else max(onward - 1, min(1, spread.mean))
            followed += level
            if length > 1 and edge.consecutive:
                # Of the orders that the values of some rows could have, one is ascending.
                level *= (
                    PASSING_SHARE ** (len(edge.consecutive) - edge.is_monotone) / length**edge.is_monotone
                )
            rows += level * (length >= edge.hops.least)
        return (min(followed, arcs), min(rows, self.everyone)) if searched else (followed, rows)
