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
    ids = vertices.selectExpr("array(id) AS source" if is_packed else "id AS source")
    rows = edges.unionByName(ids, allowMissingColumns=True)
    schema = pa.schema(
        (each.name, each.type.value_type if is_packed else each.type) for each in arrow_schema(rows)
    )
    blocks, cluster, cores = len(splitters) + 1, steps.cluster, steps.cluster.cores
    # Only tasks that wait make such a cluster grow.
    may_grow = setting(steps.spark, "spark.dynamicAllocation.enabled") == "true"
    width = blocks if may_grow else min(blocks, max(cores, -(-blocks // _MOST_BLOCKS_A_TASK)))
    apart, parts = _parts(blocks, blocks), _parts(blocks, width)
    sort_rows, lay_out, connect = stages = tasks.building(apart, parts, splitters, layout, schema)
    if blocks == 1:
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


def _parts(blocks: int, width: int) -> list[int]:
    """A distinct number for each block, which Spark's hash sends to each task in turn."""
    for size in (blocks * 8 << doubling for doubling in count()):
        homes = _murmur3(np.arange(size, dtype=np.uint32)) % width
        order, starts = (
            homes.argsort(kind="stable"),
            np.append(0, np.bincount(homes, minlength=width).cumsum()),
        )
        if np.diff(starts).min() * width >= blocks:
            break
    return [int(order[starts[block % width] + block // width]) for block in range(blocks)]


def _murmur3(values: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    """Spark's hash of an INT. Only the balance of the tasks depends on it."""

    def turned(word: Any, bits: int) -> Any:
        return word << bits | word >> 32 - bits

    word = turned(42 ^ turned(values * 0xCC9E2D51, 15) * 0x1B873593, 13) * 5 + 0xE6546B64 ^ 4
    word = (word ^ word >> 16) * 0x85EBCA6B
    word = (word ^ word >> 13) * 0xC2B2AE35
    signed: np.ndarray[Any, Any] = (word ^ word >> 16).view(np.int32)
    return signed
