"""Carries what is known of rows' origin through each statement: their graph, and the objects behind ids."""

import weakref
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import pyarrow as pa

from kq.engine.execution.task import Task
from kq.engine.io.objects.nodes import AS_INTEGERS, AS_TEXT, UNCHANGED, NodeObjects
from kq.engine.session.workspace import Workspace
from kq.engine.store.catalog import Catalog, EdgeKind, Entry, GraphEntry, GraphOrigin, Provenance, TableEntry
from kq.grammar.names import Name
from kq.grammar.sql import Sql
from kq.planner.plan import logical
from kq.planner.plan.statistics import has_id_name
from kq.planner.specs.loading import ReadOptions

# Keyed by the schema, the table and the column, as SQL names them.
StoredObjects = dict[tuple[str, str, str], NodeObjects]


class Origin(NamedTuple):
    """What an operator tells of its rows."""

    reads: Sequence[Entry] = ()  # The subject comes first.
    id_columns: Sequence[str] = ()  # The columns that hold vertex ids, or lists of them.
    directed: bool | None = None  # Of rows that are edges, where it is not the subject's direction.
    query: Sql | None = None  # Of a SELECT, with tables in place of its analyses.


def record(table: TableEntry, origin: Origin) -> None:
    """Note where a table's rows came from."""
    table.provenance = trace(origin, list(table.statistics.columns))
    if not set(origin.id_columns) <= set(table.statistics.ids):
        table.statistics = replace(table.statistics, id_columns=origin.id_columns)


def trace(origin: Origin, columns: Sequence[str], *, for_python: bool = False) -> Provenance:
    """`for_python` leaves out the columns that need no converting, and so may save tracing any."""
    # An analysis's rows are about its subject alone, whatever its subqueries read.
    subjects = origin.reads if origin.query else origin.reads[:1]
    graphs = {each.entry: each for entry in subjects for each in _graphs(entry)}
    directions = _directions(subjects, origin.query)
    if origin.directed is False:
        directions = {EdgeKind.UNDIRECTED}
    elif origin.directed and directions != {EdgeKind.DIRECTED}:
        directions = {EdgeKind.ORDERED}
    stored = {
        key: objects
        for entry in subjects
        for key, objects in _stored_objects(entry).items()
        if not (for_python and objects is UNCHANGED)
    }
    objects = _objects(origin, subjects, stored, columns) if stored else {}
    return Provenance(tuple(graphs.values()), frozenset(directions), objects)


def with_direction(command: logical.LoadGraph, catalog: Catalog) -> logical.LoadGraph:
    """A load of rows that came from a graph has that graph's direction, unless it states its own."""
    if command.options.directed is not None or not isinstance(command.input, Name):
        return command
    kinds = catalog.table(command.input).provenance.directions
    if EdgeKind.DIRECTED in kinds and len(kinds) > 1:
        raise command.input.span.error(
            "These rows come from both a directed and an undirected graph",
            "Say which the new graph is, with DIRECTED or UNDIRECTED.",
        )
    if not kinds or EdgeKind.ASSUMED in kinds:
        return command
    return replace(command, options=replace(command.options, directed=EdgeKind.DIRECTED in kinds))


def derived_objects(derived: logical.DeriveGraph, catalog: Catalog) -> NodeObjects | None:
    """The objects behind the ids of a derived graph."""
    if (grouping := derived.options.contract_by) is None:
        return catalog.graph(derived.parent).objects
    assert grouping.table
    return _if_changed(catalog.table(grouping.table).provenance.objects.get(1))  # The group follows `id`.


