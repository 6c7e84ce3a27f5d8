"""Plans what a listing may leave out: matches that agree in what is read, that rank low, or that can be counted."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from kq.planner.optimizer.patterns.demands import Context, Demand
from kq.planner.optimizer.patterns.estimates import LONGEST_ESTIMATED, Estimates, row_link
from kq.planner.optimizer.patterns.leaves import with_leaves
from kq.planner.optimizer.patterns.ordering import Orderer, listing_cost
from kq.planner.plan.patterns.formulas import variables_of
from kq.planner.plan.patterns.logical import LENGTH, Multiplicity, variable_of
from kq.planner.plan.patterns.physical import Block, Method, Move, Reduction, Search, Top
from kq.planner.plan.patterns.sizes import Values

# A start that lets the kernels reduce the rows is worth an order that costs this many times the best.
_DEARER = 3
_TRIED = 16
_COST_PER_COUNTED_ARC = 10


def counting_paths(block: Block, estimates: Estimates) -> Block | None:
    """A block of one repeated edge, whose paths are only counted, by their length and by one end."""
    part = block.pattern
    [edge, *others] = part.edges.values() if part.edges else [None]
    if edge is None or edge.hops is None or others or len(part.vertices) != 2 or edge.left == edge.right:
        return None
    is_free = (edge.is_monotone or edge.clause is None) and not any(
        each.mode or each.selector for each in part.paths
    )
    if not is_free or block.seeds or block.factors or part.comparisons or part.probes:
        return None
    read = block.found - {f"{edge.name}.{LENGTH}"}
    end = min(map(variable_of, read), default=edge.right)
    if end not in part.vertices or any(variable_of(column) != end for column in read):
        return None
    start = part.vertices[edge.left if end == edge.right else edge.right]
    lengths = min(edge.hops.most or LONGEST_ESTIMATED, LONGEST_ESTIMATED)
    cost = estimates.arcs(row_link(edge)) * lengths * _COST_PER_COUNTED_ARC
    # A listing from a few vertices at the other end may meet little of the graph.
    if part.vertices[end].conditions and block.moves[0].vertex == end and block.cost < cost:
        return None
    rows = min(block.rows, lengths * (estimates.everyone if read else 1))
    scan = Move(start.name, (), estimates.vertices(start.labels, start.conditions))
    moves = scan, Move(end, (edge.leaving(start.name),), rows)
    return replace(
        block, method=Method.LIST, moves=moves, rows=rows, cost=min(cost, block.cost), counts_paths=True
    )


def with_reduction(block: Block, demand: Demand, orderer: Orderer, seeds: float, context: Context) -> Block:
    """`seeds` is about how many the block has."""
    values, estimates = context.values, context.estimates
    is_tested_by_sql = any(
        not each.is_cheap or each.columns & block.derived.keys() for each in block.conditions
    )
    if values is None or block.ranking or is_tested_by_sql or not block.moves:
        return block
    read = {*map(variable_of, replace(block, conditions=()).found), *block.weighted}
    is_large = estimates.repays_a_scan(block.rows)
    top = _usable(demand.top, block, values) if demand.top and is_large else None
    if is_large and not block.seeds:
        block = _starting_at(block, _best_starts(block, demand, top, read), orderer)
    given = set(map(variable_of, block.seeds)) or {block.moves[0].vertex or ""}
    others = read - given
    top = top if top and (top.partition & block.pattern.variables) <= given else None
    reduction = Reduction(
        demand.multiplicity is Multiplicity.WEIGHTED, by_seed=bool(read & given) or not others
    )
    if demand.multiplicity is not Multiplicity.EVERY and (is_large or block.seeds):
        # A top without ties drops the repeats too.
        is_ranked = top is not None and top.groups is None and not top.keeps_ties
        reduction = _merging(
            reduction, block, others, demand.enough, is_worthwhile=is_large and not is_ranked
        )
    is_exact = (
        reduction.merges is not None
        and reduction.by_seed
        and _keeps_seeds_together(block)
        and not block.weighted
    )
    # The rows are merged for each seed, so they are whole groups only if the seed is part of the key.
    if top and (top.groups is None or (is_exact and given <= read == top.groups & block.pattern.variables)):
        reduction = replace(reduction, top=top)
    distinct = (
        demand.distinct if demand.distinct and is_exact and demand.distinct.variables == others else None
    )
    if distinct and (distinct.column in others or values.can_order(distinct, block.pattern.elements)):
        reduction = replace(reduction, distinct=distinct)
        block = replace(block, columns=block.columns - distinct.columns)
    block = with_leaves(replace(block, reduction=reduction), demand.multiplicity, read, seeds, estimates)
    seeds = seeds if block.seeds else block.moves[0].rows
    if reduction.enough and is_large:
        # Most seeds soon have enough, and the others may read the whole graph between them.
        tried = [
            move._replace(rows=min(move.rows, seeds * _TRIED + estimates.elements)) for move in block.moves
        ]
        block = replace(block, cost=min(block.cost, listing_cost(tried)))
    return replace(block, rows=_rows_after(block, seeds, estimates))


def _merging(
    plan: Reduction, block: Block, others: set[str], enough: int, *, is_worthwhile: bool
) -> Reduction:
    """`others` are the variables that are read, beside those of the seed."""
    edges = block.pattern.edges.values()
    if not others:
        return replace(plan, merges="", enough=0 if plan.weighs else 1)
    has_repeats = len(edges) > 1 or any(each.hops for each in edges)
    is_one_element = len(others) == 1 and others <= block.pattern.elements.keys()
    if is_one_element and (enough or (is_worthwhile and has_repeats)):
        return replace(plan, merges=min(others), enough=enough)
    return plan


def _usable(top: Top, block: Block, values: Values) -> Top | None:
    """With the keys that the kernels can compute."""
    elements, keys = block.pattern.elements, []
    for key in top.keys:
        if key.value is not None and not (
            variables_of(key.value) <= elements.keys() and values.can_order(key.value, elements)
        ):
            break
        keys.append(key)
    if not keys or not all(values.is_never_null(each, elements) for each in top.present):
        return None
    return top._replace(keys=tuple(keys), keeps_ties=top.keeps_ties or len(keys) < len(top.keys))


def _best_starts(block: Block, demand: Demand, top: Top | None, read: Collection[str]) -> list[str]:
    """The vertices whose matches should come together. Failing those, a start that leaves every leaf to be cut."""
    part = block.pattern
    if demand.distinct:
        read = set(read) - demand.distinct.variables
    elif top and top.partition & part.variables:
        read = top.partition & part.variables
    elif demand.multiplicity is Multiplicity.EVERY or len(read) > 2 or (top and top.groups is None):
        read = ()
    ends = [end for edge in part.edges.values() for end in (edge.left, edge.right)]
    inner = [name for name in part.vertices if ends.count(name) > 1]
    is_cut = top is not None or demand.multiplicity is not Multiplicity.EVERY
    return [name for name in part.vertices if name in read] or inner * is_cut


def _starting_at(block: Block, starts: Sequence[str], orderer: Orderer) -> Block:
    order = orderer.cheapest((), 1, among=starts) if starts and block.moves[0].vertex not in starts else None
    if order is None or order.cost > _DEARER * block.cost:
        return block
    return replace(block, moves=order.moves, cost=order.cost)


def _keeps_seeds_together(block: Block) -> bool:
    """An intersection takes its matches by their shortest arm, and some repeated edges by their length."""
    return all(search is Search.LENGTH for search in block.searches.values()) and not any(
        move.edges[1:] or any(edge.consecutive for edge in move.edges) for move in block.moves
    )


def _rows_after(block: Block, seeds: float, estimates: Estimates) -> float:
    reduction, rows = block.reduction, block.rows
    if reduction.merges == "" or reduction.distinct or reduction.enough:
        rows = min(rows, seeds * max(1, reduction.enough))
    elif reduction.merges in block.pattern.vertices:
        rows = min(rows, estimates.everyone * (seeds if reduction.by_seed else 1))
    return min(rows, seeds * reduction.top.rows) if reduction.top else rows
