"""Rules that tell an analysis what its clauses will keep. A spec names those that suit it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from kq.grammar.sql import all_of
from kq.planner.plan.clauses import Clauses
from kq.planner.plan.operators import Analyse, Clause, Filter, Limit, Relation
from kq.planner.specs.algorithm import Algorithm, Pushdown


def reduce_graph(analyse: Analyse) -> Relation | None:
    """Shrink the graph before searching it, and add back exactly what was removed."""
    return hinted(analyse, reduce=True) if _spec(analyse, Pushdown.REDUCE_GRAPH) else None


def prune_to_top(limit: Limit) -> Relation | None:
    """Abandon each search once its vertex cannot reach the top rows."""
    clauses, spec = Clauses.of(limit), _spec(limit, Pushdown.PRUNE_TO_TOP)
    if not (spec and limit.count) or (clauses.filter and not _keeps_the_best(clauses.filter, spec)):
        return None
    first, *others = clauses.keys
    if not first.descending or first.column != spec.score or clauses.sorts_by_window:
        return None
    ties = [(key.column, key.descending) for key in others]
    return hinted(limit, top=limit.count, needs_ties=ties != [(name, False) for name in spec.order])


def stop_at_limit(limit: Limit) -> Relation | None:
    """Stop searching once there are enough rows."""
    is_enough = isinstance(limit.input, Analyse) and _spec(limit, Pushdown.STOP_AT_LIMIT)
    return hinted(limit, limit=limit.count) if is_enough else None


def search_selected_sources(test: Filter) -> Relation | None:
    """Search only from the vertices that WHERE keeps."""
    if not _spec(test, Pushdown.SEARCH_SELECTED_SOURCES):
        return None
    from kq.planner.optimizer.conditions import columns_read

    source = next(iter(test.columns))
    selecting = [
        each for each, tree in test.condition.conjuncts() if columns_read(tree, test.columns) == {source}
    ]
    return hinted(test, sources=all_of(selecting)) if selecting else None


def stop_at_distance(test: Filter) -> Relation | None:
    """End each search at the greatest distance that WHERE keeps."""
    if not _spec(test, Pushdown.STOP_AT_DISTANCE):
        return None
    from kq.planner.optimizer.conditions import upper_bound

    bounds = [
        bound.as_float(1) if test.columns["distance"] == "DOUBLE" else bound.greatest_integer()
        for _, tree in test.condition.conjuncts()
        if (bound := upper_bound(tree, "distance"))
    ]
    return hinted(test, max_distance=min(bounds)) if bounds else None


def stop_at_score(test: Filter) -> Relation | None:
    """Pass over the rows that cannot reach the least score that WHERE keeps."""
    if not (spec := _spec(test, Pushdown.STOP_AT_SCORE)):
        return None
    from kq.planner.optimizer.conditions import lower_bound

    is_whole = test.columns[spec.score] == "BIGINT"
    bounds = [
        bound.as_float(-1) + (bound.strict and is_whole and bound.value == bound.value.to_integral_value())
        for _, tree in test.condition.conjuncts()
        if (bound := lower_bound(tree, spec.score))
    ]
    return hinted(test, least_score=max(bounds)) if bounds else None


def hinted(rows: Relation, **hints: Any) -> Relation:
    """The same clauses over an analysis that has these hints too."""

    def hint(source: Analyse) -> Analyse:
        analysis = source.analysis
        return replace(source, analysis=replace(analysis, hints=replace(analysis.hints, **hints)))

    return with_source(rows, hint)


def with_source(rows: Relation, change: Callable[[Any], Relation]) -> Relation:
    """The same clauses over another source."""
    return replace(rows, input=with_source(rows.input, change)) if isinstance(rows, Clause) else change(rows)


def _spec(rows: Relation, pushdown: Pushdown) -> Algorithm[Any] | None:
    """That of the analysis right under these clauses, if it can use the hint."""
    clauses = Clauses.of(rows)
    if isinstance(clauses.source, Analyse) and not clauses.attributes:
        return clauses.source.analysis.spec if pushdown in clauses.source.analysis.spec.pushdowns else None
    return None


def _keeps_the_best(test: Filter, spec: Algorithm[Any]) -> bool:
    """Whether WHERE only sets a least score, or picks sources whose pairs are then ranked among themselves."""
    from kq.planner.optimizer.conditions import columns_read, lower_bound

    picks_sources = Pushdown.SEARCH_SELECTED_SOURCES in spec.pushdowns and not spec.per_vertex
    conjuncts = test.condition.conjuncts()
    return bool(conjuncts) and all(
        ((bound := lower_bound(tree, spec.score)) and bound.is_whole_condition)
        or (picks_sources and columns_read(tree, spec.columns) == {next(iter(spec.columns))})
        for _, tree in conjuncts
    )
