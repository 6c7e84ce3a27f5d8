"""Makes a graph of an adjacency matrix. The entry in row i and column j is an edge from i to j."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from kq.engine.io.arrays import from_numpy, text_array
from kq.engine.io.cells import as_text, is_number
from kq.engine.io.columns import is_index_name
from kq.engine.io.graph_rows import GraphRows
from kq.engine.io.ids import compact_ids
from kq.engine.io.messages import shown
from kq.engine.io.readers.decision import undecided
from kq.engine.io.readers.edges.matrix_labels import (
    Labels,
    are_positions,
    before_totals,
    find_labels,
    is_total,
    label_key,
)
from kq.engine.io.readers.edges.sides import kinds_of, side
from kq.engine.io.readers.tables import graph_from_table
from kq.errors import Error
from kq.planner.specs.loading import ReadOptions

_SAMPLE_ROWS = 60
_DESCRIPTION = "an adjacency matrix"


class Matrix(NamedTuple):
    """The entries that are not zero. A side without labels is labelled by its positions, from 0."""

    row_labels: Sequence[str]
    column_labels: Sequence[str]
    rows: NDArray[np.int64]
    columns: NDArray[np.int64]
    weights: NDArray[np.float64]
    corner: str = ""  # The name above the rows' labels.


def positions(count: int) -> list[str]:
    return list(map(str, range(count)))


def graph_from_matrix(matrix: Matrix, options: ReadOptions, place: str) -> GraphRows:
    """A symmetric matrix is undirected. So is one whose rows and columns are different vertices."""
    matrix = _without_totals(matrix)
    left, above = matrix[:2] if options.bipartite else _vertex_ids(matrix, place)
    for labels in (left, above):
        _check_labels(labels, place)
    if options.bipartite:
        return _two_sided(matrix, place)
    numbers = {label: at for at, label in enumerate(dict.fromkeys([*left, *above]))}
    sources = np.array([numbers[label] for label in left], np.int64)[matrix.rows]
    targets = np.array([numbers[label] for label in above], np.int64)[matrix.columns]
    forward, backward = np.lexsort((targets, sources)), np.lexsort((sources, targets))
    is_symmetric = all(
        np.array_equal(one[forward], other[backward])
        for one, other in ((sources, targets), (targets, sources), (matrix.weights, matrix.weights))
    )
    kept = sources <= targets if is_symmetric and not options.directed else slice(None)
    ids = compact_ids(text_array(list(numbers)))
    edges = {
        "source": ids.take(from_numpy(sources[kept])),
        "target": ids.take(from_numpy(targets[kept])),
        "weight": from_numpy(matrix.weights[kept]),
    }
    is_bipartite = len(numbers) == len(left) + len(above)
    notices = []
    if not is_bipartite and (lone := set(left) ^ set(above)):
        notices.append(
            f"{shown(min(lone))} labels only a row or only a column of {place}. "
            "Each different label is a vertex of its own."
        )
    directed = not (is_symmetric or is_bipartite)
    return GraphRows(pa.table(edges), pa.table({"id": ids}), directed, _DESCRIPTION, notices, is_matrix=True)


def _two_sided(matrix: Matrix, place: str) -> GraphRows:
    kinds = kinds_of((matrix.corner or "row", "column"), place)
    left, above = (
        side(text_array(matrix.row_labels), kinds[0]),
        side(text_array(matrix.column_labels), kinds[1]),
    )
    edges = {
        "source": left["id"].take(from_numpy(matrix.rows)),
        "target": above["id"].take(from_numpy(matrix.columns)),
        "weight": from_numpy(matrix.weights),
    }
    vertices = pa.concat_tables([left, above])
    return GraphRows(pa.table(edges), vertices, False, _DESCRIPTION, is_matrix=True, end_names=kinds)


def _without_totals(matrix: Matrix) -> Matrix:
    """Drop the totals around a matrix. Unless it is a last Total, one could be a vertex, so it must add up."""
    for _ in ("rows", "columns"):
        left, above, rows, columns, weights, corner = matrix
        start, end = int(len(left) > 2 and bool(is_total(left[0]))), before_totals(left)
        is_entry, kept = (start <= rows) & (rows < end), np.ones(len(left), np.bool_)
        for at in (*range(start), *range(end, len(left))):
            sums, totals = (
                np.bincount(columns[part], weights[part], len(above)) for part in (is_entry, rows == at)
            )
            kept[at] = not ((at and "total" in left[at].lower()) or np.allclose(sums, totals, rtol=0.01))
        left, stays = list(compress(left, kept)), kept[rows]
        rows, columns, weights = (np.cumsum(kept) - 1)[rows[stays]], columns[stays], weights[stays]
        matrix = Matrix(above, left, columns, rows, weights, corner)
    return matrix


def _vertex_ids(matrix: Matrix, place: str) -> tuple[Sequence[str], Sequence[str]]:
    left, above = matrix.row_labels, matrix.column_labels
    is_numbered = all(map(str.isdecimal, (*left, *above)))
    if matrix.corner and is_numbered:  # A crosstab's labels are ids, even if they seem to count.
        return left, above
    if len(left) != len(above):
        if are_positions(left) and are_positions(above):
            return [f"row:{label}" for label in left], [f"column:{label}" for label in above]
    elif set(left) != set(above):
        if respelt := _spelt_as_rows(left, above, place):
            return left, respelt
        if are_positions(above):
            return left, left
        if are_positions(left):
            return above, above
    return left, above


def _spelt_as_rows(left: Sequence[str], above: Sequence[str], place: str) -> Sequence[str] | None:
    """The columns' labels, if they are those of the rows but for letter case or R's rewriting."""
    row_keys, column_keys = list(map(label_key, left)), list(map(label_key, above))
    if sorted(row_keys) != sorted(column_keys) or not any(row_keys):
        return None
    if set(left).isdisjoint(above) and all(len(label) == 1 for label in (*left, *above)):
        raise undecided(
            "The labels of the rows and the columns are single letters that differ only in case",
            place,
            ("Spelling them alike", "makes them the same vertices"),
            ("BIPARTITE", "keeps them apart"),
        )
    if row_keys == column_keys:
        return left
    labels = dict(zip(row_keys, left, strict=True))
    if len(labels) < len(left):
        raise Error("The rows' labels are spelt and ordered unlike the columns'", place, "Spell them alike.")
    return [labels[key] for key in column_keys]


def _check_labels(labels: Sequence[str], place: str) -> None:
    seen = set()
    for label in labels:
        if not label or label in seen:
            fault = f"has the label {shown(label)} twice" if label else "has an empty label"
            raise Error(f"The matrix {fault}", place, "Give each row and each column a label of its own.")
        seen.add(label)


def graph_from_frame(
    table: pa.Table, options: ReadOptions, place: str, lines: Sequence[int] = ()
) -> GraphRows:
    """The graph of a table that holds either edges or an adjacency matrix."""
    matrix = _as_matrix(table, options)
    if matrix is None and options.format == "matrix":
        raise Error("A matrix needs a column of numbers for each vertex, after any column of labels", place)
    return (
        graph_from_table(table, options, place, lines)
        if matrix is None
        else graph_from_matrix(matrix, options, place)
    )


def graph_from_array(array: NDArray[Any], options: ReadOptions, place: str) -> GraphRows | None:
    """None unless the array is an adjacency matrix. With two or three columns, it may as well list edges."""
    if array.ndim != 2 or array.dtype.kind not in "biuf" or len(array) != array.shape[1]:
        return None
    values = np.asarray(array, np.float64)
    is_likely = len(values) > 3 or (len(values) == 3 and find_labels(values.astype(str).tolist(), True))
    if options.format == "edgelist" or not (is_likely or options.format == "matrix"):
        return None
    return graph_from_matrix(_entries(positions(len(values)), positions(len(values)), values), options, place)


def may_be_matrix(columns: int, rows: int, options: ReadOptions) -> bool:
    is_square = rows > 1 and columns - rows in (0, 1)
    return options.format == "matrix" or (
        is_square and options.format != "edgelist" and not options.chooses_columns
    )


def _index_columns(table: pa.Table) -> list[object]:
    """pandas saves its index last in a Parquet file."""
    with suppress(ValueError, AttributeError):
        return list((table.schema.pandas_metadata or {}).get("index_columns", []))
    return []


def _with_labels_first(table: pa.Table) -> pa.Table:
    is_last = table.num_columns > 1 and table.column_names[-1] in _index_columns(table)
    return table.select([table.num_columns - 1, *range(table.num_columns - 1)]) if is_last else table


def _numeric_columns(table: pa.Table) -> list[bool]:
    return [is_number(kind) or kind in (pa.bool_(), pa.null()) for kind in table.schema.types]


def _find_labels(table: pa.Table, count: int) -> Labels | None:
    sample = [as_text(column[:_SAMPLE_ROWS]).to_pylist() for column in table.columns]
    cells = [[cell or "" for cell in row] for row in zip(*sample, strict=True)]
    return find_labels([[_corner(table), *table.column_names[1:]], *cells], count <= _SAMPLE_ROWS)


def _corner(table: pa.Table) -> str:
    """pandas calls an unnamed index `index` once it is a column."""
    name = table.column_names[0]
    return "" if name == "index" or is_index_name(name) else name


def is_labelled_matrix(start: pa.Table, count: int, options: ReadOptions) -> bool:
    """Whether a table of `count` rows, square or not, is a matrix with a column of text for its labels."""
    if start.num_columns < 3 or options.format == "edgelist" or options.chooses_columns:
        return False
    start = _with_labels_first(start)
    first, *others = _numeric_columns(start)
    return not first and all(others) and _find_labels(start, count) == (True, True)


def _as_matrix(table: pa.Table, options: ReadOptions) -> Matrix | None:
    count = len(table)
    is_known = options.format == "matrix" or is_labelled_matrix(table, count, options)
    if not (is_known or may_be_matrix(table.num_columns, count, options)):
        return None
    if is_known or table.num_columns == count + 1:
        table = _with_labels_first(table)
    names, numeric = table.column_names, _numeric_columns(table)
    if not (count and names and all(numeric[1:])):
        return None
    has_left = not numeric[0] or len(names) == count + 1
    if not is_known and _find_labels(table, count) != (True, has_left):
        return None
    left = as_text(table.column(0)).to_pylist() if has_left else positions(count)
    values = np.empty((count, len(names) - has_left))
    for at, column in enumerate(table.columns[has_left:]):
        values[:, at] = np.asarray(column.cast(pa.float64(), safe=False))
    above = _without_suffixes(names, left)[1:] if has_left else names
    return _entries(left, above, values)._replace(corner=_corner(table) if has_left else "")


def _without_suffixes(names: Sequence[str], left: Sequence[str]) -> list[str]:
    """A table's names ignore case, so the label `Ann` beside `ann` has become `Ann_1`."""
    folded, labels = set(map(str.casefold, names)), set(left)
    lost = {label for label in labels - set(names[1:]) if label and label.casefold() in folded}
    stems = (re.sub(r"_[0-9]+\Z", "", name) for name in names)
    return [
        stem if stem in lost and name not in labels else name for name, stem in zip(names, stems, strict=True)
    ]


def _entries(left: Sequence[str], above: Sequence[str], values: NDArray[np.float64]) -> Matrix:
    rows, columns = np.nonzero((values != 0) & np.isfinite(values))
    return Matrix(left, above, rows, columns, values[rows, columns])
