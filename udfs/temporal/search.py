"""A depth-first search for simple cycles whose edge rows come in time order. It can pause at each one.

Requires a `TemporalGraph` without self-loops.

The search walks vertices, not rows. Each step takes the whole bundle of parallel rows, and `ways` holds how
many sequences of rows end at or before each of them. So a cycle of k busy arcs costs the sum of their rows and
not the product. A backward search from the start, to half the length, finds the latest time at which each
vertex can be left and the fewest edges home, and prunes the forward one.

Neither search reads a hub's rows for every start. The backward one has a budget, which grows with the work of the
forward one. And where far fewer vertices lead home than a hub has rows, the forward one looks up its arcs to those.

Bundles are from Kumar and Calders, "2SCENT: An efficient algorithm for enumerating all simple temporal cycles"
(2018).
"""

from typing import NamedTuple

import numpy as np

from kq.udfs.cycles.overflow import MOST_CYCLES
from kq.udfs.primitives.sorted_rows import first_above
from kq.udfs.runtime.arrays import Flags, Ints, Vertices
from kq.udfs.runtime.jit import inline, lean_kernel
from kq.udfs.temporal.episodes import Episodes
from kq.udfs.temporal.graph import BEFORE_ALL, TemporalGraph, Timeline, first_row

FAR = 2**30
# The entries of `Search.state`.
EPISODE, DEPTH, _KNOWN, _HORIZON, _WORK, _DEEPEN_AT = range(6)
# The backward search may read this many rows at first, and later this many for each that the forward one has.
_FIRST_BUDGET, _BUDGET_PER_ROW = 1024, 8
# A vertex with more rows than this in the period may be a hub. A look-up costs as much as reading a few.
_MANY_ROWS, _LOOKUP_COST = 128, 16


class CycleBounds(NamedTuple):
    """With `through`, the two arrays hold each vertex's distance to and from it, ignoring time."""

    shortest: int
    longest: int
    through: int  # -1 for none.
    to_through: Vertices
    from_through: Vertices


class Search(NamedTuple):
    """One worker's scratch. The step at depth d leads from path[d] by the rows from first[d] up to last[d]."""

    state: Ints
    path: Vertices
    entry: Ints  # By depth: the next of that vertex's rows out to try.
    # By depth: the range of `picks` that is left to try. They stand in for the rows out of a hub.
    next_pick: Ints
    last_pick: Ints
    picks: Ints
    is_picked: Flags  # By vertex, while picks are found.
    first: Ints
    last: Ints
    on_path: Flags
    ways: Ints  # By row. A count stops at MOST_CYCLES.
    hops: Vertices  # By vertex: the fewest edges back to the start, or FAR.
    latest: Vertices  # By vertex: the latest time to leave it for the start, or BEFORE_ALL.
    closing_row: Ints  # By vertex one hop from the start: its first row there.
    known: Vertices  # The vertices whose `hops` is set.
    queue: Vertices  # Two halves: the vertices of a round of the backward search, and of the next.
    scanned: Vertices  # By vertex: its rows in from before this time have been followed backwards.

    @classmethod
    def allocate(cls, graph: TemporalGraph, longest: int) -> "Search":
        n = len(graph.out.offsets) - 1
        return cls(
            np.array([0, -1, 0, 0, 0, 0], np.int64),
            np.empty(longest, np.int32),
            np.empty(longest, np.int64),
            np.zeros(longest, np.int64),
            np.zeros(longest, np.int64),
            np.empty(n, np.int64),
            np.zeros(n, np.bool_),
            np.empty(longest, np.int64),
            np.empty(longest, np.int64),
            np.zeros(n, np.bool_),
            np.empty(len(graph.times), np.int64),
            np.full(n, FAR, np.int32),
            np.full(n, BEFORE_ALL, np.int32),
            np.empty(n, np.int64),
            np.empty(n, np.int32),
            np.empty(2 * n, np.int32),
            np.full(n, BEFORE_ALL, np.int32),
        )

    @staticmethod
    def bytes_for(graph: TemporalGraph) -> int:
        return 42 * len(graph.out.offsets) + 8 * len(graph.times)

    def restart(self, episode: int) -> None:
        self.on_path[self.path[: self.state[DEPTH] + 1]] = False
        self.state[EPISODE], self.state[DEPTH] = episode, -1


