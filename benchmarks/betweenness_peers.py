"""Other libraries' exact betweenness. Each function loads a graph, and returns the call to time."""

import os
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import igraph
import networkit
import numpy as np
import rustworkx

from benchmarks.harness import CORES, timed

Scores: TypeAlias = Callable[[], Any]
Timing: TypeAlias = tuple[str, float, Any]  # A peer, its seconds and its scores.

_BUDGET = 2
# One call scores both the vertices and the edges.
_GRAPH_TOOL = """\
import time, graph_tool, graph_tool.centrality, numpy as np
given, times = np.load("given.npz"), []
graph_tool.openmp_set_num_threads(int(given["cores"]))
graph = graph_tool.Graph(int(given["n"]), directed=bool(given["directed"]))
graph.add_edge_list(given["pairs"])
weight = graph.new_edge_property("double") if "weights" in given else None
if weight is not None:
    weight.a = given["weights"]
while not times or (len(times) < 5 and sum(times) < given["budget"]):
    start = time.perf_counter()
    vertices, edges = graph_tool.centrality.betweenness(graph, weight=weight, norm=False)
    times.append(time.perf_counter() - start)
np.savez("found.npz", seconds=min(times), vertices=vertices.a, edges=edges.a)
"""


class Edges(NamedTuple):
    n: int
    pairs: Any
    weights: Any
    directed: bool


def time_vertices(edges: Edges, gpu: bool) -> Iterator[Timing]:
    peers: dict[str, Callable[[Edges], Scores]] = {"igraph": _igraph, "NetworKit": _networkit}
    # The other two take no weights.
    if edges.weights is None:
        peers["rustworkx"] = _rustworkx
        if gpu and find_spec("cugraph"):
            peers["cuGraph"] = _cugraph
    for peer, prepare in peers.items():
        yield peer, *timed(prepare(edges), _BUDGET)
    yield from _graph_tool(edges, "vertices")


def time_edges(edges: Edges) -> Iterator[Timing]:
    """The scores are in the order of `pairs`."""
    yield "igraph", *timed(_igraph(edges, "edge_betweenness"), _BUDGET)
    yield from _graph_tool(edges, "edges")


def _graph_tool(edges: Edges, scored: str) -> Iterator[Timing]:
    """It cannot be installed by pip, and so runs in a Python of its own, if one is named."""
    if not (python := os.environ.get("KQ_GRAPH_TOOL")):
        return
    given = {name: value for name, value in edges._asdict().items() if value is not None}
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "given.npz"), **given, cores=CORES, budget=_BUDGET)
        subprocess.run([Path(python).absolute(), "-I", "-c", _GRAPH_TOOL], cwd=folder, check=True)
        with np.load(Path(folder, "found.npz")) as found:
            yield "graph-tool", float(found["seconds"]), found[scored]


def _igraph(edges: Edges, method: str = "betweenness") -> Scores:
    graph = igraph.Graph(edges.n, edges.pairs.tolist(), directed=edges.directed)
    weights = None if edges.weights is None else edges.weights.tolist()
    return lambda: getattr(graph, method)(weights=weights)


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
