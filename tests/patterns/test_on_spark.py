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


def test_sql_that_spark_lacks_runs_on_the_driver_under_broadcast(spark, caplog):
    query = "MATCH (a)-->(b) RETURN list_sort(list(b))"
    with kq.connect(backend="spark", spark=spark) as remote:
        remote.register("g", [(1, 3), (1, 2)], directed=True)
        with caplog.at_level(logging.INFO, "kq"):
            assert list(remote.query(query)) == [([2, 3],)]
        assert "runs on the driver" in caplog.text
        with pytest.raises(kq.Error, match="Spark cannot run list without an ORDER BY"):
            remote.query(f"SET strategy = 'messages'; {query}")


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
