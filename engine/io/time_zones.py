"""Labels Arrow's instants with the session's time zone, which decides how they are spelt."""

import pyarrow as pa

from kq.engine.io.arrays import with_leaves


def in_zone(batch: pa.RecordBatch, zone: str) -> pa.RecordBatch:
    """The same instants. A timestamp without a zone stays as it is."""

    def labelled(kind: pa.DataType) -> pa.DataType:
        return pa.timestamp(kind.unit, kind.tz and zone) if pa.types.is_timestamp(kind) else kind

    kinds = [with_leaves(kind, labelled) for kind in batch.schema.types]
    if kinds == batch.schema.types:
        return batch
    columns = [column.cast(kind) for column, kind in zip(batch.columns, kinds, strict=True)]
    return pa.RecordBatch.from_arrays(columns, batch.schema.names)
