"""kq sessions share one SparkSession with each other and with its owner."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import kq

pytestmark = pytest.mark.spark


def state_of(spark):
    context = spark.sparkContext
    return {
        "settings": spark._jsparkSession.conf().getAll().toString(),
        "tables": spark.catalog.listTables("global_temp"),
        "checkpoints": context.getCheckpointDir(),
        "job group": context.getLocalProperty("spark.jobGroup.id"),
        "default": type(spark).builder.getOrCreate()._jsparkSession,
        "active": type(spark).active()._jsparkSession,
    }


def test_a_users_session_is_left_as_found(spark):
    edges = spark.sql("SELECT * FROM VALUES (1L, 2L), (2L, 3L) AS t(source, target)").cache()
    edges.createTempView("mine")
    before = state_of(spark)
    with kq.connect(spark=spark, strategy="messages") as session:
        session.register("g", edges)
        scores = session.query("BETWEENNESS").to_spark()
        with pytest.raises(kq.Error, match="no vertex"):
            session.query("BFS FROM 9")
    assert state_of(spark) == before
    assert spark.catalog.isCached("mine")
    assert scores.sparkSession is spark
    assert dict(scores.collect()) == {1: 0, 2: 1, 3: 0}
    spark.catalog.dropTempView("mine")


def test_sessions_run_side_by_side_and_close_apart(spark):
    def distances(length):
        with kq.connect(backend="spark", strategy="messages", partitions=length // 3 + 1) as session:
            session.register("g", [(v, v + 1) for v in range(length)])
            return [distance for _, distance in session.query("SHORTEST PATHS FROM 0")]

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(distances, [1, 5])) == [[0, 1], [0, 1, 2, 3, 4, 5]]


def test_another_master_is_refused_while_spark_is_in_use(spark):
    with (
        kq.connect(backend="spark", master="local[7]") as session,
        pytest.raises(kq.Error, match="already runs"),
    ):
        session.register("g", [(1, 2)])
        session.query("BFS FROM 1")


def test_something_else_in_place_of_a_session_is_refused(spark):
    with (
        pytest.raises(kq.Error, match="must be a SparkSession"),
        kq.connect(backend="spark", spark="local") as session,
    ):
        session.register("g", [(1, 2)])
        session.query("BFS FROM 1")
