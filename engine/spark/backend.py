"""The back end of a Spark cluster."""

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import pyarrow as pa
from py4j.protocol import Py4JError
from pyspark.sql import DataFrame

from kq.engine.backend import Backend, Loaded
from kq.engine.catalog import Entry, GraphEntry, TableEntry
from kq.engine.io.columns import distinct_names
from kq.engine.io.rows import GraphRows
from kq.engine.local import store
from kq.engine.rows import ArrowRows, Rows
from kq.engine.spark import connect, finishing, holding, subgraphs
from kq.engine.spark.holding import Held
from kq.engine.spark.selecting import Selector
from kq.engine.spark.storage import rdds_read_by, store_of
from kq.engine.spark.strategies import Strategies
from kq.engine.spark.supersteps import Supersteps, Table
from kq.engine.spark.transfer import SparkRows
from kq.engine.task import Task
from kq.planner import cost, logical
from kq.planner.facts import ClusterFacts, GraphFacts
from kq.planner.physical import Plan
from kq.planner.sql import Sql

if TYPE_CHECKING:
    from kq.engine.workspace import Workspace

# What the translated SQL and the id rules rely on, whatever the user's session says.
_MEANING = {
    "spark.sql.ansi.enabled": "true",
    "spark.sql.ansi.doubleQuotedIdentifiers": "false",
    "spark.sql.caseSensitive": "false",
    "spark.sql.groupByOrdinal": "true",
    "spark.sql.orderByOrdinal": "true",
    "spark.sql.parser.escapedStringLiterals": "false",
    "spark.sql.variable.substitute": "false",
    "spark.sql.legacy.nullInEmptyListBehavior": "false",
    "spark.sql.execution.arrow.useLargeVarTypes": "false",
    "spark.sql.execution.arrow.localRelationThreshold": "0",
}
# Below this many rows, generating code for a plan takes longer than interpreting it.
_INTERPRETED_ROWS = 5_000


