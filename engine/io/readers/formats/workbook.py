"""Excel workbooks. A sheet becomes CSV, so that titles, headers and matrices are found as in any text."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import datetime, time

from openpyxl import load_workbook

from kq.engine.io.messages import shown
from kq.engine.io.readers.delimited import reader
from kq.engine.io.readers.delimited.layout import Purpose
from kq.engine.io.readers.delimited.sniff import sniff
from kq.engine.io.readers.findings import at_line
from kq.engine.io.readers.formats.detect import SHAPE_NAMES, find_format
from kq.engine.io.readers.formats.registry import Format, Input
from kq.engine.io.readers.formats.sheets import Row, Sheet, choose_sheet, named_sheet, vertex_sheet
from kq.engine.io.readers.load_state import current_load
from kq.engine.io.readers.sources import HEAD_BYTES, Source
from kq.engine.io.readers.text import gathered
from kq.engine.io.readers.values.numbers import is_cell_error
from kq.errors import Error
from kq.planner.specs.loading import POINT_OR_COMMA, ReadOptions
from kq.udfs.runtime.jobs import Cancelled

# openpyxl streams the sheets, and holds the other parts as objects of about this many times their size.
_EXPANSION = 5
_EXACT_BELOW = 10**15  # Excel keeps 15 digits, and turns the others to zeros.


def open_sheet(source: Source, options: ReadOptions, purpose: Purpose) -> Input:
    """The sheet as CSV in UTF-8, whose lines have the numbers of the rows. SHEET reads that sheet alone."""
    path, file = source.path, io.BytesIO(gathered(source.chunks(), expansion=2))
    with _reporting_damage(path), warnings.catch_warnings(action="ignore"):
        _check_parts(file, path)
        # openpyxl reports this as set wherever it is absent.
        is_stale = bool(
            re.search(rb'fullCalcOnLoad="(1|true)"', zipfile.ZipFile(file).read("xl/workbook.xml"))
        )
        with closing(load_workbook(file, read_only=True, data_only=True, keep_links=False)) as workbook:
            sheets = [Sheet(each, path) for each in workbook.worksheets]
            if options.sheet is None:
                sheet = choose_sheet(sheets, purpose, path)
                nodes = vertex_sheet(sheets, sheet) if purpose == "edges" else None
            else:
                sheet, nodes = named_sheet(sheets, options.sheet, path), None
            rows, node_rows = sheet.rows(is_stale), nodes.rows(is_stale) if nodes else {}
    text, text_options = _as_text(rows, source, options, purpose)
    notices, vertices = [], None
    others = [shown(each.title) for each in sheets if each not in (sheet, nodes) and not each.is_empty]
    if others and options.sheet is None:
        notices.append(
            f"Read the sheet {shown(sheet.title)} of {path}. SHEET chooses another: {', '.join(others[:5])}."
        )
    if nodes:
        listed, listed_options = _as_text(node_rows, source, options.for_vertices(), "vertices")
        vertices, found = reader.read_rows(listed, sniff(listed, listed_options, "vertices"), listed_options)
        notices += [f"Read the vertices from the sheet {shown(nodes.title)}.", *found]
    return Input(text, text_options, find_format(text, text_options, purpose), sheet.title, notices, vertices)


def _as_text(
    rows: dict[int, Row], source: Source, options: ReadOptions, purpose: Purpose
) -> tuple[Source, ReadOptions]:
    """The CSV, and the options for reading it."""
    stated = options.format if options.format in SHAPE_NAMES else "csv"
    decimal = options.decimal or POINT_OR_COMMA
    options = replace(options, format=stated, delimiter=",", encoding=None, sheet=None, decimal=decimal)
    doubtful = [
        (number, at) for number, row in rows.items() for at, cell in enumerate(row) if _is_doubtful(cell)
    ]
    text = _as_csv(rows, source, decimal)
    if not doubtful:
        return text, options
    if find_format(text, options, purpose) is Format.MATRIX:
        ids, attributes = [0], []
    else:
        layout = sniff(text, options, purpose)
        ids = [at for at, name in layout.output if layout.holds_ids(name)]
        # An error in an id or a weight is left for the reader to refuse.
        attributes = [at for at, _ in layout.output[len(layout.id_columns) + layout.weighted :]]
    if not options.text_ids:
        _refuse_rounded(rows, [each for each in doubtful if each[1] in ids], source.path)
    for number, at in doubtful:
        if at in attributes and isinstance(rows[number][at], str):
            rows[number][at] = None
    return _as_csv(rows, source, decimal), options


def _is_doubtful(cell: object) -> bool:
    if type(cell) is int:
        return abs(cell) >= _EXACT_BELOW
    return isinstance(cell, str) and bool(is_cell_error(cell))


def _refuse_rounded(rows: dict[int, Row], ids: Sequence[tuple[int, int]], path: str) -> None:
    """One long number with all its digits shows that no spreadsheet has rounded them."""
    long = [(number, cell) for number, at in ids if isinstance(cell := rows[number][at], int)]
    if long and all(not str(abs(cell))[15:].strip("0") for _, cell in long):
        raise Error(
            f"The id {long[0][1]} has lost digits, since a spreadsheet keeps only 15",
            at_line(path, long[0][0]),
            "Export the ids again as text. IDS TEXT takes them as they are.",
        )


@contextmanager
def _reporting_damage(path: str) -> Iterator[None]:
    """openpyxl has no error of its own for a damaged part, and raises whatever its code runs into."""
    try:
        yield
    except (Error, Cancelled, MemoryError):
        raise
    except Exception as error:
        cause = shown(str(error).partition("\n")[0], 100)
        raise Error(f"The file is truncated or is not an Excel workbook ({cause})", path) from error


def _check_parts(file: io.BytesIO, path: str) -> None:
    archive = zipfile.ZipFile(file)
    parts = [part for part in archive.infolist() if part.filename.endswith((".xml", ".rels"))]
    size = sum(part.file_size * (1 if "worksheets/" in part.filename else _EXPANSION) for part in parts)
    current_load().require_room(size, "The unpacked workbook")
    for part in parts:
        with archive.open(part) as content:
            if b"<!DOCTYPE" in content.read(HEAD_BYTES).replace(b"\0", b""):
                raise Error("The workbook declares XML entities, which kq never expands", path)


def _as_csv(rows: dict[int, Row], source: Source, decimal: str) -> Source:
    width = max(map(len, rows.values()), default=0)
    current_load().require_room(len(rows) * width * _EXPANSION, f"A sheet of {width:,} columns")
    lines = [""] * max(rows, default=0)
    for number, row in rows.items():
        lines[number - 1] = ",".join([_field(cell, decimal) for cell in row]) + "," * (width - len(row))
    data = "\n".join(lines).encode(errors="backslashreplace")
    return replace(source, name="sheet.csv").with_content(data)


def _field(value: object, decimal: str) -> str:
    if type(value) is int:
        return str(value)
    if isinstance(value, float) and value.is_integer() and abs(value) < _EXACT_BELOW:
        value = int(value)
    elif isinstance(value, float) and decimal == ",":
        value = str(value).replace(".", ",")
    elif isinstance(value, datetime) and value.time() == time():
        value = value.date()
    text = "" if value is None else str(value).strip()
    needs_quotes = text.startswith(("#", "%", "\ufeff")) or any(mark in text for mark in ',"\r\n')
    return '"' + text.replace('"', '""') + '"' if needs_quotes else text
