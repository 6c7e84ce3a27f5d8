"""A graph as blocks on the executors, and the running of a block program there.

A round exchanges the mail, joins it to the blocks where they lie, and runs the kernels through `mapInArrow`. Spark
does all the carrying, scheduling and recovery. A task works through its blocks one at a time, so the size of a
block bounds the memory, and the cores set the number of tasks.
"""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import count
from typing import Any, Generic, TypeVar

import numpy as np
import pyarrow as pa
import pyspark
from pyspark.sql import DataFrame, Row
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import ArrayType

from kq.engine.backends.blocks import cells, tasks
from kq.engine.backends.blocks.building import DRIVER, Layout, Summary
from kq.engine.backends.blocks.rounds import Report
from kq.engine.backends.spark.cluster.interface import BatchFunction, Persisted, Storage
from kq.engine.backends.spark.cluster.settings import code_generation, setting
from kq.engine.backends.spark.graph.supersteps import Supersteps, Table
from kq.engine.backends.spark.tables.column_types import arrow_schema
from kq.udfs.blocks.block import Block, BlockProgram
from kq.udfs.runtime.jobs import Columns

Program = TypeVar("Program", bound=BlockProgram)

_SAMPLES_A_BLOCK, _MOST_SAMPLES = 256, 50_000
_MOST_BLOCKS_A_TASK = 32
# A job costs about half an idle round, so chains are short at first, and never long.
_FIRST_CHAIN, _LEAST_CHAIN, _MOST_CHAIN = 3, 2, 10
_SECONDS_A_CHAIN = 5.0
_CELLS = from_arrow_schema(cells.SCHEMA)
_SETTINGS = {
    "spark.sql.execution.arrow.maxBytesPerBatch": "16m",
    # A task that runs again sends the same letters, and these checks of that take a third of Java's time.
    "spark.sql.shuffle.orderIndependentChecksum.enabled": False,
    "spark.sql.shuffle.orderIndependentChecksum.enableFullRetryOnMismatch": False,
}
# Before Spark 4, a batch is bounded only by its rows.
_FEW_ARRAYS = {"spark.sql.execution.arrow.maxRecordsPerBatch": 256} if pyspark.__version__ < "4" else {}
# `Supersteps` turns these off, which a host may refuse.
_MOVING = ("spark.sql.adaptive.enabled", "spark.sql.requireAllClusterKeysForCoPartition")
_KEYS = ["part", "place"]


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
        rows = cluster.map_in_arrow(rows.coalesce(1), partial(tasks.in_turn, stages), _CELLS)
    else:
        # With a task for each block, Spark need not sort these, which are the most bytes.
        rows = cluster.map_in_arrow(rows, sort_rows, _CELLS).repartition(blocks, "part")
        for stage in (lay_out, connect):
            rows = (
                cluster.map_in_arrow(rows, stage, _CELLS)
                .repartition(width, "part")
                .sortWithinPartitions(*_KEYS)
            )
    with steps.query.settings(_SETTINGS | (_FEW_ARRAYS if is_packed else {})):
        table, found = steps.keep_and_collect(rows.toDF(*_KEYS, "stored"), f"part = {DRIVER}")
    table.lasting = True
    summaries, id_type = _letters(found), schema.field(0).type
    return table, StoredBlocks(
        table.persisted, splitters, parts, width, summaries, id_type, (steps.partitions, cores)
    )


