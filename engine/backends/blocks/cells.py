"""Letters as rows of a frame: all that a task sends to one block is pickled, and cut into binary cells.

A row has the `part` that it is for, its `place` among that part's rows, and its `cell`. The frame of the blocks
themselves calls that column `stored`, so that joining the two on `part` and `place` brings each block its mail.
"""

import io
import pickle
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from kq.engine.backends.blocks.building import DRIVER, Letter
from kq.engine.io.arrays import from_numpy, to_numpy
from kq.udfs.runtime.arrays import Array, Floats

SCHEMA = pa.schema({"part": pa.int32(), "place": pa.int64(), "cell": pa.binary()})
# Spark makes batches of 10,000 rows, which must fit a small executor.
CELL_BYTES = 4096
_BYTES_A_BATCH = 1 << 22
_LEAST_NARROWED = 1024


class Delivery(NamedTuple):
    number: int
    stored: list[Any]
    letters: list[Any]


class _Pickler(pickle.Pickler):
    """Most tables of doubles hold small whole numbers, such as distances, and go in fewer bytes."""

    def reducer_override(self, value: Any) -> Any:
        if type(value) is not np.ndarray:
            return NotImplemented
        if value.size < _LEAST_NARROWED:  # NumPy's own pickle takes long to describe the type.
            return np.ndarray, (value.shape, value.dtype.str, bytearray(value.tobytes()))
        for kind in (np.uint8, np.uint16, np.float32) if value.dtype == np.float64 else ():
            is_likely = _narrowed(value.flat[:: value.size // 64 + 1], kind) is not None
            if is_likely and (narrow := _narrowed(value, kind)) is not None:
                return _widened, (narrow,)
        return NotImplemented


def _narrowed(values: Floats, kind: Any) -> Array | None:
    """None if that would change a value. The greatest whole number stands for infinity."""
    with np.errstate(all="ignore"):
        narrow = (values if kind is np.float32 else np.minimum(values, np.iinfo(kind).max)).astype(kind)
    return narrow if np.array_equal(_widened(narrow).view(np.int64), values.view(np.int64)) else None


def _widened(narrow: Array) -> Floats:
    values = narrow.astype(np.float64, order="C")
    if narrow.dtype != np.float32:
        np.putmask(values, narrow == np.iinfo(narrow.dtype).max, np.inf)
    return values


def packed(parts: Sequence[int], sender: int, letters: Iterable[Letter]) -> Iterator[pa.RecordBatch]:
    """`parts` has the part of each block. No other task may be this `sender`."""
    sent: defaultdict[int, int] = defaultdict(lambda: sender << 32)
    stream, labels, places, starts = io.BytesIO(), list[int](), list[int](), list[int]()

    def batch() -> pa.RecordBatch:
        offsets = pa.py_buffer(np.array([*starts, stream.tell()], np.int32))
        cells = pa.Array.from_buffers(
            pa.binary(), len(starts), [None, offsets, pa.py_buffer(stream.getbuffer())]
        )
        return pa.record_batch(
            [from_numpy(np.array(labels, np.int32)), from_numpy(np.array(places)), cells], SCHEMA
        )

    for number, letter in letters:
        part, pickled = DRIVER if number == DRIVER else parts[number], io.BytesIO()
        _Pickler(pickled, pickle.HIGHEST_PROTOCOL).dump(letter)
        content = pickled.getbuffer()
        for first in range(0, len(content), _BYTES_A_BATCH):
            start = stream.tell()
            cells = range(start, start + stream.write(content[first : first + _BYTES_A_BATCH]), CELL_BYTES)
            starts += cells
            labels += [part] * len(cells)
            places += range(sent[part], sent[part] + len(cells))
            sent[part] += len(cells)
            if stream.tell() >= _BYTES_A_BATCH:
                yield batch()
                stream, labels, places, starts = io.BytesIO(), [], [], []
    if starts:
        yield batch()


def delivered(
    parts: Sequence[int], batches: Iterable[pa.RecordBatch], *, is_grouped: bool = True
) -> Iterator[Delivery]:
    """The letters for each block. Unless each one's rows come together, all are read first."""
    numbers = {part: number for number, part in enumerate(parts)}
    found = (run for run in runs(batches, "part") if run[0] != DRIVER)
    for part, own in groupby(found if is_grouped else sorted(found, key=itemgetter(0)), key=itemgetter(0)):
        yield _opened(numbers.pop(part), pa.Table.from_batches(rows for _, rows in own))


def _opened(number: int, rows: pa.Table) -> Delivery:
    places = to_numpy(rows["place"])
    if (places[1:] < places[:-1]).any():
        rows = rows.take(from_numpy(places.argsort()))
    stored, letters = (
        unpickled(b"".join(map(_content, rows[name].chunks))) if name in rows.column_names else []
        for name in ("stored", "cell")
    )
    return Delivery(number, stored, letters)


def unpickled(content: bytes) -> list[Any]:
    stream, letters = io.BytesIO(content), []
    while stream.tell() < len(content):
        letters.append(pickle.load(stream))
    return letters


def runs(batches: Iterable[pa.RecordBatch], column: str) -> Iterator[tuple[int, pa.RecordBatch]]:
    """The batches cut wherever a column of integers changes, with its value."""
    for batch in filter(len, batches):
        keys = to_numpy(batch[column])
        for low, high in pairwise([0, *(np.flatnonzero(np.diff(keys)) + 1), len(keys)]):
            yield int(keys[low]), batch[low:high]


def _content(cells: pa.Array) -> memoryview:
    """Spark gives a NULL no bytes."""
    _, offsets, content = cells.buffers()
    ends = np.frombuffer(offsets, np.int64 if cells.type == pa.large_binary() else np.int32)
    return memoryview(content or b"")[ends[cells.offset] : ends[cells.offset + len(cells)]]
