"""A square sparse matrix, laid out for products with vectors on all threads.

The trick: a span of rows is cut into tiles, whose part of the vector stays in the second-level cache (CSR segmenting:
Zhang et al., 2017). A tile is a flat list of entries, each a row and a column in 16 bits, so no branch depends on the
length of a row. Spans are fixed, so any number of threads gives the same bits.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kq.udfs.primitives.graph import Adjacency
from kq.udfs.primitives.prefetch import prefetch
from kq.udfs.primitives.spans import cut_evenly
from kq.udfs.primitives.unrolling import keep_rolled
from kq.udfs.runtime.arrays import Flags, Floats, Ints
from kq.udfs.runtime.jit import inline, kernel, lean_kernel
from kq.udfs.runtime.jobs import Runner

# Longer rows are summed in blocks. A plain sum's error grows with the row, and a hub's would never settle.
BLOCK = 256
# A span has at most this many rows, and as many further blocks. Each has a slot for its sum.
_MOST_ROWS = 1 << 15
_COLUMN_BITS = 14
_COLUMNS = 1 << _COLUMN_BITS
_SLOT_SHIFT, _COLUMN_MASK = np.uint32(16), np.uint32(0xFFFF)
_LEAST_ARCS_A_SPAN = 1 << 15
_AIMED_SPANS = 32
_LEAST_ARCS_A_TASK = 1 << 17
# A tile is read from this many places in turn, so that an addition need not wait for the one before.
_STREAMS = 4


class Tiles(NamedTuple):
    """Span s has the rows from cuts[s] up to cuts[s + 1]. Its tile t starts at entry bounds[s, t]."""

    offsets: Ints
    cuts: Ints
    slots: Ints  # How many each span has.
    bounds: Annotated[Ints, 2]
    entries: NDArray[np.uint32]
    weights: Floats


class Matrix:
    """Row v holds the arcs' weights, or ones, in the columns that v's adjacency lists."""

    def __init__(self, arcs: Adjacency, runner: Runner) -> None:
        self.n, self.runner = len(arcs.offsets) - 1, runner
        size = len(arcs.targets)
        # Each span reads much of the vector, so it needs about as many arcs as there are vertices.
        cuts = cut_evenly(arcs.offsets, max(_LEAST_ARCS_A_SPAN, min(2 * self.n, size // _AIMED_SPANS)))
        cuts = np.union1d(cuts, np.arange(0, self.n, _MOST_ROWS))
        self.spans = len(cuts) - 1
        bounds = np.zeros((self.spans, (self.n >> _COLUMN_BITS) + 2), np.int64)
        entries = np.empty(size, np.uint32), np.empty_like(arcs.weights)
        self.tiles = Tiles(arcs.offsets, cuts, np.zeros(self.spans, np.int64), bounds, *entries)
        # Several for each thread even out the work, but only where they are long.
        most = (size + 4 * self.n) // _LEAST_ARCS_A_TASK
        tasks = max(1, min(most, runner.threads), min(most // 8, 8 * runner.threads))
        self._tasks = list(pairwise(self.spans * task // tasks for task in range(tasks + 1)))
        self.over_spans(partial(_fill_tiles, arcs, self.tiles))

    def times(self, vector: Floats) -> Floats:
        product = np.empty(self.n)
        self.over_spans(partial(_multiply, self.tiles, vector, product))
        return product

    def over_spans(self, work: Callable[[Flags, tuple[int, int]], None]) -> None:
        self.runner.map(partial(work, self.runner.stop), self._tasks)


@inline
def new_sums(tiles: Tiles) -> Floats:
    most = 0
    for slots in tiles.slots:
        most = max(most, slots)
    return np.empty(most)


@lean_kernel
def multiply_span(tiles: Tiles, vector: Floats, span: int, sums: Floats) -> None:
    """Leaves the span's part of the product at the start of `sums`."""
    offsets, cuts, slots, bounds, entries, weights = tiles
    for slot in range(slots[span]):
        sums[slot] = 0
    for tile in range(bounds.shape[1] - 1):
        start, end, part = bounds[span, tile], bounds[span, tile + 1], vector[tile << _COLUMN_BITS :]
        stride = (end - start) // _STREAMS
        if len(weights):
            for first in range(start, start + stride):
                _prefetch_next_part(part, first - start)
                for stream in range(_STREAMS):
                    at = np.uint64(first + stream * stride)
                    sums[entries[at] >> _SLOT_SHIFT] += part[entries[at] & _COLUMN_MASK] * weights[at]
        else:
            for first in range(start, start + stride):
                _prefetch_next_part(part, first - start)
                for stream in range(_STREAMS):
                    entry = entries[np.uint64(first + stream * stride)]
                    sums[entry >> _SLOT_SHIFT] += part[entry & _COLUMN_MASK]
        for last in range(start + _STREAMS * stride, end):
            weight = weights[last] if len(weights) else 1.0
            sums[entries[last] >> _SLOT_SHIFT] += part[entries[last] & _COLUMN_MASK] * weight
    spare, block = cuts[span + 1] - cuts[span], _block_length(tiles, span)
    for v in range(cuts[span], cuts[span + 1]):
        if spare == slots[span]:
            break
        if offsets[v + 1] - offsets[v] > block:
            total, lost = sums[v - cuts[span]], 0.0
            for _ in range(offsets[v] + block, offsets[v + 1], block):
                # Kahan's compensated sum.
                term = sums[spare] + lost
                lost = term - ((total + term) - total)
                total, spare = total + term, spare + 1
            sums[v - cuts[span]] = total


