"""Runs a planned analysis by its strategy, or forecasts its time and memory for EXPLAIN."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from pyspark.sql import DataFrame

from kq.engine.backends.base import Report
from kq.engine.backends.computed import JobRows
from kq.engine.backends.spark.cluster.interface import Cluster
from kq.engine.backends.spark.cluster.job_group import JobGroup
from kq.engine.backends.spark.graph.run import SparkRun
from kq.engine.backends.spark.graph.supersteps import Supersteps
from kq.engine.backends.spark.graph.whole_graph import analyse_in_one_task
from kq.engine.backends.spark.host import Host
from kq.engine.backends.spark.tables.carriers import for_spark
from kq.engine.backends.spark.tables.selecting import SparkSql, Typed
from kq.engine.execution.rows import Rows
from kq.engine.execution.task import Task
from kq.engine.store.catalog import Entry, GraphEntry
from kq.grammar.sql import Sql, no_rows
from kq.notices import inform, warn
from kq.planner.optimizer import cost
from kq.planner.plan.physical import Plan
from kq.planner.plan.statistics import GraphStatistics
from kq.planner.specs.options import Options
from kq.planner.specs.settings import Strategy
from kq.udfs.runtime.jobs import Cancelled, Runner
from kq.udfs.runtime.threads import ThreadRunner
from kq.units import format_bytes, format_seconds

_FORECAST_SECONDS = 5.0
# What executors persist under `messages`: lists of neighbours, and the rows of two states.
_PERSISTED_BYTES_PER_ARC = 8
_PERSISTED_BYTES_PER_VERTEX = 300


class Strategies:
    def __init__(self, cluster: Cluster, workspace: Host, data: SparkSql) -> None:
        self._cluster = cluster
        self._workspace = workspace
        self._data = data

    def analyse(self, plan: Plan, subject: Entry, task: Task) -> DataFrame | Rows:
        """A frame, or rows that have come to the driver."""
        if plan.in_one_task and (answer := self._in_one_task(plan, subject, task)) is not None:
            return answer
        return (
            self._broadcast(plan, subject, task)
            if _is_broadcast(plan)
            else self._messages(plan, subject, task)
        )

    def forecast(self, plan: Plan, subject: Entry, task: Task) -> None:
        if not _is_broadcast(plan):
            self._forecast_messages(plan, subject, task)
        elif not plan.in_one_task or self._in_one_task(plan, subject, task, is_forecast=True) is None:
            self._bring_to_driver(plan, subject, task)
            self._workspace.local.forecast(plan, subject, task, self._cluster.cores)

    def _in_one_task(
        self, plan: Plan, subject: Entry, task: Task, is_forecast: bool = False
    ) -> DataFrame | None:
        """None if only the driver can run it."""
        entries = list(dict.fromkeys([subject, *self._workspace.catalog.read_by_node(plan.analysis)]))
        with self._steps(plan, task, task.runner) as steps:
            settings = replace(task.settings, memory_limit=self._cluster.resources().memory_per_task)
            if (analysis := self._workspace.detach(plan, entries, settings)) is None:
                return None
            parts = list(map(self._data.typed, entries))
            if isinstance(subject, GraphEntry) and (read := cost.edge_columns_read(plan.analysis)):
                for part, names in {"vertices": ["id"], "edges": read}.items():
                    frame, columns = parts[0][part]
                    kept = {name: kind for name, kind in columns.items() if name.lower() in names}
                    parts[0][part] = Typed(frame.select(*kept), kept)
            [empty] = self._workspace.local.select(
                Sql(no_rows(plan.columns), plan.analysis.span), task
            ).batches(task)
            answer, report = analyse_in_one_task(
                steps, analysis, parts, for_spark(empty).schema, is_forecast=is_forecast
            )
            if not report.lacks_library:
                _pass_on(report, task)
                return answer if is_forecast else steps.lazy_result(answer)
        assert report.error
        inform(f"On the executors, {report.error.message}. So it runs under strategy 'messages'.")
        plan = replace(
            plan, partitions=cost.choose_partitions(cost.arcs(plan.statistics), settings, self._cluster.cores)
        )
        if not is_forecast:
            return self._messages(plan, subject, task)
        self._forecast_messages(plan, subject, task)
        return answer

    def _messages(self, plan: Plan, subject: Entry, task: Task) -> DataFrame:
        with self._steps(plan, task, task.runner) as steps:
            answer = SparkRun(plan, subject, task, steps, self._data, self._workspace.registry).compute()
            answer = steps.lazy_result(answer) if plan.analysis.spec.streamed else steps.result(answer)
            if steps.steps_taken:
                task.steps["measured supersteps"] = f"{steps.steps_taken:,}"
            return answer

    def _broadcast(self, plan: Plan, subject: Entry, task: Task) -> DataFrame | Rows:
        from kq.engine.backends.spark.graph.broadcast import BroadcastRunner

        tasks = self._bring_to_driver(plan, subject, task)
        with JobGroup(self._cluster, task.runner) as query:
            runner = BroadcastRunner(query, task.runner, tasks)
            rows = self._workspace.local.analyse(plan, subject, task, runner)
            if not isinstance(rows, JobRows):
                return rows
            [empty] = rows.if_empty.batches(task)
            return runner.stream(rows.job, rows.decode, empty, plan.analysis.hints.limit)

    def _bring_to_driver(self, plan: Plan, subject: Entry, task: Task) -> int:
        """Give the local back end what the analysis reads, and return how many tasks are to share it."""
        workspace = self._workspace
        workspace.gather(workspace.local, [subject, *workspace.catalog.read_by_node(plan.analysis)], task)
        tasks = task.settings.partitions or self._cluster.cores
        if not plan.analysis.spec.has_jobs:
            task.steps["partitions"] = "none: the driver runs the local kernel"
        elif not task.settings.partitions:
            task.steps["partitions"] = f"{tasks}: one task for each core"
        return tasks

    def _forecast_messages(self, plan: Plan, subject: Entry, task: Task) -> None:
        pace = _Pace()
        deadline = threading.Timer(_FORECAST_SECONDS, pace.halt)
        task.interrupters.append(pace.halt)
        deadline.start()
        left: float | None = 0
        try:
            with self._steps(plan, task, pace) as steps:
                run = SparkRun[Options](plan, subject, task, steps, self._data, self._workspace.registry)
                run.is_forecast = True
                run.compute()
        except Cancelled:
            left = pace.seconds_left
        finally:
            deadline.cancel()
            task.interrupters.remove(pace.halt)
        task.check()
        seconds = format_seconds(time.monotonic() - pace.began + (left or 0))
        task.steps["forecast time"] = (
            f"{'more than' if left is None else 'about'} {seconds}, from a short trial"
        )
        task.steps["forecast memory"] = (
            f"about {format_bytes(_persisted_bytes(plan))} over all executors, which spill what does not fit"
        )

    @contextmanager
    def _steps(self, plan: Plan, task: Task, runner: Runner) -> Iterator[Supersteps]:
        assert plan.partitions is not None
        size = cost.arcs(plan.statistics), plan.partitions.value
        with JobGroup(self._cluster, runner) as query, Supersteps(query, *size) as steps:
            try:
                yield steps
            finally:
                if steps.method:
                    task.steps["method"] = steps.method


class _Pace(ThreadRunner):
    """Learns the pace of a plan from the progress that its own thread reports."""

    def __init__(self) -> None:
        super().__init__(1)
        self.began = time.monotonic()
        self.seconds_left: float | None = None
        self._thread = threading.get_ident()
        self._first_report: float | None = None

    def halt(self) -> None:
        self.stop[0] = True

    def advance(self, label: str, done: float, total: float | None) -> None:
        if total and threading.get_ident() == self._thread:
            self._first_report = self._first_report or time.monotonic()
            if done:
                self.seconds_left = (time.monotonic() - self._first_report) * (total - done) / done
        self.check()


def _pass_on(report: Report, task: Task) -> None:
    for text, is_warning in report.notices:
        (warn if is_warning else inform)(text)
    if report.error:
        raise report.error
    task.steps.update(report.steps)
    task.forecasts += report.forecasts
    if report.accuracy != "exact" and (task.accuracy == "exact" or report.accuracy != "heuristic"):
        task.accuracy = report.accuracy


def _persisted_bytes(plan: Plan) -> int:
    if not isinstance(plan.statistics, GraphStatistics):
        return plan.memory
    per_arc = _PERSISTED_BYTES_PER_ARC * (4 if plan.analysis.weighted else 1)
    per_vertex = max(_PERSISTED_BYTES_PER_VERTEX, 2 * plan.analysis.spec.bytes_per_vertex)
    return per_arc * cost.arcs(plan.statistics) + per_vertex * plan.statistics.vertices


def _is_broadcast(plan: Plan) -> bool:
    return plan.strategy is not None and plan.strategy.value is Strategy.BROADCAST
