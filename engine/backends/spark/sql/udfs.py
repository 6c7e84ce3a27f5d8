"""Makes a function of Arrow arrays into one that Spark's SQL can call."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

import pyarrow as pa
from pyspark.sql import SparkSession
from pyspark.sql.pandas import functions
from pyspark.sql.pandas.types import from_arrow_type

from kq.engine.backends.spark.cluster.interface import Cluster
from kq.engine.backends.spark.tables.carriers import carrier, spark_carrier, spark_texts
from kq.engine.io.arrays import with_leaves
from kq.engine.store.database import Cursor
from kq.grammar.sql import no_rows

ArrayFunction: TypeAlias = Callable[[Sequence[pa.Array]], pa.Array]

HAS_ARROW_UDF = hasattr(functions, "arrow_udf")
_registered: WeakKeyDictionary[SparkSession, set[str]] = WeakKeyDictionary()


def udf_call(
    cluster: Cluster,
    cursor: Cursor,
    name: str,
    function: ArrayFunction,
    arguments: Mapping[str, str],
    returns: str,
    *,
    is_fixed: bool,
) -> str:
    """Spark's SQL for a call. `arguments` are Spark's SQL too, and all types are DuckDB's.

    Before Spark 4.1 a scalar UDF's values pass through pandas, which confuses NULL with NaN and rounds integers.
    So there each goes as text, inside a list of one item.
    """
    arguments = {_uncompared(sql): kind for sql, kind in arguments.items()}
    held = {f"c{at}": carrier(kind) for at, kind in enumerate([*arguments.values(), returns])}
    *types, result = cursor.table(no_rows(held)).schema.types
    if HAS_ARROW_UDF:
        make: Any = functions.arrow_udf
        call = f"{name}({', '.join(arguments)})"
    else:
        function = partial(_through_text, function, types)
        texts = ", ".join(f"array(CAST({sql} AS {spark_texts(kind)}))" for sql, kind in arguments.items())
        make, result = functions.pandas_udf, pa.list_(with_leaves(result, _text))
        call = f"CAST({name}({texts})[0] AS {spark_carrier(returns)})"
    names = _registered.setdefault(cluster.spark, set())
    if name not in names:
        run = cluster.with_code(function)
        # A type given as text would be parsed by the active session, which may be none.
        udf = make(lambda *columns: run(columns), from_arrow_type(result, prefer_timestamp_ntz=True))
        cluster.spark.udf.register(name, udf.asNondeterministic() if is_fixed else udf)
        names.add(name)
    return call


def _uncompared(argument: str) -> str:
    """A task compares a UDF's deterministic arguments, and fails on a subquery that holds another UDF."""
    has_one = re.search(r"\(SELECT .*\bkq_(duckdb|random)_", argument)
    return f"IF(spark_partition_id() >= 0, {argument}, NULL)" if has_one else argument


def _through_text(function: ArrayFunction, types: Sequence[pa.DataType], columns: Sequence[Any]) -> Any:
    import pandas as pd

    arrays = []
    for column, kind in zip(columns, types, strict=True):
        texts = pa.array(column, pa.list_(with_leaves(kind, _text))).flatten()
        arrays.append(texts.cast(with_leaves(kind, _zoneless)).cast(kind))
    values = function(arrays)
    texts = values.cast(with_leaves(values.type, _zoneless)).cast(with_leaves(values.type, _text))
    return pd.Series([[each] for each in texts.to_pylist(maps_as_pydicts="strict")], dtype=object)


def _text(kind: pa.DataType) -> pa.DataType:
    return kind if pa.types.is_binary(kind) else pa.string()


def _zoneless(kind: pa.DataType) -> pa.DataType:
    """Spark runs in UTC, and spells an instant with no zone."""
    return pa.timestamp("us") if pa.types.is_timestamp(kind) else kind
