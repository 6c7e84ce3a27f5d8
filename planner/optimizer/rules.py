"""The rewrite rules, in one list. Each is a function from a tree to a better one, or None where it does not apply.

A rule may only spare work: the clauses above it stay, and still apply to whatever it leaves. EXPLAIN shows each
rule that applied, with its docstring.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar, cast

from kq.planner.optimizer import lists, pushdowns, subqueries
from kq.planner.plan.operators import (
    Analyse,
    AppliedRule,
    Clause,
    Filter,
    ForEach,
    Join,
    Limit,
    Operator,
    Select,
)

Tree = TypeVar("Tree", bound=Operator)

# Each with the operator that it starts from. They apply in this order, from the root down.
RULES: tuple[tuple[type[Operator], Callable[[Any], Operator | None]], ...] = (
    (Select, subqueries.push_filter),
    (Select, subqueries.push_limit),
    (Select, subqueries.skip_unread_lists),
    (Clause, lists.filter_before_joining),
    (Clause, lists.limit_each_group),
    (ForEach, lists.unite_groups),
    (Join, lists.share_searches),
    (Join, lists.search_joined_vertices),
    (Limit, pushdowns.prune_to_top),
    (Limit, pushdowns.stop_at_limit),
    (Filter, pushdowns.search_selected_sources),
    (Filter, pushdowns.stop_at_distance),
    (Filter, pushdowns.stop_at_score),
    (Analyse, pushdowns.reduce_graph),
)


def rewrite(root: Tree) -> Tree:
    done: dict[Operator, Operator] = {}  # What several operators read stays one.

    def visit(operator: Operator) -> Operator:
        if operator not in done:
            better = operator
            for kind, rule in RULES:
                if isinstance(better, kind) and (found := rule(better)):
                    better = replace(
                        found, rules=(*found.rules, AppliedRule(rule.__name__, rule.__doc__ or ""))
                    )
            done[operator] = better.with_inputs(visit)
        return done[operator]

    return cast(Tree, visit(root))
