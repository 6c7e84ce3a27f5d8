"""ASSORTATIVITY and AGREEMENT on Spark. Only a few sums reach the driver."""

import math

from pyspark.sql import DataFrame
from pyspark.sql.types import NumericType

from kq.engine.algorithms.one_row import one_row_on_spark
from kq.engine.algorithms.registry import messages
from kq.engine.algorithms.statistics import groupings
from kq.engine.backends.spark.graph.run import SparkRun
from kq.engine.backends.spark.graph.supersteps import Table
from kq.engine.backends.spark.tables.literals import double
from kq.planner.specs import statistics as specs
from kq.udfs.primitives.strengths import weight_unit


@messages(specs.ASSORTATIVITY)
def assortativity(run: SparkRun[specs.AssortativityOptions]) -> DataFrame:
    groups = run.groups(specs.AssortativityOptions.by)
    value = _correlation(run, groups) if run.options.numeric else _categorical(run, groups)
    groupings.report_left_out(run, run.graph.vertices.count - groups.count)
    return one_row_on_spark(run, assortativity=value)


@messages(specs.AGREEMENT)
def agreement(run: SparkRun[specs.AgreementOptions]) -> DataFrame:
    steps = run.steps
    first, second = run.groups(specs.AgreementOptions.first), run.groups(specs.AgreementOptions.second)
    cells = steps.materialize(f"""
        SELECT a.value AS x, b.value AS y, count(*) AS cell FROM {first} a JOIN {second} b USING (id)
        GROUP BY 1, 2""")
    sums = "count(*), sum(size), sum(size * (size - 1)), sum(size * ln(size))"
    sizes = [
        groupings.Sizes(
            *steps.row(f"SELECT {sums} FROM (SELECT sum(cell) AS size FROM {cells} GROUP BY {by})")
        )
        for by in ("x", "y", "x, y")
    ]
    groupings.report_left_out(run, run.graph.vertices.count - (sizes[0].members or 0))
    nmi, ari = groupings.agreement_of(*sizes)
    return one_row_on_spark(run, nmi=nmi, ari=ari)


def _ends(run: SparkRun[specs.AssortativityOptions], values: str) -> str:
    """A subquery of the values `x` and `y` at the ends of each arc."""
    return f"(SELECT m.value AS x, v.value AS y FROM {run.graph.out.send(values)} m JOIN ({values}) v ON target = v.id)"


def _categorical(run: SparkRun[specs.AssortativityOptions], groups: Table) -> float | None:
    arcs, within, by_chance = run.steps.row(f"""
        SELECT sum(leaving), sum(within), sum(CAST(leaving AS DECIMAL(18)) * CAST(entering AS DECIMAL(18))) FROM (
            SELECT sum(leaves) AS leaving, sum(1 - leaves) AS entering, sum(stays) AS within FROM (
                SELECT stack(2, x, 1, int(x = y), y, 0, 0) AS (value, leaves, stays)
                FROM {_ends(run, f"SELECT id, value FROM {groups}")}
            ) GROUP BY value
        )""")
    return groupings.categorical(arcs, within, int(by_chance)) if arcs else None


def _correlation(run: SparkRun[specs.AssortativityOptions], groups: Table) -> float | None:
    if not isinstance(groups.frame.schema["value"].dataType, NumericType):
        raise groupings.not_numbers(run)
    [most] = run.steps.row(f"SELECT coalesce(max(abs(double(value))), 0D) FROM {groups}")
    if not math.isfinite(most):
        raise groupings.not_numbers(run)
    ends = _ends(run, f"SELECT id, double(value) / {double(weight_unit(most))} AS value FROM {groups}")
    varies, covariance, spread = run.steps.row(
        f"SELECT min(x) < max(x) AND min(y) < max(y), covar_pop(x, y), stddev_pop(x) * stddev_pop(y) FROM {ends}"
    )
    return max(-1.0, min(1.0, float(covariance / spread))) if varies and spread else None
