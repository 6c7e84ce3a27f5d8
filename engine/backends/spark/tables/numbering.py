"""Numbers stored rows where they lie."""

import itertools

from pyspark.sql import DataFrame

from kq.engine.backends.relational import ROW
from kq.engine.backends.spark.tables.column_types import quoted

# monotonically_increasing_id holds the partition above this many bits, and the row within it below.
_ROW_BITS = 33


def with_row_numbers(stored: DataFrame) -> DataFrame:
    """A lazy frame with one more column, ROW, which counts from 0. It takes a job to count each partition's rows."""
    rows = stored.selectExpr("*", f"monotonically_increasing_id() AS {ROW}")
    parts = rows.selectExpr(f"shiftright({ROW}, {_ROW_BITS}) AS part").groupBy("part").count()
    sizes = dict(map(tuple, parts.collect()))
    counts = (sizes.get(part, 0) for part in range(max(sizes, default=0)))
    firsts = itertools.accumulate(counts, initial=0)
    shifts = ", ".join(f"{first - (part << _ROW_BITS)}L" for part, first in enumerate(firsts))
    number = f"{ROW} + array({shifts})[int(shiftright({ROW}, {_ROW_BITS}))] AS {ROW}"
    return rows.selectExpr(*map(quoted, stored.columns), number)
