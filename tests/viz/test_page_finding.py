"""Finding one's way in the HTML page, with a mouse and with a finger."""

import networkx as nx
import numpy as np
import pytest
from playwright.sync_api import expect

from tests.viz.browsing import PHONE, place_of
from tests.viz.samples import register_lesmis, register_path

LONG_IDS = [f"https://example.org/accounts/of/the/northern/branch/{number}" for number in (17, 18, 19)]


def is_whole(locator):
    return locator.evaluate(
        "(box) => box.scrollHeight <= box.clientHeight + 1 && box.scrollWidth <= box.clientWidth + 1"
    )


def focus_is_in_view(page):
    place_of(page, "Valjean")
    return page.evaluate("[...view.inFocus].every((vertex) => frame.discs[vertex].inView)")


def test_long_labels_are_whole_and_a_finger_need_not_be_exact(session, open_page):
    register_path(session, LONG_IDS, "e")
    session.query("LOAD GRAPH g FROM e DIRECTED; DRAW g TO 'g.html'")
    page = open_page("g.html", **PHONE)
    assert len(set(page.evaluate("Object.values(data.shortLabels)"))) == 3
    first, second = (np.array(place_of(page, vertex)) for vertex in LONG_IDS[:2])
    across = (second - first)[::-1] * [1, -1] / np.linalg.norm(second - first)
    page.touchscreen.tap(*(first + second) / 2 + 12 * across)
    heading = page.locator("#tooltip h2")
    expect(heading).to_have_text(" → ".join(LONG_IDS[:2]))
    expect(heading).to_be_in_viewport(ratio=1)
    assert is_whole(heading)

    page.wait_for_timeout(350)  # Two taps in quick succession zoom in.
    page.touchscreen.tap(*first + 19 * across)
    expect(page.locator("#selection h2")).to_have_text(LONG_IDS[0])
    assert is_whole(page.locator("#selection h2"))
    page.get_by_role("searchbox").fill("northern")
    matches = page.locator("#matches .text").all()
    assert sorted(match.inner_text() for match in matches) == LONG_IDS and all(map(is_whole, matches))
    boxes = page.locator("button:visible, input").evaluate_all(
        "all => all.map(one => one.getBoundingClientRect().toJSON())"
    )
    assert min(min(box["width"], box["height"]) for box in boxes) >= 44


def test_on_a_phone_a_choice_shows_the_top_of_its_card_and_the_picture(session, open_page):
    session.register("g", nx.relabel_nodes(nx.complete_graph(9), "v{}".format))
    session.query("DRAW g TO 'g.html'")
    page = open_page("g.html", **PHONE)
    search, heading = page.get_by_role("searchbox"), page.locator("#selection h2")
    search.fill("v")
    page.locator("#matches").get_by_text("v3").tap()
    expect(page.locator("#results")).to_be_hidden()
    page.locator("#selection").get_by_text("v8").tap()
    expect(heading).to_have_text("v8")
    expect(heading).to_be_in_viewport(ratio=1)
    search.tap()
    expect(page.locator("#results")).to_be_visible()
    page.keyboard.press("Enter")
    expect(heading).to_have_text("v0")
    expect(page.locator("#results")).to_be_hidden()


def test_a_group_comes_into_view_and_stays_marked(session, open_page):
    register_lesmis(session)
    session.query("DRAW g TO 'g.html' SIZE bc COLOR (LEIDEN)")
    page = open_page("g.html")
    page.get_by_role("searchbox").fill("Napoleon")
    page.keyboard.press("Enter")
    expect(page.locator("#selection")).to_contain_text("(the group of Myriel)")
    place_of(page, "Napoleon")
    page.locator("#legend").get_by_role("button", name="Gavroche").click()
    assert focus_is_in_view(page)
    expect(page.get_by_role("searchbox")).to_have_value("")
    marked = page.get_by_role("button", pressed=True)
    page.get_by_role("button", name="Dark").click()
    expect(marked).to_have_text("Gavroche")
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("() => view.isTurned")
    expect(marked).to_have_text("Gavroche")
    assert focus_is_in_view(page)
    marked.click()
    expect(marked).to_have_count(0)
    assert page.evaluate("view.inFocus") is None


def test_zooming_out_has_a_limit(session, open_page):
    register_path(session, ["a", "b"])
    session.query("DRAW g TO 'g.html'")
    page = open_page("g.html")
    gaps = []
    for _ in range(4):
        gaps.append(np.linalg.norm(np.subtract(place_of(page, "a"), place_of(page, "b"))))
        page.get_by_label("Zoom out").click()
    assert gaps[2:] == pytest.approx([gaps[0] / 2] * 2)
