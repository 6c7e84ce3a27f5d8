"""Cypher's operators, each lowered by the types of its operands."""

import operator
from collections.abc import Callable
from functools import partial, reduce

from kq.errors import Error
from kq.notices import warn
from kq.planner.binding.cypher import comparisons, temporal
from kq.planner.binding.cypher.comparisons import boolean
from kq.planner.binding.cypher.values import (
    BOOLEAN,
    FLOAT,
    INTEGER,
    NUMBER,
    NUMBERS,
    STRING,
    UNKNOWN,
    Kind,
    Value,
    cast,
    constant,
    expect,
    fill,
    is_null,
    list_of,
    mixed,
    sharing,
    unified,
    unless_null,
)

_FOLDED = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_SCALARS = (*NUMBERS, Kind.STRING, Kind.BOOLEAN)
_DIGITS = "trim(regexp_replace(CAST({0} AS VARCHAR), 'e.*|[-.]', '', 'g'), '0')"
_EXPONENT = (
    "CASE WHEN contains(CAST({0} AS VARCHAR), 'e') THEN CAST(split_part(CAST({0} AS VARCHAR), 'e', 2) AS BIGINT) "
    "WHEN abs({0}) < 1 THEN -4 ELSE strpos(CAST(abs({0}) AS VARCHAR), '.') - 2 END"
)
# As Java prints it, with an exponent below 0.001 and from ten million up.
_FLOAT_AS_TEXT = (
    "CASE WHEN isnan({0}) THEN 'NaN' WHEN {0} = 0 OR abs({0}) >= 1e-3 AND abs({0}) < 1e7 THEN CAST({0} AS VARCHAR) "
    "ELSE CASE WHEN {0} < 0 THEN '-' ELSE '' END || CASE WHEN isinf({0}) THEN 'Infinity' "
    f"ELSE left({_DIGITS}, 1) || '.' || coalesce(nullif(substring({_DIGITS}, 2), ''), '0') "
    f"|| 'E' || {_EXPONENT} END END"
)


def to_string(value: Value) -> Value:
    if value.kind in temporal.TEMPORAL:
        return temporal.as_text(value)
    if expect(value, "toString", *_SCALARS).kind is Kind.NUMBER:
        raise mixed("this prints in one way as an integer, and in another as a float")
    return fill(STRING, _FLOAT_AS_TEXT, value) if value.kind is Kind.FLOAT else cast(value, STRING)


def item_at(listed: Value, index: Value) -> Value:
    if Kind.NULL in (
        expect(listed, "[]", Kind.LIST).kind,
        expect(index, "A list's index", Kind.INTEGER).kind,
    ):
        return UNKNOWN
    at, member = index.constant, listed.type.members[0]
    if at is None:
        return fill(member, "{0}[CASE WHEN {1} < 0 THEN {1} ELSE {1} + 1 END]", listed, index)
    if listed.items is not None:
        return listed.items[at] if -len(listed.items) <= at < len(listed.items) else UNKNOWN
    return fill(member, f"{{0}}[{at + (at >= 0)}]", listed)


def sliced(listed: Value, *bounds: Value) -> Value:
    kinds = [expect(each, "A slice's bound", Kind.INTEGER).kind for each in bounds]
    if Kind.NULL in (expect(listed, "A slice", Kind.LIST).kind, *kinds):
        return UNKNOWN
    if listed.items is not None and all(each.constant is not None for each in bounds):
        return list_of(listed.items[bounds[0].constant : bounds[1].constant if bounds[1:] else None])
    if bounds[1:] and all(each.constant is not None and 0 <= each.constant < 2**31 for each in bounds):
        # In this form the planner can tell that only the first items are read.
        return fill(listed.type, f"{{0}}[{bounds[0].constant + 1}:{bounds[1].constant}]", listed)
    start, stop = (
        f"CASE WHEN {at} < 0 THEN greatest(len({{0}}) + {at}, 0) ELSE {at} END" for at in ("{1}", "{2}")
    )
    return fill(
        listed.type, f"list_slice({{0}}, {start} + 1, {stop if bounds[1:] else 'len({0})'})", listed, *bounds
    )


