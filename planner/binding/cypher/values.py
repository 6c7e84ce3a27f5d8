"""Cypher's static types, and its values as SQL.

In that SQL every quoted name is a column of the table of matches, so the text alone tells what a value reads.
"""

import datetime
import itertools
import numbers
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum
from typing import Any, TypeAlias

from kq.errors import Error
from kq.grammar.sql import literal, quote_name
from kq.planner.plan.statistics import is_integer_type, is_numeric_type

_QUOTED = re.compile(r"""'(?:[^']|'')*+'|"((?:[^"]|"")*+)\"""")
# SQL longer than this is computed once, however often a template names it.
_WORTH_SHARING = 200
_placeholders = itertools.count()

# A lambda's parameter: for each column that it replaces, the SQL before and after its own name.
Parameter: TypeAlias = Mapping[str, tuple[str, str]]
ITSELF = ("", "")


class Kind(StrEnum):
    NULL = "null"
    BOOLEAN = "a boolean"
    INTEGER = "an integer"
    FLOAT = "a float"
    NUMBER = "a number that may be an integer or a float"
    STRING = "a string"
    DATE = "a date"
    DATETIME = "a datetime"
    DURATION = "a duration"
    NODE = "a node"
    RELATIONSHIP = "a relationship"
    PATH = "a path"
    LIST = "a list"
    MAP = "a map"
    MIXED = "values of several types"
    OTHER = "a value of a type that Cypher lacks"


NUMBERS = (Kind.INTEGER, Kind.FLOAT, Kind.NUMBER)
ELEMENTS = (Kind.NODE, Kind.RELATIONSHIP)
CONTAINERS = (Kind.LIST, Kind.MAP, Kind.PATH)


@dataclass(frozen=True)
class Type:
    kind: Kind
    sql: str  # Empty if no column could hold it.
    members: tuple["Type", ...] = ()  # That of a list's items, or one for each key.
    keys: tuple[str, ...] = ()

    def holds(self, *kinds: Kind) -> bool:
        return self.kind in kinds or any(member.holds(*kinds) for member in self.members)


NULL = Type(Kind.NULL, "BOOLEAN")
BOOLEAN = Type(Kind.BOOLEAN, "BOOLEAN")
INTEGER = Type(Kind.INTEGER, "BIGINT")
FLOAT = Type(Kind.FLOAT, "DOUBLE")
NUMBER = Type(Kind.NUMBER, "DOUBLE")
STRING = Type(Kind.STRING, "VARCHAR")
KEY = Type(Kind.STRING, "TEXT")  # The part of an id after its label, which may have been an integer.
DATE = Type(Kind.DATE, "DATE")
MADE_DATE = Type(Kind.DATE, "date")  # One that the query computes.
LOCAL_DATETIME = Type(Kind.DATETIME, "TIMESTAMP")
DATETIME = Type(Kind.DATETIME, "TIMESTAMPTZ")
DURATION = Type(Kind.DURATION, "INTERVAL")
RELATIONSHIP = Type(Kind.RELATIONSHIP, "BIGINT")
MIXED = Type(Kind.MIXED, "")
_STORED = {each.sql: each for each in (BOOLEAN, STRING, DATE, LOCAL_DATETIME, DURATION)} | {
    "TIMESTAMP WITH TIME ZONE": DATETIME,
    **dict.fromkeys(("TIMESTAMP_S", "TIMESTAMP_MS"), LOCAL_DATETIME),
    "UUID": STRING,
}


def list_type(member: Type) -> Type:
    return Type(Kind.LIST, member.sql and f"{member.sql}[]", (member,))


def map_type(members: Mapping[str, Type], kind: Kind = Kind.MAP) -> Type:
    """A struct whose fields are named by the rank of their keys, since SQL's names ignore letter case."""
    fields = ", ".join(f"f{at} {members[key].sql}" for at, key in enumerate(sorted(members)))
    sql = f"STRUCT({fields or 'f0 BOOLEAN'})" if all(each.sql for each in members.values()) else ""
    return Type(kind, sql, tuple(members.values()), tuple(members))


def stored_type(sql: str) -> Type:
    if listed := re.fullmatch(r"(.*)\[\d*\]", sql):
        member = stored_type(listed[1])
        return Type(Kind.OTHER, sql) if member.kind is Kind.OTHER else list_type(member)
    if is_numeric_type(sql):
        return INTEGER if is_integer_type(sql) else FLOAT
    return STRING if sql.startswith("ENUM") else _STORED.get(sql, Type(Kind.OTHER, sql))


