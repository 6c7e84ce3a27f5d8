"""Single searches and components against Floyd and Warshall."""

import numpy as np
import pytest

from kq.udfs.connectivity.components import strong_components, strong_components_in_order, weak_components
from kq.udfs.paths.single_pair import shortest_path
from kq.udfs.paths.traversal import distances_from, search, visit
from kq.udfs.primitives.graph import build_graph
from tests.oracles.distances import random_case

RUNNING = np.zeros(1, np.bool_)
FIRST = np.zeros(1, np.int32)


@pytest.mark.parametrize("depth", [None, 0, 2])
def test_a_parent_is_the_least_vertex_one_step_nearer(depth):
    for seed in range(160):
        case = random_case(seed)
        expected, has_arc = case.distances()[0], np.isfinite(case.lengths())
        if depth is not None:
            expected[expected > depth] = np.inf
        tree = search(case.graph(), FIRST, RUNNING, depth=depth)
        assert tree.distances().tolist() == expected.tolist()
        assert expected[tree.reached].tolist() == sorted(expected[np.isfinite(expected)])
        for v in tree.reached[1:]:
            assert tree.parent[v] == np.flatnonzero(has_arc[:, v] & (expected == expected[v] - 1))[0]


@pytest.mark.parametrize("weighted", [False, True])
def test_a_search_from_both_ends_finds_a_shortest_path(weighted):
    for seed in range(160):
        case = random_case(seed, weighted=weighted, zero_weights=True)
        expected, lengths, graph = case.distances()[0], case.lengths(), case.graph()
        tree = search(graph, FIRST, RUNNING)
        np.testing.assert_allclose(tree.distances(), expected, 1e-12)
        for target in range(0, case.n, 3):
            path, distances = shortest_path(graph, 0, target, RUNNING)
            if expected[target] == np.inf:
                assert not len(path)
                continue
            assert (path[0], path[-1]) == (0, target)
            assert lengths[path[:-1], path[1:]].sum() == pytest.approx(expected[target], rel=1e-12)
            np.testing.assert_allclose(distances, expected[path], 1e-12)
            assert weighted or tree.parent[path[1:]].tolist() == path[:-1].tolist()


@pytest.mark.parametrize("weighted", [False, True])
def test_distances_are_from_the_nearest_source(weighted):
    for seed in range(160):
        case = random_case(seed, weighted=weighted, zero_weights=True)
        sources = np.arange(0, case.n, 4, dtype=np.int32)
        found = distances_from(case.graph(), sources, RUNNING)
        np.testing.assert_allclose(found, case.distances()[sources].min(axis=0), 1e-12)


def test_a_visit_leaves_its_scratch_clean():
    for seed in range(40):
        graph = random_case(seed, most=200).graph()
        for source, depth in zip(range(graph.n), [None, 1, 0, 2], strict=False):
            sources = np.array([source], np.int32)
            tree = search(graph, sources, RUNNING, depth=depth)
            expected = [(v, tree.distance[v], tree.parent[v]) for v in sorted(tree.reached)]
            assert sorted(zip(*visit(graph, sources, RUNNING, depth), strict=True)) == expected


def test_components_are_labelled_by_their_least_vertex():
    for seed in range(320):
        case = random_case(seed)
        graph, reaches = case.graph(), np.isfinite(case.distances())
        assert strong_components(graph).tolist() == (reaches & reaches.T).argmax(axis=1).tolist()
        order = strong_components_in_order(graph)
        assert (order[:, None] <= order)[reaches].all()
        case.directed = False
        assert weak_components(graph).tolist() == np.isfinite(case.distances()).argmax(axis=1).tolist()


def test_a_deep_graph_needs_no_recursion():
    n = 500_000
    ring = build_graph(n, np.arange(n), (np.arange(n) + 1) % n, directed=True)
    assert not strong_components(ring).any()
    assert len(shortest_path(ring, 0, n - 1, RUNNING)[0]) == n
