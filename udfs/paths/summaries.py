"""Summarizes each source's distances, for closeness, harmonic centrality, eccentricity and separation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kq.udfs.paths.batches import MultiSourceJob, in_neighbourhoods, renumbered, search_arcs
from kq.udfs.paths.multi_source_bfs import (
    MultiSourceBfs,
    add_to_lanes,
    advance,
    count_lanes,
    lane_bit,
    level_start,
    new_multi_source_bfs,
    start_bfs,
)
from kq.udfs.paths.source_sets import LANES
from kq.udfs.paths.traversal import search
from kq.udfs.primitives.dijkstra import Dijkstra, new_dijkstra, reset_dijkstra, settle, start_dijkstra
from kq.udfs.primitives.graph import Adjacency, Graph
from kq.udfs.primitives.twins import leaf_twin_leaders, twin_leaders
from kq.udfs.runtime.arrays import Flags, Floats, FloatTable, Ints, Vertices, flags_of
from kq.udfs.runtime.jit import inline, lean_kernel
from kq.udfs.runtime.jobs import PartialSum, Runner, SumJob

# A summary is a row of these fields, over the other vertices that a source reaches.
REACHED, FARNESS, HARMONIC, ECCENTRICITY = range(4)
FIELDS = 4
ABANDONED = -1.0  # In REACHED: the search was cut short.

# Up to this many plain searches take less time than one bit-parallel batch, and a tenth of the memory.
_FEW_SOURCES = 8
# Twins have one summary. Finding them takes less than a batch.
_SOURCES_WORTH_MERGING = 2 * LANES
# A weighted search costs at least as much as this many lanes of a batch.
_LANES_A_DIJKSTRA = 32
# How many vertices Dijkstra's search settles between looks at the cutoff.
_LEAST_STEP, _GREATEST_STEP = 4, 1024
# Beyond this, counting each lane's onward arcs costs more than searching the next level.
_MOST_PAIRS_PER_VERTEX = 8


class Cutoff(NamedTuple):
    """Abandon a search once its score is sure to fall below `threshold`."""

    threshold: float
    harmonic: bool
    undirected: bool
    reach: Ints  # For each vertex, no fewer than the others it reaches. Unread while the threshold is 0.


NO_CUTOFF = Cutoff(0.0, False, False, np.empty(0, np.int64))


@dataclass(frozen=True)
class SummaryJob(MultiSourceJob, SumJob):
    label = "Searching from each source"

    cutoff: Cutoff

    def zeros(self) -> Floats:
        return np.zeros(len(self.sources) * FIELDS)

    def worker(self, stop: Flags) -> Callable[[int], PartialSum]:
        scratch = new_dijkstra(self.n) if self.weighted else new_multi_source_bfs(self.n)
        pairs = np.zeros(0 if self.weighted else self.n, np.int64)

        def work(index: int) -> PartialSum:
            batch = self.batch(index)
            sources = self.sources[batch]
            rows = np.zeros((len(sources), FIELDS))
            if isinstance(scratch, Dijkstra):
                _summarize_weighted(self.out, scratch, sources, self.cutoff, rows, stop)
            else:
                _summarize_hops(self.out, self.into, scratch, sources, self.cutoff, rows, pairs, stop)
            return PartialSum(batch.start * FIELDS, rows.ravel())

        return work


@dataclass(frozen=True)
class SeparationJob(MultiSourceJob, SumJob):
    label = "Counting pairs by distance"

    def zeros(self) -> Ints:
        return np.zeros(self.n, np.int64)

    def worker(self, stop: Flags) -> Callable[[int], PartialSum]:
        bfs, pairs = new_multi_source_bfs(self.n), self.zeros()

        def work(index: int) -> PartialSum:
            sources = self.sources[self.batch(index)]
            rows = np.zeros((len(sources), FIELDS))
            _summarize_hops(self.out, self.into, bfs, sources, NO_CUTOFF, rows, pairs, stop)
            return PartialSum(0, pairs[: int(rows[:, ECCENTRICITY].max())].copy())

        return work


def summarize(
    graph: Graph, sources: Vertices, runner: Runner, cutoff: Cutoff = NO_CUTOFF
) -> tuple[Vertices, Floats]:
    """Some distinct sources, perhaps in a new order, and their summaries."""
    if 0 < len(sources) <= _FEW_SOURCES and not graph.weighted:
        return sources, np.array([_summary_of(sizes) for sizes in _level_sizes(graph, sources, runner)])
    if len(sources) * (_LANES_A_DIJKSTRA if graph.weighted else 1) <= _SOURCES_WORTH_MERGING:
        return _search_in_batches(graph, sources, runner, cutoff)
    if graph.directed or graph.weighted:
        leaders = leaf_twin_leaders(graph, sources)
    else:
        leaders = twin_leaders(graph.out, flags_of(graph.n, sources))[0][sources]
    searched, rows = _search_in_batches(graph, sources[leaders == sources], runner, cutoff)
    row_of = np.empty(graph.n, np.int32)
    row_of[searched] = np.arange(len(searched))
    return sources, rows[row_of[leaders]]


def _search_in_batches(
    graph: Graph, sources: Vertices, runner: Runner, cutoff: Cutoff
) -> tuple[Vertices, Floats]:
    sources = in_neighbourhoods(graph, sources)
    # A cutoff is indexed by vertex, and ends most searches before their numbering could matter.
    searches = renumbered(graph, sources) if cutoff is NO_CUTOFF else (*search_arcs(graph), sources)
    return sources, runner.total(SummaryJob(*searches, cutoff)).reshape(-1, FIELDS)


def scores(rows: FloatTable, n: int, harmonic: bool) -> Floats:
    """The harmonic centrality or the closeness of each summary."""
    if harmonic:
        return rows[:, HARMONIC].copy()
    reached = rows[:, REACHED]
    with np.errstate(over="ignore"):
        nearness = np.divide(reached, rows[:, FARNESS], out=np.zeros(len(rows)), where=reached > 0)
    return nearness * (reached / max(n - 1, 1))


def separation(graph: Graph, sources: Vertices, runner: Runner) -> Ints:
    """How many pairs that start at one of the sources are 1, 2, 3 and so on steps apart."""
    if len(sources) == 1:
        return _level_sizes(graph, sources, runner)[0]
    pairs: Ints = runner.total(SeparationJob(*renumbered(graph, in_neighbourhoods(graph, sources))))
    return pairs[: np.count_nonzero(pairs)]


def _level_sizes(graph: Graph, sources: Vertices, runner: Runner) -> list[Ints]:
    """How many vertices are 1, 2, 3 and so on steps from each source, by a plain search from each."""

    def count(source: Vertices) -> Ints:
        tree = search(graph, source, runner.stop)
        return np.bincount(tree.distance[tree.reached])[1:]

    return runner.map(count, list(sources.reshape(-1, 1)))


def _summary_of(sizes: Ints) -> list[float]:
    depths = np.arange(1, len(sizes) + 1)
    # Summed in order, as the kernel does, so that a score is the same to the bit either way.
    harmonic = np.cumsum(np.append(0.0, sizes * (1.0 / depths)))[-1]
    return [sizes.sum(), (sizes * depths).sum(), harmonic, len(sizes)]


@lean_kernel
def _is_below_threshold(
    cutoff: Cutoff, source: int, summary: Floats, near_count: float, near: float, far: float
) -> bool:
    """Whether a score must be below the threshold, if `near_count` more vertices are `near`, the rest `far`.

    Closeness is convex in the number yet to be reached while their distance is constant, so it is greatest
    with none, just the near ones, or all.
    """
    rest = cutoff.reach[source] - summary[REACHED]
    near_count = min(near_count, rest)
    far_count = rest - near_count
    if cutoff.harmonic:
        return bool(summary[HARMONIC] + near_count / near + far_count / far < cutoff.threshold)
    threshold = cutoff.threshold * (len(cutoff.reach) - 1)
    reached, farness = summary[REACHED], summary[FARNESS]
    if reached > 0 and reached / farness * reached >= threshold:
        return False
    reached, farness = reached + near_count, farness + near_count * near
    if reached > 0 and reached / farness * reached >= threshold:
        return False
    reached, farness = reached + far_count, farness + far_count * far
    return bool(reached / farness * reached < threshold)


@lean_kernel
def _summarize_hops(
    out: Adjacency,
    into: Adjacency,
    bfs: MultiSourceBfs,
    sources: Vertices,
    cutoff: Cutoff,
    rows: FloatTable,
    pairs: Ints,
    stop: Flags,
) -> None:
    """Fill the sources' summaries, and set pairs[d - 1] to the count of each distance d that occurs."""
    counts = bfs.counts
    depth, size = 0, start_bfs(bfs, sources)
    while not stop[0]:
        size = advance(out, into, bfs, depth, size)
        if size == 0:
            break
        depth += 1
        count_lanes(bfs, depth, size)
        total, inverse = 0, 1.0 / depth
        for lane in range(len(sources)):
            count = counts[lane]
            if count:
                rows[lane, REACHED] += count
                rows[lane, FARNESS] += count * depth
                rows[lane, HARMONIC] += count * inverse
                rows[lane, ECCENTRICITY] = depth
                counts[lane] = 0
                total += count
        pairs[depth - 1] = total
        if cutoff.threshold > 0:
            _prune_lanes(out.offsets, bfs, depth, size, total, sources, cutoff, rows)


