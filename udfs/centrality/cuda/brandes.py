"""Brandes' algorithm on the device, over the level lists of levels.py.

Result: the dependencies of a batch's sources, added to `scores` by vertex or by arc.

Each cell has a row of 32 doubles, and a warp's threads are its 32 sources, so a neighbour's row is one coalesced
read. A row holds path counts on the way out, and dependency per path on the way back. Sums are pulled under
lane masks: a launch reads a row only in lanes of other levels, and a task writes only its own lanes. So rows
need no atomics and are never cleared.

A warp takes an ordinary task. A block takes a hub's, and its warps read the arcs in strides, as the virtual
vertices of Stride-CSR do. The threads of a team run the same loops, so all of them reach each vote and barrier.

Brandes, "A faster algorithm for betweenness centrality" (2001). Sarıyüce, Kaya, Saule and Çatalyürek,
"Betweenness centrality on GPUs and heterogeneous architectures" (2013).
"""

import math
from typing import Any

import numpy as np
from numba import cuda

from kq.udfs.centrality.cuda.batches import WARP
from kq.udfs.centrality.cuda.levels import HUB, ORDINARY, Integer, group_of, task_at, vertex_of
from kq.udfs.runtime.arrays import Array, Floats, Ints, Vertices
from kq.udfs.runtime.cuda_jit import device_inline, device_kernel

_ALL_LANES = 0xFFFFFFFF
_MOST_WARPS = 32


@device_inline
def _team(kind: int) -> tuple[Integer, Integer, Integer, Integer]:
    """This thread's team and the number of teams, then its warp's first arc in a row and its stride."""
    warp, warps = cuda.threadIdx.x >> 5, cuda.blockDim.x >> 5
    if kind == HUB:
        return np.int64(cuda.blockIdx.x), np.int64(cuda.gridDim.x), warp * WARP, warps * WARP
    return cuda.blockIdx.x * warps + warp, cuda.gridDim.x * warps, 0, WARP


@device_inline
def _test_arc(
    arc: int, last: int, base: int, targets: Vertices, masks: Array, lanes: int
) -> tuple[np.int32, np.int32]:
    """The cell that an arc leads to, and which of `lanes` its mask has. A shuffle needs both as int32."""
    cell, shared = np.int32(0), np.int32(0)
    if arc < last:
        cell = np.int32(base + targets[np.uint64(arc)])
        shared = np.int32(masks[np.uint32(cell)] & lanes)
    return cell, shared


@device_inline
def _read_next_row(
    useful: np.uint32, cell: np.int32, shared: np.int32, rows: Floats, lane: int
) -> tuple[np.uint32, float]:
    """Drop the lowest thread from `useful`, and read this lane of that thread's row. With none left it is 0."""
    holder = cuda.ffs(useful) - 1
    its_cell, its_lanes = cuda.shfl_sync(_ALL_LANES, cell, holder), cuda.shfl_sync(_ALL_LANES, shared, holder)
    value = rows[np.int64(np.uint32(its_cell)) * WARP + lane] if useful and its_lanes >> lane & 1 else 0.0
    return np.uint32(useful & (useful - np.uint32(1))), value


@device_inline
def _sum_rows(
    first: int,
    last: int,
    stride: int,
    base: int,
    targets: Vertices,
    masks: Array,
    lanes: int,
    rows: Floats,
    lane: int,
) -> float:
    """The sum of some neighbours' rows. One ballot tests 32 arcs, and four useful rows load at a time."""
    total = 0.0
    for chunk in range(first, last, stride):
        cell, shared = _test_arc(chunk + lane, last, base, targets, masks, lanes)
        useful = np.uint32(cuda.ballot_sync(_ALL_LANES, shared != 0))
        while useful:
            useful, a = _read_next_row(useful, cell, shared, rows, lane)
            useful, b = _read_next_row(useful, cell, shared, rows, lane)
            useful, c = _read_next_row(useful, cell, shared, rows, lane)
            useful, d = _read_next_row(useful, cell, shared, rows, lane)
            total += (a + b) + (c + d)
    return total


@device_inline
def _sum_rows_scoring_arcs(
    first: int,
    last: int,
    stride: int,
    base: int,
    targets: Vertices,
    masks: Array,
    lanes: int,
    rows: Floats,
    lane: int,
    paths: float,
    scores: Floats,
) -> float:
    """As `_sum_rows`, and each arc scores its row times `paths`. Groups share the scores, so they are atomic."""
    total = 0.0
    for chunk in range(first, last, stride):
        cell, shared = _test_arc(chunk + lane, last, base, targets, masks, lanes)
        useful = np.uint32(cuda.ballot_sync(_ALL_LANES, shared != 0))
        own_score = 0.0
        while useful:
            holder = cuda.ffs(useful) - 1
            useful, per_path = _read_next_row(useful, cell, shared, rows, lane)
            total += per_path
            score = _warp_sum(paths * per_path)
            if lane == holder:
                own_score = score
        if own_score:
            cuda.atomic.add(scores, chunk + lane, own_score)
    return total


@device_inline
def _warp_sum(value: float) -> float:
    for gap in (16, 8, 4, 2, 1):
        value += cuda.shfl_xor_sync(_ALL_LANES, value, gap)
    return value


