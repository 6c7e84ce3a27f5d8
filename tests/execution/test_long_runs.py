"""Progress, cancelling, checkpoints, forecasts and memory limits."""

import logging
import os
import signal
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

import kq
from kq.engine.execution import checkpoints, runner
from kq.engine.execution.checkpoints import Checkpoints
from kq.engine.execution.machine import container_limits
from kq.engine.execution.runner import SessionRunner
from tests.execution.jobs import Counting
from tests.processes import KQ, PATIENCE_SECONDS, wait_for
from tests.spark.fixtures import LIGHT_SPARK

ENDLESS = "CYCLES LEN 30"
# The product itself, but saving after every slice, so that a job of a second has many points to be killed at.
EAGER_SAVER = """
import sys, kq.engine.execution.checkpoints, kq.engine.shell.cli
kq.engine.execution.checkpoints.SAVE_EVERY_SECONDS = 0
kq.engine.shell.cli.main(sys.argv[1:])
"""


@pytest.fixture(scope="module")
def edges(tmp_path_factory):
    path = tmp_path_factory.mktemp("graph") / "edges.txt"
    nx.write_edgelist(nx.gnm_random_graph(9000, 45000, seed=1), path, data=False)
    return path


@pytest.mark.parametrize(
    "query", ["BETWEENNESS", "CLOSENESS WEIGHTED BY 1 + source % 3 WHERE id < 2000", "CYCLES LEN 8"]
)
def test_a_killed_job_resumes_to_the_same_bits(edges, tmp_path, query):
    arguments = ["-g", edges, "-c", query, "--set", "threads=1"]
    expected = subprocess.run([*KQ, *arguments], capture_output=True, check=True).stdout
    saving = [sys.executable, "-c", EAGER_SAVER, *arguments, "--set", f"checkpoint_dir={tmp_path}"]

    def saved():
        return {file.read_bytes() for file in tmp_path.glob("*.kq-checkpoint")}

    for _ in range(2):
        before = saved()
        with subprocess.Popen(saving, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            wait_for(lambda before=before: saved() - before)
            process.kill()
        assert process.returncode == -signal.SIGKILL
    resumed = subprocess.run([*KQ, *saving[3:], "--set", "threads=2"], capture_output=True, check=True)
    assert b"Resuming" in resumed.stderr
    assert resumed.stdout == expected
    assert list(tmp_path.iterdir()) == []


def test_a_job_killed_on_spark_resumes(edges, tmp_path, spark, caplog):
    query = "BETWEENNESS WEIGHTED BY 1 + source % 3 SAMPLE 3000"
    short_waves = (
        "from kq.engine.backends.spark.graph import broadcast\n"
        "broadcast.FIRST_WAVE_SECONDS = broadcast.CHECKPOINTED_WAVE_SECONDS = 0.1"
    )
    arguments = ["-g", edges, "-c", query, "--backend", "spark", "--set", f"checkpoint_dir={tmp_path}"]
    variables = os.environ | {"PYSPARK_SUBMIT_ARGS": LIGHT_SPARK}
    with subprocess.Popen(
        [sys.executable, "-c", short_waves + EAGER_SAVER, *arguments], env=variables
    ) as process:
        wait_for(lambda: process.poll() is not None or list(tmp_path.glob("*.kq-checkpoint")))
        process.kill()
    assert process.returncode == -signal.SIGKILL
    with (
        kq.connect(backend="spark", spark=spark, checkpoint_dir=tmp_path) as session,
        caplog.at_level(logging.INFO, "kq"),
    ):
        resumed = dict(session.query(query, g=edges))
    assert "Resuming" in caplog.text
    assert resumed == pytest.approx(dict(kq.query(query, g=edges)), rel=1e-9)


def test_a_stale_or_torn_checkpoint_is_never_used(tmp_path):
    def total(job):
        return SessionRunner(1, Checkpoints(str(tmp_path)), "").total(job).tolist()

    job, other = Counting(np.arange(4.0)), Counting(np.ones(4))
    checkpoint = Checkpoints(str(tmp_path)).open(job)
    checkpoint.save(2, np.array([7.0, 7, 0, 0]))
    content = checkpoint.path.read_bytes()
    assert total(Counting(np.arange(4.0))) == [7, 7, 2, 3]
    checkpoints.Checkpoint(tmp_path, other).path.write_bytes(content)
    assert total(other) == [1, 1, 1, 1]
    for damaged in (b"", content[:-1], content[:-1] + b"\x01"):
        checkpoint.path.write_bytes(damaged)
        assert total(job) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    "query", [ENDLESS, "SELECT max(hash(range)) FROM range(1e13::BIGINT)", "LIST CYCLES LEN 30 INTO 'c.csv'"]
)
def test_ctrl_c_ends_a_batch_with_130(edges, tmp_path, query):
    with subprocess.Popen(
        [*KQ, "-g", edges, "-c", query], stderr=subprocess.PIPE, text=True, cwd=tmp_path
    ) as process:
        next(line for line in process.stderr if "so far" in line)
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE_SECONDS) == 130
        assert "Traceback" not in process.stderr.read()
    assert not (tmp_path / "c.csv").exists()


