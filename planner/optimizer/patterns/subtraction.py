"""Writes a count of matches as a signed sum of counts in which vertices and edge rows may repeat.

Each "must differ" is one minus "is the same", and making two things the same merges them in the pattern
(Lovász, Large Networks and Graph Limits, 2012, section 5.2). NOT EXISTS is one minus EXISTS.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import combinations, pairwise, product
from typing import NamedTuple

from kq.grammar.patterns.tree import Arrow, PathMode
from kq.planner.optimizer.patterns.conditions import distinct_vertices
from kq.planner.plan.patterns.logical import (
    ANY_SIGN,
    ASCENDING,
    EQUAL,
    UNEQUAL,
    Comparison,
    Edge,
    Expression,
    Labels,
    Pattern,
    Signs,
    Vertex,
    common_types,
    negated,
)
from kq.planner.plan.patterns.physical import Link, Reach, Selection
from kq.planner.plan.patterns.sizes import Sizes

# Beyond these, planning would take too long, and the matches are listed.
_MOST_TERMS = 3000
_MOST_LENGTHS = 12
_LONGEST_UNROLLED = 8


class Shape(NamedTuple):
    """A pattern whose vertices are numbers, and may repeat."""

    members: dict[int, list[str]]  # The vertices of the original that each one stands for.
    labels: dict[int, Labels]
    conditions: dict[int, frozenset[Expression]]
    links: list[tuple[int, int, Link]]
    bounds: dict[tuple[int, int], Signs]  # Between vertices that no link joins.


class _Merges(NamedTuple):
    """For each vertex and each edge, the least one that is the same. `probes` are the NOT EXISTS that hold."""

    vertices: tuple[int, ...]
    edges: tuple[int, ...]
    probes: tuple[int, ...] = ()


class MustList(Exception):
    """The pattern has too many terms, or is of a kind that cannot be counted."""


def signed_shapes(
    pattern: Pattern, searched: Collection[str], sizes: Sizes, has_loops: bool
) -> Iterator[tuple[int, Shape]]:
    """With edges that are `searched`, a count tells only whether there is a match, so it cannot be subtracted."""
    for fixed in _unrolled(pattern, searched):
        terms = list(_Expansion(fixed, sizes, has_loops).terms())
        if searched and terms[1:]:
            raise MustList
        yield from terms


def _unrolled(pattern: Pattern, searched: Collection[str]) -> Iterator[Pattern]:
    """One pattern of single edges for each choice of lengths."""
    repeated = {name: edge.hops for name, edge in pattern.edges.items() if edge.hops and name not in searched}
    if any(hops.most is None or hops.most > _LONGEST_UNROLLED for hops in repeated.values()):
        raise MustList
    choices = product(*(range(hops.least, (hops.most or 0) + 1) for hops in repeated.values()))
    for index, lengths in enumerate(choices):
        if index == _MOST_LENGTHS:
            raise MustList
        vertices, comparisons = dict(pattern.vertices), list(pattern.comparisons)
        edges = {name: edge for name, edge in pattern.edges.items() if name not in repeated}
        visited = {name: [edge.right] for name, edge in edges.items()}
        for name, length in zip(repeated, lengths, strict=True):
            edge = pattern.edges[name]
            inner = [f"{name}.{step}" for step in range(1, length)]
            vertices |= {each: Vertex(each) for each in inner}
            visited[name] = [*inner, edge.right] if length else []
            comparisons += [] if length else [Comparison(edge.left, edge.right, EQUAL)]
            for step, (left, right) in enumerate(pairwise([edge.left, *visited[name]])):
                edges[f"{name}:{step}"] = replace(
                    edge, name=f"{name}:{step}", left=left, right=right, hops=None
                )
        for path in pattern.paths:
            along = [path.vertices[0], *(vertex for name in path.edges for vertex in visited[name])]
            comparisons += () if set(path.edges) & set(searched) else distinct_vertices(along, path.mode)
        yield replace(pattern, vertices=vertices, edges=edges, comparisons=tuple(comparisons))


def _joined(classes: tuple[int, ...], *pairs: tuple[int, int]) -> tuple[int, ...]:
    for first, second in pairs:
        kept, gone = sorted((classes[first], classes[second]))
        classes = tuple(kept if each == gone else each for each in classes)
    return classes


class _Expansion:
    def __init__(self, pattern: Pattern, sizes: Sizes, has_loops: bool) -> None:
        self._pattern = pattern
        self._sizes = sizes
        self._has_loops = has_loops
        self._vertices = list(pattern.vertices.values())
        self._numbers = {name: number for number, name in enumerate(pattern.vertices)}
        self._edges = [_rightwards(edge) for edge in pattern.edges.values()]
        self._ends = list(map(self._ends_of, self._edges))
        adjacent = {frozenset(ends) for ends in self._ends}
        # An inequality along an edge is cheaper to select than to subtract.
        self._unequal, self._signs = [], []
        for first, second, signs in pattern.comparisons:
            pair = self._numbers[first], self._numbers[second]
            if signs == UNEQUAL and frozenset(pair) not in adjacent:
                self._unequal.append(pair)
            else:
                self._signs.append((*pair, signs))
        self._add_implied_order(adjacent)

    def terms(self) -> Iterator[tuple[int, Shape]]:
        same = [(first, second) for first, second, signs in self._signs if signs == EQUAL]
        whole = _Merges(_joined(tuple(range(len(self._vertices))), *same), tuple(range(len(self._edges))))
        terms = {whole: 1} if self._may_match(whole) else {}
        for pair in self._unequal:
            terms = self._times(terms, [(each, self._unequal_terms(each, pair)) for each in terms])
        for first, second in combinations(range(len(self._edges)), 2):
            if self._edges[first].may_clash_with(self._edges[second]):
                terms = self._times(terms, [(each, self._clash_terms(each, first, second)) for each in terms])
        for index, probe in enumerate(self._pattern.probes):
            held = [(each, each._replace(probes=(*each.probes, index))) for each in terms]
            terms = self._times(
                terms, [(old, [(1, new)] if probe.wanted else [(1, old), (-1, new)]) for old, new in held]
            )
        return ((coefficient, self._shape(merges)) for merges, coefficient in terms.items())

    def _ends_of(self, edge: Edge) -> tuple[int, int]:
        return self._numbers[edge.left], self._numbers[edge.right]

    def _add_implied_order(self, adjacent: set[frozenset[int]]) -> None:
        """From a < b and b < c it follows that a < c, which halves the arcs between those two."""
        less = {(a, b) for a, b, signs in self._signs if signs == ASCENDING}
        less |= {(b, a) for a, b, signs in self._signs if negated(signs) == ASCENDING}
        for middle in {b for _, b in less}:
            less |= {(a, d) for a, b in less if b == middle for c, d in less if c == middle}
        self._signs += [(a, b, ASCENDING) for a, b in less if a == b or frozenset((a, b)) in adjacent]

    def _times(
        self, terms: dict[_Merges, int], factors: Sequence[tuple[_Merges, Sequence[tuple[int, _Merges]]]]
    ) -> dict[_Merges, int]:
        total: dict[_Merges, int] = defaultdict(int)
        for old, replacements in factors:
            for sign, new in replacements:
                if new is old or new in total or self._may_match(new):
                    total[new] += sign * terms[old]
        if len(total) > _MOST_TERMS:
            raise MustList
        return {merges: coefficient for merges, coefficient in total.items() if coefficient}

    def _unequal_terms(self, merges: _Merges, pair: tuple[int, int]) -> list[tuple[int, _Merges]]:
        return [(1, merges), (-1, merges._replace(vertices=_joined(merges.vertices, pair)))]

    def _clash_terms(self, merges: _Merges, first: int, second: int) -> list[tuple[int, _Merges]]:
        """Two undirected edges can share a row either way round, and a self-loop is both ways at once."""
        if merges.edges[first] == merges.edges[second]:
            return []
        (a, b), (c, d) = self._ends[first], self._ends[second]
        edges = _joined(merges.edges, (first, second))
        aligned, opposed = [(a, c), (b, d)], [(a, d), (b, c)]
        ways = [(-1, aligned)]
        if Arrow.EITHER in (self._edges[first].arrow, self._edges[second].arrow):
            ways += [(-1, opposed), (1, aligned + opposed)] if self._has_loops else [(-1, opposed)]
        # A row has one source, whichever undirected edges have brought its directed ones together.
        directed = [
            ends
            for edge, ends, row in zip(self._edges, self._ends, edges, strict=True)
            if row == edges[first] and edge.arrow is Arrow.RIGHT
        ]
        same = [pair for ends in directed[1:] for pair in zip(directed[0], ends, strict=True)]
        return [
            (1, merges),
            *((sign, _Merges(_joined(merges.vertices, *pairs, *same), edges)) for sign, pairs in ways),
        ]

    def _may_match(self, merges: _Merges) -> bool:
        """False only if this has no match, nor any pattern that is merged further."""
        vertices = merges.vertices
        if not self._has_loops:
            probed = (self._ends_of(self._pattern.probes[index].edge) for index in merges.probes)
            single = (ends for ends, edge in zip(self._ends, self._edges, strict=True) if not edge.hops)
            if any(vertices[a] == vertices[b] for a, b in (*single, *probed)):
                return False
        if any(vertices[a] == vertices[b] and 0 not in signs for a, b, signs in self._signs):
            return False
        return all(self._sizes.vertices(labels) for labels in self._labels(merges).values())

    def _labels(self, merges: _Merges) -> dict[int, Labels]:
        labels: dict[int, Labels] = {}
        for number, vertex in zip(merges.vertices, self._vertices, strict=True):
            labels[number] = labels[number] | vertex.labels if number in labels else vertex.labels
        return labels

    def _shape(self, merges: _Merges) -> Shape:
        shape = Shape(defaultdict(list), self._labels(merges), defaultdict(frozenset), [], {})
        for number, vertex in zip(merges.vertices, self._vertices, strict=True):
            shape.members[number].append(vertex.name)
            shape.conditions[number] |= frozenset(vertex.conditions)
        signs: dict[tuple[int, int], Signs] = {}
        for first, second, allowed in self._signs:
            a, b = merges.vertices[first], merges.vertices[second]
            if a != b:
                signs[a, b] = signs.get((a, b), ANY_SIGN) & allowed
                signs[b, a] = negated(signs[a, b])
        rows: dict[int, Edge] = {}
        for number, edge in zip(merges.edges, self._edges, strict=True):
            rows[number] = _one_row(rows[number], edge) if number in rows else edge
        probes = [_rightwards(self._pattern.probes[index].edge) for index in merges.probes]
        for edge, once in (*((each, False) for each in rows.values()), *((each, True) for each in probes)):
            a, b = (merges.vertices[end] for end in self._ends_of(edge))
            allowed = EQUAL if a == b else signs.get((a, b), ANY_SIGN)
            selection = Selection(edge.types, edge.arrow, shape.labels[a], shape.labels[b], allowed)
            link = (
                self._reach(edge, allowed) if edge.hops else Link(selection, frozenset(edge.conditions), once)
            )
            shape.links.append((a, b, link))
        linked = {frozenset(link[:2]) for link in shape.links}
        shape.bounds.update(
            {pair: allowed for pair, allowed in signs.items() if frozenset(pair) not in linked}
        )
        return shape

    def _reach(self, edge: Edge, signs: Signs) -> Link:
        assert edge.hops is not None
        if signs not in (ANY_SIGN, UNEQUAL) or edge.left == edge.right or self._pattern.rivals(edge):
            raise MustList
        is_acyclic = self._pattern.mode_of(edge) is PathMode.ACYCLIC
        hops = edge.hops if signs == ANY_SIGN else edge.hops._replace(least=1)
        reach = Reach(hops, edge.clause is None, may_close=signs == ANY_SIGN and not is_acyclic)
        return Link(Selection(edge.types, edge.arrow), frozenset(edge.conditions), reach=reach)


def _rightwards(edge: Edge) -> Edge:
    if edge.arrow is not Arrow.LEFT:
        return edge
    return replace(edge, left=edge.right, right=edge.left, arrow=Arrow.RIGHT)


def _one_row(first: Edge, second: Edge) -> Edge:
    """Two edges that use the same row. If either has a direction, that one tells its source."""
    kept = second if first.arrow is Arrow.EITHER else first
    types = common_types(first.types, second.types)
    return replace(kept, types=types, conditions=first.conditions + second.conditions)