@dataclass(frozen=True)
class Value:
    type: Type
    text: str  # It needs no brackets as an operand. Empty if the type has no SQL.
    constant: Any = None  # Its Python value, if it is a literal that is not null.
    items: tuple["Value", ...] | None = None  # The members of a list, a map or a path that is spelt out.
    # For a pattern's relationships: each edge, and whether it repeats.
    edges: tuple[tuple[str, bool], ...] = ()
    tests: tuple[str, ...] = ()  # Simpler conditions that serve as well where null counts as false.
    ids: tuple[int | str, ...] | None = None  # If it says that a column has one of these values.

    @property
    def kind(self) -> Kind:
        return self.type.kind

    @property
    def sql(self) -> str:
        if not self.text:
            raise mixed("this holds values of several types")
        return self.text

    @property
    def column(self) -> str:
        """The column that it is, if it is no more than one."""
        found = _QUOTED.fullmatch(self.text)
        return found[1].replace('""', '"') if found and found[1] else ""

    @property
    def columns(self) -> frozenset[str]:
        return columns_in(self.text).union(*(each.columns for each in self.items or () if not self.text))

    @property
    def is_volatile(self) -> bool:
        if not self.text:
            return any(each.is_volatile for each in self.items or ())
        return "random()" in self.text and "random()" in _QUOTED.sub("", self.text)


UNKNOWN = Value(NULL, "CAST(NULL AS BOOLEAN)")


def refusal(feature: str, hint: str = "") -> Error:
    return Error(f"kq's CYPHER has no {feature}", hint=hint)


def mixed(reason: str) -> Error:
    hint = "Convert them to one type, as with toString or toFloat, or use a map."
    return refusal(f"values whose type is not known before the query runs: {reason}", hint)


def expect(value: Value, user: str, *kinds: Kind) -> Value:
    if value.kind not in (*kinds, Kind.NULL):
        wanted = " or ".join(kind for kind in kinds if kind is not Kind.NUMBER)
        raise Error(f"{user} takes {wanted}, and this is {value.kind}")
    return value


def columns_in(sql: str) -> frozenset[str]:
    return frozenset(name.replace('""', '"') for name in _QUOTED.findall(sql) if name)


def substituted(sql: str, columns: Mapping[str, str]) -> str:
    return _QUOTED.sub(lambda found: columns.get((found[1] or "").replace('""', '"'), found[0]), sql)


def column(name: str, kind: Type) -> Value:
    return Value(kind, quote_name(name))


def constant(value: object) -> Value:
    match value:
        case None:
            return UNKNOWN
        case bool():
            return Value(BOOLEAN, literal(value), value)
        case numbers.Integral():
            if not -(2**63) <= int(value) < 2**63:
                raise Error("This integer is too large for 64 bits")
            return Value(INTEGER, f"CAST({int(value)} AS BIGINT)", int(value))
        case numbers.Real() | Decimal():
            return Value(FLOAT, literal(float(value)), float(value))
        case str():
            return Value(STRING, literal(value), value)
        case datetime.datetime():
            return Value(DATETIME if value.tzinfo else LOCAL_DATETIME, literal(value), value)
        case datetime.date():
            return Value(DATE, literal(value), value)
        case datetime.timedelta():
            return Value(
                DURATION, f"INTERVAL '{value.days} days {value.seconds} seconds {value.microseconds} us'"
            )
    raise Error(f"This holds a {type(value).__name__}, which Cypher has no value for")


def may_be_nan(value: Value) -> bool:
    is_known = value.text == "random()" or (value.constant is not None and value.constant == value.constant)
    return value.kind in (Kind.FLOAT, Kind.NUMBER) and not is_known


def common_type(types: Iterable[Type], *, widens: bool = True) -> Type:
    """With `widens`, integers and floats may share a column."""
    known = [each for each in dict.fromkeys(types) if each.kind is not Kind.NULL]
    if not known[1:]:
        return known[0] if known else NULL
    kinds, first = {each.kind for each in known}, known[0]
    if kinds <= set(NUMBERS):
        return NUMBER if widens else MIXED
    if kinds == {Kind.LIST}:
        return list_type(common_type((each.members[0] for each in known), widens=widens))
    if kinds == {Kind.MAP} and all(set(each.keys) == set(first.keys) for each in known):
        fields = {key: [each.members[each.keys.index(key)] for each in known] for key in first.keys}
        return map_type({key: common_type(each, widens=widens) for key, each in fields.items()})
    alike = {Kind.STRING: KEY, Kind.DATE: DATE, Kind.DATETIME: DATETIME}
    return alike.get(first.kind, MIXED) if len(kinds) == 1 else MIXED


