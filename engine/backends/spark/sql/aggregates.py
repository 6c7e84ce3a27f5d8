"""Aggregates and window functions.

A rule marks with `OVER` the end of each aggregate in its SQL, which is where a window goes. For an aggregate that
has no rule, Spark gathers the values in a list, and DuckDB reduces that.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from sqlglot import exp

from kq.engine.backends.spark.sql.casts import converted
from kq.engine.backends.spark.sql.functions import Call, Rule, apply_rules, rule
from kq.engine.backends.spark.sql.keys import SortKey, grouping, ordering
from kq.engine.backends.spark.sql.parsing import UnsupportedSql, excerpt
from kq.engine.backends.spark.sql.values import TypeResolver, Value, is_exact, scale_of, typed
from kq.engine.backends.spark.sql.windows import Translator, Window, sort_keys, window_of
from kq.engine.backends.spark.tables.carriers import UNSIGNED
from kq.grammar.functions import Trait, has_trait
from kq.grammar.sql import literal

# None can occur in translated SQL, whose string literals escape control characters.
OVER, DISTINCT, NULLS = "\x01", "\x02", "\x03"


def _of(name: str, operands: str = "{0}") -> str:
    return f"{name}({DISTINCT}{operands}){OVER}"


def _count(call: Call) -> str:
    return f"count({DISTINCT}{grouping(call.resolver, call.values[0])}){OVER}"


def _extreme(name: str, operands: int) -> Rule:
    """The first operand, in the row where the last is least or greatest."""

    def apply(call: Call) -> str | None:
        if len(call.values) != operands:
            return None
        value, key = call.values[0].sql, ordering(call.resolver, call.values[-1])
        return (
            f"{name}({key}){OVER}"
            if key == value
            else f"{name}_by({value}, IF({value} IS NULL, NULL, {key})){OVER}"
        )

    return apply


def _exact_mean(call: Call) -> str | None:
    """Spark would add large integers as doubles, and round the mean of decimals."""
    kind = call.values[0].type
    if not is_exact(kind):
        return None
    total = _of("sum", f"CAST({{0}} AS decimal(38,{scale_of(kind)}))")
    return rule("exact", f"double({total}) / nullif({_of('count')}, 0)")(call)


def _quantile(call: Call) -> str | None:
    value, *rest = call.values
    share = call.resolver.constant_value(rest[0], "a quantile") if rest else 0.5
    if call.type != "DOUBLE" or isinstance(share, list) or float(str(share)) < 0:
        return None
    return rule("number", _of("percentile", f"{{0}}, {share}d"))(call._replace(values=[value]))


def _offset_function(name: str) -> Rule:
    def apply(call: Call) -> str:
        value, *rest = call.values
        offset = call.resolver.constant_value(rest[0], "an offset") if rest else 1
        if name == "nth_value" and int(str(offset)) < 1:  # Spark refuses it, and DuckDB gives NULL.
            return f"IF(false, first_value({value.sql}){OVER}, NULL)"
        default = [converted(call.resolver, other, value.type).sql for other in rest[1:]]
        return f"{name}({', '.join([value.sql, str(offset), *default])}){NULLS}{OVER}"

    return apply


def _ntile(call: Call) -> str:
    return f"ntile({call.resolver.constant_value(call.values[0], 'a number of groups')}){OVER}"


# Only rows in which both arguments are non-NULL count.
_PAIRWISE_STDDEVS = [_of("stddev_pop", f"IF({{{1 - at}}} IS NULL, NULL, {{{at}}})") for at in (0, 1)]
_STDDEV_PRODUCT = " * ".join(_PAIRWISE_STDDEVS)

_AGGREGATES: dict[str, list[Rule]] = {
    "count": [_count],
    "count_if countif": [rule("boolean", _of("sum", "CAST({0} AS bigint)"))],
    "sum": [
        rule("result", _of("sum")),
        rule("boolean", _of("sum", "CAST({0} AS bigint)")),
    ],
    "avg mean": [_exact_mean, rule("number", _of("avg"))],
    "min": [_extreme("min", 1)],
    "max": [_extreme("max", 1)],
    "arg_min argmin min_by": [_extreme("min", 2)],
    "arg_max argmax max_by": [_extreme("max", 2)],
    "bool_and": [rule("boolean", _of("min"))],
    "bool_or": [rule("boolean", _of("max"))],
    "stddev stddev_samp": [rule("number", _of("stddev_samp"))],
    "variance var_samp": [rule("number", _of("var_samp"))],
    **{name: [rule("number", _of(name))] for name in ("stddev_pop", "var_pop")},
    **{name: [rule("number number", _of(name, "{0}, {1}"))] for name in ("covar_pop", "covar_samp")},
    "corr": [
        rule(
            "number number",
            f"IF({_STDDEV_PRODUCT} = 0, double('nan'), {_of('covar_pop', '{0}, {1}')} / ({_STDDEV_PRODUCT}))",
        )
    ],
    "median quantile_cont": [_quantile],
}
_RULES = {name: rules for names, rules in _AGGREGATES.items() for name in names.split()}
_WINDOW_RULES: dict[str, list[Rule]] = {
    **{
        name: [rule("", f"{name}(){OVER}")]
        for name in ("row_number", "rank", "dense_rank", "percent_rank", "cume_dist")
    },
    **{name: [rule("any", f"{name}({{0}}){NULLS}{OVER}")] for name in ("first_value", "last_value")},
    **{name: [_offset_function(name)] for name in ("lag", "lead", "nth_value")},
    "ntile": [_ntile],
}
_JOINING = ("string_agg", "group_concat", "listagg")
_PICKING = {"first": 1, "arbitrary": 1, "any_value": 1, "last": -1}  # The position that each takes.
_ORDERED = ("list", "array_agg", *_JOINING, *_PICKING)


class _Written(NamedTuple):
    """The parts of a call."""

    name: str
    nodes: list[exp.Expr]
    is_distinct: bool
    order: exp.Expr | None
    ignores_nulls: bool

    @classmethod
    def of(cls, call: exp.Expr) -> "_Written":
        if not isinstance(call, exp.Anonymous):
            raise UnsupportedSql(excerpt(call))
        name, nodes, order, ignores_nulls = call.name.lower(), list(call.expressions), None, False
        if nodes and isinstance(nodes[-1], exp.Order):
            order, nodes[-1] = nodes[-1], nodes[-1].this
        if nodes and isinstance(nodes[-1], exp.IgnoreNulls | exp.RespectNulls):
            ignores_nulls, nodes[-1] = isinstance(nodes[-1], exp.IgnoreNulls), nodes[-1].this
        if is_distinct := bool(nodes) and isinstance(nodes[0], exp.Distinct):
            nodes[:1] = nodes[0].expressions
        if name in ("count", "count_star") and (not nodes or isinstance(nodes[0], exp.Star)):
            name, nodes = "count", [exp.Literal.number(1)]
        return cls(name, nodes, is_distinct, order, ignores_nulls)


def aggregate(outer: Translator, node: exp.Expr) -> Value:
    """A call of an aggregate or a window function, with its FILTER and its window."""
    resolver, window, condition = outer.resolver, None, "true"
    if isinstance(node, exp.Window):
        window, node = window_of(outer, node), node.this
    inner = outer.within(grouped=None) if window else outer.within(grouped=None, keys={})
    if isinstance(node, exp.Filter):
        node, condition = node.this, converted(resolver, inner.argument(node.expression.this), "BOOLEAN").sql
    call = _Written.of(node)
    values = list(map(inner.argument, call.nodes))
    if call.order and (window or call.name not in _ORDERED):
        raise UnsupportedSql(f"{call.name} with an ORDER BY of its own")
    if call.order:
        return _in_order(resolver, call, values, sort_keys(inner, call.order), condition)
    if not (window and (window.narrowing or call.is_distinct)):
        with suppress(UnsupportedSql):
            return _by_rule(resolver, call, values, condition, window)
    # `mode` gives the first of several.
    if (has_trait(call.name, Trait.IN_ROW_ORDER) or call.name == "mode") and not (
        window and window.is_ordered
    ):
        raise UnsupportedSql(f"{call.name} without an ORDER BY")
    try:
        return _over_list(resolver, call, values, condition, window)
    except UnsupportedSql:
        raise UnsupportedSql(excerpt(node)) from None


def _by_rule(
    resolver: TypeResolver, call: _Written, values: Sequence[Value], condition: str, window: Window | None
) -> Value:
    rules = _RULES.get(call.name) or (
        _WINDOW_RULES.get(call.name) if window and condition == "true" else None
    )
    if rules is None:
        raise UnsupportedSql(f"the function {call.name}")
    values = list(values)
    if call.name in ("sum", "avg", "mean") and values[0].type in UNSIGNED:
        values[0] = typed(values[0].sql, "HUGEINT")
    if condition != "true":
        values[0] = Value(f"IF({condition}, {values[0].sql}, NULL)", values[0].type)
    result = apply_rules(resolver, call.name, rules, values, " OVER ()" if window else "")
    sql = result.sql.replace(OVER, window.sql if window else "").replace(
        DISTINCT, "DISTINCT " * call.is_distinct
    )
    return Value(sql.replace(NULLS, " IGNORE NULLS" * call.ignores_nulls), result.type)


def _over_list(
    resolver: TypeResolver, call: _Written, values: Sequence[Value], condition: str, window: Window | None
) -> Value:
    def gathered(value: Value) -> Value:
        # collect_list would drop a bare NULL.
        items = f"collect_list(IF({condition}, array({value.sql}), NULL)){window.sql if window else ''}"
        return Value(f"flatten({items})", f"{value.type}[]")

    if not values or not all(each.constant for each in values[1:]):
        raise UnsupportedSql(call.name)
    items, operands = "{0}", [gathered(values[0])]
    if window and window.narrowing:
        test, key = window.narrowing
        items = f"list_where({{0}}, list_transform({{1}}, lambda kq_key: {test.format('kq_key', '{2}')}))"
        operands += gathered(key), key
    items = f"list_distinct({items})" if call.is_distinct else items
    items = f"list_filter({items}, lambda kq_item: kq_item IS NOT NULL)" if call.ignores_nulls else items
    others = "".join(f", {{{len(operands) + at}}}" for at in range(len(values) - 1))
    if call.is_distinct and has_trait(call.name, Trait.IN_ROW_ORDER):
        raise UnsupportedSql(call.name)
    name = literal(call.name.removesuffix("_value") if call.name != "any_value" else call.name)
    template = (
        f"({items})[{others[2:]}]" if call.name == "nth_value" else f"list_aggregate({items}, {name}{others})"
    )
    return resolver.computed(template, *operands, *values[1:])


def _in_order(
    resolver: TypeResolver, call: _Written, values: Sequence[Value], keys: Sequence[SortKey], condition: str
) -> Value:
    value, *rest = values
    value = converted(resolver, value, "VARCHAR") if call.name in _JOINING else value
    condition += f" AND {value.sql} IS NOT NULL" * (call.name in (*_JOINING, "any_value"))
    items = _sorted_list(value, keys, distinct=call.is_distinct, condition=condition)
    if call.name in _PICKING:
        return typed(f"try_element_at({items}, {_PICKING[call.name]})", value.type)
    if call.name in _JOINING:
        return Value(f"array_join({items}, {rest[0].sql if rest else repr(',')})", "VARCHAR")
    return typed(items, f"{value.type}[]")


def _sorted_list(value: Value, keys: Sequence[SortKey], *, distinct: bool, condition: str) -> str:
    """The values that meet a condition, NULLs included, in order. NULL if there are none."""
    fields = ", ".join(f"{key.sql} AS k{at}" for at, key in enumerate(keys))
    tests = []
    for at, key in enumerate(keys):
        a, b, down, nulls = f"a.k{at}", f"b.k{at}", 1 if key.descending else -1, -1 if key.nulls_first else 1
        tests.append(
            f"WHEN {a} < {b} THEN {down} WHEN {a} > {b} THEN {-down} "
            f"WHEN {a} IS NULL AND {b} IS NOT NULL THEN {nulls} WHEN {b} IS NULL AND {a} IS NOT NULL THEN {-nulls}"
        )
    rows = (
        f"collect_list({'DISTINCT ' * distinct}IF({condition}, struct({fields}, {value.sql} AS item), NULL))"
    )
    ordered = f"array_sort({rows}, (a, b) -> CASE {' '.join(tests)} ELSE 0 END)"
    return f"IF(size({rows}) = 0, NULL, transform({ordered}, entry -> entry.item))"
