"""The edges of ITERATE: types, errors, cancelling and memory, and the shell's knowledge of it."""

import math
from datetime import date

import pytest
from prompt_toolkit.completion import CompleteEvent
from prompt_toolkit.document import Document

import kq
from kq.engine.execution.checkpoints import Checkpoint, Checkpoints
from kq.engine.execution.runner import SessionRunner
from kq.engine.shell.completion.completer import QueryCompleter


@pytest.fixture
def chain(session, tmp_path):
    (tmp_path / "e.csv").write_text("source,target,amount,day\n1,2,1.5,2024-01-02\n2,3,2,2024-01-01\n")
    session.query("LOAD GRAPH g FROM 'e.csv' DIRECTED")
    return session


@pytest.mark.parametrize(
    ("program", "values"),
    [
        ("START x = 1 STEP x = x / 2 ROUNDS 2", [0.25] * 3),
        ("START x = 1 STEP x = x * 100000 ROUNDS 3", [10**15] * 3),
        ("START x = 0.1 STEP x = x + 0.2 ROUNDS 1", [0.1 + 0.2] * 3),
        ("START x = 5 STEP x = 0 ROUNDS 0", [5] * 3),
        ("START x = [] STEP x = list_append(x, id) ROUNDS 2", [[1, 1], [2, 2], [3, 3]]),
        ("START x = NULL STEP x = min(edge.day)", [None, date(2024, 1, 2), date(2024, 1, 1)]),
        ("START x = 'inf'::DOUBLE STEP x = sum(sender.x) ROUNDS 1", [0, math.inf, math.inf]),
        ("START x = 'nan'::DOUBLE STEP x = least(max(sender.x), 7) ROUNDS 1", [7, 7, 7]),
        ("START x = false STEP x = id = NULL IS NULL", [True] * 3),
        # The kernel's 64 bits would overflow, and vertex 3 would divide by zero if it sent.
        ("START x = 9e18::BIGINT STEP x = sum(sender.x) % 7 DIRECTION BOTH ROUNDS 1", [2, 4, 2]),
        ("START x = 12 STEP x = sum(sender.x // sender.out_degree) ROUNDS 1", [0, 12, 12]),
        ("START x = 0 STEP x = x + 1 UNTIL max(x) > 9 ROUNDS 4", [4] * 3),
        ("START x = 0 STEP x = 1 UNTIL max(x) > 9 ROUNDS 1000000000", [1] * 3),
    ],
)
def test_values(chain, program, values):
    assert [x for _, x in chain.query(f"ITERATE {program}")] == values


def test_no_vertices_give_no_rows(chain):
    for step in ("sum(sender.x)", "median(sender.x)"):
        assert not list(
            chain.query(f"ITERATE OF (g VERTICES WHERE false) START x = 1 STEP x = {step} UNTIL max(x) = 0")
        )


@pytest.mark.parametrize(
    ("program", "message", "culprit"),
    [
        ("START x = 1 STEP x = x * 1000000", "In round 4: Overflow", "STEP"),
        (
            "START x = 3 STEP x = x - 1 + 0 * median(sender.x)::INT + 0 * (6 // (x - 1)) ROUNDS 5",
            "In round 3",
            "STEP",
        ),
        ("START x = 1 // (id - 2) STEP x = 1", "In START", "START"),
        ("START x = 0, y = 'a' STEP x = min(sender.y::INT)", "column sender.y", "STEP"),
        ("START x = 0 STEP x = sum(sender.x.y)", '"sender.x"', "sum"),
        ("START x = 0 STEP x = 1 - x", "ROUNDS", "STEP"),
        ("START x = 0 STEP x = 1 UNTIL max(x) > 1", "will never hold", "UNTIL"),
        ("START x = 0 STEP x = sum(amount)", "edge.amount", "amount"),
        ("START x = 0 STEP x = sender.x", "must stand in an aggregate", "sender"),
        ("START x = 0 STEP x = sum(sender.y)", "There is no sender.y", "sender"),
        ("START x = 0 STEP x = old.x", "belongs in UNTIL", "old"),
        ("START x = 0 STEP x = sum(max(sender.x))", "cannot hold another", "max"),
        ("START x = 0 STEP x = rank() OVER (ORDER BY id)", "only window", "OVER"),
        ("START x = 0 STEP y = 1", "START does not give", "y = 1"),
        ("START x = 0, X = 1 STEP x = 1", "twice", "X = 1"),
        ("START id = 0 STEP id = 1", "cannot be assigned", "id"),
        ("START x STEP x = 1", "Expected a name and =", "x"),
        ("START x = 0, y = 0 STEP y = 1, x = [id]", "STEP makes x BIGINT[], and it was BIGINT", "[id]"),
        ("START x = 0 STEP x = 1 UNTIL x > 1", "must stand in aggregates", "UNTIL"),
        ("START x = 0 STEP x = 1 UNTIL 5", "needs a condition", "UNTIL"),
    ],
)
def test_errors_point_into_the_program(chain, program, message, culprit):
    query = f"ITERATE {program}"
    with pytest.raises(kq.Error) as raised:
        chain.query(query)
    assert message in str(raised.value)
    assert raised.value.place == f"line 1, column {query.index(culprit) + 1}"


