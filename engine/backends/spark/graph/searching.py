"""Searches on Spark's blocks."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame

from kq.engine.backends.spark.graph.blocks import Blocks
from kq.engine.backends.spark.graph.simple_graph import SparkGraph
from kq.planner.specs.algorithm import Direction
from kq.udfs.blocks.block import Block
from kq.udfs.blocks.searches import Tree
from kq.udfs.primitives.dijkstra import lengths_overflow
from kq.udfs.runtime.jobs import Columns

LABEL = "Searching"
# The distances that a block holds at once, which is its slots times the sources. Each takes about 40 bytes.
CELLS_A_BLOCK = 1 << 22
_MOST_LANES = 4096


def searchable(graph: SparkGraph, direction: Direction = Direction.OUT) -> Blocks:
    blocks = graph.blocks(direction)
    if math.isinf(blocks.total_weight):
        raise lengths_overflow()
    return blocks


def most_lanes(blocks: Blocks, per_cell: int = 1) -> int:
    """How many sources to search from at once."""
    return min(per_cell * max(1, CELLS_A_BLOCK // max(1, blocks.most_slots)), _MOST_LANES)


def distance_type(graph: SparkGraph) -> pa.DataType:
    return pa.float64() if graph.weighted else pa.int64()


def search(
    graph: SparkGraph, sources: DataFrame | pa.Table, *, parents: bool = False, depth: int | None = None
) -> DataFrame:
    """Every `id`, its `distance` from the nearest source, and if asked its `parent`. NULL is for not reached."""
    tree = Tree(limit=math.inf if depth is None else depth)
    return searched(graph, tree, Tree.rows, sources, *(["parent"] if parents else []))


def searched(
    graph: SparkGraph,
    program: Any,
    method: Callable[[Any, Block], Iterable[Columns]],
    given: DataFrame | pa.Table,
    *vertices: str,
) -> DataFrame:
    """The `id` and `distance` that a method of a search gives, and any columns of vertices."""
    columns = {"id": graph.id_arrow, "distance": distance_type(graph), **dict.fromkeys(vertices, pa.int64())}
    return graph.with_ids(searchable(graph).run(program, LABEL, given).rows(method, **columns), *vertices)
