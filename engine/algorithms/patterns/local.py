"""MATCH on one machine: DuckDB runs the SQL of the steps, and the kernels run on threads."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from kq.engine.algorithms.patterns.counting import COST_PER_SLICE
from kq.engine.algorithms.patterns.index import PatternIndex
from kq.engine.algorithms.patterns.kernels import Kernels
from kq.engine.algorithms.patterns.listing import Listed
from kq.engine.algorithms.patterns.relations import Relation, Subject, overflow
from kq.engine.algorithms.patterns.selecting import ElementFinder
from kq.engine.algorithms.patterns.sorting import FEW_ROWS, sort_columns, sorted_few
from kq.engine.algorithms.patterns.steps import Steps, finished
from kq.engine.backends.local.relational import DuckRelational
from kq.engine.execution.batching import looked_up
from kq.engine.execution.memory import BATCH_BYTES, room
from kq.engine.execution.rows import BATCH_ROWS, Rows, at_least_one
from kq.engine.execution.task import Task
from kq.engine.io.arrays import from_numpy, to_numpy
from kq.engine.store.catalog import GraphEntry
from kq.engine.store.database import Database
from kq.engine.store.tables import graph_table
from kq.grammar.sql import Sql
from kq.planner.optimizer.patterns.placing import index_bytes
from kq.planner.plan.patterns.logical import WEIGHT, Projection
from kq.planner.plan.patterns.physical import Block, Method, Project, Step
from kq.udfs.patterns.count_job import CoreCount
from kq.udfs.patterns.listing import Listing
from kq.udfs.patterns.saturating import SATURATED, total
from kq.udfs.runtime.arrays import Ints
from kq.udfs.runtime.jobs import Columns


@dataclass(frozen=True)
class LocalMatches(Rows):
    steps: Sequence[Step]
    entry: GraphEntry
    database: Database
    written: Sequence[Sql]
    planned: ElementFinder  # It holds what the planner evaluated, which serves the statement's own task.

    def batches(self, task: Task) -> Generator[pa.RecordBatch]:
        finder = self.planned
        if finder.index.task is not task:
            finder = ElementFinder(PatternIndex(self.entry, self.database, task), measures=False)
        task.reserve(index_bytes(self.entry.statistics))
        on = _Streaming(self.entry, self.database, self.written, task)
        kernels = LocalKernels(on, finder)
        first, last = self.steps[0], self.steps[-1]
        assert isinstance(last, Project)
        block = first if isinstance(first, Block) and not first.ranking else None
        is_bare_count = len(self.steps) == 2 and last.only_counts
        if block and is_bare_count and (matches := kernels.number_of(block)) is not None:
            names = [item.name for item in last.projection.items]
            yield pa.RecordBatch.from_arrays([from_numpy(np.array([matches], np.int64))] * len(names), names)
        elif block and block.method is Method.LIST and _is_by_row(self.steps):
            yield from _Chunks(on, kernels, self.steps[1:]).rows(kernels.matches(block))
        elif (
            block
            and len(self.steps) == 2
            and (rows := kernels.sorted_few(block, last.projection)) is not None
        ):
            yield from at_least_one(rows.to_batches(), rows.schema)
        else:
            with on.connected():
                yield from on.batches(Steps(on.subject, kernels).run(self.steps).sql)


class _Streaming(DuckRelational):
    """Connects only when SQL is needed, and lets it read the kernels' rows while they are computed."""

    def __init__(self, entry: GraphEntry, database: Database, written: Sequence[Sql], task: Task) -> None:
        tables = graph_table(entry.key, "vertices"), graph_table(entry.key, "edges")
        self.subject = Subject(self, entry.statistics, *tables)
        self.task = task
        self.database = database
        self._written = written
        self._running = ExitStack()
        self._unread: list[_Stream] = []

    @contextmanager
    def connected(self) -> Iterator[None]:
        """Leaving it frees the tables that were made in it, and stops the kernels that still run."""
        self._unread = []
        with self._running, self.database.cursor(self.task, self._written) as self.cursor:
            yield

    def put_stream(self, batches: Generator[pa.RecordBatch], schema: pa.Schema) -> str:
        """A few rows are held, and more are computed as DuckDB reads them."""
        self._running.enter_context(closing(batches))
        head, rows, size = [], 0, 0
        for batch in batches:
            head.append(batch)
            rows, size = rows + len(batch), size + batch.get_total_buffer_size()
            if rows > BATCH_ROWS or size > BATCH_BYTES:
                self._unread.append(_Stream(chain(head, batches), schema))
                return self.put(self._unread[-1])
        return self.put(pa.Table.from_batches(head, schema))

    def batches(self, sql: str) -> Generator[pa.RecordBatch]:
        """DuckDB's threads call Python for a stream, which they must not do while Python waits on a lazy result."""
        if not self._unread:
            return self.cursor.batches(sql)
        names = list(self.cursor.columns(sql))
        kept = self.keep(sql)
        return (batch.rename_columns(names) for batch in self.cursor.batches(f"FROM {kept.name}"))

    def first(self, sql: str) -> Sequence[Any]:
        try:
            return super().first(sql)
        finally:
            for stream in self._unread:
                if stream.failure:
                    raise stream.failure


