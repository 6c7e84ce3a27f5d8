"""Derived graphs on one machine."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.backends import subgraphs
from kq.engine.backends.local.relational import DuckRelational
from kq.engine.execution.memory import room
from kq.engine.io.arrays import from_numpy
from kq.engine.store.assembly import GraphTables
from kq.engine.store.cache import IndexCache
from kq.engine.store.catalog import GraphEntry
from kq.engine.store.database import Cursor
from kq.engine.store.indexed import IndexedGraph
from kq.engine.store.numbering import Numbering
from kq.engine.store.tables import graph_table, plain_table
from kq.grammar.names import TableScan
from kq.planner.plan.logical import DeriveGraph
from kq.udfs.primitives.graph import Graph


def derive(cursor: Cursor, node: DeriveGraph, parent: GraphEntry) -> GraphTables:
    parts = graph_table(parent.key, "vertices"), graph_table(parent.key, "edges")
    deriver = _LocalDeriver(cursor, {parts: parent.cache})
    derived = subgraphs.derive(deriver, node, parent.statistics, *parts)
    vertices, edges = cursor.table(f"FROM {derived[0]} ORDER BY id"), cursor.table(f"FROM {derived[1]}")
    indexed = IndexedGraph.of(vertices, edges, node.is_directed(parent.statistics))
    return GraphTables(vertices, edges, indexed, direction_assumed=node.assumes_direction(parent.statistics))


class _LocalDeriver(subgraphs.Deriver):
    def __init__(self, cursor: Cursor, indexes: dict[tuple[str, str], IndexCache]) -> None:
        self._cursor = cursor
        self._indexes = indexes  # Graphs that are built already, by their vertices and edges.
        self.steps = DuckRelational(cursor)
        self.memory_limit = room(cursor.task.machine)

    def scan(self, table: TableScan) -> str:
        return plain_table(table.key)

    def among(self, rows: str, columns: Sequence[str], vertices: str) -> str:
        # Given a table whose size it knows, DuckDB may swap the sides of the join, and so lose the order.
        ids = self.steps.put(self.steps.fetch(f"SELECT id FROM {vertices}"))
        return f"(FROM {rows} WHERE {' AND '.join(f'{name} IN (FROM {ids})' for name in columns)})"

    def relabelled(self, edges: str, labels: str) -> str:
        rows, known = self._cursor.table(f"FROM {edges}"), self._cursor.table(f"FROM {labels}")
        for position, end in enumerate(("source", "target")):
            found = pc.index_in(rows[end], value_set=known["id"].combine_chunks())
            rows = rows.set_column(position, end, known["label"].take(found))
        return self.steps.put(rows)

    def neighbourhood(self, vertices: str, edges: str, centres: str, depth: int) -> str:
        from kq.udfs.paths.traversal import search

        numbering, graph = self._index(vertices, edges)
        sources = numbering.encode(self._cursor.table(f"SELECT id FROM {centres} ORDER BY id")["id"])
        tree = search(graph.undirected(), sources, self._cursor.task.runner.stop, depth=depth)
        return self.steps.put(pa.table([numbering.ids.take(from_numpy(tree.reached))], ["id"]))

    def components(self, vertices: str, edges: str) -> str:
        from kq.udfs.connectivity.components import weak_components

        numbering, graph = self._index(vertices, edges)
        labels = from_numpy(weak_components(graph))
        return self.steps.put(pa.table([numbering.ids, labels], ["id", "component"]))

    def _index(self, vertices: str, edges: str) -> tuple[Numbering, Graph]:
        if (built := self._indexes.get((vertices, edges))) and built.numbering is not None and built.graph:
            return built.numbering, built.graph
        ids = self._cursor.table(f"SELECT id FROM {vertices} ORDER BY id")
        indexed = IndexedGraph.of(ids, self._cursor.table(f"SELECT source, target FROM {edges}"), False)
        return indexed.numbering, indexed.graph
