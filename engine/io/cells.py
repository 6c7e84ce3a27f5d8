"""Formats Arrow columns as plain text, JSON or CSV fields, for the text writers."""

import json
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.io.arrays import Column, any_true, from_numpy, null_where, text_column, to_numpy
from kq.engine.io.formulas import defused

_JSON_ESCAPES = {each: json.dumps(each)[1:-1] for each in ["\\", '"', *map(chr, range(32))]}
_JAVAS_NON_FINITE = {"nan": "NaN", "inf": "Infinity", "-inf": "-Infinity"}


def as_text(column: Column) -> pa.Array:
    """Each cell as plain text. NULL stays NULL, and nested values become JSON."""
    column = _decoded(column)
    kind = column.type
    if pa.types.is_nested(kind):
        return pc.if_else(column.is_valid(), as_json(column), literal(None))
    if _needs_python(kind):
        return _each_cell(column)
    if pa.types.is_temporal(kind):
        return _times(column)
    text = column.cast(pa.large_string())
    if pa.types.is_floating(kind):
        # Arrow prints 2.0 as 2, and the column would load back as integers.
        return pc.if_else(pc.ascii_is_decimal(pc.ascii_ltrim(text, "-")), joined(text, ".0"), text)
    return text


def as_java_floats(column: pa.Array, quote: str = "") -> pa.Array:
    """Floats as text, with NaN and the infinities spelt as Java spells them, between quotes if any are given."""
    text = as_text(column)
    if pc.all(pc.is_finite(column)).as_py() is False:
        for ours, javas in _JAVAS_NON_FINITE.items():
            text = pc.if_else(pc.equal(text, literal(ours)), literal(quote + javas + quote), text)
    return text


def as_json(column: pa.Array) -> pa.Array:
    """Each cell as a JSON value. JSON has no NaN or infinity, so those become strings, as in Spark."""
    column = _decoded(column)
    kind = column.type
    if pa.types.is_union(kind):
        values = _json_strings(_each_cell(column))
    elif pa.types.is_map(kind):
        members = joined(_json_strings(as_text(column.keys)), ":", as_json(column.items))
        values = _enclosed(column, "{", members, "}")
    elif pa.types.is_struct(kind):
        members = json_objects([field.name for field in kind], column.flatten())
        values = pc.if_else(column.is_valid(), members, literal(None))
    elif pa.types.is_nested(kind):
        lists = column.cast(pa.large_list(kind.value_type))
        values = _enclosed(lists, "[", as_json(lists.values), "]")
    elif pa.types.is_floating(kind):
        values = as_java_floats(column, '"')
    elif is_number(kind) or pa.types.is_boolean(kind):
        values = as_text(column)
    else:
        values = _json_strings(as_text(column))
    return values.fill_null(literal("null"))


def json_objects(names: list[str], columns: list[pa.Array]) -> pa.Array:
    """One JSON object a row."""
    parts: list[str | pa.Array] = []
    for name, column in zip(names, columns, strict=True):
        parts += [("," if parts else "{") + json.dumps(name, ensure_ascii=False) + ":", as_json(column)]
    return joined(*parts, "}")


def as_csv(column: pa.Array, delimiter: str, spreadsheet_safe: bool) -> pa.Array:
    """Each cell as a CSV field, with NULL left empty.

    Quotes also go round what a reader would otherwise trim, or take for NULL, a comment or a byte-order mark.
    """
    text = as_text(column)
    if not is_number(column.type):
        if spreadsheet_safe:
            text = defused(text)
        # A spreadsheet may split on any usual separator, whichever one the file uses.
        separators = delimiter + ",;\t" * spreadsheet_safe
        needs_quotes = pc.match_substring_regex(
            text, rf'["\r\n{separators}]|^$|^[\s\pZ#%\x{{FEFF}}]|[\s\pZ]$'
        )
        if any_true(needs_quotes):
            text = pc.if_else(needs_quotes, joined('"', pc.replace_substring(text, '"', '""'), '"'), text)
    return text.fill_null(literal(""))


def is_number(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def joined(*parts: str | pa.Array, separator: str = "") -> pa.Array:
    """Concatenate constants and text columns row by row. A NULL part makes its row NULL."""
    columns = [literal(part) if isinstance(part, str) else part for part in parts]
    return pc.binary_join_element_wise(*columns, literal(separator))


def literal(text: str | None) -> pa.Scalar:
    return text_column([text])[0]


def utf8_bytes(text: pa.Array) -> pa.Buffer:
    """The cells of a text column without NULLs, end to end and not copied."""
    if len(text) == 0:
        return pa.py_buffer(b"")
    _, offset_buffer, data = text.buffers()
    offsets = memoryview(offset_buffer).cast("B")[: 8 * (text.offset + len(text) + 1)].cast("q")
    return data[offsets[text.offset] : offsets[-1]]


def contains_any(text: pa.Array, characters: Iterable[str]) -> bool:
    pattern = "".join(f"\\x{{{ord(character):x}}}" for character in characters)
    return any_true(pc.match_substring_regex(text, f"[{pattern}]"))


def escaped(text: pa.Array, replacements: Mapping[str, str]) -> pa.Array:
    """Text with each of these characters replaced, in turn."""
    if contains_any(text, replacements):
        for character, replacement in replacements.items():
            text = pc.replace_substring(text, character, replacement)
    return text


def _decoded(column: Column) -> pa.Array:
    """One array, with no dictionary."""
    column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    return column.dictionary_decode() if pa.types.is_dictionary(column.type) else column


def _times(column: pa.Array) -> pa.Array:
    """Dates, times and timestamps. Arrow knows neither DuckDB's infinities nor the end of a day."""
    ticks = to_numpy(column)
    most = np.iinfo(ticks.dtype).max
    words = (
        {86_400_000_000: "24:00:00"}
        if column.type == pa.time64("us")
        else {most: "infinity", -most: "-infinity"}
    )
    for tick, word in words.items():
        if (found := ticks == tick).any() and any_true(mask := pc.and_(from_numpy(found), column.is_valid())):
            return pc.if_else(mask, literal(word), _times(null_where(mask, column)))
    text = column.cast(pa.large_string())
    return text if pa.types.is_date(column.type) else pc.replace_substring_regex(text, r"\.0+(Z|\b)", r"\1")


def _json_strings(text: pa.Array) -> pa.Array:
    return joined('"', escaped(text, _JSON_ESCAPES), '"')


def _enclosed(lists: pa.Array, opening: str, items: pa.Array, closing: str) -> pa.Array:
    """Group `items` as `lists` groups its own, with commas between them."""
    groups = pa.LargeListArray.from_arrays(lists.offsets.cast(pa.int64()), items)
    text = joined(opening, pc.binary_join(groups, literal(",")), closing)
    return pc.if_else(lists.is_valid(), text, literal(None))


def _needs_python(kind: pa.DataType) -> bool:
    """Whether Arrow cannot print this type, or prints it without its unit."""
    return isinstance(kind, pa.BaseExtensionType) or any(
        word in str(kind) for word in ("binary", "interval", "duration")
    )


def _each_cell(column: pa.Array) -> pa.Array:
    return text_column([None if value is None else _spell(value) for value in column.to_pylist()])


def _spell(value: Any) -> str:
    if isinstance(value, bytes):
        return "".join(chr(byte) if 32 <= byte < 127 and byte != 92 else f"\\x{byte:02X}" for byte in value)
    if isinstance(value, pa.MonthDayNano):
        return f"P{value.months}M{value.days}DT{Decimal(value.nanoseconds) / 10**9:f}S"
    return str(value)
