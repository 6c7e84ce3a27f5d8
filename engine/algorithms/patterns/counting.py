"""Evaluates a planned count on the kernels."""

import math
from collections import Counter as Multiset
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import TypeVar

import numpy as np

from kq.engine.algorithms.patterns.relations import overflow
from kq.engine.algorithms.patterns.selecting import ElementFinder
from kq.grammar.patterns.tree import Arrow
from kq.planner.plan.patterns.physical import Core, Count, Factor, Level, Link, Reach, RootedCount, Use
from kq.udfs.patterns.arcs import CountedArcs
from kq.udfs.patterns.columns import offsets_of
from kq.udfs.patterns.count_job import CoreCount
from kq.udfs.patterns.counting import KEPT, Program, sum_over_arcs
from kq.udfs.patterns.repeating import closing_rule, on_cycles
from kq.udfs.patterns.saturating import SATURATED, product, total
from kq.udfs.patterns.searches import Lengths, near_another
from kq.udfs.runtime.arrays import Flags, Ints

Key = TypeVar("Key")

_NO_VALUES = np.zeros(0, np.int64)
# In the planner's nanoseconds. A job's slices are about this long, unless that would make too many.
COST_PER_SLICE = 2_000_000
MOST_SLICES = 4096


class Counter:
    """`run` gives the total of a job, which it is told the cost of."""

    def __init__(self, finder: ElementFinder, run: Callable[[CoreCount, float], Ints]) -> None:
        self.finder = finder
        self.run = run
        self._n = finder.index.n
        self._known: dict[object, Ints] = {}

    def counts(self, count: Count) -> Ints:
        """By vertex, or else the one count."""
        return self.by_vertex(count) if count.by else np.array([self.overall(count)], np.int64)

    def largest(self, count: Count) -> int:
        """A bound on every number that goes into `counts`."""
        is_by = bool(count.by)
        return count.copies * sum(
            abs(coefficient)
            * max(1, int(self._rooted(parts[0]).max(initial=0)) * is_by)
            * math.prod(max(1, self._totals([part])) for part in parts[is_by:])
            for coefficient, parts in count.terms
        )

    def overall(self, count: Count) -> int:
        added = sum(term.coefficient * self._totals(term.parts) for term in count.terms)
        return _checked(added * count.copies // count.divisor)

    def by_vertex(self, count: Count) -> Ints:
        if count not in self._known:
            # The terms may wrap around as they are added. Their sum is right if it fits, as the rough one tells.
            counts, rough = np.zeros(self._n, np.int64), np.zeros(self._n)
            for coefficient, (first, *others) in count.terms:
                values, scale = self._rooted(first), coefficient * count.copies * self._totals(others)
                _checked(max(int(values.max(initial=0)), abs(scale)))
                counts += values * scale
                rough += values * float(scale)
            _checked(int(rough.max(initial=0)))
            self._known[count] = counts // count.divisor
        return self._known[count]

    def weights(self, factors: Iterable[Factor]) -> Ints:
        return reduce(product, map(self._factor, factors))

    def _factor(self, factor: Factor) -> Ints:
        counts = self.by_vertex(factor.matches)
        if factor.use in (Use.EXISTS, Use.NOT_EXISTS):
            return ((counts > 0) == (factor.use is Use.EXISTS)).astype(np.int64)  # type: ignore[no-any-return]
        return np.maximum(counts, 1) if factor.use is Use.OPTIONAL else counts

    def _totals(self, parts: Sequence[RootedCount]) -> int:
        return math.prod(_checked(total(self._rooted(part))) for part in parts)

    def _rooted(self, rooted: RootedCount) -> Ints:
        if rooted not in self._known:
            self.finder.index.task.check()
            parts = [
                *map(self._factor, rooted.factors),
                *(self._branch(*branch) for branch in rooted.branches),
            ]
            if rooted.conditions or all(link.reach for link, _ in rooted.branches):
                parts.append(self._passing(rooted))
            values = reduce(product, parts)
            for core in rooted.cores:
                values = product(values, self._core(core, values))
            self._known[rooted] = values
        return self._known[rooted]

    def _passing(self, rooted: RootedCount) -> Ints:
        return self.finder.flags(rooted.labels, rooted.conditions).astype(np.int64)

    def _arcs(self, link: Link) -> CountedArcs:
        return self.finder.counted_arcs(link)

    def _branch(self, link: Link, child: RootedCount | None) -> Ints:
        if (link, child) in self._known:
            return self._known[link, child]
        if link.reach and child:
            sums = self._reaching(link, link.reach, self._rooted(child) > 0).astype(np.int64)
        else:
            values = self._rooted(child) if child and _says_more_than_labels(child) else _NO_VALUES
            sums = sum_over_arcs(self._arcs(link), values)
        return self._known.setdefault((link, child), sums)

    def _reaching(self, link: Link, reach: Reach, targets: Flags) -> Flags:
        """The vertices with a path to a target."""
        index, link = self.finder.index, link._replace(reach=None)
        arcs, back = self.finder.arcs(link), self.finder.arcs(link.reversed())
        most = index.graph.rows if reach.hops.most is None else reach.hops.most
        reaches = near_another(back, np.flatnonzero(targets).astype(np.int32), most)
        if not reach.hops.least:
            return reaches | targets
        if reach.may_close:
            alone = np.flatnonzero(targets & ~reaches).astype(np.int32)
            closing = closing_rule(link.selection.arrow is Arrow.EITHER, reach.repeats_rows)
            for closed in on_cycles(arcs, back, alone, Lengths(1, most, closing), index.graph.rows):
                index.task.check()
                reaches[closed] = True
        return reaches

    def _core(self, core: Core, wanted: Ints) -> Ints:
        counts, program = np.zeros(self._n, np.int64), self._program(core)
        offsets = program.offsets[program.links[0, 1]]
        roots = np.flatnonzero((wanted != 0) & (offsets[1:] != offsets[:-1])).astype(np.int32)
        if len(roots):
            slices = min(MOST_SLICES, math.ceil(core.cost / COST_PER_SLICE) or 1)
            found = self.run(CoreCount(program, roots, math.ceil(len(roots) / slices)), core.cost)
            counts[slice(None) if core.output else roots] = found
        for other in core.from_hubs:
            counts += np.minimum(self._core(other, np.ones(self._n, np.int64)), SATURATED - counts)
        return counts

    def _program(self, core: Core) -> Program:
        relations: dict[Link, int] = {}
        slots: dict[tuple[int, Link], int] = {}
        weighed: dict[RootedCount, int] = {}

        def number(table: dict[Key, int], key: Key) -> int:
            return table.setdefault(key, len(table))

        def starts(entries: Iterable[Sequence[object]]) -> Ints:
            return offsets_of(np.array([0, *map(len, entries)]))

        levels, kept = _sharing_intersections(core.levels)
        links = [
            (each[0], number(relations, each[1]), number(slots, each))
            for level in levels
            for each in level.links
        ]
        bounds = [
            (other, -1 in signs, 0 in signs, 1 in signs) for level in levels for other, signs in level.bounds
        ]
        onward = [number(relations, level.onward) if level.onward else -1 for level in levels]
        onward = [KEPT if position in kept else each for position, each in enumerate(onward, 1)]
        weighed_by = [
            number(weighed, rooted) if rooted and _says_more_than_labels(rooted) else -1
            for rooted in (core.start, *(level.rooted for level in levels))
        ]
        arcs = list(map(self._arcs, relations))
        shifts = offsets_of(np.array([len(each.heads) for each in arcs]))
        return Program(
            starts(level.links for level in levels),
            np.array(links, np.int64),
            starts(level.bounds for level in levels),
            np.array(bounds, np.int64).reshape(-1, 4),
            starts(level.sums for level in levels),
            np.array([each for level in levels for each in level.sums], np.int64),
            np.array(weighed_by),
            np.array([-1, *onward]),
            core.output,
            np.array(list(map(self._rooted, weighed)), np.int64).reshape(len(weighed), self._n),
            np.stack([each.offsets for each in arcs]) + shifts[:-1, None],
            np.concatenate([each.heads for each in arcs]),
            np.concatenate([each.counts for each in arcs]),
        )


def _sharing_intersections(levels: Sequence[Level]) -> tuple[list[Level], set[int]]:
    """Where a level intersects all that an earlier one did, as in a clique, it takes that one's candidates."""
    shared, kept = list(levels), set()
    for later, level in enumerate(levels):
        for position in range(later, 0, -1):
            earlier = levels[position - 1]
            is_plain = not (
                earlier.onward or earlier.bounds or earlier.sums or _says_more_than_labels(earlier.rooted)
            )
            if is_plain and earlier.links[1:] and Multiset(earlier.links) <= Multiset(level.links):
                others = tuple((Multiset(level.links) - Multiset(earlier.links)).elements())
                shared[later] = level._replace(links=others, sums=(*level.sums, position))
                kept.add(position)
                break
    return shared, kept


def _says_more_than_labels(rooted: RootedCount) -> bool:
    """The arcs that lead to a vertex have already selected its labels."""
    return bool(rooted.conditions or rooted.factors or rooted.branches or rooted.cores)


def _checked(count: int) -> int:
    if count >= SATURATED:
        raise overflow()
    return count
