"""When a vertex program stops, whichever route runs it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

from kq.engine.backends.run import Run
from kq.errors import Error
from kq.planner.plan.programs import as_written, program_of
from kq.planner.specs.algorithm import Direction
from kq.planner.specs.programs import MOST_ROUNDS, IterateOptions


def message_direction(run: Run[IterateOptions]) -> Direction:
    return run.options.direction if run.graph_statistics.directed else Direction.BOTH


class Machine(Protocol):
    """The state of a program on one route."""

    def start(self) -> None: ...

    def step(self, most: int) -> tuple[int, bool]:
        """Run at least one round and at most so many. Returns how many, and whether the last changed anything."""

    def is_done(self) -> bool:
        """Whether UNTIL holds."""


class Rounds:
    """Runs a program, and knows which part of it is running."""

    def __init__(self, run: Run[IterateOptions], report: Callable[[str, int, int | None], None]) -> None:
        self._run, self._report, self._program = run, report, program_of(run.options)
        self._limit = run.options.rounds if run.graph_statistics.vertices else 0
        self._running = self._program.start.span, "START"
        self.done = 0
        self._has_ended = False

    @contextmanager
    def checked(self) -> Iterator[None]:
        """Around the routes that are tried. It names the part that failed, and refuses a program with no end."""
        try:
            yield
        except Error as error:
            span, where = self._running
            message = as_written(error.message, self._program.spellings)
            raise span.error(f"In {where}: {message}", error.hint) from error.__cause__
        if not self._has_ended:
            raise self._unsettled()
        if not self._run.is_forecast:
            self._run.explain("measured rounds", f"{self.done:,}")

    def run(self, machine: Machine) -> None:
        program, limit = self._program, MOST_ROUNDS if self._limit is None else self._limit
        self.done, self._running = 0, (program.start.span, "START")
        machine.start()
        while self.done < limit:
            self._report("ITERATE", self.done, self._limit)
            self._running = program.step.span, f"round {self.done + 1:,}"
            count, changed = machine.step(1 if program.until else limit - self.done)
            self.done += count
            if program.until:
                self._running = program.until.span, f"UNTIL after round {self.done:,}"
            if machine.is_done() if program.until else not changed:
                self._has_ended = True
                return
            if not (changed or program.is_volatile):
                break  # Every later round would be the same.
        self._has_ended = self._limit is not None

    def _unsettled(self) -> Error:
        until = self._program.until
        if until and self.done < MOST_ROUNDS:
            return until.span.error(
                f"UNTIL will never hold: it does not after round {self.done:,}, which changed nothing",
                "Leave it out to stop there, or give ROUNDS n.",
            )
        return (until or self._program.step).span.error(
            f"The program has not stopped after {MOST_ROUNDS:,} rounds",
            "Give ROUNDS n to stop it sooner or to allow more. Floats may never settle to the last bit, "
            "so test them with UNTIL max(abs(x - old.x)) < 1e-9.",
        )
