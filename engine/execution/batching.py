"""Sizes batches by their bytes, since an id may be long, and so may a list."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise

import numpy as np
import pyarrow as pa

from kq.engine.execution.memory import BATCH_BYTES
from kq.engine.execution.rows import BATCH_ROWS
from kq.engine.io.arrays import from_numpy, to_numpy
from kq.errors import Error
from kq.udfs.primitives.spans import cut_evenly
from kq.udfs.runtime.arrays import Ints
from kq.units import format_bytes

# By a column's name, the values that its numbers, or its lists of numbers, stand for.
Lookups = Mapping[str, pa.Array]

# Arrow's text has offsets of 32 bits.
MOST_BYTES = 2**31 - 1
# A row is copied as it is sorted, stored or written.
_COPIES_OF_A_ROW = 4
# Measuring each of many ids this short would add a quarter to the time of listing them.
_SHORT_TEXT = 24


def looked_up(numbers: pa.RecordBatch, lookups: Lookups, room: int | None) -> Iterator[pa.RecordBatch]:
    """The rows with their values, in batches of about BATCH_BYTES. A row that is too wide for `room` is refused."""
    if not lookups:
        yield numbers
        return
    sizes = row_bytes(numbers, lookups)
    if sizes.sum() <= BATCH_BYTES:
        yield with_values(numbers, lookups)
        return
    most = MOST_BYTES - BATCH_BYTES
    if (widest := int(sizes.max())) > (most := min(most, room // _COPIES_OF_A_ROW) if room else most):
        raise Error(
            f"One row of this result takes {format_bytes(widest)}, and a row may take {format_bytes(most)}, "
            "which is a quarter of memory_limit and at most 2 GiB",
            hint="Raise memory_limit, or use shorter ids or lists.",
        )
    for start, end in pairwise(cut_evenly(np.append(0, sizes.cumsum()), BATCH_BYTES).tolist()):
        yield with_values(numbers.slice(start, end - start), lookups)


def with_values(numbers: pa.RecordBatch, lookups: Lookups) -> pa.RecordBatch:
    """All at once, whatever their size."""
    names = numbers.schema.names
    columns = [
        _taken(lookups[name], column) if name in lookups else column
        for name, column in zip(names, numbers.columns, strict=True)
    ]
    return pa.RecordBatch.from_arrays(columns, names)


def row_bytes(numbers: pa.RecordBatch, lookups: Lookups) -> Ints:
    """What the values of each row take."""
    sizes = np.zeros(len(numbers), np.int64)
    for name, values in lookups.items():
        column = numbers.column(name)
        if pa.types.is_list(column.type):
            offsets = to_numpy(column.offsets)
            running = np.append(0, _widths(values, column.flatten()).cumsum())
            sizes += np.diff(running[offsets - offsets[0]])
        else:
            sizes += _widths(values, column)
    return sizes


def merged(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Fewer and larger batches, for a reader that has a cost for each."""
    waiting: list[pa.RecordBatch] = []
    rows = size = 0
    for batch in batches:
        waiting.append(batch)
        rows, size = rows + len(batch), size + batch.get_total_buffer_size()
        if rows >= BATCH_ROWS or size >= BATCH_BYTES:
            whole, waiting, rows, size = _concatenated(waiting), [], 0, 0
            yield whole
    if waiting:
        yield _concatenated(waiting)


def _concatenated(batches: list[pa.RecordBatch]) -> pa.RecordBatch:
    return pa.concat_batches(batches) if batches[1:] else batches[0]


def _taken(values: pa.Array, numbers: pa.Array) -> pa.Array:
    if not pa.types.is_list(numbers.type):
        return values.take(numbers)
    offsets = to_numpy(numbers.offsets)
    return pa.ListArray.from_arrays(from_numpy(offsets - offsets[0]), values.take(numbers.flatten()))


def _widths(values: pa.Array, numbers: pa.Array) -> Ints:
    """Exact for long text, a bound for short text, and the mean for other types."""
    if not (len(values) and len(numbers) and values.type in (pa.string(), pa.large_string())):
        return np.full(len(numbers), values.get_total_buffer_size() // max(1, len(values)))
    kind = np.dtype(np.int32 if values.type == pa.string() else np.int64)
    offsets = np.frombuffer(values.buffers()[1], kind, len(values) + 1, values.offset * kind.itemsize)
    if len(values) <= len(numbers) and (longest := int(np.diff(offsets).max())) <= _SHORT_TEXT:
        return np.broadcast_to(longest + kind.itemsize, len(numbers))
    places = to_numpy(numbers)  # Anything may stand under a NULL.
    widths: Ints = offsets[1:].take(places, mode="clip") - offsets[:-1].take(places, mode="clip")
    return widths + kind.itemsize
