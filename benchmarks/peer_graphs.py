"""One public graph in kq, igraph and NetworKit, each built once."""

from functools import cache
from typing import Any

import igraph
import networkit
import numpy as np
import pyarrow as pa

from benchmarks.harness import CORES, loaded, simple_edges, timed_query


class PeerGraphs:
    """A peer's vertex v has the id ids[v]."""

    def __init__(self, file: str, directed: bool, weighted: bool) -> None:
        self.session = loaded(file, "DIRECTED" if directed else "")
        self.ids = self.session.query("SELECT id FROM g.vertices ORDER BY id").to_arrow()["id"].to_numpy()
        _, self.edges, self.weights = simple_edges(self.session, directed, weighted)
        self.igraph: Any = igraph.Graph(len(self.ids), self.edges, directed=directed)
        networkit.setNumberOfThreads(CORES)
        self.networkit: Any = networkit.Graph(len(self.ids), directed=directed)
        self.networkit.addEdges(tuple(np.ascontiguousarray(self.edges.T, np.uint64)))

    def time_query(self, query: str) -> tuple[float, pa.Table]:
        return timed_query(self.session, query)


@cache
def peer_graphs(file: str, *, directed: bool = False, weighted: bool = False) -> PeerGraphs:
    return PeerGraphs(file, directed, weighted)
