"""Reads numbers as people write them: with a decimal point or comma, and perhaps grouped thousands.

`decimal` is "." or ",". Where a file does not show which, each number must: 1,5 and 1.5 are read, and
1,500 is not. Nor is 1.500 under UNKNOWN, which is for files whose points may well group thousands.
The patterns serve both Python's `re` and Arrow's RE2.
"""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NoReturn

import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.io.arrays import Column, matches, null_where, text_array
from kq.engine.io.messages import shown
from kq.engine.io.readers.decision import undecided
from kq.engine.io.readers.findings import DECIMAL_HINT
from kq.planner.specs.loading import POINT_OR_COMMA

MISSING = r"(?i:na|n/a|#n/a|<na>|null|none)|\\N|[-–—?]"
CELL_ERROR = r"#(?:N/A|NAME\?|(?:REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC|FIELD|BLOCKED|CONNECT|BUSY|UNKNOWN)!)"
UNKNOWN = "?"

_GAPS = " \u00a0\u202f'’"


def _pattern(decimal: str, grouping: str) -> str:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouping}][0-9]{{3}})+)"
    digits = rf"(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    return rf"[-+−]?(?:{digits}(?:[eE][-+]?[0-9]+)?|(?i:inf|infinity|nan))"


WITH_DECIMAL = {".": _pattern(".", "," + _GAPS), ",": _pattern(",", "." + _GAPS)}
NUMBER = "|".join(WITH_DECIMAL.values())
AMBIGUOUS = r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}"
_AMBIGUOUS_COMMA = AMBIGUOUS.replace("[.,]", ",")
# A workbook's own numbers end in no zero, so 1.250 was typed as text.
_UNCLEAR = {UNKNOWN: AMBIGUOUS, POINT_OR_COMMA: rf"{_AMBIGUOUS_COMMA}|[-+−]?[1-9][0-9]{{0,2}}\.[0-9]{{2}}0"}

_with_point = re.compile(WITH_DECIMAL["."]).fullmatch
_with_comma = re.compile(WITH_DECIMAL[","]).fullmatch
is_missing = re.compile(f"|{MISSING}").fullmatch
is_cell_error = re.compile(CELL_ERROR).fullmatch
is_ambiguous = re.compile(AMBIGUOUS).fullmatch


def is_number(text: str) -> bool:
    return bool(_with_point(text) or _with_comma(text))


def whole_number(text: str) -> int | None:
    """The value of plain digits that are few enough for an int64."""
    return int(text) if text.isascii() and text.isdigit() and len(text) <= 18 else None


def are_whole_numbers(texts: Iterable[str]) -> bool:
    return None not in map(whole_number, texts)


def are_row_numbers(texts: Sequence[str]) -> bool:
    """Whether they count up, as pandas does from 0 and R from 1."""
    return any(all(text == str(at) for at, text in enumerate(texts, start)) for start in (0, 1))


def _decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that at least one of the texts requires."""
    readings = {(bool(_with_point(text)), bool(_with_comma(text))) for text in texts}
    return {"." if point else "," for point, comma in readings if point != comma}


def decimal_mark(weights: Sequence[str], others: Sequence[str], delimiter: str, place: str) -> str | None:
    """The decimal mark that the first cells of a file show. The weights' own counts most."""
    marks = _decimal_marks(weights) or _decimal_marks(others)
    if len(marks) == 1:
        return marks.pop()
    # A program that writes 1.250 for a fraction writes 980.000 too.
    is_uneven = any(map(str.isdigit, weights or others)) and any(
        is_ambiguous(cell) and "." in cell and cell.endswith("0") for cell in weights or others
    )
    doubts_points = delimiter == ";" or (delimiter == "\t" and (is_uneven or bool(marks)))
    for cell in filter(is_ambiguous, weights):
        if doubts_points or "," in cell:
            decide_decimal(cell, "the weights", place)
    return UNKNOWN if doubts_points else None


def decide_decimal(example: str, column: str, place: str) -> NoReturn:
    """Stop at a number such as 1.250, where nothing shows what its mark is for."""
    values = {mark: read_numbers(text_array([example]), mark)[0].as_py() for mark in ".,"}
    ways = ((f"DECIMAL '{mark}'", f"reads it as {value:g}") for mark, value in values.items())
    raise undecided(f"{shown(example)} in {column} may have decimals or thousands", place, *ways)


def read_numbers(column: Column, decimal: str | None) -> Column:
    """A text column as float64, with NULL for whatever is not a number."""
    if decimal in _UNCLEAR:
        column = null_where(matches(column, _UNCLEAR[decimal]), column)
    if decimal != ",":
        with suppress(pa.ArrowInvalid):
            column[:8].cast(pa.float64())  # A cast that fails goes on to the end, and slowly.
            return column.cast(pa.float64())
    return plain_numbers(column, decimal).cast(pa.float64())


def plain_numbers(column: Column, decimal: str | None) -> Column:
    """The numbers as SQL spells them, with NULL for any other text."""
    if decimal in WITH_DECIMAL:
        return _respelt(column, decimal)
    clear = null_where(matches(column, _UNCLEAR.get(decimal or "", _AMBIGUOUS_COMMA)), column)
    return pc.coalesce(_respelt(clear, "."), _respelt(clear, ","))


def _respelt(column: Column, decimal: str) -> Column:
    numbers = null_where(pc.invert(matches(column, WITH_DECIMAL[decimal])), column)
    numbers = pc.replace_substring_regex(numbers, f"[{'.' if decimal == ',' else ','}{_GAPS}]", "")
    return pc.replace_substring(pc.replace_substring(numbers, ",", "."), "−", "-")


def unreadable(column: Column, numbers: Column) -> Column:
    """A mask of the texts that failed to parse and are not a marker such as NA."""
    return pc.and_(pc.is_null(numbers), pc.invert(matches(column, MISSING)))


def decimal_hint(text: str) -> str:
    """Name the option, if any, under which this text would parse as a number."""
    if is_ambiguous(text):
        return DECIMAL_HINT
    return "The file mixes decimal points and decimal commas: check DECIMAL." if is_number(text) else ""
