"""The order that a WITH gives, and the names in ORDER BY."""

import random

import pyarrow as pa
import pytest

import kq

BY_AMOUNT = "MATCH (a)-[e]->(b) WITH a, b, e.amount AS n ORDER BY n DESC"  # ab7 bc6 ab5 cc2 ca1
ANSWERS = {
    f"{BY_AMOUNT} RETURN list(n), first(b), last(b), string_agg(a, ''), any_value(nullif(n, 7))": [
        ([7, 6, 5, 2, 1], "b", "a", "abacc", 6)
    ],
    f"{BY_AMOUNT} RETURN list(n ORDER BY n), list(n) FILTER (WHERE b <> 'b')": [([1, 2, 5, 6, 7], [6, 2, 1])],
    f"{BY_AMOUNT} RETURN list(DISTINCT b), string_agg(DISTINCT b, '+') FILTER (n < 7)": [
        (list("bca"), "c+b+a")
    ],
    f"{BY_AMOUNT} RETURN a, list(DISTINCT b), count(*)": [
        ("a", ["b"], 2),
        ("b", ["c"], 1),
        ("c", ["c", "a"], 2),
    ],
    f"{BY_AMOUNT} RETURN upper(a) AS g, list(DISTINCT g || b), g || count(*)": [
        ("A", ["Ab"], "A2"),
        ("B", ["Bc"], "B1"),
        ("C", ["Cc", "Ca"], "C2"),
    ],
    f"{BY_AMOUNT} RETURN json_group_array(n), json_group_object(n, b)": [
        ("[7,6,5,2,1]", '{"7":"b","6":"c","5":"b","2":"c","1":"a"}')
    ],
    f"{BY_AMOUNT} WITH unnest([[n, n], [n]], recursive := true) AS m LIMIT 4 RETURN list(m)": [
        ([7, 7, 7, 6],)
    ],
    f"{BY_AMOUNT} RETURN DISTINCT b": [("b",), ("c",), ("a",)],
    f"{BY_AMOUNT} WITH DISTINCT b SKIP 1 RETURN list(b)": [(["c", "a"],)],
    f"{BY_AMOUNT} WITH b, sum(n) AS total RETURN list(total)": [([12, 8, 1],)],
    f"{BY_AMOUNT} WITH n WHERE n < 7 LIMIT 2 RETURN sum(n)": [(11,)],
    f"{BY_AMOUNT} LIMIT 3 OPTIONAL MATCH (b)-[:OWES]->(c) RETURN n, c": [(7, None), (6, "a"), (5, None)],
    f"{BY_AMOUNT} MATCH (b)-->(c:Firm) WHERE COUNT {{ (a)--() }} > 0 RETURN list(n)": [([7, 6, 5, 2],)],
    f"{BY_AMOUNT} RETURN row_number() OVER (), lag(n) OVER (PARTITION BY a), last_value(n) OVER () LIMIT 3": [
        (1, None, 1),
        (2, None, 1),
        (3, 7, 1),
    ],
    f"{BY_AMOUNT} RETURN sum(n) OVER (ROWS 1 PRECEDING), sum(n) OVER () LIMIT 2": [(7, 21), (13, 21)],
    f"{BY_AMOUNT} RETURN b, row_number() OVER (), count(*)": [("b", 1, 2), ("c", 2, 2), ("a", 3, 1)],
    f"{BY_AMOUNT} LIMIT 2 WITH unnest([b, a]) AS v RETURN list(v), list(v.age)": [
        (list("bacb"), [41, 30, None, 41])
    ],
    "MATCH (a)-->(b) WITH DISTINCT a ORDER BY a.age DESC RETURN list(a)": [(list("bac"),)],
    "MATCH (a)-[e]->() WITH a, sum(e.amount) AS n ORDER BY max(e.amount), -n RETURN list(n)": [([3, 6, 12],)],
    "MATCH (a) WITH a.age AS x WITH -x AS x ORDER BY x + 0 LIMIT 1 RETURN x": [(-41,)],
    "MATCH (a) WITH a.age AS x RETURN -x AS x ORDER BY x + 0 LIMIT 2": [(-41,), (-30,)],
    "MATCH (a) WITH a.age AS x WITH -x AS x ORDER BY abs(x) * sign(x) RETURN list(x)": [
        ([-41, -30, -19, None],)
    ],
    "MATCH (a) RETURN a.age AS a ORDER BY a > 20, -a LIMIT 2": [(19,), (41,)],
    "MATCH (a) RETURN a.kind AS a ORDER BY a.age LIMIT 1": [("Person",)],
    "MATCH (a) WITH a.age AS x RETURN -x AS x ORDER BY [x FOR x IN [-x]] LIMIT 1": [(-19,)],
    "MATCH (a) WHERE a < 'd' RETURN COUNT { (a)<--() } AS a ORDER BY a + 0 LIMIT 1": [(1,)],
    "MATCH (a)-[e]->() WITH a, e.amount AS n RETURN a, sum(n) AS n ORDER BY n + 0 LIMIT 1": [("c", 3)],
    "MATCH (a)-[e]->() WITH a, e.amount AS n RETURN a, -sum(n) AS n ORDER BY sum(n) LIMIT 1": [("c", -3)],
    "MATCH (a:Person)-->(b) WITH a AS b, b AS a ORDER BY (a) DESC LIMIT 1 RETURN a, b": [("c", "b")],
    "MATCH (a:Person)-->(b) WITH a AS b, b AS a ORDER BY a.age DESC LIMIT 1 RETURN a.age, b.age": [(41, 30)],
}
MISTAKES = {
    "MATCH (a) WITH a.age AS x RETURN x * random() AS x ORDER BY x + 0": "both an item and a variable",
    "MATCH (a)-[e]->() RETURN e.target AS a ORDER BY a.age": "both an item and a variable",
    "MATCH (a)-->(b) RETURN b AS c ORDER BY COUNT { (c)--() }": "cannot read c",
    "MATCH (a) RETURN a ORDER BY 2": "no item 2",
}


@pytest.mark.parametrize("optimizer", ["on", "off"])
def test_answers(bank, optimizer):
    bank.query(f"SET optimizer = {optimizer}")
    for query, expected in ANSWERS.items():
        assert list(bank.query(query)) == expected, query
        bank.query(f"EXPLAIN {query}")


@pytest.mark.parametrize("query", MISTAKES)
def test_a_name_that_could_mean_two_things_is_refused(bank, query):
    with pytest.raises(kq.Error, match=MISTAKES[query]):
        bank.query(query)


def test_the_order_holds_when_threads_share_the_rows(session):
    days = random.Random(1).sample(range(400_000), 400_000)
    rows = {
        "source": [at % 7 for at in range(len(days))],
        "target": [10 + day % 501 for day in days],
        "day": days,
    }
    session.register("e", pa.table(rows))
    session.query("SET threads = 2; LOAD GRAPH g FROM e DIRECTED")
    found = session.query(
        "MATCH (a)-[e]->(b) WITH a, b, e ORDER BY e.day DESC "
        "RETURN a, list(e.day), first(e.day), last(e.day), list(DISTINCT b) ORDER BY a"
    )
    own = [sorted(days[start::7], reverse=True) for start in range(7)]
    assert list(found) == [
        (a, each, each[0], each[-1], list(dict.fromkeys(10 + day % 501 for day in each)))
        for a, each in enumerate(own)
    ]
