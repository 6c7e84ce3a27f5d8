"""What an algorithm's `messages` function is given."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame

from kq.engine.backends.run import Declared, Registry, Run
from kq.engine.backends.spark.graph.orientation import as_first_listed
from kq.engine.backends.spark.graph.simple_graph import SparkGraph, VertexId
from kq.engine.backends.spark.graph.sources import Saving
from kq.engine.backends.spark.graph.supersteps import Supersteps, Table
from kq.engine.backends.spark.tables.column_types import columns_of
from kq.engine.backends.spark.tables.literals import literal
from kq.engine.backends.spark.tables.selecting import INPUT, SparkSql, Typed
from kq.engine.backends.spark.tables.transfer import all_rows
from kq.engine.execution.task import Task
from kq.engine.store.catalog import Entry
from kq.engine.store.database import scratch_cursor
from kq.grammar.names import Name
from kq.grammar.source import Span
from kq.grammar.sql import RESULT, Sql, quote_name
from kq.planner.binding.names import missing_id
from kq.planner.plan.ids import integer_id
from kq.planner.plan.physical import Plan
from kq.planner.plan.statistics import GraphStatistics
from kq.planner.plan.weights import least_weight, weight_expression, weight_fault
from kq.planner.specs.algorithm import WEIGHTED_BY, Direction
from kq.planner.specs.operands import VertexSet
from kq.planner.specs.options import Option
from kq.planner.specs.settings import Strategy

_PLAIN_WEIGHTS = [("weight", kind) for kind in ("double", "bigint", "int")]


class SparkRun(Run[Declared]):
    """Its function returns a frame with the spec's columns."""

    def __init__(
        self, plan: Plan, subject: Entry, task: Task, steps: Supersteps, data: SparkSql, registry: Registry
    ) -> None:
        super().__init__(plan, subject, task)
        self.steps = steps
        self._data = data
        self._function = registry(plan.analysis.spec, Strategy.MESSAGES)

    def compute(self) -> DataFrame:
        answer: DataFrame = self._function(self)
        if self.analysis.is_symmetric and self.analysis.spec.gives_edges:
            return as_first_listed(answer, self._data.frames(self.subject)["edges"])
        return answer

    @cached_property
    def graph(self) -> SparkGraph:
        """The simple graph, with the weights, the direction and the self-loops that the query asks for."""
        assert isinstance(self.subject.statistics, GraphStatistics)
        stored, directed = self._data.parts[self.subject], self.subject.statistics.directed
        edges, packed = stored["edges"].frame, stored["edges"].packed
        is_computed = self.analysis.weighted and bool(self.options[WEIGHTED_BY])
        ends = ["target", "source"] if self.direction is Direction.IN else ["source", "target"]
        arrays = [f"c{at} AS {end}" for at, end in enumerate(ends)]
        if self.analysis.weighted:
            plain = [at for at, column in enumerate(edges.dtypes) if column in _PLAIN_WEIGHTS]
            packed = packed if plain and not is_computed else None
            arrays += [f"CAST(c{at} AS ARRAY<DOUBLE>) AS weight" for at in plain]
            edges = self._checked_weights(edges if self.has_loops else edges.where("source <> target"))
        else:
            edges = edges.select("source", "target")
        kept = stored["edges"].blocks.setdefault(directed and self.direction is Direction.IN, {})
        return SparkGraph(
            self.steps,
            stored["vertices"].frame,
            edges.toDF(*ends, *edges.columns[2:]),
            directed=directed and self.direction is not Direction.BOTH,
            add_parallel=self.analysis.spec.weights.add_up,
            loops=self.has_loops,
            n=stored["vertices"].count,
            packed=packed and packed.selectExpr(*arrays),
            kept=None if is_computed else kept,
        )

    def use_catalog(self, written: Sequence[Sql]) -> None:
        """Let the SQL of `steps` read the catalog's graphs and tables. Its errors point at `written`."""
        self.steps.use_catalog(self._data, written)

    def table(self) -> DataFrame:
        """The rows of an analysis that takes a table."""
        return self._data.frames(self.subject)["rows"]

    def vertex(self, option: Option[Any]) -> VertexId:
        """The id that an option such as FROM names."""
        text = self.options[option]
        return self._known_ids([text], self.analysis.span_of(option))[0]

    def vertices(self, option: Option[Any]) -> Table:
        """The set that an option such as FROM gives, as the column `id` and perhaps `weight`."""
        given: VertexSet = self.options[option]
        if given.table:
            return self._table_of(given.table)
        return self.steps.materialize(
            self._among(self._known_ids(given.ids, given.span)), by="id", lasting=True
        )

    def given(self, option: Option[Any]) -> DataFrame | pa.Table:
        """The same set as the input of a block program. Listed ids need no job of their own."""
        given: VertexSet = self.options[option]
        if given.table:
            return self._table_of(given.table).frame.select("id")
        ids = dict.fromkeys(self._known_ids(given.ids, given.span))
        return pa.table({"id": pa.array(ids, self.graph.id_arrow)})

    def groups(self, option: Option[Any]) -> Table:
        """`id` and `value` for each vertex that has a group under an option such as BY."""
        return self._table_of(self.options[option].table)

    def edge_rows(self, value: Sql, *, attributes: bool = False) -> DataFrame:
        """Every edge row's `source` and `target`, then the value of an expression, then perhaps its attributes."""
        others = list(self.edge_columns)[2:] if attributes else []
        listed = ", ".join(["source", "target", f"({value.text})", *map(quote_name, others)])
        edges = self._data.frames(self.subject)["edges"]
        return self._of_edges(listed, value, edges).toDF("source", "target", "kq_value", *others)

    def constant(self, value: Sql) -> pa.Array:
        """The one value of an expression that reads no row."""
        if value.tables():
            frame, _ = self._data.select(replace(value, text=f"SELECT ({value.text}) AS value"))
            return all_rows(self.steps.cluster, frame).column(0).combine_chunks()
        with scratch_cursor(self.settings.zone, [value]) as cursor:
            return cursor.table(f"SELECT ({value.text})").column(0).combine_chunks()

    def sources(self) -> Table:
        """The vertices that `hints.sources` keeps, or else all, as `id` and a `rank` among them."""
        if self.hints.sources is None:
            return self.graph.ranks
        column = next(iter(self.analysis.spec.columns))
        ids, condition = self.graph.vertices.frame.toDF(column), self.hints.sources
        query = replace(condition, text=f"SELECT * FROM {INPUT} AS {RESULT} WHERE ({condition.text})")
        kept, _ = self._data.select(query, [condition], Typed(ids, columns_of(ids)))
        return self.graph.ranked(kept.toDF("id"))

    @property
    def saving(self) -> Saving | None:
        """For `sources.accumulate`. The graph and the sources are part of its key already."""
        if self.settings.checkpoint_dir is None or self.is_forecast:
            return None
        options = {name: value for name, value in self.options.given.items() if not isinstance(value, Sql)}
        for option in self.options.declared():
            if isinstance(options.get(option.name), VertexSet):
                digest = f"SELECT count(*), bit_xor(xxhash64(id)) FROM {self.vertices(option)}"
                options[option.name] = tuple(self.steps.row(digest))
        hints = replace(self.hints, sources=None)
        return Saving(self.settings.checkpoint_dir, repr((self.analysis.spec.title, options, hints)))

    def _known_ids(self, texts: Sequence[str], span: Span) -> list[VertexId]:
        ids = [integer_id(text) if self.graph.id_type == "bigint" else text for text in texts]
        possible = [id for id in ids if id is not None]
        found = {row.id for row in self._among(possible).collect()} if possible else set()
        for text, id in zip(texts, ids, strict=True):
            if id not in found:
                raise missing_id(span, text, self.subject_name)
        return possible

    def _among(self, ids: Sequence[VertexId]) -> DataFrame:
        return self.graph.ids.where(f"id IN ({', '.join(map(literal, ids))})")

    def _table_of(self, table: Name) -> Table:
        rows, _ = self._data.select(Sql(f"SELECT * FROM {table.key}", table.span))
        return self.steps.materialize(rows, by="id", lasting=True)

    def _of_edges(self, listed: str, written: Sql, edges: DataFrame) -> DataFrame:
        query = replace(written, text=f"SELECT {listed} FROM {INPUT} AS edges")
        return self._data.select(query, [written], Typed(edges, self.edge_columns))[0]

    def _checked_weights(self, edges: DataFrame) -> DataFrame:
        weight = weight_expression(self.analysis)
        if weight.text == "weight":
            rows = edges.select("source", "target", "weight")
        else:
            rows = self._of_edges(f"source, target, CAST(({weight.text}) AS DOUBLE) AS weight", weight, edges)
        # NaN is greater than everything in Spark, so the first test rules it out too.
        least = f"CAST('{least_weight(self.analysis)}' AS DOUBLE)"
        faulty = f"NOT coalesce(abs(weight) < CAST('inf' AS DOUBLE) AND weight >= {least}, false)"
        if self.options[WEIGHTED_BY]:  # Once only, in case it is dear or random.
            rows = self.steps.materialize(rows, lasting=True).frame
        if fault := rows.where(faulty).first():
            raise weight_fault(self.analysis, *fault)
        return rows