class Blocks:
    def __init__(self, steps: Supersteps, stored: StoredBlocks) -> None:
        self.steps, self.stored = steps, stored
        self.n = sum(each.vertices for each in stored.summaries)
        self.arcs = sum(each.arcs for each in stored.summaries)
        self.most_slots = max((each.slots for each in stored.summaries), default=0)
        self.heaviest = max((each.heaviest for each in stored.summaries), default=0.0)
        self.total_weight = sum(each.total_weight for each in stored.summaries)

    def run(
        self,
        program: Program,
        label: str,
        given: DataFrame | pa.Table | None = None,
        *,
        most: int | None = None,
    ) -> "Outcome[Program]":
        """Run a program to its end, or for about `most` rounds. `given` has `id` or `rank`, and perhaps more."""
        steps, parts = self.steps, self.stored.parts
        outcome = Outcome[Program](self, is_done=not self.n)
        # One block runs its rounds without an exchange.
        longest = 1 if len(parts) == 1 else _MOST_CHAIN
        chain = min(max(program.rounds_left, _FIRST_CHAIN), longest)
        while not outcome.is_done and (most is None or outcome.rounds < most):
            began = time.monotonic()
            with steps.query.settings(_SETTINGS | code_generation(0)):
                mail = (
                    self._next_round(outcome.mail.frame)
                    if outcome.mail
                    else self._first_round(program, given)
                )
                for _ in range(chain - 1):
                    mail = self._next_round(mail)
                outcome.mail, found = steps.keep_and_collect(mail, f"part = {DRIVER}", outcome.mail)
            reports: list[Report] = sorted(_letters(found), key=lambda report: report.sender)
            _, _, rounds, left, outcome.status = reports[0]
            steps.steps_taken += rounds - outcome.rounds
            outcome.rounds, outcome.is_done = rounds, all(report.is_done for report in reports)
            steps.report(label, rounds, rounds + left if left else None)
            affordable = int(_SECONDS_A_CHAIN * chain / (time.monotonic() - began))
            chain = max(1, min(left or _LEAST_CHAIN + rounds // 8, affordable, longest))
        return outcome

    def joined(self, mail: DataFrame, *, under_any_settings: bool = False) -> DataFrame:
        """The rows of each block and of its mail, together."""
        if under_any_settings or self._in_place is None:
            return self._grouped(mail.unionByName(self.stored.persisted.frame, allowMissingColumns=True))
        return mail.repartition(self.stored.tasks, "part").join(self._in_place, _KEYS, "full")

    @cached_property
    def _in_place(self) -> DataFrame | None:
        """The blocks for a merge join, which keeps each one's rows together, unless Spark would move them."""
        steps = self.steps
        if len(self.stored.parts) == 1 or not steps.cluster.storage.keeps_partitions:
            return None
        is_still = all(setting(steps.spark, name) == "false" for name in _MOVING)
        return self.stored.persisted.frame.hint("merge") if is_still else None

    @property
    def _alone(self) -> DataFrame:
        rows = self.stored.persisted.frame
        return rows if self.steps.cluster.storage.keeps_partitions else self._grouped(rows)

    def _grouped(self, rows: DataFrame) -> DataFrame:
        if len(self.stored.parts) == 1:
            return rows.coalesce(1)
        return rows.repartition(self.stored.tasks, "part").sortWithinPartitions(*_KEYS)

    def ranks(self) -> DataFrame:
        """Every `id`, and its `rank` from 0 in the order of the ids."""
        schema = pa.schema({"id": self.stored.id_type, "rank": pa.int64()})
        work = partial(tasks.ranks, self.stored.parts)
        return self.steps.cluster.map_in_arrow(self._alone, work, schema)

    def _first_round(self, program: BlockProgram, given: DataFrame | pa.Table | None) -> DataFrame:
        stored, rows = self.stored, self._alone
        if given is not None and not isinstance(given, pa.Table):
            sorting = partial(tasks.sort_rows, stored.parts, stored.splitters, False)
            rows, given = self.joined(self._mapped(given, sorting)), None
        return self._mapped(rows, partial(tasks.first_round, stored.parts, tasks.sealed(program), given))

    def _next_round(self, mail: DataFrame) -> DataFrame:
        return self._mapped(self.joined(mail), partial(tasks.next_round, self.stored.parts))

    def _mapped(self, rows: DataFrame, work: BatchFunction) -> DataFrame:
        return self.steps.cluster.map_in_arrow(rows, work, _CELLS)


@dataclass
class Outcome(Generic[Program]):
    """How far a program has come. Its state is in `mail`."""

    blocks: Blocks
    mail: Table | None = None
    is_done: bool = False
    status: Any = None
    rounds: int = 0

    def rows(
        self,
        method: Callable[[Program, Block], Iterable[Columns]],
        *,
        streamed: bool = False,
        **columns: pa.DataType,
    ) -> DataFrame:
        """Some columns that a method of the program gives. `streamed` rows may be read after the statement."""
        blocks, schema = self.blocks, pa.schema(columns)
        if self.mail is None:
            return blocks.steps.cluster.upload([pa.RecordBatch.from_pylist([], schema)])
        blocks.stored.is_lent |= streamed
        work = partial(tasks.result_rows, blocks.stored.parts, method, schema)
        rows = blocks.joined(self.mail.frame, under_any_settings=streamed)
        return blocks.steps.cluster.map_in_arrow(rows, work, schema)

    def release(self) -> None:
        if self.mail:
            self.blocks.steps.release(self.mail)


def _letters(rows: Sequence[Row]) -> list[Any]:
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
