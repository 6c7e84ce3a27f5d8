"""k-core decomposition. A vertex's degree is the length of its row.

Estimates start high and only fall, to the core numbers (Montresor, De Pellegrini and Miorandi, 2013). Between
exchanges a block peels its vertices as if each copy's estimate were its core number, which is its fixed point.
"""

from collections.abc import Iterator

import numpy as np

from kq.udfs.blocks.block import Arrived, Block, BlockProgram, Given, Post
from kq.udfs.primitives.graph import Adjacency, transpose
from kq.udfs.primitives.sorted_rows import span, target_of
from kq.udfs.runtime.arrays import Ints, Vertices
from kq.udfs.runtime.jit import kernel
from kq.udfs.runtime.jobs import Columns

_UNKNOWN = 2**31 - 1


class Cores(BlockProgram):
    def start(self, block: Block, given: Given) -> Post:
        self._estimates = np.full(block.slots, _UNKNOWN, np.int32)
        return self._peel(block)

    def step(self, block: Block, arrived: Arrived) -> Post:
        for slots, estimates in arrived.parcels:
            self._estimates[slots] = estimates
        return self._peel(block) if arrived.parcels else Post()

    def rows(self, block: Block) -> Iterator[Columns]:
        yield {"id": np.arange(len(block.keys)), "core": self._estimates[block.own]}

    def _peel(self, block: Block) -> Post:
        degrees = block.arcs.degrees()
        levels = np.minimum(self._estimates, degrees.max(initial=0)).astype(np.int32)
        levels[block.own] = degrees[block.own]
        _peel(transpose(block.arcs), levels, np.append(0, np.bincount(levels).cumsum()))
        has_fallen = levels[block.own] < self._estimates[block.own]
        self._estimates[block.own] = levels[block.own]
        return Post(block.to_copies(has_fallen, levels[block.own]))


@kernel
def _peel(dependants: Adjacency, levels: Vertices, starts: Ints) -> None:
    """Lower the degrees in `levels` to core numbers (Batagelj and Zaversnik, 2003). A copy depends on nothing.

    The slots are kept sorted by level, and level k begins at starts[k].
    """
    order, places, filled = np.empty_like(levels), np.empty_like(levels), starts.copy()
    for slot in range(len(levels)):
        places[slot] = filled[levels[slot]]
        order[places[slot]] = slot
        filled[levels[slot]] += 1
    for done in range(len(order)):
        removed = order[done]
        for arc in span(dependants.offsets, removed):
            v = target_of(dependants.targets, arc)
            level = levels[v]
            if level > levels[removed]:
                front = order[starts[level]]
                order[places[v]], places[front] = front, places[v]
                order[starts[level]], places[v] = v, starts[level]
                starts[level] += 1
                levels[v] = level - 1
