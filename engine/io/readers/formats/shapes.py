"""Detects the formats that have no signature and could pass for an edge list: SIF, TGF, METIS and matrices."""

import re
from collections.abc import Iterator
from itertools import dropwhile, islice

from kq.engine.io.columns import named_ends
from kq.engine.io.readers.delimited.records import Record, split_records, split_words
from kq.engine.io.readers.edges.matrix_labels import find_labels
from kq.engine.io.readers.values.numbers import are_whole_numbers, is_number
from kq.planner.specs.loading import ReadOptions

# NetworkX starts its adjacency lists with the command line, with no space after the #.
NETWORKX_OPENING = re.compile(r"#[^\r\n]*[\r\n]+# GMT ")
METIS_COUNTS = r"([0-9]{1,18})[ \t]+([0-9]{1,18})(?:[ \t]+([01]{1,3})(?:[ \t]+([0-9]{1,3}))?)?"

_SAMPLE_ROWS = 200
_SIF_RELATIONS = re.compile(
    r"p[pdrm]|rc|cr|gl|mp|binds|activates|inhibits|(?:interacts|controls|in-complex|catalysis)(?:[-_ ].*)?"
)
_TGF_SEPARATOR = re.compile(r"#(?<=[\r\n]#)[ \t]*(?=[\r\n]|\Z)")
_METIS_HEADER = re.compile(rf"(?>(?:\s+|[#%][^\r\n]*)*){METIS_COUNTS}[ \t]*(?:\r\n?|\n)")


def sif_delimiter(text: str, options: ReadOptions) -> str:
    """Names may hold spaces only in a file that has tabs."""
    return options.delimiter or ("\t" if "\t" in text else " ")


def is_sif(text: str, options: ReadOptions) -> bool:
    """Whether the second word of each line is a relation, and never a vertex."""
    rows, widths = [], set()
    for record in islice(split_records(text, sif_delimiter(text, options)), _SAMPLE_ROWS):
        cells = list(filter(None, record.cells))
        if len(cells) == 2 or any(map(is_number, cells[1:2])):
            return False
        rows.append(cells)
        widths.add(len(record.cells))
    linked = [row for row in rows if len(row) > 1]
    sources, relations = {row[0] for row in rows if row}, {row[1] for row in linked}
    targets = {cell for row in linked for cell in row[2:]}
    if not linked or relations & {"|", *sources, *targets}:
        return False
    if all(map(_SIF_RELATIONS.fullmatch, relations)):
        return not all(map(is_number, targets)) or all(map(is_number, sources))
    is_ragged = len(widths) > 1 and not named_ends(rows[0])  # A header may lack a name for the index.
    return is_ragged and len(relations) < len(linked) and bool(sources & targets)


def is_tgf(text: str) -> bool:
    """Whether a line with only # divides distinct vertices from edges between them."""
    separator = _TGF_SEPARATOR.search(text, 0, text.rfind("#") + 100)
    if not separator:
        return False
    before, after = (
        [words for line in lines if (words := split_words(line))]
        for lines in (
            text[: separator.start()].splitlines(),
            text[separator.end() :].splitlines()[:_SAMPLE_ROWS],
        )
    )
    ids = {words[0] for words in before}
    if not before or len(ids) < len(before) or any(id_.startswith(("#", "%")) for id_ in ids):
        return False
    return bool(after) and all(len(words) > 1 and ids.issuperset(words[:2]) for words in after)


def is_metis(text: str, suffix: str, complete: bool) -> bool:
    """Look for ragged lines, or for rows that match the counts in the header."""
    header = _METIS_HEADER.match(text)
    if not header:
        return False
    body = text[header.end() :]
    widths = {len(row) for row in _words(body[:4000].rpartition("\n")[0] or body[:4000])} - {0}
    if suffix == ".graph":
        return widths != {len(header[0].splitlines()[-1].split())} or _is_symmetric(_words(body), header)
    if len(widths) < 2:
        return False
    return _is_symmetric(_words(body), header) if complete else len(widths) > 4


def _words(text: str) -> list[list[str]]:
    return [line.split() for line in text.splitlines() if not line.startswith("%")]


def _is_symmetric(rows: list[list[str]], header: re.Match[str]) -> bool:
    """Whether the rows list as many edges as the header says, each at both its ends."""
    has_size, has_weights, weighted = map(int, (header[3] or "").zfill(3))
    neighbours = slice(has_size + has_weights * int(header[4] or 1), None, 1 + weighted)
    arcs = {(str(vertex), other) for vertex, row in enumerate(rows, 1) for other in row[neighbours]}
    return len(arcs) == 2 * int(header[2]) and all((other, vertex) in arcs for vertex, other in arcs)


def has_size_line(text: str, complete: bool) -> bool:
    """Whether a Matrix Market file that lacks its banner still starts with its rows, columns and entries."""
    first, *entries = [row for row in _words(text) if row] or [[]]
    numbers = (word for row in (first, *(entry[:2] for entry in entries)) for word in row)
    if len(first) != 3 or not entries or not are_whole_numbers(numbers):
        return False
    rows, columns, count = map(int, first)
    if all(len(entry) == 2 for entry in entries):
        return True
    fits = all(len(each) > 1 and 0 < int(each[0]) <= rows and 0 < int(each[1]) <= columns for each in entries)
    return fits and (count == len(entries) if complete else count > len(entries))


def matrix_rows(text: str, delimiter: str, line: int = 1) -> Iterator[Record]:
    """The rows without any titles above them."""
    rows = (row for row in split_records(text, delimiter, line) if not row.marked or len(row.cells) > 2)
    return dropwhile(lambda row: line == 1 and _is_title(row, delimiter), rows)


def _is_title(row: Record, delimiter: str) -> bool:
    return delimiter != " " and not any(row.cells[1:]) and not is_number(row.cells[0])


def matrix_delimiter(text: str, options: ReadOptions) -> str:
    """The last row is all numbers but for its label, so it shows the delimiter best."""
    if options.delimiter is not None:
        return options.delimiter
    text = text.rstrip(" \t\r\n,;")
    feed = text.rfind("\n")
    last = re.sub(r'"[^"]*"', "", text[max(feed, text.rfind("\r", feed + 1)) + 1 :])
    return next((mark for mark in "\t;|," if mark in last or f"\n{mark}" in f"\n{text[:200]}"), " ")


def matrix_sample(text: str, delimiter: str) -> list[list[str]]:
    """The cells of the first rows, which are more than a square matrix would have."""
    rows: list[list[str]] = []
    for row in matrix_rows(text, delimiter):
        rows.append(row.cells)
        if len(rows) > max(len(rows[0]) + 2, 20):
            break
    while rows and all(len(row) > 1 and not row[-1] for row in rows):  # Trailing delimiters add these cells.
        rows = [row[:-1] for row in rows]
    return rows


def is_matrix(text: str, options: ReadOptions, complete: bool) -> bool:
    return find_labels(matrix_sample(text, matrix_delimiter(text, options)), complete) is not None
