"""Parquet files."""

from pathlib import Path

import pyarrow as pa

from kq.engine.io.columns import distinct_names
from kq.engine.io.sources import Source
from kq.errors import Error

MAGIC = b"PAR1"


def read_parquet(source: Source) -> pa.Table:
    # `read_table` would import pyarrow.dataset, and with it pandas.
    from pyarrow.parquet import ParquetFile

    seekable = not source.compressed and Path(source.path).is_file()
    try:
        with pa.OSFile(source.path) if seekable else pa.BufferReader(b"".join(source.chunks())) as file:
            table = ParquetFile(file).read()
        table.validate(full=True)
        names = distinct_names(table.column_names)
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise Error(f"The file is truncated or is not Parquet ({cause})", source.path) from error
    return pa.Table.from_arrays(table.columns, names, metadata=table.schema.metadata)


def declared_direction(table: pa.Table) -> bool | None:
    """The direction that EXPORT records."""
    return {b"true": True, b"false": False}.get((table.schema.metadata or {}).get(b"kq.directed", b""))