@pytest.mark.parametrize("aggregate", ["sum", "median"])
def test_rounds_are_reported_and_can_be_cancelled(chain, monkeypatch, aggregate):
    reports, advance = [], SessionRunner.advance

    def cancel_later(runner, label, done, total):
        reports.append((done, total))
        runner.stop[0] |= done == 3
        advance(runner, label, done, total)

    monkeypatch.setattr(SessionRunner, "advance", cancel_later)
    with pytest.raises(kq.Error, match="cancelled"):
        chain.query(f"ITERATE START x = 0, y = 0 STEP x = x + 1, y = {aggregate}(sender.x) ROUNDS 50")
    assert reports[-4:] == [(done, 50) for done in range(4)]


def test_memory_limit_counts_parallel_edges(session):
    session.query("LOAD GRAPH g FROM (SELECT 1 AS source, 2 AS target FROM range(100000)) DIRECTED")
    session.query("SET backend = 'local'; SET memory_limit = '2 MB'")
    with pytest.raises(kq.Error, match="memory_limit"):
        session.query("ITERATE START n = 0 STEP n = count(*)")


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("ITER", "ITERATE"),
        ("ITERATE ", "START"),
        ("ITERATE START x = 1, y = 2 ", "STEP"),
        ("ITERATE START x = 1, y = 2 STEP x = 1, ", "y"),
        ("ITERATE START x = 1 STEP x = sum(", "sender."),
        ("ITERATE START x = 1 STEP x = sum(sender.", "x"),
        ("ITERATE START x = 1 STEP x = sum(edge.", "amount"),
        ("ITERATE START x = 1 STEP x = 2 UNTIL max(old.", "x"),
    ],
)
def test_completion(chain, typed, offered):
    found = QueryCompleter(chain._driver.workspace).get_completions(Document(typed), CompleteEvent())
    assert offered in [each.text for each in found]


def test_a_checkpoint_of_groups_depends_on_the_vertices_attributes(chain, tmp_path, monkeypatch):
    monkeypatch.setattr(Checkpoint, "due", True)
    monkeypatch.setattr(Checkpoints, "discard", lambda self: None)
    chain.query("SET checkpoint_dir = 'saved'")
    for cost in (1, 2):
        chain.query(f"SELECT id, {cost} AS cost FROM g.vertices INTO v; LOAD GRAPH h FROM 'e.csv' VERTICES v")
        assert {x for *_, x in chain.query("ITERATE OF h START x = cost STEP x = x FOR EACH day")} == {cost}
    assert list((tmp_path / "saved").iterdir())


def test_a_checkpoint_of_groups_depends_on_the_time_zone(chain, monkeypatch):
    monkeypatch.setattr(Checkpoint, "due", True)
    monkeypatch.setattr(Checkpoints, "discard", lambda self: None)
    query = "ITERATE START x = hour(to_timestamp(0)) STEP x = x FOR EACH day"
    chain.query("SET checkpoint_dir = 'saved'")
    for zone, hour in (("UTC", 0), ("Asia/Tokyo", 9)):
        chain.query("SET time_zone = $zone", zone=zone)
        assert {x for *_, x in chain.query(query)} == {hour}


def test_explain_gives_the_route_before_a_subquery_has_run(chain):
    steps = dict(iter(chain.query("EXPLAIN ITERATE START x = id IN (DEGREES TOP 1) STEP x = min(sender.x)")))
    assert steps["method"].startswith("DuckDB: min(sender.x)")