@inline
def _prune_lanes(
    offsets: Ints,
    bfs: MultiSourceBfs,
    depth: int,
    size: int,
    pairs: int,
    sources: Vertices,
    cutoff: Cutoff,
    rows: FloatTable,
) -> None:
    """End the searches that must fall below the threshold. A level's arcs bound the size of the next."""
    start, onward = level_start(bfs, depth), bfs.counts
    worth_counting = pairs < _MOST_PAIRS_PER_VERTEX * len(bfs.seen)
    if worth_counting:
        for entry in range(start, start + size):
            v = bfs.vertices[entry]
            arcs = offsets[v + 1] - offsets[v] - cutoff.undirected
            add_to_lanes(bfs.lanes, entry, arcs, onward)
    for lane in range(len(sources)):
        if rows[lane, ECCENTRICITY] == depth:
            near_count = float(onward[lane]) if worth_counting else np.inf
            if _is_below_threshold(cutoff, sources[lane], rows[lane], near_count, depth + 1.0, depth + 2.0):
                rows[lane, REACHED] = ABANDONED
                bfs.live[0, lane >> 6] &= ~lane_bit(lane)
        onward[lane] = 0


@lean_kernel
def _summarize_weighted(
    out: Adjacency, search: Dijkstra, sources: Vertices, cutoff: Cutoff, rows: FloatTable, stop: Flags
) -> None:
    for position in range(len(sources)):
        summary = rows[position]
        waiting, settled = start_dijkstra(search, sources[position : position + 1]), 0
        while waiting and not stop[0]:
            counted = max(settled, 1)
            quota = min(_LEAST_STEP + settled // 8, _GREATEST_STEP)
            waiting, settled = settle(out, search, waiting, settled, quota, np.inf)
            for rank in range(counted, settled):
                distance = search.distance[search.order[rank]]
                summary[FARNESS] += distance
                summary[HARMONIC] += 1.0 / distance
                summary[ECCENTRICITY] = distance
            summary[REACHED] = settled - 1
            source, nearest = sources[position], search.keys[0]
            if (
                waiting
                and cutoff.threshold > 0
                and _is_below_threshold(cutoff, source, summary, 0.0, nearest, nearest)
            ):
                summary[REACHED] = ABANDONED
                break
        reset_dijkstra(search, waiting, settled)
