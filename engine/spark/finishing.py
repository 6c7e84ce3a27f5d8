"""Applies WHERE, the order and TOP on the executors."""

from collections.abc import Mapping

from pyspark.sql import Column, DataFrame
from pyspark.sql.functions import expr

from kq.engine.spark.selecting import Selector
from kq.planner.logical import Analysis, SortKey
from kq.planner.physical import sort_keys
from kq.planner.sql import RESULT, quote_name

# Spark sets aside room for twice a limit's rows before it has seen any, so a larger limit is checked first.
_LARGE_LIMIT = 1_000_000
_LARGEST_LIMIT = 2**31 - 1


def finish(selector: Selector, analysis: Analysis, rows: DataFrame, columns: Mapping[str, str]) -> DataFrame:
    """`columns` are those of `rows`, with their DuckDB types."""
    rows = filtered_and_sorted(selector, analysis, rows, columns)
    limit = analysis.limit
    if limit is None or (
        limit > _LARGE_LIMIT and rows.limit(min(limit + 1, _LARGEST_LIMIT)).count() <= limit
    ):
        return rows
    return rows.limit(limit)


def filtered_and_sorted(
    selector: Selector, analysis: Analysis, rows: DataFrame, columns: Mapping[str, str]
) -> DataFrame:
    if analysis.where:
        rows = selector.filtered(rows, analysis.where, RESULT, columns)
    keys = sort_keys(analysis, columns)
    if not keys:
        return rows
    plain = list(map(quote_name, columns))
    computed = [key.expression for key in keys if key.expression.text not in plain]
    if computed:
        rows = selector.extended(rows, computed, RESULT, columns)
    texts = plain + [expression.text for expression in computed]
    names = [f"c{position}" for position in range(len(texts))]
    terms = [_sort_term(key, names[texts.index(key.expression.text)]) for key in keys]
    return rows.toDF(*names).orderBy(*terms).select(*names[: len(columns)]).toDF(*columns)


def _sort_term(key: SortKey, name: str) -> Column:
    value = expr(f"TRY_CAST(format_string('%.9e', {name}) AS DOUBLE)" if key.rounded else name)
    if key.descending:
        return value.desc_nulls_first() if key.nulls_first else value.desc_nulls_last()
    return value.asc_nulls_first() if key.nulls_first else value.asc_nulls_last()
