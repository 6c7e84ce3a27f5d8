"""Cypher's functions of plain values, and its aggregates."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from kq.errors import Error
from kq.planner.binding.cypher import comparisons, temporal
from kq.planner.binding.cypher.operators import OPERATORS, item_at, sliced, to_string
from kq.planner.binding.cypher.values import (
    BOOLEAN,
    DATETIME,
    ELEMENTS,
    FLOAT,
    INTEGER,
    LOCAL_DATETIME,
    MADE_DATE,
    NUMBERS,
    STRING,
    UNKNOWN,
    Kind,
    Type,
    Value,
    cast,
    constant,
    each_item,
    empty_list,
    entry,
    expect,
    fill,
    list_of,
    list_type,
    refusal,
    sharing,
    unified,
    unless_null,
)

_DECIMAL = r" *[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)? *"
_AS_FLOAT = (
    f"CASE WHEN regexp_full_match({{0}}, '{_DECIMAL}|NaN|[-+]?Infinity') THEN CAST({{0}} AS DOUBLE) END"
)
_AS_INTEGER = (
    "CASE WHEN regexp_full_match({0}, '[-+]?[0-9]+') THEN CAST({0} AS BIGINT) "
    f"WHEN regexp_full_match({{0}}, '{_DECIMAL}') THEN CAST(trunc(CAST({{0}} AS DOUBLE)) AS BIGINT) END"
)
# For each result, how each kind becomes it.
_CONVERSIONS = {
    INTEGER: {
        **dict.fromkeys((Kind.FLOAT, Kind.NUMBER), "CAST(trunc({0}) AS BIGINT)"),
        Kind.BOOLEAN: "CAST({0} AS BIGINT)",
        Kind.STRING: _AS_INTEGER,
    },
    FLOAT: {**dict.fromkeys(NUMBERS, "CAST({0} AS DOUBLE)"), Kind.STRING: _AS_FLOAT},
    BOOLEAN: {
        Kind.INTEGER: "{0} <> 0",
        Kind.STRING: "CASE lower(trim({0})) WHEN 'true' THEN TRUE WHEN 'false' THEN FALSE END",
    },
}
_SPACES = " \t\n\v\f\r\x1c\x1d\x1e\x1f\u1680\u2028\u2029\u205f\u3000" + "".join(
    map(chr, range(0x2000, 0x200B))
)
_TRIGONOMETRY = ("sin", "cos", "tan", "cot", "asin", "acos", "atan", "degrees", "radians")
_MATH = ("sqrt", "exp", "log10", "floor", "ceil", *_TRIGONOMETRY)


class Function(NamedTuple):
    lower: Callable[..., Value]
    least: int = 1
    most: float = 1


def _typed(name: str, result: Type, template: str, *parameters: Type) -> Function:
    def lower(*given: Value) -> Value:
        pairs = zip(given, parameters, strict=True)
        checked = [cast(expect(v, name, *(NUMBERS if t == FLOAT else [t.kind])), t) for v, t in pairs]
        return fill(result, template, *checked)

    return Function(lower, len(parameters), len(parameters))


def _converted(kind: Type, is_lenient: bool, value: Value) -> Value:
    if value.type == kind or value.kind is Kind.NULL:
        return cast(value, kind)
    if kind == STRING:
        is_printable = value.kind in (*NUMBERS, *temporal.TEMPORAL, Kind.STRING, Kind.BOOLEAN)
        return to_string(value) if is_printable or not is_lenient else UNKNOWN
    if value.kind in _CONVERSIONS[kind]:
        return fill(kind, _CONVERSIONS[kind][value.kind], value)
    if is_lenient:
        return UNKNOWN
    raise Error(f"{value.kind.capitalize()} cannot become {kind.kind}")


def _converted_list(kind: Type, listed: Value) -> Value:
    convert = partial(_converted, kind, True)
    if expect(listed, "This conversion", Kind.LIST).kind is Kind.NULL:
        return UNKNOWN
    return each_item(listed, convert) if listed.items is None else list_of(list(map(convert, listed.items)))


def _size(value: Value) -> Value:
    if expect(value, "size", Kind.LIST, Kind.STRING).kind is Kind.NULL:
        return UNKNOWN
    return fill(INTEGER, "len({0})", value) if value.items is None else constant(len(value.items))


def _is_empty(value: Value) -> Value:
    return comparisons.equal(_size(_keys(value) if value.kind is Kind.MAP else value), constant(0))


def _reverse(value: Value) -> Value:
    if expect(value, "reverse", Kind.LIST, Kind.STRING).kind is Kind.NULL:
        return UNKNOWN
    if value.items is not None:
        return list_of(value.items[::-1])
    return fill(value.type, "list_reverse({0})" if value.kind is Kind.LIST else "reverse({0})", value)


def _coalesce(*values: Value) -> Value:
    alike = unified(values)
    return Value(alike[0].type, f"coalesce({', '.join(each.sql for each in alike)})")


def _null_if(value: Value, other: Value) -> Value:
    return sharing(value, lambda once: OPERATORS["CASE"](comparisons.equal(once, other), UNKNOWN, once))


def _as_map(value: Value, user: str) -> Value:
    if value.kind in ELEMENTS:
        raise refusal(f"{user}() of {value.kind}", "Name each property, as in n {.name, .age}.")
    return expect(value, user, Kind.MAP)


def _keys(value: Value) -> Value:
    return unless_null(list_of(list(map(constant, _as_map(value, "keys").type.keys))), value)


def _of_path(part: str, value: Value) -> Value:
    return entry(expect(value, part, Kind.PATH), part)


def _length(path: Value) -> Value:
    nodes = entry(expect(path, "length", Kind.PATH), "nodes")
    return OPERATORS["-"](_size(nodes), constant(1))


def _checked(value: Value, user: str, test: str = "< 0") -> Value:
    """An integer, which is an error if it meets the test."""
    value, message = cast(expect(value, user, Kind.INTEGER), INTEGER), f"{user} cannot take an integer {test}"
    if value.constant is None:
        return fill(INTEGER, f"CASE WHEN {{0}} {test} THEN error('{message}') ELSE {{0}} END", value)
    if value.constant < 0 if test == "< 0" else value.constant == 0:
        raise Error(message)
    return value


def _range(start: Value, stop: Value, step: Value | None = None) -> Value:
    ends = [cast(expect(each, "range", Kind.INTEGER), INTEGER) for each in (start, stop)]
    step = _checked(step or constant(1), "The step of range", "= 0")
    return fill(list_type(INTEGER), "generate_series({0}, {1}, {2})", *ends, step)


def _part_of_text(name: str, text: Value, *counts: Value) -> Value:
    arguments = ["{0}", "{1} + 1" if name == "substring" else "{1}", "{2}"][: len(counts) + 1]
    text = cast(expect(text, name, Kind.STRING), STRING)
    return fill(STRING, f"{name}({', '.join(arguments)})", text, *(_checked(each, name) for each in counts))


def _abs(value: Value) -> Value:
    return (
        UNKNOWN if expect(value, "abs", *NUMBERS).kind is Kind.NULL else fill(value.type, "abs({0})", value)
    )


def _round(value: Value, digits: Value | None = None) -> Value:
    """A tie goes up, or with digits away from zero, as its decimal spelling shows it."""
    value = cast(expect(value, "round", *NUMBERS), FLOAT)
    places = 0 if digits is None else _checked(digits, "round").constant
    if places == 0:
        return fill(FLOAT, "floor({0}) + CASE WHEN {0} - floor({0}) >= 5e-1 THEN 1 ELSE 0 END", value)
    if places is None or places > 15:
        raise refusal("round() to a computed number of digits, or to more than 15")
    exact = (
        f"CAST(CAST(round(CAST(CAST({{0}} AS VARCHAR) AS DECIMAL(38, 21)), {places}) AS VARCHAR) AS DOUBLE)"
    )
    return fill(FLOAT, f"CASE WHEN abs({{0}}) < 1e16 THEN {exact} ELSE {{0}} END", value)


def _trim(name: str, text: Value, characters: Value | None = None) -> Value:
    return _typed(name, STRING, f"{name}({{0}}, {{1}})", STRING, STRING).lower(
        text, characters or constant(_SPACES)
    )


def _replace(text: Value, search: Value, replacement: Value) -> Value:
    """Empty text is found before and after each character, where SQL finds it nowhere."""
    template = "replace({0}, {1}, {2})"
    if not search.constant:
        around = r"{2} || regexp_replace({0}, '(?s).', '\0' || replace({2}, '\', '\\'), 'g')"
        template = f"CASE WHEN {{1}} = '' THEN {around} ELSE {template} END"
    return _typed("replace", STRING, template, STRING, STRING, STRING).lower(text, search, replacement)


FUNCTIONS: dict[str, Function] = {
    **{name: _typed(name, FLOAT, f"{name}({{0}})", FLOAT) for name in _MATH},
    "log": _typed("log", FLOAT, "ln({0})", FLOAT),
    "atan2": _typed("atan2", FLOAT, "atan2({0}, {1})", FLOAT, FLOAT),
    "haversin": _typed("haversin", FLOAT, "(1 - cos({0})) / 2", FLOAT),
    "sign": _typed("sign", INTEGER, "CAST(sign({0}) AS BIGINT)", FLOAT),
    "isnan": _typed("isNaN", BOOLEAN, "isnan({0})", FLOAT),
    "abs": Function(_abs),
    "round": Function(_round, 1, 2),
    "pi": Function(lambda: constant(math.pi), 0, 0),
    "e": Function(lambda: constant(math.e), 0, 0),
    "rand": Function(lambda: Value(FLOAT, "random()"), 0, 0),
    **dict.fromkeys(("tolower", "lower"), _typed("toLower", STRING, "lower({0})", STRING)),
    **dict.fromkeys(
        ("toupper", "upper"), _typed("toUpper", STRING, "upper(replace({0}, 'ß', 'SS'))", STRING)
    ),
    **{
        name: Function(partial(_trim, name), 1, 1 if name == "trim" else 2)
        for name in ("trim", "ltrim", "rtrim")
    },
    "replace": Function(_replace, 3, 3),
    "split": _typed(
        "split",
        list_type(STRING),
        "CASE WHEN {1} IS NOT NULL THEN string_split({0}, {1}) END",
        STRING,
        STRING,
    ),
    "substring": Function(partial(_part_of_text, "substring"), 2, 3),
    **{name: Function(partial(_part_of_text, name), 2, 2) for name in ("left", "right")},
    "size": Function(_size),
    "isempty": Function(_is_empty),
    "reverse": Function(_reverse),
    "head": Function(lambda listed: item_at(listed, constant(0))),
    "last": Function(lambda listed: item_at(listed, constant(-1))),
    "tail": Function(lambda listed: sliced(listed, constant(1))),
    "range": Function(_range, 2, 3),
    "coalesce": Function(_coalesce, 1, math.inf),
    "nullif": Function(_null_if, 2, 2),
    "keys": Function(_keys),
    "properties": Function(lambda value: _as_map(value, "properties")),
    **{name: Function(partial(_of_path, name)) for name in ("nodes", "relationships")},
    "length": Function(_length),
    **{
        f"to{name}{ending}": Function(lower)
        for name, kind in {"integer": INTEGER, "float": FLOAT, "boolean": BOOLEAN, "string": STRING}.items()
        for ending, lower in (
            ("", partial(_converted, kind, False)),
            ("ornull", partial(_converted, kind, True)),
            ("list", partial(_converted_list, kind)),
        )
    },
    **{
        name: Function(partial(temporal.instant, name, kind), 0, 1)
        for name, kind in {"date": MADE_DATE, "datetime": DATETIME, "localdatetime": LOCAL_DATETIME}.items()
    },
    "timestamp": Function(lambda: Value(INTEGER, "epoch_ms(now())"), 0, 0),
    "duration": Function(temporal.duration),
    **{
        name: Function(partial(temporal.between, name), 2, 2)
        for name in ("duration.indays", "duration.inseconds")
    },
}

# Each aggregate's name in SQL.
AGGREGATES = {
    **{name: name for name in ("count", "sum", "avg", "min", "max")},
    "collect": "list",
    "stdev": "stddev_samp",
    "stdevp": "stddev_pop",
    "percentilecont": "quantile_cont",
    "percentiledisc": "quantile_disc",
}


def aggregate(
    name: str, given: Sequence[Value], distinct: bool, order: Sequence[str] = ()
) -> tuple[Value, Value]:
    """The aggregate, and its value for no rows. `order` is that of collect, if the rows have none."""
    if name == "count" and not given:
        return Value(INTEGER, "count(*)"), constant(0)
    if len(given) != (wanted := 1 + name.startswith("percentile")):
        raise Error(f"{name} takes {wanted} of its arguments, and has {len(given)}")
    value, rest = given[0], ""
    if name == "count" and value.kind is Kind.PATH and not distinct:
        value = _length(value)
    elif name in ("min", "max"):
        comparisons.require_order(value, name)
    elif name not in ("count", "collect") and expect(value, name, *NUMBERS).kind is Kind.NULL:
        value = cast(value, INTEGER)
    if given[1:]:
        if given[1].kind not in NUMBERS or given[1].constant is None or not 0 <= given[1].constant <= 1:
            raise Error(f"{name} takes a literal or a parameter from 0 to 1")
        rest = f", {constant(float(given[1].constant)).sql}"
    elif name == "collect" and order:
        rest = f" ORDER BY {value.sql if distinct else ', '.join(order)}"
    call = f"{AGGREGATES[name]}({'DISTINCT ' * distinct}{value.sql}{rest})"
    match name:
        case "count":
            return Value(INTEGER, call), constant(0)
        case "collect":
            kept = f"{call} FILTER (WHERE {value.sql} IS NOT NULL)"
            empty = empty_list(value.type)
            return Value(empty.type, f"coalesce({kept}, {empty.sql})"), empty
        case "sum" | "stdev" | "stdevp":
            zero = cast(constant(0), value.type if name == "sum" else FLOAT)
            return Value(zero.type, f"CAST(coalesce({call}, 0) AS {zero.type.sql})"), zero
    return Value(FLOAT if name in ("avg", "percentilecont") else value.type, call), UNKNOWN
