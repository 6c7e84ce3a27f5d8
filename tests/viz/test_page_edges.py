"""What the HTML page says of each edge, in headless Chromium."""

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.viz.browsing import PHONE, pixels, place_of
from tests.viz.samples import TRANSFERS, register_places


def test_opposite_edges_run_side_by_side_with_their_stored_values(session, open_page):
    session.query("""
        FROM (VALUES (1, 2, 1234567.89::DOUBLE, 1348580000.12345::DOUBLE, 9007199254740993),
            (2, 1, -1234567.89, 1348580000123, 1)) AS t(source, target, weight, time, serial) INTO t;
        LOAD GRAPH g FROM t DIRECTED; DRAW g TO 'g.html'""")
    page = open_page("g.html")
    page.mouse.click(*place_of(page, "1"))
    expect(page.locator("#selection .value")).to_have_text(["1234567.89", "-1234567.89"])
    expect(page.locator("#selection .negative")).to_have_text(["-1234567.89"])
    start, end = np.array([place_of(page, "1"), place_of(page, "2")])
    right = (end - start)[::-1] * [-1, 1] / np.linalg.norm(end - start)
    forth, back = ((start + end) / 2 + side * right for side in (4, -4))
    picture = pixels(page)
    grey, red = (picture[round(y), round(x)] for x, y in (forth, back))
    assert grey[0] < grey[2] < 180 and red[0] > red[2] + 80
    page.mouse.move(*forth)
    card = page.get_by_role("tooltip")
    expect(card).to_have_text("1 → 2weight1234567.89time1348580000.12345serial9007199254740993")
    page.mouse.move(*back)
    expect(card).to_have_text("2 → 1weight-1234567.89time1348580000123serial1")


def test_bitcoin_ratings_around_one_trader(session, open_page, shared_data):
    session.query(
        "LOAD GRAPH g FROM $path DIRECTED COLUMNS (source, target, weight, time); DRAW (g AROUND 2628) TO 'g.html'",
        path=str(shared_data / "graphs/soc-sign-bitcoinotc.csv.gz"),
    )
    page = open_page("g.html")
    page.mouse.click(*place_of(page, "2628"))
    expect(page.get_by_label("Edges out").get_by_role("button", name="1810").locator(".value")).to_have_text(
        "10"
    )
    expect(page.get_by_label("Edges in").get_by_role("button", name="1810").locator(".value")).to_have_text(
        "-10"
    )


def test_each_transfer_is_labelled_and_has_a_card(session, open_page):
    session.query(f"{TRANSFERS}; DRAW g TO 'g.html' EDGE LABEL '<b>' || amount")
    page = open_page("g.html")
    place_of(page, "ann")
    labels = page.evaluate("frame.edgeLabels.map(({ edge, x, y }) => [data.edgeLabels[edge], x + 290, y])")
    transfers = session.query("FROM t").to_arrow().to_pylist()
    assert len(labels) == len(transfers)
    for label, x, y in labels:
        (row,) = (row for row in transfers if label == f"<b>{row['amount']}")
        page.mouse.move(x, y)
        day = f"day{row['day']}" if row["day"] else ""
        expect(page.get_by_role("tooltip")).to_have_text(
            f"{row['source']} → {row['target']}label{label}amount{row['amount']}{day}"
        )
    page.mouse.click(*place_of(page, "ann"))
    expect(page.get_by_label("Edges out").locator(".value")).to_have_text(["<b>9500", "<b>9400", "<b>9900"])
    assert page.locator("b").count() == 0


def test_a_map_keeps_north_up_on_a_phone_and_a_thin_edge_shows(session, open_page):
    register_places(session, [(0, 0), (4, 0), (4, 1)])
    session.query("DRAW g TO 'g.html' X x Y y")
    page = open_page("g.html", **PHONE)
    west, east, north = (np.array(place_of(page, vertex)) for vertex in "012")
    assert east - west == pytest.approx([4 * (east - north)[1], 0], abs=1) and east[0] > west[0]
    x, y = np.round((west + east) / 2).astype(int)
    assert (255 - pixels(page)[y - 3 : y + 4, x, 0]).sum() > 50
