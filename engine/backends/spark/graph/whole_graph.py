"""Runs an analysis on its local kernel, in one task that reads the whole graph from the other executors."""

import pickle
from collections import Counter, defaultdict, deque
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import DataFrame

from kq.engine.backends.base import Detached, Report
from kq.engine.backends.spark.graph.supersteps import Supersteps
from kq.engine.backends.spark.tables.column_types import arrow_schema, by_position, for_spark
from kq.engine.execution.rows import BATCH_ROWS, Rows, at_least_one
from kq.engine.execution.task import Task
from kq.engine.io.arrays import to_numpy

# A row's tag holds the number of its input above this many bits, and that of its partition below.
_PARTITION_BITS = 32


class _Input(NamedTuple):
    entry: int
    part: str
    schema: pa.Schema
    slots: list[str]  # Where each of its columns travels.


def analyse_in_one_task(
    steps: Supersteps,
    analysis: Detached,
    parts: Sequence[Mapping[str, DataFrame]],
    answer: pa.Schema,
    *,
    is_forecast: bool,
) -> tuple[DataFrame, Report]:
    """`parts` are the rows of each entry that it reads. The answer stays on the executors."""
    cluster = steps.cluster
    rows, inputs = _as_one_frame(parts)
    schema = pa.schema([*((f"c{at}", kind) for at, kind in enumerate(answer.types)), ("report", pa.binary())])
    # Where Spark is one process, the cores that its other tasks would have are idle.
    work = partial(
        _run, analysis, inputs, schema, cluster.cores if cluster.in_one_process else 0, is_forecast
    )
    steps.query.follow_tasks("Running in one task")
    found = steps.materialize(cluster.map_in_arrow(rows.coalesce(1), work, schema)).frame
    [(report,)] = found.where("report IS NOT NULL").select("report").collect()
    return found.where("report IS NULL").drop("report").toDF(*answer.names), pickle.loads(report)


def _as_one_frame(parts: Sequence[Mapping[str, DataFrame]]) -> tuple[DataFrame, list[_Input]]:
    """A task reads only one frame. Columns of one type share a slot there, so that little of it is NULL."""
    frames: list[DataFrame] = []
    inputs: list[_Input] = []
    slots: dict[tuple[str, int], str] = {}
    for entry, own in enumerate(parts):
        for part, frame in own.items():
            seen = Counter[str]()
            taken = []
            for _, kind in frame.dtypes:
                seen[kind] += 1
                taken.append(slots.setdefault((kind, seen[kind]), f"s{len(slots)}"))
            tag = f"{len(inputs) << _PARTITION_BITS}L + spark_partition_id() AS tag"
            frames.append(
                by_position(frame).selectExpr(tag, *(f"c{at} AS {s}" for at, s in enumerate(taken)))
            )
            inputs.append(_Input(entry, part, arrow_schema(frame), taken))
    return reduce(lambda one, other: one.unionByName(other, allowMissingColumns=True), frames), inputs


@dataclass(frozen=True)
class _Received(Rows):
    """They can be read once, and each batch is freed as it goes."""

    schema: pa.Schema
    waiting: deque[pa.RecordBatch]

    def batches(self, task: Task) -> Generator[pa.RecordBatch]:
        yield from at_least_one(self._merged(), self.schema)

    def _merged(self) -> Iterator[pa.RecordBatch]:
        while self.waiting:
            small = [self.waiting.popleft()]
            while self.waiting and sum(map(len, small)) < BATCH_ROWS:
                small.append(self.waiting.popleft())
            yield from pa.Table.from_batches(small).combine_chunks().to_batches()


def _receive(inputs: Sequence[_Input], batches: Iterable[pa.RecordBatch]) -> list[dict[str, Rows]]:
    """Each input's rows in their stored order, which `coalesce` keeps only within a partition."""
    runs: dict[int, list[pa.RecordBatch]] = defaultdict(list)
    for batch in filter(len, batches):
        tags = to_numpy(batch["tag"])
        for start, end in pairwise([0, *(np.flatnonzero(np.diff(tags)) + 1), len(tags)]):
            own = inputs[tags[start] >> _PARTITION_BITS]
            columns = [batch[slot][start:end] for slot in own.slots]
            runs[int(tags[start])].append(pa.RecordBatch.from_arrays(columns, schema=own.schema))
    received = [_Received(each.schema, deque()) for each in inputs]
    for tag in sorted(runs):
        received[tag >> _PARTITION_BITS].waiting.extend(runs[tag])
    parts: dict[int, dict[str, Rows]] = defaultdict(dict)
    for each, rows in zip(inputs, received, strict=True):
        parts[each.entry][each.part] = rows
    return list(parts.values())


def _run(
    analysis: Detached,
    inputs: Sequence[_Input],
    schema: pa.Schema,
    threads: int,
    is_forecast: bool,
    batches: Iterable[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    """The answer's rows, and then one that holds only the report."""
    context = TaskContext.get()
    threads = threads or (max(1, int(context.cpus())) if context else 1)
    rows, report = analysis.run(_receive(inputs, batches), threads, is_forecast)
    for batch in [] if rows is None else rows.to_batches(BATCH_ROWS):
        columns = [*for_spark(batch).columns, pa.nulls(len(batch), pa.binary())]
        yield pa.RecordBatch.from_arrays(columns, schema.names).cast(schema)
    blanks = [pa.nulls(1, kind) for kind in schema.types[:-1]]
    yield pa.RecordBatch.from_arrays([*blanks, pa.array([pickle.dumps(report)], pa.binary())], schema=schema)
