"""Derived graphs on Spark."""

from collections.abc import Sequence

from pyspark.sql import DataFrame

from kq.engine.backends import subgraphs
from kq.engine.backends.spark.graph.components import label_components
from kq.engine.backends.spark.graph.searching import search
from kq.engine.backends.spark.graph.simple_graph import SparkGraph
from kq.engine.backends.spark.graph.supersteps import Supersteps, Table
from kq.engine.backends.spark.tables.column_types import quoted
from kq.engine.backends.spark.tables.selecting import SparkSql
from kq.engine.store.catalog import GraphEntry
from kq.grammar.names import TableScan
from kq.grammar.sql import Sql, quote_name
from kq.planner.plan.logical import CreateGraph


def derive(
    steps: Supersteps, selector: SparkSql, command: CreateGraph, parent: GraphEntry
) -> tuple[Table, Table]:
    """The vertices and the edges."""
    steps.use_catalog(selector)
    parts = (steps.define(*part) for part in selector.typed(parent).values())
    deriver = _SparkDeriver(steps)

    def stored(part: str) -> Table:
        table = steps.materialize_compact(deriver.frame(part)) if steps.partitions == 1 else steps.table(part)
        steps.define(table, steps.columns(part))
        return table

    vertices, edges = map(stored, subgraphs.derive(deriver, command.graph, parent.statistics, *parts))
    return vertices, edges


class _SparkDeriver(subgraphs.Deriver):
    steps: Supersteps

    def __init__(self, steps: Supersteps) -> None:
        self.steps = steps

    def frame(self, relation: str) -> DataFrame:
        return self.steps.sql(f"SELECT * FROM {relation}")

    def scan(self, table: TableScan) -> str:
        return self.steps.keep(
            self.steps.embed(Sql(f"SELECT * FROM {quote_name(table.key)}", table.span))
        ).name

    def among(self, rows: str, columns: Sequence[str], vertices: str) -> str:
        numbered, types = self._numbered(rows), self.steps.columns(rows)
        for column in columns:
            numbered = numbered.join(self.frame(vertices).selectExpr(f"id AS {column}"), column, "left_semi")
        kept = self.steps.materialize_compact(numbered.orderBy("kq_position").selectExpr(*map(quoted, types)))
        return self.steps.define(kept, types)

    def relabelled(self, edges: str, labels: str) -> str:
        numbered, types = self._numbered(edges), dict(self.steps.columns(edges))
        for end in ("source", "target"):
            numbered = numbered.join(self.frame(labels).selectExpr(f"id AS {end}", f"label AS kq_{end}"), end)
            types[end] = self.steps.columns(labels)["label"]
        ends = "kq_source AS source", "kq_target AS target"
        rows = numbered.orderBy("kq_position").selectExpr(*ends, *map(quoted, list(types)[2:]))
        return self.steps.define(self.steps.materialize_compact(rows), types)

    def neighbourhood(self, vertices: str, edges: str, centres: str, depth: int) -> str:
        found = search(
            self._graph(vertices, edges), self.steps.frame(f"SELECT id FROM {centres}"), depth=depth
        )
        return self.steps.materialize(found.where("distance IS NOT NULL").select("id")).name

    def components(self, vertices: str, edges: str) -> str:
        return self.steps.materialize(label_components(self._graph(vertices, edges))).name

    def _graph(self, vertices: str, edges: str) -> SparkGraph:
        ends = self.frame(edges).select("source", "target")
        return SparkGraph(self.steps, self.frame(vertices), ends, directed=False)

    def _numbered(self, rows: str) -> DataFrame:
        # Every relation here is stored, so a retried task numbers its rows the same way.
        return self.frame(rows).selectExpr("*", "monotonically_increasing_id() AS kq_position")
