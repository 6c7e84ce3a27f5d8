"""The last step of a load, which settles the types of its columns and the spelling of its ids.

The rules see the columns of all the files at once, through `Columns`, which each back end provides.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial, reduce
from operator import methodcaller, or_
from typing import Any, Protocol

import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.io.arrays import TEXT_TYPES, Column, chunks_of, matches, text_array
from kq.engine.io.columns import ID_NAMES
from kq.engine.io.graph_rows import GraphRows
from kq.engine.io.messages import shown
from kq.engine.io.readers.delimited.layout import Layout
from kq.engine.io.readers.load_state import current_load
from kq.engine.io.readers.values import doubtful_numbers as numbers
from kq.engine.io.readers.values.categories import check_category_order
from kq.engine.io.readers.values.dates.inference import (
    check_clocks,
    count_dates,
    decide_dates,
    survey_clocks,
    survey_dates,
)
from kq.engine.io.readers.values.dates.spellings import CLOCK, check_date_format
from kq.engine.io.readers.values.id_spellings import IdSurvey, join_spellings, survey_ids, whole_numbers
from kq.engine.io.readers.values.stated_types import (
    StatedType,
    as_numbers,
    check_stated_columns,
    does_not_fit,
    stated_types,
    survey_misfits,
    survey_stated_numbers,
)
from kq.engine.io.readers.values.surveys import Conversion, Subject, Tally, count, present, spread
from kq.errors import Error
from kq.planner.specs.loading import ReadOptions

_SAMPLE_ROWS = 100

AS_TEXT = Conversion(methodcaller("cast", pa.string()), pa.string())
AS_WHOLE_NUMBERS = Conversion(whole_numbers, pa.int64())

Surveys = Mapping[str, Callable[[Column], Any]]


class Columns(Protocol):
    @property
    def schema(self) -> pa.Schema: ...

    def survey(self, surveys: Surveys) -> dict[str, Any]:
        """The total of each named column's survey, over all its rows."""

    def place_of(self, name: str, value: str) -> str: ...


