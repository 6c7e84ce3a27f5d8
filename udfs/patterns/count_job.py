"""The job that counts a core's matches, in slices of its roots."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kq.udfs.patterns.counting import Program, Scratch, count_core
from kq.udfs.runtime.arrays import Flags, Ints, Vertices
from kq.udfs.runtime.jobs import PartialSum, SumJob


@dataclass(frozen=True)
class CoreCount(SumJob):
    """The matches of a core at each of `roots`, or at each vertex of the program's output if that is no root."""

    label = "MATCH"

    program: Program
    roots: Vertices
    roots_per_slice: int

    @property
    def slices(self) -> int:
        return -(-len(self.roots) // self.roots_per_slice)

    @property
    def worker_bytes(self) -> int:
        levels, slots, sums = self._rows
        width: int = self.program.offsets.shape[1]
        return width * (12 * (levels - 1) + 4 * slots + 12 * (sums - 1))

    @property
    def _rows(self) -> tuple[int, int, int]:
        program = self.program
        return (
            len(program.onward),
            int(program.links[:, 2].max()) + 1,
            int(np.flatnonzero(program.onward != -1).max(initial=0)) + 1,
        )

    def zeros(self) -> Ints:
        return np.zeros(
            self.program.offsets.shape[1] - 1 if self.program.output else len(self.roots), np.int64
        )

    def worker(self, stop: Flags) -> Callable[[int], PartialSum]:
        levels, slots, sums = self._rows
        width = self.program.offsets.shape[1]
        scratch = Scratch(
            found=np.empty((levels, width), np.int32),
            weights=np.empty((levels, width), np.int64),
            sizes=np.zeros(levels, np.int64),
            taken=np.zeros(levels, np.int64),
            bound=np.zeros(levels, np.int64),
            products=np.zeros(levels, np.int64),
            marks=np.zeros((slots, width), np.int32),
            marked=np.full(slots, -1),
            searched=np.full(slots, -1),
            searches=np.zeros(slots, np.int64),
            sums=np.zeros((sums, width), np.int64),
            summed=np.empty((sums, width), np.int32),
            sum_sizes=np.zeros(sums, np.int64),
        )

        def count(index: int) -> PartialSum:
            start = index * self.roots_per_slice
            roots = self.roots[start : start + self.roots_per_slice]
            totals = self.zeros() if self.program.output else np.zeros(len(roots), np.int64)
            count_core(self.program, roots, scratch, stop, totals)
            return PartialSum(0 if self.program.output else start, totals)

        return count
