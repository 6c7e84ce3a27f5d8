"""Finds where the rows of a delimited file start, and whether a header comes before them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from kq.engine.io.columns import count_usual_names, has_earlier_ends, is_index_name, name_key, named_ends
from kq.engine.io.formulas import restored_name
from kq.engine.io.readers.delimited.delimiters import usual_width
from kq.engine.io.readers.delimited.first_row import is_unlike_rows
from kq.engine.io.readers.delimited.layout import Purpose
from kq.engine.io.readers.delimited.records import Record, unmarked
from kq.engine.io.readers.values.numbers import is_missing, is_number
from kq.planner.specs.loading import ReadOptions

_MOST_TITLE_ROWS = 50
_ROWS_BELOW = 200
_is_rule = re.compile(r"(?=.*(?:---|===))[-=+|:,; \t]+").fullmatch


def numeric_fields(rows: list[Record], width: int, share: float = 1) -> tuple[int, ...]:
    """The positions of the columns in which at least `share` of the values are numbers."""
    numeric = []
    for at in range(width):
        values = [row.cells[at] for row in rows if at < len(row.cells) and not is_missing(row.cells[at])]
        if values and sum(map(is_number, values)) >= share * len(values):
            numeric.append(at)
    return tuple(numeric)


def header_names(row: Record) -> list[str]:
    names = [restored_name(cell.strip()) for cell in row.cells]
    return [names[0].lstrip("#%"), *names[1:]] if row.marked else names


@dataclass(frozen=True)
class Start:
    titles: list[Record]
    header: Record | None
    rows: list[Record]
    assumed: bool = False  # The first row was taken as a header by default, with no evidence.
    rule: Record | None = None  # The dashes under the header, as psql and Markdown draw them.


@dataclass
class HeaderSearch:
    rows: list[Record]
    options: ReadOptions
    purpose: Purpose
    earlier_names: Sequence[str] = ()  # The header of the first file of the same folder.

    def start(self) -> Start:
        candidates = range(min(len(self.rows), _MOST_TITLE_ROWS + 1))
        if self.options.header is not False:
            for is_header in (self._names_both_ends, self._looks_like_header):
                for index in candidates:
                    if self._may_follow_titles(index) and is_header(index):
                        return self._header_at(index)
        first = next((at for at in candidates if self._is_full(at) and self._may_follow_titles(at)), 0)
        if self.options.header or (self.options.header is None and self._could_head_a_table(first)):
            return self._header_at(first, assumed=not self.options.header)
        # With no header to show it, a short first row is a title only if an empty row sets it apart.
        first = first if first and self._follows_gap(first) else 0
        return Start(self._above(first), None, self.rows[first:])

    def _header_at(self, index: int, assumed: bool = False) -> Start:
        below = self.rows[index + 1 :]
        rule = below.pop(0) if below and _is_rule(below[0].text) else None
        return Start(self._above(index), self.rows[index], below, assumed, rule)

    def _above(self, index: int) -> list[Record]:
        return unmarked(self.rows[:index])

    def _below(self, index: int) -> list[Record]:
        below = unmarked(self.rows[index + 1 : index + _ROWS_BELOW])
        return [row for row in below if row.cells != self.rows[index].cells] or below

    @cached_property
    def _width(self) -> int:
        return usual_width(unmarked(self.rows) or self.rows)

    def _is_full(self, index: int) -> bool:
        row = self.rows[index]
        if row.marked and not (self.options.header and len(row.cells) == self._width):
            return False
        return len(row.cells) >= self._width and _filled(row) >= min(2, self._width)

    def _follows_gap(self, index: int) -> bool:
        return self.rows[index].line > self.rows[index - 1].line + 1

    def _may_follow_titles(self, index: int) -> bool:
        """Whether the rows above can be titles and notes, rather than data."""
        above, row = self._above(index), self.rows[index]
        if not above:
            return True
        if all(is_number(cell) or not cell for cell in above[0].cells):
            return False
        unlike = [len(title.cells) != len(row.cells) or _filled(title) < _filled(row) for title in above]
        if all(unlike) or (unlike[0] and self._follows_gap(index)):
            return True
        set_apart = unlike[0] or self._follows_gap(index)
        return self._names_both_ends(index) and (set_apart or self._is_text_above_numbers(index))

    def _fits_rows_below(self, index: int) -> bool:
        width = usual_width(self._below(index) or self.rows[index + 1 :])
        return len(self.rows[index].cells) == width or index + 1 == len(self.rows) or width == 1

    def _names_both_ends(self, index: int) -> bool:
        row = self.rows[index]
        if row.marked and not self._fits_rows_below(index):
            return False
        names = [name for name in header_names(row) if not name.startswith(("#", "%"))]
        if not self._stated <= {name_key(name) for name in names}:
            return False
        is_prose = len(names) > len(self.rows[-1].cells) and not self._fits_rows_below(index)
        are_known = has_earlier_ends(names, self.options) and self.options.columns is None
        return not is_prose and (len(self._stated) > 1 or are_known or bool(named_ends(names)))

    @cached_property
    def _stated(self) -> set[str]:
        """The names that the statement expects in the header. Under COLUMNS it expects none."""
        if self.options.columns is not None:
            return set()
        columns = (self.options.source, self.options.target, self.options.weight)
        return {name_key(column) for column in columns if isinstance(column, str)}

    def _looks_like_header(self, index: int) -> bool:
        row, names = self.rows[index], header_names(self.rows[index])
        known = count_usual_names(names, self.purpose == "edges")
        known += sum(name_key(name) in self._stated for name in names)
        if list(map(name_key, names)) == list(map(name_key, self.options.columns or ())):
            return True
        if len(set(self.earlier_names) & set(names) - {""}) > 1:
            return True
        if row.marked:
            return self._fits_rows_below(index) and known >= (2 if self.purpose == "edges" else 1)
        if self._is_title(index):
            return False
        if known or self._is_text_above_numbers(index) or self._heads_an_index(index):
            return True
        return self._is_full(index) and is_unlike_rows(names, self._below(index))

    def _is_title(self, index: int) -> bool:
        """Whether the row is a lone cell, is wider than the data, or lies above a fuller row of names."""
        row, below = self.rows[index], self._below(index)
        if not below or (not row.cells[0] and all(row.cells[1:]) and len(row.cells) == self._width):
            return False
        if not min(2, self._width) <= _filled(row) <= self._width:
            return True
        fuller = [other for other in below[:10] if _filled(other) > _filled(row)]
        header_follows = any(not _has_number(other) for other in fuller) and _has_number(below[-1])
        return header_follows and (len(row.cells) != self._width or not row.cells[-1])

    def _is_text_above_numbers(self, index: int) -> bool:
        cells = self.rows[index].cells
        numeric = numeric_fields(self._below(index), len(cells), share=0.9)
        above = [cells[at] for at in numeric if not is_missing(cells[at])]
        if self.purpose == "table":  # Later columns may be called 2025 and 2026.
            return bool(above) and not is_number(above[0])
        return bool(above) and not any(map(is_number, above))

    def _heads_an_index(self, index: int) -> bool:
        cells, below = self.rows[index].cells, self._below(index)
        if len(cells) + 1 == self._width:
            return len(cells) > 1 and self.rows[index].text.startswith('"') and has_row_names(below)
        return is_index_name(cells[0]) and all(cells[1:]) and _starts_with_key(below)

    def _could_head_a_table(self, index: int) -> bool:
        cells = [cell for cell in self.rows[index].cells if cell]
        is_names = len(set(cells)) == len(cells) and not any(
            is_number(cell) or len(cell) > 100 for cell in cells
        )
        wants_names = self.purpose == "table" and self.options.columns is None
        return wants_names and is_names and not self.rows[index].marked


def _filled(row: Record) -> int:
    return sum(map(bool, row.cells))


def _has_number(row: Record) -> bool:
    return any(map(is_number, row.cells))


def _starts_with_key(rows: list[Record]) -> bool:
    return bool(rows) and len({row.cells[0] for row in rows} - {""}) == len(rows)


def has_row_names(rows: list[Record]) -> bool:
    """Whether each row starts with a quoted name of its own, as R's write.table gives it."""
    return _starts_with_key(rows) and all(row.text.startswith('"') for row in rows)
