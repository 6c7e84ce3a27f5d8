"""REWIRED keeps degrees, and is uniform over the graphs that have them."""

from collections import Counter
from itertools import combinations, permutations

import numpy as np
import pytest
from scipy.stats import chisquare

from kq.udfs.primitives.graph import build_graph
from kq.udfs.runtime.threads import ThreadRunner
from kq.udfs.statistics import rewiring
from tests.composition.samples import load_random_graph, rows_of


def degrees(edges, directed):
    sources, targets = zip(*edges, strict=True)
    return (sorted(sources), sorted(targets)) if directed else sorted(sources + targets)


@pytest.mark.parametrize(
    ("edges", "directed"),
    [
        ([(0, 1), (0, 2), (0, 3), (1, 2), (1, 4), (3, 5)], False),
        ([(0, 1), (1, 2), (2, 3), (3, 4), (0, 4)], False),
        ([(0, 1), (0, 2), (0, 3), (1, 2), (1, 4), (2, 3), (3, 4)], False),
        ([(0, 1), (0, 2), (1, 0), (2, 3), (3, 4), (4, 1)], True),
        ([(0, 1), (1, 2), (2, 0), (3, 0), (3, 1), (3, 2)], True),  # No switch turns this triangle round.
    ],
)
def test_every_graph_is_as_likely(edges, directed, monkeypatch):
    monkeypatch.setattr(rewiring, "_CHEAP_TRIES", 20)  # As few sweeps as a large graph gets.
    n = np.max(edges) + 1
    pairs, wanted = (permutations if directed else combinations)(range(n), 2), degrees(edges, directed)
    possible = {
        frozenset(each) for each in combinations(pairs, len(edges)) if degrees(each, directed) == wanted
    }
    graph, runner = build_graph(n, *np.transpose(edges), directed=directed), ThreadRunner(1)
    draws = (rewiring.rewired(graph, seed, runner) for seed in range(2000))
    seen = Counter(frozenset(zip(*each, strict=True)) for each in draws)
    assert seen.keys() == possible
    assert chisquare(list(seen.values())).pvalue > 0.001


@pytest.mark.parametrize("seed", range(4))
def test_degrees_and_attributes_stay(session, seed):
    load_random_graph(session, seed)
    session.query(f"CREATE GRAPH h FROM g REWIRED SEED {seed}")
    assert rows_of(session, "DEGREES OF h WITH *") == rows_of(session, "DEGREES OF g WITH *")
    assert rows_of(session, "SELECT self_loops, duplicates FROM (STATS OF h)") == [(0, 0)]
    assert rows_of(session, "FROM h.edges") != rows_of(session, "REWIRED OF g SEED -1")
    assert rows_of(session, "DEGREES OF (g EDGES WHERE false REWIRED) WHERE degree > 0") == []
