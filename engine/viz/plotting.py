"""PLOT: choose a table's chart by its columns."""

import re
from typing import TYPE_CHECKING

import numpy as np

from kq.engine.viz import charts
from kq.engine.viz.data import Data, Picture, deliver, extension_of
from kq.engine.viz.figures import FIGURE_EXTENSIONS, rendered, styled_figure
from kq.engine.viz.plot_axes import chart_of_columns
from kq.engine.viz.plot_rows import MAX_POINTS, RANKED_ROWS, PlottedTable, row_labels
from kq.engine.viz.scales import fit_categories, numbers
from kq.engine.viz.text import printable
from kq.grammar.sql import quote_name
from kq.notices import inform
from kq.planner.plan.logical import Plot
from kq.planner.plan.statistics import is_integer_type

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVELS = ("distance", "eccentricity", "core")  # Many vertices share each value, so a ranking says little.
_DEGREES = ("degree", "in_degree", "out_degree")
_COUNT = re.compile(
    r"n|num|number|freq(uency)?|count(_star)?(\(.*\))?|((n|num)_)?(vertices|nodes)", re.IGNORECASE
)
_HISTOGRAM_BINS = 50


def plot(command: Plot, data: Data) -> Picture | None:
    extension = extension_of(command.file, FIGURE_EXTENSIONS)
    table = PlottedTable(command.table, data.table(command.table), data)
    if table.statistics.rows == 0:
        raise command.table.span.error(f"{command.table.text} has no rows to plot")
    with styled_figure((9, 6), "PLOT") as figure:
        figure.set_layout_engine("constrained")
        axes = figure.add_subplot()
        about = chart_of_columns(axes, table, command.axes) if command.axes else _chart(axes, table)
        if command.title is None:
            # The table's name may be a whole subquery, and must not push out what the chart shows.
            axes.set_title(
                printable(f"{printable(command.table.text, max(73 - len(about), 12))}: {about}", 85)
            )
        else:  # A title of the user's own does not hide that the chart shows only some rows.
            axes.set_title(printable(command.title, 75), pad=26)
            charts.subtitle(axes, printable(about, 100))
        picture = deliver(rendered(figure, extension), command.file)
    if command.file:
        inform(f"Plotted {command.table.text} to {command.file.path}: {about}.")
    return picture


def _chart(axes: "Axes", table: PlottedTable) -> str:
    """Draw the chart that suits the table, and return its title."""
    measures = table.measures
    lowered = [name.lower() for name in measures]
    if lowered[:3] == ["distance", "pairs", "cumulative"]:
        distances, cumulative = table.series(measures[0], measures[2])
        if np.array_equal(distances, np.arange(len(distances)) + 1):
            charts.hop_plot(axes, distances, cumulative)
            return "hop plot"
    if lowered[:3] == ["cluster", "size", "inertia"]:
        return _ranking(axes, table, measures[:1], measures[1])
    if cluster := table.column("cluster"):
        coordinates = [name for name in measures if name != cluster]
        return _clusters(axes, table, cluster, coordinates) if coordinates else _groups(axes, table, cluster)
    if not measures:
        others = [name for name in table.statistics.columns if name.lower() not in ("id", "source", "target")]
        if not others or table.statistics.columns[others[0]].endswith("]"):
            raise table.name.span.error(
                f"{table.name.text} has no numbers or groups to plot",
                f"Its columns are {', '.join(table.statistics.columns)}.",
            )
        return _groups(axes, table, others[0])
    first, labels = measures[0], _label_columns(table)
    if first.lower() in _DEGREES:
        if not labels and len(measures) == 2 and _is_tally(table):
            degrees, counts = table.series(*measures)
            charts.degree_distribution(axes, {first: (degrees, counts)})
            return "degree distribution"
        if _has_vertex_rows(table, labels):
            return _degrees(axes, table)
    if not labels and len(measures) > 1 and table.statistics.rows <= MAX_POINTS:
        values, heights = table.series(*measures[:2])
        if len(np.unique(values)) == len(values):
            charts.counts_by_value(axes, values, heights, *measures[:2])
            return f"{measures[1]} by {first}"
    if not labels or first.lower() in _LEVELS:
        return _histogram(axes, table, first)
    return _ranking(axes, table, labels, first)


