"""The forward pass of dag.py: finds the arcs on the shortest paths from LANES sources, and counts the paths.

The trick: a visit is a vertex with the lanes that reach it at one distance. Each arc is tested against two
16-bit sets of lanes, and only one that lies on a shortest path costs a row of arithmetic. Such arcs are listed
in runs. A level is pushed or pulled, whichever tests fewer arcs: a push gives each nearer visit a run of farther
ones, and a pull the reverse. Path counts are singles, which are exact below 2^24 and fill one cache line.

Beamer, Asanović and Patterson, "Direction-optimizing breadth-first search" (2012).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kq.udfs.centrality.betweenness.dependencies import LaneSets, Unsigned, VertexWeights
from kq.udfs.primitives.graph import Adjacency
from kq.udfs.primitives.simd_rows import (
    LANES,
    empty_rows,
    greater,
    lanes_up_to,
    load,
    positive_lanes,
    prefetch_row,
    select,
    splat,
    store,
    zero_rows,
)
from kq.udfs.primitives.sorted_rows import signed, span
from kq.udfs.runtime.arrays import Flags, Floats, Ints, Vertices
from kq.udfs.runtime.jit import inline, lean_kernel

EXACT_COUNTS = 2.0**24
GIVEN_UP = -1
# A row is asked for this many arcs before its turn.
AHEAD = np.uint64(32)
# How many visits the backward pass settles at a time, so that their rows stay in the nearest cache.
CHUNK = 256
# Room for lists, as multiples of the graph's size. Near sources need about half of it.
_VISITS_PER_VERTEX, _PARTNERS_PER_ARC, _SMALL_LIST = 6, 4, 1 << 18
# What a vertex costs to pull to and to push from, and an arc to push along, as multiples of an arc in a pull.
_PULL_VERTEX_COST, _PUSH_VERTEX_COST, _PUSH_ARC_COST = 4, 12, 2
_ONE = np.uint64(1)


class DagScratch(NamedTuple):
    """Between batches, `seen`, `frontier`, `latest`, `leads_on` and `sums` are all zero."""

    seen: LaneSets  # The lanes that have reached each vertex,
    frontier: LaneSets  # and during a pull, those that did so in the last level.
    latest: Unsigned  # Each vertex's latest visit.
    unfinished: Unsigned  # Two lists of the vertices that some lane has yet to reach,
    unfinished_counts: Ints  # and their lengths, which are negative until a batch first pulls.
    visits: Unsigned  # The vertex of each visit, level after level,
    visit_lanes: LaneSets  # its lanes,
    paths: NDArray[np.float32]  # and its row of path counts, σ, which is zero in other lanes.
    partners: Unsigned  # Run after run, the visit at the other end of each arc,
    arcs: Unsigned  # and the arc itself. Empty unless arcs are scored.
    run_starts: Unsigned
    level_starts: Ints
    first_runs: Ints  # The first run between each level and the next,
    pulled: Flags  # and whether the runs are those of the farther level.
    leads_on: Flags  # From here on, for the backward pass: whether each visit lies on the way to a target.
    sums: Floats  # Even and odd levels take turns in its two halves.
    chunk: Unsigned  # Three lists of a chunk's visits,
    coefficients: Floats  # and a row for each.
    source_weight: Floats  # One row.

    @classmethod
    def allocate(cls, n: int, arcs: int, by_arc: bool) -> "DagScratch":
        visits, partners = _capacity(n, arcs)
        return cls(
            np.zeros(n, np.uint16),
            np.zeros(n, np.uint16),
            np.zeros(n, np.uint32),
            np.empty(2 * n, np.uint32),
            np.empty(2, np.int64),
            np.empty(visits, np.uint32),
            np.empty(visits, np.uint16),
            empty_rows(visits, np.float32),
            np.empty(partners, np.uint32),
            np.empty(partners * by_arc, np.uint32),
            np.zeros(2 * visits, np.uint32),
            np.empty(n + 2, np.int64),
            np.empty(n + 2, np.int64),
            np.empty(n + 2, np.bool_),
            np.zeros(visits, np.bool_),
            zero_rows(2 * n),
            np.empty(3 * CHUNK, np.uint32),
            empty_rows(CHUNK),
            empty_rows(1),
        )

    @staticmethod
    def bytes_for(n: int, arcs: int, by_arc: bool) -> int:
        visits, partners = _capacity(n, arcs)
        return n * (16 * LANES + 33) + visits * (4 * LANES + 15) + 4 * (1 + by_arc) * partners


def _capacity(n: int, arcs: int) -> tuple[int, int]:
    """A level is searched only if there is room for all that it could add."""
    visits = min((LANES + 1) * n, max(_VISITS_PER_VERTEX * n, _SMALL_LIST))
    partners = min((LANES + 1) * arcs, max(_PARTNERS_PER_ARC * arcs, 4 * _SMALL_LIST))
    return min(visits + 1, 2**31), min(partners + 1 + int(AHEAD), 2**32)


@lean_kernel
def search_dag(
    out: Adjacency,
    into: Adjacency,
    out_arcs: Ints,
    vertex_weights: VertexWeights,
    sources: Vertices,
    skipped: Vertices,
    low: int,
    high: int,
    scratch: DagScratch,
    stop: Flags,
) -> tuple[int, int]:
    """Search until every lane has reached every target. Returns the number of levels, and of visits.

    `out_arcs` gives each arc of `into` its place in `out`, or is empty if the two need not be told apart.
    """
    seen, starts, multiplicity = scratch.seen, scratch.level_starts, vertex_weights.multiplicity
    store(scratch.source_weight, 0, splat(0.0))
    arcs_out = 0
    for lane in range(len(sources)):
        source = np.uint32(sources[lane])
        scratch.visits[lane], scratch.latest[source] = source, lane
        seen[source] = scratch.visit_lanes[lane] = 1 << lane
        store(scratch.paths, lane, select(1 << lane, splat(np.float32(1)), splat(np.float32(0))))
        scratch.source_weight[lane] = vertex_weights.source[source]
        arcs_out += out.offsets[source + 1] - out.offsets[source]
    all_lanes, awaited, target = (1 << len(sources)) - 1, np.uint64(low), vertex_weights.target
    scratch.unfinished_counts[:] = -1
    pull_cost = into.offsets[high] - into.offsets[low] + _PULL_VERTEX_COST * (high - low)
    for place in range(len(skipped)):
        v = np.uint64(skipped[place])
        seen[v] = all_lanes
        pull_cost -= into.offsets[v + _ONE] - into.offsets[v] + _PULL_VERTEX_COST
    level, start, end, runs = 0, 0, len(sources), 0
    starts[0], starts[1] = start, end
    while start < end:
        has_room = scratch.run_starts[runs] + arcs_out + signed(AHEAD) < len(scratch.partners)
        if stop[0] or end + high - low >= len(scratch.visits) or not has_room:
            return GIVEN_UP, end
        pulled = _PUSH_ARC_COST * arcs_out + _PUSH_VERTEX_COST * (end - start) >= pull_cost
        scratch.first_runs[level], scratch.pulled[level] = runs, pulled
        new_end, arcs_out = end, 0
        # A pull takes the targets first, since the other vertices do not matter if it finishes those.
        for part in range(1 + pulled):
            first, bounds = new_end, scratch.run_starts[runs:]
            if pulled:
                unfinished = _list_unfinished(low, high, part, all_lanes, target, scratch)
                new_end = _pull(into, out_arcs, start, end, first, unfinished, bounds, scratch)
            else:
                new_end = _push(out, start, end, bounds, scratch)
            runs += new_end - first if pulled else end - start
            is_exact, leaving, saved = _count_paths(
                out.offsets, into.offsets, multiplicity, first, new_end, pulled, bounds, all_lanes, scratch
            )
            if not is_exact:
                return GIVEN_UP, new_end
            arcs_out, pull_cost, starts[level + 2] = arcs_out + leaving, pull_cost - saved, new_end
            while awaited < high and (seen[awaited] == all_lanes) | (target[awaited] == 0):
                awaited += _ONE
            if awaited == high:
                return level + 2, new_end
        level, start, end = level + 1, end, new_end
    return level, end


@lean_kernel
def _push(out: Adjacency, start: int, end: int, bounds: Unsigned, scratch: DagScratch) -> int:
    """Find the next level from the arcs that leave this one, and add up its paths. Returns where it ends."""
    offsets, targets, _ = out
    seen, latest, visits, paths = scratch.seen, scratch.latest, scratch.visits, scratch.paths
    partners, by_arc = scratch.partners, len(scratch.arcs) > 0
    count, new_end, run = np.uint64(bounds[0]), np.uint64(end), np.uint64(0)
    # Here and in a pull, an entry is written before it is known to belong, and kept by counting it.
    for visit in range(np.uint64(start), np.uint64(end)):
        lanes = scratch.visit_lanes[visit]
        for arc in span(offsets, visits[visit]):
            w = np.uint32(targets[arc])
            partners[count] = np.uint32(arc) if by_arc else w
            count += np.uint64(lanes & ~seen[w] != 0)
        run += _ONE
        bounds[run] = count
    listed = partners[bounds[0] : count]
    if by_arc:
        _move_arcs(targets, listed, scratch.arcs[bounds[0] :])
    for place in range(len(listed)):
        w = listed[place]
        is_new = np.uint64(latest[w] < end)
        visits[new_end] = w
        latest[w] = listed[place] = max(np.uint64(latest[w]), is_new * new_end)
        new_end += is_new
    paths[end * LANES : signed(new_end) * LANES] = 0
    for near in range(end - start):
        row = load(paths, start + near)
        for place in span(bounds, near):
            prefetch_row(paths, partners[place + AHEAD])
            store(paths, partners[place], load(paths, partners[place]) + row)
    return signed(new_end)


@inline
def _move_arcs(ends: Vertices, listed: Unsigned, arcs: Unsigned) -> None:
    """Move a list of arcs elsewhere, and leave their ends in its place."""
    for place in range(len(listed)):
        arcs[place], listed[place] = listed[place], ends[listed[place]]


@inline
def _list_unfinished(
    low: int, high: int, part: int, all_lanes: int, target: Floats, scratch: DagScratch
) -> Unsigned:
    """The targets, in part 0, or the other vertices, that some lane has yet to reach."""
    seen, listed, kept = scratch.seen, scratch.unfinished[part * len(scratch.seen) :], np.uint64(0)
    if scratch.unfinished_counts[part] < 0:
        for w in range(np.uint64(low), np.uint64(high)):
            listed[kept] = w
            kept += np.uint64((seen[w] != all_lanes) & ((target[w] == 0) == (part == 1)))
    for place in range(scratch.unfinished_counts[part]):
        v = listed[kept] = listed[place]
        kept += np.uint64(seen[v] != all_lanes)
    scratch.unfinished_counts[part] = kept
    return listed[:kept]


@lean_kernel
def _pull(
    into: Adjacency,
    out_arcs: Ints,
    start: int,
    end: int,
    first: int,
    unfinished: Unsigned,
    bounds: Unsigned,
    scratch: DagScratch,
) -> int:
    """Add to the next level, from `first` on, by the arcs that enter some vertices. Returns where it ends."""
    if len(unfinished) == 0:
        return first
    offsets, sources, _ = into
    frontier, latest, visits = scratch.frontier, scratch.latest, scratch.visits
    partners, by_arc = scratch.partners, len(scratch.arcs) > 0
    count, found, new_visits = np.uint64(bounds[0]), np.uint64(0), visits[first:]
    for visit in range(np.uint64(start), np.uint64(end)):
        frontier[visits[visit]], latest[visits[visit]] = scratch.visit_lanes[visit], visit
    for w in unfinished:
        wanted, before = ~scratch.seen[w], count
        for arc in span(offsets, w):
            v = np.uint32(sources[arc])
            partners[count] = np.uint32(arc) if by_arc else v
            count += np.uint64(wanted & frontier[v] != 0)
        new_visits[found], bounds[found + _ONE] = w, count
        found += np.uint64(count > before)
    listed = partners[bounds[0] : count]
    if by_arc:
        arcs = scratch.arcs[bounds[0] : count]
        _move_arcs(sources, listed, arcs)
        for place in range(len(arcs) if len(out_arcs) else 0):
            arcs[place] = out_arcs[arcs[place]]
    for place in range(len(listed)):
        listed[place] = latest[listed[place]]
    for visit in range(np.uint64(start), np.uint64(end)):
        frontier[visits[visit]] = 0
    return first + signed(found)


@lean_kernel
def _count_paths(
    out_offsets: Ints,
    in_offsets: Ints,
    multiplicity: Floats,
    start: int,
    end: int,
    pulled: bool,
    bounds: Unsigned,
    all_lanes: int,
    scratch: DagScratch,
) -> tuple[bool, int, int]:
    """Give a new level its rows and its lanes.

    Returns whether the counts are exact, how many arcs leave the level, and what it saves every later pull.
    """
    seen, paths, partners = scratch.seen, scratch.paths, scratch.partners
    visits, visit_lanes = scratch.visits[start:end], scratch.visit_lanes[start:end]
    most = zero = splat(np.float32(0))
    arcs_out = saved = 0
    for far in range(len(visits)):
        if pulled:
            row = zero
            for place in span(bounds, far):
                prefetch_row(paths, partners[place + AHEAD])
                row += load(paths, partners[place])
        else:
            row = load(paths, start + far)
        w = np.uint64(visits[far])
        before = seen[w]
        lanes = positive_lanes(row) & ~before
        row = select(before, zero, row * splat(np.float32(multiplicity[w])))
        store(paths, start + far, row)
        most = greater(most, row)
        visit_lanes[far], seen[w] = lanes, before | lanes
        arcs_out += out_offsets[w + _ONE] - out_offsets[w]
        saved += (np.uint16(before | lanes) == np.uint16(all_lanes)) * (
            in_offsets[w + _ONE] - in_offsets[w] + _PULL_VERTEX_COST
        )
    return not lanes_up_to(splat(np.float32(EXACT_COUNTS)), most), arcs_out, saved
