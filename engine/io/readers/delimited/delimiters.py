"""Finds the character that separates the fields of a file."""

import re
from collections import Counter
from itertools import islice

from kq.engine.io.columns import count_usual_names
from kq.engine.io.readers.delimited.layout import Purpose
from kq.engine.io.readers.delimited.records import Record, split_records, unmarked
from kq.engine.io.readers.values.numbers import is_number
from kq.errors import Error
from kq.planner.specs.loading import DELIMITER_NAMES

_SAMPLE_ROWS = _SAMPLE_COLUMNS = 100


def usual_width(rows: list[Record]) -> int:
    """The commonest number of fields among rows with more than one value. The earlier wins a tie."""
    widths = Counter(len(row.cells) for row in rows if sum(map(bool, row.cells)) > 1)
    return max(widths, key=widths.__getitem__, default=1)


def find_delimiter(text: str, purpose: Purpose, suffix: str, path: str) -> str:
    """The delimiter that gives a header of usual names, or else rows of one width."""
    samples = {
        mark: list(islice(split_records(text, mark), _SAMPLE_ROWS))
        for mark in DELIMITER_NAMES
        if mark in text
    }
    samples[" "] = list(islice(split_records(text, " "), _SAMPLE_ROWS))
    spaced = _unmarked(samples[" "])
    named = [mark for mark, rows in samples.items() if mark != " " and _has_named_header(rows)]
    if named:
        return " " if named == ["\t"] and _is_aligned(_unmarked(samples["\t"]), spaced) else named[0]
    samples = {mark: _unmarked(rows) for mark, rows in samples.items() if mark != " "}
    fits = {mark: _fit(rows) for mark, rows in samples.items() if _splits_most(rows, spaced)}
    if not fits:
        # Vertices and tables may have one column, of names with spaces in them.
        one_column = purpose != "edges" and (_fit(spaced) < 0.9 or suffix in (".csv", ".tsv"))
        return ("," if suffix == ".csv" else "\t") if one_column and not _all_numbers(spaced[1:]) else " "
    best = [mark for mark, fit in fits.items() if fit == max(fits.values())]
    if best[0] == "\t":
        return " " if _is_aligned(samples["\t"], spaced) else "\t"
    if best == [","]:
        return " " if _has_decimal_commas(spaced) and (suffix != ".csv" or _all_numbers(spaced)) else ","
    if "," in best and _commas_are_content(samples[best[0]]):
        best.remove(",")
    if len(best) > 1:
        raise Error(
            f"Both {best[0]!r} and {best[1]!r} could be what separates the fields",
            path,
            f"Say DELIMITER {best[0]!r} or DELIMITER {best[1]!r}.",
        )
    return best[0]


def _unmarked(rows: list[Record]) -> list[Record]:
    return unmarked(rows) or rows


def _has_named_header(rows: list[Record]) -> bool:
    for index, row in enumerate(rows[:20]):
        names = [row.cells[0].lstrip("#%"), *row.cells[1:_SAMPLE_COLUMNS]]
        if count_usual_names(names, for_edges=False) > 1 and (
            index + 1 == len(rows) or _fit(rows[index + 1 :])
        ):
            return True
    return False


def _splits_most(rows: list[Record], spaced: list[Record]) -> bool:
    split = sum(sum(map(bool, row.cells)) > 1 or not all(row.cells[:2]) for row in rows)
    return usual_width(rows) > 1 and (2 * split > len(rows) or _fit(rows) >= _fit(spaced))


def _fit(rows: list[Record]) -> float:
    """The share of rows with the usual width. A row that shows signs of another delimiter counts half."""
    width = usual_width(rows)
    if width == 1:
        return 0
    fitting = [row for row in rows if len(row.cells) == width]
    doubtful = sum(row.stray_quote or row.cells[0].endswith((",", ";", "|")) for row in fitting)
    return (len(fitting) - doubtful / 2) / len(rows)


def _all_numbers(rows: list[Record]) -> bool:
    return usual_width(rows) > 1 and all(is_number(cell) for row in rows for cell in row.cells)


def _is_aligned(tabbed: list[Record], spaced: list[Record]) -> bool:
    """Whether tabs are only white space in this file, repeated or mixed with spaces."""
    if _fit(spaced) < _fit(tabbed):
        return False
    if any(" " in cell for row in tabbed if len(row.cells) > 1 for cell in row.cells):
        return _all_numbers(spaced)
    return _fit(spaced) > _fit(tabbed)


def _has_decimal_commas(spaced: list[Record]) -> bool:
    """Whether every comma is in a number that follows two ids."""
    commas = [(at, cell) for row in spaced for at, cell in enumerate(row.cells) if "," in cell]
    return _fit(spaced) == 1 and all(at >= 2 and is_number(cell) for at, cell in commas)


def _commas_are_content(rows: list[Record]) -> bool:
    """Whether every comma is in a number or, as in "Curie, Marie", before a space."""
    return all(is_number(cell) or not re.search(",(?! )", cell) for row in rows for cell in row.cells)
