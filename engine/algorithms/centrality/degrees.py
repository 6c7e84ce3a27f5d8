"""DEGREES."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from kq.engine.algorithms.registry import local, messages
from kq.engine.backends.local.run import LocalRun
from kq.planner.specs import centrality as specs
from kq.planner.specs.algorithm import WeightOptions
from kq.udfs.primitives.strengths import weights_overflow
from kq.udfs.runtime.jobs import Columns

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from kq.engine.backends.spark.graph.run import SparkRun


@local(specs.DEGREES)
def degrees(run: LocalRun[WeightOptions]) -> Columns:
    graph = run.graph()
    weights = graph.out.weights if graph.weighted else None
    degree = inward = outward = (
        np.bincount(graph.out.sources(), weights, graph.n) if graph.weighted else graph.out.degrees()
    )
    if graph.directed:
        inward = np.bincount(graph.out.targets, weights, graph.n)
        with np.errstate(over="ignore"):
            degree = inward + outward
    if graph.weighted and np.isinf(degree).any():
        raise weights_overflow()
    return {"id": run.numbering.everyone, "degree": degree, "in_degree": inward, "out_degree": outward}


@messages(specs.DEGREES)
def degrees_on_spark(run: SparkRun[WeightOptions]) -> DataFrame:
    graph = run.graph
    none, arc = ("0D", "weight") if graph.weighted else ("0L", "1L")
    ends = (
        f"2, source, {none}, {arc}, target, {arc}, {none}" if graph.directed else f"1, source, {arc}, {arc}"
    )
    plan = f"""
        SELECT id, {"inward + outward" if graph.directed else "outward"} AS degree,
            inward AS in_degree, outward AS out_degree
        FROM (
            SELECT id, coalesce(inward, 0) AS inward, coalesce(outward, 0) AS outward
            FROM {graph.vertices} LEFT JOIN (
                SELECT id, sum(arriving) AS inward, sum(leaving) AS outward
                FROM {graph.out.rows} LATERAL VIEW stack({ends}) ends AS id, arriving, leaving
                GROUP BY id
            ) USING (id)
        )"""
    if not graph.weighted:
        return run.steps.sql(plan)
    strengths = run.steps.materialize(plan, counting="degree = CAST('inf' AS DOUBLE)")
    if strengths.count:
        raise weights_overflow()
    return strengths.frame
