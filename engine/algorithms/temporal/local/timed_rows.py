"""Reads the edge rows and their times into the arrays that the kernels take."""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from kq.engine.algorithms.temporal.local.clock import Clock, TimeKind, Window
from kq.engine.backends.local.run import LocalRun
from kq.engine.io.arrays import to_numpy
from kq.planner.specs.temporal import TimeOptions
from kq.udfs.runtime.arrays import Array, Ints, Vertices
from kq.udfs.temporal.ranks import Ranking, last_up_to, last_within


@dataclass(frozen=True)
class TimedRows:
    clock: Clock
    sources: Vertices
    targets: Vertices
    times: pa.Array
    ranking: Ranking  # Of the times in ticks.
    attributes: list[pa.Array]

    @classmethod
    def read(cls, run: LocalRun[TimeOptions], clock: Clock, *, attributes: bool = False) -> "TimedRows":
        sources, targets, columns = run.edge_rows(clock.time, attributes=attributes)
        times, *others = (pa.concat_arrays([pa.nulls(0, each.type), *each.chunks]) for each in columns)
        ticks = _ticks(times)
        faulty = _is_infinite(ticks, clock)
        if times.null_count:
            faulty |= to_numpy(times.is_null())
        if faulty.any():
            row = int(faulty.argmax())
            source, target = (run.numbering.ids[int(end[row])].as_py() for end in (sources, targets))
            raise clock.fault(source, target, not times[row].is_valid)
        return cls(clock, sources, targets, times, Ranking.of(ticks), others)

    def deadlines(self, window: Window | None) -> Ints:
        """For each distinct time, the rank of the last one that a cycle begun then may use."""
        ticks = self.ranking.distinct
        if window is None or not len(ticks):
            return np.full(len(ticks), len(ticks) - 1, np.int64)
        if self.clock.kind is TimeKind.FLOAT:
            return last_within(ticks, float(window.ticks))
        reach = (
            max(-int(ticks[0]), int(ticks[-1])) + abs(window.ticks) + 31 * window.months * self.clock.scale
        )
        if reach >= 2**63:
            ticks = ticks.astype(object)
        limits = ticks + int(window.ticks)
        if window.months:
            days = (ticks // self.clock.scale).astype(np.int64)
            limits += (_add_months(days, window.months) - days).astype(ticks.dtype) * self.clock.scale
        if ticks.dtype == object:
            return np.searchsorted(ticks, limits, "right") - 1
        return last_up_to(ticks, limits)

    def later_than(self, ticks: int | float) -> Ints:
        """The rows after a time, in time order."""
        earlier = bisect_right(self.ranking.distinct, ticks, key=lambda each: np.asarray(each).item())
        return self.ranking.order[self.ranking.ranks[self.ranking.order] >= earlier]


def _ticks(times: pa.Array) -> Array:
    """Doubles, 64-bit integers, or Python's integers where those are too narrow. A NULL's are arbitrary."""
    if pa.types.is_floating(times.type):
        return to_numpy(times).astype(np.float64, copy=False)
    if pa.types.is_unsigned_integer(times.type):
        times = times.cast(pa.decimal128(20, 0))
    if not pa.types.is_decimal(times.type):
        return to_numpy(times).astype(np.int64, copy=False)
    if not len(times):
        return np.empty(0, np.int64)
    times = times.cast(pa.decimal128(38, times.type.scale))
    low, high = (
        np.frombuffer(times.buffers()[1], np.int64, 2 * len(times), 16 * times.offset).reshape(-1, 2).T
    )
    if np.array_equal(high, low >> 63):
        return low.copy()
    wide: Array = high.astype(object) * 2**64 + low.astype(np.uint64).astype(object)
    return wide


def _is_infinite(ticks: Array, clock: Clock) -> Array:
    if clock.is_number:
        return ~np.isfinite(ticks) if clock.kind is TimeKind.FLOAT else np.zeros(len(ticks), np.bool_)
    # DuckDB stores an infinite date or timestamp as the greatest integer of its width.
    infinite: Array = np.abs(ticks) == (2**31 if clock.kind is TimeKind.DATE else 2**63) - 1
    return infinite


def _add_months(days: Ints, months: int) -> Ints:
    """Days since 1970, moved on as SQL does it: a day that the new month lacks becomes its last."""
    month = days.astype("datetime64[D]").astype("datetime64[M]")
    own, first, following = (
        (month + step).astype("datetime64[D]").astype(np.int64) for step in (0, months, months + 1)
    )
    moved: Ints = np.minimum(first + days - own, following - 1)
    return moved
