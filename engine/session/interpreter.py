"""Runs one statement: plans it, and hands its rows or its effect to the session."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa

from kq.engine.backends.base import Backend, Loaded
from kq.engine.execution.rows import ArrowRows, Rows
from kq.engine.execution.task import Task
from kq.engine.session import listings
from kq.engine.session.operators.executor import Executor
from kq.engine.session.operators.temporaries import Temporaries
from kq.engine.session.reports import report_derived, report_entry
from kq.engine.session.results import provenance
from kq.engine.session.workspace import Workspace
from kq.engine.store.catalog import Entry, GraphEntry, TableEntry
from kq.grammar.names import Name
from kq.notices import inform
from kq.planner.binding.names import require_named_graphs, with_catalog_tables
from kq.planner.help.manual import help_page
from kq.planner.plan import logical, operators
from kq.planner.plan.logical import CatalogTable, Command, File
from kq.planner.specs.loading import ReadOptions
from kq.units import counted


class Outcome(NamedTuple):
    rows: Rows | None = None  # None from a statement that shows no rows.
    backend: str = ""
    origin: provenance.Origin = provenance.Origin()
    picture: tuple[str, bytes] | None = None  # A media type and its content.
    temporaries: Temporaries | None = None  # What the rows may still read.


def execute(command: Command, workspace: Workspace, task: Task) -> Outcome:
    workspace.drop_abandoned()
    require_named_graphs(command, workspace.catalog.current, workspace.catalog.graphs)
    executor = Executor(workspace, task)
    outcome = Outcome()
    try:
        with workspace.protected.during(command):
            outcome = _plan_and_run(command, executor)
    finally:
        if outcome.temporaries is None:
            executor.temporaries.drop_all()
    return outcome


def _plan_and_run(command: Command, executor: Executor) -> Outcome:
    workspace, task, catalog = executor.workspace, executor.task, executor.workspace.catalog
    match command:
        case logical.LoadTable(name=name) | logical.Write(into=Name() as name):
            workspace.require_replaceable(name, TableEntry)
        case (
            logical.LoadGraph(name=name)
            | logical.LoadNounGraph(name=name)
            | logical.CreateGraph(name=name)
            | logical.CreatePropertyGraph(name=name)
        ):
            workspace.require_replaceable(name, GraphEntry)
    if isinstance(command, logical.Load | logical.Insert) and workspace.has_spark_catalog:
        command = with_catalog_tables(command, catalog.graphs, catalog.tables)
    root = executor.plan(command)
    if isinstance(command, logical.Explain):
        from kq.engine.session.operators.explain import explain

        return _listing(explain(root, executor, command.analyze))
    match root:
        case operators.Relation():
            placed = executor.prepare(root)
            return Outcome(
                placed.run(), placed.label, executor.origin(root), temporaries=executor.temporaries
            )
        case operators.Write():
            return _write(root, executor)
        case operators.Derive():
            graph = executor.derive(root)
            _publish(graph, workspace, task)
            report_derived(graph, workspace, task)
            return Outcome(backend=graph.home)
    assert isinstance(root, operators.Statement)
    executor.compute(root.temporaries())
    return _perform(root.command, workspace, task)


def _perform(command: Command, workspace: Workspace, task: Task) -> Outcome:
    catalog = workspace.catalog
    match command:
        case logical.Load():
            return _load(command, workspace, task)
        case logical.Insert():
            from kq.engine.session.inserting.statement import insert

            return Outcome(backend=insert(command, workspace, task))
        case logical.CreateQuery():
            workspace.put_query(command.query.key, command.query)
        case logical.DropQuery():
            workspace.put_query(command.name.key, None)
        case logical.CreatePropertyGraph():
            from kq.engine.session.property_graphs import create_property_graph

            loaded = create_property_graph(command, workspace, task)
            _publish(loaded.entry, workspace, task)
            report_entry(*loaded)
            return Outcome(backend=loaded.entry.home)
        case logical.Export() | logical.Draw() | logical.Plot():
            from kq.engine.viz.statements import present

            return Outcome(picture=present(command, workspace, task))
        case logical.Set():
            workspace.settings = workspace.settings.changed(command.name, command.value)
        case logical.Use():
            workspace.use(catalog.graph(command.graph))
        case logical.Drop():
            for entry in catalog.named(command.name.key):
                workspace.drop(entry)
        case logical.Describe():
            return _listing(listings.describe(command, catalog))
        case logical.Show():
            return _listing(listings.show(command.what, catalog, task))
        case logical.Help():
            return _listing(listings.text_table(("topic", "help"), help_page(command)))
    return Outcome()


def _listing(table: pa.Table) -> Outcome:
    return Outcome(ArrowRows(table))


def _write(write: operators.Write, executor: Executor) -> Outcome:
    workspace, task, into = executor.workspace, executor.task, write.into
    if isinstance(into, CatalogTable):
        workspace.spark.check_catalog_target(into, list(write.input.columns), task)
    query = executor.prepare(write.input)
    if isinstance(into, CatalogTable):
        count = workspace.spark.write_catalog_table(query.run(), into, task)
        inform(f"Wrote {counted(count, 'row')} to the table {into.text}.")
    elif isinstance(into, File):
        writer: Backend = workspace.spark if workspace.goes_to_spark(into.path) else workspace.local
        inform(f"Wrote {counted(writer.write(query.run(), into, task), 'row')} to {into.path}.")
    else:
        entry = query.backend.put_table(into.text, query.run(), task)
        provenance.record(entry, executor.origin(write.input))
        workspace.put(entry, task)
        report_entry(entry)
    return Outcome(backend=query.label)


def _load(command: logical.Load, workspace: Workspace, task: Task) -> Outcome:
    from kq.engine.session.load_checks import checked_load

    if isinstance(command, logical.LoadGraph):
        command = provenance.with_direction(command, workspace.catalog)
    backend = workspace.loader(command, task)
    entry, description, notices = checked_load(partial(_read, command, backend, workspace, task), task)
    if isinstance(command, logical.LoadGraph) and isinstance(command.input, Name):
        table = workspace.catalog.table(command.input)
        provenance.adopt_frame_ids(entry, table, command.options, workspace, task)
    _publish(entry, workspace, task)
    report_entry(entry, description, notices)
    return Outcome(backend=backend.name)


def _read(command: logical.Load, backend: Backend, workspace: Workspace, task: Task) -> Loaded[Any]:
    origin = command.input
    if isinstance(command, logical.LoadGraph):
        return backend.load_graph(command, task)
    if isinstance(command, logical.LoadTable):
        if not isinstance(origin, Name):
            return backend.load_table(command, task)
        return Loaded(_copy_table(command, workspace.catalog.table(origin), backend, task))
    from kq.engine.algorithms.text.nouns import load_noun_graph

    papers: str | pa.Table
    if isinstance(origin, File):
        papers = origin.path
    elif isinstance(origin, CatalogTable):
        papers = workspace.spark.catalog_rows(origin, task).table(task)
    else:
        papers = backend.parts(workspace.catalog.table(origin))["rows"].table(task)
    return load_noun_graph(command.name.text, papers, command.options, backend, task)


def _copy_table(command: logical.LoadTable, table: TableEntry, backend: Backend, task: Task) -> TableEntry:
    if command.options != ReadOptions():
        raise command.span.error(
            "The options of LOAD TABLE say how to read a file, and this is a table",
            "Rename or convert its columns with SELECT … INTO t.",
        )
    copy = backend.put_table(command.name.text, backend.parts(table)["rows"], task)
    copy.statistics = replace(copy.statistics, id_columns=table.statistics.id_columns)
    copy.provenance = table.provenance
    return copy


def _publish(entry: Entry, workspace: Workspace, task: Task) -> None:
    workspace.put(entry, task)
    # Arrow would otherwise keep the memory of the rows that were read, and kernels cannot use its pool.
    pa.default_memory_pool().release_unused()
    if isinstance(entry, GraphEntry):
        workspace.use(entry)
