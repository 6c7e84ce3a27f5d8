"""Evaluates conditions for the kernels, on the whole graph or on a batch of matches."""

from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress

import numpy as np
import pyarrow as pa

from kq.engine.algorithms.patterns.decoding import picked
from kq.engine.algorithms.patterns.index import PatternIndex
from kq.engine.algorithms.patterns.keys import comparable_keys, nulls_of
from kq.engine.algorithms.patterns.literals import combined_with_literal, compared_with_literal
from kq.engine.algorithms.patterns.relations import NOTHING, text_of, where
from kq.engine.algorithms.patterns.scans import cost_value, unusable_cost
from kq.engine.backends.relational import ROW
from kq.engine.io.arrays import from_numpy, to_numpy
from kq.engine.store.cache import Value
from kq.errors import Error
from kq.grammar.functions import is_pure
from kq.planner.optimizer.patterns.estimates import row_link
from kq.planner.plan.patterns.logical import (
    EQUAL,
    UNEQUAL,
    Edge,
    Expression,
    Labels,
    Signs,
    Vertex,
    anchors_in,
    attribute_of,
    columns_of,
    current,
)
from kq.planner.plan.patterns.physical import Link, Selection
from kq.planner.plan.patterns.sizes import Degrees
from kq.udfs.patterns.arcs import Arcs, CountedArcs, merged, restricted
from kq.udfs.runtime.arrays import Flags, Floats, Ints, Vertices

# Up to this many vertices, their own degrees go into the estimates.
_FEW = 16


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
        anchors = anchors_in(vertex.conditions)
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
        return self.kept(
            "can compare", edge, lambda: all(self.keys(*each) for each in edge.consecutive_sides)
        )

    def kept(self, name: str, edge: Edge, build: Callable[[], Value]) -> Value:
        """Something of a repeated edge's arcs and conditions. The graph keeps it, if its rows alone decide it."""
        sides = edge.consecutive_sides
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
        """The values of a comparison's sides, if they can be had."""
        first, second = (self.values(side, min(side.variables) in vertices, given) for side in sides)
        return None if first is None or second is None else (first, second)

    def costs(self, edge: Edge) -> Floats:
        """By row, for the rows that the edge may use. Empty if it has no COST."""
        index, cost = self.index, edge.cost
        if cost is None:
            return np.zeros(0)
        if cost not in self._costs:
            link = row_link(edge)
            rows = np.flatnonzero(self.rows_passing(link)) if edge.conditions else index.rows_of(edge.types)
            rows = rows.astype(np.int32, copy=False)
            columns = self._stored([cost], of_vertices=False)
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
            columns = self._stored(tests, of_vertices=True)
            if anchors:
                found = index.numbers(set.intersection(*anchors))
                found = found[index.labelled(labels).take(found)] if labels else found
            else:
                passes = index.labelled(labels) if labels else np.ones(index.n, np.bool_)
                passes, tests = _by_literals(tests, columns, passes)
                found = np.flatnonzero(passes).astype(np.int32)
            self._candidates[key] = (
                found[self.test(tests, _rows_at(columns, found, index.n))] if tests else found
            )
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

    def test(self, conditions: Collection[Expression], rows: pa.RecordBatch) -> Flags:
        """Which rows meet all the conditions. Any thread may call it."""
        columns = dict(zip(rows.schema.names, rows.columns, strict=True))
        passes, others = _by_literals(conditions, columns, np.ones(len(rows), np.bool_))
        if not others:
            return passes
        passes = np.zeros(len(rows), np.bool_)
        with self.index.cursor([each.sql for each in conditions]) as cursor:
            cursor.register(
                "kq_tested", rows.append_column(ROW, from_numpy(np.arange(len(rows), dtype=np.int32)))
            )
            kept = cursor.table(f"SELECT {ROW} FROM kq_tested{where(map(text_of, conditions))}")
        passes[to_numpy(kept.column(0))] = True
        return passes

    def values(
        self, value: Expression, of_vertices: bool, given: Mapping[str, pa.Array] | None = None
    ) -> pa.Array | None:
        """An expression of one element, for every vertex, edge row or seed, if it can be had apart from the matches."""
        # A collation would not come with the values, and they may fail only on elements that no match has.
        if value.is_cheap and "collate" not in value.sql.names():
            with suppress(Error):
                if given and value.columns <= given.keys():
                    return self._of_columns(value, {column: given[column] for column in value.columns})
                if (key := (value.sql.text, of_vertices)) not in self._values:
                    columns = self._stored([value], of_vertices=of_vertices)
                    self._values[key] = self._of_columns(value, columns or {NOTHING: pa.nulls(1, pa.int8())})
                return self._values[key]
        return None

    def _of_columns(self, value: Expression, columns: Mapping[str, pa.Array]) -> pa.Array:
        if value.column:
            return columns[value.column]
        if len(columns) == 1 and (values := combined_with_literal(value, *columns.values())) is not None:
            return values
        rows = pa.RecordBatch.from_arrays(list(columns.values()), list(columns))
        return self._computed(value, text_of(value), rows)

    def _computed(self, value: Expression, text: str, rows: pa.RecordBatch) -> pa.Array:
        with self.index.cursor([value.sql]) as cursor:
            cursor.register("kq_elements", rows)
            computed = cursor.table(f"SELECT {text} FROM kq_elements").column(0)
        return pa.concat_arrays([pa.nulls(0, computed.type), *computed.chunks])

    def _stored(self, expressions: Iterable[Expression], *, of_vertices: bool) -> dict[str, pa.Array]:
        """The columns that they read, for every vertex or every edge row."""

        def stored(name: str) -> pa.Array:
            if of_vertices:
                return self.index.vertex_column(name or "id")
            return self.index.edge_column(name) if name else from_numpy(np.arange(self.index.graph.rows))

        return {column: stored(attribute_of(current(column))) for column in columns_of(expressions)}

    def rows_passing(self, link: Link) -> Flags:
        index, key = self.index, (link.selection.types, link.conditions)
        if key not in self._passing_rows:
            rows, columns = (
                index.rows_of(link.selection.types),
                self._stored(link.conditions, of_vertices=False),
            )
            passes = np.zeros(index.graph.rows, np.bool_)
            passes[rows] = self.test(link.conditions, _rows_at(columns, rows, index.graph.rows))
            self._passing_rows[key] = passes
        return self._passing_rows[key]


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
    chosen = [each if len(numbers) == among else picked(numbers, each) for each in columns.values()]
    return pa.RecordBatch.from_arrays([from_numpy(numbers), *chosen], [NOTHING, *columns])