class ValueRules:
    """Finds the `conversions` and `notices` for some columns, or stops. `is_typed` input declares its types."""

    def __init__(self, columns: Columns, options: ReadOptions, place: str, is_typed: bool) -> None:
        self.conversions: dict[str, Conversion] = {}
        self.notices: list[str] = []
        self._columns, self._options, self._place = columns, options, place
        self._untyped = {} if is_typed else current_load().untyped
        self._survey_dates = partial(survey_dates, stated=options.date_format)
        if options.date_format:
            check_date_format(options.date_format)
        stated, unstated = stated_types(options), []
        for field in columns.schema:
            if type_ := stated.get(field.name.casefold()):
                self._state(field, type_)
            elif field.name.casefold() not in (*ID_NAMES, "label") and (
                # Integers are dates only under a DATEFORMAT such as '%Y%m%d'.
                field.type in (*TEXT_TYPES, pa.int64())
                if options.date_format
                else field.type == pa.string() and not is_typed
            ):
                unstated.append(field.name)
        self._infer(unstated)

    def _infer(self, names: list[str]) -> None:
        """Most text is plainly neither dates nor numbers, and needs no close look at every row."""
        survey, date_format = self._columns.survey, self._options.date_format
        marks = {name: self._untyped[name.casefold()] for name in names if name.casefold() in self._untyped}
        glance = partial(_glance, date_format=date_format)
        glances = survey(
            {name: partial(glance, is_quoted=marks.get(name) == numbers.QUOTED) for name in names}
        )

        def likely(kind: str, among: list[str]) -> list[str]:
            return [name for name in among if 4 * glances[name][kind] >= glances[name]["values"]]

        for name, dates in survey(dict.fromkeys(likely("dates", names), self._survey_dates)).items():
            self._note(name, *decide_dates(dates, self._subject(name)))
        texts = [
            name
            for name in marks
            if self._columns.schema.field(name).type == pa.string()
            and name not in self.conversions
            and name.casefold() != "name"
        ]
        for name, clocks in survey(dict.fromkeys(likely("clocks", texts), survey_clocks)).items():
            check_clocks(clocks, self._subject(name))
        surveys = {
            name: partial(numbers.survey_numbers, decimal=self._decimal(name))
            for name in likely("numbers", texts)
        }
        for name, found in survey(surveys).items():
            self._note(name, *numbers.decide_numbers(found, self._subject(name), self._decimal(name)))

    def _state(self, field: pa.Field, stated: StatedType) -> None:
        name, subject = field.name, self._subject(field.name)
        is_inherited = name.casefold() in self._options.inherited
        if is_inherited and field.type not in TEXT_TYPES:
            return  # INSERT itself converts values that have a type.
        is_edges = self._columns.schema.names[:3] == ["source", "target", "weight"]
        if name.casefold() in ID_NAMES and not (stated.is_text or pa.types.is_integer(stated.arrow)):
            raise Error(
                f"TYPES cannot make {shown(name)} {stated.name}: ids are integers or text", self._place
            )
        is_weight = is_edges and name == "weight" and field.type == pa.float64()
        if is_weight and not stated.is_number:
            raise Error(
                f"TYPES cannot make the weight {stated.name}", self._place, "WEIGHT chooses another column."
            )
        if field.type == stated.arrow and (stated.is_text or field.type not in TEXT_TYPES):
            return
        read: Callable[[Column], Column] | None = None
        if stated.is_number and field.type in TEXT_TYPES:
            survey = self._columns.survey({name: survey_stated_numbers})[name]
            read = partial(as_numbers, decimal=numbers.column_decimal(survey, subject, self._decimal(name)))
        elif stated.is_date and (field.type in TEXT_TYPES or pa.types.is_integer(field.type)):
            dates, _ = decide_dates(self._columns.survey({name: self._survey_dates})[name], subject, True)
            read = dates.apply if dates else None
        conversion = stated.conversion(read)
        misfit = (
            ""
            if stated.is_text
            else self._columns.survey({name: partial(survey_misfits, conversion=conversion)})[name].value
        )
        if misfit and is_inherited:
            raise does_not_fit(misfit, name, stated.name, subject.place_of(misfit))
        if misfit:
            subject.stop(f"{shown(misfit)} does not fit {subject.types(stated.name)}", misfit)
        # The ends and the weight of an edge have types of their own.
        if name.casefold() in ID_NAMES and not stated.is_text:
            conversion = StatedType("BIGINT", pa.int64()).conversion(read)
        if not is_weight:
            self.conversions[name] = conversion

    def _decimal(self, name: str) -> str | None:
        decimal = self._untyped.get(name.casefold(), self._options.decimal)
        return self._options.decimal or "." if decimal == numbers.QUOTED else decimal

    def _subject(self, name: str) -> Subject:
        return Subject(name, partial(self._columns.place_of, name))

    def _note(self, name: str, conversion: Conversion | None, told: str) -> None:
        column = f"column {shown(name)} of {self._place}"
        if conversion:
            self.conversions[name] = conversion
        if told:
            self.notices.append(f"Read the {column} as {told}." if conversion else f"The {column} is {told}.")


