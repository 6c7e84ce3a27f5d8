"""Answers follow the setting time_zone, and never the machine's zone."""

import os
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pyarrow as pa
import pytest

import kq

NEW_YORK = ZoneInfo("America/New_York")
# Half hours round the clock changes of New York, and round a midnight.
TIMES = [
    start + timedelta(minutes=30 * step)
    for start in (datetime(2024, 3, 10), datetime(2024, 11, 3))
    for step in range(16)
]
ROWS = pa.table({"n": range(len(TIMES)), "naive": TIMES, "t": [each.replace(tzinfo=UTC) for each in TIMES]})


def column(session, expression):
    rows = session.query(f"SELECT {expression} AS x FROM times ORDER BY n").to_arrow()
    return rows["x"].to_pylist()


@pytest.fixture(params=["local", pytest.param("spark", marks=pytest.mark.spark)])
def session(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spark = request.getfixturevalue("spark") if request.param == "spark" else None
    with kq.connect(backend=request.param, spark=spark, time_zone="america/new_york") as opened:
        opened.register("times", ROWS)
        yield opened


def test_instants_are_read_on_the_clocks_of_the_zone(session):
    shown = [each.replace(tzinfo=UTC).astimezone(NEW_YORK) for each in TIMES]
    assert column(session, "hour(t)") == [each.hour for each in shown]
    assert column(session, "CAST(t AS DATE)") == [each.date() for each in shown]
    assert column(session, "t >= '2024-03-10'") == [(each.month, each.day) >= (3, 10) for each in shown]
    assert [str(each) for each in column(session, "t")] == list(map(str, shown))
    # A time that the clocks show twice is the later one, and one that they skip moves on.
    meant = [max(each.replace(tzinfo=NEW_YORK, fold=fold).timestamp() for fold in (0, 1)) for each in TIMES]
    assert [each.timestamp() for each in column(session, "CAST(naive AS TIMESTAMPTZ)")] == meant


def test_timestamps_without_a_zone_never_move(session):
    assert column(session, "naive") == TIMES
    assert column(session, "hour(naive)") == [each.hour for each in TIMES]
    assert column(session, "naive + INTERVAL 1 HOUR") == [each + timedelta(hours=1) for each in TIMES]
    assert column(session, "naive - TIMESTAMP '2024-03-10' < INTERVAL 3 HOUR") == [n < 6 for n in range(32)]


def test_files_hold_the_same_instants(session, tmp_path):
    for target in ("a.csv", f"file://{tmp_path}/b.csv", f"file://{tmp_path}/c.parquet"):
        session.query(f"SELECT n, naive, t FROM times INTO '{target}'; LOAD TABLE back FROM '{target}'")
        assert session.query("FROM back ORDER BY n").to_arrow().cast(ROWS.schema) == ROWS
    for file in tmp_path.rglob("*"):
        if (
            file.is_file()
            and file.name.startswith(("a.csv", "b.csv", "part-00000"))
            and ".parquet" not in file.name
        ):
            assert "0,2024-03-10 00:00:00,2024-03-09 19:00:00-0500" in file.read_text()


@pytest.mark.spark
@pytest.mark.parametrize("kind", ["spark", "remote_spark"])
def test_a_users_spark_session_gives_the_zone_and_keeps_it(request, kind):
    spark = request.getfixturevalue(kind)
    before = spark.conf.get("spark.sql.session.timeZone")
    spark.conf.set("spark.sql.session.timeZone", "Asia/Tokyo")
    try:
        with kq.connect(backend="spark", spark=spark) as session:
            session.register("times", ROWS.slice(0, 1))
            assert column(session, "hour(t)") == [9]
            session.query("SET time_zone = 'UTC'")
            assert column(session, "hour(t)") == [0]
        assert spark.conf.get("spark.sql.session.timeZone") == "Asia/Tokyo"
    finally:
        spark.conf.set("spark.sql.session.timeZone", before)


def test_the_machines_zone_changes_nothing():
    query = "SELECT t, t >= '2024-04-01' AS april FROM (SELECT TIMESTAMPTZ '2024-04-01 01:00:00Z' AS t)"
    environment = os.environ | {"TZ": "America/New_York"}
    printed = subprocess.check_output([sys.executable, "-m", "kq", "-c", query], env=environment, text=True)
    assert printed == "t,april\n2024-04-01 01:00:00Z,true\n"


@pytest.mark.parametrize(
    ("zone", "hour"), [("+02:00", 2), ("GMT-5", 19), ("Asia/Kolkata", 5), ("default", 0)]
)
def test_spellings_of_a_zone(zone, hour):
    with kq.connect(time_zone=zone) as session:
        session.register("times", ROWS.slice(0, 1))
        assert column(session, "hour(t)") == [hour]


@pytest.mark.parametrize("zone", ["Mars/Olympus", "localtime", "+30"])
def test_an_unknown_zone_is_refused(zone):
    with pytest.raises(kq.Error, match="time_zone takes a zone"):
        kq.connect(time_zone=zone)


@pytest.mark.parametrize(
    "query",
    [
        "SELECT distance FROM (SHORTEST PATHS FROM 1 WEIGHTED BY CASE WHEN t < '2024-03-10' THEN 1 ELSE 0 END) "
        "WHERE id = 2",
        "MATCH (a {id: 1})-[e WHERE e.t < '2024-03-10']->{1,3}(b) RETURN count(DISTINCT b)",
    ],
)
def test_what_a_graph_has_cached_follows_the_zone(query):
    with kq.connect() as session:
        session.register("g", pa.table({"source": [1], "target": [2], "t": ROWS["t"][:1]}), directed=True)
        assert list(session.query(query)) == [(0,)]
        assert list(session.query(f"SET time_zone = 'America/New_York'; {query}")) == [(1,)]
