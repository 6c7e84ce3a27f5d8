"""PageRank on Spark."""

import pyarrow as pa
from pyspark.sql import DataFrame

from kq.engine.algorithms.centrality.pagerank import announced
from kq.engine.algorithms.registry import messages
from kq.engine.backends.spark.graph.run import SparkRun
from kq.planner.specs import centrality as specs
from kq.udfs.blocks.pagerank import PageRank
from kq.udfs.primitives.strengths import weights_overflow


@messages(specs.PAGERANK)
def pagerank(run: SparkRun[specs.PageRankOptions]) -> DataFrame:
    """Jumps go to each `id` of FROM, in proportion to its `weight` if there is that column, or else to all."""
    options = announced(run)
    restarts = run.vertices(specs.PageRankOptions.restarts) if options.restarts else None
    graph, given, jumps = run.graph, None, None
    if restarts and graph.n:
        share = f"double(weight) / (SELECT max(weight) FROM {restarts})"
        given = run.steps.sql(
            f"SELECT id, {share if 'weight' in restarts.frame.columns else '1D'} AS jump FROM {restarts}"
        )
        [(jumps,)] = given.selectExpr("sum(jump)").collect()
    program = PageRank(
        max(graph.n, 1), graph.directed, options.damping, options.iterations, jumps, options.tolerance
    )
    ranks = graph.blocks().run(program, "Ranking", given)
    if graph.n and ranks.status is None:
        raise weights_overflow()
    return ranks.rows(PageRank.rows, id=graph.id_arrow, pagerank=pa.float64())
