"""EIGENVECTOR, KATZ and HITS."""

from kq.engine.algorithms.registry import local
from kq.engine.backends.local.run import LocalRun
from kq.planner.specs import centrality as specs
from kq.planner.specs.loops import LoopOptions
from kq.udfs.runtime.jobs import Columns


@local(specs.EIGENVECTOR)
def eigenvector(run: LocalRun[LoopOptions]) -> Columns:
    from kq.udfs.centrality.spectral import eigenvector

    return {"id": run.numbering.everyone, "eigenvector": eigenvector(run.graph(), run.runner)}


@local(specs.KATZ)
def katz(run: LocalRun[specs.KatzOptions]) -> Columns:
    from kq.udfs.centrality.spectral import katz

    return {"id": run.numbering.everyone, "katz": katz(run.graph(), run.options.alpha, run.runner)}


@local(specs.HITS)
def hits(run: LocalRun[LoopOptions]) -> Columns:
    from kq.udfs.centrality.spectral import hits

    hubs, authorities = hits(run.graph(), run.runner)
    return {"id": run.numbering.everyone, "hub": hubs, "authority": authorities}
