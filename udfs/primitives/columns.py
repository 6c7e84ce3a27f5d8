"""The loops that put a result's columns in order."""

import math

import numpy as np

from kq.udfs.primitives.prefetch import prefetch
from kq.udfs.runtime.arrays import Array, Floats, Ints, Vertices
from kq.udfs.runtime.jit import lean_kernel

_AHEAD = 32
_LEAST_EXPONENT = -299
# By the C library's `pow`, as in DuckDB. NumPy's own may differ in the last bit.
_SCALES = np.array([10.0 ** (9 - exponent) for exponent in range(_LEAST_EXPONENT, 309)])
_LOG_2 = math.log10(2)


@lean_kernel
def gather(columns: tuple[Vertices, Vertices] | tuple[Ints, Ints], rows: Vertices | Ints) -> None:
    """Copy some rows of the first column, which must not be empty, to the second. One out of range gives the last."""
    values, taken = columns
    last = np.uint64(len(values) - 1)
    for at in range(len(rows)):
        prefetch(values, rows[np.uint64(min(at + _AHEAD, len(rows) - 1))])
        taken[at] = values[min(np.uint64(rows[at]), last)]


def sort_codes(values: Array, descending: bool, rounded: bool, codes: Ints) -> tuple[int, int]:
    """Fill `codes` with integers that ascend as the values are to be ordered, and return the least and greatest.

    `rounded` floats are compared at 10 significant digits, by the arithmetic of the SQL that orders them.
    """
    if values.dtype.kind == "f":
        _encode_floats(np.ascontiguousarray(values, np.float64), _SCALES[: len(_SCALES) * rounded], codes)
    else:
        codes[:] = values
    return _turn(codes, -int(descending))


@lean_kernel
def _encode_floats(values: Floats, scales: Floats, codes: Ints) -> None:
    for at in range(len(values)):
        value, size = values[at], abs(values[at])
        if len(scales) and 1e-298 <= size <= 1e308:
            # The binary exponent gives the decimal one, or one less. Only near a power of 10 does it take a logarithm.
            exponent = (np.float64(size).view(np.int64) >> 52) - 1023
            place = np.uint32(np.int64(exponent * _LOG_2 - _LEAST_EXPONENT))
            scaled = size * scales[place]
            place = np.uint32(place + (scaled > 1e10))
            if abs(scaled - 1e10) < 1 or scaled < 1e9 + 1:
                place = np.uint32(math.floor(math.log10(size)) - _LEAST_EXPONENT)
            value = np.floor(value * scales[place] + 0.5) / scales[place]
        magnitude = np.float64(abs(value)).view(np.int64)
        codes[at] = -magnitude if value < 0 else magnitude


@lean_kernel
def _turn(codes: Ints, flipped_bits: int) -> tuple[int, int]:
    least, greatest = 2**63 - 1, -(2**63)
    for at in range(len(codes)):
        codes[at] ^= flipped_bits
        least, greatest = min(least, codes[at]), max(greatest, codes[at])
    return least, greatest


@lean_kernel
def pack(codes: Ints, least: int, dropped: int, row_bits: int, words: Ints, part: tuple[int, int]) -> None:
    """A word holds a code above its row. The code is counted from the least, and loses its lowest bits."""
    for row in range(np.uint64(part[0]), np.uint64(part[1])):
        words[row] = np.uint64(codes[row] - least) >> np.uint64(dropped) << np.uint64(row_bits) | row


@lean_kernel
def unpack(words: Ints, codes: Ints, row_bits: int, rows: Ints, part: tuple[int, int]) -> bool:
    """Take the rows from sorted words. Returns whether the codes ascend, the bits that were dropped included.

    Without `codes`, none were dropped.
    """
    mask, ascends = (1 << row_bits) - 1, True
    for at in range(part[0], part[1]):
        word, before = words[np.uint64(at)], words[np.uint64(max(at - 1, 0))]
        rows[np.uint64(at)] = word & mask
        if len(codes) and word ^ before <= mask:
            ascends &= codes[before & mask] <= codes[word & mask]
    return ascends
