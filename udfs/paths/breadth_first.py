"""Breadth-first search from the nearest of some distinct sources, in O(n + m).

It is direction-optimising (Beamer, Asanović and Patterson, 2012). When the frontier is large, each unreached vertex
looks for a parent instead, and those levels run on all threads. A vertex's label is its distance above its parent in
one word, and it keeps the least on offer. So no branch asks whether it is new, and neither the direction nor the
threads change the result.
"""

from functools import partial
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from kq.udfs.primitives.graph import Adjacency, Graph
from kq.udfs.primitives.prefetch import prefetch
from kq.udfs.primitives.sorted_rows import span
from kq.udfs.runtime.arrays import Flags, Floats, Ints, Vertices
from kq.udfs.runtime.jit import inline, kernel, lean_kernel
from kq.udfs.runtime.jobs import Cancelled
from kq.udfs.runtime.threads import available_threads, in_parallel

Words: TypeAlias = NDArray[np.uint64]

UNREACHED = np.uint64(2**64 - 1)
_HALF = np.uint64(32)
_LOW_HALF = np.uint64(2**32 - 1)
# A bottom-up level stops at each vertex's first parent, so it reads only about one arc in this many.
_BOTTOM_UP_SAVING = 8
_VERTICES_A_SPAN = 1 << 16
_SAMPLED_SHARE = 8  # Of a large frontier, one vertex in this many stands for the arcs of all.
_BATCH, _UNROLLED = 512, 4
_AHEAD = 24  # The prefetch distance.


class Labels(NamedTuple):
    """The queue has a spare place. As two signed halves, an unreached vertex's distance and parent are both -1."""

    queue: Vertices
    words: Words
    arcs: Words  # A batch, each with its head above its tail.

    @property
    def distance(self) -> Vertices:
        return self.words.view(np.int32)[int(np.little_endian) :: 2]

    @property
    def parent(self) -> Vertices:
        return self.words.view(np.int32)[int(not np.little_endian) :: 2]


def new_labels(n: int) -> Labels:
    return Labels(np.empty(n + 1, np.int32), np.full(n, UNREACHED), np.zeros(2 * _BATCH, np.uint64))


