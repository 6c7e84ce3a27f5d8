"""Persists the catalog's graphs and tables on the executors, and measures a graph there."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain

import pyarrow as pa
from pyspark.sql import DataFrame

from kq.engine.backends.spark.graph.supersteps import Supersteps, Table
from kq.engine.backends.spark.tables.carriers import changed_types
from kq.engine.backends.spark.tables.column_types import union
from kq.engine.backends.spark.tables.entries import StoredRows, find_text_id
from kq.engine.backends.spark.tables.transfer import upload
from kq.engine.io.columns import distinct_names
from kq.engine.store.assembly_rules import EdgeCounts, graph_statistics
from kq.planner.plan.statistics import GraphStatistics

# Rows up to this size are also kept on the driver, which then needs no job to read them back.
_COPIED_BYTES = 1 << 20
# A request to a Connect server holds at most 128 MiB.
_BYTES_PER_UPLOAD = 64 << 20


def detach(steps: Supersteps, table: Table) -> StoredRows:
    """Let rows outlive the statement. Do this last, so that a failure leaves nothing behind."""
    return StoredRows(steps.lazy_result(table.frame), table.count, table.persisted, packed=table.packed)


def persist_arrow(steps: Supersteps, batches: Iterable[pa.RecordBatch]) -> StoredRows:
    """Send rows from the driver, for longer than the statement. There is always a batch."""
    first = next(rest := iter(batches))
    frame, rows = _send(steps, chain([first], rest))
    types = changed_types(_table([first]).schema)
    if rows is not None and rows.nbytes <= _COPIED_BYTES:
        return StoredRows(frame, len(rows), copy=rows, types=types)
    return replace(detach(steps, steps.materialize(frame)), types=types)


def materialize_arrow(steps: Supersteps, batches: Iterable[pa.RecordBatch]) -> Table:
    return steps.materialize(_send(steps, batches)[0])


def _send(steps: Supersteps, batches: Iterable[pa.RecordBatch]) -> tuple[DataFrame, pa.Table | None]:
    """A frame, and the rows if they went at once. The driver holds a bounded share of them at a time."""
    sent: list[DataFrame] = []
    waiting: list[pa.RecordBatch] = []
    size = 0
    for batch in batches:
        if size > _BYTES_PER_UPLOAD:
            sent.append(steps.materialize(upload(steps.cluster, _table(waiting), 1)).frame)
            waiting, size = [], 0
        waiting.append(batch)
        size += batch.nbytes
    rows = _table(waiting)
    return union([*sent, upload(steps.cluster, rows, steps.partitions)]), None if sent else rows


def _table(batches: Sequence[pa.RecordBatch]) -> pa.Table:
    return pa.Table.from_batches(batches).rename_columns(distinct_names(batches[0].schema.names))


def measure_graph(
    steps: Supersteps, vertices: Table, edges: Table, directed: bool, counts: EdgeCounts | None
) -> GraphStatistics:
    if counts is None:
        ends = "source, target" if directed else "least(source, target), greatest(source, target)"
        simple, loops = steps.row(f"""
            SELECT count_if(a <> b), coalesce(sum(IF(a = b, copies, 0)), 0)
            FROM (SELECT {ends}, count(*) FROM {edges} GROUP BY 1, 2) AS pairs(a, b, copies)""")
        counts = EdgeCounts(edges.count, simple, loops)
    columns = steps.columns(vertices.name)
    text_id = find_text_id(vertices.frame, "id") if columns["id"] == "VARCHAR" else None
    return graph_statistics(columns, steps.columns(edges.name), directed, vertices.count, counts, text_id)
