"""Runs INSERT. The target gets a new entry, so that nothing built from its old rows outlives them.

DuckDB's tables grow in place, in one transaction. Spark's cannot change, so they are made again.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from kq.engine.backends.base import Backend, Loaded, Made
from kq.engine.execution.task import Task
from kq.engine.session.inserting.columns import Matched, reading_as
from kq.engine.session.inserting.graphs import Addition, graph_reading
from kq.engine.session.load_checks import checked_load
from kq.engine.session.operators.temporaries import Temporaries
from kq.engine.session.registering import promote
from kq.engine.session.reports import report_entry
from kq.engine.session.workspace import Workspace
from kq.engine.store.catalog import Entry, GraphEntry, TableEntry
from kq.engine.store.database import runnable
from kq.engine.store.tables import plain_table
from kq.errors import Error
from kq.grammar.names import Name, TableScan
from kq.grammar.sql import Sql, quote_name
from kq.planner.plan import logical
from kq.planner.plan.operators import temporary_name
from kq.planner.plan.statistics import has_id_name, text_id_column
from kq.planner.specs.loading import ReadOptions
from kq.planner.specs.settings import BackendName
from kq.units import counted


def insert(command: logical.Insert, workspace: Workspace, task: Task) -> BackendName:
    """Returns the back end that did it."""
    # A data frame that is also a graph takes the rows, and becomes a graph again when it is used as one.
    target = workspace.catalog.tables.get(command.name.key) or workspace.catalog.graph(command.name)
    was_both = len(workspace.catalog.named(target.key)) == 2
    run = _Insertion(command, target, workspace, task)
    try:
        if isinstance(target, GraphEntry):
            run.into_graph(target)
        else:
            run.into_table(target)
    finally:
        run.temporaries.drop_all()
    if was_both and workspace.is_stored:
        # A file does not say which tables were data frames, so it must hold the graph too.
        with suppress(Error):
            promote(workspace, workspace.catalog.tables[target.key], task)
    return run.backend.name


class _Insertion:
    def __init__(self, command: logical.Insert, target: Entry, workspace: Workspace, task: Task) -> None:
        self._command, self._target, self._workspace, self._task = command, target, workspace, task
        self.temporaries = Temporaries(workspace, task)
        self._is_local = workspace.is_stored or workspace.holder([target]) is workspace.local
        self.backend: Backend = workspace.local if self._is_local else workspace.spark
        origin = command.input or command.vertices
        assert origin
        self._place = origin.path if isinstance(origin, logical.File) else f"table {origin.text}"

    def into_graph(self, graph: GraphEntry) -> None:
        command, task = self._command, self._task
        options = graph_reading(command, graph.statistics)
        name = Name(temporary_name("graph"), command.name.span)
        load = logical.LoadGraph(
            command.span, name, command.input or self._no_edges(), options, command.vertices
        )
        loaded = self._load(partial(self._workspace.loader(load, task).load_graph, load, task))
        addition = Addition.of(command, graph, loaded.entry, self._first, self._place)
        if self._is_local:
            grown = GraphEntry(graph.name, [], addition.statistics(self._first))
            statements = addition.statements(lambda query: runnable(self._sql(query)))
            self._workspace.local.change(grown, list(statements), task)
        else:
            spark, size = self._workspace.spark, graph.statistics.rows + loaded.entry.statistics.rows
            with spark.steps(task, size) as steps:
                frames = [spark.selector.select(self._sql(query))[0] for query in addition.queries()]
                vertices, edges = map(steps.materialize_compact, frames)
                steps.define(vertices, addition.vertices.after)
                steps.define(edges, addition.edges.after)
                grown = spark.graph_entry(steps, graph.name, vertices, edges, graph.statistics.directed)
            grown.statistics = addition.with_history(grown.statistics)
        grown.objects = graph.objects
        new_vertices = counted(grown.statistics.vertices - graph.statistics.vertices, "vertex", "vertices")
        told = f"inserted {counted(loaded.entry.statistics.rows, 'row')} and {new_vertices}"
        told += _columns_told(addition.edges, bool(command.input)) + _columns_told(addition.vertices, False)
        # With VERTICES, the load counts every end that they leave out, although the graph may have it.
        self._publish(grown, told, [each for each in loaded.notices if "only the edges name" not in each])

    def into_table(self, table: TableEntry) -> None:
        loaded, old = self._read_rows(table), table.statistics
        new = loaded.entry.statistics
        rows = Matched.of(quote_name(table.key), old.columns, quote_name(loaded.entry.key), new.columns)
        if self._command.options.text_ids:
            rows = rows.with_type(
                "VARCHAR", *(name for name in rows.given if name in old.ids and name != "cycle")
            )
        rows.check(self._first, self._place)
        if self._is_local:
            text_id = (old.text_id or new.text_id) if text_id_column(rows.after) else None
            counts = replace(old, columns=rows.after, rows=old.rows + new.rows, text_id=text_id)
            grown, stored = TableEntry(table.name, [], counts), plain_table(table.key)
        else:
            whole = self.backend.select(self._sql(f"{rows.old_rows} UNION ALL {rows.new_rows}"), self._task)
            grown = self.backend.put_table(table.name, whole, self._task)
            grown.statistics = replace(grown.statistics, id_columns=old.id_columns)
        directions = table.provenance.directions | loaded.entry.provenance.directions
        grown.provenance = replace(table.provenance, directions=directions)
        grown.may_be_edges = table.may_be_edges or table.key in self._workspace.catalog.graphs
        if self._is_local:
            statements = [*rows.alterations(stored), f"INSERT INTO {stored} {rows.new_rows}"]
            self._workspace.local.change(grown, statements, self._task)
        self._publish(
            grown, f"inserted {counted(new.rows, 'row')}{_columns_told(rows, True)}", loaded.notices
        )

    def _read_rows(self, table: TableEntry) -> Loaded[TableEntry]:
        command, options, origin = self._command, self._command.options, self._command.input
        graphs_own = options.directed, options.source, options.target, options.weight, command.vertices
        if origin is None or options.bipartite or any(each is not None for each in graphs_own):
            raise command.name.span.error(
                f"{command.name.text} is a table, and these options are for a graph",
                "A table takes the options of LOAD TABLE.",
            )
        if isinstance(origin, Name):
            if options != ReadOptions():
                raise command.span.error(
                    "These options say how to read a file, and this is a table",
                    "Rename or convert its columns with FROM (SELECT …).",
                )
            entry = self._workspace.catalog.table(origin)
            self._workspace.gather(self.backend, [table, entry], self._task)
            return Loaded(entry)
        # An id that is no integer is for `check` to refuse, since TYPES would take 007 for 7.
        columns = table.statistics.columns
        known = {name: kind for name, kind in columns.items() if kind == "VARCHAR" or not has_id_name(name)}
        name = Name(temporary_name("rows"), command.name.span)
        load = logical.LoadTable(command.span, name, origin, reading_as(options, known))
        return self._load(partial(self._workspace.loader(load, self._task).load_table, load, self._task))

    def _no_edges(self) -> TableScan:
        local = self._workspace.local
        ends = self.temporaries.table(local, local.empty({"source": "BIGINT", "target": "BIGINT"}))
        return TableScan(ends.key, self._command.span)

    def _load(self, load: Callable[[], Loaded[Made]]) -> Loaded[Made]:
        loaded: Loaded[Made] = checked_load(load, self._task)
        self.temporaries.add(loaded.entry)
        self._task.runner.advance(f"Inserting into {self._target.name}", 0, None)
        self._workspace.gather(self.backend, [self._target, loaded.entry], self._task)
        return loaded

    def _sql(self, text: str) -> Sql:
        return Sql(text, self._command.span)

    def _first(self, query: str) -> tuple[Any, ...] | None:
        rows = self.backend.select(self._sql(query), self._task).table(self._task)
        return tuple(column[0].as_py() for column in rows.columns) if len(rows) else None

    def _publish(self, grown: Entry, told: str, notices: Iterable[str]) -> None:
        for old in self._workspace.catalog.named(grown.key):
            old.is_outgrown = True
        self._workspace.put(grown, self._task)
        report_entry(grown, told, list(notices))


def _columns_told(rows: Matched, with_missing: bool) -> str:
    added = [name for name in rows.after if name not in rows.before]
    missing = [name for name in rows.before if name not in rows.given and with_missing]
    return f", adding {', '.join(added)}" * bool(added) + f", with no {', '.join(missing)}" * bool(missing)
