"""Any job of jobs.py as a UDF from Arrow batches to Arrow batches, which is what Spark's mapInArrow runs."""

import time
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Protocol

import numpy as np
import pyarrow as pa

from kq.errors import Error
from kq.notices import Notices, collecting
from kq.udfs.runtime.arrays import Array
from kq.udfs.runtime.jobs import Columns, PartialSum, StreamJob, SumJob

# A row holds a piece of a sum, or else a task's report: the slice that it got to, its time and its notices.
SUM_ROWS = pa.schema(
    [
        ("start", pa.int64()),
        ("piece", pa.binary()),
        ("reached", pa.int64()),
        ("seconds", pa.float64()),
        ("notices", pa.list_(pa.string())),
    ]
)
_PIECE_LENGTH = 1 << 18


class Decoder(Protocol):
    def batches(self, columns: Columns, /) -> Iterator[pa.RecordBatch]:
        """A kernel's rows with their ids, in batches of bounded size."""


def sum_slices(job: SumJob, slices: range, seconds: float, gpu: str | None) -> Iterator[pa.RecordBatch]:
    """One partial sum of the slices, or of as many as begin within `seconds`, and a report."""
    done, began = 0, time.monotonic()

    def in_time() -> Iterator[int]:
        nonlocal done, began
        for index in slices:
            if done == 1:  # The first slice may have had to compile its kernels.
                began = time.monotonic()
            elif done and time.monotonic() - began > seconds:
                return
            yield index
            done += 1

    try:
        with collecting(notices := Notices()):
            total = job.total_of(in_time(), np.zeros(1, np.bool_), gpu)
    except Error as error:
        # The driver gets only the traceback, and knows kq's errors by the name of this class.
        raise Error(*error.args) from None
    yield _row(
        reached=slices.start + done * slices.step, seconds=time.monotonic() - began, notices=notices.texts
    )
    flat = total.reshape(-1)
    for start in range(0, len(flat), _PIECE_LENGTH):
        if (piece := flat[start : start + _PIECE_LENGTH]).any():
            yield _row(start=start, piece=piece.tobytes())


def merge_pieces(batches: Iterable[pa.RecordBatch], dtype: np.dtype[np.generic]) -> Iterator[pa.RecordBatch]:
    """Add up the pieces that start at the same place. Reports pass through."""
    sums: dict[int, Array] = {}
    for batch in batches:
        for row in batch.to_pylist():
            if row["piece"] is None:
                yield _row(**row)
            else:
                values = np.frombuffer(row["piece"], dtype)
                PartialSum(0, values).add_to(sums.setdefault(row["start"], np.zeros_like(values)))
    for start, piece in sums.items():
        yield _row(start=start, piece=piece.tobytes())


def add_piece(total: Array, start: int, piece: bytes) -> None:
    PartialSum(start, np.frombuffer(piece, total.dtype)).add_to(total.reshape(-1))


def stream_slices(
    job: StreamJob, slices: range, decode: Decoder, limit: int | None
) -> Iterator[pa.RecordBatch]:
    """The rows of the slices, until there are at least `limit`."""
    work = job.worker(np.zeros(1, np.bool_))
    rows = 0
    for index in slices:
        for batch in chain.from_iterable(map(decode.batches, work(index))):
            yield batch
            rows += len(batch)
            if limit is not None and rows >= limit:
                return


def _row(**values: object) -> pa.RecordBatch:
    return pa.RecordBatch.from_pylist([values], SUM_ROWS)
