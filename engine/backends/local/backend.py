"""The back end of one machine."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import pyarrow as pa

from kq.engine.backends.base import DriverBackend, Loaded
from kq.engine.backends.computed import Decoding, JobRows, NumberedRows
from kq.engine.backends.local import finishing
from kq.engine.backends.run import Registry
from kq.engine.execution.rows import ArrowRows, Rows
from kq.engine.execution.task import Task
from kq.engine.io.graph_rows import GraphRows
from kq.engine.store import tables as stored
from kq.engine.store.cache import IndexCache
from kq.engine.store.catalog import Catalog, Entry, GraphEntry, TableEntry
from kq.engine.store.database import Cursor, Database, runnable
from kq.engine.store.saved_queries import read_queries
from kq.engine.store.tables import SelectedRows, graph_table, plain_table
from kq.grammar.names import Name
from kq.grammar.sql import Sql, no_rows
from kq.planner.optimizer import cost
from kq.planner.plan import logical
from kq.planner.plan.clauses import Clauses
from kq.planner.plan.inspection import sql_of
from kq.planner.plan.physical import Plan
from kq.planner.plan.statistics import GraphStatistics
from kq.planner.specs.options import Options
from kq.planner.specs.settings import BackendName
from kq.udfs.runtime.jobs import Runner, StreamJob

# The methods import whatever needs Numba or a reader, so that a prompt can appear before those have loaded.
if TYPE_CHECKING:
    from kq.engine.backends.local.run import LocalRun
    from kq.engine.store.assembly import GraphTables


class LocalBackend(DriverBackend):
    name = BackendName.LOCAL

    def __init__(self, catalog: Catalog, path: str | None, registry: Registry) -> None:
        self._registry = registry
        self._catalog = catalog
        self.database = Database(path)
        try:
            with self.database.cursor() as cursor:
                entries, catalog.current = stored.open_store(cursor, path)
                catalog.queries = read_queries(cursor)
        except BaseException:
            self.close()
            raise
        # The entry that each stored name now belongs to. Replacing one overwrites its tables.
        self._owners: dict[tuple[type, str], Entry] = {}
        for entry in entries:
            catalog.add(entry)
            self._own(entry)

    def close(self) -> None:
        self.database.close()

    def load_graph(self, command: logical.LoadGraph, task: Task) -> Loaded[GraphEntry]:
        from kq.engine.backends.graph_inputs import read_graph_rows

        rows = read_graph_rows(command, partial(self._read_table, task=task))
        return self.put_graph(command.name.text, rows, command.options.directed, task)

    def load_table(self, command: logical.LoadTable, task: Task) -> Loaded[TableEntry]:
        from kq.engine.io.readers.reading import read_table

        assert isinstance(command.input, logical.File)
        table, notices = read_table(command.input.path, command.options)
        return Loaded(self.put_table(command.name.text, ArrowRows(table), task), notices=notices)

    def create_graph(self, command: logical.CreateGraph, parent: GraphEntry, task: Task) -> GraphEntry:
        from kq.engine.backends.local.subgraphs import derive

        with self.database.cursor(task, sql_of(command)) as cursor:
            tables = derive(cursor, command.graph, parent)
            return self._keep_graph(cursor, command.name.text, tables, parent.statistics.text_id, task)

    def put_graph(self, name: str, rows: GraphRows, directed: bool | None, task: Task) -> Loaded[GraphEntry]:
        from kq.engine.store.assembly import assemble

        with self.database.cursor(task) as cursor:
            tables = assemble(cursor, rows, directed)
            entry = self._keep_graph(cursor, name, tables, None, task)
        return Loaded(entry, rows.description, [*rows.notices, *tables.notices])

    def put_table(self, name: str, rows: Rows, task: Task) -> TableEntry:
        key = name.lower()
        written = rows.written if isinstance(rows, SelectedRows) else ()
        with self.database.cursor(task, written) as cursor, cursor.transaction():
            stored.fill_part(cursor, key, "rows", rows)
            entry = TableEntry(name, [], stored.measure_table(cursor, plain_table(key)))
            self._list(cursor, entry)
        self._own(entry)
        return entry

    def parts(self, entry: Entry) -> Mapping[str, Rows]:
        # INSERT puts new vertices last.
        orders = {"vertices": " ORDER BY id", "edges": ""} if isinstance(entry, GraphEntry) else {"rows": ""}
        return {
            part: SelectedRows(self.database, f"FROM {stored.stored_table(entry.key, part)}{order}")
            for part, order in orders.items()
        }

    def empty(self, columns: Mapping[str, str]) -> Rows:
        """No rows, with columns of these types."""
        return SelectedRows(self.database, no_rows(columns))

    def change(self, entry: Entry, statements: Sequence[str], task: Task) -> None:
        """Change the stored rows of a name in one transaction. The entry describes what they become."""
        with self.database.cursor(task) as cursor, cursor.transaction():
            for statement in statements:
                cursor.run(statement)
            self._list(cursor, entry)
        self._own(entry)

    def adopt(self, entry: Entry, parts: Mapping[str, Rows], task: Task) -> None:
        with self.database.cursor(task) as cursor, cursor.transaction():
            for part, rows in parts.items():
                stored.fill_part(cursor, entry.key, part, rows)
            self._list(cursor, entry)
        self._own(entry)

    def release(self, entry: Entry) -> None:
        if isinstance(entry, GraphEntry):
            entry.cache = IndexCache()  # The entry itself may live on for a while.
        if self._owners.get((type(entry), entry.key)) is entry:
            with self.database.cursor() as cursor, cursor.transaction():
                stored.erase(cursor, entry)
            del self._owners[type(entry), entry.key]

    def record(self, entry: Entry) -> None:
        """Store statistics that have changed since the entry was made."""
        with self.database.cursor() as cursor, cursor.transaction():
            stored.record(cursor, entry)

    def remember_current(self, key: str) -> None:
        with self.database.cursor() as cursor:
            stored.record_current(cursor, key)

    def select(self, query: Sql, task: Task) -> Rows:
        return SelectedRows(self.database, runnable(query), (query,))

    def analyse(self, plan: Plan, subject: Entry, task: Task, runner: Runner | None = None) -> Rows:
        from kq.engine.store.numbering import Numbering

        run = self._begin(plan, subject, task, runner or self._own_runner(plan, task))
        output, analysis = run.compute(), plan.analysis
        if isinstance(output, pa.Table):
            return ArrowRows(output)
        holds = dict(analysis.spec.columns)
        if not isinstance(output, StreamJob):
            decode = Decoding(run.numbering, holds, analysis.weighted)
            return NumberedRows(output, decode, {name: name for name in plan.columns})
        # Without the lookup table that the numbering has cached.
        decode = Decoding(Numbering(run.numbering.ids), holds, analysis.weighted)
        return JobRows(output, decode, self.empty(plan.columns))

    def finish(self, rows: Rows, clauses: Clauses, task: Task) -> Rows:
        return finishing.finish(self.database, rows, clauses, task)

    def forecast(self, plan: Plan, subject: Entry, task: Task, cores: int | None = None) -> None:
        from kq.engine.execution.forecast import forecast

        if cores is None:
            self._own_runner(plan, task)
        begin = partial(self._begin, plan, subject, task)
        forecast(begin, task, cores or task.machine.threads).record(task, plan.memory)

    def write(self, rows: Rows, file: logical.File, task: Task) -> int:
        from kq.engine.io.writers.folders import write_folder
        from kq.engine.io.writers.tables import write_table

        is_safe = task.settings.spreadsheet_safe
        if file.format:
            return write_folder(rows.reader(task), file, spreadsheet_safe=is_safe)
        return write_table(rows.reader(task), file.path, spreadsheet_safe=is_safe)

    def _begin(self, plan: Plan, subject: Entry, task: Task, runner: Runner) -> "LocalRun[Options]":
        from kq.engine.backends.local.stored_run import StoredRun

        return StoredRun(plan, subject, task, runner, self.database, self._registry)

    def _own_runner(self, plan: Plan, task: Task) -> Runner:
        if isinstance(plan.statistics, GraphStatistics):
            task.reserve(cost.graph_bytes(plan.statistics, plan.analysis.weighted))
        return task.runner

    def _keep_graph(
        self, cursor: Cursor, name: str, tables: "GraphTables", text_id: str | None, task: Task
    ) -> GraphEntry:
        key = name.lower()
        vertices, edges = graph_table(key, "vertices"), graph_table(key, "edges")
        with cursor.transaction():
            stored.fill_part(cursor, key, "vertices", ArrowRows(tables.vertices))
            stored.fill_part(cursor, key, "edges", ArrowRows(tables.edges))
            columns = cursor.columns(f"FROM {vertices}"), cursor.columns(f"FROM {edges}")
            has_text_ids = columns[0]["id"] == "VARCHAR"
            text_id = (stored.find_text_id(cursor, vertices, "id") or text_id) if has_text_ids else None
            statistics = tables.statistics(*columns, text_id)
            entry = GraphEntry(name, [], statistics)
            stored.record(cursor, entry)
            stored.record_current(cursor, key)
        self._own(entry)
        tables.indexed.keep(entry, task)
        return entry

    def _read_table(self, name: Name, task: Task) -> pa.Table:
        return self.parts(self._catalog.table(name))["rows"].table(task)

    def _list(self, cursor: Cursor, entry: Entry) -> None:
        """The graph that a table replaces ends in the same transaction, so that a kill cannot leave both."""
        stored.record(cursor, entry)
        if graph := self._graph_replaced_by(entry):
            stored.erase(cursor, graph)

    def _own(self, entry: Entry) -> None:
        entry.held.append(self.name)
        if self._graph_replaced_by(entry):
            del self._owners[GraphEntry, entry.key]
        self._owners[type(entry), entry.key] = entry

    def _graph_replaced_by(self, entry: Entry) -> Entry | None:
        """A data frame that is only copied here from Spark keeps the graph that stands beside it."""
        is_new_table = isinstance(entry, TableEntry) and self._catalog.tables.get(entry.key) is not entry
        return self._owners.get((GraphEntry, entry.key)) if is_new_table else None
