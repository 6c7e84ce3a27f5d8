"""The loops that put a result's columns in order."""

import math

import numpy as np

from kq.udfs.primitives.prefetch import prefetch
from kq.udfs.runtime.arrays import Floats, Ints, Vertices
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


def rounded(values: Floats) -> Floats:
    """To 10 significant digits, by the arithmetic of the SQL that orders floats."""
    found = np.empty(len(values))
    _round(np.ascontiguousarray(values, np.float64), _SCALES, found)
    return found


@lean_kernel
def _round(values: Floats, scales: Floats, found: Floats) -> None:
    for at in range(len(values)):
        found[at], size = values[at], abs(values[at])
        if 1e-298 <= size <= 1e308:
            # The binary exponent gives the decimal one, or one less. Only near a power of 10 does it take a logarithm.
            bits = np.float64(size).view(np.int64)
            place = np.uint64(((bits >> 52) - 1023) * _LOG_2 - _LEAST_EXPONENT)
            scaled = size * scales[place]
            place += np.uint64(scaled > 1e10)
            if abs(scaled - 1e10) < 1 or scaled < 1e9 + 1:
                place = np.uint64(math.floor(math.log10(size)) - _LEAST_EXPONENT)
            found[at] = np.floor(values[at] * scales[place] + 0.5) / scales[place]
