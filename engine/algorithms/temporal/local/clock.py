"""What INCREASING, WITHIN and AFTER mean for each type of time, in one wording for every back end.

A time is counted in ticks: whole units of its last digit, of days, or of a timestamp's precision. Floats stay
floats.
"""

import math
import re
from dataclasses import dataclass
from enum import Enum, auto
from fractions import Fraction
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import pyarrow as pa

from kq.engine.io.cells import is_number
from kq.engine.store.database import scratch_cursor
from kq.errors import Error
from kq.grammar.sql import Sql
from kq.planner.plan.statistics import is_integer_type
from kq.planner.specs.temporal import TimeOptions

if TYPE_CHECKING:
    from kq.engine.backends.local.run import LocalRun
    from kq.engine.backends.spark.graph.run import SparkRun

    AnyRun: TypeAlias = LocalRun[TimeOptions] | SparkRun[TimeOptions]

_SECONDS_A_DAY = 86_400
_NANOSECONDS_A_DAY = _SECONDS_A_DAY * 10**9
_TICKS_A_SECOND = {
    "TIMESTAMP_S": 1,
    "TIMESTAMP_MS": 10**3,
    "TIMESTAMP": 10**6,
    "TIMESTAMP WITH TIME ZONE": 10**6,
    "TIMESTAMP_NS": 10**9,
    "TIMESTAMPTZ_NS": 10**9,
}


class TimeKind(Enum):
    FLOAT = auto()
    EXACT = auto()  # An integer or a decimal.
    DATE = auto()
    TIMESTAMP = auto()


class Window(NamedTuple):
    """A cycle must end no more than `ticks` after its first time, moved on by calendar months."""

    months: int
    ticks: int | float


@dataclass(frozen=True)
class Clock:
    """`scale` is the ticks in 1 of a number, or in a day."""

    time: Sql
    type: str
    kind: TimeKind
    scale: int

    @classmethod
    def of(cls, run: "AnyRun") -> "Clock":
        time = run.options.increasing
        name = run.analysis.time_type
        if name in ("FLOAT", "DOUBLE"):
            return cls(time, name, TimeKind.FLOAT, 1)
        if is_integer_type(name):
            return cls(time, name, TimeKind.EXACT, 1)
        if decimal := re.fullmatch(r"DECIMAL\(\d+,\s*(\d+)\)", name):
            return cls(time, name, TimeKind.EXACT, 10 ** int(decimal[1]))
        if name == "DATE":
            return cls(time, name, TimeKind.DATE, 1)
        if name in _TICKS_A_SECOND:
            return cls(time, name, TimeKind.TIMESTAMP, _SECONDS_A_DAY * _TICKS_A_SECOND[name])
        raise time.span.error(
            f"INCREASING needs a number, a date or a timestamp, but this is {name}",
            "Convert it, as with CAST(… AS TIMESTAMP) or strptime.",
        )

    @property
    def is_number(self) -> bool:
        return self.kind in (TimeKind.FLOAT, TimeKind.EXACT)

    def window(self, run: "AnyRun", within: Sql | None) -> Window | None:
        """None if a cycle may take any time."""
        if within is None:
            return None
        value = _constant(run, "WITHIN", within)
        if pa.types.is_interval(value.type):
            if self.is_number:
                raise within.span.error(
                    f"WITHIN needs a number, because the times are {self.type}",
                    "Give it in the times' own unit, or make them timestamps with to_timestamp.",
                )
            months, days, nanoseconds = value.as_py()
            length: Fraction | float = days + Fraction(nanoseconds, _NANOSECONDS_A_DAY)
        elif self.kind is TimeKind.TIMESTAMP:
            raise within.span.error(
                "WITHIN needs an INTERVAL, because the times are timestamps",
                "Write, say, WITHIN INTERVAL 2 HOUR.",
            )
        else:
            months, length = 0, _number("WITHIN", within, value)
        if months < 0 or length < -28 * months:
            raise within.span.error("WITHIN cannot be negative")
        return None if length == math.inf else Window(months, self._ticks(length))

    def after(self, run: "AnyRun", after: Sql | None) -> int | float:
        """The ticks that a path's first time must exceed."""
        if after is None:
            return -math.inf
        value = _constant(run, "AFTER", after)
        if self.is_number:
            return self._ticks(_number("AFTER", after, value))
        if not any(
            test(value.type) for test in (pa.types.is_date, pa.types.is_timestamp, pa.types.is_string)
        ):
            raise after.span.error(f"AFTER needs a date or a timestamp, because the times are {self.type}")
        # At least as fine as the times, so that noon is after the date of its day.
        exact = self.type if self.scale >= _SECONDS_A_DAY * 10**6 else "TIMESTAMP"
        moment = _timestamp_ticks(value, exact, after, run.settings.zone)
        return self._ticks(Fraction(moment, _SECONDS_A_DAY * _TICKS_A_SECOND[exact]))

    def fault(self, source: object, target: object, is_missing: bool) -> Error:
        problem = "no time (NULL)" if is_missing else "a time that is not finite"
        return self.time.span.error(
            f"The edge from {source!r} to {target!r} has {problem}, which INCREASING cannot use",
            "Leave such edges out, with OF (g EDGES WHERE …).",
        )

    def _ticks(self, amount: Fraction | float) -> int | float:
        """Times are whole ticks, so rounding down changes neither `<= amount` nor `> amount`."""
        if self.kind is TimeKind.FLOAT or isinstance(amount, float):
            return float(amount)
        return math.floor(amount * self.scale)


def _constant(run: "AnyRun", option: str, expression: Sql) -> pa.Scalar:
    try:
        values = run.constant(expression)
    except Error:
        if expression.tables() or not expression.names() & set(map(str.lower, run.edge_columns)):
            raise
        raise expression.span.error(
            f"{option} takes a constant, so it cannot read an edge's columns"
        ) from None
    if len(values) != 1:
        raise expression.span.error(f"{option} needs one value, but this gives {len(values)}")
    if not values[0].is_valid:
        raise expression.span.error(f"{option} is NULL")
    return values[0]


@lru_cache(maxsize=16)
def _timestamp_ticks(value: pa.Scalar, kind: str, written: Sql, zone: str) -> int:
    """The value as DuckDB casts it. It is kept because every group of FOR EACH asks for it."""
    with scratch_cursor(zone, [written]) as cursor:
        cursor.register("given", pa.table([pa.repeat(value, 1)], ["value"]))
        ticks: int = cursor.table(f"SELECT CAST(value AS {kind}) FROM given")[0][0].value
    return ticks


def _number(option: str, expression: Sql, value: pa.Scalar) -> Fraction | float:
    """A float only if it is infinite. Any other counts as the decimal that it prints as."""
    if not is_number(value.type) or math.isnan(number := value.as_py()):
        raise expression.span.error(f"{option} needs a number here, not {expression.span.text}")
    return float(number) if math.isinf(number) else Fraction(str(number))
