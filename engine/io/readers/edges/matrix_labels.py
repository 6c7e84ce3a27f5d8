"""Tells an adjacency matrix from an edge list, and finds which of its rows and columns are labels."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from kq.engine.io.columns import count_usual_names, is_index_name
from kq.engine.io.readers.edges.vocabulary import names_a_role
from kq.engine.io.readers.values.numbers import are_row_numbers, is_missing, is_number

Cells = Sequence[Sequence[str]]

# Edge lists often have up to four columns, and seldom more than eight columns of numbers.
_USUAL_WIDTH, WIDEST_EDGE_LIST = 4, 8
_SAMPLE = 60
_is_zero = re.compile(r"[-+]?0*[.,]?0*(?:(?<=[0.,])[eE][-+]?[0-9]+)?|(?i:false|nan)").fullmatch
_is_infinite = re.compile(r"[-+]?(?i:inf|infinity)|∞").fullmatch
is_total = re.compile(
    r"(?i:(?:grand|sub|row|col|column)?[-_ ]?(?:totals?|sums?)(?:[:.]1?| \(?%\)?)?|all)"
).fullmatch
_is_one = re.compile(r"1(?:[.,]0*)?(?:[eE]\+0+)?|(?i:true)").fullmatch
_is_fraction = re.compile(r"-?[0-9]*[.,][0-9]*[1-9][0-9]*(?:[eE]-[0-9]+)?").fullmatch


class Labels(NamedTuple):
    above: bool  # The first row names the columns.
    left: bool  # The first cell of each other row names it.


def is_no_edge(cell: str) -> bool:
    return bool(_is_zero(cell) or is_missing(cell) or _is_infinite(cell))


def are_positions(labels: Sequence[str]) -> bool:
    """Whether the labels only count, as pandas' 0, 1, … and R's V1, V2, … do."""
    return are_row_numbers([label.lstrip("VX") for label in labels])


def label_key(label: str) -> str:
    """What two spellings of a label share. R turns a column's 7 into X7, and "Van Dyke" into Van.Dyke."""
    return "".join(filter(str.isalnum, re.sub(r"^X(?=[\W\d_])", "", label))).casefold()


def find_labels(rows: Cells, complete: bool) -> Labels | None:
    """None unless the rows are a matrix. If not `complete`, they are only the first of the file."""
    if len(rows) < 3 or len({len(row) for row in rows[1:]}) > 1:
        return None
    first, body, width = rows[0], rows[1:], len(rows[1])
    if len(first) not in (width - 1, width) or count_usual_names(first[:_SAMPLE], for_edges=True) > 1:
        return None
    if _is_labelled_both_ways(*_without_totals(first, body), complete):
        return Labels(above=True, left=True)
    if len(first) != width or (not first[0] and first[1] == body[0][0] == "0" and are_positions(first[1:])):
        return None  # The latter are pandas' numbers for the columns and rows of an edge list.
    if _is_square(rows, complete) and _looks_adjacent(rows, bare=True):
        return Labels(above=False, left=False)
    if _are_names(first) and _is_square(body, complete) and _looks_adjacent(body):
        return Labels(above=True, left=False)
    values = [row[1:] for row in rows]
    if _are_names([row[0] for row in rows]) and _is_square(values, complete) and _looks_adjacent(values):
        return Labels(above=False, left=True)
    return None


def assume_labels(rows: Cells, header: bool | None) -> Labels:
    """The labels of rows that the statement says are a matrix."""
    first, last = rows[0], rows[-1]
    has_corner = len(first) == len(last) - 1 or (not first[0] and all(first[1:]))
    above = has_corner or not all(map(_is_value, first[1:])) if header is None else header
    return Labels(above, (above and has_corner) or not all(_is_value(row[0]) for row in rows[above:]))


def before_totals(labels: Sequence[str]) -> int:
    """The number of labels before any last ones such as Total. The first is never one of those."""
    return next((at + 1 for at in range(len(labels) - 1, 0, -1) if not is_total(labels[at])), 1)


def _without_totals(first: Sequence[str], body: Cells) -> tuple[Sequence[str], Cells]:
    totals = len(first) - max(before_totals(first), min(2, len(first)))
    rows = body[: before_totals([row[0] for row in body])]
    return first[: len(first) - totals], [row[: len(row) - totals] for row in rows]


