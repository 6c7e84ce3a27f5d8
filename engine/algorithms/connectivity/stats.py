"""STATS."""

from __future__ import annotations

from typing import TYPE_CHECKING

from kq.engine.algorithms.one_row import one_row, one_row_on_spark
from kq.engine.algorithms.registry import local, messages
from kq.engine.backends.local.run import LocalRun
from kq.engine.backends.run import Run
from kq.planner.plan.statistics import GraphStatistics
from kq.planner.specs import connectivity as specs
from kq.planner.specs.options import Options
from kq.udfs.runtime.jobs import Columns

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from kq.engine.backends.spark.graph.run import SparkRun


@local(specs.STATS)
def stats(run: LocalRun[Options]) -> Columns:
    return one_row(**_figures(run))


@messages(specs.STATS)
def stats_on_spark(run: SparkRun[Options]) -> DataFrame:
    return one_row_on_spark(run, **_figures(run))


def _figures(run: Run[Options]) -> dict[str, int]:
    statistics = run.subject.statistics
    assert isinstance(statistics, GraphStatistics)
    figures = {name: getattr(statistics, name) for name in specs.STATS.columns}
    return figures | {"duplicates": statistics.duplicates + statistics.mirrors}
