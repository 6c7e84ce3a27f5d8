"""Makes Arrow rows of the numbers that the kernels give."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from kq.engine.algorithms.patterns.index import PatternIndex
from kq.engine.algorithms.patterns.relations import NOTHING, overflow
from kq.engine.execution.batching import Lookups, looked_up, with_values
from kq.engine.io.arrays import from_numpy
from kq.planner.plan.patterns.logical import (
    COST,
    LENGTH,
    VERTICES,
    WEIGHT,
    Pattern,
    attribute_of,
    variable_of,
)
from kq.udfs.patterns.columns import NO_LISTS, pick
from kq.udfs.patterns.saturating import SATURATED, product
from kq.udfs.runtime.arrays import Ints
from kq.udfs.runtime.jobs import Columns, VertexLists

_PLAIN_TYPES = (pa.int64(), pa.float64(), pa.timestamp("us"))
_NO_NUMBERS = np.zeros(0, np.int32)


@dataclass(frozen=True)
class Decoder:
    """It is sent to Spark's executors."""

    # For each column: the kernel's column that it comes from, and the values that those numbers pick, if any.
    sources: Mapping[str, tuple[str, pa.Array | None]]
    lists: frozenset[str]  # The kernel's columns that hold lists.
    weights: Mapping[str, Ints]  # By vertex. Their product is the column WEIGHT.
    is_counted: bool  # Whether the kernels give a factor of it too, under that name.

    @classmethod
    def of(
        cls,
        columns: Iterable[str],
        pattern: Pattern,
        index: PatternIndex,
        weights: Mapping[str, Ints] | None = None,
        *,
        is_counted: bool = False,
        given: Mapping[str, pa.Array] | None = None,
    ) -> "Decoder":
        """`given` are columns of the seeds that are not the pattern's own. Their variables hold a seed's number."""
        sources: dict[str, tuple[str, pa.Array | None]] = {}
        for column in sorted(columns):
            variable, attribute = variable_of(column), attribute_of(column)
            if given and column in given:
                sources[column] = variable, given[column]
            elif variable in pattern.vertices:
                sources[column] = variable, index.vertex_column(attribute or "id")
            elif attribute in (LENGTH, VERTICES, COST):
                sources[column] = column, index.ids if attribute == VERTICES else None
            else:
                sources[column] = variable, index.edge_column(attribute) if attribute else None
        repeated = [name for name, edge in pattern.edges.items() if edge.hops]
        lists = frozenset([*repeated, *(f"{name}.{VERTICES}" for name in repeated)])
        return cls(sources, lists, weights or {}, is_counted)

    @property
    def reads(self) -> frozenset[str]:
        return frozenset(
            [*(source for source, _ in self.sources.values()), *self.weights, *[WEIGHT] * self.is_counted]
        )

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.sources, *[WEIGHT] * (bool(self.weights) or self.is_counted))

    def empty(self) -> pa.RecordBatch:
        no_lists = VertexLists(np.zeros(1, np.int64), NO_LISTS.vertices)
        numbers = {name: no_lists if name in self.lists else _NO_NUMBERS for name in (*self.reads, NOTHING)}
        return self(numbers | {name: np.zeros(0) for name in self.reads if attribute_of(name) == COST})

    @cached_property
    def lookups(self) -> Lookups:
        """The columns whose values may be of any size."""
        return {
            column: values
            for column, (_, values) in self.sources.items()
            if values is not None and not pa.types.is_primitive(values.type)
        }

    def __call__(self, found: Columns) -> pa.RecordBatch:
        return with_values(self.numbers(found), self.lookups)

    def batches(self, found: Columns) -> Iterator[pa.RecordBatch]:
        return looked_up(self.numbers(found), self.lookups, None)

    def numbers(self, found: Columns) -> pa.RecordBatch:
        """The rows but for `lookups`."""
        arrays = [
            picked(found[source], None if column in self.lookups else values)
            for column, (source, values) in self.sources.items()
        ]
        if WEIGHT in self.columns:
            weights = [values.take(found[vertex]) for vertex, values in self.weights.items()]
            weights += [np.asarray(found[WEIGHT], np.int64)] if self.is_counted else []
            while weights[1:]:
                weights.append(product(weights.pop(), weights.pop()))
            if weights[0].max(initial=0) == SATURATED:
                raise overflow()
            arrays.append(from_numpy(weights[0]))
        if not arrays:
            # Only the number of rows matters, which any column tells.
            return pa.RecordBatch.from_arrays([picked(next(iter(found.values())), None)], [NOTHING])
        return pa.RecordBatch.from_arrays(arrays, list(self.columns))


def picked(numbers: Any, values: pa.Array | None) -> pa.Array:
    if isinstance(numbers, VertexLists):
        return pa.ListArray.from_arrays(
            from_numpy(numbers.offsets, np.int32), picked(numbers.vertices, values)
        )
    if values is None:
        return from_numpy(numbers, np.float64 if numbers.dtype == np.float64 else np.int64)
    if values.type in _PLAIN_TYPES and len(values) and not values.null_count:
        # Arrow's own `take` checks every number. Its pool is used, since that keeps pages from query to query.
        out = pa.allocate_buffer(8 * len(numbers))
        pick(
            np.frombuffer(values.buffers()[1], np.int64, len(values), 8 * values.offset),
            numbers,
            np.frombuffer(out, np.int64),
        )
        return pa.Array.from_buffers(values.type, len(numbers), [None, out])
    return values.take(from_numpy(numbers))
