"""Makes a listing's rows fewer before SQL reads them: merges those that agree, or keeps the first few in an order.

The matches of one seed come together, so one array over the values serves each seed in turn, as in a product of
sparse matrices (Gustavson, 1978).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from kq.udfs.patterns.operators import SEED, WEIGHT, Batch, taken
from kq.udfs.patterns.saturating import plus
from kq.udfs.runtime.arrays import Flags, Floats, Ints, Vertices
from kq.udfs.runtime.jit import inline, lean_kernel

# It is called with the batches of each slice.
Reducer: TypeAlias = Callable[[Iterator[Batch]], Iterator[Batch]]

NO_NUMBERS, _NO_WEIGHTS = np.zeros(0, np.int32), np.zeros(0, np.int64)


class Reduction(ABC):
    @property
    def scratch_bytes(self) -> int:
        return 0

    @abstractmethod
    def needs(self, wanted: Collection[str]) -> Collection[str]:
        """The columns that it must be given, to give those wanted."""

    @abstractmethod
    def reducer(self) -> Reducer:
        """A function with scratch of its own."""


def _batch_by_batch(reduce: Callable[[Batch], Batch], larger_than: int = 0) -> Reducer:
    """The other batches pass as they are. An empty one may have no columns."""
    return lambda batches: (reduce(batch) if batch.size > larger_than else batch for batch in batches)


@dataclass(frozen=True)
class Unrepeated(Reduction):
    """The first match of each seed, if `by_seed`, that has each value of a column."""

    by_seed: bool
    column: str
    values: int  # They are numbered from 0.

    @property
    def scratch_bytes(self) -> int:
        return 4 * self.values

    def needs(self, wanted: Collection[str]) -> Collection[str]:
        return [self.column, *[SEED] * self.by_seed]

    def reducer(self) -> Reducer:
        seen_by = np.full(self.values, -1, np.int32)

        def reduce(batch: Batch) -> Batch:
            kept = np.empty(batch.size, np.int64)
            seeds = batch.columns[SEED] if self.by_seed else NO_NUMBERS
            kept = kept[: _first_seen(seeds, batch.columns[self.column], seen_by, kept)]
            return batch.take(kept, self.needs(()))

        return _batch_by_batch(reduce)


@dataclass(frozen=True)
class DistinctCount(Unrepeated):
    """Rows of each seed whose weights add up to the number of its values. Its matches must come together."""

    codes: Vertices | None = None  # If given, elements with one code are the same, and the last code is NULL.

    def reducer(self) -> Reducer:
        seen_by = np.full(self.values, -1, np.int32)

        def reduce(batch: Batch) -> Batch:
            values = batch.columns[self.column]
            values = values if self.codes is None else taken(self.codes, values)
            seeds, counts = np.empty(batch.size, np.int32), np.empty(batch.size, np.int64)
            null = -1 if self.codes is None else self.values - 1
            size = _count_first_seen(batch.columns[SEED], values, null, seen_by, seeds, counts)
            return Batch(size, {SEED: seeds[:size].copy(), WEIGHT: counts[:size].copy()})

        return _batch_by_batch(reduce)


@dataclass(frozen=True)
class FirstFew(Reduction):
    """The first matches of each seed that differ in a column. The operators read `done`, and list no more of it."""

    column: str  # With none, a seed's matches all agree.
    found: Annotated[Vertices, 2]  # By seed, the values so far, and then -1.
    done: Flags

    def needs(self, wanted: Collection[str]) -> Collection[str]:
        return [*filter(None, [self.column]), SEED]

    def reducer(self) -> Reducer:
        def reduce(batch: Batch) -> Batch:
            values = batch.columns[self.column] if self.column else np.zeros(batch.size, np.int32)
            kept = np.empty(batch.size, np.int64)
            size = _first_few(batch.columns[SEED], values, self.found, self.done, kept)
            return batch.take(kept[:size], self.needs(()))

        return _batch_by_batch(reduce)


class Accumulator(NamedTuple):
    """The weights of one seed's values so far."""

    sums: Ints
    touched: Vertices
    state: Ints  # The seed, and how many values it has.

    @classmethod
    def of(cls, values: int) -> "Accumulator":
        return cls(np.zeros(values, np.int64), np.empty(values + 1, np.int32), np.zeros(2, np.int64))

    def add(
        self, seeds: Vertices, values: Vertices, weights: Ints, *, is_last: bool
    ) -> tuple[Vertices, Vertices, Ints]:
        """The same three columns, merged, for the seeds that are over. No seeds are one, and no weights are 1."""
        room = len(values) + int(self.state[1])
        out = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.int64)
        size = _accumulate(self, seeds, values, weights, is_last, *out)
        return out[0][:size], out[1][:size], out[2][:size]


