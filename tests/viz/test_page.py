"""The HTML page, used with a mouse and keyboard in headless Chromium."""

from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from kq.engine.viz.scales import NEGATIVE, PALETTE
from tests.viz.browsing import PHONE, pixels, pixels_of, place_of
from tests.viz.samples import AWKWARD_IDS, CONTROL_IDS, register_lesmis, register_path


def test_hover_pan_zoom_search_and_legend(session, open_page):
    register_lesmis(session)
    session.query("SELECT id, if(id < 'N', 'early', 'late') AS half FROM g.vertices INTO t")
    session.query("DRAW g TO 'g.html' SIZE bc COLOR t")
    page = open_page("g.html")
    expect(page.locator("#legend")).to_have_text("halfearlylatebetweenness1,6244060weight3181")
    assert pixels_of(page, PALETTE[0]) > 2000

    x, y = place_of(page, "Valjean")
    page.mouse.move(x, y)
    expect(page.get_by_role("tooltip")).to_contain_text("idValjeanbetweenness1624.4688004333")
    page.mouse.click(x, y)
    expect(page.locator("#selection h2")).to_have_text("Valjean")
    page.keyboard.press("Escape")
    expect(page.locator("#selection")).to_be_empty()

    place_of(page, "Valjean")  # Esc moves the camera, which would undo a drag.
    page.mouse.move(320, 20)
    page.mouse.down()
    page.mouse.move(400, 60, steps=2)
    assert place_of(page, "Valjean") == pytest.approx([x + 80, y + 40], abs=2)
    page.mouse.up()
    place_of(page, "Valjean")
    page.get_by_text("Fit").click()
    assert place_of(page, "Valjean") == pytest.approx([x, y], abs=2)

    gap = np.linalg.norm(np.subtract(place_of(page, "Myriel"), [x, y]))
    page.mouse.move(x, y)
    page.mouse.wheel(0, -300)
    page.wait_for_function("() => camera.ratio < 1")
    assert np.linalg.norm(np.subtract(place_of(page, "Myriel"), place_of(page, "Valjean"))) > 1.3 * gap

    page.get_by_role("searchbox").fill("thenard")
    expect(page.locator("#matches button")).to_have_text(["Thenardier", "MmeThenardier"])
    page.keyboard.press("Enter")
    assert place_of(page, "Thenardier") == pytest.approx([745, 380], abs=2)

    page.get_by_role("button", name="late").click()
    assert pixels_of(page, PALETTE[0]) == 0 < pixels_of(page, PALETTE[1])


def test_ids_stay_text(session, open_page):
    register_path(session, AWKWARD_IDS + CONTROL_IDS, name="</title><b>")
    session.query('SELECT id, id AS "<i>$data" FROM "</title><b>".vertices INTO t')
    session.query("DRAW \"</title><b>\" TO 'g.html' COLOR t")
    page = open_page("g.html")
    assert page.title() == "</title><b>"
    assert sorted(page.evaluate("data.ids")) == sorted(AWKWARD_IDS + CONTROL_IDS)
    for vertex_id in [vertex_id for vertex_id in AWKWARD_IDS if "<" in vertex_id or "__" in vertex_id]:
        page.mouse.move(*place_of(page, vertex_id))
        expect(page.locator("#tooltip h2")).to_have_text(vertex_id)
    page.get_by_role("searchbox").fill("<")
    expect(page.get_by_role("status")).to_have_text("4 matches")
    assert page.locator("img, b, i").count() == 0
    assert page.evaluate("window.broken") is None


def test_large_integer_ids_are_exact(session, open_page):
    session.register("g", [(2**63 - 1, 2**63 - 2)], directed=True)
    session.query("DRAW g TO 'g.html'")
    page = open_page("g.html")
    page.get_by_role("searchbox").fill(str(2**63 - 2))
    expect(page.locator("#matches button")).to_have_text([str(2**63 - 2)])


def test_livejournal_is_drawn_whole_and_can_be_searched(session, open_page, shared_data):
    path = str(shared_data / "graphs/soc-LiveJournal1-10000.tsv")
    session.query("LOAD GRAPH g FROM $path DIRECTED; DRAW g TO 'g.html'", path=path)
    assert Path("g.html").stat().st_size < 3 << 20
    page = open_page("g.html")
    assert page.evaluate("[graph.order, graph.size]") == [10_001, 66_169]
    assert page.evaluate("frame.arrowheads.length") == 66_169
    page.get_by_role("searchbox").fill("3873")
    page.keyboard.press("Enter")
    page.mouse.move(*place_of(page, "3873"))
    expect(page.get_by_role("tooltip")).to_contain_text("degree801")


def labels_on(page):
    """Each label's id, and the ids of the vertices in focus that it covers."""
    return dict(
        page.evaluate("""() => frame.labels.map((box) => [data.ids[box.vertex], data.ids.filter((_, vertex) => {
            const { x, y, radius } = frame.discs[vertex];
            return isInFocus(vertex) && Math.abs(x - box.x) < box.width && Math.abs(y - box.y) < box.height;
        })])""")
    )


