"""Stream rows to CSV, TSV, JSON Lines or Parquet, a batch at a time."""

from collections.abc import Iterable, Iterator
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.io.arrays import in_tables, text_column
from kq.engine.io.cells import as_csv, as_text, joined, json_objects, literal, utf8_bytes
from kq.engine.io.columns import distinct_names
from kq.engine.io.writers.destinations import check_path, output_file

TABLE_EXTENSIONS = (".csv", ".tsv", ".jsonl", ".ndjson", ".parquet")
_SLICE_ROWS = 65_536
_ROW_GROUP_BYTES = 16 << 20


def write_table(rows: pa.RecordBatchReader, path: str, *, spreadsheet_safe: bool = True) -> int:
    """Write the rows in the format that the path's extension names, atomically, and count them."""
    extension = check_table_path(path)
    with output_file(path) as file:
        return write_rows(rows, file, extension, spreadsheet_safe=spreadsheet_safe)


def check_table_path(path: str) -> str:
    return check_path(path, TABLE_EXTENSIONS)


def write_rows(rows: pa.RecordBatchReader, file: BinaryIO, extension: str, *, spreadsheet_safe: bool) -> int:
    if extension == ".parquet":
        return _write_parquet(rows, file)
    if extension in (".jsonl", ".ndjson"):
        return write_json_lines(rows, file)
    delimiter = "\t" if extension == ".tsv" else ","
    return write_csv(rows, file, delimiter=delimiter, spreadsheet_safe=spreadsheet_safe)


def write_csv(
    rows: pa.RecordBatchReader, file: BinaryIO, *, delimiter: str = ",", spreadsheet_safe: bool = True
) -> int:
    """Write a header and the rows, and count the rows.

    `spreadsheet_safe` puts an apostrophe before any text that a spreadsheet would run as a formula.
    """
    header = as_csv(text_column(rows.schema.names), delimiter, spreadsheet_safe)
    file.write((delimiter.join(header.to_pylist()) + "\n").encode())
    count = 0
    for batch in slices(rows):
        fields = [as_csv(column, delimiter, spreadsheet_safe) for column in batch.columns]
        if len(fields) == 1:  # Readers skip a blank line.
            fields = [pc.if_else(pc.equal(fields[0], literal("")), literal('""'), fields[0])]
        file.write(utf8_bytes(joined(joined(*fields, separator=delimiter), "\n")))
        count += batch.num_rows
    return count


def write_json_lines(rows: pa.RecordBatchReader, file: BinaryIO) -> int:
    """Write one JSON object a line, and count them."""
    count = 0
    for objects in _objects(rows):
        file.write(utf8_bytes(joined(objects, "\n")))
        count += len(objects)
    return count


def write_json(rows: pa.RecordBatchReader, file: BinaryIO) -> int:
    """Write one JSON array of objects, and count them."""
    count = 0
    file.write(b"[")
    for objects in _objects(rows):
        text = utf8_bytes(joined(",\n", objects))
        file.write(text if count else text[1:])
        count += len(objects)
    file.write(b"\n]\n" if count else b"]\n")
    return count


def slices(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """The same rows in batches that are never empty, and small enough to turn into text."""
    for batch in batches:
        for start in range(0, batch.num_rows, _SLICE_ROWS):
            yield batch.slice(start, _SLICE_ROWS)


def _objects(rows: pa.RecordBatchReader) -> Iterator[pa.Array]:
    names = distinct_names(rows.schema.names)
    for batch in slices(rows):
        yield json_objects(names, batch.columns)


def _write_parquet(rows: pa.RecordBatchReader, file: BinaryIO) -> int:
    import pyarrow.parquet as pq

    kinds = [kind if _fits_parquet(kind) else pa.large_string() for kind in rows.schema.types]
    schema = pa.schema(zip(distinct_names(rows.schema.names), kinds, strict=True), rows.schema.metadata)
    count = 0
    with pq.ParquetWriter(file, schema, compression="zstd") as writer:
        for group in in_tables(slices(rows), _ROW_GROUP_BYTES):
            columns = [column if _fits_parquet(column.type) else as_text(column) for column in group.columns]
            writer.write_table(pa.Table.from_arrays(columns, schema=schema))
            count += group.num_rows
    return count


def _fits_parquet(kind: pa.DataType) -> bool:
    if pa.types.is_interval(kind) or pa.types.is_union(kind):
        return False
    return all(_fits_parquet(kind.field(child).type) for child in range(kind.num_fields))
