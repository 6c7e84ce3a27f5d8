"""The many-source searches against Floyd and Warshall on small graphs, and SciPy on large ones."""

from itertools import chain

import numpy as np
import pytest
from scipy.sparse import csgraph

from kq.errors import Error
from kq.udfs.centrality import leaf_bounds, top_closeness
from kq.udfs.paths import all_pairs, batches, eccentricity, summaries
from kq.udfs.paths.summaries import ECCENTRICITY, scores, separation, summarize
from kq.udfs.primitives.graph import build_graph
from kq.udfs.runtime.jobs import Cancelled
from kq.udfs.runtime.threads import ThreadRunner
from tests.oracles import distances as oracle

both_metrics = pytest.mark.parametrize("weighted", [False, True], ids=["hops", "weighted"])


@pytest.fixture
def runner():
    return ThreadRunner(2)


@pytest.fixture(autouse=True)
def take_every_shortcut_early(monkeypatch):
    monkeypatch.setattr(summaries, "_SOURCES_WORTH_MERGING", 10)
    monkeypatch.setattr(batches, "_BATCHES_WORTH_RENUMBERING", 1)


def everyone(graph):
    return np.arange(graph.n, dtype=np.int32)


def cases(weighted, small=160, large=8, **options):
    """Graphs and their distances. The large ones span several batches."""
    for seed in range(small):
        case = oracle.random_case(seed, weighted=weighted, **options)
        yield case.graph(), case.distances()
    # Every shape once, directed and undirected by turns. Dijkstra's batches are short, so its graphs can be.
    for seed in (0, 9, 2, 11, 4, 13, 6, 15)[:large]:
        case = oracle.random_case(seed, most=250 if weighted else 1100, weighted=weighted, **options)
        yield case.graph(), csgraph.dijkstra(csgraph.csgraph_from_dense(case.lengths(), null_value=np.inf))


