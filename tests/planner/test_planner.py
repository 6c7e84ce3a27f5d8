"""Rewrite rules and the cost function."""

from unittest.mock import Mock

import pytest

import kq
from kq.planner.binding.binder import bind
from kq.planner.binding.parameters import Parameters
from kq.planner.binding.syntax import parse_statements
from kq.planner.optimizer.placing import place_analysis
from kq.planner.optimizer.rules import rewrite
from kq.planner.plan.clauses import first_analysis
from kq.planner.plan.logical import Hints
from kq.planner.plan.statistics import ClusterResources, GraphStatistics, Machine, Schemas
from kq.planner.planning.scope import Scope
from kq.planner.planning.statements import Planner
from kq.planner.specs.settings import Settings
from kq.units import format_bytes, parse_bytes

GB = 10**9


def plan(text, edges=1000, in_spark=False, no_spark="", **settings):
    columns = {"source": "BIGINT", "target": "BIGINT", "weight": "DOUBLE"}
    graph = GraphStatistics({"id": "BIGINT"}, columns, False, edges // 10, edges, 0, 0)
    machine = Machine(2, 8 * GB, no_spark)
    chosen = Settings()
    for name, value in settings.items():
        chosen = chosen.changed(name, value)
    command = bind(parse_statements(text)[0], Parameters({}))
    tree = Planner(command, Scope(Schemas({"g": graph}), "g", Mock()), shares=True).plan()
    analysis = first_analysis(rewrite(tree) if chosen.optimizer else tree).analysis
    return place_analysis(analysis, graph, in_spark, chosen, machine, lambda: ClusterResources(8, 16 * GB))


@pytest.mark.parametrize(
    ("text", "top", "sources", "distance"),
    [
        ("CLOSENESS TOP 3", 3, None, None),
        ("HARMONIC ORDER BY harmonic DESC, id DESC TOP 3", 3, None, None),
        ("CLOSENESS ORDER BY closeness TOP 3", None, None, None),
        ("CLOSENESS WHERE closeness < 1 TOP 3", None, None, None),
        ("CLOSENESS WHERE id < 5 TOP 3", None, "(id < 5)", None),
        ("CLOSENESS WHERE id < 5 OR closeness > 0", None, None, None),
        ("CLOSENESS WHERE id * random() < 5", None, None, None),
        ("ALL PAIRS WHERE (source BETWEEN 1 AND 2 AND distance < 3)", None, "(source BETWEEN 1 AND 2)", 2),
        ("ALL PAIRS WEIGHTED WHERE distance < 3 AND 4 >= distance", None, None, 3),
        ("ALL PAIRS WHERE distance < 2.5 AND source < target", None, None, 2.5),
        ("ALL PAIRS WHERE distance <= 2 AND source = 1 OR target = 2", None, None, None),
        ("ALL PAIRS WHERE distance < 2.00000000000000000001", None, None, 2),
        ("CLOSENESS WHERE id IN (FROM t USING SAMPLE 3)", None, None, None),
        ("CLOSENESS WHERE id IS DISTINCT FROM 1 AND closeness > 0", None, "(id IS DISTINCT FROM 1)", None),
        ("CLOSENESS WHERE #2 > id", None, None, None),
        ("CLOSENESS WHERE COLUMNS(*) > id", None, None, None),
        ("ALL PAIRS WHERE NOT distance <= 2", None, None, None),
        ("ALL PAIRS WHERE distance <= 2 + 1", None, None, None),
        ("ALL PAIRS WHERE distance NOT BETWEEN 1 AND 2", None, None, None),
        (
            "ALL PAIRS WHERE CASE WHEN source = 1 AND distance < 2 AND true THEN false ELSE true END",
            None,
            None,
            None,
        ),
    ],
)
def test_a_rule_fires_only_where_it_is_sound(text, top, sources, distance):
    hints = plan(text).analysis.hints
    assert (hints.top, hints.sources and hints.sources.text, hints.max_distance) == (top, sources, distance)
    assert plan(text, optimizer=False).analysis.hints == Hints()


@pytest.mark.parametrize(
    ("edges", "options", "backend", "strategy", "reason"),
    [
        (10**6, {}, "local", None, "fits within memory_limit"),
        (10**6, {"in_spark": True}, "spark", "broadcast", "already in Spark"),
        (10**6, {"in_spark": True, "backend": "local"}, "local", None, "set by"),
        (15 * 10**7, {}, "spark", "broadcast", "more than memory_limit"),
        (10**10, {}, "spark", "messages", "more than memory_limit"),
    ],
)
def test_auto_leaves_the_machine_only_when_it_must(edges, options, backend, strategy, reason):
    chosen = plan("BETWEENNESS", edges, **options)
    assert (chosen.backend.value, chosen.strategy and chosen.strategy.value) == (backend, strategy)
    assert reason in chosen.backend.reason


def test_partitions_grow_with_the_graph():
    counts = [
        plan("COMPONENTS", edges, backend="spark", strategy="messages").partitions.value
        for edges in (10, 10**6, 10**10)
    ]
    assert counts[0] == 1 < counts[1] <= 8 < counts[2]


@pytest.mark.parametrize("options", [{"backend": "local"}, {"no_spark": "install Java"}])
def test_a_query_that_cannot_fit_is_refused_with_the_figures(options):
    with pytest.raises(kq.Error, match=r"about \d+ GB of memory.*\(8 GB\)"):
        plan("BETWEENNESS", 10**10, **options)


def test_one_worker_analyses_refuse_messages():
    with pytest.raises(kq.Error, match="one worker"):
        plan("LONGEST CYCLE", backend="spark", strategy="messages")


@pytest.mark.parametrize(
    ("query", "edges", "options", "strategy", "in_one_task"),
    [
        ("PAGERANK", 10**6, {}, "broadcast", True),
        ("PAGERANK", 10**6, {"strategy": "messages"}, "messages", False),
        ("BETWEENNESS", 10**6, {}, "broadcast", False),
        ("COMPONENTS", 10**6, {"graphframes": "on"}, "messages", False),
        # The graph would fit a task, but not beside its rows.
        ("PAGERANK", 4 * 10**8, {}, "messages", False),
        ("BRIDGES", 4 * 10**8, {}, "broadcast", False),
    ],
)
def test_one_task_takes_what_fits_it_and_cannot_be_shared(query, edges, options, strategy, in_one_task):
    chosen = plan(query, edges, backend="spark", **options)
    assert (chosen.strategy.value, chosen.in_one_task) == (strategy, in_one_task)


def test_sizes():
    assert [parse_bytes(text) for text in ("4GB", "1.5 gib", "512m", "77", "lots")] == [
        4 * GB,
        3 * 2**29,
        512 * 10**6,
        77,
        None,
    ]
    assert [format_bytes(size) for size in (999, 999_999, 1_234_000_000)] == ["999 B", "1 MB", "1.23 GB"]
