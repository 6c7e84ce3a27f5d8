"""What EXPORT, DRAW and PLOT may ask of a session."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np
import pyarrow as pa

from kq.engine.execution.rows import Rows
from kq.engine.execution.task import Task
from kq.engine.io.writers.destinations import check_path, output_file
from kq.engine.store.catalog import Catalog
from kq.errors import Error, suggest
from kq.grammar.names import Name
from kq.grammar.source import Span
from kq.grammar.sql import Sql, find_column
from kq.planner.binding.id_literals import type_query
from kq.planner.plan.logical import File
from kq.planner.plan.statistics import GraphStatistics, TableStatistics

Picture: TypeAlias = tuple[str, bytes]  # A MIME type and the content.


class Tables(Protocol):
    """The part of a session that holds its graphs and tables."""

    catalog: Catalog

    def select(self, query: Sql, task: Task) -> Rows: ...


@dataclass(frozen=True)
class Data:
    """Runs DuckDB's SQL on whichever back end holds the tables. Any error is placed at `span`."""

    workspace: Tables
    task: Task
    span: Span

    def fetch(self, query: str) -> pa.Table:
        return self._select(query).table(self.task).combine_chunks()

    def value(self, query: str) -> object:
        """The first cell of the result, or None if it has no rows."""
        rows = self.fetch(query)
        return rows[0][0].as_py() if rows.num_rows else None

    def stream(self, query: str) -> pa.RecordBatchReader:
        """Rows whose schema is known now, but whose query runs only when they are first read."""
        schema = self.fetch(f"SELECT * FROM ({query}) AS described LIMIT 0").schema

        def batches() -> Iterator[pa.RecordBatch]:
            for batch in self._select(query).batches(self.task):
                self.task.check()
                yield batch.cast(schema)

        return pa.RecordBatchReader.from_batches(schema, batches())

    def sample(self, query: str, share: float) -> pa.Table:
        """About that share of the rows. A seeded choice made here repeats, and SQL's random() would not."""
        rows, generator = self.stream(query), np.random.default_rng(0)
        kept = [batch.filter(generator.random(len(batch)) < share) for batch in rows]
        return pa.Table.from_batches(kept, rows.schema).combine_chunks()

    def graph(self, name: Name) -> GraphStatistics:
        return self.workspace.catalog.graph(name).statistics

    def table(self, name: Name) -> TableStatistics:
        return self.workspace.catalog.table(name).statistics

    def _select(self, query: str) -> Rows:
        typed = type_query(Sql(query, self.span), self.workspace.catalog.schemas())
        return self.workspace.select(typed, self.task)


def named_column(name: Name, table: Name, columns: Collection[str]) -> str:
    """The column that the user means, in any letter case."""
    if found := find_column(name.text, columns):
        return found
    hint = suggest(name.text, columns, f"Its columns are {', '.join(columns)}.")
    raise name.span.error(f"{table.text} has no column called {name.text}", hint)


def extension_of(file: File | None, extensions: Collection[str]) -> str:
    """The format to write. Refuses a file that could not be written, before any work is done."""
    if file is None:
        return ".png"
    try:
        return check_path(file.path, extensions)
    except Error as error:
        raise file.span.placed(error) from None


def deliver(content: bytes, file: File | None) -> Picture | None:
    """Write a rendered picture. With no file it is returned instead, for a notebook to show."""
    if file is None:
        return "image/png", content
    with output_file(file.path) as opened:
        opened.write(content)
    return None
