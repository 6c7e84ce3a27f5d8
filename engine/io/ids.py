"""Ids are text, and become integers only when that loses nothing."""

import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.io.arrays import Column, any_true


def integer_ids(column: Column) -> Column | None:
    """A text or int64 column as int64, if every value in it prints back exactly as typed."""
    if column.type == pa.int64():
        return column
    try:
        column[:8].cast(pa.int64())  # A cast that fails goes on to the end, and slowly.
        integers = column.cast(pa.int64())
    except pa.ArrowInvalid:
        return None
    # The cast also takes 007, -0 and 0x7. Looking for those is cheaper than printing every value.
    from_zero = pc.binary_length(column.filter(pc.starts_with(column, "0")))
    if (pc.max(from_zero).as_py() or 0) > 1 or any_true(pc.starts_with(column, "-0")):
        return None
    return integers


def compact_ids(column: Column) -> Column:
    """The column as int64 if that loses nothing, and otherwise as it is."""
    integers = integer_ids(column)
    return column if integers is None else integers
