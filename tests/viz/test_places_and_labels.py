"""DRAW's X, Y and EDGE LABEL, and the names in its legend, read back from the SVG file."""

import re
from itertools import combinations
from pathlib import Path
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import kq
from kq.engine.viz import layout
from kq.engine.viz.text import shortened
from tests.viz.samples import (
    AWKWARD_IDS,
    CONTROL_IDS,
    TRANSFERS,
    register_lesmis,
    register_path,
    register_places,
    rows,
)
from tests.viz.test_pictures import SVG, group, texts


def points_of(path):
    """The points of an SVG path, with y upwards."""
    return np.array(re.findall(r"-?[\d.]+", path.get("d")), float).reshape(-1, 2) * [1, -1]


def centres(file):
    """Of the vertices, from left to right."""
    discs = map(points_of, group(file, "vertices").findall(SVG + "path"))
    return np.array(sorted(((disc.min(axis=0) + disc.max(axis=0)) / 2).tolist() for disc in discs))


def label_places(file):
    found = {}
    for text in ElementTree.parse(file).iter(SVG + "text"):
        place = re.findall(r"-?[\d.]+", text.get("transform"))
        x, y = (text.get("x"), text.get("y")) if text.get("x") else place[:2]
        found[text.text] = np.array([float(x), -float(y)])
    return found


def shape(points):
    """The places, apart from their origin and scale."""
    points = np.subtract(points, points[0])
    return points / points[-1, 0]


@pytest.mark.parametrize(
    "options", ["X x Y y", "X g.x Y v.y", "X (SELECT id, x FROM v) Y y", "WIDTH 1 x X y Y"]
)
def test_vertices_stand_on_their_coordinates(session, options):
    places = [(-3, 0), (0, 1), (40, 0.5), (100, -2)]
    register_places(session, places)
    session.query("SELECT 1 AS id, 9 AS other INTO x")  # The attribute comes before this table.
    session.query(f"DRAW g TO 'g.svg' {options}")
    assert shape(centres("g.svg")) == pytest.approx(shape(places), abs=1e-4)


def test_a_map_has_true_proportions_and_is_not_cut_at_the_date_line(session):
    # At 60° north a degree of longitude is half as long as one of latitude.
    register_places(session, [(178, 59), (180, 61), (-178, 59)], ("lon", "lat"))
    session.query("DRAW g TO 'g.svg' X lon Y lat")
    assert shape(centres("g.svg")) == pytest.approx(shape([(0, 0), (1, 2), (2, 0)]), abs=1e-4)
    assert "3 vertices and 2 edges, placed by lon and lat" in texts("g.svg")


def test_attributes_in_different_units_fill_the_picture_and_say_so(session):
    register_places(session, [(1990, 0.001), (2000, 0.003), (2020, 0.002)], ("year", "score"))
    session.query("DRAW g TO 'g.svg' X year Y score")
    assert np.ptp(centres("g.svg"), axis=0) == pytest.approx([1000, 720], abs=0.1)
    assert any(text.endswith("each on its own scale") for text in texts("g.svg"))


@pytest.mark.parametrize("places", [[(1, 1), (1, 1)], [(0, 1), (0, 2)], [(-1e308, 0.0), (1.7e308, 1e-300)]])
def test_degenerate_places_stay_on_the_canvas(session, places):
    register_places(session, places)
    session.query("DRAW g TO 'g.svg' X x Y y EDGE LABEL 'e'; DRAW g TO 'g.html' X x Y y")
    session.query("DRAW (g VERTICES WHERE false) TO 'none.svg' X x Y y EDGE LABEL 1")
    assert (np.abs(centres("g.svg")) < 1100).all() and len(centres("g.svg")) == 2
    assert '"positions":[[NaN' not in Path("g.html").read_text()


def test_a_map_holds_more_vertices_than_a_layout(session, monkeypatch):
    monkeypatch.setattr(layout, "MAX_VERTICES", 2)
    register_places(session, [(0, 0), (1, 1), (2, 0)])
    session.query("DRAW g TO 'g.svg' X x Y y")
    assert len(centres("g.svg")) == 3


def test_each_transfer_has_its_own_line_and_label(session):
    session.query(f"{TRANSFERS}; DRAW g TO 'g.svg' EDGE LABEL amount || ' on ' || day")
    labels = [
        label for (label,) in rows(session, "SELECT amount || ' on ' || day FROM t WHERE day IS NOT NULL")
    ]
    assert sorted(text for text in texts("g.svg") if " on " in text) == sorted(labels)
    assert "4 vertices and 9 directed edges" in texts("g.svg")
    lines = [points_of(line) for line in group("g.svg", "edges").iter(SVG + "path")]
    assert len(lines) == len(group("g.svg", "arrows").findall(SVG + "path")) == 9
    for first, second in combinations(lines, 2):
        assert max(cdist(first, second).min(axis=1).max(), cdist(second, first).min(axis=1).max()) > 10


