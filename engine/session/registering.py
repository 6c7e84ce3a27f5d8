"""Registers graphs and data frames from Python in the catalog."""

import os
from collections.abc import Hashable, Iterator, Mapping, Set, ValuesView
from dataclasses import replace
from functools import partial
from typing import Any

from kq.engine.backends.base import Loaded
from kq.engine.execution.rows import ArrowRows
from kq.engine.execution.task import Task
from kq.engine.io.objects.libraries import library_of
from kq.engine.io.objects.nodes import AS_TEXT, UNCHANGED, NodeObjects
from kq.engine.session.load_checks import checked_load
from kq.engine.session.reports import report_entry
from kq.engine.session.results import provenance
from kq.engine.session.workspace import Workspace
from kq.engine.store.catalog import Catalog, GraphEntry, Provenance, TableEntry
from kq.errors import Error
from kq.grammar.names import LAST_RESULT, Name
from kq.grammar.source import Source, Span
from kq.planner.binding.context import name_problem
from kq.planner.plan import inspection, logical
from kq.planner.plan.ids import integer_id
from kq.planner.specs.loading import ReadOptions

_PLAIN_VALUES = (str, int, float, type(None))


def is_data(value: object) -> bool:
    return isinstance(value, os.PathLike) or not isinstance(value, _PLAIN_VALUES)


def register(
    workspace: Workspace, name: str, data: Any, options: ReadOptions, vertices: object, task: Task
) -> None:
    problem = name_problem(name) if isinstance(name, str) else f"A name must be text, not {name!r}"
    if problem or name == LAST_RESULT:
        raise Error(problem or f"{name} always holds the last result")
    is_graph = options != ReadOptions() or vertices is not None
    if isinstance(data, str | os.PathLike):
        _require_replaceable(workspace, name, None)
        _register_file(workspace, name, data, options, vertices, task)
    elif library_of(data) & {"pyspark", "graphframes"}:
        _register_from_spark(workspace, name, data, options, vertices, is_graph, task)
    else:
        from kq.engine.io.objects import frame_ids, graphs, tables

        if not is_graph and tables.is_frame(data):
            backend = workspace.maker([], task)
            table = tables.to_table(data, name)
            _require_replaceable(workspace, name, table.column_names)
            entry = backend.put_table(name, ArrowRows(table), task)
            _put_frame(workspace, entry, frame_ids.column_objects(data, table), task)
            return
        _require_replaceable(workspace, name, None)
        rows, objects = graphs.to_graph_rows(data, options, vertices, name)
        loaded = workspace.maker([], task).put_graph(name, rows, options.directed, task)
        _put_graph(workspace, loaded, task, objects)


def promote_frames(command: logical.Command, workspace: Workspace, task: Task) -> None:
    """Make a graph of each registered data frame that the command uses as one."""
    catalog = workspace.catalog
    for key in sorted(inspection.graphs_read(command, catalog.current) - catalog.graphs.keys()):
        if key in catalog.tables and catalog.tables[key].may_be_edges:
            promote(workspace, catalog.tables[key], task)


def as_ids(parameters: Mapping[str, object], catalog: Catalog) -> dict[str, object]:
    """The parameters, with each node object of a registered graph replaced by its id."""
    if all(isinstance(value, _PLAIN_VALUES) for value in parameters.values()):
        return dict(parameters)
    graphs = sorted(catalog.graphs.values(), key=lambda graph: graph.key == catalog.current)
    ids = {node: id_ for graph in graphs for id_, node in _listed(graph)}

    def convert(value: Any) -> object:
        if isinstance(value, _PLAIN_VALUES):
            return value
        if isinstance(value, Hashable) and _is_key(value, ids):
            return ids[value]
        if isinstance(value, list | tuple | Set | ValuesView):
            return [convert(item) for item in value]
        return (
            value.tolist() if library_of(value) & {"numpy", "pandas"} and hasattr(value, "tolist") else value
        )

    return {name: convert(value) for name, value in parameters.items()}


def _listed(graph: GraphEntry) -> Iterator[tuple[int | str, Hashable]]:
    are_integers = graph.statistics.id_type == "BIGINT"
    for text, node in graph.objects.by_text.items() if graph.objects else ():
        yield integer if are_integers and (integer := integer_id(text)) is not None else text, node


