"""SIMILARITY."""

from dataclasses import replace

import numpy as np

from kq.engine.algorithms.registry import local
from kq.engine.backends.local.run import LocalRun
from kq.planner.specs import similarity as specs
from kq.udfs.runtime.jobs import Columns, StreamJob

# A longer TOP is left to DuckDB or Spark, which can spill it.
MOST_RANKED = 1 << 20


@local(specs.SIMILARITY)
def similarity(run: LocalRun[specs.SimilarityOptions]) -> Columns | StreamJob:
    from kq.udfs.similarity.pairs import best_pairs, least_that_ties, similarity_job

    options, top = run.options, run.hints.top
    job = similarity_job(
        run.graph(),
        options.measure,
        run.sources(),
        unlinked=options.unlinked,
        k=options.k,
        least=run.hints.least_score,
    )
    if top is None or top > MOST_RANKED:
        return job
    best = best_pairs(job, top, run.runner)
    if not run.hints.needs_ties:
        return best
    # Another order settles the ties, so it needs them all.
    scores = np.asarray(best["similarity"])
    return replace(job, least=max(job.least, least_that_ties(scores[-1]))) if len(scores) == top else best
