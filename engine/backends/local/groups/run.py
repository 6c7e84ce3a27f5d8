"""A run over one group of edge rows, or over a whole batch of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from kq.engine.backends.local.groups.plan import GroupPlan, Step
from kq.engine.backends.local.groups.splitting import Batch
from kq.engine.backends.local.multigraph import GroupMultigraph, Multigraph, Surroundings
from kq.engine.backends.local.run import EdgeRows, LocalRun
from kq.engine.execution.task import Task
from kq.engine.io.arrays import from_numpy, to_numpy
from kq.engine.store.catalog import Entry, GraphEntry
from kq.engine.store.numbering import Numbering
from kq.grammar.sql import Sql
from kq.planner.specs.options import Option, Options
from kq.udfs.primitives.graph import Graph, build_graph
from kq.udfs.runtime.arrays import Floats, Vertices
from kq.udfs.runtime.jobs import Runner


class AbsentVertex(Exception):
    """The group lacks a vertex that an option names, so it gives no rows."""


class Notice(NamedTuple):
    group: object  # Its value.
    text: str
    warns: bool


@dataclass
class Context:
    """What all the runs of one step share."""

    plan: GroupPlan
    step: Step
    task: Task
    labels: Mapping[str, Vertices]  # `SplitEdges.labels` of each operand.
    notices: list[Notice] = field(default_factory=list)

    def with_plan(self, **changes: Any) -> "Context":
        return replace(self, step=replace(self.step, plan=replace(self.step.plan, **changes)))

    @cached_property
    def surroundings(self) -> Surroundings:
        assert self.step.carried
        return Surroundings(self.step.carried, self.task)


class Subgraph:
    """The groups of a batch from `first` up to `last`."""

    def __init__(self, batch: Batch, first: int, last: int, directed: bool) -> None:
        self.batch = batch
        self.first = first
        self.vertices = slice(int(batch.vertex_starts[first]), int(batch.vertex_starts[last]))
        self.rows = slice(int(batch.row_starts[first]), int(batch.row_starts[last]))
        self.sources = batch.sources[self.rows] - self.vertices.start
        self.targets = batch.targets[self.rows] - self.vertices.start
        self._directed = directed

    @cached_property
    def graph(self) -> Graph:
        n = self.vertices.stop - self.vertices.start
        return build_graph(n, self.sources, self.targets, directed=self._directed)

    def column(self, name: str) -> pa.Array:
        return self.batch.column(name)[self.rows]


class GroupRun(LocalRun[Options]):
    def __init__(self, context: Context, subgraph: Subgraph, runner: Runner) -> None:
        super().__init__(
            context.step.plan,
            GraphEntry("this group", [], context.plan.graph),
            context.task,
            runner,
            context.plan.registry,
        )
        self._context = context
        self._subgraph = subgraph

    @property
    def subject(self) -> Entry:
        subgraph = self._subgraph
        loops, edges = int(np.count_nonzero(subgraph.sources == subgraph.targets)), subgraph.graph.edge_count
        repeats = len(subgraph.sources) - edges - loops
        own = replace(
            self.graph_statistics,
            vertices=subgraph.graph.n,
            edges=edges,
            self_loops=loops,
            duplicates=repeats,
            mirrors=0,
        )
        return GraphEntry("this group", [], own)

    @cached_property
    def numbering(self) -> Numbering:
        return Numbering(self._subgraph.batch.ids[self._subgraph.vertices])

    def notice(self, text: str) -> None:
        self._context.notices.append(Notice(self._subgraph.batch.key_of(self._subgraph.first), text, False))

    def warn(self, text: str) -> None:
        self._context.notices.append(Notice(self._subgraph.batch.key_of(self._subgraph.first), text, True))

    def explain(self, step: str, detail: str) -> None:
        """What holds for one group says nothing of the statement."""

    def multigraph(self) -> Multigraph:
        columns = dict(zip(list(self.edge_columns)[2:], self._context.plan.attribute_columns, strict=True))
        return GroupMultigraph(
            self.numbering,
            self._ends(),
            lambda name: self._subgraph.column(columns[name]),
            self._context.surroundings,
            self._subgraph.batch.key_of(self._subgraph.first),
        )

    def table(self) -> pa.Table:
        raise TypeError("FOR EACH takes only a graph")

    def vertex(self, option: Option[Any]) -> int:
        return int(self.vertices(option)[0])

    def vertices(self, option: Option[Any]) -> Vertices:
        members = np.flatnonzero(self._labels(option) >= 0).astype(np.int32)
        if not len(members):
            raise AbsentVertex
        return members

    def groups(self, option: Option[Any]) -> Vertices:
        values, groups = np.unique(self._labels(option), return_inverse=True)
        dense: Vertices = (groups - (values[0] < 0)).astype(np.int32)
        return dense

    def operand(self, option: Option[Any]) -> pa.Table:
        return self._subgraph.batch.rows_of(self._context.step.operands[option.name], self._subgraph.vertices)

    def edge_rows(self, value: Sql, *, attributes: bool = False) -> EdgeRows:
        plan, subgraph = self._context.plan, self._subgraph
        column = plan.expressions[value.text].column
        values = (
            subgraph.column(column) if column else self.constant(value).take(from_numpy(0 * subgraph.sources))
        )
        others = plan.attribute_columns if attributes else ()
        columns = [pa.chunked_array([each]) for each in (values, *map(subgraph.column, others))]
        return EdgeRows(*self._ends(), columns)

    def constant(self, value: Sql) -> pa.Array:
        constant = self._context.plan.expressions[value.text].constant
        if constant is None:
            raise value.span.error("This must be a constant, and it reads the edge rows")
        return constant

    def _labels(self, option: Option[Any]) -> Vertices:
        return self._context.labels[option.name][self._subgraph.batch.originals[self._subgraph.vertices]]

    def _set_weights(self, option: Option[Any], members: Vertices) -> Floats | None:
        rows = self._context.step.operands[option.name]
        if "weight" not in rows.column_names:
            return None
        return to_numpy(rows["weight"].take(from_numpy(self._labels(option)[members])))

    def _plain_graph(self) -> Graph:
        return self._subgraph.graph

    def _ends(self) -> tuple[Vertices, Vertices]:
        return self._subgraph.sources, self._subgraph.targets

    def _weighted_rows(self, loops: bool) -> EdgeRows:
        (sources, targets), column = self._ends(), self._context.step.weight_column
        assert column
        weights, kept = pa.chunked_array([self._subgraph.column(column)]), (sources == targets) == loops
        if kept.all():
            return EdgeRows(sources, targets, [weights])
        return EdgeRows(sources[kept], targets[kept], [weights.filter(from_numpy(kept))])
