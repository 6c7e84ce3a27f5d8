"""SIF, TGF, JSON, XGMML, DOT, ARFF and workbooks, and the rarer forms of the other formats."""

import json
from datetime import date, datetime

import networkx as nx
import pytest

import kq
from kq.engine.io.readers.reading import read_table
from kq.planner.specs.loading import ReadOptions
from tests.io import samples
from tests.io.plain_values import notices_of, rows


@pytest.mark.parametrize(
    ("text", "directed", "vertices", "edges"),
    [
        (
            samples.SIF,
            None,
            [("cell wall",), ("b",), ("c",), ("alone",)],
            [("cell wall", "b", "binds"), ("cell wall", "c", "binds"), ("b", "c", "inhibits")],
        ),
        (samples.TGF, None, [(1, "New York"), (2, "b"), (3, None)], [(1, 2, "daily flight"), (2, 1, None)]),
        (samples.MATRIX, True, [("ann",), ("bob",), ("cy",)], [("ann", "bob", 2.5), ("bob", "cy", 1)]),
        (
            samples.NODE_LINK,
            True,
            [("a", ["x"]), ("2", None), ("alone", None)],
            [("a", 2, 1.5, date(2024, 3, 25))],
        ),
        (
            samples.XGMML,
            True,
            [(1, "a", 1.5, None), (2, "b", None, "x, y")],
            [(1, 2, 4), (2, 2, None), (2, 1, 4)],
        ),
        (
            samples.DOT,
            True,
            [*((id_, "box") for id_ in ("a", "b", 'c "d"', "e", "f")), ("alone", None)],
            [
                ("a", "b", 3, "<b>x</b>"),
                ("b", 'c "d"', 2, "<b>x</b>"),
                ("b", "e", 5, None),
                ("b", "f", 5, None),
            ],
        ),
        (samples.ARFF, None, None, [("b c", "it's", 1.5), ("a", "x", None), ("a", "y", 0)]),
        (samples.BIOGRID, None, None, [(1, 2, 101, 11, None, "-"), (3, 4, 102, None, 13, "-")]),
    ],
    ids=["sif", "tgf", "matrix", "json", "xgmml", "dot", "arff", "biogrid"],
)
@pytest.mark.parametrize(("end", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-8-sig"), ("\r", "utf-16")])
def test_each_is_told_from_its_content(load, tiny_chunks, text, directed, vertices, edges, end, encoding):
    graph = load(text.replace("\n", end).encode(encoding))
    assert (graph.directed, graph.vertices and rows(graph.vertices), rows(graph.edges)) == (
        directed,
        vertices,
        edges,
    )


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@pytest.mark.parametrize("convert", [nx.node_link_data, nx.adjacency_data, nx.cytoscape_data])
def test_json_from_networkx(load, convert, kind, indent):
    original = kind([("a", "b", {"weight": 2}), ("b", "c", {"weight": 0.5}), ("c", "c", {"weight": 1})])
    original.add_node("alone")
    graph = load(json.dumps(convert(original), indent=indent))
    assert (graph.directed, graph.vertices["id"].to_pylist()) == (original.is_directed(), list(original))
    assert rows(graph.edges) == list(original.edges(data="weight"))


@pytest.mark.parametrize(
    ("document", "edges"),
    [
        (
            {"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0, "value": 3}]},
            [("b", "a", 3, 3)],
        ),
        ({"nodes": [{"id": 1}, {"id": 0}], "links": [{"source": 1, "target": 0}]}, [(1, 0)]),
        ({"nodes": [{"id": 1}, {"id": 2}], "edges": [{"from": 1, "to": 2}]}, [(1, 2)]),
        ({"graph": {"nodes": {"a": {}, "b": {}}, "edges": [{"source": "a", "target": "b"}]}}, [("a", "b")]),
        ([{"data": {"id": "a"}}, {"data": {"source": "a", "target": "b"}}], [("a", "b")]),
        (
            {
                "options": {"type": "mixed"},
                "nodes": [{"key": "a"}, {"key": "b"}],
                "edges": [{"source": "a", "target": "b", "undirected": True}, {"source": "b", "target": "b"}],
            },
            [("a", "b"), ("b", "b"), ("b", "a")],
        ),
        ([{"src": 1, "dst": 2}, {"src": 2, "dst": 3}], [(1, 2), (2, 3)]),
        ({"edges": [[1, 2, 0.5]]}, [(1, 2, 0.5)]),
    ],
)
def test_other_forms_of_json(load, document, edges):
    assert rows(load(json.dumps(document)).edges) == edges


def test_one_json_line_is_still_a_row(load):
    for stated in (None, "json"):
        assert (
            rows(load('{"source": 1, "target": 2, "nodes": 3}\n' * 2, format=stated).edges) == [(1, 2, 3)] * 2
        )
    assert rows(load('{"source": 1, "target": 2, "edges": [3]}').edges) == [(1, 2, [3])]


def test_columns_that_are_chosen_make_any_file_a_table(load):
    assert rows(load("a pp b\nb pp c\n", "n.sif", target=3).edges) == [("a", "b", "pp"), ("b", "c", "pp")]


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n2 3\n#\n3 4\n",
        "a b friend\nb c foe\n",
        "graph theory\ndigraph x\n",
        "[[a]],[[b]]\n",
    ],
)
def test_edge_lists_that_resemble_other_formats(load, text):
    assert load(text).vertices is None


def test_a_workbook(load, write):
    edges = [
        ["Payments"],
        [],
        ["From", "To", "Weight", "On"],
        ["007", 7, 1.5, datetime(2024, 3, 4)],
        [7.0, "a,b", 2, None],
    ]
    book = samples.workbook(Empty=[], Edges=edges, People=[["id", "name"], [7, "Zoë"]])
    graph = load(book, "any name")
    assert rows(graph.edges) == [("007", "7", 1.5, date(2024, 3, 4)), ("7", "a,b", 2, None)]
    assert "SHEET chooses another: 'People'" in notices_of(graph)
    assert rows(read_table(write(book), ReadOptions(sheet="people"))[0]) == [(7, "Zoë")]


GEXF_EDGE = """<gexf><graph>
<attributes class="edge" mode="dynamic"><attribute id="{id}" title="Weight" type="float"/></attributes>
<edges><edge source="a" target="b" weight="9"><attvalues>{values}</attvalues></edge></edges>
</graph></gexf>"""


@pytest.mark.parametrize("id_", ["weight", "0"])
@pytest.mark.parametrize(
    ("latest", "earlier"),
    [
        ('start="10" end="11"', 'start="9" end="10"'),
        ('start="2020-01-01"', 'end="2020-01-01"'),
        ('timestamp="2020-01-01T10:00:00Z"', 'timestamp="2020-01-01T11:00:00+02:00"'),
        ('startopen="10"', 'start="2"'),
    ],
)
def test_gexf_keeps_the_latest_dynamic_weight(load, id_, latest, earlier):
    values = f'<attvalue for="{id_}" value="4" {latest}/><attvalue for="{id_}" value="1" {earlier}/>'
    assert rows(load(GEXF_EDGE.format(id=id_, values=values)).edges) == [("a", "b", 4)]


@pytest.mark.parametrize(
    ("text", "name", "edges", "vertices"),
    [
        (
            '*Vertices 2\n*Arcs :1 "likes"\n*Arcs\n1: 1 2 3\n2:2 1 1\n',
            "n",
            [(1, 2, 3, "likes"), (2, 1, 1, "2")],
            2,
        ),
        ('*Vertices 2\n1 "a" [1-5, 7]\n*Edges\n1 2 [ 1 - 3, 9-* ]\n', "n", [(1, 2, "[ 1 - 3, 9-* ]")], 2),
        (
            "*Vector v\n*Vertices 1\n0.5\n*Partition p\n*Vertices 1\n1\n*Network n\n*Vertices 3\n*Arcs\n1 2\n",
            "n",
            [(1, 2)],
            3,
        ),
        ("p edge 3 2\ne 1 2\nn 2 7\ne 2 3\nn 1 5\n", "n", [(1, 2), (2, 3)], 3),
        ("\n2 1\n3 1\n3 2\n", "n.mtx", [(2, 1), (3, 1), (3, 2)], None),
        ("2 1 5\n3 1 2\n", "n.mtx", [(2, 1, 5), (3, 1, 2)], None),
        ("% no banner\n4 4 2\n2 1\n3 1\n", "n.mtx", [(2, 1), (3, 1)], 4),
        ("4 4 2\n2 1 7\n3 1 8\n", "n.mtx", [(2, 1, 7), (3, 1, 8)], 4),
        ("% sym unweighted\n% 1 5 5\n1 2\n", "n", [(1, 2)], 5),
        ("% bip unweighted\n% 1 2 3\n1 2\n", "n", [("left:1", "right:2")], 5),
        ("% sym unweighted\n% 1 2 2\n0 1\n", "n", [(0, 1)], None),
        ("% sym dynamic\n1 2 +1 9\n2 1 -1 5\n1 2 +1 1\n2 3 +1 2\n3 2 -1 2\n", "n", [(1, 2, 1, 9)], None),
        ("% asym dynamic\n1 2 +1 1\n2 1 +1 2\n2 1 -1 3\n", "n", [(1, 2, 1, 1)], None),
        ("% asym signed\n1 2 -1\n", "n", [(1, 2, -1)], None),
        ("#ID(s) interactor A\tID(s) interactor B\tx\np:1\tp:2\t-\n", "n", [("p:1", "p:2", "-")], None),
    ],
)
def test_rarer_forms(load, text, name, edges, vertices):
    graph = load(text, name)
    assert (rows(graph.edges), graph.vertices and len(graph.vertices)) == (edges, vertices)


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("digraph { a -- b }", {}, "line 1: Expected '->'"),
        ('graph {\na -- "b }', {}, "line 2: The file is truncated"),
        (samples.NODE_LINK[:-9], {}, "truncated"),
        ('{"nodes": [{"id": 1}], "ties": [[1, 1]]}', {}, 'no "links" or "edges"'),
        (samples.workbook(Edges=[[1, 2]]), {"sheet": "Edge"}, "Did you mean Edges"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(500), {}, "Save it as .xlsx"),
        ("1 2\n", {"sheet": "a"}, "is not one"),
        ("DL N=2\nDATA:\n0 1\n1 0\n", {}, "UCINET"),
        ('(tlp "2.0"\n(nodes 0 1)\n(edge 0 0 1)\n)\n', {}, "Tulip"),
        ("# header\nLEDA.GRAPH\nstring\nint\n-1\n0\n0\n", {}, "read_leda"),
        (">>graph6<<DQc\n", {}, "read_graph6"),
        (">>sparse6<<:DgH_\n", {}, "read_sparse6"),
        ("# a\nb 1\nc 2\n# b\nc 3\n", {"name": "n.lgl"}, "Read_Lgl"),
        ("(1, 2)\n(2, 3)\n", {}, "tuples"),
        ("('a', 'b', {'weight': 2}),\n", {}, "tuples"),
        ("[(0, 1), (1, 2)]", {}, "tuples"),
    ],
    ids=range(16),
)
def test_a_bad_file_is_explained(load, content, options, words):
    with pytest.raises(kq.Error, match=words):
        load(content, **options)


