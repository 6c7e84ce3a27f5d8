"""The shortcuts that the planner takes by its own estimates, on a hub that would make any other plan take minutes."""

import pyarrow as pa
import pytest

import kq
from kq.grammar.patterns.shapes import plain_conjuncts
from kq.grammar.source import Source, Span
from kq.grammar.sql import Sql

LEAVES = 30_000


@pytest.fixture(scope="module")
def fan():
    """The hub 0 has an edge to each leaf, whose time is the leaf. Each of the first 100 leaves has one to the next."""
    leaves = range(1, LEAVES + 1)
    edges = {"source": [0] * LEAVES + [*range(1, 101)], "target": [*leaves, *range(2, 102)]}
    with kq.connect() as session:
        session.query("LOAD GRAPH g FROM e DIRECTED", e=pa.table(edges | {"time": [*leaves, *range(2, 102)]}))
        yield session


def routes_of(session, query):
    return "\n".join(detail for step, detail in session.query(f"EXPLAIN {query}") if step.strip() == "rule")


PATHS_OF_TWO = LEAVES * (LEAVES - 1) + 2 * 2 + 99 * 6


@pytest.mark.parametrize(
    ("query", "answer", "route"),
    [
        ("MATCH (a)--(b)--(c)--(d)--(a) RETURN count(*)", 8 * 99, "split at hubs"),
        ("MATCH (a)--(b)--(c)--(d)--(a) RETURN count(DISTINCT [a, b, c, d])", 8 * 99, "split at hubs"),
        (
            "MATCH (a)--(b) WHERE NOT EXISTS { (b)--(c) WHERE c <> a } RETURN count(*)",
            LEAVES - 101,
            "stop at the first 2 values of c",
        ),
        (
            "MATCH (a)--(b) WHERE NOT EXISTS { (b)--()--(c) WHERE c <> a } RETURN count(*)",
            0,
            "stop at the first 2 values of c",
        ),
        (
            "MATCH (a {id: 7}) WHERE EXISTS { (b)--()--(c) WHERE b + 1 <> c } RETURN a",
            7,
            "stop at the first match",
        ),
        ("MATCH (a)--(b) RETURN sum(COUNT { (b)--(c) WHERE c <> a })", PATHS_OF_TWO, "count a leaf"),
        (
            "MATCH ()-[e]-(b {id: 0}) WHERE NOT EXISTS { (b)-[f]-() WHERE f.time > e.time } RETURN sum(e.time)",
            LEAVES,
            "count a leaf",
        ),
        ("MATCH ()-[x]-()-[y]-() RETURN sum(x.time - y.time + 1)", PATHS_OF_TWO, "sum without listing"),
        (
            "MATCH ()-[x]-()-[y]-() RETURN count(*) FILTER (WHERE y.time > 101)",
            (LEAVES - 101) * (LEAVES - 1),
            "count without listing",
        ),
        (
            "MATCH (a)--()-[y]-() WITH a, max(y.time) AS last RETURN sum(last) FILTER (WHERE a > 0)",
            LEAVES * LEAVES - 1,
            "cut a leaf",
        ),
    ],
)
def test_work_round_a_hub_is_not_repeated_for_each_leaf(fan, query, answer, route):
    assert route in routes_of(fan, query)
    assert list(fan.query(query)) == [(answer,)]


def test_flows_follow_a_changed_condition_and_a_changed_graph(session):
    """The graph keeps which edges may follow which."""
    session.query(
        "LOAD GRAPH g FROM (SELECT i AS source, i + 1 AS target, i * i AS t FROM range(5) AS r(i)) DIRECTED"
    )
    query = "MATCH ()-[e WHERE e.t > prev(e).t AND e.t <= prev(e).t + $gap]->{2}() RETURN count(*)"
    assert [list(session.query(query, gap=gap)) for gap in (3, 5, 3)] == [[(2,)], [(3,)], [(2,)]]
    session.query("INSERT INTO g FROM (SELECT 5 AS source, 6 AS target, 17 AS t)")
    assert list(session.query(query, gap=3)) == [(3,)]


@pytest.mark.parametrize(
    ("text", "is_plain"),
    [
        ("a > 1 AND NOT b IS NULL and c", True),
        ("a BETWEEN 1 AND 2 AND b NOT BETWEEN f(3) AND 4 AND c = 'x AND y'", True),
        ("a BETWEEN 1 AND 2", True),
        ("a AND b OR c", False),
        ("(a AND b) AND c", False),
        ("CASE WHEN a AND b THEN c END AND d", False),
    ],
)
def test_conditions_are_split_as_sqlglot_splits_them(text, is_plain):
    sql = Sql(text, Span(Source(text), 0, len(text)))
    assert plain_conjuncts(sql) == [each.text for each, _ in sql.conjuncts() if is_plain]
