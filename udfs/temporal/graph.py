"""A directed multigraph whose edge rows have times, indexed for searches in time order.

Rows are numbered by source, then target, then time. So the parallel rows of one arc, a bundle, are consecutive.
Each vertex also lists its rows out and its rows in by time, which makes any period a range of either list.
"""

from typing import NamedTuple

import numpy as np

from kq.udfs.runtime.arrays import Ints, Vertices
from kq.udfs.runtime.jit import inline, kernel

BEFORE_ALL = -1


class Timeline(NamedTuple):
    """Vertex v's entries are those from offsets[v] up to offsets[v + 1], in time order."""

    offsets: Ints
    times: Vertices
    neighbours: Vertices
    rows: Ints


class TemporalGraph(NamedTuple):
    out: Timeline
    into: Timeline
    targets: Vertices  # By row.
    times: Vertices  # Ranks, by row.
    previous: Vertices  # The time of the row before in the same bundle, or BEFORE_ALL. It ends with one more.
    origin: Ints  # Each row's place in the input.


def build_temporal_graph(
    n: int, sources: Vertices, targets: Vertices, times: Vertices, by_time: Ints
) -> TemporalGraph:
    """The graph of the input rows that `by_time` lists, in time order."""
    in_offsets, offsets = _offsets(n, targets, by_time), _offsets(n, sources, by_time)
    size = len(by_time)
    out, into = (
        Timeline(each, np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size, np.int64))
        for each in (offsets, in_offsets)
    )
    previous = np.full(size + 1, BEFORE_ALL, np.int32)
    row_targets, row_times = np.empty((2, size), np.int32)
    graph = TemporalGraph(out, into, row_targets, row_times, previous, np.empty(size, np.int64))
    _fill(sources, targets, times, by_time, graph)
    return graph


@inline
def first_row(graph: TemporalGraph, source: int, target: int, after: int) -> int:
    """The first row of an arc that is later than a time, or -1."""
    low = graph.out.offsets[source]
    high = end = graph.out.offsets[source + 1]
    while low < high:
        middle = (low + high) >> 1
        if graph.targets[middle] < target or (
            graph.targets[middle] == target and graph.times[middle] <= after
        ):
            low = middle + 1
        else:
            high = middle
    return int(low if low < end and graph.targets[low] == target else -1)


@kernel
def _offsets(n: int, ends: Vertices, rows: Ints) -> Ints:
    offsets = np.zeros(n + 1, np.int64)
    for row in rows:
        offsets[ends[row] + 1] += 1
    for v in range(n):
        offsets[v + 1] += offsets[v]
    return offsets


@kernel
def _fill(sources: Vertices, targets: Vertices, times: Vertices, by_time: Ints, graph: TemporalGraph) -> None:
    """Three stable counting sorts: by target, then that by source, and last the time order by source."""
    out, into, row_targets, row_times, previous, origin = graph
    cursor = into.offsets.copy()
    for row in by_time:
        entry = cursor[targets[row]]
        cursor[targets[row]] += 1
        # The entry holds the input's row until the graph's own number is known.
        into.times[entry], into.neighbours[entry], into.rows[entry] = times[row], sources[row], row

    cursor = out.offsets.copy()
    last_target = np.full(len(cursor), -1, np.int32)
    for target in range(len(cursor) - 1):
        for entry in range(into.offsets[target], into.offsets[target + 1]):
            source = into.neighbours[entry]
            number = cursor[source]
            cursor[source] += 1
            origin[number], row_times[number], into.rows[entry] = into.rows[entry], into.times[entry], number
            if last_target[source] == target:
                previous[number] = row_times[number - 1]
            last_target[source] = row_targets[number] = target

    cursor, in_cursor = out.offsets.copy(), into.offsets.copy()
    for row in by_time:
        source, target = sources[row], targets[row]
        entry = cursor[source]
        out.times[entry], out.neighbours[entry], out.rows[entry] = (
            times[row],
            target,
            into.rows[in_cursor[target]],
        )
        cursor[source] += 1
        in_cursor[target] += 1
