"""The real kernels and launchers against brute force, on graphs small enough for the simulator.

`in_simulator.py` and `test_device.py` both run these tests.
"""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import kq
from kq.engine.execution import checkpoints
from kq.udfs.centrality.betweenness.dependencies import Problem, VertexWeights
from kq.udfs.centrality.betweenness.job import BrandesJob
from kq.udfs.centrality.betweenness.layout import plan_layout
from kq.udfs.centrality.betweenness.scores import betweenness, edge_betweenness
from kq.udfs.centrality.cuda import jobs
from kq.udfs.centrality.cuda.jobs import GpuOptions, to_gpu
from kq.udfs.paths import summaries
from kq.udfs.runtime.cuda_device import Gpu
from kq.udfs.runtime.threads import ThreadRunner
from tests.centrality.graphs import graph_of
from tests.oracles import betweenness as oracle

ONE_WARP = GpuOptions(block_threads=32)


class OnGpu(ThreadRunner):
    def __init__(self, options=ONE_WARP):
        super().__init__(1)
        self._options = options

    def total(self, job):
        return super().total(to_gpu(job, self._options))


def ring(*vertices):
    return list(zip(vertices, [*vertices[1:], vertices[0]], strict=True))


WHEEL = [*ring(*range(1, 7)), *((0, v) for v in range(1, 7))]
# Its reductions leave a source weight, a target weight and a multiplicity that are not 1.
TWINS_AND_TREES = [*ring(0, 1, 2, 3, 4), (0, 5), (5, 2), (3, 6), (6, 4), (0, 7), (7, 8)]


def graph_from(edges, directed=False):
    return graph_of(np.max(edges) + 1, edges, directed)


def brandes_job(edges, sources=None, targets=None, *, directed=False, by_arc=False):
    graph = graph_from(edges, directed)
    ends = [
        np.ones(graph.n) if each is None else np.bincount(each, minlength=graph.n) * 1.0
        for each in (sources, targets)
    ]
    problem = Problem(graph, VertexWeights(*ends, np.ones(graph.n)), by_arc)
    layout = plan_layout(problem, np.ones(graph.n, np.bool_))
    return BrandesJob.of(layout), layout.pieces.origin


KINDS = ["vertices", "arcs", "distances"]


def job_to_check(kind):
    """With two warps to a block."""
    job = brandes_job(WHEEL, by_arc=kind == "arcs")[0]
    if kind == "distances":
        job = summaries.SummaryJob(job.out, job.into, job.sources, summaries.NO_CUTOFF)
    return to_gpu(job, GpuOptions(block_threads=64))


def assert_same_total(job, options=ONE_WARP):
    expected = ThreadRunner(1).total(job)
    assert expected.any()
    np.testing.assert_allclose(OnGpu(options).total(job), expected, rtol=1e-12, atol=0)


@pytest.fixture
def batches(monkeypatch):
    """The batches that a test's searches launch, apart from the device's check."""
    from kq.udfs.centrality.cuda.launcher import LevelLauncher

    monkeypatch.setattr(jobs.GpuJob, "checked_gpu", lambda _, address: jobs.find_gpu(address))
    found, search = [], LevelLauncher._search
    monkeypatch.setattr(
        LevelLauncher, "_search", lambda self, batch, *rest: found.append(batch) or search(self, batch, *rest)
    )
    return found


@pytest.mark.parametrize("directed", [False, True])
def test_vertex_scores_after_the_reductions(directed, batches):
    graph = graph_from(TWINS_AND_TREES, directed)
    exact = oracle.betweenness(range(graph.n), TWINS_AND_TREES, directed=directed)
    np.testing.assert_allclose(betweenness(graph, OnGpu()), [float(score) for score in exact.values()], 1e-12)
    assert batches


@pytest.mark.parametrize("directed", [False, True])
def test_edge_scores(directed, batches):
    edges = [*ring(0, 1, 2, 3), (0, 2), (3, 4)]
    sources, targets, scores = edge_betweenness(graph_from(edges, directed), OnGpu())
    exact = oracle.edge_betweenness(range(5), edges, directed=directed)
    found = dict(zip(zip(sources.tolist(), targets.tolist(), strict=True), scores, strict=True))
    assert found == pytest.approx({edge: float(score) for edge, score in exact.items()}, 1e-12)
    assert batches


def test_source_and_target_sets(batches):
    job, origin = brandes_job(WHEEL, sources=[1, 2], targets=[3, 4])
    exact = nx.betweenness_centrality_subset(nx.Graph(WHEEL).to_directed(), [1, 2], [3, 4])
    np.testing.assert_allclose(OnGpu().total(job), [exact[v] for v in origin], 1e-12)


@pytest.mark.parametrize("by_arc", [False, True])
def test_the_warps_of_a_block_share_a_hub(by_arc, batches):
    """Both hubs have arcs for the second warp, and one has arcs for a second stride of the first."""
    leaves = range(2, 68)
    edges = [*((0, v) for v in leaves), *((v, 1) for v in leaves), (68, 0), (1, 69)]
    job, _ = brandes_job(edges, sources=[68], directed=True, by_arc=by_arc)
    assert_same_total(job, GpuOptions(hub_degree=40, block_threads=64))