class _Stream:
    """Arrow's stream interface would carry only the text of an error, so it is kept here."""

    def __init__(self, batches: Iterator[pa.RecordBatch], schema: pa.Schema) -> None:
        self._batches = batches
        self._schema = schema
        self.failure: Exception | None = None

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return pa.RecordBatchReader.from_batches(self._schema, iter(self._next, None)).__arrow_c_stream__()

    def _next(self) -> pa.RecordBatch | None:
        try:
            return next(self._batches, None)
        except Exception as failure:
            self.failure = failure
            raise


class LocalKernels(Kernels):
    is_local = True

    def __init__(self, on: _Streaming, finder: ElementFinder) -> None:
        super().__init__(on, finder)
        self._local = on
        self._runner = on.task.runner

    def batches(self, matches: Listed, *, gathers: bool = True) -> Generator[pa.RecordBatch]:
        decoder, most = matches.decoder, room(self._local.task.machine)

        def decode(columns: Columns) -> Iterator[pa.RecordBatch]:
            """The worker makes the first batch, which is usually all. The rest wait as numbers."""
            batches = looked_up(decoder.numbers(columns), decoder.lookups, most)
            return chain(iter([next(batches)]), batches)

        with closing(self._found(replace(matches.job, finish=decode, gathers=gathers))) as found:
            yield from chain.from_iterable(found)

    def _found(self, job: Listing) -> Generator[Any]:
        if job.slices > 1:
            yield from self._runner.stream(job)
        elif job.slices:
            self._runner.workers_for(job)
            yield from job.worker(self._runner.stop)(0)
            self._runner.check()

    def number_of(self, block: Block) -> int | None:
        """How many matches a block has, if the kernels can tell with no SQL after them."""
        if block.method is Method.COUNT and block.count:
            return self._counter.overall(block.count)
        if block.method is not Method.LIST or (matches := self.matches(block)).block.conditions:
            return None
        with closing(self.batches(matches, gathers=False)) as batches:
            number = sum(
                total(to_numpy(each[WEIGHT])) if WEIGHT in each.schema.names else len(each)
                for each in batches
            )
        if number >= SATURATED:
            raise overflow()
        return number

    def sorted_few(self, block: Block, returned: Projection) -> pa.Table | None:
        """The result, if it is only a few matches in the order of some of their columns."""
        is_short = block.method is Method.LIST and block.rows < FEW_ROWS and block.cost < COST_PER_SLICE
        if not (is_short and sort_columns(returned)) or block.derived or block.conditions:
            return None
        matches = self.matches(block)
        with closing(self.batches(matches)) as found:
            return sorted_few(returned, found, matches.decoder.empty().schema)

    def _total(self, job: CoreCount, cost: float) -> Ints:
        if cost > COST_PER_SLICE:
            return self._runner.total(job)
        counts = job.total_of(range(job.slices), self._runner.stop)
        self._runner.check()
        return counts

    def _stream(self, matches: Listed) -> str:
        return self._local.put_stream(self.batches(matches), matches.decoder.empty().schema)


