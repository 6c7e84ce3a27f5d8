"""Runs DuckDB SQL on DataFrames. DuckDB binds it first, so names, types and errors match the local ones."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import NamedTuple
from weakref import WeakKeyDictionary

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame

from kq.engine.backends.spark.cluster.interface import Cluster
from kq.engine.backends.spark.sql.parsing import UnsupportedSql
from kq.engine.backends.spark.sql.queries import translate
from kq.engine.backends.spark.sql.scopes import Relation
from kq.engine.backends.spark.sql.values import TypeResolver
from kq.engine.backends.spark.tables.entries import StoredRows
from kq.engine.store.catalog import Catalog, Entry, GraphEntry
from kq.engine.store.database import Cursor, runnable, scratch_cursor
from kq.engine.store.tables import graph_table, make_schema, plain_table
from kq.errors import Error
from kq.grammar.source import Span
from kq.grammar.sql import Sql, no_rows

# What a query calls the one frame that it is given. No user's table can shadow this name.
INPUT = "kq_rows"
_HINT = "Write it another way, or SET backend = 'local' to run it on this machine."
_view_numbers = itertools.count()


class Typed(NamedTuple):
    """A frame, and the DuckDB type of each column, which Spark may hold as another."""

    frame: DataFrame
    columns: Mapping[str, str]


class Untranslatable(Error):
    """DuckDB can run the SQL, and Spark cannot."""


class Translation(NamedTuple):
    """Spark's SQL, and the names and DuckDB types of its columns."""

    text: str
    names: list[str]
    types: list[str]


@contextmanager
def refusing(span: Span) -> Iterator[None]:
    """Turn a failure to translate or to analyse SQL into an error at its place."""
    try:
        yield
    except UnsupportedSql as unsupported:
        raise _refusal(span, f"{unsupported} as DuckDB would") from None
    except (AnalysisException, RecursionError) as failure:
        kind = re.match(r"\[([A-Z_]+)", str(failure))
        reason = f" ({kind[1].replace('_', ' ').lower()})" if kind else ""
        raise _refusal(span, f"SQL of this form{reason}") from failure


def _refusal(span: Span, what: str) -> Untranslatable:
    return Untranslatable(f"Spark cannot run {what}", span.place, _HINT, span.excerpt)


class SparkSql:
    """Runs queries and expressions over the catalog's DataFrames."""

    def __init__(self, cluster: Cluster, catalog: Catalog) -> None:
        self._cluster = cluster
        self._catalog = catalog
        self.parts: WeakKeyDictionary[Entry, Mapping[str, StoredRows]] = WeakKeyDictionary()

    def frames(self, entry: Entry) -> Mapping[str, DataFrame]:
        return {part: held.frame for part, held in self.parts[entry].items()}

    def typed(self, entry: Entry) -> dict[str, Typed]:
        frames = self.frames(entry)
        if isinstance(entry, GraphEntry):
            return {
                "vertices": Typed(frames["vertices"], entry.statistics.vertex_columns),
                "edges": Typed(frames["edges"], entry.statistics.edge_columns),
            }
        return {"rows": Typed(frames["rows"], entry.statistics.columns)}

    def select(
        self, query: Sql, written: Sequence[Sql] = (), given: Typed | None = None
    ) -> tuple[DataFrame, list[str]]:
        """The rows, and the DuckDB type of each column. Errors point at `written`, and INPUT is `given`."""
        written = written or [query]
        with ExitStack() as views, refusing(written[0].span):
            text, names, types = translated(query, self.inputs(query, views, given), written, self._cluster)
            return self._cluster.sql(text).toDF(*names), types

    def inputs(
        self, query: Sql, views: ExitStack, given: Typed | None = None
    ) -> dict[tuple[str, str], tuple[str, Mapping[str, str]]]:
        """Views of the tables that a query reads, as `translated` takes them."""
        tables = {("", INPUT): given} if given else {}
        for entry in self._catalog.read_by(query):
            for part, rows in self.typed(entry).items():
                tables[(entry.key, part) if isinstance(entry, GraphEntry) else ("", entry.key)] = rows
        names = {key: f"kq_input_{next(_view_numbers)}" for key in tables}
        views.enter_context(self._cluster.views({names[key]: frame for key, (frame, _) in tables.items()}))
        return {key: (names[key], columns) for key, (_, columns) in tables.items()}


def translated(
    query: Sql,
    inputs: Mapping[tuple[str, str], tuple[str, Mapping[str, str]]],
    fragments: Sequence[Sql],
    cluster: Cluster,
) -> Translation:
    """`inputs` are Spark's views or subqueries, with their columns, by graph and name."""
    relations = {}
    with scratch_cursor(cluster.zone, fragments) as cursor:
        for (graph, name), (view, columns) in inputs.items():
            if graph:
                make_schema(cursor, graph)
            table = graph_table(graph, name) if graph else plain_table(name)
            cursor.run(f"CREATE TABLE {table} AS {no_rows(columns)}")
            relations[graph, name] = Relation(f"SELECT * FROM {view}", *_describe(cursor, table))
        names, types = _describe(cursor, runnable(query))
        return Translation(translate(query, relations, types, TypeResolver(cursor, cluster)), names, types)


def _describe(cursor: Cursor, rows: str) -> tuple[list[str], list[str]]:
    """Column names and types."""
    described = cursor.run(f"DESCRIBE {rows}")
    return [row[0] for row in described], [row[1] for row in described]