def test_parallel_transfers_lie_in_order_of_time(session):
    session.query(f"{TRANSFERS}; DRAW g TO 'g.svg' EDGE LABEL amount")
    first, second, third = (label_places("g.svg")[amount] for amount in ("9500", "9400", "9900"))
    assert (second - first) @ (third - second) > 0


@pytest.mark.parametrize("extension", ["png", "pdf"])
def test_the_other_formats_take_both_options(session, extension):
    register_places(session, [(0, 0), (1, 1), (2, 0)])
    session.query(f"DRAW g TO 'a.{extension}' X x Y y; DRAW g TO 'b.{extension}' X x Y y EDGE LABEL 'road'")
    assert Path(f"a.{extension}").read_bytes() != Path(f"b.{extension}").read_bytes()


def test_edge_labels_stay_text_and_keep_every_digit(session):
    register_path(session, AWKWARD_IDS + CONTROL_IDS)
    session.query("DRAW g TO 'g.svg' EDGE LABEL source LABELS 0")
    assert {'<a & "b">', "$x^2$ and $\\frac$", "escape␛[31m"} <= set(texts("g.svg"))
    assert "<script" not in Path("g.svg").read_text()
    session.query("DRAW g TO 'g.svg' EDGE LABEL 1348580000123.5::DOUBLE")
    assert "1348580000123.5" in texts("g.svg")


def test_labels_that_find_no_room_are_reported(session, caplog):
    session.query("SELECT 1 AS source, 2 AS target, repeat('m', 30) || range AS memo FROM range(70) INTO t")
    session.query("LOAD GRAPH g FROM t DIRECTED; DRAW g TO 'g.svg' EDGE LABEL memo")
    assert "Edge labels overlap" in caplog.text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("X x Y y", "y is missing or not finite for 2 vertices, such as 1"),
        ("X x Y (SELECT 0 AS id, 1 AS z)", "z is missing or not finite for 501 vertices"),
        ("X (SELECT id, 'east' AS side FROM v) Y x", "X needs numbers, but side is VARCHAR"),
        ("X x Y lat", "g has no such vertex attribute"),
        ("X x", "Expected Y"),
        ("X x Y x X x Y x", "X is given twice"),
        ("EDGE LABEL memo", "no attribute called memo"),
        ("EDGE LABEL source", "at most 500 edges, and g has 501"),
    ],
)
def test_a_fault_is_named_and_writes_nothing(session, options, cause):
    register_places(session, [(0, 0.0), (1, None), (2, np.nan), *[(3, 0.0)] * 499])
    with pytest.raises(kq.Error, match=re.escape(cause)):
        session.query(f"DRAW g TO 'g.html' {options}")
    assert list(Path().iterdir()) == []


def test_the_new_keywords_are_still_names(session):
    session.query("SELECT 1 AS source, 2 AS target, 'a' AS label, 2 AS x INTO x; LOAD GRAPH edge FROM x")
    session.query("DRAW edge TO 'g.svg' WIDTH x EDGE LABEL label; DROP TABLE x; DROP GRAPH edge")
    assert "a" in texts("g.svg")


def test_no_edge_of_a_small_graph_passes_through_a_vertex(session):
    session.register("h", nx.Graph([*nx.wheel_graph(9).edges, (1, 5), (3, 7)]))
    session.query("DRAW h TO 'g.svg'")
    vertices = centres("g.svg")
    for line in group("g.svg", "edges").iter(SVG + "path"):
        along = np.linspace(*points_of(line), 200)
        assert (cdist(vertices, along).min(axis=1) < 15).sum() == 2


def test_a_community_is_named_by_its_largest_member(session):
    _, scores = register_lesmis(session)
    session.query("LEIDEN INTO c; DRAW g TO 'g.svg' SIZE bc COLOR c LABELS 0")
    groups = [members for (members,) in rows(session, "SELECT list(id) FROM c GROUP BY community")]
    named = set(texts("g.svg")) & set(scores)
    assert "Valjean" in named
    assert [max(map(scores.get, members)) for members in groups] == [
        scores[name] for members in groups for name in named.intersection(members)
    ]
    session.query("DRAW (g VERTICES WHERE id IN ('Valjean', 'Myriel')) TO 'g.svg' COLOR c LABELS 0")
    assert set(texts("g.svg")) & set(scores) == {"Valjean", "Myriel"}


@pytest.mark.parametrize("community", ["if(id < 'N', 'Arts', 'Arms')", "if(id < 'N', 'Valjean', 'Anzelma')"])
def test_communities_with_names_of_their_own_keep_them(session, community):
    register_lesmis(session)
    session.query(
        f"SELECT id, {community} AS community FROM g.vertices INTO c; DRAW g TO 'g.svg' COLOR c LABELS 0"
    )
    assert set(re.findall(r"'(\w\w+)'", community)) <= set(texts("g.svg"))


def test_long_texts_that_start_alike_stay_different():
    long = [f"https://example.org/accounts/2024/{n}/{'statement' * 5}" for n in (1, 2, 31, 32)]
    short = shortened([*long, "x" * 50, "short"], 32)
    assert len(set(short)) == 6 and max(map(len, short)) == 32
    assert short[-2:] == ["x" * 31 + "…", "short"]
