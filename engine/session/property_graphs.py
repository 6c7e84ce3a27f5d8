"""Runs CREATE PROPERTY GRAPH: checks the keys, and makes a graph of the queries for its vertices and edges."""

from typing import TYPE_CHECKING

from kq.engine.backends.base import Loaded
from kq.engine.execution.task import Task
from kq.engine.io.graph_rows import GraphRows
from kq.engine.session.workspace import Workspace
from kq.engine.store.catalog import GraphEntry
from kq.grammar.sql import Sql
from kq.planner.binding.patterns.property_graphs import graph_queries
from kq.planner.plan import logical
from kq.planner.specs.settings import BackendName

if TYPE_CHECKING:
    from kq.engine.backends.spark.backend import BuiltGraph


def create_property_graph(
    node: logical.CreatePropertyGraph, workspace: Workspace, task: Task
) -> Loaded[GraphEntry]:
    tables = list(map(workspace.catalog.table, node.tables))
    queries = graph_queries(node.syntax, {table.key: table.statistics.columns for table in tables})
    backend = workspace.maker(tables, task)
    workspace.gather(backend, tables, task)
    for check in queries.checks:
        for row in backend.select(Sql(check.sql, check.span), task).table(task).to_pylist():
            raise check.span.error(check.message(row["culprit"]), check.hint)
    vertices, edges = Sql(queries.vertices, node.span), Sql(queries.edges, node.span)
    if backend.name is BackendName.LOCAL:
        ordered = Sql(f"SELECT * FROM ({edges.text}) ORDER BY source, target", node.span)
        read = (backend.select(query, task).table(task) for query in (ordered, vertices))
        rows = GraphRows(next(read), next(read), directed=True, notices=queries.notices, text_ids=True)
        return backend.put_graph(node.name.text, rows, True, task)

    def build(_: object) -> "BuiltGraph":
        from kq.engine.backends.spark.backend import BuiltGraph

        parts = [workspace.spark.selector.select(query) for query in (vertices, edges)]
        of_vertices, of_edges = (dict(zip(frame.columns, types, strict=True)) for frame, types in parts)
        return BuiltGraph(parts[0][0], parts[1][0], True, "", queries.notices, (of_vertices, of_edges))

    return workspace.spark.compute_graph(node.name.text, build, task)
