"""Components, by spreading the least label. Each block spreads to its own fixed point between exchanges."""

from collections.abc import Iterator

import numpy as np

from kq.udfs.blocks.block import Arrived, Block, BlockProgram, Given, Post
from kq.udfs.primitives.graph import Adjacency, Graph, keep_arcs, transpose
from kq.udfs.primitives.sorted_rows import span, target_of
from kq.udfs.runtime.arrays import Flags, Ints
from kq.udfs.runtime.jit import kernel
from kq.udfs.runtime.jobs import Columns

NO_LABEL = 2**63 - 1
_ODD = np.uint64(0x9E3779B97F4A7C15)


class LeastAncestors(BlockProgram):
    """Colours each vertex by the least that reaches it. Over arcs both ways, those are the weak components."""

    def start(self, block: Block, given: Given) -> Post:
        self._colours = block.spread(block.keys, NO_LABEL)
        return spread_forward(block, block.arcs, self._colours, self._colours < NO_LABEL)

    def step(self, block: Block, arrived: Arrived) -> Post:
        return spread_forward(block, block.arcs, self._colours, lower_labels(self._colours, arrived))

    def rows(self, block: Block) -> Iterator[Columns]:
        yield {"id": np.arange(len(block.keys)), "colour": self._colours[block.own]}


class StrongComponents(LeastAncestors):
    """Colours each vertex by the least of its strong component.

    The vertices have random priorities, and fall into classes that no component straddles. Within its class, each
    finds the first that reaches it and the first that it reaches. Where those are the same, that is its component.
    The others form new classes by the pair, which splits a chain as quicksort would (Coppersmith et al., 2003).
    """

    def start(self, block: Block, given: Given) -> Post:
        self._classes = np.zeros(block.slots, np.int64), np.ones(block.slots, np.int64)
        return self._split(block)

    def step(self, block: Block, arrived: Arrived) -> Post:
        return self._phase(block, arrived)

    def _split(self, block: Block) -> Post:
        mixed = np.arange(block.first, block.first + len(block.keys), dtype=np.uint64)
        for _ in range(2):  # Each step can be undone, so no two priorities are equal.
            mixed = (mixed ^ mixed >> np.uint64(31)) * _ODD & np.uint64(2**62 - 1)
        is_open = self._classes[0] != self._classes[1]
        self._above = np.where(is_open, block.spread(mixed.astype(np.int64), NO_LABEL), self._classes[0])
        self._below = self._above.copy()
        self._phase = self._descending
        return self._descend(block, is_open)

    def _descend(self, block: Block, fresh: Flags) -> Post:
        return spread_forward(block, self._inner_arcs(block), self._above, fresh)._replace(goes_on=True)

    def _descending(self, block: Block, arrived: Arrived) -> Post:
        if not arrived.is_quiet:
            return self._descend(block, lower_labels(self._above, arrived))
        self._phase = self._ascending
        return self._ascend(block, self._classes[0] != self._classes[1])

    def _ascend(self, block: Block, fresh: Flags) -> Post:
        _spread(transpose(self._inner_arcs(block)), self._below, fresh)
        above, below = self._above[block.own], self._below[block.own]
        parcels = block.to_copies(fresh[block.own], above, below)
        return Post(parcels, bool((above != below).any()), goes_on=True)

    def _ascending(self, block: Block, arrived: Arrived) -> Post:
        if not arrived.is_quiet:
            before = self._below.copy()
            for slots, above, below in arrived.parcels:
                self._above[slots], self._below[slots] = above, below
            return self._ascend(block, self._below < before)
        self._classes = self._above, self._below
        if any(arrived.totals):
            return self._split(block)
        self._phase = self._naming
        self._colours = block.spread(block.keys, NO_LABEL)
        return spread_forward(block, self._inner_arcs(block), self._colours, self._colours < NO_LABEL)

    def _naming(self, block: Block, arrived: Arrived) -> Post:
        return spread_forward(
            block, self._inner_arcs(block), self._colours, lower_labels(self._colours, arrived)
        )

    def _inner_arcs(self, block: Block) -> Adjacency:
        arcs, degrees = block.arcs, block.arcs.degrees()
        above, below = (each.repeat(degrees) == each[arcs.targets] for each in self._classes)
        return keep_arcs(Graph(arcs, True, block.weighted), above & below).out


def lower_labels(labels: Ints, arrived: Arrived) -> Flags:
    """Take the lesser labels that have come, and flag them."""
    before = labels.copy()
    for slots, offered in arrived.parcels:
        labels[slots] = np.minimum(labels[slots], offered)
    return labels < before


def spread_forward(block: Block, arcs: Adjacency, labels: Ints, fresh: Flags) -> Post:
    _spread(arcs, labels, fresh)
    return Post(block.to_owners(fresh, labels))


def _spread(arcs: Adjacency, labels: Ints, fresh: Flags) -> None:
    """Spread the fresh labels as far as they are the least, and flag each slot that changes."""
    seeds = np.flatnonzero(fresh)
    _claim(arcs, seeds[labels[seeds].argsort()], labels, fresh)


@kernel
def _claim(arcs: Adjacency, seeds: Ints, labels: Ints, changed: Flags) -> None:
    """The seeds come least label first, so no slot is claimed twice."""
    stack, is_claimed = np.empty(len(labels), np.int64), np.zeros(len(labels), np.bool_)
    for seed in seeds:
        stack[0], size, label = seed, int(not is_claimed[seed]), labels[seed]
        while size:
            size -= 1
            for arc in span(arcs.offsets, stack[size]):
                w = target_of(arcs.targets, arc)
                if label < labels[w]:
                    labels[w], changed[w], is_claimed[w], stack[size] = label, True, True, w
                    size += 1
