"""KCORE."""

from kq.engine.algorithms.registry import local
from kq.engine.backends.local.run import LocalRun
from kq.planner.specs import community as specs
from kq.planner.specs.algorithm import Direction
from kq.planner.specs.options import Options
from kq.udfs.runtime.jobs import Columns


@local(specs.KCORE)
def kcore(run: LocalRun[Options]) -> Columns:
    from kq.udfs.community.cores import core_numbers

    return {"id": run.numbering.everyone, "core": core_numbers(run.graph(), run.runner)}


@local(specs.KCORE_DIRECTION)
def directed_kcore(run: LocalRun[specs.DirectedCoreOptions]) -> Columns:
    from kq.udfs.community.cores import directed_core_numbers

    direction = run.options.direction
    cores = directed_core_numbers(
        run.graph(), run.runner, inward=direction is not Direction.OUT, outward=direction is not Direction.IN
    )
    return {"id": run.numbering.everyone, "core": cores}
