import networkx as nx
import numpy as np
import pytest

from kq.udfs.connectivity.blocks import find_blocks
from kq.udfs.primitives.graph import build_graph


@pytest.mark.parametrize("seed", range(40))
def test_blocks_match_networkx(seed):
    n = seed + 1
    ends = np.random.default_rng(seed).integers(n, size=(2, n + seed % 7))
    graph = build_graph(n, *ends, directed=False)
    sources, targets = graph.out.sources(), graph.out.targets
    oracle = nx.Graph(zip(sources.tolist(), targets.tolist(), strict=True))

    blocks = find_blocks(graph, first_root=n // 2)

    assert blocks.home[n // 2] == len(blocks.heads)
    members = [{head, *np.flatnonzero(blocks.home == b)} for b, head in enumerate(blocks.heads)]
    assert sorted(map(sorted, members)) == sorted(map(sorted, nx.biconnected_components(oracle)))
    assert blocks.sizes().tolist() == list(map(len, members))
    for u, v in zip(sources, targets, strict=True):
        assert {u, v} <= members[min(blocks.home[u], blocks.home[v])]


def test_a_long_ring_needs_no_recursion():
    ring = np.arange(300_000)
    graph = build_graph(len(ring), ring, np.roll(ring, 1), directed=False)
    assert find_blocks(graph).sizes().tolist() == [len(ring)]
