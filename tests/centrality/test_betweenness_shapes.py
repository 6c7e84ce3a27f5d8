"""Graphs that are large, or whose numbers are, against closed forms and igraph."""

from itertools import pairwise

import igraph
import numpy as np
import pytest

from kq.udfs.centrality.betweenness import dag_search, job, layout, reach_counts, weighted_lanes
from kq.udfs.centrality.betweenness.scores import Method, betweenness, edge_betweenness
from kq.udfs.primitives.graph import build_graph
from kq.udfs.runtime.threads import ThreadRunner
from tests.centrality.graphs import diamonds, graph_of

both_directions = pytest.mark.parametrize("directed", [False, True])


class Recorder(ThreadRunner):
    def __init__(self, threads=1):
        super().__init__(threads)
        self.jobs = []

    def total(self, work):
        self.jobs.append(work)
        return super().total(work)


def scale_free(n, seed=1):
    """Edges with hubs, leaves, twins, triangles and several components."""
    random = np.random.default_rng(seed)
    ends = (n * random.random((2 * n, 2)) ** 3).astype(int)
    corners = [(n + i, end) for i, edge in enumerate(ends[: n // 2]) for end in edge]
    return n + n // 2, np.vstack([ends, corners])


def peer(graph):
    sources, targets = graph.out.sources(), graph.out.targets
    listed = slice(None) if graph.directed else sources < targets
    edges = np.column_stack([sources[listed], targets[listed]]).tolist()
    weights = graph.out.weights[listed].tolist() if graph.weighted else None
    return igraph.Graph(graph.n, edges, directed=graph.directed), weights


@both_directions
def test_a_path_of_a_million_vertices_needs_no_search(directed):
    n, runner = 1_000_000, Recorder()
    v = np.arange(n)
    path = build_graph(n, v[:-1], v[1:], directed=directed)
    np.testing.assert_array_equal(betweenness(path, runner), v * (n - 1 - v))
    np.testing.assert_array_equal(edge_betweenness(path, runner)[2], v[1:] * (n - v[1:]))
    assert runner.jobs == []


@pytest.mark.parametrize(("directed", "score"), [(False, 99_998**2 / 8), (True, 99_999 * 99_998 / 2)])
def test_a_long_cycle_needs_no_search(directed, score):
    ring, runner = np.random.default_rng(0).permutation(100_000), Recorder()
    scores = betweenness(build_graph(len(ring), ring, np.roll(ring, 1), directed=directed), runner)
    assert set(scores) == {score}
    assert runner.jobs == []


def test_pair_counts_pass_32_bits():
    n = 70_000
    star = build_graph(n, np.zeros(n), np.arange(n), directed=False)
    np.testing.assert_array_equal(betweenness(star, ThreadRunner(1), normalized=True), np.arange(n) == 0)


def test_a_slice_of_tiny_components_covers_only_those():
    v, runner = np.arange(500_000), Recorder()
    pentagons = build_graph(len(v), v, v // 5 * 5 + (v + 1) % 5, directed=False)
    assert set(betweenness(pentagons, runner)) == {1}
    (searches,) = runner.jobs
    assert searches.slices > 1
    assert len(searches.worker(runner.stop)(0).values) < len(v) / (searches.slices - 1)


@both_directions
@pytest.mark.parametrize("method", [Method.REDUCED, Method.IN_PLACE])
def test_path_counts_past_a_double(directed, method):
    count = 1030
    hubs = 3 * np.arange(1, count)
    chain = graph_of(3 * count + 1, diamonds(count), directed)
    scores = betweenness(chain, ThreadRunner(2), method=method)
    np.testing.assert_allclose(scores[hubs], hubs * (3 * count - hubs) + (not directed), 1e-12)


@pytest.mark.parametrize("weighted", [False, True])
def test_edges_when_only_the_last_path_count_overflows(weighted):
    edges = [(u, v, 1 + u // 3 % 2) if weighted else (u, v) for u, v in diamonds(1024)]
    chain = graph_of(3 * 1024 + 1, edges, directed=True)
    unsplit = edge_betweenness(chain, ThreadRunner(2), method=Method.IN_PLACE)[2]
    np.testing.assert_allclose(unsplit, edge_betweenness(chain, ThreadRunner(2))[2], 1e-12)


def test_huge_and_small_path_counts_meet():
    """A plain path joins the ends of a chain of diamonds as long, and gets next to none of their traffic."""
    count = 1100
    end, n = 3 * count, 5 * count
    bypass = [0, *range(end + 1, n), end]
    graph = graph_of(n, [*diamonds(count), *pairwise(bypass)], directed=True)
    step = np.arange(1, 2 * count)
    np.testing.assert_allclose(
        betweenness(graph, ThreadRunner(2))[end + 1 :], step * (2 * count - step) - 1, 1e-12
    )


@both_directions
@pytest.mark.parametrize("weighted", [False, True])
def test_agrees_with_igraph(directed, weighted):
    n, edges = scale_free(800)
    weights = np.random.default_rng(2).integers(1, 4, len(edges)) if weighted else None
    graph = build_graph(n, *edges.T, weights, directed=directed)
    theirs, their_weights = peer(graph)
    scores, edge_scores = betweenness(graph, ThreadRunner(1)), edge_betweenness(graph, ThreadRunner(1))[2]
    np.testing.assert_allclose(scores, theirs.betweenness(weights=their_weights), 1e-11)
    np.testing.assert_allclose(edge_scores, theirs.edge_betweenness(weights=their_weights), 1e-11)


@both_directions
def test_same_bits_for_any_thread_count(directed):
    n, edges = scale_free(3000)
    graph, runner = build_graph(n, *edges.T, directed=directed), Recorder()
    scores = betweenness(graph, runner)
    assert runner.jobs[0].slices > 3
    for threads in (2, 5):
        assert betweenness(graph, ThreadRunner(threads)).tobytes() == scores.tobytes()


def test_scattered_sources_on_a_deep_graph_go_one_at_a_time(monkeypatch):
    grid, runner = (
        graph_of(80 * 80, igraph.Graph.Lattice([80, 80], circular=False).get_edgelist()),
        Recorder(),
    )
    scores = betweenness(grid, runner, sample=20)
    assert not runner.jobs[0].in_lanes
    monkeypatch.setattr(layout, "_lanes_pay", lambda *_: True)
    np.testing.assert_allclose(scores, betweenness(grid, runner, sample=20, method=Method.IN_PLACE), 1e-11)


def test_a_small_sample_searches_the_graph_in_place(session, monkeypatch):
    session.register("g", [(v, (v + 1) % 100) for v in range(100)])
    monkeypatch.delattr(layout, "induced")
    [(total,)] = session.query("BETWEENNESS SAMPLE 64 INTO b; SELECT sum(betweenness) FROM b")
    assert total == pytest.approx(100 * 98**2 / 8)


def test_a_directed_graph_too_dear_to_split_is_searched_whole(monkeypatch):
    monkeypatch.setattr(reach_counts, "_SEARCHES_PER_ARC", 0)
    n, edges = scale_free(300)
    graph, runner = build_graph(n, *edges.T, directed=True), Recorder()
    np.testing.assert_allclose(betweenness(graph, runner), peer(graph)[0].betweenness(), 1e-11)
    assert runner.jobs[0].n == n


@pytest.mark.parametrize("method", [Method.REDUCED, Method.PLAIN])
@pytest.mark.parametrize(
    ("edges", "scores"),
    [
        ([(0, 1, 1), (1, 2, 1), (0, 2, 2 + 1e-10)], [0, 0.5, 0]),
        ([(0, 1, 1), (1, 2, 1), (0, 2, 2 + 1e-9)], [0, 1, 0]),
        ([(0, 1, 1), (1, 2, 1), (0, 2, 2 - 1e-9)], [0, 0, 0]),
        ([(0, 1, 1e-300), (1, 2, 2e-300), (0, 2, 4e-300)], [0, 1, 0]),
        ([(0, 1, 1e308), (1, 2, 1.5e308), (2, 3, 1e308)], [0, 2, 2, 0]),
        ([(0, 1, 1e20), (1, 2, 1), (2, 3, 1)], [0, 2, 2, 0]),
    ],
)
def test_awkward_weights(edges, scores, method):
    assert betweenness(graph_of(len(scores), edges), ThreadRunner(1), method=method).tolist() == scores


@pytest.mark.parametrize("weighted", [False, True])
def test_a_stopped_worker_does_no_more(weighted):
    n, edges = scale_free(100)
    runner = Recorder()
    betweenness(build_graph(n, *edges.T, 1 + edges[:, 0] if weighted else None, directed=False), runner)
    assert not runner.jobs[0].worker(np.ones(1, np.bool_))(0).values.any()


def test_an_empty_graph():
    assert len(betweenness(graph_of(0, []), ThreadRunner(1))) == 0
    assert len(edge_betweenness(graph_of(0, []), ThreadRunner(1))[2]) == 0


@pytest.mark.parametrize("count", [23, 24, 25])
def test_path_counts_around_the_range_of_a_single(count, monkeypatch):
    """One more path joins the 2^count through the diamonds, and a single would round it away."""
    monkeypatch.setattr(layout, "_lanes_pay", lambda *_: True)
    end, n = 3 * count, 5 * count + 1
    edges = [*diamonds(count), *pairwise([0, *range(end + 1, n - 1), end]), (end, n - 1)]
    graph, first = graph_of(n, edges, directed=True), np.int32([0])
    scores = betweenness(
        graph, ThreadRunner(1), sources=first, targets=np.int32([n - 1]), method=Method.IN_PLACE
    )
    assert scores[n - 2] == pytest.approx(1 / (2**count + 1), rel=1e-12, abs=0)


@both_directions
@pytest.mark.parametrize("room", [(2, 100), (100, 1)], ids=["visits", "pairs"])
def test_batches_whose_lists_do_not_fit_are_searched_again(monkeypatch, directed, room):
    for name, value in zip(
        ("_VISITS_PER_VERTEX", "_PARTNERS_PER_ARC", "_SMALL_LIST"), (*room, 0), strict=True
    ):
        monkeypatch.setattr(dag_search, name, value)
    again, search = [], job.search_in_lanes
    monkeypatch.setattr(job, "search_in_lanes", lambda *given: again.append(search(*given)))
    n, edges = scale_free(500)
    graph = build_graph(n, *edges.T, directed=directed)
    scores = betweenness(graph, ThreadRunner(1), method=Method.IN_PLACE)
    assert again
    np.testing.assert_allclose(scores, peer(graph)[0].betweenness(), 1e-11)


@both_directions
@pytest.mark.parametrize("weights", [(1, 2), (0.1, 0.2, 0.3), tuple(np.geomspace(1, 1000, 37))])
def test_weighted_lanes_agree_with_single_searches_on_a_lattice(directed, weights):
    random = np.random.default_rng(5)
    edges = np.array(igraph.Graph.Lattice([25, 25], directed=directed, circular=True).get_edgelist())
    graph, runner = (
        build_graph(625, *edges.T, random.choice(weights, len(edges)), directed=directed),
        Recorder(),
    )
    scores = betweenness(graph, runner)
    assert runner.jobs[0].in_lanes
    np.testing.assert_allclose(scores, betweenness(graph, runner, method=Method.PLAIN), 1e-11)


@pytest.mark.parametrize("room", [6, 2], ids=["recorded arcs", "lists that fill"])
def test_each_pair_counts_once_across_many_slices(monkeypatch, room):
    """Earlier slices are no targets, and their side vertices are left out."""
    monkeypatch.setattr(job, "_LEAST_SLICE_WORK", (1, 1))
    monkeypatch.setattr(job, "_LEAST_BATCHES_BY_ARC", 1)
    monkeypatch.setattr(dag_search, "_SMALL_LIST", 0)
    monkeypatch.setattr(dag_search, "_VISITS_PER_VERTEX", room)
    (n, edges), (more, others) = scale_free(400), scale_free(150, seed=2)
    graph, runner = build_graph(n + more, *np.vstack([edges, others + n]).T, directed=False), Recorder(2)
    theirs, some = peer(graph)[0], np.arange(0, graph.n, 2, dtype=np.int32)
    np.testing.assert_allclose(betweenness(graph, runner), theirs.betweenness(), 1e-11)
    np.testing.assert_allclose(edge_betweenness(graph, runner)[2], theirs.edge_betweenness(), 1e-11)
    np.testing.assert_allclose(
        betweenness(graph, runner, sources=some, targets=some),
        theirs.betweenness(sources=some.tolist(), targets=some.tolist()),
        1e-11,
    )
    assert all(each.slices > 10 and each.turns.any() and each.sides.any() for each in runner.jobs)


@both_directions
def test_weighted_batches_whose_steps_do_not_fit_are_searched_singly(monkeypatch, directed):
    monkeypatch.setattr(weighted_lanes, "_capacity", lambda arcs: 2 * arcs // 3)
    singly, search = [], job.search_singly
    monkeypatch.setattr(job, "search_singly", lambda *given: singly.append(search(*given)))
    n, edges = scale_free(300)
    graph = build_graph(n, *edges.T, np.random.default_rng(2).integers(1, 4, len(edges)), directed=directed)
    theirs, weights = peer(graph)
    scores, edge_scores = betweenness(graph, ThreadRunner(1)), edge_betweenness(graph, ThreadRunner(1))[2]
    assert singly
    np.testing.assert_allclose(scores, theirs.betweenness(weights=weights), 1e-11)
    np.testing.assert_allclose(edge_scores, theirs.edge_betweenness(weights=weights), 1e-11)
