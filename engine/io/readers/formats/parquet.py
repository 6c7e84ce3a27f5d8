"""Parquet files. A small one can hold very many rows, so their size is checked before they are unpacked."""

from dataclasses import replace
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.io.arrays import with_leaves
from kq.engine.io.columns import distinct_names
from kq.engine.io.graph_rows import GraphRows
from kq.engine.io.readers.edges.matrices import graph_from_frame
from kq.engine.io.readers.load_state import current_load
from kq.engine.io.readers.sources import Source
from kq.engine.io.readers.tables import with_file_columns
from kq.engine.io.readers.text import gathered
from kq.errors import Error
from kq.planner.specs.loading import ReadOptions

if TYPE_CHECKING:
    from pyarrow.parquet import FileMetaData, ParquetFile

_VALUE_BYTES = {"BOOLEAN": 1, "INT32": 4, "FLOAT": 4, "BYTE_ARRAY": 4}
_DICTIONARY_ENCODINGS = {"PLAIN_DICTIONARY", "RLE_DICTIONARY", "PLAIN", "RLE", "BIT_PACKED"}
_TEXT_TYPES = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


def read(source: Source, options: ReadOptions) -> GraphRows:
    table = _read(source, are_edges=True)
    graph = graph_from_frame(*with_file_columns(table, options, source.path, source.partition), source.path)
    if graph.is_matrix:
        return replace(graph, description=f"{graph.description} in Parquet")
    return replace(graph, description="Parquet", directed=declared_direction(table.schema))


def read_table(source: Source, options: ReadOptions) -> tuple[pa.Table, list[str]]:
    return _read(source, are_edges=False), []


def _read(source: Source, are_edges: bool) -> pa.Table:
    # PyArrow's `read_table` would import pyarrow.dataset, and with it pandas.
    from pyarrow.parquet import ParquetFile

    load, reopen = current_load(), source.open_seekable
    try:
        with reopen() if reopen else pa.BufferReader(gathered(source.chunks(), expansion=2)) as file:
            footer = ParquetFile(file)
            metadata, (schema, unit) = footer.metadata, stored_schema(footer)
            rows = f"The {metadata.num_rows:,} rows"
            size, repeating = _survey(metadata, schema)
            load.require_room(2 * size, rows)
            table = ParquetFile(
                file, metadata=metadata, read_dictionary=repeating, coerce_int96_timestamp_unit=unit
            ).read()
        table.validate(full=True)
        load.require_room(2 * sum(map(_decoded_size, table.columns)), rows)
        columns = [_decoded(column, kind) for column, kind in zip(table.columns, schema.types, strict=True)]
        names = distinct_names(table.column_names)
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise Error(f"The file is truncated or is not Parquet ({cause})", source.path) from error
    table = pa.Table.from_arrays(columns, names, metadata=schema.metadata)
    load.reserve_rows(table, are_edges)
    return table


def stored_schema(footer: "ParquetFile") -> tuple[pa.Schema, str | None]:
    """The columns, and the unit in which to read INT96 if the default will not do.

    INT96 is how Spark and Hive write their usual timestamp. It is an instant, in microseconds, though it says neither.
    """
    schema = footer.schema_arrow
    leaves = [footer.schema.column(at).physical_type for at in range(len(footer.schema))]
    if "INT96" not in leaves or b"ARROW:schema" in (footer.metadata.metadata or {}):
        return schema, None
    physical = iter(leaves)

    def meant(kind: pa.DataType) -> pa.DataType:
        return pa.timestamp("us", "UTC") if next(physical) == "INT96" else kind

    return pa.schema(
        (each.with_type(with_leaves(each.type, meant)) for each in schema), schema.metadata
    ), "us"


def _survey(metadata: "FileMetaData", schema: pa.Schema) -> tuple[int, list[str]]:
    """The least size of the rows, and the text columns in which a dictionary may hide a far larger one."""
    size, repeating, undecodable = 0, set(), set()
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for chunk in map(group.column, range(group.num_columns)):
            packed = chunk.total_uncompressed_size
            size += max(packed, chunk.num_values * _VALUE_BYTES.get(chunk.physical_type, 8))
            if not _DICTIONARY_ENCODINGS.issuperset(chunk.encodings):
                undecodable.add(chunk.path_in_schema)
            elif chunk.has_dictionary_page:
                repeating.add(chunk.path_in_schema)
    texts = {field.name for field in schema if field.type in _TEXT_TYPES}
    return size, sorted(texts & repeating - undecodable)


def _decoded_size(column: pa.ChunkedArray) -> int:
    if not pa.types.is_dictionary(column.type) or column.type.value_type not in _TEXT_TYPES:
        return int(column.nbytes)
    lengths = (pc.binary_length(chunk.dictionary).take(chunk.indices) for chunk in column.chunks)
    return sum(pc.sum(each).as_py() or 0 for each in lengths) + 4 * len(column)


def _decoded(column: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray:
    if column.type == kind or not pa.types.is_dictionary(column.type):
        column = column.cast(kind)
        return _in_microseconds(column) if pa.types.is_timestamp(kind) and kind.tz else column
    step = 1 << 16  # A chunk of text holds at most 2 GiB.
    pieces = (chunk.slice(at, step) for chunk in column.chunks for at in range(0, len(chunk), step))
    return pa.chunked_array([piece.dictionary_decode().cast(kind) for piece in pieces], kind)


def _in_microseconds(instants: pa.ChunkedArray) -> pa.ChunkedArray:
    """SQL's usual type, if that loses nothing. pandas writes nanoseconds, whether or not it uses them."""
    try:
        return instants.cast(pa.timestamp("us", instants.type.tz))
    except pa.ArrowInvalid:
        return instants


def declared_direction(schema: pa.Schema) -> bool | None:
    """The direction that EXPORT records."""
    return {b"true": True, b"false": False}.get((schema.metadata or {}).get(b"kq.directed", b""))
