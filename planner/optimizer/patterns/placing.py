"""Decides where a MATCH runs."""

import math

from kq.grammar.names import fold_case
from kq.planner.optimizer.cost import MOST_KERNEL_VERTICES
from kq.planner.plan.patterns.logical import (
    Let,
    Pattern,
    Projection,
    ResolvedMatch,
    Where,
    anchors_in,
)
from kq.planner.plan.physical import Choice
from kq.planner.plan.statistics import ClusterResources, GraphStatistics
from kq.planner.specs.settings import Settings, Strategy
from kq.units import format_bytes

# A graph of this many rows is moved or joined whole in less time than it takes to find a part of it.
FEW_ROWS = 10_000
# A pattern of more edges tends to reach much of a graph, where the kernels are far faster than joins.
_NEAR = 3


def index_bytes(graph: GraphStatistics) -> int:
    """The ids, and the edge rows as a list and in compressed rows, in both directions."""
    return 28 * graph.rows + graph.vertices * (16 + (8 if graph.id_type == "BIGINT" else 32))


def fits_kernels(graph: GraphStatistics) -> bool:
    return max(graph.vertices, graph.rows) <= MOST_KERNEL_VERTICES


def stays_near_ids(query: ResolvedMatch) -> bool:
    """Whether every pattern starts at given ids or at earlier matches, and all of them have few edges."""
    known: set[str] = set()
    length = 0.0

    def is_attached(pattern: Pattern) -> bool:
        nonlocal length
        edges = pattern.edges.values()
        length += sum(1 if not edge.hops else edge.hops.most or math.inf for edge in edges)
        reached = known.union(*(each.variables for each in anchors_in(pattern.expressions)))
        for _ in edges:
            reached.update(*[(edge.left, edge.right) for edge in edges if {edge.left, edge.right} & reached])
        known.update(pattern.variables)
        return pattern.vertices.keys() <= reached

    for clause in query.clauses:
        match clause:
            case Pattern() if is_attached(clause):
                expressions = clause.expressions
            case Projection():
                expressions = clause.expressions
            case Where():
                expressions = list(clause.conditions)
            case Let():
                expressions = [clause.value]
            case _:
                return False
        if not all(is_attached(each.pattern) for value in expressions for each in value.subpatterns):
            return False
        if isinstance(clause, Projection):
            known = {fold_case(item.name) for item in clause.items}
    return length <= _NEAR


def choose_strategy(
    graph: GraphStatistics, settings: Settings, cluster: ClusterResources, *, reads_little: bool = False
) -> Choice[Strategy]:
    """`reads_little` if the statement `stays_near_ids`, and the driver does not hold the graph."""
    if not fits_kernels(graph):
        return Choice(Strategy.MESSAGES, "kernels number vertices and edge rows in 32 bits")
    if settings.strategy is not Strategy.AUTO:
        return Choice(settings.strategy, "set by strategy")
    if reads_little and graph.rows > FEW_ROWS:
        return Choice(
            Strategy.MESSAGES, "it stays near given ids, so only the edges that it reaches are moved"
        )
    need = f"about {format_bytes(index_bytes(graph))}"
    room = f"the {format_bytes(cluster.memory_per_task)} of one task"
    if index_bytes(graph) <= cluster.memory_per_task:
        return Choice(Strategy.BROADCAST, f"{need} fits within {room}")
    return Choice(Strategy.MESSAGES, f"{need} is more than {room}")
