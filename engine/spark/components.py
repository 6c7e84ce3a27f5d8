"""Connected components, labelled by their least id: by GraphFrames, or without its JAR by supersteps."""

from typing import Any

from pyspark.sql import DataFrame

from kq.engine.spark.graph import Arcs, SparkGraph
from kq.engine.spark.graph_frames import run_graphframes
from kq.engine.spark.run import SparkRun
from kq.engine.spark.supersteps import Table

_LABEL = "Components"
# GraphX takes a quick round for each step of the diameter, and its lineage grows with each.
_MOST_GRAPHX_VERTICES = 100
_UNLIMITED = 2**31 - 1


def components(run: SparkRun) -> DataFrame:
    return label_components(run.graph, strong=bool(run.options["STRONG"]))


def label_components(graph: SparkGraph, *, strong: bool = False) -> DataFrame:
    """Every vertex's `id` and `component`."""
    strong = strong and graph.directed
    if graph.n and graph.steps.query.cluster.use_graphframes():
        labelled = by_graphframes(graph, strong)
    else:
        labelled = strong_by_supersteps(graph) if strong else weak_by_supersteps(graph)
    return graph.steps.sql(f"SELECT id, component FROM {labelled}")


def by_graphframes(graph: SparkGraph, strong: bool) -> Table | str:
    def algorithm(frame: Any, local: bool) -> DataFrame:
        method = "graphx" if graph.n <= _MOST_GRAPHX_VERTICES else "graphframes"
        labelled: DataFrame = (
            frame.stronglyConnectedComponents(_UNLIMITED)
            if strong
            else frame.connectedComponents(method, use_local_checkpoints=local)
        )
        return labelled

    steps = graph.steps
    arcs = f"SELECT source AS src, target AS dst FROM {graph.out.rows}"
    if not graph.directed:
        arcs += " WHERE source < target"
    if graph.id_type == "bigint":
        return run_graphframes(steps, f"SELECT id FROM {graph.vertices}", arcs, _LABEL, algorithm)
    # GraphFrames would number text ids in no order, and its least number would not be the least id.
    ranks = graph.ranks
    numbered = steps.keep(f"""
        SELECT s.rank AS src, d.rank AS dst
        FROM ({arcs}) JOIN {ranks} s ON src = s.id JOIN {ranks} d ON dst = d.id""")
    labelled = run_graphframes(
        steps, f"SELECT rank AS id FROM {ranks}", f"SELECT * FROM {numbered}", _LABEL, algorithm
    )
    return f"""(
        SELECT v.id, least.id AS component FROM {labelled} c
        JOIN {ranks} v ON c.id = v.rank JOIN {ranks} least ON c.component = least.rank)"""


def weak_by_supersteps(graph: SparkGraph) -> Table | str:
    state = graph.steps.keep(f"SELECT id, id AS colour, true AS fresh FROM {graph.vertices}")
    return f"(SELECT id, colour AS component FROM {_spread_least(graph, graph.both, state)})"


def strong_by_supersteps(graph: SparkGraph) -> Table | str:
    """Orzan's colouring ("On distributed verification and verified distribution", 2004).

    Each open vertex takes the colour of the least open vertex that reaches it. Those that reach it back
    are its component. A vertex is open while its `colour` is not NULL.
    """
    steps = graph.steps
    start = f"SELECT id, id AS colour, CAST(NULL AS {graph.id_type}) AS component FROM {graph.vertices}"
    state = steps.keep(start)
    for _ in steps.rounds(_LABEL, graph.n + 1):
        state = _spread_least(graph, graph.out, _trim(graph, state), ", v.component")
        state = _claim_backwards(graph, state)
        reopened = f"SELECT id, IF(component IS NULL, id, NULL) AS colour, component FROM {state}"
        state = steps.advance(state, reopened, counting="component IS NULL")
        if not state.count:
            break
    return state


def _trim(graph: SparkGraph, state: Table) -> Table:
    """Close each vertex that lacks an open neighbour on either side, since it is on no cycle."""

    def step(state: Table) -> str:
        still_open = f"SELECT id FROM {state} WHERE colour IS NOT NULL"
        closes = "colour IS NOT NULL AND m.sides IS DISTINCT FROM 3"
        return f"""
            SELECT id, IF({closes}, NULL, colour) AS colour, IF({closes}, id, component) AS component,
                {closes} AS fresh
            FROM {state} v LEFT JOIN (
                SELECT target, bit_or(side) AS sides FROM (
                    SELECT target, 1 AS side FROM {graph.out.send(still_open)}
                    UNION ALL SELECT target, 2 FROM {graph.into.send(still_open)}
                ) GROUP BY target
            ) m ON v.id = m.target"""

    state = graph.steps.iterate(state, step, active="fresh", label=_LABEL, limit=graph.n + 1)
    return graph.steps.advance(
        state, f"SELECT id, colour, component, colour IS NOT NULL AS fresh FROM {state}"
    )


def _spread_least(graph: SparkGraph, arcs: Arcs, state: Table, carried: str = "") -> Table:
    def step(state: Table) -> str:
        lesser = "coalesce(m.colour < v.colour, false)"
        return f"""
            SELECT v.id, IF({lesser}, m.colour, v.colour) AS colour, {lesser} AS fresh {carried}
            FROM {state} v LEFT JOIN (
                SELECT target, min(colour) AS colour
                FROM {arcs.send(f"SELECT id, colour FROM {state} WHERE fresh")} GROUP BY target
            ) m ON v.id = m.target"""

    return graph.steps.iterate(state, step, active="fresh", label=_LABEL, limit=graph.n + 1)


def _claim_backwards(graph: SparkGraph, state: Table) -> Table:
    def step(state: Table) -> str:
        # Colours never rise along an arc, so the greatest that comes back is the vertex's own if any is.
        claimed = "component IS NULL AND coalesce(m.colour = v.colour, false)"
        return f"""
            SELECT v.id, v.colour, IF({claimed}, v.colour, component) AS component, {claimed} AS fresh
            FROM {state} v LEFT JOIN (
                SELECT target, max(colour) AS colour
                FROM {graph.into.send(f"SELECT id, colour FROM {state} WHERE fresh")} GROUP BY target
            ) m ON v.id = m.target"""

    roots = (
        f"SELECT id, colour, IF(colour = id, id, component) AS component, colour = id AS fresh FROM {state}"
    )
    state = graph.steps.advance(state, roots)
    return graph.steps.iterate(state, step, active="fresh", label=_LABEL, limit=graph.n + 1)
