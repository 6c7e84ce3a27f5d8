"""Moves Arrow rows between this process and the executors."""

import math
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial

import pyarrow as pa
from pyspark.sql import DataFrame

from kq.engine.backends.spark.cluster.interface import Cluster
from kq.engine.backends.spark.cluster.job_group import JobGroup
from kq.engine.backends.spark.tables.carriers import for_spark, with_types
from kq.engine.backends.spark.tables.column_types import arrow_schema
from kq.engine.backends.spark.tables.precision import check_precision
from kq.engine.execution.rows import Rows, at_least_one
from kq.engine.execution.task import Task
from kq.engine.io.time_zones import in_zone
from kq.planner.specs.settings import BackendName

_BYTES_PER_UPLOADED_PARTITION = 16 << 20


def upload(cluster: Cluster, rows: pa.Table, partitions: int) -> DataFrame:
    """The rows, in order, in at least that many partitions if there are rows enough."""
    check_precision(rows)
    pieces = max(partitions, math.ceil(rows.nbytes / _BYTES_PER_UPLOADED_PARTITION))
    size = max(1, math.ceil(len(rows) / pieces))
    slices = (rows.slice(start, size).combine_chunks() for start in range(0, len(rows), size))
    batches = [
        for_spark(batch) for batch in at_least_one((b for s in slices for b in s.to_batches()), rows.schema)
    ]
    frame = cluster.upload(batches)
    # Told that there is one partition, Spark needs no exchange to group, join or sort.
    return frame.coalesce(1) if len(batches) == 1 else frame


@dataclass(frozen=True)
class SparkRows(Rows):
    """A lazy frame. `settings` are those to plan it under, and `types` its DuckDB types if they are known."""

    home = BackendName.SPARK

    cluster: Cluster
    frame: DataFrame
    settings: dict[str, object]
    types: Sequence[str] | None = None

    def batches(self, task: Task) -> Generator[pa.RecordBatch]:
        with closing(self.cluster.fetch(self.frame, partial(self._scope, task))) as batches:
            for batch in with_types(at_least_one(batches, arrow_schema(self.frame)), self.types or ()):
                yield in_zone(batch, task.settings.zone)

    @contextmanager
    def _scope(self, task: Task) -> Iterator[None]:
        with JobGroup(self.cluster, task.runner) as query, query.settings(self.settings):
            yield


def first_rows(cluster: Cluster, frame: DataFrame, count: int) -> pa.Table:
    """The start of a frame. Call it inside a query."""
    return pa.Table.from_batches(at_least_one(cluster.head(frame, count), arrow_schema(frame)))


def all_rows(cluster: Cluster, frame: DataFrame) -> pa.Table:
    """A small frame. Call it inside a query. Spark 3.5 has no `toArrow`."""
    return first_rows(cluster, frame, 2**31 - 1)
