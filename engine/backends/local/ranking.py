"""Sorts and limits a kernel's columns in NumPy.

It gives the order of planner/plan/ordering.py, without the milliseconds that any query of DuckDB costs.
"""

from collections.abc import Sequence
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from kq.engine.backends.computed import NumberedRows
from kq.engine.io.arrays import gathered, row_parts
from kq.planner.plan.logical import SortKey
from kq.udfs.primitives.columns import pack, sort_codes, unpack
from kq.udfs.runtime.arrays import Array, Ints
from kq.udfs.runtime.jobs import Columns, VertexLists
from kq.udfs.runtime.threads import available_threads, in_parallel

_ROW = "kq_row"
_FEW_ROWS = 2048
_PROBED_ROWS = 64  # Most keys that are out of order show it this soon.
# Floats that round to the same 10 digits differ by less than this share.
_TIE = 2e-9


class _Key(NamedTuple):
    values: Array
    descending: bool = False
    rounded: bool = False

    def codes(self, rows: slice) -> Array:
        """Integers that ascend in the key's order."""
        values = self.values[rows]
        if values.dtype.kind == "i":
            return ~values if self.descending else values
        codes = np.empty(len(values), np.int64)
        sort_codes(values, self.descending, self.rounded, codes)
        return codes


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
        contenders = _contenders(arrays[names[0]], limit)
        arrays = {name: gathered(each, contenders) for name, each in arrays.items()}

    order = _order(
        [_Key(arrays[name], key.descending, key.rounded) for key, name in zip(keys, names, strict=True)]
    )
    # Copying vectors that are in order already would take a good part of the time to compute them.
    if limit is not None and limit < len(arrays[names[0]]):
        order = np.arange(limit) if order is None else order[:limit]
    if order is not None:
        is_everyone = rows.decode.numbering.is_everyone
        arrays = {
            name: order if is_everyone(each) else gathered(each, order) for name, each in arrays.items()
        }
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


def _order(keys: list[_Key]) -> Ints | None:
    """The rows in order of the first key, then of the second, and so on. None if they are in that order."""
    if len(keys[0].values) <= _FEW_ROWS:
        order = np.lexsort([key.codes(slice(None)) for key in reversed(keys)])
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
            values = key.codes(slice(part.start, part.stop + 1))
            falls = (values[1:] < values[:-1]) | (falls.any() and (values[1:] == values[:-1]) & falls)
        return not falls.any()

    return not keys or (
        holds(slice(0, _PROBED_ROWS)) and all(in_parallel(holds, row_parts(len(keys[0].values))))
    )


def _stable_order(key: _Key) -> Ints:
    """Sorts words that hold a key above its row, since NumPy sorts plain words on the vector unit."""
    count, parts = len(key.values), row_parts(len(key.values))
    spans, row_bits = [(part.start, min(part.stop, count)) for part in parts], count.bit_length()
    codes, words, rows = (np.empty(count, np.int64) for _ in range(3))
    ranges = in_parallel(
        lambda part: sort_codes(key.values[part], key.descending, key.rounded, codes[part]), parts
    )
    least, greatest = min(ranges)[0], max(high for _, high in ranges)
    dropped = max(0, (greatest - least).bit_length() + row_bits - 63)
    in_parallel(partial(pack, codes, least, dropped, row_bits, words), spans)
    _sort(words, min(available_threads(), len(parts)))
    if all(in_parallel(partial(unpack, words, codes[: count if dropped else 0], row_bits, rows), spans)):
        return rows
    # A stable sort is quick on what is nearly in order.
    return rows[np.argsort(codes[rows], kind="stable")]


def _sort(words: Ints, threads: int) -> None:
    """In place. Pieces are halved at their medians until each thread has one."""

    def halves(piece: Ints) -> tuple[Ints, Ints]:
        piece.partition(len(piece) // 2)
        return piece[: len(piece) // 2], piece[len(piece) // 2 :]

    pieces = [words]
    while len(pieces) < threads:
        pieces = list(chain.from_iterable(in_parallel(halves, pieces)))
    in_parallel(np.ndarray.sort, pieces)