@pytest.mark.parametrize(
    ("text", "name", "hint", "options", "count"),
    [
        (samples.ARFF + "a\n", "n", "SKIP ERRORS", {"skip_errors": True}, 3),
        ("a b\nb c\n", "n.sif", "FORMAT edgelist", {"format": "edgelist"}, 2),
        ('{"nodes": [], "links": [[1, 2]]}', "n.jsonl", "FORMAT json", {"format": "json"}, 1),
    ],
)
def test_a_hint_works_when_followed(load, text, name, hint, options, count):
    with pytest.raises(kq.Error, match=hint):
        load(text, name)
    assert len(load(text, name, **options).edges) == count


def test_ids_in_brackets_are_no_tuples(load):
    assert rows(load("(a),(b)\n(b),(c)\n").edges) == [("(a)", "(b)"), ("(b)", "(c)")]
    assert rows(load("(0, 1)\t(0, 2)\n").edges) == [("(0, 1)", "(0, 2)")]


def test_punctuation_that_splits_no_vertex_passes(load):
    assert not load("f(x) g:\ng: ;\n; :\n: f(x)\n").notices


def test_hive_partitions_become_columns(ask, write):
    write("a,b\n1,2\n", "days=5/part.csv")
    write("a,b\n2,3\n", "days=7/part.csv")
    assert ask("LOAD GRAPH g FROM 'days=*'; SELECT * FROM g.edges") == [(1, 2, 5), (2, 3, 7)]
    assert ask("LOAD GRAPH g FROM 'days=*' WEIGHT days; SELECT weight FROM g.edges") == [(5,), (7,)]


@pytest.mark.parametrize("content", ["graph { 1 -- 2 }", '{"nodes": [1, 2], "links": [[1, 2]]}'])
def test_a_file_that_holds_a_graph_gets_its_partition_too(ask, write, content):
    write(content, "days=5/part")
    assert ask("LOAD GRAPH g FROM 'days=*'; SELECT * FROM g.edges") == [(1, 2, 5)]