@lean_kernel
def next_cycle(
    graph: TemporalGraph, episodes: Episodes, stride: int, query: CycleBounds, search: Search, stop: Flags
) -> int:
    """Search on to the next cycle of vertices that has rows in time order, and return its length.

    It is path[:length], and ways[last[length - 1] - 1] counts its sequences of rows. The search takes every
    `stride`-th episode, and returns 0 after the last.
    """
    offsets, out_times, neighbours, out_rows = graph.out
    times, previous = graph.times, graph.previous
    state, path, entries, on_path = search.state, search.path, search.entry, search.on_path
    hops, latest = search.hops, search.latest
    episode, depth, length = state[EPISODE], state[DEPTH], 0
    while length == 0 and episode < len(episodes.start) and not stop[0]:
        start, deadline = episodes.start[episode], episodes.deadline[episode]
        before = episodes.opens[episode] - 1
        if depth < 0:
            depth, path[0], on_path[start] = 0, start, True
            entries[0] = first_above(offsets, out_times, start, before)
            state[_WORK] = state[_DEEPEN_AT] = 0
        if state[_WORK] >= state[_DEEPEN_AT]:
            _search_backwards(graph.into, start, before, deadline, query.longest // 2, search)

        v, entry = path[depth], entries[depth]
        after = times[search.first[depth - 1]] if depth else before
        until = deadline - 1 if depth else episodes.closes[episode]
        left = query.longest - depth - 1  # The edges that may follow this one.
        is_bounded = left <= state[_HORIZON]
        w = row = arrival = -1
        while w < 0 and left > 0:
            if entry < offsets[v + 1] and out_times[entry] <= until:
                w, row, arrival = neighbours[entry], out_rows[entry], out_times[entry]
                entry += 1
            elif search.next_pick[depth] < search.last_pick[depth]:
                row = search.picks[search.next_pick[depth]]
                w, arrival = graph.targets[row], times[row]
                search.next_pick[depth] += 1
            else:
                break
            is_late = is_bounded and (hops[w] > left or latest[w] <= arrival)
            # A bundle is taken at its first row in the period.
            if is_late or on_path[w] or previous[row] > after or _misses(query, on_path, w, start, left):
                w = -1
        state[_WORK] += 1 + entry - entries[depth]
        if w < 0:
            on_path[v] = False
            depth -= 1
            episode += stride * (depth < 0)
            continue

        entries[depth] = entry
        _take_bundle(times, previous, search, depth, row, min(until, latest[w] - 1) if is_bounded else until)
        depth += 1
        path[depth], on_path[w] = w, True
        entries[depth] = first_above(offsets, out_times, w, arrival) if left > 1 else offsets[w + 1]
        search.next_pick[depth] = search.last_pick[depth] = search.last_pick[depth - 1]
        ahead = entries[depth] + _MANY_ROWS
        if ahead < offsets[w + 1] and out_times[ahead] < deadline:
            _pick_ways_home(graph, depth, arrival, deadline, left - 1, search)
        may_close = hops[w] == 1 or not state[_HORIZON]
        if may_close and depth + 1 >= query.shortest and (query.through < 0 or on_path[query.through]):
            row = search.closing_row[w] if state[_HORIZON] else first_row(graph, w, start, arrival)
            while row >= 0 and times[row] <= arrival and previous[row + 1] != BEFORE_ALL:
                row += 1
            if row >= 0 and arrival < times[row] <= deadline:
                _take_bundle(times, previous, search, depth, row, deadline)
                length = depth + 1
    state[EPISODE], state[DEPTH] = episode, depth
    return length


@inline
def add_up_to_limit(a: int, b: int) -> int:
    return a + min(b, MOST_CYCLES - a)


@inline
def _misses(query: CycleBounds, on_path: Flags, w: int, start: int, left: int) -> bool:
    """Whether too few edges are left after w to pass the vertex that the cycle must."""
    if query.through < 0 or on_path[query.through]:
        return False
    return bool(query.to_through[w] + query.from_through[start] > left)


@inline
def _take_bundle(
    times: Vertices, previous: Vertices, search: Search, depth: int, row: int, until: int
) -> None:
    """Make the step at this depth the rows of a bundle from `row` to time `until`, and count the ways to each."""
    ways = search.ways
    earlier, last_earlier = (search.first[depth - 1], search.last[depth - 1] - 1) if depth else (0, 0)
    search.first[depth] = row
    total = 0
    while True:
        while earlier < last_earlier and times[earlier + 1] < times[row]:
            earlier += 1
        total = ways[row] = add_up_to_limit(total, ways[earlier] if depth else 1)
        row += 1
        if previous[row] == BEFORE_ALL or times[row] > until:
            break
    search.last[depth] = row


@lean_kernel
def _pick_ways_home(
    graph: TemporalGraph, depth: int, arrival: int, deadline: int, rounds: int, search: Search
) -> None:
    """Replace the rows out of the path's last vertex by its arcs to the vertices within `rounds` edges of the start.

    It searches back from the start, around the path, and gives up before that costs half of what the rows would.
    """
    offsets, times, sources, _ = graph.into
    picks, is_picked, hub = search.picks, search.is_picked, search.path[depth]
    budget = (first_above(graph.out.offsets, graph.out.times, hub, deadline - 1) - search.entry[depth]) // 2
    base = count = round_end = place = search.last_pick[depth]
    v = search.path[0]
    while rounds:
        low, high = first_above(offsets, times, v, arrival), first_above(offsets, times, v, deadline)
        budget -= _LOOKUP_COST + high - low
        if budget < 0 or count + high - low > len(picks):
            budget = -1
            break
        for entry in range(low, high):
            u = sources[entry]
            if not (is_picked[u] or search.on_path[u]):
                is_picked[u], picks[count] = True, u
                count += 1
        if place == round_end:
            rounds, round_end = rounds - 1, count
        if place == count:
            break
        v = picks[place]
        place += 1
    is_cheaper = budget >= (count - place) * _LOOKUP_COST
    for place in range(base, count):
        u = picks[place]
        is_picked[u] = False
        row = first_row(graph, hub, u, arrival) if is_cheaper else -1
        if row >= 0 and graph.times[row] < deadline:
            picks[search.last_pick[depth]] = row
            search.last_pick[depth] += 1
    if is_cheaper:
        search.entry[depth] = graph.out.offsets[hub + 1]


@lean_kernel
def _search_backwards(
    into: Timeline, start: int, after: int, deadline: int, rounds: int, search: Search
) -> None:
    """Set `hops` and `latest` by rows later than `after`. They hold for ways home of up to _HORIZON edges.

    A vertex is scanned again only when it can be left later than before, and then only for the rows between.
    """
    offsets, times, sources, rows = into
    hops, latest, known, queue, scanned = (
        search.hops,
        search.latest,
        search.known,
        search.queue,
        search.scanned,
    )
    for place in range(search.state[_KNOWN]):
        v = known[place]
        hops[v], latest[v], scanned[v] = FAR, BEFORE_ALL, BEFORE_ALL
    hops[start], latest[start], known[0], queue[0] = 0, deadline + 1, start, start
    count, size, distance, half = 1, 1, 0, len(hops)
    budget = _FIRST_BUDGET + _BUDGET_PER_ROW * search.state[_WORK]
    while size and distance < rounds:
        reading, writing = distance % 2 * half, (distance + 1) % 2 * half
        distance += 1
        queued = 0
        for place in range(reading, reading + size):
            v = queue[place]
            entry = first_above(offsets, times, v, max(after, scanned[v] - 1))
            scanned[v] = latest[v]
            if entry + budget < offsets[v + 1] and times[entry + budget] < latest[v]:
                search.state[_KNOWN], search.state[_HORIZON] = count, distance - 1
                search.state[_DEEPEN_AT] = 4 * search.state[_WORK] + _FIRST_BUDGET // 2
                return
            while entry < offsets[v + 1] and times[entry] < latest[v]:
                budget -= 1
                u = sources[entry]
                if times[entry] > latest[u]:
                    # One whose `latest` is ahead of its scan is in a queue already.
                    if latest[u] == scanned[u]:
                        queue[writing + queued] = u
                        queued += 1
                    if hops[u] == FAR:
                        hops[u], known[count], search.closing_row[u] = distance, u, rows[entry]
                        count += 1
                    latest[u] = times[entry]
                entry += 1
        size = queued
    search.state[_KNOWN], search.state[_HORIZON] = count, rounds if size else FAR - 1
    search.state[_DEEPEN_AT] = MOST_CYCLES
