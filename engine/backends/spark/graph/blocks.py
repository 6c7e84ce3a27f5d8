"""Runs a block program on the executors.

A round exchanges the mail, joins it to the blocks where they lie, and runs the kernels through `mapInArrow`. Spark
does all the carrying, scheduling and recovery. A task works through its blocks one at a time, so the size of a
block bounds the memory, and the cores set the number of tasks.
"""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Generic, TypeVar

import pyarrow as pa
from pyspark.sql import DataFrame

from kq.engine.backends.blocks import tasks
from kq.engine.backends.blocks.building import DRIVER
from kq.engine.backends.blocks.rounds import Report
from kq.engine.backends.spark.cluster.interface import BatchFunction
from kq.engine.backends.spark.cluster.settings import code_generation, setting
from kq.engine.backends.spark.graph.cutting import CELLS, KEYS, SETTINGS, StoredBlocks, reported
from kq.engine.backends.spark.graph.supersteps import Supersteps, Table
from kq.udfs.blocks.block import Block, BlockProgram
from kq.udfs.runtime.jobs import Columns

Program = TypeVar("Program", bound=BlockProgram)

# A job costs about half an idle round, so chains are short at first, and never long.
_FIRST_CHAIN, _LEAST_CHAIN, _MOST_CHAIN = 3, 2, 10
_SECONDS_A_CHAIN = 5.0
# `Supersteps` turns these off, which a host may refuse.
_MOVING = ("spark.sql.adaptive.enabled", "spark.sql.requireAllClusterKeysForCoPartition")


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
            with steps.query.settings(SETTINGS | code_generation(0)):
                mail = (
                    self._next_round(outcome.mail.frame)
                    if outcome.mail
                    else self._first_round(program, given)
                )
                for _ in range(chain - 1):
                    mail = self._next_round(mail)
                outcome.mail, found = steps.keep_and_collect(mail, f"part = {DRIVER}", outcome.mail)
            reports: list[Report] = sorted(reported(found), key=lambda report: report.sender)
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
        return mail.repartition(self.stored.tasks, "part").join(self._in_place, KEYS, "full")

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
        return rows.repartition(self.stored.tasks, "part").sortWithinPartitions(*KEYS)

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
        return self.steps.cluster.map_in_arrow(rows, work, CELLS)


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
