"""Distances from sets of sources, one set to a lane, and perhaps the tree of one search.

Between exchanges each block runs Dijkstra's algorithm to its own fixed point (Giraph++: Tian et al., 2013). So
the rounds are as many as the times that a shortest path changes block, however long it is.
"""

import math
from collections.abc import Iterator
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from kq.udfs.blocks.block import Arrived, Block, BlockProgram, Given, Post
from kq.udfs.primitives.graph import Adjacency
from kq.udfs.primitives.heap import heap_pop, heap_push, new_heap
from kq.udfs.primitives.sorted_rows import span, target_of
from kq.udfs.runtime.arrays import Flags, Floats, FloatTable, Ints, Vertices
from kq.udfs.runtime.jit import kernel
from kq.udfs.runtime.jobs import Columns

FlagTable: TypeAlias = Annotated[Flags, 2]

_NO_PARENTS = np.empty(0, np.int64)


class _Rule(NamedTuple):
    limit: float  # Nothing farther is reached.
    least_growth: float  # An arc multiplies a distance by at least this.


class Distances(BlockProgram):
    """It is given the sources, with their `lane` if there are several. A negative lane is no source's."""

    def __init__(self, lanes: int = 1, limit: float = math.inf, least_growth: float = 1.0) -> None:
        self.lanes = lanes
        self._rule = _Rule(float(limit), least_growth)
        self.parents = _NO_PARENTS

    def start(self, block: Block, given: Given) -> Post:
        lanes = given.numbers("lane")
        self.sources = lanes[lanes >= 0], given.vertices[lanes >= 0]
        self.distance = np.full((self.lanes, block.slots), np.inf)
        self.distance[:, block.own][self.sources] = 0
        return self._relax(block, self.distance == 0)

    def step(self, block: Block, arrived: Arrived) -> Post:
        before = self.distance.copy()
        for slots, offered in arrived.parcels:
            self.distance[:, slots] = np.minimum(self.distance[:, slots], offered)
        return self._relax(block, self.distance < before)

    def pairs(self, block: Block) -> Iterator[Columns]:
        """Each source's `lane`, with the `id` and `distance` of every other vertex that it reaches."""
        reached = self.distance[:, block.own] < np.inf
        reached[self.sources] = False
        lanes, vertices = np.nonzero(reached)
        yield {"lane": lanes, "id": vertices, "distance": self.distance[:, block.own][reached]}

    def counts(self, block: Block) -> Iterator[Columns]:
        """Rows that each say how many `sources` are at a `distance` from an `id`."""
        return ({**pairs, "sources": np.ones_like(pairs["id"])} for pairs in self.pairs(block))

    def farthest(self, block: Block) -> Iterator[Columns]:
        """Each `lane` that reaches another vertex of the block, with its greatest `distance` there."""
        for pairs in self.pairs(block):
            lanes, firsts = np.unique(pairs["lane"], return_index=True)
            yield {"lane": lanes, "distance": np.maximum.reduceat(pairs["distance"], firsts)}

    def _relax(self, block: Block, fresh: FlagTable) -> Post:
        heap = new_heap(block.slots)
        _relax(block.arcs, block.bounds, self._rule, self.distance, fresh, block.keys, self.parents, heap)
        tables = (self.distance, self.parents) if len(self.parents) else (self.distance,)
        return Post(block.to_owners(np.logical_or.reduce(fresh, 0), *tables))


class Tree(Distances):
    """One search. Without weights, a parent is the least id one step nearer.

    A given vertex of lane -1 is a target, and nothing farther than it is sure to be reached.
    """

    def start(self, block: Block, given: Given) -> Post:
        self.parents = np.zeros(block.slots, np.int64)
        self.target = given.vertices[given.numbers("lane") < 0]
        return super().start(block, given)

    def step(self, block: Block, arrived: Arrived) -> Post:
        self._rule = self._rule._replace(limit=min(arrived.totals))
        [distance], before = self.distance, self.distance.copy()
        for slots, [offered], parents in arrived.parcels:
            is_better = offered < distance[slots]
            if not block.weighted:
                is_better |= (offered == distance[slots]) & (parents < self.parents[slots])
            distance[slots[is_better]], self.parents[slots[is_better]] = (
                offered[is_better],
                parents[is_better],
            )
        return self._relax(block, self.distance < before)

    def rows(self, block: Block) -> Iterator[Columns]:
        """Every `id`, with its `distance` and the key of its `parent`."""
        distance = self.distance[0, block.own]
        lacks_parent = distance == np.inf
        lacks_parent[self.sources[1]] = True
        yield {
            "id": np.arange(len(distance)),
            "distance": np.ma.masked_invalid(distance),
            "parent": np.ma.MaskedArray(self.parents[block.own], lacks_parent),
        }

    def _relax(self, block: Block, fresh: FlagTable) -> Post:
        post = super()._relax(block, fresh)
        return post._replace(
            totals=float(self.distance[0, block.own][self.target].min(initial=self._rule.limit))
        )


@kernel
def _relax(
    arcs: Adjacency,
    own: tuple[int, int],
    rule: _Rule,
    distances: FloatTable,
    fresh: FlagTable,
    keys: Ints,
    parents: Ints,
    heap: tuple[Floats, Vertices, Vertices],
) -> None:
    """Search on from the own vertices that are fresh, and flag each slot that changes."""
    offsets, targets, weights = arcs
    lengths, waiting, places = heap
    for lane in range(len(distances)):
        distance, changed, size = distances[lane], fresh[lane], 0
        for v in range(own[0], own[1]):
            if changed[v]:
                size = heap_push(lengths, waiting, places, size, v, distance[v])
        while size:
            v, near = waiting[0], lengths[0]
            size = heap_pop(lengths, waiting, places, size)
            for arc in span(offsets, v):
                w = target_of(targets, arc)
                far = max(near + weights[arc], near * rule.least_growth) if len(weights) else near + 1
                if far < distance[w] and far <= rule.limit:
                    distance[w], changed[w] = far, True
                    if len(parents):
                        parents[w] = keys[v - own[0]]
                    if own[0] <= w < own[1]:
                        size = heap_push(lengths, waiting, places, size, targets[arc], far)
                elif (
                    len(parents) and not len(weights) and far == distance[w] and keys[v - own[0]] < parents[w]
                ):
                    parents[w], changed[w] = keys[v - own[0]], True
