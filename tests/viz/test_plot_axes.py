"""PLOT's X, Y and TITLE, checked on the axes that Matplotlib is given."""

import re
from datetime import datetime
from pathlib import Path

import pytest

import kq
from kq.engine.viz import plotting
from tests.viz.test_pictures import texts


@pytest.fixture
def plot(session, monkeypatch):
    """Plots a query, and gives the axes."""
    figures, render = [], plotting.rendered
    monkeypatch.setattr(
        plotting, "rendered", lambda figure, kind: figures.append(figure) or render(figure, kind)
    )

    def plotted(query, options):
        session.query(f"{query} INTO t; PLOT t TO 't.svg' {options}")
        return figures[-1].axes[0]

    return plotted


def test_a_series_is_a_line_in_the_order_of_x(plot):
    axes = plot(
        "FROM (VALUES (9, 3, 1.5), (8, 1, -2), (7, 2, NULL), (6, 7, 4)) AS t(other, n, mean)", "X N Y mean"
    )
    assert axes.lines[0].get_xydata().tolist() == [[1, -2], [3, 1.5], [7, 4]]
    assert {"t: mean by n, the 3 of 4 rows that have values", "n", "mean"} <= set(texts("t.svg"))


def test_times_are_those_of_the_sessions_zone(session, plot):
    session.query("SET time_zone = 'Asia/Tokyo'")
    axes = plot(
        "FROM (VALUES (TIMESTAMPTZ '2024-03-01 20:00Z', 1), ('infinity', 2)) AS t(seen, n)", "X seen Y n"
    )
    assert axes.lines[0].get_xdata().tolist() == [datetime(2024, 3, 2, 5)]


def test_two_measures_are_points_and_a_long_tail_gets_a_log_scale(plot):
    axes = plot("FROM (VALUES (0.5, 1), (0.1, 3), (0.2, 90000)) AS t(a, b)", "X a Y b")
    assert axes.collections[0].get_offsets().tolist() == [[0.1, 3], [0.2, 90000], [0.5, 1]]
    assert (len(axes.lines), axes.get_xscale(), axes.get_yscale()) == (0, "linear", "log")


def test_clusters_keep_their_colours_on_the_chosen_columns(plot):
    axes = plot("SELECT range AS a, 0 AS b, -range AS c, range % 2 AS cluster FROM range(4)", "X c Y a")
    points = axes.collections[0]
    assert points.get_offsets().tolist() == [[-3, 3], [-2, 2], [-1, 1], [0, 0]]
    first, second, third, _ = points.get_facecolors().tolist()
    assert first == third != second


@pytest.mark.parametrize(
    ("names", "wanted"),
    [
        (["'<b>'", "'$x$'"], {"$x$": 5, "<b>": 2}),
        (["'2024-01'", "'2024-02'"], {"2024-01": 2, "2024-02": 5}),
        ([7, 9], {"9": 5, "7": 2}),
    ],
)
def test_names_and_ids_get_bars(plot, names, wanted):
    query = "FROM (VALUES ({}, 2), ({}, 5)) AS t(id, n)".format(*names)
    axes = plot(query, "X id Y n")
    drawn = [
        (label.get_text(), bar.get_height())
        for label, bar in zip(axes.get_xticklabels(), axes.patches, strict=True)
    ]
    assert drawn == list(wanted.items())
    assert [bar.get_width() for bar in plot(query, "X n Y id").patches] == list(wanted.values())


def test_repeated_names_are_not_added_up(plot):
    axes = plot("FROM (VALUES ('b', 1), ('a', 2), ('b', 4), (NULL, 8)) AS t(team, n)", "X team Y n")
    names = [label.get_text() for label in axes.get_xticklabels()]
    drawn = [(names[round(x)], y) for x, y in axes.collections[0].get_offsets()]
    assert drawn == [("a", 2), ("b", 1), ("b", 4), ("NULL", 8)]


@pytest.mark.parametrize("columns", ["", "X name Y n"])
def test_a_title_is_text_and_hides_no_cut(plot, columns):
    plot("SELECT 'v' || range AS name, range AS n FROM range(99)", f"TITLE '<b>$1 or $2' {columns}")
    assert "<b>$1 or $2" in texts("t.svg")
    assert any("top 25 of 99" in text for text in texts("t.svg"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("X nane Y n", "Did you mean name"),
        ("X name Y day", "X or Y must be numbers, but name is VARCHAR and day is DATE"),
        ("X l Y n", "but l is INTEGER[]"),
        ("X n Y nothing", "no finite n and nothing"),
        ("X (n + 1) Y n", "bare name of a column"),
    ],
)
def test_a_fault_is_named_and_writes_nothing(plot, options, cause):
    with pytest.raises(kq.Error, match=re.escape(cause)):
        plot(
            "SELECT 'a' AS name, 1 AS n, DATE '2024-01-01' AS day, [1] AS l, NULL::DOUBLE AS nothing", options
        )
    assert list(Path().iterdir()) == []
