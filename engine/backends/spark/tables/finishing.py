"""Filters, sorts and limits rows on the executors."""

from pyspark.sql import DataFrame

from kq.engine.backends.spark.sql.clauses import LARGE_LIMIT
from kq.engine.backends.spark.tables.carriers import declared
from kq.engine.backends.spark.tables.selecting import INPUT, SparkSql, Typed
from kq.planner.plan.clauses import Clauses


def finish(sql: SparkSql, rows: DataFrame, clauses: Clauses) -> tuple[DataFrame, list[str]]:
    """The rows, and the DuckDB type of each column."""
    if clauses.limit and clauses.limit.count > LARGE_LIMIT and rows.count() <= clauses.limit.count:
        clauses = clauses._replace(limit=None)
    return sql.select(
        clauses.sql(INPUT), clauses.written, Typed(rows, declared(rows, clauses.source.columns))
    )
