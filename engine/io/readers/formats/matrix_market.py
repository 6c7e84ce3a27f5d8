"""Matrix Market files. The entry in row i and column j is an edge from i to j."""

from array import array
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.io.arrays import from_numpy
from kq.engine.io.graph_rows import GraphRows
from kq.engine.io.messages import shown
from kq.engine.io.readers.edges.id_columns import numbered_vertices, prefixed, with_prefixes
from kq.engine.io.readers.formats.builders import ParseContext
from kq.engine.io.readers.formats.entries import EntryShape, read_entries, real_number
from kq.engine.io.readers.load_state import current_load
from kq.engine.io.readers.sources import Source
from kq.engine.io.readers.tables import both_ways, graph_from_table, stack
from kq.engine.io.readers.text import Lines
from kq.engine.io.readers.values.numbers import whole_number
from kq.errors import Error
from kq.planner.specs.loading import ReadOptions

_BYTES_PER_ENTRY = 80
_BANNER_WORDS = (
    ("matrix",),
    ("coordinate", "array"),
    ("real", "double", "integer", "unsigned-integer", "pattern"),
    ("general", "symmetric", "skew-symmetric", "hermitian"),
)


def read(source: Source, options: ReadOptions) -> GraphRows:
    context = ParseContext(source, options)
    lines = context.lines()
    head = context.head_text()
    has_banner = "matrixmarket" in head.lstrip()[:20].lower()
    storage, field, symmetry = _banner(lines, context) if has_banner else _assumed_banner(head, context)
    rows, columns, *entries = _sizes(lines, context, 3 if storage == "coordinate" else 2)
    if rows != columns and symmetry != "general":
        raise context.error(lines.last, f"A {symmetry} matrix must be square")
    if rows != columns:  # Their ids are text.
        current_load().reserve_vertices(rows + columns)
    ids = [numbered_vertices(count) for count in dict.fromkeys((rows, columns))]
    if entries:
        shape = EntryShape("", "%", (rows, columns), () if field == "pattern" else ("weight",))
        edges = read_entries(lines.blocks(), shape, context)
        context.check_count(len(edges), entries[0], "entries")
    else:
        edges = _dense_entries(lines, context, rows, columns, symmetry)
    directed = symmetry in ("general", "skew-symmetric")
    if symmetry == "skew-symmetric" and "weight" in edges.column_names:
        mirror = [edges["target"], edges["source"], pc.negate(edges["weight"])]
        edges = stack([edges, pa.Table.from_arrays(mirror, edges.column_names)], source.path)
    elif symmetry != "general" and (directed or options.directed):
        edges = both_ways(edges)
    edges = graph_from_table(edges, options, source.path).edges
    if rows != columns:
        prefixes = ("row:", "column:")
        ids, edges = list(map(prefixed, ids, prefixes)), with_prefixes(edges, prefixes)
        context.notice("The matrix is not square, so its vertices have ids such as 'row:1' and 'column:1'.")
    vertices = pa.table({"id": pa.chunked_array(ids)})
    return GraphRows(edges, vertices, directed if has_banner else None, "Matrix Market", context.notices())


def _assumed_banner(head: str, context: ParseContext) -> list[str]:
    rows = (words for line in head.splitlines() if (words := line.split()) and not line.startswith("%"))
    entry = next(islice(rows, 1, None), [])
    context.notice(f"{context.source.path} has no banner. Its first line gives the matrix's size.")
    return ["coordinate", "pattern" if len(entry) == 2 else "real", "general"]


def _banner(lines: Lines, context: ParseContext) -> list[str]:
    line, text = next(((line, text) for line, text in lines if text.strip()), (1, ""))
    marker, *words = text.lower().split() or [""]
    if marker.lstrip("%") != "matrixmarket" or len(words) < len(_BANNER_WORDS):
        raise context.error(
            line,
            f"Expected a line like '%%MatrixMarket matrix coordinate real general', but found {shown(text)}",
        )
    for word, choices in zip(words, _BANNER_WORDS, strict=False):
        if word not in choices:
            raise context.error(
                line, f"Cannot make a graph of a {shown(word)} matrix", f"kq reads {', '.join(choices)}."
            )
    return words[1:4]


def _sizes(lines: Lines, context: ParseContext, count: int) -> list[int]:
    for line, text in lines:
        if (words := text.split()) and not words[0].startswith("%"):
            sizes = [size for word in words if (size := whole_number(word)) is not None]
            if len(sizes) != count or len(words) != count:
                raise context.error(
                    line, f"Expected {count} numbers for the matrix's size, but found {shown(text)}"
                )
            return sizes
    raise Error("The file is truncated: it ends before the matrix's size", context.source.path)


def _dense_entries(lines: Lines, context: ParseContext, rows: int, columns: int, symmetry: str) -> pa.Table:
    """The entries that are not zero. They come column by column, and from the diagonal down if symmetric."""
    values = array("d")
    for line, text in lines:
        for word in text.partition("%")[0].split():
            if (value := real_number(word)) is None:
                context.bad_row(line, f"The weight {shown(word)} is not a number")
            values.append(value or 0.0)
    first_rows = (
        np.arange(columns) + (symmetry == "skew-symmetric")
        if symmetry != "general"
        else np.zeros(columns, int)
    )
    starts = np.concatenate([[0], np.cumsum(rows - first_rows)])
    context.check_count(len(values), int(starts[-1]), "entries")
    current_load().require_room(int(np.count_nonzero(values)) * _BYTES_PER_ENTRY, f"{len(values):,} entries")
    weights = np.array(values[: starts[-1]], np.float64)
    cells = np.flatnonzero(weights)
    column = np.searchsorted(starts, cells, side="right") - 1
    row = cells - starts[column] + first_rows[column]
    arrays = [from_numpy(each) for each in (row + 1, column + 1, weights[cells])]
    return pa.Table.from_arrays(arrays, ["source", "target", "weight"])
