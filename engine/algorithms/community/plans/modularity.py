"""Modularity on Spark, from one exchange of the vertices' communities."""

from typing import NamedTuple

from pyspark.sql import DataFrame

from kq.engine.algorithms.community.modularity import ungrouped
from kq.engine.algorithms.one_row import one_row_on_spark
from kq.engine.algorithms.registry import messages
from kq.engine.backends.spark.graph.run import SparkRun
from kq.engine.backends.spark.graph.simple_graph import SparkGraph
from kq.engine.backends.spark.graph.strengths import scaled_weight
from kq.planner.specs import community as specs


class Quality(NamedTuple):
    modularity: float | None  # None if the graph has no weight.
    communities: int


@messages(specs.MODULARITY)
def modularity(run: SparkRun[specs.ModularityOptions]) -> DataFrame:
    graph, steps, groups = run.graph, run.steps, run.groups(specs.ModularityOptions.by)
    first, missing = steps.row(
        f"SELECT min(id), count(*) FROM {graph.vertices} LEFT ANTI JOIN {groups} USING (id)"
    )
    if missing:
        raise ungrouped(run, first, missing)
    communities = f"(SELECT id, value AS community FROM {groups})"
    value, count = measure_modularity(graph, scaled_weight(graph), communities, run.options.resolution)
    return one_row_on_spark(run, modularity=value, communities=count)


def measure_modularity(graph: SparkGraph, weight: str, communities: str, resolution: float) -> Quality:
    """`communities` is a table or subquery of every vertex's `id` and `community`.

    A self-loop is one arc, and has two ends.
    """
    heard = graph.both.send(f"SELECT id, community FROM {communities}")
    inside, total, squares, count = graph.steps.row(f"""
        SELECT sum(inside), sum(strength), sum(strength * strength), count(*) FROM (
            SELECT sum(link) AS strength, sum(IF(m.community = v.community, link, 0D)) AS inside
            FROM {communities} v LEFT JOIN (
                SELECT target, community, sum(IF(id = target, 2, 1) * {weight}) AS link
                FROM {heard} GROUP BY target, community
            ) m ON v.id = m.target
            GROUP BY v.community
        )""")
    return Quality(inside / total - resolution * squares / total**2 if total else None, count)
