"""LIST CYCLES, as lists of ids or AS EDGES."""

from kq.engine.algorithms.registry import local
from kq.engine.backends.local.run import LocalRun
from kq.planner.specs import cycles as specs
from kq.udfs.runtime.jobs import StreamJob


@local(specs.LIST_CYCLE_EDGES)
@local(specs.LIST_CYCLES)
def list_cycles(run: LocalRun[specs.ListOptions]) -> StreamJob:
    from kq.udfs.cycles import listing

    through = None if run.options.through is None else run.vertex(specs.ListOptions.through)
    return listing.list_cycles(
        run.graph(),
        *run.options.lengths,
        run.runner,
        through=through,
        as_edges=run.analysis.spec is specs.LIST_CYCLE_EDGES,
        limit=run.hints.limit,
    )
