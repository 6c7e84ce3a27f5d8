"""Each block program, on several blocks and on one, beside NetworkX or an exact oracle."""

import math
import random
from functools import partial
from itertools import pairwise

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

from kq.engine.backends.blocks import cells
from kq.engine.backends.blocks.building import Layout
from kq.udfs.blocks import brandes
from kq.udfs.blocks.bit_searches import Levels
from kq.udfs.blocks.brandes import Brandes
from kq.udfs.blocks.components import LeastAncestors, StrongComponents
from kq.udfs.blocks.cores import Cores
from kq.udfs.blocks.pagerank import PageRank
from kq.udfs.blocks.power_iteration import PowerIteration, Replay
from kq.udfs.blocks.routes import Nearest, Path
from kq.udfs.blocks.searches import Distances, Tree
from kq.udfs.centrality.spectral_schedule import dominant_eigenpair
from tests.blocks.exchange import Cluster
from tests.oracles import betweenness as oracle

INTEGER, NUMBER, ID = pa.int64(), pa.float64(), None
# In the order of their bytes, which for the last two is not that of UTF-16.
AWKWARD_IDS = ["", "007", "7", "B", "é", "\uffee", "😀"]

seeds = pytest.mark.parametrize("seed", range(6))
weightings = pytest.mark.parametrize("weights", [None, (0.1, 0.2, 0.3)], ids=["unweighted", "weighted"])


@pytest.fixture(autouse=True)
def small_cells(monkeypatch):
    monkeypatch.setattr(cells, "CELL_BYTES", 512)
    monkeypatch.setattr(cells, "_BYTES_A_BATCH", 2048)
    monkeypatch.setattr(cells, "_LEAST_NARROWED", 4)


class Sample:
    """Edge rows with repeats and self-loops. The seed also decides the ids, the direction and the blocks."""

    def __init__(self, seed, weights=None, *, n=30, rows=70, directed=None, **layout):
        self.chance = chance = random.Random(seed)
        rare = AWKWARD_IDS if seed % 2 else [-(2**63), 2**63 - 1]
        self.ids = [*rare, *(f"v{at}" if seed % 2 else 5 * at - 40 for at in range(n - len(rare)))]
        self.directed = seed % 3 > 0 if directed is None else directed
        self.edges = [
            (*chance.choices(self.ids, k=2), *chance.sample(weights or [], bool(weights)))
            for _ in range(rows)
        ]
        arcs = pa.table(
            list(zip(*self.edges, strict=True)), ["source", "target", "weight"][: 2 + bool(weights)]
        )
        self.cluster = Cluster(self.ids, arcs, [3, 2, 1, 7, 4, 5][seed], Layout(not self.directed, **layout))
        self.peer = nx.DiGraph() if self.directed else nx.Graph()
        self.peer.add_nodes_from(self.ids)
        for u, v, *weight in self.edges:
            if u != v or layout.get("loops"):
                known = [self.peer[u][v]["weight"]] if weight and self.peer.has_edge(u, v) else []
                self.peer.add_edge(
                    u, v, weight=(sum if layout.get("add_parallel") else min)([*known, *weight] or [1])
                )

    def given(self, sources, targets=(), *, lanes=True):
        numbers = [*(range(len(sources)) if lanes else [0] * len(sources)), *[-1] * len(targets)]
        return pa.table({"id": [*sources, *targets], "lane": numbers})


def path_on_blocks(order, count, **layout):
    return Cluster(order, pa.table({"source": order[:-1], "target": order[1:]}), count, Layout(**layout))


@seeds
@pytest.mark.parametrize("depth", [0, 2, math.inf])
def test_a_breadth_first_parent_is_the_least_one_step_nearer(seed, depth):
    sample = Sample(seed)
    sources = sample.chance.sample(sample.ids, 2)
    found = sample.cluster.run(Tree(limit=depth), sample.given(sources, lanes=False))
    levels = nx.multi_source_dijkstra_path_length(sample.peer, sources, depth)
    before = sample.peer.pred if sample.directed else sample.peer.adj
    parents = {
        v: min((u for u in before[v] if levels.get(u) == d - 1), default=None) for v, d in levels.items()
    }
    rows = found.rows(Tree.rows, id=ID, distance=INTEGER, parent=INTEGER)
    assert [(v, d, found.id_of(key)) for v, d, key in rows] == [
        (v, levels.get(v), parents.get(v)) for v in found.ids
    ]


@seeds
@pytest.mark.parametrize("weights", [None, (0.0, 0.0, 0.5, 4.0)], ids=["unweighted", "cycles of no length"])
def test_a_path_is_a_shortest_one(seed, weights):
    sample = Sample(seed, weights)
    source = max(sample.ids, key=sample.peer.degree)
    lengths = nx.single_source_dijkstra_path_length(sample.peer, source)
    for target in [source, *sample.chance.sample(sample.ids, 6)]:
        found = sample.cluster.run(Path(), sample.given([source], [target]))
        rows = sorted(found.rows(Path.rows, step=INTEGER, id=ID, distance=NUMBER))
        path = [v for _, v, _ in rows]
        assert rows == [(step, v, lengths[v]) for step, v in enumerate(path)]
        assert path[:1] + path[-1:] == [source, target] * (target in lengths)
        assert all(lengths[u] + sample.peer[u][v]["weight"] == lengths[v] for u, v in pairwise(path))


