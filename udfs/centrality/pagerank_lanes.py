"""Personalised PageRank from many seeds, each in a SIMD lane, so that one pass over the arcs serves them all.

A lane takes the rounds of pagerank.py and ends with the same one, whatever its neighbours are.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kq.udfs.centrality.matrix import BLOCK
from kq.udfs.centrality.pagerank import transitions
from kq.udfs.centrality.pagerank_schedule import schedule
from kq.udfs.primitives.graph import Adjacency, Graph
from kq.udfs.primitives.simd_rows import LANES, empty_rows, greater, lanes_below, load, select, splat, store
from kq.udfs.runtime.arrays import Flags, Floats, Vertices
from kq.udfs.runtime.jit import inline, lean_kernel
from kq.udfs.runtime.jobs import PartialSum, Runner, SumJob


class _Rows(NamedTuple):
    """Each has an entry for each vertex, which for the floats is a row of lanes."""

    x: Floats
    older: Floats
    y: Floats
    contributions: Floats
    next_contributions: Floats
    jumps: Vertices  # The set of lanes whose seed it is.


@dataclass(frozen=True)
class _RanksJob(SumJob):
    label = "Ranking"

    arcs: Adjacency
    sends: Floats  # What each unit of rank gives an arc. 0 marks a dangling vertex.
    directed: bool
    seeds: Vertices
    damping: float
    iterations: int | None
    total_error: float | None

    @property
    def slices(self) -> int:
        return -(-len(self.seeds) // LANES)

    @property
    def worker_bytes(self) -> int:
        return len(_Rows._fields) * 8 * LANES * len(self.sends)

    def zeros(self) -> Floats:
        return np.zeros(len(self.seeds) * len(self.sends))

    def worker(self, stop: Flags) -> Callable[[int], PartialSum]:
        n = len(self.sends)
        x, older, y, contributions, following = (empty_rows(n) for _ in range(5))
        rows = _Rows(x, older, y, contributions, following, np.empty(n, np.int32))

        def work(index: int) -> PartialSum:
            seeds = self.seeds[index * LANES :][:LANES]
            return PartialSum(index * LANES * n, self._ranks(seeds, rows, stop).ravel())

        return work

    def _ranks(self, seeds: Vertices, rows: _Rows, stop: Flags) -> Floats:
        n, lanes, damping = len(self.sends), np.arange(len(seeds)), self.damping
        rows.jumps.fill(0)
        np.add.at(rows.jumps, seeds, 1 << lanes)
        for each in (rows.x, rows.older, rows.y, rows.contributions):
            each.fill(0)
            each[seeds.astype(np.int64) * LANES + lanes] = (
                self.sends[seeds] if each is rows.contributions else 1
            )
        dangling = np.zeros(LANES)
        dangling[lanes] = self.sends[seeds] == 0
        blends, tolerance, floor, squares = schedule(
            n, self.directed, damping, self.iterations, 1, self.total_error
        )
        ranks, running = np.empty((len(seeds), n)), (1 << len(seeds)) - 1

        def finish(ended: int) -> None:
            for lane in np.flatnonzero(ended >> lanes & 1):
                np.maximum(rows.y[lane::LANES], 0, out=ranks[lane])

        for blend in blends:
            base = 1 - damping + damping * dangling
            numbers = float(damping), blend, tolerance, floor, squares
            moving = _round(self.arcs, self.sends, rows, base, dangling, numbers, stop)
            rows = _Rows(rows.older, rows.x, rows.y, rows.next_contributions, rows.contributions, rows.jumps)
            if running & ~moving:
                finish(running & ~moving)
                running &= moving
            if not running or stop[0]:
                break
        finish(running)
        return ranks


def pagerank_from_each(
    graph: Graph,
    seeds: Vertices,
    damping: float,
    iterations: int | None,
    tolerance: float | None,
    runner: Runner,
) -> Floats:
    """The ranks of every vertex for the first seed, then for the second, and so on."""
    arcs, factors = transitions(graph)
    return runner.total(
        _RanksJob(arcs, factors.sources, graph.directed, seeds, damping, iterations, tolerance)
    )


@inline
def _gather(arcs: Adjacency, rows: Floats, start: int, end: int):  # type: ignore[no-untyped-def]
    total = splat(0.0)
    if len(arcs.weights):
        for arc in range(np.uint64(start), np.uint64(end)):
            total += load(rows, arcs.targets[arc]) * splat(arcs.weights[arc])
    else:
        # Two sums, so that an addition need not wait for the one before.
        other = splat(0.0)
        for arc in range(start + 1, end, 2):
            total += load(rows, arcs.targets[np.uint64(arc - 1)])
            other += load(rows, arcs.targets[np.uint64(arc)])
        if (end - start) & 1:
            total += load(rows, arcs.targets[end - 1])
        total += other
    return total


@lean_kernel
def _round(
    arcs: Adjacency,
    sends: Floats,
    rows: _Rows,
    base: Floats,
    dangling: Floats,
    numbers: tuple[float, float, float, float, float],
    stop: Flags,
) -> int:
    """Leaves the next vectors in `older`, and their dangling rank in `dangling`. Returns the unsettled lanes."""
    damping, blend, tolerance, floor, least_squares = numbers
    squares = splat(0.0)
    minus, bases, lost_rank, moving = splat(-1.0), load(base, 0), splat(0.0), 0
    for v in range(len(sends)):
        if stop[0]:
            break
        start, end = arcs.offsets[v], arcs.offsets[v + 1]
        total = lost = splat(0.0)
        while end - start > BLOCK:
            # Kahan's compensated sum.
            block = _gather(arcs, rows.contributions, start, start + BLOCK) + lost
            lost = block + minus * ((total + block) + minus * total)
            total += block
            start += BLOCK
        total += _gather(arcs, rows.contributions, start, end)
        new = select(np.uint32(rows.jumps[v]), bases, splat(0.0)) + splat(damping) * total
        change = new + minus * load(rows.x, v)
        squares += change * change
        allowed = splat(tolerance) * (splat(floor) + greater(new, minus * new))
        moving |= lanes_below(allowed, greater(change, minus * change))
        following = splat(blend) * new + splat(1 - blend) * load(rows.older, v)
        store(rows.y, v, new)
        store(rows.older, v, following)
        store(rows.next_contributions, v, following * splat(sends[v]))
        if sends[v] == 0:
            lost_rank += following
    store(dangling, 0, lost_rank)
    return int(moving & ~lanes_below(squares, splat(least_squares)))
