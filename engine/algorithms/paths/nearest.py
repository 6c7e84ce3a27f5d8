"""SHORTEST PATHS NEAREST."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from kq.engine.algorithms.registry import local, messages
from kq.engine.backends.local.run import LocalRun
from kq.planner.specs import paths as specs
from kq.udfs.runtime.jobs import Columns

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from kq.engine.backends.spark.graph.run import SparkRun

# Lengths that differ by at most this share are equal.
_TIE = 1e-10


@local(specs.SHORTEST_PATHS_NEAREST)
def nearest(run: LocalRun[specs.ShortestPathsOptions]) -> Columns:
    from kq.udfs.paths.nearest import nearest_sources
    from kq.udfs.paths.traversal import distances_from

    sources, graph = run.vertices(specs.NearestOptions.sources), run.graph()
    distances = distances_from(graph, sources, run.runner.stop)
    return {
        "id": np.arange(graph.n),
        "distance": np.ma.masked_invalid(distances),
        "nearest": np.ma.masked_less(nearest_sources(graph.out, sources, distances, _TIE), 0),
    }


@messages(specs.SHORTEST_PATHS_NEAREST)
def nearest_on_spark(run: SparkRun[specs.ShortestPathsOptions]) -> DataFrame:
    from kq.engine.backends.spark.graph.searching import searched
    from kq.udfs.blocks.routes import Nearest

    return searched(
        run.graph, Nearest(_TIE), Nearest.rows, run.given(specs.NearestOptions.sources), "nearest"
    )
