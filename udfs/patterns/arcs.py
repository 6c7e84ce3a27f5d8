"""Edge rows in compressed sparse rows, with their parallel edges and self-loops, and look-ups in them."""

from typing import NamedTuple

import numpy as np

from kq.udfs.primitives.sorted_rows import span, target_of
from kq.udfs.runtime.arrays import Flags, Ints, Vertices
from kq.udfs.runtime.jit import inline, kernel

_WORK_PER_CALL = 4_000_000


class Arcs(NamedTuple):
    """The arcs of v are offsets[v]:offsets[v + 1], by head and then by row. `rows` are numbers of edge rows."""

    offsets: Ints
    heads: Vertices
    rows: Vertices


class CountedArcs(NamedTuple):
    """Parallel arcs merged into one, with their number."""

    offsets: Ints
    heads: Vertices
    counts: Vertices


class Spread(NamedTuple):
    parents: Ints
    heads: Vertices
    rows: Vertices


class Sieve(NamedTuple):
    """An arc of range i passes if the key of its row, or of its head, is from least[i] to most[i]."""

    keys: Ints
    by_head: bool
    least: Ints
    most: Ints


def sorted_arcs(n: int, tails: Vertices, heads: Vertices, rows: Vertices) -> Arcs:
    """`rows` must be ascending."""
    return transposed(Arcs(*_grouped(n, heads, tails, rows)))


def tails_of(arcs: Arcs) -> Vertices:
    return np.repeat(np.arange(len(arcs.offsets) - 1, dtype=np.int32), np.diff(arcs.offsets))


def transposed(arcs: Arcs) -> Arcs:
    return Arcs(*_grouped(len(arcs.offsets) - 1, arcs.heads, tails_of(arcs), arcs.rows))


def by_key(arcs: Arcs, keys: Ints) -> Arcs:
    """The arcs of each vertex in the order of their rows' keys, and no longer of their heads."""
    n, order = len(arcs.offsets) - 1, np.argsort(keys.take(arcs.rows), kind="stable")
    return Arcs(*_grouped(n, tails_of(arcs).take(order), arcs.heads.take(order), arcs.rows.take(order)))


@kernel
def _grouped(n: int, keys: Vertices, values: Vertices, rows: Vertices) -> tuple[Ints, Vertices, Vertices]:
    """A stable counting sort."""
    offsets = np.zeros(n + 2, np.int64)
    for key in keys:
        offsets[key + 2] += 1
    for v in range(n):
        offsets[v + 2] += offsets[v + 1]
    placed, placed_rows = np.empty(len(keys), np.int32), np.empty(len(keys), np.int32)
    for i in range(len(keys)):
        at = offsets[keys[i] + 1]
        offsets[keys[i] + 1] = at + 1
        placed[at], placed_rows[at] = values[i], rows[i]
    return offsets[: n + 1], placed, placed_rows


@kernel
def restricted(arcs: Arcs, passes: Flags) -> tuple[Ints, Vertices, Vertices]:
    """The arcs of the rows that pass."""
    offsets = np.zeros(len(arcs.offsets), np.int64)
    heads, rows = np.empty(len(arcs.heads) + 1, np.int32), np.empty(len(arcs.heads) + 1, np.int32)
    kept = 0
    for v in range(len(offsets) - 1):
        for arc in span(arcs.offsets, v):
            heads[kept], rows[kept] = arcs.heads[arc], arcs.rows[arc]
            kept += passes[arcs.rows[arc]]
        offsets[v + 1] = kept
    return offsets, heads[:kept], rows[:kept]


