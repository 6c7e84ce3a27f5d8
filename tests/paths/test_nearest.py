"""The nearest source against a search from each."""

import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from kq.udfs.paths.nearest import nearest_sources
from kq.udfs.paths.traversal import distances_from
from tests.random_graphs import RUNNER, build, graphs, seeded


@seeded
@given(graphs(weights=(0, 1, 2, 3)), st.booleans(), st.sets(st.integers(0, 29), min_size=1, max_size=5))
def test_the_nearest_is_the_least_of_the_closest(drawn, weighted, chosen):
    n, rows, directed = drawn
    sources = np.unique([v % n for v in chosen]).astype(np.int32)
    network = nx.empty_graph(n, nx.MultiDiGraph if directed else nx.MultiGraph)
    network.add_weighted_edges_from((u, v, weight if weighted else 1) for u, v, weight in rows)
    lengths = {source: nx.single_source_dijkstra_path_length(network, source) for source in sources.tolist()}
    expected = [
        min(((to[v], s) for s, to in lengths.items() if v in to), default=(0, -1))[1] for v in range(n)
    ]
    # In tenths, lengths that are equal differ by rounding.
    graph = build(n, [(u, v, weight / 10) for u, v, weight in rows], directed, weighted)
    distances = distances_from(graph, sources, RUNNER.stop)
    assert nearest_sources(graph.out, sources, distances).tolist() == expected