@dataclass(frozen=True)
class Merged(Reduction):
    """One row for the matches of a seed, if `by_seed`, that agree in a column. Its WEIGHT is their number."""

    by_seed: bool
    column: str  # With none, a seed's matches all agree.
    values: int

    @property
    def scratch_bytes(self) -> int:
        return 28 * self.values

    def needs(self, wanted: Collection[str]) -> Collection[str]:
        return [*filter(None, [self.column]), WEIGHT, *[SEED] * self.by_seed]

    def reducer(self) -> Reducer:
        accumulator = Accumulator.of(self.values)

        def add(seeds: Vertices, values: Vertices, weights: Ints, *, is_last: bool) -> Batch:
            seeds, values, weights = accumulator.add(seeds, values, weights, is_last=is_last)
            columns = {SEED: seeds, self.column: values, WEIGHT: weights}
            return Batch(len(values), {name: columns[name] for name in self.needs(())})

        def reduce(batches: Iterator[Batch]) -> Iterator[Batch]:
            for size, columns in batches:
                if size:
                    seeds = columns[SEED] if self.by_seed else NO_NUMBERS
                    values = columns[self.column] if self.column else np.zeros(size, np.int32)
                    yield add(seeds, values, columns.get(WEIGHT, _NO_WEIGHTS), is_last=False)
                else:
                    yield Batch(0, {})
            yield add(NO_NUMBERS, NO_NUMBERS, _NO_WEIGHTS, is_last=True)

        return reduce


@dataclass(frozen=True)
class WithSeeds(Reduction):
    """Gives back the columns of the seeds, which merging has left out."""

    seeds: Batch

    def needs(self, wanted: Collection[str]) -> Collection[str]:
        return [*(name for name in wanted if name not in self.seeds.columns), SEED]

    def reducer(self) -> Reducer:
        def reduce(batch: Batch) -> Batch:
            own = self.seeds.take(batch.columns[SEED], self.seeds.columns.keys() - {SEED})
            return Batch(batch.size, batch.columns | own.columns)

        return _batch_by_batch(reduce)


class Operand(NamedTuple):
    column: str  # Empty for a constant.
    values: Floats  # By element. NaN is NULL.


class Arithmetic(NamedTuple):
    function: np.ufunc
    left: "Operand | Arithmetic"
    right: "Operand | Arithmetic"


class Key(NamedTuple):
    value: Operand | Arithmetic | None  # None for the WEIGHT.
    descending: bool
    nulls_first: bool

    @property
    def reads(self) -> list[str]:
        return _columns_of(self.value) if self.value else [WEIGHT]

    def of(self, batch: Batch) -> Floats:
        """The lesser comes first."""
        values = _evaluated(self.value, batch) if self.value else batch.columns[WEIGHT].astype(np.float64)
        _order(values, self.descending, -np.inf if self.nulls_first else np.inf)
        return values


def _columns_of(value: Operand | Arithmetic) -> list[str]:
    return (
        [value.column] if isinstance(value, Operand) else _columns_of(value.left) + _columns_of(value.right)
    )


def _evaluated(value: Operand | Arithmetic, batch: Batch) -> Floats:
    if isinstance(value, Operand):
        return taken(value.values, batch.columns[value.column]) if value.column else value.values
    return value.function(_evaluated(value.left, batch), _evaluated(value.right, batch))  # type: ignore[no-any-return]


@dataclass(frozen=True)
class Top(Reduction):
    """Drops a match if `rows` others of its batch, and of its seed if `by_seed`, come before it."""

    by_seed: bool
    keys: tuple[Key, ...]
    rows: int
    keeps_ties: bool  # Else a match that ties may count as coming before.

    def needs(self, wanted: Collection[str]) -> Collection[str]:
        return [*wanted, *(name for key in self.keys for name in key.reads), *[SEED] * self.by_seed]

    def reducer(self) -> Reducer:
        def reduce(batch: Batch) -> Batch:
            keys = [key.of(batch) for key in self.keys]
            seeds = batch.columns[SEED] if self.by_seed else NO_NUMBERS
            return batch.take(first_rows(seeds, keys, self.rows, keeps_ties=self.keeps_ties), batch.columns)

        return _batch_by_batch(reduce, larger_than=self.rows)


