"""How the names and types of columns correspond in DuckDB, Arrow and Spark."""

import re
from collections.abc import Iterable, Mapping, Sequence
from inspect import signature
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, types
from pyspark.sql.pandas.types import to_arrow_schema

from kq.engine.backends.spark.cluster.interface import BatchFunction, Cluster
from kq.grammar.sql import quote_name

# The DuckDB types that Spark holds without loss, each with its Spark type.
_SPARK_TYPES = {
    "BOOLEAN": "boolean",
    "TINYINT": "tinyint",
    "SMALLINT": "smallint",
    "INTEGER": "int",
    "BIGINT": "bigint",
    "FLOAT": "float",
    "DOUBLE": "double",
    "VARCHAR": "string",
    "BLOB": "binary",
    "DATE": "date",
    "TIMESTAMP": "timestamp_ntz",
    "TIMESTAMP WITH TIME ZONE": "timestamp",
    '"NULL"': "void",
}
_DUCKDB_TYPES = {spark: duckdb for duckdb, spark in _SPARK_TYPES.items()}
_WIDER = {pa.uint8(): pa.int16(), pa.uint16(): pa.int32(), pa.uint32(): pa.int64()}
_WIDER |= {pa.uint64(): pa.decimal128(20, 0), pa.float16(): pa.float32()}
_WIDER |= {pa.date64(): pa.date32(), pa.large_binary(): pa.binary(), pa.binary_view(): pa.binary()}


def quoted(name: str) -> str:
    """A column's name in Spark's SQL."""
    return "`" + name.replace("`", "``") + "`"


def spark_type(duckdb: str) -> str | None:
    """The Spark type that means the same as a DuckDB type, if there is one."""
    if duckdb.endswith("[]"):
        item = spark_type(duckdb[:-2])
        return item and f"array<{item}>"
    if duckdb == "HUGEINT":
        return "decimal(38,0)"
    return duckdb.lower() if re.fullmatch(r"DECIMAL\(\d+,\d+\)", duckdb) else _SPARK_TYPES.get(duckdb)


def duckdb_type(kind: types.DataType) -> str | None:
    """The DuckDB type of a Spark type, if it has one."""
    match kind:
        case types.DecimalType():
            return kind.simpleString().upper()
        case types.ArrayType():
            item = duckdb_type(kind.elementType)
            return item and f"{item}[]"
        case types.MapType():
            key, value = duckdb_type(kind.keyType), duckdb_type(kind.valueType)
            return key and value and f"MAP({key}, {value})"
        case types.StructType():
            fields = [(quote_name(field.name), duckdb_type(field.dataType)) for field in kind.fields]
            known = fields and all(inner for _, inner in fields)
            return f"STRUCT({', '.join(f'{name} {inner}' for name, inner in fields)})" if known else None
    return _DUCKDB_TYPES.get(kind.simpleString())


def columns_of(frame: DataFrame) -> dict[str, str]:
    """The DuckDB type of each column."""
    return {field.name: duckdb_type(field.dataType) or "VARCHAR" for field in frame.schema}


def arrow_schema(frame: DataFrame) -> pa.Schema:
    # pyspark 4.3 refuses an instant unless it is given a zone, and earlier ones take no such argument.
    zone: dict[str, Any] = {"timezone": "UTC"} if "timezone" in signature(to_arrow_schema).parameters else {}
    return pa.schema(map(_nullable, to_arrow_schema(frame.schema, **zone)))


def _nullable(field: pa.Field) -> pa.Field:
    """As DuckDB's columns are, and the items of its lists."""
    is_list = pa.types.is_list(field.type)
    return pa.field(field.name, pa.list_(_nullable(field.type.value_field).type) if is_list else field.type)


def by_position(frame: DataFrame) -> DataFrame:
    """The frame with its columns named c0, c1 and so on, which need no quoting and cannot clash."""
    return frame.toDF(*(f"c{at}" for at in range(len(frame.columns))))


def union(frames: Sequence[DataFrame]) -> DataFrame:
    """By halves, since Spark analyses the whole plan at each step."""
    half = len(frames) // 2
    return union(frames[:half]).union(union(frames[half:])) if half else frames[0]


def with_columns(frame: DataFrame, values: Mapping[str, str]) -> DataFrame:
    """The frame with some columns replaced by expressions in Spark's SQL."""
    if not values:
        return frame
    return frame.selectExpr(
        *(f"{values.get(name, quoted(name))} AS {quoted(name)}" for name in frame.columns)
    )


def with_text(frame: DataFrame, names: Iterable[str]) -> DataFrame:
    return with_columns(frame, {name: f"string({quoted(name)})" for name in names})


def in_known_types(frame: DataFrame) -> DataFrame:
    """A user's frame with text in place of any type that DuckDB lacks."""
    return with_text(frame, (field.name for field in frame.schema if not duckdb_type(field.dataType)))


def storable(frame: DataFrame) -> DataFrame:
    """The frame with text for each column that has no type, which Spark's file formats refuse."""
    return with_text(frame, (name for name, kind in frame.dtypes if kind == "void"))


def map_batches(
    cluster: Cluster, frame: DataFrame, function: BatchFunction, schema: pa.Schema | types.StructType | str
) -> DataFrame:
    """`Cluster.map_in_arrow`, which by itself cannot take a column with a dot in its name."""
    names = frame.columns
    return cluster.map_in_arrow(
        by_position(frame), lambda batches: function(batch.rename_columns(names) for batch in batches), schema
    )


def holdable(kind: pa.DataType) -> pa.DataType | None:
    check = pa.types
    if kind in _WIDER:
        return _WIDER[kind]
    if check.is_dictionary(kind):
        return holdable(kind.value_type)
    if check.is_string(kind) or check.is_large_string(kind) or check.is_string_view(kind):
        return pa.string()
    if check.is_timestamp(kind):
        return pa.timestamp("us", kind.tz and "UTC")
    if check.is_decimal(kind):
        return pa.decimal128(kind.precision, kind.scale) if kind.precision <= 38 else None
    if check.is_map(kind):
        key, value = holdable(kind.key_type), holdable(kind.item_type)
        return pa.map_(key, value) if key and value else None
    if check.is_list(kind) or check.is_large_list(kind) or check.is_fixed_size_list(kind):
        item = holdable(kind.value_type)
        return pa.list_(item) if item else None
    if check.is_struct(kind):
        fields = [(field.name, holdable(field.type)) for field in kind]
        return pa.struct(fields) if all(inner for _, inner in fields) else None
    plain = (
        check.is_boolean,
        check.is_signed_integer,
        check.is_floating,
        check.is_date32,
        check.is_binary,
        check.is_null,
    )
    return kind if any(test(kind) for test in plain) else None
