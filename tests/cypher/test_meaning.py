"""What the TCK does not try. Each answer was worked out by hand from Cypher's manual."""

import math
from datetime import UTC, datetime

import pyarrow as pa
import pytest

import kq

VERTICES = {
    "id": ["ann", "bob", "cy", "di"],
    "kind": ["Person", "Person;Clerk", "Firm", None],
    "age": [31, None, 4, 50],
    "score": [0.5, math.nan, 2.0, None],
}
EDGES = {
    "source": ["ann", "ann", "bob", "cy", "ann"],
    "target": ["bob", "cy", "cy", "di", "bob"],
    "type": ["PAYS", "PAYS", "OWES", "PAYS", "OWES"],
    "amount": [5, 2, 9, 7, 1],
}

VALUES = [
    ("-7 / 2", -3),
    ("-7 % 2", -1),
    ("2147483647 + 1", 2**31),
    ("1--1", 2),
    ("[round(-1.5), round(2.5), round(2.675, 2)]", [-1.0, 3.0, 2.68]),
    (
        "[x IN [1e7, 1.5e-4, -12345678.9, 0.001, 1e21] | toString(x)]",
        ["1.0E7", "1.5E-4", "-1.23456789E7", "0.001", "1.0E21"],
    ),
    ("[x IN ['12', '-1.9', 'x', '1e2'] | toInteger(x)]", [12, -1, None, 100]),
    ("reduce(s = 0.0, x IN [1, 3] | s + x / 2)", 1.0),
    ("reduce(s = 0, x IN [0.5, 1.0] | s + x)", 1.5),
    ("reduce(s = '', x IN [1, 2] | s + x)", "12"),
    ("reduce(s = [], x IN range(1, 3) | [x] + s)", [3, 2, 1]),
    ("reduce(s = 0, x IN ['ab', 'c'] | s + size(x))", 3),
    ("reduce(s = 0, x IN range(1, 0) | s + x)", 0),
    ("[x IN range(1, 3) | [y IN range(1, x) WHERE y <> 2 | x * y]]", [[1], [2], [3, 9]]),
    ("[range(0, 4)[-2..], range(0, 4)[..-9], tail(range(0, 1))]", [[3, 4], [], [1]]),
    ("[range(1, 2) < range(1, 3), range(1, 2) = [1, null], [2] > range(1, 3)]", [True, None, True]),
    ("'it\\'s \"a\" -- ; ' + \"\\u00e9\" /* ' */", 'it\'s "a" -- ; é'),
    ("[replace('ab', '', '-'), replace('', '', '-'), replace('ab', null, '-')]", ["-a-b-", "-", None]),
    ("[x IN ['', 'é'] | replace('é\\n', x, '\\\\1')]", ["\\1é\\1\n\\1", "\\1\n"]),
    ("{a: 1, A: 2}.A", 2),
    ("{b: 1, a: {c: [date('2020-01-31')]}}", {"b": 1, "a": {"c": ["2020-01-31"]}}),
    ("date('2020-01-31') + duration({months: 1})", "2020-02-29"),
    ("date('2020-01-31') - duration('PT25H')", "2020-01-30"),
    ("datetime('2020-01-31T10:30Z') + duration({hours: 2})", datetime(2020, 1, 31, 12, 30, tzinfo=UTC)),
    ("[datetime({epochMillis: 86400001}).day, date({year: 2021, month: 1, day: 3}).week]", [2, 53]),
    ("duration.inDays(date('2020-01-01'), date('2020-03-01')).days", 60),
    ("[x IN ['2020-01-31T10:30'] | localdatetime(x).minute]", [30]),
]
ROWS = [
    ("MATCH (a) WHERE a.score > 1 RETURN a", [("cy",)]),
    ("MATCH (a) WHERE a.score <> a.score RETURN a", [("bob",)]),
    ("MATCH (a), (A:Firm) WHERE a.age > 40 RETURN a, A.age", [("di", 4)]),
    ("MATCH (a:!Person&!Firm) RETURN a, labels(a)", [("di", [])]),
    (
        "MATCH (a:Clerk|Firm) RETURN a {.age, n: 1} AS m ORDER BY a.id",
        [({"age": None, "n": 1},), ({"age": 4, "n": 1},)],
    ),
    ("MATCH (a) WITH a ORDER BY a.age DESC RETURN collect(a.age), collect(a)[0].id", [([50, 31, 4], "bob")]),
    ("UNWIND [3, 1, 2] AS x UNWIND [x, 0] AS y RETURN collect(y)", [([3, 0, 1, 0, 2, 0],)]),
    ("UNWIND ['cy', 'ann'] AS i MATCH (a {id: i})-[:PAYS]->() RETURN i, count(*)", [("cy", 1), ("ann", 2)]),
    (
        "MATCH p = ({id: 'bob'})-[*2]->() RETURN [n IN nodes(p) | n.age], [r IN relationships(p) | endNode(r).age]",
        [([None, 4, 50], [4, 50])],
    ),
    ("MATCH p = ({id: 'ann'})-->({id: 'bob'}) RETURN count(DISTINCT p)", [(2,)]),
    (
        "MATCH p = ({id: 'bob'})-[*0..]->()-[*0..]->({id: 'di'}) WITH DISTINCT p RETURN p, length(p)",
        [(["bob", "cy", "di"], 2)],
    ),
    (
        "MATCH p = shortestPath(({id: 'ann'})-[*]->({id: 'cy'})) WHERE all(r IN relationships(p) "
        "WHERE r.amount > 2) RETURN p",
        [(["ann", "bob", "cy"],)],
    ),
    ("MATCH p = shortestPath(({id: 'ann'})-[*]->({id: 'cy'})) WHERE length(p) > 1 RETURN length(p)", [(2,)]),
    (
        "MATCH p = shortestPath(({id: 'ann'})-[*]->({id: 'cy'})) WITH p "
        "WHERE all(r IN relationships(p) WHERE r.amount > 2) RETURN p",
        [],
    ),
    ("MATCH p = ANY SHORTEST ({id: 'ann'})-->+({id: 'cy'}) WHERE length(p) > 1 RETURN p", []),
    (
        "MATCH (a)-[e*2]->(b) WHERE all(r IN e WHERE r.amount < a.age AND r.amount > b.age) RETURN a, b",
        [("ann", "cy")],
    ),
    (
        "MATCH p = (a)-[:OWES]->()-[*]->(b) WHERE none(r IN relationships(p) WHERE r.amount < 2) RETURN a, b",
        [("bob", "di")],
    ),
    (
        "MATCH (a) CALL (a) { MATCH (a)-[e]->() RETURN count(*) AS n, sum(e.amount) AS s } "
        "RETURN n, s ORDER BY a.id",
        [(3, 8), (1, 9), (1, 7), (0, 0)],
    ),
    (
        "MATCH (a:Person) CALL { WITH a MATCH (a)-[e]->() RETURN e.amount AS x ORDER BY x DESC SKIP 1 } RETURN x",
        [(2,), (1,)],
    ),
    (
        "MATCH (a:Firm) CALL { WITH a MATCH (a)-->(b) RETURN b UNION WITH a MATCH (a)--(b) RETURN b } "
        "RETURN b.age ORDER BY b.id",
        [(31,), (None,), (50,)],
    ),
    ("CALL { MATCH (b) RETURN max(b.age) AS most } MATCH (a {age: most}) RETURN a", [("di",)]),
    (
        "UNWIND [2, 1] AS x RETURN x UNION ALL UNWIND [3, 4] AS x RETURN x ORDER BY x DESC",
        [(2,), (1,), (4,), (3,)],
    ),
    (
        "MATCH (a:Person) RETURN COLLECT { MATCH (a)-[e]->() "
        "RETURN e.amount ORDER BY e.amount DESC LIMIT 2 } ORDER BY a.id",
        [([5, 2],), ([9],)],
    ),
    ("MATCH (a) WHERE 0 < COUNT { (a)-->() } < 3 RETURN a ORDER BY a.id", [("bob",), ("cy",)]),
    (
        "MATCH (a:Person) OPTIONAL MATCH p = (a)-[*2]->() WHERE last(nodes(p)).age > 9 RETURN a, p ORDER BY a.id",
        [("ann", ["ann", "cy", "di"]), ("bob", ["bob", "cy", "di"])],
    ),
    ("MATCH (a) WITH collect(a) AS all RETURN [x IN all WHERE (x)-[:OWES]->() | x.id]", [(["ann", "bob"],)]),
    ("MATCH (a) WITH a.id AS i ORDER BY i LIMIT 2 WHERE a.age > 9 RETURN i", [("ann",)]),
    ("MATCH (a:Person), (b {age: 50}) RETURN length(shortestPath((b)-[*]->(a))) IS NULL", [(True,), (True,)]),
    ("MATCH (a:Clerk), (b {age: 50}) RETURN shortestPath((a)-[*]->(b))", [(["bob", "cy", "di"],)]),
    ("MATCH (a:Firm) RETURN collect('random()')", [(["random()"],)]),
    ("MATCH (a:Firm) RETURN a.age AS x, a.score AS X", [(4, 2.0)]),
]
REFUSED = [
    ("MATCH (a) SET a.x = 1 RETURN a", "no SET"),
    ("CALL db.labels() YIELD label RETURN label", "no procedures, such as db.labels"),
    ("RETURN apoc.coll.sum([1])", "no function apoc.coll.sum"),
    ("UNWIND [1, 'a'] AS x RETURN x", "type is not known"),
    ("MATCH (a) RETURN coalesce(a.score, 1) / 2", "type is not known"),
    ("MATCH (a) RETURN a[a.id]", "type is not known"),
    ("MATCH (a) RETURN keys(a)", "no keys() of a node"),
    ("RETURN datetime('2020-01-01T00:00+01:00')", "no zone but UTC"),
    (
        "MATCH p = shortestPath((a)-[*]->(b)) WHERE all(n IN nodes(p) WHERE n.age > 1) RETURN p",
        "no shortest path",
    ),
    ("MATCH (a) RETURN count(*) + COUNT { (a)-->() }", "not grouped by it"),
    ("MATCH (a) RETURN A", "no variable called A"),
    ("MATCH (a)", "Expected RETURN"),
    (f"RETURN {' + '.join(['rand()'] * 3000)}", "nested too deeply"),
]


