"""Resolves a MATCH against its graph, one clause at a time. WITH and RETURN each start a new scope."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from kq.grammar.functions import is_volatile
from kq.grammar.names import fold_case
from kq.grammar.patterns import tree
from kq.grammar.patterns.shapes import calls
from kq.grammar.source import Span
from kq.grammar.sql import Sql, quote_name
from kq.planner.binding.patterns.expressions import Kind, Scope, Variable, free_names, reads_attribute_of
from kq.planner.binding.patterns.variables import PatternResolver, variable_key
from kq.planner.plan.logical import Match
from kq.planner.plan.patterns.logical import (
    Expression,
    Item,
    Pattern,
    Projection,
    ResolvedMatch,
    SortKey,
    Where,
)
from kq.planner.plan.statistics import GraphStatistics, Schemas

_VALUES = (Kind.VALUE, Kind.IDS)


def resolve(match: Match, graph: GraphStatistics, schemas: Schemas) -> ResolvedMatch:
    assert isinstance(match.syntax, tree.ParsedMatch)
    resolver, scope = PatternResolver(match, graph, schemas), Scope()
    clauses: list[Pattern | Projection | Where] = []
    for position, clause in enumerate(match.syntax.clauses):
        if isinstance(clause, tree.Clause):
            clauses.append(resolver.pattern(clause, scope))
        else:
            projection = _ProjectionResolver(resolver, match.syntax, position, scope)
            clauses += projection.clauses()
            scope = projection.scope
    return ResolvedMatch(
        tuple(clauses), tuple(resolver.labels), tuple(resolver.types), tuple(resolver.rewriter.keys)
    )


class _ProjectionResolver:
    """`scope` holds its items."""

    def __init__(
        self, resolver: PatternResolver, syntax: tree.ParsedMatch, position: int, before: Scope
    ) -> None:
        written = syntax.clauses[position]
        assert isinstance(written, tree.Projection)
        self._resolver, self._syntax, self._written, self._before = resolver, syntax, written, before
        self._later = syntax.clauses[position + 1 :]
        self._typed: dict[str, Sql] = {}  # Each item that has an expression of its own, as it was written.
        self._items = self._resolved_items()
        self.scope = {fold_case(item.name): self._variable(item) for item in self._items}

    def clauses(self) -> list[Projection | Where]:
        written, items = self._written, tuple(self._items)
        paging = Projection(written.span, (), skip=written.skip, limit=written.limit)
        clauses: list[Projection | Where]
        if written.where:
            # It applies before the order and the limit, which then see only the items.
            clauses = [Projection(written.span, items, written.distinct), self._where(written.where)]
            if written.order or written.skip or written.limit is not None:
                passed = tuple(self._every_variable(self.scope, written.span))
                clauses.append(replace(paging, items=passed, order=self._order(passed, self.scope, {})))
        else:
            order = self._order(items, self._before, self._typed)
            clauses = [replace(paging, items=items, distinct=written.distinct, order=order)]
        return [*clauses, self._where(written.late_where)] if written.late_where else clauses

    def _where(self, condition: tree.Expression) -> Where:
        return Where(tuple(self._resolver.conditions(condition, self.scope)))

    def _resolved_items(self) -> list[Item]:
        written, scope = self._written, self._before
        if written.star and not scope:
            raise written.span.error("* stands for the variables, and there are none", "Name one, as in (a).")
        items = self._every_variable(scope, written.span) if written.star else []
        for each in written.items:
            earlier = {fold_case(item.name): item for item in items}
            expression = self._resolver.expression(
                each.expression, self._resolver.sql(each.expression), scope, earlier
            )
            item = self._item(self._name(each), expression, scope)
            if self._later and fold_case(item.name) in earlier:
                raise each.expression.span.error(f"WITH has two items called {item.name}")
            self._typed[fold_case(item.name)] = self._resolver.sql(each.expression)
            aliases = earlier.keys() & expression.sql.names() - scope.keys()
            is_aggregate = item.is_aggregate or any(earlier[alias].is_aggregate for alias in aliases)
            items.append(item._replace(is_aggregate=is_aggregate))
        return [
            item._replace(names_vertex=not item.copies and self._is_used_as_vertex(item)) for item in items
        ]

    def _every_variable(self, scope: Scope, span: Span) -> list[Item]:
        return [
            self._item(variable.name, Expression(Sql(quote_name(key), span), frozenset([key])), scope)
            for key, variable in scope.items()
        ]

    def _item(self, name: str, expression: Expression, scope: Scope) -> Item:
        alone = Item(name, expression).column
        return Item(
            name,
            expression,
            copies=alone if alone in scope and scope[alone].kind not in _VALUES else "",
            is_aggregate=bool(expression.calls),
            holds_ids=self._resolver.rewriter.gives_ids(expression, scope),
        )

    def _name(self, item: tree.Item) -> str:
        if item.alias:
            if self._later or not item.alias.text:
                variable_key(item.alias)
            return item.alias.text
        span = item.expression.span
        name = span.text[1:-1].replace('""', '"') if span.text[0] == span.text[-1] == '"' else span.text
        if fold_case(name) in self._before:
            return name
        if self._later:
            raise span.error("An item of WITH needs a name", f"Write {span.text} AS name.")
        return span.text

    def _variable(self, item: Item) -> Variable:
        if item.copies:
            return self._before[item.copies]._replace(name=item.name)
        return Variable(
            item.name, Kind.VERTEX if item.names_vertex else Kind.IDS if item.holds_ids else Kind.VALUE
        )

    def _order(self, items: Sequence[Item], scope: Scope, typed: Mapping[str, Sql]) -> tuple[SortKey, ...]:
        """In a sort key an item's name means that item, and hides any variable of that name."""
        named = {fold_case(item.name): item for item in items}
        renamed = {name: item for name, item in named.items() if item.column != name}
        keys = []
        for key in self._written.order:
            sql = self._resolver.sql(key.expression)
            _refuse_in_subpatterns(key.expression, renamed)
            if (index := _item_named(sql, items)) is not None:
                expression = Expression(sql, frozenset())
            else:
                sql = sql.patched(_spelt_out(sql, renamed, scope, typed))
                subpatterns = (each.column for item in items for each in item.expression.subpatterns)
                expression = self._resolver.expression(key.expression, sql, scope, [*named, *subpatterns])
            keys.append(SortKey(expression, key.descending, key.nulls_first, index))
        return tuple(keys)

    def _is_used_as_vertex(self, item: Item) -> bool:
        """Whether a value of WITH stands in a pattern, or holds an id whose attributes are read."""
        if not self._later:
            return False
        key, own = fold_case(item.name), self._written
        last = next((each for each in self._later if _drops(each, key)), self._later[-1])
        assert isinstance(last, tree.Projection)
        # Its own items do not see it yet, and the WHERE of the clause that drops it no longer does.
        start = own.items[-1].expression.span.end if own.items else own.span.start
        end = where.span.start if (where := last.where or last.late_where) else last.span.end
        expressions = [each for each in self._syntax.expressions if start < each.span.start < end]
        clauses = [each for each in self._later if isinstance(each, tree.Clause) and each.span.start < end]
        clauses += [each.clause for expression in expressions for each in expression.subpatterns]
        vertices = (
            vertex.variable for clause in clauses for path in clause.paths for vertex in path.vertices
        )
        if any(variable and fold_case(variable.text) == key for variable in vertices):
            return True
        texts = map(self._resolver.sql, expressions)
        return item.holds_ids and any(reads_attribute_of(each, key) for each in texts)


