"""Stores many rows as a few blocks, each with an array for every column.

Spark holds a stored row as a Java object of 80 bytes or more, and serializes them one by one to spill or checkpoint
them. A block costs the bytes of its values, and a copy.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import DataFrame, types

from kq.engine.backends.spark.graph.supersteps import Supersteps, Table
from kq.engine.backends.spark.tables.column_types import by_position

# For fewer rows, a stage in Python costs more than it saves.
LEAST_PACKED_ROWS = 100_000
_BYTES_PER_BLOCK = 1 << 20
# For a stage that reads blocks: Spark counts the rows of an Arrow batch, whatever their size.
FEW_ROWS_TO_A_BATCH = {"spark.sql.execution.arrow.maxRecordsPerBatch": 16}


class Packed(NamedTuple):
    rows: Table  # Its frame unpacks them, in their order.
    blocks: DataFrame  # The columns c0, c1 and so on.


def materialize_packed(steps: Supersteps, frame: DataFrame) -> Packed:
    plain = by_position(frame)
    schema = types.StructType([types.StructField(f.name, types.ArrayType(f.dataType)) for f in plain.schema])
    table = steps.materialize(steps.cluster.map_in_arrow(plain, _pack, schema))
    blocks = table.packed = table.frame
    [table.count] = steps.row(f"SELECT coalesce(sum(size(c0)), 0) FROM {table}")
    table.persisted.frame = blocks.selectExpr(f"inline(arrays_zip({', '.join(plain.columns)}))").toDF(
        *frame.columns
    )
    table.view.close()
    table.view.enter_context(steps.cluster.views({table.name: table.frame}))
    return Packed(table, blocks)


def materialize_many(steps: Supersteps, frame: DataFrame, about: int) -> Table:
    """Packed, if there are `about` enough rows for that to pay."""
    if about < LEAST_PACKED_ROWS:
        return steps.materialize_compact(frame)
    return materialize_packed(steps, frame).rows


def _pack(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in filter(len, batches):
        rows = max(1, len(batch) * _BYTES_PER_BLOCK // max(1, batch.nbytes))
        offsets = pa.array([*range(0, len(batch), rows), len(batch)], pa.int32())
        arrays = [pa.ListArray.from_arrays(offsets, column) for column in batch.columns]
        yield pa.RecordBatch.from_arrays(arrays, batch.schema.names)
