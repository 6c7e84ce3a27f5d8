"""SUMMARY on Spark."""

from pyspark.sql import DataFrame

from kq.engine.algorithms.community.plans.degrees import materialize_degrees
from kq.engine.algorithms.community.plans.triangles import count_triangles
from kq.engine.algorithms.one_row import one_row_on_spark
from kq.engine.algorithms.paths.plans.distances import pairs_by_distance
from kq.engine.algorithms.registry import messages
from kq.engine.backends.spark.graph.components import label_components
from kq.engine.backends.spark.graph.run import SparkRun
from kq.engine.backends.spark.graph.simple_graph import SparkGraph
from kq.engine.backends.spark.tables.literals import double
from kq.planner.specs import connectivity as specs
from kq.planner.specs.options import Options
from kq.udfs.connectivity.summary import Census, distance_figures


@messages(specs.SUMMARY)
@messages(specs.SUMMARY_DISTANCES)
def summary(run: SparkRun[Options]) -> DataFrame:
    graph, steps = run.graph, run.steps
    arcs = steps.row(f"SELECT count(*) FROM {graph.out.rows}")[0] if graph.directed else None
    figures = take_census(graph).figures(arcs)
    if run.analysis.spec is specs.SUMMARY_DISTANCES:
        pairs = pairs_by_distance(graph, graph.ranks, run.saving).frame.collect()
        figures |= distance_figures({row.distance: row.pairs for row in pairs})
    return one_row_on_spark(run, **figures)


def take_census(graph: SparkGraph) -> Census:
    steps = graph.steps
    sizes = label_components(graph).groupBy("component").count().toDF("component", "size")
    [(components, largest)] = sizes.selectExpr("count(*)", "max(size)").collect()
    degrees = materialize_degrees(graph)
    ends, squares, corners, clustering = steps.row(f"""
        SELECT sum(degree), sum(1D * degree * degree), sum(triangles),
            sum(2D * triangles / greatest(1, degree * (degree - 1)))
        FROM {degrees} LEFT JOIN {count_triangles(graph, degrees)} USING (id)""")
    ends, squares = ends or 0, squares or 0
    deviations = f"SELECT id, degree, degree - {double(squares / max(1, ends))} AS deviation FROM {degrees}"
    covariance, variance = steps.row(f"""
        SELECT sum(deviation * around), sum(degree * deviation * deviation) FROM ({deviations}) JOIN (
            SELECT target, sum(deviation) AS around FROM {graph.both.send(deviations)} GROUP BY target
        ) ON id = target""")
    return Census(
        vertices=graph.n,
        ends=ends,
        components=components,
        largest_component=largest or 0,
        corners=corners or 0,
        wedges=(squares - ends) / 2,
        clustering=clustering or 0,
        covariance=covariance or 0,
        variance=variance or 0,
    )
