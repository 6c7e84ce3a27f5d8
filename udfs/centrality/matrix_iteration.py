"""The rounds of power_iteration.py on one machine. The spans' sums are added in order, whatever the threads."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from kq.udfs.centrality.matrix import Matrix, Tiles, multiply_span, new_sums
from kq.udfs.centrality.power_iteration import Step, Sums
from kq.udfs.runtime.arrays import Flags, Floats
from kq.udfs.runtime.jit import kernel

_SUMS = len(Sums._fields)
_NONE = np.empty(0)


class Factors(NamedTuple):
    """Entry (v, u) of M is the arc's weight times sources[u]. Each may be empty."""

    sources: Floats = _NONE  # 0 marks a dangling vertex.
    jump: Floats = _NONE  # By default, all ones.


_NO_FACTORS = Factors()


class _Vectors(NamedTuple):
    x: Floats
    older: Floats
    y: Floats
    contributions: Floats  # What the rows gather.
    next_contributions: Floats


class MatrixIteration:
    """An `Iteration`. With `first`, M is `matrix` times `first`."""

    most_rounds = 100_000
    precision = 0.0  # Finer than any schedule asks for.

    def __init__(
        self, matrix: Matrix, directed: bool, factors: Factors = _NO_FACTORS, first: Matrix | None = None
    ) -> None:
        self.n = matrix.n
        self.directed = directed
        self.report = matrix.runner.advance
        self._matrix, self._factors, self._first = matrix, factors, first
        self._sums = np.empty(_SUMS * matrix.spans)

    def restart(self, value: float) -> None:
        sources, jump = self._factors
        x = value * jump if len(jump) else np.full(self.n, value)
        contributions = (x * sources, np.empty(self.n)) if len(sources) else (x, _NONE)
        self._vectors = _Vectors(x, x.copy(), x.copy(), *contributions)

    @property
    def answer(self) -> Floats:
        return self._vectors.y

    def times(self, vector: Floats) -> Floats:
        """The product with M, which must have no factors for its sources."""
        return self._matrix.times(self._first.times(vector) if self._first else vector)

    def step(self, step: Step) -> Sums:
        x, older, y, contributions, following = vectors = self._vectors
        if self._first:
            vectors = vectors._replace(contributions=self._first.times(x))
        numbers = Step(*map(float, step))
        self._matrix.over_spans(
            partial(_round, self._matrix.tiles, self._factors, vectors, numbers, self._sums)
        )
        turned = (following, contributions) if len(following) else (older, _NONE)
        self._vectors = _Vectors(older, x, y, *turned)
        changes, dangling, *products = self._sums.reshape(-1, _SUMS).T.tolist()
        return Sums(max(changes), math.fsum(dangling), *map(sum, products))


@kernel
def _round(
    tiles: Tiles,
    factors: Factors,
    vectors: _Vectors,
    step: Step,
    sums: Floats,
    stop: Flags,
    spans: tuple[int, int],
) -> None:
    """Leaves the next vector in `older`, and each span's `Sums` in `sums`."""
    x, older, y, contributions, next_contributions = vectors
    sources, jump = factors
    product = new_sums(tiles)
    for span in range(spans[0], spans[1]):
        if stop[0]:
            return
        multiply_span(tiles, contributions, span, product)
        first = np.uint64(tiles.cuts[span])
        change = dangling = xx = xd = dd = 0.0
        for v in range(first, np.uint64(tiles.cuts[span + 1])):
            old = x[v]
            new = (
                (step.base * jump[v] if len(jump) else step.base)
                + step.scale * product[v - first]
                + step.shift * old
            )
            y[v], d = new, new - old
            if abs(d) > change * (step.floor + abs(new)):
                change = abs(d) / (step.floor + abs(new))
            xx, xd, dd = xx + old * old, xd + old * d, dd + d * d
            following = step.rescale * (step.blend * new + (1 - step.blend) * older[v])
            older[v] = following
            if len(sources):
                next_contributions[v] = following * sources[v]
                dangling += following * (sources[v] == 0)
        for field, value in enumerate((change, dangling, xx, xd, dd)):
            sums[_SUMS * span + field] = value
