"""Exported graphs, read back by NetworkX, igraph, Graphviz and kq."""

import json
import logging
import math
import shutil
import subprocess
from itertools import pairwise
from pathlib import Path

import igraph
import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import kq
from kq.engine.viz import layout
from tests.prerequisites import missing
from tests.viz.samples import AWKWARD_IDS, CONTROL_IDS, register_lesmis, register_path, rows

READ_BY_NETWORKX = {"gexf": nx.read_gexf, "graphml": nx.read_graphml}
VERTICES = {
    "id": ["a", "b", "alone"],
    "label": ["A & co", "B", "Alone"],
    "count": [2**62, -1, None],
    "score": [0.1, 2.0, -math.inf],
    "flag": [True, False, None],
    'odd "name"': ["<x>", None, "y"],
}
EDGES = {
    "source": ["a", "a", "b", "b"],
    "target": ["b", "b", "a", "b"],
    "weight": [1.5, 1e-300, 3.0, 4.0],
    "kind": ["x", "y", None, "z"],
}


def load_typed_graph(session, direction="DIRECTED"):
    pq.write_table(pa.table(VERTICES), "v.parquet")
    pq.write_table(pa.table(EDGES), "e.parquet")
    session.query(f"LOAD GRAPH g FROM 'e.parquet' {direction} VERTICES 'v.parquet'")


def without_nulls(columns):
    return [
        {name: value for name, value in row.items() if value is not None}
        for row in pa.table(columns).to_pylist()
    ]


def content(session, graph):
    vertices = ", ".join('"' + name.replace('"', '""') + '"' for name in VERTICES)
    return (
        rows(session, f"SELECT {vertices} FROM {graph}.vertices ORDER BY id"),
        rows(session, f"SELECT {', '.join(EDGES)} FROM {graph}.edges ORDER BY ALL"),
        rows(session, f"STATS OF {graph}"),
    )


@pytest.mark.parametrize("extension", READ_BY_NETWORKX)
def test_networkx_reads_types_parallel_edges_and_isolated_vertices(session, extension):
    load_typed_graph(session)
    session.query(f"EXPORT g TO 'g.{extension}'")
    graph = READ_BY_NETWORKX[extension](f"g.{extension}")
    assert type(graph) is nx.MultiDiGraph
    vertices = {vertex: {"id": vertex, **data} for vertex, data in graph.nodes(data=True)}
    assert vertices == {row["id"]: row for row in without_nulls(VERTICES)}
    assert [type(vertices["b"][name]) for name in ("count", "score", "flag")] == [int, float, bool]
    edges = [{"source": source, "target": target, **data} for source, target, data in graph.edges(data=True)]
    assert sorted(edges, key=lambda edge: edge["weight"]) == sorted(
        without_nulls(EDGES), key=lambda edge: edge["weight"]
    )


def test_igraph_reads_graphml(session):
    original, scores = register_lesmis(session)
    session.query("EXPORT g TO 'g.graphml' WITH bc")
    graph = igraph.Graph.Read_GraphML("g.graphml")
    ids = graph.vs["id"]
    assert not graph.is_directed()
    assert dict(zip(ids, graph.vs["betweenness"], strict=True)) == scores
    assert {frozenset((ids[edge.source], ids[edge.target])): edge["weight"] for edge in graph.es} == {
        frozenset((source, target)): weight for source, target, weight in original.edges(data="weight")
    }


def test_igraph_reads_awkward_text_and_infinity(session):
    load_typed_graph(session)
    session.query("EXPORT g TO 'g.graphml'")
    graph = igraph.Graph.Read_GraphML("g.graphml")
    assert graph.is_directed()
    assert graph.vs["score"] == [0.1, -math.inf, 2.0]
    assert graph.vs["label"] == ["A & co", "Alone", "B"]
    register_path(session, AWKWARD_IDS)
    session.query("EXPORT g TO 'g.graphml'")
    # igraph leaves an ampersand in any XML attribute as &#38;, however the file spells it.
    ids = [text.replace("&#38;", "&") for text in igraph.Graph.Read_GraphML("g.graphml").vs["id"]]
    assert sorted(ids) == sorted(AWKWARD_IDS)


@pytest.mark.parametrize("direction", ["DIRECTED", "UNDIRECTED"])
@pytest.mark.parametrize("extension", ["gexf", "graphml.gz"])
def test_kq_reads_xml_back_equal(session, extension, direction):
    load_typed_graph(session, direction)
    session.query(f"EXPORT g TO 'o.{extension}'; LOAD GRAPH h FROM 'o.{extension}'")
    assert content(session, "h") == content(session, "g")


