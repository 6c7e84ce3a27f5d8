"""What an executor does with its split of a delimited file: the local reader's steps, in two passes.

`parse` gives blocks of text cells, which Spark holds, and a `Report`. From all the reports the driver
settles each column's type, and `convert` then turns the blocks into rows. So a file is read only once.
"""

import pickle
from codecs import BOM_UTF8
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.io.arrays import Column, any_true
from kq.engine.io.files.partitions import Partition, with_partition
from kq.engine.io.ids import compact_ids
from kq.engine.io.readers.delimited.blocks import parse_block, parse_integers
from kq.engine.io.readers.delimited.layout import Layout
from kq.engine.io.readers.delimited.records import record_blocks
from kq.engine.io.readers.delimited.whole_file import count_doubtful_ids
from kq.engine.io.readers.findings import Findings
from kq.engine.io.readers.sources import CHUNK_BYTES
from kq.engine.io.readers.text import Block, count_lines, line_blocks, transcoded
from kq.engine.io.readers.values import column_types
from kq.engine.io.readers.values.column_types import Seen
from kq.errors import Error

# A row holds a block or else a report.
PARSED = pa.schema([("file", pa.int32()), ("block", pa.binary()), ("report", pa.binary())])
_LONGEST_QUANTITY = 10**15


@dataclass
class Report:
    """What there is to know of one split. Its lines are numbered from `first_line`."""

    first_line: int
    lines: int = 0
    rows: int = 0
    doubtful_ids: int = 0
    lone: int = 0  # The rows with no target.
    findings: Findings = field(default_factory=Findings)
    seen: dict[str, Seen] = field(default_factory=dict)
    with_commas: set[str] = field(default_factory=set)
    ends_in_quote: bool = False
    failure: Error | None = None


class Conversion(NamedTuple):
    """What `convert` needs to know of one file."""

    layout: Layout
    schema: pa.Schema
    partition: Partition


class Split(NamedTuple):
    start: int  # In the file.
    pieces: Iterator[bytes]  # Whole lines. Each ends in a line feed, even if the file's last one does not.


def from_lines(batches: Iterable[pa.RecordBatch]) -> Iterator[Split]:
    """`batches` have each `line` without its line feed, and the `start` of the split."""

    def joined(batch: pa.RecordBatch) -> bytes:
        lines = batch["line"].cast(pa.large_binary())
        whole = pa.LargeListArray.from_arrays([0, len(lines)], lines)
        return bytes(pc.binary_join(whole, pa.scalar(b"\n", pa.large_binary()))[0].as_py() + b"\n")

    batches = iter(batches)
    if (first := next(batches, None)) is not None:
        yield Split(first["start"][0].as_py(), map(joined, chain([first], batches)))


def from_disk(path: str, size: int, batches: Iterable[pa.RecordBatch]) -> Iterator[Split]:
    """The same for a file that the task can open, where `batches` number the splits of `size` bytes.

    As in Hadoop, a split has the lines that begin after its start, and no later than its end.
    """

    def pieces(start: int) -> Iterator[bytes]:
        with Path(path).open("rb") as file:
            file.seek(start)
            if start:
                file.readline()
            elif file.read(len(BOM_UTF8)) != BOM_UTF8:
                file.seek(0)
            while (left := start + size - file.tell()) >= 0 and (
                piece := file.read(min(left, CHUNK_BYTES)) + file.readline()
            ):
                yield piece if piece.endswith(b"\n") else piece + b"\n"

    for number in (number for batch in batches for number in batch.column(0).to_pylist()):
        if first := next(found := pieces(number * size), None):
            yield Split(number * size, chain([first], found))


def parse(
    batches: Iterable[pa.RecordBatch],
    find: Callable[[Iterable[pa.RecordBatch]], Iterable[Split]],
    number: int,
    path: str,
    layout: Layout,
    skip_errors: bool,
) -> Iterator[pa.RecordBatch]:
    for split in find(batches):
        yield from _parse_split(split, number, path, layout, skip_errors)


