"""Steps for a MATCH whose graph has not been looked at. They are all joins, in no good order."""

from collections.abc import Collection

from kq.planner.optimizer.patterns.demands import Context
from kq.planner.optimizer.patterns.estimates import Estimates
from kq.planner.optimizer.patterns.planning import plan_steps
from kq.planner.plan.patterns.logical import Labels, ResolvedMatch
from kq.planner.plan.patterns.physical import Selection, Step
from kq.planner.plan.patterns.sizes import Degrees, Sizes


def plan_unmeasured(query: ResolvedMatch) -> tuple[Step, ...]:
    context = Context(Estimates(_AnySizes()), has_loops=True, has_kernels=False, optimize=False)
    return plan_steps(query, context)


class _AnySizes(Sizes):
    labels: Collection[str] = ()
    types: Collection[str] = ()

    def vertices(self, labels: Labels) -> int:
        return 1

    def degrees(self, selection: Selection) -> Degrees:
        return Degrees(1, 1, 1)
