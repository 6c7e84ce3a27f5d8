"""How a many-source algorithm hands its work to whatever runs it.

An algorithm cuts its work into slices and gives the job to a `Runner`. Threads, Spark's `broadcast`
strategy, progress, cancelling, forecasts and checkpoints are all runners' business, written once.

A job is a frozen dataclass of arrays and numbers, because it is pickled for executors and hashed to key
its checkpoint. Its slices never depend on the number of threads, which keeps results the same to the bit.
A slice should take from a millisecond to about a second, and a few spread evenly should predict the rest.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import ClassVar, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from kq.errors import Error
from kq.udfs.runtime.arrays import Array, Flags, Ints, Vertices

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class Cancelled(Exception):
    """The query was stopped, and whatever its kernels returned since is incomplete."""


class VertexLists(NamedTuple):
    """A column whose row i is vertices[offsets[i]:offsets[i + 1]]."""

    offsets: Ints
    vertices: Vertices


# Result rows by column name. Vertices are dense numbers, and a masked entry is NULL.
Columns: TypeAlias = Mapping[str, Array | VertexLists]


def column_bytes(column: Array | VertexLists) -> int:
    return (
        column.offsets.nbytes + column.vertices.nbytes if isinstance(column, VertexLists) else column.nbytes
    )


class PartialSum(NamedTuple):
    """What one slice adds to total[start:start + len(values)]."""

    start: int
    values: Array

    def add_to(self, total: Array) -> None:
        window = total[self.start : self.start + len(self.values)]
        if total.dtype == np.int64 and (self.values > np.iinfo(np.int64).max - np.maximum(window, 0)).any():
            raise Error("A count overflows a 64-bit integer")
        window += self.values


class Job(ABC):
    label: ClassVar[str]  # Shown beside the progress bar.
    most_workers: ClassVar[int | None] = None

    @property
    @abstractmethod
    def slices(self) -> int:
        """How many slices there are."""

    @property
    @abstractmethod
    def worker_bytes(self) -> int:
        """The scratch memory of one worker."""

    @property
    def rough_seconds(self) -> float | None:
        """One thread's time for the whole job, from a sample, where a single slice may be too long to try."""
        return None


class SumJob(Job):
    """Work whose slices add up to one array."""

    @abstractmethod
    def zeros(self) -> Array:
        """The total before any slice."""

    @abstractmethod
    def worker(self, stop: Flags) -> Callable[[int], PartialSum]:
        """A function from slice number to its part, with scratch of its own.

        A kernel that can run long returns early, with anything, once `stop[0]` is set.
        """

    def total_of(self, slices: Iterable[int], stop: Flags, gpu: str | None = None) -> Array:
        """The sum of some slices, as one Spark task computes it. `gpu` is the address that Spark gave it."""
        total = self.zeros()
        work = self.worker(stop)
        for index in slices:
            work(index).add_to(total)
        return total


class StreamJob(Job):
    """Work whose slices yield more rows than memory may hold."""

    @abstractmethod
    def worker(self, stop: Flags) -> Callable[[int], Iterator[Columns]]:
        """A function from slice number to its rows, in batches of bounded size."""


class Runner(Protocol):
    threads: int
    stop: Flags

    def total(self, job: SumJob) -> Array:
        """The sum of all the job's parts."""

    def map(self, function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """Call a function on this machine's threads, for work whose steps depend on each other."""

    def advance(self, label: str, done: float, total: float | None) -> None:
        """Report progress from a loop outside `total`. Raises `Cancelled` if the query was stopped."""
