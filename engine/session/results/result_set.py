"""The rows of one statement: buffered if they are few, and streamed if they are many."""

import time
from collections.abc import Generator, Iterator
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import pyarrow as pa

from kq.engine.execution.memory import held_bytes
from kq.engine.execution.rows import ArrowRows, Rows
from kq.engine.execution.task import Task
from kq.engine.session.dispatcher import Dispatcher
from kq.engine.session.interpreter import Outcome
from kq.engine.session.results.conversions import narrow_sums
from kq.engine.session.results.previews import Summary
from kq.engine.session.results.provenance import trace
from kq.engine.session.results.result_graphs import Subgraph, cut, key_of, origin_of
from kq.engine.store.catalog import Provenance
from kq.engine.store.tables import SelectedRows
from kq.errors import Error

# A result is computed at once up to this size, and beyond it only as it is read.
_EAGER_BYTES = 256 * 2**20
_EAGER_STREAMED_ROWS = 100_000


class ResultSet:
    """What `kq.Result` wraps and the shell prints. Construct it on the worker thread."""

    def __init__(
        self,
        dispatcher: Dispatcher,
        outcome: Outcome,
        task: Task,
        *,
        streamed: bool = False,
        has_limit: bool = False,
    ) -> None:
        self.dispatcher = dispatcher
        self.outcome = outcome
        self.task = task
        self.picture = outcome.picture
        self.has_limit = has_limit  # The statement has TOP or LIMIT.
        self._rows = outcome.rows or ArrowRows(pa.table({}))
        self._unread: Generator[pa.RecordBatch] | None = None
        self.head = self._read_head(streamed)  # All the rows, if `is_complete`.
        self.is_complete = self._unread is None
        self.summary = Summary(
            time.monotonic() - task.started,
            outcome.backend,
            task.accuracy,
            len(self.head) if self.is_complete else None,
        )

    @property
    def columns(self) -> list[str]:
        return list(self.head.column_names)

    @cached_property
    def provenance(self) -> Provenance:
        return trace(self.outcome.origin, self.columns, for_python=True)

    def batches(self) -> Iterator[pa.RecordBatch]:
        """The first call continues the statement's own run, and each later call runs it again."""
        if self.is_complete:
            yield from ArrowRows(self.head).batches(self.task)
            return
        source, self._unread, task = self._unread, None, self.task
        rows = 0
        if source is None:
            self.require_inputs()
            task = self.dispatcher.task("Reading the result")
            source = self.dispatcher.track(self._rows.batches(task))
        else:
            rows = len(self.head)
            yield from self.head.to_batches()
        try:
            read_next = partial(self._read_next, source)
            while (batch := self.dispatcher.run(task, read_next, more_to_come=True)) is not None:
                rows += len(batch)
                yield batch
            self.summary = self.summary._replace(seconds=time.monotonic() - task.started, rows=rows)
        finally:
            self.dispatcher.finish(task)
            # After Ctrl-C the generator may still be running, and then it ends by itself.
            with suppress(ValueError):
                if not self.dispatcher.is_inherited:
                    source.close()

    def materialize(self) -> pa.Table:
        """Read all the rows into memory."""
        if not self.is_complete:
            self.head = narrow_sums(pa.Table.from_batches(list(self.batches()), self.head.schema))
            self.is_complete = True
        return self.head

    def as_rows(self) -> Rows:
        """The rows as the input of another statement."""
        return ArrowRows(self.head) if self.is_complete else _StreamedRows(self)

    def to_spark(self) -> Any:
        """A large result is given as its back end made it, so that Spark's rows stay distributed."""
        with self.dispatcher.exclusive():
            if not self.is_complete:
                self.require_inputs()
            return spark_frame(self.dispatcher, _StreamedRows(self) if self.is_complete else self._rows)

    def subgraph(self, name: str | None) -> Subgraph:
        """The graph of this name, or the one that the rows came from, cut to the rows' vertices."""
        with self.dispatcher.exclusive():
            workspace = self.dispatcher.workspace
            graphs = workspace.catalog.graphs
            graph = (
                origin_of(self.provenance, workspace.catalog)
                if name is None
                else graphs[key_of(name, graphs)]
            )
            task = self.dispatcher.task("Reading the graph")
            return self.dispatcher.run(task, partial(cut, graph, self.head, workspace, task))

    def abandon(self) -> None:
        """Stop a computation that is paused until its rows are read."""
        source, self._unread = self._unread, None
        if source:
            source.close()

    def require_inputs(self) -> None:
        """Raise if a graph or table that the statement read has been replaced or dropped."""
        catalog = self.dispatcher.workspace.catalog
        for entry in self.outcome.origin.reads:
            if entry not in catalog.named(entry.key):
                fate = "added to" if entry.is_outgrown else "replaced or dropped"
                raise Error(
                    f"This result is computed as it is read, and {entry.name} has since been {fate}",
                    hint="Run the query again, or keep a result with to_arrow() or INTO.",
                )

    def _read_next(self, source: Iterator[pa.RecordBatch]) -> pa.RecordBatch | None:
        """DuckDB's own query goes on over a snapshot. Anything else might meet the inserted rows half way."""
        if not isinstance(self._rows, SelectedRows) and any(
            each.is_outgrown for each in self.outcome.origin.reads
        ):
            self.require_inputs()
        return next(source, None)

    def _read_head(self, streamed: bool) -> pa.Table:
        if (whole := self._rows.whole(self.task)) is not None:
            return whole
        most = min(_EAGER_BYTES, held_bytes(self.task.machine))
        source = self.dispatcher.track(self._rows.batches(self.task))
        head = []
        rows = size = 0
        for batch in source:
            head.append(batch)
            rows, size = rows + len(batch), size + batch.get_total_buffer_size()
            if size > most or (streamed and rows > _EAGER_STREAMED_ROWS):
                self._unread = source
                return pa.Table.from_batches(head)
        return narrow_sums(pa.Table.from_batches(head))


def spark_frame(dispatcher: Dispatcher, rows: Rows) -> Any:
    task = dispatcher.task("Converting to Spark")
    return dispatcher.run(task, lambda: dispatcher.workspace.spark.to_frame(rows, task))


class _StreamedRows(Rows):
    def __init__(self, result: ResultSet) -> None:
        self._result = result

    def batches(self, task: Task) -> Generator[pa.RecordBatch]:
        for batch in self._result.batches():
            task.check()
            yield batch
