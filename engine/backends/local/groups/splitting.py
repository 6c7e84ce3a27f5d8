"""Sorts edge rows by group, and numbers each group's vertices."""

from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.backends.local.groups.plan import KEY
from kq.engine.io.arrays import from_numpy, to_numpy
from kq.engine.store.database import scratch_cursor
from kq.engine.store.numbering import Numbering
from kq.udfs.runtime.arrays import Ints, Vertices


class SplitEdges:
    """Edge rows with `source`, `target` and KEY. Group g has the rows order[starts[g]:starts[g + 1]]."""

    def __init__(self, rows: pa.Table) -> None:
        self.rows = rows
        self.numbering = Numbering.of([rows["source"], rows["target"]])
        self.sources = self.numbering.encode(rows["source"])
        self.targets = self.numbering.encode(rows["target"])
        groups = number_values(rows[KEY])
        sizes = np.bincount(groups)
        # NumPy sorts keys of up to 16 bits in linear time.
        self.order = np.argsort(groups.astype(np.uint16) if len(sizes) <= 2**16 else groups, kind="stable")
        self.starts = np.concatenate([[0], np.cumsum(sizes)])
        self.keys = rows[KEY].take(from_numpy(self.order[self.starts[:-1]])).combine_chunks()
        self._sorted_operands: dict[int, tuple[Ints, Ints]] = {}

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    def labels(self, operand: pa.Table) -> Vertices:
        """For each vertex of the whole, -1 if a table lacks its `id`, and else the number of its `value` or row."""
        ids = operand["id"].cast(self.numbering.ids.type).combine_chunks()
        is_grouping = "value" in operand.column_names
        values = number_values(operand["value"]) if is_grouping else np.arange(len(ids), dtype=np.int32)
        return np.append(values, np.int32(-1))[_places(self.numbering.ids, ids)]

    def rows_of(self, operand: pa.Table, vertices: Ints) -> pa.Table:
        """A table's rows whose `id` is one of these. It is sorted once, since every group asks."""
        if id(operand) not in self._sorted_operands:
            ids = self.numbering.ids
            owners = _places(operand["id"].cast(ids.type), ids)
            counts = np.bincount(owners + 1, minlength=len(ids) + 1)
            self._sorted_operands[id(operand)] = np.argsort(owners), np.cumsum(counts)
        order, starts = self._sorted_operands[id(operand)]
        return operand.take(from_numpy(order[_ranges(starts, vertices)]))


class Batch:
    """Some groups as one graph, in which each has its own copy of its vertices, in the order of their ids.

    The i-th has the vertices from vertex_starts[i] and the edge rows from row_starts[i], up to those of the next.
    """

    def __init__(self, edges: SplitEdges, groups: Ints) -> None:
        self._edges = edges
        self.groups = groups
        sizes = edges.starts[groups + 1] - edges.starts[groups]
        self.row_starts = np.concatenate([[0], np.cumsum(sizes)])
        self._rows = edges.order[_ranges(edges.starts, groups)]
        n = len(edges.numbering)
        first_of_group = np.repeat(np.arange(len(groups)) * n, sizes)
        ends = np.concatenate([first_of_group + each[self._rows] for each in (edges.sources, edges.targets)])
        copies, numbers = np.unique(ends, return_inverse=True)
        self.sources, self.targets = np.split(numbers.astype(np.int32), 2)
        self.group_of, self.originals = np.divmod(copies, n)
        self.vertex_starts = np.searchsorted(self.group_of, np.arange(len(groups) + 1))
        self._columns: dict[str, pa.Array] = {}

    @cached_property
    def ids(self) -> pa.Array:
        return self._edges.numbering.ids.take(from_numpy(self.originals))

    @cached_property
    def codes(self) -> pa.Array:
        """Each vertex's id if that is an integer, and otherwise its number in the whole."""
        return (
            self.ids if self._edges.numbering.ids.type == pa.int64() else from_numpy(self.originals, np.int64)
        )

    def column(self, name: str) -> pa.Array:
        """A column of the edge rows."""
        if name not in self._columns:
            self._columns[name] = self._edges.rows[name].take(from_numpy(self._rows)).combine_chunks()
        return self._columns[name]

    def rows_of(self, operand: pa.Table, vertices: slice) -> pa.Table:
        return self._edges.rows_of(operand, self.originals[vertices])

    def key_of(self, group: int) -> object:
        key = self._edges.keys.slice(int(self.groups[group]), 1)
        try:
            return key[0].as_py()
        except OverflowError:  # Python has no infinite date, and none after the year 9999.
            return key.to_string(skip_new_lines=True)[1:-1]


def number_values(values: pa.ChunkedArray) -> Vertices:
    """Numbers from 0, equal where GROUP BY would find the values equal. NULL is a value."""
    column = values.combine_chunks()
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_floating(column.type):
        floats = to_numpy(column) + 0.0  # Which turns -0.0 into 0.0.
        floats[np.isnan(floats)] = np.nan
        column = from_numpy(np.ma.array(floats, mask=to_numpy(column.is_null())))
    if pa.types.is_nested(column.type) or pa.types.is_interval(column.type) or pa.types.is_null(column.type):
        # Arrow cannot hash the first, and does not take 30 days for a month.
        rows = pa.Table.from_arrays([from_numpy(np.arange(len(column))), column], ["place", "value"])
        with scratch_cursor() as cursor:
            cursor.register("kq_values", rows)
            ranks = (
                "SELECT CAST(dense_rank() OVER (ORDER BY value) - 1 AS INTEGER) FROM kq_values ORDER BY place"
            )
            return to_numpy(cursor.table(ranks).column(0))
    return to_numpy(column.dictionary_encode(null_encoding="encode").indices)


def _places(ids: pa.Array | pa.ChunkedArray, among: pa.Array) -> Vertices:
    """-1 for an id that is not among them."""
    return to_numpy(pc.fill_null(pc.index_in(ids, value_set=among), from_numpy(np.array([-1], np.int32))[0]))


def _ranges(starts: Ints, chosen: Ints) -> Ints:
    """The numbers from starts[i] up to starts[i + 1], for each chosen i."""
    sizes = starts[chosen + 1] - starts[chosen]
    shifts = np.repeat(starts[chosen + 1] - np.cumsum(sizes), sizes)
    return np.arange(len(shifts)) + shifts
