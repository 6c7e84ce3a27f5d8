"""What each part of MATCH means, and what its mistakes say."""

import pyarrow as pa
import pytest

import kq

ANSWERS = {
    "MATCH (a)-[e:PAYS]->(b:Agent) RETURN e.amount ORDER BY 1": [(5,), (7,)],
    "MATCH (x)-[e]-(y) RETURN count(*)": [(9,)],
    "MATCH (x {id: 'b'})--(y)--(x) RETURN count(*)": [(2,)],
    "MATCH REPEATABLE ELEMENTS (x {id: 'b'})--(y)--(x) RETURN count(*)": [(5,)],
    "MATCH (x {id: 'b'})--(y) MATCH (y)--(x) RETURN count(*)": [(5,)],
    "MATCH (x:Agent|Firm), (y:Person:Agent) RETURN x, y ORDER BY x": [("b", "b"), ("c", "b")],
    "MATCH (x {id: 'c'})<-(y)-(z)<-(x) RETURN y, z": [("b", "a"), ("b", "a")],
    "MATCH (x:Firm) -- firms only\nRETURN x /* all */": [("c",)],
    "MATCH (x:Person) WHERE x.age > 20 -- (adults)\nRETURN count(*)": [(2,)],
    "MATCH (x:Person) WHERE (x.age)-(1) > 29 RETURN x": [("b",)],
    "match (X:Firm)-[E]->(x) return x, e.AMOUNT": [("c", 2)],
    'MATCH ("my v":Firm) RETURN "my v".kind': [("Firm",)],
    "MATCH (p:Person) OPTIONAL MATCH (p)-->(q) WHERE q.age > 100 RETURN count(*), count(q)": [(3, 0)],
    "MATCH (p {id: 'd'}) OPTIONAL MATCH (p)-->(q) MATCH (q) RETURN count(*)": [(0,)],
    "MATCH (p) RETURN p, COUNT { (p)-[:PAYS]->() } ORDER BY p": [("a", 2), ("b", 1), ("c", 1), ("d", 0)],
    "MATCH (p) WHERE NOT (p)--() OR p.age > 40 RETURN p ORDER BY p": [("b",), ("d",)],
    "MATCH (p) WHERE EXISTS { (p)-->(q) WHERE q.age > p.age } RETURN p": [("a",)],
    "MATCH (p) WHERE EXISTS { (p)-[:OWES]->(q) } MATCH (q)-[:PAYS]->(p) RETURN q ORDER BY q": [
        ("b",),
        ("c",),
    ],
    "MATCH (p {id: 'a'}) WHERE NOT (p)<-[:OWES]-(q) MATCH (p)-->(q) RETURN q": [],
    "MATCH (p:Agent) WHERE EXISTS { (q:Firm) } MATCH (q)-->(p) RETURN q": [("a",), ("a",)],
    "MATCH (p:Firm) WITH COUNT { (p)-->(q) } AS q RETURN q": [(2,)],
    "MATCH (p) WITH count(*) AS q WITH q + 1 AS n WHERE EXISTS { (q:Firm) } RETURN n": [(5,)],
    "MATCH (p:Firm) RETURN COUNT { ()-[:OWES]->() }, EXISTS { (:Agent)-->(:Agent) }": [(1, False)],
    "MATCH (p)-[e:PAYS]->() WITH p, sum(e.amount) AS paid WHERE paid > 5 RETURN p.age, paid ORDER BY paid": [
        (41, 6),
        (30, 12),
    ],
    "MATCH (p) WITH p AS q ORDER BY q.age DESC LIMIT 1 MATCH (q)-->(r) RETURN q.age, r": [(41, "c")],
    "MATCH (p) WITH p ORDER BY p LIMIT 2 WHERE p.age > 35 RETURN p": [("b",)],
    "MATCH (p) WITH p WHERE p.age < 40 ORDER BY p.age LIMIT 1 RETURN p": [("d",)],
    "MATCH (p)-->(q) WITH min(q) AS least MATCH (least)-->(r) RETURN DISTINCT least.age, r": [(30, "b")],
    "MATCH p = (:Agent)-->() WITH unnest(nodes(p)) AS v RETURN v.kind ORDER BY 1": [
        ("Firm",),
        ("Person;Agent",),
    ],
    "MATCH (p:Firm) WITH 'b' AS v MATCH (v)-->(w) RETURN w": [("c",)],
    "MATCH (p:Firm) WITH {k: 1} AS s RETURN s.k": [(1,)],
    "MATCH (p)-->(q) RETURN p, count(*) AS n, n * 2 ORDER BY p.age DESC LIMIT 1": [("b", 1, 2)],
    "MATCH (p)-->(q) RETURN DISTINCT p ORDER BY p.age NULLS FIRST SKIP 1 TOP 1": [("a",)],
    "MATCH (p)-->(q) RETURN p, rank() OVER (ORDER BY count(*) DESC) ORDER BY p": [
        ("a", 1),
        ("b", 3),
        ("c", 1),
    ],
    "MATCH (p)-->(q) RETURN count(q.age), count(*) FILTER (WHERE q.age > 35)": [(3, 2)],
    "MATCH (p:Firm)-[e:OWES]->(q) RETURN *": [("c", "a", 3)],
    "MATCH ()-[e:OWES]->() MATCH (a)<-[e]-(b) RETURN a, b": [("a", "c")],
    "MATCH (a:Person), (b:Person) WHERE a.age = b.age + 11 RETURN a, b ORDER BY a": [("a", "d"), ("b", "a")],
    "MATCH (x {id: 'a'})-[:PAYS]->*(y) RETURN y, count(*) ORDER BY y": [("a", 1), ("b", 2), ("c", 4)],
    "MATCH (x {id: 'a'})-[:PAYS*2..3]->(y) RETURN count(*)": [(4,)],
    "MATCH (x {id: 'a'})-[*..2]->(y) RETURN count(*)": [(4,)],
    "MATCH (x {id: 'c'})<-[e:PAYS]-{2}(y:Person:Agent|Person) RETURN e.amount, e.source ORDER BY 1": [
        ([2, 6], ["c", "b"]),
        ([6, 5], ["b", "a"]),
        ([6, 7], ["b", "a"]),
    ],
    "MATCH (x {id: 'a'})-[e WHERE e.amount * 5 >= x.age]->+(y) RETURN e.amount ORDER BY 1": [
        ([7],),
        ([7, 6],),
    ],
    "MATCH p = SIMPLE (x {id: 'a'})-->+(x) RETURN DISTINCT p, length(p), path_length(p)": [
        (list("abca"), 3, 3)
    ],
    "MATCH p = (x {id: 'b'})-->{1,2}(y {id: 'a'}) RETURN p AS q ORDER BY length(q)": [(list("bca"),)],
    "MATCH p = ALL SHORTEST (x {id: 'a'})-->+(y {id: 'c'}) RETURN count(*), max(length(p))": [(2, 2)],
    "MATCH p = ANY SHORTEST (x {id: 'a'})-->+(m WHERE m.age IS NULL)-->+(x) RETURN p": [(list("abca"),)],
    "MATCH p = ANY SHORTEST (x {id: 'a'})-[e]->+(y:Firm) WHERE length(p) > 2 RETURN p": [],
    "MATCH OF (g EDGES WHERE amount > 5) (a)-->(b)-->(c) RETURN a, b, c": [("a", "b", "c")],
    "MATCH (a) WHERE a IN (SELECT a.source FROM g.edges AS a WHERE a.amount = 7) RETURN a": [("a",)],
    "MATCH (a {id: 'nobody'})-->(b) RETURN count(*), max(b)": [(0, None)],
    "SELECT count(*) FROM (MATCH (a)-->(b) RETURN DISTINCT a, b LIMIT 3)": [(3,)],
    "SELECT count(*) FROM (MATCH (a)-->(b) RETURN a SKIP 4)": [(1,)],
    "MATCH (a) WHERE a IN 'cab' RETURN count(*)": [(3,)],
    "MATCH (a)-->(b) RETURN a LIMIT 0": [],
}
MISTAKES = {
    "MATCH (x) RETURN x.agge": ("agge", "Did you mean age?"),
    "MATCH (x {agge: 1}) RETURN x": ("agge", "Did you mean age?"),
    "MATCH (payer)-->(b) RETURN payr": ("payr", "Did you mean payer?"),
    "MATCH (a)-->(b) WITH a RETURN b.age": ("b", "The variables here are a"),
    "MATCH (a)-->(b) RETRUN a": ("RETRUN", "Did you mean RETURN?"),
    "MATCH (a)-->(b) RETURN uper(a)": ("uper", "upper"),
    "MATCH (a)-[a]->(b) RETURN a": ("a", "already a vertex"),
    "MATCH (a)-->{3,2}(b) RETURN a": ("{3,2}", "at least 3 and at most 2"),
    "MATCH REPEATABLE ELEMENTS (x)-->+(y) RETURN x": ("-->+", "upper bound"),
    "MATCH (a) WHERE count(*) > 1 RETURN a": ("count(*) > 1", "WITH"),
    "MATCH (a) WITH a.age RETURN a": ("a.age", "AS name"),
    "MATCH p = (a) RETURN p.age": ("age", "is a path"),
    "MATCH (a) WHERE a > 3 RETURN a": ("a > 3", "text"),
    "MATCH (a) CREATE (b) RETURN a": ("CREATE", "only reads"),
    "MATCH (a) SET a.age = 1 RETURN a": ("SET", "only reads"),
    "MATCH (a) DETACH DELETE a": ("DETACH", "only reads"),
    "MATCH (a) UNWIND [1] AS x RETURN x": ("UNWIND", "unnest"),
    "MATCH (a) RETURN a UNION MATCH (b) RETURN b": ("UNION", "SELECT"),
    "MATCH (a) WHERE a.kind STARTS WITH 'P' RETURN a": ("STARTS", "starts_with"),
    "MATCH (a) WHERE a:Firm RETURN a": ("a", "EXISTS"),
    "MATCH (a) RETURN collect(a)": ("collect", "list(x)"),
    "MATCH p = shortestPath((a)-[*]->(b)) RETURN p": ("shortestPath", "ANY SHORTEST"),
    "MATCH (a)--(b) RETURN (*)": ("(*)", "Name each value"),
    "MATCH (a)--(b) RETURN a, COLUMNS(*)": ("COLUMNS(*)", "Name each value"),
    "MATCH (a)--(b) RETURN a.*": ("a.*", "Name each value"),
    f"MATCH {'()--' * 50}(z) RETURN z": ("--", "100 vertices and edges"),
}


