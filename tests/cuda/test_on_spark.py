"""The GPU job through Spark's mapInArrow, on a real executor whose GPU Spark schedules."""

import json
import sys
from pathlib import Path

import pytest

from tests.oracles import betweenness as oracle
from tests.spark.test_processes import found_by, run

EDGES = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 0), (1, 4), (0, 6)]


@pytest.mark.spark
def test_a_task_runs_on_the_gpu_that_spark_gave_it(tmp_path):
    found = found_by(
        run([sys.executable, Path(__file__).with_name("on_executor.py"), json.dumps(EDGES)], tmp_path)
    )
    assert found["refusal"].startswith("Spark gave this task GPU 7, but CUDA lists no device")
    exact = oracle.betweenness(range(7), EDGES, directed=False)
    assert dict(found["scores"]) == pytest.approx({v: float(score) for v, score in exact.items()}, 1e-12)
    assert dict(found["fallback"]) == pytest.approx(dict(found["scores"]), 1e-12)
    assert [text for text in found["notices"] if "no CUDA driver" in text and "with its CPU" in text]
