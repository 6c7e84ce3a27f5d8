"""WALKS and EMBED."""

from __future__ import annotations

from typing import TYPE_CHECKING

from kq.engine.algorithms.registry import local
from kq.engine.backends.local.run import LocalRun
from kq.planner.specs import embeddings as specs
from kq.udfs.runtime.jobs import Columns

if TYPE_CHECKING:
    from kq.udfs.embeddings.walks import WalkJob


@local(specs.WALKS)
def walks(run: LocalRun[specs.WalkOptions]) -> WalkJob:
    return _walk_job(run)


def _walk_job(run: LocalRun[specs.WalkOptions]) -> WalkJob:
    from kq.udfs.embeddings.walks import Bias, WalkJob

    graph, options = run.graph(), run.options
    starts = run.vertices(specs.WalkOptions.starts) if options.starts else run.numbering.everyone
    return WalkJob.of(
        graph, starts, options.length, options.count, Bias.of(options.p, options.q), options.seed
    )


@local(specs.NODE2VEC)
def node2vec(run: LocalRun[specs.Node2VecOptions]) -> Columns:
    from kq.udfs.embeddings.skip_gram import node2vec

    vectors = node2vec(_walk_job(run), run.options.dim, run.runner)
    return {"id": run.numbering.everyone, "embedding": vectors}


@local(specs.FASTRP)
def fastrp(run: LocalRun[specs.FastRPOptions]) -> Columns:
    from kq.udfs.embeddings.fastrp import fastrp

    vectors = fastrp(run.graph(), run.options.dim, run.options.seed, run.runner)
    return {"id": run.numbering.everyone, "embedding": vectors}
