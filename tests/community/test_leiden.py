"""Modularity, Leiden and Louvain against NetworkX, igraph and planted groups."""

import random
from functools import cache

import igraph
import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import kq
from kq.udfs.community import leiden
from kq.udfs.community.leiden import find_communities
from kq.udfs.community.leiden_phases import connected_parts
from kq.udfs.community.modularity import modularity, network_of
from kq.udfs.primitives.graph import build_graph
from kq.udfs.runtime.threads import ThreadRunner
from tests.oracles.networks import network
from tests.random_graphs import RUNNER, as_igraph, assert_kernel_contract, build, graphs, seeded, skewed

resolutions = st.sampled_from([0, 0.5, 1, 3])


def parts(labels):
    return list(nx.utils.groups(dict(enumerate(labels))).values())


def both(case, weighted):
    n, rows, _ = case
    return build(n, rows, False, weighted, add_parallel=True), network(n, rows, False, weighted)


@cache
def lfr():
    """An LFR graph in which 30% of the edges join different groups, and each vertex's group."""
    # NetworkX's mu is a lower bound: it draws a vertex's outside edges, and then others add more.
    peer = nx.LFR_benchmark_graph(
        2000, 2.5, 1.5, 0.2, average_degree=16, max_degree=50, min_community=20, max_community=100, seed=4
    )
    peer.remove_edges_from(list(nx.selfloop_edges(peer)))
    planted = [min(peer.nodes[v]["community"]) for v in peer]
    assert 0.29 < np.mean([planted[u] != planted[v] for u, v in peer.edges]) < 0.33
    return peer, planted


@seeded
@given(graphs(weights=(0, 1, 7.5)), st.booleans(), resolutions, st.integers(1, 6))
def test_modularity_matches_networkx(case, weighted, resolution, groups):
    graph, peer = both(case, weighted)
    labels = np.random.default_rng(groups).integers(groups, size=graph.n, dtype=np.int32)
    expected = nx.community.modularity(peer, parts(labels), resolution=resolution) if peer.edges else None
    assert modularity(network_of(graph), labels, resolution, RUNNER) == pytest.approx(expected, abs=1e-12)


@seeded
@given(graphs(weights=(0, 1, 7.5)), st.booleans(), resolutions, st.booleans(), st.integers(-5, 5))
def test_communities_are_as_good_as_networkx_finds(case, weighted, resolution, refine, seed):
    graph, peer = both(case, weighted)
    assume(peer.edges)
    labels, claimed = find_communities(graph, RUNNER, refine=refine, resolution=resolution, seed=seed)
    assert all(labels[v] == min(part) for part in parts(labels) for v in part)
    assert claimed == pytest.approx(nx.community.modularity(peer, parts(labels), resolution=resolution))
    theirs = nx.community.louvain_communities(peer, resolution=resolution, seed=1)
    assert claimed > nx.community.modularity(peer, theirs, resolution=resolution) - 0.03
    assert all(nx.is_connected(peer.subgraph(part)) for part in parts(labels))


@pytest.mark.parametrize("analysis", ["LEIDEN", "LOUVAIN"])
def test_the_planted_groups_of_an_lfr_graph_are_recovered(session, analysis):
    peer, planted = lfr()
    session.register("g", list(peer.edges))
    labels = [community for _, community in session.query(analysis)]
    assert igraph.compare_communities(labels, planted, method="nmi") > 0.95
    assert all(nx.is_connected(peer.subgraph(part)) for part in parts(labels))


def test_a_graph_of_many_spans_is_as_good_as_igraph_finds():
    peer = as_igraph(skewed())
    labels, claimed = find_communities(skewed(), RUNNER)
    assert claimed == pytest.approx(peer.modularity(labels.tolist()))
    random.seed(1)
    assert claimed > peer.community_leiden("modularity").modularity - 0.003
    inner = peer.subgraph_edges(
        [edge for edge, (u, v) in enumerate(peer.get_edgelist()) if labels[u] == labels[v]], False
    )
    assert len(inner.connected_components()) == len(set(labels))


@seeded
@given(graphs(), st.integers(1, 3))
def test_connected_parts_match_networkx(case, groups):
    graph, peer = both(case, weighted=False)
    labels = np.random.default_rng(groups).integers(groups, size=graph.n, dtype=np.int32)
    inner = nx.restricted_view(peer, [], [(u, v) for u, v in peer.edges if labels[u] != labels[v]])
    expected = [min(nx.node_connected_component(inner, v)) if v in peer else v for v in range(graph.n)]
    assert connected_parts(network_of(graph), labels).tolist() == expected


def test_a_large_sparse_graph_is_as_good_as_igraph_finds_on_any_threads(monkeypatch):
    """Its first levels are merged whole, and their visits are limited."""
    monkeypatch.setattr(leiden, "_SMALL_ARCS", 0)
    monkeypatch.setattr(leiden, "_ARCS_A_SPAN", 1000)
    peer = nx.powerlaw_cluster_graph(5000, 2, 0.8, seed=1)
    graph = build_graph(len(peer), *np.array(peer.edges).T, directed=False)
    labels, claimed = find_communities(graph, ThreadRunner(1))
    random.seed(1)
    assert claimed > as_igraph(graph).community_leiden("modularity").modularity - 0.003
    assert all(nx.is_connected(peer.subgraph(part)) for part in parts(labels))
    np.testing.assert_array_equal(find_communities(graph, ThreadRunner(3)).labels, labels)


@pytest.mark.parametrize("refine", [True, False])
def test_kernel_contract(refine):
    assert_kernel_contract(lambda graph, runner: find_communities(graph, runner, refine=refine).labels)


def test_the_seed_decides(session):
    session.register("g", list(nx.cycle_graph(200).edges))
    first, again, other = (list(session.query(f"LEIDEN SEED {seed}")) for seed in (1, 1, 2))
    assert first == again != other


def test_notices(either, caplog):
    either.register("g", [(1, 2), (2, 3), (3, 1), (4, 5)])
    with caplog.at_level("INFO", "kq"):
        either.query(
            "LEIDEN; COMMUNITIES ITERATIONS 9; COMMUNITIES ITERATIONS 9 OF (g VERTICES WHERE id < 4)"
        ).to_arrow()
    assert "LEIDEN found 2 communities, with modularity 0.3750." in caplog.messages
    assert sum("not settled" in message for message in caplog.messages) == 1


@pytest.mark.parametrize(
    ("analysis", "most_arcs", "iterations"), [("LEIDEN", 14_000, 1), ("LOUVAIN WEIGHTED BY 1e300", 10**6, 2)]
)
def test_supersteps_come_close_to_the_kernel(spark, session, monkeypatch, analysis, most_arcs, iterations):
    from kq.engine.algorithms.community.plans import leiden as plan

    monkeypatch.setattr(plan, "fits_one_task", lambda steps, vertices, arcs: arcs <= most_arcs)
    monkeypatch.setattr(plan, "_MOST_ITERATIONS", iterations)
    peer = nx.relabel_nodes(lfr()[0], "v{}".format)
    peer.add_edges_from([("x", "y"), ("z", "z")])
    with kq.connect(backend="spark", spark=spark, strategy="messages", partitions=2) as distributed:
        found = []
        for each in (session, distributed):
            each.register("g", list(peer.edges))
            found.append(nx.utils.groups(dict(each.query(analysis))))
    peer.remove_edge("z", "z")
    local, ours = (nx.community.modularity(peer, each.values()) for each in found)
    assert ours > local - 0.01
    assert all(
        label == min(part) and nx.is_connected(peer.subgraph(part)) for label, part in found[1].items()
    )
