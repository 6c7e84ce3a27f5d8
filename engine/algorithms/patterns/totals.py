"""Sums a formula over a pattern's matches without listing them, as counts in which some elements have weights.

Counting subtracts, which floating point cannot do safely. So the weights are the digits of the values, each count
is exact, and a sum of doubles is rounded once, at the end.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import reduce

import numpy as np
import pyarrow as pa

from kq.engine.algorithms.patterns.counting import Counter
from kq.engine.algorithms.patterns.relations import overflow
from kq.engine.algorithms.patterns.selecting import ElementFinder
from kq.engine.algorithms.patterns.values import Evaluator
from kq.engine.io.arrays import from_numpy
from kq.grammar.patterns.tree import Arrow
from kq.planner.plan.patterns.formulas import operands
from kq.planner.plan.patterns.logical import Expression
from kq.planner.plan.patterns.physical import Block, Factor, Link, RootedCount, Selection
from kq.udfs.patterns.arcs import Arcs, CountedArcs, merged, restricted
from kq.udfs.patterns.digits import Digits
from kq.udfs.runtime.arrays import Array, Ints

# The bits of a count, and of the number of parallel arcs that one stands for.
COUNT_BITS, _ARC_BITS = 62, 31


def totals(block: Block, kept: Ints, counter: Counter, finder: ElementFinder) -> pa.Array:
    """The block's total for the vertices `kept`. Where it counts by no vertex, there is one total, at 0."""
    assert block.total is not None
    places = int(block.total.type.rstrip(")").partition(",")[2] or 0)
    # The totals are these sums over the divisor. They are Python's integers once they may outgrow a double's.
    sums: Array = np.zeros(len(kept), np.int64)
    divisor, most = 10**places, 0
    for unit, counts in _terms(block, counter, finder):
        growth = math.lcm(divisor, unit.denominator) // divisor
        divisor *= growth
        times = int(unit * divisor)
        most = most * growth + abs(times) * (1 + int(counts.max(initial=0)))
        sums = sums.astype(object) if most + divisor >= 2**53 else sums
        sums = sums * growth + counts.take(kept).astype(sums.dtype) * times
    if block.total.type == "DOUBLE":
        return from_numpy((sums / divisor).astype(np.float64))
    sums = sums // (divisor // 10**places)
    low = sums.view(np.uint64) if sums.dtype == np.int64 else (sums % 2**64).astype(np.uint64)
    halves = np.stack([low, (sums >> 63 >> 1).astype(np.int64).view(np.uint64)], 1)
    return pa.Array.from_buffers(pa.decimal128(38, places), len(kept), [None, pa.py_buffer(halves)])


def _terms(block: Block, counter: Counter, finder: ElementFinder) -> Iterator[tuple[Fraction, Ints]]:
    total, count, elements, evaluator = block.total, block.count, block.pattern.elements, Evaluator(finder)
    assert total is not None
    assert count is not None
    conditions = dict(zip(operands(total.formula), total.present, strict=True))
    bits = COUNT_BITS - counter.largest(count).bit_length()
    if not all(elements[each.only_variable] for each in conditions):
        parallel = finder.index.counted_arcs(Selection(None, Arrow.RIGHT), once=False).counts.max(initial=0)
        bits = min(bits, _ARC_BITS - (2 * int(parallel)).bit_length())
    for coefficient, factors in evaluator.monomials(total.formula, elements):
        if bits < len(factors):
            raise overflow()
        numbers = [evaluator.numbers(each, elements) for each in factors]
        unit = coefficient * math.prod(each.unit for each in numbers)
        for digits in _choices([Digits(each.values) for each in numbers], bits // max(1, len(factors))):
            weights = {
                conditions[operand]: values for operand, (_, values) in zip(factors, digits, strict=True)
            }
            yield unit * math.prod(place for place, _ in digits), _Weighted(counter, weights).counts(count)


def _choices(factors: Sequence[Digits], bits: int) -> Iterator[list[tuple[Fraction, Ints]]]:
    """Each way to take one digit of every factor. Unlike itertools.product, it holds only those."""
    if not factors:
        yield []
        return
    for digit in factors[0].each(bits):
        yield from ([digit, *others] for others in _choices(factors[1:], bits))


class _Weighted(Counter):
    """An element that meets one of some conditions counts as many times as its weight for that one says."""

    def __init__(self, plain: Counter, weights: Mapping[Expression, Ints]) -> None:
        super().__init__(plain.finder, plain.run)
        self._plain, self._weights = plain, weights
        self._weighted_arcs: dict[Link, CountedArcs] = {}

    def _factor(self, factor: Factor) -> Ints:
        return self._plain._factor(factor)

    def _rooted(self, rooted: RootedCount) -> Ints:
        return super()._rooted(rooted) if self._has_weights(rooted) else self._plain._rooted(rooted)

    def _passing(self, rooted: RootedCount) -> Ints:
        return reduce(np.multiply, self._of(rooted.conditions), super()._passing(rooted))

    def _arcs(self, link: Link) -> CountedArcs:
        if not self._of(link.conditions):
            return self._plain._arcs(link)
        if link not in self._weighted_arcs:
            weights = reduce(np.multiply, self._of(link.conditions))
            # The kernels take a sum of 0 to mean that no arc has come.
            arcs = Arcs(*restricted(self.finder.arcs(link), weights > 0))
            offsets, heads, counts = merged(arcs, False)
            sums = np.diff(np.cumsum(weights.take(arcs.rows)).take(np.cumsum(counts) - 1), prepend=0)
            self._weighted_arcs[link] = CountedArcs(offsets, heads, sums.astype(np.int32))
        return self._weighted_arcs[link]

    def _of(self, conditions: frozenset[Expression]) -> list[Ints]:
        return [self._weights[each] for each in conditions if each in self._weights]

    def _has_weights(self, rooted: RootedCount) -> bool:
        return any(self._of(each.conditions) for each in rooted.within())
