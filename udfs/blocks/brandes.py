"""Brandes' algorithm (2001) for a batch of sources, one to a lane.

It finds the distances, and then passes amounts along the arcs of shortest paths: forward to count the paths σ, and
backward to sum (1 + δ) / σ. Both sums are linear, so a block passes on whatever has come so far, in the order of
distance, without waiting for the rest. The rounds are then as many as the times that a path changes block.
Counts that would outgrow a double are made again as logarithms.
"""

import math
from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np

from kq.udfs.blocks.block import Arrived, Block, BlockProgram, Given, Post
from kq.udfs.blocks.searches import Distances
from kq.udfs.primitives.dijkstra import NEXT_UP, TIE
from kq.udfs.primitives.graph import Adjacency
from kq.udfs.primitives.sorted_rows import span, target_of
from kq.udfs.runtime.arrays import Floats, FloatTable, Ints, flags_of
from kq.udfs.runtime.jit import inline, kernel
from kq.udfs.runtime.jobs import Columns

# Past this, 1 / σ nears the end of a double's range.
MOST_PATHS = 1e280


class _Lanes(NamedTuple):
    distance: FloatTable  # Over the slots.
    order: Annotated[Ints, 2]  # The own vertices, nearest first.
    paths: FloatTable  # Over the own vertices.
    first: int  # The first own slot.
    is_logarithm: bool


class Brandes(BlockProgram):
    """It is given the sources with their `lane`. With `has_targets`, only paths to a vertex of lane -1 count."""

    def __init__(self, lanes: int, *, has_targets: bool = False, of_edges: bool = False) -> None:
        self._search = Distances(lanes, least_growth=NEXT_UP)
        self._has_targets, self._of_edges = has_targets, of_edges
        self._most_paths, self._is_logarithm = MOST_PATHS, False
        self._phase = self._searching

    def start(self, block: Block, given: Given) -> Post:
        targets = (
            given.vertices[given.numbers("lane") < 0] if self._has_targets else np.arange(len(block.keys))
        )
        self._is_target = flags_of(len(block.keys), targets)
        if self._of_edges:
            self._keys = block.spread(block.keys, 0)
        return self._search.start(block, given)._replace(goes_on=True)

    def step(self, block: Block, arrived: Arrived) -> Post:
        return self._phase(block, arrived)

    def vertex_scores(self, _: Block) -> Iterator[Columns]:
        yield {"id": np.arange(len(self._scores)), "score": self._scores}

    def arc_scores(self, block: Block) -> Iterator[Columns]:
        """The keys of each arc's `source` and `target`, and its `score`."""
        ends = {"source": self._keys[block.arcs.sources()], "target": self._keys[block.arcs.targets]}
        yield {**ends, "score": self._scores}

    def _searching(self, block: Block, arrived: Arrived) -> Post:
        if not arrived.is_quiet:
            return self._search.step(block, arrived)._replace(goes_on=True)
        self._phase = self._beginning
        keys = [block.keys] if self._of_edges else []
        return Post(block.to_copies(None, self._search.distance[:, block.own], *keys), goes_on=True)

    def _beginning(self, block: Block, arrived: Arrived) -> Post:
        """A copy knew only the paths to it through this block."""
        for slots, distance, *keys in arrived.parcels:
            self._search.distance[:, slots] = distance
            if keys:
                [self._keys[slots]] = keys
        self._phase = self._counting
        waiting = self._nothing(block.slots)
        waiting[:, block.own][self._search.sources] = 0 if self._is_logarithm else 1
        self._paths = self._nothing(len(block.keys))
        return self._count(block, waiting)

    def _counting(self, block: Block, arrived: Arrived) -> Post:
        if max(arrived.totals) > self._most_paths and not self._is_logarithm:
            self._is_logarithm = True
            return self._beginning(block, arrived._replace(parcels=()))
        if not arrived.is_quiet:
            return self._count(block, self._waiting(block, arrived))
        self._phase = self._summing
        self._scores = np.zeros(len(block.arcs.targets) if self._of_edges else len(block.keys))
        shares, is_end = self._nothing(block.slots), self._is_target & (self._paths > self._zero)
        paths = self._paths[is_end]
        shares[:, block.own][is_end] = -paths if self._is_logarithm else 1 / paths
        return self._sum(block, shares)

    def _summing(self, block: Block, arrived: Arrived) -> Post:
        return self._sum(block, self._waiting(block, arrived))

    def _count(self, block: Block, waiting: FloatTable) -> Post:
        _pass_forward(block.arcs, self._lanes(block), waiting)
        parcels = block.to_owners(np.logical_or.reduce(waiting > self._zero, 0), waiting)
        return Post(parcels, self._paths.max(initial=0), goes_on=True)

    def _sum(self, block: Block, shares: FloatTable) -> Post:
        _pass_backward(block.arcs, self._lanes(block), shares, self._scores, self._of_edges)
        own = shares[:, block.own]
        return Post(block.to_copies(np.logical_or.reduce(own > self._zero, 0), own))

    def _waiting(self, block: Block, arrived: Arrived) -> FloatTable:
        waiting, add = self._nothing(block.slots), np.logaddexp if self._is_logarithm else np.add
        for slots, amounts in arrived.parcels:
            waiting[:, slots] = add(waiting[:, slots], amounts)
        return waiting

    def _lanes(self, block: Block) -> _Lanes:
        distance = self._search.distance
        own = distance[:, block.own]
        # NumPy sorts 16 bits in linear time.
        if not block.weighted and own.max(initial=0, where=own < np.inf) < 2**16 - 1:
            own = np.minimum(own, 2**16 - 1).astype(np.uint16)
        return _Lanes(distance, own.argsort(kind="stable"), self._paths, block.own.start, self._is_logarithm)

    @property
    def _zero(self) -> float:
        return -math.inf if self._is_logarithm else 0.0

    def _nothing(self, size: int) -> FloatTable:
        return np.full((self._search.lanes, size), self._zero)


