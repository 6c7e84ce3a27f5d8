"""PAGERANK."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from kq.engine.algorithms.registry import local, messages
from kq.engine.backends.local.run import LocalRun
from kq.engine.backends.run import Run
from kq.planner.specs import centrality as specs
from kq.udfs.runtime.jobs import Columns

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from kq.engine.backends.spark.graph.run import SparkRun


@local(specs.PAGERANK)
def pagerank(run: LocalRun[specs.PageRankOptions]) -> Columns:
    from kq.udfs.centrality.pagerank import pagerank

    options = _announced(run)
    jumps = run.shares(specs.PageRankOptions.restarts) if options.restarts else None
    ranks = pagerank(
        run.graph(), options.damping, options.iterations, run.runner, jumps=jumps, tolerance=options.tolerance
    )
    return {"id": run.numbering.everyone, "pagerank": ranks}


@local(specs.PAGERANK_FROM_EACH)
def pagerank_from_each(run: LocalRun[specs.PageRankOptions]) -> Columns:
    from kq.udfs.centrality.pagerank_lanes import pagerank_from_each

    options, seeds, graph = _announced(run), run.listed(specs.PageRankOptions.restarts), run.graph()
    return {
        "offsets": graph.n * np.arange(len(seeds) + 1),
        "id": np.tile(np.arange(graph.n, dtype=np.int32), len(seeds)),
        "pagerank": pagerank_from_each(
            graph, seeds, options.damping, options.iterations, options.tolerance, run.runner
        ),
    }


@messages(specs.PAGERANK)
def pagerank_on_spark(run: SparkRun[specs.PageRankOptions]) -> DataFrame:
    from kq.engine.algorithms.centrality.plans.pagerank import pagerank

    options = _announced(run)
    restarts = run.vertices(specs.PageRankOptions.restarts) if options.restarts else None
    return pagerank(
        run.graph, options.damping, options.iterations, restarts=restarts, tolerance=options.tolerance
    )


def _announced(run: Run[specs.PageRankOptions]) -> specs.PageRankOptions:
    """The options, once the footer says what they leave inexact."""
    if run.options.tolerance:
        run.approximate(f"within a total error of {run.options.tolerance:g}")
    return run.options
