"""PageRank, with the stopping rules of pagerank_schedule.py, one product in each round.

A directed graph has no Chebyshev acceleration, and here a round is dear. So every few rounds the ranks jump to
the mixture of the last ones whose change would be least (reduced rank extrapolation: Sidi, Ford and Smith,
1986). On social graphs that saves two rounds in three.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kq.udfs.blocks.block import Arrived, Block, BlockProgram, Given, Post
from kq.udfs.blocks.products import gathered, send_along
from kq.udfs.centrality.pagerank_schedule import schedule
from kq.udfs.runtime.arrays import Floats, FloatTable
from kq.udfs.runtime.jobs import Columns

_MIXED = 6
_RIDGE = 1e-13


class _Totals(NamedTuple):
    change: float  # As in `Sums`.
    squares: float
    dangling: float
    products: FloatTable | None  # Of the last few rounds' changes, each with each, when it is time to mix.


class PageRank(BlockProgram):
    """It is given each vertex's `jump`, and they sum to `jumps`. If that is None, every vertex's is 1.

    Its status is the number of products, or None if a vertex's weights overflow.
    """

    def __init__(
        self,
        n: int,
        directed: bool,
        damping: float,
        iterations: int | None,
        jumps: float | None,
        tolerance: float | None,
    ) -> None:
        plan = schedule(n, directed, damping, iterations, jumps or n, tolerance)
        self._blends, self._plan = np.fromiter(plan.blends, float), plan._replace(blends=iter(()))
        self._damping, self._jumps, self._is_exact = damping, jumps, iterations is not None
        self._mixes = directed and iterations is None and damping > 0
        self._last = len(self._blends)
        self.status, self.rounds_left = 0, 0 if iterations is None else iterations + 1

    def start(self, block: Block, given: Given) -> Post:
        self._jump: Floats | float = 1 / block.n
        if self._jumps:
            self._jump = np.zeros(len(block.keys))
            self._jump[given.vertices] = given.numbers("jump") / self._jumps
        arcs = block.arcs
        strengths = (
            np.bincount(arcs.sources(), arcs.weights, block.slots) if block.weighted else arcs.degrees()
        )
        self._strengths = strengths[block.own].astype(np.float64)
        self._x = self._y = self._older = np.zeros(len(block.keys)) + self._jump
        self._history = [self._x]
        return self._send(block, math.inf, math.inf)

    def step(self, block: Block, arrived: Arrived) -> Post:
        if None in arrived.totals:
            self.status = None
            return Post()
        changes, each_squares, dangling, products = zip(*arrived.totals, strict=True)
        plan, damping, squares = self._plan, self._damping, sum(each_squares)
        if self.status == self._last and self._mixes:
            self._stop_mixing(block.n, squares)
        if max(changes) <= plan.tolerance or squares < plan.squares or self.status == self._last:
            return Post()
        x, base = self._x, 1 - damping + damping * math.fsum(dangling)
        y: Floats = base * self._jump + damping * gathered(block, self._inflow, arrived)
        self._y = y
        blend = self._blends[min(self.status, len(self._blends) - 1)]
        self._x, self._older = (y, x) if blend == 1 else (blend * y + (1 - blend) * self._older, x)
        self.status += 1
        if self._is_exact and self.status == self._last:
            return Post()
        if self._mixes:
            self._history.append(y)
            if products[0] is not None:
                self._x = y + np.dot(_mixture(np.sum(products, 0)), np.array(self._history[2:]) - y)
                self._history = [self._x]
        change = np.abs(y - x)
        relative = np.divide(change, plan.floor + np.abs(y), np.zeros_like(y), where=change > 0)
        return self._send(block, relative.max(initial=0), float(change @ change))

    def rows(self, _: Block) -> Iterator[Columns]:
        # Acceleration may leave a rank that is nearly 0 a little below it.
        yield {"id": np.arange(len(self._y)), "pagerank": np.maximum(self._y, 0)}

    def _send(self, block: Block, change: float, squares: float) -> Post:
        if not np.isfinite(self._strengths).all():
            return Post(goes_on=True)
        self.rounds_left = self._last - self.status if self._is_exact else 0
        products = None
        # The last round must be a plain one, for `_stop_mixing`.
        if len(self._history) == _MIXED + 1 and self.status + 1 < self._last:
            changes = np.diff(self._history, axis=0) / np.sqrt(
                np.abs(self._x) + (1 - self._damping) / block.n
            )
            products = changes @ changes.T
        self._inflow, parcels = send_along(block, self._x, self._strengths)
        dangling = float(self._x[self._strengths == 0].sum())
        return Post(parcels, _Totals(change, squares, dangling, products), goes_on=self._last > 0)

    def _stop_mixing(self, n: int, squares: float) -> None:
        """The schedule's rounds suffice if each is plain and the error starts below 2. Add what it now needs."""
        damping, self._mixes, self._history = self._damping, False, []
        if error := damping / (1 - damping) * math.sqrt(n * squares):
            self._last += max(0, self._last - math.floor(math.log(error / 2, damping)))


def _mixture(products: FloatTable) -> Floats:
    """The weights that sum to 1 and give the shortest mixture of some vectors, from their products."""
    lengths = np.sqrt(np.maximum(products.diagonal(), np.finfo(float).tiny))
    # The ridge leaves a solution where some mixture is 0, which is the best case.
    cosines = products / lengths / lengths[:, None] + _RIDGE * np.eye(len(lengths))
    weights: Floats = np.linalg.solve(cosines, lengths.min() / lengths) * (lengths.min() / lengths)
    return weights / float(weights.sum())
