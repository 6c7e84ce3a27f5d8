"""`FOR $x IN values` beside a loop in Python. kq's time is the whole query over a loaded graph, up to Arrow rows.

Both give every vertex's score for each of 100 seeds. kq also sorts each seed's rows, and the loop does not.
"""

import igraph
import numpy as np

from benchmarks.harness import Row, loaded, run_suite, simple_edges, timed, timed_query, versus

SEEDS = 100


def pagerank() -> Row:
    session = loaded("facebook_combined.txt.gz")
    vertices, edges, _ = simple_edges(session, directed=False)
    graph = igraph.Graph(vertices, edges.tolist())
    seeds = sorted(np.random.default_rng(1).choice(vertices, SEEDS, replace=False).tolist())

    seconds = {}
    seconds["kq"], ours = timed_query(session, "PAGERANK FROM $seed FOR $seed IN $seeds", seeds=seeds)
    seconds["igraph"], theirs = timed(
        lambda: [graph.personalized_pagerank(reset_vertices=seed) for seed in seeds], budget=3
    )
    ranks = ours.sort_by([("seed", "ascending"), ("id", "ascending")])["pagerank"]
    # igraph's solver stops at an absolute error.
    np.testing.assert_allclose(
        ranks, np.ravel(theirs), rtol=1e-7, atol=1e-10, err_msg="kq and igraph disagree"
    )
    return versus(f"PAGERANK FROM each of {SEEDS} seeds: facebook", seconds, 10)


if __name__ == "__main__":
    run_suite("repeats", {"pagerank": pagerank})