def _is_labelled_both_ways(first: Sequence[str], body: Cells, complete: bool) -> bool:
    left, values = [row[0] for row in body], [row[1:] for row in body]
    above = first[len(first) - len(values[0]) :]
    has_corner = len(first) == len(above) or is_index_name(first[0])
    if len(left) > 2 and left[:3] == list(above[:3]) and not any(map(_is_value, left[:3])):
        return True  # Whatever else it holds, which the reader then reports.
    if (
        len(set(left) & set(above)) > 1
        and _are_names(left)
        and not are_positions(left)
        and _most_values(values)
    ):
        return True  # Likewise.
    if len(above) < 2 or not _all_values(values) or len(set(left)) < len(left):
        return False
    if (
        _is_square(values, complete)
        and (has_corner or not is_number(first[0]))
        and set(map(label_key, left)) <= set(map(label_key, above))
    ):
        # pandas and R save an edge list with no column names in just this form.
        may_list_edges = are_positions(above) and above[0] != "1" and len(above) <= _USUAL_WIDTH
        return not may_list_edges or _looks_adjacent(values)
    has_names = not any(map(_is_value, left))
    if has_names and _are_names(above) and not set(left).isdisjoint(above):
        return True  # A crosstab, which leaves out a vertex with no edge that way.
    is_incidence = has_names and (is_binary(values) or (len(above) >= 3 and _is_sparse(values)))
    if has_corner:
        return is_incidence or (_is_square(values, complete) and _looks_adjacent(values))
    if is_incidence:
        is_years = all(label.isdecimal() and len(label) == 4 for label in above) and is_binary(values)
        return (
            len(above) >= 3
            and (_are_names(above) or is_years)
            and (is_binary(values) or not names_a_role(above[0]))
        )
    return _is_numbered_crosstab(first[0], above, left, values)


def _is_numbered_crosstab(corner: str, above: Sequence[str], left: Sequence[str], values: Cells) -> bool:
    """A name, and then ids in order on both sides."""
    if _is_value(corner) or not all(label.isdecimal() and len(label) < 20 for label in (*above, *left)):
        return False
    is_ordered = all(list(labels) == sorted(set(labels), key=int) for labels in (above, left))
    return is_ordered and (_is_sparse(values) or len(above) > _USUAL_WIDTH)


def _is_sparse(values: Cells) -> bool:
    """Whether each of the first columns has zeros, as a column of ids seldom does."""
    columns = list(zip(*values[:_SAMPLE], strict=True))[:3]
    return all(4 * sum(map(is_no_edge, column)) >= len(column) for column in columns)


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_no_edge(cell) or bool(_is_one(cell))


def _all_values(values: Cells) -> bool:
    return all(_is_value(cell) for row in values[:_SAMPLE] for cell in row[:_SAMPLE])


def _most_values(values: Cells) -> bool:
    cells = [cell for row in values[:_SAMPLE] for cell in row[:_SAMPLE]]
    return sum(map(_is_value, cells)) >= 0.8 * len(cells)


def is_binary(values: Cells) -> bool:
    return all(is_no_edge(cell) or _is_one(cell) for row in values[:_SAMPLE] for cell in row[:_SAMPLE])


def _are_names(cells: Sequence[str]) -> bool:
    return len(set(cells)) == len(cells) and (are_positions(cells) or not any(map(_is_value, cells)))


def _is_square(values: Cells, complete: bool) -> bool:
    return len(values) == len(values[0]) if complete else len(values) <= len(values[0])


def _looks_adjacent(values: Cells, bare: bool = False) -> bool:
    """Whether a square of cells is likelier an adjacency matrix than as many edges as it has columns."""
    width = len(values[0])
    square = [row[: min(len(values), _SAMPLE)] for row in values[:_SAMPLE]]
    if width < 3 or not _all_values(values):
        return False
    if all(is_no_edge(row[at]) for at, row in enumerate(square)) or is_binary(values):
        return True
    is_symmetric = list(map(tuple, square)) == list(zip(*square, strict=True))
    has_fractional_ids = any(_is_fraction(cell) for row in square for cell in row[:2])
    if width <= _USUAL_WIDTH:
        is_half_empty = 2 * sum(is_no_edge(cell) for row in square for cell in row) >= width**2
        joins_zero_to_itself = any(all(map(is_no_edge, row[:2])) for row in square)
        if is_half_empty and (is_symmetric or has_fractional_ids or joins_zero_to_itself):
            return True
        return is_symmetric and (has_fractional_ids or len({row[at] for at, row in enumerate(square)}) == 1)
    is_sparse = 3 * sum(is_no_edge(cell) for row in square for cell in row[:2]) >= 2 * len(square)
    is_too_wide = bare and len(values) == width > WIDEST_EDGE_LIST
    return is_symmetric or has_fractional_ids or is_sparse or is_too_wide
