"""Writes integers or finite floats exactly as sums of small natural numbers, each times a sign and a power of two."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from kq.udfs.runtime.arrays import Array, Ints

_MANTISSA_BITS = 53


class Digits:
    def __init__(self, values: Array) -> None:
        self._signs = np.sign(values).astype(np.int8)
        if values.dtype == np.float64:
            fractions, exponents = np.frexp(np.abs(values))
            self._magnitudes = np.ldexp(fractions, _MANTISSA_BITS).astype(np.uint64)
            self._shifts = exponents.astype(np.int64) - _MANTISSA_BITS
            lowest_bits = self._magnitudes & -self._magnitudes
            lowest = self._shifts + np.frexp(lowest_bits.astype(np.float64))[1] - 1
            is_zero = not values.any()
            self._lowest = 0 if is_zero else int(lowest[values != 0].min())
            self._highest = 0 if is_zero else int(exponents[values != 0].max())
        else:
            self._magnitudes, self._shifts = np.abs(values).view(np.uint64), np.zeros(1, np.int64)
            self._lowest, self._highest = 0, int(self._magnitudes.max(initial=0)).bit_length()

    def count(self, bits: int) -> int:
        signs = int((self._signs > 0).any()) + int((self._signs < 0).any())
        return signs * len(range(self._lowest, self._highest, bits))

    def each(self, bits: int) -> Iterator[tuple[Fraction, Ints]]:
        """Each unit, with the digit of every value. Those that are all zero are left out."""
        for place in range(self._lowest, self._highest, bits):
            up, down = (np.clip(way * (self._shifts - place), 0, 64).astype(np.uint64) for way in (1, -1))
            digits = ((self._magnitudes >> down << up) & np.uint64(2**bits - 1)).view(np.int64)
            for sign in (1, -1):
                if (signed := digits * (self._signs == sign)).any():
                    yield sign * Fraction(2) ** place, signed