def first_rows(groups: Vertices, keys: Sequence[Floats], rows: int, *, keeps_ties: bool) -> Ints:
    """The places of the rows with the least keys, in each run of one group. No groups are one."""
    table = np.stack(keys) if keys[1:] else keys[0][None]
    kept = np.empty(table.shape[1], np.int64)
    return kept[: _first_rows(groups, table, keeps_ties, np.empty(rows, np.int64), kept)]


@lean_kernel
def _first_seen(seeds: Vertices, values: Vertices, seen_by: Vertices, kept: Ints) -> int:
    count = 0
    for i in range(len(values)):
        seed, value = seeds[i] if len(seeds) else 0, np.uint32(values[i])
        kept[np.uint64(count)] = i
        count += seen_by[value] != seed
        seen_by[value] = seed
    return count


@lean_kernel
def _count_first_seen(
    seeds: Vertices, values: Vertices, null: int, seen_by: Vertices, counted: Vertices, counts: Ints
) -> int:
    size = i = 0
    while i < len(values):
        seed, count = seeds[i], 0
        while i < len(values) and seeds[np.uint64(i)] == seed:
            value = values[np.uint64(i)]
            count += (seen_by[np.uint32(value)] != seed) & (value != null)
            seen_by[np.uint32(value)] = seed
            i += 1
        counted[size], counts[size] = seed, count
        size += 1
    return size


@lean_kernel
def _first_few(
    seeds: Vertices, values: Vertices, found: Annotated[Vertices, 2], done: Flags, kept: Ints
) -> int:
    count = 0
    for i in range(len(seeds)):
        seed, at = seeds[i], 0
        while not done[seed] and found[seed, at] != values[i]:
            if found[seed, at] < 0:
                found[seed, at], done[seed], kept[count] = values[i], at + 1 == found.shape[1], i
                count += 1
            else:
                at += 1
    return count


@lean_kernel
def _accumulate(
    accumulator: Accumulator,
    seeds: Vertices,
    values: Vertices,
    weights: Ints,
    is_last: bool,
    out_seeds: Vertices,
    out_values: Vertices,
    out_weights: Ints,
) -> int:
    sums, touched, state = accumulator
    seed, size, count = state[0], state[1], 0
    for i in range(len(values) + is_last):
        if i == len(values) or (len(seeds) and seeds[i] != seed):
            for value in touched[:size]:
                out_seeds[count], out_values[count], out_weights[count] = seed, value, sums[np.uint32(value)]
                sums[np.uint32(value)] = 0
                count += 1
            size = 0
            if i == len(values):
                break
            seed = seeds[i]
        before = sums[np.uint32(values[i])]
        sums[np.uint32(values[i])] = plus(before, weights[i] if len(weights) else 1)
        touched[np.uint64(size)] = values[i]
        size += before == 0
    state[0], state[1] = seed, size
    return count


@lean_kernel
def _order(values: Floats, descending: bool, null: float) -> None:
    for i in range(len(values)):
        value = values[i]
        values[i] = null if np.isnan(value) else -value if descending else value


@inline
def _is_before(keys: Annotated[Floats, 2], first: int, second: int) -> bool:
    key = 0
    while key + 1 < len(keys) and keys[key, np.uint64(first)] == keys[key, np.uint64(second)]:
        key += 1
    return bool(keys[key, np.uint64(first)] < keys[key, np.uint64(second)])


@inline
def _sift_down(keys: Annotated[Floats, 2], heap: Ints, at: int, row: int) -> None:
    """The heap's root is its last row in the order."""
    while 2 * at + 1 < len(heap):
        child = 2 * at + 1
        child += child + 1 < len(heap) and _is_before(keys, heap[child], heap[child + 1])
        if not _is_before(keys, row, heap[child]):
            break
        heap[at], at = heap[child], child
    heap[at] = row


@lean_kernel
def _first_rows(seeds: Vertices, keys: Annotated[Floats, 2], keeps_ties: bool, heap: Ints, kept: Ints) -> int:
    size, count, start = keys.shape[1], 0, 0
    while start < size:
        end = start + 1 if len(seeds) else size
        while end < size and seeds[np.uint64(end)] == seeds[start]:
            end += 1
        has_more = end - start > len(heap)
        if has_more:
            for at in range(len(heap) - 1, -1, -1):
                _sift_down(keys, heap, at, start + at)
            for row in range(start + len(heap), end):
                if _is_before(keys, row, heap[0]):
                    _sift_down(keys, heap, 0, row)
        if has_more and not keeps_ties:
            for row in heap:
                kept[count] = row
                count += 1
        else:
            for row in range(start, end):
                kept[count] = row
                count += not (has_more and _is_before(keys, heap[0], row))
        start = end
    return count
