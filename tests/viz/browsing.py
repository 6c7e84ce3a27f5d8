"""Headless Chromium, and what the tests of the HTML page ask of it."""

import io
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from kq.engine.viz.scales import rgb
from tests.prerequisites import missing

# Keep the browser from calling home.
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE_MS = 120_000
PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True}

expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def browser():
    found = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if not found:
        missing("Chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=FLAGS)


@pytest.fixture
def open_page(browser):
    """Opens a file, and afterwards checks that it raised no error and asked for nothing else."""
    pages, faults, requests = [], [], []

    def opened(path, **device):
        page = browser.new_page(**{"viewport": {"width": 1200, "height": 760}, **device}, offline=True)
        pages.append(page)
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(Path(path).resolve().as_uri())
        return page

    yield opened
    for page in pages:
        page.close()
    assert faults == []
    assert len(requests) == len(pages)


def place_of(page, vertex_id):
    """Where a vertex is in the window, once the camera has come to rest."""
    return page.evaluate(
        """async (id) => {
            while (camera.isAnimated()) await new Promise(requestAnimationFrame);
            await new Promise(requestAnimationFrame);
            const { x, y } = renderer.graphToViewport(graph.getNodeAttributes(data.ids.indexOf(id)));
            const { left, top } = document.querySelector("main").getBoundingClientRect();
            return [x + left, y + top];
        }""",
        vertex_id,
    )


def pixels(page):
    return np.asarray(Image.open(io.BytesIO(page.screenshot())).convert("RGB")).astype(int)


def pixels_of(page, color):
    return (pixels(page)[:, 290:] == rgb(color)[0]).all(axis=2).sum()
