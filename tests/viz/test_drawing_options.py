"""What DRAW's options, weights and legends do to a still picture."""

import base64
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

from kq.engine.viz import still
from kq.engine.viz.labels import place_labels
from kq.engine.viz.scales import HEIGHT, WIDTH, Categories, Range, fit_colors
from tests.viz.samples import register_lesmis
from tests.viz.test_pictures import SVG, group, texts

PAYMENTS = """
    SELECT * FROM (VALUES (1, 2, 1000, 1), (2, 3, -10, 2), (3, 1, 1, 90)) AS t(source, target, weight, fee) INTO t;
    LOAD GRAPH g FROM t DIRECTED"""


@pytest.fixture
def placed(monkeypatch):
    """The scene and the labels of the last still picture."""
    seen = []

    def watch(scene, *others):
        seen[:] = scene, place_labels(scene, *others)
        return seen[1]

    monkeypatch.setattr(still, "place_labels", watch)
    return seen


def widths(path, name):
    styles = (line.get("style") for line in group(path, name).iter(SVG + "path"))
    return sorted(float((re.findall(r"stroke-width: ([\d.]+)", style) or [1])[0]) for style in styles)


def test_weights_set_the_widths_and_negative_ones_stand_apart(session):
    session.query(f"{PAYMENTS}; DRAW g TO 'g.svg'")
    thin, thick = widths("g.svg", "edges")
    assert thick > 5 * thin
    (negative,) = group("g.svg", "negative-edges").iter(SVG + "path")
    assert "dasharray" in negative.get("style")
    assert {"weight", "1,000", "-10"} <= set(texts("g.svg"))


@pytest.mark.parametrize("backend", ["local", pytest.param("spark", marks=pytest.mark.spark)])
def test_width_takes_another_attribute(session, request, backend):
    if backend == "spark":
        request.getfixturevalue("spark")
    session.query(f"SET backend = {backend}; {PAYMENTS}; DRAW g TO 'g.svg' WIDTH fee")
    assert len(widths("g.svg", "edges")) == 3
    assert group("g.svg", "negative-edges") is None
    assert {"fee", "90"} <= set(texts("g.svg"))


def test_title_labels_and_subqueries(session):
    graph, _ = register_lesmis(session)
    session.query("DRAW g TO 'g.svg' SIZE (BETWEENNESS) COLOR (COMPONENTS) TITLE '<$x$>' LABELS 3")
    assert {"<$x$>", "betweenness", "component of"} <= set(texts("g.svg"))
    assert set(texts("g.svg")) & set(graph) == {"Valjean", "Myriel", "Gavroche"}


def test_no_label_hides_a_vertex_or_another_label(session, placed):
    register_lesmis(session)
    session.query("DRAW g TO 'g.svg' SIZE bc")
    scene, labels = placed
    assert len(labels) > 45
    for at, label in enumerate(labels):
        nearest = scene.positions.clip(label.box[:2], label.box[2:])
        assert (np.linalg.norm(nearest - scene.positions, axis=1) >= scene.radii).all(), label.text
        for other in labels[:at]:
            assert (label.box[2:] <= other.box[:2]).any() or (other.box[2:] <= label.box[:2]).any()


def test_isolated_vertices_leave_the_network_its_room(session, placed):
    session.register("g", nx.disjoint_union(nx.karate_club_graph(), nx.empty_graph(3000)))
    session.query("DRAW g TO 'g.svg'")
    scene = placed[0]
    network, isolated = scene.positions[:34], scene.positions[34:]
    assert np.ptp(network, axis=0).prod() > 0.6 * WIDTH * HEIGHT
    assert isolated[:, 1].max() < network[:, 1].min()
    assert len(np.unique(isolated, axis=0)) == 3000


def test_groups_get_colours_and_amounts_get_a_ramp(session):
    twelve = pa.array(range(12))
    assert isinstance(fit_colors("value", twelve), Categories)
    assert isinstance(fit_colors("core", twelve), Range)
    register_lesmis(session)
    session.query("DRAW g TO 'g.svg' COLOR (SELECT id, length(id) / 2 AS half FROM g.vertices) CATEGORIES")
    assert {"3.5", "4.0", "4.5", "5.0"} <= set(texts("g.svg"))


def test_a_narrow_legend_has_the_digits_that_tell_its_values_apart():
    legend = fit_colors("latitude", pa.array([47.602, 47.607, 47.613])).legend()
    assert [text for text, _ in legend] == ["47.613", "47.61", "47.608", "47.605", "47.602"]


def test_pdf_is_repeatable_and_embeds_a_true_type_font(session):
    session.query(f"{PAYMENTS}; DRAW g TO 'a.pdf'; DRAW g TO 'b.pdf'; PLOT (DEGREES) TO 'c.pdf'")
    assert Path("a.pdf").read_bytes() == Path("b.pdf").read_bytes()
    for content in (Path("a.pdf").read_bytes(), Path("c.pdf").read_bytes()):
        assert content.startswith(b"%PDF") and b"/FontFile2" in content and b"/Type3" not in content


@pytest.mark.parametrize("statement", ["DRAW g", "PLOT (DEGREES)"])
def test_without_a_file_a_notebook_shows_the_picture(session, statement):
    from IPython.core.formatters import DisplayFormatter

    shown, _ = DisplayFormatter().format(session.query(f"{PAYMENTS}; {statement}"))
    assert list(Path().iterdir()) == []
    session.query(f"{statement} TO 'same.png'")
    picture = shown["image/png"]
    assert (base64.b64decode(picture) if isinstance(picture, str) else picture) == Path(
        "same.png"
    ).read_bytes()
