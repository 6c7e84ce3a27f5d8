"""Generates docs/performance.md, its chart and the README's table from the recorded figures.

A suite's docstring is the text of its section.
"""

import ast
import re
from collections import Counter
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from statistics import geometric_mean

from packaging.version import Version

from benchmarks.harness import RESULTS, Row, recorded, recorded_on

_HERE = Path(__file__).parent
_DOCS = _HERE.parent / "docs"
_README = _HERE.parent / "README.md"
SUITES = {
    "betweenness": "Betweenness",
    "distances": "Distances",
    "cycles": "Cycles",
    "temporal": "Cycles in time order",
    "patterns": "Patterns",
    "aggregates": "Aggregates over patterns",
    "hubs": "Patterns round a hub",
    "structure": "Structure",
    "gap": "Beside GAP",
    "flows": "Flows, cliques and triads",
    "embeddings": "Null models and embeddings",
    "measures": "Communities and other measures",
    "programs": "Vertex programs",
    "composition": "Composed queries",
    "repeats": "Repeated queries",
    "networkx_backend": "As a NetworkX backend",
    "loading": "Loading",
    "first_answer": "The first answer",
    "short_queries": "Short queries",
    "threads": "Threads",
    "growth": "Large graphs",
    "spark": "Spark",
    "spark_patterns": "Patterns on Spark",
    "forecasts": "Forecasts",
    "shell": "The shell",
    "nouns": "The noun tagger",
}
# The suites whose rows set kq beside other tools, and not beside itself.
_CHARTED = (
    "betweenness",
    "distances",
    "cycles",
    "temporal",
    "patterns",
    "aggregates",
    "structure",
    "flows",
    "embeddings",
    "measures",
    "loading",
)
# The README's rows: the query, the graphs, and the suite and rows that measure it.
_HEADLINES = [
    ("`BETWEENNESS`", "facebook, ca-GrQc, as20000102", "betweenness", ["facebook", "ca-GrQc", "as20000102"]),
    ("`CLOSENESS`", "facebook, ca-CondMat", "distances", ["closeness-facebook", "closeness-ca-condmat"]),
    ("`CYCLES LEN 4`", "LiveJournal, ids to 10,000", "cycles", ["livejournal-4"]),
    ("`LEIDEN`", "com-dblp, ego-twitter", "measures", ["leiden-dblp", "leiden-twitter"]),
    (
        "`MATCH`, five counts",
        "LSQB, facebook",
        "patterns",
        ["lsqb-3", "lsqb-6", "lsqb-9", "triangles", "cliques"],
    ),
]
_README_TABLE = re.compile(r"(?<=<!-- make docs writes this table -->\n).*?(?=\n\n)", re.DOTALL)
_MARKS = ("", "†", "‡", "§")


def performance_page() -> str:
    if unlisted := {file.stem for file in RESULTS.glob("*.json")} - set(SUITES):
        raise ValueError(f"SUITES lacks {', '.join(unlisted)}")
    setups = Counter(setup for suite in SUITES for setup in recorded_on(suite).values())
    newest_first = sorted(setups, key=lambda setup: (Version(setup[1]), setups[setup]), reverse=True)
    marks = dict(zip(newest_first, _MARKS, strict=False))
    machine, version = newest_first[0]
    lines = [
        "# Performance",
        "",
        f"Measured with kq {version} on {machine}, with the libraries in `constraints.txt`.",
        *(f"A row marked {marks[setup]} is of kq {setup[1]} on {setup[0]}." for setup in newest_first[1:]),
        "",
        "A row's tools ran in one run, with nothing else running. A time is the best of up to five, and a ratio",
        "is to the fastest peer. The machine is a shared virtual one, so trust the ratios more than the times.",
        "Even a ratio can move by up to 2× from run to run, most of all where a peer is timed only once.",
        "",
        "The command in each section measures it again, and takes row names. The",
        "[data sets](../CONTRIBUTING.md#data-sets) are public. `make docs` generates this page from the results.",
        "",
        "![How many times faster kq is than the fastest peer](images/performance.svg)",
        "",
        "## Where a peer is faster",
        "",
        *_losses(),
    ]
    for suite, title in SUITES.items():
        method = ast.get_docstring(ast.parse((_HERE / f"{suite}.py").read_text(encoding="utf-8")))
        lines += ["", f"## {title}", "", str(method), "", f"`python -m benchmarks.{suite}`"]
        setup_of = recorded_on(suite)
        marked = [
            replace(row, work=f"{row.work} {marks[setup_of[name]]}".strip())
            for name, row in recorded(suite).items()
        ]
        for _, rows in groupby(marked, key=_shape):
            lines += ["", *_table(list(map(_cells, rows)))]
        notes = _HERE / "notes" / f"{suite}.md"
        lines += ["", notes.read_text(encoding="utf-8").strip()] if notes.exists() else []
    return "\n".join([*lines, ""])


