"""The back end of a Spark cluster."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple, TypeVar
from weakref import WeakSet

import pyarrow as pa
from pyspark.sql import DataFrame

from kq.engine.backends.base import Backend, Loaded
from kq.engine.backends.spark import open_cluster
from kq.engine.backends.spark.cluster import settings
from kq.engine.backends.spark.cluster.failures import SPARK_GONE
from kq.engine.backends.spark.cluster.interface import Cluster, Persisted
from kq.engine.backends.spark.cluster.job_group import JobGroup
from kq.engine.backends.spark.graph import subgraphs
from kq.engine.backends.spark.graph.strategies import Strategies
from kq.engine.backends.spark.graph.supersteps import Supersteps, Table
from kq.engine.backends.spark.host import Host
from kq.engine.backends.spark.reading import statements
from kq.engine.backends.spark.reading.assembling import assemble
from kq.engine.backends.spark.reading.dialects import all_vertices
from kq.engine.backends.spark.reading.frames import ENDS, Read, as_edges, as_vertices
from kq.engine.backends.spark.reading.sides import with_sides
from kq.engine.backends.spark.tables import catalogs, entries, finishing, persisting
from kq.engine.backends.spark.tables.carriers import declared
from kq.engine.backends.spark.tables.column_types import in_known_types
from kq.engine.backends.spark.tables.entries import StoredRows
from kq.engine.backends.spark.tables.selecting import SparkSql
from kq.engine.backends.spark.tables.transfer import SparkRows
from kq.engine.execution.rows import ArrowRows, Rows
from kq.engine.execution.task import Task
from kq.engine.io.columns import distinct_names
from kq.engine.io.files import access
from kq.engine.io.graph_rows import GraphRows
from kq.engine.store.assembly_rules import EdgeCounts
from kq.engine.store.catalog import Entry, GraphEntry, TableEntry
from kq.errors import Error
from kq.grammar.names import Name
from kq.grammar.sql import Sql, no_rows
from kq.planner.optimizer import cost
from kq.planner.plan import logical
from kq.planner.plan.clauses import Clauses
from kq.planner.plan.physical import Plan
from kq.planner.plan.statistics import ClusterResources, GraphStatistics
from kq.planner.specs.loading import ReadOptions
from kq.planner.specs.settings import BackendName, without_secrets

# Stands for the number of rows until they have been counted.
_MANY_ROWS = cost.ROWS_PER_PARTITION
# A stream of pairs or cycles is taken to be up to this many times the size of its graph.
_STREAM_GROWTH = 50

Held = TypeVar("Held", bound=Entry)


class BuiltGraph(NamedTuple):
    vertices: DataFrame
    edges: DataFrame
    directed: bool
    description: str
    notices: list[str]
    types: tuple[Mapping[str, str], Mapping[str, str]] = ({}, {})  # DuckDB's, of the vertices and the edges.


class SparkBackend(Backend):
    name = BackendName.SPARK

    def __init__(self, workspace: Host) -> None:
        self._workspace = workspace
        self._connect()

    def close(self) -> None:
        for entry in self._entries():
            self.release(entry)
        self.cluster.close()

    def reconnect(self, task: Task) -> list[Entry] | None:
        """If the server has ended the session, begin another, and return the entries that were lost with it."""
        if (renewed := self.cluster.renewed(task.settings)) is None:
            return None
        held, lost = {entry: self.selector.parts[entry] for entry in self._entries()}, []
        self._connect(renewed)
        for entry in held:
            entry.held.remove(self.name)
        for entry, parts in held.items():
            copies = {name: ArrowRows(part.copy) for name, part in parts.items() if part.copy is not None}
            if not entry.held and len(copies) == len(parts):
                self.adopt(entry, copies, task)
            elif not entry.held:
                lost.append(entry)
        return lost

    def cluster_resources(self, task: Task) -> ClusterResources:
        with self._query(task):
            return self.cluster.resources()

    def load_graph(self, command: logical.LoadGraph, task: Task) -> Loaded[GraphEntry]:
        name, directed = command.name.text, command.options.directed
        with self.steps(task, _MANY_ROWS) as steps:
            fetch = partial(self._fetch, task=task)
            read = statements.read_graph(steps, command, self._tables(steps), fetch)
            if not isinstance(read, GraphRows):
                return self._assemble(steps.query, name, *read, directed)
        return self.put_graph(name, read, directed, task)

    def load_table(self, command: logical.LoadTable, task: Task) -> Loaded[TableEntry]:
        with self.steps(task, _MANY_ROWS) as steps:
            read = statements.read_rows(steps, command, self._tables(steps))
            if isinstance(read, Read):
                return Loaded(
                    self._table_entry(steps, command.name.text, steps.materialize(read.rows), read.types),
                    notices=read.notices,
                )
        return Loaded(self.put_table(command.name.text, ArrowRows(read[0]), task), notices=read[1])

    def compute_graph(
        self, name: str, compute: Callable[[Supersteps], BuiltGraph], task: Task
    ) -> Loaded[GraphEntry]:
        """Store the graph that a plan builds on the executors."""
        with self.steps(task, _MANY_ROWS) as steps:
            built = compute(steps)
            vertices = steps.materialize(built.vertices.orderBy("id"))
            edges = steps.materialize(built.edges.orderBy("source", "target"))
            _declare(steps, vertices, built.types[0])
            _declare(steps, edges, built.types[1])
            entry = self.graph_entry(steps, name, vertices, edges, built.directed)
        return Loaded(entry, built.description, built.notices)

    def register_table(self, name: str, frame: DataFrame, task: Task) -> TableEntry:
        with self.steps(task, _MANY_ROWS) as steps:
            return self._table_entry(steps, name, self._take(steps, frame), {})

    def register_graph(
        self, name: str, edges: DataFrame, vertices: DataFrame | None, options: ReadOptions, task: Task
    ) -> Loaded[GraphEntry]:
        with self.steps(task, _MANY_ROWS) as steps:

            def read(frame: DataFrame, place: str) -> Read:
                rows = self._take(steps, frame)
                return Read(rows.frame, rows.count, "a Spark DataFrame", places=[(place, rows.count)])

            listed = (
                None if vertices is None else as_vertices(steps, read(vertices, f"the vertices of {name}"))
            )
            rows = with_sides(steps, as_edges(steps, read(edges, name), options), options, name)
            return self._assemble(steps.query, name, rows, all_vertices(rows, listed), options.directed)

    def create_graph(self, command: logical.CreateGraph, parent: GraphEntry, task: Task) -> GraphEntry:
        directed = command.graph.is_directed(parent.statistics)
        with self.steps(task, _size(parent)) as steps:
            tables = subgraphs.derive(steps, self.selector, command, parent)
            entry = self.graph_entry(steps, command.name.text, *tables, directed)
        is_assumed = command.graph.assumes_direction(parent.statistics)
        entry.statistics = replace(entry.statistics, direction_assumed=is_assumed)
        if entry.statistics.id_type == "VARCHAR" and entry.statistics.text_id is None:
            entry.statistics = replace(entry.statistics, text_id=parent.statistics.text_id)
        return entry

    def put_graph(self, name: str, rows: GraphRows, directed: bool | None, task: Task) -> Loaded[GraphEntry]:
        """The rows are on the driver already, where numbering and counting them takes no job."""
        from kq.engine.store import assembly

        with self._workspace.local.database.cursor(task) as cursor:
            tables = assembly.assemble(cursor, rows, directed)
        parts = {"vertices": ArrowRows(tables.vertices), "edges": ArrowRows(tables.edges)}
        held = self._persist(parts, len(tables.edges), task)
        vertices, edges = (declared(part.frame, part.types) for part in held.values())
        statistics = tables.statistics(vertices, edges, entries.first_text_id(tables.vertices["id"]))
        entry = self._hold(GraphEntry(name, [], statistics), held)
        return Loaded(entry, rows.description, [*rows.notices, *tables.notices])

    def put_table(self, name: str, rows: Rows, task: Task) -> TableEntry:
        if isinstance(rows, SparkRows):
            with self.steps(task, _MANY_ROWS) as steps, steps.query.settings(rows.settings):
                table = _compute(steps, rows)
                return self._table_entry(
                    steps, name, table, dict(zip(table.frame.columns, rows.types or (), strict=False))
                )
        held = self._persist({"rows": rows}, len(rows.content) if isinstance(rows, ArrowRows) else 0, task)
        with self._query(task):
            return self._hold(TableEntry(name, [], entries.measure_table(held["rows"])), held)

    def parts(self, entry: Entry) -> Mapping[str, Rows]:
        typed = self.selector.typed(entry)
        return {
            name: self._rows_of(part, list(typed[name].columns.values()))
            for name, part in self.selector.parts[entry].items()
        }

    def adopt(self, entry: Entry, parts: Mapping[str, Rows], task: Task) -> None:
        self._hold(entry, self._persist(parts, entry.statistics.rows, task))

    def release(self, entry: Entry) -> None:
        if self.cluster.is_stopped:
            return
        with suppress(*SPARK_GONE):
            for part in self.selector.parts.get(entry, {}).values():
                if part.persisted and part.persisted not in self._lent:
                    self.cluster.storage.evict(part.persisted)
                    self.cluster.storage.delete(part.persisted)
                for blocks in (each for kept in part.blocks.values() for each in kept.values()):
                    blocks.free(self.cluster.storage)

    def select(self, query: Sql, task: Task) -> Rows:
        with self._query(task):
            frame, types = self.selector.select(query)
        return self._rows(frame, sum(map(_size, self._workspace.catalog.read_by(query))), types)

    def analyse(self, plan: Plan, subject: Entry, task: Task) -> Rows:
        answer = self._strategies.analyse(plan, subject, task)
        if isinstance(answer, Rows):
            return answer
        size = _size(subject)
        size *= min(size, _STREAM_GROWTH) if plan.analysis.spec.streamed else 1
        return self._rows(answer, size, list(declared(answer, plan.columns).values()))

    def finish(self, rows: Rows, clauses: Clauses, task: Task) -> Rows:
        assert isinstance(rows, SparkRows)
        with self._query(task) as query, query.settings(rows.settings):
            frame, types = finishing.finish(self.selector, rows.frame, clauses)
        return replace(rows, frame=frame, types=types)

    def check_clauses(self, clauses: Clauses, task: Task) -> None:
        """Raise if `finish` would refuse them."""
        with self._query(task):
            self.selector.select(clauses.sql(f"({no_rows(clauses.source.columns)})"), clauses.written)

    def forecast(self, plan: Plan, subject: Entry, task: Task) -> None:
        self._strategies.forecast(plan, subject, task)

    def write(self, rows: Rows, file: logical.File, task: Task) -> int:
        from kq.engine.backends.spark.tables.writing import write_folder

        if not logical.is_url(file.path):
            return self._workspace.local.write(rows, file, task)
        access.require(file.path)
        with self.steps(task, _MANY_ROWS) as steps:
            table = self._materialize(steps, rows, task)
            read_here = partial(self._rows(table.frame, table.count).reader, task)
            write_folder(steps, table, file, read_here, spreadsheet_safe=task.settings.spreadsheet_safe)
            return table.count

    def catalog_rows(self, table: logical.CatalogTable, task: Task) -> Rows:
        """The rows of a table or a view in Spark's catalog, as they are now."""
        with self.steps(task, _MANY_ROWS) as steps:
            rows = self._take(steps, catalogs.read_table(self.cluster, table))
            return self._rows(steps.lazy_result(rows.frame), rows.count)

    def check_catalog_target(self, target: logical.CatalogTable, columns: Sequence[str], task: Task) -> None:
        """Raise if `write_catalog_table` would refuse, before any rows are computed."""
        with self._query(task):
            catalogs.check_target(self.cluster, target, distinct_names(columns))

    def write_catalog_table(self, rows: Rows, target: logical.CatalogTable, task: Task) -> int:
        """Write any rows to Spark's catalog, and return their number."""
        with self.steps(task, _MANY_ROWS) as steps:
            table = self._materialize(steps, rows, task)
            catalogs.write_table(steps, table, target)
            return table.count

    def to_frame(self, rows: Rows, task: Task) -> DataFrame:
        """Any rows, as a DataFrame of the user's SparkSession."""
        frame = rows.frame if isinstance(rows, SparkRows) else self._persist({"": rows}, 0, task)[""].frame
        with self._query(task):
            parts = [part for entry in self._entries() for part in self.selector.parts[entry].values()]
            persisted = [part.persisted for part in parts if part.persisted]
            self._lent.update(self.cluster.storage.read_by(frame, persisted))
            return self.cluster.give(frame.toDF(*distinct_names(frame.columns)))

    def _connect(self, cluster: Cluster | None = None) -> None:
        workspace = self._workspace
        self.cluster = cluster or open_cluster(workspace.settings, workspace.user_spark)
        self.selector = SparkSql(self.cluster, workspace.catalog)
        self._strategies = Strategies(self.cluster, workspace, self.selector)
        # What the DataFrames given to the user read. Spark frees it once they are gone.
        self._lent: WeakSet[Persisted] = WeakSet()

    def _hold(self, entry: Held, parts: Mapping[str, StoredRows]) -> Held:
        self.selector.parts[entry] = parts
        entry.held.append(self.name)
        return entry

    def _entries(self) -> list[Entry]:
        catalog = self._workspace.catalog
        everything: list[Entry] = [*catalog.graphs.values(), *catalog.tables.values()]
        return [entry for entry in everything if self.name in entry.held]

    @contextmanager
    def _query(self, task: Task) -> Iterator[JobGroup]:
        task.uses_spark = True
        master = self._workspace.settings.master
        if master not in (None, self.cluster.master) and self._workspace.user_spark is None:
            if held := self._entries():
                old, new = without_secrets(self.cluster.master), without_secrets(str(master))
                raise Error(
                    f"Spark runs on '{old}' and holds {held[0].name}, so it cannot move to '{new}'",
                    hint="DROP what it holds first, or SET master back.",
                )
            self.cluster.close()
            self._connect()
        self.cluster.configure(task.settings)
        with JobGroup(self.cluster, task.runner) as query:
            yield query

    @contextmanager
    def steps(self, task: Task, rows: int) -> Iterator[Supersteps]:
        with self._query(task) as query, Supersteps(query, rows, self._partitions(rows)) as steps:
            yield steps

    def _partitions(self, rows: int) -> int:
        return cost.choose_partitions(rows, self._workspace.settings, self.cluster.cores).value

    def _rows(self, frame: DataFrame, size: int, types: Sequence[str] | None = None) -> SparkRows:
        return SparkRows(self.cluster, frame, settings.for_size(size, self._partitions(size)), types)

    def _tables(self, steps: Supersteps) -> statements.Tables:
        """Finds the rows of kq's tables, and reads each of Spark's once."""

        @cache
        def rows_of(name: Name | logical.CatalogTable) -> StoredRows:
            if isinstance(name, logical.CatalogTable):
                table = self._take(steps, catalogs.read_table(self.cluster, name))
                return StoredRows(table.frame, table.count)
            entry = self._workspace.catalog.table(name)
            return replace(self.selector.parts[entry]["rows"], types=entry.statistics.columns)

        return rows_of

    def _fetch(self, part: StoredRows, task: Task) -> pa.Table:
        return self._rows_of(part, list(part.types.values())).table(task)

    def _rows_of(self, part: StoredRows, types: Sequence[str] | None = None) -> Rows:
        return self._rows(part.frame, part.count, types) if part.copy is None else ArrowRows(part.copy)

    def _materialize(self, steps: Supersteps, rows: Rows, task: Task) -> Table:
        if not isinstance(rows, SparkRows):
            with closing(rows.batches(task)) as batches:
                return persisting.materialize_arrow(steps, batches)
        with steps.query.settings(rows.settings):
            return _compute(steps, rows)

    def _persist(self, parts: Mapping[str, Rows], size: int, task: Task) -> dict[str, StoredRows]:
        held = {}
        with self.steps(task, size) as steps:
            for part, rows in parts.items():
                with closing(rows.batches(task)) as batches:
                    held[part] = persisting.persist_arrow(steps, batches)
        return held

    def _take(self, steps: Supersteps, frame: DataFrame) -> Table:
        """Compute a user's DataFrame once, since a second time it might give other rows."""
        if frame.isStreaming or not frame.columns:
            raise Error("A DataFrame must have columns, and cannot be a stream")
        with steps.query.settings(settings.of_user(frame.sparkSession)):
            return steps.materialize(
                in_known_types(self.cluster.take(frame.toDF(*distinct_names(frame.columns))))
            )

    def _assemble(
        self, query: JobGroup, name: str, edges: Read, listed: Read | None, directed: bool | None
    ) -> Loaded[GraphEntry]:
        size = edges.count + (listed.count if listed else 0)
        with Supersteps(query, size, self._partitions(size)) as steps:
            directed = edges.directed if directed is None else directed
            vertices, rows, counts, mirrors, notices = assemble(steps, edges, listed, bool(directed))
            _declare(steps, vertices, listed.types if listed else {})
            _declare(steps, rows, edges.types)
            entry = self.graph_entry(steps, name, vertices, rows, bool(directed), counts)
        entry.statistics = replace(entry.statistics, mirrors=mirrors, direction_assumed=directed is None)
        return Loaded(
            entry, edges.description, [*edges.notices, *(listed.notices if listed else []), *notices]
        )

    def graph_entry(
        self,
        steps: Supersteps,
        name: str,
        vertices: Table,
        edges: Table,
        directed: bool,
        counts: EdgeCounts | None = None,
    ) -> GraphEntry:
        statistics = persisting.measure_graph(steps, vertices, edges, directed, counts)
        held = {"vertices": persisting.detach(steps, vertices), "edges": persisting.detach(steps, edges)}
        return self._hold(GraphEntry(name, [], statistics), held)

    def _table_entry(self, steps: Supersteps, name: str, rows: Table, types: Mapping[str, str]) -> TableEntry:
        statistics = entries.measure_table(StoredRows(rows.frame, rows.count, types=types))
        return self._hold(TableEntry(name, [], statistics), {"rows": persisting.detach(steps, rows)})


def _compute(steps: Supersteps, rows: SparkRows) -> Table:
    return steps.materialize(rows.frame.toDF(*distinct_names(rows.frame.columns)))


def _declare(steps: Supersteps, part: Table, types: Mapping[str, str]) -> None:
    """Give a graph's attributes their DuckDB types. Its ids are integers or text, whatever they were read from."""
    ids = ("id",) if part.frame.columns[0] == "id" else ENDS
    attributes = {name: kind for name, kind in types.items() if name not in ids}
    steps.define(part, declared(part.frame, attributes))


def _size(entry: Entry) -> int:
    statistics = entry.statistics
    return (
        statistics.rows + statistics.vertices if isinstance(statistics, GraphStatistics) else statistics.rows
    )
