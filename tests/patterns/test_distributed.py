"""The plans that spare Spark a hub's paths and an anchor's surroundings, run by DuckDB against other answers."""

import random
from collections import Counter

import pytest

import kq
from kq.engine.algorithms.patterns import anchors, distributed, local, sums
from kq.engine.algorithms.patterns.distributed import DistributedSteps, Scanning
from kq.engine.session.operators import patterns as matching
from kq.planner.optimizer.patterns import ordering
from tests.patterns.brute_force import random_graph
from tests.patterns.random_queries import queries, rows_of
from tests.patterns.test_every_plan import plan_without_kernels

CYCLES = [
    "(a)--(b)--(c)--(a)",
    "(a:A)-[e]->(b)-->(c)<--(a), (c)--(d)",
    "(a)--(b)--(c)--(a) WHERE a < b AND b < c",
    "(a)-[e]->(b)--(c)--(d)--(a) WHERE b < d",
    "(a)--(b)--(c)--(d)--(a), (a)-->(c), (b)--(b)",
    "(a)-->(b)--(c)-->(d)-->(f)<--(a)",
    "(a:A) WITH a MATCH (a)--(b)--(c)--(a) WHERE NOT (b)-->(a)",
]
ANCHORED = [
    "(a {id: 1})--(b)--(c)--(a)",
    "(a {id: 2})-->(b)--(c) WHERE NOT (c)-->(a)",
    "(a)-[e]-{0,2}(b {id: 3})",
    "p = ANY SHORTEST (a {id: 1})-->{1,4}(b)",
    "(a WHERE a.id IN (1, 4, 99))<--(b) OPTIONAL MATCH (b)-->(c) WHERE EXISTS { (c)-->(:A) }",
    "(a {id: 1})--(b)--(c {id: 2})",
]


@pytest.fixture(params=["sums", "joins"])
def used(request, monkeypatch):
    """Local statements run as under `messages`. Counts the uses of each plan."""
    counts = Counter()

    def steps(subject, _):
        scanning = Scanning(subject.on.numbered, subject.on.put)
        return DistributedSteps(subject, None, scanning, has_hubs=True)

    def counting(module, name):
        function = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, **k: counts.update([name]) or function(*a, **k))

    monkeypatch.setattr(local, "Steps", steps)
    plan_without_kernels(monkeypatch)
    monkeypatch.setattr(ordering, "_COST_PER_ROW", 1e30 if request.param == "sums" else 1e-9)
    monkeypatch.setattr(matching, "warn", lambda _: None)
    monkeypatch.setattr(matching, "_WORTH_CHECKING", float("inf"))
    for each in ((distributed, "oriented"), (distributed, "reached"), (sums, "below_top")):
        counting(*each)
    return counts


def statements(patterns):
    return [
        f"MATCH {pattern} RETURN {items}"
        for pattern in patterns
        for items in ("count(*)", "b, count(*)", "a, b")
    ]


@pytest.fixture(scope="module")
def graph():
    """A multigraph with two hubs, many equal degrees and self-loops, and the kernels' answers on it."""
    chance = random.Random(3)
    rows = [(chance.randrange(14), chance.randrange(14 if at % 3 else 2)) for at in range(40)] + [
        (1, 1),
        (5, 5),
    ]
    statement = (
        f"SELECT * FROM (VALUES {', '.join(map(str, rows))}) AS e(source, target) INTO e; "
        "SELECT range AS id, if(range % 3 = 0, 'B', 'A') AS kind FROM range(15) INTO v; "
        "LOAD GRAPH g FROM e DIRECTED VERTICES v"
    )
    with kq.connect() as session:
        session.query(statement)
        return statement, {query: rows_of(session.query(query)) for query in statements(CYCLES + ANCHORED)}


def check(session, graph, patterns):
    statement, answers = graph
    session.query(statement)
    for query in statements(patterns):
        assert rows_of(session.query(query)) == answers[query], query
        assert answers[query], query


def test_oriented_cycles(graph, used, session):
    check(session, graph, CYCLES)
    assert used["oriented"]
    assert bool(used["below_top"]) == (ordering._COST_PER_ROW > 1)


@pytest.mark.parametrize("most", [anchors.MOST_REACHED, 6])
def test_anchored_patterns(graph, used, session, monkeypatch, most):
    monkeypatch.setattr(anchors, "MOST_REACHED", most)
    check(session, graph, ANCHORED)
    assert used["reached"] >= 3 * len(ANCHORED)


def test_random_patterns(used, session):
    chance = random.Random(11)
    for _ in range(3):
        graph = random_graph(chance, rows=10)
        session.query(graph.statement())
        for query, expected in queries(chance, graph, edges=chance.randint(3, 4), repeats=0.05, extras=0.15):
            assert rows_of(session.query(query)) == expected, f"{graph.statement()}; {query}"
