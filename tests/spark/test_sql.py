"""Differential tests: whatever SQL Spark runs must give DuckDB's names, types and values."""

import datetime
import math
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pytest

import kq
from kq.engine.backends.spark.sql.evaluating import evaluate
from tests.spark.comparing import errors_of

INF, NAN = math.inf, math.nan
INTEGERS = [0, 1, -1, 2, -7, 3, 12, None, 250, -4]
DOUBLES = [
    0.0,
    -0.0,
    2.5,
    -2.5,
    3.5,
    0.285,
    1e300,
    -1e-300,
    INF,
    -INF,
    NAN,
    None,
    1.0,
    -1.0,
    0.49999999999999994,
]
TEXTS = [
    "",
    "hello",
    " a b\u00a0",
    "Straße",
    "İΣ ΟΔΟΣ",
    "a_%\\b",
    "x,y,,z",
    None,
    "😀é😀",
    "l\n",
    "a",
    "${x}'",
]
NUMERALS = [
    "7",
    "007",
    " +12 ",
    "-3.5",
    "2.5",
    "abc",
    "",
    None,
    "1.2.3",
    "99999999999999999999",
    "1d",
    "e",
    "x7",
]
DAYS = [datetime.date(2020, 2, 29), datetime.date(1500, 1, 1), None, datetime.date(1999, 12, 31)]
LISTS = [[1, 2, 3], [], None, [None, 2], [7]]
DECIMALS = [Decimal(text) for text in ("2.50", "-2.50", "0.00", "1.05", "-0.49", "999.99")] + [None]
# Around both of New York's changes of clocks in 2024.
INSTANTS = [
    None,
    *(
        start + datetime.timedelta(hours=hours, microseconds=hours == 25)
        for start in (datetime.datetime(2024, 3, 9, 6, 30), datetime.datetime(2024, 11, 2, 5, 30))
        for hours in (0, 1, 23.25, 24, 25, 47.5, 49)
    ),
]
ROWS = 225