@pytest.mark.parametrize("extension", ["csv", "tsv.gz", "parquet"])
def test_the_notice_loads_tables_back_equal(session, caplog, extension):
    load_typed_graph(session)
    before = content(session, "g")
    session.query(f"EXPORT g TO 'it''s.{extension}'; DROP g")
    assert Path(f"it's.vertices.{extension}").exists()
    session.query(caplog.messages[-1].partition("back with: ")[2])
    assert content(session, "g") == before


@pytest.mark.parametrize(
    ("name", "companion"), [("İzmir.csv", "İzmir.vertices.csv"), ("a.csv.CSV.gz", "a.csv.vertices.CSV.gz")]
)
def test_the_name_of_a_companion(session, name, companion):
    session.query("LOAD GRAPH g FROM (SELECT 1 AS a, 2 AS b); EXPORT g TO $name WITH (DEGREES)", name=name)
    assert {file.name for file in Path().iterdir()} == {name, companion}


def test_a_companion_is_written_only_when_needed(session):
    session.register("g", [(1, 2), (2, 3)], directed=True)
    session.query(
        "EXPORT g TO 'all.parquet'; CREATE GRAPH h FROM g EDGES WHERE source = 1; EXPORT h TO 'h.csv'"
    )
    assert sorted(file.name for file in Path().iterdir()) == ["all.parquet", "h.csv", "h.vertices.csv"]
    assert Path("h.vertices.csv").read_text() == "id\n1\n2\n3\n"
    assert rows(session, "LOAD GRAPH back FROM 'all.parquet'; STATS")[0][-1] is True


@pytest.mark.parametrize("extension", ["gexf", "graphml", "csv", "tsv", "jsonl", "parquet"])
def test_ids_stay_text(session, extension):
    ids = AWKWARD_IDS if extension in READ_BY_NETWORKX else AWKWARD_IDS + CONTROL_IDS
    register_path(session, ids)
    session.query(f"EXPORT g TO 'o.{extension}'; LOAD GRAPH h FROM 'o.{extension}'")
    assert sorted(rows(session, "SELECT source, target FROM h.edges")) == sorted(pairwise(ids))
    if extension in READ_BY_NETWORKX:
        assert nx.utils.edges_equal(READ_BY_NETWORKX[extension](f"o.{extension}").edges, pairwise(ids))


@pytest.mark.parametrize("extension", READ_BY_NETWORKX)
def test_xml_shows_control_characters_as_symbols_and_says_so(session, caplog, extension):
    register_path(session, CONTROL_IDS)
    session.query(f"EXPORT g TO 'o.{extension}'")
    assert set(READ_BY_NETWORKX[extension](f"o.{extension}")) == {"bell␇", "escape␛[31m", "nul␀"}
    assert "control characters" in caplog.text


def test_symbols_never_merge_two_vertices(session):
    register_path(session, ["bell\a", "bell␇"])
    with pytest.raises(kq.Error, match="control characters"):
        session.query("EXPORT g TO 'o.gexf'")
    assert list(Path().iterdir()) == []


def test_spreadsheet_safe_is_a_setting(session):
    register_path(session, ["=1+1", "b"])
    session.query("EXPORT g TO 'safe.csv'; SET spreadsheet_safe = off; EXPORT g TO 'exact.csv'")
    assert Path("exact.csv").read_text() == "source,target\n=1+1,b\n"
    assert Path("safe.csv").read_text() == "source,target\n'=1+1,b\n"


@pytest.mark.parametrize("is_small", [True, False])
def test_size_and_color_set_the_look(session, monkeypatch, is_small):
    if not is_small:
        monkeypatch.setattr(layout, "MAX_VERTICES", 10)
    _, scores = register_lesmis(session)
    session.query("SELECT id, id < 'M' AS early FROM g.vertices INTO halves")
    session.query("EXPORT g TO 'g.gexf' SIZE bc COLOR halves.early")
    vertices = nx.read_gexf("g.gexf").nodes
    looks = [vertices[vertex]["viz"] for vertex in sorted(scores, key=scores.get)]
    sizes = [look["size"] for look in looks]
    assert sizes == sorted(sizes) and sizes[-1] > 3 * sizes[0]
    colors = {(data["early"], tuple(data["viz"]["color"].values())) for data in vertices.values()}
    assert len(colors) == len({color for _, color in colors}) == 2
    assert len({tuple(look["position"].values()) for look in looks if "position" in look}) == 77 * is_small


