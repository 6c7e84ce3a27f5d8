"""Each rule is named in EXPLAIN where it applies, does what it says, and leaves the answer alone."""

from collections import Counter

import pytest

from kq.engine.backends.local import run as local_run
from kq.engine.backends.local.run import LocalRun
from tests.composition.samples import assert_same_rows, load_random_graph, rows_of, rules_of


@pytest.fixture
def runs(monkeypatch):
    """How many times each algorithm's function has been called."""
    calls, compute = Counter(), LocalRun.compute

    def counting(run):
        calls[run.analysis.title] += 1
        return compute(run)

    monkeypatch.setattr(LocalRun, "compute", counting)
    return calls


@pytest.mark.parametrize(
    ("query", "rules"),
    [
        ("CLOSENESS, ECCENTRICITY, HARMONIC", {"share_searches"}),
        ("ECCENTRICITY, HARMONIC, HARMONIC TOP 9", {"filter_before_joining", "share_searches"}),
        ("CLOSENESS, HARMONIC WEIGHTED", set()),
        (
            "CLOSENESS, HARMONIC TOP 3",
            {
                "filter_before_joining",
                "prune_to_top",
                "search_joined_vertices",
                "search_selected_sources",
            },
        ),
        ("CLOSENESS, HARMONIC WHERE harmonic > 9 TOP 3", {"share_searches"}),
        ("CLOSENESS WHERE team = 'a'", {"filter_before_joining", "search_selected_sources"}),
        (
            "ALL PAIRS WHERE source_team = 'a' AND distance < 3 AND target_age > 99 ORDER BY ALL",
            {"filter_before_joining", "search_selected_sources", "stop_at_distance"},
        ),
        ("SELECT * FROM (HARMONIC) h WHERE h.id < 9", {"push_filter", "search_selected_sources"}),
        ("SELECT harmonic FROM (HARMONIC) ORDER BY harmonic DESC LIMIT 2", {"push_limit", "prune_to_top"}),
        ("SELECT count(*) FROM (SELECT * FROM (ALL PAIRS) LIMIT 5)", {"push_limit", "stop_at_limit"}),
        (
            "WITH p AS (ALL PAIRS) SELECT count(*) FROM p WHERE distance <= 1",
            {"push_filter", "stop_at_distance"},
        ),
        ("SELECT * FROM (HARMONIC TOP 9) WHERE id < 30", {"prune_to_top"}),
        ("SELECT count(*) >= 0 FROM (HARMONIC) WHERE id * random() < 30", set()),
        ("SIMILARITY WHERE similarity >= 0.3 TOP 4", {"stop_at_score", "prune_to_top"}),
        ("SIMILARITY WHERE similarity BETWEEN 0.1 AND 0.2 TOP 4", {"stop_at_score"}),
        ("TRIANGLES FOR EACH layer", {"unite_groups"}),
        ("COMMUNITIES FOR EACH layer", set()),
    ],
)
def test_a_rule_is_named_and_changes_no_answer(session, query, rules):
    load_random_graph(session, 2)
    assert rules_of(session, query) == rules
    optimized = rows_of(session, query)
    session.query("SET optimizer = off")
    assert rules_of(session, query) == set()
    assert optimized
    assert_same_rows(optimized, rows_of(session, query))


@pytest.mark.parametrize(
    ("query", "with_rules", "without"),
    [
        ("CLOSENESS, HARMONIC, ECCENTRICITY", 1, 3),
        ("SELECT * FROM (KCORE) a JOIN (KCORE) b USING (id) WHERE a.core > 1", 1, 2),
        ("SELECT * FROM (STATS OF (g AROUND (DEGREES TOP 1))), (KCORE OF (g AROUND (DEGREES TOP 1)))", 3, 4),
        ("BETWEENNESS FOR EACH layer", 1, 5),
    ],
)
def test_rules_save_runs(session, runs, query, with_rules, without):
    load_random_graph(session, 2)
    session.query(query)
    assert runs.total() == with_rules
    session.query(f"SET optimizer = off; {query}")
    assert runs.total() == with_rules + without


@pytest.mark.parametrize(
    "query",
    [
        "CREATE QUERY q($n) AS SELECT * FROM (DEGREES) WHERE degree > $n; FROM (RUN q(8)) UNION ALL FROM (RUN q(2))",
        "CREATE QUERY q($n) AS SELECT * FROM (DEGREES) LIMIT $n; FROM (RUN q(1)) UNION ALL FROM (RUN q(5))",
        "WITH t AS (DEGREES) SELECT * FROM t, (STATS OF (g AROUND (FROM t) DEPTH 0)) WHERE degree > 8",
        "WITH t AS (DEGREES) SELECT * FROM t, (STATS OF (g VERTICES WHERE id IN (SELECT id FROM t))) WHERE degree > 8",
        "WITH t AS (CLIQUES) SELECT count(*) FROM t, (DEGREES WHERE id IN (SELECT unnest(clique) FROM t))",
    ],
)
def test_no_clause_is_pushed_into_rows_that_are_written_once_and_read_twice(session, query):
    load_random_graph(session, 2)
    optimized = rows_of(session, query)
    assert optimized
    assert_same_rows(optimized, rows_of(session, f"SET optimizer = off; {query}"), ordered=False)


