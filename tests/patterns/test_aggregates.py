"""Aggregates, first rows and subpatterns that are not listed in full, against brute force and the plain plan."""

import itertools
import math
import operator
import os
import random
from collections import Counter, defaultdict
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import pyarrow as pa
import pytest

import kq
from kq.engine.algorithms.patterns import reducing, totals
from kq.engine.session.operators import patterns as matching
from kq.planner.help.explain_patterns import explain_steps
from kq.planner.optimizer.patterns import blocks, ordering, partials, planning
from kq.planner.optimizer.patterns.estimates import Estimates
from tests.patterns.brute_force import (
    COMPARISONS,
    Clause,
    Edge,
    Generator,
    Path,
    Vertex,
    extend,
    matches,
    random_graph,
)
from tests.patterns.test_every_plan import shuffle_estimates

SEEDS = range(*map(int, os.environ.get("KQ_PATTERN_SEEDS", "0:3").split(":")))
# Every sum and product of these is exact in a double.
DOMAINS = {
    "n": [None, -7, 0, 2, 2, 3, 900],
    "d": [None, -1.5, 0.0, 0.25, 0.25, 3.0, 96.5],
    "m": [None, Decimal("-0.25"), Decimal("1.50"), Decimal("12.00")],
    "s": [None, "", "Z", "a", "b", "é"],
    "t": [1, 2, 3, 4, 5],
}
TYPES = {"n": pa.int64(), "d": pa.float64(), "m": pa.decimal128(6, 2), "s": pa.string(), "t": pa.int64()}
ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul}


class Value(NamedTuple):
    text: str
    of: object  # A function of a match.


class World:
    """A random graph whose elements have NULLs, in a session that takes every shortcut and in one that takes none."""

    def __init__(self, chance, sessions):
        self.chance, self.sessions = chance, sessions
        self.graph = graph = random_graph(chance, vertices=5, rows=11)
        ids, rows = list(graph.kinds), range(len(graph.rows))
        self.at_vertex, self.at_row = (
            {name: {each: chance.choice(domain) for each in keys} for name, domain in DOMAINS.items()}
            for keys in (ids, rows)
        )
        vertices = {"id": ids, "kind": list(graph.kinds.values()), "x": [each % 3 for each in ids]}
        edges = dict(zip(graph.rows[0]._fields, map(list, zip(*graph.rows, strict=True)), strict=True))
        for table, stored in ((vertices, self.at_vertex), (edges, self.at_row)):
            table |= {name: pa.array(list(stored[name].values()), TYPES[name]) for name in DOMAINS}
        for session in sessions:
            way = "DIRECTED" if graph.directed else "UNDIRECTED"
            session.query(f"LOAD GRAPH g FROM e {way} VERTICES v", e=pa.table(edges), v=pa.table(vertices))

    def pattern(self):
        """Most are paths and trees with few conditions, since those have the most shortcuts."""
        chance = self.chance
        generator = Generator(chance, self.graph, chance.choice([0, 0, 0, 0.3]), 0.06)
        self.clause = generator.clause(chance.randint(1, 3))
        if chance.random() < 0.6:
            self.clause.conditions.clear()
        self.vertices = generator.vertices
        self.edges = [edge.name for path in self.clause.paths for edge in path.edges if not edge.hops]
        return f"MATCH {self.clause}", matches(self.graph, [self.clause])

    def attribute(self, variable, name):
        stored = (self.at_vertex if variable.startswith("v") else self.at_row)[name]
        return Value(f"{variable}.{name}", lambda match: stored[match[variable]])

    def vertex(self):
        name = self.chance.choice(self.vertices)
        return Value(name, operator.itemgetter(name))

    def operand(self, names):
        return self.attribute(self.chance.choice(self.vertices + self.edges * 2), self.chance.choice(names))

    def number(self, depth=2, names=None):
        chance = self.chance
        names = names or chance.choice(["n", "t", "nt", "ndt", "d", "mt"])
        if not depth or chance.random() < 0.4:
            return self.operand(names)
        left, symbol = self.number(depth - 1, names), chance.choice("++-*")
        right = Value("2", lambda _: 2) if chance.random() < 0.15 else self.number(0, names)

        def of(match):
            sides = left.of(match), right.of(match)
            return None if None in sides else ARITHMETIC[symbol](*sides)

        return Value(f"({left.text} {symbol} {right.text})", of)

    def value(self):
        return self.chance.choice([self.vertex, self.number, self.number, lambda: self.operand("s")])()

    def check(self, query, expected):
        found, plain = (session.query(query).to_arrow() for session in self.sessions)
        note = f"{self.graph.statement()}; {query}"
        assert found.schema == plain.schema, note
        for table in (plain, found):
            rows = zip(*(column.to_pylist() for column in table.columns), strict=True)
            assert Counter(map(comparable, rows)) == Counter(map(comparable, expected)), note


