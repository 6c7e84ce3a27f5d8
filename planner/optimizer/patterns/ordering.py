"""Orders the joins that list a pattern's matches: greedily from each possible start, keeping the cheapest."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

from kq.planner.optimizer.patterns.estimates import PASSING_SHARE, Estimates, intersection, planning_cost
from kq.planner.plan.patterns.logical import ANY_SIGN, Edge, Pattern
from kq.planner.plan.patterns.physical import Link, Move, Selection

# Nanoseconds for one row of one join.
_COST_PER_ROW = 20
_COST_PER_SEARCHED_ARC = 3
_MOST_STARTS = 8


class Order(NamedTuple):
    moves: tuple[Move, ...]
    cost: float


def listing_cost(moves: Iterable[Move]) -> float:
    return sum(move.rows for move in moves) * _COST_PER_ROW


def link_of(edge: Edge, pattern: Pattern) -> Link:
    """The arcs that a single edge may use, from its left to its right."""
    tail, head = pattern.vertices[edge.left].labels, pattern.vertices[edge.right].labels
    allowed = (each.signs for each in pattern.comparisons_with(edge.right) if each.first == edge.left)
    signs = ANY_SIGN.intersection(*allowed)
    return Link(Selection(edge.types, edge.arrow, tail, head, signs), frozenset(edge.conditions))


class Orderer:
    """`waits` gives, for a repeated edge, the variables that must be bound before it."""

    def __init__(
        self, pattern: Pattern, estimates: Estimates, searched: Collection[str], waits: Mapping[str, set[str]]
    ) -> None:
        self._pattern = pattern
        self._estimates = estimates
        self._searched = searched
        self._waits = waits
        self._counts = {
            name: estimates.vertices(vertex.labels, vertex.conditions)
            for name, vertex in pattern.vertices.items()
        }
        self._leaving: dict[str, list[tuple[Edge, Link]]] = {name: [] for name in pattern.vertices}
        self._links: dict[tuple[str, str], Link] = {}  # By edge and left end.
        for edge in pattern.edges.values():
            for oriented in map(edge.leaving, dict.fromkeys((edge.left, edge.right))):
                self._links[edge.name, oriented.left] = link = link_of(oriented, pattern)
                self._leaving[oriented.left].append((oriented, link))
        # The arcs of a vertex that a condition singles out. It is often a hub, of which the mean says little.
        self._degrees = {
            (name, link): degree * PASSING_SHARE ** len(link.conditions)
            for name, vertex in pattern.vertices.items()
            for edge, link in self._leaving[name]
            if vertex.conditions and not edge.hops and pattern.edges.keys() - {edge.name}
            if (degree := estimates.sizes.degree_at(vertex, link.selection)) is not None
        }

    def cheapest(
        self, seeds: Collection[str], rows: float, *, starts: int = _MOST_STARTS, among: Collection[str] = ()
    ) -> Order | None:
        """None if the waits cannot be met. `rows` are those of the seeds. With none, it starts `among` any given."""
        best = None
        for tried, start in enumerate(
            [None] if seeds else sorted(among or self._counts, key=self._counts.__getitem__)
        ):
            if best and (tried >= starts or best.cost < tried * planning_cost(len(self._counts))):
                break
            order = self._greedy(seeds, rows, start, by_cost=True)
            best = order if best is None or (order and order.cost < best.cost) else best
        return best

    def as_written(self, seeds: Collection[str], rows: float) -> Order | None:
        return self._greedy(seeds, rows, None if seeds else next(iter(self._counts)), by_cost=False)

    def _greedy(
        self, seeds: Collection[str], rows: float, start: str | None, *, by_cost: bool
    ) -> Order | None:
        bound = dict.fromkeys(seeds)
        used: dict[str, list[Selection]] = {name: [] for name in self._counts}
        moves, cost = [], 0.0
        while len(bound) < len(self._counts) + len(self._pattern.edges):
            choices = [self._scan(start)] if start and not bound else list(self._choices(bound, used))
            if not choices:
                return None
            work, move = min(choices, key=lambda choice: choice[1].rows) if by_cost else choices[0]
            bound |= dict.fromkeys([*filter(None, [move.vertex]), *(edge.name for edge in move.edges)])
            for edge in move.edges:
                selection = self._links[edge.name, edge.left].selection
                used[edge.left].append(selection)
                used[edge.right].append(selection.reversed())
            cost += rows * work
            # Chances are multiplied as if they were independent, so under one row they would hide all later work.
            rows = max(rows * move.rows * PASSING_SHARE ** self._newly_testable(move, bound), move.rows > 0)
            moves.append(move._replace(rows=rows))
        return Order(tuple(moves), cost + rows * _COST_PER_ROW)

    def _newly_testable(self, move: Move, bound: Collection[str]) -> int:
        new = {move.vertex, *(edge.name for edge in move.edges)}
        needs = (each.variables for each in self._pattern.conditions)
        return sum(bool(variables & new) and all(name in bound for name in variables) for variables in needs)

    def _scan(self, vertex: str) -> tuple[float, Move]:
        return self._counts[vertex] * _COST_PER_ROW, Move(vertex, (), self._counts[vertex])

    def _choices(
        self, bound: Collection[str], used: Mapping[str, Collection[Selection]]
    ) -> Iterator[tuple[float, Move]]:
        """Each move that can come next, with its cost and its rows for each row before it."""
        estimates = self._estimates
        arriving: dict[str, list[tuple[Edge, Link]]] = {}
        has_move = False
        for edge, link in (each for name in bound for each in self._leaving.get(name, ())):
            if edge.name in bound:
                continue
            if edge.hops is None and edge.right in bound:
                yield _COST_PER_ROW, Move(None, (edge,), self._closing(edge.left, link, edge.right))
                return
            if edge.hops is None:
                arriving.setdefault(edge.right, []).append((edge, link))
            elif all(name in bound for name in self._waits.get(edge.name, ())):
                has_move = True
                yield self._repeat(edge, edge.right in bound)
        for name, links in arriving.items():
            vertex = self._pattern.vertices[name]
            # An arm that is written twice counts once.
            shortest, common = intersection(
                (
                    self._degrees.get((tail, link), estimates.row_length(link, used[tail])),
                    self._closing(tail, link, name),
                )
                for tail, link in {(edge.left, link) for edge, link in links}
            )
            rows = common * estimates.share(vertex.labels, vertex.conditions)
            yield (
                (1 + shortest) * len(links) * _COST_PER_ROW,
                Move(name, tuple(edge for edge, _ in links), rows),
            )
        for name, vertex in self._pattern.vertices.items():
            if (
                name not in bound
                and name not in arriving
                and (vertex.conditions or not (has_move or arriving))
            ):
                yield self._scan(name)

    def _closing(self, tail: str, link: Link, head: str) -> float:
        for end, way in ((tail, link), (head, link.reversed())):
            if (end, way) in self._degrees:
                # What a pattern reaches from an anchor is likelier than chance to be joined to it.
                others = max(1, self._estimates.sizes.vertices(way.selection.head))
                return math.sqrt(min(1, self._degrees[end, way] / others))
        return self._estimates.spread(link).closing

    def _repeat(self, edge: Edge, is_closing: bool) -> tuple[float, Move]:
        searched = edge.name in self._searched
        followed, rows = self._estimates.paths(edge, searched=searched)
        everyone = max(1, self._estimates.everyone)
        if is_closing:
            # A search from the far end prunes about half of each path.
            return math.sqrt(followed) * _COST_PER_ROW, Move(None, (edge,), rows / everyone)
        work = followed * (_COST_PER_SEARCHED_ARC if searched else _COST_PER_ROW)
        # Never fewer than a scan of a single far end gives, since knowing that end saves most of the work.
        return work, Move(edge.right, (edge,), max(1.01, rows * self._counts[edge.right] / everyone))
