"""Cycles in time order and earliest arrivals under `messages`. Each superstep adds one edge row to each path."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql.functions import expr

from kq.engine.algorithms.cycles.plans.path_joins import rows_by_length, up_to_limit
from kq.engine.algorithms.registry import messages
from kq.engine.algorithms.temporal.local.clock import Clock, TimeKind, Window
from kq.engine.backends.spark.graph.run import SparkRun
from kq.engine.backends.spark.graph.supersteps import Table
from kq.planner.specs import cycles, temporal
from kq.udfs.cycles.overflow import MOST_CYCLES, overflow_error

_MICROSECONDS_A_DAY = 86_400 * 10**6
_MOST_DIGITS = 38
# A count of paths stops just past the limit, so that only a count of cycles can overflow.
_WAYS = f"CAST(least(sum(ways), {MOST_CYCLES + 1}BD) AS DECIMAL(20))"


class TimedEdges:
    """`rows` has each edge row's `source`, `target`, `time`, attributes `a0`, `a1`, …, and a number `edge`."""

    def __init__(self, run: SparkRun[temporal.TimeOptions], *, attributes: bool = False) -> None:
        self.steps = run.steps
        self.clock = Clock.of(run)
        if self.clock.kind is TimeKind.TIMESTAMP:
            self.clock = replace(self.clock, scale=_MICROSECONDS_A_DAY)
        frame = run.edge_rows(self.clock.time, attributes=attributes)
        self.attributes = [f"a{at}" for at in range(len(frame.columns) - 3)]
        named = frame.toDF("source", "target", "time", *self.attributes)
        self.rows = self.steps.materialize(
            named.selectExpr("*", "monotonically_increasing_id() AS edge"), lasting=True
        )
        # NaN is greater than everything in Spark, so this rules it out too.
        is_finite = "abs(time) < CAST('inf' AS DOUBLE)" if self.clock.kind is TimeKind.FLOAT else "true"
        faulty = f"SELECT source, target, time IS NULL FROM {self.rows} WHERE time IS NULL OR NOT {is_finite}"
        if fault := self.steps.sql(faulty).first():
            raise self.clock.fault(*fault)

    def ticks(self, months: int = 0) -> str:
        """A row's time, moved on by some months, as a number whose differences cannot overflow."""
        if self.clock.is_number:
            return "CAST(time AS DOUBLE)" if self.clock.kind is TimeKind.FLOAT else "time + 0BD"
        # None of this depends on the time zone of Spark's session.
        if self.clock.kind is TimeKind.DATE:
            ticks = "CAST(unix_date(time) AS BIGINT)"
        elif self.clock.type == "TIMESTAMP WITH TIME ZONE":
            ticks = "unix_micros(time)"
        else:
            minutes = "unix_date(CAST(time AS DATE)) * 1440L + hour(time) * 60 + minute(time)"
            ticks = f"(({minutes}) * 60000000L + CAST(extract(SECOND FROM time) * 1000000 AS BIGINT))"
        if not months:
            return ticks
        day = f"CAST(({ticks} - pmod({ticks}, {self.clock.scale}L)) DIV {self.clock.scale}L AS INT)"
        moved = f"unix_date(add_months(date_from_unix_date({day}), {months}))"
        return f"({ticks} + ({moved} - {day}) * {self.clock.scale}BD)"

    def literal(self, ticks: int | float) -> str:
        if isinstance(ticks, float) or abs(ticks) >= 10**_MOST_DIGITS:
            return f"CAST('{float(ticks)!r}' AS DOUBLE)"
        digits = len(str(self.clock.scale)) - 1 if self.clock.is_number else 0
        return f"{Decimal(f'{ticks}e-{digits}'):f}BD"


class _Paths:
    """Grows paths in time order from every edge row, and closes them into cycles.

    A path has its vertices `via`, the last of them `id`, its last `tick`, and the `origin` of its window.
    """

    def __init__(self, run: SparkRun[Any], edges: TimedEdges, carried: str = "") -> None:
        """With `carried`, a path lists that column of its rows. Otherwise alike paths merge, counted by `ways`."""
        self._steps, self._carried = run.steps, carried
        self._shortest, self._longest = run.options.lengths
        window = edges.clock.window(run, run.options.within)
        self._in_time = "e.tick > p.tick" + (
            f" AND e.tick - p.origin <= {edges.literal(window.ticks)}" if window else ""
        )
        self._arcs = self._read(edges, window)

    def cycles(self) -> Iterator[tuple[int, str]]:
        """Each length that may have cycles, and a query of their `via` and either `ways` or `carried`."""
        steps, arcs = self._steps, self._arcs
        first, extended = (
            ("array(carried)", "concat(p.carried, array(e.carried))")
            if self._carried
            else ("ways", "p.ways * e.ways")
        )
        last_column = "carried" if self._carried else "ways"
        paths = self._hold(
            f"SELECT array(source, target) AS via, target AS id, tick, origin, {first} AS {last_column} FROM {arcs}"
        )
        for edges in steps.rounds("Growing paths", self._longest):
            joined = f"{paths} p JOIN {arcs} e ON p.id = e.source AND {self._in_time}"
            if not paths.count:
                return
            if edges + 1 >= self._shortest:
                yield (
                    edges + 1,
                    f"SELECT via, {extended} AS {last_column} FROM {joined} AND e.target = via[0]",
                )
            if edges + 1 == self._longest:
                return
            longer = self._hold(f"""
                SELECT concat(via, array(e.target)) AS via, e.target AS id, e.tick, p.origin,
                    {extended} AS {last_column}
                FROM {joined} AND NOT array_contains(via, e.target)""")
            steps.release(paths)
            paths = longer

    def _read(self, edges: TimedEdges, window: Window | None) -> Table:
        origin = edges.ticks(window.months) if window else "0"
        columns = f"source, target, {edges.ticks()} AS tick, {origin} AS origin"
        rows = f"FROM {edges.rows} WHERE source <> target"
        if self._carried:
            return self._steps.materialize(
                f"SELECT {columns}, {self._carried} AS carried {rows}", by="source"
            )
        merged = f"SELECT {columns}, CAST(count(*) AS DECIMAL(12)) AS ways {rows} GROUP BY 1, 2, 3, 4"
        return self._steps.materialize(merged, by="source")

    def _hold(self, paths: str) -> Table:
        self._steps.steps_taken += 1
        frame = self._steps.sql(paths).repartition(self._steps.partitions, "id")
        if not self._carried:
            frame = frame.groupBy("id", "via", "tick", "origin").agg(expr(f"{_WAYS} AS ways"))
        return self._steps.materialize(frame)


