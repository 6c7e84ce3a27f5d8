"""The superstep driver: its plans, its limits, and what it leaves behind."""

import logging
import re
import threading
import time
from itertools import pairwise

import pyarrow as pa
import pytest

import kq
from kq import Error
from kq.engine.backends.spark.cluster.job_group import JobGroup
from kq.engine.backends.spark.graph import sources
from kq.engine.backends.spark.graph.searching import search
from kq.engine.backends.spark.graph.sources import Saving, accumulate
from kq.engine.backends.spark.graph.supersteps import Supersteps
from kq.udfs.runtime.jobs import Cancelled
from kq.udfs.runtime.threads import ThreadRunner

pytestmark = pytest.mark.spark


def record_plans(graph, monkeypatch):
    """The executed plan of each job of rounds from here on, and how many RDDs its rows depend on."""
    plans, lineages = [], []
    keep = graph.steps.keep_and_collect

    def recording(frame, *others):
        table, found = keep(frame, *others)
        with graph.steps.query.settings({"spark.sql.maxPlanStringLength": 100_000}):
            plans.append(frame._jdf.queryExecution().executedPlan().toString())
        lineages.append(table.persisted.rdd.toDebugString().count("RDD["))
        return table, found

    graph.blocks()
    monkeypatch.setattr(graph.steps, "keep_and_collect", recording)
    return plans, lineages


def leftovers(cluster):
    views = cluster.spark._jsparkSession.sessionState().catalog().getTempViewNames().toString()
    settings = cluster.spark._jsparkSession.conf().getAll().toString()
    group = cluster.context.getLocalProperty("spark.jobGroup.id")
    return set(cluster.context._jsc.getPersistentRDDs()), (
        views,
        sorted(re.split("[(),] ?", settings)),
        group,
    )


