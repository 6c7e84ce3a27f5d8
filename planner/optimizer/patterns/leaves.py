"""Plans the edges to a pattern's leaves. Their arcs may be counted by binary search, or cut down to the first few."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from kq.grammar.sql import Sql, quote_name
from kq.planner.optimizer.patterns.estimates import Estimates
from kq.planner.optimizer.patterns.ordering import link_of, listing_cost
from kq.planner.plan.patterns.formulas import Formula, Operation, variables_of
from kq.planner.plan.patterns.logical import (
    UNEQUAL,
    Comparison,
    Edge,
    Expression,
    Multiplicity,
    Pattern,
    Signs,
    negated,
)
from kq.planner.plan.patterns.physical import Block, Cut, Move, TopKey

# Sorting an arc takes about as long as listing this many.
COST_OF_SORTING = 8


def with_leaves(
    block: Block, multiplicity: Multiplicity, read: Collection[str], seeds: float, estimates: Estimates
) -> Block:
    """`read` are the variables that later steps read."""
    part, reduction, moves = block.pattern, block.reduction, list(block.moves)
    for move in reversed(block.moves):
        if not _leads_to_a_leaf(move, part):
            continue
        [edge], at = move.edges, next(at for at, each in enumerate(moves) if each.edges == move.edges)
        link, before = link_of(edge, part), max(1, moves[at - 1].rows if at else seeds)
        spread = moves[at].rows / before
        # The tails are often hubs, which their estimate may not know. If they are seeds, the run will tell.
        is_large = estimates.repays_a_scan(
            before * max(spread, estimates.spread(link).biased) / COST_OF_SORTING
        )
        if not (is_large or (part.given and edge.left in block.seeds and not block.moves[1:])):
            continue
        is_unread = multiplicity is not Multiplicity.EVERY and not {edge.name, edge.right} & set(read)
        cut = (
            None
            if reduction.enough or not is_large
            else _cut(edge, block, is_unread and not reduction.weighs)
        )
        if cut and spread > cut.rows * (cut.unequal + 1):
            reduction = replace(reduction, cuts=reduction.cuts | {edge.name: cut})
            moves[at:] = _scaled(moves[at:], cut.rows * (cut.unequal + 1) / spread)
        elif is_unread and not reduction.counted and (spread >= 1 or not moves[at + 1 :]):
            tests = compared_with(edge, block)
            if tests is not None and (tests or (reduction.weighs and is_large)):
                reduction = replace(reduction, counted=edge.name)
                later = _scaled(moves[at + 1 :], 1 / max(1, spread))
                moves[at:] = [*later, move._replace(rows=later[-1].rows if later else before)]
    if not (reduction.cuts or reduction.counted):
        return block
    cost = min(block.cost, listing_cost(moves))
    return replace(block, moves=tuple(moves), reduction=reduction, cost=cost, rows=moves[-1].rows)


def _scaled(moves: Sequence[Move], share: float) -> list[Move]:
    return [move._replace(rows=move.rows * share) for move in moves]


def _leads_to_a_leaf(move: Move, part: Pattern) -> bool:
    if move.vertex is None or len(move.edges) != 1 or move.edges[0].hops:
        return False
    [edge] = move.edges
    others = (*part.edges.values(), *(probe.edge for probe in part.probes))
    is_leaf = sum(move.vertex in (each.left, each.right) for each in others) == 1
    return is_leaf and not any(each.hops for each in part.rivals(edge))


def _comparisons_of(edge: Edge, part: Pattern) -> list[Comparison]:
    """Those of the leaf with a vertex other than its neighbour, with the leaf second."""
    return [each for each in part.comparisons_with(edge.right) if each.first != edge.left]


def _conditions_of(edge: Edge, block: Block) -> list[Expression]:
    return [each for each in block.conditions if each.variables & {edge.name, edge.right}]


def compared_with(edge: Edge, block: Block) -> list[tuple[Expression, Expression, Signs]] | None:
    """All the tests of a leaf and its edge, if they compare one value of it, which is second, with other variables'."""
    own, part = {edge.name, edge.right}, block.pattern
    ids = {name: Expression(Sql(quote_name(name), part.span), frozenset([name])) for name in part.vertices}
    tests = [(ids[first], ids[second], signs) for first, second, signs in _comparisons_of(edge, part)]
    for condition in _conditions_of(edge, block):
        if not condition.sides:
            return None
        tests += [
            (b, a, negated(signs)) if a.variables <= own else (a, b, signs) for a, b, signs in condition.sides
        ]
    lists = {name for name, each in part.edges.items() if each.hops}
    is_one_value = len({second.column or second.sql.text for _, second, _ in tests}) <= 1
    are_apart = all(
        second.variables <= own and not first.variables & (own | lists) for first, second, _ in tests
    )
    return tests if is_one_value and are_apart else None


def _cut(edge: Edge, block: Block, is_any_enough: bool) -> Cut | None:
    """A match that uses a later arc has enough others no worse, which differ from it only in that arc."""
    part, top = block.pattern, block.reduction.top
    comparisons = _comparisons_of(edge, part)
    if _conditions_of(edge, block) or any(each.signs != UNEQUAL for each in comparisons):
        return None
    rivals = len(part.rivals(edge))
    if is_any_enough:
        return Cut((), 1 + rivals, len(comparisons))
    if top is None or top.groups is not None or top.keeps_ties:
        return None
    own = {edge.name, edge.right}
    keys = [key for key in top.keys if key.value is not None and variables_of(key.value) & own]
    if keys and isinstance(keys[-1].value, Operation):
        # It must be the last, since two values can give one sum: by rounding, or beside a NULL.
        term = _only_term(keys[-1].value, own)
        keys[-1] = TopKey(term[0], keys[-1].descending == term[1], keys[-1].nulls_first) if term else keys[-1]
    if any(isinstance(key.value, Operation) for key in keys):
        return None
    return Cut(tuple(keys), top.rows + rivals, len(comparisons))


def _only_term(formula: Formula, own: Collection[str]) -> tuple[Expression, bool] | None:
    """The one operand that reads some variables, and whether the formula rises with it, if it only adds or takes it."""
    if not isinstance(formula, Operation):
        return formula, True
    is_left, is_right = (not variables_of(side).isdisjoint(own) for side in (formula.left, formula.right))
    if is_left == is_right or formula.operator not in "+-":
        return None
    term = _only_term(formula.left if is_left else formula.right, own)
    return term and (term[0], term[1] == (is_left or formula.operator == "+"))
