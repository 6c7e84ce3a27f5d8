"""TRIANGLES, KCORE and COMMUNITIES: by plain plans, or by GraphFrames if it is chosen and suits the graph.

Its own `labelPropagation` does not send ties to the least text id, and its `k_core` does not end on a graph that
needs dozens of rounds. So kq's vertex programs for the two run in its Pregel.
"""

from collections.abc import Callable
from functools import cache

from pyspark import StorageLevel
from pyspark.sql import DataFrame

from kq.engine.algorithms.community.label_propagation import UNSETTLED
from kq.engine.algorithms.community.plans import label_propagation
from kq.engine.algorithms.community.plans.degrees import materialize_degrees
from kq.engine.algorithms.community.plans.kcore import cores_by_pregel, find_cores
from kq.engine.algorithms.community.plans.triangles import count_triangles
from kq.engine.algorithms.registry import messages
from kq.engine.backends.spark.cluster.classic.graph_frames import run_graphframes
from kq.engine.backends.spark.graph.pregel import PregelExecution, has_mode
from kq.engine.backends.spark.graph.run import SparkRun
from kq.engine.backends.spark.graph.simple_graph import SparkGraph
from kq.engine.backends.spark.graph.supersteps import GRAPHFRAMES, KERNELS, PLAIN_PLANS, Table
from kq.engine.backends.vertex_programs import Execution
from kq.planner.specs import community as specs
from kq.planner.specs.options import Options

# GraphFrames' triangle count copies a vertex's list of neighbours to each of its edges.
_MOST_COPIED_DEGREE = 1_000
# In its Pregel, cores and labels gather all the messages to a vertex in one row.
_MOST_GATHERED_DEGREE = 20_000


@messages(specs.TRIANGLES)
def triangles(run: SparkRun[Options]) -> DataFrame:
    degrees = materialize_degrees(run.graph)
    uses_graphframes = _use_graphframes(run, lambda: _all_below(run, degrees, _MOST_COPIED_DEGREE))
    counts = _triangles_by_graphframes(run.graph) if uses_graphframes else count_triangles(run.graph, degrees)
    return run.steps.sql(f"""
        SELECT id, triangles, 2D * triangles / greatest(1, degree * (degree - 1)) AS clustering FROM (
            SELECT v.id, degree, coalesce(triangles, 0) AS triangles
            FROM {degrees} v LEFT JOIN {counts} c ON v.id = c.id
        )""")


@messages(specs.KCORE)
def kcore(run: SparkRun[Options]) -> DataFrame:
    degrees = cache(lambda: materialize_degrees(run.graph))
    if _use_graphframes(run, lambda: _all_below(run, degrees(), _MOST_GATHERED_DEGREE), KERNELS):
        return cores_by_pregel(run.graph, degrees())
    return find_cores(run.graph)


@messages(specs.KCORE_DIRECTION)
def directed_kcore(run: SparkRun[specs.DirectedCoreOptions]) -> DataFrame:
    return find_cores(run.graph, run.options.direction)


@messages(specs.LABEL_PROPAGATION)
def communities(run: SparkRun[specs.PropagationOptions]) -> DataFrame:
    rounds = run.options.iterations
    uses_graphframes = _use_graphframes(
        run,
        lambda: (
            rounds > 0
            and has_mode(run.steps)
            and _all_below(run, materialize_degrees(run.graph), _MOST_GATHERED_DEGREE)
        ),
    )
    query = label_propagation.propagate_labels(
        run.graph, rounds, PregelExecution if uses_graphframes else Execution
    )
    labels = run.steps.materialize(run.steps.frame(query))
    if not label_propagation.has_settled(run.graph, labels):
        run.warn(UNSETTLED)
    return labels.frame


def _triangles_by_graphframes(graph: SparkGraph) -> str:
    """A subquery of `id` and `triangles`."""
    counts = run_graphframes(
        graph.steps,
        f"SELECT id FROM {graph.vertices}",
        f"SELECT source AS src, target AS dst FROM {graph.both.rows} WHERE source < target",
        "Counting triangles",
        lambda frame, _: frame.triangleCount(StorageLevel.MEMORY_AND_DISK),
    )
    return f"(SELECT id, count AS triangles FROM {counts})"


def _use_graphframes(run: SparkRun[Options], suits: Callable[[], bool], otherwise: str = PLAIN_PLANS) -> bool:
    """`suits` takes a job, so it is asked last."""
    used = run.steps.cluster.use_graphframes() and suits()
    run.steps.method = GRAPHFRAMES if used else otherwise
    return used


def _all_below(run: SparkRun[Options], degrees: Table, limit: int) -> bool:
    """Whether there are edges, and every degree is below the limit."""
    greatest: int = run.steps.row(f"SELECT coalesce(max(degree), 0) FROM {degrees}")[0]
    return 0 < greatest < limit
