"""The sampler must choose uniformly among all the shortest paths of a pair."""

import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest

from kq.udfs.centrality.epsilon.paths import path_sampler
from tests.oracles.structure import random_rows
from tests.random_graphs import build


def shares(draw, s, t, samples):
    """The share of sampled paths from s to t through each vertex."""
    return draw(np.full(samples, s), np.full(samples, t), np.random.default_rng([s, t]))[:-1] / samples


def drawer(graph):
    return path_sampler(graph.out, graph.into, np.zeros(1, np.bool_))


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(("n", "m"), [(24, 30), (20, 70), (30, 55)])
def test_every_pair_matches_its_listed_paths(n, m, directed, weighted):
    rows = random_rows(n, n, m)
    peer = nx.empty_graph(n, nx.MultiDiGraph if directed else nx.MultiGraph)
    peer.add_weighted_edges_from(rows)
    # Tenths tie only within the tolerance: 0.1 + 0.2 is not 0.3.
    draw = drawer(build(n, [(u, v, weight / 10) for u, v, weight in rows], directed, weighted))
    samples = 400
    for s, t in np.ndindex(n, n):
        if s == t:
            continue
        expected = np.zeros(n)
        if nx.has_path(peer, s, t):
            paths = list(nx.all_shortest_paths(peer, s, t, "weight" if weighted else None))
            for v, count in Counter(v for path in paths for v in path[1:-1]).items():
                expected[v] = count / len(paths)
        spread = np.sqrt(expected * (1 - expected) / samples)
        assert (abs(shares(draw, s, t, samples) - expected) <= 5 * spread).all(), (s, t)


def diamonds(start, end, first, count):
    """A chain with 2**count shortest paths, whose new vertices are numbered from `first`."""
    joints = [start, *range(first, first + count - 1), end]
    sides = first + count - 1
    return [
        (joints[link + step], sides + 2 * link + side, 1)
        for link in range(count)
        for side in (0, 1)
        for step in (0, 1)
    ]


@pytest.mark.parametrize("weighted", [False, True])
def test_path_counts_beyond_the_range_of_a_double(weighted):
    links = 1200
    second = 2 + 3 * links - 1
    n = second + 3 * links - 1
    rows = diamonds(0, 1, 2, links) + diamonds(0, 1, second, links)
    # Without one side of one diamond, the second chain holds half as many paths as the first.
    rows = [row for row in rows if row[1] != n - 1]
    found = shares(drawer(build(n, rows, False, weighted)), 0, 1, 900)
    assert found[2] == pytest.approx(2 / 3, abs=4 * math.sqrt(2 / 9 / 900))
    assert found[2] + found[second] == pytest.approx(1)


def test_weights_too_small_to_change_a_distance_make_no_loop():
    rows = [(0, 1, 1e20), (1, 2, 1), (2, 3, 1), (3, 1, 1), (3, 4, 1), (4, 5, 1e20)]
    found = shares(drawer(build(6, rows, False, True)), 0, 5, 50)
    assert found[[0, 1, 3, 4, 5]].tolist() == [0, 1, 1, 1, 0]