def readme() -> str:
    """The README, with its table of figures brought up to date."""
    table = "\n".join(_table([_headline(*headline) for headline in _HEADLINES]))
    return _README_TABLE.sub(lambda _: table, _README.read_text(encoding="utf-8"))


def _headline(query: str, graphs: str, suite: str, names: list[str]) -> dict[str, str]:
    rows = [recorded(suite)[name] for name in names]
    ratios = [row.ratio or 0 for row in rows]
    peers = {peer.partition(" (")[0]: None for row in rows for peer in row.seconds if peer != "kq"}
    spread = f" ({_times(min(ratios))} to {_times(max(ratios))})" if len(rows) > 1 else ""
    faster = _times(geometric_mean(ratios)) + spread
    return {"Query": query, "Graphs": graphs, "Peers": ", ".join(peers), "Times faster": faster}


def draw_chart() -> None:
    import matplotlib
    from matplotlib.figure import Figure

    bars = [(suite, row) for suite in _CHARTED for row in recorded(suite).values() if row.ratio]
    figure = Figure(figsize=(9, 0.27 * len(bars) + 1), layout="constrained")
    axes = figure.subplots()
    ratios = [row.ratio or 0 for _, row in bars]
    colours = [f"C{_CHARTED.index(suite)}" for suite, _ in bars]
    drawn = axes.barh(range(len(bars)), [ratio - 1 for ratio in ratios], left=1, color=colours)
    axes.bar_label(drawn, list(map(_times, ratios)), padding=3, fontsize=8)
    axes.set_yticks(range(len(bars)), [row.work for _, row in bars], fontsize=8)
    axes.set(xscale="log", xlim=(min(1, *ratios) / 1.6, 2 * max(ratios)), ylim=(len(bars), -1))
    axes.set_xlabel("times faster than the fastest peer")
    axes.xaxis.set_major_formatter("{x:g}×")
    axes.axvline(1, color="black", linewidth=0.8)
    axes.spines[["top", "right"]].set_visible(False)
    with matplotlib.rc_context({"svg.hashsalt": "kq", "svg.fonttype": "none"}):
        figure.savefig(_DOCS / "images" / "performance.svg", metadata={"Date": None, "Creator": None})


def _shape(row: Row) -> object:
    """Rows with times share a table. So do rows that have only the same other figures."""
    return tuple(row.figures) if len(row.figures) > 2 and not row.seconds else None


def _table(cells: list[dict[str, str]]) -> list[str]:
    """A Markdown table, less the columns that are empty."""
    names = [name for name in cells[0] if any(row[name] for row in cells)]
    body = [names, ["---"] * len(names), *([row[name] for name in names] for row in cells)]
    return [f"| {' | '.join(line)} |" for line in body]


def _cells(row: Row) -> dict[str, str]:
    peers = ", ".join(f"{name} {_seconds(value)}" for name, value in row.seconds.items() if name != "kq")
    return {
        "Work": row.work,
        "kq": _seconds(row.seconds["kq"]) if "kq" in row.seconds else "",
        "Beside": peers,
        "Ratio": _times(row.ratio) if row.ratio else "",
        **(row.figures if _shape(row) else {"Figures": "; ".join(map(": ".join, row.figures.items()))}),
    }


def _losses() -> list[str]:
    slower = [row for suite in _CHARTED for row in recorded(suite).values() if row.ratio and row.ratio < 1]
    return [
        *(f"- {row.work}." for row in slower),
        *(f"- {row.work}, beside GAP." for row in recorded("gap").values() if row.ratio and row.ratio < 1),
        "- On a tiny graph, and on a [short search](#short-queries). A statement must be parsed and planned,",
        "  and a process must import Numba.",
        "- On first use, where the kernels were [not compiled by the install](kernels.md).",
        "- Against Spark, whenever the graph fits one machine: any local tool beats the `messages` strategy there.",
    ]


def _seconds(seconds: float) -> str:
    return (
        f"{seconds * 1000:.3g} ms"
        if seconds < 0.9995
        else f"{seconds:.3g} s"
        if seconds < 999
        else f"{seconds:,.0f} s"
    )


def _times(ratio: float) -> str:
    return f"{ratio:,.0f}×" if ratio >= 10 else f"{ratio:.2g}×"


if __name__ == "__main__":
    (_DOCS / "performance.md").write_text(performance_page(), encoding="utf-8")
    _README.write_text(readme(), encoding="utf-8")
    draw_chart()
