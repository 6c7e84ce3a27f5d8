"""The OVER of a window function."""

from typing import NamedTuple, Protocol

from sqlglot import exp

from kq.engine.backends.spark.sql.casts import cast
from kq.engine.backends.spark.sql.keys import SortKey, grouping, ordering, sort_key
from kq.engine.backends.spark.sql.parsing import UnsupportedSql, excerpt, expect_only
from kq.engine.backends.spark.sql.scopes import Scope
from kq.engine.backends.spark.sql.values import INSTANT, TypeResolver, Value, is_number
from kq.grammar.names import fold_case

_PARTS = (
    "[12 * year({0}) + month({0}), day({0}), (60 * hour({0}) + minute({0})) * 60000000 + microsecond({0})]"
)
_DAY = 86_400_000_000  # In microseconds.
_MEAN_MONTH = _DAY * 146_097 // 4_800  # The days and months of 400 years.


class Translator(Protocol):
    """What aggregates and windows need of the translator of expressions."""

    resolver: TypeResolver
    scope: Scope

    def within(self, **changes: object) -> "Translator": ...

    def value(self, node: exp.Expr) -> Value: ...

    def argument(self, node: exp.Expr) -> Value: ...


class Window(NamedTuple):
    sql: str
    is_ordered: bool
    # If Spark's frame is too wide: DuckDB's test of a row's key {0} against that of the current row {1}, and the key.
    narrowing: tuple[str, Value] | None = None


def sort_keys(translator: Translator, order: exp.Expr) -> list[SortKey]:
    values = ((term, translator.argument(term.this)) for term in order.expressions)
    return [sort_key(term, ordering(translator.resolver, value)) for term, value in values]


def spark_interval(resolver: TypeResolver, length: Value) -> str:
    """A constant interval. Both add the months first, then the days, then the rest."""
    months, days, rest = _parts(resolver, length)
    return f"make_interval(0, {months}, 0, {days}, 0, 0, CAST({rest} * 0.000001 AS decimal(18,6)))"


def window_of(translator: Translator, node: exp.Window) -> Window:
    expect_only(node, "this", "partition_by", "order", "spec", "alias", "over")
    parts = dict(node.args)
    if base := translator.scope.windows.get(fold_case(node.alias)):
        expect_only(base, "this", "partition_by", "order", "spec")
        parts = base.args | {name: part for name, part in parts.items() if part}
    elif node.alias:
        raise UnsupportedSql(f"the window {node.alias} here")
    order, frame = parts.get("order"), parts.get("spec")
    groups = [
        grouping(translator.resolver, translator.value(each)) for each in parts.get("partition_by") or ()
    ]
    partition = f"PARTITION BY {', '.join(groups)}" if groups else ""
    if not order:
        if frame and (frame.text("start").upper(), frame.text("end").upper()) != ("UNBOUNDED", "UNBOUNDED"):
            raise UnsupportedSql(f"the window frame {excerpt(frame)} without an ORDER BY")
        return Window(f" OVER ({partition})", is_ordered=False)
    keys = sort_keys(translator, order)
    if not frame:
        return Window(f" OVER ({partition} ORDER BY {', '.join(map(str, keys))})", is_ordered=True)
    expect_only(frame, "kind", "start", "start_side", "end", "end_side")
    kind, narrowing = frame.text("kind").upper(), None
    written = [frame.args.get(end) or "CURRENT ROW" for end in ("start", "end")]
    bounds = [each.upper() if isinstance(each, str) else translator.value(each) for each in written]
    sides = [frame.text(f"{end}_side").upper() for end in ("start", "end")]
    if kind not in ("ROWS", "RANGE") or any(isinstance(each, Value) and not each.constant for each in bounds):
        raise UnsupportedSql(f"the window frame {excerpt(frame)}")
    if kind == "RANGE" and any(isinstance(each, Value) for each in bounds):
        key = translator.value(order.expressions[0].this)
        sql, reaches, narrowing = _range(translator.resolver, key, keys[0].descending, bounds, sides)
        keys = [keys[0]._replace(sql=sql)]
    else:
        reaches = [_literal(translator.resolver, each, "INTEGER") for each in bounds]
    ends = list(map(" ".join, zip(reaches, sides, strict=True)))
    rows = f"ORDER BY {', '.join(map(str, keys))} {kind} BETWEEN {ends[0]} AND {ends[1]}"
    return Window(f" OVER ({partition} {rows})", True, narrowing)


def _literal(resolver: TypeResolver, bound: str | Value, kind: str) -> str:
    """Spark takes no cast in a frame."""
    if isinstance(bound, str):
        return bound
    return str(resolver.constant_value(cast(resolver, bound, kind), "a window frame"))


def _range(
    resolver: TypeResolver, key: Value, descending: bool, bounds: list[str | Value], sides: list[str]
) -> tuple[str, list[str], tuple[str, Value] | None]:
    """The sort key, the two reaches and the narrowing of a frame that goes a distance from the current row."""
    lengths = [each for each in bounds if isinstance(each, Value)]
    if key.type == "DATE" and is_number(lengths[0].type):
        key = Value(f"unix_date({key.sql})", "INTEGER")
    if is_number(key.type):
        kind = resolver.common_type([key, *lengths])
        return cast(resolver, key, kind).sql, [_literal(resolver, each, kind) for each in bounds], None
    if key.type not in ("DATE", "TIMESTAMP", INSTANT):
        raise UnsupportedSql(f"a RANGE of the type {key.type}")
    reaches, tests, is_exact = [], [], True
    for is_start, bound, side in zip((True, False), bounds, sides, strict=True):
        comparison = ">=" if is_start != descending else "<="
        if isinstance(bound, str):
            reaches.append(bound)
            tests += [f"{{0}} {comparison} {{1}}"] * (bound == "CURRENT ROW")
            continue
        months, days, rest = _parts(resolver, bound)
        # Spark counts microseconds. Months differ in length, and so do days where the clocks change.
        slack = 5 * _DAY if months else _DAY if days and key.type == INSTANT and resolver.zone != "UTC" else 0
        is_exact &= not slack
        widening = slack if is_start == (side == "PRECEDING") else -slack
        reaches.append(str(months * _MEAN_MONTH + days * _DAY + rest + widening))
        length = f"(to_months({months}) + to_days({days}) + to_microseconds({rest}))"
        tests.append(
            f"{{0}} {comparison} {{1}} {'-' if (side == 'PRECEDING') != descending else '+'} {length}"
        )
    narrowing = None if is_exact else (f"coalesce({' AND '.join(tests)}, true)", key)
    return f"unix_micros(CAST({key.sql} AS timestamp))", reaches, narrowing


def _parts(resolver: TypeResolver, length: Value) -> list[int]:
    resolver.constant_value(length, "an interval")
    parts = _PARTS.format(f"CAST({length.constant} AS INTERVAL)")
    found = resolver.constant_value(Value("", "BIGINT[]", parts), "an interval")
    assert isinstance(found, list)
    return found
