"""Random patterns on small multigraphs with self-loops against brute force, under each plan that can be chosen."""

import math
import os
import random
from collections import Counter
from dataclasses import replace
from itertools import combinations

import pytest

import kq
from kq.engine.algorithms.patterns import index
from kq.engine.algorithms.patterns import listing as chain
from kq.engine.algorithms.patterns.selecting import ElementFinder
from kq.engine.session.operators import patterns as matching
from kq.planner.optimizer.patterns import blocks, counting, hubs, ordering, planning
from kq.planner.optimizer.patterns.estimates import Estimates
from kq.planner.plan.patterns.physical import Method
from kq.planner.plan.patterns.sizes import Degrees
from kq.udfs.patterns import levels, listing, operators, repeating
from tests.patterns.brute_force import Clause, Edge, Graph, Path, Row, Vertex, matches, random_graph
from tests.patterns.random_queries import queries, rows_of

# KQ_PATTERN_SEEDS=100:200 tries others.
SEEDS = range(*map(int, os.environ.get("KQ_PATTERN_SEEDS", "0:4").split(":")))
SHAPES = {
    "plain": {"edges": (2, 5), "repeats": 0, "extras": 0.05},
    "labelled": {"edges": (1, 4), "repeats": 0, "extras": 0.3},
    "repeated": {"edges": (1, 2), "repeats": 0.7, "extras": 0.15},
    "trails": {"edges": (1, 2), "repeats": 0.9, "extras": 0.1, "trails": 0.6},
}


def shuffle_estimates(monkeypatch, chance):
    """Wrong statistics lead to every join order, root and way of summing, and tiny batches to every resumption."""
    monkeypatch.setattr(
        ElementFinder, "degrees", lambda *_: Degrees(*(10 ** chance.uniform(-1, 3) for _ in range(3)))
    )
    for module in (levels, listing, operators, repeating):
        monkeypatch.setattr(module, "BATCH_ROWS", 16)


def always_count(monkeypatch, chance):
    shuffle_estimates(monkeypatch, chance)
    monkeypatch.setattr(ordering, "_COST_PER_ROW", 1e30)
    monkeypatch.setattr(matching, "_WORTH_CHECKING", float("inf"))


def never_count(monkeypatch, chance):
    shuffle_estimates(monkeypatch, chance)
    monkeypatch.setattr(blocks, "_CHEAP_LISTING", float("inf"))
    monkeypatch.setattr(chain, "_COST_PER_KEY", 10)


def reducing(monkeypatch, chance):
    """Every listing merges, cuts and counts whatever it can."""
    never_count(monkeypatch, chance)
    monkeypatch.setattr(Estimates, "repays_a_scan", lambda *_: True)


def splitting(force):
    """About half of the vertices are hubs, and every long cycle is split at them."""

    def split(monkeypatch, chance):
        force(monkeypatch, chance)
        monkeypatch.setattr(index, "_HUB_DEGREE", 1.3)
        monkeypatch.setattr(Estimates, "repays_splitting", lambda *_: True)
        monkeypatch.setattr(hubs, "SHARE_WITHOUT_HUBS", math.inf)
        monkeypatch.setattr(counting, "SHARE_WITHOUT_HUBS", math.inf)
        split_at_hubs = counting._Decomposition._split_at_hubs
        monkeypatch.setattr(
            counting._Decomposition,
            "_split_at_hubs",
            lambda self, root, own, _: split_at_hubs(self, root, own, math.inf),
        )

    return split


def plan_without_kernels(monkeypatch):
    """The plans of Spark's `messages` strategy, run by DuckDB."""
    plan = matching.plan_steps
    monkeypatch.setattr(
        matching,
        "plan_steps",
        lambda query, context: plan(query, replace(context, has_kernels=False, values=None)),
    )


