"""Asking for a GPU that is not there is an error, and not asking never touches CUDA."""

import subprocess
import sys
import traceback

import numpy as np
import pytest

import kq
from kq.planner.optimizer import cost
from kq.udfs.centrality.betweenness.scores import betweenness
from kq.udfs.centrality.cuda import jobs
from kq.udfs.paths import summaries
from kq.udfs.runtime import arrow, cuda_device
from kq.udfs.runtime.threads import ThreadRunner
from tests.centrality.graphs import graph_of

PATH = [(1, 2), (2, 3)]
PENTAGON = [(v, (v + 1) % 5) for v in range(5)]


@pytest.fixture(autouse=True)
def no_driver(monkeypatch, tmp_path):
    """Hides any real device."""
    monkeypatch.setenv("NUMBA_CUDA_DRIVER", str(tmp_path / "libcuda.so"))
    monkeypatch.delenv("NUMBA_ENABLE_CUDASIM", raising=False)


def refusal(edges):
    with pytest.raises(kq.Error) as caught:
        kq.query("SET device = 'gpu'; BETWEENNESS OF g", g=edges)
    return caught.value


@pytest.mark.parametrize("edges", [PATH, PENTAGON])
def test_no_driver(edges):
    error = refusal(edges)
    assert "no CUDA driver" in error.message
    assert "device = 'cpu'" in error.hint


@pytest.mark.parametrize("query", ["EDGE BETWEENNESS", "CLOSENESS", "HARMONIC", "SEPARATION", "ECCENTRICITY"])
def test_every_analysis_with_a_gpu_kernel_is_refused_alike(query):
    with pytest.raises(kq.Error, match="no CUDA driver"):
        kq.query(f"SET device = 'gpu'; {query} OF g", g=PENTAGON)


def test_the_other_analyses_run_on_the_cpu():
    assert list(kq.query("SET device = 'gpu'; KCORE OF g", g=PENTAGON)) == [(v, 2) for v in range(5)]


def test_an_executor_s_refusal_reaches_the_driver_in_its_own_words():
    failures = pytest.importorskip("kq.engine.backends.spark.cluster.failures")
    with pytest.raises(kq.Error) as caught:
        list(arrow.sum_slices(cuda_device.GpuPresence(), range(1), 1, "0"))
    told = failures.explain_failure(Exception("".join(traceback.format_exception(caught.value))))
    assert told.message.startswith("No GPU can be used")
    assert told.hint == cuda_device.USE_THE_CPU


def test_no_extra(monkeypatch):
    monkeypatch.setattr(cuda_device, "find_spec", lambda _: None)
    assert "'gpu' extra" in refusal(PENTAGON).message


def test_no_device(monkeypatch):
    monkeypatch.setattr(cuda_device, "_load_driver", lambda: None)
    monkeypatch.setattr(cuda_device, "_list_devices", list)
    assert "lists no device" in refusal(PENTAGON).message


@pytest.mark.parametrize(("address", "index"), [(None, 0), ("1", 1), ("GPU-b", 1)])
def test_an_address_is_an_index_or_a_uuid(monkeypatch, address, index):
    monkeypatch.setattr(cuda_device, "_load_driver", lambda: None)
    monkeypatch.setattr(cuda_device, "_list_devices", lambda: [("first", "GPU-a", 1), ("second", "GPU-b", 1)])
    assert cuda_device.find_gpu(address).index == index


def test_auto_says_why_it_used_the_cpu(monkeypatch):
    monkeypatch.setattr(cost, "GPU_START_SECONDS", 0)
    steps = dict(tuple(row) for row in kq.query("EXPLAIN BETWEENNESS OF g", g=PENTAGON))
    assert steps["device"].startswith("cpu: ")
    assert "no CUDA driver" in steps["device"]


def test_auto_imports_no_cuda_without_a_driver():
    script = f"""
import sys, kq, kq.planner.optimizer.cost
kq.planner.optimizer.cost.GPU_START_SECONDS = 0
kq.query("BETWEENNESS OF g", g={PENTAGON})
print([name for name in sys.modules if name.startswith(("numba.cuda", "cuda."))])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"


def test_a_gpu_must_save_more_time_than_its_start_takes():
    assert cost.repays_gpu_start(10, cores=2, gpu_as_cores=64)
    assert not cost.repays_gpu_start(10, cores=16, gpu_as_cores=64)
    assert not cost.repays_gpu_start(10_000, cores=64, gpu_as_cores=64)


@pytest.mark.parametrize("address", [None, "0"])
def test_a_task_with_no_working_gpu_adds_up_the_same_slices_on_its_cpu(address, monkeypatch):
    monkeypatch.setattr(jobs, "_SLICE_CELLS", 100)
    graph = graph_of(100, np.random.default_rng(0).integers(0, 100, (300, 2)).tolist(), directed=True)
    everyone = np.arange(graph.n, dtype=np.int32)

    class InTask(ThreadRunner):
        def total(self, job):
            on_gpu = jobs.to_gpu(job, jobs.GpuOptions(required=False))
            assert on_gpu.slices > 1
            return on_gpu.total_of(range(on_gpu.slices), self.stop, address)

    for analyse in (
        lambda runner: betweenness(graph, runner),
        lambda runner: summaries.summarize(graph, everyone, runner)[1],
        lambda runner: summaries.separation(graph, everyone, runner),
    ):
        np.testing.assert_allclose(analyse(InTask(1)), analyse(ThreadRunner(1)), 1e-12)
