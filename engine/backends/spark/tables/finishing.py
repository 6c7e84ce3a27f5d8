"""Filters, sorts and limits rows on the executors."""

from pyspark.sql import DataFrame

from kq.engine.backends.spark.sql.clauses import LARGE_LIMIT
from kq.engine.backends.spark.tables.column_types import columns_of, unsized
from kq.engine.backends.spark.tables.selecting import INPUT, SparkSql, Typed
from kq.planner.plan.clauses import Clauses


def finish(sql: SparkSql, rows: DataFrame, clauses: Clauses) -> tuple[DataFrame, list[str]]:
    """The rows, and the DuckDB type of each column."""
    if clauses.limit and clauses.limit.count > LARGE_LIMIT and rows.count() <= clauses.limit.count:
        clauses = clauses._replace(limit=None)
    # What Spark holds as text may be of another type to DuckDB.
    planned = clauses.source.columns
    columns = {name: planned[name] if kind == "VARCHAR" else kind for name, kind in columns_of(rows).items()}
    frame, types = sql.select(clauses.sql(INPUT), clauses.written, Typed(rows, columns))
    # A vector keeps the size that was planned for it, which Spark's arrays do not tell.
    promised = clauses.operators[-1].columns
    sized = {(name, kind): promised[name] for name, kind in unsized(promised).items()}
    return frame, [sized.get(column, column[1]) for column in zip(frame.columns, types, strict=True)]
