"""How memory_limit is shared out, and the watch that stops a statement which outgrows it all the same."""

from typing import ClassVar, Self

import psutil

from kq.errors import Error
from kq.planner.plan.statistics import Machine
from kq.units import format_bytes

# Rows cannot be read, stored and sorted in less, whatever memory_limit says.
LEAST_MEMORY = 256 * 2**20
BATCH_BYTES = 8 * 2**20
MORE_MEMORY = "Raise memory_limit, or SET backend = 'spark'."

# The limit does not cover libraries, which a statement may import, nor the compiler.
_BESIDE_THE_LIMIT = 256 * 2**20
# A thread of DuckDB pins its share of a sort or a join, which cannot be spilled.
_BYTES_PER_SQL_THREAD = 64 * 2**20


def room(machine: Machine) -> int:
    return max(LEAST_MEMORY, machine.memory_limit)


def held_bytes(machine: Machine) -> int:
    """How much of a result may be held at once."""
    return room(machine) // 16


def sql_share(machine: Machine) -> tuple[int, int]:
    """DuckDB's threads and bytes. It does not count the batches that go in and out."""
    size = room(machine) * 3 // 4
    return min(machine.threads, size // _BYTES_PER_SQL_THREAD), size


class Watch:
    """Measures the process, for what no estimate foresees. Work that ends before the first look pays nothing."""

    _running: ClassVar[set["Watch"]] = set()

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._least: int | None = None

    def __enter__(self) -> Self:
        self._running.add(self)
        return self

    def __exit__(self, *_: object) -> None:
        self._running.discard(self)

    def check(self) -> None:
        resident = psutil.Process().memory_info().rss
        self._least = min(self._least or resident, resident)
        # The statements of other sessions grow the same process.
        allowed = sum(room(each._machine) for each in list(self._running))
        if resident - self._least > allowed + _BESIDE_THE_LIMIT:
            raise Error(
                f"This was stopped when it had taken {format_bytes(resident - self._least)} of memory, "
                f"and memory_limit is {format_bytes(self._machine.memory_limit)}",
                hint=MORE_MEMORY,
            )
