"""Applies the rules of io/readers/values to rows on the executors.

Each partition is surveyed by the local reader's code, and the driver decides on the combined surveys.
"""

import pickle
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from operator import or_
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame

from kq.engine.backends.spark.graph.supersteps import Supersteps
from kq.engine.backends.spark.reading.frames import ENDS, Read, converted
from kq.engine.backends.spark.tables.carriers import changed_types
from kq.engine.backends.spark.tables.column_types import (
    arrow_schema,
    holdable,
    map_batches,
    quoted,
    with_text,
)
from kq.engine.backends.spark.tables.precision import is_in_nanoseconds, too_fine
from kq.engine.io.messages import shown
from kq.engine.io.readers.delimited.layout import Layout
from kq.engine.io.readers.values.id_spellings import IdSurvey, survey_ids
from kq.engine.io.readers.values.settling import (
    AS_WHOLE_NUMBERS,
    Surveys,
    ValueRules,
    note_layout,
    table_id_rules,
    with_stated_ids,
)
from kq.engine.io.readers.values.stated_types import check_stated_columns
from kq.errors import Error
from kq.planner.specs.loading import ReadOptions

_SURVEYS = pa.schema({"surveys": pa.binary()})


class _Columns:
    def __init__(self, steps: Supersteps, rows: DataFrame, place: str) -> None:
        self._steps, self._rows, self._place = steps, rows, place
        self.schema = arrow_schema(rows)

    def survey(self, surveys: Surveys) -> dict[str, Any]:
        return _survey(self._steps, self._rows, surveys)

    def place_of(self, name: str, value: str) -> str:
        return self._place


def with_final_types(
    steps: Supersteps, read: Read, options: ReadOptions, place: str, layouts: Sequence[Layout] = ()
) -> Read:
    """`layouts` are those of delimited files, which declare no types."""
    for layout in layouts:
        note_layout(layout)
    rules = ValueRules(_Columns(steps, read.rows, place), options, place, is_typed=not layouts)
    # What Spark holds as text may have a type already, and INSERT itself converts such values.
    typed = {name for name, kind in read.types.items() if kind != "VARCHAR"}
    conversions = {
        name: each
        for name, each in rules.conversions.items()
        if name not in typed or name.casefold() not in options.inherited
    }
    for name, conversion in conversions.items():
        if holdable(conversion.type) is None:
            raise Error(
                f"Spark has no type like the one that TYPES gives {shown(name)}",
                place,
                "TEXT keeps it as typed.",
            )
        if is_in_nanoseconds(conversion.type):
            raise too_fine(name, place)
    stated = set(options.stated_types) - options.inherited
    types = {name: kind for name, kind in read.types.items() if name.casefold() not in stated}
    types |= changed_types(pa.schema((name, each.type) for name, each in conversions.items()))
    rows = converted(steps, read.rows, conversions)
    return replace(read, rows=rows, notices=read.notices + rules.notices, types=types)


def with_graph_ids(
    steps: Supersteps, edges: Read, listed: Read | None, options: ReadOptions, place: str
) -> tuple[Read, Read | None]:
    attributes = listed.rows.columns if listed else []
    check_stated_columns(options, [*edges.rows.columns, *attributes], place)
    if with_stated_ids(options, [*ENDS, *attributes[:1]]).text_ids:
        return replace(edges, rows=with_text(edges.rows, ENDS)), listed
    survey = _survey_ids(steps, edges, ENDS) | (_survey_ids(steps, listed, ["id"]) if listed else IdSurvey())
    if survey.check(place).should_join:
        joined = listed and _joined(steps, listed, ["id"])
        if listed and joined and _count_ids(joined) != _count_ids(listed):
            return edges, listed  # The list of vertices says that they differ.
        edges, listed = _joined(steps, edges, ENDS), joined
    (listed or edges).notices += survey.notices()
    return edges, listed


def with_joined_ends(steps: Supersteps, edges: Read) -> Read:
    """Join the spellings before the ids get the prefixes that would hide them."""
    survey = _survey_ids(steps, edges, ENDS)
    if not survey.should_join:
        return edges
    return replace(_joined(steps, edges, ENDS), notices=edges.notices + survey.notices())


def with_table_ids(steps: Supersteps, read: Read, options: ReadOptions, place: str) -> Read:
    conversions, notices = table_id_rules(_Columns(steps, read.rows, place), options, place)
    return replace(read, rows=converted(steps, read.rows, conversions), notices=read.notices + notices)


def _text_columns(read: Read, names: Sequence[str]) -> list[str]:
    return [name for name, kind in read.rows.dtypes if name in names and kind == "string"]


def _survey_ids(steps: Supersteps, read: Read, names: Sequence[str]) -> IdSurvey:
    texts = _text_columns(read, names)
    integers = IdSurvey(varied=read.count > 0 and len(texts) < len(names))
    return reduce(or_, _survey(steps, read.rows, dict.fromkeys(texts, survey_ids)).values(), integers)


def _joined(steps: Supersteps, read: Read, names: Sequence[str]) -> Read:
    converters = dict.fromkeys(_text_columns(read, names), AS_WHOLE_NUMBERS)
    return replace(read, rows=converted(steps, read.rows, converters))


def _count_ids(vertices: Read) -> int:
    return vertices.rows.select("id").distinct().count()


def _survey(steps: Supersteps, rows: DataFrame, surveys: Surveys) -> dict[str, Any]:
    if not surveys:
        return {}
    rows = rows.selectExpr(*map(quoted, surveys))
    none = arrow_schema(rows).empty_table()
    empty = {name: survey(none[name]) for name, survey in surveys.items()}

    def of_partition(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        totals = empty
        for batch in batches:
            totals = {name: totals[name] | survey(batch[name]) for name, survey in surveys.items()}
        yield pa.RecordBatch.from_pylist([{"surveys": pickle.dumps(totals)}], _SURVEYS)

    partitions = [
        pickle.loads(row[0]) for row in map_batches(steps.cluster, rows, of_partition, _SURVEYS).collect()
    ]
    return {name: reduce(or_, (each[name] for each in partitions), empty[name]) for name in surveys}
