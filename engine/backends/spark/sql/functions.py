"""The operators and functions that Spark runs itself: the commonest, and those of kq's own loops and joins."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from kq.engine.backends.spark.sql.casts import cast, comparable, unify
from kq.engine.backends.spark.sql.parsing import UnsupportedSql
from kq.engine.backends.spark.sql.values import (
    FLOATS,
    INTEGERS,
    NULL,
    TypeResolver,
    Value,
    fill,
    is_exact,
    is_number,
    placeholders,
    require_deterministic,
    require_order,
    require_spark_type,
    typed,
)
from kq.engine.backends.spark.tables.literals import text_literal


class Call(NamedTuple):
    resolver: TypeResolver
    values: Sequence[Value]
    type: str  # Of the result.


# Spark's SQL for a call, or None if it does not cover those arguments.
Rule = Callable[[Call], str | None]

# The kinds of argument: which types each admits, and the type to cast them to. "" is that of the result.
_KINDS: dict[str, tuple[Callable[[str], bool], str | None]] = {
    "number": (is_number, "DOUBLE"),
    "integer": (lambda kind: kind in INTEGERS, "BIGINT"),
    "text": (lambda kind: kind == "VARCHAR", "VARCHAR"),
    "boolean": (lambda kind: kind == "BOOLEAN", "BOOLEAN"),
    "date": (lambda kind: kind == "DATE", "DATE"),
    "exact": (is_exact, None),
    "list": (lambda kind: kind.endswith("[]"), None),
    "any": (lambda _: True, None),
    "result": (is_number, ""),
}


def _operands(call: Call, kinds: str) -> list[Value] | None:
    wanted = [_KINDS[kind] for kind in kinds.split()]
    if len(wanted) != len(call.values):
        return None
    pairs = list(zip(call.values, wanted, strict=True))
    if not all(
        admits(value.type) or (value.type == NULL and kind is not None) for value, (admits, kind) in pairs
    ):
        return None
    return [
        value if kind is None else cast(call.resolver, value, kind or call.type) for value, (_, kind) in pairs
    ]


def rule(kinds: str, template: str, returns: Callable[[str], bool] = lambda _: True) -> Rule:
    def apply(call: Call) -> str | None:
        values = _operands(call, kinds) if returns(call.type) else None
        return None if values is None else fill(template, *values)

    return apply


def _is_float(kind: str) -> bool:
    return kind in FLOATS


def _is_integer(kind: str) -> bool:
    return kind in INTEGERS


def _arithmetic(sign: str) -> list[Rule]:
    template = f"{{0}} {sign} {{1}}"
    return [
        rule("result result", template, lambda kind: kind in FLOATS + INTEGERS),
        rule("exact exact", template, is_exact),
    ]


def _divide_by_constant(call: Call) -> str | None:
    """Needs no test for zero, which Spark refuses to divide by."""
    divisor = call.values[1]
    is_safe = (
        divisor.constant and is_number(divisor.type) and call.resolver.constant_value(divisor, "a divisor")
    )
    return rule("result result", "{0} / {1}")(call) if is_safe else None


def _logarithm(name: str) -> str:
    """Spark gives NULL where there is no real answer."""
    return f"CASE WHEN {{0}} = 0 THEN double('-inf') WHEN {{0}} < 0 THEN double('nan') ELSE {name}({{0}}) END"


def _of_one_type(name: str) -> Rule:
    def apply(call: Call) -> str:
        (require_spark_type if name == "coalesce" else require_order)(call.type)
        values = [cast(call.resolver, value, call.type).sql for value in call.values]
        return f"{name}({', '.join(values)})" if len(values) > 1 else values[0]

    return apply


def _nullif(call: Call) -> str:
    left, right = comparable(call.resolver, call.values)
    return f"IF({left.sql} = {right.sql}, NULL, {require_deterministic(call.values[0]).sql})"


def _concatenate(call: Call) -> str | None:
    if call.type != "VARCHAR":
        return None
    return f"concat({', '.join(cast(call.resolver, value, 'VARCHAR').sql for value in call.values)})"


def _split(call: Call) -> str | None:
    """DuckDB splits at an empty separator into characters, and Spark does not."""
    separator = str(call.resolver.constant_value(call.values[-1], "a separator"))
    pattern = text_literal("".join(f"\\x{{{{{ord(character):x}}}}}" for character in separator))
    return rule("text text", f"split({{0}}, {pattern}, -1)")(call) if separator else None


def _list_contains(call: Call) -> str | None:
    items, wanted = call.values
    if not items.type.endswith("[]") or items.type.endswith("[][]"):
        return None
    kind = call.resolver.common_type([Value("", items.type[:-2]), wanted])
    both = cast(call.resolver, items, f"{kind}[]"), cast(call.resolver, wanted, kind)
    return fill("IF({0} IS NULL OR {1} IS NULL, NULL, coalesce(array_contains({0}, {1}), false))", *both)


def _list_value(call: Call) -> str | None:
    return (
        f"array({', '.join(value.sql for value in unify(call.resolver, call.values))})"
        if call.values
        else None
    )


def _list_concat(call: Call) -> str | None:
    """DuckDB takes a NULL for an empty list."""
    if not all(value.type.endswith("[]") for value in call.values):
        return None
    lists = (f"coalesce({cast(call.resolver, each, call.type).sql}, array())" for each in call.values)
    return f"concat({', '.join(lists)})"


def _list_has_any(call: Call) -> str | None:
    """A NULL item matches nothing."""
    if not all(value.type.endswith("[]") and not value.type.endswith("[][]") for value in call.values):
        return None
    return fill("arrays_overlap(array_compact({0}), array_compact({1}))", *unify(call.resolver, call.values))


_QUOTIENT = "IF({1} = 0, {0} * pow({1}, -1), {0} / {1})"
_SERIES = "IF({1} < {0}, array(), sequence({0}, {1}, 1L))"

_RULES: dict[str, list[Rule]] = {
    "+": [*_arithmetic("+"), rule("date integer", "date_add({0}, int({1}))")],
    "-": [
        rule("result", "-{0}"),
        *_arithmetic("-"),
        rule("date integer", "date_sub({0}, int({1}))"),
        rule("date date", "datediff({0}, {1})"),
    ],
    "*": _arithmetic("*"),
    "/": [_divide_by_constant, rule("result result", _QUOTIENT)],
    "//": [
        rule("result result", "{0} / {1}", _is_float),
        rule("result result", "({0} - {0} % {1}) / {1}", lambda kind: kind == "HUGEINT"),
        rule("result result", "{0} div {1}", _is_integer),
    ],
    "% mod": [
        rule("result result", "IF({1} = 0, {0} * double('nan'), {0} % {1})", _is_float),
        rule("result result", "{0} % {1}"),
    ],
    "^ pow power": [
        rule(
            "number number",
            "IF({0} + {1} IS NOT NULL AND ({0} = 1 OR {0} = -1 AND abs({1}) = double('inf')), 1d, pow({0}, {1}))",
        )
    ],
    "abs": [rule("result", "abs({0})")],
    # Results are sorted by `ordering.rounded`, which needs these two.
    "floor": [rule("number", "IF(rint({0}) > {0}, rint({0}) - 1, rint({0}))", lambda kind: kind == "DOUBLE")],
    "log10": [rule("number", _logarithm("log10"))],
    "ln": [rule("number", _logarithm("ln"))],
    "sqrt": [rule("number", "sqrt({0})")],
    "exp": [rule("number", "exp({0})")],
    "random": [rule("", "rand()")],
    "isnan": [rule("number", "{0} = double('nan')")],
    "isinf": [rule("number", "abs({0}) = double('inf')")],
    "isfinite": [rule("number", "abs({0}) < double('inf')")],
    "coalesce ifnull": [_of_one_type("coalesce")],
    "greatest": [_of_one_type("greatest")],
    "least": [_of_one_type("least")],
    "nullif": [_nullif],
    "||": [_concatenate],
    "length len": [rule("text", "length({0})"), rule("list", "size({0})")],
    "LIKE": [rule("text text", r"{0} LIKE replace({1}, '\\', '\\\\')")],
    "starts_with": [rule("text text", "startswith({0}, {1})")],
    "string_split": [_split],
    "list_value": [_list_value],
    "list_contains": [_list_contains],
    "list_concat": [_list_concat],
    "list_has_any": [_list_has_any],
    "list_distinct": [rule("list", "array_distinct(array_compact({0}))")],
    "list_extract": [rule("list integer", "IF({1} = 0, NULL, try_element_at({0}, try_cast({1} AS int)))")],
    "generate_series": [rule("integer integer", _SERIES)],
}
SCALARS = {name: rules for names, rules in _RULES.items() for name in names.split()}


def apply_rules(
    resolver: TypeResolver, name: str, rules: Sequence[Rule], values: Sequence[Value], over: str = ""
) -> Value:
    """Translate a call by the first rule that covers it. Operators have no lower-case letter in their name."""
    is_operator = name == name.upper()
    template = (
        f"{name}({placeholders(values)})" if not is_operator or len(values) == 1 else f"{{0}} {name} {{1}}"
    )
    call = Call(resolver, values, resolver.type_of(template + over, values))
    if call.type == NULL:
        return typed("", NULL)
    sql = next(filter(None, (each(call) for each in rules)), None)
    if sql is None:
        raise UnsupportedSql(f"{name} on {' and '.join(value.type for value in values)}")
    return typed(sql, call.type)
