"""PLOT with X and Y: a line, points or bars, by the types of the two columns."""

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.viz import charts
from kq.engine.viz.data import named_column
from kq.engine.viz.plot_rows import MAX_POINTS, RANKED_ROWS, PlottedTable, row_labels
from kq.engine.viz.scales import fit_categories, numbers
from kq.engine.viz.text import printable
from kq.grammar.names import Name
from kq.grammar.sql import quote_name
from kq.planner.plan.statistics import is_integer_type

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_NAMES = 50


def chart_of_columns(axes: "Axes", table: PlottedTable, written: tuple[Name, ...]) -> str:
    """Draw the chart, and return its title."""
    x, y = (_column(table, name) for name in written)
    # Ids name things, though they may be integers. They count as numbers only if the chart has no others.
    amounts = {x, y}.intersection(table.measures) or set(filter(table.is_number, (x, y)))
    if all(name in amounts or table.is_time(name) for name in (x, y)):
        return f"{y} by {x}{_points(axes, table, x, y)}"
    if amounts:
        name, value = (x, y) if y in amounts else (y, x)
        return f"{value} by {name}{_by_name(axes, table, name, value, is_upright=name == x)}"
    types = table.statistics.columns
    raise written[1].span.error(
        f"X or Y must be numbers, but {x} is {types[x]} and {y} is {types[y]}",
        f"Count the rows first, as in PLOT (SELECT {written[0].span.text}, count(*) AS n FROM t GROUP BY 1).",
    )


def _column(table: PlottedTable, name: Name) -> str:
    types = table.statistics.columns
    column = named_column(name, table.name, types)
    if types[column].endswith("]") or types[column].startswith(("STRUCT", "MAP")):
        raise name.span.error(f"An axis needs numbers, dates or names, but {column} is {types[column]}")
    return column


def _points(axes: "Axes", table: PlottedTable, x: str, y: str) -> str:
    """A line if X steps through time or through numbers, and points otherwise."""
    cluster = table.column("cluster")
    colored_by = [cluster] if cluster not in ("", x, y) else []
    share = MAX_POINTS / table.statistics.rows
    rows = table.select(list(map(quote_name, [x, y, *colored_by])), [x, y], "ORDER BY kq_0, kq_1", share)
    across, up = _values(rows[0]), _values(rows[1])
    if colored_by:
        groups = rows[2].combine_chunks()
        charts.colored_points(axes, across, up, groups, fit_categories(cluster, groups))
    else:
        steps = np.diff(across).astype(np.float64)
        is_counted = table.is_time(x) or is_integer_type(table.statistics.columns[x])
        is_series = steps.all() and (is_counted or np.allclose(steps, steps[:1], atol=0))
        charts.points(axes, across, up, joined=bool(is_series and share >= 1))
    charts.label_axis(axes, "x", x, across)
    charts.label_axis(axes, "y", y, up)
    return table.part(rows.num_rows, share)


def _values(column: pa.ChunkedArray) -> charts.Values:
    """Numbers, or times as a clock in the session's zone shows them."""
    if not pa.types.is_temporal(column.type):
        return numbers(column)
    if getattr(column.type, "tz", None):
        column = pc.local_timestamp(column)
    return np.asarray(column.cast(pa.timestamp("us"), safe=False))


def _by_name(axes: "Axes", table: PlottedTable, name: str, value: str, is_upright: bool) -> str:
    """A bar for each row. Where a few names repeat, each row is a point, since no sum was asked for."""
    columns = [quote_name(name), quote_name(value)]
    repeats = table.select(["count(*)"], [value], f"GROUP BY {columns[0]} LIMIT {_MAX_NAMES + 1}")[0]
    count = int(numbers(repeats).sum())
    if len(repeats) < count and len(repeats) <= _MAX_NAMES:
        share = MAX_POINTS / count
        rows = table.select(columns, [value], "ORDER BY kq_0 NULLS LAST, kq_1", share)
        charts.strips(axes, row_labels([rows[0]]), numbers(rows[1]), is_upright)
        part = table.part(rows.num_rows, share)
    else:
        has_room = len(repeats) <= _MAX_NAMES
        rest = f"ORDER BY kq_1 DESC, kq_0 NULLS LAST LIMIT {_MAX_NAMES if has_room else RANKED_ROWS}"
        rows = table.select(columns, [value], rest)
        is_text = not table.is_number(name)
        if has_room and is_text and all(label[:1].isdigit() for label in row_labels([rows[0]])):
            rows = rows.sort_by("kq_0")  # Such as months, which have an order of their own.
        (charts.bars if is_upright else charts.ranking)(axes, row_labels([rows[0]]), numbers(rows[1]), value)
        part = (
            table.part(rows.num_rows, 1)
            if has_room
            else f", top {rows.num_rows} of {table.statistics.rows:,}"
        )
    names = (name, value) if is_upright else (value, name)
    axes.set(xlabel=printable(names[0], 60), ylabel=printable(names[1], 60))
    return part
