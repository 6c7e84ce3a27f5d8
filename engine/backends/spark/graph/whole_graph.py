"""Runs an analysis on its local kernel, in one task that reads the whole graph from the other executors."""

import pickle
from collections import Counter, defaultdict, deque
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from operator import itemgetter
from typing import NamedTuple

import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import DataFrame

from kq.engine.backends.base import Detached, Report
from kq.engine.backends.blocks.cells import runs
from kq.engine.backends.spark.graph.supersteps import Supersteps
from kq.engine.backends.spark.tables.carriers import for_spark, with_types
from kq.engine.backends.spark.tables.column_types import arrow_schema, by_position
from kq.engine.backends.spark.tables.selecting import Typed
from kq.engine.execution.batching import merged
from kq.engine.execution.rows import BATCH_ROWS, Rows, at_least_one
from kq.engine.execution.task import Task

# A row's tag holds the number of its input above this many bits, and that of its partition below.
_PARTITION_BITS = 32


class _Input(NamedTuple):
    entry: int
    part: str
    schema: pa.Schema
    types: list[str]  # DuckDB's.
    slots: list[str]  # Where each of its columns travels.


def analyse_in_one_task(
    steps: Supersteps,
    analysis: Detached,
    parts: Sequence[Mapping[str, Typed]],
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


def _as_one_frame(parts: Sequence[Mapping[str, Typed]]) -> tuple[DataFrame, list[_Input]]:
    """A task reads only one frame. Columns of one type share a slot there, so that little of it is NULL."""
    frames: list[DataFrame] = []
    inputs: list[_Input] = []
    slots: dict[tuple[str, int], str] = {}
    for entry, own in enumerate(parts):
        for part, (frame, columns) in own.items():
            seen = Counter[str]()
            taken = []
            for _, kind in frame.dtypes:
                seen[kind] += 1
                taken.append(slots.setdefault((kind, seen[kind]), f"s{len(slots)}"))
            tag = f"{len(inputs) << _PARTITION_BITS}L + spark_partition_id() AS tag"
            frames.append(
                by_position(frame).selectExpr(tag, *(f"c{at} AS {s}" for at, s in enumerate(taken)))
            )
            inputs.append(_Input(entry, part, arrow_schema(frame), list(columns.values()), taken))
    return reduce(lambda one, other: one.unionByName(other, allowMissingColumns=True), frames), inputs


@dataclass(frozen=True)
class _Received(Rows):
    """They can be read once, and each batch is freed as it goes."""

    of: _Input
    waiting: deque[pa.RecordBatch]

    def batches(self, task: Task) -> Generator[pa.RecordBatch]:
        taken = (self.waiting.popleft() for _ in range(len(self.waiting)))
        yield from with_types(at_least_one(merged(taken), self.of.schema), self.of.types)


def _receive(inputs: Sequence[_Input], batches: Iterable[pa.RecordBatch]) -> list[dict[str, Rows]]:
    """Each input's rows in their stored order, which `coalesce` keeps only within a partition."""
    received = [_Received(each, deque()) for each in inputs]
    for tag, run in sorted(runs(batches, "tag"), key=itemgetter(0)):
        rows = received[tag >> _PARTITION_BITS]
        rows.waiting.append(
            pa.RecordBatch.from_arrays(run.select(rows.of.slots).columns, schema=rows.of.schema)
        )
    parts: dict[int, dict[str, Rows]] = defaultdict(dict)
    for rows in received:
        parts[rows.of.entry][rows.of.part] = rows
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
