"""The searches that remain after the reductions, cut into slices for a runner.

Without weights a slice goes to dag.py, and with them to weighted_lanes.py. lanes.py takes the batches that dag.py
gives up, and all of them where memory is short. single.py takes scattered sources, and whatever the others leave.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import ClassVar, Self

import numpy as np

from kq.udfs.centrality.betweenness.arcs import places_in_out
from kq.udfs.centrality.betweenness.dag import search_over_dags
from kq.udfs.centrality.betweenness.dag_search import DagScratch
from kq.udfs.centrality.betweenness.dependencies import Pieces, VertexWeights
from kq.udfs.centrality.betweenness.lanes import LaneScratch, search_in_lanes
from kq.udfs.centrality.betweenness.layout import Layout
from kq.udfs.centrality.betweenness.single import SingleScratch, search_singly
from kq.udfs.centrality.betweenness.weighted_lanes import WeightedScratch, search_weighted_lanes
from kq.udfs.primitives.graph import SearchJob
from kq.udfs.primitives.simd_rows import LANES
from kq.udfs.primitives.spans import cut_within
from kq.udfs.runtime.arrays import Flags, Floats, Ints, Vertices
from kq.udfs.runtime.jobs import PartialSum, SumJob

# Work is counted in arcs read, and a vertex counts as this many arcs.
_VERTEX_WORK = 8
# Handing out a slice costs about 60,000, which only a short job should pay often.
_LEAST_SLICE_WORK, _SLICES_OF_A_SHORT_JOB = (300_000, 2_000_000), 32
_MOST_SLICE_WORK = 50_000_000
# Scores by arc take as long to clear and to add up as about one batch of searches.
_LEAST_BATCHES_BY_ARC = 16
# The faster kernels take more scratch, and run if this many copies fit. The true number must not change a sum.
_ASSUMED_WORKERS = 16
_NO_VERTICES = np.empty(0, np.int32)


@dataclass(frozen=True, eq=False)
class BrandesJob(SearchJob, SumJob):
    """Sums the dependencies by vertex, or by arc of `out`."""

    label: ClassVar[str] = "Betweenness"

    vertex_weights: VertexWeights
    by_arc: bool
    in_lanes: bool
    records_arcs: bool  # Whether lanes may use dag.py.
    out_arcs: Ints  # For dag.py: the place in `out` of each arc of `into`, where that matters.
    piece_starts: Ints
    sources: Vertices
    slice_starts: Ints  # Places in `sources`.
    turns: Vertices  # The slice of each source, if one search serves a pair both ways. Otherwise empty.
    sides: Flags  # The side vertices, or empty.

    @classmethod
    def of(cls, layout: Layout, memory_limit: float = math.inf) -> Self:
        problem, starts = layout.pieces.problem, layout.pieces.starts
        out, into, sources = problem.graph.out, problem.graph.into, layout.sources
        n, arcs, weighted, by_arc = problem.graph.n, len(out.targets), problem.graph.weighted, problem.by_arc
        scratch = WeightedScratch.bytes_for(n, arcs) if weighted else DagScratch.bytes_for(n, arcs, by_arc)
        fits = _ASSUMED_WORKERS * scratch <= memory_limit and arcs < 2**32
        in_lanes = layout.in_lanes and (fits or not weighted)
        records_arcs = in_lanes and fits and not weighted
        width = LANES if in_lanes else 1
        batch_work = _piece_work(layout.pieces)[np.searchsorted(starts, sources[::width], "right") - 1]
        least = int(np.clip(batch_work.sum() // _SLICES_OF_A_SHORT_JOB, *_LEAST_SLICE_WORK))
        if by_arc and in_lanes and len(sources):
            least = min(max(least, _LEAST_BATCHES_BY_ARC * int(batch_work.max())), _MOST_SLICE_WORK)
        # A batch is never split for more threads: two of 8 lanes take 1.5 to 1.75 times as long as one of 16.
        slice_starts = np.minimum(width * cut_within(batch_work, least, _MOST_SLICE_WORK), len(sources))
        tells_arcs_apart = records_arcs and by_arc and not problem.symmetric
        out_arcs = places_in_out(out, into) if tells_arcs_apart else np.empty(0, np.int64)
        turns = np.zeros(n * (records_arcs and problem.symmetric), np.int32)
        if len(turns):
            turns[sources] = np.repeat(np.arange(len(slice_starts) - 1), np.diff(slice_starts))
        fields = in_lanes, records_arcs, out_arcs, starts, sources, slice_starts, turns, layout.sides
        return cls(out, into, problem.vertex_weights, by_arc, *fields)

    @property
    def slices(self) -> int:
        return len(self.slice_starts) - 1

    @property
    def worker_bytes(self) -> int:
        n, arcs = self.n, len(self.out.targets)
        scratch = SingleScratch.bytes_for(n, self._most_steps, self.weighted, self.by_arc)
        if self.in_lanes:
            scratch += WeightedScratch.bytes_for(n, arcs) if self.weighted else LaneScratch.bytes_for(n)
        if self.records_arcs:
            scratch += DagScratch.bytes_for(n, arcs, self.by_arc)
        return scratch + 8 * self._index_of(n) + 24 * len(self.turns)

    @property
    def _most_steps(self) -> int:
        """From one source, shortest paths cross an undirected edge in at most one direction."""
        return len(self.out.targets) // (2 if self.into.targets is self.out.targets else 1)

    def zeros(self) -> Floats:
        return np.zeros(self._index_of(self.n))

    def worker(self, stop: Flags) -> Callable[[int], PartialSum]:
        """With `turns`, a slice counts its paths to later slices twice, and those to earlier ones not at all."""
        target = self.vertex_weights.target.copy() if len(self.turns) else self.vertex_weights.target
        job = replace(self, vertex_weights=self.vertex_weights._replace(target=target))
        search = job.searcher(stop, self.in_lanes)

        def work(index: int) -> PartialSum:
            sources = self.sources[self.slice_starts[index] : self.slice_starts[index + 1]]
            skipped = _NO_VERTICES
            if len(self.turns):
                first, last = self.piece_starts.searchsorted((sources[0], sources[-1]), "right")
                window = slice(self.piece_starts[first - 1], self.piece_starts[last])
                times = 1 + np.sign(self.turns[window] - index)
                np.multiply(self.vertex_weights.target[window], times, target[window])
                if len(self.sides):
                    piece = slice(window.start, self.piece_starts[first])
                    unneeded = self.sides[piece] & (target[piece] == 0)
                    skipped = (piece.start + np.flatnonzero(unneeded)).astype(np.int32)
            return search(sources, skipped)

        return work

    def searcher(self, stop: Flags, in_lanes: bool) -> Callable[..., PartialSum]:
        """A function from some sources, listed piece by piece, to their summed dependencies.

        It also takes the vertices of their first piece that lie on no path which counts.
        """
        out, into, vertex_weights, by_arc = self.out, self.into, self.vertex_weights, self.by_arc
        n, arcs, weighted = self.n, len(out.targets), self.weighted
        dag_scratch = cache(lambda: DagScratch.allocate(n, arcs, by_arc))
        lane_scratch = cache(lambda: LaneScratch.allocate(n))
        weighted_scratch = cache(lambda: WeightedScratch.allocate(n, arcs))
        single_scratch = cache(lambda: SingleScratch.allocate(n, self._most_steps, weighted, by_arc))

        def add_in_lanes(
            sources: Vertices, skipped: Vertices, windows: Ints, dependencies: Floats, first: int
        ) -> int:
            """Returns how many of the sources it has done."""
            asked, done = (dependencies, first, stop), 0
            if self.records_arcs:
                done = search_over_dags(
                    out, into, self.out_arcs, vertex_weights, sources, skipped, windows, dag_scratch(), *asked
                )
                if done == len(sources):
                    return done
            if weighted:
                done = search_weighted_lanes(out, vertex_weights, sources, weighted_scratch(), by_arc, *asked)
            else:
                rest, windows = sources[done:], windows[2 * done // LANES :]
                search_in_lanes(out, into, vertex_weights, rest, windows, lane_scratch(), by_arc, *asked)
                done = len(sources)
            if np.isfinite(dependencies).all():
                return done
            dependencies.fill(0.0)
            return 0

        def search(sources: Vertices, skipped: Vertices = _NO_VERTICES) -> PartialSum:
            windows = self._windows(sources)
            first, last = self._index_of(windows[0]), self._index_of(windows[-1])
            dependencies = np.zeros(last - first)
            done = add_in_lanes(sources, skipped, windows, dependencies, first) if in_lanes else 0
            if done < len(sources):
                asked = by_arc, dependencies, first, stop
                search_singly(out, vertex_weights, sources[done:], single_scratch(), *asked)
            return PartialSum(first, dependencies)

        return search

    def _windows(self, sources: Vertices) -> Ints:
        """For each batch of sources, where its first piece starts, and then where its last piece ends."""
        pieces = self.piece_starts.searchsorted(sources, "right")
        windows = np.full(2 * -(-len(sources) // LANES), self.piece_starts[pieces[-1]])
        windows[::2] = self.piece_starts[pieces[::LANES] - 1]
        windows[1:-1:2] = self.piece_starts[pieces[LANES - 1 : -1 : LANES]]
        return windows

    def _index_of(self, vertex: int) -> int:
        return int(self.out.offsets[vertex] if self.by_arc else vertex)


def _piece_work(pieces: Pieces) -> Ints:
    """The work of one search of each piece."""
    return np.diff(pieces.problem.graph.out.offsets[pieces.starts] + _VERTEX_WORK * pieces.starts)
