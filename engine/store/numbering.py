"""Between ids and the dense vertex numbers that kernels use. A vertex's number is its id's rank."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.io.arrays import from_numpy, take_numbers, to_numpy
from kq.planner.plan.ids import integer_id
from kq.planner.specs.algorithm import ColumnType
from kq.udfs.runtime.arrays import Array, Ints, Vertices
from kq.udfs.runtime.jobs import Columns, VertexLists
from kq.udfs.runtime.threads import available_threads, in_parallel

# Integer ids are looked up in a table while it would have at most this many slots for each row.
_SLOTS_PER_ROW = 4
_ROWS_PER_TASK = 1 << 18
# Each thread fills a hash table of its own, which only many rows repay.
_ROWS_PER_HASH_TABLE, _ROWS_PER_HASHED_ID = 1 << 21, 4


class Numbering:
    def __init__(self, ids: pa.Array) -> None:
        self.ids = ids  # Distinct and ascending.

    @classmethod
    def of(cls, columns: Sequence[pa.ChunkedArray]) -> "Numbering":
        """Number every id in some columns of one type."""
        chunks = [chunk for column in columns for chunk in column.chunks if len(chunk)]
        everything = pa.chunked_array(chunks, columns[0].type)
        if chunks and everything.type == pa.int64() and (ids := _dense_ids(everything)) is not None:
            return cls(from_numpy(ids))
        shares = _shares(everything, _ROWS_PER_HASH_TABLE)
        if len(shares) > 1:
            everything = pa.chunked_array(in_parallel(lambda share: pc.unique(share[1]), shares))
        return cls(pc.unique(everything).sort())

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def everyone(self) -> Vertices:
        """All the numbers, ascending. As a column of a result it takes no time to decode."""
        numbers = np.arange(len(self), dtype=np.int32)
        numbers.flags.writeable = False
        return numbers

    def is_everyone(self, column: Array) -> bool:
        return column is vars(self).get("everyone")

    def encode(self, column: pa.ChunkedArray) -> Vertices:
        """The numbers of some ids, all of which must be known."""
        numbers = np.empty(len(column), np.int32)
        lookup = self._lookup

        def encode_part(part: tuple[int, pa.ChunkedArray]) -> None:
            start, ids = part
            for chunk in (ids if lookup else pc.index_in(ids, value_set=self.ids)).chunks:
                window, values = numbers[start : start + len(chunk)], to_numpy(chunk)
                if lookup:
                    least, table = lookup
                    np.take(table, values - least if least else values, out=window, mode="clip")
                else:
                    window[:] = values
                start += len(chunk)

        # Without a table each part hashes all the ids again, so there are few parts.
        in_parallel(
            encode_part,
            _parts(column, _ROWS_PER_TASK)
            if lookup
            else _shares(column, max(_ROWS_PER_HASHED_ID * len(self), _ROWS_PER_TASK)),
        )
        return numbers

    def find(self, text: str) -> int | None:
        """The number of the vertex whose id is written so."""
        if (integers := self._integers) is None:
            text.encode()  # Invalid Unicode is an error of its own.
            # UTF-8 sorts in the order of code points, as Python does.
            position = bisect_left(self.ids, text, key=lambda id: id.as_py())
            return position if position < len(self) and self.ids[position].as_py() == text else None
        if (integer := integer_id(text)) is None:
            return None
        position = int(integers.searchsorted(integer))
        return position if position < len(integers) and integers[position] == integer else None

    def decode(self, columns: Columns, holds: Mapping[str, ColumnType], weighted: bool) -> pa.RecordBatch:
        """A kernel's columns as the rows that the spec promises. Any others follow, and are Arrow already."""
        types = {
            ColumnType.INTEGER: np.int64,
            ColumnType.NUMBER: np.float64,
            ColumnType.DISTANCE: np.float64 if weighted else np.int64,
            ColumnType.BOOLEAN: np.bool_,
        }
        arrays = []
        for name, kind in holds.items():
            column = columns[name]
            if isinstance(column, VertexLists):
                ids = self._ids_of(column.vertices)
                arrays.append(pa.ListArray.from_arrays(from_numpy(column.offsets.astype(np.int32)), ids))
            elif kind is ColumnType.VERTEX:
                arrays.append(self._ids_of(column))
            elif kind is ColumnType.TEXT:
                arrays.append(pa.array(column.tolist(), pa.string()))
            elif kind is ColumnType.VECTOR:
                floats = from_numpy(column.reshape(-1), np.float32)
                arrays.append(pa.FixedSizeListArray.from_arrays(floats, column.shape[1]))
            else:
                arrays.append(from_numpy(column, types[kind]))
        added = {name: column for name, column in columns.items() if name not in holds}
        return pa.RecordBatch.from_arrays([*arrays, *added.values()], names=[*holds, *added])

    def _ids_of(self, vertices: Array) -> pa.Array:
        if self.is_everyone(vertices):
            return self.ids
        if self._integers is None or not len(self):
            return self.ids.take(from_numpy(vertices, np.int32))
        return take_numbers(self._integers, vertices)

    @cached_property
    def _integers(self) -> Array | None:
        return to_numpy(self.ids) if self.ids.type == pa.int64() else None

    @cached_property
    def _lookup(self) -> tuple[int, Vertices] | None:
        """The least id, and each id's number at its distance from that one."""
        if (ids := self._integers) is None or not len(ids):
            return None
        least, most = int(ids[0]), int(ids[-1])
        if most - least > _SLOTS_PER_ROW * len(ids) + 2**20:
            return None
        table = np.zeros(most - least + 1, np.int32)
        table[ids - least] = np.arange(len(ids), dtype=np.int32)
        return least, table


def _dense_ids(column: pa.ChunkedArray) -> Ints | None:
    """The distinct integers, ascending, or None if they are too far apart for a table."""
    arrays = [
        [to_numpy(chunk) for chunk in part.chunks if len(chunk)] for _, part in _parts(column, _ROWS_PER_TASK)
    ]
    ranges = in_parallel(lambda part: [int(end) for each in part for end in (each.min(), each.max())], arrays)
    least, most = min(map(min, ranges)), max(map(max, ranges))
    if most - least >= _SLOTS_PER_ROW * len(column):
        return None
    present = np.zeros(most - least + 1, np.bool_)

    def mark(part: list[Array]) -> None:
        for each in part:
            slots = each - least if least else each
            # Writing to a line that other threads read is slow, and most ids have been marked already.
            present[slots[~present.take(slots)]] = True

    in_parallel(mark, arrays)
    return np.flatnonzero(present) + least


def _parts(column: pa.ChunkedArray, rows: int) -> list[tuple[int, pa.ChunkedArray]]:
    """Consecutive slices, each with its first row's place."""
    return [(start, column.slice(start, rows)) for start in range(0, len(column), rows)]


def _shares(column: pa.ChunkedArray, least_rows: int) -> list[tuple[int, pa.ChunkedArray]]:
    """A part for each thread, as far as the rows allow."""
    return _parts(column, max(least_rows, -(-len(column) // available_threads())))
