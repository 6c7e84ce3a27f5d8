"""BFS, SHORTEST PATHS and PATH on Spark."""

import pyarrow as pa
from pyspark.sql import DataFrame

from kq.engine.algorithms.registry import messages
from kq.engine.backends.spark.graph.run import SparkRun
from kq.engine.backends.spark.graph.searching import LABEL, distance_type, search, searchable, searched
from kq.engine.backends.spark.graph.simple_graph import SparkGraph, VertexId
from kq.planner.specs import paths as specs
from kq.udfs.blocks.routes import Nearest, Path


@messages(specs.BFS)
def bfs(run: SparkRun[specs.BfsOptions]) -> DataFrame:
    found = search(run.graph, run.given(specs.BfsOptions.sources), parents=True, depth=run.options.depth)
    return found.where("distance IS NOT NULL")


@messages(specs.SHORTEST_PATHS)
def shortest_paths(run: SparkRun[specs.ShortestPathsOptions]) -> DataFrame:
    return search(run.graph, run.given(specs.ShortestPathsOptions.sources))


@messages(specs.SHORTEST_PATHS_NEAREST)
def nearest(run: SparkRun[specs.ShortestPathsOptions]) -> DataFrame:
    return searched(run.graph, Nearest(), Nearest.rows, run.given(specs.NearestOptions.sources), "nearest")


@messages(specs.PATH)
def path(run: SparkRun[specs.PathOptions]) -> DataFrame:
    return one_path(run.graph, run.vertex(specs.PathOptions.source), run.vertex(specs.PathOptions.target))


def one_path(graph: SparkGraph, source: VertexId, target: VertexId) -> DataFrame:
    ends = pa.table({"id": pa.array([source, target], graph.id_arrow), "lane": [0, -1]})
    found = searchable(graph).run(Path(), LABEL, ends)
    return found.rows(Path.rows, step=pa.int64(), id=graph.id_arrow, distance=distance_type(graph))
