"""The rounds of centrality/power_iteration.py, under any of its schedules.

A schedule is a loop that asks for a round and waits for its sums, and a loop cannot be pickled. So each block
keeps the sums, and runs the schedule again from its start to learn the next round. The driver does the same to
learn the outcome.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from kq.udfs.blocks.block import Arrived, Block, BlockProgram, Given, Post
from kq.udfs.blocks.products import gathered, send_along, sums_against
from kq.udfs.centrality import spectral_schedule
from kq.udfs.centrality.power_iteration import Iteration, Step, Sums
from kq.udfs.runtime.arrays import Floats
from kq.udfs.runtime.jobs import Columns


class Unfinished(Exception):
    """A schedule has asked for more than was recorded: a round, or else a restart at some value."""

    def __init__(self, request: Step | float) -> None:
        self.request = request


class Replay:
    """An `Iteration` that answers from a record, which has the sums of each round and None for each restart."""

    most_rounds = 10_000
    precision = 0.0

    def __init__(self, n: int, directed: bool, record: Sequence[Sums | None]) -> None:
        self.n, self.directed, self._record = n, directed, iter(record)

    def restart(self, value: float) -> None:
        self._answer(float(value))

    def step(self, step: Step) -> Sums:
        sums = self._answer(step)
        assert sums
        return sums

    def report(self, label: str, done: int, total: int | None) -> None:
        """The driver counts the rounds."""

    def _answer(self, request: Step | float) -> Sums | None:
        for answer in self._record:
            return answer
        raise Unfinished(request)


class PowerIteration(BlockProgram):
    """M sends a vector along the arcs, whose weights it divides by `unit`, and with `and_back` against them too.

    With `has_jumps` it is given the vertices whose jump is 1, and the others' is 0. Its status is the record.
    """

    def __init__(
        self,
        schedule: Callable[[Iteration], Any],
        directed: bool,
        unit: float,
        *,
        and_back: bool = False,
        has_jumps: bool = False,
    ) -> None:
        self._schedule, self._directed, self._unit = schedule, directed, unit
        self._and_back, self._has_jumps = and_back, has_jumps
        self._is_halfway = False
        self.status: list[Sums | None] = []

    def start(self, block: Block, given: Given) -> Post:
        self._jump = np.full(len(block.keys), float(not self._has_jumps))
        self._jump[given.vertices] = 1
        self._x = self._older = self._y = self._jump
        return self.step(block, Arrived((), [None], True))

    def step(self, block: Block, arrived: Arrived) -> Post:
        if self._is_halfway:
            self._is_halfway = False
            return self._update(block, sums_against(block, self._inflow, arrived, self._unit))
        if arrived.totals[0]:
            changes, *others = zip(*arrived.totals, strict=True)
            self.status.append(Sums(max(changes), *map(sum, others)))
        try:
            self._schedule(Replay(block.n, self._directed, self.status))
        except Unfinished as unfinished:
            return self._follow(block, arrived, unfinished.request)
        except Exception:  # The driver's replay raises it again.
            pass
        return Post()

    def rows(self, _: Block) -> Iterator[Columns]:
        yield {"id": np.arange(len(self._y)), "jump": self._jump, "older": self._older, "y": self._y}

    def _follow(self, block: Block, arrived: Arrived, request: Step | float) -> Post:
        if not isinstance(request, Step):
            self.status.append(None)
            self._x = self._older = self._y = request * self._jump
            return self._send(block, None)
        self._step, inflow = request, gathered(block, self._inflow, arrived)
        if not self._and_back:
            return self._update(block, inflow)
        self._is_halfway = True
        return Post(block.to_copies(None, inflow), goes_on=True)

    def _update(self, block: Block, product: Floats) -> Post:
        step, x = self._step, self._x
        with np.errstate(all="ignore"):  # A schedule looks out for sums that diverge.
            y = self._y = step.base * self._jump + step.scale * product + step.shift * x
            self._x, self._older = step.rescale * (step.blend * y + (1 - step.blend) * self._older), x
            d = y - x
            change = (np.abs(d) / (step.floor + np.abs(y))).max(initial=0, where=d != 0)
            change = math.inf if math.isnan(change) else change
            return self._send(block, Sums(*map(float, (change, 0, x @ x, x @ d, d @ d))))

    def _send(self, block: Block, sums: Sums | None) -> Post:
        self._inflow, parcels = send_along(block, self._x, np.full(len(self._x), self._unit))
        return Post(parcels, sums, goes_on=True)


class RadiusNeeded(Exception):
    pass


def katz(alpha: float, unit: float, radius: float | None, iteration: Iteration) -> None:
    """Katz's schedule. Only the driver can find the spectral radius, so without one it may raise `RadiusNeeded`."""

    def known() -> float:
        if radius is None:
            raise RadiusNeeded
        return radius

    spectral_schedule.iterate_katz(iteration, alpha, unit, known)


def shifted_powers(count: int, iteration: Iteration) -> Step:
    """A schedule of so many rounds, which returns the last."""
    iteration.restart(1.0)
    return next(islice(spectral_schedule.shifted_powers(iteration, ""), count - 1, None))[0]
