"""SEPARATION."""

import numpy as np

from kq.engine.algorithms.centrality.betweenness import count_sources
from kq.engine.algorithms.registry import local
from kq.engine.backends.local.run import LocalRun
from kq.planner.specs import paths as specs
from kq.udfs.runtime.jobs import Columns


@local(specs.SEPARATION)
def separation(run: LocalRun[specs.SeparationOptions]) -> Columns:
    from kq.engine.algorithms.centrality.local.device import device_runner
    from kq.udfs.paths import summaries
    from kq.udfs.primitives.sampling import sample_vertices

    graph = run.graph()
    if run.options.source is not None:
        sources, scale = np.array([run.vertex(specs.SeparationOptions.source)], np.int32), 1.0
    else:
        sources = sample_vertices(graph.n, count_sources(run, graph.n, run.options.sample), run.options.seed)
        scale = graph.n / max(len(sources), 1)
    pairs = summaries.separation(graph, sources, device_runner(run))
    return {
        "distance": np.arange(1, len(pairs) + 1),
        "pairs": np.rint(pairs * scale).astype(np.int64) if scale > 1 else pairs,
        "cumulative": np.cumsum(pairs) / pairs.sum(),
    }