def _parse_split(
    split: Split, number: int, path: str, layout: Layout, skip_errors: bool
) -> Iterator[pa.RecordBatch]:
    report = Report(layout.first_line if split.start else 1)
    try:
        for block in _blocks(split.pieces, path, layout, report):
            yield _row(number, block=_packed(_parse_block(block, layout, report)))
            if report.findings.bad.count and not skip_errors and not report.ends_in_quote:
                break
    except Error as error:
        report.failure = error
    yield _row(number, report=pickle.dumps(report))


def convert(
    batches: Iterable[pa.RecordBatch], files: Mapping[int, Conversion], schema: pa.Schema
) -> Iterator[pa.RecordBatch]:
    """Give each block the types of its file, and then those of all the files."""
    for batch in batches:
        for number, packed in zip(batch["file"].to_pylist(), batch["block"], strict=True):
            layout, own, partition = files[number]
            cells = pa.ipc.open_stream(packed.as_buffer()).read_all()
            typed = {each.name.casefold(): _convert(cells[each.name], each.type, layout) for each in own}
            absent = pa.nulls(len(cells))
            columns = [_widened(typed.get(each.name.casefold(), absent), each.type) for each in schema]
            yield from with_partition(pa.Table.from_arrays(columns, schema=schema), partition).to_batches()


def _blocks(pieces: Iterable[bytes], path: str, layout: Layout, report: Report) -> Iterator[Block]:
    ended = False

    def lines() -> Iterator[Block]:
        nonlocal ended
        chunks = transcoded(_chunks(pieces, report), layout.encoding, path)
        yield from line_blocks(chunks, path, report.first_line)
        ended = True

    for block in record_blocks(lines(), layout.delimiter):
        # Only text that waited for a closing quote comes after the last line.
        report.ends_in_quote = ended
        yield block


def _chunks(pieces: Iterable[bytes], report: Report) -> Iterator[bytes]:
    """The bytes of the split, without the last line feed, which the file may lack."""
    waiting = bytearray()
    for data in pieces:
        report.lines += count_lines(data)
        if len(waiting) >= CHUNK_BYTES:
            yield bytes(waiting)
            waiting.clear()
        waiting += data
    yield bytes(waiting[:-1])


def _parse_block(block: Block, layout: Layout, report: Report) -> pa.Table:
    cells = parse_integers(layout, block)
    if cells is None:
        cells, findings = parse_block(layout, block)
        report.findings.absorb(findings)
    report.rows += len(cells)
    report.lone += cells["target"].null_count if layout.purpose == "edges" else 0
    report.doubtful_ids += count_doubtful_ids(layout, cells) if report.doubtful_ids <= 2 else 0
    columns = [_survey(name, cells[name], layout, report) for name in cells.column_names]
    return pa.Table.from_arrays(columns, cells.column_names)


def _survey(name: str, column: Column, layout: Layout, report: Report) -> Column:
    """Note the kinds of value in a column, and return it as integers if that loses nothing."""
    if column.type == pa.string() and not layout.stays_text(name):
        column = compact_ids(column)
    if column.null_count == len(column):
        seen = Seen.NOTHING
    elif column.type == pa.float64():
        seen = Seen.FLOAT
    elif column.type == pa.int64():
        least, most = pc.min_max(column).as_py().values()
        seen = Seen.LONG_INTEGER if max(-least, most) >= _LONGEST_QUANTITY else Seen.INTEGER
    elif layout.stays_text(name) or layout.holds_ids(name):
        seen = Seen.TEXT
    else:
        seen = column_types.survey(column, layout.decimal)
        if Seen.FLOAT in seen and any_true(pc.match_substring(column, ",")):
            report.with_commas.add(name)
    report.seen[name] = report.seen.get(name, Seen.NOTHING) | seen
    return column


def _convert(column: Column, kind: pa.DataType, layout: Layout) -> Column:
    return (
        column_types.convert(column, kind, layout.decimal)
        if column.type == pa.string()
        else _widened(column, kind)
    )


def _widened(column: Column, kind: pa.DataType) -> Column:
    return column.cast(kind) if column.null_count < len(column) else pa.nulls(len(column), kind)


def _packed(cells: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, cells.schema, options=pa.ipc.IpcWriteOptions(compression="lz4")) as stream:
        stream.write_table(cells)
    return bytes(sink.getvalue())


def _row(number: int, **values: bytes) -> pa.RecordBatch:
    return pa.RecordBatch.from_pylist([{"file": number, **values}], PARSED)
