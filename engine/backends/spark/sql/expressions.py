"""Translates an expression: into Spark's operators if it has them all, and otherwise into one call of DuckDB."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from sqlglot import exp

from kq.engine.backends.spark.sql.aggregates import aggregate
from kq.engine.backends.spark.sql.casts import cast, comparable, comparison_type, converted, unify
from kq.engine.backends.spark.sql.fallback import Fallback, is_operand, is_volatile
from kq.engine.backends.spark.sql.functions import SCALARS, apply_rules
from kq.engine.backends.spark.sql.keys import grouping, is_own_key
from kq.engine.backends.spark.sql.parsing import UnsupportedSql, check_grouping, excerpt, expect_only
from kq.engine.backends.spark.sql.scopes import Relation, Scope
from kq.engine.backends.spark.sql.values import (
    TypeResolver,
    Value,
    fill,
    generated_names,
    require_deterministic,
    require_spark_type,
)
from kq.engine.backends.spark.sql.windows import spark_interval
from kq.engine.backends.spark.tables.carriers import carrier
from kq.grammar.sql import literal

_OPERATORS: dict[type[exp.Expr], str] = {
    exp.Add: "+",
    exp.Sub: "-",
    exp.Mul: "*",
    exp.Div: "/",
    exp.IntDiv: "//",
    exp.Mod: "%",
    exp.Pow: "^",
    exp.DPipe: "||",
    exp.Like: "LIKE",
}
_COMPARISONS: dict[type[exp.Expr], str] = {
    exp.EQ: "=",
    exp.NEQ: "<>",
    exp.LT: "<",
    exp.LTE: "<=",
    exp.GT: ">",
    exp.GTE: ">=",
    exp.NullSafeEQ: "IS NOT DISTINCT FROM",
    exp.NullSafeNEQ: "IS DISTINCT FROM",
}


def constant_text(node: exp.Expr) -> str | None:
    """DuckDB's SQL for an expression that is made of literals alone."""
    if isinstance(node, exp.Literal):
        return literal(node.name) if node.is_string else node.name
    if isinstance(node, exp.Null | exp.Boolean):
        return node.sql()
    if isinstance(node, exp.Array):
        items = list(map(constant_text, node.expressions))
        return f"[{', '.join(map(str, items))}]" if all(items) else None
    inner = constant_text(node.this) if isinstance(node, exp.Paren | exp.Neg | exp.Cast) else None
    if inner and isinstance(node, exp.Cast):
        return f"{'TRY_' * isinstance(node, exp.TryCast)}CAST({inner} AS {node.to.sql('duckdb')})"
    return inner and f"({'-' * isinstance(node, exp.Neg)}{inner})"