def test_a_long_job_shows_its_time_left_and_a_way_round(edges, caplog, monkeypatch):
    monkeypatch.setattr(runner, "LONG_JOB_SECONDS", 0)
    monkeypatch.setattr(runner, "RATE_SETTLES_SECONDS", 0)

    def interrupt(progress, seconds):
        if progress and progress.seconds_left and "SAMPLE" in caplog.text:
            assert 0 < progress.done < progress.total
            raise KeyboardInterrupt

    with kq.connect(progress=interrupt, threads=1) as session, caplog.at_level(logging.INFO, "kq"):
        session.register("g", edges)
        with pytest.raises(KeyboardInterrupt):
            session.query("BETWEENNESS WEIGHTED BY 1 + source % 3 INTO scores")
        assert "EPSILON" in caplog.text
        assert list(session.query("SHOW TABLES")) == []


def test_explain_forecasts_what_it_cannot_run(session, edges):
    steps = dict(session.query(f"EXPLAIN {ENDLESS}", g=edges))
    assert "years" in steps["forecast time"]
    assert {"plan", "backend", "strategy", "device", "forecast memory"} <= steps.keys()
    assert dict(session.query("EXPLAIN ANALYZE DEGREES TOP 7"))["measured rows"] == "7"


def test_workers_narrow_to_fit_and_then_refuse():
    narrow = SessionRunner(4, Checkpoints(None), "")
    narrow.spare_bytes = 250
    assert narrow.workers_for(Counting(np.ones(4))) == 2
    narrow.spare_bytes = 99
    with pytest.raises(kq.Error, match=r"100 B.*99 B"):
        narrow.total(Counting(np.ones(4)))


def test_memory_limit_refuses_before_starting(session, edges):
    with pytest.raises(kq.Error, match=r"about [\d.]+ MB of memory.*\(1 MB\)"):
        session.query("SET memory_limit = 1MB; BETWEENNESS", g=edges)


def test_memory_limit_moves_a_query_to_spark(spark, lesmis):
    with kq.connect(spark=spark) as session:
        expected = dict(session.query("BETWEENNESS", g=lesmis))
        moved = session.query("SET memory_limit = 10KB; BETWEENNESS")
        assert "spark" in repr(moved)
        assert dict(moved) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/pod/box",
            {
                "pod/cpu.max": "150000 100000",
                "pod/box/cpu.max": "max 100000",
                "pod/box/memory.max": "4096",
                "memory.max": "max",
            },
        ),
        (
            "3:cpu,cpuacct:/hidden\n2:memory:/hidden",
            {
                "cpu,cpuacct/cpu.cfs_quota_us": "150000",
                "cpu,cpuacct/cpu.cfs_period_us": "100000",
                "memory/memory.limit_in_bytes": "4096",
            },
        ),
    ],
)
def test_container_limits(tmp_path, membership, files):
    for name, content in {"membership": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    assert container_limits(tmp_path, tmp_path / "membership") == (1.5, 4096)
