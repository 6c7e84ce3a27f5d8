"""What brackets mean in each place, and where a fault inside them is reported."""

import pytest

import kq
from tests.composition.samples import refusal, rows_of


@pytest.fixture(scope="module")
def path():
    """The path a - b - c - d - e as g, and a table whose columns have the names of analyses."""
    session = kq.connect(backend="local")
    session.query(
        "LOAD GRAPH g FROM (SELECT * FROM (VALUES ('a', 'b'), ('b', 'c'), ('c', 'd'), ('d', 'e')) t(source, target)) "
        "VERTICES (SELECT 'c' AS id, 'middle' AS label);"
        "SELECT 4 AS betweenness, 2 AS pagerank, 'xyz' AS path, DATE '2020-01-02' AS diameter, 7 AS match INTO degrees"
    )
    yield session
    session.close()


@pytest.mark.parametrize(
    ("query", "value"),
    [
        ("SELECT (betweenness) FROM degrees", 4),
        ("SELECT (betweenness - pagerank) FROM degrees", 2),
        ("SELECT 4 IN (betweenness) FROM degrees", True),
        ("SELECT 2 IN (betweenness, pagerank) FROM degrees", True),
        ("SELECT (betweenness, pagerank) = (4, 2) FROM degrees", True),
        ("SELECT 1, (betweenness) FROM degrees ORDER BY 1, (pagerank)", 4),
        ("SELECT (path LIKE 'x%') FROM degrees", True),
        ("SELECT (path IS NULL) FROM degrees", False),
        ("SELECT (degrees(0)) FROM degrees", 0),
        ("SELECT (degrees.match) FROM degrees", 7),
        ("SELECT (match) -- (not an edge)\nFROM degrees", 7),
        ("SELECT extract(year FROM (diameter)) FROM degrees", 2020),
        ("SELECT 3 IS DISTINCT FROM (pagerank) FROM degrees", True),
        ("SELECT substring(path FROM 2) FROM degrees", "yz"),
        ("SELECT list(pagerank ORDER BY path) FROM degrees", [2]),
        ("SELECT count(*) OVER (path ORDER BY match) FROM degrees WINDOW path AS (PARTITION BY pagerank)", 1),
        ("SELECT count(*) FROM (degrees JOIN degrees AS d USING (path))", 1),
        (
            "SELECT count(*) FROM degrees a JOIN degrees b ON (a.match = 7) AND 4 IN (a.betweenness), range(2)",
            2,
        ),
        ("SELECT count(*) FROM degrees AS t(betweenness, pagerank)", 1),
        ("SELECT count(*) FROM degrees, (VALUES (1), (2))", 2),
        ("SELECT count(*) FROM degrees, unnest([(pagerank), (betweenness)])", 2),
        ("SELECT count(*) FROM degrees, generate_series(1, (pagerank))", 2),
        ("SELECT count(*) FROM (SUMMARIZE degrees)", 5),
    ],
)
def test_valid_sql_keeps_its_meaning(path, query, value):
    assert rows_of(path, query)[0][-1] == value


