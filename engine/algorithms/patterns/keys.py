"""Turns two Arrow columns into integers that compare as DuckDB compares the values."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.io.arrays import to_numpy
from kq.udfs.patterns.columns import NULL_KEY, float_keys
from kq.udfs.runtime.arrays import Flags, Ints


def comparable_keys(
    first: pa.Array, second: pa.Array, *, is_equality: bool, ranks_text: bool = False
) -> tuple[Ints, Ints] | None:
    """None for types whose comparison is left to DuckDB. So is the order of text, unless it is worth a sort."""
    try:
        first, second = _as_one_kind(first, second)
    except pa.ArrowInvalid:
        return None
    kinds = first.type, second.type
    if all(map(pa.types.is_signed_integer, kinds)):
        keys = [to_numpy(each).astype(np.int64) for each in (first, second)]
    elif pa.float64() in kinds and all(
        pa.types.is_floating(k) or pa.types.is_signed_integer(k) for k in kinds
    ):
        keys = [_float_keys(each) for each in (first, second)]
    elif first.type == second.type and (pa.types.is_timestamp(first.type) or pa.types.is_date(first.type)):
        keys = [to_numpy(each).astype(np.int64) for each in (first, second)]
    elif is_equality and kinds == (pa.string(), pa.string()):
        codes = pc.dictionary_encode(pa.concat_arrays([first, second])).indices
        keys = np.split(to_numpy(codes).astype(np.int64), [len(first)])
    elif ranks_text and kinds == (pa.string(), pa.string()):
        ranks = pc.rank(pa.concat_arrays([first, second]), tiebreaker="dense")
        keys = np.split(to_numpy(ranks).astype(np.int64), [len(first)])
    else:
        return None
    for each, values in zip(keys, (first, second), strict=True):
        if (each == NULL_KEY).any():
            return None
        if values.null_count:
            each[nulls_of(values)] = NULL_KEY
    return keys[0], keys[1]


def nulls_of(values: pa.Array) -> Flags:
    if not values.null_count:
        return np.zeros(len(values), np.bool_)
    return to_numpy(values.is_null())


def _as_one_kind(*both: pa.Array) -> list[pa.Array]:
    """Exact numbers as whole numbers of their least unit, and a date beside a timestamp as its midnight."""
    kinds = {each.type for each in both}
    if kinds == {pa.date32(), pa.timestamp("us")}:
        return [each.cast(pa.timestamp("us")) for each in both]
    scales = [kind.scale for kind in kinds if pa.types.is_decimal(kind)]
    if not scales or not all(pa.types.is_decimal(kind) or pa.types.is_integer(kind) for kind in kinds):
        return list(both)
    scaled = (each.cast(pa.decimal128(38, max(scales))) for each in both)
    return [each.view(pa.decimal128(38, 0)).cast(pa.int64()) for each in scaled]


def _float_keys(values: pa.Array) -> Ints:
    return float_keys(to_numpy(values).astype(np.float64, copy=False).view(np.int64))
