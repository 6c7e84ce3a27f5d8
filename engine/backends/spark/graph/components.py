"""Connected components, labelled by their least id: on blocks, or by GraphFrames if it is chosen.

Colours spread from block to block, and in GraphFrames an arc at a time, with each round slower than the last. So
both get a bounded number of rounds, which serves any small world, and contraction finishes a long graph.
"""

from contextlib import suppress
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame

from kq.engine.backends.contraction import LABEL, contract_colours
from kq.engine.backends.spark.cluster.classic.graph_frames import run_graphframes
from kq.engine.backends.spark.cluster.job_group import TooManyJobs
from kq.engine.backends.spark.graph.simple_graph import SparkGraph, looked_up
from kq.engine.backends.spark.graph.supersteps import GRAPHFRAMES, KERNELS
from kq.planner.specs.algorithm import Direction
from kq.udfs.blocks.components import LeastAncestors, StrongComponents

WEAK_ROUNDS = 16
BLOCK_ROUNDS = 40
STRONG_JOBS = 150
_UNLIMITED = 2**31 - 1


def label_components(graph: SparkGraph, *, strong: bool = False) -> DataFrame:
    """Every vertex's `id` and `component`."""
    graphframes = bool(graph.n) and graph.steps.cluster.use_graphframes()
    graph.steps.method = GRAPHFRAMES if graphframes else KERNELS
    if not (strong and graph.directed):
        return _named(graph, _weak(graph, graphframes))
    if graphframes:
        with suppress(TooManyJobs):
            return _named(graph, _by_graphframes(graph, strong=True))
        graph.steps.method = f"{GRAPHFRAMES}, then {KERNELS}"
    return strong_components(graph)


def strong_components(graph: SparkGraph) -> DataFrame:
    found = graph.blocks().run(StrongComponents(), LABEL)
    return _named(graph, found.rows(StrongComponents.rows, id=graph.id_arrow, colour=pa.int64()))


def _named(graph: SparkGraph, colours: DataFrame) -> DataFrame:
    return graph.with_ids(colours, "colour").toDF("id", "component")


def _weak(graph: SparkGraph, graphframes: bool) -> DataFrame:
    """Each `id` and its `colour`, which is a key."""
    steps = graph.steps
    if graphframes:  # It does not say whether it finished.
        colours = _by_graphframes(graph, strong=False)
    else:
        found = graph.blocks(Direction.BOTH).run(LeastAncestors(), LABEL, most=BLOCK_ROUNDS)
        colours = found.rows(LeastAncestors.rows, id=graph.id_arrow, colour=pa.int64())
        if found.is_done:
            return colours
    state = steps.materialize(colours, by="id")
    changes = contract_colours(graph, state)
    return (
        looked_up(steps, state.frame, "colour", steps.sql(f"SELECT * FROM {changes}"))
        if changes
        else state.frame
    )


def _by_graphframes(graph: SparkGraph, *, strong: bool) -> DataFrame:
    steps = graph.steps

    def algorithm(frame: Any, _: bool) -> Any:
        if not strong:
            return frame.connectedComponents("graphx", max_iter=WEAK_ROUNDS)
        with steps.query.limiting_jobs(STRONG_JOBS):
            return frame.stronglyConnectedComponents(_UNLIMITED)

    arcs = graph.out.rows if strong else f"{graph.both.rows} WHERE source < target"
    arcs = f"SELECT source AS src, target AS dst FROM {arcs}"
    if graph.id_type == "bigint":
        found = run_graphframes(steps, f"SELECT id FROM {graph.vertices}", arcs, LABEL, algorithm)
        return steps.sql(f"SELECT id, component AS colour FROM {found}")
    # GraphFrames would number text ids in no order, and its least number would not be the least id.
    ranks = graph.ranks
    numbered = steps.materialize(f"""
        SELECT s.rank AS src, d.rank AS dst
        FROM ({arcs}) JOIN {ranks} s ON src = s.id JOIN {ranks} d ON dst = d.id""")
    found = run_graphframes(
        steps, f"SELECT rank AS id FROM {ranks}", f"SELECT * FROM {numbered}", LABEL, algorithm
    )
    return steps.sql(f"SELECT v.id, component AS colour FROM {found} c JOIN {ranks} v ON c.id = v.rank")
