"""Keeps each edge once, as an arc towards its end of higher rank, so that no row is long."""

from typing import NamedTuple

import numpy as np

from kq.udfs.primitives.graph import Adjacency
from kq.udfs.primitives.neighbourhoods import sum_over_arcs
from kq.udfs.primitives.sorted_rows import span
from kq.udfs.primitives.spans import cut_within
from kq.udfs.runtime.arrays import Ints, Vertices
from kq.udfs.runtime.jit import kernel

_LEAST_STEPS_A_SLICE, _MOST_STEPS_A_SLICE = 1 << 19, 1 << 27


class Upward(NamedTuple):
    """Rows ascend, as an `Adjacency`'s do."""

    offsets: Ints
    targets: Vertices


def by_degree(offsets: Ints, targets: Vertices) -> tuple[Upward, Ints]:
    """No row then has more than sqrt(2m) arcs. Also returns where each arc is among `targets`."""
    return orient(offsets, targets, np.diff(offsets).astype(np.int32))


def orient(offsets: Ints, targets: Vertices, ranks: Vertices) -> tuple[Upward, Ints]:
    """Of two vertices with one rank, the greater is the higher."""
    starts, heads, arcs = _orient(offsets, targets, ranks)
    return Upward(starts, heads), arcs


def wedge_cuts(offsets: Ints, targets: Vertices, upward: Upward) -> Ints:
    """Slices of vertices, for a kernel that reads the upward row of each vertex in these rows."""
    rows, vertices = Adjacency(offsets, targets, np.empty(0)), np.arange(len(offsets) - 1, dtype=np.int32)
    steps = sum_over_arcs(rows, np.diff(upward.offsets) + 4.0, vertices).astype(np.int64)
    return cut_within(1 + steps, _LEAST_STEPS_A_SLICE, _MOST_STEPS_A_SLICE)


@kernel
def _orient(offsets: Ints, targets: Vertices, ranks: Vertices) -> tuple[Ints, Vertices, Ints]:
    starts, room = np.zeros(len(offsets), np.int64), len(targets) // 2 + 1
    heads, arcs, kept = np.empty(room, np.int32), np.empty(room, np.int64), 0
    for v in range(len(offsets) - 1):
        rank = (np.int64(ranks[v]) << 32) | v
        # Every arc is written and only upward ones are kept: the test is too erratic for a branch.
        for arc in span(offsets, v):
            w = targets[arc]
            heads[np.uint64(kept)], arcs[np.uint64(kept)] = w, arc
            kept += ((np.int64(ranks[np.uint32(w)]) << 32) | w) > rank
        starts[v + 1] = kept
    return starts, heads[:kept], arcs[:kept]
