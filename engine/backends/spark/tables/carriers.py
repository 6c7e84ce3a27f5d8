"""How Spark carries a value of any of DuckDB's types, and the DuckDB SQL that converts it to and fro.

Unsigned integers go as wider signed ones, and other types that Spark lacks as text.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import duckdb
import pyarrow as pa
from pyspark.sql import DataFrame

from kq.engine.backends.spark.tables.column_types import columns_of, holdable, quoted, spark_type
from kq.engine.store.database import scratch_cursor
from kq.grammar.sql import quote_name

UNSIGNED = {"UTINYINT": "SMALLINT", "USMALLINT": "INTEGER", "UINTEGER": "BIGINT", "UBIGINT": "DECIMAL(20,0)"}
# An interval is spelt as in kq's files, since the executors write it as they hold it.
_SECONDS = "CAST((60 * hour({0}) + minute({0})) * 60000000 + microsecond({0}) AS DECIMAL(24,0)) * 0.000001"
_SPELT = (
    "'P' || (12 * year({0}) + month({0})) || 'M' || day({0}) || 'DT' "
    f"|| rtrim(rtrim(CAST({_SECONDS} AS VARCHAR), '0'), '.') || 'S'"
)
_PART = "regexp_extract({{0}}, 'P(.*)M(.*)DT(.*)S', {})".format
_READ = (
    f"to_months(CAST({_PART(1)} AS INTEGER)) + to_days(CAST({_PART(2)} AS INTEGER)) "
    f"+ to_microseconds(CAST(CAST({_PART(3)} AS DECIMAL(24,6)) * 1000000 AS BIGINT))"
)


def _carrier(kind: Any, leaf: Callable[[str], str], in_spark: bool) -> str:
    def inner(at: int) -> str:
        return _carrier(kind.children[at][1], leaf, in_spark)

    if kind.id in ("list", "array"):
        return f"array<{inner(0)}>" if in_spark else f"{inner(0)}[]"
    if kind.id == "map":
        return f"map<{inner(0)}, {inner(1)}>" if in_spark else f"MAP({inner(0)}, {inner(1)})"
    if kind.id == "struct" and kind.children:
        name = quoted if in_spark else quote_name
        fields = ", ".join(f"{name(field)} {inner(at)}" for at, (field, _) in enumerate(kind.children))
        return f"struct<{fields}>" if in_spark else f"STRUCT({fields})"
    own = leaf(str(kind) if spark_type(str(kind)) else UNSIGNED.get(str(kind), "VARCHAR"))
    return str(spark_type(own)) if in_spark else own


@lru_cache(maxsize=1024)
def carrier(kind: str) -> str:
    """The DuckDB type that Spark holds in place of this one."""
    return kind if spark_type(kind) else _carrier(duckdb.sqltype(kind), str, in_spark=False)


@lru_cache(maxsize=1024)
def spark_carrier(kind: str) -> str:
    """`carrier`, in Spark's spelling."""
    return spark_type(kind) or _carrier(duckdb.sqltype(kind), str, in_spark=True)


def spark_texts(kind: str) -> str:
    """The Spark type of the same shape whose items are all text, or binary."""
    return _carrier(duckdb.sqltype(kind), lambda own: own if own == "BLOB" else "VARCHAR", in_spark=True)


def carried(sql: str, kind: str) -> str:
    """DuckDB's SQL for a value as Spark holds it."""
    return _each_interval(sql, kind, _SPELT) or f"CAST({sql} AS {carrier(kind)})"


def restored(sql: str, kind: str) -> str:
    """The inverse of `carried`."""
    held = f"CAST({sql} AS {carrier(kind)})"
    return _each_interval(held, kind, _READ) or f"CAST({sql} AS {kind})"


def _each_interval(sql: str, kind: str, template: str) -> str | None:
    if kind == "INTERVAL":
        return f"({template.format(sql)})"
    item = _each_interval("kq_item", kind[:-2], template) if kind.endswith("[]") else None
    return item and f"list_transform({sql}, lambda kq_item: {item})"


def declared(frame: DataFrame, types: Mapping[str, str]) -> dict[str, str]:
    """The DuckDB type of each column: the one in `types` if Spark holds its carrier there, or else Spark's own."""
    return {
        name: types[name] if name in types and spark_carrier(types[name]) == spark_carrier(held) else held
        for name, held in columns_of(frame).items()
    }


def changed_types(schema: pa.Schema) -> dict[str, str]:
    """The DuckDB types of the columns that Spark holds as another."""
    fields = [f for f in schema if holdable(f.type) is None or re.search("uint|fixed_size_list", str(f.type))]
    if not fields:
        return {}
    with scratch_cursor() as cursor:
        cursor.register("held", pa.schema(fields).empty_table())
        return cursor.columns("FROM held")


def for_spark(rows: pa.RecordBatch) -> pa.RecordBatch:
    """The rows in types that Spark can take: wider ones where there are any, and otherwise text."""
    columns = dict(enumerate(rows.columns))
    if lacking := [at for at, column in columns.items() if holdable(column.type) is None]:
        with scratch_cursor() as cursor:
            cursor.register("held", rows.select(lacking).rename_columns([f"c{at}" for at in lacking]))
            values = (carried(*column) for column in cursor.columns("FROM held").items())
            found = cursor.table(f"SELECT {', '.join(values)} FROM held").columns
        columns |= {at: column.combine_chunks() for at, column in zip(lacking, found, strict=True)}
    held = [column.cast(holdable(column.type), safe=False) for column in columns.values()]
    return pa.RecordBatch.from_arrays(held, rows.schema.names)


def with_types(batches: Iterable[pa.RecordBatch], types: Sequence[str]) -> Iterator[pa.RecordBatch]:
    """Rows that Spark gave, with each column as DuckDB would have given it."""
    changed = {at: restored(f"c{at}", kind) for at, kind in enumerate(types) if not spark_type(kind)}
    if not changed:
        yield from batches
        return
    with scratch_cursor() as cursor:
        for rows in batches:
            columns = dict(enumerate(rows.columns))
            cursor.register("held", rows.rename_columns([f"c{at}" for at in columns]))
            found = cursor.table(f"SELECT {', '.join(changed.values())} FROM held").columns
            columns |= {at: column.combine_chunks() for at, column in zip(changed, found, strict=True)}
            yield pa.RecordBatch.from_arrays(list(columns.values()), rows.schema.names)