def _is_by_row(steps: Sequence[Step]) -> bool:
    """Whether the steps after the first can run on each batch of its matches in turn."""
    *inner, last = [step for step in steps if isinstance(step, Project)]
    cuts = (each.projection.distinct or each.projection.skip or each.stops_early for each in inner)
    is_plain = all(each.is_by_row for each in (*inner, last)) and not any(cuts)
    return is_plain and (last.stops_early or not last.projection.distinct)


class _Chunks:
    """Runs the later steps on each batch of the first one's matches, so that rows come early and LIMIT stops it."""

    def __init__(self, on: _Streaming, kernels: LocalKernels, steps: Sequence[Step]) -> None:
        last = steps[-1]
        assert isinstance(last, Project)
        self._on = on
        self._kernels = kernels
        self._returned: Projection = last.projection
        self._steps = [*steps[:-1], replace(last, projection=replace(last.projection, skip=0, limit=None))]

    def rows(self, matches: Listed) -> Generator[pa.RecordBatch]:
        skip, wanted = self._returned.skip, self._returned.limit
        plain, names = self._plain_columns(matches.block), [item.name for item in self._returned.items]
        with closing(self._kernels.batches(matches, gathers=not plain)) as found:
            chunks = at_least_one(found if wanted != 0 else [], matches.decoder.empty().schema)
            batches: Iterator[pa.RecordBatch]
            if plain:
                batches = (chunk.select(plain).rename_columns(names) for chunk in chunks)
            else:
                batches = chain.from_iterable(self._finish(matches, chunk) for chunk in chunks)
            is_first = True
            for batch in self._distinct(batches) if self._returned.distinct else batches:
                kept = batch.slice(min(skip, len(batch)), wanted)
                skip, wanted = max(0, skip - len(batch)), wanted and wanted - len(kept)
                if len(kept) or is_first:
                    yield kept
                is_first = False
                if wanted == 0:
                    return

    def _plain_columns(self, block: Block) -> list[str]:
        """The kernels' columns that are the result, if it needs no SQL."""
        columns = [item.column for item in self._returned.items]
        needs_sql = self._steps[1:] or block.conditions or block.derived or self._returned.distinct
        return columns if all(columns) and not needs_sql else []

    def _finish(self, matches: Listed, chunk: pa.RecordBatch) -> Iterator[pa.RecordBatch]:
        block = matches.block
        with self._on.connected():
            table = Relation(f"SELECT * FROM {self._on.put(chunk)}", matches.decoder.columns)
            yield from self._on.batches(
                Steps(self._on.subject, self._kernels).run(self._steps, finished(block, table)).sql
            )

    def _distinct(self, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        """Gather distinct rows until there are enough."""
        enough = self._returned.skip + (self._returned.limit or 0)
        rows: pa.Table | None = None
        for batch in batches:
            names = batch.schema.names
            numbered = pa.Table.from_batches([batch]).rename_columns([f"c{at}" for at in range(len(names))])
            with self._on.database.cursor(self._on.task) as cursor:
                cursor.register(
                    "kq_rows",
                    numbered if rows is None else pa.concat_tables([rows, numbered.cast(rows.schema)]),
                )
                rows = cursor.table("SELECT DISTINCT * FROM kq_rows")
            if len(rows) >= enough:
                break
        assert rows is not None
        return at_least_one(rows.rename_columns(names).to_batches(), rows.rename_columns(names).schema)