@seeds
@pytest.mark.parametrize("weights", [None, (0.0, 1.0, 2.0)], ids=["unweighted", "weighted"])
def test_the_nearest_source_is_the_least_on_a_tie(seed, weights):
    sample = Sample(seed, weights)
    sources = sample.ids[:4]
    each = {source: nx.single_source_dijkstra_path_length(sample.peer, source) for source in sources}
    found = sample.cluster.run(Nearest(), sample.given(sources, lanes=False))
    for v, distance, key in found.rows(Nearest.rows, id=ID, distance=NUMBER, nearest=INTEGER):
        assert (distance, found.id_of(key)) == min(
            ((d[v], s) for s, d in each.items() if v in d), default=(None, None)
        )


@seeds
@pytest.mark.parametrize(("kind", "weights"), [(Levels, None), (Distances, (0.5, 1.0, 2.0))])
def test_searches_from_many_sources(seed, kind, weights):
    sample, limit = Sample(seed, weights, n=90, rows=170), [math.inf, 3.5][seed % 2]
    sources = sample.chance.sample(sample.ids, 70)
    found = sample.cluster.run(kind(70, limit), sample.given(sources))
    reached = (nx.single_source_dijkstra_path_length(sample.peer, source, limit) for source in sources)
    expected = [(lane, v, d) for lane, lengths in enumerate(reached) for v, d in lengths.items() if d]
    assert sorted(found.rows(kind.pairs, lane=INTEGER, id=ID, distance=NUMBER)) == sorted(expected)
    counts = found.rows(kind.counts, id=ID, distance=NUMBER, sources=INTEGER)
    assert sorted((v, d) for v, d, many in counts for _ in range(many)) == sorted(row[1:] for row in expected)
    farthest = dict(sorted(found.rows(kind.farthest, lane=INTEGER, distance=NUMBER)))
    assert farthest == dict(sorted(row[::2] for row in expected))


@seeds
@weightings
@pytest.mark.parametrize("most_paths", [1e280, 1.5], ids=["plain", "logarithms"])
def test_betweenness(seed, weights, most_paths, monkeypatch):
    monkeypatch.setattr(brandes, "MOST_PATHS", most_paths)
    sample = Sample(seed, weights, n=14, rows=36)
    ids, edges, directed, cluster = sample.ids, sample.edges, sample.directed, sample.cluster
    sources, targets = ids[:9], ids[5:]
    cluster.run(Brandes(9, has_targets=True), sample.given(sources, targets))
    expected = oracle.betweenness(
        ids, edges, directed=directed, sources=sources, targets=targets, among=sources
    )
    scores = dict(cluster.rows(Brandes.vertex_scores, id=ID, score=NUMBER))
    assert scores == pytest.approx({v: float(score) * (2 - directed) for v, score in expected.items()})
    cluster.run(Brandes(14, of_edges=True), sample.given(ids))
    arcs = cluster.rows(Brandes.arc_scores, source=INTEGER, target=INTEGER, score=NUMBER)
    scores = {(cluster.id_of(u), cluster.id_of(v)): score for u, v, score in arcs if directed or u < v}
    expected = oracle.edge_betweenness(ids, edges, directed=directed)
    assert scores == pytest.approx({edge: float(score) for edge, score in expected.items()})


def test_more_paths_than_a_double_holds():
    """A chain of 1,100 diamonds has 2^1100 paths from end to end."""
    arcs = [arc for v in range(0, 3300, 3) for side in (v + 1, v + 2) for arc in ((v, side), (side, v + 3))]
    cluster = Cluster(list(range(3301)), pa.table(list(zip(*arcs, strict=True)), ["source", "target"]), 3)
    scores = dict(
        cluster.run(Brandes(1), pa.table({"id": [0]})).rows(Brandes.vertex_scores, id=ID, score=NUMBER)
    )
    assert [scores[v] for v in (1, 3, 3297, 3299)] == pytest.approx([3298 / 2, 3297, 3, 0.5])
    assert cluster.rounds < 20


@seeds
@pytest.mark.parametrize("rows", [20, 45])
@pytest.mark.parametrize("strong", [False, True], ids=["weak", "strong"])
def test_components_have_their_least_id(seed, rows, strong):
    sample, kind = Sample(seed, rows=rows, directed=strong), StrongComponents if strong else LeastAncestors
    found = sample.cluster.run(kind())
    groups = (nx.strongly_connected_components if strong else nx.connected_components)(sample.peer)
    colours = {v: found.id_of(key) for v, key in found.rows(kind.rows, id=ID, colour=INTEGER)}
    assert colours == {v: min(group) for group in groups for v in group}