@device_inline
def _block_sum(value: float, parts: Floats, lane: int) -> float:
    """The sum of one lane over the block's warps. The first barrier lets the last task's readers finish."""
    cuda.syncthreads()
    parts[cuda.threadIdx.x >> 5, lane] = value
    cuda.syncthreads()
    total = 0.0
    for warp in range(cuda.blockDim.x >> 5):
        total += parts[warp, lane]
    return total


@device_kernel
def start_paths(
    first: int, size: int, low: int, width: int, sources: Vertices, rows: Floats, overflowed: Vertices
) -> None:
    """Give each source its one path. Each entry has one writer."""
    for place in range(cuda.grid(1), size, cuda.gridsize(1)):
        cell = place // WARP * width + sources[first + place] - low
        rows[cell * WARP + place % WARP] = 1.0
    if cuda.grid(1) == 0:
        overflowed[0] = 0


@device_kernel
def count_paths(
    level: int,
    low: int,
    width: int,
    starts: Ints,
    offsets: Ints,
    targets: Vertices,
    multiplicity: Floats,
    settled: Array,
    task_cells: Vertices,
    task_lanes: Array,
    rows: Floats,
    overflowed: Vertices,
) -> None:
    """Pull a level's path counts along the reversed arcs. Every writer of `overflowed` stores the same word."""
    parts = cuda.shared.array((_MOST_WARPS, WARP), np.float64)
    lane = cuda.threadIdx.x & (WARP - 1)
    for kind in (HUB, ORDINARY):
        team, teams, skip, stride = _team(kind)
        for place in range(starts[level, kind] + team, starts[level + 1, kind], teams):
            task = task_at(place, kind, task_cells)
            cell, lanes = np.int64(task_cells[task]), task_lanes[task]
            v = vertex_of(cell, low, width)
            first, last = offsets[v] + skip, offsets[v + 1]
            paths = _sum_rows(first, last, stride, cell - v, targets, settled, lanes, rows, lane)
            if kind == HUB:
                paths = _block_sum(paths, parts, lane)
            if skip == 0 and lanes >> lane & 1:
                paths *= float(multiplicity[v])
                rows[cell * WARP + lane] = paths
                if math.isinf(paths):
                    overflowed[0] = 1


def _accumulating(name: str, by_arc: bool) -> Any:
    """Each kind of score gets its own kernel, so that the one for vertices has no branch or register for arcs."""

    def accumulate(
        level: int,
        first_source: int,
        low: int,
        width: int,
        starts: Ints,
        offsets: Ints,
        targets: Vertices,
        source_weight: Floats,
        target_weight: Floats,
        multiplicity: Floats,
        deeper: Array,
        task_cells: Vertices,
        task_lanes: Array,
        rows: Floats,
        scores: Floats,
    ) -> None:
        """Pull a level's dependencies from the lanes in `deeper`, score them, and replace its path counts.

        All of a hub's warps read its path counts before the barrier, and the first warp replaces them after it.
        `source_weight` is indexed by a source's place in the list.
        """
        parts = cuda.shared.array((_MOST_WARPS, WARP), np.float64)
        lane = cuda.threadIdx.x & (WARP - 1)
        for kind in (HUB, ORDINARY):
            team, teams, skip, stride = _team(kind)
            for place in range(starts[level, kind] + team, starts[level + 1, kind], teams):
                task = task_at(place, kind, task_cells)
                cell, lanes = np.int64(task_cells[task]), task_lanes[task]
                v = vertex_of(cell, low, width)
                first, last, base = offsets[v] + skip, offsets[v + 1], cell - v
                is_here = lanes >> lane & 1 != 0
                paths = rows[cell * WARP + lane] if is_here and (by_arc or skip == 0) else 0.0
                if by_arc:
                    onward = _sum_rows_scoring_arcs(
                        first, last, stride, base, targets, deeper, lanes, rows, lane, paths, scores
                    )
                else:
                    onward = _sum_rows(first, last, stride, base, targets, deeper, lanes, rows, lane)
                if kind == HUB:
                    onward = _block_sum(onward, parts, lane)
                if is_here and skip == 0:
                    pairs = (
                        source_weight[first_source + group_of(cell, width) * WARP + lane] * target_weight[v]
                    )
                    rows[cell * WARP + lane] = (pairs / paths + onward) * multiplicity[v]
                if not by_arc:
                    score = _warp_sum(paths * onward)
                    if lane == 0 and score:
                        cuda.atomic.add(scores, v, score)

    accumulate.__name__ = accumulate.__qualname__ = name  # These name its file in the cache, and its symbol.
    return device_kernel(accumulate)


accumulate_on_vertices = _accumulating("accumulate_on_vertices", by_arc=False)
accumulate_on_arcs = _accumulating("accumulate_on_arcs", by_arc=True)


@device_kernel
def retire_level(level: int, starts: Ints, deeper: Array, task_cells: Vertices, task_lanes: Array) -> None:
    """Add a finished level's lanes to `deeper`. A cell has at most one task on a level, and so one writer."""
    for kind in range(2):
        for place in range(starts[level, kind] + cuda.grid(1), starts[level + 1, kind], cuda.gridsize(1)):
            task = task_at(place, kind, task_cells)
            deeper[task_cells[task]] |= task_lanes[task]
