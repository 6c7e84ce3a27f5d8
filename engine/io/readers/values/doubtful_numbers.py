"""Decides on a column that the readers left as text, though it holds numbers.

Only the whole column shows whether a word is a stray one, or what the mark in 1.250 is for.
"""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.io.arrays import Column, any_true, matches
from kq.engine.io.messages import shown
from kq.engine.io.readers.load_state import current_load
from kq.engine.io.readers.values.column_types import LEADING_ZERO, PHONE_NUMBER, convert
from kq.engine.io.readers.values.numbers import AMBIGUOUS, NUMBER, UNKNOWN, WITH_DECIMAL, decide_decimal
from kq.engine.io.readers.values.surveys import (
    Conversion,
    Subject,
    Tally,
    count,
    first,
    is_nearly_all,
    present,
)
from kq.planner.specs.loading import POINT_OR_COMMA

_UNITS = "$€£¥₹%"
_CURRENCY = f"[ \u00a0]?[{_UNITS[:-1]}][ \u00a0]?"
_UNIT = f"{_CURRENCY}|[ \u00a0]?%$"
_AMOUNT = f"(?:[-+]?{_CURRENCY}(?:{NUMBER})|(?:{NUMBER})(?:{_CURRENCY}|[ \u00a0]?%))"
_WITH_UNIT = rf"{_AMOUNT}|\({_AMOUNT}\)"
_DEBIT = rf"(?:{NUMBER})-|\((?:{NUMBER})\)"
QUOTED = "quoted"  # In place of the decimal mark of JSON's strings.
SEVERAL = "several"  # In place of the decimal mark of files that differ in it.


@dataclass(frozen=True)
class NumberSurvey:
    """Counts, and the first value of each kind, or "" if there is none."""

    values: int = 0
    numbers: int = 0
    units: Tally = field(default_factory=Tally)
    word: str = ""
    with_point: str = ""  # It is a number only if points start the decimals.
    with_comma: str = ""
    ambiguous: str = ""
    fraction: str = ""
    signed: str = ""  # Its sign is that of no telephone number.
    leading_zero: str = ""
    phone: str = ""
    long: str = ""  # Too long for a double.
    too_long: str = ""  # Perhaps even for an integer.

    def __or__(self, other: "NumberSurvey") -> "NumberSurvey":
        pairs = list(zip(vars(self).values(), vars(other).values(), strict=True))
        examples = (one or another for one, another in pairs[3:])
        return NumberSurvey(
            self.values + other.values, self.numbers + other.numbers, self.units | other.units, *examples
        )


def note_untyped(name: str, decimal: str | None) -> None:
    """Tell the load that no file declares this column as text."""
    untyped, key = current_load().untyped, name.casefold()
    marks = {decimal, untyped.get(key, decimal)}
    marks = marks - {QUOTED} or marks
    untyped[key] = marks.pop() if len(marks) == 1 else SEVERAL


def count_numbers(sample: Column) -> int:
    """How many look like numbers, or 0 if they are codes."""
    return 0 if any_true(matches(sample, LEADING_ZERO)) else count(matches(without_units(sample), NUMBER))


def could_be_codes(texts: Column, numbers: Column) -> bool:
    """For numbers that a file wrote as strings. Postcodes have one length, and 3.1 and 3.10 are two versions."""
    are_whole = not any_true(pc.match_substring_regex(texts, "[^-+0-9]"))
    has_one_length = len(pc.unique(pc.binary_length(texts))) < 2
    return (are_whole and has_one_length) or pc.count_distinct(numbers) != pc.count_distinct(texts)


def are_quoted_codes(column: Column) -> bool:
    """`could_be_codes`, for the strings of JSON. They are always on this machine, so `column` is the whole."""
    texts = column.filter(matches(column, r"-?[0-9]+(?:\.[0-9]+)?"))
    return not _has_unit(column) and could_be_codes(texts, texts.cast(pa.float64()))


def bare_numbers(texts: Column) -> Column:
    """Text without $ or %, and with an accountant's (5) and 5- as -5."""
    texts = pc.replace_substring_regex(texts, _UNIT, "")
    return pc.replace_substring_regex(texts, r"^(?:\((.+)\)|(.+)-)$", r"-\1\2")


def _has_unit(texts: Column) -> bool:
    return any_true(pc.match_substring_regex(texts, f"[{_UNITS}]"))