def connect(**options):
    session = kq.connect(**options)
    session.register("g", pa.table(EDGES), directed=True, vertices=pa.table(VERTICES))
    return session


@pytest.fixture(scope="module")
def local():
    with connect(backend="local") as session:
        yield session


@pytest.mark.parametrize(("expression", "value"), VALUES)
def test_value(local, expression, value):
    [(found,)] = local.query(f"CYPHER RETURN {expression} AS x")
    assert found == value
    assert isinstance(value, datetime) or repr(found) == repr(value)


@pytest.mark.parametrize(("query", "rows"), ROWS)
def test_rows(local, query, rows):
    assert list(local.query(f"CYPHER {query}")) == rows


def test_subqueries_and_all_values_run_on_spark(spark):
    chosen = ("UNWIND [3, 1, 2]", "endNode(r)", "CALL (a)", "SKIP 1", "UNION ALL", "(x)-[:OWES]", "{.age")
    with connect(backend="spark", spark=spark, strategy="messages") as session:
        for query, rows in ROWS:
            if any(part in query for part in chosen):
                assert list(session.query(f"CYPHER {query}")) == rows, query
        [row] = session.query(f"CYPHER RETURN {', '.join(expression for expression, _ in VALUES)}")
        assert list(row) == [value for _, value in VALUES]


