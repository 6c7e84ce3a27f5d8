"""Finds the graph that a result's rows belong to, for `to_networkx`."""

from collections.abc import Mapping
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.execution.task import Task
from kq.engine.io.objects.nodes import NodeObjects
from kq.engine.session.workspace import Workspace
from kq.engine.store.catalog import Catalog, GraphEntry, Provenance
from kq.errors import Error, suggest
from kq.grammar.names import is_temporary

NAME_THE_GRAPH = 'Name the graph, as in to_networkx("g").'


class Subgraph(NamedTuple):
    """A graph, cut to the vertices of a result. For a result that has edges of its own, it has no rows."""

    directed: bool
    objects: NodeObjects | None
    vertices: pa.Table | None = None
    edges: pa.Table | None = None


def has_edges(rows: pa.Table) -> bool:
    return {"source", "target"} <= set(rows.column_names)


def origin_of(provenance: Provenance, catalog: Catalog) -> GraphEntry:
    """The one graph that the rows came from."""
    if not provenance.graphs:
        raise Error("to_networkx cannot tell which graph these vertices belong to", hint=NAME_THE_GRAPH)
    if len(provenance.graphs) > 1:
        names = " and ".join(_spelt(origin.name) for origin in provenance.graphs)
        raise Error(f"These rows come from several graphs: {names}", hint=NAME_THE_GRAPH)
    [origin] = provenance.graphs
    graph: GraphEntry | None = origin.entry()
    if graph is None or catalog.graphs.get(graph.key) is not graph:
        raise Error(
            f"These rows come from {_spelt(origin.name)}, which has since been replaced or dropped",
            hint=NAME_THE_GRAPH,
        )
    return graph


def key_of(name: str, graphs: Mapping[str, object]) -> str:
    named = [key for key in graphs if not is_temporary(key)]
    if not isinstance(name, str) or name.lower() not in named:
        others = f"The graphs are {', '.join(named)}." if named else ""
        raise Error(f"There is no graph called {name}", hint=suggest(str(name), named, others))
    return name.lower()


def cut(graph: GraphEntry, rows: pa.Table, workspace: Workspace, task: Task) -> Subgraph:
    whole = Subgraph(graph.statistics.directed, graph.objects)
    if has_edges(rows) or "id" not in rows.column_names:
        return whole
    parts = workspace.parts(graph)
    ids = rows.column(rows.column_names.index("id"))
    vertices, edges = _among(parts["vertices"].table(task), "id", ids), parts["edges"].table(task)
    if len(vertices) < graph.statistics.vertices:
        edges = _among(_among(edges, "source", ids), "target", ids)
    return whole._replace(vertices=vertices, edges=edges)


def _among(rows: pa.Table, name: str, ids: pa.ChunkedArray) -> pa.Table:
    column = rows[name]
    if column.type != ids.type:
        try:
            column, ids = column.cast(pa.string()), ids.cast(pa.string())
        except pa.ArrowException:
            return rows.schema.empty_table()
    return rows.filter(pc.is_in(column, value_set=ids.combine_chunks()))


def _spelt(name: str) -> str:
    return "an unnamed graph" if is_temporary(name.lower()) else name
