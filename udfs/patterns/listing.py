"""Lists matches by passing batches of partial matches through a chain of operators, depth first.

Memory is a few batches for each operator, and a reader that stops early stops the work.
"""

import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from kq.udfs.patterns.columns import offsets_of
from kq.udfs.patterns.operators import BATCH_ROWS, Batch, Extender, Extension, Operator, Test, taken
from kq.udfs.patterns.reductions import Reduction
from kq.udfs.primitives.spans import cut_evenly
from kq.udfs.primitives.vertex_lists import lists_of
from kq.udfs.runtime.arrays import Flags, Ints
from kq.udfs.runtime.jobs import Columns, StreamJob, VertexLists

# Batches are gathered up to this size for whatever has a cost for each call, but wait no longer than this.
_GATHERED_ROWS = 262_144
_GATHERED_MEMBERS = 1 << 20  # Of lists.
_GATHERING_SECONDS = 0.05
# What a job gives when no column is wanted, so that its rows can still be counted.
NO_COLUMN = "kq_match"


class Chain(NamedTuple):
    """The matches that extend `seeds`."""

    seeds: Batch
    operators: tuple[Operator, ...]
    reductions: tuple[Reduction, ...]
    seeds_per_slice: int
    scratch_bytes: int

    @property
    def slices(self) -> int:
        return -(-self.seeds.size // self.seeds_per_slice)

    def lister(self, wanted: frozenset[str], stop: Flags) -> Callable[[int], Iterator[Batch]]:
        """A function from a slice to its matches, with scratch of its own."""
        stages: list[_Stage] = []
        tests: list[Test] = []
        live, reducers = wanted, [each.reducer() for each in self.reductions]
        for reduction in reversed(self.reductions):
            live = frozenset(reduction.needs(live))
        for position, operator in reversed(list(enumerate(self.operators))):
            if position and isinstance(operator, Test) and not operator.wants_large_batches:
                tests.insert(0, operator)
                continue
            stages.insert(0, _Stage(operator.extender(stop), operator.wants_large_batches, tests, live))
            live, tests = live.union(operator.reads, *(test.reads for test in tests)), []

        def matches(index: int) -> Iterator[Batch]:
            start = index * self.seeds_per_slice
            rows = np.arange(start, min(self.seeds.size, start + self.seeds_per_slice))
            batches: Iterator[Batch] = iter([self.seeds.take(rows, live)])
            for stage in stages:
                batches = stage.run(_gathered(batches) if stage.wants_large_batches else batches, stop)
            for reduce in reducers:
                batches = reduce(batches)
            return batches

        return matches


@dataclass(frozen=True)
class Listing(StreamJob):
    """The matches of some chains, which have none in common, with the columns in `wanted`."""

    label = "MATCH"

    chains: tuple[Chain, ...]
    wanted: frozenset[str]
    finish: Callable[[Columns], Any] = dict  # Runs on the worker's thread.
    gathers: bool = True  # Whether its reader has a cost for each batch.

    @property
    def slices(self) -> int:
        return sum(chain.slices for chain in self.chains)

    @property
    def worker_bytes(self) -> int:
        operators = max(len(chain.operators) for chain in self.chains)
        batches = 8 * (len(self.wanted) * _GATHERED_ROWS + operators * 4 * BATCH_ROWS)
        return batches + sum(chain.scratch_bytes for chain in self.chains)

    def worker(self, stop: Flags) -> Callable[[int], Iterator[Columns]]:
        lister = cache(lambda chain: self.chains[chain].lister(self.wanted, stop))

        def matches(index: int) -> Iterator[Columns]:
            chain = 0
            while index >= self.chains[chain].slices:
                index, chain = index - self.chains[chain].slices, chain + 1
            batches = lister(chain)(index)
            for batch in _gathered(batches) if self.gathers else batches:
                if batch.size:
                    yield self.finish(batch.columns or {NO_COLUMN: np.zeros(batch.size, np.int32)})

        return matches


class _Stage(NamedTuple):
    """An operator and the tests after it. Only the matches that pass have all their columns copied."""

    extend: Extender
    wants_large_batches: bool
    tests: Sequence[Test]
    live: Collection[str]  # The columns that later stages read.

    def run(self, batches: Iterable[Batch], stop: Flags) -> Iterator[Batch]:
        for batch in batches:
            if not batch.size:
                yield batch
                continue
            lists = [each for each in batch.columns.values() if isinstance(each, VertexLists)]
            members = sum(
                (np.diff(each.offsets) for each in lists), np.zeros(batch.size * bool(lists), np.int64)
            )
            for extension in self.extend(batch):
                for parents, columns in _cut(extension, members) if lists else [extension]:
                    if stop[0]:
                        return
                    yield self._passing(batch, parents, columns)

    def _passing(self, batch: Batch, parents: Ints, columns: dict[str, Any]) -> Batch:
        for test in self.tests:
            columns |= batch.take(parents, [name for name in test.reads if name not in columns]).columns
            passes = test.passes(columns)
            if not passes.all():
                kept = np.flatnonzero(passes)
                later = self.live if test is self.tests[-1] else columns.keys() - {""}
                parents, columns = taken(parents, kept), Batch(0, columns).take(kept, later).columns
        older = batch.take(parents, [name for name in self.live if name not in columns]).columns
        return Batch(
            len(parents), older | {name: each for name, each in columns.items() if name in self.live}
        )


def _cut(extension: Extension, members: Ints) -> Iterator[Extension]:
    """Each match that goes on gets a copy of its lists, which have so many `members`."""
    parents, columns = extension
    running = offsets_of(members.take(parents))
    if running[-1] <= _GATHERED_MEMBERS:
        yield extension
        return
    for start, end in pairwise(cut_evenly(running, _GATHERED_MEMBERS)):
        yield parents[start:end], Batch(0, columns).take(np.arange(start, end), columns).columns


def _gathered(batches: Iterable[Batch]) -> Iterator[Batch]:
    """Larger and larger batches, so that the first rows come at once."""
    waiting: list[Batch] = []
    size, members, wanted, since = 0, 0, BATCH_ROWS // 8, time.monotonic()
    for batch in batches:
        waiting += [batch] if batch.size else []
        size += batch.size
        members += sum(len(each.vertices) for each in batch.columns.values() if isinstance(each, VertexLists))
        if size >= wanted or members >= _GATHERED_MEMBERS or time.monotonic() - since > _GATHERING_SECONDS:
            yield _concatenated(waiting)
            waiting, size, members = [], 0, 0
            wanted, since = min(8 * wanted, _GATHERED_ROWS), time.monotonic()
    yield _concatenated(waiting)


def _concatenated(batches: Sequence[Batch]) -> Batch:
    if len(batches) < 2:
        return batches[0] if batches else Batch(0, {})
    columns: dict[str, Any] = {}
    for name, first in batches[0].columns.items():
        parts = [batch.columns[name] for batch in batches]
        if isinstance(first, VertexLists):
            columns[name] = lists_of(
                [np.diff(part.offsets) for part in parts], [part.vertices for part in parts]
            )
        else:
            columns[name] = np.concatenate(parts)
    return Batch(sum(batch.size for batch in batches), columns)
