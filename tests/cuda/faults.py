"""Faults planted in the simulator. The check must catch a wrong answer, and `auto` must survive a failure."""

from itertools import count

import numpy as np
import pytest
from numba import cuda
from numba.cuda.simulator.cudadrv.devicearray import FakeCUDAArray

import kq
from kq.engine.algorithms.centrality.local import device
from kq.planner.optimizer import cost
from kq.udfs.centrality.cuda import brandes, jobs, levels
from kq.udfs.centrality.cuda.launcher import Launch
from kq.udfs.centrality.cuda.trials import trials
from kq.udfs.runtime import arrow, cuda_simulator
from kq.udfs.runtime.cuda_device import Gpu
from kq.udfs.runtime.threads import ThreadRunner
from tests.cuda.kernel_checks import brandes_job, job_to_check, ring


def loses_lane_31(patch):
    launch = Launch.__call__

    def faulty(self, kernel, *arguments):
        launch(self, kernel, *arguments)
        if kernel is levels.list_sources:
            coming = arguments[-3]
            coming.copy_to_device(coming.copy_to_host() & np.uint32(2**31 - 1))

    patch.setattr(Launch, "__call__", faulty)


def loses_the_vote_of_lane_31(patch):
    ballot = cuda_simulator._ballot
    patch.setattr(cuda_simulator, "_ballot", lambda *arguments: ballot(*arguments) & (2**31 - 1))


def takes_every_group_for_the_first(patch):
    for module in (levels, brandes):
        patch.setattr(module, "group_of", lambda cell, width: 0)


def reading_one_chunk(name, stride):
    def fault(patch):
        sums = getattr(brandes, name)

        def faulty(first, last, step, *rest):
            return sums(first, min(last, first + 32) if step == stride else last, step, *rest)

        patch.setattr(brandes, name, faulty)

    return fault


def sums_one_warp_of_a_hub(patch):
    patch.setattr(brandes, "_block_sum", lambda value, parts, lane: value)


def lists_no_hub(patch):
    add = levels._add_task
    patch.setattr(levels, "_add_task", lambda cell, kind, *rest: kind == levels.HUB or add(cell, kind, *rest))


def stops_at_depth_32(patch):
    launch = Launch.__call__

    def faulty(self, kernel, *arguments):
        if kernel is not levels.list_next_level or arguments[0] < 32:
            launch(self, kernel, *arguments)

    patch.setattr(Launch, "__call__", faulty)


@pytest.mark.parametrize(
    ("fault", "kind", "name"),
    [
        (loses_lane_31, "vertices", "two groups of sources"),
        (loses_lane_31, "distances", "two groups of sources"),
        (takes_every_group_for_the_first, "vertices", "two groups of sources"),
        (takes_every_group_for_the_first, "distances", "two groups of sources"),
        (loses_the_vote_of_lane_31, "vertices", "long rows of arcs"),
        (reading_one_chunk("_sum_rows", 32), "vertices", "long rows of arcs"),
        (reading_one_chunk("_sum_rows", 64), "vertices", "long rows of arcs"),
        (reading_one_chunk("_sum_rows_scoring_arcs", 32), "arcs", "long rows of arcs"),
        (sums_one_warp_of_a_hub, "vertices", "long rows of arcs"),
        (lists_no_hub, "distances", "long rows of arcs"),
        (stops_at_depth_32, "vertices", "a long path"),
        (stops_at_depth_32, "distances", "a long path"),
    ],
)
def test_the_check_catches_a_fault(fault, kind, name, monkeypatch):
    """The other trials are left out, for speed."""
    monkeypatch.setattr(jobs, "_passed", set())
    monkeypatch.setattr(jobs, "trials", lambda size: [each for each in trials(size) if each.name == name])
    fault(monkeypatch)
    with pytest.raises(kq.Error, match=f"failed its check.* on {name}"):
        job_to_check(kind).checked_gpu(None)


CALLS = {
    "memory": (Gpu, "free_bytes"),
    "allocation": (cuda, "device_array"),
    "upload": (cuda, "to_device"),
    "launch": (Launch, "__call__"),
    "download": (FakeCUDAArray, "copy_to_host"),
    "reset": (FakeCUDAArray, "copy_to_device"),
}