def without_kernels(monkeypatch, chance):
    always_count(monkeypatch, chance)
    plan_without_kernels(monkeypatch)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("force", "method", "patterns"),
    [
        (always_count, Method.COUNT, 6),
        (never_count, Method.LIST, 6),
        (reducing, Method.LIST, 1),
        (without_kernels, Method.SUMS, 1),
        (None, Method.JOINS, 1),
    ],
    ids=["count", "list", "reduced", "sums", "unoptimized"],
)
def test_matches_are_those_of_brute_force(monkeypatch, shape, force, method, patterns):
    if force:
        force(monkeypatch, random.Random(1))
    used, plan = Counter(), matching.plan_steps

    def noting(query, context):
        steps = plan(query, context)
        used.update(block.method for block in planning.blocks_in(steps))
        return steps

    monkeypatch.setattr(matching, "plan_steps", noting)
    with kq.connect(optimizer=force is not None) as session:
        for seed in SEEDS:
            chance = random.Random(f"{shape} {method} {seed}")
            graph = random_graph(chance, rows=7 if SHAPES[shape]["repeats"] else 10)
            session.query(graph.statement())
            for _ in range(patterns):
                options = SHAPES[shape] | {"edges": chance.randint(*SHAPES[shape]["edges"])}
                for query, expected in queries(chance, graph, **options):
                    try:
                        found = rows_of(session.query(query))
                    except Exception as error:
                        error.add_note(f"{graph.statement()}; {query}")
                        raise
                    assert found == expected, f"{graph.statement()}; {query}"
    # Few patterns with repeated edges can be summed.
    if SHAPES[shape]["repeats"] and method is Method.SUMS:
        method = Method.JOINS
    assert used[Method.LIST if (shape, method) == ("trails", Method.COUNT) else method] > 0


MOTIFS = {
    "a-b b-c c-a": ["", "a<b b<c"],
    "a-b b-c c-d d-a": ["", "a<b a<c a<d b<d", "b<d a<c"],
    "a-b b-c c-d d-a a-c": ["", "b<d", "a<c b<d"],
    "a-b a-c a-d b-c b-d c-d": ["", "a<b b<c c<d", "a<b"],
    "a-b a-c a-d a-e b-c b-d b-e c-d c-e d-e": ["", "a<b b<c c<d d<e"],
    "a-b a-c a-d": ["b<c", "b<c c<d"],
    "a-b b-c c-d d-e e-a a-c": [""],
}


@pytest.mark.parametrize("has_loops", [False, True])
def test_symmetric_motifs(monkeypatch, session, has_loops):
    """Random patterns seldom have twins, or vertices that share an intersection."""
    chance = random.Random(4)
    always_count(monkeypatch, chance)
    pairs = [*combinations(range(1, 7), 2), (1, 2), (4, 2), *[(3, 3)] * has_loops]
    graph = Graph(dict.fromkeys(range(1, 7), "A"), [Row(*pair, "T", 0) for pair in pairs[1:]], directed=False)
    session.query(graph.statement())
    for edges, orders in MOTIFS.items():
        if has_loops and len(edges.split()) > 5:
            continue
        paths = [
            Path(f"p{at}", [Vertex(edge[0]), Vertex(edge[2])], [Edge(f"e{at}", "-")])
            for at, edge in enumerate(edges.split())
        ]
        table = matches(graph, [Clause(paths)])
        for order in map(str.split, orders):
            kept = [match for match in table if all(match[each[0]] < match[each[2]] for each in order)]
            query = f"MATCH {Clause(paths)} WHERE {' AND '.join(order)}".removesuffix(" WHERE ")
            assert list(session.query(f"{query} RETURN count(*)")) == [(len(kept),)], query
            by_a = Counter(match["a"] for match in kept)
            assert dict(session.query(f"{query} RETURN a, count(*)")) == by_a, query


@pytest.mark.parametrize("force", [always_count, never_count], ids=["count", "list"])
def test_cycles_that_are_split_at_hubs(monkeypatch, session, force):
    chance = random.Random(2)
    splitting(force)(monkeypatch, chance)
    splits = 0
    for seed in SEEDS[1::2]:
        graph = random_graph(random.Random(seed), vertices=6, rows=13)
        session.query(graph.statement())
        for edges in ("a-b b-c c-d d-a", "a>b b>c d>c d-a c-e", "a-b b>c c-d d-e e>a"):
            paths = [
                Path(
                    f"p{at}",
                    [Vertex(edge[0], "A" * (seed % 3 == at == 1)), Vertex(edge[2])],
                    [Edge(f"e{at}", edge[1])],
                )
                for at, edge in enumerate(edges.split())
            ]
            clause, by = Clause(paths, repeatable=seed % 4 == 3), chance.choice("abcd")
            table, query = matches(graph, [clause]), f"MATCH {clause} RETURN"
            assert list(session.query(f"{query} count(*)")) == [(len(table),)], query
            assert dict(session.query(f"{query} {by}, count(*)")) == Counter(m[by] for m in table), query
            by_sum = session.query(f"{query} coalesce(sum(b.x * e2.x), 0)")
            assert list(by_sum) == [(sum(m["b"] % 3 * graph.rows[m["e2"]].x for m in table),)], query
            splits += "split at hubs" in str(list(session.query(f"EXPLAIN {query} {by}, count(*)")))
    assert splits
