"""Rules for a statement that joins analyses or attributes, or splits its graph with FOR EACH."""

from dataclasses import replace

from kq.grammar.sql import Sql, all_of, quote_name
from kq.planner.optimizer.pushdowns import prune_to_top, stop_at_limit, with_source
from kq.planner.plan.clauses import Clauses, analyses_of, first_analysis
from kq.planner.plan.inspection import fingerprint, is_random
from kq.planner.plan.logical import SortKey
from kq.planner.plan.operators import (
    Analyse,
    Clause,
    Filter,
    ForEach,
    Join,
    Limit,
    Materialize,
    Relation,
    Sort,
)
from kq.planner.specs.algorithm import Pushdown


def filter_before_joining(top: Clause) -> Relation | None:
    """Give the first analysis the parts of WHERE, ORDER BY and TOP that it can apply by itself."""
    clauses = Clauses.of(top)
    source = clauses.source
    first = source.analyses[0] if isinstance(source, Join) else source
    if not isinstance(first, Analyse) or (first is source and not clauses.attributes):
        return None
    own = {name.lower() for name in first.columns if first.analysis.output(name) == name}
    conditions, is_whole = _own_conditions(clauses, clauses.filter, own) if clauses.filter else ([], True)
    narrowed: Relation = first
    if clauses.filter and conditions:
        narrowed = replace(clauses.filter, input=first, condition=all_of(conditions))
    is_whole &= not clauses.sorts_by_window
    if is_whole and clauses.limit and all(_reads_only(key, own, clauses) for key in clauses.keys):
        narrowed = replace(clauses.sort, input=narrowed) if clauses.sort else narrowed
        narrowed = replace(clauses.limit, input=narrowed)
    if narrowed is first:
        return None
    if isinstance(source, Join):
        return with_source(top, lambda _: replace(source, analyses=(narrowed, *source.analyses[1:])))
    return with_source(top, lambda _: Join(top.span, (narrowed,), [{name: name for name in first.columns}]))


def limit_each_group(top: Clause) -> Relation | None:
    """Let the analysis of each group stop at the rows that TOP keeps."""
    clauses = Clauses.of(top)
    source, limit = clauses.source, clauses.limit_each or clauses.limit
    if not isinstance(source, ForEach) or not limit or clauses.filter or source.body.analyses[1:]:
        return None
    [first], (leading, *keys) = source.body.analyses, clauses.keys
    if not isinstance(first, Analyse) or leading.column != source.key:
        return None
    if first.analysis.alias or not all(key.column in first.columns for key in keys):
        return None
    limited = Limit(top.span, Sort(top.span, first, keys) if keys else first, limit.count)
    if not (prune_to_top(limited) or stop_at_limit(limited)):
        return None
    return with_source(top, lambda _: replace(source, body=replace(source.body, analyses=(limited,))))


def unite_groups(groups: ForEach) -> Relation | None:
    """Analyse many small groups at once, as the components of one graph."""
    is_separable = any(each.analysis.is_separable for each in analyses_of(groups))
    return replace(groups, unites=True) if is_separable else None


def share_searches(join: Join) -> Relation | None:
    """Compute the analyses that need the same searches in one pass."""
    together: dict[object, list[int]] = {}
    for at, rows in enumerate(join.relations):
        analysis = first_analysis(rows).analysis
        # Pruning saves far more than sharing would, and leaves the others few vertices to search from.
        prunes = isinstance(rows, Limit) and prune_to_top(rows)
        key = analysis.spec.shared_by or analysis.spec, fingerprint(analysis.options)
        together.setdefault(at if prunes or is_random(analysis.options) else key, []).append(at)
    if len(together) == len(join.analyses):
        return None
    groups = together.values()
    outputs = [{name: own for at in group for name, own in join.outputs[at].items()} for group in groups]
    analyses = tuple(_shared([join.relations[at] for at in group]) for group in groups)
    return replace(join, analyses=analyses, outputs=[*outputs], order=tuple(join.columns))


def search_joined_vertices(join: Join) -> Relation | None:
    """Search only from the vertices that the first analysis keeps."""
    first, *others = join.relations
    if isinstance(first, Analyse) or not any(map(_selects_sources, others)):
        return None
    kept = Materialize.of(first)
    among = Sql(f"id IN (SELECT id FROM {kept.name.key})", join.span)
    narrowed = (
        Filter(join.span, each, among, needs=(kept,)) if _selects_sources(each) else each for each in others
    )
    return replace(join, analyses=(kept, *narrowed))


def _shared(group: list[Relation]) -> Relation:
    analyses = [first_analysis(rows).analysis for rows in group]
    first = analyses[0]
    if not first.spec.shared_by or all(each.spec is first.spec for each in analyses):
        return group[0]
    shared = replace(
        first, spec=first.spec.shared_by, stands_for=", ".join(each.spec.name for each in analyses)
    )
    return with_source(group[0], lambda source: replace(source, analysis=shared))


def _selects_sources(rows: Relation) -> bool:
    return Pushdown.SEARCH_SELECTED_SOURCES in first_analysis(rows).analysis.spec.pushdowns


def _own_conditions(clauses: Clauses, test: Filter, own: set[str]) -> tuple[list[Sql], bool]:
    """The conjuncts of WHERE in terms of the first analysis's columns, and whether that is all of them."""
    from kq.planner.optimizer.conditions import columns_read

    first, added = first_analysis(test), clauses.attributes.added if clauses.attributes else {}
    source = next(iter(first.columns))
    of_source = {name: each.name for name, each in added.items() if each.vertex == source}
    cells = "".join(f", {quote_name(stored)} AS {quote_name(name)}" for name, stored in of_source.items())
    vertices = (
        f"(SELECT id AS {source}{cells} FROM {quote_name(first.subject.name.key)}.vertices) AS kq_vertices"
    )
    conjuncts, conditions = test.condition.conjuncts(), []
    for each, tree in conjuncts:
        read = columns_read(tree, test.columns)
        if read is not None and read <= own:
            conditions.append(each)
        elif read and read <= {source, *map(str.lower, of_source)} and _selects_sources(first):
            conditions.append(
                Sql(f"{source} IN (SELECT {source} FROM {vertices} WHERE {each.text})", each.span)
            )
    return conditions, 0 < len(conditions) == len(conjuncts)


def _reads_only(key: SortKey, own: set[str], clauses: Clauses) -> bool:
    if key.column is not None:
        return key.column.lower() in own
    from kq.planner.optimizer.conditions import columns_read

    tree = key.expression.tree
    read = columns_read(tree, (clauses.attributes or clauses.source).columns) if tree is not None else None
    return bool(read and read <= own)
