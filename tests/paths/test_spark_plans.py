"""The `messages` plans against Floyd and Warshall, in the layouts that only large graphs would choose."""

import numpy as np
import pytest

from tests.oracles import distances as oracle

pytestmark = pytest.mark.spark


def build(spark_graph, case, partitions=1):
    columns = [*case.edges.T.tolist(), *([] if case.weights is None else [case.weights.tolist()])]
    edges = list(zip(*columns, strict=True))
    return spark_graph(edges, directed=case.directed, isolated=range(case.n), partitions=partitions)


def collect(graph, subquery):
    return graph.steps.sql(f"SELECT * FROM {subquery}").collect()


def shallow_case(seed, n, weighted=False, directed=True):
    """A core with trees leading in and out, and an island. Few levels keep the supersteps few."""
    random = np.random.default_rng(seed)
    core = n // 2
    outside = np.arange(core, n - 3)
    attached = np.c_[outside, random.integers(0, outside)]
    attached[::2] = attached[::2, ::-1]
    edges = np.r_[random.integers(0, core, (5 * core, 2)), attached, [[n - 3, n - 2], [n - 2, n - 3]]]
    return oracle.Case(n, edges, random.uniform(1, 2, len(edges)) if weighted else None, directed)


@pytest.mark.parametrize(("harmonic", "directed"), [(False, False), (True, True)])
def test_top_rules_out_vertices_and_keeps_the_best(harmonic, directed, spark_graph, monkeypatch):
    from kq.engine.algorithms.centrality.plans import closeness

    monkeypatch.setattr(closeness, "batch_size", lambda graph, *direction: 64 if direction else 2)
    case = shallow_case(1, 40, directed=directed)
    graph = build(spark_graph, case)
    expected = (oracle.harmonic if harmonic else oracle.closeness)(case.distances())
    found = dict(collect(graph, closeness.score_top(graph, 3, harmonic)))
    assert set(np.flatnonzero(expected >= np.sort(expected)[-3])) <= set(found)
    assert len(found) < case.n
    assert found == pytest.approx({vertex: expected[vertex] for vertex in found})


@pytest.mark.parametrize(("weighted", "chosen"), [(False, 30), (True, 4)], ids=["all", "some, weighted"])
def test_distance_scores_come_from_one_search(weighted, chosen, spark_graph):
    from kq.engine.algorithms.centrality.plans.closeness import distance_scores

    case = shallow_case(2, 30, weighted)
    graph, distances = build(spark_graph, case), case.distances()
    sources = graph.ranked(f"SELECT id FROM {graph.vertices} WHERE id >= {30 - chosen}")
    measures = oracle.closeness, oracle.harmonic, oracle.eccentricity
    expected = np.column_stack([np.arange(30), *(measure(distances) for measure in measures)])
    np.testing.assert_allclose(
        sorted(collect(graph, distance_scores(graph, sources))), expected[-chosen:], 1e-12
    )


@pytest.fixture
def small_batches(monkeypatch):
    """Makes a small graph take the bounds, and gives the numbers of sources that were searched outright."""
    from kq.engine.algorithms.paths.plans import eccentricity

    outright, accumulate = [], eccentricity.accumulate

    def noting(graph, sources, **options):
        outright.append(sources.count)
        return accumulate(graph, sources, **options)

    monkeypatch.setattr(eccentricity, "accumulate", noting)
    monkeypatch.setattr(eccentricity, "_FEW", 6)
    monkeypatch.setattr(eccentricity, "_FEW_WEIGHTED", 6)
    return outright


@pytest.mark.parametrize(("weighted", "directed"), [(False, True), (True, False)])
def test_diameter_by_bounds(weighted, directed, spark_graph, small_batches):
    from kq.engine.algorithms.paths.plans.eccentricity import find_diameter

    case = shallow_case(2, 40, weighted, directed)
    distances = case.distances()
    length, source, target, connected = find_diameter(build(spark_graph, case))
    assert length == pytest.approx(oracle.eccentricity(distances).max())
    assert length == pytest.approx(distances[source, target])
    assert not connected
    assert sum(small_batches) < case.n // 4


def test_eccentricity_by_bounds(spark_graph, small_batches):
    from kq.engine.algorithms.paths.plans.eccentricity import eccentricities

    case = shallow_case(3, 40)
    graph = build(spark_graph, case)
    found = dict(collect(graph, eccentricities(graph, graph.vertices)))
    assert found == dict(enumerate(oracle.eccentricity(case.distances())))
    assert sum(small_batches) < case.n // 2