PATHS = [(v, v + 1) for v in range(0, 99, 3)] + [(v + 1, v + 2) for v in range(0, 99, 3)]


def test_small_pieces_share_a_batch_that_covers_only_them(batches, monkeypatch):
    monkeypatch.setattr(jobs, "_SLICE_CELLS", 192)
    assert_same_total(brandes_job(PATHS, directed=True)[0])
    assert batches == [(0, 64, 0, 96), (64, 2, 96, 3)]


def test_batches_fit_the_free_memory(batches, monkeypatch):
    job, _ = brandes_job(PATHS[:17] + PATHS[33:50], directed=True)
    monkeypatch.setattr(Gpu, "free_bytes", lambda _: 100 * jobs.BrandesGpuJob.cell_bytes)
    assert_same_total(job)
    assert [batch.size for batch in batches] == [32, 2]
    monkeypatch.setattr(Gpu, "free_bytes", lambda _: 40 * jobs.BrandesGpuJob.cell_bytes)
    with pytest.raises(kq.Error, match="too little memory"):
        OnGpu().total(job)


def test_a_search_deeper_than_the_levels_queued_at_once(batches, monkeypatch):
    from kq.udfs.centrality.cuda import launcher

    monkeypatch.setattr(launcher, "_MOST_LEVELS_AHEAD", 2)
    path = [(v, v + 1) for v in range(7)]
    assert_same_total(brandes_job(path, sources=[0, 1], directed=True)[0])
    pairs = summaries.separation(graph_from(path, True), np.arange(2, dtype=np.int32), OnGpu())
    assert pairs.tolist() == [2] * 6 + [1]


def test_a_batch_whose_path_counts_overflow_goes_to_the_cpu(batches):
    """Vertices that stand for 2^400 twins overflow a count in three steps, where a real graph needs many."""
    job, origin = brandes_job([(v, v + 1) for v in range(5)], directed=True)
    job.vertex_weights.multiplicity[np.isin(origin, [1, 2, 3])] = 2.0**400
    np.testing.assert_allclose(OnGpu().total(job)[np.argsort(origin)], [0, 4, 6, 6, 4, 0])


def test_a_stopped_search_queues_no_further_level(batches, monkeypatch):
    from kq.udfs.centrality.cuda import launcher

    stop, launch, levels = np.zeros(1, np.bool_), launcher.Launch.__call__, []

    def stopping(self, kernel, *arguments):
        if kernel is launcher.levels.close_level:
            levels.append(arguments[0])
            stop[0] = True
        launch(self, kernel, *arguments)

    monkeypatch.setattr(launcher.Launch, "__call__", stopping)
    job, _ = brandes_job([(v, v + 1) for v in range(200)], sources=[0], directed=True)
    to_gpu(job, ONE_WARP).worker(stop)(0)
    assert levels == [0, 1, 2, 3]


@pytest.mark.parametrize("directed", [False, True])
def test_distance_summaries_are_the_cpu_s_to_the_bit(directed, batches, monkeypatch):
    """Two groups of sources. When directed, each is a slice."""
    if directed:
        monkeypatch.setattr(jobs, "_SLICE_CELLS", 40)
    edges = np.random.default_rng(1).integers(0, 36, (70, 2)).tolist()
    graph = graph_of(36, edges, directed)
    everyone = np.arange(36, dtype=np.int32)
    sources, rows = summaries.summarize(graph, everyone, OnGpu(replace(ONE_WARP, hub_degree=4)))
    assert len(batches) == 1 + directed
    np.testing.assert_array_equal(rows, summaries.summarize(graph, everyone, ThreadRunner(1))[1])
    distance, _ = oracle.shortest_paths(range(36), oracle.simple_arcs(edges, directed))
    farness = [sum(length for (s, _), length in distance.items() if s == source) for source in sources]
    assert rows[:, summaries.FARNESS].tolist() == farness


@pytest.mark.parametrize("kind", KINDS)
def test_a_sound_device_passes_its_check(kind, monkeypatch):
    monkeypatch.setattr(jobs, "_passed", set())
    assert job_to_check(kind).checked_gpu("0").index == 0


def test_a_stopped_job_resumes_from_its_checkpoint(batches, monkeypatch, tmp_path):
    monkeypatch.setattr(jobs, "_SLICE_CELLS", 1)
    monkeypatch.setattr(checkpoints, "SAVE_EVERY_SECONDS", 0)
    edges = [(v, v + 1) for v in range(0, 66, 2)]
    save = checkpoints.Checkpoint.save

    def save_and_fail(self, done, total):
        save(self, done, total)
        raise kq.Error("stopped")

    with kq.connect(device="gpu", gpu_block_threads=32, checkpoint_dir=str(tmp_path)) as session:
        session.register("g", edges)
        with monkeypatch.context() as patch, pytest.raises(kq.Error, match="stopped"):
            patch.setattr(checkpoints.Checkpoint, "save", save_and_fail)
            session.query("SEPARATION SAMPLE 33")
        batches.clear()
        assert [tuple(row) for row in session.query("SEPARATION SAMPLE 33")] == [(1, 66, 1.0)]
    assert {batch.first for batch in batches} == {32}
