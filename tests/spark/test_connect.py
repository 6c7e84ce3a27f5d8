"""What is particular to Spark Connect, against a real server. The corpus runs there too."""

import json
import logging
import os
import socket
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

import kq
from tests.spark.servers import MOST_RESULT_BYTES

pytestmark = pytest.mark.spark

PROGRAM = Path(__file__).with_name("programs") / "connect_client.py"
GRAPH = nx.house_x_graph()
BETWEENNESS = pytest.approx(nx.betweenness_centrality(GRAPH, normalized=False))


def state_of(spark):
    return (
        spark.conf.getAll,
        spark.catalog.listTables(),
        spark.catalog.listTables("global_temp"),
        spark.getTags(),
    )


def test_a_dataframe_brings_its_session_which_is_left_as_found(remote_spark, caplog):
    edges = remote_spark.createDataFrame(list(GRAPH.edges), "source long, target long").cache()
    before = state_of(remote_spark), dict(os.environ)
    with caplog.at_level(logging.INFO, "kq"), kq.connect(strategy="messages") as session:
        session.register("g", edges, directed=False)
        scores = session.query("BETWEENNESS").to_spark()
        with pytest.raises(kq.Error, match="no vertex"):
            session.query("BFS FROM 9")
    assert scores.sparkSession is remote_spark
    assert dict(scores.collect()) == BETWEENNESS
    assert (state_of(remote_spark), dict(os.environ)) == before
    assert edges.is_cached
    assert "forbids" not in caplog.text
    edges.unpersist()


def test_a_client_needs_no_java_and_ends_cleanly(connect_url, tmp_path):
    finished = subprocess.run(
        [sys.executable, PROGRAM, connect_url],
        env=os.environ | {"JAVA_HOME": "/nowhere", "PATH": str(tmp_path)},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert (finished.returncode, finished.stderr) == (0, ""), finished.stderr
    found = json.loads(finished.stdout)
    assert dict(found["broadcast"]) == dict(found["messages"]) == dict.fromkeys(range(10), pytest.approx(3))
    assert found["interrupted"] == [[10]]


def test_a_server_that_is_not_there_is_named_without_its_token():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"sc://127.0.0.1:{unused.getsockname()[1]}"
        with (
            pytest.raises(kq.Error) as caught,
            kq.connect(backend="spark", master=f"{address}/;token=hush") as session,
        ):
            session.register("g", [(1, 2)])
    assert caught.value.message == f"No Spark Connect server answers at '{address}'"


def test_a_token_is_not_shown():
    shown = kq.query("SET master = 'sc://127.0.0.1:1/;token=hush'; SHOW SETTINGS")
    assert next(row[1] for row in shown if row[0] == "master") == "sc://127.0.0.1:1"


def test_many_supersteps_do_not_slow_the_planning(remote_spark):
    """Each join would square the estimate of the state's size, and 2 ** 30 digits take for ever."""
    with kq.connect(backend="spark", spark=remote_spark, strategy="messages") as session:
        joined = "ITERATE START t = id::VARCHAR STEP t = least(t, min(sender.t))"
        assert dict(session.query(joined, g=nx.path_graph(30))) == dict.fromkeys(range(30), "0")


def test_rounds_on_several_blocks_and_rows_that_are_read_after_the_statement(remote_spark):
    with kq.connect(backend="spark", spark=remote_spark, strategy="messages", partitions=3) as session:
        assert dict(session.query("BETWEENNESS", g=GRAPH)) == BETWEENNESS
        lengths = nx.all_pairs_shortest_path_length(GRAPH)
        assert set(session.query("ALL PAIRS")) == {
            (u, v, d) for u, each in lengths for v, d in each.items() if d
        }


def test_wide_rows_stay_under_the_limit_on_results(remote_spark):
    wide = remote_spark.range(0, 3000, 1, 1).selectExpr("id", "repeat(sha2(string(id), 256), 100) AS text")
    with kq.connect(spark=remote_spark) as session:
        rows = session.query("SELECT * FROM wide", wide=wide).to_arrow()
    assert rows["id"].to_pylist() == list(range(3000))
    assert rows.nbytes > 2 * MOST_RESULT_BYTES


def test_a_large_graph_goes_to_the_server_and_its_executors(remote_spark):
    graph = nx.gnm_random_graph(20_000, 60_000, seed=1)
    scores = []
    for options in (
        {"backend": "local"},
        {"backend": "spark", "spark": remote_spark, "strategy": "broadcast"},
    ):
        with kq.connect(**options) as session:
            scores.append(dict(session.query("BETWEENNESS SAMPLE 64 SEED 1", g=graph)))
            assert list(session.query("SELECT count(*) FROM g.edges")) == [(60_000,)]
    assert scores[1] == pytest.approx(scores[0])


@pytest.mark.parametrize("name", ["out.csv.gz", "out.parquet"])
def test_a_url_is_replaced_even_by_rows_that_came_from_it(remote_spark, tmp_path, name):
    url = (tmp_path / name).as_uri()
    with kq.connect(backend="spark", spark=remote_spark) as session:
        session.query(f"SELECT id FROM g.vertices INTO '{url}'; LOAD TABLE t FROM '{url}'", g=GRAPH)
        session.query(f"SELECT id * 2 AS twice FROM t INTO '{url}' REPLACE; LOAD TABLE t FROM '{url}'")
        assert sorted(session.query("SELECT twice FROM t")) == [(2 * vertex,) for vertex in GRAPH]
    assert not any(part.stat().st_size for part in tmp_path.glob(f".{name}.partial/part-*"))


@pytest.mark.parametrize(
    ("failing", "folder", "text"),
    [(1, "out", "old\n"), (2, ".out.partial", "new\n")],
    ids=["first", "second"],
)
def test_a_failed_replacement_leaves_one_whole_copy(connect_cluster, tmp_path, failing, folder, text):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "part-0").write_text("old\n")
    targets = []

    def write(target):
        targets.append(target)
        value = "string(raise_error('disk full'))" if len(targets) == failing else "'new'"
        connect_cluster.spark.range(1, numPartitions=1).selectExpr(value).write.mode("overwrite").text(target)

    with pytest.raises(Exception, match="disk full") as failure:
        connect_cluster.files.replace((tmp_path / "out").as_uri(), write)
    assert [part.read_text() for part in (tmp_path / folder).glob("part-*")] == [text]
    assert failing == 1 or folder in failure.value.hint