def comparable(value):
    if isinstance(value, list | tuple):
        return tuple(map(comparable, value))
    return round(float(value), 7) if isinstance(value, float | Decimal | Fraction) else value


def grouped(table, keys):
    groups = defaultdict(list, {} if keys else {(): []})
    for match in table:
        groups[tuple(key.of(match) for key in keys)].append(match)
    return groups.items()


def aggregate(world):
    chance = world.chance
    name = chance.choice(["count", "count", "sum", "sum", "avg", "min", "max"])
    value = world.number() if name in ("sum", "avg") else world.value()
    is_distinct = chance.random() < (0.6 if name == "count" else 0.05)
    if name == "count" and chance.random() < 0.25:
        value, is_distinct = Value("*", lambda _: 1), False
    tested = world.operand("n") if chance.random() < 0.15 else None
    text = f"{name}({'DISTINCT ' * is_distinct}{value.text})" + (
        f" FILTER (WHERE {tested.text} > 0)" if tested else ""
    )

    def of(group):
        kept = (match for match in group if not tested or (tested.of(match) or 0) > 0)
        values = [each for each in map(value.of, kept) if each is not None]
        values = set(values) if is_distinct else values
        if name == "count" or not values:
            return len(values) if name == "count" else None
        return {"sum": sum, "min": min, "max": max, "avg": lambda v: float(sum(v)) / len(v)}[name](values)

    return Value(text, of)


def aggregates(world):
    chance, (text, table) = world.chance, world.pattern()
    for _ in range(3):
        keys = chance.choice(
            [[], [], *[[world.vertex()]] * 3, [world.operand("st")], [world.vertex(), world.vertex()]]
        )
        calls = [aggregate(world) for _ in range(chance.choice([1, 1, 2, 3]))]
        items = ", ".join(f"{each.text} AS c{at}" for at, each in enumerate([*keys, *calls]))
        rows = [(*key, *(call.of(group) for call in calls)) for key, group in grouped(table, keys)]
        world.check(f"{text} RETURN {items}", rows)


def in_order(rows, directions):
    """Rows that begin with their keys."""
    rows = list(rows)
    for at, direction in reversed(list(enumerate(directions))):
        nulls, others = [row for row in rows if row[at] is None], [row for row in rows if row[at] is not None]
        others.sort(key=operator.itemgetter(at), reverse="DESC" in direction)
        rows = nulls + others if "FIRST" in direction else others + nulls
    return rows


