"""Analyses and patterns share one index of a graph, which keeps its arrays while memory allows."""

import gc
import math
import weakref
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest

import kq
from kq.engine.store import cache
from kq.engine.store.catalog import GraphEntry
from kq.engine.store.database import Cursor
from kq.engine.store.indexed import GraphIndex

EDGES = {"source": [3, 1, 2, 2, 4, 1], "target": [1, 2, 2, 3, 3, 2], "weight": [9.0, 2.0, 0.0, 3.0, 5.0, 1.0]}


@pytest.fixture
def queries(monkeypatch):
    """The SQL that has read rows from DuckDB."""
    seen, table = [], Cursor.table
    monkeypatch.setattr(Cursor, "table", lambda cursor, sql: seen.append(sql) or table(cursor, sql))
    return seen


@pytest.fixture
def indexes(monkeypatch):
    """Each statement's graph and index."""
    made, init = [], GraphIndex.__init__

    def record(index, entry: GraphEntry, *rest):
        init(index, entry, *rest)
        made.append((entry, index))

    monkeypatch.setattr(GraphIndex, "__init__", record)
    return made


@pytest.mark.parametrize(("room", "builds"), [(math.inf, "abc"), (250, "abcb"), (50, "abacab")])
def test_the_least_recently_used_goes_first(monkeypatch, room, builds):
    kept, built = cache.IndexCache(), []
    process = SimpleNamespace(memory_info=lambda: SimpleNamespace(rss=1000 + kept.nbytes))
    monkeypatch.setattr(cache.psutil, "Process", lambda: process)
    for key in "abacab":
        build = lambda key=key: built.append(key) or np.zeros(100, np.int8)  # noqa: E731
        kept.get(key, build, lambda: kept.room(1000 + 2 * room))
    assert "".join(built) == builds


def test_no_statement_reads_the_ends_again(session, queries):
    session.register("g", pa.table(EDGES), directed=False)
    queries.clear()
    assert list(session.query("BRIDGES OF g")) == [(4, 3)]
    assert queries == []
    assert list(session.query("PATH OF g FROM 1 TO 4 WEIGHTED BY 2 * weight"))[-1][2] == 18
    [weights] = queries
    assert weights.startswith("SELECT CAST((2 * weight) AS DOUBLE) FROM")


def test_analyses_and_patterns_read_a_stored_graph_once(tmp_path, queries):
    with kq.connect(db=tmp_path / "kept.db", backend="local") as session:
        session.register("edges", pa.table(EDGES))
        session.query("LOAD GRAPH g FROM edges DIRECTED")
    with kq.connect(db=tmp_path / "kept.db", backend="local") as session:
        queries.clear()
        assert list(session.query("MATCH (a)-->(b)-->(c)-->(a) WHERE a <> b RETURN count(*)")) == [(6,)]
        assert len(list(session.query("BFS FROM 4"))) == 4
        assert list(session.query("EARLIEST ARRIVAL FROM 1 INCREASING weight WHERE id = 3")) == [(3, 3.0)]
    assert [sum(sql.startswith(f"SELECT {end} ") for sql in queries) for end in ("source", "target")] == [
        1,
        1,
    ]


@pytest.mark.parametrize(
    "weight",
    [
        "weight",
        "1 + ln(weight) - ln(weight) + weight - 1",  # The self-loop's would be an error.
        "(min(weight) OVER (PARTITION BY weight ORDER BY target DESC))",
        "(SELECT min(e.weight) FROM g.edges AS e WHERE e.source = edges.source AND e.target = edges.target)",
    ],
)
def test_each_weight_meets_its_own_edge(session, weight):
    session.register("g", pa.table(EDGES), directed=True)
    path = list(session.query(f"PATH OF g FROM 4 TO 2 WEIGHTED BY {weight}"))
    assert [row[2] for row in path] == pytest.approx([0, 5, 14, 15])


@pytest.mark.parametrize("first", [False, True])
def test_an_arc_and_its_reverse_have_their_edges_number(session, indexes, first):
    session.register("g", pa.table(EDGES), directed=True)
    session.query("DEGREES OF g")
    edges = list(zip(EDGES["source"], EDGES["target"], range(6), strict=True))
    for reverse in (first, not first):
        offsets, heads, rows = indexes[-1][1].edge_arcs(reverse=reverse)
        found = zip(np.repeat([1, 2, 3, 4], np.diff(offsets)), heads + 1, rows, strict=True)
        assert list(found) == sorted((b, a, row) if reverse else (a, b, row) for a, b, row in edges)


def test_the_index_goes_with_its_graph(session, indexes):
    session.register("g", pa.table(EDGES), directed=True)
    session.query("DEGREES OF g")
    kept = weakref.ref(indexes[0][0].cache)
    indexes.clear()
    session.register("g", pa.table(EDGES), directed=False)
    gc.collect()
    assert kept() is None


def test_a_kept_graph_never_answers_for_other_weights(session):
    def length(options):
        return list(session.query(f"PATH OF g FROM 1 TO 3 {options}"))[-1][2]

    edges = {"source": [1, 2, 3], "target": [2, 3, 1], "weight": [2.0, 3.0, 1.0]}
    session.register("g", pa.table(edges), directed=True)
    session.query("SELECT 10 AS factor INTO t")
    scaled = "WEIGHTED BY weight * (SELECT factor FROM t)"
    assert list(map(length, ["WEIGHTED", "WEIGHTED BY weight + 1", "WEIGHTED DIRECTION BOTH", scaled])) == [
        5,
        7,
        1,
        50,
    ]
    session.query("SELECT 2 AS factor INTO t")
    assert list(map(length, [scaled, "WEIGHTED DIRECTION IN", "WEIGHTED"])) == [10, 1, 5]
    session.register("g", pa.table(edges | {"weight": [1.0, 1.0, 1.0]}), directed=True)
    assert length("WEIGHTED") == 2


@pytest.mark.parametrize("is_file", [False, True])
def test_the_database_keeps_many_rows_in_the_order_of_their_numbers(tmp_path, is_file):
    """Several threads write and scan the row groups."""
    steps = np.random.default_rng(0).permutation(400_000)
    edges = pa.table({"source": steps, "target": steps + 1, "weight": steps + 1})
    with kq.connect(db=tmp_path / "kept.db" if is_file else None, backend="local", threads=4) as session:
        session.register("g", pa.Table.from_batches(edges.to_batches(7_001)), directed=True)
        session.query("CREATE GRAPH h FROM g EDGES WHERE weight < 390000")
        for name in "gh":
            strengths = session.query(f"DEGREES OF {name} WEIGHTED WHERE id < 389999").to_arrow()
            ids, out = (strengths[column].to_numpy() for column in ("id", "out_degree"))
            assert len(ids) == 389_999
            assert np.array_equal(out, ids + 1)
