"""Random small graphs against the exact-fraction oracle, by each method and kernel."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kq.udfs.centrality.betweenness import rings
from kq.udfs.centrality.betweenness.scores import Method, betweenness, edge_betweenness
from kq.udfs.primitives.sampling import sample_vertices
from kq.udfs.runtime.threads import ThreadRunner
from tests.centrality.graphs import graph_of
from tests.oracles import betweenness as oracle

METHODS = [{"method": method, "memory_limit": limit} for method in Method for limit in (np.inf, 0)]
seeded = settings(max_examples=150, derandomize=True, deadline=None, database=None)


@pytest.fixture(autouse=True, scope="module")
def reductions_take_the_smallest_chance():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rings, "SHORTEST_RING", 3)
        yield


@st.composite
def graphs(draw):
    """Random edges, grown with the shapes that the reductions look for."""
    n = draw(st.integers(1, 7))
    edges = draw(st.lists(st.tuples(st.integers(0, n - 1), st.integers(0, n - 1)), max_size=16))
    for shape in draw(
        st.lists(st.sampled_from(["in", "out", "both", "twin", "close twin", "ring"]), max_size=5)
    ):
        v = draw(st.integers(0, n - 1))
        if shape == "ring":
            ring = [v, *range(n, n + draw(st.integers(2, 4)))]
            edges += zip(ring, [*ring[1:], v], strict=True)
            n = ring[-1]
        if "twin" in shape:
            edges += [(n if a == v else a, n if b == v else b) for a, b in edges if v in (a, b)]
        edges += [(n, v)] * (shape in ("in", "both")) + [(v, n)] * (shape in ("out", "both", "close twin"))
        n += 1
    name = draw(st.permutations(range(n)))
    edges = [(name[a], name[b]) for a, b in edges]
    if draw(st.booleans()):
        # These tie as decimals, but not as doubles.
        edges = [(*edge, draw(st.sampled_from([0.1, 0.2, 0.3, 0.4, 0.7]))) for edge in edges]
    direction = draw(st.sampled_from(["none", "none", "as drawn", "as drawn", "both ways"]))
    if direction == "both ways":
        edges += [(b, a, *weight) for a, b, *weight in edges]
    return n, edges, direction != "none"


@seeded
@given(graphs(), st.booleans(), st.none() | st.integers(1, 12), st.integers(0, 3))
def test_vertices(case, normalized, sample, seed):
    n, edges, directed = case
    sources = sample and sample_vertices(n, sample, seed).tolist()
    exact = oracle.betweenness(range(n), edges, directed=directed, sources=sources, normalized=normalized)
    graph = graph_of(n, edges, directed)
    for method in METHODS:
        scores = betweenness(
            graph, ThreadRunner(1), normalized=normalized, sample=sample, seed=seed, **method
        )
        np.testing.assert_allclose(scores, [float(exact[v]) for v in range(n)], 1e-12, err_msg=str(method))


@seeded
@given(graphs(), st.data(), st.none() | st.integers(1, 4))
def test_between_sets(case, data, sample):
    n, edges, directed = case
    sets = st.none() | st.sets(st.integers(0, n - 1), min_size=1).map(sorted)
    sources, targets = data.draw(sets), data.draw(sets)
    among = sources or list(range(n))
    drawn = [among[rank] for rank in sample_vertices(len(among), sample or n, 0)]
    exact = oracle.betweenness(
        range(n), edges, directed=directed, sources=drawn, targets=targets, among=among
    )
    ends = {"sources": sources and np.int32(sources), "targets": targets and np.int32(targets)}
    for method in METHODS:
        scores = betweenness(graph_of(n, edges, directed), ThreadRunner(1), **ends, sample=sample, **method)
        np.testing.assert_allclose(scores, [float(exact[v]) for v in range(n)], 1e-12, err_msg=str(method))


@seeded
@given(graphs())
def test_edges(case):
    n, edges, directed = case
    exact = oracle.edge_betweenness(range(n), edges, directed=directed)
    for method in METHODS:
        sources, targets, scores = edge_betweenness(graph_of(n, edges, directed), ThreadRunner(1), **method)
        assert list(zip(sources, targets, strict=True)) == sorted(exact)
        np.testing.assert_allclose(
            scores, [float(exact[e]) for e in sorted(exact)], 1e-12, err_msg=str(method)
        )
