"""The `broadcast` strategy: a job goes to the executors once, and its slices run on the tuned kernels."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import DataFrame, Row

from kq.engine.backends.spark.cluster.interface import Shipped
from kq.engine.backends.spark.cluster.job_group import JobGroup
from kq.engine.backends.spark.tables.carriers import for_spark
from kq.engine.execution.runner import SessionRunner
from kq.notices import warn
from kq.udfs.runtime import arrow
from kq.udfs.runtime.arrays import Array
from kq.udfs.runtime.jobs import Item, Outcome, StreamJob, SumJob

# A short job ends within the first wave. A long one shows its pace there, and goes on in even waves.
FIRST_WAVE_SECONDS = 1.5
WAVE_SECONDS = 8.0
CHECKPOINTED_WAVE_SECONDS = 4.0
# Partial sums that come to more than this are added up on the executors first.
MOST_COLLECTED_BYTES = 256 << 20
_STREAM_TASKS_PER_CORE = 4

Batches = Iterator[pa.RecordBatch]


class BroadcastRunner:
    """A `Runner` whose jobs run on Spark, `tasks` at a time. Everything else runs on the driver's threads."""

    def __init__(self, query: JobGroup, local: SessionRunner, tasks: int) -> None:
        self.threads = local.threads
        self.stop = local.stop
        self._query = query
        self._local = local
        self._tasks = tasks
        self._said: set[str] = set()  # Many tasks may give one notice.

    def map(self, function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        return self._local.map(function, items)

    def advance(self, label: str, done: float, total: float | None) -> None:
        self._query.advance(label, done, total)

    def total(self, job: SumJob) -> Array:
        checkpoint, done, total = self._local.begin(job, self._tasks)
        if done == job.slices:
            return total
        # Task t takes every stride-th slice from next_slices[t], which evens out their costs.
        stride = min(self._tasks, job.slices - done)
        next_slices = list(range(done, done + stride))
        end, seconds = job.slices, FIRST_WAVE_SECONDS
        shipped = self._query.cluster.ship(job)
        try:
            while done < job.slices:
                self.advance(job.label, done, job.slices)
                reports = self._wave(
                    shipped, [range(first, end, stride) for first in next_slices], seconds, total
                )
                finished = (sum(report.reached for report in reports) - sum(next_slices)) // stride
                next_slices = [report.reached for report in reports]
                done += finished
                if checkpoint and min(next_slices) >= done:  # What is done is exactly the first slices.
                    checkpoint.save(done, total)
                pace = finished / max(1e-3, *(report.seconds for report in reports))
                wave = int(pace * (CHECKPOINTED_WAVE_SECONDS if checkpoint else WAVE_SECONDS))
                end, seconds = min(job.slices, max(done + wave, max(next_slices) + 1)), math.inf
        finally:
            shipped.destroy()
        return total

    def stream(
        self,
        job: StreamJob,
        decode: arrow.Decoder,
        empty: pa.RecordBatch,
        limit: int | None,
    ) -> DataFrame:
        """The job's rows, computed on the executors when the frame is used. Each task stops at `limit`."""
        schema = for_spark(empty).schema
        shipped = self._query.cluster.ship((job, decode))
        tasks = max(1, min(job.slices, self._tasks * _STREAM_TASKS_PER_CORE))
        shares = [range(first, job.slices, tasks) for first in range(tasks)]
        return self._spread(partial(_stream, shipped, schema, limit), shares, schema)

    def _wave(self, shipped: Shipped[SumJob], shares: list[range], seconds: float, total: Array) -> list[Row]:
        """Add the shares' parts to `total`, and return the tasks' reports."""
        rows = self._spread(partial(_sum, shipped, seconds), shares, arrow.SUM_ROWS)
        if len(shares) * total.nbytes > MOST_COLLECTED_BYTES:
            merge = partial(arrow.merge_pieces, dtype=total.dtype)
            rows = self._query.cluster.map_in_arrow(
                rows.repartition(len(shares), "start"), merge, arrow.SUM_ROWS
            )
        collected = rows.collect()
        for row in collected:
            if row.piece is not None:
                arrow.add_piece(total, row.start, row.piece)
        reports = [row for row in collected if row.piece is None]
        for text in sorted({text for report in reports for text in report.notices} - self._said):
            self._said.add(text)
            warn(text)
        return reports

    def _spread(self, work: Callable[[range], Batches], shares: list[range], schema: pa.Schema) -> DataFrame:
        tasks = self._query.spark.range(len(shares), numPartitions=len(shares))
        return self._query.cluster.map_in_arrow(tasks, partial(_run_task, work, shares), schema)


def _run_task(work: Callable[[range], Batches], shares: list[range], batches: Iterable[Any]) -> Batches:
    for number in [number for batch in batches for number in batch.column(0).to_pylist()]:
        yield from work(shares[number])


def _sum(shipped: Shipped[SumJob], seconds: float, slices: range) -> Batches:
    context = TaskContext.get()
    gpus = context.resources().get("gpu") if context else None
    return arrow.sum_slices(shipped.value, slices, seconds, gpus.addresses[0] if gpus else None)


def _stream(shipped: Shipped[Any], schema: pa.Schema, limit: int | None, slices: range) -> Batches:
    job, decode = shipped.value
    return (for_spark(batch).cast(schema) for batch in arrow.stream_slices(job, slices, decode, limit))
