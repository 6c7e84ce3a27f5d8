"""The operators that extend and test a batch of partial matches.

`Follow` is a step of Generic Join on a whole batch (Ammar, McSherry, Salihoglu and Joglekar, 2018): each match
proposes the heads of its shortest row, and the other rows confirm them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from kq.udfs.patterns.arcs import Arcs, Sieve, Spread, between, leaving, spread, spread_sifted
from kq.udfs.patterns.columns import NULL_KEY, in_order, lacking
from kq.udfs.primitives.vertex_lists import take_lists
from kq.udfs.runtime.arrays import Flags, Ints, Vertices
from kq.udfs.runtime.jobs import VertexLists

BATCH_ROWS = 65_536
# Two columns that are no element's: the number of the seed that a match extends, and how many it stands for.
SEED, WEIGHT = "kq_seed", "kq_weight"
_FIRST_ARCS = 2


class Batch(NamedTuple):
    size: int
    columns: dict[str, Any]  # Arrays and `VertexLists`.

    def take(self, rows: Ints, names: Collection[str]) -> "Batch":
        return Batch(
            len(rows), {name: taken(each, rows) for name, each in self.columns.items() if name in names}
        )


# The rows of a batch that go on, each perhaps many times, and their new columns.
Extension: TypeAlias = tuple[Ints, dict[str, Any]]
Extender: TypeAlias = Callable[[Batch], Iterator[Extension]]


def taken(column: Any, rows: Ints) -> Any:
    return take_lists(column, rows) if isinstance(column, VertexLists) else column.take(rows, mode="wrap")


class Operator(ABC):
    wants_large_batches: ClassVar[bool] = False

    @property
    @abstractmethod
    def reads(self) -> Collection[str]: ...

    @abstractmethod
    def extender(self, stop: Flags) -> Extender:
        """A function with scratch of its own."""


class Test(Operator):
    """Keeps the matches that pass."""

    @abstractmethod
    def passes(self, columns: dict[str, Any]) -> Flags: ...

    def extender(self, stop: Flags) -> Extender:
        return lambda batch: iter([(np.flatnonzero(self.passes(batch.columns)), {})])


@dataclass(frozen=True)
class Among(Test):
    vertex: str
    flags: Flags

    @property
    def reads(self) -> Collection[str]:
        return (self.vertex,)

    def passes(self, columns: dict[str, Any]) -> Flags:
        return self.flags.take(columns[self.vertex])  # type: ignore[no-any-return]


@dataclass(frozen=True)
class Compare(Test):
    first: str
    second: str
    signs: frozenset[int]  # Those that second − first may have. A list is unequal to whatever it lacks.

    @property
    def reads(self) -> Collection[str]:
        return self.first, self.second

    def passes(self, columns: dict[str, Any]) -> Flags:
        first, second = columns[self.first], columns[self.second]
        if isinstance(first, VertexLists):
            return lacking(first, second)
        if self.signs == {-1, 1}:
            return first != second  # type: ignore[no-any-return]
        return np.array([sign in self.signs for sign in (0, 1, -1)]).take(np.sign(second - first))  # type: ignore[no-any-return]


@dataclass(frozen=True)
class CompareKeys(Test):
    """Compares a value of one element with a value of another. The keys are by vertex or by edge row."""

    first: str
    first_keys: Ints
    second: str
    second_keys: Ints
    signs: frozenset[int]

    @property
    def reads(self) -> Collection[str]:
        return self.first, self.second

    def passes(self, columns: dict[str, Any]) -> Flags:
        allowed = np.array([sign in self.signs for sign in (-1, 0, 1)])
        return in_order(self.first_keys, columns[self.first], self.second_keys, columns[self.second], allowed)

    def swapped(self) -> "CompareKeys":
        return CompareKeys(
            self.second,
            self.second_keys,
            self.first,
            self.first_keys,
            frozenset(-each for each in self.signs),
        )

    def sieve(self, first: Vertices, *, by_head: bool) -> Sieve:
        """The range of second keys for each of some first elements. The signs must be consecutive."""
        keys, largest = self.first_keys.take(first), np.iinfo(np.int64).max
        least = np.full(len(keys), NULL_KEY + 1) if -1 in self.signs else keys + (0 not in self.signs)
        most = np.full(len(keys), largest) if 1 in self.signs else keys - (0 not in self.signs)
        is_empty = (keys == NULL_KEY) | ((keys == largest) & (self.signs == {1}))
        least[is_empty], most[is_empty] = 1, 0
        return Sieve(self.second_keys, by_head, least, most)


@dataclass(frozen=True)
class Joined(Test):
    """Whether there is an arc between two vertices."""

    tail: str
    head: str
    arcs: Arcs
    wanted: bool

    @property
    def reads(self) -> Collection[str]:
        return self.tail, self.head

    def passes(self, columns: dict[str, Any]) -> Flags:
        low, high = between(self.arcs, columns[self.tail], columns[self.head])
        return low < high if self.wanted else low == high


@dataclass(frozen=True)
class Scan(Operator):
    """Pairs each match with each of some vertices."""

    vertex: str
    candidates: Vertices

    @property
    def reads(self) -> Collection[str]:
        return ()

    def extender(self, stop: Flags) -> Extender:
        def extend(batch: Batch) -> Iterator[Extension]:
            low, high = np.zeros(batch.size, np.int64), np.full(batch.size, len(self.candidates))
            for parents, heads, _ in _spread(Arcs(low, self.candidates, self.candidates), low, high):
                yield parents, {self.vertex: heads}

        return extend


class Arm(NamedTuple):
    """An edge of the pattern, from a vertex that is bound."""

    tail: str
    arcs: Arcs
    edge: str  # Empty if nothing reads which row it is.


@dataclass(frozen=True)
class Follow(Operator):
    """Binds the edges that lead to a vertex, and that vertex unless `is_bound`."""

    vertex: str
    arms: tuple[Arm, ...]
    is_bound: bool
    sifted_by: CompareKeys | None = None  # Of something bound, with the vertex or the only arm's edge.
    done: Flags | None = None  # By seed: whether it has a match, if it needs only one.

    @property
    def reads(self) -> Collection[str]:
        compared = [self.sifted_by.first] if self.sifted_by else []
        seed = [] if self.done is None else [SEED]
        return [*(arm.tail for arm in self.arms), *[self.vertex] * self.is_bound, *compared, *seed]

    def extender(self, stop: Flags) -> Extender:
        return self._extend

    def _extend(self, batch: Batch) -> Iterator[Extension]:
        if self.is_bound:
            yield from self._confirm(
                batch, np.arange(batch.size), {self.vertex: batch.columns[self.vertex]}, self.arms
            )
            return
        ranges = [leaving(arm.arcs.offsets, batch.columns[arm.tail]) for arm in self.arms]
        shortest = np.argmin([high - low for low, high in ranges], axis=0) if self.arms[1:] else None
        test = self.sifted_by
        sieve = test.sieve(batch.columns[test.first], by_head=test.second == self.vertex) if test else None
        for index, (arm, (low, high)) in enumerate(zip(self.arms, ranges, strict=True)):
            others = self.arms[:index] + self.arms[index + 1 :]
            ends = high if shortest is None else np.where(shortest == index, high, low)
            for part in self._parts(batch, low, ends):
                for parents, heads, rows in _spread(arm.arcs, *part, sieve):
                    yield from self._confirm(batch, parents, {self.vertex: heads, arm.edge: rows}, others)

    def _parts(self, batch: Batch, low: Ints, high: Ints) -> Iterator[tuple[Ints, Ints]]:
        """Where one match is enough, ever longer parts of the ranges whose seeds still have none."""
        if self.done is None:
            yield low, high
            return
        width = _FIRST_ARCS
        while True:
            ends = np.where(taken(self.done, batch.columns[SEED]), low, np.minimum(high, low + width))
            if not (ends > low).any():
                return
            yield low, ends
            low, width = ends.copy(), 4 * width

    def _confirm(
        self, batch: Batch, parents: Ints, found: dict[str, Any], arms: Sequence[Arm]
    ) -> Iterator[Extension]:
        if not arms:
            yield parents, found
            return
        arm = arms[0]
        low, high = between(arm.arcs, taken(batch.columns[arm.tail], parents), found[self.vertex])
        for kept, heads, rows in _spread(arm.arcs, low, high):
            earlier = {
                name: taken(column, kept) for name, column in found.items() if name not in ("", self.vertex)
            }
            confirmed = earlier | {self.vertex: heads, arm.edge: rows}
            yield from self._confirm(batch, taken(parents, kept), confirmed, arms[1:])


def _spread(arcs: Arcs, low: Ints, high: Ints, sieve: Sieve | None = None) -> Iterator[Spread]:
    """The arcs in some ranges. There is always a batch, so that whoever waits for one can look at the clock."""
    first, left = 0, int(high.sum() - low.sum())
    while first < len(low):
        room = min(BATCH_ROWS, left + 1)
        out = Spread(np.empty(room, np.int64), np.empty(room, np.int32), np.empty(room, np.int32))
        count, first = (
            spread_sifted(arcs, low, high, first, sieve, out)
            if sieve
            else spread(arcs, low, high, first, out)
        )
        left -= count
        yield Spread(out.parents[:count], out.heads[:count], out.rows[:count])
