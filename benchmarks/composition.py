"""What composing costs. kq's time is the whole query over a loaded graph, up to sorted Arrow rows.

FOR EACH runs on 10,000 seeded random groups of about 50 edges among 30 vertices each. Its peer is a loop over
pandas' `groupby` that builds an igraph graph of each group, and gathers the scores in one data frame.

A list of analyses is timed beside the slowest of them alone.
"""

from functools import cache, partial

import igraph
import numpy as np
import pandas as pd

import kq
from benchmarks.harness import Row, check_agreement, loaded, run_suite, timed, timed_query, versus

GROUPS, EDGES, VERTICES = 10_000, 50, 30


@cache
def _groups() -> tuple[kq.Session, pd.DataFrame]:
    chance = np.random.default_rng(1)
    group = chance.integers(GROUPS, size=GROUPS * EDGES)
    members = chance.integers(1_000_000, size=(GROUPS, VERTICES))
    first = chance.integers(VERTICES, size=len(group))
    second = (first + chance.integers(1, VERTICES, size=len(group))) % VERTICES
    edges = pd.DataFrame({"source": members[group, first], "target": members[group, second], "day": group})
    # igraph's PageRank counts an undirected self-loop twice, where kq and NetworkX count it once.
    edges = edges[edges["source"] != edges["target"]]
    session = kq.connect()
    session.query("STATS OF g", g=edges)
    return session, edges


def _loop(edges: pd.DataFrame, method: str) -> pd.DataFrame:
    days, ids, scores = [], [], []
    for day, rows in edges.groupby("day"):
        ends = np.column_stack([rows["source"].to_numpy(), rows["target"].to_numpy()])
        vertices, numbers = np.unique(ends, return_inverse=True)
        graph = igraph.Graph(len(vertices), numbers.reshape(-1, 2).tolist()).simplify()
        days.append(np.full(len(vertices), day))
        ids.append(vertices)
        scores.append(getattr(graph, method)())
    return pd.DataFrame(
        {"day": np.concatenate(days), "id": np.concatenate(ids), "score": np.concatenate(scores)}
    )


def for_each(analysis: str, least_ratio: float) -> Row:
    session, edges = _groups()
    seconds = {}
    seconds["kq"], ours = timed_query(session, f"{analysis} OF g FOR EACH day", budget=2)
    seconds["pandas and igraph"], theirs = timed(partial(_loop, edges, analysis.lower()), budget=3)
    ours = ours.sort_by([("day", "ascending"), ("id", "ascending")])
    check_agreement("igraph", ours["id"], theirs["id"])
    check_agreement("igraph", ours[analysis.lower()], theirs["score"], 1e-7)
    return versus(f"{analysis} FOR EACH: 10,000 groups of about 50 edges", seconds, least_ratio)


def shared_searches() -> Row:
    session = loaded("email-Enron.txt.gz")
    together, rows = timed_query(session, "CLOSENESS, HARMONIC", budget=2)
    alone = []
    for analysis in ("closeness", "harmonic"):
        seconds, scores = timed_query(session, analysis, budget=2)
        check_agreement(analysis, rows.sort_by("id")[analysis], scores.sort_by("id")[analysis])
        alone.append(seconds)
    figures = {"one alone": f"{max(alone):.3g} s", "cost": f"{together / max(alone):.2f}× one alone"}
    is_met = together <= 1.2 * max(alone)
    return Row(
        "CLOSENESS, HARMONIC: email-Enron", {"kq": together}, figures, "at most 1.2× one alone", is_met
    )


if __name__ == "__main__":
    run_suite(
        "composition",
        {
            "betweenness": partial(for_each, "BETWEENNESS", 2),
            "pagerank": partial(for_each, "PAGERANK", 1),
            "shared": shared_searches,
        },
    )
