"""Other libraries' exact betweenness. Each function loads a graph, and returns the call to time."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any, NamedTuple, TypeAlias

import igraph
import networkit
import numpy as np
import rustworkx

from benchmarks.harness import CORES

Scores: TypeAlias = Callable[[], Any]


class Edges(NamedTuple):
    n: int
    pairs: Any
    weights: Any
    directed: bool


def peers_for(edges: Edges, gpu: bool) -> dict[str, Callable[[Edges], Scores]]:
    peers: dict[str, Callable[[Edges], Scores]] = {"igraph": _igraph, "NetworKit": _networkit}
    # The other two take no weights.
    if edges.weights is None:
        peers["rustworkx"] = _rustworkx
        if gpu and find_spec("cugraph"):
            peers["cuGraph"] = _cugraph
    return peers


def _igraph(edges: Edges) -> Scores:
    graph = igraph.Graph(edges.n, edges.pairs.tolist(), directed=edges.directed)
    weights = None if edges.weights is None else edges.weights.tolist()
    return lambda: graph.betweenness(weights=weights)


def _networkit(edges: Edges) -> Scores:
    networkit.setNumberOfThreads(CORES)
    graph = networkit.Graph(edges.n, edges.weights is not None, edges.directed)
    weights = np.ones(len(edges.pairs)) if edges.weights is None else edges.weights
    for (source, target), weight in zip(edges.pairs.tolist(), weights.tolist(), strict=True):
        graph.addEdge(source, target, weight)
    # It counts an undirected pair in both orders.
    return lambda: np.array(networkit.centrality.Betweenness(graph).run().scores()) / (2 - edges.directed)


def _rustworkx(edges: Edges) -> Scores:
    graph: Any = rustworkx.PyDiGraph() if edges.directed else rustworkx.PyGraph()
    graph.add_nodes_from(range(edges.n))
    graph.add_edges_from_no_data([tuple(pair) for pair in edges.pairs.tolist()])
    return lambda: list(rustworkx.betweenness_centrality(graph, normalized=False).values())


def _cugraph(edges: Edges) -> Scores:
    import cudf  # type: ignore[import-not-found]
    import cugraph  # type: ignore[import-not-found]

    graph = cugraph.Graph(directed=edges.directed)
    rows = cudf.DataFrame({"source": edges.pairs[:, 0], "target": edges.pairs[:, 1]})
    graph.from_cudf_edgelist(rows, source="source", destination="target")

    def scores() -> Any:
        found = cugraph.betweenness_centrality(graph, normalized=False, result_dtype=np.float64).to_pandas()
        return np.bincount(found["vertex"], found["betweenness_centrality"], edges.n)

    return scores