@pytest.mark.parametrize(("query", "words"), REFUSED, ids=[words for _, words in REFUSED])
def test_refusal_has_a_name_and_a_caret(local, query, words):
    with pytest.raises(kq.Error) as raised:
        local.query(f"CYPHER {query}")
    assert words in raised.value.message
    assert "^" in str(raised.value)


@pytest.mark.parametrize(
    "draw",
    [
        "CALL { MATCH (b) RETURN b AS x ORDER BY rand() LIMIT 1 }",
        "WITH i, COLLECT { RETURN rand() } AS x",
        "WITH i, COUNT { (a)--() WHERE rand() < 0.5 } AS x",
        "WITH i, EXISTS { (a)-[:OWES]->() WHERE rand() < 0.5 } AS x",
        "OPTIONAL MATCH (a)--(b) WHERE rand() < 0.5 WITH i, count(b) AS x",
    ],
)
def test_a_subquery_draws_anew_for_each_row(local, draw):
    query = (
        f"CYPHER MATCH (a {{id: 'ann'}}) UNWIND range(1, 200) AS i {draw} RETURN count(DISTINCT x), count(*)"
    )
    [(values, rows)] = local.query(query)
    assert values > 1
    assert rows == 200


def test_parameters_are_values(local):
    query = "CYPHER MATCH (a) WHERE a.id IN $ids RETURN a.age + $m.n, $text ORDER BY a.id LIMIT $k"
    text = '\'); "a" {0} $k'
    assert list(local.query(query, ids=["cy", "di"], m={"n": 1}, text=text, k=1)) == [(5, text)]


def test_a_comparison_that_can_never_hold_warns(local):
    with pytest.warns(kq.Warning, match="an integer is never equal to a string"):
        assert list(local.query("CYPHER MATCH (a {age: '31'}) RETURN a")) == []


@pytest.mark.parametrize("key", ["id", "pid"])
def test_an_id_is_as_its_table_had_it(session, key):
    session.query(
        f"SELECT * FROM (VALUES (1, 2), (2, 1)) AS t({key}, boss) INTO people; CREATE PROPERTY GRAPH g "
        f"VERTEX TABLES (people KEY ({key}) LABEL P) EDGE TABLES (people SOURCE KEY ({key}) REFERENCES people "
        "DESTINATION KEY (boss) REFERENCES people)"
    )
    assert list(session.query("CYPHER MATCH ({id: 1})-->(b) RETURN b, toInteger(b.id)")) == [("P:2", 2)]
