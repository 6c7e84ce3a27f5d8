"""Runs an algorithm of GraphFrames, and cleans up after it. Ask `Cluster.use_graphframes` first."""

from collections.abc import Callable
from typing import Any

from pyspark.sql import DataFrame

from kq.engine.backends.spark.graph.supersteps import Supersteps, Table


def run_graphframes(
    steps: Supersteps, vertices: str, edges: str, label: str, algorithm: Callable[[Any, bool], DataFrame]
) -> Table:
    """Materialize the answer of `algorithm(graph_frame, use_local_checkpoints)`.

    `vertices` and `edges` are queries with the columns `id`, and `src` and `dst`.
    """
    # A Connect client has neither GraphFrames nor py4j.
    from graphframes import GraphFrame

    from kq.engine.backends.spark.cluster.classic.storage import RddStorage

    storage = steps.cluster.storage
    assert isinstance(storage, RddStorage)
    steps.query.follow_tasks(label)
    with storage.for_library(f"{label} by GraphFrames") as has_folder:
        answer = algorithm(GraphFrame(steps.sql(vertices), steps.sql(edges)), not has_folder)
        try:
            return steps.materialize(answer)
        finally:
            answer.unpersist()


def run_pregel(steps: Supersteps, pregel: Any) -> DataFrame:
    """Pregel.run would bind the answer to this thread's active session, and there is none."""
    return DataFrame(pregel._java_obj.run(), steps.spark)
