"""PAGERANK."""

import numpy as np

from kq.engine.algorithms.registry import local
from kq.engine.backends.local.run import LocalRun
from kq.engine.backends.run import Run
from kq.planner.specs import centrality as specs
from kq.udfs.runtime.jobs import Columns


@local(specs.PAGERANK)
def pagerank(run: LocalRun[specs.PageRankOptions]) -> Columns:
    from kq.udfs.centrality.pagerank import pagerank

    options = announced(run)
    jumps = run.shares(specs.PageRankOptions.restarts) if options.restarts else None
    ranks = pagerank(
        run.graph(), options.damping, options.iterations, run.runner, jumps=jumps, tolerance=options.tolerance
    )
    return {"id": run.numbering.everyone, "pagerank": ranks}


@local(specs.PAGERANK_FROM_EACH)
def pagerank_from_each(run: LocalRun[specs.PageRankOptions]) -> Columns:
    from kq.udfs.centrality.pagerank_lanes import pagerank_from_each

    options, seeds, graph = announced(run), run.listed(specs.PageRankOptions.restarts), run.graph()
    return {
        "offsets": graph.n * np.arange(len(seeds) + 1),
        "id": np.tile(np.arange(graph.n, dtype=np.int32), len(seeds)),
        "pagerank": pagerank_from_each(
            graph, seeds, options.damping, options.iterations, options.tolerance, run.runner
        ),
    }


def announced(run: Run[specs.PageRankOptions]) -> specs.PageRankOptions:
    """The options, once the footer says what they leave inexact."""
    if run.options.tolerance:
        run.approximate(f"within a total error of {run.options.tolerance:g}")
    return run.options
