"""Filters, sorts and limits rows on this machine."""

from collections.abc import Collection, Generator
from contextlib import closing
from dataclasses import dataclass, replace

import pyarrow as pa

from kq.engine.backends.computed import CodedRows, NumberedRows
from kq.engine.execution.batching import looked_up
from kq.engine.execution.memory import room
from kq.engine.execution.rows import ArrowRows, Rows
from kq.engine.execution.task import Task
from kq.engine.store.database import Cursor, Database, runnable
from kq.engine.store.tables import SelectedRows
from kq.grammar.sql import RESULT, no_rows
from kq.planner.plan.clauses import Clauses

_INPUT = "kq_batch"


def finish(database: Database, rows: Rows, clauses: Clauses, task: Task) -> Rows:
    if isinstance(rows, SelectedRows):
        return SelectedRows(database, runnable(clauses.sql(f"({rows.query})")), tuple(clauses.written))
    if isinstance(rows, NumberedRows) and not (clauses.attributes or clauses.filter):
        from kq.engine.backends.local.ranking import ranked

        if in_order := ranked(rows, clauses.keys, clauses.limit.count if clauses.limit else None):
            rows = replace(rows, columns=in_order)
            return rows if rows.lookups else ArrowRows(rows.table(task))
    if (whole := rows.whole(task)) is None:
        return _FinishedStream(database, rows, clauses)
    with database.cursor(task, clauses.written) as cursor:
        cursor.register(_INPUT, whole)
        return ArrowRows(cursor.table(runnable(clauses.sql(_INPUT))))


@dataclass(frozen=True)
class _FinishedStream(Rows):
    """Finished a batch at a time. Only a sort holds all the rows, and DuckDB spills those."""

    is_stream = True

    database: Database
    stream: Rows
    clauses: Clauses

    def batches(self, task: Task) -> Generator[pa.RecordBatch]:
        rows, clauses = self.stream, self.clauses
        with (
            self.database.cursor(task, clauses.written) as cursor,
            # Every batch then meets the same tables, whatever later statements do to them.
            cursor.transaction(),
        ):
            if not clauses.sort:
                with closing(rows.batches(task)) as found:
                    yield from self._in_turn(cursor, found, task)
            elif isinstance(rows, CodedRows) and rows.lookups and not _reads(clauses, rows.lookups):
                # DuckDB sorts numbers faster than text, and cannot spill long text as it sorts.
                kept = {
                    name: ids for name, ids in rows.lookups.items() if name in clauses.operators[-1].columns
                }
                for batch in self._sorted(cursor, rows.numbers(task), rows.lookups):
                    yield from looked_up(batch, kept, room(task.machine))
            else:
                yield from self._sorted(cursor, rows.batches(task), ())

    def _in_turn(
        self, cursor: Cursor, found: Generator[pa.RecordBatch], task: Task
    ) -> Generator[pa.RecordBatch]:
        wanted = self.clauses.limit.count if self.clauses.limit else None
        each = self.clauses._replace(limit=None)
        query = runnable(each.sql(_INPUT)) if each.operators[1:] else ""
        for index, batch in enumerate(found):
            if query:
                cursor.register(_INPUT, batch)
            kept = (cursor.table(query) if query else pa.Table.from_batches([batch])).slice(0, wanted)
            if len(kept) or not index:
                yield from ArrowRows(kept).batches(task)
            if (wanted := wanted and wanted - len(kept)) == 0:
                return

    def _sorted(
        self, cursor: Cursor, found: Generator[pa.RecordBatch], numbered: Collection[str]
    ) -> Generator[pa.RecordBatch]:
        clauses = self.clauses
        # Under a limit, only each batch's own top rows can matter, unless a key reads other rows.
        is_cut = clauses.limit and not any("over" in key.expression.names() for key in clauses.keys)
        each = (
            clauses._replace(project=None)
            if is_cut
            else clauses._replace(project=None, sort=None, limit=None)
        )
        query = runnable(each.sql(_INPUT))
        columns = {
            name: kind.replace("VARCHAR", "INTEGER") if name in numbered else kind
            for name, kind in each.operators[-1].columns.items()
        }
        with closing(found):
            cursor.run(f"CREATE TEMP TABLE kq_gathered AS {no_rows(columns)}")
            for batch in found:
                cursor.register(_INPUT, batch)
                cursor.run(f"INSERT INTO kq_gathered {query}")
        yield from cursor.batches(runnable(clauses._replace(attributes=None, filter=None).sql("kq_gathered")))


def _reads(clauses: Clauses, columns: Collection[str]) -> bool:
    """Whether the clauses may read the values of some columns, other than to sort by them."""
    words = {RESULT, "columns", *map(str.lower, columns)}
    return bool(clauses.attributes) or any(
        not words.isdisjoint(each.names()) or "#" in each.text for each in clauses.written
    )
