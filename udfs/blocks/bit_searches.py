"""Breadth-first searches from many sources at once, a level in each round.

A source is one bit of a word, and a round sends only the bits that are new to their vertex (Then et al., 2014).
"""

import math
from collections.abc import Iterator
from typing import Annotated, TypeAlias

import numpy as np

from kq.udfs.blocks.block import Arrived, Block, BlockProgram, Given, Post
from kq.udfs.primitives.graph import Adjacency
from kq.udfs.primitives.sorted_rows import span, target_of
from kq.udfs.runtime.arrays import Array, Ints
from kq.udfs.runtime.jit import kernel
from kq.udfs.runtime.jobs import Columns

Words: TypeAlias = Annotated[Ints, 2]  # A row for each vertex.

BITS = 64
_BITS_A_BATCH = 1 << 20


class Levels(BlockProgram):
    """It is given the sources, each with a `lane` of its own."""

    def __init__(self, lanes: int, limit: float = math.inf) -> None:
        self._words, self._limit = -(-lanes // BITS), limit
        # For each distance from 1, the vertices that some sources reach, and those sources.
        self._levels: list[tuple[Ints, Words]] = []

    def start(self, block: Block, given: Given) -> Post:
        words, bits = np.divmod(given.numbers("lane").astype(np.int64), BITS)
        self._seen = np.zeros((len(block.keys), self._words), np.int64)
        self._seen[given.vertices, words] = 1 << bits
        return self._send(block, given.vertices, self._seen[given.vertices])

    def step(self, block: Block, arrived: Arrived) -> Post:
        for slots, words in arrived.parcels:
            self._offered[slots - block.own.start] |= words.T
        new = self._offered & ~self._seen
        self._seen |= new
        vertices = np.flatnonzero(new.any(1))
        self._levels.append((vertices, new[vertices]))
        return self._send(block, *self._levels[-1])

    def pairs(self, _: Block) -> Iterator[Columns]:
        """Each source's `lane`, with the `id` and `distance` of every other vertex that it reaches."""
        size = max(1, _BITS_A_BATCH // (BITS * self._words))
        for distance, (vertices, words) in enumerate(self._levels, 1):
            for start in range(0, len(vertices), size):
                rows, lanes = np.nonzero(_bits(words[start : start + size]))
                yield {"lane": lanes, "id": vertices[start + rows], "distance": np.full(len(rows), distance)}

    def counts(self, _: Block) -> Iterator[Columns]:
        """Rows that each say how many `sources` are at a `distance` from an `id`."""
        for distance, (vertices, words) in enumerate(self._levels, 1):
            sources = np.bitwise_count(words.view(np.uint64)).sum(1)
            yield {"id": vertices, "distance": np.full(len(vertices), distance), "sources": sources}

    def farthest(self, _: Block) -> Iterator[Columns]:
        """Each `lane` with every `distance` at which it reaches the block."""
        for distance, (_vertices, words) in enumerate(self._levels, 1):
            lanes = np.flatnonzero(_bits(np.bitwise_or.reduce(words)))
            yield {"lane": lanes, "distance": np.full(len(lanes), distance)}

    def _send(self, block: Block, vertices: Ints, words: Words) -> Post:
        if len(self._levels) + 1 > self._limit:
            return Post()
        offered = np.zeros((block.slots, self._words), np.int64)
        _offer(block.arcs, vertices + block.own.start, words, offered)
        self._offered = offered[block.own]
        goes_on = bool((self._offered & ~self._seen).any())
        return Post(block.to_owners(np.logical_or.reduce(offered, 1), offered.T), goes_on=goes_on)


def _bits(words: Array) -> Array:
    return np.unpackbits(words.view(np.uint8), axis=-1, bitorder="little")


@kernel
def _offer(arcs: Adjacency, senders: Ints, words: Words, offered: Words) -> None:
    for place in range(len(senders)):
        for arc in span(arcs.offsets, senders[place]):
            w = target_of(arcs.targets, arc)
            for word in range(words.shape[1]):
                offered[w, word] |= words[place, word]
