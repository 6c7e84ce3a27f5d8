"""Kahn's method on Spark, a level in each superstep. What is left of a deep graph moves to the kernel."""

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from kq.engine.algorithms.registry import messages
from kq.engine.backends.relational import Kept
from kq.engine.backends.spark.graph.one_task import fits_one_task, on_one_task
from kq.engine.backends.spark.graph.run import SparkRun
from kq.engine.backends.spark.graph.simple_graph import SparkGraph, VertexId
from kq.engine.backends.vertex_programs import Aggregate, Execution, SimpleGraph, VertexProgram
from kq.planner.specs.connectivity import TOPOLOGICAL_SORT, TopologicalOptions
from kq.udfs.connectivity import topological
from kq.udfs.primitives.graph import Graph
from kq.udfs.runtime.jobs import Columns, Runner

# After each run of this many levels, the plan checks whether the rest fits one task.
LEVELS_A_CHECK = 24
_MOST_COLLECTED_ARCS = 100_000

# A vertex has its level once it is `waiting` for no arc.
_PEEL = VertexProgram(
    {"arrived": Aggregate("count(*)")},
    update={
        "waiting": "waiting - coalesce(arrived, 0)",
        "level": "IF(waiting > 0, level + 1, level)",
    },
    active="waiting = arrived",
)


def peeling(graph: SimpleGraph) -> Execution:
    state = graph.steps.keep(f"""
        SELECT id, coalesce(arcs, 0) AS waiting, CAST(0 AS BIGINT) AS level, arcs IS NULL AS active
        FROM {graph.vertices}
        LEFT JOIN (SELECT target, count(*) AS arcs FROM {graph.out.relation} GROUP BY target) d ON id = target""")
    return Execution(graph.steps, _PEEL, state, graph.out)


@messages(TOPOLOGICAL_SORT)
def topological_levels(run: SparkRun[TopologicalOptions]) -> DataFrame:
    """Every vertex's `id` and `level`."""
    graph, steps, execution = run.graph, run.steps, peeling(run.graph)
    state = execution.state
    for level in execution.rounds("Sorting", graph.n + 1):
        if level % LEVELS_A_CHECK == 0 and (finished := _finish_if_small(graph, state)):
            state = finished
            break
    [stuck] = steps.row(f"SELECT min(id) FROM {state} WHERE waiting > 0")
    if stuck is not None:
        raise topological.cycle_error(_find_cycle(graph, state, stuck))
    return steps.sql(f"SELECT id, level FROM {state}")


def _finish_if_small(graph: SparkGraph, state: Kept) -> Kept | None:
    steps = graph.steps
    left = f"SELECT id FROM {state} WHERE active OR waiting > 0"
    if not fits_one_task(
        steps, *steps.row(f"SELECT count_if(active OR waiting > 0), sum(waiting) FROM {state}")
    ):
        return None
    arcs = f"(SELECT id AS source, target FROM {graph.out.send(left)})"
    found = on_one_task(steps, left, arcs, _levels, TOPOLOGICAL_SORT.columns, directed=True)
    return steps.materialize(f"""
        SELECT id, IF(f.level < 0, 1, 0) AS waiting, v.level + coalesce(f.level, 0) AS level
        FROM {state} v LEFT JOIN {found} f USING (id)""")


def _levels(graph: Graph, _: pa.Table, __: Runner) -> Columns:
    return {"id": np.arange(graph.n), "level": topological.topological_levels(graph)}


def _find_cycle(graph: SparkGraph, state: Kept, start: VertexId) -> list[VertexId]:
    """The cycle that the local kernel would show: back along the least predecessor that is still waiting."""
    steps = graph.steps
    arcs = steps.materialize(f"""
        SELECT target, min(id) AS source
        FROM {graph.out.send(f"SELECT id FROM {state} WHERE waiting > 0")} GROUP BY target""")
    known: dict[VertexId, VertexId] = dict(arcs.frame.limit(_MOST_COLLECTED_ARCS).collect())

    def predecessor(v: VertexId) -> VertexId:
        return known[v] if v in known else steps.row(f"SELECT source FROM {arcs} WHERE target = :v", v=v)[0]

    return topological.walk_back(start, predecessor)