def test_a_round_has_one_exchange_and_neither_moves_the_blocks_nor_grows_the_plan(spark_graph, monkeypatch):
    zigzag = [v // 2 + 100 * (v % 2) for v in range(9)]
    graph = spark_graph(list(pairwise(zigzag)), directed=True, partitions=5)
    plans, lineages = record_plans(graph, monkeypatch)
    assert dict(search(graph, pa.table({"id": [0]})).collect()) == {v: at for at, v in enumerate(zigzag)}
    assert len(plans) >= 3
    for plan in plans[1:]:
        assert len(re.findall("Exchange", plan)) == len(re.findall("MapInArrow", plan)) == 2
        assert re.findall(r"Sort \[.*\n.*stored", plan) == []
    assert len(set(lineages[1:])) == 1


def test_the_blocks_are_dealt_evenly_among_as_many_tasks_as_there_are_cores(spark_graph):
    stored = spark_graph([(v, v + 1) for v in range(300)], partitions=6).blocks().stored
    rows = stored.persisted.frame.where("part >= 0").selectExpr("part", "spark_partition_id()").collect()
    assert [dict(rows)[part] for part in stored.parts] == [0, 1] * 3


@pytest.mark.parametrize("prefix", ["", "v"], ids=["integers", "text"])
def test_blocks_are_cut_from_packed_edges(spark, session, monkeypatch, prefix):
    monkeypatch.setattr("kq.engine.backends.spark.tables.packing.LEAST_PACKED_ROWS", 1)
    ends = [f"concat('{prefix}', id * {step} % 9)" if prefix else f"id * {step} % 9" for step in (2, 5)]
    rows = spark.range(14).selectExpr(f"{ends[0]} AS source", f"{ends[1]} AS target", "id % 4 AS weight")
    rows = rows.union(rows.selectExpr("source", "'v1'" if prefix else "1", "weight + 3"))
    session.register("g", rows.toArrow(), directed=True)
    with kq.connect(spark=spark, backend="spark", strategy="messages", partitions=3) as distributed:
        distributed.register("g", rows, directed=True)
        for query in (f"SHORTEST PATHS FROM '{prefix}1' DIRECTION IN WEIGHTED", "KCORE"):
            assert list(distributed.query(query)) == list(session.query(query))
        [parts] = distributed._driver.workspace.spark.selector.parts.values()
        assert parts["edges"].packed


def test_blocks_serve_later_statements_and_go_with_their_graph(spark, cluster):
    with kq.connect(spark=spark, backend="spark", strategy="messages") as session:
        session.register("g", [(1, 2), (2, 3)])
        assert list(session.query("COMPONENTS")) == [(1, 1), (2, 1), (3, 1)]
        [edges] = [parts["edges"] for parts in session._driver.workspace.spark.selector.parts.values()]
        [stored] = edges.blocks[False].values()
        assert list(session.query("BFS FROM 3")) == [(3, 0, None), (2, 1, 3), (1, 2, 2)]
        assert list(edges.blocks[False].values()) == [stored]
        assert stored.persisted.rdd.id() in leftovers(cluster)[0]
        assert list(session.query("INSERT INTO g FROM (SELECT 0 AS source, 3 AS target); COMPONENTS"))[
            -1
        ] == (3, 0)
        assert stored.persisted.rdd.id() not in leftovers(cluster)[0]


@pytest.mark.parametrize("ending", ["success", "round limit", "failure", "cancel"])
def test_nothing_is_left_behind(cluster, ending):
    cached, others = leftovers(cluster)
    runner = ThreadRunner(1)

    def step(state):
        runner.stop[0] = ending == "cancel"
        return f"SELECT id - 1 AS id {', raise_error(id)' if ending == 'failure' else ''} FROM {state}"

    def run():
        with JobGroup(cluster, runner) as query, Supersteps(query, 3, 2) as steps:
            state = steps.materialize("SELECT * FROM range(4)", by="id")
            limit = 2 if ending == "round limit" else 3
            return steps.iterate(state, step, active="id > 0", label="Counting down", limit=limit).count

    if ending == "success":
        assert run() == 0
    else:
        message = {
            "round limit": "Counting down did not converge in 2",
            "failure": "Spark failed",
            "cancel": None,
        }
        with pytest.raises(Cancelled if ending == "cancel" else Error, match=message[ending]):
            run()
    assert leftovers(cluster)[0] <= cached
    assert leftovers(cluster)[1] == others


def test_another_thread_cancels_a_running_job(cluster):
    runner = ThreadRunner(1)
    reports = []
    runner.advance = lambda *report: (reports.append(report), runner.stop.fill(True))
    with pytest.raises(Cancelled), JobGroup(cluster, runner, "Sleeping"):
        cluster.spark.range(2).selectExpr("java_method('java.lang.Thread', 'sleep', 600000L + id)").collect()
    assert reports[0] == ("Sleeping", 0, 2)
    deadline = time.monotonic() + 60
    while cluster.context.statusTracker().getActiveJobsIds() and time.monotonic() < deadline:
        threading.Event().wait(0.05)
    assert not cluster.context.statusTracker().getActiveJobsIds()


class TestResuming:
    @pytest.fixture
    def sum_ids(self, spark_graph, monkeypatch, tmp_path):
        """Adds up the ids, two a batch. Gives the sum and the batches that it took, or crashes."""
        monkeypatch.setattr(sources, "SAVE_SECONDS", 0)

        def run(edges, *, crash=False, question="sum"):
            graph = spark_graph(edges)
            batches = []

            def add(total, batch):
                if crash and batches:
                    raise KeyboardInterrupt
                batches.append(batch)
                return f"SELECT id + (SELECT sum(id) FROM {batch.rows}) AS id FROM {total}"

            saving = Saving(str(tmp_path), question)
            total = accumulate(
                graph, graph.ranks, batch_size=2, label="", start="SELECT 0L AS id", add=add, saving=saving
            )
            return total.frame.first().id, len(batches)

        with pytest.raises(KeyboardInterrupt):
            run([(1, 2), (3, 4)], crash=True)
        return run

    def test_only_the_same_question_of_the_same_graph_resumes(self, sum_ids, tmp_path, caplog):
        assert sum_ids([(1, 3), (2, 4)]) == (10, 2)
        assert sum_ids([(1, 2), (3, 4)], question="another") == (10, 2)
        with caplog.at_level(logging.INFO, "kq"):
            assert sum_ids([(4, 3), (1, 2), (2, 1)]) == (10, 1)
        assert "Resuming" in caplog.text
        assert not list(tmp_path.iterdir())

    def test_a_torn_save_is_not_used(self, sum_ids, tmp_path):
        (part,) = tmp_path.rglob("*.parquet")
        part.write_bytes(part.read_bytes()[:-9])
        assert sum_ids([(1, 2), (3, 4)]) == (10, 2)
