"""The part of a graph's index that only patterns use: labels, types, and the arcs that they select."""

import math
from collections.abc import Callable, Collection, Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.algorithms.patterns.keys import nulls_of
from kq.engine.algorithms.patterns.scans import labels_as_text, type_as_text
from kq.engine.execution.task import Task
from kq.engine.io.arrays import to_numpy
from kq.engine.store.cache import Value
from kq.engine.store.catalog import GraphEntry
from kq.engine.store.database import Database
from kq.engine.store.indexed import GraphIndex
from kq.grammar.patterns.tree import Arrow
from kq.planner.plan.patterns.logical import ANY_SIGN, Labels, Types
from kq.planner.plan.patterns.physical import HUB, NO_HUB, Selection
from kq.planner.plan.patterns.sizes import Degrees, labels_in
from kq.udfs.patterns.arcs import Arcs, CountedArcs, merged
from kq.udfs.runtime.arrays import Flags, Vertices

# A hub has more than this many times the square root of the graph's rows, which bounds the number of hubs too.
_HUB_DEGREE = 2


class _Coded(NamedTuple):
    """A column as the numbers of its distinct values. NULL is the last."""

    codes: Vertices
    values: list[Any]


class PatternIndex(GraphIndex):
    def __init__(self, entry: GraphEntry, database: Database, task: Task) -> None:
        super().__init__(entry, database, task)
        self._used: dict[Hashable, Any] = {}

    def cached(self, key: Hashable, build: Callable[[], Value], size: int = 0) -> Value:
        """A pattern asks for an array many times, so the statement holds even those that the cache lets go."""
        if key not in self._used:
            self._used[key] = super().cached(key, build, size)
            self.task.check()
        value: Value = self._used[key]
        return value

    @property
    def ids(self) -> pa.Array:
        return self.numbering.ids

    def numbers(self, ids: Iterable[Any]) -> Vertices:
        """The vertices that have some of these ids, ascending."""
        found = (self.numbering.find(str(each)) for each in ids)
        return np.array(sorted({each for each in found if each is not None}), np.int32)

    def encode(self, ids: pa.ChunkedArray) -> Vertices:
        """The numbers of some vertices, in order."""
        if len(ids) * 500 > self.n:
            return self.numbering.encode(ids.cast(self.ids.type))
        return np.array([self.numbering.find(str(each)) for each in ids.to_pylist()], np.int32)

    @property
    def label_names(self) -> Collection[str]:
        return frozenset[str]().union(*self._kinds.values)

    @property
    def type_names(self) -> Collection[str]:
        return self._types.values[:-1]

    def labelled(self, labels: Labels) -> Flags:
        if labels & (HUB | NO_HUB):
            own, sided = labels - HUB - NO_HUB, self._hubs if labels >= HUB else ~self._hubs
            return self.cached(("labelled", labels), lambda: sided & self.labelled(own) if own else sided)
        return self.cached(("labelled", labels), lambda: self._with_labels(labels).take(self._kinds.codes))

    def count_labelled(self, labels: Labels) -> int:
        if not labels:
            return self.n
        if labels & (HUB | NO_HUB):
            return self.cached(("count", labels), lambda: int(self.labelled(labels).sum()))
        sizes = self.cached(
            "sizes", lambda: np.bincount(self._kinds.codes, minlength=len(self._kinds.values))
        )
        return self.cached(("count", labels), lambda: int(sizes[self._with_labels(labels)].sum()))

    def rows_of(self, types: Types) -> Vertices:
        return self._rows(types)[2]

    def arcs(self, selection: Selection) -> Arcs:
        if selection.arrow is not Arrow.EITHER and selection == Selection(None, selection.arrow):
            return self.edge_arcs(reverse=selection.arrow is Arrow.LEFT)
        return self._arcs(selection, selection.reversed(), lambda: self._selected(selection))

    def counted_arcs(self, selection: Selection, *, once: bool) -> CountedArcs:
        return self.cached(
            ("counted", selection, once), lambda: CountedArcs(*merged(self.arcs(selection), once))
        )

    def degrees(self, selection: Selection) -> Degrees:
        def measure() -> Degrees:
            ends = self._selected(selection)[:2]
            counts = (np.bincount(end).astype(np.float64) for end in ends)
            tail_bias, head_bias = (float(np.square(each).sum()) / max(1, len(ends[0])) for each in counts)
            self.cached(
                ("degrees", selection.reversed()), lambda: Degrees(len(ends[0]), head_bias, tail_bias)
            )
            return Degrees(len(ends[0]), tail_bias, head_bias)

        return self.cached(("degrees", selection), measure)

    @property
    def _hubs(self) -> Flags:
        degrees = np.bincount(self.ends[0], minlength=self.n) + np.bincount(self.ends[1], minlength=self.n)
        return degrees > _HUB_DEGREE * math.sqrt(self.graph.rows)

    @property
    def _kinds(self) -> _Coded:
        def read() -> _Coded:
            labels = self._read("vertices", labels_as_text(self.graph))
            if not pa.types.is_list(labels.type):
                codes, values = _coded(labels)
                return _Coded(codes, list(map(labels_in, values)))
            numbers: dict[frozenset[str], int] = {}
            listed = [numbers.setdefault(labels_in(each), len(numbers)) for each in labels.to_pylist()]
            return _Coded(np.array(listed, np.int32), list(numbers))

        return self.cached("kinds", read)

    @property
    def _types(self) -> _Coded:
        return self.cached("types", lambda: _coded(self._read("edges", type_as_text(self.graph))))

    def _with_labels(self, labels: Labels) -> Flags:
        return np.array([all(group & kind for group in labels) for kind in self._kinds.values], np.bool_)

    def _rows(self, types: Types) -> tuple[Vertices, Vertices, Vertices]:
        """The sources, targets and numbers of the rows of some types."""

        def select(types: frozenset[str]) -> tuple[Vertices, Vertices, Vertices]:
            codes, names = self._types
            rows = np.flatnonzero(np.array([name in types for name in names]).take(codes))
            sources, targets = self.ends
            return sources.take(rows), targets.take(rows), rows.astype(np.int32)

        if types is None:
            return *self.ends, self.cached("numbers", lambda: np.arange(self.graph.rows, dtype=np.int32))
        return self.cached(("rows", types), lambda: select(types))

    def _selected(self, selection: Selection) -> tuple[Vertices, Vertices, Vertices]:
        """The tails, heads and rows of some arcs, by row."""
        tails, heads, rows = self._rows(selection.types)
        tests = []
        if selection.arrow is Arrow.LEFT:
            tails, heads = heads, tails
        elif selection.arrow is Arrow.EITHER:
            tails, heads, rows = (
                np.stack([tails, heads], 1).ravel(),
                np.stack([heads, tails], 1).ravel(),
                rows.repeat(2),
            )
            if self.graph.self_loops:
                tests.append(tails != heads)
                tests[0][::2] = True
        if selection.signs != ANY_SIGN:
            tests.append(
                np.array([sign in selection.signs for sign in (0, 1, -1)]).take(np.sign(heads - tails))
            )
        tests += [
            self.labelled(labels).take(end)
            for labels, end in ((selection.tail, tails), (selection.head, heads))
            if labels
        ]
        if not tests or (passes := np.logical_and.reduce(tests)).all():
            return tails, heads, rows
        kept = np.flatnonzero(passes)
        return tails.take(kept), heads.take(kept), rows.take(kept)


def _coded(texts: pa.Array) -> _Coded:
    encoded = pc.dictionary_encode(texts)
    codes = to_numpy(encoded.indices).copy()
    if texts.null_count:
        codes[nulls_of(texts)] = len(encoded.dictionary)
    return _Coded(codes, [*encoded.dictionary.to_pylist(), None])
