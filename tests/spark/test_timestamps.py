"""Spark's default timestamp is an instant, by every route in and out."""

from datetime import UTC, datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import kq

# New York's clocks went forward at 07:00 UTC on the 10th.
TIMES = [
    datetime(2024, 3, 10, 6, tzinfo=UTC),
    datetime(2024, 3, 11, 4, tzinfo=UTC),
    datetime(9999, 1, 1, tzinfo=UTC),
]
QUERY = "SELECT typeof(ts), typeof(times), ts, ts >= '2024-03-11', year(ts) FROM t ORDER BY n"
INSTANT = "TIMESTAMP WITH TIME ZONE"
EXPECTED = [
    (INSTANT, f"{INSTANT}[]", time, *rest)
    for time, rest in zip(TIMES, [(False, 2024), (True, 2024), (True, 9998)], strict=True)
]
ZONE = "America/New_York"


def test_int96_is_an_instant(tmp_path):
    rows = pa.table({"n": [0, 1, 2], "ts": TIMES, "times": [[each] for each in TIMES]})
    pq.write_table(rows, tmp_path / "t.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    with kq.connect(backend="local", time_zone=ZONE) as session:
        session.query("LOAD TABLE t FROM $path", path=tmp_path / "t.parquet")
        assert list(session.query(QUERY)) == EXPECTED


@pytest.fixture
def frame(spark):
    seconds = ", ".join(f"{int(each.timestamp())}L" for each in TIMES)
    rows = spark.sql(
        f"SELECT n, timestamp_seconds(s) AS ts FROM (SELECT posexplode(array({seconds})) AS (n, s))"
    )
    return rows.selectExpr("*", "array(ts) AS times")


def test_every_route_gives_an_instant(spark, frame, tmp_path):
    frame.write.parquet(str(tmp_path / "own"))
    frame.createOrReplaceTempView("instants")
    with kq.connect(backend="spark", spark=spark, time_zone=ZONE) as session:
        session.register("t", frame)
        assert list(session.query(QUERY)) == EXPECTED
        assert session.query("FROM t").to_spark().dtypes == frame.dtypes
        written = [f"{tmp_path}/one.parquet", f"file://{tmp_path}/parts.parquet"]
        for target in written:
            session.query(f"FROM t INTO '{target}'")
            assert spark.read.parquet(target).dtypes == frame.dtypes
        # A small path is read by the driver, and a URL by the executors.
        for source in ("instants", *map(repr, (f"{tmp_path}/own", f"file://{tmp_path}/own", *written))):
            session.query(f"LOAD TABLE t FROM {source}")
            assert list(session.query(QUERY)) == EXPECTED, source
    spark.catalog.dropTempView("instants")


def test_a_difference_is_the_local_one_when_the_clocks_change(spark, frame):
    query = (
        "SELECT b.ts - a.ts, b.ts - a.ts < INTERVAL 23 HOURS, (a.ts + INTERVAL 1 DAY) - a.ts, "
        "b.ts::TIMESTAMP - a.ts::TIMESTAMP FROM t AS a, t AS b WHERE a.n = 0 AND b.n = 1"
    )
    answers = []
    for backend, rows in (("local", pa.table({"n": [0, 1, 2], "ts": TIMES})), ("spark", frame)):
        with kq.connect(backend=backend, spark=spark, time_zone=ZONE) as session:
            session.register("t", rows)
            answers.append(list(session.query(query)))
    assert answers[0] == answers[1] != []


def test_nanoseconds_are_not_dropped_on_any_way_to_spark(spark):
    times = pa.array([1_001, 1_002], pa.timestamp("ns"))
    rows = pa.table({"source": [1, 2], "target": [2, 1], "ts": times})
    with kq.connect(backend="spark", spark=spark) as session:
        for refused in (rows, pa.table({"ts": pa.ListArray.from_arrays([0, 2], times)})):
            with pytest.raises(kq.Error, match="nanoseconds"):
                session.register("t", refused)
        session.query("SET backend = 'local'")
        session.register("g", rows, directed=True)
        with pytest.raises(kq.Error, match="nanoseconds"):
            session.query("FROM g.edges").to_spark()
        with pytest.raises(kq.Error, match="nanoseconds"):
            session.query("SET backend = 'spark'; CYCLES LEN 2 INCREASING ts")