def without_units(texts: Column) -> Column:
    return pc.if_else(matches(texts, _WITH_UNIT), bare_numbers(texts), texts) if _has_unit(texts) else texts


def _as_numbers(column: Column, type_: pa.DataType, decimal: str | None) -> Column:
    return convert(without_units(column), type_, decimal)


def survey_numbers(column: Column, decimal: str | None) -> NumberSurvey:
    texts, units = present(column), Tally()
    if _has_unit(texts):
        units = Tally(+Counter({unit: count(pc.match_substring(texts, unit)) for unit in _UNITS}))
        texts = without_units(texts)
    point, comma = (matches(texts, WITH_DECIMAL[mark]) for mark in ".,")
    # Where points start the decimals, 27,18 is more likely a pair than a number.
    is_number = point if decimal == "." else pc.or_(point, comma)
    numbers = texts.filter(is_number)
    kinds = (
        AMBIGUOUS,
        ".*[^-+0-9].*",
        r"[-−].*|\+[0-9]{1,6}|\+.*[.,].*",
        LEADING_ZERO,
        PHONE_NUMBER,
        "[-+]?[0-9]{16,}",
        "[-+]?(?:9|[0-9]{2,})[0-9]{18}",
    )
    return NumberSurvey(
        len(texts),
        len(numbers),
        units,
        first(texts, pc.invert(is_number)),
        first(texts, pc.and_not(point, comma)),
        first(texts, pc.and_not(comma, point)),
        *(first(numbers, matches(numbers, kind)) for kind in kinds),
    )


def decide_numbers(
    survey: NumberSurvey, subject: Subject, decimal: str | None
) -> tuple[Conversion | None, str]:
    """The conversion, if these are numbers, and what to tell of the column."""
    column = f"the column {shown(subject.name)}"
    if not survey.numbers or survey.leading_zero or (survey.phone and not survey.signed):
        return None, ""
    if survey.word:
        if is_nearly_all(survey.numbers, survey.values):
            subject.stop(
                f"{shown(survey.word)} is not a number, though nearly all of {column} is",
                survey.word,
                (
                    subject.types("DOUBLE") if re.fullmatch(_DEBIT, survey.word) else "NA in its place",
                    "gives numbers",
                ),
            )
        return None, f"text, because {shown(survey.word)} is not a number" * (
            2 * survey.numbers > survey.values
        )
    if survey.too_long or (survey.long and survey.fraction):
        return None, f"text, because no type of number holds all of {shown(survey.too_long or survey.long)}"
    if survey.with_point and survey.with_comma and decimal != POINT_OR_COMMA:
        subject.stop(
            f"{shown(survey.with_point)} and {shown(survey.with_comma)} in {column} have different decimal marks",
            survey.with_comma,
            (subject.types("DOUBLE"), "reads each by its own"),
        )
    units = " and ".join(sorted(survey.units))
    if len(survey.units) > 1 or 0 < survey.units["%"] < survey.numbers:
        cause = f"The numbers in {column} differ in their units: only some have {min(survey.units)}"
        subject.stop(cause, "", (subject.types("DOUBLE"), "drops the units"))
    if units in ("$", "£") and decimal is None and not survey.with_comma:
        decimal = "."  # $1,250 has thousands.
    type_ = pa.float64() if survey.fraction else pa.int64()
    apply = partial(_as_numbers, type_=type_, decimal=column_decimal(survey, subject, decimal))
    return Conversion(apply, type_), units and f"numbers, without their {units}"


def column_decimal(survey: NumberSurvey, subject: Subject, decimal: str | None) -> str | None:
    """The decimal mark of one column. `decimal` is that of its file."""
    marks = [
        mark for mark, example in zip(".,", (survey.with_point, survey.with_comma), strict=True) if example
    ]
    if not survey.ambiguous:
        return UNKNOWN  # Each number shows its own.
    if len(marks) == 1 and decimal not in (SEVERAL, POINT_OR_COMMA):
        return marks[0]
    if decimal in WITH_DECIMAL:
        return decimal
    if decimal is not None or survey.with_comma or "." not in survey.ambiguous:
        decide_decimal(
            survey.ambiguous, f"the column {shown(subject.name)}", subject.place_of(survey.ambiguous)
        )
    return None
