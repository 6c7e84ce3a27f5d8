"""Sorts and limits a kernel's columns in NumPy.

It gives the order of planner/plan/ordering.py, without the milliseconds that any query of DuckDB costs.
"""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from kq.engine.backends.computed import NumberedRows
from kq.engine.io.arrays import gathered, row_parts
from kq.planner.plan.logical import SortKey
from kq.udfs.primitives.columns import rounded
from kq.udfs.runtime.arrays import Array, Ints
from kq.udfs.runtime.jobs import Columns, VertexLists
from kq.udfs.runtime.threads import available_threads, in_parallel

_ROW = "kq_row"
_FEW_ROWS = 2048
# Floats that round to the same 10 digits differ by less than this share.
_TIE = 2e-9


class _Key(NamedTuple):
    values: Array
    descending: bool = False
    rounded: bool = False

    def ascending(self, rows: slice) -> Array:
        """Numbers that rise in the key's order. They are made a part at a time, which stays in the cache."""
        values = self.values[rows]
        if self.rounded:
            values = rounded(values)
        elif values.dtype.kind not in "if":
            values = values.astype(np.int64)
        if not self.descending:
            return values
        return -values if values.dtype.kind == "f" else ~values


def ranked(rows: NumberedRows, keys: Sequence[SortKey], limit: int | None) -> Columns | None:
    """The finished columns, or None if finishing them takes SQL."""
    arrays = {name: each for name, each in rows.columns.items() if isinstance(each, np.ndarray)}
    lists = {name: each for name, each in rows.columns.items() if isinstance(each, VertexLists)}
    names = [rows.outputs.get(key.column or "", "") for key in keys]
    # A masked array has NULLs.
    if (
        not keys
        or len(arrays) + len(lists) < len(rows.columns)
        or any(type(arrays.get(name)) is not np.ndarray and name not in lists for name in names)
    ):
        return None
    if lists:
        from kq.udfs.primitives.vertex_lists import list_ranks

        arrays |= {name: list_ranks(each) for name, each in lists.items() if name in names}
        arrays[_ROW] = np.arange(len(arrays[names[0]]))
    if any(arrays[name].dtype.kind == "O" for name in names):
        return None
    if any(arrays[name].dtype.kind == "f" and np.isnan(arrays[name]).any() for name in names):
        return None
    if keys[0].descending and limit and _FEW_ROWS + 2 * limit < len(arrays[names[0]]):
        arrays = _take(arrays, _contenders(arrays[names[0]], limit))

    order = _order(
        [_Key(arrays[name], key.descending, key.rounded) for key, name in zip(keys, names, strict=True)]
    )
    # Copying vectors that are in order already would take a good part of the time to compute them.
    if order is not None or (limit is not None and limit < len(arrays[names[0]])):
        arrays = _take(arrays, np.arange(limit) if order is None else order[:limit])
    if not lists:
        return arrays
    from kq.udfs.primitives.vertex_lists import take_lists

    order = arrays.pop(_ROW)
    return {**arrays, **{name: take_lists(each, order) for name, each in lists.items()}}


def _contenders(scores: Array, count: int) -> Ints:
    """The rows that may be among the best `count`."""
    least = np.partition(scores, -count)[-count]
    if scores.dtype.kind == "f" and np.isfinite(least):
        least -= abs(least) * _TIE
    return np.flatnonzero(scores >= least)


def _take(arrays: dict[str, Array], rows: Ints) -> dict[str, Array]:
    return {name: gathered(each, rows) for name, each in arrays.items()}


def _order(keys: list[_Key]) -> Ints | None:
    """The rows in order of the first key, then of the second, and so on. None if they are in that order."""
    if len(keys[0].values) <= _FEW_ROWS:
        order = np.lexsort([key.ascending(slice(None)) for key in reversed(keys)])
        return order if (order[1:] < order[:-1]).any() else None
    # Most results come in the order of their last keys already, and a stable sort keeps that.
    unsorted = next(count for count in range(len(keys) + 1) if _in_order(keys[count:]))
    rows = None
    for key in reversed(keys[:unsorted]):
        rows = (
            _stable_order(key) if rows is None else rows[_stable_order(key._replace(values=key.values[rows]))]
        )
    return rows


def _in_order(keys: list[_Key]) -> bool:
    def holds(part: slice) -> bool:
        falls: Array | np.bool_ = np.False_
        for key in reversed(keys):
            values = key.ascending(slice(part.start, part.stop + 1))
            falls = (values[1:] < values[:-1]) | (falls.any() and (values[1:] == values[:-1]) & falls)
        return not falls.any()

    return not keys or (
        holds(slice(0, _FEW_ROWS)) and all(in_parallel(holds, row_parts(len(keys[0].values))))
    )


def _stable_order(key: _Key) -> Ints:
    """Sorts words that hold a key above its row, since NumPy sorts plain words on the vector unit."""
    count, parts = len(key.values), row_parts(len(key.values))
    codes, words, row_bits = np.empty(count, np.int64), np.empty(count, np.int64), count.bit_length()
    row_mask = (1 << row_bits) - 1

    def encode(part: slice) -> tuple[int, int]:
        values = key.ascending(part)
        if values.dtype.kind == "f":
            # Integers that order as the floats do. Adding 0 makes -0 the same as 0.
            values = np.add(values, 0, dtype=np.float64).view(np.int64)
            values ^= (values >> 63) & (2**63 - 1)
        codes[part] = values
        return int(values.min()), int(values.max())

    def pack(part: slice) -> None:
        high = (codes[part] - least).view(np.uint64) >> dropped << row_bits
        np.add(high.view(np.int64), np.arange(part.start, part.start + len(high)), out=words[part])

    def ties_hold(part: slice) -> bool:
        """Whether keys that differ only in the bits that were dropped are in order too."""
        own = words[part.start : part.stop + 1]
        tied = np.flatnonzero(own[1:] ^ own[:-1] <= row_mask)
        return bool((codes[own[tied] & row_mask] <= codes[own[tied + 1] & row_mask]).all())

    lows, highs = zip(*in_parallel(encode, parts), strict=True)
    least = min(lows)
    dropped = max(0, (max(highs) - least).bit_length() + row_bits - 63)
    in_parallel(pack, parts)
    _sort(words, min(available_threads(), len(parts)))
    is_exact = not dropped or all(in_parallel(ties_hold, parts))
    in_parallel(lambda part: np.bitwise_and(words[part], row_mask, out=words[part]), parts)
    # A stable sort is quick on what is nearly in order.
    return words if is_exact else words[np.argsort(codes[words], kind="stable")]


def _sort(words: Ints, threads: int) -> None:
    """In place. Pieces are halved at their medians until each thread has one."""

    def halves(piece: Ints) -> tuple[Ints, Ints]:
        piece.partition(len(piece) // 2)
        return piece[: len(piece) // 2], piece[len(piece) // 2 :]

    pieces = [words]
    while len(pieces) < threads:
        pieces = list(chain.from_iterable(in_parallel(halves, pieces)))
    in_parallel(np.ndarray.sort, pieces)
