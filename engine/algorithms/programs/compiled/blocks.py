"""A vertex program whose aggregates are all products, on blocks that hold each vertex's incoming arcs.

A part of a program has aggregates over the edges and over the vertices, and some read others. Each exchange
carries all those whose inputs are known, which for most programs is all of a round's. It also carries what tells
whether the round before was the last, so the next is begun before that is known.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from functools import cache
from types import SimpleNamespace
from typing import Any, NamedTuple

import duckdb
import numpy as np

from kq.engine.algorithms.programs.compiled.columns import Calculator, Column, from_arrow, parsed, to_arrow
from kq.engine.algorithms.programs.compiled.messages import Unfit, as_senders, factor, gatherers, kind_of
from kq.engine.algorithms.programs.compiled.vectors import DTYPES, Vector
from kq.engine.store.database import Cursor, scratch_cursor
from kq.errors import Error
from kq.planner.plan.programs import Phase, Program
from kq.udfs.blocks.block import Arrived, Block, BlockProgram, Given, Post
from kq.udfs.patterns.arcs import Arcs
from kq.udfs.runtime.arrays import Flags
from kq.udfs.runtime.jobs import Columns
from kq.udfs.runtime.threads import ThreadRunner


def _sort_key(value: Any) -> tuple[bool, Any]:
    """NaN is the greatest number."""
    return (True, 0) if math.isnan(value) else (False, value)


# How each aggregate over all the vertices follows from the blocks' own. A mean is a sum and a count.
MERGES: Mapping[str, Callable[[list[Any]], Any]] = {
    "sum": sum,
    "avg": sum,
    "count": sum,
    "count_if": sum,
    "min": lambda values: min(values, key=_sort_key),
    "max": lambda values: max(values, key=_sort_key),
    "bool_and": all,
    "bool_or": any,
}


class Ending(NamedTuple):
    rounds: int
    changed: bool  # By the last round.
    holds: bool  # UNTIL, after it.


class _Totals(NamedTuple):
    partial: Mapping[str, list[Any]]
    changed: bool
    failure: str = ""


class ProgramOnBlocks(BlockProgram):
    """It is given the vertices' attributes as c0, c1 and so on. Its status is its `Ending`, or why it is unfit."""

    def __init__(self, program: Program, limit: int, is_fixed: bool, both_ways: bool, zone: str) -> None:
        self._program, self._limit, self._is_fixed = program, limit, is_fixed
        self._both_ways, self._zone = both_ways, zone
        self.rounds_left = limit + 1 if is_fixed and not program.until else 0
        self._done = -1  # START is round 0.
        self._changed: Flags | None = None  # By the last round, until the others have been told.
        self._found: dict[str, Column] = {}  # The aggregates of this round.
        self._sent: dict[str, Vector] = {}  # The senders' factor of each message on its way.

    def start(self, block: Block, given: Given) -> Post:
        attributes = {
            name.lower(): given.columns[f"c{at}"] for at, name in enumerate(self._program.attributes)
        }
        self._columns = {name: from_arrow(array) for name, array in {"id": block.ids, **attributes}.items()}
        self._columns |= dict.fromkeys(self._program.degrees, Vector(block.arcs.degrees()[block.own]))
        self._counts_arcs = "out_degree" in self._program.degrees and not self._both_ways
        if not self._counts_arcs:
            return self.step(block, Arrived((), (), True))
        counts = np.bincount(block.arcs.targets, minlength=block.slots)
        self._columns["out_degree"] = Vector(counts[block.own].copy())
        return Post(block.to_owners(None, counts), _Totals({}, True), goes_on=True)

    def step(self, block: Block, arrived: Arrived) -> Post:
        self.status = next((each.failure for each in arrived.totals if each.failure), None)
        if self.status:
            return Post()
        try:
            with ExitStack() as stack:
                cursor = cache(lambda: stack.enter_context(scratch_cursor(self._zone)))
                return self._step(block, arrived, cursor)
        except Unfit as unfit:
            failure = str(unfit)
        except (duckdb.Error, Error, OverflowError):
            failure = "a value could not be computed in the blocks"
        return Post(totals=_Totals({}, True, failure), goes_on=True)

    def rows(self, block: Block) -> Iterator[Columns]:
        size, names = len(block.keys), enumerate(self._program.state)
        yield {
            "id": np.arange(size),
            **{f"c{at}": to_arrow(self._columns[name.lower()], size) for at, name in names},
        }

    @property
    def _phase(self) -> Phase:
        return self._program.start if self._done < 0 else self._program.step

    def _step(self, block: Block, arrived: Arrived, cursor: Callable[[], Cursor]) -> Post:
        if self._counts_arcs:
            self._counts_arcs, degrees = False, self._columns["out_degree"]
            for slots, counts in arrived.parcels:
                degrees.values[slots - block.own.start] += counts
        elif arrived.totals:
            self._merge(arrived.totals)
            if self._changed is not None and self._has_ended(
                any(each.changed for each in arrived.totals), cursor
            ):
                return Post()
            self._gather(block, arrived, Calculator(self._phase, cursor))
        while not (post := self._send(block, cursor)):
            self._assign(block, Calculator(self._phase, cursor))
            if self._done == self._limit and not (self._done and self._program.until) and self._is_fixed:
                self.status = Ending(self._done, True, False)
                return Post()
        self.rounds_left = self._limit - self._done if self._is_fixed and not self._program.until else 0
        return post

    def _send(self, block: Block, cursor: Callable[[], Cursor]) -> Post | None:
        """What the next exchange must carry, if anything."""
        phase, until, size = self._phase, self._program.until, len(block.keys)
        calculator, totals = Calculator(phase, cursor), phase.all_totals
        columns = as_senders(self._program, self._columns) | self._found
        missing = {*totals, *phase.messages} - self._found.keys()
        texts = {**totals, **{name: each.sql for name, each in phase.messages.items()}}
        ready = [name for name in texts if name in missing and missing.isdisjoint(parsed(texts[name])[1])]
        if not ready and self._changed is None:
            return None
        ready = ready if self._done < self._limit else []
        partial = {
            name: _partial(calculator, name, totals[name], columns, size) for name in ready if name in totals
        }
        if until and self._changed is not None:
            ending = Calculator(until, cursor)
            partial |= {
                name: _partial(ending, name, sql, columns, size) for name, sql in until.totals.items()
            }
        for name in ready:
            if factors := name in phase.messages and phase.messages[name].factors:
                self._sent[name] = factor(calculator, factors.sender, kind_of(phase, name), columns, size)
        tables = [table for sent in self._sent.values() for table in (sent.values, _flags(sent))]
        senders = self._changed if self._program.is_monotone else None
        changed = self._changed is None or bool(self._changed.any())
        return Post(
            block.to_copies(senders, *tables) if tables else {}, _Totals(partial, changed), goes_on=True
        )

    def _merge(self, totals: list[_Totals] | Any) -> None:
        phases = [each for each in (self._phase, self._program.until) if each]
        for name in totals[0].partial:
            [phase] = [each for each in phases if name in each.all_totals]
            merge = MERGES[function_of(phase.all_totals[name])]
            parts = zip(*(each.partial[name] for each in totals), strict=True)
            known, *counts = ([value for value in values if value is not None] for values in parts)
            value = merge(known) if known else 0
            value = value / sum(*counts) if counts and known else value
            values = np.array(value, DTYPES.get(phase.types[name], np.int64))
            self._found[name] = Vector(values, None if known else np.array(False))

    def _has_ended(self, changed: bool, cursor: Callable[[], Cursor]) -> bool:
        until, holds, self._changed = self._program.until, False, None
        if until:
            holds = Calculator(until, cursor).holds({name: self._found.pop(name) for name in until.totals})
        if holds or not changed or self._done == self._limit:
            self.status = Ending(self._done, changed, holds)
        return self.status is not None

    def _gather(self, block: Block, arrived: Arrived, calculator: Calculator) -> None:
        if not self._sent:
            return
        offsets, heads, _ = block.arcs
        ways: Any = SimpleNamespace(into=Arcs(offsets, heads, np.arange(len(heads), dtype=np.int32)))

        def edge_column(name: str) -> Column:
            return from_arrow(block.attributes[name].combine_chunks())

        found = gatherers(
            self._program, self._phase, calculator, edge_column, len(heads), ways, ThreadRunner(1)
        )
        for at, (name, sent) in enumerate(self._sent.items()):
            values, valid = block.spread(sent.values, 0), block.spread(_flags(sent), False)
            for slots, *tables in arrived.parcels:
                values[slots], valid[slots] = tables[2 * at : 2 * at + 2]
            values, heard = found[name].pull(Vector(values, None if valid.all() else valid))
            self._found[name] = Vector(values[block.own], None if heard is None else heard[block.own])
        self._sent = {}

    def _assign(self, block: Block, calculator: Calculator) -> None:
        program, size, columns = self._program, len(block.keys), self._columns
        following = calculator.assigned(program.state, as_senders(program, columns) | self._found, size)
        self._done, self._found = self._done + 1, {}
        if self._done:
            self._changed = calculator.changes(program.state, columns, following, size)
            columns |= {name: columns[old.lower()] for name, old in program.olds.items()}
        columns |= following


def function_of(aggregate: str) -> str:
    return aggregate.partition("(")[0]


def _flags(vector: Vector) -> Flags:
    return np.ones(len(vector.values), np.bool_) if vector.valid is None else vector.valid


def _partial(
    calculator: Calculator, name: str, sql: str, columns: Mapping[str, Column], size: int
) -> list[Any]:
    texts = [sql]
    if function_of(sql) == "avg":
        # Of no particular type, so that a sum of integers stays exact.
        calculator, texts = (
            calculator.knowing(name, ""),
            [each + sql.removeprefix("avg") for each in ("sum", "count")],
        )
    return [to_arrow(calculator.total(name, text, columns, size), 1)[0].as_py() for text in texts]
