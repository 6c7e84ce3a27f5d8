"""Reads the current snapshot of a Delta table, through the `deltalake` library."""

from pathlib import Path

import pyarrow as pa

from kq.engine.io.files import access
from kq.engine.io.files.stores import s3_endpoint, s3_region
from kq.engine.io.files.urls import Url, local_path
from kq.engine.io.interrupts import check_interrupted
from kq.errors import Error, missing_extra

_ROW_GROUP_ROWS = 131_072


def write_snapshot(table: str, file: Path) -> None:
    """Stream the table's rows into one Parquet file, so that they load under the same rules as any other."""
    from pyarrow.parquet import ParquetWriter

    try:
        from deltalake import DeltaTable
    except ImportError:
        raise missing_extra(f"Reading the Delta table '{table}'", "lake") from None

    access.require_tree(table)
    uri, options = _address(table)
    try:
        snapshot = DeltaTable(uri, storage_options=options)
        if access.current_policy():
            # The log may name files anywhere, as a shallow clone's does.
            for named in snapshot.file_uris():
                access.require(named)
        schema = pa.schema(snapshot.schema().to_arrow())
        batches = pa.RecordBatchReader.from_stream(snapshot.scan())
    except Error:
        raise
    except Exception as error:  # The library raises plain Exception too.
        raise _unreadable(table, error) from error
    try:
        with ParquetWriter(file, schema, compression="lz4", store_schema=False) as writer:
            for batch in batches:
                check_interrupted()
                writer.write_batch(batch.select(schema.names).cast(schema), _ROW_GROUP_ROWS)
    except (OSError, pa.ArrowException) as error:
        raise _unreadable(table, error) from error


def _address(table: str) -> tuple[str, dict[str, str]]:
    if (path := local_path(table)) is not None:
        return Path(path).resolve().as_uri(), {}
    url, options = Url.of(table), {}
    if url.scheme == "s3" and (endpoint := s3_endpoint()):
        options = {"aws_endpoint_url": endpoint, "aws_region": s3_region()}
        options["allow_http"] = str(endpoint.startswith("http://")).lower()
    return f"{url.scheme}://{url.authority}/{url.path}", options


def _unreadable(table: str, error: Exception) -> Error:
    cause = " ".join(str(error).split())[:400]
    return Error(f"Cannot read the Delta table '{table}': {cause}")
