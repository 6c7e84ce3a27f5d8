"""Rules that tell the analyses in a SELECT's FROM what it will keep of their rows."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from kq.grammar.sql import all_of
from kq.planner.optimizer.pushdowns import hinted
from kq.planner.plan.clauses import Clauses, analyses_of, first_analysis
from kq.planner.plan.logical import SortKey
from kq.planner.plan.operators import (
    Analyse,
    Filter,
    ForEach,
    Limit,
    Materialize,
    Named,
    Project,
    Relation,
    Repeat,
    Select,
    Sort,
)
from kq.planner.plan.ordering import without_repeats
from kq.planner.specs.algorithm import ColumnType, Pushdown

if TYPE_CHECKING:
    from kq.planner.optimizer.readers import Reader


def push_filter(select: Select) -> Select | None:
    """Apply the outer query's conditions on an analysis's columns inside it."""

    def filtered(rows: Relation, reader: "Reader") -> Relation | None:
        if not reader.own_conditions or Clauses.of(rows).sorts_by_window:
            return None
        if isinstance(rows, Project | Sort):
            return replace(rows, input=filtered(rows.input, reader) or rows.input)
        if isinstance(rows, Filter):
            return replace(rows, condition=all_of([rows.condition, *reader.own_conditions]))
        return Filter(rows.span, rows, all_of(reader.own_conditions))

    return _pushed(select, filtered)


def push_limit(select: Select) -> Select | None:
    """Apply the outer query's ORDER BY and LIMIT inside an analysis."""

    def limited(rows: Relation, reader: "Reader") -> Relation | None:
        count, order = reader.rows_wanted(), reader.own_order()
        if count is None or order is None or isinstance(Clauses.of(rows).source, ForEach):
            return None
        if isinstance(rows, Project):
            return replace(rows, input=limited(rows.input, reader) or rows.input)
        return Limit(rows.span, _sorted(rows, order), count)

    return _pushed(select, limited)


def skip_unread_lists(select: Select) -> Select | None:
    """Count the rows without listing their vertices, which the outer query does not read."""

    def counting(table: Materialize) -> Relation | None:
        clauses = Clauses.of(table.input)
        spec = clauses.source.analysis.spec if isinstance(clauses.source, Analyse) else None
        if not spec or Pushdown.SKIP_UNREAD_LISTS not in spec.pushdowns:
            return None
        from kq.planner.optimizer.readers import may_read

        [column] = (name for name, kind in spec.columns.items() if kind is ColumnType.VERTICES)
        # As the last key, the lists order only rows that are otherwise alike.
        sorts = any(key.column == column for key in clauses.keys[:-1])
        if sorts or any(may_read(sql, column, table.name.key) for sql in (select.query, *clauses.written)):
            return None
        return hinted(table.input, skip_lists=True)

    return _with_tables(select, counting)


def _pushed(select: Select, push: Callable[[Relation, "Reader"], Relation | None]) -> Select | None:
    def pushed(table: Materialize) -> Relation | None:
        if not _is_open(table.input):
            return None
        from kq.planner.optimizer.readers import reader_of

        reader = reader_of(select.query, table.name.key, first_analysis(table.input).analysis)
        return push(table.input, reader) if reader else None

    return _with_tables(select, pushed)


def _with_tables(select: Select, change: Callable[[Materialize], Relation | None]) -> Select | None:
    """With other rows in the temporaries that it alone reads, or None if `change` gives none."""

    def narrowed(table: Named) -> Named:
        if isinstance(table, Materialize) and not table.is_shared and (rows := change(table)):
            return replace(table, input=rows)
        return table

    needs = tuple(map(narrowed, select.needs))
    return None if needs == select.needs else replace(select, needs=needs)


def _is_open(rows: Relation) -> bool:
    """Whether these are rows of an analysis, and can be filtered without changing which ones a limit keeps."""
    clauses, analyses = Clauses.of(rows), analyses_of(rows)
    if isinstance(clauses.source, Repeat) or any(each.analysis.alias for each in analyses):
        return False
    return bool(analyses) and not (clauses.limit or clauses.limit_each or analyses[0].analysis.spec.of_table)


def _sorted(rows: Relation, order: list[SortKey]) -> Relation:
    if isinstance(rows, Sort):
        return replace(rows, keys=without_repeats([*order, *rows.keys]))
    return Sort(rows.span, rows, order) if order else rows
