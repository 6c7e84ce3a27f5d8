"""Steps for a MATCH whose graph has not been looked at. They give the right columns, in no good order."""

from collections.abc import Collection

from kq.planner.optimizer.patterns.demands import Context
from kq.planner.optimizer.patterns.estimates import Estimates
from kq.planner.optimizer.patterns.planning import plan_steps
from kq.planner.plan.patterns.logical import Edge, Labels, ResolvedMatch, Vertex
from kq.planner.plan.patterns.physical import Selection, Step
from kq.planner.plan.patterns.sizes import Degrees


def plan_unmeasured(query: ResolvedMatch) -> tuple[Step, ...]:
    return plan_steps(query, Context(Estimates(_AnySizes()), True, False, False))


class _AnySizes:
    labels: Collection[str] = ()
    types: Collection[str] = ()

    def vertices(self, labels: Labels) -> int:
        return 1

    def passing(self, vertex: Vertex) -> None:
        return None

    def degree_at(self, vertex: Vertex, selection: Selection) -> None:
        return None

    def can_compare(self, edge: Edge) -> bool:
        return False

    def degrees(self, selection: Selection) -> Degrees:
        return Degrees(1, 1, 1)
