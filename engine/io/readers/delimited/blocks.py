"""Turns one block of a delimited file into rows. Where blocks begin and end never changes the result."""

import codecs
import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from kq.engine.io.arrays import (
    any_true,
    contains_match,
    from_numpy,
    matches,
    null_where,
    text_array,
    trimmed,
    true_positions,
)
from kq.engine.io.columns import named_ends
from kq.engine.io.formulas import restored
from kq.engine.io.messages import shown
from kq.engine.io.readers.delimited.layout import Layout, has_shape
from kq.engine.io.readers.delimited.records import (
    PADDING,
    Record,
    is_strictly_quoted,
    record_blocks,
    split_records,
)
from kq.engine.io.readers.findings import Findings
from kq.engine.io.readers.tables import weight_fault
from kq.engine.io.readers.text import COMMENT, MAX_LINE_BYTES, Block, line_blocks, single_spaced
from kq.engine.io.readers.values.numbers import CELL_ERROR, is_cell_error, is_number, read_numbers, unreadable
from kq.units import counted

# A block with an odd line is tried again in pieces, so that only the piece around it is read in Python.
_PIECE_BYTES = 1 << 16
_MOST_NAMES_TO_SEARCH = 100
_TEXT = pa.string()
_DOS_END_OF_FILE = b"\x1a"
NO_ID = r"\\N|NULL|null|NA|<NA>|None|NaN|nan"
_TOTAL = r"(?i:(?:grand |sub)?totals?:?|sum)"


def parse_block(layout: Layout, block: Block) -> tuple[pa.Table, Findings]:
    """Parse a block of whole rows. Return the valid rows, and the errors and warnings about its lines.

    The columns are those of `layout.output`. They are text, NULL where empty, but an edge's weight is
    float64. Nothing is raised for a bad row: `Findings.refuse_bad_rows` does that. To number lines from
    the start of a block whose place in the file is not known, give it `layout.first_line`.
    """
    findings = Findings()
    block = _without_preamble(block, layout.first_line)
    block = Block(block.data.removesuffix(_DOS_END_OF_FILE), block.first_line)
    block = Block(b"", block.first_line) if block.data.isspace() else block
    table = _parse_with_arrow(layout, block.data)
    if table is None:
        parts = [_parse_piece(layout, piece, findings) for piece in _pieces(block, layout.delimiter)]
        table = pa.concat_tables(parts)
    if layout.marks_no_target and not layout.id_spaces and (b"N" in block.data or b"n" in block.data):
        table = table.set_column(1, "target", null_where(matches(table["target"], NO_ID), table["target"]))
    if b"'" in block.data:
        table = pa.Table.from_arrays(list(map(restored, table.columns)), table.column_names)
    return table, findings


def parse_integers(layout: Layout, block: Block) -> pa.Table | None:
    """A fast path for a block of plain integers, which gives int64 columns. None for any other block."""
    data = block.data
    if block.first_line < layout.first_line or any(layout.stays_text(name) for _, name in layout.output):
        return None
    if layout.delimiter not in ",\t " or any(mark in data for mark in (b"-", b"+", b".")):
        return None
    octets = np.frombuffer(b"\n" + data, np.uint8)
    is_digit = octets >= ord("0")
    if octets.max() > ord("9") or ((octets[1:-1] == ord("0")) & ~is_digit[:-2] & is_digit[2:]).any():
        return None
    fields = _read_fields(data, layout, quoted=False, type_=pa.int64())
    if fields is None or any(field.null_count for field in fields):
        return None
    columns = {name: fields[at] for at, name in layout.output}
    if layout.weighted:
        columns["weight"] = columns["weight"].cast(pa.float64(), safe=False)
    return pa.table(columns)


def _without_preamble(block: Block, first_line: int) -> Block:
    if block.first_line >= first_line:
        return block
    lines = block.data.splitlines(keepends=True)
    return Block(b"".join(lines[first_line - block.first_line :]), first_line)


def _pieces(block: Block, delimiter: str) -> list[Block]:
    chunks = (block.data[at : at + _PIECE_BYTES] for at in range(0, len(block.data), _PIECE_BYTES))
    return list(record_blocks(line_blocks(chunks, "", block.first_line), delimiter)) or [block]


