"""Converts a column of text to dates, timestamps or instants, or stops if its spelling is in doubt."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.io.arrays import Column, any_true, chunks_of, matches
from kq.engine.io.messages import shown
from kq.engine.io.readers.values.dates.spellings import (
    CLOCK,
    DAY_FIRST,
    FULL_DATE,
    MONTH_FIRST,
    MONTH_OF_YEAR,
    SHORT_DATE,
    SHORT_YEAR,
    Spelling,
    StatedFormat,
    spellings,
)
from kq.engine.io.readers.values.surveys import (
    Conversion,
    Subject,
    Tally,
    count,
    first,
    is_nearly_all,
    present,
    spread,
)

_SAMPLE = 64
_SAY_FORMAT = ("DATEFORMAT, as in DATEFORMAT '%d/%m/%y %H:%M',", "says how the dates are written")


class Fit(NamedTuple):
    """What a spelling makes of the values, if it fits them all."""

    has_time: bool
    zones: frozenset[str | None]
    has_nanoseconds: bool

    def __or__(self, other: "Fit") -> "Fit":
        return Fit(
            self.has_time or other.has_time,
            self.zones | other.zones,
            self.has_nanoseconds or other.has_nanoseconds,
        )

    @property
    def type(self) -> pa.DataType:
        return (
            pa.timestamp("ns" if self.has_nanoseconds else "us", *self.zones)
            if self.has_time
            else pa.date32()
        )


@dataclass(frozen=True)
class DateSurvey:
    values: int = 0
    dates: int = 0  # The values that look like dates, though some may be none, as 31/02/2024 is not.
    example: str = ""
    fits: Mapping[Spelling | StatedFormat, Fit] = field(default_factory=dict)
    misfit: str = ""  # A value that rules the best spelling out.
    either_way: str = ""  # A value that is one date with its day first, and another with its month first.

    def __or__(self, other: "DateSurvey") -> "DateSurvey":
        if not (self.values and other.values):
            return self if self.values else other
        return DateSurvey(
            self.values + other.values,
            self.dates + other.dates,
            self.example,
            {each: fit | other.fits[each] for each, fit in self.fits.items() if each in other.fits},
            (other.misfit or other.example) if self.fits else self.misfit,
            self.either_way or other.either_way,
        )


def count_dates(sample: Column, stated: str | None) -> int:
    """How many look like dates. If one fits DATEFORMAT, they are all worth a look."""
    if stated and StatedFormat(stated).parse(sample).null_count < len(sample):
        return len(sample)
    return count(matches(sample, f"(?:{FULL_DATE})|(?:{SHORT_DATE})|(?:{MONTH_OF_YEAR})"))


def survey_clocks(column: Column) -> Tally:
    """Counts times by the form of their hour. Text of one form sorts in the order of time."""
    texts = present(column)
    clocks = texts.filter(matches(texts, CLOCK))
    forms = pc.replace_substring_regex(pc.replace_substring_regex(clocks, ":[0-9:. ]*", ""), "[0-9]", "0")
    counts = {each["values"]: each["counts"] for each in pc.value_counts(forms).to_pylist()}
    return Tally(counts | {"values": len(texts)})


def check_clocks(survey: Tally, subject: Subject) -> None:
    forms = survey.keys() - {"values"}
    is_misordered = len(forms) > 1 or any(form[-1].isalpha() for form in forms)
    if is_misordered and is_nearly_all(sum(survey[form] for form in forms), survey["values"]):
        subject.stop(
            f"The column {shown(subject.name)} holds times such as 9:05, which would be out of order as text",
            "",
            (subject.types("TIME"), "reads them as times of day"),
            (subject.types("INTERVAL"), "reads them as hours and minutes"),
        )


def survey_dates(column: Column, stated: str | None) -> DateSurvey:
    texts = present(column)
    if not len(texts):
        return DateSurvey()
    values = pc.unique(texts)
    sample = spread(values, _SAMPLE)
    samples = {spelling: spelling.parse(sample) for spelling in spellings(stated)}
    tried = [each for each, moments in samples.items() if not moments.null_count]
    tried = tried or [each for each, moments in samples.items() if moments.null_count < len(sample)]
    parsed = {each: each.parse(values) if len(values) > len(sample) else samples[each] for each in tried}
    fits = {each: _fit(each, values, moments) for each, moments in parsed.items() if not moments.null_count}
    example = values[0].as_py()
    if fits:
        is_twofold = DAY_FIRST in fits and MONTH_FIRST in fits
        either_way = first(values, pc.not_equal(parsed[DAY_FIRST], parsed[MONTH_FIRST])) if is_twofold else ""
        return DateSurvey(len(texts), len(texts), example, fits, either_way=either_way)
    looks_dated = matches(values, FULL_DATE)
    if not parsed:  # Without a time, these may as well be part numbers.
        looks_dated = pc.and_(looks_dated, pc.match_substring(values, ":"))
    looks_dated = reduce(pc.or_, (moments.is_valid() for moments in parsed.values()), looks_dated)
    best = min(parsed.values(), key=lambda moments: moments.null_count, default=None)
    return DateSurvey(
        len(texts),
        count(pc.is_in(texts, value_set=values.filter(looks_dated))),
        example,
        misfit=example if best is None else first(values, best.is_null()),
    )


def _fit(spelling: Spelling | StatedFormat, values: Column, moments: Column) -> Fit:
    has_nanoseconds = moments.type.unit == "ns" and any_true(
        pc.not_equal(
            moments, moments.cast(pa.timestamp("us", moments.type.tz), safe=False).cast(moments.type)
        )
    )
    return Fit(spelling.has_time(values), frozenset([moments.type.tz and "UTC"]), has_nanoseconds)


def decide_dates(
    survey: DateSurvey, subject: Subject, is_stated: bool = False
) -> tuple[Conversion | None, str]:
    """The conversion, if these are dates, and what to tell of the column. `is_stated` by TYPES."""
    column, example = f"the column {shown(subject.name)}", survey.example
    if not survey.fits:
        misfit = survey.misfit
        if is_nearly_all(survey.dates, survey.values) or (is_stated and survey.values):
            like = "that kq can read" if misfit == example else f"like {shown(example)}"
            subject.stop(f"{shown(misfit)} in {column} is not a date {like}", misfit, _SAY_FORMAT)
        return None, f"text, because {shown(misfit)} is not a date" * (2 * survey.dates > survey.values)
    spelling, fit = next(iter(survey.fits.items()))
    if spelling == SHORT_YEAR:
        subject.stop(
            f"The date {shown(example)} in {column} can be read in more than one way", example, _SAY_FORMAT
        )
    if spelling == DAY_FIRST and MONTH_FIRST in survey.fits and survey.either_way:
        subject.stop(
            f"Day and month cannot be told apart in {shown(survey.either_way)}, in {column}",
            survey.either_way,
            ("DATEFORMAT '%d/%m/%Y'", "reads the day first"),
            ("DATEFORMAT '%m/%d/%Y'", "reads the month first"),
        )
    if len(fit.zones) > 1:
        subject.stop(f"Only some times in {column} have a zone", example)
    kind = "instants" if "UTC" in fit.zones else "timestamps" if fit.has_time else "dates"
    told = "" if isinstance(spelling, StatedFormat) else ", ".join(filter(None, (kind, spelling.order)))
    return Conversion(partial(_as_dates, spelling=spelling, type_=fit.type), fit.type), told


def _as_dates(column: Column, spelling: Spelling | StatedFormat, type_: pa.DataType) -> Column:
    texts = column.cast(pa.string())
    encoded = pa.chunked_array(chunks_of(texts), texts.type).dictionary_encode()
    if not encoded.num_chunks:
        return pa.chunked_array([], type_)
    moments = spelling.parse(encoded.chunks[-1].dictionary).cast(type_)
    return moments.take(pa.chunked_array([chunk.indices for chunk in encoded.chunks]))
