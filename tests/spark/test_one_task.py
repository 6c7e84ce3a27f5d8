"""Under `auto`, a graph that fits one task runs on the local kernel there, and stays off the driver."""

import networkx as nx
import pytest

import kq
from kq.engine.backends.local.backend import LocalBackend
from kq.engine.execution.runner import SessionRunner
from kq.planner.specs.connectivity import STATS
from kq.planner.specs.cycles import LONGEST_CYCLE
from kq.planner.specs.families import ALGORITHMS
from tests.spark.comparing import errors_of

IN_ONE_TASK = [spec for spec in ALGORITHMS if not spec.has_jobs and spec is not STATS]


@pytest.fixture(scope="module")
def sessions(spark, lesmis):
    with (
        kq.connect(backend="local") as local,
        kq.connect(backend="spark", spark=spark, partitions=3) as remote,
    ):
        for session in (local, remote):
            session.query("LOAD GRAPH g FROM $path; LOAD GRAPH d FROM g.edges DIRECTED", path=lesmis)
        yield local, remote


@pytest.fixture
def local_and_remote(sessions):
    for session in sessions:
        session.query("USE g")
    return sessions


@pytest.fixture
def nothing_reaches_the_driver(monkeypatch):
    monkeypatch.setattr(LocalBackend, "adopt", lambda _, entry, *__: pytest.fail(f"{entry.name} came here"))


@pytest.mark.parametrize("spec", IN_ONE_TASK, ids=lambda spec: spec.title)
def test_an_analysis_without_jobs_offers_none_to_share(spec, session, lesmis, monkeypatch):
    monkeypatch.setattr(SessionRunner, "total", lambda *_: pytest.fail("Mark its spec as sliced"))
    assert list(session.query(spec.example, g=lesmis))


@pytest.mark.parametrize("spec", IN_ONE_TASK, ids=lambda spec: spec.title)
@pytest.mark.usefixtures("nothing_reaches_the_driver")
def test_each_gives_the_local_answer_to_the_bit(spec, local_and_remote):
    query = spec.example.removeprefix("LOAD GRAPH d FROM g.edges DIRECTED;").replace(
        "ARRIVAL", "ARRIVAL OF d"
    )
    if spec is LONGEST_CYCLE:  # What it finds within a time limit may differ.
        query = "LONGEST CYCLE OF (g VERTICES WHERE id < 'D')"
    local, remote = (
        session.query(query.replace("INTO d;", "INTO t;").replace("3 OF d", "3 OF t"))
        for session in local_and_remote
    )
    assert list(remote) == list(local)
    assert "spark (broadcast)" in repr(remote)


@pytest.mark.usefixtures("nothing_reaches_the_driver")
def test_notices_errors_and_explain_come_back(local_and_remote):
    for query in ("COMMUNITIES ITERATIONS 1", "PAGERANK TOLERANCE 0.01 TOP 1"):
        local, remote = (session.query(query) for session in local_and_remote)
        assert remote.notices == local.notices
        assert ("total error" in repr(remote)) == ("TOLERANCE" in query)
    for query in ("BFS FROM 'nobody'", "SHORTEST PATHS FROM 'Myriel' WEIGHTED BY -weight"):
        local, remote = errors_of(local_and_remote, query)
        assert str(remote) == str(local)
    steps = dict(local_and_remote[1].query("EXPLAIN PAGERANK"))
    assert "one task" in steps["partitions"]
    assert "from a short trial" in steps["forecast time"]


def test_sql_that_reads_a_file_of_the_driver_runs_there(local_and_remote, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "factor.csv").write_text("factor\n3\n")
    query = "DEGREES WEIGHTED BY weight * (SELECT factor FROM 'factor.csv') TOP 1"
    local, remote = (list(session.query(query)) for session in local_and_remote)
    assert remote == local


def test_rows_keep_their_order_across_partitions(spark):
    """The first row of an edge decides which way round the result gives it."""
    ends = ["IF(id < 40, id + 1, id - 40) AS source", "IF(id < 40, id, id - 39) AS target"]
    with kq.connect(backend="spark", spark=spark) as session:
        session.register("g", spark.range(79, numPartitions=7).selectExpr(*ends))
        assert {row[:2] for row in session.query("BRIDGES")} == {(v + 1, v) for v in range(40)}


def test_a_large_group_has_the_attributes_of_its_vertices(spark, monkeypatch):
    monkeypatch.setattr("kq.engine.session.operators.groups_on_spark.MOST_ROWS_IN_A_TASK", 1)
    graph = nx.Graph([(1, 2, {"layer": 0}), (2, 3, {"layer": 0})])
    nx.set_node_attributes(graph, {1: 10, 2: 20, 3: 30}, "age")
    with kq.connect(backend="spark", spark=spark) as session:
        found = session.query("ITERATE START x = age STEP x = max(sender.x) ROUNDS 1 FOR EACH layer", g=graph)
        assert list(found) == [(0, 1, 20), (0, 2, 30), (0, 3, 20)]
