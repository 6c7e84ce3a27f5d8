"""Cuts a graph into blocks on the executors, and deals them evenly among the tasks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any

import numpy as np
import pyarrow as pa
import pyspark
from pyspark.sql import DataFrame, Row
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import ArrayType

from kq.engine.backends.blocks import cells, tasks
from kq.engine.backends.blocks.building import DRIVER, Layout, Summary
from kq.engine.backends.spark.cluster.interface import Persisted, Storage
from kq.engine.backends.spark.cluster.settings import setting
from kq.engine.backends.spark.graph.supersteps import Supersteps, Table
from kq.engine.backends.spark.tables.column_types import arrow_schema
from kq.engine.backends.spark.tables.packing import unpack

_SAMPLES_A_BLOCK, _MOST_SAMPLES = 256, 50_000
_MOST_BLOCKS_A_TASK = 32
CELLS = from_arrow_schema(cells.SCHEMA)
SETTINGS = {
    "spark.sql.execution.arrow.maxBytesPerBatch": "16m",
    # A task that runs again sends the same letters, and these checks of that take a third of Java's time.
    "spark.sql.shuffle.orderIndependentChecksum.enabled": False,
    "spark.sql.shuffle.orderIndependentChecksum.enableFullRetryOnMismatch": False,
}
# Before Spark 4, a batch is bounded only by its rows.
_FEW_ARRAYS = {"spark.sql.execution.arrow.maxRecordsPerBatch": 256} if pyspark.__version__ < "4" else {}
KEYS = ["part", "place"]


@dataclass(eq=False)
class StoredBlocks:
    """What may outlive a statement."""

    persisted: Persisted
    splitters: Sequence[Any]
    parts: Sequence[int]
    tasks: int
    summaries: Sequence[Summary]  # A graph without vertices has none.
    id_type: pa.DataType
    cut_for: tuple[int, int]  # So many partitions and cores.
    is_lent: bool = False  # A result reads them.

    def free(self, storage: Storage) -> None:
        if not self.is_lent:
            storage.evict(self.persisted)
            storage.delete(self.persisted)


def cut_into_blocks(
    steps: Supersteps, vertices: DataFrame, edges: DataFrame, layout: Layout
) -> tuple[Table, StoredBlocks]:
    """`vertices` has a distinct `id`. `edges` has `source`, `target` and what the layout allows, or arrays of them."""
    is_packed = isinstance(edges.schema["source"].dataType, ArrayType)
    splitters = _splitters(steps, vertices, edges, layout.both_ways, is_packed)
    cell = "array({})" if is_packed else "{}"
    rows = edges.union(vertices.selectExpr(*map(cell.format, ["id", *["NULL"] * (len(edges.columns) - 1)])))
    schema = pa.schema(
        (each.name, each.type.value_type if is_packed else each.type) for each in arrow_schema(rows)
    )
    blocks, cluster, cores = len(splitters) + 1, steps.cluster, steps.cluster.cores
    # Only tasks that wait make such a cluster grow.
    may_grow = setting(steps.spark, "spark.dynamicAllocation.enabled") == "true"
    width = blocks if may_grow else min(blocks, max(cores, -(-blocks // _MOST_BLOCKS_A_TASK)))
    parts = _parts(steps, blocks, width)
    apart = parts if width == blocks else _parts(steps, blocks, blocks)
    sort_rows, lay_out, connect = tasks.building(apart, parts, splitters, layout, schema)
    if is_packed:
        sort_rows = partial(tasks.in_turn, [unpack, sort_rows])
    if blocks == 1:
        stages = [sort_rows, lay_out, connect]
        rows = cluster.map_in_arrow(rows.coalesce(1), partial(tasks.in_turn, stages), CELLS)
    else:
        # With a task for each block, Spark need not sort these, which are the most bytes.
        rows = cluster.map_in_arrow(rows, sort_rows, CELLS).repartition(blocks, "part")
        for stage in (lay_out, connect):
            rows = (
                cluster.map_in_arrow(rows, stage, CELLS)
                .repartition(width, "part")
                .sortWithinPartitions(*KEYS)
            )
    with steps.query.settings(SETTINGS | (_FEW_ARRAYS if is_packed else {})):
        table, found = steps.keep_and_collect(rows.toDF(*KEYS, "stored"), f"part = {DRIVER}")
    table.lasting = True
    summaries, id_type = reported(found), schema.field(0).type
    return table, StoredBlocks(
        table.persisted, splitters, parts, width, summaries, id_type, (steps.partitions, cores)
    )


def reported(rows: Sequence[Row]) -> list[Any]:
    """The letters to the driver."""
    return cells.unpickled(b"".join(row[2] for row in sorted(rows, key=lambda row: row[1])))


def _splitters(
    steps: Supersteps, vertices: DataFrame, edges: DataFrame, both_ways: bool, is_packed: bool
) -> list[Any]:
    """The first id of each block but the first, from a sample, so that blocks hold about as many arcs."""
    if steps.partitions == 1:
        return []
    size = min(_SAMPLES_A_BLOCK * steps.partitions, _MOST_SAMPLES)
    stride = max(1, steps.rows // (4 * size))
    drawn = vertices.sample(1 / stride, 1)
    for end in ("source", "target")[: 1 + both_ways]:
        every = f"explode(transform(sequence(0, size({end}) - 1, {stride}), place -> {end}[place]))"
        drawn = drawn.union(edges.selectExpr(every) if is_packed else edges.select(end).sample(1 / stride, 2))
    sample = sorted(
        row.id for row in drawn.selectExpr("id", "rand(3) AS draw").orderBy("draw").limit(size).collect()
    )
    firsts = (
        {sample[len(sample) * at // steps.partitions] for at in range(steps.partitions)} if sample else ()
    )
    return sorted(firsts)[1:]


def _parts(steps: Supersteps, blocks: int, width: int) -> list[int]:
    """A distinct number for each block, which Spark's hash sends to each of `width` tasks in turn."""
    if width == 1:
        return list(range(blocks))
    for size in (blocks * 8 << doubling for doubling in count()):
        # Over VALUES, the driver computes this with no job.
        [homes] = steps.row(
            f"SELECT transform(sequence(0, {size}), x -> pmod(hash(x), {width})) FROM VALUES (0)"
        )
        sizes = np.bincount(homes, minlength=width)
        if sizes.min() * width >= blocks:
            break
    order, starts = np.argsort(homes, kind="stable"), sizes.cumsum() - sizes
    return [int(order[starts[block % width] + block // width]) for block in range(blocks)]