def _arithmetic(sign: str, left: Value, right: Value | None = None) -> Value:
    if right is None:
        expect(left, f"The sign {sign}", *NUMBERS, Kind.DURATION)
        if left.kind in NUMBERS and left.constant is not None:
            return constant(-left.constant if sign == "-" else left.constant)
        return left if sign == "+" or left.kind is Kind.NULL else fill(left.type, "- {0}", left)
    kinds = {left.kind, right.kind}
    if Kind.NULL in kinds:
        return UNKNOWN
    if sign == "+" and (Kind.LIST in kinds or Kind.STRING in kinds):
        return _concatenated(left, right)
    if kinds & set(temporal.TEMPORAL):
        return temporal.arithmetic(left, sign, right)
    if not kinds <= set(NUMBERS):
        raise Error(f"{sign} cannot join {left.kind} and {right.kind}")
    if sign == "^":
        return fill(FLOAT, "pow({0}, {1})", cast(left, FLOAT), cast(right, FLOAT))
    kind = FLOAT if Kind.FLOAT in kinds else NUMBER if Kind.NUMBER in kinds else INTEGER
    if sign == "/" and kind == NUMBER:
        raise mixed("this divides in one way as an integer, and in another as a float")
    if sign in _FOLDED and None not in (left.constant, right.constant):
        return constant(_FOLDED[sign](left.constant, right.constant))
    return fill(kind, f"{{0}} {'//' if sign == '/' and kind == INTEGER else sign} {{1}}", left, right)


def _concatenated(left: Value, right: Value) -> Value:
    if Kind.NULL in (left.kind, right.kind):
        return UNKNOWN
    if Kind.LIST not in (left.kind, right.kind):
        if type(left.constant) is type(right.constant) is str:
            return constant(left.constant + right.constant)
        return fill(STRING, "{0} || {1}", to_string(left), to_string(right))

    def joined(*sides: Value) -> Value:
        first, second = (each if each.kind is Kind.LIST else list_of([each]) for each in sides)
        if first.items is not None and second.items is not None:
            return unless_null(list_of([*first.items, *second.items]), *sides)
        first, second = unified([first, second])
        return unless_null(fill(first.type, "list_concat({0}, {1})", first, second), *sides)

    if left.items is not None and right.items is not None:
        return joined(left, right)
    return sharing(left, lambda first: sharing(right, lambda second: joined(first, second)))


def _text_test(function: str, text: Value, part: Value) -> Value:
    if text.kind is part.kind is Kind.STRING:
        return fill(BOOLEAN, f"{function}({{0}}, {{1}})", text, part)
    return UNKNOWN


def _case(*operands: Value) -> Value:
    tests = [boolean(each, "WHEN").sql for each in operands[:-1:2]]
    *results, otherwise = unified([*operands[1::2], operands[-1]])
    branches = " ".join(f"WHEN {test} THEN {each.sql}" for test, each in zip(tests, results, strict=True))
    return Value(otherwise.type, f"(CASE {branches} ELSE {otherwise.sql} END)")


def _case_of(subject: Value, *operands: Value) -> Value:
    if any(each is UNKNOWN for each in operands[:-1:2]):
        warn("WHEN null never holds, since null equals nothing. Write CASE WHEN x IS NULL THEN ….")

    def tested(once: Value) -> Value:
        parts = list(operands)
        parts[:-1:2] = [comparisons.equal(once, each) for each in operands[:-1:2]]
        return _case(*parts)

    return sharing(subject, tested)


def _exclusive(*operands: Value) -> Value:
    return reduce(partial(fill, BOOLEAN, "{0} <> {1}"), (boolean(each, "XOR") for each in operands))


OPERATORS: dict[str, Callable[..., Value]] = {
    **{sign: partial(_arithmetic, sign) for sign in "+-*/%^"},
    **{sign: partial(comparisons.ordered, sign) for sign in ("<", "<=", ">", ">=")},
    "||": lambda *sides: _concatenated(*(expect(each, "||", Kind.STRING, Kind.LIST) for each in sides)),
    "=": comparisons.equal,
    "<>": comparisons.unequal,
    "!=": comparisons.unequal,
    "IN": comparisons.member,
    "IS NULL": lambda value: Value(BOOLEAN, is_null(value)),
    "IS NOT NULL": lambda value: Value(BOOLEAN, f"(NOT {is_null(value)})"),
    "STARTS WITH": partial(_text_test, "starts_with"),
    "ENDS WITH": partial(_text_test, "ends_with"),
    "CONTAINS": partial(_text_test, "contains"),
    "=~": partial(_text_test, "regexp_full_match"),
    "AND": lambda *operands: comparisons.joined("AND", operands),
    "OR": lambda *operands: comparisons.joined("OR", operands),
    "XOR": _exclusive,
    "NOT": comparisons.negation,
    "CASE": _case,
    "CASE OF": _case_of,
    "LIST": lambda *items: list_of(items),
    "[..]": sliced,
    "()": lambda value: value,
}
