"""The `messages` plans of traversals, components and betweenness, against independent oracles."""

import random
from itertools import pairwise

import networkx as nx
import pyarrow as pa
import pytest

from kq.engine.algorithms.centrality.plans.betweenness import edge_scores, vertex_scores
from kq.engine.algorithms.paths.plans.traversal import one_path
from kq.engine.backends.spark.graph import components, searching
from kq.engine.backends.spark.graph import simple_graph as graph
from kq.udfs.primitives.sampling import sample_vertices
from tests.oracles import betweenness as oracle

pytestmark = pytest.mark.spark

# In the order of their bytes, which for the last two is not that of Java's strings.
AWKWARD_IDS = ["", "007", "7", "B", 'a"\\', "a'b", "b,:x", "null", "é", "\uffee", "😀"]


def random_edges(seed, ids, count, weights=None):
    rng = random.Random(seed)
    pairs = [(rng.choice(ids), rng.choice(ids)) for _ in range(count)]
    return [(*pair, rng.choice(weights)) for pair in pairs] if weights else pairs


def as_networkx(ids, edges, directed):
    peer = nx.DiGraph() if directed else nx.Graph()
    peer.add_nodes_from(ids)
    peer.add_weighted_edges_from((*arc, float(w)) for arc, w in oracle.simple_arcs(edges, directed).items())
    return peer


def by_key(frame):
    return {row[0] if len(row) == 2 else row[:-1]: row[-1] for row in frame.collect()}


def approx(scores):
    return pytest.approx({key: float(score) for key, score in scores.items()}, rel=1e-9, abs=1e-12)


def test_search_gives_the_least_parent_by_bytes(spark_graph):
    edges = [("s", "😀"), ("s", "\uffee"), ("😀", "t"), ("\uffee", "t"), ("x", "s")]
    rows = searching.search(
        spark_graph(edges, directed=True, partitions=3), pa.table({"id": ["s"]}), parents=True
    )
    found = {row.id: (row.distance, row.parent) for row in rows.collect()}
    assert found == {
        "s": (0, None),
        "😀": (1, "s"),
        "\uffee": (1, "s"),
        "t": (2, "\uffee"),
        "x": (None, None),
    }


def test_lists_of_arcs_with_hubs_set_apart(spark_graph, monkeypatch):
    monkeypatch.setattr(graph, "LEAST_HUB_DEGREE", 4)
    edges = random_edges(1, range(14), 25, [0, 0.5, 1, 7]) + [(3, v, 4) for v in range(14)]
    on_spark = spark_graph(edges, partitions=2)
    sent = on_spark.out.send(f"SELECT id FROM {on_spark.vertices}")
    assert "UNION" in sent
    assert by_key(on_spark.steps.sql(f"SELECT * FROM {sent}")) == oracle.simple_arcs(edges, False)


def test_path_waits_for_a_shorter_way_and_escapes_zero_cycles(spark_graph):
    a, b, c, d, e = AWKWARD_IDS[2:7]
    edges = [(a, e, 9), (a, b, 0), (b, c, 0), (c, a, 0), (c, d, 1), (d, e, 1)]
    rows = one_path(spark_graph(edges, directed=True, partitions=2), a, e).collect()
    assert sorted(map(tuple, rows)) == [(0, a, 0), (1, b, 0), (2, c, 0), (3, d, 1), (4, e, 2)]


@pytest.mark.parametrize("strong", [False, True], ids=["weak", "strong"])
@pytest.mark.parametrize("graphframes", [False, True], ids=["blocks", "graphframes"])
def test_components_are_labelled_by_the_least_id(spark_graph, strong, graphframes):
    ids = AWKWARD_IDS
    arcs = [(10, 9), (9, 10), (0, 9), (1, 2), (2, 3), (3, 1), (3, 4), (4, 5), (5, 4), (6, 4), (5, 7)]
    edges = [(ids[u], ids[v]) for u, v in arcs]
    groups = nx.strongly_connected_components if strong else nx.weakly_connected_components
    expected = {v: min(group) for group in groups(as_networkx(ids, edges, True)) for v in group}
    on_spark = spark_graph(edges, directed=True, isolated=ids, graphframes=graphframes)
    assert by_key(components.label_components(on_spark, strong=strong)) == expected
    assert on_spark.steps.method == ("GraphFrames" if graphframes else "kernels on blocks")


@pytest.mark.parametrize("graphframes", [False, True], ids=["blocks", "graphframes"])
def test_a_long_graph_is_contracted_where_the_colours_leave_off(spark_graph, monkeypatch, graphframes):
    monkeypatch.setattr(components, "BLOCK_ROUNDS", 2)
    monkeypatch.setattr(components, "WEAK_ROUNDS", 2)
    ids = [-(2**63), 2**63 - 1, *range(298)]
    random.Random(5).shuffle(ids)
    paths = ids[:250], ids[250:]
    on_spark = spark_graph(
        [edge for path in paths for edge in pairwise(path)],
        graphframes=graphframes,
        partitions=2 - graphframes,
    )
    assert by_key(components.label_components(on_spark)) == {v: min(path) for path in paths for v in path}
    assert on_spark.steps.steps_taken < 40


def test_graphframes_is_broken_off_on_a_long_cycle_and_leaves_nothing_cached(
    spark_graph, cluster, monkeypatch
):
    monkeypatch.setattr(components, "STRONG_JOBS", 3)
    on_spark = spark_graph([(v, (v + 1) % 6) for v in range(6)], directed=True, graphframes=True)
    assert by_key(components.label_components(on_spark, strong=True)) == dict.fromkeys(range(6), 0)
    assert on_spark.steps.steps_taken
    cached = cluster.context._jsc.getPersistentRDDs().values()
    assert not [rdd for rdd in cached if "GraphFrames" in rdd.rdd().getCreationSite()]


@pytest.mark.parametrize(("weights", "directed"), [(None, False), ([0.1, 0.2, 0.3], True)])
def test_edge_betweenness(spark_graph, weights, directed):
    edges = random_edges(2, AWKWARD_IDS, 24, weights)
    scores = edge_scores(spark_graph(edges, directed=directed, isolated=AWKWARD_IDS))
    assert by_key(scores) == approx(oracle.edge_betweenness(AWKWARD_IDS, edges, directed=directed))


@pytest.mark.parametrize("weights", [None, [0.1, 0.2, 0.3]], ids=["levels", "weights"])
def test_sampled_betweenness_in_one_batch_and_in_several(spark_graph, monkeypatch, weights):
    monkeypatch.setattr(searching, "CELLS_A_BLOCK", 33 if weights else 1000)
    edges = random_edges(3, AWKWARD_IDS, 40, weights)
    on_spark = spark_graph(edges, directed=True, isolated=AWKWARD_IDS, partitions=1 if weights else 2)
    sources = [AWKWARD_IDS[v] for v in sample_vertices(len(AWKWARD_IDS), 5, seed=7)]
    expected = oracle.betweenness(AWKWARD_IDS, edges, directed=True, sources=sources, normalized=True)
    assert by_key(vertex_scores(on_spark, sample=5, seed=7, normalized=True)) == approx(expected)


def test_an_empty_graph(spark_graph):
    empty = spark_graph([])
    assert vertex_scores(empty, normalized=True).collect() == []
    assert edge_scores(empty).collect() == []
    assert components.label_components(empty).collect() == []