def cycled(values, stride=1):
    return [values[row // stride % len(values)] for row in range(ROWS)]


TABLES = {
    "t": pa.table(
        {
            "k": range(ROWS),
            "i": cycled(INTEGERS),
            "j": cycled(INTEGERS, 10),
            "x": cycled(DOUBLES),
            "y": cycled(DOUBLES, 15),
            "z": [None if row % 11 == 0 else math.sin(row) * 50 for row in range(ROWS)],
            "s": cycled(TEXTS, 1)[::-1],
            "u": cycled([*TEXTS, "l", "%l_", "%\\%", "😀"], 12),
            "n": cycled(NUMERALS),
            "d": cycled(DAYS),
            "l": cycled(LISTS, 3),
            "m": pa.array(cycled(DECIMALS), pa.decimal128(5, 2)),
            "b": cycled([True, False, None]),
            "f": pa.array(cycled([0.1, 2.5, None, 0.0]), pa.float32()),
            "big": cycled([2**63 - 1, 2**53 + 1, -5]),
            "ts": pa.array(cycled(INSTANTS), pa.timestamp("us", "UTC")),
            "tu": pa.array(cycled(INSTANTS, 15), pa.timestamp("us", "UTC")),
            "wall": pa.array(cycled(INSTANTS, 2), pa.timestamp("us")),
        }
    ),
    "a": pa.table({"id": [1, 2, 3, None, 3], "v": ["p", "q", "r", "s", None]}),
    "c": pa.table({"w": [0.5, 1.5, None, 4.0], "id": [2, 3, 4, None]}),
    "nested": pa.table({"pair": [{"a": 1, "b c": ["x"]}], "tiny": pa.array([200], pa.uint8())}),
    "odd": pa.table(
        {"a.b": [1, 2], "`x`": [3, 4], "Sum(x)": [5, 6], 'q"': [7, 8], "é É": [9, 0], "order": [2, 1]}
    ),
}


REFUSED = {
    "SELECT list(s) FROM t": "ORDER BY",
    "SELECT first(s) FROM t": "first",
    "SELECT mode(s) FROM t": "mode",
    "SELECT DISTINCT ON (i) k FROM t": "Spark cannot run",
    "SELECT k FROM t USING SAMPLE 3": "Spark cannot run",
    "SELECT i, count(*) FROM t GROUP BY ROLLUP (i)": "Spark cannot run",
    "SELECT row_number() OVER () FROM t": "Spark cannot run",
    "SELECT s COLLATE NOCASE FROM t": "COLLATE",
    "SELECT unnest(l) + 1 FROM t": "unnest",
    "SELECT lower(COLUMNS('^[su]$')) FROM t": "COLUMNS",
    "SELECT * FROM a FULL JOIN c ON round(a.id * w) = 3": "both its sides",
}
EVERY_TYPE = ", ".join(f"list_reverse([{name}])[1]" for name in ("big", "ts", "wall", *"xfsdlmb")) + (
    ", encode(s), ts - tu, hash(s), {'a': [z], 'b c': ts}, map([k], [s]), (SELECT min(pair) FROM nested)['b c'][i]"
)
FAILING = ["CAST(s AS INT)", "CASE WHEN k = 7 THEN error('row ' || k) END", "strptime(s, '%Y-%m')"]


def lines_of(name):
    lines = Path(__file__).with_name("sql").joinpath(f"{name}.sql").read_text(encoding="utf-8").splitlines()
    return [pytest.param(line, id=line[:40]) for line in lines[1:]]


@contextmanager
def both_back_ends(spark):
    zone = "America/New_York"
    with (
        kq.connect(backend="local", time_zone=zone) as local,
        kq.connect(backend="spark", spark=spark, time_zone=zone) as remote,
    ):
        for session in (local, remote):
            for name, table in TABLES.items():
                session.register(name, table)
            session.register("g", [(1, 2), (2, 3)], directed=True)
        yield local, remote


@pytest.fixture(scope="module")
def sessions(spark):
    with both_back_ends(spark) as pair:
        yield pair


def same(ours, theirs):
    if isinstance(ours, float) and isinstance(theirs, float):
        return math.isclose(ours, theirs, rel_tol=1e-12, abs_tol=1e-13 * (theirs != 0)) or str(ours) == str(
            theirs
        )
    if isinstance(ours, list) and isinstance(theirs, list):
        return len(ours) == len(theirs) and all(map(same, ours, theirs))
    return ours == theirs


def check(sessions, query):
    expected, actual = (session.query(query).to_arrow() for session in sessions)
    assert actual.column_names == expected.column_names
    assert len(actual) == len(expected)
    faults = {}
    for name, ours, theirs in zip(actual.column_names, actual.columns, expected.columns, strict=True):
        pairs = enumerate(zip(ours.to_pylist(), theirs.to_pylist(), strict=True))
        wrong = [(row, *pair) for row, pair in pairs if not same(*pair)]
        if wrong or theirs.type not in (ours.type, pa.null()):
            faults[name] = wrong[:3] or (ours.type, theirs.type)
    assert not faults, str(faults)


@pytest.mark.parametrize("line", lines_of("expressions"))
def test_expressions(sessions, line):
    check(sessions, f"SELECT {line} FROM t ORDER BY k")


@pytest.mark.parametrize("line", lines_of("aggregates"))
def test_aggregates(sessions, line):
    check(sessions, f"SELECT {line} FROM t GROUP BY j, k = 1 ORDER BY j, k = 1")
    check(sessions, f"SELECT {line} FROM t WHERE k < 0")


@pytest.mark.parametrize("query", lines_of("queries"))
def test_queries(sessions, query):
    check(sessions, query)


@pytest.mark.parametrize(("query", "words"), REFUSED.items())
def test_what_could_differ_is_refused(sessions, query, words):
    local, remote = sessions
    local.query(query)
    with pytest.raises(kq.Error, match=words):
        remote.query(query)


@pytest.mark.parametrize("query", ["SELECT nothing FROM t", "SELECT * FROM nowhere", "SELECT s + 1 FROM t"])
def test_mistakes_get_the_local_error(sessions, query):
    local, remote = errors_of(sessions, query)
    assert str(remote) == str(local)


@pytest.mark.parametrize("value", ["i // j", "big + 1", "CAST(x AS BIGINT)"])
def test_what_fails_locally_fails_on_spark(sessions, value):
    for session in sessions:
        with pytest.raises(kq.Error):
            session.query(f"SELECT {value} FROM t")


@pytest.mark.parametrize("value", FAILING)
def test_an_error_on_an_executor_has_duckdbs_words(sessions, value):
    errors = errors_of(sessions, f"SELECT {value} FROM t WHERE k = 7")
    local, remote = (error.message.partition(" when casting")[0] for error in errors)
    assert remote == local


def test_a_random_value_is_drawn_once_for_each_row_and_call(sessions):
    drawn = "SELECT uuid() AS p, uuid() AS q, round(random(), 3) AS r FROM t"
    [row] = sessions[1].query(
        f"SELECT count(DISTINCT p), count_if(p = q), count_if(r <> r), max(r) < 0.5, count(*), avg(random()) "
        f"FROM ({drawn}) WHERE r < 0.5"
    )
    assert row[:4] == (row[4], 0, 0, True)
    assert 50 < row[4] < 175
    assert 0.2 < row[5] < 0.8


def test_every_row_has_the_same_time(sessions):
    query = "SELECT DISTINCT strftime(now() + to_days(0 * k), '%c %f') = strftime(current_timestamp, '%c %f') FROM t"
    assert list(sessions[1].query(query)) == [(True,)]


def test_an_interval_stays_one_in_a_table(sessions):
    for session in sessions:
        session.query("SELECT k, ts - tu AS gap, hash(s) AS h, b FROM t INTO gaps")
    check(
        sessions,
        "SELECT k, gap, h, epoch(gap) FROM gaps WHERE gap > INTERVAL 23 HOURS ORDER BY gap DESC, h, k",
    )
    check(sessions, "PIVOT (SELECT b, gap FROM gaps) ON b USING max(gap)")


def test_before_spark_4_1_values_go_as_text(spark, monkeypatch):
    monkeypatch.setattr("kq.engine.backends.spark.sql.udfs.HAS_ARROW_UDF", False)
    with both_back_ends(spark) as pair:
        check(pair, f"SELECT {EVERY_TYPE} FROM t ORDER BY k")


def test_over_connect(connect_cluster, monkeypatch):
    # Each new session on the server would start its own Python workers.
    monkeypatch.setattr("kq.engine.backends.spark.backend.open_cluster", lambda *_: connect_cluster)
    monkeypatch.setattr(connect_cluster, "close", lambda: None)
    with both_back_ends(connect_cluster.shared) as pair:
        check(pair, f"SELECT {EVERY_TYPE} FROM t WHERE lower(u) <> 'a' ORDER BY k")
        with pytest.raises(kq.Error, match="row 7"):
            pair[1].query(f"SELECT {FAILING[1]} FROM t")


def test_an_executors_duckdb_opens_no_file(tmp_path):
    (tmp_path / "secret.txt").write_text("x")
    with pytest.raises(kq.Error, match="Cannot access"):
        evaluate(f"SELECT content FROM read_text('{tmp_path}/secret.txt')", "UTC", [pa.array([1])])


def test_kqs_own_sql_has_nothing_that_spark_lacks(spark, monkeypatch):
    """A call of DuckDB would start Python workers in every round and for every result."""
    monkeypatch.delattr("kq.engine.backends.spark.sql.values.udf_call")
    with kq.connect(backend="spark", spark=spark, strategy="messages") as session:
        session.register("g", [(1, 2), (2, 3), (3, 1), (3, 4)], directed=True)
        assert [row[0] for row in session.query("BETWEENNESS TOP 1")] == [3]
        pattern = "MATCH p = ACYCLIC ({id: 1})-[e]->{1,2}(b)-->(c) RETURN p ORDER BY p"
        assert list(session.query(pattern)) == [([1, 2, 3],), ([1, 2, 3, 4],)]
