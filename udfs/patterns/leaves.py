"""The edge to a leaf of a pattern, whose arcs need not all be listed."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from kq.udfs.patterns.arcs import Arcs, first_from, leaving, tails_of
from kq.udfs.patterns.columns import NULL_KEY, offsets_of
from kq.udfs.patterns.consecutive import ascend_alike
from kq.udfs.patterns.operators import WEIGHT, Batch, Extender, Extension, Operator, taken
from kq.udfs.runtime.arrays import Flags, Ints
from kq.udfs.runtime.jit import kernel

_GREATEST_KEY = 2**63 - 1


class Bound(NamedTuple):
    """A comparison of each arc's key with that of something bound."""

    arc_keys: Ints  # They ascend within each vertex, and none is NULL.
    column: str
    keys: Ints
    signs: frozenset[int]  # Of the arc's key − the other.


@dataclass(frozen=True)
class CountArcs(Operator):
    """Gives each match the number of arcs that could extend it, as its WEIGHT, and drops those with none.

    The arcs that pass are a range, less a range for each `<>` and a place for each row that the match has used.
    """

    tail: str
    offsets: Ints
    bounds: tuple[Bound, ...]
    rivals: tuple[str, ...]
    places: tuple[Ints, ...]  # By row: the arcs that read it, or -1.
    weighs: bool  # Else it matters only that there is one.

    @property
    def reads(self) -> Collection[str]:
        return [self.tail, *self.rivals, *(each.column for each in self.bounds)]

    def extender(self, stop: Flags) -> Extender:
        return self._extend

    def _extend(self, batch: Batch) -> Iterator[Extension]:
        low, high = leaving(self.offsets, batch.columns[self.tail])
        gaps = [
            (place, place + 1)
            for rival in self.rivals
            for place in (taken(each, batch.columns[rival]) for each in self.places)
        ]
        for arc_keys, column, keys, signs in self.bounds:
            given = taken(keys, batch.columns[column])
            equal = _equal_ranges(arc_keys, low, high, given)
            if signs == {-1, 1}:
                gaps.append(equal)
            else:
                low = low if -1 in signs else equal[0 not in signs]
                high = high if 1 in signs else equal[0 in signs]
            high = np.where(given == NULL_KEY, low, high)
        counts = _uncovered(low, high, np.array(gaps, np.int64).reshape(len(gaps), 2, batch.size))
        kept = np.flatnonzero(counts)
        yield kept, {WEIGHT: taken(counts, kept)} if self.weighs else {}


def places_of(arcs: Arcs, rows: int, *, is_undirected: bool) -> tuple[Ints, ...]:
    places, order = np.full((1 + is_undirected, rows), -1), np.arange(len(arcs.rows))
    places[0, arcs.rows] = order
    if is_undirected:
        others = order[places[0].take(arcs.rows) != order]
        places[1, arcs.rows[others]] = others
    return tuple(places)


def among(arcs: Arcs, passes: Flags) -> Arcs:
    """`passes` is by arc."""
    return Arcs(offsets_of(passes.astype(np.int64)).take(arcs.offsets), arcs.heads[passes], arcs.rows[passes])


def sorted_within(arcs: Arcs, keys: Sequence[Ints]) -> Arcs:
    """The arcs of each vertex in the order of some keys, which are by arc."""
    if all(ascend_alike(arcs.offsets, each, each) for each in keys):
        return arcs
    order = np.lexsort([*reversed(keys), tails_of(arcs).astype(np.int64)])
    return Arcs(arcs.offsets, arcs.heads.take(order), arcs.rows.take(order))


@kernel
def _equal_ranges(keys: Ints, low: Ints, high: Ints, wanted: Ints) -> tuple[Ints, Ints]:
    """Where each wanted key begins and ends, within its range of the keys."""
    first, last = np.empty(len(low), np.int64), np.empty(len(low), np.int64)
    for i in range(len(low)):
        first[i] = first_from(keys, low[i], high[i], wanted[i])
        last[i] = (
            high[i] if wanted[i] == _GREATEST_KEY else first_from(keys, first[i], high[i], wanted[i] + 1)
        )
    return first, last


@kernel
def _uncovered(low: Ints, high: Ints, gaps: Annotated[Ints, 3]) -> Ints:
    """The places in each range that are in none of its gaps."""
    counts = np.empty(len(low), np.int64)
    for i in range(len(low)):
        at, count = low[i], 0
        while at < high[i]:
            start = end = high[i]
            for gap in range(len(gaps)):
                if gaps[gap, 0, i] < start and gaps[gap, 1, i] > at:
                    start, end = gaps[gap, 0, i], gaps[gap, 1, i]
            count += max(0, start - at)
            at = end
        counts[i] = count
    return counts
