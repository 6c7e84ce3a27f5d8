"""Comparisons between each row of a path and the row before it."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np

from kq.udfs.patterns.arcs import Arcs
from kq.udfs.patterns.columns import NULL_KEY, pick
from kq.udfs.primitives.sorted_rows import span
from kq.udfs.runtime.arrays import Flags, Ints
from kq.udfs.runtime.jit import inline, lean_kernel
from kq.udfs.runtime.threads import in_parallel

_MOST_TRIMMED, _ARCS_PER_CALL = 16, 32_768


class Consecutive(NamedTuple):
    """The keys are by comparison and then by arc. A search meets the arc `behind` first."""

    behind: Annotated[Ints, 2]
    ahead: Annotated[Ints, 2]
    allowed: Annotated[Flags, 2]  # Whether the key ahead may be less, equal and greater.
    # The arcs of each vertex ascend in the keys ahead of this many comparisons, which come first.
    ranged: int

    @classmethod
    def of(cls, arcs: Arcs, comparisons: Sequence[tuple[Ints, Ints, frozenset[int]]]) -> "Consecutive":
        """Each comparison has its keys by row. Those whose keys ahead turn out to ascend are ranged."""
        behind, ahead = np.empty((2, len(comparisons), len(arcs.rows)), np.int64)
        allowed = np.empty((len(comparisons), 3), np.bool_)
        ranged, last = 0, len(comparisons) - 1
        for first, second, signs in comparisons:
            at = ranged
            pick(second, arcs.rows, ahead[at])
            if signs != {-1, 1} and ascend_alike(arcs.offsets, ahead[at], ahead[0]):
                ranged += 1
            else:
                ahead[last], at, last = ahead[at], last, last - 1
            pick(first, arcs.rows, behind[at])
            allowed[at] = [sign in signs for sign in (-1, 0, 1)]
        return cls(behind, ahead, allowed, ranged)


@lean_kernel
def ascend_alike(offsets: Ints, keys: Ints, others: Ints) -> bool:
    """Whether the keys of each vertex ascend, and are NULL where the others are."""
    for v in range(len(offsets) - 1):
        before = NULL_KEY
        for arc in span(offsets, v):
            if keys[arc] < before or (keys[arc] == NULL_KEY) != (others[arc] == NULL_KEY):
                return False
            before = keys[arc]
    return True


@inline
def _first_above(keys: Annotated[Ints, 2], i: int, low: int, high: int, key: int) -> int:
    """It does not branch on the keys."""
    size = high - low
    while size > 1:
        half = size >> 1
        low += half * int(keys[np.uint32(i), np.uint64(low + half - 1)] <= key)
        size -= half
    return int(low + (size == 1 and keys[np.uint32(i), np.uint64(low)] <= key))


@inline
def following(tests: Consecutive, arcs: Arcs, behind: int) -> tuple[int, int]:
    """The arcs that go on from an arc, and pass the ranged comparisons with it."""
    tail = np.uint32(arcs.heads[np.uint64(behind)])
    low, high, allowed = arcs.offsets[tail], arcs.offsets[tail + 1], tests.allowed
    for i in range(tests.ranged):
        key = tests.behind[i, np.uint64(behind)]
        if key == NULL_KEY:
            high = low
        if not (allowed[i, 0] and i):
            low = _first_above(tests.ahead, i, low, high, NULL_KEY if allowed[i, 0] else key - allowed[i, 1])
        if not allowed[i, 2]:
            high = _first_above(tests.ahead, i, low, high, key - (not allowed[i, 1]))
    return low, high


@inline
def may_follow(tests: Consecutive, behind: int, ahead: int) -> bool:
    """Whether two arcs pass the other comparisons."""
    passes = True
    for i in range(np.uint32(tests.ranged), np.uint32(len(tests.allowed))):
        one, other = tests.behind[i, np.uint64(behind)], tests.ahead[i, np.uint64(ahead)]
        passes &= tests.allowed[i, np.uint32((other >= one) + (other > one))] & (min(one, other) != NULL_KEY)
    return passes


def successors(arcs: Arcs, tests: Consecutive) -> tuple[Ints, Ints]:
    """For each arc, a range that has all those which may follow it. A few at its start that fail are left out."""
    lows, highs = np.empty((2, len(arcs.heads)), np.int64)
    parts = [(first, min(first + _ARCS_PER_CALL, len(lows))) for first in range(0, len(lows), _ARCS_PER_CALL)]
    in_parallel(lambda part: _fill_successors(arcs, tests, *part, lows, highs), parts)
    return lows, highs


@lean_kernel
def _fill_successors(arcs: Arcs, tests: Consecutive, first: int, end: int, lows: Ints, highs: Ints) -> None:
    for arc in range(first, end):
        lows[arc], highs[arc] = following(tests, arcs, arc)
    for arc in range(first, end if tests.ranged < len(tests.allowed) else first):
        low, last = lows[arc], min(highs[arc], lows[arc] + _MOST_TRIMMED)
        while low < last and not may_follow(tests, arc, low):
            low += 1
        lows[arc] = low
