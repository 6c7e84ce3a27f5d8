"""What the rules for dates, numbers and TYPES have in common.

A rule surveys each block of a column, the surveys are combined with `|`, and the total decides on a
`Conversion`. So the answer does not depend on where the rows are, or on how they are split.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.io.arrays import Column, chunks_of, from_numpy, matches
from kq.engine.io.readers.decision import undecided
from kq.engine.io.readers.values.numbers import MISSING
from kq.grammar.sql import quote_name


class Tally(Counter[str]):
    """A survey that counts some kinds of value."""

    def __or__(self, other: "Tally") -> "Tally":  # type: ignore[override]
        return Tally(self + other)


class Conversion(NamedTuple):
    apply: Callable[[Column], Column]
    type: pa.DataType


@dataclass(frozen=True)
class Subject:
    """The column that is being decided on."""

    name: str
    place_of: Callable[[str], str]  # Where a value of it is.

    def types(self, type_: str) -> str:
        return f"TYPES ({self.name if self.name.isidentifier() else quote_name(self.name)} {type_})"

    def stop(self, cause: str, value: str, *ways: tuple[str, str]) -> NoReturn:
        """`ways` are the options that settle it, and their effects. Keeping the text is always one."""
        raise undecided(cause, self.place_of(value), *ways, (self.types("TEXT"), "keeps the column as typed"))


def present(column: Column) -> Column:
    """The values as text, without NULLs, blanks and marks such as NA."""
    texts = column.cast(pa.string()).drop_null()
    return texts.filter(pc.invert(matches(texts, f"|{MISSING}")))


def spread(values: Column, most: int) -> Column:
    """Values from all over, since a sorted file starts with its odd ones."""
    step = len(values) // most + 1
    # Taking from a chunked array would first copy all of it.
    parts = (each.take(from_numpy(np.arange(0, len(each), step))) for each in chunks_of(values))
    return pa.chunked_array(parts, values.type).combine_chunks() if len(values) else values


def first(values: Column, mask: Column) -> str:
    """The first value that the mask chooses, or ""."""
    chosen = values.filter(mask)
    return str(chosen[0].as_py()) if len(chosen) else ""


def count(mask: Column) -> int:
    return int(pc.sum(mask).as_py() or 0)


def is_nearly_all(part: int, whole: int) -> bool:
    return 10 * part >= 9 * whole > 0
