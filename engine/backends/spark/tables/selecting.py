"""Runs DuckDB SQL on DataFrames. DuckDB binds it first, so names, types and errors match the local ones."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame

from kq.engine.backends.spark.cluster.interface import Cluster
from kq.engine.backends.spark.sql.parsing import UnsupportedSql
from kq.engine.backends.spark.sql.queries import translate
from kq.engine.backends.spark.sql.scopes import Relation
from kq.engine.backends.spark.sql.values import TypeResolver
from kq.engine.backends.spark.tables.column_types import columns_of, unsized
from kq.engine.backends.spark.tables.entries import StoredRows
from kq.engine.store.catalog import Catalog, Entry, GraphEntry
from kq.engine.store.database import STORE, Cursor, Database, graph_schema, runnable
from kq.engine.store.tables import graph_table, plain_table
from kq.errors import Error
from kq.grammar.source import Span
from kq.grammar.sql import RESULT, Sql, no_rows

# The table that a WHERE or ORDER BY clause applies to. No user's table can shadow this name.
_INPUT = "kq_rows"
_HINT = "Write it another way, or SET backend = 'local' to run it on this machine."
_view_numbers = itertools.count()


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

    def select(self, query: Sql) -> tuple[DataFrame, list[str]]:
        """The rows, and the DuckDB type of each column."""
        return self.run(query, [query], {})

    def filtered(
        self, frame: DataFrame, condition: Sql, name: str = RESULT, columns: Mapping[str, str] | None = None
    ) -> DataFrame:
        query = replace(condition, text=f"SELECT * FROM {_INPUT} AS {name} WHERE ({condition.text})")
        return self.run(query, [condition], {_INPUT: (frame, columns or columns_of(frame))})[0]

    def extended(
        self, frame: DataFrame, values: Sequence[Sql], name: str, columns: Mapping[str, str]
    ) -> DataFrame:
        """Append one column for each expression."""
        listed = ", ".join(f"({value.text})" for value in values)
        query = replace(values[0], text=f"SELECT *, {listed} FROM {_INPUT} AS {name}")
        return self.run(query, values, {_INPUT: (frame, columns)})[0]

    def weighted(self, edges: DataFrame, weight: Sql) -> DataFrame:
        if weight.text == "weight":
            return edges.select("source", "target", "weight")
        value = f"CAST(({weight.text}) AS DOUBLE)"
        query = replace(weight, text=f"SELECT source, target, {value} AS weight FROM {_INPUT} AS edges")
        return self.run(query, [weight], {_INPUT: (edges, columns_of(edges))})[0]

    def run(
        self, query: Sql, fragments: Sequence[Sql], own: Mapping[str, tuple[DataFrame, Mapping[str, str]]]
    ) -> tuple[DataFrame, list[str]]:
        """Errors point at `fragments`. The query may also read the frames in `own`, whose columns are given."""
        with ExitStack() as views, refusing(fragments[0].span):
            text, names, types = translated(query, self.inputs(query, own, views), fragments, self._cluster)
            return self._cluster.sql(text).toDF(*names), types

    def inputs(
        self, query: Sql, own: Mapping[str, tuple[DataFrame, Mapping[str, str]]], views: ExitStack
    ) -> dict[tuple[str, str], tuple[str, Mapping[str, str]]]:
        """Views of `own` and of the catalog's tables that a query reads, as `translated` takes them."""
        tables = {("", name): table for name, table in own.items()}
        for entry in self._catalog.read_by(query):
            frames = self.frames(entry)
            if isinstance(entry, GraphEntry):
                tables[entry.key, "vertices"] = frames["vertices"], entry.statistics.vertex_columns
                tables[entry.key, "edges"] = frames["edges"], entry.statistics.edge_columns
            else:
                tables["", entry.key] = frames["rows"], entry.statistics.columns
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
    with closing(Database(None)) as empty, empty.cursor(None, fragments) as cursor:
        cursor.use_zone(cluster.zone)
        for (graph, name), (view, columns) in inputs.items():
            if graph:
                cursor.run(f"CREATE SCHEMA IF NOT EXISTS {STORE}.{graph_schema(graph)}")
            table = graph_table(graph, name) if graph else plain_table(name)
            cursor.run(f"CREATE TABLE {table} AS {no_rows(unsized(columns))}")
            relations[graph, name] = Relation(f"SELECT * FROM {view}", *_describe(cursor, table))
        names, types = _describe(cursor, runnable(query))
        return Translation(translate(query, relations, types, TypeResolver(cursor, cluster)), names, types)


def _describe(cursor: Cursor, rows: str) -> tuple[list[str], list[str]]:
    """Column names and types."""
    described = cursor.run(f"DESCRIBE {rows}")
    return [row[0] for row in described], [row[1] for row in described]
