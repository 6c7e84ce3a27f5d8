"""The rows of the catalog's graphs and tables on Spark, and what the planner knows of a table."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame

from kq.engine.backends.spark.cluster.interface import Persisted
from kq.engine.backends.spark.tables.carriers import declared
from kq.engine.backends.spark.tables.column_types import quoted
from kq.planner.plan.ids import integer_id
from kq.planner.plan.statistics import TableStatistics, text_id_column


@dataclass(frozen=True)
class StoredRows:
    """A part of a graph, or a table's rows. They depend on no file, and outlast the loss of an executor."""

    frame: DataFrame
    count: int
    persisted: Persisted | None = None
    copy: pa.Table | None = None
    packed: DataFrame | None = None  # As in `Table`.
    # DuckDB's, at least of the columns that Spark holds as another.
    types: Mapping[str, str] = field(default_factory=dict)
    # The blocks that have been cut from a graph's edges, by whether they were turned round and then by kind.
    blocks: dict[bool, dict[Hashable, Any]] = field(default_factory=dict, compare=False)


def find_text_id(frame: DataFrame, column: str) -> str | None:
    """An id that is no 64-bit integer, or does not print back as typed."""
    name = quoted(column)
    found = frame.where(f"NOT string(TRY_CAST({name} AS bigint)) <=> {name}").selectExpr(name).first()
    return found[0] if found else None


def first_text_id(ids: pa.ChunkedArray) -> str | None:
    """`find_text_id` for ids on the driver."""
    texts = (value.as_py() for value in ids) if ids.type != pa.int64() else ()
    return next((text for text in texts if text is not None and integer_id(text) is None), None)


def measure_table(rows: StoredRows) -> TableStatistics:
    columns = declared(rows.frame, rows.types)
    ids = text_id_column(columns)
    if not ids:
        return TableStatistics(columns, rows.count)
    text_id = (
        find_text_id(rows.frame, ids)
        if rows.copy is None
        else first_text_id(rows.copy[ids].cast(pa.string()))
    )
    return TableStatistics(columns, rows.count, text_id)