def leafy_cases(weighted):
    """A few hubs with many leaves. On a directed graph, an arc may lead back to a leaf from any hub."""
    for seed in range(120):
        random = np.random.default_rng(seed)
        hubs, n, directed = 1 + seed % 3, 40, seed // 3 % 2 == 1
        leaves = np.c_[np.arange(hubs, n), random.integers(hubs, size=n - hubs)]
        back = np.c_[random.integers(hubs, size=n), random.integers(hubs, n, n)]
        edges = np.r_[leaves, random.integers(hubs, size=(hubs, 2)), back[: n if directed else 2]]
        weights = random.integers(1, 3, len(edges)) * random.lognormal(
            0, (0, 0.3, 12)[seed // 6 % 3], len(edges)
        )
        case = oracle.Case(n, edges, weights if weighted else None, directed)
        yield case.graph(), case.distances()


def path_graph(n, directed):
    return build_graph(n, np.arange(n - 1), np.arange(1, n), directed=directed)


@both_metrics
def test_profiles(weighted, runner):
    for graph, distances in chain(cases(weighted), leafy_cases(weighted)):
        sources, rows = summarize(graph, everyone(graph), runner)
        assert sorted(sources) == list(range(graph.n))
        np.testing.assert_allclose(scores(rows, graph.n, False), oracle.closeness(distances)[sources], 1e-12)
        np.testing.assert_allclose(scores(rows, graph.n, True), oracle.harmonic(distances)[sources], 1e-12)
        np.testing.assert_allclose(rows[:, ECCENTRICITY], oracle.eccentricity(distances)[sources], 1e-12)


def test_separation(runner):
    for graph, distances in cases(False):
        for sources in (everyone(graph), everyone(graph)[1::3].copy(), everyone(graph)[:1]):
            chosen = distances[sources]
            expected = np.bincount(chosen[np.isfinite(chosen)].astype(int))[1:]
            assert separation(graph, sources, runner).tolist() == expected.tolist()


@both_metrics
@pytest.mark.parametrize("limit", [np.inf, 2.5, 0])
def test_pairs_in_small_batches(weighted, limit, runner, monkeypatch):
    monkeypatch.setattr(all_pairs, "BATCH_ROWS", 600)
    for graph, distances in cases(weighted, small=48, large=2, zero_weights=True):
        sources = everyone(graph)[graph.n // 4 :]
        parts = list(runner.stream(all_pairs.all_pairs(graph, sources, limit)))
        found = np.full_like(distances, np.inf)
        for batch in parts:
            assert 0 < len(batch["source"]) <= 600
            found[batch["source"], batch["target"]] = batch["distance"]
        expected = np.where(distances <= limit, distances, np.inf)
        expected[: graph.n // 4] = np.inf
        np.fill_diagonal(expected, np.inf)
        np.testing.assert_allclose(found, expected, 1e-12)
        assert sum(len(batch["source"]) for batch in parts) == np.isfinite(expected).sum()


@both_metrics
@pytest.mark.parametrize("harmonic", [False, True], ids=["closeness", "harmonic"])
def test_top_keeps_the_best_and_their_ties(weighted, harmonic, runner, monkeypatch):
    for name, value in {"_FIRST_ROUND": 1, "_ROUND_GROWTH": 3, "_DEEP": 2, "_PIVOT_PATIENCE": 0.2}.items():
        monkeypatch.setattr(top_closeness, name, value)
    monkeypatch.setattr(leaf_bounds, "_SEARCHES_SAVED", 0.5)
    scored = total = 0
    for number, (graph, distances) in enumerate(chain(cases(weighted), leafy_cases(weighted))):
        expected = (oracle.harmonic if harmonic else oracle.closeness)(distances)
        rounded = np.array([float(f"{score:.9e}") for score in expected])
        count = (1, 3, 10, 5, 2)[number % 5]
        vertices, found = top_closeness.top_scores(graph, count, harmonic, runner)
        assert len(set(vertices)) == len(vertices)
        assert set(vertices) >= set(np.flatnonzero(rounded >= np.sort(rounded)[-count:][0]))
        np.testing.assert_allclose(found, expected[vertices], 1e-12)
        scored, total = scored + len(vertices), total + graph.n
    assert scored < 0.6 * total


class CountingRunner(ThreadRunner):
    searches = pivots = 0

    def total(self, job):
        self.searches += len(job.sources)
        return super().total(job)

    def advance(self, label, done, total):
        self.pivots += label == "Ruling out vertices"


@pytest.mark.parametrize("harmonic", [False, True], ids=["closeness", "harmonic"])
@pytest.mark.parametrize(
    ("hubs", "weights", "directed"),
    [
        (1, None, False),
        (2, None, False),
        (1, None, True),
        (1, "distinct", False),
        (1, "distinct", True),
        (1, "repeated", False),
        (1, "repeated", True),
    ],
)
def test_top_of_a_star_takes_few_searches(hubs, weights, directed, harmonic):
    n, runner = 5000, CountingRunner(1)
    centres, leaves = np.repeat(np.arange(hubs), n - hubs), np.tile(np.arange(hubs, n), hubs)
    lengths = np.random.default_rng(0).uniform(1, 3, len(leaves))
    lengths = np.floor(lengths) if weights == "repeated" else lengths
    both_ways = np.r_[centres, leaves], np.r_[leaves, centres], np.tile(lengths, 2) if weights else None
    vertices, found = top_closeness.top_scores(
        build_graph(n, *both_ways, directed=directed), 5, harmonic, runner
    )
    best = [*range(hubs), *(leaves[lengths.argsort(kind="stable")] if weights else leaves)][:5]
    assert vertices[np.lexsort((vertices, -found))][:5].tolist() == best
    assert runner.searches + runner.pivots < 100


def test_pivots_are_dropped_where_every_search_is_short():
    n, runner = 20_000, CountingRunner(1)
    lengths = np.random.default_rng(0).uniform(1, 2, n - 1)
    inward = build_graph(n, np.arange(1, n), np.zeros(n - 1, int), lengths, directed=True)
    vertices, found = top_closeness.top_scores(inward, 1, False, runner)
    assert vertices[found.argmax()] == 1 + lengths.argmin()
    assert runner.pivots < 5


@both_metrics
@pytest.mark.parametrize("patience", [0, 0.1], ids=["bounds alone", "bounds, then outright"])
def test_bounds_are_exact(weighted, patience, runner, monkeypatch):
    monkeypatch.setattr(eccentricity, "_PATIENCE", patience)
    monkeypatch.setattr(eccentricity, "_FRINGE_SOURCE_COST", 0)
    monkeypatch.setattr(eccentricity, "LANES", 3)
    for graph, distances in cases(weighted, small=96, large=8 if patience else 0, zero_weights=True):
        expected = oracle.eccentricity(distances)
        for wanted in (everyone(graph), everyone(graph)[::2].copy()):
            np.testing.assert_allclose(
                eccentricity.eccentricities(graph, wanted, runner), expected[wanted], 1e-9
            )
        length, source, target, connected = eccentricity.diameter(graph, runner)
        assert length == pytest.approx(expected.max(), rel=1e-9)
        assert length == pytest.approx(distances[source, target], rel=1e-9)
        assert connected == np.isfinite(distances).all()


@pytest.mark.parametrize("directed", [False, True])
def test_a_long_path_needs_no_outright_search(directed, runner, monkeypatch):
    monkeypatch.delattr(eccentricity, "summarize")
    graph = path_graph(100_000, directed)
    ahead = np.arange(graph.n)[::-1]
    expected = ahead if directed else np.maximum(ahead, ahead[::-1])
    assert (eccentricity.eccentricities(graph, everyone(graph), runner) == expected).all()
    assert eccentricity.diameter(graph, runner).length == graph.n - 1


def test_rounding_along_a_weighted_path_does_not_keep_bounds_apart(runner, monkeypatch):
    monkeypatch.delattr(eccentricity, "summarize")
    n = 300_000
    graph = build_graph(n, np.arange(n - 1), np.arange(1, n), np.full(n - 1, 0.1), directed=False)
    expected = 0.1 * np.maximum(np.arange(n), np.arange(n)[::-1])
    np.testing.assert_allclose(eccentricity.eccentricities(graph, everyone(graph), runner), expected, 1e-9)


@both_metrics
def test_a_worker_recovers_from_an_abandoned_slice(weighted, runner, monkeypatch):
    monkeypatch.setattr(all_pairs, "BATCH_ROWS", 600)
    graph = oracle.random_case(1, most=1500, weighted=weighted).graph()
    job = all_pairs.all_pairs(graph, everyone(graph))
    used, fresh = job.worker(runner.stop), job.worker(runner.stop)
    abandoned = used(0)
    next(abandoned)
    abandoned.close()
    for found, expected in zip(used(1), fresh(1), strict=True):
        assert all((found[name] == expected[name]).all() for name in expected)


def test_scores_do_not_depend_on_threads_or_batches():
    graph = oracle.random_case(1, most=3000).graph()
    sources, rows = summarize(graph, everyone(graph), ThreadRunner(1))
    for chosen in (sources[::2].copy(), sources[:5]):
        few, few_rows = summarize(graph, chosen, ThreadRunner(3))
        assert (few_rows == rows[np.argsort(sources)[few]]).all()


def test_lengths_that_overflow_are_refused(runner):
    graph = build_graph(3, np.array([0, 1]), np.array([1, 2]), np.array([1e308, 1e308]), directed=True)
    with pytest.raises(Error, match="too large to add up"):
        summarize(graph, everyone(graph), runner)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("harmonic", [False, True])
@pytest.mark.parametrize("unit", [5e-324, 1e-308, 1e304])
def test_extreme_weights_give_the_same_top_scores_and_no_warning(runner, unit, harmonic):
    starts = np.arange(399)
    graph = build_graph(400, starts, starts + 1, unit * (1 + starts % 3), directed=False)
    every_score = scores(summarize(graph, everyone(graph), runner)[1], graph.n, harmonic)
    _, found = top_closeness.top_scores(graph, 3, harmonic, runner)
    assert np.sort(found)[-3:].tolist() == np.sort(every_score)[-3:].tolist()


def test_a_stopped_query_returns_nothing(runner):
    graph = path_graph(2000, directed=False)
    runner.stop[0] = True
    with pytest.raises(Cancelled):
        summarize(graph, everyone(graph), runner)
    with pytest.raises(Cancelled):
        eccentricity.diameter(graph, runner)
