"""Splits the matches of a pattern with a long cycle by which of its vertices are hubs (Alon, Yuster and Zwick, 1997).

No one order of the joins suits every match. One that steps through a hub reads its arcs again for each of its
neighbours, so a match with a hub should start there.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

from kq.planner.optimizer.patterns.estimates import Estimates, planning_cost
from kq.planner.optimizer.patterns.ordering import Order
from kq.planner.plan.patterns.logical import Labels, Pattern
from kq.planner.plan.patterns.physical import HUB, NO_HUB, Block

# Round a triangle, an intersection already reads the shorter row.
_FEWEST_VERTICES, _MOST_VERTICES = 4, 6
# The hubs must cause all but this share of the work.
SHARE_WITHOUT_HUBS = 1 / 8


def with_cases(block: Block, order_of: Callable[[Pattern], Order | None], estimates: Estimates) -> Block:
    part, cycle = block.pattern, _on_cycles(block.pattern)
    if not _FEWEST_VERTICES <= len(cycle) <= _MOST_VERTICES or any(edge.hops for edge in part.edges.values()):
        return block
    if not estimates.repays_splitting(block.cost, 2 ** len(cycle) * planning_cost(len(part.vertices))):
        return block
    cases: list[tuple[Pattern, Order]] = []
    for labels in product((NO_HUB, HUB), repeat=len(cycle)):
        case = _labelled(part, dict(zip(cycle, labels, strict=True)))
        order = order_of(case)
        if order is None or (not cases and order.cost > SHARE_WITHOUT_HUBS * block.cost):
            return block
        cases.append((case, order))
    # A match seldom has one hub twice, since it would take more rows between that and a neighbour.
    hubs = estimates.sizes.vertices(HUB)
    likely = [
        order for case, order in cases if sum(each.labels >= HUB for each in case.vertices.values()) <= hubs
    ]
    return replace(
        block,
        cases=tuple((case, order.moves) for case, order in cases),
        cost=min(block.cost, sum(order.cost for order in likely)),
        rows=min(block.rows, sum(order.moves[-1].rows for order in likely)),
    )


def _labelled(part: Pattern, labels: dict[str, Labels]) -> Pattern:
    changed = {
        name: part.vertices[name]._replace(labels=part.vertices[name].labels | labels[name])
        for name in labels
    }
    return replace(part, vertices=part.vertices | changed)


def _on_cycles(part: Pattern) -> list[str]:
    """The vertices on or between cycles, unless every two of them are joined."""
    pairs = {frozenset((edge.left, edge.right)) for edge in part.edges.values() if edge.left != edge.right}
    names = list(part.vertices)
    while leaves := {name for name in names if sum(name in pair for pair in pairs) < 2}:
        names = [name for name in names if name not in leaves]
        pairs = {pair for pair in pairs if not pair & leaves}
    return names if 2 * len(pairs) < len(names) * (len(names) - 1) else []