def test_edges_show_their_weight_sign_attributes_and_direction(session, open_page):
    session.query("""
        SELECT * FROM (VALUES ('a', 'b', 1000, '<b>rent'), ('b', 'c', -10, 'refund'), ('c', 'a', 1, 'tip'),
            ('c', 'a', 2, 'wage'), ('d', 'a', 5, NULL)) AS t(source, target, weight, memo) INTO t;
        LOAD GRAPH g FROM t DIRECTED; DRAW g TO 'g.html'""")
    page = open_page("g.html")
    for ends, card in [
        ("ab", "a → bweight1000memo<b>rent"),
        ("bc", "b → cweight-10memorefund"),
        ("ca", "c → aweight3memotip to wageparallel edges2, each of 1 to 2"),
    ]:
        page.mouse.move(*np.mean([place_of(page, end) for end in ends], axis=0))
        expect(page.get_by_role("tooltip")).to_have_text(card)
    drawn = page.evaluate("""() => Object.fromEntries(data.edges.map((ends, edge) =>
        [ends.map((end) => data.ids[end]).join(""), renderer.getEdgeDisplayData(edge)]))""")
    assert drawn["ab"]["size"] > 3 * drawn["ca"]["size"]
    assert drawn["ab"]["color"] == drawn["ca"]["color"] != drawn["bc"]["color"]
    page.mouse.move(0, 0)
    assert pixels_of(page, NEGATIVE) > 5  # The solid head of the negative edge.

    page.mouse.click(*place_of(page, "a"))
    expect(page.get_by_label("Edges out").get_by_role("button")).to_have_text(["b1000"])
    expect(page.get_by_label("Edges in").get_by_role("button")).to_have_text(["c3", "d5"])
    page.wait_for_function("() => frame.arrowheads.length === 3")
    page.get_by_label("Edges in").get_by_role("button", name="d").click()
    expect(page.locator("#selection h2")).to_have_text("d")


def test_a_vertex_that_was_searched_for_is_named_and_left_uncovered(session, open_page):
    register_lesmis(session)
    session.query("DRAW g TO 'g.html' SIZE bc LABELS 3 TITLE 'Les Misérables'")
    page = open_page("g.html")
    assert page.title() == "Les Misérables"
    assert set(labels_on(page)) == {"Valjean", "Myriel", "Gavroche"}
    home = place_of(page, "Valjean")
    page.get_by_role("searchbox").fill("Combeferre")
    page.keyboard.press("Enter")
    place_of(page, "Combeferre")
    labels = labels_on(page)
    assert "Combeferre" in labels
    assert [name for name, covered in labels.items() if "Combeferre" in covered] == []
    page.get_by_role("searchbox").fill("")
    assert place_of(page, "Valjean") == pytest.approx(home, abs=1)
    expect(page.locator("#selection")).to_be_empty()


def test_search_folds_accents_pages_and_takes_arrow_keys(session, open_page):
    session.query("""
        SELECT range AS id, if(range < 2, 'Zoë Ørsted', 'zoe ' || range) AS label FROM range(20) INTO people;
        SELECT range AS source, range + 1 AS target FROM range(19) INTO links;
        LOAD GRAPH g FROM links VERTICES people; DRAW g TO 'g.html'""")
    page = open_page("g.html")
    page.get_by_role("searchbox").fill("zoe orsted")
    expect(page.locator("#matches .id")).to_have_text(["1", "0"])
    for key in ("ArrowDown", "ArrowDown", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#selection dd").first).to_have_text("0")
    page.get_by_role("searchbox").fill("ZOË")
    expect(page.locator("#matches .entry")).to_have_count(8)
    page.locator("#matches").get_by_text("Show more (12 left)").click()
    expect(page.locator("#matches button")).to_have_count(20)


def test_size_and_colour_stay_in_the_details_of_a_wide_table(session, open_page):
    attributes = ", ".join(f"{number} AS a{number}" for number in range(15))
    session.query(f"""
        SELECT range AS id, {attributes}, range + 40 AS mass, 'red' AS team FROM range(2) INTO wide;
        SELECT 0 AS source, 1 AS target INTO e; LOAD GRAPH g FROM e VERTICES wide;
        DRAW g TO 'g.html' SIZE mass COLOR team""")
    page = open_page("g.html")
    page.mouse.click(*place_of(page, "1"))
    expect(page.locator("#selection")).to_contain_text("id1mass41teamreda00")
    expect(page.locator("#selection")).to_contain_text("4 more attributes")


def test_on_a_phone_in_the_dark(session, open_page):
    register_lesmis(session)
    session.query("DRAW g TO 'g.html' SIZE bc COLOR bc TITLE $title", title="A long name. " * 6)
    page = open_page("g.html", color_scheme="dark", **PHONE)
    assert page.locator("h1").bounding_box()["height"] < 30
    expect(page.locator("#legend .entry").last).to_be_in_viewport()
    places = np.array(page.evaluate("frame.discs.map(({ x, y }) => [x, y])"))
    assert (np.ptp(places, axis=0) > [300, 400]).all()
    assert pixels(page).mean() < 60

    page.touchscreen.tap(*place_of(page, "Myriel"))
    expect(page.locator("#selection h2")).to_have_text("Myriel")
    page.get_by_role("searchbox").fill("Gavroche")
    page.keyboard.press("Enter")
    expect(page.locator("#selection h2")).to_have_text("Gavroche")
    expect(page.get_by_role("tooltip")).to_be_hidden()
    page.keyboard.press("Escape")
    expect(page.locator("#selection")).to_be_hidden()
    page.get_by_role("button", name="Light").tap()
    assert pixels(page).mean() > 200
