"""Types that Spark lacks stay what they are locally, by every route."""

import pytest

import kq
from kq.engine.backends.spark.tables import persisting
from kq.engine.session.operators import groups_on_spark

# As text, 10 hours would sort before 9.
VALUES = """to_hours(n + 8) AS took, [to_hours(n)] AS waits, {'late': to_days(n)} AS facts, n::UTINYINT AS small,
    TIME '10:00:00.5' + to_hours(n) AS clock, [n, 1]::FLOAT[2] AS vector"""
SETUP = f"""
    SELECT source, target, {VALUES} FROM (VALUES (1, 2, 1), (2, 3, 2), (3, 1, 2)) AS t(source, target, n) INTO e;
    SELECT 3 AS source, 4 AS target, {VALUES} FROM (VALUES (7)) AS t(n) INTO more;
    SELECT n AS id, {VALUES} FROM (VALUES (1), (2), (3)) AS t(n) INTO v"""
ITERATE = "ITERATE OF g START x = took STEP x = x + max(edge.took) ROUNDS 1"


@pytest.fixture(scope="module")
def sessions(spark):
    with kq.connect(backend="local") as local, kq.connect(backend="local", spark=spark) as remote:
        for session in (local, remote):
            session.query(SETUP)
        remote.query("SET backend = 'spark'")
        for session in (local, remote):
            session.query("LOAD GRAPH g FROM e DIRECTED VERTICES v")
        yield local, remote


def assert_same(sessions, query):
    local, remote = (session.query(query).to_arrow() for session in sessions)
    assert remote.schema == local.schema
    assert remote.to_pylist() == local.to_pylist() != []


@pytest.mark.parametrize(
    "query",
    [
        "SELECT waits[1] * 2, facts.late, unnest(vector), array_inner_product(vector, vector) FROM g.edges",
        "SELECT md5_number(id::VARCHAR), (id || ':00:00+02')::TIMETZ, id::BIT FROM g.vertices",
        "FROM g.edges INTO t; INSERT INTO t FROM more; FROM t",
        "MATCH (a)-[r]->(b) RETURN r.took, r.waits, b.facts, a.small, a.clock ORDER BY a.id",
        f"{ITERATE} FOR EACH waits ORDER BY waits, id",
    ],
)
def test_statements(sessions, query):
    assert_same(sessions, query)


def test_tables_that_only_the_executors_hold(sessions, monkeypatch):
    monkeypatch.setattr(persisting, "_COPIED_BYTES", -1)
    tables = "FROM g.edges INTO t; FROM g.vertices INTO u"
    assert_same(
        sessions, f"{tables}; LOAD GRAPH h FROM t DIRECTED VERTICES u; INSERT INTO h FROM t; FROM h.edges"
    )
    assert_same(sessions, "USE g; FROM h.vertices")


def test_large_groups_under_messages(sessions, monkeypatch):
    monkeypatch.setattr(groups_on_spark, "MOST_ROWS_IN_A_TASK", 1)
    assert_same(sessions, f"SET strategy = 'messages'; {ITERATE} FOR EACH small ORDER BY small, id")
    sessions[1].query("SET strategy = 'auto'")
