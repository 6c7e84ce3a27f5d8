"""Look-ups in sorted rows of neighbours. Unsigned indices skip Numba's test for a negative one."""

from collections.abc import Callable
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from kq.udfs.runtime.arrays import Flags, Ints, Vertices
from kq.udfs.runtime.jit import inline, kernel

Index: TypeAlias = int | np.uint32 | np.int64
# For a counter that is unsigned, as an index. Numba's int() would leave it so.
signed = cast(Callable[[int | np.integer], int], np.int64)


@inline
def span(bounds: Ints | NDArray[np.uint32], index: Index) -> range:
    """From one bound up to the next, such as the arcs of a vertex."""
    return range(np.uint64(bounds[index]), np.uint64(bounds[index + 1]))


@inline
def target_of(targets: Vertices, arc: int) -> np.uint32:
    """For innermost loops: Numba tests a signed index for a negative value, but not an unsigned one."""
    return np.uint32(targets[np.uint64(arc)])


@inline
def first_above(offsets: Ints, targets: Vertices, v: Index, floor: Index) -> int:
    """The first arc of v that leads to a vertex greater than `floor`, or the end of its row."""
    low, high = offsets[v], offsets[v + 1]
    while low < high:
        middle = (low + high) >> 1
        if target_of(targets, middle) > floor:
            high = middle
        else:
            low = middle + 1
    return int(low)


@kernel
def mutual_arcs(offsets: Ints, targets: Vertices, in_offsets: Ints, sources: Vertices) -> Flags:
    """For each arc, whether the opposite arc exists."""
    mutual = np.zeros(len(targets), np.bool_)
    for v in range(len(offsets) - 1):
        back = in_offsets[v]
        for arc in range(offsets[v], offsets[v + 1]):
            while back < in_offsets[v + 1] and sources[back] < targets[arc]:
                back += 1
            mutual[arc] = back < in_offsets[v + 1] and sources[back] == targets[arc]
    return mutual
