"""Ordered categories, such as low < medium < high. A column of text cannot hold their order."""

import pyarrow as pa

from kq.engine.io.arrays import Column, chunks_of
from kq.engine.io.columns import ID_NAMES
from kq.engine.io.messages import shown
from kq.engine.io.readers.decision import undecided


def check_category_order(name: str, column: Column, place: str, as_ranks: str, as_text: str) -> None:
    """Stop at categories whose order is not that of their values. The last two say how to settle it."""
    if not (pa.types.is_dictionary(column.type) and column.type.ordered) or name.casefold() in ID_NAMES:
        return
    for chunk in chunks_of(column):
        levels = chunk.dictionary.to_pylist()
        if all(isinstance(level, str | int | float) for level in levels) and levels != sorted(levels):
            order = " < ".join(shown(str(level)) for level in levels[:5])
            raise undecided(
                f"The column {shown(name)} holds categories in the order {order}, which comparisons would not follow",
                place,
                (as_ranks, "gives their ranks, from 0"),
                (as_text, "gives their names, which sort as text"),
            )
