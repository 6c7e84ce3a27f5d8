"""The Python API: what goes in, and what comes out."""

import datetime
import hashlib
import logging
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse

import kq

PAIRS = [(0, 1), (1, 2), (2, 3)]
COLUMNS = {"source": [0, 1, 2], "target": [1, 2, 3]}
PATH_SCORES = [(1, 2.0), (2, 2.0), (0, 0.0), (3, 0.0)]


@pytest.mark.parametrize(
    "graph",
    [
        PAIRS,
        np.array(PAIRS),
        COLUMNS,
        pd.DataFrame(COLUMNS),
        pd.DataFrame(PAIRS),
        pd.DataFrame({"to": ["1", 2, 3], "from": [0.0, 1.0, 2.0]}),
        pl.DataFrame(COLUMNS),
        pl.DataFrame(COLUMNS).lazy(),
        pa.table(COLUMNS),
        nx.path_graph(4),
        nx.MultiGraph(PAIRS * 2),
        igraph.Graph(PAIRS),
        nx.to_scipy_sparse_array(nx.path_graph(4)),
    ],
    ids=lambda graph: f"{type(graph).__module__}.{type(graph).__name__}",
)
def test_every_kind_of_graph(graph):
    assert list(kq.query("BETWEENNESS", g=graph)) == PATH_SCORES


def test_a_graphframe_goes_in_and_a_dataframe_comes_out(spark):
    from graphframes import GraphFrame

    vertices = spark.range(4).selectExpr("id", "concat('v', id) AS name")
    graph = GraphFrame(vertices, spark.range(2).selectExpr("id AS src", "id + 1 AS dst"))
    result = kq.query(
        "BETWEENNESS INTO b; SELECT name, betweenness FROM b JOIN g.vertices USING (id)", g=graph
    )
    assert "spark" in repr(result)
    assert dict(result.to_spark().collect()) == {"v0": 0, "v1": 1, "v2": 0, "v3": 0}
    assert sorted(map(tuple, kq.query("BETWEENNESS", g=PAIRS).to_spark().collect())) == sorted(PATH_SCORES)


def test_direction_weights_and_lone_vertices_come_along():
    arcs = nx.DiGraph([(0, 1, {"weight": 2}), (1, 2, {"weight": 3}), (0, 2, {"weight": 9})])
    arcs.add_node(3)
    for graph in (arcs, igraph.Graph.from_networkx(arcs), scipy.sparse.csr_matrix(nx.to_numpy_array(arcs))):
        assert list(kq.query("SHORTEST PATHS FROM 1 WEIGHTED", g=graph)) == [
            (0, None),
            (1, 0),
            (2, 3),
            (3, None),
        ]


def test_register_takes_the_options_of_load(session):
    payments = pd.DataFrame({"amount": [5, 7], "payee": ["b", "c"], "payer": ["a", "b"]})
    session.register(
        "g", payments, directed=True, source="payer", target="payee", weight="amount", vertices=["z"]
    )
    assert list(session.query("SHORTEST PATHS FROM 'a' WEIGHTED")) == [
        ("a", 0),
        ("b", 5),
        ("c", 12),
        ("z", None),
    ]


def test_a_frame_is_a_table_and_a_graph(session):
    session.register("e", pd.DataFrame({"a": [1, 2], "b": [2, 3]}))
    assert list(session.query("SELECT count(*) FROM e.vertices")) == [(3,)]
    assert list(session.query("SELECT sum(b) FROM e")) == [(5,)]
    session.register("e", pd.DataFrame({"a": [1], "b": [2]}))
    assert list(session.query("SELECT count(*) FROM e.vertices")) == [(2,)]


def test_a_frame_that_is_copied_from_spark_keeps_its_graph(spark):
    with kq.connect(backend="spark", spark=spark) as session:
        session.register("g", pd.DataFrame(COLUMNS))
        session.query("SET backend = 'local'")
        for table in ("g.edges", "g", "g.edges"):
            assert list(session.query(f"SELECT count(*) FROM {table}")) == [(3,)]


def test_node_objects_come_back_as_they_went_in(session):
    day = datetime.date(2020, 1, 2)
    nodes = [(0, 0), 1, "1", frozenset("x"), day, 2.5]
    session.register("g", nx.path_graph(nodes))
    assert [row[1] for row in session.query("PATH FROM $a TO $b", a=(0, 0), b=day)] == nodes[:5]
    assert set(session.query("DEGREES INTO d; SELECT id FROM d").to_pandas()["id"]) == set(nodes)
    assert [row[0] for row in session.query("DEGREES WHERE id IN $some", some=[day])] == [day]
    assert list(kq.query("LIST CYCLES LEN 3", g=nx.cycle_graph(["1", "2", "3"]))) == [(["1", "2", "3"],)]


