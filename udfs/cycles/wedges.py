"""Counts cycles of 3 and 4 vertices, and of 5 when undirected, without finding any.

Needs a trimmed graph, hubs first. A wedge is a path of two edges from the start through greater vertices.
A wedge and an edge back make a triangle, and two wedges to one end a square, in time proportional to the sum
over edges of the lesser degree (Chiba and Nishizeki, 1985). Two wedges whose ends are neighbours make a
pentagon, less the closed walks that repeat a vertex (after Pinar, Seshadhri and Vishal's ESCAPE, 2017).

With m edges there are under m² squares, so only pentagons can pass 64 bits. Sums travel as a high and a low
word, because one slice may subtract what another adds.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from kq.udfs.arrays import Flags, Ints, Vertices
from kq.udfs.cycles.rows import first_above, mutual_arcs
from kq.udfs.graph import Adjacency, Graph
from kq.udfs.jit import inline, kernel
from kq.udfs.jobs import Part, Runner, SumJob

_WEDGES_PER_SLICE = 1 << 22
_WORD_BITS = 32
_WORD_MASK = (1 << _WORD_BITS) - 1


def longest_by_wedges(directed: bool) -> int:
    return 4 if directed else 5


def count_by_wedges(graph: Graph, longest: int, runner: Runner) -> list[int]:
    """The numbers of cycles of 3 to `longest` vertices."""
    out, into = graph.out, graph.into
    mutual = mutual_arcs(*out[:2], *into[:2]) if graph.directed else np.empty(0, np.bool_)
    wedges = _running_wedges(*out[:2])
    # Each slice begins by clearing a counter for every vertex.
    step = max(_WEDGES_PER_SLICE, 16 * graph.n)
    cuts = np.unique([0, *np.searchsorted(wedges, np.arange(step, wedges[-1], step)), graph.n])
    words = runner.total(_WedgeJob(out, into, mutual, graph.directed, longest, cuts))
    return [(high << _WORD_BITS) + low for high, low in words.reshape(-1, 2).tolist()]


@dataclass(frozen=True, eq=False)
class _WedgeJob(SumJob):
    label: ClassVar[str] = "Counting cycles"

    out: Adjacency
    into: Adjacency
    mutual: Flags
    directed: bool
    longest: int
    cuts: Ints  # Slice i has the starts from cuts[i] up to cuts[i + 1].

    @property
    def slices(self) -> int:
        return len(self.cuts) - 1

    @property
    def worker_bytes(self) -> int:
        return len(self.out.offsets) * (9 if self.longest == 5 else 4)

    def zeros(self) -> Ints:
        return np.zeros(2 * (self.longest - 2), np.int64)

    def worker(self, stop: Flags) -> Callable[[int], Part]:
        def count(index: int) -> Part:
            first, last = self.cuts[index : index + 2].tolist()
            if self.directed:
                counts = [*_directed_squares(*self.out[:2], *self.into[:2], self.mutual, first, last)]
            else:
                counts = [*_squares(*self.out[:2], first, last)]
            if self.longest == 5:
                high, low = _pentagons(*self.out[:2], first, last, stop)
                counts.append((high << _WORD_BITS) + low)
            words = [divmod(count, 1 << _WORD_BITS) for count in counts[: self.longest - 2]]
            return Part(0, np.array(words, np.int64).ravel())

        return count


@kernel
def _running_wedges(offsets: Ints, targets: Vertices) -> Ints:
    """For each vertex, a bound on the wedges from all lesser ones."""
    n = len(offsets) - 1
    wedges = np.zeros(n + 1, np.int64)
    for start in range(n):
        wedges[start + 1] = wedges[start]
        for arc in range(first_above(offsets, targets, start, start), offsets[start + 1]):
            wedges[start + 1] += offsets[targets[arc] + 1] - offsets[targets[arc]]
    return wedges


@inline
def _add_wedges(offsets: Ints, targets: Vertices, start: int, ends: Vertices, zero: int) -> int:
    """Count the wedges that end at each vertex, and return how many pairs share an end.

    The counters run up from `zero`. Raising that past them all clears them at no cost.
    """
    pairs = 0
    for arc in range(first_above(offsets, targets, start, start), offsets[start + 1]):
        middle = targets[arc]
        for onward in range(first_above(offsets, targets, middle, start), offsets[middle + 1]):
            end = np.uint32(targets[np.uint64(onward)])
            earlier = max(ends[end], zero)
            ends[end] = earlier + 1
            pairs += earlier - zero
    return pairs


@kernel
def _squares(offsets: Ints, targets: Vertices, first: int, last: int) -> tuple[int, int]:
    """The triangles and squares whose least vertex is from `first` up to `last`."""
    ends = np.zeros(len(offsets) - 1, np.int32)
    zero = triangles = squares = 0
    for start in range(first, last):
        squares += _add_wedges(offsets, targets, start, ends, zero)
        above = first_above(offsets, targets, start, start)
        for arc in range(above, offsets[start + 1]):
            triangles += max(ends[targets[arc]] - zero, 0)
        zero += offsets[start + 1] - above
    return triangles // 2, squares


@kernel
def _directed_squares(
    offsets: Ints,
    targets: Vertices,
    in_offsets: Ints,
    sources: Vertices,
    mutual: Flags,
    first: int,
    last: int,
) -> tuple[int, int]:
    """As `_squares`, by pairing each wedge out of the start with those back into it."""
    returns = np.zeros(len(offsets) - 1, np.int32)
    zero = triangles = squares = 0
    for start in range(first, last):
        _add_wedges(in_offsets, sources, start, returns, zero)
        for arc in range(first_above(offsets, targets, start, start), offsets[start + 1]):
            middle = targets[arc]
            triangles += max(returns[middle] - zero, 0)
            above = first_above(offsets, targets, middle, start)
            for onward in range(above, offsets[middle + 1]):
                squares += max(returns[np.uint32(targets[np.uint64(onward)])] - zero, 0)
            if mutual[arc]:
                # Going out and back by the same wedge is no cycle.
                for onward in range(above, offsets[middle + 1]):
                    squares -= mutual[np.uint64(onward)]
        zero += in_offsets[start + 1] - first_above(in_offsets, sources, start, start)
    return triangles, squares


@kernel
def _pentagons(offsets: Ints, targets: Vertices, first: int, last: int, stop: Flags) -> tuple[int, int]:
    """These starts' share of the pentagons, as a high and a low word.

    A walk start-a-x-y-b-start fails to be a pentagon if a = y, b = x or a = b. In the last case it is a
    triangle with a tail, and is subtracted in the turn of the triangle's least vertex.
    """
    n = len(offsets) - 1
    ends = np.zeros(n, np.int32)
    reached = np.empty(n + 1, np.int32)
    adjacent = np.zeros(n, np.bool_)
    high = low = 0
    for start in range(first, last):
        if stop[0]:
            break
        above = first_above(offsets, targets, start, start)
        count = 0
        for arc in range(above, offsets[start + 1]):
            a = targets[arc]
            adjacent[a] = True
            for onward in range(first_above(offsets, targets, a, start), offsets[a + 1]):
                x = np.uint32(targets[np.uint64(onward)])
                reached[count] = x
                count += ends[x] == 0
                ends[x] += 1

        for i in range(count):
            end = reached[i]
            ways = repeats = 0
            # Each far edge is met from its greater end, whose list of lesser neighbours is short.
            for arc in range(offsets[end], offsets[end + 1]):
                y = np.uint32(targets[np.uint64(arc)])
                if y > end:
                    break
                others = max(ends[y] - np.int64(adjacent[end]), 0)
                ways += others
                repeats += others * adjacent[y]
            walks = ends[end] * ways - repeats
            high, low = _add_wide(high, low, walks)

        corners = 0
        for arc in range(above, offsets[start + 1]):
            a = targets[arc]
            lesser = first_above(offsets, targets, a, start - 1) - offsets[a]
            high, low = _add_wide(high, low, -ends[a] * lesser)
            corners += ends[a]
            adjacent[a] = False
        high, low = _add_wide(high, low, -(corners // 2) * (above - offsets[start]))
        for i in range(count):
            ends[reached[i]] = 0
    return high, low


@inline
def _add_wide(high: int, low: int, term: int) -> tuple[int, int]:
    low += term & _WORD_MASK
    return high + (term >> _WORD_BITS) + (low >> _WORD_BITS), low & _WORD_MASK
