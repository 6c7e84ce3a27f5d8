"""PageRank on Spark."""

import pyarrow as pa
from pyspark.sql import DataFrame

from kq.engine.backends.spark.graph.simple_graph import SparkGraph
from kq.engine.backends.spark.graph.supersteps import Table
from kq.udfs.blocks.pagerank import PageRank
from kq.udfs.primitives.strengths import weights_overflow


def pagerank(
    graph: SparkGraph,
    damping: float,
    iterations: int | None,
    *,
    restarts: Table | None = None,
    tolerance: float | None = None,
) -> DataFrame:
    """Jumps go to each `id` of `restarts`, in proportion to its `weight` if there is that column, or else to all."""
    steps, given, jumps = graph.steps, None, None
    if restarts and graph.n:
        share = f"double(weight) / (SELECT max(weight) FROM {restarts})"
        given = steps.sql(
            f"SELECT id, {share if 'weight' in restarts.frame.columns else '1D'} AS jump FROM {restarts}"
        )
        [(jumps,)] = given.selectExpr("sum(jump)").collect()
    program = PageRank(max(graph.n, 1), graph.directed, damping, iterations, jumps, tolerance)
    ranks = graph.blocks().run(program, "Ranking", given)
    if graph.n and ranks.status is None:
        raise weights_overflow()
    return ranks.rows(PageRank.rows, id=graph.id_arrow, pagerank=pa.float64())
