"""Delta tables, Hive partitions, many files and Spark's catalog."""

import datetime
import shutil
from itertools import product

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import kq
from tests.spark.servers import delta_package

pytestmark = pytest.mark.spark


@pytest.fixture(params=["spark", "remote_spark"], ids=["classic", "connect"])
def any_spark(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def on_spark(any_spark):
    with kq.connect(backend="spark", spark=any_spark) as opened:
        yield opened


def loaded(session, origin):
    return session.query(f"LOAD TABLE t FROM '{origin}'; SELECT * FROM t").to_arrow().to_pylist()


@pytest.fixture(scope="module")
def delta_table(remote_spark, tmp_path_factory):
    """Written and overwritten by Spark, so that its folder holds rows that are no longer in it."""
    if not delta_package():
        pytest.skip("no release of Delta is known for this Spark")
    folder = tmp_path_factory.mktemp("lake") / "transfers"
    for first in (1, 7):
        rows = remote_spark.range(first, first + 2, numPartitions=1).selectExpr(
            "id AS source", "id + 1 AS target"
        )
        rows.write.format("delta").save(folder.as_uri(), mode="overwrite")
    return folder


def test_a_delta_table_is_its_current_snapshot(delta_table, on_spark, session):
    """The Connect server has Delta. The classic Spark lacks it, and leaves the table to the local reader."""
    expected = [{"source": 7, "target": 8}, {"source": 8, "target": 9}]
    assert loaded(on_spark, delta_table.as_uri()) == loaded(session, delta_table) == expected
    with pytest.raises(kq.Error, match="may hold deleted rows"):
        loaded(on_spark, f"{delta_table.as_uri()}/*.parquet")


@pytest.mark.parametrize("extension", ["parquet", "csv"])
def test_partitions_are_read_as_spark_reads_them(any_spark, on_spark, session, tmp_path, extension):
    rows = any_spark.range(4, numPartitions=1).selectExpr(
        "id AS source",
        "id + 1 AS target",
        "date'2024-05-06' + int(id % 2) AS day",
        "IF(id < 3, 'a b/c', NULL) AS kind",
    )
    folder = tmp_path / "table"
    rows.write.partitionBy("day", "kind").option("header", True).save(folder.as_uri(), extension)
    (folder / "_temporary").mkdir()
    (folder / "_temporary" / f"part-0.{extension}").write_bytes(next(folder.rglob("part-*")).read_bytes())
    expected = [row.asDict() for row in rows.collect()]
    for pattern in ("", f"/**/*.{extension}"):
        found = loaded(on_spark, folder.as_uri() + pattern)
        assert found == loaded(session, f"{folder}{pattern}")
        assert sorted(found, key=lambda row: row["source"]) == expected


def test_many_parquet_files_keep_their_order_and_name_a_bad_row(on_spark, session, tmp_path):
    for day, number in product((1, 2), range(6)):
        folder = tmp_path / f"day={datetime.date(2024, 1, day)}"
        folder.mkdir(exist_ok=True)
        targets = list(range(number * 7 % 5))  # Of uneven sizes, and some empty.
        sources = [None if (day, number, target) == (2, 4, 1) else number for target in targets]
        columns = {"source": pa.array(sources, pa.int64()), "target": pa.array(targets, pa.int64())}
        pq.write_table(pa.table(columns), folder / f"a {number}%.parquet")
    assert loaded(on_spark, tmp_path.as_uri()) == loaded(session, tmp_path)
    with pytest.raises(kq.Error, match=r"02/a 4%\.parquet, row 2: The source is missing"):
        on_spark.query(f"LOAD GRAPH g FROM '{tmp_path.as_uri()}'")


@pytest.mark.parametrize("scheme", ["file://", "viewfs://lake"], ids=["on this machine", "through Hadoop"])
def test_many_tiny_files_are_left_to_the_driver(spark, tmp_path, monkeypatch, scheme):
    for number in range(40):
        (tmp_path / f"n={number:02}").mkdir()
        pq.write_table(pa.table({"square": [number**2]}), tmp_path / f"n={number:02}" / "part.parquet")
    spark.sparkContext._jsc.hadoopConfiguration().set("fs.viewfs.mounttable.lake.linkFallback", "file:///")
    monkeypatch.delattr("kq.engine.backends.spark.reading.inputs.read_parquet")
    with kq.connect(spark=spark) as session:
        assert loaded(session, f"{scheme}{tmp_path}") == [{"square": n**2, "n": n} for n in range(40)]


def test_a_folder_is_written_and_replaced(on_spark, tmp_path):
    url = (tmp_path / "out.csv").as_uri()
    on_spark.register("g", [(1, 2), (2, 3)])
    on_spark.query(f"SELECT 0 AS old FROM g.edges INTO '{url}'; SELECT * FROM g.edges INTO '{url}'")
    assert loaded(on_spark, url) == [{"source": 1, "target": 2}, {"source": 2, "target": 3}]


@pytest.fixture
def sales(any_spark, tmp_path):
    any_spark.sql(f"CREATE DATABASE sales LOCATION '{tmp_path.as_uri()}'")
    edges = any_spark.range(3, numPartitions=1).selectExpr("id AS source", "id + 1 AS target")
    edges.write.saveAsTable("sales.transfers")
    edges.where("source > 0").createTempView("recent")
    yield
    any_spark.catalog.dropTempView("recent")
    any_spark.sql("DROP DATABASE sales CASCADE")


def test_catalog_tables_and_views_are_read_and_written(any_spark, sales):
    def stored():
        return sorted(map(tuple, any_spark.table("sales.result").collect()))

    with kq.connect(spark=any_spark) as session:
        assert list(session.query("LOAD GRAPH r FROM recent; SELECT * FROM r.edges")) == [(1, 2), (2, 3)]
        session.query("LOAD GRAPH g FROM sales.transfers; SELECT id FROM g.vertices INTO TABLE sales.result")
        assert stored() == [(0,), (1,), (2,), (3,)]
        with pytest.raises(kq.Error, match=r"sales\.result already exists"):
            session.query("SELECT 9 AS id INTO TABLE sales.result")
        assert stored() == [(0,), (1,), (2,), (3,)]
        session.query(
            "LOAD TABLE t FROM sales.result; SELECT max(id) AS id FROM t INTO TABLE sales.result REPLACE"
        )
        assert stored() == [(3,)]
        with pytest.raises(kq.Error, match=r"has no table sales\.absent"):
            session.query("LOAD GRAPH g FROM sales.absent")
        with pytest.raises(kq.Error, match="absent"):
            session.query("SELECT 1 AS id INTO TABLE absent.result")


def test_a_stream_gives_its_committed_parts(any_spark, on_spark, session, tmp_path):
    origin, sink = tmp_path / "origin", tmp_path / "sink"
    any_spark.range(4).selectExpr("id AS source", "id + 1 AS target", "id % 2 AS k").write.parquet(
        origin.as_uri()
    )
    rows = any_spark.readStream.schema("source long, target long, k long").parquet(origin.as_uri())
    writer = rows.writeStream.partitionBy("k").option("checkpointLocation", (tmp_path / "state").as_uri())
    writer.trigger(availableNow=True).start(sink.as_uri(), "parquet").awaitTermination()
    part = next(sink.rglob("part-*"))
    shutil.copy(part, part.with_name("part-00009-failed.parquet"))
    expected = sorted(map(tuple, any_spark.read.parquet(sink.as_uri()).collect()))
    assert len(expected) == 4
    for each, path in ((on_spark, sink.as_uri()), (session, str(sink))):
        assert sorted(each.query("LOAD TABLE t FROM $path; FROM t", path=path)) == expected


def test_a_job_that_did_not_finish(spark, tmp_path):
    (tmp_path / "_temporary").mkdir()
    (tmp_path / "part-0.csv").write_text("source,target\n1,2\n")
    with kq.connect(backend="spark", spark=spark) as opened, pytest.raises(kq.Error, match="_temporary"):
        opened.query("LOAD GRAPH g FROM $path", path=tmp_path.as_uri())