def adopt_frame_ids(
    graph: GraphEntry, table: TableEntry, options: ReadOptions, workspace: Workspace, task: Task
) -> None:
    """Set the objects of a graph that was loaded from a table whose columns came from Python."""
    objects, types = table.provenance.objects, list(table.statistics.columns.values())
    if not objects or options.text_ids or options.bipartite:
        return
    from kq.engine.io.objects.frame_ids import End, graph_objects
    from kq.engine.io.readers.edges.matrices import graph_from_frame, may_be_matrix
    from kq.engine.io.readers.tables import choose_table_ends, with_stated_names

    stored = workspace.parts(table)["rows"]
    rows = cache(partial(stored.table, task))
    is_square = may_be_matrix(len(types), table.statistics.rows, options)
    if is_square and graph_from_frame(rows(), options, table.name).is_matrix:
        return  # Its ids are its labels.
    with closing(stored.batches(task)) as batches:
        first = with_stated_names(pa.Table.from_batches([next(batches)]), options, table.name)
    chosen = choose_table_ends(first, options, table.name)
    if not objects.keys() >= {chosen.source, chosen.target}:
        return

    def values(position: int) -> pa.ChunkedArray:
        return rows().column(position)

    ends = (End(types[at], objects[at], partial(values, at)) for at in (chosen.source, chosen.target))
    set_objects(graph, graph_objects(*ends))


def set_objects(graph: GraphEntry, objects: NodeObjects | None) -> None:
    needless = AS_TEXT if graph.statistics.id_type == "VARCHAR" else AS_INTEGERS
    graph.objects = None if objects is needless else objects


def _if_changed(objects: NodeObjects | None) -> NodeObjects | None:
    return None if objects is UNCHANGED else objects


def _graphs(entry: Entry) -> tuple[GraphOrigin, ...]:
    if isinstance(entry, GraphEntry):
        return (GraphOrigin(entry.name, weakref.ref(entry)),)
    return entry.provenance.graphs


def _directions(entries: Sequence[Entry], query: Sql | None) -> set[EdgeKind]:
    """Those of the entries that gave edges, or if none did, of them all."""

    def gave_edges(entry: Entry) -> bool:
        if isinstance(entry, GraphEntry):
            return query is None or "edges" in query.names()
        return "source" in map(str.lower, entry.statistics.columns)

    def directions(entry: Entry) -> Iterable[EdgeKind]:
        if isinstance(entry, TableEntry):
            return entry.provenance.directions
        if entry.statistics.direction_assumed:
            return [EdgeKind.ASSUMED]
        return [EdgeKind.DIRECTED if entry.statistics.directed else EdgeKind.UNDIRECTED]

    return {each for entry in [*filter(gave_edges, entries)] or entries for each in directions(entry)}


def _objects(
    origin: Origin, subjects: Sequence[Entry], stored: StoredObjects, columns: Sequence[str]
) -> dict[int, NodeObjects]:
    by_name = {name: objects for (_, _, name), objects in reversed(stored.items())}
    if origin.query is None:
        subject = subjects[0]
        if isinstance(subject, GraphEntry):
            by_name = dict.fromkeys(map(str.lower, origin.id_columns), by_name["id"])
        return {at: by_name[name.lower()] for at, name in enumerate(columns) if name.lower() in by_name}
    found = {}
    for at, sources in enumerate(_sources(origin.query, subjects, columns)):
        if sources is None:
            name = columns[at].lower()
            candidates = [by_name.get(name) or (by_name.get("id") if has_id_name(name) else None)]
        else:
            candidates = [stored.get(source) for source in sources]
        if objects := next(filter(_if_changed, candidates), None) or next(filter(None, candidates), None):
            found[at] = objects
    return found


def _stored_objects(entry: Entry) -> StoredObjects:
    if isinstance(entry, TableEntry):
        names = list(entry.statistics.columns)
        return {("main", entry.key, names[at].lower()): each for at, each in entry.provenance.objects.items()}
    ids = (("vertices", "id"), ("edges", "source"), ("edges", "target"))
    return {(entry.key, *column): entry.objects for column in ids} if entry.objects else {}


def _sources(
    query: Sql, entries: Sequence[Entry], columns: Sequence[str]
) -> Sequence[Sequence[tuple[str, str, str]] | None]:
    from kq.planner.binding.lineage import trace_columns

    tables: dict[tuple[str, str], Sequence[str]] = {}
    for entry in entries:
        if isinstance(entry, GraphEntry):
            tables[entry.key, "vertices"] = list(entry.statistics.vertex_columns)
            tables[entry.key, "edges"] = list(entry.statistics.edge_columns)
        else:
            tables["main", entry.key] = list(entry.statistics.columns)
    return [None] * len(columns) if query.tree is None else trace_columns(query.tree, tables, columns)
