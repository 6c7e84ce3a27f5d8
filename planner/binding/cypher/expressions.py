"""Lowers an expression in a scope. What SQL cannot do within one row is added to the table as a clause."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from kq.errors import Error, suggest
from kq.grammar.cypher import tree
from kq.grammar.sql import quote_name
from kq.planner.binding.cypher import temporal
from kq.planner.binding.cypher.comparisons import QUANTIFIED, boolean
from kq.planner.binding.cypher.elements import Element
from kq.planner.binding.cypher.functions import AGGREGATES, FUNCTIONS
from kq.planner.binding.cypher.operators import OPERATORS, item_at
from kq.planner.binding.cypher.table import Table
from kq.planner.binding.cypher.values import (
    BOOLEAN,
    ELEMENTS,
    INTEGER,
    ITSELF,
    UNKNOWN,
    Kind,
    Parameter,
    Value,
    cast,
    column,
    columns_in,
    common_type,
    constant,
    each_item,
    entry,
    expect,
    fill,
    function_of,
    list_of,
    list_type,
    map_of,
    mixed,
    refusal,
    unless_null,
)
from kq.planner.plan.patterns.logical import LENGTH, Projection, Subquery, attribute_of, variable_of

# Each function of a node or a relationship, with the kinds that it takes.
_OF_ELEMENTS: dict[str, tuple[Callable[[Element], Value], tuple[Kind, ...]]] = {
    "id": (Element.id, ELEMENTS),
    "elementid": (lambda element: FUNCTIONS["tostring"].lower(element.id()), ELEMENTS),
    "labels": (Element.labels, (Kind.NODE,)),
    "type": (Element.type, (Kind.RELATIONSHIP,)),
    "startnode": (lambda element: element.end("source"), (Kind.RELATIONSHIP,)),
    "endnode": (lambda element: element.end("target"), (Kind.RELATIONSHIP,)),
}
FUNCTION_NAMES = (*FUNCTIONS, *AGGREGATES, *_OF_ELEMENTS, *QUANTIFIED, "reduce", "exists")
_MOST_SQL = 2_000_000


@dataclass(frozen=True)
class Scope:
    table: Table
    subquery: Callable[[tree.Subquery, "Scope"], Value]
    variables: Mapping[str, Value] = field(default_factory=dict)
    # After grouping: the value of each key and aggregate, and the variables that have gone.
    grouped: Mapping[tree.Expression, Value] = field(default_factory=dict)
    dropped: frozenset[str] = frozenset()

    def naming(self, variables: Mapping[str, Value]) -> "Scope":
        """With further variables, which hide any of the same names."""
        hidden = {name for name, value in variables.items() if self.variables.get(name) != value}
        grouped = {key: each for key, each in self.grouped.items() if hidden.isdisjoint(tree.names_in(key))}
        return replace(self, variables={**self.variables, **variables}, grouped=grouped)

    def value(self, written: tree.Expression) -> Value:
        try:
            value = (self.grouped.get(written) if self.grouped else None) or self._lowered(written)
        except Error as error:
            raise written.span.placed(error) from None
        if len(value.text) > _MOST_SQL and value.items is None and value.ids is None:
            raise written.span.error("This expression is too large", "Name some of its parts in a WITH.")
        return value

    def checked(self, written: tree.Expression, check: Callable[[Value, str], Value], user: str) -> Value:
        try:
            return check(self.value(written), user)
        except Error as error:
            raise written.span.placed(error) from None

    def condition(self, written: tree.Expression) -> Value:
        return self.checked(written, boolean, "WHERE")

    def _lowered(self, written: tree.Expression) -> Value:
        match written:
            case tree.Literal():
                return constant(written.value)
            case tree.Variable():
                return self._variable(written.name)
            case tree.Map():
                return map_of(dict(zip(written.keys, map(self.value, written.operands), strict=True)))
            case tree.LabelTest():
                subject = expect(self.value(written.subject), "A label test", *ELEMENTS)
                is_null = subject.kind is Kind.NULL
                return UNKNOWN if is_null else Element(subject, self.table, written.span).has(written.labels)
            case tree.Loop():
                return _Loop(written, self).value()
            case tree.Subquery():
                return self.subquery(written, self)
        assert isinstance(written, tree.Operation)
        return self._operation(written)

    def _variable(self, name: str) -> Value:
        if name in self.variables:
            return self.variables[name]
        if name in self.dropped:
            raise dropped(name)
        known = f"The variables here are {', '.join(self.variables)}." if self.variables else ""
        raise Error(f"There is no variable called {name}", hint=suggest(name, self.variables, known))

    def _operation(self, written: tree.Operation) -> Value:
        name = written.name
        if name in AGGREGATES:
            hint = f"Write WITH …, {name}(…) AS x, and use x."
            raise Error(
                f"{name} reads several rows, so it may stand only in an item of WITH or RETURN", hint=hint
            )
        if name != "[]" and name not in OPERATORS and name not in FUNCTION_NAMES:
            raise refusal(f"function {name}", suggest(name, FUNCTION_NAMES, "HELP CYPHER says what it has."))
        if written.distinct:
            raise Error(f"{name} is no aggregate, so it takes no DISTINCT")
        match name, written.operands:
            case "size", (tree.Subquery(name="collect") as listed,):
                return self.subquery(replace(listed, name="count"), self)
            case "exists", (tree.Subquery(is_predicate=True) as pattern,):
                return self.value(pattern)
            case "exists", (tree.Operation(name="[]") as read,):
                return OPERATORS["IS NOT NULL"](self.value(read))
            case "exists", _:
                raise Error("exists takes a pattern or a property")
        given = list(map(self.value, written.operands))
        if name == "[]":
            return self._part(written, *given)
        if name in OPERATORS:
            return OPERATORS[name](*given)
        least, most = FUNCTIONS[name][1:] if name in FUNCTIONS else (1, 1)
        if not least <= len(given) <= most:
            raise Error(f"{name} has too {'few' if len(given) < least else 'many'} arguments")
        if name in _OF_ELEMENTS:
            read_from, kinds = _OF_ELEMENTS[name]
            is_null = expect(given[0], name, *kinds).kind is Kind.NULL
            return UNKNOWN if is_null else read_from(Element(given[0], self.table, written.span))
        if name == "length" and given[0].kind is Kind.PATH and (path := entry(given[0], "nodes").column):
            return column(f"{path}.{LENGTH}", INTEGER)
        return FUNCTIONS[name].lower(*given)

    def _part(self, written: tree.Operation, whole: Value, key: Value) -> Value:
        """`a.b` or `a[b]`."""
        if Kind.NULL in (whole.kind, key.kind):
            return UNKNOWN
        if whole.kind is Kind.LIST:
            return item_at(whole, key)
        if whole.kind not in (*ELEMENTS, *temporal.TEMPORAL, Kind.MAP):
            raise Error(f"This is {whole.kind}, which has no properties or items")
        if (name := expect(key, "A property's name", Kind.STRING).constant) is None:
            raise mixed("the name of this property is computed")
        if whole.kind in ELEMENTS:
            return Element(whole, self.table, written.span).property(name)
        return entry(whole, name) if whole.kind is Kind.MAP else temporal.component(whole, name)


def dropped(name: str) -> Error:
    return Error(
        f"{name} cannot be used here, since the rows are not grouped by it", hint="Make it an item too."
    )


def aggregates_in(written: tree.Expression) -> Iterator[tree.Operation]:
    if isinstance(written, tree.Operation) and written.name in AGGREGATES:
        yield written
    else:
        for operand in tree.operands(written):
            yield from aggregates_in(operand)


class _Loop:
    """A comprehension, a quantifier or reduce, as a lambda.

    Its body is lowered with the item as a column. Each other column that depends on the item, such as a
    node's property, becomes a list as long as the source, and the lambda takes their positions.
    """

    def __init__(self, written: tree.Loop, scope: Scope) -> None:
        self._written, self._scope, self._span = written, scope, written.span
        self._statement = scope.table.statement
        self._source = expect(scope.value(written.source), "IN", Kind.LIST)

    def value(self) -> Value:
        written, source = self._written, self._source
        if source.kind is Kind.NULL:
            return UNKNOWN
        if not source.text:
            return self._unrolled(source.items or ())
        self._mark = len(self._statement.names)
        self._inner = Table(self._statement, self._statement.fresh(None, "row"))
        self._item = self._inner.variable(written.variable, Value(source.type.members[0], ""))
        self._inner.define(self._item, source, self._span, unwinds=True)
        item = UNKNOWN if self._item.kind is Kind.NULL else self._item
        scope = replace(self._scope, table=self._inner).naming({written.variable: item})
        if written.initial:
            return self._reduced(scope, self._scope.value(written.initial))
        test = scope.condition(written.where) if written.where else None
        result = scope.value(written.result) if written.result else self._item
        rows, forms = self._rows([test] if test and written.name else [*filter(None, [test]), result])
        if test and written.name:
            tests = Value(list_type(BOOLEAN), f"list_transform({rows}, {function_of(test.sql, forms)})")
            return fill(BOOLEAN, QUANTIFIED[written.name], tests)
        if test:
            rows = f"list_filter({rows}, {function_of(test.sql, forms)})"
        return Value(list_type(result.type), f"list_transform({rows}, {function_of(result.sql, forms)})")

    def _reduced(self, scope: Scope, initial: Value) -> Value:
        written, kind = self._written, initial.type
        assert written.result is not None
        name = self._statement.fresh(written.accumulator)
        # The first step may widen the type, as from an integer to a float, and then so may the second.
        for _ in range(3):
            step = scope.naming({written.accumulator: column(name, kind)}).value(written.result)
            kind, before = common_type([kind, step.type]), kind
            if kind == before or not kind.sql:
                break
        if kind != before:
            raise mixed("the accumulator changes its type")
        if name in self._inner.reads:
            raise refusal("property or pattern of reduce's accumulator")
        rows, forms = self._rows([step], but=name)
        function = function_of(cast(step, kind).sql, {name: ITSELF}, forms)
        return Value(kind, f"list_reduce({rows}, {function}, {cast(initial, kind).sql})")

    def _rows(self, bodies: Sequence[Value], but: str = "") -> tuple[str, Parameter]:
        """The list that the lambda takes, and how each column is read from one of its items."""
        own = self._statement.made_since(self._mark) - {but}
        read = columns_in(" ".join(each.sql for each in bodies))
        names = sorted(name for name in read if variable_of(name) in own) or [self._item.column]
        source = self._source
        if names == [self._item.column]:
            return source.sql, {names[0]: ITSELF}
        if source.edges and all(variable_of(name) == self._item.column for name in names):
            lists = [along(source.edges, attribute_of(name)) for name in names]
        else:
            lists = self._collected(names)
        positions = Value(list_type(INTEGER), f"generate_series(1, coalesce(len({lists[0]}), 0))")
        forms = {name: (f"{each}[", "]") for name, each in zip(names, lists, strict=True)}
        return unless_null(positions, source).sql, forms

    def _collected(self, names: Sequence[str]) -> list[str]:
        inner, span = self._inner, self._span
        lists = [inner.item(self._statement.fresh(None), f"list({quote_name(name)})", span) for name in names]
        inner.project(Projection(span, (*inner.passing((), span), *lists)))
        exports = frozenset(each.name for each in lists)
        self._scope.table.adopt(
            Subquery(span, (tuple(inner.clauses),), inner.row, exports, optional=True), [inner]
        )
        return [quote_name(each.name) for each in lists]

    def _unrolled(self, items: Sequence[Value]) -> Value:
        """Over a list of several types, the body is lowered once for each item."""
        written = self._written
        if written.initial and written.result:
            total = self._scope.value(written.initial)
            for item in items:
                total = self._scope.naming({written.accumulator: total, written.variable: item}).value(
                    written.result
                )
            return total
        scopes = [self._scope.naming({written.variable: item}) for item in items]
        tests = [scope.condition(written.where) for scope in scopes] if written.where else []
        if written.name:
            return fill(BOOLEAN, QUANTIFIED[written.name], list_of(tests))
        results = [
            scope.value(written.result or tree.Variable(self._span, written.variable)) for scope in scopes
        ]
        if not tests:
            return list_of(results)
        pairs = list_of([map_of({"test": a, "result": b}) for a, b in zip(tests, results, strict=True)])
        kept = each_item(pairs, lambda pair: entry(pair, "test"), "list_filter")
        return each_item(kept, lambda pair: entry(pair, "result"))


def along(edges: Sequence[tuple[str, bool]], attribute: str = "") -> str:
    """The list of a pattern's edges, or of one of their attributes."""
    columns = [(quote_name(f"{name}.{attribute}" if attribute else name), repeats) for name, repeats in edges]
    lists = [name if repeats else f"[{name}]" for name, repeats in columns]
    return f"list_concat({', '.join(lists)})" if lists[1:] else lists[0]
