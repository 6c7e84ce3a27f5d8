"""A run over a graph or a table that the database holds."""

from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from kq.engine.backends.local.multigraph import Multigraph
from kq.engine.backends.local.run import EdgeRows, LocalRun
from kq.engine.backends.run import Declared, Registry
from kq.engine.execution.task import Task
from kq.engine.io.arrays import from_numpy, to_numpy
from kq.engine.store.catalog import Entry, GraphEntry
from kq.engine.store.database import Database, runnable
from kq.engine.store.indexed import GraphIndex
from kq.engine.store.numbering import Numbering
from kq.engine.store.tables import graph_table, plain_table
from kq.grammar.functions import is_pure
from kq.grammar.names import Name
from kq.grammar.sql import Sql, quote_name
from kq.planner.binding.names import missing_id
from kq.planner.plan.ids import integer_id
from kq.planner.plan.physical import Plan
from kq.planner.plan.weights import least_weight, weight_expression
from kq.planner.specs.algorithm import Direction
from kq.planner.specs.operands import VertexSet
from kq.planner.specs.options import Option
from kq.udfs.primitives.graph import Graph
from kq.udfs.runtime.arrays import Floats, Vertices
from kq.udfs.runtime.jobs import Runner


class StoredRun(LocalRun[Declared]):
    """Spark's `broadcast` makes one too, with a runner of its own."""

    def __init__(
        self,
        plan: Plan,
        subject: Entry,
        task: Task,
        runner: Runner,
        database: Database,
        registry: Registry,
    ) -> None:
        super().__init__(plan, subject, task, runner, registry)
        self._database = database

    @cached_property
    def _index(self) -> GraphIndex:
        assert isinstance(self.subject, GraphEntry)
        return GraphIndex(self.subject, self._database, self._task)

    @property
    def numbering(self) -> Numbering:
        return self._index.numbering

    def multigraph(self) -> Multigraph:
        return self._index

    def table(self) -> pa.Table:
        return self._query(f"FROM {plain_table(self.subject.key)}")

    def vertex(self, option: Option[Any]) -> int:
        number = self.numbering.find(self.options[option])
        if number is None:
            raise missing_id(self.analysis.span_of(option), self.options[option], self.subject_name)
        return number

    def vertices(self, option: Option[Any]) -> Vertices:
        given: VertexSet = self.options[option]
        return np.sort(
            self.numbering.encode(self.operand(option)["id"]) if given.table else self.listed(option)
        )

    def groups(self, option: Option[Any]) -> Vertices:
        table: Name = self.options[option].table
        rows = self._query(f"SELECT id, dense_rank() OVER (ORDER BY value) - 1 FROM {plain_table(table.key)}")
        groups = np.full(len(self.numbering), -1, np.int32)
        groups[self.numbering.encode(rows.column(0))] = to_numpy(rows.column(1))
        return groups

    def operand(self, option: Option[Any]) -> pa.Table:
        return self._query(f"FROM {plain_table(self.options[option].table.key)}")

    def edge_rows(self, value: Sql, *, attributes: bool = False) -> EdgeRows:
        others = ", * EXCLUDE (source, target)" if attributes and len(self.edge_columns) > 2 else ""
        return self._evaluate(value, f"({runnable(value)}){others}")

    def constant(self, value: Sql) -> pa.Array:
        if (integer := integer_id(value.text)) is not None:
            return from_numpy(np.array([integer], np.int64))
        return self._query(f"SELECT ({runnable(value)})", value).column(0).combine_chunks()

    def sources(self) -> Vertices:
        condition = self.hints.sources
        if condition is None:
            return super().sources()
        column = quote_name(next(iter(self.analysis.spec.columns)))
        ids = f"SELECT id AS {column} FROM {graph_table(self.subject.key, 'vertices')}"
        kept = self._query(f"FROM ({ids}) WHERE {runnable(condition)}", condition)
        return np.sort(self.numbering.encode(kept.column(0)))

    def _set_weights(self, option: Option[Any], members: Vertices) -> Floats | None:
        rows = self.operand(option) if self.options[option].table else None
        if rows is None or "weight" not in rows.column_names:
            return None
        return to_numpy(rows["weight"])[np.argsort(self.numbering.encode(rows["id"]))]

    def _plain_graph(self) -> Graph:
        return self._index.simple_graph

    def _ends(self) -> tuple[Vertices, Vertices]:
        return self._index.ends

    def _weighted_graph(self) -> Graph:
        """Weights that depend on the edge rows alone serve later analyses too."""
        weight = weight_expression(self.analysis)
        if not (self.settings.optimizer and is_pure(weight, self.edge_columns)):
            return super()._weighted_graph()
        statistics, loaded = self.graph_statistics, self._index.loaded_weights
        if (
            loaded
            and weight.text == "weight"
            and loaded.least >= least_weight(self.analysis)
            and not (statistics.directed and self.direction is Direction.BOTH)
            and not (statistics.duplicates and self.analysis.spec.weights.add_up)
        ):
            return loaded.graph
        key = weight.text, self.direction is Direction.BOTH, self.analysis.spec.weights
        return self._index.weighted(key, super()._weighted_graph)

    def _weighted_rows(self, loops: bool) -> EdgeRows:
        weight = weight_expression(self.analysis)
        only = loops if loops or self.graph_statistics.self_loops else None
        return self._evaluate(weight, f"CAST(({runnable(weight)}) AS DOUBLE)", only)

    def _evaluate(self, value: Sql, columns: str, loops: bool | None = None) -> EdgeRows:
        """Some columns made with `value`, for the self-loops, for the other rows, or by default for all."""
        rows = f"{graph_table(self.subject.key, 'edges')} AS edges"
        if loops is not None:
            rows += f" WHERE source {'=' if loops else '<>'} target"
        if not is_pure(value, self.edge_columns):  # A subquery or a window may change the order of the rows.
            sources, targets, *found = self._query(
                f"SELECT source, target, {columns} FROM {rows}", value
            ).columns
            return EdgeRows(self.numbering.encode(sources), self.numbering.encode(targets), found)
        sources, targets = self._ends()
        kept = slice(None) if loops is None else (sources == targets) == loops
        return EdgeRows(
            sources[kept], targets[kept], self._query(f"SELECT {columns} FROM {rows}", value).columns
        )

    def _query(self, query: str, *written: Sql) -> pa.Table:
        with self._database.cursor(self._task, written) as cursor:
            return cursor.table(query)
