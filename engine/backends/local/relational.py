"""The relational interface on DuckDB."""

from collections.abc import Sequence
from itertools import count
from typing import Any

import pyarrow as pa

from kq.engine.backends.relational import ROW, Columns, Kept, Relational
from kq.engine.store.database import Cursor, runnable
from kq.grammar.sql import Sql

_numbers = count()


class DuckRelational(Relational):
    """Its tables are temporary ones, which go with the cursor."""

    def __init__(self, cursor: Cursor) -> None:
        self.cursor = cursor

    def keep(self, sql: str, *, by: str = "", counting: str = "") -> Kept:
        kept = Kept(f"kq_kept_{next(_numbers)}", 0)
        self.update(kept, sql, counting=counting)
        return kept

    def update(self, state: Kept, sql: str, *, counting: str = "") -> None:
        [state.count] = self.first(f"CREATE OR REPLACE TEMP TABLE {state} AS {sql}")
        if counting:
            [state.count] = self.first(f"SELECT count(*) FROM {state} WHERE {counting}")

    def release(self, *tables: Kept) -> None:
        for table in tables:
            self.cursor.run(f"DROP TABLE {table}")

    def first(self, sql: str) -> Sequence[Any]:
        row: Sequence[Any] = self.cursor.run(sql)[0]
        return row

    def fetch(self, sql: str) -> pa.Table:
        return self.cursor.table(sql)

    def put(self, rows: pa.Table) -> str:
        name = f"kq_found_{next(_numbers)}"
        self.cursor.register(name, rows)
        return name

    def columns(self, relation: str) -> Columns:
        return self.cursor.columns(f"FROM {relation}")

    def numbered(self, relation: str) -> str:
        return f"(SELECT *, row_number() OVER () - 1 AS {ROW} FROM {relation})"

    def embed(self, written: Sql) -> str:
        return runnable(written)

    def report(self, label: str, done: int, total: int | None) -> None:
        self.cursor.task.runner.advance(label, done, total)