def test_a_long_path_takes_a_round_for_each_block_and_not_for_each_step():
    cluster = path_on_blocks(list(range(5000)), 4, both_ways=True)
    for program, given in (LeastAncestors(), None), (Cores(), None), (Tree(), pa.table({"id": [0]})):
        assert cluster.run(program, given).rounds <= 5
    assert cluster.rows(Tree.rows, id=ID, distance=INTEGER) == [(v, v) for v in range(5000)]


def test_strong_components_of_a_chain_are_not_peeled_one_by_one():
    cluster = path_on_blocks([*range(0, 4000, 2), *range(3999, 0, -2)], 2).run(StrongComponents())
    assert cluster.rows(StrongComponents.rows, id=ID, colour=INTEGER) == [(v, v) for v in range(4000)]
    assert cluster.rounds < 150


@seeds
def test_cores(seed):
    sample = Sample(seed, n=60, rows=260, directed=False)
    assert dict(sample.cluster.run(Cores()).rows(Cores.rows, id=ID, core=INTEGER)) == nx.core_number(
        sample.peer
    )


@seeds
@weightings
@pytest.mark.parametrize("personal", [False, True], ids=["even", "personal"])
def test_pagerank(seed, weights, personal):
    sample = Sample(seed, weights, rows=50, loops=True, add_parallel=True)
    jumps = dict(zip(sample.ids, [1, 0.25], strict=False)) if personal else None
    given = jumps and pa.table({"id": list(jumps), "jump": list(jumps.values())})
    matrix = nx.google_matrix(sample.peer, 0.85, jumps, sample.cluster.ids)
    start = np.array([jumps.get(v, 0) / 1.25 if jumps else 1 / 30 for v in sample.cluster.ids])
    for iterations in (0, 3, None):
        found = sample.cluster.run(
            PageRank(30, sample.directed, 0.85, iterations, jumps and 1.25, None), given
        )
        expected = start @ np.linalg.matrix_power(matrix, 1000 if iterations is None else iterations)
        assert [rank for (rank,) in found.rows(PageRank.rows, pagerank=NUMBER)] == pytest.approx(
            expected, 1e-10, 1e-13
        )


@pytest.mark.parametrize(("length", "most_rounds"), [(3, 20), (400, 400)], ids=["short", "long"])
def test_pagerank_around_a_cycle(length, most_rounds):
    """Plain rounds gain only the damping here. Extrapolation must end a short cycle early, and not spoil a long one."""
    ids = list(range(length))
    cluster = Cluster(ids, pa.table({"source": ids, "target": [*ids[1:], 0]}), 3)
    cluster.run(PageRank(length, True, 0.85, None, 1.0, None), pa.table({"id": [0], "jump": [1.0]}))
    expected = 0.15 * 0.85 ** np.arange(length) / (1 - 0.85**length)
    ranks = [rank for (rank,) in cluster.rows(PageRank.rows, pagerank=NUMBER)]
    assert ranks == pytest.approx(expected, 1e-10, 1e-10 * 0.15 / length)
    assert cluster.rounds <= most_rounds


@seeds
def test_pagerank_stops_sooner_within_a_tolerance(seed):
    sample, found = Sample(seed, rows=50), []
    for tolerance in (None, 1e-2):
        cluster = sample.cluster.run(PageRank(30, sample.directed, 0.85, None, None, tolerance))
        found.append((cluster.status, np.array(cluster.rows(PageRank.rows, pagerank=NUMBER))))
    (all_rounds, exact), (rounds, ranks) = found
    assert rounds < all_rounds and np.abs(ranks - exact).sum() <= 1e-2


def test_pagerank_tells_of_weights_that_overflow():
    arcs = pa.table({"source": [2, 2, 0], "target": [0, 1, 2], "weight": [1e308, 1e308, 1.0]})
    assert Cluster([0, 1, 2], arcs, 3).run(PageRank(3, True, 0.85, None, None, None)).status is None


@seeds
@pytest.mark.parametrize("and_back", [False, True], ids=["eigenvector", "hubs"])
def test_a_schedule_is_followed_to_the_dominant_eigenvector(seed, and_back):
    sample = Sample(seed, (1.0, 3.0), rows=250, loops=True, add_parallel=True)
    schedule = partial(dominant_eigenpair, label="", semidefinite=and_back)
    found = sample.cluster.run(PowerIteration(schedule, sample.directed, 4.0, and_back=and_back))
    matrix = nx.to_numpy_array(sample.peer, found.ids) / 4
    values, vectors = np.linalg.eig(matrix @ matrix.T if and_back else matrix.T)
    pair, y = (
        schedule(Replay(30, sample.directed, found.status)),
        np.array(found.rows(PowerIteration.rows, y=NUMBER)),
    )
    assert pair.converged
    assert pair.value == pytest.approx(values.real.max())
    assert y.ravel() / np.linalg.norm(y) == pytest.approx(abs(vectors[:, values.real.argmax()]))