@inline
def _is_tight(near: float, weights: Floats, arc: int, far: float) -> bool:
    if len(weights):
        return bool(near < far and near + weights[arc] <= far * (1 + TIE))
    return far == near + 1


@inline
def _plus(a: float, b: float, is_logarithm: bool) -> float:
    return np.logaddexp(a, b) if is_logarithm else a + b


@inline
def _product(a: float, b: float, is_logarithm: bool) -> float:
    return math.exp(a + b) if is_logarithm else a * b


@kernel
def _pass_forward(arcs: Adjacency, lanes: _Lanes, waiting: FloatTable) -> None:
    """Add what waits at each own vertex to its paths, and pass it on. It comes to rest at the copies."""
    offsets, targets, weights = arcs
    is_logarithm = lanes.is_logarithm
    zero = -np.inf if is_logarithm else 0.0
    for lane in range(len(waiting)):
        distance, paths, amounts = lanes.distance[lane], lanes.paths[lane], waiting[lane]
        for own in lanes.order[lane]:
            v = lanes.first + own
            amount, near = amounts[v], distance[v]
            if amount == zero:
                continue
            paths[own] = _plus(paths[own], amount, is_logarithm)
            for arc in span(offsets, v):
                w = target_of(targets, arc)
                if _is_tight(near, weights, arc, distance[w]):
                    amounts[w] = _plus(amounts[w], amount, is_logarithm)


@kernel
def _pass_backward(
    arcs: Adjacency, lanes: _Lanes, shares: FloatTable, scores: Floats, of_edges: bool
) -> None:
    """Each own vertex adds its successors' new shares of (1 + δ) / σ to its own, and their worth to the scores."""
    offsets, targets, weights = arcs
    is_logarithm = lanes.is_logarithm
    zero = -np.inf if is_logarithm else 0.0
    for lane in range(len(shares)):
        distance, paths, share = lanes.distance[lane], lanes.paths[lane], shares[lane]
        farthest = 0.0
        for slot in range(len(share)):
            if share[slot] != zero:
                farthest = max(farthest, distance[slot])
        for own in lanes.order[lane][::-1]:
            v = lanes.first + own
            total, near = zero, distance[v]
            if near >= farthest:
                continue
            for arc in span(offsets, v):
                w = target_of(targets, arc)
                if _is_tight(near, weights, arc, distance[w]):
                    total = _plus(total, share[w], is_logarithm)
                    if of_edges:
                        scores[arc] += _product(paths[own], share[w], is_logarithm)
            share[v] = _plus(share[v], total, is_logarithm)
            if near > 0 and not of_edges:
                scores[own] += _product(paths[own], total, is_logarithm)
