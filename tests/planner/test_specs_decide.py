"""Rules that follow an algorithm's spec, tried on specs that are altered for the purpose."""

import subprocess
import sys

import numpy as np
import pytest

import kq
from kq.engine.algorithms import registry
from kq.grammar.source import Source, Span
from kq.grammar.sql import Sql
from kq.planner.specs.algorithm import ColumnType, Weights
from kq.planner.specs.connectivity import COMPONENTS, SPANNING_TREE


@pytest.fixture
def column_called_other(monkeypatch):
    """COMPONENTS gives each vertex as `id` and again as `other`."""
    registry.implementation(COMPONENTS)
    monkeypatch.setitem(vars(COMPONENTS), "columns", dict.fromkeys(["id", "other"], ColumnType.VERTEX))
    monkeypatch.setitem(
        registry._LOCAL, COMPONENTS, lambda run: dict.fromkeys(["id", "other"], np.arange(run.graph().n))
    )


def test_any_vertex_column_of_a_spec_is_typed_as_ids(column_called_other, tmp_path):
    with kq.connect(db=tmp_path / "kept.kqdb") as session:
        session.query("SELECT '7' AS source, '007' AS target INTO e; LOAD GRAPH g FROM e; COMPONENTS INTO c")
        assert list(session.query("COMPONENTS WHERE other = 7")) == [("7", "7")]
    with kq.connect(db=tmp_path / "kept.kqdb") as session:
        assert list(session.query("SELECT id FROM c WHERE other = 7")) == [("7",)]


def assert_opposite_strengths_add_up(session, monkeypatch):
    monkeypatch.setitem(vars(SPANNING_TREE), "weights", Weights.STRENGTH)
    session.query(
        "SELECT * FROM (VALUES ('a', 'b', 2), ('b', 'a', 5)) AS v(source, target, weight) INTO e;"
        "LOAD GRAPH g FROM e DIRECTED"
    )
    assert list(session.query("SPANNING TREE WEIGHTED")) == [("a", "b", 7)]


def test_strengths_add_up_where_direction_is_ignored(session, monkeypatch):
    assert_opposite_strengths_add_up(session, monkeypatch)


def test_strengths_add_up_on_spark(spark, monkeypatch):
    with kq.connect(backend="spark", spark=spark, strategy="messages") as session:
        assert_opposite_strengths_add_up(session, monkeypatch)


@pytest.mark.parametrize("vertex", ["top", '"top"', "'top'"])
def test_a_vertex_option_takes_any_word(session, vertex):
    session.query(
        "SELECT * FROM (VALUES ('top', 'b'), ('b', 'c'), ('c', 'top')) AS v(source, target) INTO through;"
        "LOAD GRAPH through FROM through"
    )
    assert len(list(session.query(f"LIST CYCLES LEN 3 OF through THROUGH {vertex} TOP 5"))) == 1


def test_sql_that_sqlglot_cannot_parse_still_runs(session):
    query = "SELECT count(*) FROM _ WHERE degree BETWEEN 1 AND 2 AND id = 1 AND (3!) = 6"
    assert Sql(query, Span(Source(query), 0, 0)).tree is None
    session.query("SELECT 1 AS source, 2 AS target INTO e; LOAD GRAPH g FROM e; DEGREES")
    assert list(session.query(query)) == [(1,)]


def test_a_statement_with_no_sql_does_not_import_sqlglot(lesmis):
    program = (
        "import sys, kq; session = kq.connect();"
        "session.query('LOAD GRAPH g FROM $path; DEGREES INTO d; PAGERANK WEIGHTED TOP 3', path=sys.argv[1]);"
        "sys.exit('sqlglot' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program, lesmis], check=True)