def _parse_piece(layout: Layout, piece: Block, findings: Findings) -> pa.Table:
    table = _parse_with_arrow(layout, piece.data)
    return parse_by_rows(layout, piece, findings) if table is None else table


def _parse_with_arrow(layout: Layout, data: bytes) -> pa.Table | None:
    """Parse with Arrow. Return None if there may be a comment, a bad row or unusual quoting."""
    delimiter, quoted = layout.delimiter, b'"' in data
    if not delimiter.isascii() or (b"\xef" in data and codecs.BOM_UTF8 in data):
        return None
    if (b"#" in data or b"%" in data) and contains_match(
        data, rf"(?:\A|[\r\n])[ \t]*[#%]|[ \t]#(?:\s|\z)|{CELL_ERROR}"
    ):
        return None
    if _may_repeat_header(layout, data):
        return None
    if quoted and (PADDING[-1].encode() in data or not is_strictly_quoted(data, delimiter)):
        return None
    if delimiter == " " and not quoted:
        data = data.replace(b"\t", b" ")
        fields = _read_fields(data, layout, quoted)
        if fields is None or any(field.null_count for field in fields):
            fields = _read_fields(single_spaced(data), layout, quoted)
    else:
        fields = _read_fields(data, layout, quoted)
    if fields is None or (delimiter == " " and any(field.null_count for field in fields)):
        return None
    columns = {name: fields[at] for at, name in layout.output}
    if (
        delimiter != " "
        and not quoted
        and any(pad.encode()[:1] in data for pad in PADDING if pad != delimiter)
    ):
        columns = {name: trimmed(column, PADDING) for name, column in columns.items()}
    if any(columns[name].null_count for name in layout.required) or _has_empty_row(list(columns.values())):
        return None
    if layout.purpose == "edges" and _has_total(columns):
        return None
    if layout.weighted:
        text, columns["weight"] = columns["weight"], read_numbers(columns["weight"], layout.decimal)
        if columns["weight"].null_count > text.null_count and any_true(unreadable(text, columns["weight"])):
            return None
    return pa.table(columns)


def _read_fields(
    data: bytes, layout: Layout, quoted: bool, type_: pa.DataType = _TEXT
) -> list[pa.ChunkedArray] | None:
    names = [str(at) for at in range(len(layout.names))]
    try:
        table = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            csv.ParseOptions(
                delimiter=layout.delimiter, quote_char='"' if quoted else False, newlines_in_values=quoted
            ),
            csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(names, type_),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        return None
    return list(table.columns)


def _may_repeat_header(layout: Layout, data: bytes) -> bool:
    """Whether a line starts with two of the header's names."""
    names = [name.encode() for name in layout.header_cells if name]
    if not names or len(names) > _MOST_NAMES_TO_SEARCH:
        return bool(names) and layout.header.encode() in data
    if max(names, key=len).lower() not in data.lower():  # Far quicker than the pattern.
        return False
    gap = rf'[ \t"\xa0\xc2\x{ord(layout.delimiter):02x}]'
    name = "|".join("".join(rf"\x{octet:02x}" for octet in name) for name in names)
    return contains_match(data, rf"(?i)(?:\A|[\r\n]){gap}*(?:{name}){gap}+(?:{name})(?:{gap}|[\r\n]|\z)")


def _has_total(columns: dict[str, pa.ChunkedArray]) -> bool:
    sources, targets = columns["source"], columns["target"]
    return targets.null_count > 0 and any_true(matches(sources.filter(pc.is_null(targets)), _TOTAL))


def _has_empty_row(columns: list[pa.ChunkedArray]) -> bool:
    if not all(column.null_count for column in columns):
        return False
    return bool(pc.coalesce(*columns).null_count)


