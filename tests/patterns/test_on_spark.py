"""MATCH under both of Spark's strategies, against brute force and against the local answer."""

import logging
import random

import pytest

import kq
from kq.planner.optimizer.patterns import ordering
from tests.patterns.brute_force import random_graph
from tests.patterns.random_queries import queries, rows_of

GRAPH = """
SELECT * FROM (VALUES ('a', 'b', 'PAYS', 5, TIMESTAMP '2024-01-01 10:00'), ('a', 'b', 'PAYS', 7, '2024-01-01 12:00'),
    ('b', 'c', 'PAYS', 6, '2024-01-01 12:30'), ('c', 'a', 'OWES', 1, '2024-01-02'), ('c', 'c', 'PAYS', 2, '2024-01-03'),
    ('c', 'd', 'OWES', 3, '2024-01-04')) AS e(source, target, type, amount, time) INTO e;
SELECT * FROM (VALUES ('a', 'Person', 30), ('b', 'Person;Agent', 41), ('c', 'Firm', NULL), ('d', 'Person', 19),
    ('e', NULL, 1)) AS v(id, kind, age) INTO v;
LOAD GRAPH g FROM e DIRECTED VERTICES v
"""
QUERIES = {
    "intervals": "MATCH (a:Person)-[x:PAYS]->()-[y]->(b) WHERE y.time < x.time + INTERVAL 1 HOUR RETURN a.age, b, x, y",
    "optional": "MATCH (p:Person) OPTIONAL MATCH (p)-[e:PAYS WHERE e.amount > 5]->(q) RETURN p, q, COUNT { (q)--() }",
    "paths": "MATCH p = SIMPLE (a {id: 'a'})-[e]->{0,2}(b)<-[f]-(c) RETURN p, e.amount, f.amount",
    "shortest": "MATCH p = ANY SHORTEST (a {id: 'b'})-[e]-{1,3}(b) RETURN p, e",
    "consecutive": "MATCH (a)-[e WHERE e.time > prev(e).time]->{2,3}(b) RETURN a, b, e.amount",
    "cheapest": "MATCH p = ANY CHEAPEST ({id: 'a'})-[e WHERE e.time > prev(e).time COST e.amount]-{1,3}(b) "
    "RETURN p, e, cost(p)",
    "counts": "MATCH (a)--(b)--(c)--(a) WHERE NOT (a)-[:OWES]->(b) RETURN a.kind, count(*)",
}


@pytest.fixture(scope="module", params=["broadcast", "messages"])
def remote(request, spark):
    with kq.connect(backend="spark", spark=spark, strategy=request.param) as session:
        yield session


@pytest.mark.parametrize("name", QUERIES)
def test_the_answer_is_the_local_one(remote, session, monkeypatch, caplog, name):
    if name == "counts":
        monkeypatch.setattr(ordering, "_COST_PER_ROW", 1e7)
    session.query(GRAPH)
    for table in ("e", "v"):
        remote.register(table, session.query(f"FROM {table}").to_arrow())
    remote.query("LOAD GRAPH g FROM e DIRECTED VERTICES v")
    with caplog.at_level(logging.INFO, "kq"):
        found = remote.query(QUERIES[name])
    expected = session.query(QUERIES[name])
    assert (found.columns, rows_of(found)) == (expected.columns, rows_of(expected))
    assert rows_of(expected)
    assert "on the driver" not in caplog.text


@pytest.mark.parametrize("remote", ["broadcast"], indirect=True)
def test_random_patterns(remote):
    """test_every_plan.py tries the SQL of `messages`, on DuckDB."""
    chance = random.Random(5)
    graph = random_graph(chance)
    remote.query(graph.statement())
    for query, expected in queries(chance, graph, edges=3, repeats=0, extras=0.1):
        assert rows_of(remote.query(query)) == expected, query


def explained(session, query):
    return {step.strip(): detail for step, detail in session.query(f"EXPLAIN {query}")}


def test_explain_tells_where_an_expression_runs(remote, caplog):
    remote.register("g", [(1, 3), (1, 2)], directed=True)
    for query, rows in {
        "MATCH (a)-->(b) WHERE sha256(b::TEXT) > '' RETURN list_sort(list(b)), lpad(min(a)::TEXT, 2, '0')": [
            ([2, 3], "01")
        ],
        "CYPHER MATCH (a)-->(b) RETURN {to: size(collect(b)), half: toString(1.0 / 2)}": [
            ({"to": 2, "half": "0.5"},)
        ],
    }.items():
        assert explained(remote, query)["backend"] == "spark: set by backend"
        with caplog.at_level(logging.INFO, "kq"):
            assert list(remote.query(query)) == rows
        assert "driver" not in caplog.text


def test_sql_that_spark_lacks_runs_on_the_driver_and_explain_says_so(spark, caplog):
    query = "MATCH (a)-->(b) WHERE b IN (FROM range(3)) RETURN b"
    with kq.connect(backend="spark", spark=spark) as remote:
        remote.register("g", [(1, 3), (1, 2)], directed=True)
        assert explained(remote, query)["backend"].startswith("local: Spark cannot run")
        with caplog.at_level(logging.INFO, "kq"):
            assert list(remote.query(query)) == [(2,)]
        assert "runs on the driver" in caplog.text
        for prefix in ("", "EXPLAIN"):
            with pytest.raises(kq.Error, match="Spark cannot run"):
                remote.query(f"SET strategy = 'messages'; {prefix} {query}")


def test_hubs_and_anchors(spark, session, monkeypatch):
    """test_distributed.py tries many more patterns, on DuckDB."""
    monkeypatch.setattr("kq.engine.algorithms.patterns.spark.MANY_WEDGES", 0)
    chance = random.Random(2)
    edges = [(chance.randrange(4000), chance.randrange(4000 if at % 20 else 2)) for at in range(12_000)]
    session.register("g", edges, directed=True)
    with kq.connect(backend="spark", spark=spark, partitions=2) as remote:
        remote.register("g", edges, directed=True)
        anchored = "MATCH (a {id: 7})-[e]-(b) OPTIONAL MATCH (b)-[f]->(c) RETURN e, f, c"
        assert explained(remote, anchored)["strategy"].startswith("messages: it stays near given ids")
        with monkeypatch.context() as patch:
            patch.delattr("kq.engine.backends.local.backend.LocalBackend.adopt")
            patch.delattr("kq.engine.backends.spark.graph.supersteps.Supersteps.numbered")
            found = rows_of(remote.query(anchored))
        assert found == rows_of(session.query(anchored)) != []
        remote.query("SET strategy = 'messages'")
        for query in (
            "MATCH (a)--(b)--(c)--(a) RETURN count(*)",
            "MATCH (a)-[e]->(b)-->(c)<--(a) RETURN a, e, c",
        ):
            assert rows_of(remote.query(query)) == rows_of(session.query(query)) != []


@pytest.mark.parametrize("remote", ["messages"], indirect=True)
def test_the_order_of_with_holds(remote, session):
    for each in (session, remote):
        each.query(GRAPH)
    for query in (
        "MATCH (a)-[e]->(b) WITH a, b, e ORDER BY e.amount DESC LIMIT 5 OPTIONAL MATCH (b)-[:OWES]->(c {id: 'd'}) "
        "RETURN list(e.amount), list(DISTINCT b), first(c), any_value(c), last(a)",
        "MATCH (a)-[e]->(b) WITH b, -e.amount AS a ORDER BY a + 0 WITH DISTINCT b SKIP 1 RETURN b, lag(b) OVER ()",
    ):
        assert list(remote.query(query)) == list(session.query(query)), query
