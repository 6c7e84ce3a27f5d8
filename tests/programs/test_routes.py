"""Every route of ITERATE gives what a plain simulation does."""

import pytest

import kq
from kq.engine.algorithms.programs.compiled import columns, machine
from kq.planner.plan.programs import Program
from tests.programs.simulation import CASES, Sample


def check(session, sample, case):
    found = list(session.query(sample.query(case)))
    assert found == [pytest.approx(row) for row in sample.simulate(case)], sample.query(case)


def explained(session, query):
    return dict(session.query(f"EXPLAIN {query}"))


@pytest.mark.parametrize("route", ["compiled", "pushing", "compiled without NumPy", "DuckDB"])
@pytest.mark.parametrize("seed", range(4))
def test_locally(session, monkeypatch, route, seed):
    if route == "DuckDB":
        monkeypatch.setattr(Program, "why_not_compiled", lambda *_: "a test says so")
    elif route == "pushing":
        monkeypatch.setattr(machine, "_PUSH_COST", 0)
    elif route != "compiled":
        monkeypatch.setattr(columns.Calculator, "_by_numpy", lambda *_: None)
    sample = Sample(seed)
    sample.load(session)
    for case in CASES.values():
        if route == "DuckDB" or (case.is_monotone if route == "pushing" else case.route != "DuckDB"):
            check(session, sample, case)


def test_explain_names_the_route_and_the_senders(session):
    sample = Sample(0)
    sample.load(session)
    for name, case in CASES.items():
        steps = explained(session, sample.query(case))
        assert steps["method"].startswith(case.route), name
        assert steps["senders"].startswith("only the vertices that changed") == case.is_monotone, name


@pytest.mark.parametrize("name", ["distances", "the receiver", "text beside a product"])
def test_for_each_is_a_run_on_each_group(session, name):
    sample = Sample(2)
    sample.load(session)
    query = sample.query(CASES[name])
    expected = []
    for group in range(3):
        part = Sample(2)
        part.edges = [edge for edge in sample.edges if edge["row"] % 3 == group]
        ends = {edge[end] for edge in part.edges for end in ("source", "target")}
        part.vertices = [vertex for vertex in sample.vertices if vertex["id"] in ends]
        expected += [(group, *row) for row in part.simulate(CASES[name])]
    assert list(session.query(f'{query} FOR EACH "row" % 3 AS part')) == expected


@pytest.mark.parametrize(
    ("seed", "graphframes", "names"),
    [
        (0, False, ["pagerank", "distances", "integer sums", "a total of what arrived"]),
        (2, False, ["first to arrive"]),
        (1, False, ["the receiver", "labels", "text beside a product", "weighted shares"]),
        (4, True, ["distances", "the receiver", "a total in a message", "labels"]),
    ],
)
def test_on_spark(spark, seed, graphframes, names):
    sample = Sample(seed, size=16)
    with kq.connect(
        spark=spark, backend="spark", strategy="messages", graphframes=graphframes, partitions=1 + seed % 2
    ) as session:
        sample.load(session)
        for name in names:
            check(session, sample, CASES[name])
        method = explained(session, "ITERATE START x = 1 STEP x = max(sender.x) ROUNDS 0")["method"]
    assert method.startswith("GraphFrames' Pregel" if graphframes else "compiled product on blocks")
