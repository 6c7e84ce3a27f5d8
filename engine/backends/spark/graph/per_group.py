"""What FOR EACH needs of Spark: a function over whole groups of rows, and a graph made of one group."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby
from operator import itemgetter

import pyarrow as pa

from kq.engine.backends.blocks.cells import runs
from kq.engine.backends.spark.backend import BuiltGraph, SparkBackend
from kq.engine.backends.spark.tables.carriers import carrier, for_spark, with_types
from kq.engine.backends.spark.tables.column_types import arrow_schema, map_batches
from kq.engine.backends.spark.tables.transfer import SparkRows
from kq.engine.execution.rows import Rows
from kq.engine.execution.task import Task
from kq.engine.store.catalog import GraphEntry

_ROWS_PER_BUCKET = 100_000
_BUCKET = "kq_bucket"


def map_buckets(
    backend: SparkBackend,
    rows: Rows,
    key: str,
    function: Callable[[pa.Schema, pa.Table], Iterable[pa.RecordBatch]],
    schema_for: Callable[[pa.DataType], pa.Schema],
    size: int,
    task: Task,
) -> SparkRows:
    """Call a function on buckets of whole groups, since a call for each would cost more than a small one does.

    `schema_for` gives the columns of its result, from the type of `key`. `size` is about how many rows there are.
    """
    assert isinstance(rows, SparkRows)
    with backend.steps(task, size) as steps:
        tasks = task.settings.partitions or max(steps.partitions, backend.cluster.cores)
    buckets = max(4 * tasks, math.ceil(size / _ROWS_PER_BUCKET))
    wanted = schema_for(arrow_schema(rows.frame).field(key).type)
    schema = for_spark(pa.RecordBatch.from_pylist([], wanted)).schema
    # The key only comes back, so it may stay as Spark holds it.
    types = [
        carrier(kind) if name == key else kind
        for name, kind in zip(rows.frame.columns, rows.types or (), strict=False)
    ]
    bucketed = rows.frame.selectExpr("*", f"pmod(xxhash64({key}), {buckets}) AS {_BUCKET}")
    ordered = bucketed.repartition(tasks, _BUCKET).sortWithinPartitions(_BUCKET)
    plain = pa.schema(field.with_name(f"c{at}") for at, field in enumerate(schema))
    work = partial(_each_bucket, partial(function, wanted), types, plain.names)
    found = map_batches(backend.cluster, ordered, work, plain)
    return replace(rows, frame=found.toDF(*schema.names), types=None)


def graph_of_edges(
    backend: SparkBackend, name: str, edges: Rows, parent: GraphEntry, task: Task
) -> GraphEntry:
    """The graph of some of the parent's edge rows, with only the vertices that they touch."""
    assert isinstance(edges, SparkRows)
    rows, directed = edges.frame, parent.statistics.directed
    touched = rows.selectExpr("explode(array(source, target)) AS id")
    vertices = backend.selector.frames(parent)["vertices"].join(touched, "id", "semi")
    types = parent.statistics.vertex_columns, parent.statistics.edge_columns
    return backend.compute_graph(
        name, lambda _: BuiltGraph(vertices, rows, directed, "", [], types), task
    ).entry


def _each_bucket(
    function: Callable[[pa.Table], Iterable[pa.RecordBatch]],
    types: list[str],
    names: list[str],
    batches: Iterable[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    for _, bucket in groupby(runs(batches, _BUCKET), itemgetter(0)):
        for batch in function(pa.Table.from_batches(with_types((rows for _, rows in bucket), types))):
            yield for_spark(batch).rename_columns(names)