def test_tables_join_by_the_text_of_the_id(session, caplog):
    caplog.set_level(logging.INFO, "kq")
    register_path(session, ["007", "7", "x"])
    session.query("SELECT 7 AS id, 1 AS score INTO a; SELECT 2 AS Score, 'x' AS ID INTO b")
    session.query("EXPORT g TO 'g.csv' WITH a, b, a")
    assert Path("g.vertices.csv").read_text() == "id,score,b_Score\n007,,\n7,1,\nx,,2\n"
    assert "is called b_Score" in caplog.text
    with pytest.warns(kq.Warning, match="No id in c is a vertex of g"):
        session.query("SELECT 'nobody' AS id, 1 AS score INTO c; EXPORT g TO 'g.csv' WITH c")


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("EXPORT g TO 'g.gfx'", "Did you mean .gexf"),
        ("EXPORT g TO 'no/g.gexf'", "does not exist"),
        ("EXPORT g TO 'g.gexf' WITH nothing", "nothing"),
        ("EXPORT g TO 'g.gexf' WITH twice", "more than one row for the id 1"),
        ("EXPORT g TO 'g.gexf' WITH keyless", "no id column"),
        ("EXPORT g TO 'g.gexf' SIZE words", "SIZE needs numbers"),
        ("EXPORT g TO 'g.gexf' COLOR words.wrod", "Did you mean word"),
        ("EXPORT g TO 'g.gexf' COLOR g", "no column but id"),
    ],
)
def test_a_fault_is_named_and_writes_nothing(session, statement, cause):
    session.register("g", [(1, 2)])
    session.query(
        "SELECT 1 AS id, range AS n FROM range(2) INTO twice; SELECT 1 AS n INTO keyless;"
        "SELECT 1 AS id, 'a' AS word INTO words"
    )
    with pytest.raises(kq.Error, match=cause) as caught:
        session.query(statement)
    assert "line 1" in caught.value.place
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize("extension", READ_BY_NETWORKX)
def test_an_empty_graph_is_exported(session, extension):
    session.register("g", [(1, 2)])
    session.query(f"CREATE GRAPH h FROM g VERTICES WHERE id > 5; EXPORT h TO 'h.{extension}' COLOR h.id")
    assert len(READ_BY_NETWORKX[extension](f"h.{extension}")) == 0


def test_networkx_reads_node_link_json(session):
    load_typed_graph(session)
    session.query("EXPORT g TO 'g.json'")
    graph = nx.node_link_graph(json.loads(Path("g.json").read_text()), edges="edges")
    assert type(graph) is nx.MultiDiGraph
    assert graph.nodes["a"] == {
        key: value for key, value in without_nulls(VERTICES)[0].items() if key != "id"
    }
    edges = [
        {"source": source, "target": target, **values} for source, target, values in graph.edges(data=True)
    ]
    assert (sorted(graph), edges) == (sorted(VERTICES["id"]), without_nulls(EDGES))


@pytest.mark.parametrize("direction", ["DIRECTED", "UNDIRECTED"])
@pytest.mark.parametrize("name", ["g.json", "g.dot.gz"])
def test_json_and_dot_load_back(session, name, direction):
    load_typed_graph(session, direction)
    session.query(f"EXPORT g TO '{name}'; LOAD GRAPH h FROM '{name}'")
    assert content(session, "h") == content(session, "g")


@pytest.mark.parametrize("name", ["g.json", "g.gv"])
def test_json_and_dot_keep_any_id(session, name):
    register_path(session, [*AWKWARD_IDS, "end\\", "\\N", "a\\\nb", "<b>", "node", '" -> "', "\ufeffa"])
    session.query(f"EXPORT g TO '{name}'; LOAD GRAPH h FROM '{name}'")
    assert rows(session, "SELECT * FROM h.edges") == rows(session, "SELECT * FROM g.edges")


def test_graphviz_draws_each_id_as_it_is(session):
    if not shutil.which("dot"):
        missing("Graphviz is not on PATH")
    ids = ["a b", 'q"x', "end\\", "\\N", "é漢", "two\nlines", "<b>", "node", "a:b", "é" * 9000 + '\\"']
    register_path(session, ids)
    session.query("EXPORT g TO 'g.dot'; LOAD GRAPH h FROM 'g.dot'")
    drawn = json.loads(subprocess.check_output(["dot", "-Tjson", "g.dot"]), strict=False)
    labels = [
        "\n".join(step["text"] for step in node["_ldraw_"] if "text" in step) for node in drawn["objects"]
    ]
    assert {(labels[edge["tail"]], labels[edge["head"]]) for edge in drawn["edges"]} == set(pairwise(ids))
    assert rows(session, "SELECT * FROM h.edges") == rows(session, "SELECT * FROM g.edges")


def test_the_text_of_a_dot_file(session):
    session.register("g", [("a", 'say "hi"', 2)], directed=True)
    session.query(f"EXPORT g TO '{Path('g.dot').absolute().as_uri()}'")
    assert Path("g.dot").read_text() == (
        'digraph {\n  "a";\n  "say \\"hi\\"";\n  "a" -> "say \\"hi\\"" ["weight"="2.0"];\n}\n'
    )