def test_to_networkx():
    grid = nx.grid_2d_graph(3, 3)
    nx.set_node_attributes(grid, "red", "colour")
    scored = kq.query("BETWEENNESS OF g", g=grid).to_networkx()
    assert nx.utils.edges_equal(scored.edges, grid.edges)
    assert dict(scored.nodes("betweenness")) == pytest.approx(
        nx.betweenness_centrality(grid, normalized=False)
    )
    assert scored.nodes[0, 0]["colour"] == "red"
    assert nx.is_tree(kq.query("SPANNING TREE OF g", g=grid).to_networkx())
    with pytest.raises(kq.Error, match="source and target"):
        kq.query("STATS", g=grid).to_networkx()


def test_every_kind_of_output():
    result = kq.query("BFS FROM $v", g=[(2**60 + 1, 5)], v=2**60 + 1)
    assert result.columns == ["id", "distance", "parent"]
    assert (
        result.to_arrow()["parent"].to_pylist() == result.to_polars()["parent"].to_list() == [None, 2**60 + 1]
    )
    assert result.to_pandas()["parent"][1] == 2**60 + 1
    assert pa.table(result) == result.to_arrow()


@pytest.mark.parametrize(
    "value",
    ["it's", "'; DROP TABLE t; --", "a\\", "$x", "a\0b", -3, 0.1, None, True, datetime.date(2020, 1, 2)],
)
def test_a_parameter_is_only_ever_a_value(session, value):
    [(found,)] = session.query("SELECT $x AS e", x=value)
    assert (found, type(found)) == (value, type(value))


@pytest.mark.parametrize("members", ["$ids", "($ids)"])
def test_a_list_works_after_in(session, members):
    session.register("g", [("007", "7"), ("7", "x")])
    query = f"SELECT id FROM g.vertices WHERE id NOT IN {members} ORDER BY id"
    assert list(session.query(query, ids=[7, "x"])) == [("007",)]
    assert len(list(session.query(query, ids=[]))) == 3


def test_a_view_of_edges_is_a_list_of_pairs():
    graph = nx.MultiGraph([(1, 2, {"weight": 5}), (1, 2, {"weight": 7})])
    assert list(kq.query("SELECT * FROM g.edges", g=graph.edges)) == [(1, 2), (1, 2)]
    assert list(kq.query("SELECT weight FROM g.edges", g=graph.edges(data=True))) == [(5.0,), (7.0,)]
    for view in (graph.nodes, graph.adj, igraph.Graph([(0, 1)]).es):
        with pytest.raises(kq.Error):
            kq.query("STATS", g=view)


@pytest.mark.parametrize("bindings", [{"text": "caf\udce9"}, {"text": "", "g": [("caf\udce9", "b")]}])
def test_text_that_was_never_decoded_is_named(bindings):
    with pytest.raises(kq.Error, match=r"caf\\udce9' is not valid Unicode"):
        kq.query("SELECT $text", **bindings)


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("KMEANS OF (SELECT 1 AS x) K 2", "but (SELECT 1 AS x) has only 1"),
        ("SELECT * FROM kq_rows_0", "no table called kq_rows_0"),
    ],
)
def test_an_error_names_no_temporary(query, words):
    with pytest.raises(kq.Error) as raised:
        kq.query(query, g=PAIRS)
    assert words in raised.value.message


@pytest.mark.parametrize("query", ["SELECT 1 % 0", "SELECT (FROM range(2))"])
def test_an_error_advises_no_setting_of_duckdb(query):
    with pytest.raises(kq.Error) as raised:
        kq.query(query)
    assert "SET" not in str(raised.value)


def test_a_select_gets_the_advice_that_its_statement_suggests():
    with pytest.raises(kq.Error, match=r"name its graph: \(DEGREES OF g\)"):
        kq.query("SELECT 1 IN (DEGREES)", g=PAIRS)
    with pytest.raises(kq.Error, match='Candidate tables: "d"'):
        kq.query("SELECT x.id FROM (DEGREES) d", g=PAIRS)


def test_explain_names_no_temporary():
    steps = kq.query("EXPLAIN ALL PAIRS WHERE source IN (SELECT id FROM (BFS FROM 1))", g=PAIRS)
    assert next(iter(steps)) == ("subquery", "(SELECT id FROM (…))")


def test_a_parameter_does_not_fuse_with_its_neighbours(session):
    assert list(session.query("SELECT 1-$x, '$x' -- $y", x=np.int64(-1))) == [(2, "$x")]