class SparkBackend(Backend):
    """Its handle on an entry maps the name of each part to a `Held`."""

    name = "spark"

    def __init__(self, workspace: "Workspace") -> None:
        self._workspace = workspace
        self.cluster = connect(workspace.settings, workspace.user_spark)
        for setting, value in _MEANING.items():
            self.cluster.spark.conf.set(setting, value)
        self._selector = Selector(self.cluster.spark, workspace.catalog)
        self._strategies = Strategies(self.cluster, workspace, self._selector)
        # The RDDs that a DataFrame in the user's hands reads. Spark frees them once that is gone.
        self._lent: set[int] = set()

    def close(self) -> None:
        catalog = self._workspace.catalog
        for entry in (*catalog.graphs.values(), *catalog.tables.values()):
            if self.name in entry.held:
                self.release(entry)
        self.cluster.close()

    def cluster_facts(self, task: Task) -> ClusterFacts:
        with self.cluster.query(task.runner):
            return self.cluster.facts()

    def load_graph(self, command: logical.LoadGraph, task: Task) -> Loaded[GraphEntry]:
        from kq.engine.local.reading import read_graph_rows

        rows = read_graph_rows(command, partial(self._read_table, task=task))
        return self.put_graph(command.name.text, rows, command.options.directed, task)

    def load_table(self, command: logical.LoadTable, task: Task) -> Loaded[TableEntry]:
        from kq.engine.io.reading import read_table

        table, notices = read_table(command.input.path, command.options)
        return Loaded(self.put_table(command.name.text, ArrowRows(table), task), notices=notices)

    def load_noun_graph(self, command: logical.LoadNounGraph, task: Task) -> Loaded[GraphEntry]:
        from kq.engine.local.nouns import read_noun_graph

        origin = command.input
        papers = origin.path if isinstance(origin, logical.File) else self._read_table(origin, task)
        return self.put_graph(
            command.name.text, read_noun_graph(papers, command.options, task.runner), False, task
        )

    def create_graph(self, command: logical.CreateGraph, parent: GraphEntry, task: Task) -> GraphEntry:
        facts = parent.facts
        with self._steps(task, max(facts.rows, facts.vertices)) as steps:
            vertices, edges = subgraphs.derive(steps, self._selector, command, parent)
            entry = self._keep_graph(
                steps, command.name.text, vertices, edges, facts.directed and not command.undirected
            )
        entry.facts = replace(entry.facts, text_id=entry.facts.text_id or facts.text_id)
        return entry

    def put_graph(self, name: str, rows: GraphRows, directed: bool | None, task: Task) -> Loaded[GraphEntry]:
        from kq.engine.local.loading import assemble

        with self._workspace.local.database.cursor(task) as cursor:
            tables = assemble(cursor, rows, bool(rows.directed if directed is None else directed))
            cursor.show("kq_vertices", tables.vertices)
            is_text = tables.vertices["id"].type != pa.int64()
            text_id = store.find_text_id(cursor, "kq_vertices", "id") if is_text else None
        held = self._hold(
            {"vertices": ArrowRows(tables.vertices), "edges": ArrowRows(tables.edges)},
            len(tables.edges),
            task,
        )
        graph, loops = tables.indexed.graph, tables.indexed.self_loops
        facts = GraphFacts(
            holding.columns_of(held["vertices"].frame),
            holding.columns_of(held["edges"].frame),
            graph.directed,
            graph.n,
            graph.edge_count,
            loops,
            len(tables.edges) - graph.edge_count - loops,
            text_id,
        )
        return Loaded(
            GraphEntry(name, {self.name: held}, facts), rows.description, [*rows.notices, *tables.notices]
        )

    def put_table(self, name: str, rows: Rows, task: Task) -> TableEntry:
        with self._steps(task, len(rows.content) if isinstance(rows, ArrowRows) else 0) as steps:
            if isinstance(rows, SparkRows):
                with steps.query.settings(rows.settings):
                    table = steps.keep(rows.frame.toDF(*distinct_names(rows.frame.columns)))
                facts = holding.measure_table(table.frame, table.count, rows.types)
                held = holding.hand_over(steps, table)
            else:
                with closing(rows.batches(task)) as batches:
                    held = holding.hold_arrow(steps, batches)
                facts = holding.measure_table(held.frame, held.count)
        return TableEntry(name, {self.name: {"rows": held}}, facts)

    def parts(self, entry: Entry) -> Mapping[str, Rows]:
        return {
            part: self._rows(held.frame, held.count) if held.copy is None else ArrowRows(held.copy)
            for part, held in entry.held[self.name].items()
        }

    def adopt(self, entry: Entry, parts: Mapping[str, Rows], task: Task) -> None:
        entry.held[self.name] = self._hold(parts, entry.facts.rows, task)

    def release(self, entry: Entry) -> None:
        if self.cluster.context._jsc is None:
            return
        with suppress(Py4JError, OSError):
            storage = store_of(self.cluster.context, self.cluster.in_one_process)
            for held in entry.held[self.name].values():
                if held.stored and held.stored.rdd.id() not in self._lent:
                    storage.evict(held.stored)
                    storage.delete(held.stored)

    def select(self, query: Sql, task: Task) -> Rows:
        read = self._workspace.catalog.read_by(query)
        with self.cluster.query(task.runner):
            frame, types = self._selector.select(query)
        return replace(self._rows(frame, sum(_size(entry) for entry in read)), types=types)

    def analyse(self, plan: Plan, subject: Entry, task: Task) -> Rows:
        answer = self._strategies.analyse(plan, subject, task)
        if isinstance(answer, Rows):
            return answer
        size = _size(subject)
        with self.cluster.query(task.runner):
            frame = finishing.finish(self._selector, plan.analysis, answer, holding.columns_of(answer))
        return self._rows(frame, size * min(size, 50) if plan.analysis.spec.streamed else size)

    def forecast(self, plan: Plan, subject: Entry, task: Task) -> None:
        self._strategies.forecast(plan, subject, task)

    def write(self, rows: Rows, path: str, task: Task) -> int:
        return self._workspace.local.write(rows, path, task)

    def to_frame(self, rows: Rows, task: Task) -> DataFrame:
        """Any rows, as a DataFrame of the user's SparkSession."""
        if isinstance(rows, SparkRows):
            frame = rows.frame
        else:
            frame = self._hold({"rows": rows}, 0, task)["rows"].frame
        with self.cluster.query(task.runner):
            self._lent.update(rdds_read_by(frame._jdf.queryExecution().analyzed()))
            return self.cluster.give(frame)

    def _keep_graph(
        self, steps: Supersteps, name: str, vertices: Table, edges: Table, directed: bool
    ) -> GraphEntry:
        facts = holding.measure_graph(steps, vertices, edges, directed)
        held = {"vertices": holding.hand_over(steps, vertices), "edges": holding.hand_over(steps, edges)}
        return GraphEntry(name, {self.name: held}, facts)

    def _hold(self, parts: Mapping[str, Rows], size: int, task: Task) -> dict[str, Held]:
        with self._steps(task, size) as steps:
            return {part: holding.hold_arrow(steps, rows.batches(task)) for part, rows in parts.items()}

    def _read_table(self, name: logical.Name, task: Task) -> pa.Table:
        return self.parts(self._workspace.catalog.table(name))["rows"].table(task)

    def _partitions(self, rows: int) -> int:
        return cost.choose_partitions(rows, self._workspace.settings, self.cluster.cores).value

    @contextmanager
    def _steps(self, task: Task, rows: int) -> Iterator[Supersteps]:
        with (
            self.cluster.query(task.runner) as query,
            Supersteps(query, rows, self._partitions(rows)) as steps,
        ):
            yield steps

    def _rows(self, frame: DataFrame, size: int) -> SparkRows:
        """A frame, to be planned for about this many rows of input."""
        small = size < _INTERPRETED_ROWS
        settings = {
            "spark.sql.shuffle.partitions": self._partitions(size),
            "spark.sql.adaptive.enabled": not small,
            "spark.sql.adaptive.autoBroadcastJoinThreshold": "10m",
            "spark.sql.maxSinglePartitionBytes": 2**63 - 1 if small else "128m",
            "spark.sql.codegen.wholeStage": not small,
            "spark.sql.codegen.factoryMode": "NO_CODEGEN" if small else "FALLBACK",
        }
        return SparkRows(self.cluster, frame, settings)


def _size(entry: Entry) -> int:
    facts = entry.facts
    return facts.rows + facts.vertices if isinstance(facts, GraphFacts) else facts.rows
