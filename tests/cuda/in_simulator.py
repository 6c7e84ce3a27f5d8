"""The kernel checks and whole queries in the CUDA simulator. `test_simulator.py` runs these tests."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from numba import cuda

import kq
from kq.planner.optimizer import cost
from kq.udfs.centrality.cuda.launcher import Launch
from kq.udfs.runtime.cuda_simulator import simulating_warps
from tests.cuda import sanitizer
from tests.cuda.faults import *  # noqa: F403
from tests.cuda.kernel_checks import *  # noqa: F403
from tests.cuda.kernel_checks import WHEEL, ring

sanitizer.install()


@pytest.fixture(scope="module", autouse=True)
def record_signatures():
    """Writes the kernel and the argument types of each launch to a file, for compiling to PTX."""
    signatures, launch = set(), Launch.__call__

    def recorded(self, kernel, *arguments):
        types = [(str(np.asarray(each).dtype), np.ndim(each)) for each in arguments]
        signatures.add((kernel.__module__, kernel.__name__, *types))
        launch(self, kernel, *arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Launch, "__call__", recorded)
        yield
    Path(os.environ["KQ_TEST_SIGNATURES"]).write_text(json.dumps(sorted(signatures)))


def test_the_simulator_finds_a_race():
    @cuda.jit
    def increment(total):
        total[0] += 1

    with simulating_warps(), pytest.raises(sanitizer.Race):
        increment[1, 32](cuda.to_device(np.zeros(1)))


def test_the_simulator_finds_a_diverged_warp():
    @cuda.jit
    def vote():
        if cuda.threadIdx.x:
            cuda.ballot_sync(0xFFFFFFFF, True)

    with simulating_warps(), pytest.raises(RuntimeError, match="never reach"):
        vote[1, 32]()


def device_of(session, query):
    return dict(tuple(row) for row in session.query(f"EXPLAIN ANALYZE {query}"))["device"]


@pytest.mark.parametrize(
    "query",
    [
        "BETWEENNESS",
        "BETWEENNESS FROM (0, 1) TO (3, 4)",
        "EDGE BETWEENNESS",
        "CLOSENESS",
        "HARMONIC",
        "SEPARATION",
        "ECCENTRICITY",
    ],
)
def test_a_query_gives_the_cpu_s_rows(query, batches):
    # Enough sources that no analysis prefers plain searches.
    edges = [*ring(0, 1, 2, 3, 4), (0, 2)] if "BETWEENNESS" in query else [*WHEEL, (7, 8), (8, 9)]
    with kq.connect(gpu_block_threads=7, gpu_virtual_degree=1) as session:
        session.register("g", edges)
        expected = [pytest.approx(tuple(row), 1e-12) for row in session.query(query)]
        assert batches == []
        session.query("SET device = 'gpu'")
        assert [tuple(row) for row in session.query(query)] == expected
        assert batches


def test_explain_names_the_device(monkeypatch, batches):
    with kq.connect(gpu_block_threads=32, threads=1) as session:
        session.register("g", WHEEL)
        assert device_of(session, "BETWEENNESS") == "cpu: the work is too little to repay starting a GPU"
        monkeypatch.setattr(cost, "GPU_START_SECONDS", 0)
        assert device_of(session, "BETWEENNESS") == "cpu: the CUDA simulator is never chosen"
        session.query("SET device = 'gpu'")
        assert device_of(session, "BETWEENNESS WEIGHTED BY 2") == "cpu: weighted queries run on the CPU"
        assert batches == []
        assert "the CUDA simulator passed" in device_of(session, "BETWEENNESS SAMPLE 1")