def _glance(column: Column, date_format: str | None, is_quoted: bool) -> Tally:
    """Estimates how many values of each kind there are, from a few."""
    column = column.cast(pa.string()) if column.type == pa.string_view() else column
    column = column.drop_null() if column.null_count else column
    sample = present(spread(column, _SAMPLE_ROWS))
    found = {
        "values": len(sample),
        "dates": count_dates(sample, date_format),
        "numbers": numbers.count_numbers(sample),
        "clocks": count(matches(sample, CLOCK)),
    }
    if is_quoted and found["numbers"] and numbers.are_quoted_codes(column):
        found["numbers"] = 0
    return Tally({kind: number * (len(column) // _SAMPLE_ROWS + 1) for kind, number in found.items()})


def note_layout(layout: Layout) -> None:
    """Tell the last step what the header and the first rows of a delimited file showed."""
    load = current_load()
    for at, name in layout.output:
        field = layout.names[at].casefold()
        if field and field != name.casefold() and field not in map(str.casefold, layout.names[:at]):
            load.renamed[field] = name
        if not layout.declares_text(name):
            numbers.note_untyped(name, layout.decimal)


class _ArrowColumns:
    def __init__(self, table: pa.Table, place: str) -> None:
        self._table, self._place = table, place
        self.schema = table.schema

    def survey(self, surveys: Surveys) -> dict[str, Any]:
        return {name: survey(self._table[name]) for name, survey in surveys.items()}

    def place_of(self, name: str, value: str) -> str:
        column = self._table[name]
        row = pc.index(column, text_array([value])[0]).as_py() if column.type == pa.string() else -1
        return self._place if row < 0 else f"{self._place}, row {row + 1}"


def settle_values(
    table: pa.Table, options: ReadOptions, place: str, is_typed: bool = False
) -> tuple[pa.Table, list[str]]:
    """The edges, the vertices or a table with their final types, and notices."""
    rules = ValueRules(_ArrowColumns(table, place), options, place, is_typed)
    for name, column in zip(table.column_names, table.columns, strict=True):
        if name not in rules.conversions:
            check_category_order(name, column, place, *map(Subject(name, str).types, ("INTEGER", "TEXT")))
    return _converted(table, rules.conversions), rules.notices


def _converted(table: pa.Table, conversions: Mapping[str, Conversion]) -> pa.Table:
    for name, (convert, type_) in conversions.items():
        column = pa.chunked_array(chunks_of(convert(table[name])), type_)
        table = table.set_column(table.schema.get_field_index(name), name, column)
    return table


def with_stated_ids(options: ReadOptions, id_columns: list[str]) -> ReadOptions:
    """TYPES (source TEXT) means IDS TEXT, since all ids have one type."""
    is_stated = any(name in id_columns and each.is_text for name, each in stated_types(options).items())
    return replace(options, text_ids=True) if is_stated else options


def settle_graph(graph: GraphRows, options: ReadOptions, place: str) -> GraphRows:
    listed = [] if graph.vertices is None else graph.vertices.column_names
    check_stated_columns(options, [*graph.edges.column_names, *listed], place)
    if with_stated_ids(options, ["source", "target", *listed[:1]]).text_ids:
        return replace(graph, text_ids=True)
    return join_spellings(graph, place)


def settle_table(table: pa.Table, options: ReadOptions, place: str) -> tuple[pa.Table, list[str]]:
    conversions, notices = table_id_rules(_ArrowColumns(table, place), options, place)
    return _converted(table, conversions), notices


def table_id_rules(
    columns: Columns, options: ReadOptions, place: str
) -> tuple[dict[str, Conversion], list[str]]:
    """Apply IDS TEXT, or else join the spellings, in those of a table's ids that TYPES has not settled."""
    check_stated_columns(options, columns.schema.names, place)
    unstated = set(ID_NAMES) - stated_types(options).keys()
    types = {field.name: field.type for field in columns.schema if field.name.casefold() in unstated}
    integers, texts = ([name for name in types if types[name] == kind] for kind in (pa.int64(), pa.string()))
    if options.text_ids:
        return dict.fromkeys(integers, AS_TEXT), []
    # A `target` with no `source` is more likely a quantity.
    has_source = "source" in map(str.casefold, columns.schema.names)
    floats = [
        name
        for name in types
        if pa.types.is_floating(types[name]) and (has_source or name.casefold() == "id")
    ]
    surveys = columns.survey(dict.fromkeys(floats + texts, survey_ids))
    survey = reduce(
        or_, (each.check(place, name) for name, each in surveys.items()), IdSurvey(varied=bool(integers))
    )
    return dict.fromkeys(texts if survey.should_join else (), AS_WHOLE_NUMBERS), survey.notices()
