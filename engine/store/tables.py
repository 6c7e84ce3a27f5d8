"""Graphs and tables inside the database. This is the format of a `--db` file.

A table t is main.t, and a graph g is the schema g with the tables `vertices` and `edges`. kq_meta.entries lists
both, with their statistics as JSON in the column `facts`. kq_meta.state holds the version and the current graph.
"""

import json
from collections.abc import Generator
from contextlib import closing
from dataclasses import asdict, dataclass
from typing import Any

import pyarrow as pa

from kq.engine.execution.rows import Rows
from kq.engine.execution.task import Task
from kq.engine.store.catalog import EdgeKind, Entry, GraphEntry, Provenance, TableEntry
from kq.engine.store.database import STORE, Cursor, Database, graph_schema
from kq.engine.store.database_file import damaged
from kq.engine.store.migration import migrate_from_version_1
from kq.errors import Error
from kq.grammar.names import is_temporary
from kq.grammar.sql import Sql, literal, quote_name
from kq.planner.plan.statistics import GraphStatistics, TableStatistics, text_id_column

FORMAT_VERSION = 2


@dataclass(frozen=True)
class SelectedRows(Rows):
    database: Database
    query: str
    written: tuple[Sql, ...] = ()

    def batches(self, task: Task) -> Generator[pa.RecordBatch]:
        with self.database.cursor(task, self.written) as cursor:
            yield from cursor.batches(self.query)


def graph_table(key: str, part: str) -> str:
    return plain_table(f"{key}_{part}") if is_temporary(key) else f"{STORE}.{graph_schema(key)}.{part}"


def plain_table(key: str) -> str:
    return f"{'memory' if is_temporary(key) else STORE}.main.{quote_name(key)}"


def open_store(cursor: Cursor, path: str | None) -> tuple[list[Entry], str | None]:
    """The stored entries and the key of the current graph. An empty database is initialised."""
    if not cursor.is_stored:
        return [], None
    tables = cursor.run(
        f"SELECT schema_name, table_name FROM duckdb_tables() WHERE database_name = '{STORE}'"
    )
    if not tables:
        with cursor.transaction():
            cursor.run(
                "CREATE SCHEMA kq_meta;"
                "CREATE TABLE kq_meta.entries (kind VARCHAR, key VARCHAR, name VARCHAR, facts VARCHAR);"
                "CREATE TABLE kq_meta.state (format_version INTEGER, current_graph VARCHAR);"
                f"INSERT INTO kq_meta.state VALUES ({FORMAT_VERSION}, NULL)"
            )
        return [], None
    if ("kq_meta", "state") not in tables:
        raise Error("This is a DuckDB file, but not one that kq made", str(path), "Name a new file.")
    state = cursor.run("SELECT format_version FROM kq_meta.state")
    if len(state) != 1 or not isinstance(version := state[0][0], int):
        raise damaged(str(path))
    if version > FORMAT_VERSION:
        raise Error(
            f"This database has format version {version}, from a newer kq. This kq reads up to {FORMAT_VERSION}",
            str(path),
            "Upgrade kq to open it. The file has not been changed.",
        )
    try:
        with cursor.transaction():
            if version == 1:
                migrate_from_version_1(cursor, has_extras=("kq_meta", "extras") in tables)
            rows = cursor.run("SELECT kind, name, facts FROM kq_meta.entries ORDER BY key")
            entries = [_entry(kind, name, json.loads(facts)) for kind, name, facts in rows]
    except (TypeError, ValueError):
        raise damaged(str(path)) from None
    return entries, cursor.run("SELECT current_graph FROM kq_meta.state")[0][0]


def stored_table(key: str, part: str) -> str:
    """That of a graph's "vertices" or "edges", or of a table's "rows"."""
    return plain_table(key) if part == "rows" else graph_table(key, part)


def make_schema(cursor: Cursor, graph: str) -> None:
    if not is_temporary(graph):
        cursor.run(f"CREATE SCHEMA IF NOT EXISTS {STORE}.{graph_schema(graph)}")


def fill_part(cursor: Cursor, key: str, part: str, rows: Rows) -> None:
    """Replace a `stored_table` with some rows, which may have been selected from it."""
    if part != "rows":
        make_schema(cursor, key)
    table, task = stored_table(key, part), cursor.task
    create = f"CREATE OR REPLACE TABLE {table} AS"
    if isinstance(rows, SelectedRows):
        cursor.run(f"{create} {rows.query}")
    elif (whole := rows.whole(task)) is not None:
        cursor.register("kq_rows", whole)
        cursor.run(f"{create} FROM kq_rows")
    else:
        with closing(rows.batches(task)) as batches:
            for index, batch in enumerate(batches):
                cursor.register("kq_rows", batch)
                cursor.run(f"INSERT INTO {table} FROM kq_rows" if index else f"{create} FROM kq_rows")


def measure_table(cursor: Cursor, table: str) -> TableStatistics:
    columns = cursor.columns(f"FROM {table}")
    ids = text_id_column(columns)
    [(count,)] = cursor.run(f"SELECT count(*) FROM {table}")
    return TableStatistics(columns, count, find_text_id(cursor, table, ids) if ids else None)


def find_text_id(cursor: Cursor, table: str, column: str) -> str | None:
    name = quote_name(column)
    as_integer = f"CAST(TRY_CAST({name} AS BIGINT) AS VARCHAR)"
    found = cursor.run(f"SELECT {name} FROM {table} WHERE {as_integer} IS DISTINCT FROM {name} LIMIT 1")
    return str(found[0][0]) if found else None


def record(cursor: Cursor, entry: Entry) -> None:
    if is_temporary(entry.key) or not cursor.is_stored:
        return
    _unlist(cursor, entry)
    facts = asdict(entry.statistics)
    if isinstance(entry, TableEntry):
        facts["directions"] = sorted(entry.provenance.directions)
    row = _kind(entry), entry.key, entry.name, json.dumps(facts)
    cursor.run(f"INSERT INTO kq_meta.entries VALUES ({', '.join(map(literal, row))})")


def record_current(cursor: Cursor, key: str) -> None:
    if cursor.is_stored and not is_temporary(key):
        cursor.run(f"UPDATE kq_meta.state SET current_graph = {literal(key)}")


def erase(cursor: Cursor, entry: Entry) -> None:
    if not isinstance(entry, GraphEntry):
        cursor.run(f"DROP TABLE {plain_table(entry.key)}")
    elif is_temporary(entry.key):
        for part in ("vertices", "edges"):
            cursor.run(f"DROP TABLE {graph_table(entry.key, part)}")
    else:
        cursor.run(f"DROP SCHEMA {STORE}.{graph_schema(entry.key)} CASCADE")
    if cursor.is_stored and not is_temporary(entry.key):
        _unlist(cursor, entry)


def _unlist(cursor: Cursor, entry: Entry) -> None:
    cursor.run(f"DELETE FROM kq_meta.entries WHERE kind = '{_kind(entry)}' AND key = {literal(entry.key)}")


def _entry(kind: str, name: str, facts: dict[str, Any]) -> Entry:
    if kind == "graph":
        return GraphEntry(name, [], GraphStatistics(**facts))
    provenance = Provenance(directions=frozenset(map(EdgeKind, facts.pop("directions", ()))))
    return TableEntry(name, [], TableStatistics(**facts), provenance=provenance)


def _kind(entry: Entry) -> str:
    return "graph" if isinstance(entry, GraphEntry) else "table"
