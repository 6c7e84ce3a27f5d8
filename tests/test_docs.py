"""The docs' examples run and give what the page shows, links lead somewhere, and generated pages are current."""

import re
import subprocess
from pathlib import Path

import pytest

import kq
from benchmarks.report import performance_page, readme
from kq.planner.help.reference import reference
from tests.processes import KQ

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


def pages_with(language):
    # The tutorial has a data set and a test of its own.
    pages = [page for page in PAGES if blocks(page, language) and page.name != "tutorial.md"]
    return pytest.mark.parametrize("page", pages, ids=[str(page.relative_to(ROOT)) for page in pages])


def shown(value):
    if isinstance(value, list):
        return f"[{', '.join(map(shown, value))}]"
    return f"{value:g}" if isinstance(value, float) else str(value)


@pages_with("sql")
def test_query_examples(page, session, lesmis):
    session.register("g", lesmis)
    for block in blocks(page, "sql"):
        session.query("USE g")
        for statements, answer in re.findall(r"(?s)(.+?)(?:\n-- gives: ([^\n]*)\n|\Z)", block):
            rows = session.query(statements).to_arrow().to_pylist()
            if answer:
                assert " | ".join(", ".join(map(shown, row.values())) for row in rows) == answer


@pytest.mark.parametrize(
    ("page", "file", "text", "arguments"),
    [
        ("language.md", "ranks.kq", "STATS;\nBETWEENNESS OF g TPO 10\n", ["ranks.kq"]),
        ("tables.md", "e.txt", "1 2\n2 3\n4\n", ["-g", "e.txt", "-c", "STATS"]),
    ],
    ids=["language.md", "tables.md"],
)
def test_the_errors_that_pages_show(page, file, text, arguments, tmp_path):
    (tmp_path / file).write_text(text)
    done = subprocess.run([*KQ, *arguments], cwd=tmp_path, capture_output=True, encoding="utf-8")
    [message] = [block for block in blocks(ROOT / "docs" / page, "text") if f"{file}, line" in block]
    assert message in done.stderr


def test_the_refusal_that_the_page_on_spark_shows(spark):
    [message] = [block for block in blocks(ROOT / "docs/spark-sql.md", "text") if "Hint:" in block]
    with kq.connect(backend="spark", spark=spark) as session, pytest.raises(kq.Error) as caught:
        session.query("SELECT first(source) FROM g.edges", g=[(1, 2)]).to_arrow()
    assert f"{caught.value.message}\nHint: {caught.value.hint}\n" == message


@pages_with("python")
def test_python_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)


def test_the_readme_lists_every_page():
    linked = set(re.findall(r"\]\((docs/[^)#]+\.md)", (ROOT / "README.md").read_text(encoding="utf-8")))
    assert linked == {page.relative_to(ROOT).as_posix() for page in (ROOT / "docs").rglob("*.md")}


def test_links():
    for page in PAGES:
        for target, anchor in re.findall(
            r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
        ):
            linked = page.parent / target if target else page
            assert linked.exists(), f"{page.name} links to {target}"
            if anchor:
                headings = re.findall(r"^#+ (.+)", linked.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


@pytest.mark.parametrize(
    ("page", "generate"),
    [("docs/reference.md", reference), ("docs/performance.md", performance_page), ("README.md", readme)],
)
def test_generated_pages_are_current(page, generate):
    assert (ROOT / page).read_text(encoding="utf-8") == generate(), "run make docs"
