"""Lines of two vertex numbers and some values: the body of a DIMACS or Matrix Market file."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from kq.engine.io.arrays import any_true, from_numpy, matches
from kq.engine.io.messages import shown
from kq.engine.io.readers.formats.builders import ParseContext
from kq.engine.io.readers.load_state import current_load
from kq.engine.io.readers.text import Block, numbered_lines, single_spaced
from kq.engine.io.readers.values.numbers import whole_number
from kq.units import counted


def real_number(word: str) -> float | None:
    """Fortran writes an exponent with D."""
    try:
        return None if "_" in word else float(re.sub(r"(?<=[\d.])[dD]", "e", word))
    except ValueError:
        return None


@dataclass(frozen=True)
class EntryShape:
    keyword: str  # The word that starts each line, or "".
    comment: str  # What a comment starts with.
    limits: tuple[int, int]  # The greatest source and target.
    values: tuple[str, ...]  # The names of the numbers that follow them.
    left_out: tuple[str, ...] = ()  # The keywords of other lines, which are passed over with a notice.

    @property
    def schema(self) -> pa.Schema:
        ends = [("source", pa.int64()), ("target", pa.int64())]
        return pa.schema(ends + [(name, pa.float64()) for name in self.values])


def read_entries(blocks: Iterable[Block], shape: EntryShape, context: ParseContext) -> pa.Table:
    parts = [_parse_by_lines(Block(b"", 1), shape, context)]
    for block in blocks:
        part = _parse_with_arrow(block.data, shape)
        parts.append(_parse_by_lines(block, shape, context) if part is None else part)
        current_load().reserve_rows(parts[-1], are_edges=True)
    return pa.concat_tables(parts)


def _parse_with_arrow(data: bytes, shape: EntryShape) -> pa.Table | None:
    if b"x" in data or b"X" in data:  # Arrow would take 0x10 for a number.
        return None
    try:
        table = csv.read_csv(
            pa.BufferReader(single_spaced(data)),
            csv.ReadOptions(column_names=["keyword"] * bool(shape.keyword) + shape.schema.names),
            csv.ParseOptions(delimiter=" ", quote_char=False),
            csv.ConvertOptions(
                column_types=shape.schema.append(pa.field("keyword", pa.string())), null_values=[]
            ),
        )
    except pa.ArrowInvalid:
        return None
    if shape.keyword and any_true(pc.invert(matches(pc.unique(table["keyword"]), shape.keyword))):
        return None
    for end, limit in zip(("source", "target"), shape.limits, strict=True):
        bounds = pc.min_max(table[end]).as_py()
        if len(table) and not 1 <= bounds["min"] <= bounds["max"] <= limit:
            return None
    return table.select(shape.schema.names)


def _parse_by_lines(block: Block, shape: EntryShape, context: ParseContext) -> pa.Table:
    rows = []
    for line, text in numbered_lines(block):
        words = text.split()
        if not words or words[0].startswith(shape.comment):
            continue
        if words[0] in shape.left_out:
            context.notice(left_out_notice(words[0], context))
        elif shape.keyword and (keyword := words.pop(0)) != shape.keyword:
            context.bad_row(
                line, f"The row {shown(text)} starts with {shown(keyword)}, not {shape.keyword!r}"
            )
        elif fault := _fault(text, words, shape):
            context.bad_row(line, fault, numbering_hint(words[:2]))
        else:
            rows.append([*map(int, words[:2]), *map(real_number, words[2:])])
    columns = [
        from_numpy(np.array([row[at] for row in rows], np.int64 if at < 2 else np.float64))
        for at in range(len(shape.schema))
    ]
    return pa.Table.from_arrays(columns, schema=shape.schema)


def numbering_hint(ends: Sequence[object]) -> str:
    """In a file that counts from 0, skipping the rows of vertex 0 would lose its edges."""
    return "This format numbers vertices from 1: add 1 to every id." if "0" in map(str, ends) else ""


def left_out_notice(keyword: str, context: ParseContext) -> str:
    return f"Left out the {keyword!r} lines of {context.source.path}, which describe vertices or the problem."


def _fault(text: str, words: list[str], shape: EntryShape) -> str:
    if len(words) != 2 + len(shape.values):
        cut = ", so the file may be truncated" if len(words) < 2 + len(shape.values) else ""
        found = counted(len(words), "number")
        return f"The row {shown(text)} has {found} instead of {2 + len(shape.values)}{cut}"
    for word, limit in zip(words, shape.limits, strict=False):
        if not 1 <= (whole_number(word) or 0) <= limit:
            return f"{shown(word)} is not a vertex from 1 to {limit:,}"
    for word, name in zip(words[2:], shape.values, strict=True):
        if real_number(word) is None:
            return f"The {name} {shown(word)} is not a number"
    return ""