def cast(value: Value, kind: Type) -> Value:
    if value.type == kind:
        return value
    if not kind.sql:
        raise mixed("this holds values of several types")
    if value.kind is Kind.NULL:
        return Value(kind, f"CAST(NULL AS {kind.sql})")
    return Value(kind, value.sql if value.type.sql == kind.sql else f"CAST({value.sql} AS {kind.sql})")


def unified(values: Sequence[Value]) -> list[Value]:
    kind = common_type(each.type for each in values)
    return [cast(each, kind) for each in values]


def list_of(items: Sequence[Value]) -> Value:
    """A list of several types has no SQL, but can still be compared, indexed and looped over."""
    member = common_type((each.type for each in items), widens=False)
    text = member.sql and f"[{', '.join(cast(each, member).sql for each in items)}]"
    if member == INTEGER and all(each.constant is not None for each in items):
        text = f"CAST({[each.constant for each in items]} AS BIGINT[])"
    return Value(list_type(member), text if items else "CAST([] AS BOOLEAN[])", items=tuple(items))


def empty_list(member: Type) -> Value:
    return cast(list_of([]), list_type(member))


def map_of(entries: Mapping[str, Value], kind: Kind = Kind.MAP) -> Value:
    whole = map_type({key: each.type for key, each in entries.items()}, kind)
    fields = ", ".join(f"'f{at}': {entries[key].text}" for at, key in enumerate(sorted(entries)))
    return Value(whole, whole.sql and f"{{{fields or 'f0: TRUE'}}}", items=tuple(entries.values()))


def entry(value: Value, key: str) -> Value:
    """A member of a map, or the `nodes` or `relationships` of a path."""
    keys = value.type.keys
    if key not in keys:
        return UNKNOWN
    if value.items is not None:
        return value.items[keys.index(key)]
    return Value(
        value.type.members[keys.index(key)], f"struct_extract({value.sql}, 'f{sorted(keys).index(key)}')"
    )


def is_null(value: Value) -> str:
    if value.kind is Kind.PATH and value.items:
        return is_null(value.items[0])
    if value.constant is not None or value.items is not None:
        return "FALSE"
    return "TRUE" if value.kind is Kind.NULL else f"({value.sql} IS NULL)"


def unless_null(result: Value, *operands: Value) -> Value:
    tests = [test for test in map(is_null, operands) if test != "FALSE"]
    return (
        Value(result.type, f"(CASE WHEN NOT ({' OR '.join(tests)}) THEN {result.sql} END)")
        if tests
        else result
    )


def function_of(body: str, *parameters: Parameter) -> str:
    """A lambda, whose parameters no lambda inside it hides."""
    names = [f"kq_x{body.count('lambda ')}_{at}" for at in range(len(parameters))]
    pairs = zip(names, parameters, strict=True)
    columns = {key: name.join(around) for name, each in pairs for key, around in each.items()}
    return f"lambda {', '.join(names)}: {substituted(body, columns)}"


def each_item(listed: Value, change: Callable[[Value], Value], function: str = "list_transform") -> Value:
    name = f"kq_item{next(_placeholders)}"
    result = change(column(name, listed.type.members[0]))
    kind = list_type(result.type) if function == "list_transform" else listed.type
    return Value(kind, f"{function}({listed.sql}, {function_of(result.sql, {name: ITSELF})})")


def sharing(value: Value, use: Callable[[Value], Value]) -> Value:
    """Compute a value once where it would be drawn anew at each mention, or would double the SQL."""
    if not value.is_volatile and (len(value.text) < _WORTH_SHARING or value.constant is not None):
        return use(value)
    results = each_item(Value(list_type(value.type), f"[{value.sql}]"), use)
    return Value(results.type.members[0], f"{results.sql}[1]")


def fill(kind: Type, template: str, *values: Value, done: int = 0) -> Value:
    """A value from a template such as `{0} + {1}`."""
    for at in range(done, len(values)):
        if template.count(f"{{{at}}}") > 1:
            before, after = values[:at], values[at + 1 :]
            return sharing(values[at], lambda once: fill(kind, template, *before, once, *after, done=at + 1))  # noqa: B023
    return Value(kind, f"({template.format(*(each.sql for each in values))})")
