"""prev(e) and ANY CHEAPEST: against brute force and NetworkX, on the types of real data, and their mistakes."""

import random
from collections import Counter
from itertools import product

import networkx as nx
import pytest

import kq
from kq.udfs.patterns import levels, repeating
from tests.patterns.brute_force import CONSECUTIVE, Clause, Edge, Path, Vertex, cost_of, matches, random_graph
from tests.patterns.random_queries import rows_of
from tests.patterns.test_every_plan import plan_without_kernels


@pytest.fixture(params=["kernels", "joins"])
def planned(request, session, monkeypatch):
    if request.param == "joins":
        plan_without_kernels(monkeypatch)
    return session


def load(session, columns, rows):
    session.query(
        f"LOAD GRAPH g FROM (SELECT * FROM (VALUES {rows}) AS t(source, target, {columns})) DIRECTED"
    )


def test_one_repeated_edge_is_matched_as_by_brute_force(planned, request, monkeypatch):
    """From either end or both, and with so little room that every search is resumed."""
    for module in (levels, repeating):
        monkeypatch.setattr(module, "BATCH_ROWS", 3)
    chance = random.Random(27)
    for _ in range(16 if "kernels" in request.node.name else 3):
        graph = random_graph(chance, rows=9)
        planned.query(graph.statement())
        for selector in ("", "", "ANY SHORTEST", "ALL SHORTEST", *["ANY CHEAPEST"] * 4):
            repeatable, least, has_cost = (
                chance.random() < 0.2,
                chance.choice([0, 1, 1, 2, 3]),
                "CHEAP" in selector,
            )
            hops = least, chance.choice([least + 1, 4, 4 if repeatable else None])
            consecutive = chance.choice([*CONSECUTIVE, *list(CONSECUTIVE)[:2] * 3, *[""] * 15 * has_cost])
            edge = Edge("e", chance.choice("<>-"), "", hops, chance.choice([0, 0, 1]), consecutive, has_cost)
            a, b = (Vertex(name, id=chance.choice([None, chance.choice([*graph.kinds])])) for name in "ab")
            path = Path("p", [a, b], [edge], chance.choice(["", "", "", "", "SIMPLE", "ACYCLIC"]), selector)
            table = matches(graph, [clause := Clause([path], repeatable=repeatable)])
            whole = Counter((m["p"], m["e"], cost_of(graph, path, m)) for m in table)
            query = f"MATCH {clause} RETURN p, e, {'cost(p)' if has_cost else 0}"
            assert rows_of(planned.query(query)) == whole, f"{graph.statement()}; {query}"
            query = f"MATCH {clause} RETURN DISTINCT a, b"
            assert rows_of(planned.query(query)) == Counter({(m["a"], m["b"]) for m in table}), query


def test_costs_are_those_of_dijkstra(session):
    chance, grid = random.Random(1), nx.convert_node_labels_to_integers(nx.grid_2d_graph(30, 30))
    nx.set_edge_attributes(grid, {edge: chance.randrange(9) for edge in grid.edges}, "km")
    session.register("g", grid)
    found = session.query("MATCH p = ANY CHEAPEST ({id: 40})-[e COST e.km]-*(b) RETURN b, cost(p)")
    assert dict(found) == nx.single_source_dijkstra_path_length(grid, 40, weight="km")


def test_searches_list_no_other_paths(session):
    """There are 2^60 paths in time order."""
    load(
        session,
        "time",
        ", ".join(str((at, at + 1, 2 * at + late)) for at, late in product(range(60), (0, 1))),
    )
    later = "({id: 0})-[e WHERE e.time > prev(e).time"
    assert list(session.query(f"MATCH {later}]->{{2,}}(b) RETURN count(DISTINCT b)")) == [(59,)]
    cheapest = f"MATCH p = ANY CHEAPEST {later} COST e.time]->+({{id: 60}}) WITH p AS q RETURN cost(q)"
    assert list(session.query(cheapest)) == [(sum(range(0, 120, 2)),)]
    assert len(list(session.query(f"MATCH {later}]->{{40,}}(b) RETURN e LIMIT 3"))) == 3


