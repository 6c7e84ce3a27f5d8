"""What an algorithm's local function is given."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa

from kq.engine.backends.local.multigraph import Multigraph
from kq.engine.backends.local.orientation import as_first_listed
from kq.engine.backends.run import Declared, Registry, Run
from kq.engine.execution.task import Task
from kq.engine.io.arrays import to_numpy
from kq.engine.store.catalog import Entry
from kq.engine.store.numbering import Numbering
from kq.grammar.sql import Sql
from kq.planner.binding.names import missing_id
from kq.planner.plan.physical import Plan
from kq.planner.plan.weights import least_weight, weight_fault
from kq.planner.specs.algorithm import Direction
from kq.planner.specs.options import Option
from kq.udfs.primitives.graph import Graph, build_graph
from kq.udfs.primitives.loops import with_loops
from kq.udfs.runtime.arrays import Floats, Vertices
from kq.udfs.runtime.jobs import Columns, Runner, StreamJob

# The spec's columns with vertices as numbers, a job that streams them, or finished Arrow rows.
Output: TypeAlias = Columns | StreamJob | pa.Table


class EdgeRows(NamedTuple):
    sources: Vertices
    targets: Vertices
    columns: Sequence[pa.ChunkedArray]


class LocalRun(Run[Declared], ABC):
    """The data is a stored graph or table, or under FOR EACH some of a graph's edge rows."""

    def __init__(self, plan: Plan, subject: Entry, task: Task, runner: Runner, registry: Registry) -> None:
        super().__init__(plan, subject, task)
        self.runner = runner
        self._function = registry(plan.analysis.spec, None)

    def compute(self) -> Output:
        answer: Output = self._function(self)
        if self.analysis.is_symmetric and self.analysis.spec.gives_edges:
            assert isinstance(answer, dict)
            return as_first_listed(answer, len(self.numbering), *self._ends())
        return answer

    @property
    @abstractmethod
    def numbering(self) -> Numbering: ...

    def graph(self) -> Graph:
        """The simple graph, with the weights, the direction and the self-loops that the query asks for."""
        graph = self._weighted_graph() if self.analysis.weighted else self._plain_graph()
        if self.direction is not Direction.OUT:
            graph = graph.undirected() if self.direction is Direction.BOTH else graph.reversed()
        return with_loops(graph, self._self_loops()) if self.has_loops else graph

    def counted_graph(self) -> Graph:
        """The simple graph in the stored direction, in which an edge weighs the number of its rows.

        It has no weights if they would all be 1.
        """
        statistics = self.graph_statistics
        if not statistics.duplicates:
            return self._plain_graph()
        sources, targets = self._ends()
        n, ones = len(self.numbering), np.ones(len(sources))
        return build_graph(n, sources, targets, ones, directed=statistics.directed, add_parallel=True)

    @property
    def memory_limit(self) -> int:
        return self._task.machine.memory_limit

    @abstractmethod
    def multigraph(self) -> Multigraph:
        """Every edge row, and the attributes of both."""

    @abstractmethod
    def table(self) -> pa.Table:
        """The rows of an analysis that takes a table."""

    @abstractmethod
    def vertex(self, option: Option[Any]) -> int:
        """The vertex that an option such as THROUGH names."""

    @abstractmethod
    def vertices(self, option: Option[Any]) -> Vertices:
        """The set that an option such as FROM gives, ascending."""

    def listed(self, option: Option[Any]) -> Vertices:
        """The ids of such a set in their written order, where some may recur."""
        given = self.options[option]
        numbers = [self.numbering.find(id) for id in given.ids]
        if None in numbers:
            raise missing_id(given.span, given.ids[numbers.index(None)], self.subject_name)
        return np.array(numbers, np.int32)

    def shares(self, option: Option[Any]) -> Floats:
        """Each vertex's weight in such a set: its `weight` if the set has them, or else 1. It is 0 outside."""
        members, shares = self.vertices(option), np.zeros(len(self.numbering))
        weights = self._set_weights(option, members)
        shares[members] = 1 if weights is None else weights
        return shares

    @abstractmethod
    def groups(self, option: Option[Any]) -> Vertices:
        """Each vertex's group under an option such as BY, numbered from 0, or -1 if it has none."""

    @abstractmethod
    def operand(self, option: Option[Any]) -> pa.Table:
        """The rows of a grouping or of pairs whose `id` is a vertex."""

    @abstractmethod
    def edge_rows(self, value: Sql, *, attributes: bool = False) -> EdgeRows:
        """Every edge row, with an expression's value and then perhaps its attributes."""

    @abstractmethod
    def constant(self, value: Sql) -> pa.Array:
        """The one value of an expression that reads no row."""

    def sources(self) -> Vertices:
        """The vertices that `hints.sources` keeps, or else all, ascending."""
        return np.arange(len(self.numbering), dtype=np.int32)

    @abstractmethod
    def _set_weights(self, option: Option[Any], members: Vertices) -> Floats | None:
        """The `weight` of each of a set's members, if it has that column."""

    @abstractmethod
    def _plain_graph(self) -> Graph: ...

    @abstractmethod
    def _ends(self) -> tuple[Vertices, Vertices]:
        """The source and target of each edge row, in order."""

    @abstractmethod
    def _weighted_rows(self, loops: bool) -> EdgeRows:
        """The self-loops, or else the other edge rows, with their weights."""

    def _self_loops(self) -> Floats:
        """For each vertex, 1 if it has a self-loop, or when WEIGHTED the sum of its loops' weights."""
        if self.analysis.weighted:
            sources, _, weights = self._checked_weights(loops=True)
            return np.bincount(sources, weights, len(self.numbering)).astype(np.float64)
        (sources, targets), loops = self._ends(), np.zeros(len(self.numbering))
        loops[sources[sources == targets]] = 1
        return loops

    def _weighted_graph(self) -> Graph:
        return build_graph(
            len(self.numbering),
            *self._checked_weights(loops=False),
            directed=self.graph_statistics.directed and self.direction is not Direction.BOTH,
            add_parallel=self.analysis.spec.weights.add_up,
        )

    def _checked_weights(self, loops: bool) -> tuple[Vertices, Vertices, Floats]:
        sources, targets, [column] = self._weighted_rows(loops)
        weights = to_numpy(column)
        faulty = ~(np.isfinite(weights) & (weights >= least_weight(self.analysis)))
        if column.null_count:
            faulty |= to_numpy(column.is_null())
        if faulty.any():
            row = int(faulty.argmax())
            source, target = (self.numbering.ids[int(end[row])].as_py() for end in (sources, targets))
            raise weight_fault(self.analysis, source, target, column[row].as_py())
        return sources, targets, weights