def breadth_first(
    graph: Graph, sources: Vertices, depth: int | None, labels: Labels, stop: Flags
) -> Vertices:
    """Label the vertices within `depth` steps, and return the part of the queue that lists them, nearest first."""
    queue, words, _ = labels
    start, end, level, unexplored = 0, len(sources), 0, len(graph.out.targets)
    queue[:end], words[sources] = sources, _LOW_HALF
    steps = graph.n if depth is None else min(depth, graph.n)
    saving = max(_BOTTOM_UP_SAVING, 2 * available_threads())
    while True:
        start, end, level, unexplored = _top_down_levels(
            graph.out, labels, (start, end, level, unexplored), steps, saving, stop
        )
        if stop[0]:
            raise Cancelled
        if start == end or level >= steps:
            return queue[:end]
        frontier, start, level = _bit_set(graph.n, queue[start:end]), end, level + 1
        spans = _spans(graph.n, -(-graph.n // _VERTICES_A_SPAN))
        for found in in_parallel(partial(_bottom_up_level, graph.into, words, frontier, level), spans):
            queue[end : end + len(found)] = found
            end += len(found)


def take_in_order(labels: Labels, reached: Vertices) -> tuple[Vertices, Ints, Vertices]:
    """Those vertices by distance and then number, with their distances and parents. It clears the labels.

    A counting sort, in which each thread sweeps a span of all the vertices.
    """
    n, levels = len(labels.words), int(labels.distance[reached[-1]]) + 1
    spans = _spans(n, max(1, min(available_threads(), n // max(levels, _VERTICES_A_SPAN))))
    sizes = np.array(in_parallel(partial(_level_sizes, labels.words, levels), spans))
    ends = np.ascontiguousarray(sizes.T.cumsum().reshape(levels, -1).T)
    rows = (
        np.empty(len(reached), np.int32),
        np.empty(len(reached), np.int64),
        np.empty(len(reached), np.int32),
    )
    in_parallel(lambda at: _place(labels.words, sizes[at], ends[at], rows, spans[at]), range(len(spans)))
    return rows


@lean_kernel
def take_distances(words: Words, distances: Floats) -> None:
    """Infinite where a vertex was not reached. It clears the labels."""
    for v in range(len(words)):
        distances[v] = np.inf if words[v] == UNREACHED else np.int32(words[v] >> _HALF)
        words[v] = UNREACHED


def _spans(n: int, count: int) -> list[tuple[int, int]]:
    return list(pairwise(n * at // count for at in range(count + 1)))


@lean_kernel
def _top_down_levels(
    out: Adjacency, labels: Labels, place: tuple[int, int, int, int], steps: int, saving: int, stop: Flags
) -> tuple[int, int, int, int]:
    """Search until the end, or until a level that is better searched bottom-up. Returns the new `place`.

    That is where the frontier starts and ends in the queue, its depth, and the arcs beyond it.
    """
    offsets, targets, _ = out
    queue, words, arcs = labels
    start, end, depth, unexplored = place
    while start < end and depth < steps and not stop[0]:
        frontier_arcs, stride = 0, _SAMPLED_SHARE if end - start > _VERTICES_A_SPAN else 1
        at = start
        while at < end:
            v = np.uint32(queue[np.uint64(at)])
            frontier_arcs, at = frontier_arcs + stride * (offsets[v + np.uint32(1)] - offsets[v]), at + stride
        unexplored = max(0, unexplored - frontier_arcs)
        if frontier_arcs * saving > unexplored + 2 * len(words):
            break
        count, listed = end, 0
        for at in range(start, end):
            prefetch(targets, offsets[np.uint32(queue[np.uint64(min(at + _AHEAD, end - 1))])])
            v = np.uint32(queue[np.uint64(at)])
            arc, last = offsets[v], offsets[v + np.uint32(1)] - 1
            while arc <= last:
                # A fixed count, so that short rows of any length take the same branches.
                for lane in range(_UNROLLED):
                    w = np.uint32(targets[np.uint64(min(arc + lane, last))])
                    arcs[np.uint64(listed + lane)] = np.uint64(w) << _HALF | v
                listed, arc = listed + min(_UNROLLED, last + 1 - arc), arc + _UNROLLED
                if listed >= _BATCH:
                    count, listed = _offer(labels, listed, depth + 1, count), 0
        count = _offer(labels, listed, depth + 1, count)
        start, end, depth = end, count, depth + 1
    return start, end, depth, unexplored


@inline
def _offer(labels: Labels, listed: int, depth: int, count: int) -> int:
    """Label the heads of the listed arcs, and queue the new ones. Returns the length of the queue."""
    queue, words, arcs = labels
    for at in range(listed):
        prefetch(words, arcs[np.uint64(at + _AHEAD)] >> _HALF)
        w = arcs[at] >> _HALF
        old = words[w]
        words[w], queue[np.uint64(count)] = min(old, np.uint64(depth) << _HALF | arcs[at] & _LOW_HALF), w
        count += old == UNREACHED
    return count


@kernel
def _bit_set(n: int, vertices: Vertices) -> Words:
    bits = np.zeros(n // 64 + 1, np.uint64)
    for v in vertices:
        bits[np.uint32(v >> 6)] |= np.uint64(1) << np.uint64(v & 63)
    return bits


@kernel
def _bottom_up_level(
    into: Adjacency, words: Words, frontier: Words, depth: int, vertices: tuple[int, int]
) -> Vertices:
    """Those of a span of vertices that have a parent in the frontier. Rows are sorted, so the first is the least."""
    offsets, sources, _ = into
    listed, unreached, count = np.empty(vertices[1] - vertices[0], np.int32), 0, 0
    for each in range(np.uint64(vertices[0]), np.uint64(vertices[1])):
        listed[np.uint64(unreached)] = each
        unreached += words[each] == UNREACHED
    for at in range(unreached):
        prefetch(sources, offsets[np.uint32(listed[np.uint64(min(at + _AHEAD, unreached - 1))])])
        w = np.uint32(listed[at])
        for arc in span(offsets, w):
            v = np.uint32(sources[arc])
            if frontier[v >> np.uint32(6)] >> (v & np.uint64(63)) & np.uint64(1):
                listed[np.uint64(count)], words[w] = w, np.uint64(depth) << _HALF | v
                count += 1
                break
    return listed[:count]


@kernel
def _level_sizes(words: Words, levels: int, vertices: tuple[int, int]) -> Ints:
    sizes = np.zeros(levels + 1, np.int64)
    for v in range(np.uint64(vertices[0]), np.uint64(vertices[1])):
        sizes[min(words[v] >> _HALF, np.uint64(levels))] += 1
    return sizes[:levels]


@lean_kernel
def _place(
    words: Words, sizes: Ints, cursors: Ints, rows: tuple[Vertices, Ints, Vertices], vertices: tuple[int, int]
) -> None:
    """Each cursor starts where the span's rows of its level end."""
    reached, distances, parents = rows
    for level in range(len(sizes)):
        cursors[level] -= sizes[level]
        for place in range(np.uint64(cursors[level]), np.uint64(cursors[level] + sizes[level])):
            distances[place] = level
    for v in range(np.uint64(vertices[0]), np.uint64(vertices[1])):
        word = words[v]
        if word != UNREACHED:
            row = np.uint64(cursors[word >> _HALF])
            cursors[word >> _HALF] += 1
            reached[row], parents[row], words[v] = v, np.int32(word), UNREACHED
