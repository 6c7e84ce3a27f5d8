"""The load option TYPES. A value must fit its type as it is: 1.5 is no integer, and noon is no date."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.io.arrays import TEXT_TYPES, Column, chunks_of, matches, null_where, trimmed
from kq.engine.io.cells import is_number
from kq.engine.io.columns import EDGE_NAMES
from kq.engine.io.messages import shown
from kq.engine.io.readers.load_state import current_load
from kq.engine.io.readers.values.column_sql import evaluate, type_name
from kq.engine.io.readers.values.doubtful_numbers import NumberSurvey, bare_numbers, survey_numbers
from kq.engine.io.readers.values.numbers import MISSING, plain_numbers
from kq.engine.io.readers.values.surveys import Conversion, first
from kq.errors import Error, suggest
from kq.planner.specs.loading import ReadOptions

_USUAL = ("TEXT", "BIGINT", "INTEGER", "DOUBLE", "DECIMAL", "BOOLEAN", "DATE", "TIMESTAMP", "TIMESTAMPTZ")


@dataclass(frozen=True)
class StatedType:
    name: str  # DuckDB's.
    arrow: pa.DataType

    @property
    def is_text(self) -> bool:
        return self.name == "VARCHAR"

    @property
    def is_number(self) -> bool:
        return is_number(self.arrow)

    @property
    def is_date(self) -> bool:
        return bool(pa.types.is_date(self.arrow) or pa.types.is_timestamp(self.arrow))

    def conversion(self, read: Callable[[Column], Column] | None = None) -> Conversion:
        """`read` first makes numbers or dates of text. A value that does not fit becomes NULL."""
        return Conversion(partial(self._cast, read=read), self.arrow)

    def _cast(self, column: Column, read: Callable[[Column], Column] | None) -> Column:
        if pa.types.is_dictionary(column.type):
            column = (
                _ranks(column)
                if column.type.ordered and self.is_number
                else column.cast(column.type.value_type)
            )
        if column.null_count == len(column):
            return pa.nulls(len(column), self.arrow)
        if pa.types.is_timestamp(column.type) and pa.types.is_integer(self.arrow):
            column = column.cast(pa.int64())
        if not self.is_text:
            column = read(column) if read else _without_missing(column)
        cast = f"TRY_CAST(v AS {self.name})"
        if self.is_number and not pa.types.is_floating(self.arrow):
            cast = f"IF(CAST(CAST({cast} AS VARCHAR) AS DOUBLE) = TRY_CAST(v AS DOUBLE), {cast}, NULL)"
        elif self.name == "TIME" and column.type == pa.string():  # The cast would pass over PM.
            twelve = "try_strptime(replace(v, ' ', ''), ['%I:%M%p', '%I:%M:%S%p', '%I:%M:%S.%f%p'])"
            cast = f"IF(v ILIKE '%m', CAST({twelve} AS TIME), {cast})"
        elif self.is_date and pa.types.is_timestamp(column.type):
            # Nanoseconds may go, since Spark cannot hold them. A zone may not.
            keeps_zone = not column.type.tz or getattr(self.arrow, "tz", None)
            same = f"{cast} = v" if self.name == "DATE" else "true"
            cast = f"IF({same} AND {bool(keeps_zone)}, {cast}, NULL)"
        return evaluate(cast, column).cast(self.arrow)


def _ranks(column: Column) -> Column:
    """Categories that are numbers stand for themselves."""
    if is_number(column.type.value_type):
        return column.cast(column.type.value_type)
    chunks = pa.chunked_array(chunks_of(column), column.type).unify_dictionaries().chunks
    return pa.chunked_array([chunk.indices for chunk in chunks], column.type.index_type)


def _without_missing(column: Column) -> Column:
    if column.type not in TEXT_TYPES:
        return column
    texts = trimmed(column.cast(pa.string()), " \t\r\n")
    return null_where(matches(texts, MISSING), texts)


def survey_stated_numbers(column: Column) -> NumberSurvey:
    return survey_numbers(bare_numbers(_without_missing(column)), None)


def as_numbers(column: Column, decimal: str | None) -> Column:
    return plain_numbers(bare_numbers(_without_missing(column)), decimal)


@dataclass(frozen=True)
class Misfit:
    value: str = ""

    def __or__(self, other: "Misfit") -> "Misfit":
        return self if self.value else other


def survey_misfits(column: Column, conversion: Conversion) -> Misfit:
    return Misfit(
        first(column, pc.and_(conversion.apply(column).is_null(), _without_missing(column).is_valid()))
    )


def does_not_fit(value: str, column: str, kind: str, place: str, hint: str = "") -> Error:
    """For INSERT."""
    message = f"{shown(value)} does not fit the column {shown(column)}, which holds {kind}"
    return Error(message, place, f"Nothing was inserted. {hint}".strip())


def stated_types(options: ReadOptions) -> dict[str, StatedType]:
    """By the names, in lower case, that the columns have among the rows. An end may go by its name in the file."""
    return {each: _resolve(name, written) for name, written in options.types for each in _row_names(name)}


def _row_names(name: str) -> set[str]:
    """It may have been renamed among the edges and not among the vertices."""
    name = name.casefold()
    renamed = current_load().renamed.get(name, name).casefold()
    return {renamed} if name in ("id", *EDGE_NAMES) else {name, renamed}


def _resolve(column: str, written: str) -> StatedType:
    name = type_name(written)
    if name is None:
        usual = f"The usual ones are {', '.join(_USUAL)}."
        raise Error(
            f"TYPES gives {shown(column)} the type {shown(written)}, but there is no such type",
            hint=suggest(written.upper(), _USUAL, usual),
        )
    arrow = evaluate(f"CAST(v AS {name})", pa.nulls(0)).type
    if pa.types.is_dictionary(arrow) or arrow == pa.null():
        raise Error(
            f"TYPES cannot give {shown(column)} the type {shown(written)}", hint="TEXT keeps it as typed."
        )
    return StatedType(
        name, pa.timestamp(arrow.unit, arrow.tz and "UTC") if pa.types.is_timestamp(arrow) else arrow
    )


def check_stated_columns(options: ReadOptions, columns: Iterable[str], place: str) -> None:
    known = {name.casefold(): name for name in columns}
    for name, _ in options.types:
        if _row_names(name).isdisjoint(known) and name.casefold() not in options.inherited:
            names = list(known.values())
            hint = f"{suggest(name, names)} The columns are {', '.join(map(shown, names[:30]))}."
            raise Error(f"There is no column {shown(name)} for TYPES", place, hint.lstrip())
