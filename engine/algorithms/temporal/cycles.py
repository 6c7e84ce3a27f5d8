"""CYCLES and LIST CYCLES with INCREASING."""

import numpy as np

from kq.engine.algorithms.registry import local
from kq.engine.backends.local.run import LocalRun
from kq.planner.specs import temporal as specs
from kq.udfs.runtime.jobs import Columns, StreamJob


@local(specs.CYCLES_IN_TIME)
def count_cycles(run: LocalRun[specs.CountOptions]) -> Columns:
    from kq.engine.algorithms.temporal.local.local_cycles import plan_cycles
    from kq.udfs.temporal.cycles import TemporalCountJob

    shortest, longest = run.options.lengths
    found = run.runner.total(TemporalCountJob(plan_cycles(run)[0], per_vertex=False))[shortest : longest + 1]
    counts = np.zeros(longest - shortest + 1, np.int64)
    counts[: len(found)] = found
    return {"length": shortest + np.arange(len(counts)), "cycles": counts}


@local(specs.CYCLES_IN_TIME_PER_VERTEX)
def cycles_per_vertex(run: LocalRun[specs.PerVertexOptions]) -> Columns:
    from kq.engine.algorithms.temporal.local.local_cycles import plan_cycles
    from kq.udfs.temporal.cycles import TemporalCountJob

    counts = run.runner.total(TemporalCountJob(plan_cycles(run)[0], per_vertex=True))
    return {"id": run.numbering.everyone, "cycles": counts}


@local(specs.LIST_CYCLES_IN_TIME)
def list_cycles(run: LocalRun[specs.ListOptions]) -> StreamJob:
    from kq.engine.algorithms.temporal.local.local_cycles import TemporalListJob, plan_cycles

    problem, rows = plan_cycles(run)
    times = {"times": rows.times}
    return TemporalListJob(problem, rows.sources, rows.targets, times, as_edges=False, limit=run.hints.limit)


@local(specs.LIST_CYCLE_EDGES_IN_TIME)
def list_cycle_edges(run: LocalRun[specs.ListEdgesOptions]) -> StreamJob:
    from kq.engine.algorithms.temporal.local.local_cycles import TemporalListJob, plan_cycles

    problem, rows = plan_cycles(run, attributes=True)
    attributes = dict(zip(run.analysis.added_columns, rows.attributes, strict=True))
    return TemporalListJob(
        problem, rows.sources, rows.targets, attributes, as_edges=True, limit=run.hints.limit
    )