@pytest.mark.parametrize(
    "query",
    [
        "CLOSENESS, DEGREES, HARMONIC",
        "KCORE, PAGERANK, KCORE FOR EACH layer",
        "SELECT * FROM (ECCENTRICITY, KCORE, CLOSENESS) WHERE eccentricity > 1",
        "DEGREES, KCORE ORDER BY abs(degree - avg(degree) OVER ()) TOP 20",
        "CLIQUES ORDER BY size DESC, abs(clique[1] - 60 * avg(size) OVER () / max(size) OVER ()) TOP 3",
        "SELECT * FROM (DEGREES ORDER BY abs(degree - avg(degree) OVER ())) WHERE degree > 5 LIMIT 4",
    ],
)
def test_the_rules_keep_the_order_of_columns_and_the_rows_of_a_window(session, query):
    load_random_graph(session, 2)
    assert_same_rows(rows_of(session, query), rows_of(session, f"SET optimizer = off; {query}"))


def test_a_window_sees_the_rows_of_every_run_whatever_the_limit(session):
    load_random_graph(session, 2)
    query = "DEGREES FOR $x IN (1, 2) WHERE id > 20 * x ORDER BY abs(id - avg(id) OVER ()), x"
    assert rows_of(session, f"{query} LIMIT 3") == rows_of(session, query)[:3]


def test_a_column_that_using_merges_has_the_first_tables_type(session):
    load_random_graph(session, 2)
    query = "SELECT id FROM (SELECT 3::DOUBLE AS id) JOIN (DEGREES) USING (id) WHERE "
    assert rows_of(session, query + "id // 2 = 1.5") == [(3.0,)]
    assert "push_filter" in rules_of(session, query + "id = 3")


@pytest.mark.parametrize(
    "rows",
    [
        "DEGREES ORDER BY random() TOP 15",
        "DEGREES OF (g VERTICES WHERE random() < 0.5)",
        "DEGREES WHERE id IN (SELECT id FROM g.vertices USING SAMPLE 15)",
        "CYPHER MATCH (a) RETURN a AS id ORDER BY rand() LIMIT 15",
        "RUN drawn()",
    ],
)
def test_each_copy_of_a_random_subquery_draws_its_own_rows(session, rows):
    load_random_graph(session, 2)
    session.query("CREATE QUERY drawn AS SELECT id FROM (DEGREES ORDER BY random() TOP 15)")
    ids = "(SELECT list(id ORDER BY id) FROM {})".format
    assert rows_of(session, f"SELECT {ids(f'({rows})')} = {ids(f'({rows})')}") == [(False,)]
    assert rows_of(
        session, f"WITH t AS ({rows}) SELECT {ids('t')} = {ids('(DEGREES WHERE id IN (SELECT id FROM t))')}"
    ) == [(True,)]


def test_each_analysis_of_a_list_draws_its_own_weights(session):
    load_random_graph(session, 2)
    rows = rows_of(session, "PAGERANK WEIGHTED BY random() AS a, PAGERANK WEIGHTED BY random() AS b")
    assert any(a != b for _, a, b in rows)


def test_analyses_share_a_weighted_graph(session, monkeypatch):
    load_random_graph(session, 2)
    built, build = [], local_run.build_graph
    monkeypatch.setattr(
        local_run, "build_graph", lambda *given, **named: built.append(1) or build(*given, **named)
    )
    session.query("BETWEENNESS WEIGHTED BY ln(weight + 1), CLOSENESS WEIGHTED BY ln(weight + 1)")
    assert len(built) == 1
    session.query("CLOSENESS WEIGHTED BY 1 + random(); CLOSENESS WEIGHTED BY 1 + random()")
    assert len(built) == 3


def test_a_list_shares_one_unnamed_graph_even_without_rules(either_way):
    load_random_graph(either_way, 2)
    rows = rows_of(either_way, "DEGREES, DEGREES WEIGHTED BY 1 OF (g EDGES WHERE random() < 0.5 MERGE COUNT)")
    assert [row[1] for row in rows] == [row[4] for row in rows]


def test_explain_runs_no_analysis_and_shows_the_tree(session):
    load_random_graph(session, 2)
    query = "SELECT * FROM (PAGERANK FROM (LIST CYCLES LEN 3 AS EDGES) OF (g EDGES WHERE weight > 1)) INTO t"
    steps = rows_of(session, f"EXPLAIN {query}")
    outline = [step for step, _ in steps if step.strip() in ("subquery", "unnamed graph", "plan")]
    assert outline == ["subquery", "  subquery", "    plan", "  unnamed graph", "  plan", "plan"]
    assert ("  forecast time", "none until its subqueries have run") in steps
    assert steps[-2][1].endswith("→ INTO t")


def test_explain_analyze_measures_each_subquery(session):
    load_random_graph(session, 2)
    steps = rows_of(session, "EXPLAIN ANALYZE SELECT count(*) FROM (DEGREES TOP 7)")
    assert [step for step in steps if "rows" in step[0]] == [("  measured rows", "7"), ("measured rows", "1")]


@pytest.mark.parametrize("bound", ["2.00000000000000000001", "1.99999999999999999999", "2." + "0" * 40 + "1"])
@pytest.mark.parametrize("weighted", ["", "WEIGHTED"])
@pytest.mark.parametrize("operator", ["<", "<="])
def test_a_bound_finer_than_a_float(session, bound, weighted, operator):
    load_random_graph(session, 2)
    query = f"ALL PAIRS {weighted} WHERE distance {operator} {bound}"
    assert sorted(rows_of(session, query)) == sorted(rows_of(session, f"SET optimizer = off; {query}"))
