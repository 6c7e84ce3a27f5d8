"""The edges of a picture, with their widths and what they show on hover: parallel rows merged, or each labelled."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from kq.engine.viz.scales import numbers
from kq.engine.viz.text import cell_texts
from kq.errors import suggest
from kq.grammar.lexer import tokens
from kq.grammar.sql import Sql, find_column, quote_name
from kq.planner.plan.statistics import is_numeric_type

MAX_LABELLED = 500
_MAX_ATTRIBUTES = 8
_TIME_TYPES = ("DATE", "TIME")
_NOT_COLUMNS = ("NULL", "TRUE", "FALSE")

Texts = list[str | None]


class Edges(NamedTuple):
    ends: NDArray[np.int64]  # Pairs of vertex row numbers.
    width: tuple[str, pa.Array] | None  # The name and the values of what widths show.
    details: list[tuple[str, Texts]]  # The width's come first.
    details_left_out: int
    labels: Texts | None  # With labels, each row of the graph's edges is an edge of the picture.

    @property
    def is_negative(self) -> NDArray[np.bool_]:
        return numbers(self.width[1]) < 0 if self.width else np.zeros(len(self.ends), np.bool_)

    @property
    def label_size(self) -> float:
        return float(np.clip(90 / np.sqrt(len(self.ends) + 1), 7, 11))


class EdgeColumns:
    """What to select of the edges, and how to read the result.

    Where parallel rows merge, the width's values add up, and any other attribute is its one value or its range.
    """

    def __init__(self, types: Mapping[str, str], width: Sql | None, label: Sql | None) -> None:
        self._width_name, self._width = _width_of(types, width)
        self._label = _expression_of(types, label)[1] if label else ""
        others = [name for name in types if name not in ("source", "target", self._width_name)]
        self._attributes = [name for name in others if _is_ordered(types[name])][:_MAX_ATTRIBUTES]
        self._left_out = len(others) - len(self._attributes)
        self._times = [at for at, name in enumerate(self._attributes) if types[name].startswith(_TIME_TYPES)]

    @property
    def merges(self) -> bool:
        return not self._label

    def selected(self) -> dict[str, str]:
        """Expressions by name: aggregates if the rows merge."""
        values = {str(at): quote_name(name) for at, name in enumerate(self._attributes)}
        found = {"kq_rows": "count(*)"} if self.merges else {"kq_label": f"({self._label})"}
        if self._width:
            values["width"] = f"({self._width})"
            found["kq_width"] = ("sum" if self.merges else "") + f"(CAST(({self._width}) AS DOUBLE))"
        for key, value in values.items():
            found[f"kq_least_{key}"] = f"min({value})" if self.merges else value
            if self.merges:
                found[f"kq_greatest_{key}"] = f"max({value})"
        return found

    def order(self) -> list[str]:
        """Parallel rows lie in order of time, and in the same order on every run."""
        return (
            []
            if self.merges
            else list(dict.fromkeys([*(f"kq_least_{at}" for at in self._times), *self.selected()]))
        )

    def read(self, ends: NDArray[np.int64], rows: pa.Table) -> Edges:
        counts = rows["kq_rows"].to_pylist() if self.merges else [1] * len(ends)
        details = [(name, self._ranges(rows, str(at))) for at, name in enumerate(self._attributes)]
        parallel: Texts = [f"{count:,}" if count > 1 else None for count in counts]
        width = (self._width_name, rows["kq_width"].combine_chunks()) if self._width else None
        if width:
            weights = self._ranges(rows, "width")
            for edge, total in enumerate(width[1].to_pylist()):
                if counts[edge] > 1 and total is not None:
                    parallel[edge] = f"{parallel[edge]}, each of {weights[edge]}"
                    weights[edge] = f"{total:.15g}"  # Any further digits of a sum are rounding.
            details.insert(0, (width[0], weights))
        if any(parallel):
            details.append(("parallel edges", parallel))
        labels = None if self.merges else cell_texts(rows["kq_label"])
        return Edges(ends, width, details, self._left_out, labels)

    def _ranges(self, rows: pa.Table, key: str) -> Texts:
        least = cell_texts(rows[f"kq_least_{key}"])
        if not self.merges or rows[f"kq_least_{key}"].equals(rows[f"kq_greatest_{key}"]):
            return least
        ranges = zip(least, cell_texts(rows[f"kq_greatest_{key}"]), strict=True)
        return [low if low == high else f"{low} to {high}" for low, high in ranges]


def _is_ordered(kind: str) -> bool:
    is_plain = kind in ("VARCHAR", "BOOLEAN") or (kind.startswith(_TIME_TYPES) and not kind.endswith("]"))
    return is_plain or is_numeric_type(kind)


def _width_of(types: Mapping[str, str], width: Sql | None) -> tuple[str, str]:
    """The name and the SQL of the widths. Both are empty if the edges are all alike."""
    if width is None:
        return ("weight", "weight") if "weight" in types else ("", "")
    name, expression = _expression_of(types, width)
    if name in types and not is_numeric_type(types[name]):
        raise width.span.error(f"WIDTH needs numbers, but {name} is {types[name]}")
    return name, expression


def _expression_of(types: Mapping[str, str], written: Sql) -> tuple[str, str]:
    """The name and the SQL of an attribute, or of an expression over the attributes."""
    first, *rest = tokens(written.text)
    if rest or not first.name or first.text.upper() in _NOT_COLUMNS:
        return written.text, written.text
    column = find_column(first.name, types)
    if column is None:
        hint = suggest(first.name, types, f"They have {', '.join(types)}.")
        raise written.span.error(f"The edges have no attribute called {written.text}", hint)
    return column, quote_name(column)