def _item_named(key: Sql, items: Sequence[Item]) -> int | None:
    """The index of the item whose name or position is all of a sort key."""
    found = key.tokens()
    if len(found) == 1 and found[0].text.isdecimal():
        if not 1 <= int(found[0].text) <= len(items):
            raise key.span.error(f"There is no item {found[0].text} to sort by", f"There are {len(items)}.")
        return int(found[0].text) - 1
    found = [token for token in found if token.text not in ("(", ")")]
    is_call = key.tokens()[0].text != "(" and len(key.tokens()) > 1
    name = next((name for _, name in free_names(found)), None) if len(found) == 1 and not is_call else None
    return next((at for at, item in reversed(list(enumerate(items))) if fold_case(item.name) == name), None)


def _spelt_out(
    key: Sql, renamed: Mapping[str, Item], scope: Scope, typed: Mapping[str, Sql]
) -> Iterator[tuple[int, int, str]]:
    """Patches that put an item in place of its name, where SQL would read a variable or find no attributes."""
    found = key.tokens()
    aggregates = [(start, start + len(call.text)) for start, call in calls(key)]
    for index, name in free_names(found):
        token, after = found[index], "".join(each.text for each in found[index + 1 : index + 2])
        is_aggregated = name in scope and any(start < token.start < end for start, end in aggregates)
        if name not in renamed or after == "(" or is_aggregated:
            continue
        item = renamed[name]
        if item.copies:
            yield token.start, token.end, quote_name(item.copies)
        elif name in scope:
            is_attribute = after == "." and scope[name].kind not in _VALUES
            is_attribute &= [each.text for each in found[index + 3 : index + 4]] != ["("]
            if is_attribute and not item.holds_ids:
                continue  # The item has no attributes, so only the variable can be meant.
            if is_attribute or is_volatile(typed[name]) or key.names() & {"select"}:
                raise key.span.error(
                    f"{item.name} is both an item and a variable here", "Give the item another name."
                )
            yield token.start, token.end, f"({typed[name].text})"


def _refuse_in_subpatterns(key: tree.Expression, renamed: Mapping[str, Item]) -> None:
    """A subpattern is matched before the items exist, so it would take their names for other vertices."""
    for subpattern in key.subpatterns:
        found = Sql(subpattern.clause.span.text, key.span).tokens()
        for index, name in free_names(found):
            is_label = index and found[index - 1].text in (":", "|")
            if name in renamed and not is_label:
                raise key.span.error(
                    f"A subpattern in ORDER BY cannot read {renamed[name].name}, which this clause names",
                    "Name it in a WITH before this clause.",
                )


def _drops(clause: tree.Clause | tree.Projection, key: str) -> bool:
    """Whether a variable ends at this clause."""
    if isinstance(clause, tree.Clause) or clause.star:
        return False
    return not any(fold_case(item.expression.text) == key and not item.alias for item in clause.items)
