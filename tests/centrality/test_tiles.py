"""Products and fixed rounds of PageRank over several spans and tiles, against SciPy."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from kq.udfs.centrality.matrix import Matrix
from kq.udfs.centrality.pagerank import pagerank
from kq.udfs.primitives.graph import Adjacency, build_graph
from kq.udfs.runtime.threads import ThreadRunner

N = 70_000


def skewed(weighted):
    """Directed, with dangling vertices, and rows of many blocks."""
    random = np.random.default_rng(0)
    ends = random.permutation(N)[(N * random.random((2, 400_000)) ** 4).astype(int)]
    graph = build_graph(N, *ends, random.random(400_000) if weighted else None, directed=True)
    offsets, targets, weights = graph.out
    return graph, csr_array((weights if weighted else np.ones(len(targets)), targets, offsets), (N, N))


@pytest.mark.parametrize("weighted", [False, True])
def test_a_product_has_the_same_bits_on_any_threads(weighted):
    (graph, theirs), vector = skewed(weighted), np.random.default_rng(1).random(N)
    matrices = [Matrix(graph.out, ThreadRunner(threads)) for threads in (1, 2, 5)]
    assert [len(each._tasks) for each in matrices][1:] >= [2, 3]
    assert matrices[0].tiles.bounds.shape[1] > 3
    products = [each.times(vector) for each in matrices]
    np.testing.assert_allclose(products[0], theirs @ vector, 1e-12)
    assert len({each.tobytes() for each in products}) == 1


def test_a_row_with_more_blocks_than_slots_is_still_summed_closely():
    size = 9_000_000
    arcs = Adjacency(np.array([0, size, size]), np.ones(size, np.int32), np.empty(0))
    np.testing.assert_allclose(Matrix(arcs, ThreadRunner(1)).times(np.array([1, 0.1])), [size / 10, 0], 1e-13)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("personal", [False, True])
def test_each_iteration_is_one_round_of_the_definition(weighted, personal):
    graph, arcs = skewed(weighted)
    jumps = np.arange(N) % 3.0 if personal else None
    jump = jumps / jumps.sum() if personal else np.full(N, 1 / N)
    strengths, ranks = arcs.sum(axis=1), jump
    for rounds in range(6):
        found = [pagerank(graph, 0.85, rounds, ThreadRunner(threads), jumps=jumps) for threads in (1, 3)]
        np.testing.assert_allclose(found[0], ranks, 1e-11)
        assert found[0].tobytes() == found[1].tobytes()
        sent = np.divide(ranks, strengths, out=np.zeros(N), where=strengths > 0)
        ranks = 0.85 * (sent @ arcs) + (0.15 + 0.85 * ranks[strengths == 0].sum()) * jump


def test_rounds_end_at_a_fixed_point():
    ring = build_graph(4, np.arange(4), (np.arange(4) + 1) % 4, directed=True)
    assert pagerank(ring, 0.5, 10**15, ThreadRunner(1)).tolist() == [0.25] * 4