def first_rows(world):
    """Only the keys are returned, since they alone are the same whichever way a tie is broken."""
    chance, (text, table) = world.chance, world.pattern()
    by, other, k = world.vertex(), world.vertex(), chance.randint(1, 3)
    keys = [world.value() for _ in range(chance.randint(1, 2))]
    ways = [chance.choice(["", "DESC", "DESC", "NULLS FIRST", "DESC NULLS FIRST"]) for _ in keys]
    items = ", ".join(f"{key.text} AS k{at}" for at, key in enumerate(keys))
    names = ", ".join(f"k{at}" for at in range(len(keys)))
    order = ", ".join(f"{key.text} {way}" for key, way in zip(keys, ways, strict=True))

    def ordered(group):
        return in_order((tuple(key.of(match) for key in keys) for match in group), ways)

    groups = [(id, ordered(group)) for (id,), group in grouped(table, [by])]
    world.check(f"{text} RETURN {items} ORDER BY {order} SKIP 1 LIMIT {k}", ordered(table)[1 : k + 1])
    rank = chance.choice(["row_number", "rank"])
    ranks = [
        (id, *row, 1 + (rows.index(row) if rank == "rank" else at))
        for id, rows in groups
        for at, row in enumerate(rows)
    ]
    window = f"{rank}() OVER (PARTITION BY {by.text} ORDER BY {order}) AS r"
    world.check(
        f"{text} WITH {by.text}, {items}, {window} WHERE r <= {k} RETURN {by.text}, {names}, r",
        [row for row in ranks if row[-1] <= k],
    )
    firsts = [(id, [row[0] for row in rows[:k]]) for id, rows in groups]
    by_names = ", ".join(f"k{at} {way}" for at, way in enumerate(ways))
    sliced = chance.choice(
        [
            f"RETURN {by.text}, list({keys[0].text} ORDER BY {order})[1:{k}]",
            f"WITH {by.text}, {items} ORDER BY {by_names} WITH {by.text}, list(k0) AS l RETURN {by.text}, l[:{k}]",
        ]
    )
    world.check(f"{text} {sliced}", firsts)
    present = [
        (id, sorted((row[0] for row in rows if row[0] is not None), reverse=True)) for id, rows in groups
    ]
    call = chance.choice([f"max({keys[0].text}, {k})", f"arg_max({keys[0].text}, {keys[0].text}, {k})"])
    world.check(f"{text} RETURN {by.text}, {call}", [(id, values[:k] or None) for id, values in present])
    if other.text != by.text:
        # Earlier rows repeat some vertices, and so multiply their counts.
        text, copies = chance.choice([(text, 1), (f"MATCH ({by.text}), (u:A) WITH {by.text} {text}", 0)])
        table = table * (copies or sum("A" in kind for kind in world.graph.kinds.values()))
        counts = [(id, Counter(map(other.of, group))) for (id,), group in grouped(table, [by])]
        window = f"row_number() OVER (PARTITION BY {by.text} ORDER BY n DESC, {other.text}) AS r"
        window = chance.choice([f", {window}", f" WITH {by.text}, {other.text}, n, {window}"])
        world.check(
            f"{text} WITH {by.text}, {other.text}, count(*) AS n{window} WHERE r <= {k} "
            f"RETURN {by.text}, {other.text}, n",
            [
                (id, *row)
                for id, each in counts
                for row in sorted(each.items(), key=lambda r: (-r[1], r[0]))[:k]
            ],
        )


def subpatterns(world):
    """Each compares its last vertex or edge with the elements around it."""
    chance, (text, table) = world.chance, world.pattern()
    for _ in range(3):
        length, start = chance.choice([1, 1, 2]), world.vertex().text
        vertices = [Vertex(start), *(Vertex(f"v9{at}") for at in range(length))]
        inner = Clause([Path("q", vertices, [Edge(f"e9{at}", chance.choice("<>-")) for at in range(length)])])
        leaf, name = f"{chance.choice('ve')}9{length - 1}", chance.choice("nsdt")
        is_id = leaf.startswith("v") and chance.random() < 0.5
        own = Value(leaf, operator.itemgetter(leaf)) if is_id else world.attribute(leaf, name)
        tests = [
            (
                chance.choice(["<>"] * 5 * is_id + ["<>", *COMPARISONS]),
                world.vertex() if is_id else world.operand(name),
            )
            for _ in range(chance.choice([1, 1, 2]))
        ]

        def passes(match, own=own, tests=tests):
            sides = [(COMPARISONS[symbol], own.of(match), other.of(match)) for symbol, other in tests]
            return all(None not in (a, b) and compare(a, b) for compare, a, b in sides)

        counts = [(match[start], sum(map(passes, extend(world.graph, inner, match)))) for match in table]
        written = (
            f"{{ {inner} WHERE {' AND '.join(f'{own.text} {symbol} {b.text}' for symbol, b in tests)} }}"
        )
        world.check(f"{text} RETURN {start}, COUNT {written}", counts)
        optional = f"{text} OPTIONAL MATCH {written[1:-1]} RETURN count(*)"
        world.check(optional, [(sum(max(1, count) for _, count in counts),)])
        joiner = "AND" if world.clause.conditions else "WHERE"
        world.check(
            f"{text} {joiner} NOT EXISTS {written} RETURN {start}", [(id,) for id, n in counts if not n]
        )