@pytest.mark.parametrize("in_files", [False, True], ids=["through the client", "through files"])
def test_a_host_that_forbids_everything_optional(connect_url, tmp_path, caplog, in_files):
    from tests.spark import hosts

    rules = {hosts.is_checkpoint, hosts.is_artifact, hosts.is_clone, hosts.is_setting}
    spark, refused = hosts.restricted_session(connect_url, hosts.is_cache, *rules)
    spark.range(1).collect()  # Delta adds settings of its own on first use.
    before = spark.conf.getAll
    folder = tmp_path.as_uri() if in_files else None
    with caplog.at_level(logging.INFO, "kq"), kq.connect(backend="spark", spark=spark) as session:
        assert dict(session.query("SET strategy = broadcast; BETWEENNESS", g=GRAPH)) == BETWEENNESS
        session.query("SET checkpoint_dir = $folder", folder=folder or "default")
        for strategy in ("auto", "messages"):
            found = session.query(f"SET partitions = 2; SET strategy = {strategy}; SHORTEST PATHS FROM 4")
            assert dict(found) == nx.shortest_path_length(GRAPH, 4)
    assert refused == rules
    assert spark.conf.getAll == before
    assert bool(list(tmp_path.glob("kq-rows-*"))) == in_files
    assert in_files or "forbids checkpoints" in caplog.text
    spark.stop()


def expire(session):
    """End the server's side of kq's own session, as its idle timeout does."""
    session._driver.workspace.spark.cluster.spark.client.release_session()


def test_an_expired_session_is_renewed_and_says_what_was_lost(connect_url):
    with kq.connect(backend="spark", master=connect_url) as session:
        session.register("g", GRAPH)
        session.query("SELECT id FROM g.vertices INTO ids")
        expire(session)
        with (
            pytest.warns(kq.Warning, match="had ended.*again: the table ids"),
            pytest.raises(kq.Error) as caught,
        ):
            session.query("FROM ids")
        assert "had ended" in caught.value.hint
        expire(session)
        found = session.query("SELECT count(*) FROM g.edges")
        assert list(found) == [(len(GRAPH.edges),)]
        assert "No graph or table was lost" in found.notices[0]


def test_a_given_session_serves_again_until_it_ends_itself(connect_url):
    from pyspark.sql.connect.session import SparkSession

    spark = SparkSession(connect_url)
    spark.range(2).createTempView("mine")
    with kq.connect(backend="spark", spark=spark) as session:
        session.register("g", GRAPH)
        expire(session)
        assert list(session.query("LOAD TABLE t FROM mine; SELECT count(*) FROM t")) == [(2,)]
        expire(session)
        spark.client.release_session()
        assert list(session.query("SELECT count(*) FROM g.vertices")) == [(len(GRAPH),)]
        with pytest.raises(kq.Error, match="ended the session"):
            session.query("LOAD TABLE t FROM mine")
    spark.client.close()
