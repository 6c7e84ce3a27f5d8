"""Plans one part of a pattern: which repeated edges are searches, and whether to count or list."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from kq.errors import Error
from kq.grammar.patterns.tree import Arrow, Hops, Selector
from kq.planner.optimizer.patterns import conditions
from kq.planner.optimizer.patterns.counting import plan_count
from kq.planner.optimizer.patterns.demands import Context, Demand
from kq.planner.optimizer.patterns.estimates import planning_cost
from kq.planner.optimizer.patterns.hubs import with_cases
from kq.planner.optimizer.patterns.ordering import Orderer
from kq.planner.optimizer.patterns.reductions import counting_paths, with_reduction
from kq.planner.optimizer.patterns.symmetry import ordered_twins, unordered_twins
from kq.planner.plan.patterns.logical import (
    COST,
    LENGTH,
    Edge,
    Expression,
    Multiplicity,
    Path,
    Pattern,
    Vertex,
    anchors_in,
    columns_of,
    variable_of,
)
from kq.planner.plan.patterns.physical import Block, Count, Factor, Method, Search

# A listing this cheap takes less time than planning a count.
_CHEAP_LISTING = 200_000
# Up to this length, listing paths is cheaper than binding other edges first so that a search can avoid them.
_SHORT = 3
# A search that tells apart the lengths below the least needs memory for each.
_MOST_LAYERS = 16


def plan_block(
    part: Pattern,
    bound: Collection[str],
    rows: float,
    demand: Demand,
    context: Context,
    factors: Mapping[str, tuple[Factor, ...]],
) -> Block:
    """`bound` are the variables of the table, which has about `rows` rows."""
    outer = {c for c in part.columns if variable_of(c) not in part.variables}
    if strays := [each for each in part.expressions if each.variables - part.variables - set(bound)]:
        raise _too_early(strays[0])
    if nested := [each for each in part.conditions if each.subpatterns]:
        raise nested[0].sql.span.error(
            "The brackets of a SHORTEST path cannot hold this subpattern", "Test it in an earlier MATCH."
        )
    seeds = (*(name for name in part.vertices if name in bound), *sorted(outer))
    columns = frozenset(
        c for c in demand.columns if variable_of(c) in part.variables and variable_of(c) not in bound
    )
    block = Block(part, seeds, columns, Method.JOINS, 0, 0, conditions=part.conditions, factors=dict(factors))
    block = _with_paths(_with_searches(block, demand.multiplicity))
    orderer, rows = _orderer(block, context), rows if seeds else 1
    starts = [name for name in seeds if name in part.vertices]
    order = orderer.cheapest(starts, rows, starts=1) if context.optimize else orderer.as_written(starts, rows)
    if order is None:
        raise _too_early(
            next(each for edge in part.edges.values() if edge.outer_columns for each in edge.in_brackets)
        )
    count = None
    if context.optimize and (demand.total or order.cost > _CHEAP_LISTING):
        count = None if demand.multiplicity is Multiplicity.EVERY else _count(block, context)
        if count is None or count.cost > len(part.vertices) * planning_cost(len(part.vertices)):
            order = orderer.cheapest(starts, rows) or order
    block = replace(
        block, moves=order.moves, cost=order.cost, rows=order.moves[-1].rows if order.moves else rows
    )
    if count and demand.total:
        count = replace(count, cost=count.cost * (1 + demand.total.passes))
    # The estimates do not know that a total's conditions hold for nearly all. Whoever asks for one weighs its cost.
    if count and (demand.total or count.cost < order.cost):
        rows = min(block.rows, context.estimates.everyone if count.by else 1)
        method = Method.COUNT if context.has_kernels else Method.SUMS
        counted = replace(block, method=method, count=count, cost=count.cost, rows=rows, total=demand.total)
        # The count itself keeps the mode of each path.
        return replace(counted, conditions=(), derived={})
    if not (context.optimize and context.has_kernels and _suits_kernels(block, context)):
        return block
    if demand.multiplicity is Multiplicity.WEIGHTED and (paths := counting_paths(block, context.estimates)):
        return paths
    block = replace(block, method=Method.LIST)
    split = with_cases(
        block,
        lambda case: _orderer(replace(block, pattern=case), context).cheapest(starts, rows),
        context.estimates,
    )
    if split.cases:
        return split
    reduced = with_reduction(block, demand, orderer, rows, context)
    return replace(reduced, deferred=_deferred(reduced, context))


def plan_factor(part: Pattern, vertex: str, multiplicity: Multiplicity, context: Context) -> Count | None:
    """The count of a pattern at each of one vertex's values, if that needs no listing."""
    block = Block(part, (), frozenset([vertex]), Method.COUNT, 0, 0, conditions=part.conditions)
    return _count(_with_searches(block, multiplicity), context)


