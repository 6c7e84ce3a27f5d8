"""The dependencies in forests, against NetworkX."""

import networkx as nx
import numpy as np

from kq.udfs.centrality.betweenness.forests import forest_dependencies
from kq.udfs.primitives.graph import build_graph

RUNNING = np.zeros(1, np.bool_)


def test_pairs_cross_between_branches():
    for seed in range(60):
        random = np.random.default_rng(seed)
        n = int(random.integers(1, 40))
        children = np.flatnonzero(random.random(n - 1) < 0.85) + 1
        ends = random.permutation(n)[np.array([children, random.integers(children)])]
        network = nx.empty_graph(n)
        network.add_edges_from(ends.T.tolist())
        source = (random.random(n) < 0.7).astype(float)
        for target in (source, (random.random(n) < 0.5).astype(float)):
            sets = (np.flatnonzero(each).tolist() for each in (source, target))
            expected = nx.betweenness_centrality_subset(network.to_directed(), *sets)
            found = forest_dependencies(build_graph(n, *ends, directed=False), source, target, RUNNING)
            assert found.tolist() == [expected[v] for v in range(n)]


def test_other_graphs_are_left_to_the_searches():
    ones = np.ones(5)
    triangle_and_edge = build_graph(5, np.array([0, 1, 2, 3]), np.array([1, 2, 0, 4]), directed=False)
    one_way = build_graph(5, np.arange(4), np.arange(1, 5), directed=True)
    assert forest_dependencies(triangle_and_edge, ones, ones, RUNNING) is None
    assert forest_dependencies(one_way, ones, ones, RUNNING) is None
