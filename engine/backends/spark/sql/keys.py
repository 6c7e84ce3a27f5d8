"""Spark's SQL that sorts and groups values of any type as DuckDB does."""

from typing import NamedTuple

from sqlglot import exp

from kq.engine.backends.spark.sql.parsing import expect_only
from kq.engine.backends.spark.sql.values import TypeResolver, Value
from kq.engine.backends.spark.tables.carriers import UNSIGNED
from kq.engine.backends.spark.tables.column_types import spark_type


class SortKey(NamedTuple):
    """A term of ORDER BY."""

    sql: str
    descending: bool
    nulls_first: bool

    def __str__(self) -> str:
        return f"{self.sql} {'DESC' if self.descending else 'ASC'} NULLS {'FIRST' if self.nulls_first else 'LAST'}"


def sort_key(term: exp.Expr, sql: str) -> SortKey:
    expect_only(term, "this", "desc", "nulls_first")
    return SortKey(sql, bool(term.args.get("desc")), bool(term.args.get("nulls_first")))


def ordering(resolver: TypeResolver, value: Value) -> str:
    """A key in the order of the values, which is NULL for NULL."""
    if value.type in UNSIGNED or (spark_type(value.type) and not value.type.endswith("[]")):
        return value.sql
    if spark_type(value.type) and not value.type.endswith("[][]"):
        return f"transform({value.sql}, item -> struct(item IS NULL, item))"
    item = "normalized_interval({0})" if value.type == "INTERVAL" else "{0}"
    key = f"CASE WHEN {{0}} IS NOT NULL THEN create_sort_key({item}, 'ASC NULLS LAST') END"
    return resolver.computed(key, value).sql


def is_own_key(kind: str) -> bool:
    """Whether Spark finds the same values equal. A day equals 24 hours, and Spark cannot compare maps."""
    return kind != "INTERVAL" and "MAP(" not in kind


def grouping(resolver: TypeResolver, value: Value) -> str:
    """A key that is equal for equal values."""
    return value.sql if is_own_key(value.type) else ordering(resolver, value)