@pytest.mark.parametrize(
    ("query", "value"),
    [
        ("SELECT count(*) FROM (DEGREES)", 5),
        ("SELECT count(*) FROM degrees, (DEGREES, KCORE), LATERAL (BRIDGES)", 20),
        ("SELECT count(*) FROM ((DEGREES) a JOIN (KCORE) b USING (id))", 5),
        ("WITH a AS MATERIALIZED (KCORE), b(v, n) AS (KCORE) SELECT count(*) FROM a JOIN b ON id = v", 5),
        ("SELECT EXISTS (BRIDGES)", True),
        ("SELECT (DIAMETER OF g) + 1", 5),
        ("SELECT greatest(1, (DIAMETER OF g))", 4),
        ("SELECT 'c' IN (BETWEENNESS TOP 1)", True),
        ("SELECT 'a' NOT IN (ARTICULATION POINTS)", True),
        ("SELECT ('a', 'c') IN (ALL PAIRS WHERE distance = 2)", True),
        ("SELECT lower('C') IN (BETWEENNESS, DEGREES TOP 1)", True),
        ("SELECT count(*) FROM (SELECT 'z' UNION ALL (ARTICULATION POINTS))", 4),
        ("SELECT count(*) FROM (MATCH (x)--(y) -- both ways\n RETURN x, y)", 8),
        ("SELECT count(*) FROM (DEGREES WHERE label = $label)", 1),
        ("LOAD TABLE t FROM g.edges; SELECT count(*) FROM t", 4),
        ("LOAD TABLE t FROM ((KCORE) UNION ALL (KCORE TOP 2)); SELECT sum(core) FROM t", 7),
        ("LOAD TABLE t FROM ((KCORE TOP 2)); SELECT sum(core) FROM t", 2),
        (
            "WITH RECURSIVE r(v) USING KEY (v) AS (SELECT 'a' UNION SELECT v FROM r WHERE false), degrees AS (FROM r) "
            "SELECT max(distance) FROM (BFS FROM (FROM degrees))",
            4,
        ),
        ("WITH ends AS (DEGREES WHERE degree = 1) SELECT max(distance) FROM (BFS FROM (FROM ends))", 2),
        (
            "WITH a AS (SELECT $label AS l), degrees(v) AS (SELECT id FROM g.vertices, a WHERE label = l) "
            "SELECT max(distance) FROM (BFS FROM (WITH b AS (FROM degrees) SELECT v FROM b))",
            2,
        ),
        ("WITH t(id, k) AS (KCORE) SELECT communities FROM (MODULARITY BY t.k)", 1),
        (
            "WITH RECURSIVE n AS (SELECT 97 AS i UNION ALL SELECT i + 1 FROM n WHERE i < 99) "
            "SELECT count(*) FROM (DEGREES WHERE id IN (SELECT chr(i) FROM n)), n",
            9,
        ),
        (
            "WITH one AS (SELECT id FROM g.vertices ORDER BY random() LIMIT 1) "
            "SELECT distance FROM (BFS FROM (FROM one)) JOIN one USING (id)",
            0,
        ),
    ],
)
def test_an_analysis_stands_for_a_table(path, query, value):
    assert rows_of(path, query, label="middle") == [(value,)]


@pytest.mark.parametrize(
    ("query", "culprit", "words"),
    [
        ("SELECT * FROM (BETWEENESS OF g)", "BETWEENESS", "Did you mean BETWEENNESS?"),
        ("SELECT 1 FROM (DEGREES) JOIN (KCORE TPO 3) USING (id)", "TPO", "Did you mean TOP?"),
        ("SELECT * FROM (DEGREES OF nowhere)", "nowhere", "no graph"),
        ("SELECT core FROM (DEGREES WHERE degre > 1)", "degre ", "Did you mean degree?"),
        ("SELECT * FROM (DEGREES WHERE lable = 'x')", "lable", "Did you mean label?"),
        ("SELECT * FROM (DEGREES WHERE)", ")", "brackets close"),
        ("SELECT * FROM (DEGREES INTO t)", "t)", "no INTO"),
        ("SELECT * FROM (DROP g)", "DROP", "A subquery must be"),
        ("SELECT * FROM (BFS FROM ('a', 'zed'))", "('a'", "no vertex 'zed'"),
        ("BFS FROM (SELECT 'zed' UNION SELECT 'a')", "(SELECT", "no vertex 'zed'"),
        ("BFS FROM (SELECT 'a' WHERE false)", "(SELECT", "empty"),
        ("BFS FROM (SELECT NULL)", "(SELECT", "NULL"),
        ("BFS FROM ()", "()", "empty"),
        ("BFS FROM degrees", "degrees", "(SELECT id FROM degrees)"),
        ("BFS FROM 'zed' FOR EACH source", "'zed'", "no vertex 'zed'"),
        ("BFS FROM 'e' OF (g AROUND 'a')", "'e'", "(g AROUND 'a') has no vertex 'e'"),
        ("STATS OF (g EDGES WHERE nope > 1)", "nope", "no column called nope"),
        ("STATS OF (g EDGE WHERE true)", "EDGE", "Did you mean EDGES WHERE?"),
        ("STATS OF (SELECT * FROM g.edges)", "(SELECT", "LOAD GRAPH"),
        ("FROM g.vertices v WHERE id IN (KCORE WHERE id = v.id)", "v.id", "outer query"),
        ("DEGREES WHERE degree < (DIAMETER)", "DIAMETER", "(DIAMETER OF g)"),
        ("DEGREES, STATS", "STATS", "one row for each vertex"),
        ("DEGREES, ARTICULATION POINTS", "ARTICULATION", "Put it first"),
        ("DEGREES, BETWEENNESS OF g NORMALIZED", "NORMALIZED", "after the analysis"),
        ("DEGREES, KCORE WHERE cor > 1", "cor ", "Did you mean core?"),
        ("DEGREES, KCORE ORDER BY 9", "9", "from 1 to 5"),
        ("DEGREES WITH (lable)", "lable", "Did you mean label?"),
        ("DEGREES WITH (label) OF g WITH *", "WITH *", "twice"),
        ("STATS WITH *", "*", "not about any"),
        ("DEGREES FOR EACH nope", "nope", "no column called nope"),
        ("KMEANS K 2 OF degrees FOR EACH match", "FOR", "takes a table"),
        ("MODULARITY BY lable", "lable", "Did you mean label?"),
        (
            "MODULARITY BY (SELECT source AS id, 1 FROM g.edges UNION SELECT 'a', 2)",
            "(SELECT",
            "more than one",
        ),
        ("MODULARITY BY length(id)", "length", "(SELECT id, expression"),
        ("SHORTEST PATHS FROM a TO b", "TO", "PATH FROM a TO b"),
        ("CREATE GRAPH h FROM degrees", "degrees", "LOAD GRAPH"),
        ("CREATE GRAPH h FROM 'e.csv'", "'e.csv'", "LOAD GRAPH"),
        ("LOAD GRAPH h FROM nowhere.edges", "nowhere", "no graph called nowhere"),
        ("CREATE GRAPH h FROM (KCORE)", "KCORE", "LOAD GRAPH h FROM (KCORE)"),
        ("CREATE (a)", "(", "CREATE PROPERTY GRAPH"),
        ("UNWIND x AS y", "UNWIND", "unnest"),
        ("LOAD GRAPH h FROM edges.csv", "edges", "single quotes"),
        ("LOAD TABLE t FROM 'e.csv' COLUMNS (a, a)", "COLUMNS", "twice"),
    ],
)
def test_a_fault_points_at_its_own_place(path, query, culprit, words):
    error = refusal(path, f"STATS;\n{query}")
    column = int(error.place.removeprefix("line 2, column "))
    start = query.rindex(culprit) + 1
    # An option's fault starts at its name.
    assert column in (start, start - len("FROM ")), str(error)
    assert words in f"{error.message} {error.hint}"


