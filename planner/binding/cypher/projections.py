"""Lowers WITH and RETURN: first any grouping, and then the items, their order and the limit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from kq.errors import Error
from kq.grammar.cypher import tree
from kq.grammar.source import Span
from kq.grammar.sql import literal, quote_name
from kq.planner.binding.cypher.comparisons import require_order
from kq.planner.binding.cypher.expressions import Scope, aggregates_in
from kq.planner.binding.cypher.functions import aggregate
from kq.planner.binding.cypher.patterns import Conditions
from kq.planner.binding.cypher.table import Table
from kq.planner.binding.cypher.values import (
    ELEMENTS,
    MADE_DATE,
    STRING,
    UNKNOWN,
    Kind,
    Type,
    Value,
    cast,
    column,
    each_item,
    entry,
    fill,
    refusal,
    sharing,
    unless_null,
)
from kq.planner.plan.patterns.logical import Item, Projection, SortKey, Subquery, Where, variable_of


class Projector:
    """`imported` are the outer variables that a subquery sees throughout."""

    def __init__(self, written: tree.Projection, scope: Scope, imported: Mapping[str, Value]) -> None:
        self._written, self._span = written, written.span
        self._scope, self._table, self._statement = scope, scope.table, scope.table.statement
        self._imported = imported
        self._grouping: Projection | None = None

    def project(self, *, is_last: bool) -> dict[str, Value]:
        """Add its clauses, and give its items as the next clause reads them."""
        written, table, items = self._written, self._table, self._items()
        calls = list(dict.fromkeys(call for each in items.values() for call in aggregates_in(each)))
        scope = self._grouped(items, calls) if calls or written.distinct else self._scope
        values = {name: scope.value(each) for name, each in items.items()}
        if written.where or written.order:
            values = {
                n: table.let(n, each, self._span) if each.is_volatile else each for n, each in values.items()
            }
        after = replace(scope, variables={**scope.variables, **values}, grouped=_unhidden(scope, values))
        skip, limit = self._count(written.skip, "SKIP") or 0, self._count(written.limit, "LIMIT")
        is_cut = bool(skip) or limit is not None
        late = [after.condition(written.where)] if written.where and is_cut else []
        if not is_cut:
            Conditions(after, filters_first=False).add_where(written.where)
        order = [(after.checked(key, require_order, "ORDER BY"), descends) for key, descends in written.order]
        order = [(key, descends) for key, descends in order if key.columns or key.is_volatile]
        if is_last:
            self._finish(returned(values, table, self._span), order, skip, limit)
            return values
        kept, passed = self._carried([*values.items(), *((None, each) for each in late)], groups=False)
        if is_cut and table.row:
            self._finish(kept, order, 0, None)
            self._cut_each_row(kept, skip, limit)
        elif order or is_cut or not self._is_grouping(kept):
            self._finish(kept, order, skip, limit)
        for test in passed[len(values) :]:
            Conditions(after).add(test, self._span)
        return dict(zip(values, self._with_attributes(passed), strict=False))

    def _items(self) -> dict[str, tree.Expression]:
        written, named = self._written, [each.name for each in self._written.items]
        stars = (
            sorted(self._scope.variables.keys() - self._imported.keys() - set(named)) if written.star else []
        )
        if written.is_return and not (stars or named):
            raise self._span.error("* stands for the variables, and there are none", "Name one, as in (a).")
        for at, item in enumerate(written.items):
            if item.name in named[:at]:
                raise item.span.error(f"There are two items called {item.name}", "Rename one with AS.")
        own = {each.name: each.expression for each in written.items}
        return {name: tree.Variable(self._span, name) for name in stars} | own

    def _grouped(self, items: Mapping[str, tree.Expression], calls: Sequence[tree.Operation]) -> Scope:
        """Add the clause that groups, and give the scope after it."""
        scope, table, span = self._scope, self._table, self._span
        names = {each: name for name, each in items.items()}
        keys = [each for each in names if not any(aggregates_in(each))]
        values = [(names[each], scope.value(each)) for each in keys]
        totals = self._totals(calls)
        kept, passed = self._carried(values, groups=True)
        results = [column(self._statement.fresh(names.get(call)), totals[call][0].type) for call in calls]
        counted = [
            table.item(r.column, totals[call][0].sql, call.span)
            for call, r in zip(calls, results, strict=True)
        ]
        self._grouping = Projection(span, (*kept, *counted), distinct=not calls)
        table.project(self._grouping)
        if table.row and not keys:
            # An outer row that matched nothing still has its one row of aggregates.
            exports = frozenset(each.column for each in results)
            table.clauses = [Subquery(span, (tuple(table.clauses),), table.row, exports, optional=True)]
            empties = [cast(totals[call][1], each.type) for call, each in zip(calls, results, strict=True)]
            results = [
                fill(a.type, "coalesce({0}, {1})", a, b) for a, b in zip(results, empties, strict=True)
            ]
        grouped = dict(zip((*keys, *calls), (*passed, *results), strict=True))
        variables = {key.name: grouped.pop(key) for key in keys if isinstance(key, tree.Variable)}
        return Scope(
            table, scope.subquery, {**self._imported, **variables}, grouped, frozenset(scope.variables)
        )

    def _totals(self, calls: Sequence[tree.Operation]) -> dict[tree.Operation, tuple[Value, Value]]:
        given = {call: list(map(self._scope.value, call.operands)) for call in calls}
        # Rows that have no order are given one, so that all lists agree, on both back ends.
        collected = [each for call in calls if call.name == "collect" for each in given[call]]
        read = sorted({variable_of(name) for each in collected for name in each.columns})
        order = [] if self._table.is_ordered else list(map(quote_name, read))
        totals = {}
        for call in calls:
            try:
                if any(each.is_volatile for each in given[call]):
                    raise refusal("rand() inside an aggregate", "Name it in an earlier WITH.")
                totals[call] = aggregate(call.name, given[call], call.distinct, order)
            except Error as error:
                raise call.span.placed(error) from None
        return totals

    def _carried(
        self, values: Sequence[tuple[str | None, Value]], *, groups: bool
    ) -> tuple[list[Item], list[Value]]:
        """The items that take some values to the next clause, and those values as it reads them."""
        items: dict[str, Item] = {}
        passed = []
        imports = sorted(name for each in self._imported.values() for name in each.columns)
        for name, value in values:
            if self._stays(value, groups):
                items |= {each.name: each for each in self._table.passing(sorted(value.columns), self._span)}
                passed.append(value)
            else:
                passed.append(column(key := self._statement.fresh(name), value.type))
                items[key] = self._table.item(key, value.sql, self._span)
        items |= {each.name: each for each in self._table.passing(imports, self._span)}
        if not items and not groups:
            items[""] = self._table.item(self._statement.fresh(None), "TRUE", self._span)
        return list(items.values()), passed

    def _stays(self, value: Value, groups: bool) -> bool:
        """Whether to pass on the variables that a value reads, rather than compute it."""
        if value.is_volatile or not value.columns.isdisjoint(self._statement.subpatterns):
            return False
        if value.column and value.column == variable_of(value.column):
            return True
        if value.kind is Kind.PATH and value.items:
            # Two repeated edges may divide one path between them in several ways.
            return not groups or sum(repeats for _, repeats in value.items[1].edges) < 2
        is_literal = not value.columns and (value.constant is not None or value.items is not None)
        return not groups and (is_literal or bool(value.edges) or not value.text or value is UNKNOWN)

    def _with_attributes(self, values: Sequence[Value]) -> list[Value]:
        return [self._table.element(each, self._span) if each.kind in ELEMENTS else each for each in values]

    def _count(self, written: tree.Expression | None, word: str) -> int | None:
        if written is None:
            return None
        value = Scope(Table(self._statement), self._scope.subquery).value(written)
        if value.kind is Kind.INTEGER and value.constant is None:
            raise written.span.placed(refusal(f"computed {word}", "Give a number or a parameter."))
        if value.kind is not Kind.INTEGER or value.constant < 0:
            raise written.span.error(f"{word} takes an integer that is not negative")
        return int(value.constant)

    def _is_grouping(self, items: Sequence[Item]) -> bool:
        """Whether the items are just those of the last clause, which grouped."""
        if self._grouping is None or self._table.clauses[-1] is not self._grouping:
            return False
        texts = sorted(each.expression.sql.text for each in items)
        return texts == sorted(quote_name(each.name) for each in self._grouping.items)

    def _finish(
        self, items: Sequence[Item], order: Sequence[tuple[Value, bool]], skip: int, limit: int | None
    ) -> None:
        table, texts, distinct = self._table, [each.expression.sql.text for each in items], False
        keys = tuple(
            SortKey(
                table.expression(key.sql, self._span),
                down,
                down,
                texts.index(key.sql) if key.sql in texts else None,
            )
            for key, down in order
        )
        if self._grouping and self._is_grouping(items) and all(key.item is not None for key in keys):
            # One clause does both, as in MATCH.
            grouped = {quote_name(each.name): each for each in self._grouping.items}
            items = [
                grouped[text]._replace(name=e.name, holds_ids=e.holds_ids)
                for text, e in zip(texts, items, strict=True)
            ]
            keys = tuple(key._replace(expression=table.expression("NULL", self._span)) for key in keys)
            distinct = self._grouping.distinct
            table.clauses.pop()
        table.project(Projection(self._span, tuple(items), distinct, keys, skip, limit))

    def _cut_each_row(self, items: Sequence[Item], skip: int, limit: int | None) -> None:
        table, span, place = self._table, self._span, self._statement.fresh(None)
        order = "" if table.is_ordered else f" ORDER BY {quote_name(table.row)}"
        rank = table.item(place, f"row_number() OVER (PARTITION BY {quote_name(table.row)}{order})", span)
        table.project(Projection(span, (*table.passing((each.name for each in items), span), rank)))
        test = f"{quote_name(place)} > {skip}"
        test += f" AND {quote_name(place)} - {skip} <= {limit}" * (limit is not None)
        table.clauses.append(Where((table.expression(test, span),)))


def returned(values: Mapping[str, Value], table: Table, span: Span) -> list[Item]:
    """The columns of the result."""
    items = []
    for name, value in values.items():
        shown = _shown(value)
        member = shown.type.members[0] if shown.kind is Kind.LIST else shown.type
        holds_ids = member.kind is Kind.NODE or table.statement.elements.get(shown.column) is Kind.NODE
        items.append(table.item(name, shown.sql, span)._replace(holds_ids=holds_ids))
    return items


def _shown(value: Value) -> Value:
    """A path as its nodes, a map with its own keys, and a date that the query made as text."""
    if value.kind is Kind.PATH:
        return entry(value, "nodes")
    if value.type == MADE_DATE:
        return cast(value, STRING)
    if value.kind is Kind.LIST and (
        value.type.holds(Kind.PATH, Kind.MAP) or value.type.sql.startswith("date")
    ):
        return each_item(value, _shown)
    return sharing(value, _with_keys) if value.kind is Kind.MAP else value


def _with_keys(value: Value) -> Value:
    keys = value.type.keys
    if len({key.lower() for key in keys}) < len(keys) or "" in keys:
        raise refusal("result that is a map with an empty key, or with keys that differ only in letter case")
    fields = ", ".join(f"{literal(key)}: {_shown(entry(value, key)).sql}" for key in keys)
    return unless_null(Value(Type(Kind.OTHER, "STRUCT"), f"{{{fields}}}" if keys else "struct_pack()"), value)


def _unhidden(scope: Scope, items: Mapping[str, Value]) -> dict[tree.Expression, Value]:
    """In ORDER BY, an item's name hides a variable, except inside an aggregate."""
    return {
        **scope.naming(items).grouped,
        **{k: v for k, v in scope.grouped.items() if any(aggregates_in(k))},
    }
