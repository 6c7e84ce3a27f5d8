"""Triangles, cores, PageRank and betweenness within an error bound, against igraph and NetworKit.

kq's time is the whole query, up to sorted Arrow rows. A peer's is its algorithm alone.
"""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import igraph
import networkit
import numpy as np

import kq
from benchmarks.harness import CORES, Row, check_agreement, loaded, run_suite, simple_edges, timed, versus

EPSILON, DELTA = 0.01, 0.1
centrality: Any = networkit.centrality


@cache
def _dblp() -> tuple[kq.Session, Any, Any]:
    """The graph in kq, igraph and NetworKit."""
    session = loaded("com-dblp.tsv.gz")
    n, pairs, _ = simple_edges(session, directed=False)
    networkit.setNumberOfThreads(CORES)
    for_networkit = networkit.Graph(n)
    for_networkit.addEdges(tuple(np.ascontiguousarray(pairs.T, np.uint64)))
    return session, igraph.Graph(n, pairs.tolist()), for_networkit


def _ours(query: str, column: str) -> tuple[float, Any]:
    session = _dblp()[0]
    session.query(query).to_arrow()
    seconds, table = timed(lambda: session.query(query).to_arrow())
    return seconds, table.sort_by("id")[column].to_numpy()


def _race(query: str, column: str, peers: Mapping[str, Callable[[], Any]], tolerance: float = 1e-9) -> Row:
    """A peer returns its scores, or a NetworKit algorithm that has run."""
    seconds = {}
    seconds["kq"], ours = _ours(query, column)
    for name, peer in peers.items():
        seconds[name], theirs = timed(peer)
        check_agreement(name, ours, theirs if isinstance(theirs, list) else theirs.scores(), tolerance)
    return versus(f"{query}: com-dblp", seconds, 1)


def triangles() -> Row:
    _, for_igraph, for_networkit = _dblp()
    peers = {
        "igraph": lambda: for_igraph.transitivity_local_undirected(mode="zero"),
        "NetworKit": lambda: centrality.LocalClusteringCoefficient(for_networkit, turbo=True).run(),
    }
    return _race("TRIANGLES", "clustering", peers)


def kcore() -> Row:
    _, for_igraph, for_networkit = _dblp()
    peers = {
        "igraph": for_igraph.coreness,
        "NetworKit": lambda: centrality.CoreDecomposition(for_networkit).run(),
    }
    return _race("KCORE", "core", peers)


def pagerank() -> Row:
    _, for_igraph, for_networkit = _dblp()
    # NetworKit keeps its default tolerance, which is quicker and far coarser than kq's.
    peers = {"igraph": for_igraph.pagerank, "NetworKit": lambda: centrality.PageRank(for_networkit).run()}
    row = _race("PAGERANK", "pagerank", peers, tolerance=1e-2)
    check_agreement("igraph", _ours("PAGERANK", "pagerank")[1], for_igraph.pagerank(), 1e-7)
    return row


def epsilon() -> Row:
    seconds = {}
    seconds["kq"], ours = _ours(f"BETWEENNESS EPSILON {EPSILON} DELTA {DELTA} NORMALIZED", "betweenness")
    kadabra = centrality.KadabraBetweenness(_dblp()[2], EPSILON, DELTA)
    seconds["NetworKit KADABRA"], _ = timed(kadabra.run, budget=0)
    # On an undirected graph NetworKit doubles each share of the paths.
    theirs = np.array(kadabra.scores()) / 2
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=2 * EPSILON)
    np.testing.assert_allclose(ours.sum(), theirs.sum(), rtol=0.05)
    return versus(f"BETWEENNESS EPSILON {EPSILON}: com-dblp", seconds, 1)


if __name__ == "__main__":
    run_suite("structure", {"triangles": triangles, "kcore": kcore, "pagerank": pagerank, "epsilon": epsilon})
