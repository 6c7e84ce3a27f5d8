"""Closeness, its top 10, the diameter and all pairs, against NetworKit and igraph.

Every tool starts from a loaded graph and may use every core. kq's time is that of the whole query, and its
answers are checked against the peer's. NetworKit's top 10 is stopped after 30 s: if it has not finished by
then, that ratio is a lower bound and those answers are not compared.
"""

import multiprocessing
import statistics
import tempfile
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import igraph
import networkit
import numpy as np
import pyarrow.parquet as pq

import kq
from benchmarks.harness import (
    DATA,
    Row,
    check_agreement,
    loaded,
    measure_process,
    recorded,
    run_suite,
    simple_edges,
    timed,
    timed_query,
    versus,
)

CLOSENESS_GRAPHS = {
    "facebook": "facebook_combined.txt.gz",
    "ca-CondMat": "ca-CondMat.txt.gz",
    "Enron": "email-Enron.txt.gz",
}
CLOSENESS_TARGET = 25
PEER_PATIENCE_SECONDS = 30.0
DBLP = "com-dblp.tsv.gz"
LIVEJOURNAL = "soc-LiveJournal1-10000.tsv"
LIVEJOURNAL_PAIRS = 83_944_120


def in_networkit(session: kq.Session) -> Any:
    vertices, edges, _ = simple_edges(session, directed=False)
    return networkit.GraphFromCoo(tuple(np.ascontiguousarray(edges.T, np.uint64)), n=vertices)


def closeness(name: str) -> Row:
    with loaded(CLOSENESS_GRAPHS[name]) as session:
        ours, rows = timed_query(session, "CLOSENESS")
        graph = in_networkit(session)
    variant = networkit.centrality.ClosenessVariant.GENERALIZED
    theirs, scores = timed(lambda: networkit.centrality.Closeness(graph, True, variant).run().scores())
    check_agreement("NetworKit", rows.sort_by("id")["closeness"], scores)
    return Row(f"CLOSENESS: {name}", {"kq": ours, "NetworKit": theirs})


def closeness_mean() -> Row:
    rows = recorded("distances")
    mean = statistics.geometric_mean(
        rows[f"closeness-{name.lower()}"].ratio or 0 for name in CLOSENESS_GRAPHS
    )
    figures = {"ratio to NetworKit": f"{mean:.0f}×"}
    return Row("CLOSENESS: geometric mean", {}, figures, f"{CLOSENESS_TARGET}×", mean >= CLOSENESS_TARGET)


def top_closeness() -> Row:
    with loaded(DBLP) as session:
        ours, rows = timed_query(session, "CLOSENESS TOP 10")
        graph = in_networkit(session)
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    peer = context.Process(target=top_in_networkit, args=(graph, sender))
    peer.start()
    sender.close()
    try:
        receiver.recv()
        if receiver.poll(PEER_PATIENCE_SECONDS):
            seconds, scores = receiver.recv()
            check_agreement("NetworKit", rows["closeness"], scores)
            theirs = {"NetworKit": seconds}
        else:
            theirs = {"NetworKit (stopped unfinished)": PEER_PATIENCE_SECONDS}
    finally:
        peer.kill()
    return versus("CLOSENESS TOP 10: com-dblp", {"kq": ours, **theirs}, 2)


def top_in_networkit(graph: Any, sender: Connection) -> None:
    sender.send("started")
    # NetworKit recommends these two switches for social graphs.
    sender.send(
        timed(lambda: networkit.centrality.TopCloseness(graph, 10, True, False).run().topkScoresList())
    )


def undirected_diameter() -> Row:
    with loaded(DBLP) as session:
        ours, rows = timed_query(session, "DIAMETER")
        graph = in_networkit(session)
    exact = networkit.distance.DiameterAlgo.EXACT
    theirs, (length, _) = timed(lambda: networkit.distance.Diameter(graph, exact).run().getDiameter())
    check_agreement("NetworKit", rows["diameter"], length)
    return versus("DIAMETER: com-dblp", {"kq": ours, "NetworKit": theirs}, 1.5)


def directed_diameter() -> Row:
    with loaded(LIVEJOURNAL, "DIRECTED") as session:
        ours, rows = timed_query(session, "DIAMETER")
        vertices, edges, _ = simple_edges(session, directed=True)
    graph = igraph.Graph(vertices, edges, directed=True)
    theirs, length = timed(graph.diameter)
    check_agreement("igraph", rows["diameter"], length)
    return versus("DIAMETER: LiveJournal-10000, directed", {"kq": ours, "igraph": theirs}, 30)


def all_pairs() -> Row:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "pairs.parquet"
        seconds, peak = measure_process(
            *("python", "-m", "kq", "--quiet", "--param", f"graph={DATA / 'graphs' / LIVEJOURNAL}"),
            *("--param", f"file={file}", "-c", "LOAD GRAPH g FROM $graph DIRECTED; ALL PAIRS INTO $file"),
        )
        rows = pq.read_metadata(file).num_rows
    check_agreement("the known count", rows, LIVEJOURNAL_PAIRS, tolerance=0)
    figures = {"rows": f"{rows:,}", "peak memory": f"{peak / 1e6:.0f} MB"}
    work = "ALL PAIRS INTO Parquet: LiveJournal-10000, whole process"
    return Row(work, {"kq": seconds}, figures, "under 1 GB", peak < 1e9)


ROWS: dict[str, Callable[[], Row]] = {
    **{f"closeness-{name.lower()}": partial(closeness, name) for name in CLOSENESS_GRAPHS},
    "closeness-mean": closeness_mean,
    "top-closeness": top_closeness,
    "diameter-dblp": undirected_diameter,
    "diameter-livejournal": directed_diameter,
    "all-pairs": all_pairs,
}

if __name__ == "__main__":
    run_suite("distances", ROWS)
