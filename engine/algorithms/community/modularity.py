"""MODULARITY."""

import numpy as np

from kq.engine.algorithms.one_row import one_row
from kq.engine.algorithms.registry import local
from kq.engine.backends.local.run import LocalRun
from kq.engine.backends.run import Run
from kq.errors import Error
from kq.planner.specs import community as specs
from kq.udfs.runtime.jobs import Columns


@local(specs.MODULARITY)
def modularity(run: LocalRun[specs.ModularityOptions]) -> Columns:
    from kq.udfs.community.modularity import modularity, network_of

    groups = run.groups(specs.ModularityOptions.by)
    if len(missing := np.flatnonzero(groups < 0)):
        raise ungrouped(run, run.numbering.ids[int(missing[0])].as_py(), len(missing))
    value = modularity(network_of(run.graph()), groups, run.options.resolution, run.runner)
    return one_row(modularity=value, communities=int(np.count_nonzero(np.bincount(groups))))


def ungrouped(run: Run[specs.ModularityOptions], first: object, count: int) -> Error:
    others = f", nor have {count - 1:,} more" if count > 1 else ""
    return run.options.by.span.error(
        f"The vertex {first!r} has no group{others}",
        "Give every vertex a group, or leave those out with OF (g VERTICES WHERE …).",
    )
