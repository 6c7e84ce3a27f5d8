"""Scales weights that are strengths, as udfs/primitives/strengths.py does on one machine."""

from kq.engine.backends.spark.graph.simple_graph import SparkGraph
from kq.engine.backends.spark.tables.literals import double
from kq.udfs.primitives.strengths import weight_unit


def scaled_weight(graph: SparkGraph) -> str:
    """An arc's weight divided by the unit, as SQL over the columns that `Arcs` gives."""
    if not graph.weighted:
        return double(1)
    unit = weight_unit(graph.steps.row(f"SELECT coalesce(max(weight), 0) FROM {graph.out.rows}")[0])
    return f"(weight / {double(unit)})"