def test_a_column_with_an_analysis_in_it_is_named_as_typed(path):
    items = [
        "(DIAMETER OF g)",
        "2 * (STATS OF g) + 1",
        "(SELECT max(core) FROM (KCORE))",
        "(STATS OF g) - match",
    ]
    named = ["(STATS OF g) AS a", "(STATS OF g) b", "c: (STATS OF g)", "d.* REPLACE ((STATS OF g) AS path)"]
    result = path.query(f"SELECT DISTINCT ON (match) {', '.join([*items, *named])} FROM degrees AS d")
    assert result.columns == [*items, "a", "b", "c", "betweenness", "pagerank", "path", "diameter", "match"]


def test_a_subquery_needs_of_only_beside_another_graph(session):
    session.query("LOAD GRAPH h FROM (SELECT 1 AS source, 2 AS target); CREATE GRAPH g FROM h")
    session.query(
        "MODULARITY BY (KCORE); MODULARITY BY (KCORE OF h) OF h; BFS FROM (DEGREES) OF (g DROP ISOLATED)"
    )
    with pytest.raises(kq.Error, match="also reads h"):
        session.query("MODULARITY BY (KCORE) OF h")


def test_the_new_words_are_still_names_and_ids(session):
    session.query(
        "SELECT * FROM (VALUES ('with', 'for'), ('for', 'each'), ('each', 'as')) AS v(source, target) INTO table;"
        "LOAD GRAPH match FROM table; CREATE GRAPH property FROM match; SELECT 1 AS id INTO title"
    )
    for start, end in (("with", "as"), ("as", "with")):
        assert len(rows_of(session, f"PATH FROM {start} TO {end} OF property")) == 4
    assert len(rows_of(session, "BFS FROM for FOR EACH 1 AS limit OF match")) == 4


def test_subqueries_nest_only_so_deep(path):
    def nested(depth):
        return "STATS OF " + "(" * depth + "g" + " UNDIRECTED)" * depth

    assert rows_of(path, nested(20))[0][0] == 5
    assert "nest 20 deep" in refusal(path, nested(21)).message
    assert "nest 20 deep" in refusal(path, "FROM (BFS FROM (" * 40 + "SELECT 1" + "))" * 40).message


def test_an_error_names_a_subquerys_column_without_its_temporary_table(session):
    with pytest.raises(kq.Error, match="but vertices is a number"):
        session.query("DEGREES OF g WHERE id IN (SUMMARY OF g)", g=[("a", "b")])
