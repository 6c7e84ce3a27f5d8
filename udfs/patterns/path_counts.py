"""Counts the paths of each length to each end, where it takes only the last arc to tell which may follow.

The paths that end in one arc have the same future, so one number stands for them all. Where the arcs that may
follow are a range, that number is added to all of it at once, as a difference that a running sum then spreads.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kq.udfs.patterns.arcs import leaving
from kq.udfs.patterns.consecutive import Consecutive, may_follow
from kq.udfs.patterns.operators import WEIGHT, Batch, Extender, Extension, taken
from kq.udfs.patterns.reductions import NO_NUMBERS, Accumulator
from kq.udfs.patterns.repeating import Walk
from kq.udfs.patterns.saturating import SATURATED, plus, times
from kq.udfs.runtime.arrays import Flags, Ints, Vertices
from kq.udfs.runtime.jit import lean_kernel

_BYTES_PER_ARC, _BYTES_PER_VERTEX = 72, 44


@dataclass(frozen=True)
class PathCounts(Walk):
    """A row for each length and end, whose WEIGHT is its paths from all the starts. Their own columns are lost."""

    reads_end: bool  # Else one row for each length does.
    successors: tuple[Ints, Ints]  # By arc, a range that has those which may follow.

    @property
    def scratch_bytes(self) -> int:
        return _BYTES_PER_ARC * len(self.arcs.heads) + _BYTES_PER_VERTEX * len(self.arcs.offsets)

    def extender(self, stop: Flags) -> Extender:
        size = len(self.arcs.heads)
        sums = np.zeros(size + 1, np.int64)
        by_end = Accumulator.of(len(self.arcs.offsets))

        def rows(length: int, ends: Vertices, counts: Ints) -> Extension:
            ends = ends if self.reads_end else np.zeros(len(ends), np.int32)
            _, ends, counts = by_end.add(NO_NUMBERS, ends, counts, is_last=True)
            columns = {self.names.end: ends, self.names.length: np.full(len(ends), length), WEIGHT: counts}
            return np.zeros(len(ends), np.int64), columns

        def extend(batch: Batch) -> Iterator[Extension]:
            starts = batch.columns[self.names.start]
            last, counts = np.zeros(0, np.int64), np.ones(len(starts), np.int64)
            low, high = leaving(self.arcs.offsets, starts)
            if not self.rules.least:
                yield rows(0, starts, counts)
            for length in range(1, self.rules.most + 1):
                if length > 1:
                    low, high = np.empty((2, len(last)), np.int64)
                    going_on = _drop_dead_ends(*self.successors, last, counts, low, high)
                    last, counts, low, high = (each[:going_on] for each in (last, counts, low, high))
                room = min(size, int(high.sum() - low.sum())) + 1
                out = np.empty(room, np.int64), np.empty(room, np.int64)
                found = _one_arc_longer(self.consecutive, last, counts, low, high, sums, stop, *out)
                last, counts = out[0][:found], out[1][:found]
                if not found:
                    return
                wanted = found * (length >= self.rules.least)
                yield rows(length, taken(self.arcs.heads, last[:wanted]), counts[:wanted])

        return extend


@lean_kernel
def _drop_dead_ends(lows: Ints, highs: Ints, last: Ints, counts: Ints, low: Ints, high: Ints) -> int:
    """Move to the front the arcs that may have successors, with their counts and ranges. Returns their number."""
    kept = np.uint64(0)
    for i in range(len(last)):
        arc = np.uint64(last[i])
        last[kept], counts[kept], low[kept], high[kept] = arc, counts[i], lows[arc], highs[arc]
        kept += np.uint64(lows[arc] < highs[arc])
    return int(kept)


@lean_kernel
def _one_arc_longer(
    tests: Consecutive,
    last: Ints,
    counts: Ints,
    low: Ints,
    high: Ints,
    sums: Ints,
    stop: Flags,
    arcs: Ints,
    longer: Ints,
) -> int:
    """Fill `arcs` with those that extend some path, and `longer` with how many. `sums` are zeros, and stay so."""
    is_tested = len(last) > 0 and tests.ranged < len(tests.allowed)
    paths = work = found = 0
    for i in range(len(low)):
        paths, work = plus(paths, times(counts[i], high[i] - low[i])), work + high[i] - low[i]
    # A count that has stopped at the largest number could not be taken away again.
    if not is_tested and 4 * work > len(sums) and paths < SATURATED:
        for i in range(len(low)):
            sums[np.uint64(low[i])] += counts[i]
            sums[np.uint64(high[i])] -= counts[i]
        running = 0
        for arc in range(len(sums)):
            running += sums[arc]
            sums[arc], arcs[np.uint64(found)], longer[np.uint64(found)] = 0, arc, running
            found += running != 0
        return found
    for i in range(len(low)):
        for arc in range(low[i], low[i] if stop[0] else high[i]):
            if not is_tested or may_follow(tests, last[i], arc):
                before = sums[np.uint64(arc)]
                sums[np.uint64(arc)], arcs[np.uint64(found)] = plus(before, counts[i]), arc
                found += before == 0
    for i in range(found):
        longer[i], sums[np.uint64(arcs[i])] = sums[np.uint64(arcs[i])], 0
    return found
