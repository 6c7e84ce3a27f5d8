"""Operations on the columns of a batch of matches. Some hold lists, such as the edge rows along each path."""

import numpy as np

from kq.udfs.primitives.sorted_rows import span
from kq.udfs.runtime.arrays import Flags, Ints, Vertices
from kq.udfs.runtime.jit import kernel
from kq.udfs.runtime.jobs import VertexLists

NULL_KEY = -(2**63)
_INFINITY = 0x7FF << 52  # Its bits.
NO_LISTS = VertexLists(np.zeros(0, np.int64), np.zeros(0, np.int32))


def offsets_of(lengths: Ints) -> Ints:
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def singletons(values: Vertices) -> VertexLists:
    return VertexLists(np.arange(len(values) + 1), values)


@kernel
def joined_lists(first: VertexLists, second: VertexLists) -> tuple[Ints, Vertices]:
    """Each row's two lists, one after the other."""
    values = np.empty(len(first.vertices) + len(second.vertices), np.int32)
    filled = 0
    for i in range(len(first.offsets) - 1):
        for lists in (first, second):
            for at in span(lists.offsets, i):
                values[filled] = lists.vertices[at]
                filled += 1
    return first.offsets + second.offsets, values


@kernel
def lacking(lists: VertexLists, values: Vertices) -> Flags:
    """Whether each row's list lacks that row's value."""
    lacks = np.ones(len(values), np.bool_)
    for i in range(len(values)):
        for at in span(lists.offsets, i):
            lacks[i] &= lists.vertices[at] != values[i]
    return lacks


@kernel
def pick(values: Ints, numbers: Vertices, out: Ints) -> None:
    for i in range(len(numbers)):
        out[i] = values[np.uint32(numbers[i])]


@kernel
def in_order(first_keys: Ints, first: Vertices, second_keys: Ints, second: Vertices, allowed: Flags) -> Flags:
    """Whether each second key is less than, equal to or greater than its first, as `allowed` asks. NULL_KEY fails."""
    passes = np.empty(len(first), np.bool_)
    for i in range(len(first)):
        one, other = first_keys[np.uint32(first[i])], second_keys[np.uint32(second[i])]
        passes[i] = allowed[np.uint32((other >= one) + (other > one))] & (min(one, other) != NULL_KEY)
    return passes


@kernel
def float_keys(bits: Ints) -> Ints:
    """From the bits of doubles. The two zeros are equal, and NaN is equal to itself and greater than any number."""
    keys = np.empty(len(bits), np.int64)
    for i in range(len(bits)):
        magnitude = bits[i] & ~NULL_KEY
        keys[i] = _INFINITY + 1 if magnitude > _INFINITY else -magnitude if bits[i] < 0 else magnitude
    return keys