@kernel
def merged(arcs: Arcs, once: bool) -> tuple[Ints, Vertices, Vertices]:
    """With `once`, every count is 1."""
    offsets = np.zeros(len(arcs.offsets), np.int64)
    heads, counts = np.empty(len(arcs.heads), np.int32), np.empty(len(arcs.heads), np.int32)
    kept = 0
    for v in range(len(offsets) - 1):
        for arc in span(arcs.offsets, v):
            if kept == offsets[v] or heads[kept - 1] != arcs.heads[arc]:
                heads[kept], counts[kept] = arcs.heads[arc], 1
                kept += 1
            elif not once:
                counts[kept - 1] += 1
        offsets[v + 1] = kept
    return offsets, heads[:kept], counts[:kept]


@inline
def first_from(keys: Vertices | Ints, low: int, high: int, least: int) -> int:
    """The first position in low:high whose key is at least `least`, or `high`. It does not branch on the keys."""
    size = high - low
    while size > 1:
        half = size >> 1
        low += half * int(keys[np.uint64(low + half - 1)] < least)
        size -= half
    return int(low + (size == 1 and keys[np.uint64(low)] < least))


@kernel
def leaving(offsets: Ints, tails: Vertices) -> tuple[Ints, Ints]:
    """The range of arcs of each tail."""
    low, high = np.empty(len(tails), np.int64), np.empty(len(tails), np.int64)
    for i in range(len(tails)):
        tail = target_of(tails, i)
        low[i], high[i] = offsets[tail], offsets[tail + 1]
    return low, high


@kernel
def between(arcs: Arcs, tails: Vertices, heads: Vertices) -> tuple[Ints, Ints]:
    """The range of arcs from each tail to its head. A run of rising heads gallops on from the last one."""
    low, high = np.empty(len(tails), np.int64), np.empty(len(tails), np.int64)
    at = 0
    for i in range(len(tails)):
        tail, head = target_of(tails, i), heads[i]
        last = end = arcs.offsets[tail + 1]
        if i and tail == tails[i - 1] and head >= heads[i - 1]:
            stride = 2
            while at + stride < end and target_of(arcs.heads, at + stride) < head:
                at += stride
                stride *= 4
            last = min(end, at + stride)
        else:
            at = arcs.offsets[tail]
        at = after = first_from(arcs.heads, at, last, head)
        while after < end and target_of(arcs.heads, after) == head:
            after += 1
        low[i], high[i] = at, after
    return low, high


@kernel
def spread(arcs: Arcs, low: Ints, high: Ints, first: int, out: Spread) -> tuple[int, int]:
    """Fill the output with the arcs in the ranges from `first` on, each with the number of its range.

    It returns how many there are, and the range to go on from, whose `low` it has raised.
    """
    count = 0
    for i in range(first, len(low)):
        start = low[i]
        taken = min(high[i] - start, len(out.parents) - count)
        for step in range(taken):
            at, arc = np.uint64(count + step), np.uint64(start + step)
            out.parents[at], out.heads[at], out.rows[at] = i, arcs.heads[arc], arcs.rows[arc]
        count += taken
        if count == len(out.parents):
            low[i] += taken
            return count, i
    return count, len(low)


@kernel
def spread_sifted(
    arcs: Arcs, low: Ints, high: Ints, first: int, sieve: Sieve, out: Spread
) -> tuple[int, int]:
    """Like `spread`, with only the arcs that pass a sieve. It may also return after a moment's work."""
    numbers = arcs.heads if sieve.by_head else arcs.rows
    count = work = 0
    for i in range(first, len(low)):
        least, most = sieve.least[i], sieve.most[i]
        while low[i] < high[i]:
            taken = min(high[i] - low[i], len(out.parents) - count)
            if 8 * count > 7 * len(out.parents) or work > _WORK_PER_CALL:
                return count, i
            for arc in range(np.uint64(low[i]), np.uint64(low[i] + taken)):
                at, key = np.uint64(count), sieve.keys[target_of(numbers, arc)]
                out.parents[at], out.heads[at], out.rows[at] = i, arcs.heads[arc], arcs.rows[arc]
                count += (least <= key) & (key <= most)
            low[i] += taken
            work += taken
    return count, len(low)