@pytest.mark.parametrize(
    ("values", "condition"),
    [
        ("1|3|NULL|9|0", "e.x > prev(e).x AND e.x <= prev(e).x + 2"),
        ("1.5|1.75|NULL|9.0|0.5", "e.x BETWEEN prev(e).x AND 1.2 * prev(e).x"),
        ("10|8|NULL|7|1", "e.x >= 0.8 * prev(e).x"),
        ("1e0|2e0|NULL|'nan'::DOUBLE|-0e0", "e.x > prev(e).x AND e.x < prev(e).x + 5"),
        ("'b'|'c'|NULL|'a'|'B'", "e.x > prev(e).x"),
        (
            "DATE '2024-01-01'|'2024-01-02'|NULL|'2024-01-03'|'2024-02-01'",
            "e.x <= prev(e).x + INTERVAL 1 DAY",
        ),
        ("DATE '2024-01-01'|'2024-01-02'|NULL|'2024-01-03'|'2024-02-01'", "e.x - prev(e).x = 1"),
        ("1|2|NULL|3|4", "e.x = prev(e).x + a"),
        ("1|2|NULL|3|4", "e = PREV(E) + 1"),
    ],
)
def test_only_the_second_row_follows_the_first(planned, values, condition):
    first, *others = values.split("|")
    load(
        planned, "x", ", ".join([f"(1, 2, {first})", *(f"(2, {3 + at}, {x})" for at, x in enumerate(others))])
    )
    assert list(planned.query(f"MATCH (a)-[e WHERE {condition}]->{{2}}(b) RETURN a, b")) == [(1, 3)]


@pytest.mark.parametrize(("value", "shown"), [("-1", "-1"), ("NULL", "NULL"), ("'nan'::DOUBLE", "nan")])
def test_a_cost_that_no_search_can_use_names_its_edge(planned, value, shown):
    load(planned, "km", f"('a', 'b', 1), ('b', 'c', {value})")
    query = "MATCH p = ANY CHEAPEST (a)-[e {} COST e.km]->+(b) RETURN p, cost(p)".format
    with pytest.raises(kq.Error, match=f"from 'b' to 'c' costs {shown}"):
        list(planned.query(query("")))
    assert list(planned.query(query("WHERE e.km BETWEEN 0 AND 9"))) == [(["a", "b"], 1)]


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("(a)-[e WHERE e.amount > prev(e).amount]->(b) RETURN a", "prev takes a repeated edge"),
        ("(a)-[e]->+(b) WHERE prev(e).amount > 1 RETURN a", "only in that edge's brackets"),
        ("(a)-[e WHERE prev(e.amount) > 1]->+(b) RETURN a", "prev takes a repeated edge"),
        ("(a)-[e WHERE prev(e).amont > 1]->+(b) RETURN a", "no attribute called amont"),
        ("p = (a)-[e COST e.amount]->+(b) RETURN p", "only in an ANY CHEAPEST path"),
        ("p = ANY CHEAPEST (a)-->+(b) RETURN p", "needs a COST"),
        ("p = ANY CHEAPEST (a)-[e COST a.age]->+(b) RETURN p", "only on the attributes of its own edge"),
        ("p = ANY CHEAPEST (a)-[e COST prev(e).amount]->+(b) RETURN p", "only on the attributes of its own"),
        ("p = ANY SHORTEST (a)-->+(b) RETURN cost(p)", "p has no cost"),
    ],
)
def test_mistakes(bank, query, message):
    with pytest.raises(kq.Error, match=message):
        bank.query(f"MATCH {query}")


def test_cost_is_still_a_name(bank):
    assert list(bank.query("MATCH ()-[cost:OWES]->() RETURN cost.amount AS cost ORDER BY cost")) == [(1,)]
    query = (
        "MATCH p = ANY CHEAPEST ({id: 'a'})-[COST 2]->()-[cost COST cost.amount]->+({id: 'a'}) RETURN cost(p)"
    )
    assert list(bank.query(query)) == [(9,)]


