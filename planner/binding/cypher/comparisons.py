"""Equality, order and membership, with Cypher's logic of null and NaN, and no coercion."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from kq.grammar.sql import literal
from kq.notices import warn
from kq.planner.binding.cypher.values import (
    BOOLEAN,
    CONTAINERS,
    ELEMENTS,
    INTEGER,
    KEY,
    NUMBERS,
    STRING,
    UNKNOWN,
    Kind,
    Value,
    cast,
    constant,
    each_item,
    entry,
    expect,
    fill,
    list_type,
    may_be_nan,
    refusal,
    sharing,
    unless_null,
)

# Each takes a list of booleans.
QUANTIFIED = {
    "all": "CASE WHEN list_contains({0}, FALSE) THEN FALSE WHEN list_count({0}) = len({0}) THEN TRUE END",
    "any": "CASE WHEN list_contains({0}, TRUE) THEN TRUE WHEN list_count({0}) = len({0}) THEN FALSE END",
    "none": "CASE WHEN list_contains({0}, TRUE) THEN FALSE WHEN list_count({0}) = len({0}) THEN TRUE END",
    "single": "CASE WHEN len(list_filter({0}, lambda kq_b: kq_b)) > 1 THEN FALSE "
    "WHEN list_count({0}) = len({0}) THEN list_contains({0}, TRUE) END",
}


def boolean(value: Value, user: str) -> Value:
    return cast(expect(value, user, Kind.BOOLEAN), BOOLEAN)


def joined(word: str, values: Sequence[Value]) -> Value:
    """AND or OR."""
    if not values:
        return constant(word == "AND")
    return Value(BOOLEAN, f"({f' {word} '.join(boolean(each, word).sql for each in values)})")


def negation(value: Value) -> Value:
    return fill(BOOLEAN, "NOT {0}", boolean(value, "NOT"))


def equal(left: Value, right: Value) -> Value:
    if Kind.NULL in (left.kind, right.kind):
        return UNKNOWN
    left, right = _as_keys(left, right)
    if not _are_comparable(left, right) or set(left.type.keys) != set(right.type.keys):
        return unless_null(constant(False), left, right)
    if left.kind is Kind.LIST:
        return _equal_lists(left, right)
    if left.kind in CONTAINERS:
        entries = [equal(entry(left, key), entry(right, key)) for key in left.type.keys]
        return unless_null(joined("AND", entries), left, right)
    test = _plainly(left, "=", right, left if may_be_nan(left) and may_be_nan(right) else None)
    for named, given in ((left, right), (right, left)):
        if named.column and given.kind is named.kind and type(given.constant) in (int, str):
            return replace(test, ids=(given.constant,))
    return test


def unequal(left: Value, right: Value) -> Value:
    is_plain = left.type == right.type and left.kind in (*ELEMENTS, Kind.INTEGER, Kind.STRING)
    return _plainly(left, "<>", right) if is_plain else negation(equal(left, right))


def ordered(operator: str, left: Value, right: Value) -> Value:
    if {left.type, right.type} == {KEY, INTEGER}:
        raise refusal("order between a number and an id that may be text", "Write toInteger(v.id).")
    if Kind.NULL in (left.kind, right.kind) or not _are_comparable(left, right):
        return UNKNOWN
    if left.kind is Kind.LIST:
        return _ordered_lists(left, operator, right)
    if left.kind in CONTAINERS:
        raise refusal(f"{operator} between maps or paths")
    # SQL puts NaN above every number, and Cypher compares it with none.
    greater = right if "<" in operator else left
    return _plainly(left, operator, right, greater if may_be_nan(greater) else None)


def member(value: Value, listed: Value) -> Value:
    if expect(listed, "IN", Kind.LIST).kind is Kind.NULL:
        return UNKNOWN
    kind = listed.type.members[0]
    is_plain = kind == value.type and not (
        kind.holds(*CONTAINERS, Kind.DURATION, Kind.NULL) or may_be_nan(value)
    )
    if listed.items and is_plain:
        test = Value(
            BOOLEAN, f"({value.sql} IN ({', '.join(_bare(cast(each, kind)) for each in listed.items)}))"
        )
        ids = tuple(each.constant for each in listed.items)
        return replace(test, ids=ids) if value.column and {*map(type, ids)} <= {int, str} else test
    if listed.items is not None and not (listed.text and listed.items[8:]):
        return sharing(value, lambda once: joined("OR", [equal(once, each) for each in listed.items or ()]))
    if not is_plain:
        return sharing(
            value, lambda once: _quantified("any", each_item(listed, lambda each: equal(once, each)))
        )
    template = (
        "CASE WHEN list_contains({1}, {0}) THEN TRUE "
        "WHEN len({1}) = 0 OR {0} IS NOT NULL AND list_count({1}) = len({1}) THEN FALSE END"
    )
    return replace(
        fill(BOOLEAN, template, value, listed), tests=(f"list_contains({listed.sql}, {value.sql})",)
    )


def require_order(value: Value, user: str) -> Value:
    if value.type.holds(Kind.MAP, Kind.PATH, Kind.OTHER):
        raise refusal(f"{user} of maps, paths or types that Cypher lacks", "Use a property or length(p).")
    return value


def _quantified(name: str, booleans: Value) -> Value:
    return fill(BOOLEAN, QUANTIFIED[name], booleans)


def _bare(value: Value) -> str:
    return literal(value.constant) if type(value.constant) is int else value.sql


def _plainly(left: Value, operator: str, right: Value, not_nan: Value | None = None) -> Value:
    if left.kind is Kind.DURATION:
        raise refusal("comparison of durations", "Add them to a date, and compare the dates.")
    test = f"{_bare(left)} {operator} {_bare(right)}"
    if not_nan is None:
        return Value(BOOLEAN, f"({test})", tests=(test,))
    own, other = ("{0}", "{1}") if not_nan is left else ("{1}", "{0}")
    exact = fill(BOOLEAN, f"{{0}} {operator} {{1}} AND (NOT isnan({own}) OR {other} IS NULL)", left, right)
    return exact if exact.is_volatile else replace(exact, tests=(test, f"NOT isnan({not_nan.sql})"))


def _as_keys(left: Value, right: Value) -> tuple[Value, Value]:
    if {left.type, right.type} == {KEY, INTEGER}:
        return cast(left, STRING), cast(right, STRING)
    return left, right


def _are_comparable(left: Value, right: Value) -> bool:
    if Kind.OTHER in (left.kind, right.kind) and left.type != right.type:
        raise refusal(f"comparison of {left.type.sql} with {right.type.sql}")
    if left.kind is right.kind or {left.kind, right.kind} <= set(NUMBERS):
        return True
    if left.column or right.column:
        warn(
            f"In Cypher, {left.kind} is never equal to {right.kind}, nor less or greater. Convert one of them."
        )
    return False


def _pairwise(left: Value, right: Value, use: Callable[[Value, Value], Value]) -> Value:
    """A list with a result for each position that two lists share."""
    positions = Value(list_type(INTEGER), f"generate_series(1, least(len({left.sql}), len({right.sql})))")

    def at(position: Value) -> Value:
        return use(*(Value(each.type.members[0], f"{each.sql}[{position.sql}]") for each in (left, right)))

    return each_item(positions, at)


def _equal_lists(left: Value, right: Value) -> Value:
    if left.items is not None and right.items is not None:
        if len(left.items) != len(right.items):
            return constant(False)
        return joined("AND", list(map(equal, left.items, right.items)))

    def compared(first: Value, second: Value) -> Value:
        items = _quantified("all", _pairwise(first, second, equal))
        return unless_null(fill(BOOLEAN, "len({0}) = len({1}) AND {2}", first, second, items), first, second)

    return sharing(left, lambda first: sharing(right, lambda second: compared(first, second)))


def _ordered_lists(left: Value, operator: str, right: Value) -> Value:
    """The first pair of items that is not known to be equal decides, or else the lengths."""
    if left.items is not None and right.items is not None:
        pairs = zip(left.items, right.items, strict=False)
        steps = [f"WHEN {equal(a, b).sql} IS NOT TRUE THEN {ordered(operator, a, b).sql}" for a, b in pairs]
        lengths = f"({len(left.items)} {operator} {len(right.items)})"
        return Value(BOOLEAN, f"(CASE {' '.join(steps)} ELSE {lengths} END)" if steps else lengths)

    def compared(first: Value, second: Value) -> Value:
        differ = _pairwise(first, second, lambda a, b: fill(BOOLEAN, "{0} IS NOT TRUE", equal(a, b)))
        results = _pairwise(first, second, lambda a, b: ordered(operator, a, b))
        template = (
            "CASE WHEN list_contains({0}, TRUE) THEN {1}[list_position({0}, TRUE)] "
            f"ELSE len({{2}}) {operator} len({{3}}) END"
        )
        return unless_null(fill(BOOLEAN, template, differ, results, first, second), first, second)

    return sharing(left, lambda first: sharing(right, lambda second: compared(first, second)))
