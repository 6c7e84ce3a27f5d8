"""Searches that go on once their distances are final: to trace a path, and to name the nearest source."""

from collections.abc import Iterator

import numpy as np

from kq.udfs.blocks.block import Arrived, Block, Given, Post
from kq.udfs.blocks.components import NO_LABEL, lower_labels, spread_forward
from kq.udfs.blocks.searches import Distances, Tree
from kq.udfs.primitives.dijkstra import TIE
from kq.udfs.primitives.graph import Graph, keep_arcs
from kq.udfs.runtime.arrays import Flags
from kq.udfs.runtime.jobs import Columns


class Path(Tree):
    """Each block in turn follows the parents for as long as they are its own. The status is the number of steps."""

    def start(self, block: Block, given: Given) -> Post:
        self._traced: dict[int, int] = {}  # Own vertices of the path, with how many steps follow each.
        self._is_tracing = False
        return super().start(block, given)._replace(goes_on=True)

    def step(self, block: Block, arrived: Arrived) -> Post:
        if self._is_tracing:
            turns = [each for each in arrived.totals if each]
        elif not arrived.is_quiet:
            return super().step(block, arrived)._replace(goes_on=True)
        else:
            self._is_tracing = True
            reached = self.target[self.distance[0, block.own][self.target] < np.inf]
            return self._trace(block, int(block.keys[reached[0]]), 0) if len(reached) else Post(goes_on=True)
        key, self.status = turns[0] if turns else (None, 0)
        return Post() if key is None else self._trace(block, key, self.status)

    def rows(self, block: Block) -> Iterator[Columns]:
        vertices, later = np.array([*self._traced.items()], np.int64).reshape(-1, 2).T
        yield {"step": self.status - later, "id": vertices, "distance": self.distance[0, block.own][vertices]}

    def _trace(self, block: Block, key: int, later: int) -> Post:
        keys, parents, [source] = block.keys, self.parents[block.own], self.sources[1].tolist() or [-1]
        if not keys[0] <= key <= keys[-1]:
            return Post(goes_on=True)
        while keys[0] <= key <= keys[-1]:
            vertex = int(keys.searchsorted(key))
            self._traced[vertex] = later
            if vertex == source:
                return Post(totals=(None, later), goes_on=True)
            key, later = int(parents[vertex]), later + 1
        return Post(totals=(key, later), goes_on=True)


class Nearest(Distances):
    """The least source spreads along the arcs of shortest paths."""

    def __init__(self) -> None:
        super().__init__()
        self._phase = self._searching

    def start(self, block: Block, given: Given) -> Post:
        return super().start(block, given)._replace(goes_on=True)

    def step(self, block: Block, arrived: Arrived) -> Post:
        return self._phase(block, arrived)

    def rows(self, block: Block) -> Iterator[Columns]:
        distance = np.ma.masked_invalid(self.distance[0, block.own])
        nearest = np.ma.MaskedArray(self._nearest[block.own], distance.mask)
        yield {"id": np.arange(len(distance)), "distance": distance, "nearest": nearest}

    def _searching(self, block: Block, arrived: Arrived) -> Post:
        if not arrived.is_quiet:
            return super().step(block, arrived)._replace(goes_on=True)
        self._phase = self._beginning
        return Post(block.to_copies(None, self.distance[0, block.own]), goes_on=True)

    def _beginning(self, block: Block, arrived: Arrived) -> Post:
        for slots, distance in arrived.parcels:
            self.distance[0, slots] = distance
        self._phase, self._nearest = self._spreading, np.full(block.slots, NO_LABEL)
        self._nearest[block.own][self.sources[1]] = block.keys[self.sources[1]]
        return self._spread(block, self._nearest < NO_LABEL)

    def _spreading(self, block: Block, arrived: Arrived) -> Post:
        return self._spread(block, lower_labels(self._nearest, arrived))

    def _spread(self, block: Block, fresh: Flags) -> Post:
        arcs, [distance] = block.arcs, self.distance
        far = distance[arcs.targets]
        with np.errstate(invalid="ignore"):
            excess = distance.repeat(arcs.degrees()) + (arcs.weights if block.weighted else 1) - far
            tight = keep_arcs(Graph(arcs, True, block.weighted), excess <= TIE * far).out
        return spread_forward(block, tight, self._nearest, fresh)
