"""Faults in a query's text are named, placed and explained."""

import random

import pytest

import kq
from kq.grammar.faults import MAX_NESTING, MAX_QUERY_LENGTH
from kq.grammar.lexer import tokens
from kq.planner.specs.families import ALGORITHMS
from kq.planner.specs.statements import STATEMENTS


def refusal(session, text, **bindings):
    with pytest.raises(kq.Error) as caught:
        session.query(text, **bindings)
    return caught.value


@pytest.mark.parametrize(
    ("text", "place", "words", "hint"),
    [
        ("LOAD GRAF g", "line 1, column 6", "Expected GRAPH, NOUN or TABLE", "Did you mean GRAPH?"),
        ("LOAD GRAPHS g", "line 1, column 6", "found 'GRAPHS'", "Did you mean GRAPH?"),
        ("LAOD GRAPH g FROM 'x'", "line 1, column 1", "no statement", "Did you mean LOAD GRAPH?"),
        ("LOAD GRAPH g FROM data/x.csv", "line 1, column 23", "found '/'", "single quotes"),
        ("STATS;\r\n  BETWEENNESS TPO 3", "line 2, column 15", "no option TPO", "Did you mean TOP?"),
        ("BETWEENNESS TOP 3 NORMALIZED", "line 1, column 19", "Expected INTO", "in that order"),
        ("BETWEENNESS WHERE", "line 1, column 18", "Expected an expression", "Finish"),
        ("BETWEENNESS SAMPLE 0", "line 1, column 20", "whole number above 0", "SAMPLE n"),
        ("LEIDEN RESOLUTION 1e308", "line 1, column 19", "too large for RESOLUTION", "9.2e18"),
        ("BETWEENNESS SAMPLE 2 EPSILON 0.1", "line 1, column 13", "cannot go with EPSILON", ""),
        ("BETWEENNESS DELTA 0.1", "line 1, column 13", "without EPSILON", ""),
        ("BETWEENNESS NORMALIZED NORMALIZED", "line 1, column 24", "twice", ""),
        ("CYCLES", "line 1, column 1", "needs LEN", "number of edges"),
        ("STATS\nDEGREES", "line 2, column 1", "no option DEGREES", "';'"),
        ("SELECT 'a", "line 1, column 8", "never closed", ""),
        ("SELECT (1; STATS", "line 1, column 8", "never closed", ""),
        ("SELECT 1)", "line 1, column 9", "closes nothing", "brackets"),
        ("BFS FROM ‘a’", "line 1, column 10", "means nothing", "straight"),
        ("SET bakend = local", "line 1, column 5", "no setting", "Did you mean backend?"),
        ("SET threads = 0", "line 1, column 5", "whole number from 1", ""),
        ("HELP CLOSNESS", "line 1, column 1", "no help", "Did you mean CLOSENESS?"),
        ("SELECT 1;\nSELECT $n", "line 2, column 8", "$n has no value", "--param n="),
    ],
)
def test_a_fault_has_a_place_and_a_hint(session, text, place, words, hint):
    error = refusal(session, text)
    assert (error.place, words in error.message, hint in error.hint) == (place, True, True), str(error)


@pytest.mark.parametrize(
    "text",
    [
        "CREATE QUERY q($n) AS SELECT $n; RUN q({})",
        "FROM (DEGREES) LIMIT {}",
        "MATCH (a) RETURN a ORDER BY {}",
    ],
)
def test_a_number_that_python_would_not_convert(session, text):
    session.register("g", [(1, 2)])
    assert "1,000 digits" in refusal(session, text.format("9" * 5000)).message
    assert "too large" in refusal(session, text.format("$big"), big=10**5000).message


def test_the_caret_stands_under_the_fault(session):
    lines = str(refusal(session, "SELECT 1;\n\tBETWEENESS OF g")).splitlines()
    assert lines[1:3] == ["   BETWEENESS OF g", "   ^^^^^^^^^^"]


@pytest.mark.parametrize(
    "later",
    [
        "DEGREES OF nowhere",
        "SELECT FROM WHERE",
        "SELECT $missing",
        "SELECT 1 INTO 'x.docx'",
        "PLOT t TO 'p.png'",
    ],
)
def test_nothing_runs_before_a_later_fault(session, tmp_path, later):
    refusal(session, f"SELECT 1 AS a INTO 'first.csv'; {later}")
    assert list(tmp_path.iterdir()) == []


def test_limits(session):
    assert list(session.query("SELECT " + "(" * MAX_NESTING + "1" + ")" * MAX_NESTING)) == [(1,)]
    assert "nest" in refusal(session, "SELECT " + "(" * 400_000 + "1" + ")" * 400_000).message
    assert "nest" in refusal(session, "STATS WHERE " + "CASE WHEN " * 50_000).message
    assert "limit" in refusal(session, "SELECT 1" + " " * MAX_QUERY_LENGTH).message
    assert "never closed" in refusal(session, "/* " * 300_000).message


def test_mangled_queries_fail_only_with_kq_errors(session, lesmis):
    session.query("SET memory_limit = '1GB'; LOAD GRAPH g FROM $path; DEGREES INTO d", path=lesmis)
    slow = ("CYCLE", "DRAW", "PLOT", "KMEANS", "EXPLAIN", "NOUN", "SET")
    examples = [
        spec.example for spec in (*ALGORITHMS, *STATEMENTS) if not any(word in spec.example for word in slow)
    ]
    pieces = [token.text for example in examples for token in tokens(example)]
    pieces += [
        "(",
        ")",
        "[",
        "'",
        '"',
        "$x",
        "-",
        "1e999",
        "0",
        "\0",
        "\ud800",
        "é",
        "NOT",
        "CASE",
        "END",
        "::",
        "_",
        "''",
    ]
    chance = random.Random(7)
    refused = 0
    for _ in range(1200):
        words = [token.text for token in tokens(chance.choice(examples))]
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(words) + 1)
            words[at : at + chance.randint(0, 1)] = chance.choices(pieces, k=chance.randint(0, 2))
        try:
            session.query(" ".join(words), x=-1).to_arrow()
        except kq.Error:
            refused += 1
    assert 600 < refused < 1200