class ExpressionTranslator:
    def __init__(
        self, resolver: TypeResolver, scope: Scope, subquery: Callable[[exp.Expr, Scope], Relation]
    ) -> None:
        self.resolver = resolver
        self.scope = scope
        self._subquery = subquery
        self._fallback = Fallback(resolver, scope, self._native)

    def within(self, **changes: object) -> "ExpressionTranslator":
        return ExpressionTranslator(self.resolver, replace(self.scope, **changes), self._subquery)  # type: ignore[arg-type]

    def value(self, node: exp.Expr) -> Value:
        """A whole expression: one that is no operand of another scalar one."""
        try:
            return self._native(node)
        except UnsupportedSql:
            if is_operand(node):
                raise
        return self._fallback.value(node)

    def argument(self, node: exp.Expr) -> Value:
        """That of an aggregate, where Spark refuses whatever it knows to be random."""
        return self._fallback.value(node, may_be_fixed=False) if is_volatile(node) else self.value(node)

    def condition(self, node: exp.Expr) -> str:
        return converted(self.resolver, self.value(node), "BOOLEAN").sql

    def filter(self, clause: exp.Expr) -> str:
        """A predicate in which NULL counts as FALSE.

        Each condition that Spark could join by or test early stays apart. The others, from the first that needs
        DuckDB, are one call, so that each guards those after it. In WHERE that call stays where it is written,
        or Spark would evaluate it together with the guards of a subquery.
        """
        tests: list[str] = []
        rest: list[exp.Expr] = []
        for node in _conjuncts(clause.this if isinstance(clause, exp.Where | exp.Having) else clause):
            with suppress(UnsupportedSql):
                if not rest or node.find(exp.Query) or self._joins_tables(node):
                    tests.append(self._test(node))
                    continue
            rest.append(node)
        if rest:
            is_fixed = isinstance(clause, exp.Where) and not self.scope.is_correlated
            tests.append(self._fallback.filter(rest, is_fixed=is_fixed).sql)
        return " AND ".join(tests)

    def _test(self, node: exp.Expr) -> str:
        if isinstance(node, exp.In):
            return self._is_in(node, may_be_false_for_null=True).sql
        if isinstance(node, exp.EQ) and node.left.find(exp.Column) and node.right.find(exp.Column):
            check_grouping(node)
            return self._compare(self.value(node.left), "=", self.value(node.right)).sql
        return self._boolean(node)

    def _joins_tables(self, node: exp.Expr) -> bool:
        if not isinstance(node, exp.EQ):
            return False
        tables = {column.value: column.table for column in self.scope.columns}
        found = (
            [self.scope.find(each) for each in side.find_all(exp.Column)] for side in (node.left, node.right)
        )
        left, right = ({tables.get(each) for each in side if isinstance(each, Value)} for side in found)
        are_columns = isinstance(node.left, exp.Column) and isinstance(node.right, exp.Column)
        return are_columns or bool(left and right and left.isdisjoint(right))

    def _native(self, node: exp.Expr) -> Value:
        """Raises unless Spark has every operation down to the operands."""
        try:
            return self.scope.key(node) or self._operation(node)
        except UnsupportedSql:
            if constant := self._fallback.constant(node):
                return constant
            raise

    def _operation(self, node: exp.Expr) -> Value:
        if text := constant_text(node):
            return self.resolver.constant(text)
        check_grouping(node)
        if type(node) in _OPERATORS:
            expect_only(node, "this", "expression", "typed", "safe", "negate")
            return _negated_if(node, self._call(_OPERATORS[type(node)], node.this, node.expression))
        if type(node) in _COMPARISONS:
            return self._compare(
                self._native(node.this), _COMPARISONS[type(node)], self._native(node.expression)
            )
        match node:
            case exp.Column():
                return self._column(node)
            case exp.Paren():
                return self._native(node.this)
            case exp.And() | exp.Or():
                parts = map(self._boolean, node.flatten(unnest=False))
                return _bracketed(f" {node.key.upper()} ".join(parts))
            case exp.Not():
                return _bracketed(f"NOT {self._boolean(node.this)}")
            case exp.Neg():
                return self._call("-", node.this)
            case exp.Is(expression=exp.Null()):
                return _negated_if(node, _bracketed(f"{self._native(node.this).sql} IS NULL"))
            case exp.Is(expression=exp.Boolean()):
                return _negated_if(
                    node, _bracketed(f"{self._boolean(node.this)} <=> {node.expression.sql()}")
                )
            case exp.Between():
                expect_only(node, "this", "low", "high")
                values = [self._native(node.args[part]) for part in ("this", "low", "high")]
                return _bracketed(fill("{0} >= {1} AND {0} <= {2}", *comparable(self.resolver, values)))
            case exp.In():
                return self._is_in(node, may_be_false_for_null=False)
            case exp.Case():
                return self._case(node)
            case exp.If():
                return self._case_branches(
                    [self._boolean(node.this)], [node.args["true"], node.args["false"]]
                )
            case exp.Cast():
                expect_only(node, "this", "to", "safe", "requires_string")
                kind = self.resolver.type_of(f"CAST(NULL AS {node.to.sql('duckdb')})")
                return cast(
                    self.resolver, self._native(node.this), kind, lenient=isinstance(node, exp.TryCast)
                )
            case exp.Array():
                return self._call("list_value", *node.expressions)
            case exp.Bracket() if len(node.expressions) == 1:
                return self._call("list_extract", node.this, node.expressions[0])
            case exp.Exists():
                return _bracketed(self._exists(self._subquery(node.this, self.scope).sql))
            case exp.Subquery():
                rows = self._subquery(node, self.scope)
                return Value(f"({rows.sql})", rows.types[0])
            case exp.Anonymous() if node.name.lower() in SCALARS:
                return self._call(node.name.lower(), *node.expressions)
            case exp.Anonymous() | exp.Filter() | exp.Window() if is_operand(node):
                return aggregate(self, node)
        raise UnsupportedSql(excerpt(node))

    def _boolean(self, node: exp.Expr) -> str:
        return cast(self.resolver, self._native(node), "BOOLEAN").sql

    def _column(self, node: exp.Column) -> Value:
        expect_only(node, "this", "table", "db")
        found = self.scope.find(node)
        if found is None:
            raise UnsupportedSql(f"the name {excerpt(node)} here")
        if isinstance(found, Value):
            return found
        return ExpressionTranslator(self.resolver, self.scope.without(found), self._subquery).value(found)

    def _call(self, name: str, *nodes: exp.Expr) -> Value:
        values = list(map(self._native, nodes))
        match name, values:
            case "+" | "-", [Value(type="DATE" | "TIMESTAMP") as time, Value(type="INTERVAL") as length]:
                start = cast(self.resolver, time, "TIMESTAMP").sql
                return Value(f"({start} {name} {spark_interval(self.resolver, length)})", "TIMESTAMP")
        for value in values:
            require_spark_type(value.type)
        return apply_rules(self.resolver, name, SCALARS[name], values)

    def _compare(self, left: Value, operator: str, right: Value) -> Value:
        # Spark sorts lists and what it holds as text in another way, but finds the same ones equal.
        held = carrier(left.type)
        is_nested = held.endswith("]") or held.startswith("STRUCT") or left.type.startswith("TUPLE")
        is_equality = "DISTINCT" in operator or (operator in ("=", "<>") and not is_nested)
        is_alike = is_equality and left.type == right.type and is_own_key(left.type)
        operands = [left, right] if is_alike else comparable(self.resolver, [left, right])
        return _bracketed(fill(f"{{0}} {operator} {{1}}", *operands))

    def _is_in(self, node: exp.In, *, may_be_false_for_null: bool) -> Value:
        expect_only(node, "this", "expressions", "query", "field")
        check_grouping(node)
        if listed := node.args.get("field"):
            return self._call("list_contains", listed, node.this)
        if query := node.args.get("query"):
            return self._is_in_rows(
                self.value(node.this), self._subquery(query, self.scope), may_be_false_for_null
            )
        value = self._native(node.this)
        texts = [text for text in map(constant_text, node.expressions) if text]
        # A long list of literals takes two DuckDB queries, not two for each item.
        if len(texts) == len(node.expressions) > 8:
            kind = self.resolver.type_of(f"coalesce(CAST(NULL AS {value.type}), {', '.join(texts)})")
            require_spark_type(kind)
            value, items = cast(self.resolver, value, kind), self.resolver.constants(texts, kind)
        else:
            value, *others = comparable(self.resolver, [value, *map(self._native, node.expressions)])
            items = [other.sql for other in others]
        return _bracketed(f"{value.sql} IN ({', '.join(items)})")

    def _is_in_rows(self, value: Value, rows: Relation, may_be_false_for_null: bool) -> Value:
        pair = value, Value("item", rows.types[0])
        if value.type != rows.types[0]:
            kind = comparison_type(self.resolver, pair)
            pair = converted(self.resolver, pair[0], kind), converted(self.resolver, pair[1], kind)
        key, item = (grouping(self.resolver, each) for each in pair)
        source = f"FROM ({rows.sql}) AS items(item)"
        found = f"{key} IN (SELECT {item} {source})"
        if self._is_entangled(source):
            found = self._exists(f"SELECT 1 {source} WHERE {item} = {key}")
        if may_be_false_for_null:
            return _bracketed(found)
        # Outside a plain filter, Spark's IN is never NULL.
        require_deterministic(value)
        has_rows, has_null = (f"(SELECT count_if({test}) {source}) > 0" for test in ("true", "item IS NULL"))
        unknown = f"{has_rows} AND {value.sql} IS NULL OR {has_null}"
        return _bracketed(f"CASE WHEN {found} THEN true WHEN {unknown} THEN NULL ELSE false END")

    def _exists(self, query: str) -> str:
        return f"(SELECT count(*) FROM ({query})) > 0" if self._is_entangled(query) else f"EXISTS ({query})"

    def _is_entangled(self, subquery: str) -> bool:
        """Whether a call of DuckDB reads columns of both queries, which Spark's semi-joins cannot run."""
        own = [name for column in self.scope.columns for name in generated_names(column.value.sql)]
        return self.resolver.has_call_across(subquery, own)

    def _case(self, node: exp.Case) -> Value:
        branches = node.args["ifs"]
        if node.this:
            subject = require_deterministic(self._native(node.this))
            tests = [self._compare(subject, "=", self._native(branch.this)).sql for branch in branches]
        else:
            tests = [self._boolean(branch.this) for branch in branches]
        return self._case_branches(
            tests, [*(branch.args["true"] for branch in branches), node.args.get("default") or exp.Null()]
        )

    def _case_branches(self, tests: Sequence[str], nodes: Sequence[exp.Expr]) -> Value:
        *results, otherwise = unify(self.resolver, list(map(self._native, nodes)))
        branches = " ".join(
            f"WHEN {test} THEN {result.sql}" for test, result in zip(tests, results, strict=True)
        )
        return Value(f"CASE {branches} ELSE {otherwise.sql} END", otherwise.type)


def _conjuncts(node: exp.Expr) -> list[exp.Expr]:
    while isinstance(node, exp.Paren):
        node = node.this
    parts = node.flatten(unnest=False) if isinstance(node, exp.And) else None
    return [each for part in parts for each in _conjuncts(part)] if parts else [node]


def _bracketed(sql: str) -> Value:
    return Value(f"({sql})", "BOOLEAN")


def _negated_if(node: exp.Expr, value: Value) -> Value:
    return _bracketed(f"NOT {value.sql}") if node.args.get("negate") else value
