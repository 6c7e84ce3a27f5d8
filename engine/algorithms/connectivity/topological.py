"""TOPOLOGICAL SORT."""

from kq.engine.algorithms.registry import local
from kq.engine.backends.local.run import LocalRun
from kq.planner.specs import connectivity as specs
from kq.udfs.runtime.jobs import Columns


@local(specs.TOPOLOGICAL_SORT)
def topological_sort(run: LocalRun[specs.TopologicalOptions]) -> Columns:
    from kq.udfs.connectivity.topological import cycle_error, find_cycle, topological_levels

    graph = run.graph()
    levels = topological_levels(graph)
    if levels.min(initial=0) < 0:
        raise cycle_error([run.numbering.ids[v].as_py() for v in find_cycle(graph, levels)])
    return {"id": run.numbering.everyone, "level": levels}
