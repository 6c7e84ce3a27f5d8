"""Spark casts with DuckDB's rounding."""

from collections.abc import Sequence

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
    require_order,
    require_spark_type,
    scale_of,
)


def cast(resolver: TypeResolver, value: Value, kind: str, *, lenient: bool = False) -> Value:
    """CAST, or with `lenient` TRY_CAST."""
    if value.type == kind:
        return value
    if value.constant:
        return resolver.constant(f"TRY_CAST({value.constant} AS {kind})" if lenient else value.constant, kind)
    operand = _operand(value.type, kind)
    if operand is None:
        raise UnsupportedSql(f"a cast from {value.type} to {kind}")
    return Value(f"{'TRY_' * lenient}CAST({fill(operand, value)} AS {require_spark_type(kind)})", kind)


def converted(resolver: TypeResolver, value: Value, kind: str) -> Value:
    """A cast that no expression encloses, so that DuckDB can do it alone if Spark cannot."""
    try:
        return cast(resolver, value, kind)
    except UnsupportedSql:
        return resolver.computed(f"CAST({{0}} AS {kind.replace('{', '{{').replace('}', '}}')})", value)


def unify(resolver: TypeResolver, values: Sequence[Value]) -> list[Value]:
    """Cast the values to their common type, as DuckDB infers it."""
    kind = resolver.common_type(values)
    return [cast(resolver, value, kind) for value in values]


def comparable(resolver: TypeResolver, values: Sequence[Value]) -> list[Value]:
    kind = comparison_type(resolver, values)
    return [cast(resolver, value, kind) for value in values]


def comparison_type(resolver: TypeResolver, values: Sequence[Value]) -> str:
    kinds = {value.type for value in values} - {NULL}
    if len(kinds) > 1 and all(map(is_exact, kinds)) and (scale := max(map(scale_of, kinds))):
        return f"DECIMAL(38,{scale})"
    kind = resolver.common_type(values)
    require_order(kind)
    return kind


def _operand(source: str, target: str) -> str | None:
    """A template for the operand that makes Spark's cast agree with DuckDB's, or None if there is none."""
    if source == NULL or {source, target} == {"DATE", "TIMESTAMP"}:
        return "{0}"
    if source.endswith("[]") and target.endswith("[]"):
        return "{0}" if _operand(source[:-2], target[:-2]) == "{0}" else None
    if target == "VARCHAR":
        # DuckDB leaves out the zero before the point of a DECIMAL that has no room for it.
        has_units = is_exact(source) and not source.startswith(f"DECIMAL({scale_of(source)},")
        return "{0}" if has_units or source in ("BOOLEAN", "DATE") else None
    if source == "BOOLEAN":
        return "CAST({0} AS int)" if is_number(target) else None
    if is_exact(source) and target in INTEGERS:
        return "{0}" if source in INTEGERS else "round({0})"
    if is_exact(source):
        return "{0}" if is_number(target) or target == "BOOLEAN" else None
    if source in FLOATS and target in INTEGERS[:-1]:
        # Spark takes 2^63 for the largest integer.
        return "IF({0} >= 9.223372036854775808e18, double('inf'), rint({0}))"
    return "{0}" if source in FLOATS and target in ("DOUBLE", "BOOLEAN") else None
