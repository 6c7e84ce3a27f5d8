"""Exact betweenness beside igraph, NetworKit, rustworkx and graph-tool, whose scores must agree with kq's.
graph-tool runs in a process of its own, if `KQ_GRAPH_TOOL` names a Python that has it. Its one call scores both
vertices and edges.

Every tool gets a loaded graph and all the cores that it can use (igraph uses one). kq's time is that of the
whole query, reductions included. The rows of com-dblp's whole process have the kernels already compiled.

With `KQ_BASELINE`, the source tree of an older release takes turns with this one, each in a process of its own, and
their scores are compared. `--slow` selects the rows that take many minutes: the peers on Enron, the mean that
includes them, and all of com-dblp. `--quick` selects the rest.
"""

import argparse
import math
import statistics
import sys
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pyarrow as pa

import kq
from benchmarks.baseline import apart, on_baseline
from benchmarks.betweenness_peers import Edges, time_edges, time_vertices
from benchmarks.harness import (
    DATA,
    Row,
    check_agreement,
    loaded,
    measure_process,
    run_suite,
    simple_edges,
    timed,
    timed_query,
    versus,
)

# The file, whether it is directed, whether it is weighted, and the ratio to reach.
GRAPHS = {
    "facebook": ("facebook_combined.txt.gz", False, False, 10),
    "ca-GrQc": ("ca-GrQc.txt", False, False, 10),
    "as20000102": ("as20000102.txt", False, False, 10),
    "Enron": ("email-Enron.txt.gz", False, False, 10),
    "wiki-Vote": ("wiki-Vote.txt.gz", True, False, 8),
    "LiveJournal-10000": ("soc-LiveJournal1-10000.tsv", True, False, 8),
    "power-grid": ("power-grid.gml", False, False, 4),
    "rome99": ("rome99.gr", True, True, 2),
}
HEADLINE = list(GRAPHS)[:4]
# The file, how it is loaded, and the query, for the rows beside an older release.
_SINCE = {
    "facebook": (GRAPHS["facebook"][0], "UNDIRECTED", "BETWEENNESS"),
    "Enron": (GRAPHS["Enron"][0], "UNDIRECTED", "BETWEENNESS"),
    "rome99": (GRAPHS["rome99"][0], "DIRECTED", "BETWEENNESS WEIGHTED"),
    "com-dblp": ("com-dblp.tsv.gz", "UNDIRECTED", "BETWEENNESS SAMPLE 1000"),
}
_SLOW = ("Enron", "mean", "dblp-exact")
# cuGraph may add in single precision.
_TOLERANCES = {"cuGraph": 1e-3}


@cache
def beside_peers(name: str, device: str) -> Row:
    file, directed, weighted, target = GRAPHS[name]
    query = "BETWEENNESS WEIGHTED" if weighted else "BETWEENNESS"
    with loaded(file, "DIRECTED" if directed else "UNDIRECTED", device=device) as session:
        ours, table = timed_query(session, query, budget=3)
        edges = Edges(*simple_edges(session, directed, weighted), directed)
    seconds, scores = {"kq": ours}, table.sort_by("id")["betweenness"].to_numpy()
    for peer, elapsed, theirs in time_vertices(edges, device == "gpu"):
        seconds[peer] = elapsed
        check_agreement(peer, scores, theirs, _TOLERANCES.get(peer, 1e-9))
    return versus(f"{query} of {name}{', directed' * directed}", seconds, target)


def headline(device: str) -> Row:
    mean = statistics.geometric_mean(beside_peers(name, device).ratio or 0 for name in HEADLINE)
    work = f"Geometric mean over {', '.join(HEADLINE)}"
    return Row(work, figures={"ratio": f"{mean:.1f}×"}, target="35×", met=mean >= 35)


def of_edges(name: str, with_peers: bool) -> Row:
    file, directed, weighted, _ = GRAPHS[name]
    query = "BETWEENNESS WEIGHTED" if weighted else "BETWEENNESS"
    with loaded(file, "DIRECTED" if directed else "UNDIRECTED", device="cpu") as session:
        of_vertices, _ = timed_query(session, query, budget=3)
        ours, table = timed_query(session, f"EDGE {query}", budget=3)
        edges = Edges(*simple_edges(session, directed, weighted), directed)
    scores = table.sort_by([("source", "ascending"), ("target", "ascending")])["betweenness"].to_numpy()
    seconds = {"kq": ours}
    for peer, elapsed, theirs in time_edges(edges) if with_peers else ():
        seconds[peer] = elapsed
        check_agreement(peer, scores, theirs)
    figures = {"time against BETWEENNESS": f"{ours / of_vertices:.2f}×"}
    return Row(
        f"EDGE {query} of {name}{', directed' * directed}",
        seconds,
        figures,
        "1.5×",
        ours <= 1.5 * of_vertices,
    )


