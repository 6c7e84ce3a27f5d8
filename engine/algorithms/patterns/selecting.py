"""Evaluates conditions for the kernels, on the whole graph or on a batch of matches, and decodes their rows."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from kq.engine.algorithms.patterns.costs import cost_value, unusable_cost
from kq.engine.algorithms.patterns.index import PatternIndex
from kq.engine.algorithms.patterns.keys import comparable_keys, nulls_of
from kq.engine.algorithms.patterns.literals import combined_with_literal, compared_with_literal
from kq.engine.algorithms.patterns.relations import NOTHING, overflow, text_of, where
from kq.engine.backends.relational import ROW
from kq.engine.execution.batching import Lookups, looked_up, with_values
from kq.engine.io.arrays import from_numpy, to_numpy
from kq.engine.store.cache import Value
from kq.errors import Error
from kq.grammar.functions import is_pure
from kq.planner.optimizer.patterns.estimates import row_link
from kq.planner.plan.patterns.logical import (
    COST,
    EQUAL,
    LENGTH,
    UNEQUAL,
    VERTICES,
    WEIGHT,
    Edge,
    Expression,
    Labels,
    Pattern,
    Signs,
    Vertex,
    attribute_of,
    current,
    variable_of,
)
from kq.planner.plan.patterns.physical import Link, Selection
from kq.planner.plan.patterns.sizes import Degrees
from kq.udfs.patterns.arcs import Arcs, CountedArcs, merged, restricted
from kq.udfs.patterns.columns import NO_LISTS, pick
from kq.udfs.patterns.saturating import SATURATED, product
from kq.udfs.runtime.arrays import Flags, Floats, Ints, Vertices
from kq.udfs.runtime.jobs import Columns, VertexLists

_PLAIN_TYPES = (pa.int64(), pa.float64(), pa.timestamp("us"))
_NO_NUMBERS = np.zeros(0, np.int32)
_FEW = 16


@dataclass(frozen=True)
class Decoder:
    """Makes Arrow rows of a kernel's numbers. It is sent to Spark's executors."""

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
            _picked(found[source], None if column in self.lookups else values)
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
            return pa.RecordBatch.from_arrays([_picked(found[NOTHING], None)], [NOTHING])
        return pa.RecordBatch.from_arrays(arrays, list(self.columns))


def _picked(numbers: Any, values: pa.Array | None) -> pa.Array:
    if isinstance(numbers, VertexLists):
        return pa.ListArray.from_arrays(
            from_numpy(numbers.offsets, np.int32), _picked(numbers.vertices, values)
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


class ElementFinder:
    """The vertices and arcs that the elements of one statement select. It implements the planner's `Sizes`.

    With `measures`, the planner may learn how many vertices meet a condition, which takes a scan.
    """

    def __init__(self, index: PatternIndex, *, measures: bool) -> None:
        self.index = index
        self._measures = measures
        self._candidates: dict[tuple[Labels, frozenset[Expression]], Vertices] = {}
        self._passing_rows: dict[tuple[object, frozenset[Expression]], Flags] = {}
        self._arcs: dict[Link, Arcs] = {}
        self._keys: dict[tuple[Expression, Expression], tuple[Ints, Ints] | None] = {}
        self._values: dict[tuple[str, bool], pa.Array] = {}
        self._costs: dict[Expression, Floats] = {}

    @property
    def labels(self) -> Collection[str]:
        return self.index.label_names

    @property
    def types(self) -> Collection[str]:
        return self.index.type_names

    def vertices(self, labels: Labels) -> int:
        return self.index.count_labelled(labels)

    def passing(self, vertex: Vertex) -> int | None:
        return len(self.candidates(vertex.labels, vertex.conditions)) if self._measures else None

    def degrees(self, selection: Selection) -> Degrees:
        return self.index.degrees(selection)

    def degree_at(self, vertex: Vertex, selection: Selection) -> float | None:
        anchors = [each for each in vertex.conditions if each.ids is not None]
        if not (anchors or self.has_measured(vertex)):
            return None
        found = self.candidates(vertex.labels, anchors or vertex.conditions)
        if not 0 < len(found) <= _FEW:
            return None
        offsets = self.index.arcs(selection).offsets
        return int((offsets[found + 1] - offsets[found]).sum()) / len(found)

    def can_compare(self, edge: Edge) -> bool:
        if not all(each.is_cheap and each.consecutive_sides for each in edge.consecutive):
            return False
        sides = [sides for each in edge.consecutive for sides in each.consecutive_sides]
        return self.kept("can compare", edge, lambda: all(self.keys(*each) for each in sides))

    def kept(self, name: str, edge: Edge, build: Callable[[], Value]) -> Value:
        """Something of a repeated edge's arcs and conditions. The graph keeps it, if its rows alone decide it."""
        sides = [sides for each in edge.consecutive for sides in each.consecutive_sides]
        read = [*edge.conditions, *(value for first, second, _ in sides for value in (first, second))]
        if not all(is_pure(each.sql, each.columns) for each in read):
            return build()
        texts = tuple(each.sql.text for each in read), tuple(signs for _, _, signs in sides)
        return self.index.cached((name, edge.types, edge.arrow, edge.is_reversed, *texts), build)

    def keys(
        self,
        first: Expression,
        second: Expression,
        signs: Signs,
        vertices: Collection[str] = (),
        given: Mapping[str, pa.Array] | None = None,
    ) -> tuple[Ints, Ints] | None:
        """The two sides of a comparison as keys, by vertex, by edge row or by seed, if their types allow."""
        if given or (first, second) not in self._keys:
            values = self.both((first, second), vertices, given or {})
            self._keys[first, second] = values and comparable_keys(
                *values, is_equality=signs in (EQUAL, UNEQUAL)
            )
        return self._keys[first, second]

    def both(
        self, sides: tuple[Expression, Expression], vertices: Collection[str], given: Mapping[str, pa.Array]
    ) -> tuple[pa.Array, pa.Array] | None:
        """The values of a comparison's sides, if they can be had apart. A collation would not come with them."""
        if not any("collate" in side.sql.names() for side in sides):
            with suppress(Error):  # It may fail only on elements that no match has.
                first, second = (
                    self._of_columns(side, {column: given[column] for column in side.columns})
                    if side.columns <= given.keys()
                    else self.values(side, of_vertices=min(side.variables) in vertices)
                    for side in sides
                )
                return first, second
        return None

    def costs(self, edge: Edge) -> Floats:
        """By row, for the rows that the edge may use. Empty if it has no COST."""
        index, cost = self.index, edge.cost
        if cost is None:
            return np.zeros(0)
        if cost not in self._costs:
            link = row_link(edge)
            rows = np.flatnonzero(self.rows_passing(link)) if edge.conditions else index.rows_of(edge.types)
            rows = rows.astype(np.int32, copy=False)
            columns = {column: self._stored(column, of_vertices=False) for column in cost.columns}
            found = self._computed(cost, cost_value(cost), _rows_at(columns, rows, index.graph.rows))
            values = to_numpy(found)
            is_null = nulls_of(found)
            for at in np.flatnonzero(is_null | ~np.isfinite(values) | (values < 0))[:1]:
                source, target = (index.ids[end[rows[at]]].as_py() for end in index.ends)
                raise unusable_cost(cost, found[at].as_py(), source, target)
            self._costs[cost] = np.zeros(index.graph.rows)
            self._costs[cost][rows] = values
        return self._costs[cost]

    def has_measured(self, vertex: Vertex) -> bool:
        return (vertex.labels, frozenset(vertex.conditions)) in self._candidates

    def candidates(self, labels: Labels, conditions: Collection[Expression]) -> Vertices:
        """Ascending. A condition is evaluated only on the vertices that the labels and the ids leave."""
        key, index = (labels, frozenset(conditions)), self.index
        if key not in self._candidates:
            anchors = [set(each.ids) for each in conditions if each.ids is not None]
            tests = [each for each in conditions if each.ids is None]
            columns = {c: self._stored(c, of_vertices=True) for each in tests for c in each.columns}
            if anchors:
                found = index.numbers(set.intersection(*anchors))
                found = found[index.labelled(labels).take(found)] if labels else found
            else:
                passes = index.labelled(labels) if labels else np.ones(index.n, np.bool_)
                passes, tests = _by_literals(tests, columns, passes)
                found = np.flatnonzero(passes).astype(np.int32)
            self._candidates[key] = found[self._passes(tests, columns, found, index.n)] if tests else found
        return self._candidates[key]

    def flags(self, labels: Labels, conditions: Collection[Expression]) -> Flags:
        if labels and not conditions:
            return self.index.labelled(labels)
        flags = np.zeros(self.index.n, np.bool_)
        flags[self.candidates(labels, conditions)] = True
        return flags

    def arcs(self, link: Link) -> Arcs:
        if not link.conditions:
            return self.index.arcs(link.selection)
        if link not in self._arcs:
            self._arcs[link] = Arcs(*restricted(self.index.arcs(link.selection), self.rows_passing(link)))
        return self._arcs[link]

    def counted_arcs(self, link: Link) -> CountedArcs:
        if link.conditions:
            return CountedArcs(*merged(self.arcs(link), link.once))
        return self.index.counted_arcs(link.selection, once=link.once)

    def test(self, conditions: Sequence[Expression], rows: pa.RecordBatch) -> Flags:
        """Which rows meet all the conditions. Any thread may call it."""
        columns = dict(zip(rows.schema.names, rows.columns, strict=True))
        passes, others = _by_literals(conditions, columns, np.ones(len(rows), np.bool_))
        if not others:
            return passes
        passes = np.zeros(len(rows), np.bool_)
        with self.index.database.cursor(self.index.task, [each.sql for each in conditions]) as cursor:
            cursor.register(
                "kq_tested", rows.append_column(ROW, from_numpy(np.arange(len(rows), dtype=np.int32)))
            )
            kept = cursor.table(f"SELECT {ROW} FROM kq_tested{where(map(text_of, conditions))}")
        passes[to_numpy(kept.column(0))] = True
        return passes

    def values(self, value: Expression, *, of_vertices: bool) -> pa.Array:
        """An expression of one element, for every vertex or every edge row."""
        if (key := (value.sql.text, of_vertices)) not in self._values:
            columns = {column: self._stored(column, of_vertices=of_vertices) for column in value.columns}
            self._values[key] = self._of_columns(value, columns or {NOTHING: pa.nulls(1, pa.int8())})
        return self._values[key]

    def _of_columns(self, value: Expression, columns: Mapping[str, pa.Array]) -> pa.Array:
        if value.column:
            return columns[value.column]
        if len(columns) == 1 and (values := combined_with_literal(value, *columns.values())) is not None:
            return values
        rows = pa.RecordBatch.from_arrays(list(columns.values()), list(columns))
        return self._computed(value, text_of(value), rows)

    def _computed(self, value: Expression, text: str, rows: pa.RecordBatch) -> pa.Array:
        with self.index.database.cursor(self.index.task, [value.sql]) as cursor:
            cursor.register("kq_elements", rows)
            computed = cursor.table(f"SELECT {text} FROM kq_elements").column(0)
        return pa.concat_arrays([pa.nulls(0, computed.type), *computed.chunks])

    def _stored(self, column: str, *, of_vertices: bool) -> pa.Array:
        index, name = self.index, attribute_of(current(column))
        if of_vertices:
            return index.vertex_column(name or "id")
        return index.edge_column(name) if name else from_numpy(np.arange(index.graph.rows))

    def rows_passing(self, link: Link) -> Flags:
        index, key = self.index, (link.selection.types, link.conditions)
        if key not in self._passing_rows:
            rows = index.rows_of(link.selection.types)
            columns = {
                c: self._stored(c, of_vertices=False) for each in link.conditions for c in each.columns
            }
            self._passing_rows[key] = np.zeros(index.graph.rows, np.bool_)
            self._passing_rows[key][rows] = self._passes(
                list(link.conditions), columns, rows, index.graph.rows
            )
        return self._passing_rows[key]

    def _passes(
        self, tests: Sequence[Expression], columns: Mapping[str, pa.Array], numbers: Vertices, among: int
    ) -> Flags:
        return self.test(tests, _rows_at(columns, numbers, among))


def _by_literals(
    conditions: Iterable[Expression], columns: Mapping[str, pa.Array], passes: Flags
) -> tuple[Flags, list[Expression]]:
    """What passes the comparisons with literals too, and the other conditions."""
    others = []
    for each in conditions:
        flags = compared_with_literal(each, columns[min(each.columns)]) if len(each.columns) == 1 else None
        if flags is None:
            others.append(each)
        else:
            passes = passes & flags
    return passes, others


def _rows_at(columns: Mapping[str, pa.Array], numbers: Vertices, among: int) -> pa.RecordBatch:
    chosen = [each if len(numbers) == among else _picked(numbers, each) for each in columns.values()]
    return pa.RecordBatch.from_arrays([from_numpy(numbers), *chosen], [NOTHING, *columns])