def _too_early(condition: Expression) -> Error:
    return condition.sql.span.error(
        "This condition is tested along a path, before all of its variables are matched",
        "Match them in an earlier MATCH, or move the condition to WHERE.",
    )


def _with_searches(block: Block, multiplicity: Multiplicity) -> Block:
    """Turn into a search each repeated edge whose paths need not all be listed."""
    part, searches = block.pattern, dict[str, Search]()
    inline = [each for edge in part.edges.values() for each in edge.in_brackets]
    read = block.found | columns_of(each for each in part.expressions if each not in inline)
    tested = set(map(variable_of, columns_of(part.conditions)))
    tested |= {variable_of(c) for edge in part.edges.values() for c in edge.outer_columns}
    for path in part.paths:
        repeated = [edge for edge in map(part.edges.__getitem__, path.edges) if edge.hops]
        for edge in sorted(repeated, key=lambda edge: edge.hops is not None and edge.hops.most is not None):
            if not _can_search(edge, path, part.rivals(edge), searches) or tested & {edge.name, path.name}:
                continue
            own = {c for c in read if variable_of(c) in (edge.name, path.name)}
            if not path.selector:
                if multiplicity is Multiplicity.ANY and not own:
                    searches[edge.name] = Search.LENGTH
            elif path.selector is Selector.ANY_CHEAPEST:
                searches[edge.name] = Search.CHEAPEST
            elif path.selector is Selector.ALL_SHORTEST:
                is_length = multiplicity is Multiplicity.ANY and own <= {f"{path.name}.{LENGTH}"}
                searches[edge.name] = Search.LENGTH if is_length else Search.ALL
            else:
                is_length = own <= {f"{path.name}.{LENGTH}"} and not path.edges[1:]
                searches[edge.name] = Search.LENGTH if is_length else Search.ONE
    for name in list(searches):
        block = _with_prefix(block, name)
    return replace(block, searches=searches)


def _counts_lengths(edge: Edge) -> bool:
    """Whether a search can itself take the least number of edges, since it need not avoid its own rows."""
    assert edge.hops is not None
    is_by_labels = edge.cost is not None or bool(edge.consecutive)
    return is_by_labels and (edge.clause is None or edge.is_monotone) and edge.hops.least <= _MOST_LAYERS


def _can_search(edge: Edge, path: Path, rivals: Collection[Edge], searched: Collection[str]) -> bool:
    """A search can avoid the rows of edges that are already matched, but not their vertices."""
    assert edge.hops is not None
    least, most = edge.hops
    if any(rival.name in searched for rival in rivals):
        return False
    if path.mode and (path.edges[1:] or least > 1 or edge.consecutive):
        return False
    if _counts_lengths(edge):
        return True
    # The best walk may then take a row twice: once each way, or to be long enough.
    if most == least or (edge.consecutive and (least > 1 or edge.arrow is Arrow.EITHER)):
        return False
    return most is None or most > _SHORT or not (rivals or least > 1)


def _with_prefix(block: Block, name: str) -> Block:
    """A search finds the shortest path, so all but one of the edges that are required come before it."""
    part, edge = block.pattern, block.pattern.edges[name]
    assert edge.hops is not None
    if (required := edge.hops.least - 1) <= 0 or _counts_lengths(edge):
        return block
    prefix, middle = f"kq_prefix_{len(part.edges)}", f"kq_middle_{len(part.edges)}"
    rest = Hops(1, edge.hops.most and edge.hops.most - required)
    edges = part.edges | {
        prefix: replace(edge, name=prefix, right=middle, hops=Hops(required, required), alias=name),
        name: replace(edge, left=middle, hops=rest),
    }
    paths = []
    for path in part.paths:
        if name in path.edges:
            at = path.edges.index(name)
            vertices = (*path.vertices[: at + 1], middle, *path.vertices[at + 1 :])
            path = path._replace(vertices=vertices, edges=(*path.edges[:at], prefix, *path.edges[at:]))
        paths.append(path)
    whole = {
        column: conditions.concatenated([(prefix + column[len(name) :], "{}"), (column, "{}")], part.span)
        for column in block.columns
        if variable_of(column) == name
    }
    part = replace(part, vertices=part.vertices | {middle: Vertex(middle)}, edges=edges, paths=tuple(paths))
    return replace(block, pattern=part, derived=block.derived | whole)


