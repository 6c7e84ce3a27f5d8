"""LEIDEN, COMMUNITIES and LOUVAIN."""

import numpy as np

from kq.engine.algorithms.registry import local
from kq.engine.backends.local.run import LocalRun
from kq.engine.backends.run import Run
from kq.planner.specs import community as specs
from kq.udfs.runtime.jobs import Columns


@local(specs.LEIDEN)
@local(specs.COMMUNITIES)
@local(specs.LOUVAIN)
def communities(run: LocalRun[specs.LeidenOptions]) -> Columns:
    from kq.udfs.community.leiden import find_communities

    labels, modularity = find_communities(
        run.graph(),
        run.runner,
        refine=run.analysis.spec is not specs.LOUVAIN,
        resolution=run.options.resolution,
        seed=run.options.seed,
    )
    vertices = run.numbering.everyone
    report(run, int(np.count_nonzero(labels == vertices)), modularity)
    return {"id": vertices, "community": labels}


def report(run: Run[specs.LeidenOptions], count: int, modularity: float | None) -> None:
    found = "1 community" if count == 1 else f"{count:,} communities"
    quality = "undefined, as no edge has any weight" if modularity is None else f"{modularity:z.4f}"
    run.notice(f"{run.analysis.spec.name} found {found}, with modularity {quality}.")