def fail_after(patch, call, successes):
    """The device fails from then on."""
    (owner, name), calls = CALLS[call], count()
    sound = getattr(owner, name)

    def failing(*arguments):
        if next(calls) < successes:
            return sound(*arguments)
        if call == "memory":
            return 0  # Another process has taken it.
        raise cuda.cudadrv.driver.CudaAPIError("CUDA_ERROR_UNKNOWN")

    patch.setattr(owner, name, failing)


@pytest.fixture
def chosen(monkeypatch):
    """`auto` chooses the simulator, as if it were a device that had passed its check."""
    monkeypatch.setattr(cost, "GPU_START_SECONDS", 0)
    monkeypatch.setattr(jobs, "trials", lambda size: [])
    monkeypatch.setattr(jobs, "_passed", set())
    for module in (device, jobs):
        monkeypatch.setattr(module, "is_simulated", lambda: False)


EDGES = [*ring(0, 1, 2, 3, 4), (0, 2)]
FAILURE = "The GPU failed.*CUDA_ERROR_UNKNOWN|too little memory"


@pytest.mark.parametrize(
    ("query", "call", "successes"),
    [
        *(("BETWEENNESS", call, 1) for call in ("memory", "allocation", "upload", "download")),
        ("BETWEENNESS", "launch", 9),
        ("BETWEENNESS", "reset", 0),
        ("EDGE BETWEENNESS", "launch", 3),
        ("SEPARATION", "download", 1),
    ],
)
@pytest.mark.usefixtures("chosen")
def test_auto_survives_a_failure_and_gpu_reports_it(query, call, successes, monkeypatch):
    with kq.connect(device="cpu", gpu_block_threads=32, threads=1) as session:
        session.register("g", EDGES)
        expected = list(session.query(query))
        with monkeypatch.context() as patch, pytest.warns(kq.Warning, match=f"({FAILURE}).*runs on the CPU"):
            fail_after(patch, call, successes)
            assert list(session.query(f"SET device = 'auto'; {query}")) == expected
        fail_after(monkeypatch, call, successes)
        with pytest.raises(kq.Error, match=FAILURE):
            session.query(f"SET device = 'gpu'; {query}")


@pytest.mark.usefixtures("chosen")
def test_a_failed_check_is_a_notice_under_auto_and_otherwise_an_error(monkeypatch):
    monkeypatch.setattr(jobs, "trials", lambda size: trials(size)[1:2])
    lists_no_hub(monkeypatch)
    with kq.connect(gpu_block_threads=32, threads=1) as session:
        with pytest.warns(kq.Warning, match="failed its check.*runs on the CPU"):
            assert [row[:2] for row in session.query("SEPARATION OF g", g=ring(0, 1, 2))] == [(1, 6)]
        with pytest.raises(kq.Error, match="failed its check"):
            session.query("SET device = 'gpu'; SEPARATION OF g", g=ring(0, 1, 2))


@pytest.mark.parametrize(("call", "successes"), [("allocation", 0), ("launch", 18), ("reset", 1)])
@pytest.mark.usefixtures("chosen")
def test_a_spark_task_goes_on_with_its_cpu(call, successes, monkeypatch):
    """The later failures come in the second slice, after the first has been added."""
    monkeypatch.setattr(jobs, "_SLICE_CELLS", 1)
    job, _ = brandes_job([(v, 33) for v in range(33)] + [(33, 34)], sources=range(33), directed=True)

    def task(required):
        on_gpu = jobs.to_gpu(job, jobs.GpuOptions(block_threads=32, required=required))
        with monkeypatch.context() as patch:
            fail_after(patch, call, successes)
            return [
                batch.to_pylist()[0] for batch in arrow.sum_slices(on_gpu, range(on_gpu.slices), 1e9, "0")
            ]

    report, piece = task(required=False)
    np.testing.assert_array_equal(np.frombuffer(piece["piece"]), ThreadRunner(1).total(job))
    assert report["reached"] == 2
    assert [text.endswith("A Spark task goes on with its CPU.") for text in report["notices"]] == [True]
    with pytest.raises(kq.Error, match=FAILURE):
        task(required=True)