def flows(world):
    chance = world.chance
    for _ in range(3):
        rising = ["{e}.x > prev({e}).x", "prev({e}).x > {e}.x"]
        others = ["", "{e}.x BETWEEN prev({e}).x - 1 AND prev({e}).x + 2", "{e}.type <> prev({e}).type"]
        is_free, least = chance.random() < 0.4, chance.randint(0, 2)
        most = least + chance.randint(1, 2) if is_free or chance.random() < 0.5 else None
        test = chance.choice(others if is_free else rising)
        edge = Edge("e1", chance.choice("<>-"), chance.choice(["", "", "T"]), (least, most), 0, test)
        ends = [Vertex(name, chance.choice(["", "", "A"])) for name in ("v1", "v2")]
        clause = Clause([Path("p", ends, [edge])], repeatable=is_free)
        table, end = matches(world.graph, [clause]), chance.choice(ends).name
        value = world.attribute(end, chance.choice("ndm"))
        rows = [
            (
                length,
                len(group),
                sum(values) if (values := [v for v in map(value.of, group) if v is not None]) else None,
            )
            for (length,), group in grouped(table, [Value("", lambda match: len(match["p"]) - 1)])
        ]
        world.check(f"MATCH {clause} RETURN length(p), count(*), sum({value.text})", rows)
        world.check(f"MATCH {clause} RETURN count(*)", [(len(table),)])


@pytest.fixture
def routes(monkeypatch):
    """The words of every plan that is made. Shortcuts are taken whatever they cost."""
    shuffle_estimates(monkeypatch, random.Random(1))
    monkeypatch.setattr(Estimates, "repays_a_scan", lambda *_: True)
    monkeypatch.setattr(blocks, "_CHEAP_LISTING", 0)
    monkeypatch.setattr(matching, "_WORTH_CHECKING", math.inf)
    monkeypatch.setattr(matching, "LONG_JOB_SECONDS", math.inf)
    monkeypatch.setattr(reducing, "COST_OF_SORTING", 0.5)
    monkeypatch.setattr(totals, "COUNT_BITS", 24)
    chance, seen, plan = random.Random(2), Counter(), matching.plan_steps

    def noting(query, context):
        monkeypatch.setattr(ordering, "_COST_PER_ROW", chance.choice([1e-9, 20, 1e6]))
        # The plan that is costed last, which is that of the whole pattern, mostly seems the dearest.
        rising = (10**at for at in itertools.count())
        monkeypatch.setattr(
            planning, "cost_of", chance.choice([partials.cost_of, *[lambda _: next(rising)] * 3])
        )
        steps = plan(query, context)
        seen.update(" ".join(detail.split()[:3]) for _, detail in explain_steps(steps))
        return steps

    monkeypatch.setattr(matching, "plan_steps", noting)
    return seen


@pytest.mark.parametrize(
    ("queries", "wanted"),
    [
        (aggregates, ["sum without listing:", "count distinct while", "merge while listing:", "cut a leaf:"]),
        (first_rows, ["keep the top", "cut a leaf:", "merge while listing:"]),
        (subpatterns, ["stop at the", "count a leaf:"]),
        (flows, ["count paths without"]),
    ],
    ids=["aggregates", "first rows", "subpatterns", "flows"],
)
def test_shortcuts_give_the_rows_of_brute_force(routes, queries, wanted):
    with kq.connect() as session, kq.connect(optimizer=False) as plain:
        for seed in SEEDS:
            world = World(random.Random(f"{queries.__name__} {seed}"), (session, plain))
            for _ in range(4 if queries is aggregates else 1):
                queries(world)
    assert not set(wanted) - routes.keys()


