"""Communities, spectral measures, cuts, link prediction and alternative routes, against the usual tools.

kq's time is the whole query, up to sorted Arrow rows. A peer's is its algorithm alone, with its default settings.
Scores are compared, and igraph measures the modularity of every tool's communities. SciPy multiplies the
adjacency matrix by itself, and NumPy scores and ranks the pairs. Memory is the peak of a whole kq process.
"""

import random
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import networkit
import numpy as np
import scipy.sparse

from benchmarks.harness import DATA, Row, check_agreement, measure_process, run_suite, timed, versus
from benchmarks.peer_graphs import PeerGraphs, peer_graphs

DBLP, TWITTER, ENRON = "com-dblp.tsv.gz", "ego-twitter-undirected.tsv.gz", "email-Enron.txt.gz"
# Katz's series on com-dblp diverges above 0.0086.
ALPHA = 0.005
centrality: Any = networkit.centrality
community: Any = networkit.community


def leiden(file: str, title: str) -> Row:
    graphs = peer_graphs(file)
    seconds, labels = {}, {}
    seconds["kq"], rows = graphs.time_query("LEIDEN")
    labels["kq"] = np.unique(rows["community"].to_numpy(), return_inverse=True)[1].tolist()
    random.seed(1)
    seconds["igraph"], found = timed(partial(graphs.igraph.community_leiden, "modularity"))
    labels["igraph"] = found.membership
    seconds["NetworKit"], found = timed(lambda: community.ParallelLeiden(graphs.networkit).run())
    labels["NetworKit"] = np.unique(found.getPartition().getVector(), return_inverse=True)[1].tolist()
    quality = {tool: graphs.igraph.modularity(each) for tool, each in labels.items()}
    figures = ", ".join(f"{tool} {value:.4f}" for tool, value in quality.items())
    row = versus(f"LEIDEN: {title}", seconds, 4, modularity=figures)
    row.met = row.met and quality["kq"] >= max(quality.values()) - 0.003
    return row


def _spectral(graphs: PeerGraphs, query: str, peers: Mapping[str, Callable[[], Any]]) -> Row:
    """A peer returns its scores, or a NetworKit algorithm that has run."""
    seconds = {}
    seconds["kq"], rows = graphs.time_query(query)
    ours = rows.sort_by("id").column(1).to_numpy()
    for name, peer in peers.items():
        seconds[name], found = timed(peer)
        theirs = np.array(found if isinstance(found, list) else found.scores())
        np.testing.assert_allclose(_centred(ours), _centred(theirs), rtol=0, atol=1e-5, err_msg=name)
    return versus(f"{query}: com-dblp", seconds, 2)


def _centred(scores: Any) -> Any:
    """The tools scale their scores differently, and NetworKit's Katz is also shifted by a constant."""
    deviations = scores - scores.mean()
    return deviations / np.linalg.norm(deviations)


def eigenvector() -> Row:
    graphs = peer_graphs(DBLP)
    warnings.filterwarnings("ignore", "Some eigenvector centralities are nearly zero")
    peers = {
        "igraph": graphs.igraph.eigenvector_centrality,
        "NetworKit": lambda: centrality.EigenvectorCentrality(graphs.networkit).run(),
    }
    return _spectral(graphs, "EIGENVECTOR", peers)


def katz() -> Row:
    graphs = peer_graphs(DBLP)
    peers = {"NetworKit": lambda: centrality.KatzCentrality(graphs.networkit, ALPHA).run()}
    return _spectral(graphs, f"KATZ ALPHA {ALPHA}", peers)


def articulation_points() -> Row:
    graphs = peer_graphs(DBLP)
    seconds = {}
    seconds["kq"], rows = graphs.time_query("ARTICULATION POINTS")
    ours = np.searchsorted(graphs.ids, rows["id"].to_numpy())
    seconds["igraph"], theirs = timed(graphs.igraph.articulation_points)
    check_agreement("igraph", ours, sorted(theirs), 0)
    seconds["NetworKit"], blocks = timed(
        lambda: networkit.components.BiconnectedComponents(graphs.networkit).run()
    )
    check_agreement(
        "NetworKit", ours, np.flatnonzero(np.bincount(np.concatenate(blocks.getComponents())) > 1), 0
    )
    return versus("ARTICULATION POINTS: com-dblp", seconds, 2)


def similarity(measure: str) -> Row:
    graphs, query = peer_graphs(ENRON), f"SIMILARITY {measure}UNLINKED TOP 100"
    n, ends = len(graphs.ids), np.concatenate([graphs.edges, graphs.edges[:, ::-1]]).T
    adjacency = scipy.sparse.csr_array((np.ones(ends.shape[1]), tuple(ends.astype(np.int32))), (n, n))
    degrees = adjacency.sum(axis=1)

    def by_product() -> Any:
        shares = (
            scipy.sparse.diags_array(1 / np.log(np.maximum(degrees, 2))) @ adjacency if measure else adjacency
        )
        common = scipy.sparse.triu(adjacency @ shares, 1, "csr")
        pairs = (common - common * adjacency).tocoo()
        scores = (
            pairs.data if measure else pairs.data / (degrees[pairs.row] + degrees[pairs.col] - pairs.data)
        )
        best = np.flatnonzero(scores >= np.partition(scores, -100)[-100])
        best = best[np.lexsort((pairs.col[best], pairs.row[best], -scores[best]))[:100]]
        return graphs.ids[pairs.row[best]], graphs.ids[pairs.col[best]], scores[best]

    seconds = {}
    seconds["kq"], rows = graphs.time_query(query)
    seconds["SciPy"], theirs = timed(by_product)
    check_agreement("SciPy", [column.to_numpy() for column in rows.columns], theirs)
    load = f"LOAD GRAPH g FROM '{DATA / 'graphs' / ENRON}' UNDIRECTED"
    _, peak = measure_process("python", "-m", "kq", "-c", f"{load}; {query}")
    row = versus(f"{query}: Enron", seconds, 10, memory=f"{peak / 1e6:.0f} MB")
    row.met = row.met and peak < 500e6
    return row


def paths() -> Row:
    graphs = peer_graphs("rome99.gr", directed=True, weighted=True)
    source, target = 0, len(graphs.ids) - 1
    seconds = {}
    seconds["kq"], rows = graphs.time_query(
        f"PATHS FROM {graphs.ids[source]} TO {graphs.ids[target]} K 20 WEIGHTED"
    )
    weights = graphs.weights.tolist()
    seconds["igraph"], theirs = timed(
        lambda: graphs.igraph.get_k_shortest_paths(source, target, 20, weights=weights, output="epath")
    )
    check_agreement("igraph", rows["distance"].to_numpy(), [graphs.weights[edges].sum() for edges in theirs])
    return versus("PATHS K 20 WEIGHTED: rome99", seconds, 2)


ROWS: dict[str, Callable[[], Row]] = {
    "leiden-dblp": partial(leiden, DBLP, "com-dblp"),
    "leiden-twitter": partial(leiden, TWITTER, "ego-twitter"),
    "eigenvector": eigenvector,
    "katz": katz,
    "articulation": articulation_points,
    "jaccard": partial(similarity, ""),
    "adamic-adar": partial(similarity, "ADAMIC ADAR "),
    "paths": paths,
}

if __name__ == "__main__":
    run_suite("measures", ROWS)