def _with_paths(block: Block) -> Block:
    """Add what SQL must do for modes, selectors and the variables of paths."""
    part, tests, ranking = block.pattern, list(block.conditions), list[str]()
    for path in part.paths:
        repeated = [name for name in path.edges if part.edges[name].hops]
        if path.mode and not repeated:
            part = replace(
                part, comparisons=(*part.comparisons, *conditions.distinct_vertices(path.vertices, path.mode))
            )
        elif path.mode and path.edges[1:]:
            tests.append(conditions.keeps_its_mode(path, part.span))
        is_chosen = len(path.edges) == 1 and path.edges[0] in block.searches
        if path.selector and not is_chosen:
            ranking = [f"{path.name}.{COST}"] * (path.selector is Selector.ANY_CHEAPEST)
            ranking.append(f"{path.name}.{LENGTH}")
            has_lists = Search.LENGTH not in block.searches.values()
            ranking += (
                [path.name, *path.edges] if path.selector is not Selector.ALL_SHORTEST and has_lists else []
            )
    read = block.columns.union(ranking, columns_of(tests))
    derived = dict(block.derived)
    for path in part.paths:
        if path.name in read:
            derived[path.name] = conditions.path_vertices(path, part)
        if f"{path.name}.{LENGTH}" in read:
            derived[f"{path.name}.{LENGTH}"] = conditions.path_length(path, part)
        if f"{path.name}.{COST}" in read:
            derived[f"{path.name}.{COST}"] = conditions.path_cost(path, part.span)
    return replace(block, pattern=part, conditions=tuple(tests), derived=derived, ranking=tuple(ranking))


def _orderer(block: Block, context: Context) -> Orderer:
    part = block.pattern
    waits = {
        name: set(map(variable_of, edge.outer_columns)) & part.variables for name, edge in part.edges.items()
    }
    for name in block.searches:
        waits[name] |= {other.name for other in part.rivals(part.edges[name])}
    return Orderer(part, context.estimates, block.searches, waits)


def _suits_kernels(block: Block, context: Context) -> bool:
    """Kernels know only the graph, and would join two separate parts by trying every pair."""
    part = block.pattern
    if any(c not in part.vertices and variable_of(c) not in part.given for c in block.seeds):
        return False
    if any(part.edges[name].consecutive for name, search in block.searches.items() if search is Search.ALL):
        return False
    if not all(map(context.estimates.suits_kernels, part.edges.values())):
        return False
    scans = [
        move for move in block.moves if not move.edges and not part.vertices[move.vertex or ""].conditions
    ]
    is_join = len(scans) + bool(block.seeds) > 1 and any("=" in each.sql.text for each in part.conditions)
    return not is_join or bool(block.factors) or any(edge.hops for edge in part.edges.values())


def _count(block: Block, context: Context) -> Count | None:
    part = block.pattern
    kept = {variable_of(column) for column in (*block.columns, *block.seeds)}
    is_plain = not part.conditions and not any(e.outer_columns or e.consecutive for e in part.edges.values())
    if not is_plain or len(kept) > 1 or not kept <= part.vertices.keys() or part.paths[0].selector:
        return None
    comparisons, divisor = unordered_twins(part, kept | block.factors.keys())
    part = replace(part, comparisons=comparisons)
    order, copies = ordered_twins(part, kept | block.factors.keys(), context.has_loops)
    part = replace(part, comparisons=(*comparisons, *order))
    searched = block.searches if context.has_kernels else ()
    count = plan_count(part, min(kept, default=None), searched, block.factors, context)
    return count and replace(count, copies=copies, divisor=divisor)


def _deferred(block: Block, context: Context) -> frozenset[Expression]:
    """The conditions on one element that meet far fewer matches than there are such elements."""
    part, estimates = block.pattern, context.estimates
    deferred = [
        each for name in part.vertices.keys() & block.seeds for each in part.vertices[name].conditions
    ]
    for move in block.moves:
        if move.edges and move.rows * 20 < estimates.everyone:
            deferred += part.vertices[move.vertex].conditions if move.vertex else ()
            deferred += [each for edge in move.edges if not edge.hops for each in edge.conditions]
    for vertex in part.vertices.values():
        deferred += vertex.conditions if anchors_in(vertex.conditions) else ()
    return frozenset(each for each in deferred if each.ids is None)
