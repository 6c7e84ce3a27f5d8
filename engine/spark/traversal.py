"""Searches from one vertex, as supersteps."""

from kq.engine.spark.graph import SparkGraph
from kq.engine.spark.supersteps import Table

VertexId = int | str


def search_levels(graph: SparkGraph, source: VertexId) -> Table:
    """Every vertex's `id`, `distance` in arcs and least `parent`. Both are NULL if it was not reached."""
    steps = graph.steps
    start = f"""
        SELECT id, IF(id = :source, 0L, NULL) AS distance, CAST(NULL AS {graph.id_type}) AS parent,
            id = :source AS fresh
        FROM {graph.vertices}"""

    def step(state: Table) -> str:
        frontier = f"SELECT id, distance FROM {state} WHERE fresh"
        return f"""
            SELECT v.id, coalesce(v.distance, m.distance) AS distance,
                IF(v.distance IS NULL, m.parent, v.parent) AS parent,
                v.distance IS NULL AND m.distance IS NOT NULL AS fresh
            FROM {state} v LEFT JOIN (
                SELECT target, min(distance) + 1 AS distance, min(id) AS parent
                FROM {graph.out.send(frontier)} GROUP BY target
            ) m ON v.id = m.target"""

    state = steps.keep(steps.sql(start, source=source))
    return steps.iterate(state, step, active="fresh", label="Searching", limit=graph.n)
