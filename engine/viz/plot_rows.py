"""The table that PLOT draws, and the queries that aggregate its rows where they lie."""

from dataclasses import dataclass

import pyarrow as pa

from kq.engine.io.cells import as_text
from kq.engine.viz import charts
from kq.engine.viz.data import Data
from kq.engine.viz.scales import numbers
from kq.grammar.names import Name
from kq.grammar.sql import find_column, quote_name
from kq.planner.plan.statistics import TableStatistics, is_numeric_type
from kq.planner.specs.operands import ID_COLUMNS

RANKED_ROWS = 25
MAX_POINTS = 50_000
_HUGE = 1e150  # Beyond this a square overflows, so a value counts as infinite.


@dataclass(frozen=True)
class PlottedTable:
    name: Name
    statistics: TableStatistics
    data: Data

    def column(self, name: str) -> str:
        """The column of that name in any letter case, or "" if there is none."""
        return find_column(name, self.statistics.columns) or ""

    def is_number(self, column: str) -> bool:
        return is_numeric_type(self.statistics.columns[column])

    def is_time(self, column: str) -> bool:
        return self.statistics.columns[column].startswith(("DATE", "TIMESTAMP"))

    @property
    def measures(self) -> list[str]:
        """The numeric columns that are not ids."""
        return [
            name
            for name in self.statistics.columns
            if self.is_number(name) and name.lower() not in ID_COLUMNS
        ]

    def part(self, shown: int, share: float) -> str:
        """The end of a title, which says which rows the chart shows unless it shows all."""
        if shown == self.statistics.rows:
            return ""
        counts = f"{shown:,} of {self.statistics.rows:,} rows"
        return f", a sample of {counts}" if share < 1 else f", the {counts} that have values"

    def select(self, columns: list[str], finite: list[str], rest: str = "", share: float = 1) -> pa.Table:
        """Some expressions, over the rows in which the `finite` columns are finite, or a sample of those."""
        tests = [
            f"{quote_name(name)} BETWEEN DATE '0001-01-02' AND DATE '9999-12-30'"
            if self.is_time(name)
            else f"CAST({quote_name(name)} AS DOUBLE) BETWEEN -{_HUGE} AND {_HUGE}"
            for name in finite
        ]
        named = ", ".join(f"{expression} AS kq_{at}" for at, expression in enumerate(columns))
        query = (
            f"SELECT {named} FROM {quote_name(self.name.key)} WHERE {' AND '.join(tests) or 'TRUE'} {rest}"
        )
        rows = self.data.sample(query, share) if share < 1 else self.data.fetch(query)
        if rows.num_rows == 0:
            raise self.name.span.error(f"{self.name.text} has no finite {' and '.join(finite)} to plot")
        return rows

    def series(self, *names: str) -> list[charts.Numbers]:
        """Whole columns, sorted by the first."""
        rows = self.select(list(map(quote_name, names)), list(names), "ORDER BY kq_0")
        return list(map(numbers, rows.columns))

    def tally(self, name: str, expression: str = "") -> tuple[charts.Numbers, charts.Numbers]:
        """Each value of a column, or of an expression over it, and the number of rows that have it."""
        rows = self.select([expression or quote_name(name), "count(*)"], [name], "GROUP BY 1 ORDER BY 1")
        return numbers(rows[0]), numbers(rows[1])


def row_labels(columns: list[pa.ChunkedArray]) -> list[str]:
    texts = [as_text(column).fill_null("NULL").to_pylist() for column in columns]
    return [" – ".join(row) for row in zip(*texts, strict=True)]