def test_explain_tells_how_paths_are_found_and_forecasts_them(bank):
    query = "MATCH p = ANY CHEAPEST (a)-[e WHERE e.amount > prev(e).amount COST e.amount]->+(b) RETURN p"
    text = "\n".join(map(" ".join, bank.query(f"EXPLAIN {query}")))
    for part in ("while the path grows: e.amount > prev(e).amount", "one cheapest path", "forecast time"):
        assert part in text


@pytest.mark.parametrize(
    "condition", ["{} = 30", "{} <> (30)", "{} > -1", "{} <= 19", "{} < 30.5", "{} = '30'"]
)
def test_a_comparison_with_a_literal_is_that_of_sql(bank, condition):
    for test in (condition.format("v.age"), "v.kind >= 'Person'", "v.kind <> 'it''s'"):
        expected = rows_of(bank.query(f"SELECT id FROM g.vertices AS v WHERE {test}"))
        assert rows_of(bank.query(f"MATCH (v) WHERE {test} RETURN v")) == expected


def test_the_estimates_from_a_hub_follow_its_degree(session):
    """Each of 300 messages is about the tag 0, and answers the one before."""
    session.query(
        "LOAD GRAPH g FROM (SELECT range AS source, 0 AS target, 'ABOUT' AS type FROM range(1, 301) "
        "UNION ALL SELECT range, range - 1, 'ANSWERS' FROM range(2, 5000)) DIRECTED"
    )
    plan = session.query(
        "EXPLAIN MATCH (t {id: 0})<-[:ABOUT]-(a)-[:ANSWERS]->(b) MATCH (a)-[:ABOUT]->(t)<-[:ABOUT]-(b) RETURN a, b"
    )
    rows = [int(detail.split()[-2]) for step, detail in plan if step.strip() == "join"]
    assert rows[:2] == [1, 300]
    assert 30 <= rows[2] <= 300


@pytest.mark.parametrize(
    "rest",
    [
        "b, e.amount AS x ORDER BY x DESC SKIP 1 LIMIT 3",
        "a AS b, b AS a, a ORDER BY a, b DESC, e.amount",
        "e.amount AS b ORDER BY -b",
        "e.amount ORDER BY b.age NULLS FIRST, 1",
        "a.kind, e.amount ORDER BY a.kind DESC, e DESC",
        "a ORDER BY a SKIP 9",
        "a ORDER BY a LIMIT 0",
    ],
)
def test_a_few_matches_are_sorted_as_sql_sorts_them(bank, rest):
    found = bank.query(query := f"MATCH (a)-[e]->(b) RETURN {rest}").to_arrow()
    assert found.equals(bank.query(f"SET optimizer = off; {query}").to_arrow())


def test_the_other_terms_hold_for_the_first_edge_too(planned):
    load(planned, "amount", "('a', 'b', 100), ('b', 'c', 90), ('b', 'd', 10), ('c', 'e', 85), ('z', 'a', 1)")
    query = "MATCH (a)-[e WHERE e.amount > 5 AND e.amount >= 0.8 * prev(e).amount]->{2,}(b) RETURN a, b"
    assert sorted(planned.query(query)) == [("a", "c"), ("a", "e"), ("b", "e")]


def test_more_legs_may_cost_less(planned):
    load(planned, "fare", "('a', 'b', 1), ('b', 'c', 1), ('c', 'd', 1), ('a', 'c', 4), ('a', 'd', 9)")
    query = "MATCH p = ANY CHEAPEST ({id: 'a'})-[e COST e.fare]->{1,$most}({id: 'd'}) RETURN p, cost(p)"
    for most, (path, fare) in enumerate([("ad", 9), ("acd", 5), ("abcd", 3)], 1):
        assert list(planned.query(query, most=most)) == [(list(path), fare)]
