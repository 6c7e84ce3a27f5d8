"""Makes one consistent graph of the rows that a reader gave."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from kq.engine.io.arrays import from_numpy
from kq.engine.io.graph_rows import GraphRows
from kq.engine.io.ids import integer_ids
from kq.engine.store.assembly_rules import (
    EdgeCounts,
    conflicting_rows,
    graph_statistics,
    least_repeated_id,
    unlisted_notices,
)
from kq.engine.store.database import Cursor
from kq.engine.store.indexed import IndexedGraph
from kq.engine.store.mirrors import one_of_each_pair
from kq.engine.store.numbering import Numbering
from kq.planner.plan.statistics import GraphStatistics


@dataclass(frozen=True)
class GraphTables:
    """`vertices` lists every vertex once, in the order of ids, and all id columns have one type."""

    vertices: pa.Table
    edges: pa.Table
    indexed: IndexedGraph
    notices: list[str] = field(default_factory=list)
    mirrors: int = 0
    direction_assumed: bool = False

    def statistics(
        self, vertex_columns: Mapping[str, str], edge_columns: Mapping[str, str], text_id: str | None
    ) -> GraphStatistics:
        graph = self.indexed.graph
        loops = int(np.count_nonzero(np.equal(*self.indexed.ends)))
        edges = EdgeCounts(len(self.edges), graph.edge_count, loops)
        counted = graph_statistics(vertex_columns, edge_columns, graph.directed, graph.n, edges, text_id)
        return replace(counted, mirrors=self.mirrors, direction_assumed=self.direction_assumed)


def assemble(cursor: Cursor, rows: GraphRows, stated: bool | None) -> GraphTables:
    """`stated` overrides the direction that the rows declare."""
    directed = rows.directed if stated is None else stated
    edges, listed = rows.edges, rows.vertices
    columns = _one_id_type(
        [edges["source"], edges["target"], *([] if listed is None else [listed["id"]])], rows.text_ids
    )
    edges = edges.set_column(0, "source", columns[0]).set_column(1, "target", columns[1])
    numbering = Numbering.of(columns)
    vertices = pa.Table.from_arrays([numbering.ids], ["id"])
    notices = []
    if listed is not None:
        cursor.register("kq_listed", listed.set_column(0, "id", columns[2]))
        cursor.register("kq_ids", vertices)
        if listed.num_columns > 1:
            vertices = _with_attributes(cursor, len(numbering))
        [(unlisted,)] = cursor.run("SELECT count(*) FROM kq_ids ANTI JOIN kq_listed USING (id)")
        notices = unlisted_notices(unlisted)
    sources, targets = map(numbering.encode, columns[:2])
    if (
        not directed
        and (kept := one_of_each_pair(cursor, edges, len(numbering), sources, targets)) is not None
    ):
        edges, sources, targets = edges.filter(from_numpy(kept)), sources[kept], targets[kept]
    indexed = IndexedGraph.with_weights(numbering, (sources, targets), edges, bool(directed), cursor.task)
    return GraphTables(vertices, edges, indexed, notices, len(rows.edges) - len(edges), directed is None)


def _one_id_type(columns: list[pa.ChunkedArray], as_text: bool) -> list[pa.ChunkedArray]:
    integers = []
    for column in columns:
        converted = None if as_text else column if column.type == pa.int64() else integer_ids(column)
        if converted is None:
            return [each.cast(pa.string()) for each in columns]
        integers.append(converted)
    return integers


def _with_attributes(cursor: Cursor, count: int) -> pa.Table:
    join = "FROM kq_ids LEFT JOIN {} USING (id) ORDER BY id"
    vertices = cursor.table(join.format("kq_listed"))
    if len(vertices) > count:
        distinct = "(SELECT DISTINCT * FROM kq_listed)"
        [(repeated,)] = cursor.run(least_repeated_id(distinct))
        if repeated is not None:
            raise conflicting_rows(repeated)
        vertices = cursor.table(join.format(distinct))
    return vertices
