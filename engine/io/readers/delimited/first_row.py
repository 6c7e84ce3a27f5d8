"""Whether the first row is a header, where only the values below it can tell."""

import re
from collections import Counter
from collections.abc import Sequence

from kq.engine.io.columns import count_usual_names, name_key, named_ends
from kq.engine.io.messages import shown
from kq.engine.io.readers.decision import undecided
from kq.engine.io.readers.delimited.records import Record
from kq.engine.io.readers.edges import vocabulary
from kq.engine.io.readers.edges.ends import SAMPLE_ROWS
from kq.engine.io.readers.findings import at_line
from kq.engine.io.readers.values.numbers import are_whole_numbers
from kq.errors import Error

_FEWEST_ROWS = 3
_LETTER_NAMES = (["u", "v"], ["x", "y"], ["i", "j"], ["s", "t"])
_is_name = re.compile(r"[^\W\d][^\d@/]*[012]?").fullmatch
_is_code = re.compile(r"[\d@/]").search


def header_doubt(cause: str, path: str, line: int) -> Error:
    ways = ("HEADER TRUE", "leaves it out of the data"), ("HEADER FALSE", "reads it as data")
    return undecided(cause, at_line(path, line), *ways)


def _values(rows: Sequence[Record], header: Sequence[str] = ()) -> set[str]:
    """The cells of the rows, but for those that repeat the header."""
    return {cell for row in rows if set(row.cells) != set(header) for cell in row.cells} - {""}


def recurring(names: Sequence[str], rows: Sequence[Record]) -> list[str]:
    """The names that are also values."""
    values = _values(rows, names)
    return [name for name in names if name in values]


def is_unlike_rows(cells: Sequence[str], below: Sequence[Record]) -> bool:
    """Whether a row holds names for kinds of thing, or words above codes, or pandas' 0, 1, … above words."""
    if any(vocabulary.names_a_role(row.cells[0]) for row in below if row.cells != list(cells)):
        return False
    if len(cells) > 1 and list(cells) == list(map(str, range(len(cells)))):
        return bool(below) and not any(cell[:1].isdigit() for row in below for cell in row.cells[:2])
    if recurring(cells, below) or not all(map(_is_name, cells[:2])):
        return False
    if sum(map(vocabulary.names_a_role, cells)) >= min(2, len(cells)) and not any(map(_is_code, cells)):
        return True
    stem = cells[0][:-1]
    if len(stem) > 2 and list(cells[:2]) in ([f"{stem}0", f"{stem}1"], [f"{stem}1", f"{stem}2"]):
        return bool(below) and not any(value.startswith(stem) for value in _values(below))
    codes = _values([row._replace(cells=row.cells[:2]) for row in below])
    return len(below) >= _FEWEST_ROWS and all(map(_is_code, codes)) and not any(map(_is_code, cells[:2]))


def check_header(
    names: Sequence[str], ends: Sequence[str], rows: Sequence[Record], path: str, line: int
) -> None:
    """Stop if a row that only just passed for a header has a value of the rows below."""
    is_plain_english = list(map(name_key, ends)) == ["from", "to"] and len(names) == 2
    if (
        named_ends(names) or count_usual_names(names, True) > 1 or "weight" in names
    ) and not is_plain_english:
        return
    if repeated := [name for name in recurring(names, rows) if name in ends]:
        cause = f"The first row looks like a header, but {shown(repeated[0])} is also a value below it"
        raise header_doubt(cause, path, line)


def check_vertices(rows: Sequence[Record], path: str) -> None:
    """Stop if the first row of vertices is the only one outside a column's few categories."""
    first, *below = rows
    if len(below) < _FEWEST_ROWS or recurring(first.cells, below):
        return
    for at, cell in enumerate(first.cells[1:], 1):
        counts = Counter(row.cells[at] for row in below if at < len(row.cells))
        if _is_name(cell) and min(counts.values(), default=0) > 1:
            # The statement's HEADER describes the edges.
            raise undecided(
                f"The first row may be a header, since no other has {shown(cell)}",
                at_line(path, first.line),
                ("LOAD TABLE with HEADER TRUE or FALSE", "gives a table to name in VERTICES"),
                ("Calling the first column id", "marks a header"),
            )


def doubtful_ids(pairs: Sequence[Sequence[str]]) -> tuple[str, ...]:
    """The ends of the first of these rows, if they would be names should the file never repeat them."""
    first, below = pairs[0], [pair for pair in pairs if pair != pairs[0]]
    counts = Counter(id_ for pair in below for id_ in pair if id_)
    if not counts or not all(map(_is_name, first)) or not counts.keys().isdisjoint(first):
        return ()
    if any(map(_is_code, first)) and any(map(_is_code, counts)):
        return ()
    if all(len(id_) == 1 for id_ in (*first, *counts)) and list(map(str.lower, first)) not in _LETTER_NAMES:
        return ()
    # Among many separate pairs, one more is no surprise. A sample has more of them than its file.
    separate = sum(all(counts[id_] == 1 for id_ in pair) for pair in below) / len(below)
    return tuple(first) if separate < (1 if len(pairs) >= SAMPLE_ROWS - 1 else 0.5) else ()


def counted_edges(rows: Sequence[Record]) -> int:
    """The m of a first row that could be `n m` or `n n m`, the numbers of vertices and edges. Otherwise 0."""
    first, *below = rows
    if len(first.cells) not in (2, 3) or not are_whole_numbers(first.cells):
        return 0
    *sizes, edges = map(int, first.cells)
    ids = {cell for row in below for cell in row.cells[:2]}
    are_numbered = are_whole_numbers(ids) and all(int(id_) <= max(sizes) for id_ in ids)
    # Among a few edges, the first fits by chance too often.
    if len(sizes) == 2:
        return edges if are_numbered and edges >= _FEWEST_ROWS and (sizes[0] == sizes[1] or edges > 10) else 0
    if edges < _FEWEST_ROWS:
        return edges if are_numbered and edges == len(below) == 2 else 0
    return edges if are_numbered or sizes == [len(ids)] else 0