@messages(temporal.CYCLES_IN_TIME)
def count_by_length(run: SparkRun[temporal.CountOptions]) -> DataFrame:
    counts = {
        length: int(run.steps.row(f"SELECT coalesce(sum(ways), 0) FROM ({closed})")[0])
        for length, closed in _Paths(run, TimedEdges(run)).cycles()
    }
    return rows_by_length(run.steps, counts, *run.options.lengths)


@messages(temporal.CYCLES_IN_TIME_PER_VERTEX)
def count_per_vertex(run: SparkRun[temporal.PerVertexOptions]) -> DataFrame:
    steps = run.steps
    total = steps.materialize(f"SELECT id, CAST(0 AS DECIMAL(38)) AS cycles FROM {run.graph.vertices}")
    for _, closed in _Paths(run, TimedEdges(run)).cycles():
        credits = (
            f"SELECT id, sum(ways) AS ways FROM (SELECT explode(via) AS id, ways FROM ({closed})) GROUP BY id"
        )
        total = steps.advance(
            total,
            f"SELECT t.id, cycles + coalesce(ways, 0) AS cycles FROM {total} t LEFT JOIN ({credits}) c ON t.id = c.id",
        )
    if (steps.row(f"SELECT max(cycles) FROM {total}")[0] or 0) > MOST_CYCLES:
        raise overflow_error()
    return steps.sql(f"SELECT id, CAST(cycles AS BIGINT) AS cycles FROM {total}")


@messages(temporal.LIST_CYCLES_IN_TIME)
def list_cycles(run: SparkRun[temporal.ListOptions]) -> DataFrame:
    return _find_cycles(run, TimedEdges(run), "time").toDF("cycle", "times")


@messages(temporal.LIST_CYCLE_EDGES_IN_TIME)
def list_cycle_edges(run: SparkRun[temporal.ListEdgesOptions]) -> DataFrame:
    edges = TimedEdges(run, attributes=True)
    numbered = _find_cycles(run, edges, "edge").selectExpr(
        "monotonically_increasing_id() AS cycle_id", "carried"
    )
    steps = numbered.selectExpr("cycle_id", "posexplode(carried) AS (step, edge)")
    rows = steps.join(edges.rows.frame, "edge")
    columns = "cycle_id", "CAST(step AS BIGINT)", "source", "target", *edges.attributes
    return rows.selectExpr(*columns).toDF(*cycles.LIST_CYCLE_EDGES.columns, *run.analysis.added_columns)


def _find_cycles(run: SparkRun[Any], edges: TimedEdges, carried: str) -> DataFrame:
    """`via` and `carried`, read from tables that the executors hold. The search ends at the query's LIMIT."""
    steps, option = run.steps, cycles.ListOptions.through
    through = {} if run.options[option] is None else {"through": run.vertex(option)}
    passing = " AND array_contains(via, :through)" if through else ""
    parts = (steps.sql(closed + passing, **through) for _, closed in _Paths(run, edges, carried).cycles())
    nothing = f"SELECT array(source) AS via, array({carried}) AS carried FROM {edges.rows} WHERE false"
    return up_to_limit(steps, nothing, parts, run.hints.limit)


@messages(temporal.EARLIEST_ARRIVAL)
def earliest_arrival(run: SparkRun[temporal.ArrivalOptions]) -> DataFrame:
    """Each vertex whose arrival has just improved offers the rows that leave it later."""
    steps, edges = run.steps, TimedEdges(run)
    after = edges.literal(edges.clock.after(run, run.options.after))
    starts = run.vertices(temporal.ArrivalOptions.sources)
    arcs = steps.materialize(
        f"SELECT source, target, time FROM {edges.rows} WHERE {edges.ticks()} > {after}", by="source"
    )
    # A start has no arrival, and may leave at any time.
    state = steps.materialize(f"""
        SELECT v.id, s.id IS NOT NULL AS is_start, (SELECT min(time) FROM {arcs} WHERE false) AS arrival,
            s.id IS NOT NULL AS improved
        FROM {run.graph.vertices} v LEFT JOIN {starts} s ON v.id = s.id""")

    def step(state: Table) -> str:
        offers = f"""
            SELECT target AS id, min(time) AS offer FROM {state} s JOIN {arcs} e ON s.id = e.source
            WHERE improved AND (is_start OR time > arrival) GROUP BY target"""
        return f"""
            SELECT s.id, is_start, least(arrival, offer) AS arrival,
                NOT is_start AND coalesce(offer < arrival, offer IS NOT NULL) AS improved
            FROM {state} s LEFT JOIN ({offers}) o ON s.id = o.id"""

    state = steps.iterate(state, step, active="improved", label="Finding arrivals", limit=run.graph.n + 1)
    return steps.sql(f"SELECT id, arrival FROM {state} WHERE NOT is_start AND arrival IS NOT NULL")
