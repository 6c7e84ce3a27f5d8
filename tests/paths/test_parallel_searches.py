"""Searches of graphs that are large enough to be shared among threads, against SciPy."""

import numpy as np
import pytest
from scipy.sparse import csgraph, csr_array

from kq.udfs.connectivity import components
from kq.udfs.paths import breadth_first, stepping
from kq.udfs.paths.traversal import distances_from, search, visit
from kq.udfs.primitives.graph import build_graph
from kq.udfs.runtime.jobs import Cancelled
from kq.udfs.runtime.threads import in_parallel, using_threads

RUNNING = np.zeros(1, np.bool_)
N = 20_000
WEIGHTS = {
    "integers": lambda random, count: random.integers(1, 256, count),
    "mostly zeros": lambda random, count: random.choice([0.0, -0.0, 0.1], count),
    "all alike": lambda random, count: np.full(count, 0.1),
    "every magnitude": lambda random, count: 10 ** random.uniform(-320, 300, count),
}


@pytest.fixture
def shared(monkeypatch):
    """The names of the functions that ran in several parts at once."""
    names = set()

    def recording(function, items):
        if len(items) > 1:
            names.add(getattr(function, "func", function).__name__)
        return in_parallel(function, items)

    monkeypatch.setattr(breadth_first, "_VERTICES_A_SPAN", 1000)
    monkeypatch.setattr(stepping, "_WORK_A_THREAD", 200)
    monkeypatch.setattr(components, "_LEAST_ARCS_A_SPAN", 1000)
    for module in (breadth_first, stepping, components):
        monkeypatch.setattr(module, "in_parallel", recording)
    return names


def skewed(directed, weights=None):
    """With hubs whose rows are longer than a batch, and vertices out of reach."""
    random = np.random.default_rng(0)
    ends = (N * random.random((2, 80_000)) ** 3).astype(int)
    return build_graph(N, *ends, weights and weights(random, ends.shape[1]), directed=directed)


def dijkstra(graph, sources):
    offsets, targets, weights = graph.out
    matrix = csr_array(
        (weights if graph.weighted else np.ones(len(targets)), targets, offsets), (graph.n,) * 2
    )
    return csgraph.dijkstra(matrix, indices=sources, min_only=True)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("threads", [1, 2, 7])
def test_rows_come_in_order_with_the_least_parents(directed, threads, shared):
    graph = skewed(directed)
    tails, heads = graph.out.sources(), graph.out.targets
    for sources, depth in [([0], None), ([5, 900, N - 1], None), ([40], 3)]:
        sources = np.array(sources, np.int32)
        hops = dijkstra(graph, sources)
        hops[hops > (depth or N)] = np.inf
        parents, is_step = np.full(N, N), hops[tails] + 1 == hops[heads]
        np.minimum.at(parents, heads[is_step], tails[is_step])
        parents[sources] = -1
        order = np.argsort(hops, kind="stable")[: np.isfinite(hops).sum()]
        with using_threads(threads):
            rows, tree = visit(graph, sources, RUNNING, depth), search(graph, sources, RUNNING, depth=depth)
        np.testing.assert_array_equal(rows, [order, hops[order], parents[order]])
        np.testing.assert_array_equal(tree.distances(), hops)
    assert "_bottom_up_level" in shared
    assert ("_level_sizes" in shared) == (threads > 1)


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("directed", [False, True])
def test_weighted_distances_are_dijkstras_to_the_bit(weights, directed, shared):
    graph = skewed(directed, WEIGHTS[weights])
    for sources in (np.array([3], np.int32), np.arange(0, N, 7, dtype=np.int32)):
        expected = dijkstra(graph, sources)
        for threads in (1, 2, 7):
            with using_threads(threads):
                assert distances_from(graph, sources, RUNNING).tobytes() == expected.tobytes()
    assert shared


def test_dijkstra_finishes_what_steps_would_take_quadratic_time_for(monkeypatch):
    """Each vertex of a fan's rim is first reached by a heavy spoke, and then by ever better ways along the rim."""
    rim, calls, finish = np.arange(1, N), [], stepping._finish
    monkeypatch.setattr(stepping, "_finish", lambda *given: calls.append(finish(*given)))
    tails, heads = np.append(0 * rim, rim[:-1]), np.append(rim, rim[1:])
    graph = build_graph(N, tails, heads, np.append(3.0 * rim, np.ones(N - 2)), directed=False)
    np.testing.assert_array_equal(distances_from(graph, np.zeros(1, np.int32), RUNNING), [0, *(rim + 2)])
    assert len(calls) == 1


@pytest.mark.parametrize("weights", [None, WEIGHTS["integers"]])
def test_a_stopped_search_gives_no_answer(weights):
    with pytest.raises(Cancelled):
        distances_from(skewed(False, weights), np.zeros(1, np.int32), np.ones(1, np.bool_))


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("edges", [N // 2, N, 4 * N])
def test_components_are_scipys(directed, edges, shared):
    ends = np.random.default_rng(edges).integers(N, size=(2, edges))
    graph = build_graph(N, *ends, directed=directed)
    _, labels = csgraph.connected_components(csr_array((np.ones(edges), ends), (N, N)), directed=False)
    least = np.unique(labels, return_index=True)[1]
    for threads in (1, 2, 7):
        with using_threads(threads):
            np.testing.assert_array_equal(components.weak_components(graph), least[labels])
    assert {"_link_others", "_link_rows"} <= shared