@pytest.mark.parametrize("optimizer", ["on", "off"])
def test_answers(bank, optimizer):
    bank.query(f"SET optimizer = {optimizer}")
    assert {query: list(bank.query(query)) for query in ANSWERS} == ANSWERS


def test_a_mistake_gets_a_caret_and_a_suggestion(bank):
    for query, (culprit, words) in MISTAKES.items():
        with pytest.raises(kq.Error) as caught:
            bank.query(query)
        line, carets = caught.value.excerpt.splitlines()
        marked = "".join(letter for letter, mark in zip(line, carets, strict=False) if mark == "^")
        assert (marked, words in str(caught.value)) == (culprit, True), str(caught.value)


def test_columns_are_named_as_typed(bank):
    assert bank.query("MATCH (P)-->(q) RETURN P, P.Age + 1, count( * ), q AS Q2").columns == [
        "P",
        "P.Age + 1",
        "count( * )",
        "Q2",
    ]


@pytest.mark.parametrize("optimizer", ["on", "off"])
def test_labels_may_be_a_list_in_the_attribute_label(session, optimizer):
    session.register("v", pa.table({"id": [1, 2, 3], "label": [["A", "B;C"], None, ["B"]]}))
    session.register("e", pa.table({"source": [1, 3], "target": [2, 1], "label": [7, None]}))
    session.query(f"SET optimizer = {optimizer}; LOAD GRAPH g FROM e VERTICES v")
    assert list(session.query("MATCH (x:B) RETURN x")) == [(3,)]
    assert list(session.query('MATCH (x:"B;C")-[:"7"]-(y) RETURN x, y')) == [(1, 2)]