def _time_release(path: str, options: str, query: str) -> tuple[float, Any]:
    import time

    with kq.connect(backend="local", device="cpu") as session:
        session.query(f"LOAD GRAPH g FROM $path {options}", path=path)
        times: list[float] = []
        # The first run loads the kernels.
        while len(times) < 2 or sum(times[1:]) < 1:
            start = time.perf_counter()
            table = session.query(query).to_arrow()
            times.append(time.perf_counter() - start)
    return min(times), table.sort_by("id")["betweenness"].to_numpy()


@cache
def _gain(name: str) -> tuple[float, dict[str, float]]:
    """kq's seconds, and how many times as long an older release takes."""
    file, options, query = _SINCE[name]
    work = _time_release, str(DATA / "graphs" / file), options, query
    ours, older = math.inf, dict[str, float]()
    for _ in range(2):
        seconds, scores = apart(*work)
        ours = min(ours, seconds)
        for release, (seconds, theirs) in on_baseline(*work).items():
            check_agreement(release, scores, theirs)
            older[release] = min(seconds, older.get(release, math.inf))
    return ours, {release: seconds / ours for release, seconds in older.items()}


def beside_release(name: str) -> Row:
    seconds, gains = _gain(name)
    figures = {f"speed against {release}": f"{gain:.2f}×" for release, gain in gains.items()}
    return Row(f"{_SINCE[name][2]} of {name}, in a process of its own", {"kq": seconds}, figures)


def mean_beside_release() -> Row:
    row = Row(f"Geometric mean over {', '.join(_SINCE)}")
    for release in _gain("facebook")[1]:
        mean = statistics.geometric_mean(_gain(name)[1][release] for name in _SINCE)
        row.figures[f"speed against {release}"] = f"{mean:.2f}×"
        row.target, row.met = "1.5×", mean >= 1.5
    return row


def long_path() -> Row:
    def seconds_for(n: int) -> float:
        with kq.connect(backend="local") as session:
            session.register("g", pa.table({"source": np.arange(n - 1), "target": np.arange(1, n)}))
            seconds, top = timed(lambda: list(session.query("BETWEENNESS TOP 1")), budget=10)
        check_agreement("the closed form", top[0][1], (n // 2) * (n // 2 - 1))
        return seconds

    quarter, whole = seconds_for(250_000), seconds_for(1_000_000)
    growth = {"time against a path a quarter as long": f"{whole / quarter:.1f}×"}
    return Row(
        "BETWEENNESS of a path of a million vertices", {"kq": whole}, growth, "linear", whole < 6 * quarter
    )


def _process(file: str, query: str) -> tuple[float, int]:
    return measure_process("python", "-m", "kq", "--quiet", "-g", str(DATA / "graphs" / file), "-c", query)


def dblp(options: str, most_bytes: float | None) -> Row:
    # Compiling has a peak of its own.
    _process(GRAPHS["ca-GrQc"][0], "BETWEENNESS TOP 1")
    seconds, peak = _process("com-dblp.tsv.gz", f"BETWEENNESS {options} TOP 10")
    work = f"BETWEENNESS {options}".strip() + " of com-dblp, the whole process"
    row = Row(work, {"kq": seconds}, {"peak memory": f"{peak / 1e6:,.0f} MB"})
    if most_bytes:
        row.target, row.met = f"under {most_bytes / 1e9:g} GB", peak < most_bytes
    return row


def rows_on(device: str) -> dict[str, Callable[[], Row]]:
    rows: dict[str, Callable[[], Row]] = {name: partial(beside_peers, name, device) for name in GRAPHS}
    rows["mean"] = partial(headline, device)
    if device == "gpu":
        return {name: row for name, row in rows.items() if name != "rome99"}
    return rows | {
        **{
            f"edges-{name}": partial(of_edges, name, name != "Enron")
            for name in ("facebook", "Enron", "rome99")
        },
        **{f"since-{name}": partial(beside_release, name) for name in _SINCE},
        "since-mean": mean_beside_release,
        "path": long_path,
        "dblp-sample": partial(dblp, "SAMPLE 1000", 1e9),
        "dblp-exact": partial(dblp, "", None),
    }


def main() -> None:
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("--device", choices=["cpu", "gpu"], default="cpu")
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--slow", action="store_true")
    options, arguments = parser.parse_known_args()
    rows = rows_on(options.device)
    arguments = [name for name in rows if (options.slow if name in _SLOW else options.quick)] + arguments
    # The recorded figures are the CPU's.
    unrecorded = ["--no-record"] if options.device == "gpu" else []
    try:
        run_suite("betweenness", rows, arguments + unrecorded)
    except kq.Error as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