@pytest.mark.parametrize("bad", [42, [1, 2], [(1, None)], scipy.sparse.eye(2, 3), pd.DataFrame(), object()])
def test_what_is_no_graph_is_refused(session, bad):
    with pytest.raises(kq.Error):
        session.register("g", bad, directed=True)


def test_a_large_result_is_computed_as_it_is_read(session):
    session.register("g", nx.path_graph(1500))
    pairs = session.query("ALL PAIRS")
    assert "of many" in repr(pairs)
    sizes = [len(batch) for batch in pairs.batches()]
    assert sum(sizes) == sum(map(len, pairs.batches())) == 1500 * 1499 > max(sizes)
    session.register("g", PAIRS)
    with pytest.raises(kq.Error, match="replaced"):
        pairs.to_arrow()


def test_a_sum_of_integers_is_an_integer_in_a_large_result_too(session, monkeypatch):
    monkeypatch.setattr("kq.engine.session.results.result_set._EAGER_BYTES", 0)
    sums = session.query("SELECT sum(i) AS total FROM range(5) AS r(i)")
    assert "of many" in repr(sums)
    assert repr(list(sums)) == "[(10,)]"
    assert sums.to_arrow() == pa.table({"total": [10]})


def test_a_small_result_outlives_its_session():
    with kq.connect() as session:
        result = session.query("ALL PAIRS OF g", g=PAIRS)
    assert len(result.to_pandas()) == 12
    with pytest.raises(kq.Error, match="closed"):
        session.query("STATS")


def test_html_keeps_text_as_text():
    page = kq.query("DEGREES", g=[("<script>alert(1)</script>", "\x1b[2J")])._repr_html_()
    assert "<script>" not in page and "&lt;script&gt;" in page and "\x1b" not in page
    assert "2 rows" in page


def test_notices_go_through_logging_alone(session, caplog, capfd):
    with caplog.at_level(logging.INFO, "kq"):
        session.register("g", [(1, 2), (2, 1), (3, 3)])
    assert "1 undirected edge, from 3 rows with 1 mirror dropped and 1 self-loop" in caplog.text
    assert capfd.readouterr() == ("", "")


def test_sessions_in_threads_keep_apart():
    def centre(n):
        with kq.connect() as session:
            session.register("g", nx.path_graph(2 * n + 1))
            return [
                next(iter(session.query("BETWEENNESS INTO b; SELECT * FROM b LIMIT 1"))) for _ in range(5)
            ]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(centre, range(1, 9))) == [[(n, n * n)] * 5 for n in range(1, 9)]


def test_the_notebook_magic(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = """
from IPython.core.interactiveshell import InteractiveShell
shell = InteractiveShell.instance()
for cell in ["%load_ext kq", "import networkx; star = networkx.star_graph(3); n = 1",
             "%%kq top\\nBETWEENNESS OF star TOP $n", "print(list(top))",
             "e = networkx.path_graph(9)", "%%kq met\\nMATCH (a)-[e]-(b) RETURN count(*)", "print(list(met))",
             "%kq STATS OF nowhere"]:
    shell.run_cell(cell)
"""
    done = subprocess.run([sys.executable, "-c", notebook], capture_output=True, text=True, check=True)
    assert "[(0, 3.0)]\n[(6,)]" in done.stdout
    assert "no graph called nowhere" in done.stderr and "Traceback" not in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("value", "text"),
    [
        ("md5_number('b')", str(int.from_bytes(hashlib.md5(b"b").digest(), "little"))),
        (f"'{2**128 - 1}'::UHUGEINT", str(2**128 - 1)),
        (f"['{2**128 - 1}'::UHUGEINT]", f"[{2**128 - 1}]"),
        (f"'{10**45}'::BIGNUM", str(10**45)),
        ("'0101'::BIT", "0101"),
        ("7::VARIANT", "7"),
        ("'12:00:00+02'::TIMETZ", "12:00:00+02"),
    ],
)
def test_a_type_that_arrow_lacks_comes_as_text(session, value, text):
    result = session.query(f'SELECT {{"BIT": 1}} AS x, {value} AS x')
    assert (result.columns, list(result)) == (["x", "x"], [({"BIT": 1}, text)])
    session.query(f"SELECT {value} AS x INTO 'x.csv'")
    assert Path("x.csv").read_text().split() == ["x", text]


@pytest.mark.parametrize("value", ["'infinity'::DATE", "'12345-01-01'::DATE", "'-infinity'::TIMESTAMP"])
def test_a_date_that_python_lacks_is_an_error(session, value):
    with pytest.raises(kq.Error, match="no dates outside"):
        list(session.query(f"SELECT {value}"))
