"""Packs many rows into a few, each with an array for every column.

Spark holds a stored row as a Java object of 80 bytes or more, and serializes them one by one to spill or checkpoint
them. A packed row costs the bytes of its values, and a copy.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import DataFrame, types

from kq.engine.backends.spark.cluster.interface import BatchFunction, Cluster
from kq.engine.backends.spark.graph.supersteps import Supersteps, Table
from kq.engine.backends.spark.tables.column_types import by_position

# For fewer rows, a stage in Python costs more than it saves.
LEAST_PACKED_ROWS = 100_000
# Java's collector gives an object of 512 KiB or more whole regions of a small heap.
_BYTES_PER_ROW = 256 << 10
# For a stage that reads packed rows: Spark counts the rows of an Arrow batch, whatever their size.
FEW_ROWS_TO_A_BATCH = {"spark.sql.execution.arrow.maxRecordsPerBatch": 16}


class Decoded(NamedTuple):
    """Rows that a function makes of a few large ones. Python can read them without Java handling each."""

    rows: DataFrame
    origin: DataFrame
    decode: BatchFunction

    def mapped(
        self, cluster: Cluster, function: BatchFunction, schema: pa.Schema | types.StructType
    ) -> DataFrame:
        """Compute it under FEW_ROWS_TO_A_BATCH."""
        decode = self.decode
        return cluster.map_in_arrow(self.origin, lambda batches: function(iter(decode(batches))), schema)


def materialize_packed(steps: Supersteps, frame: DataFrame, decoded: Decoded | None = None) -> Table:
    """The table's frame unpacks the rows, in their order. `decoded` is a faster way to the same rows."""
    plain = by_position(frame)
    schema = types.StructType([types.StructField(f.name, types.ArrayType(f.dataType)) for f in plain.schema])
    with steps.query.settings(FEW_ROWS_TO_A_BATCH if decoded else {}):
        table = steps.materialize(
            decoded.mapped(steps.cluster, _pack, schema)
            if decoded
            else steps.cluster.map_in_arrow(plain, _pack, schema)
        )
    table.packed = table.frame
    [table.count] = steps.row(f"SELECT coalesce(sum(size(c0)), 0) FROM {table}")
    rows = table.packed.selectExpr(f"inline(arrays_zip({', '.join(plain.columns)}))")
    table.persisted.frame = rows.toDF(*frame.columns)
    table.view.close()
    table.view.enter_context(steps.cluster.views({table.name: table.frame}))
    return table


def ends_of(edges: Table) -> Decoded:
    """The first two columns of packed edges."""
    assert edges.packed
    return Decoded(edges.frame.select("source", "target"), edges.packed.select("c0", "c1"), unpack)


def _pack(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in filter(len, batches):
        rows = max(1, len(batch) * _BYTES_PER_ROW // max(1, batch.nbytes))
        offsets = pa.array([*range(0, len(batch), rows), len(batch)], pa.int32())
        arrays = [pa.ListArray.from_arrays(offsets, column) for column in batch.columns]
        yield pa.RecordBatch.from_arrays(arrays, [f"c{at}" for at in range(len(arrays))])


def unpack(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield pa.RecordBatch.from_arrays([each.flatten() for each in batch.columns], batch.schema.names)
