"""Triangles where every row is short, and where one hub is not, against SciPy's products."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from kq.udfs.community import triangles
from kq.udfs.primitives.graph import build_graph
from kq.udfs.runtime.threads import ThreadRunner


@pytest.mark.parametrize("hub", [False, True])
@pytest.mark.parametrize("threads", [1, 2, 7])
def test_counts_are_the_diagonal_of_the_cube(hub, threads, monkeypatch):
    merged, merge = [], triangles._count_by_merging
    monkeypatch.setattr(triangles, "_count_by_merging", lambda *given: merged.append(merge(*given)))
    n, random = 50_000, np.random.default_rng(0)
    tails = random.integers(n, size=130_000)
    heads = (tails + random.integers(1, 6, len(tails))) % n
    if hub:
        tails[:500], heads[:500] = n // 2, np.arange(500)
    graph = build_graph(n, *random.permutation(n)[[tails, heads]], directed=False)
    arcs = csr_array((np.ones(len(graph.out.targets)), graph.out.targets, graph.out.offsets), (n, n))
    expected, degrees = (arcs @ arcs * arcs).sum(axis=1) / 2, arcs.sum(axis=1)
    counts, clustering = triangles.triangles_and_clustering(graph, ThreadRunner(threads))
    np.testing.assert_array_equal(counts, expected)
    np.testing.assert_allclose(clustering, 2 * expected / np.maximum(degrees * (degrees - 1), 1))
    assert counts.any()
    assert not merged if hub else len(merged) > 1
