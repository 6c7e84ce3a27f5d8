"""k-core decomposition on Spark."""

import pyarrow as pa
from pyspark.sql import DataFrame

from kq.engine.backends.spark.graph.pregel import PregelExecution
from kq.engine.backends.spark.graph.simple_graph import SparkGraph
from kq.engine.backends.spark.graph.supersteps import Table
from kq.engine.backends.vertex_programs import Histogram, VertexProgram
from kq.planner.specs.algorithm import Direction
from kq.udfs.blocks.cores import Cores

_LABEL = "Finding cores"
# An estimate starts at the degree, and falls to the greatest k that k neighbours' estimates reach.
_LOWER = VertexProgram(
    {"reached": Histogram("h-index", "core")},
    update={"core": "coalesce(reached, 0)"},
    active="coalesce(reached, 0) < core",
    senders="true",
)


def find_cores(graph: SparkGraph, direction: Direction | None = None) -> DataFrame:
    """Every vertex's `id` and `core`, by in-degree, out-degree or their sum, or else ignoring direction."""
    is_sum = graph.directed and direction is Direction.BOTH
    blocks = graph.mutual_blocks() if is_sum else graph.blocks(direction or Direction.BOTH)
    return blocks.run(Cores(), _LABEL).rows(Cores.rows, id=graph.id_arrow, core=pa.int64())


def cores_by_pregel(graph: SparkGraph, degrees: Table) -> DataFrame:
    steps = graph.steps
    state = steps.keep(f"SELECT id, true AS active, degree AS core FROM {degrees}")
    # Each round but the last lowers an estimate, and the first estimates sum to less than this.
    PregelExecution(steps, _LOWER, state, graph.both).finish(_LABEL, 2 * graph.n**2 + 1)
    return steps.sql(f"SELECT id, core FROM {state}")
