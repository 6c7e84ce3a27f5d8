"""Splits the matches of a pattern with a long cycle by which of its vertices are hubs (Alon, Yuster and Zwick, 1997).

No one order of the joins suits every match. One that steps through a hub reads its arcs again for each of its
neighbours, so a match with a hub should start there.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations, product

from kq.planner.optimizer.patterns.estimates import Estimates, planning_cost
from kq.planner.optimizer.patterns.ordering import Order
from kq.planner.plan.patterns.logical import Pattern
from kq.planner.plan.patterns.physical import HUB, NO_HUB, Block

# Round a triangle, an intersection already reads the shorter row.
_FEWEST_VERTICES, _MOST_VERTICES = 4, 6
# The hubs must cause all but this share of the work.
SHARE_WITHOUT_HUBS = 1 / 8


def with_cases(block: Block, order_of: Callable[[Pattern], Order | None], estimates: Estimates) -> Block:
    part, cycle = block.pattern, block.pattern.on_cycles
    if not _FEWEST_VERTICES <= len(cycle) <= _MOST_VERTICES or any(edge.hops for edge in part.edges.values()):
        return block
    is_clique = part.adjacent.issuperset(map(frozenset, combinations(cycle, 2)))
    planning = 2 ** len(cycle) * planning_cost(len(part.vertices))
    if is_clique or not estimates.repays_splitting(block.cost, planning):
        return block
    cases: list[tuple[Pattern, Order]] = []
    choices = (
        [vertex._replace(labels=vertex.labels | side) for side in (NO_HUB, HUB)]
        for vertex in map(part.vertices.__getitem__, cycle)
    )
    for chosen in product(*choices):
        case = replace(part, vertices=part.vertices | {vertex.name: vertex for vertex in chosen})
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