CYPHER = {
    "RETURN a.id, sum(x.n * y.t), avg(y.d), count(DISTINCT c), count(b)": "sum without listing:",
    "RETURN a.s, min(y.d), max(c.s), sum(c.n)": "keep the top",
    "WITH a, c, count(b) AS n ORDER BY n DESC, c.id RETURN a.id, collect(c.id)[..2]": "keep the top",
    "WITH a, y.d AS d ORDER BY d DESC WITH a, collect({d: d})[1..3] AS l "
    "UNWIND l AS m RETURN a.id, m.d": "keep the top",
    "WITH a, y.d AS d ORDER BY d DESC RETURN a.id, collect(d)[..2]": "",
    "WITH a, y.t AS t ORDER BY t WITH a, collect(t) AS l RETURN a.id, l[..1], size(l)": "",
    "CALL { WITH a MATCH (a)-->()-->(d) RETURN d, count(*) AS n ORDER BY n DESC, d.id LIMIT 2 } "
    "RETURN a, d, n": "keep the top",
    "CALL { WITH c MATCH (c)-[z]->() RETURN z.d AS d ORDER BY d SKIP 1 LIMIT 1 } RETURN a, d": "keep the top",
    "WHERE NOT EXISTS { (c)-[z]-(d) WHERE d <> b AND z.t > y.t } RETURN a, c": "stop at the",
}


def test_cypher_takes_the_same_shortcuts(routes):
    with kq.connect() as session, kq.connect(optimizer=False) as plain:
        world, taken = World(random.Random(5), (session, plain)), set()
        for rest, route in [*CYPHER.items()] * 2:
            query = f"CYPHER MATCH (a)-[x]-(b)-[y]-(c) {rest}"
            routes.clear()
            world.check(query, list(plain.query(query)))
            taken |= {rest} if route in routes else set()
    assert taken == {rest for rest, route in CYPHER.items() if route}


def load(session, kind, values, ends=((1, 2), (2, 3), (3, 1), (2, 2), (3, 4))):
    rows = ", ".join(
        f"({a}, {b}, CAST('{value}' AS {kind}))" for (a, b), value in zip(ends, values, strict=True)
    )
    session.query(f"LOAD GRAPH g FROM (SELECT * FROM (VALUES {rows}) AS e(source, target, w)) DIRECTED")


def outcome(session, query):
    try:
        rows = session.query(query).to_arrow()
    except kq.Error as error:
        return "overflow" in str(error).lower() or str(error)
    return rows.schema, str(sorted(map(list, map(dict.values, rows.to_pylist()))))


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        ("BIGINT", [2**63 - 1, 2**63 - 1, 5, -(2**63), 2**63 - 2]),
        ("TINYINT", [100, 100, -3, 1, 7]),
        ("UBIGINT", [2**64 - 1, 1, 2, 3, 4]),
        ("HUGEINT", [2**100, 1, 2, 3, 4]),
        ("DECIMAL(18,3)", ["999999999999999.999", "0.001", "-2.5", "7", "0"]),
        ("FLOAT", [0.5, 2**24, 1, 3, -8]),
        ("DOUBLE", ["inf", 1, "nan", 2, "-inf"]),
        ("BOOLEAN", [True, False, True, True, False]),
        ("INTERVAL", ["1 day", "2 hours", "1 month", "3 days", "0 days"]),
        ("DATE", ["2020-01-01", "1960-05-05", "2020-01-02", "1999-09-09", "2020-01-01"]),
    ],
)
def test_types_and_overflows_are_those_of_sql(routes, kind, values):
    with kq.connect() as session, kq.connect(optimizer=False) as plain:
        for each in (session, plain):
            load(each, kind, values)
        for calls in ("sum(y.w)", "sum(x.w + y.w)", "max(y.w), count(DISTINCT y.w)", "min(x.w - y.w)"):
            query = f"MATCH (a)-[x]->(b)-[y]->(c) RETURN a, {calls}"
            assert outcome(session, query) == outcome(plain, query), query


