"""EMBED FASTRP on Spark: three supersteps, each of which sums vectors before its exchange.

The signs are those of udfs/embeddings/fastrp.py, so the answers differ only by rounding.
"""

from pyspark.sql import DataFrame

from kq.engine.algorithms.registry import messages
from kq.engine.backends.spark.graph.run import SparkRun
from kq.engine.backends.spark.graph.strengths import scaled_weight
from kq.planner.specs import embeddings as specs

_SUMS = 3


@messages(specs.FASTRP)
def fastrp(run: SparkRun[specs.FastRPOptions]) -> DataFrame:
    graph, steps, dim = run.graph, run.steps, run.options.dim
    bits = "xxhash64(CAST(:seed AS BIGINT), rank, CAST(i DIV 64 AS BIGINT))"
    signs = f"transform(sequence(0, {dim - 1}), i -> float((shiftright({bits}, i % 64) & 1) * 2 - 1))"
    start = steps.sql(f"SELECT id, {signs} AS vector FROM {graph.ranks}", seed=run.options.seed)
    state = steps.materialize(start, by="id")
    weight = scaled_weight(graph)
    sums = ", ".join(f"sum(vector[{i}] * {weight})" for i in range(dim))
    for done in range(_SUMS):
        steps.report("Projecting", done, _SUMS)
        heard = graph.both.send(f"SELECT id, vector FROM {state}")
        summed = f"""
            SELECT id, vector, {_unit(f"coalesce(total, array_repeat(0D, {dim}))")} AS following FROM {state}
            LEFT JOIN (SELECT target, array({sums}) AS total FROM {heard} GROUP BY target) ON id = target"""
        vector = _unit("zip_with(vector, following, (a, b) -> a + b)") if done == _SUMS - 1 else "following"
        state = steps.advance(state, f"SELECT id, CAST({vector} AS ARRAY<FLOAT>) AS vector FROM ({summed})")
    return steps.sql(f"SELECT id, vector AS embedding FROM {state}")


def _unit(vector: str) -> str:
    """SQL for a vector at length 1, unless it is 0. `hypot` neither overflows nor underflows."""
    scale = f"size -> transform({vector}, x -> IF(size > 0, x / size, 0D))"
    return f"aggregate({vector}, 0D, (size, x) -> hypot(size, x), {scale})"