def _is_key(value: Hashable, mapping: Mapping[Hashable, object]) -> bool:
    try:
        return value in mapping
    except TypeError:  # A tuple that holds a list.
        return False


def _require_replaceable(workspace: Workspace, name: str, columns: list[str] | None) -> None:
    """`columns` are those of a table, and None for a graph. A table with named ends is a graph too."""
    from kq.engine.io.columns import named_ends

    if columns is None or not named_ends(columns):
        kind = GraphEntry if columns is None else TableEntry
        workspace.require_replaceable(Name(name, _span(name)), kind)


def _register_file(
    workspace: Workspace, name: str, path: Any, options: ReadOptions, vertices: Any, task: Task
) -> None:
    if not isinstance(vertices, str | os.PathLike | None):
        raise Error("With edges from a file, vertices must be a file too")
    files = [logical.File(os.fspath(each), _span(name)) for each in (path, vertices) if each is not None]
    command = logical.LoadGraph(_span(name), Name(name, _span(name)), files[0], options, *files[1:])
    backend = workspace.loader(command, task)
    _put_graph(workspace, checked_load(partial(backend.load_graph, command, task), task), task)


def _register_from_spark(
    workspace: Workspace,
    name: str,
    data: Any,
    options: ReadOptions,
    vertices: Any,
    is_graph: bool,
    task: Task,
) -> None:
    if "graphframes" in library_of(data):
        options = replace(options, directed=options.directed is not False)
        data, vertices, is_graph = data.edges, data.vertices, True
    if not all(hasattr(frame, "sparkSession") for frame in (data, vertices) if frame is not None):
        raise Error(f"From Spark, the edges and vertices of {name} must be DataFrames")
    _require_replaceable(workspace, name, None if is_graph else data.columns)
    if workspace.user_spark is None:
        workspace.settings = workspace.settings.for_spark(data.sparkSession)
        workspace.user_spark = data.sparkSession
    if is_graph:
        from kq.engine.io.columns import choose_edge_columns

        loaded = workspace.spark.register_graph(name, data, vertices, options, task)
        chosen, types = choose_edge_columns(data.columns, options, name), data.dtypes
        is_text = types[chosen.source][1] == types[chosen.target][1] == "string"
        _put_graph(workspace, loaded, task, AS_TEXT if is_text else None)
    else:
        entry = workspace.spark.register_table(name, data, task)
        texts = (at for at, kind in enumerate(entry.statistics.columns.values()) if kind == "VARCHAR")
        _put_frame(workspace, entry, dict.fromkeys(texts, UNCHANGED), task)


def _put_frame(
    workspace: Workspace, table: TableEntry, objects: Mapping[int, NodeObjects], task: Task
) -> None:
    from kq.engine.io.columns import named_ends

    catalog = workspace.catalog
    table.may_be_edges, table.provenance = True, Provenance(objects=objects)
    workspace.put(table, task)
    if named_ends(list(table.statistics.columns)):
        try:
            promote(workspace, table, task)
        except Error:
            # It is still a good table. Using it as a graph will say what is wrong.
            catalog.current = table.key
        else:
            workspace.use(catalog.graphs[table.key])
    elif catalog.current not in catalog.graphs:
        catalog.current = table.key


def promote(workspace: Workspace, table: TableEntry, task: Task) -> None:
    name = Name(table.name, _span(table.name))
    loaded = workspace.backend(table.home).load_graph(
        logical.LoadGraph(name.span, name, name, ReadOptions()), task
    )
    provenance.adopt_frame_ids(loaded.entry, table, ReadOptions(), workspace, task)
    workspace.put(loaded.entry, task, beside_table=True)
    if workspace.catalog.current:  # Storing a graph has made it the file's current one.
        workspace.local.remember_current(workspace.catalog.current)
    report_entry(*loaded)


def _put_graph(
    workspace: Workspace, loaded: Loaded[GraphEntry], task: Task, objects: NodeObjects | None = None
) -> None:
    provenance.set_objects(loaded.entry, objects)
    workspace.put(loaded.entry, task)
    workspace.use(loaded.entry)
    report_entry(*loaded)


def _span(name: str) -> Span:
    return Span(Source(name, "register"), 0, len(name))