def test_a_value_that_no_match_has_does_not_swamp_a_sum(routes, session):
    """Each of the loops could follow only itself. Floating point would lose the rest in taking that away."""
    load(session, "DOUBLE", [0.1, 0.2, 1e30, 0.3, -1e25], ends=[(1, 2), (2, 3), (5, 5), (2, 4), (6, 6)])
    for _ in range(4):
        assert list(session.query("MATCH ()-[x]->()-[y]->() RETURN sum(x.w + y.w)")) == [
            (pytest.approx(0.7),)
        ]
    assert routes["sum without listing:"]


def test_a_value_that_no_match_has_cannot_fail_a_sum(routes, session):
    load(session, "VARCHAR", ["1", "2", "none", "3", "4"], ends=[(1, 2), (2, 3), (5, 5), (2, 4), (7, 8)])
    query = "MATCH ()-[x]->()-[y]->() RETURN sum(CAST(y.w AS INTEGER)), max(CAST(x.w AS INTEGER))"
    assert list(session.query(query)) == [(5, 1)]


@pytest.mark.parametrize(
    "items", ["unnest(y.w)", "unlist(y.w)", "generate_subscripts(y.w, 1)", "DISTINCT unlist(y.w)"]
)
def test_a_match_that_unnests_to_no_row_does_not_fill_the_limit(routes, session, items):
    load(session, "BIGINT[]", [[], [], [], [], [1]])
    order = 1 if "DISTINCT" in items else "c"
    assert list(session.query(f"MATCH ()-->()-[y]->(c) RETURN {items} ORDER BY {order} LIMIT 1")) == [(1,)]


@pytest.mark.parametrize("language", ["", "CYPHER"])
def test_a_limit_does_not_cut_the_parts_of_one_count(routes, session, language):
    load(session, "BIGINT", [1] * 5)
    for _ in range(6):
        query = "MATCH (a)-[x]->(b)-[y]->(c) RETURN count(*) AS n ORDER BY n LIMIT 1"
        assert list(session.query(f"{language} {query}")) == [(6,)]


@pytest.mark.parametrize(
    "rest",
    [
        "WITH a, c, sum(c.n) AS n RETURN a, arg_max(n, c.u)",
        "WITH a, c, sum(c.n) AS n ORDER BY c.u DESC RETURN a, list(n) FILTER (WHERE n IS NOT NULL)[:1]",
        "WITH a, y.u AS u ORDER BY u, a RETURN a, max(u) LIMIT 2",
        "RETURN a, first(c.u > 3 AND true ORDER BY c.u) FILTER (WHERE c.u > 3 AND true IS NOT NULL)",
        "WITH a, c.u AS u ORDER BY u WITH a, list(u) AS l RETURN a, l[:1], len(COLUMNS('^l$'))",
    ],
    ids=["NULL sum", "filtered sum", "order of groups", "wider filter", "whole list"],
)
def test_rows_that_rank_low_are_kept_where_they_count(routes, rest):
    edges = "SELECT i % 5 AS source, (i * i + i // 4) % 6 AS target, i AS u FROM range(17) AS t(i)"
    vertices = "SELECT i AS id, nullif(i % 3, 1) AS n, i * 5 % 7 AS u FROM range(6) AS t(i)"
    with kq.connect() as session, kq.connect(optimizer=False) as plain:
        for each in (session, plain):
            each.query(f"LOAD GRAPH g FROM ({edges}) DIRECTED VERTICES ({vertices})")
        query = f"MATCH (a)-[x]-(b)-[y]-(c) {rest}"
        assert [outcome(session, query) for _ in range(3)] == [outcome(plain, query)] * 3


def test_too_many_flows_are_an_error(session):
    """Between each of 41 vertices and the next there are three edges, all of one time."""
    edges = "SELECT i AS source, i + 1 AS target, i AS time FROM range(40) AS t(i), range(3)"
    session.query(f"LOAD GRAPH g FROM ({edges}) DIRECTED")
    query = "MATCH (a)-[e WHERE e.time > prev(e).time]->{%d}(b) RETURN count(*), sum(b)"
    assert list(session.query(query % 39)) == [(2 * 3**39, 79 * 3**39)]
    with pytest.raises(kq.Error, match="overflows"):
        list(session.query(query % 40))