def test_a_vertex_is_typed_as_an_id(session):
    session.register("g", [("7", "a"), ("007", "b")])
    for start in (
        "(x {id: 7})--(y)",
        "(x)--(y) WHERE x IN (7, 8)",
        "(v)--({id: 'a'}) WITH max(v) AS x WHERE x = 7 MATCH (x)--(y)",
    ):
        assert list(session.query(f"MATCH {start} RETURN y")) == [("a",)]
    session.register("g", [(7, 1), (8, 2)])
    assert list(session.query("MATCH (x)--(y) WHERE x = '7' OR x = '008' RETURN y")) == [(1,)]


@pytest.mark.parametrize("other", ["x.upper()", "(SELECT max(x.amount) FROM g.edges AS x)"])
def test_only_an_attribute_makes_a_vertex_of_a_value(bank, other):
    start = "MATCH (a {id: 'd'}) OPTIONAL MATCH (a)--(b) WITH coalesce(b, 'nobody') AS x"
    assert [row[0] for row in bank.query(f"{start} RETURN x, {other}")] == ["nobody"]


def test_a_list_of_ids_takes_a_method_call(bank):
    assert list(bank.query("MATCH (a) WITH list(a) AS ids RETURN ids.len()")) == [(4,)]


def test_parameters_are_values(bank):
    query = "MATCH (a {id: $id})-[e WHERE e.amount IN $amounts]->{1,$most}(b) RETURN b ORDER BY b LIMIT $n"
    assert list(bank.query(query, id="a", amounts=[5, 6], most=3, n=5)) == [("b",), ("c",)]
    assert list(bank.query(query, id="a' OR 1=1 --", amounts=[5], most=3, n=5)) == []


def test_a_random_condition_is_drawn_for_each_match(session):
    session.register("g", [(0, leaf) for leaf in range(1, 101)])
    [(kept,)] = session.query("MATCH (a {id: 0})--(b), (a)--(c) WHERE random() + a < 0.5 RETURN count(*)")
    assert 4000 < kept < 5900