def _label_columns(table: PlottedTable) -> list[str]:
    """The columns that say which row is which."""
    for names in (["label"], ["name"], ["id"], ["source", "target"]):
        if all(map(table.column, names)):
            return list(map(table.column, names))
    return [name for name in table.statistics.columns if name not in table.measures][:1]


def _has_vertex_rows(table: PlottedTable, labels: list[str]) -> bool:
    """A mean for each degree, or the degree of each team, is no distribution."""
    if labels:
        return labels[0].lower() in ("id", "label", "name")
    return all(name.lower() in _DEGREES for name in table.measures)


def _is_tally(table: PlottedTable) -> bool:
    """Whether the second number is named as a count of vertices, and there is one row for each degree."""
    if not _COUNT.fullmatch(table.measures[1]):
        return False
    return bool(table.tally(table.measures[0])[1].max() == 1)


def _degrees(axes: "Axes", table: PlottedTable) -> str:
    """For a table with a row for each vertex."""
    names = [name for name in table.measures if name.lower() in _DEGREES]
    series = {name: table.tally(name) for name in names}
    if all(np.array_equal(tally, series[names[0]]) for tally in series.values()):
        series = {names[0]: series[names[0]]}
    charts.degree_distribution(axes, series)
    return "degree distribution"


def _ranking(axes: "Axes", table: PlottedTable, labels: list[str], score: str) -> str:
    columns = list(map(quote_name, [score, *labels]))
    ties = ", ".join(columns[1:])
    rows = table.select(columns, [score], f"ORDER BY kq_0 DESC, {ties} LIMIT {RANKED_ROWS}")
    charts.ranking(axes, row_labels(rows.columns[1:]), numbers(rows[0]), score)
    part = (
        f"top {rows.num_rows} of {table.statistics.rows:,}"
        if rows.num_rows < table.statistics.rows
        else "ranking"
    )
    return f"{part} by {score}"


def _groups(axes: "Axes", table: PlottedTable, group: str) -> str:
    columns = ["count(*)", quote_name(group), "count(*) OVER ()"]
    rows = table.select(columns, [], f"GROUP BY 2 ORDER BY 1 DESC, 2 LIMIT {RANKED_ROWS}")
    charts.ranking(
        axes, row_labels([rows[1]]), numbers(rows[0]), "vertices" if table.column("id") else "rows"
    )
    total = rows[2][0].as_py()
    return f"size of each {group}" + (
        f", largest {rows.num_rows} of {total:,}" if total > rows.num_rows else ""
    )


def _histogram(axes: "Axes", table: PlottedTable, name: str) -> str:
    column = f"CAST({quote_name(name)} AS DOUBLE)"
    limits = table.select([f"min({column})", f"max({column})"], [name], "HAVING count(*) > 0")
    width = (limits[1][0].as_py() - limits[0][0].as_py()) / _HISTOGRAM_BINS
    if width == 0 or (is_integer_type(table.statistics.columns[name]) and width <= 4):
        values, counts = table.tally(name)
    else:
        bins, counts = table.tally(name, f"floor({column} / {width:.17e})")
        values = (bins + 0.5) * width
    charts.counts_by_value(axes, values, counts, name, "vertices" if table.column("id") else "rows")
    return f"distribution of {name}"


def _clusters(axes: "Axes", table: PlottedTable, cluster: str, coordinates: list[str]) -> str:
    share = MAX_POINTS / table.statistics.rows
    rows = table.select(list(map(quote_name, [cluster, *coordinates])), coordinates, share=share)
    labels = rows[0].combine_chunks()
    points = np.column_stack(list(map(numbers, rows.columns[1:])))
    charts.clusters(axes, points, coordinates, labels, fit_categories(cluster, labels))
    return "clusters" + table.part(rows.num_rows, share)
