"""CYCLES, in all and PER VERTEX."""

import numpy as np

from kq.engine.algorithms.registry import local
from kq.engine.backends.local.run import LocalRun
from kq.planner.specs import cycles as specs
from kq.udfs.runtime.jobs import Columns


@local(specs.CYCLES)
def count_cycles(run: LocalRun[specs.CountOptions]) -> Columns:
    from kq.udfs.cycles import counting

    graph = run.graph()
    shortest, longest = run.options.lengths
    by_wedges = longest <= counting.longest_by_wedges(graph.directed)
    run.explain("method", "count wedges, without finding any cycle" if by_wedges else "pruned search")
    counts = counting.count_cycles(graph, shortest, longest, run.runner)
    return {"length": shortest + np.arange(len(counts)), "cycles": counts}


@local(specs.CYCLES_PER_VERTEX)
def cycles_per_vertex(run: LocalRun[specs.PerVertexOptions]) -> Columns:
    from kq.udfs.cycles import counting

    counts = counting.count_per_vertex(run.graph(), *run.options.lengths, run.runner)
    return {"id": run.numbering.everyone, "cycles": counts}