@inline
def _prefetch_next_part(part: Floats, step: int) -> None:
    """The next tile reads its part in no order, which the processor cannot foresee."""
    prefetch(part, _COLUMNS + (_STREAMS * step & (_COLUMNS - 1)))


@inline
def _block_length(tiles: Tiles, span: int) -> int:
    arcs = tiles.offsets[tiles.cuts[span + 1]] - tiles.offsets[tiles.cuts[span]]
    return max(BLOCK, int(arcs) // _MOST_ROWS + 1)


@lean_kernel
def _fill_tiles(arcs: Adjacency, tiles: Tiles, stop: Flags, spans: tuple[int, int]) -> None:
    """A counting sort of each span's arcs by tile. Each cursor is the next tile's bound, where it ends up."""
    offsets, targets, weights = arcs
    for span in range(spans[0], spans[1]):
        if stop[0]:
            return
        first, last, cursors = tiles.cuts[span], tiles.cuts[span + 1], tiles.bounds[span, 1:]
        for arc in range(np.uint64(offsets[first]), np.uint64(offsets[last])):
            cursors[np.uint32(targets[arc] >> _COLUMN_BITS)] += 1
        start = tiles.bounds[span, 0] = offsets[first]
        for each in range(len(cursors)):
            start, cursors[each] = start + cursors[each], start
        slots, block = last - first, _block_length(tiles, span)
        for v in range(first, last):
            start, end, slot = offsets[v], offsets[v + 1], v - first
            while True:
                for arc in range(np.uint64(start), np.uint64(min(end, start + block))):
                    keep_rolled()
                    tile = np.uint32(targets[arc] >> _COLUMN_BITS)
                    column, at = targets[arc] & (_COLUMNS - 1), np.uint64(cursors[tile])
                    cursors[tile] += 1
                    tiles.entries[at] = slot << _SLOT_SHIFT | column
                    if len(weights):
                        tiles.weights[at] = weights[arc]
                if end - start <= block:
                    break
                start, slot, slots = start + block, slots, slots + 1
        tiles.slots[span] = slots


@kernel
def _multiply(tiles: Tiles, vector: Floats, product: Floats, stop: Flags, spans: tuple[int, int]) -> None:
    sums = new_sums(tiles)
    for span in range(spans[0], spans[1]):
        if stop[0]:
            return
        multiply_span(tiles, vector, span, sums)
        rows = product[tiles.cuts[span] : tiles.cuts[span + 1]]
        for row in range(len(rows)):
            rows[row] = sums[row]
