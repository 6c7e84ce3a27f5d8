"""A stored graph as the arrays that kernels take, for analyses and patterns alike.

A vertex's number is its id's rank, and an edge's number is its row's place in the stored table.
"""

from collections.abc import Callable, Hashable, Sequence
from contextlib import AbstractContextManager
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from kq.engine.execution.task import Task
from kq.engine.io.arrays import to_numpy
from kq.engine.store.cache import IndexCache, Value
from kq.engine.store.catalog import GraphEntry
from kq.engine.store.database import Cursor, Database
from kq.engine.store.numbering import Numbering
from kq.engine.store.tables import graph_table
from kq.grammar.sql import Sql, quote_name
from kq.udfs.primitives.graph import Graph, build_graph
from kq.udfs.runtime.arrays import Vertices

if TYPE_CHECKING:
    from kq.udfs.patterns.arcs import Arcs


_LOADED_WEIGHTS = "loaded weights"


class LoadedWeights(NamedTuple):
    """The simple graph with the least `weight` of each edge's rows. All are finite, and none is below `least`."""

    graph: Graph
    least: float


class IndexedGraph(NamedTuple):
    """The index of a graph that is not stored yet."""

    numbering: Numbering
    ends: tuple[Vertices, Vertices]
    graph: Graph
    weights: LoadedWeights | None = None

    @classmethod
    def with_weights(
        cls,
        numbering: Numbering,
        ends: tuple[Vertices, Vertices],
        edges: pa.Table,
        directed: bool,
        task: Task,
    ) -> "IndexedGraph":
        """Sorts a `weight` column along with the arcs, if there is room. That costs far less than a second sort."""
        n, weights = len(numbering), None
        column = edges["weight"] if "weight" in edges.column_names else pa.nulls(0)
        if (
            column.type in (pa.int32(), pa.int64(), pa.float32(), pa.float64())
            and len(column)
            and not column.null_count
            and 2 * _weighted_bytes(n, len(edges), directed) < IndexCache().room(task.machine.memory_limit)
        ):
            weights = to_numpy(column)
        if weights is None or not np.isfinite([least := float(weights.min()), weights.max()]).all():
            return cls(numbering, ends, build_graph(n, *ends, directed=directed))
        graph = build_graph(n, *ends, weights, directed=directed)
        return cls(numbering, ends, graph.unweighted(), LoadedWeights(graph, least))

    @classmethod
    def of(cls, vertices: pa.Table, edges: pa.Table, directed: bool) -> "IndexedGraph":
        """The vertices are in the order of their ids."""
        numbering = Numbering(vertices["id"].combine_chunks())
        ends = numbering.encode(edges["source"]), numbering.encode(edges["target"])
        return cls(numbering, ends, build_graph(len(numbering), *ends, directed=directed))

    def keep(self, entry: GraphEntry, task: Task) -> None:
        entry.cache.numbering, entry.cache.graph = self.numbering, self.graph
        room = partial(entry.cache.room, task.machine.memory_limit)
        if self.weights:
            size = _weighted_bytes(self.graph.n, self.graph.edge_count, self.graph.directed)
            entry.cache.get(_LOADED_WEIGHTS, lambda: self.weights, room, size)
        entry.cache.get("ends", lambda: self.ends, room)


def _weighted_bytes(vertices: int, edges: int, directed: bool) -> int:
    """In both directions, and with the scratch that a search from both ends leaves behind."""
    return 24 * edges + (80 + 8 * directed) * vertices


class GraphIndex:
    """One statement's way to the graph's cache. Each array is built when it is first needed.

    Statements share the arrays, so nothing may write to them.
    """

    def __init__(self, entry: GraphEntry, database: Database, task: Task) -> None:
        self.graph = entry.statistics
        self.database = database
        self.task = task
        self.n = entry.statistics.vertices
        self._key = entry.key
        self._cache = entry.cache
        self._cache.use_zone(task.settings.zone)

    @cached_property
    def numbering(self) -> Numbering:
        if self._cache.numbering is None:
            self._cache.numbering = Numbering(self._read("vertices", "t.id"))
        return self._cache.numbering

    @property
    def ends(self) -> tuple[Vertices, Vertices]:
        """Each edge's source and target, by its number."""

        def read(end: str) -> Vertices:
            return self.numbering.encode(self._chunks("edges", end))

        return self.cached("ends", lambda: (read("source"), read("target")))

    @property
    def simple_graph(self) -> Graph:
        """Without weights."""
        if self._cache.graph is None:
            self._cache.graph = build_graph(len(self.numbering), *self.ends, directed=self.graph.directed)
        return self._cache.graph

    def weighted(self, key: Hashable, build: Callable[[], Graph]) -> Graph:
        """The simple graph with the weights that `key` names."""
        size = _weighted_bytes(self.n, self.graph.edges, self.graph.directed)
        return self.cached(("weighted", key), build, size)

    @property
    def loaded_weights(self) -> LoadedWeights | None:
        """What LOAD built, unless the cache has dropped it."""
        return self.cached(_LOADED_WEIGHTS, lambda: None) if _LOADED_WEIGHTS in self._cache else None

    def edge_arcs(self, *, reverse: bool) -> "Arcs":
        """An arc for each edge, or else its reverse arc. The two have the edge's number in `rows`."""

        def rows() -> tuple[Vertices, Vertices, Vertices]:
            sources, targets = self.ends
            numbers = np.arange(len(sources), dtype=np.int32)
            return (targets, sources, numbers) if reverse else (sources, targets, numbers)

        return self._arcs(("arcs", reverse), ("arcs", not reverse), rows)

    def vertex_column(self, name: str) -> pa.Array:
        if name == "id":
            return self.numbering.ids
        return self.cached(("vertices", name), lambda: self._read("vertices", quote_name(name)))

    def edge_column(self, name: str) -> pa.Array:
        return self.cached(("edges", name), lambda: self._read("edges", quote_name(name)))

    def cached(self, key: Hashable, build: Callable[[], Value], size: int = 0) -> Value:
        return self._cache.get(key, build, lambda: self._room, size)

    def cursor(self, written: Sequence[Sql] = ()) -> AbstractContextManager[Cursor]:
        return self.database.cursor(self.task, written)

    @cached_property
    def _room(self) -> float:
        return self._cache.room(self.task.machine.memory_limit)

    def _arcs(
        self, key: Hashable, reverse_key: Hashable, rows: Callable[[], tuple[Vertices, Vertices, Vertices]]
    ) -> "Arcs":
        """The arcs with some tails, heads and numbers. Their reverse arcs, if kept, save one sort of two."""
        from kq.udfs.patterns.arcs import Arcs, sorted_arcs, transposed

        def build() -> Arcs:
            if reverse_key in self._cache:
                return transposed(self.cached(reverse_key, build))
            return sorted_arcs(self.n, *rows())

        return self.cached(key, build)

    def _read(self, part: str, value: str) -> pa.Array:
        column = self._chunks(part, value)
        if column.type == pa.string() and column.nbytes >= 2**31:
            column = column.cast(pa.large_string())
        return pa.concat_arrays([pa.nulls(0, column.type), *column.chunks])

    def _chunks(self, part: str, value: str) -> pa.ChunkedArray:
        order = " ORDER BY t.id" * (part == "vertices")
        with self.cursor() as cursor:
            return cursor.table(f"SELECT {value} FROM {graph_table(self._key, part)} AS t{order}").column(0)