def parse_by_rows(layout: Layout, block: Block, findings: Findings) -> pa.Table:
    """The slow path: parse any block of UTF-8, row by row."""
    width = len(layout.names)
    header = _as_names(layout.header_cells)
    rows, lines = [], []
    for record in split_records(block.data.decode(), layout.delimiter, block.first_line, with_comments=True):
        names = (
            _as_names(record.cells)
            if header and record.cells[0].lstrip("#% ").lower() in ("", *header)
            else []
        )
        if names and names == header:
            findings.headers.add(record.line)
            continue
        if record.marked:
            if not is_data(record, layout):
                if has_shape(record.cells, layout.fewest_fields, width, ()) and not COMMENT.match(
                    record.text
                ):
                    findings.commented.add(record.line)
                continue
            findings.marked.add(record.line)
        if names and sorted(names) == sorted(header):
            message = f"The row {shown(record.text)} repeats the header in another order"
            findings.add_bad_row(record.line, message, "If the file joins several, load those by a glob.")
        elif fault := _fault(record, layout):
            findings.add_bad_row(record.line, *fault)
        else:
            rows.append(record.cells + [""] * (width - len(record.cells)))
            lines.append(record.line)
    columns = {name: text_array([row[at] or None for row in rows]) for at, name in layout.output}
    if not layout.weighted:
        return pa.table(columns)
    text, columns["weight"] = columns["weight"], read_numbers(columns["weight"], layout.decimal)
    good = np.ones(len(rows), np.bool_)
    for row in true_positions(unreadable(text, columns["weight"])):
        findings.add_bad_row(lines[row], *weight_fault(text[row].as_py()))
        good[row] = False
    return pa.table(columns).filter(from_numpy(good))


def _as_names(cells: Iterable[str]) -> list[str]:
    return [cell.lstrip("#% ").lower() for cell in cells if cell]


def is_data(record: Record, layout: Layout) -> bool:
    """Whether a line that starts with # or % is a row, and neither a comment nor a row commented out."""
    cells, width, numeric = record.cells, len(layout.names), layout.numeric
    bare = cells[0].lstrip("#% ")
    if is_cell_error(cells[0]):
        numeric = ()
    elif COMMENT.match(record.text):
        is_prose = layout.delimiter != "\t" and f"{layout.delimiter} " in record.text
        if width < 2 or is_prose or bare in layout.first_ids or named_ends([bare, *cells[1:]]):
            return False
    elif layout.delimiter != " " and len(numeric) > 1 and not is_number(bare):
        numeric = tuple(at for at in numeric if at)  # The first id that is text, such as a hashtag.
    return has_shape(cells, layout.fewest_fields, width, numeric)


def _fault(record: Record, layout: Layout) -> tuple[str, str] | None:
    """The message and hint for a bad row. It has no hint if leaving it out loses nothing."""
    cells, width = record.cells, len(layout.names)
    if record.stray_quote and layout.delimiter != "\t":  # TSV need not quote at all.
        hint = f"The file may be truncated, or the cell longer than the limit of {MAX_LINE_BYTES >> 20} MiB."
        return f"A quote is never closed in {shown(record.text)}", hint
    if len(cells) < layout.fewest_fields or any(cells[width:]):
        message = f"The row {shown(record.text)} has {counted(len(cells), 'field')} instead of {width}"
        hint = "Quote a value that holds the delimiter, or name another DELIMITER."
        if lacking := [name for at, name in layout.output if at >= len(cells)]:
            message = f"{message}: it has no {lacking[0]}"
            if not set(lacking).isdisjoint(layout.id_columns) or len(cells) == 1:
                return message, ""
            hint = "Give it every field, even if empty. If it is the last, the file may be truncated."
        if layout.purpose == "edges" and not layout.header:
            hint += " For lists of neighbours, say FORMAT adjlist."
        return message, hint
    ids = {name: cells[at] if at < len(cells) else "" for at, name in layout.output[: len(layout.id_columns)]}
    for name, id_ in ids.items():
        if not id_ and (name in layout.required or re.fullmatch(_TOTAL, ids["source"])):
            return f"The row {shown(record.text)} has no {name}", ""
        if is_cell_error(id_):
            return cell_error_fault(name, id_)
    return None


def cell_error_fault(role: str, error: str) -> tuple[str, str]:
    return f"The {role} is a spreadsheet's error, {error}", "Correct the formula, and save the file again."
