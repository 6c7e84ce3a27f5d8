"""Each graph format, against its specification and against the files that other libraries write."""

import bz2
from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import pytest
import scipy.io

import kq
from kq.planner.specs.loading import ReadOptions
from tests.io import samples
from tests.io.plain_values import notices_of, read_graph, rows

# The direction, the names and rows of the edges after `source` and `target`, and those of the vertices.
EXPECTED = {
    "gexf": (
        True,
        ["weight", "old"],
        [("a", "b", 2.5, True), ("b", "c", 1, None), ("c", "b", 1, None)],
        ["age", "label", "zip"],
        [("b", 18, None, None), ("a", 30, "A & B", "123"), ("alone", 18, None, None)],
    ),
    "graphml": (
        True,
        ["weight"],
        [(3, 2, 1.5), (1, 2, 4), (2, 1, 4)],
        ["label", "note"],
        [(1, "One", None), (3, None, None), (2, None, "<b>")],
    ),
    "gml": (
        True,
        ["weight"],
        [(1, 2, 2.5)],
        ["label", "graphics_x", "tag"],
        [(1, 'Zoë "Z" [#1]', 1.5, None), (2, "007", None, "a, b"), (3, "two\nlines", None, None)],
    ),
    "pajek": (
        True,
        ["weight", "relation", "label"],
        [(1, 2, 2.5, "flies", "daily"), (2, 3, 1, None, None), (3, 2, 1, None, None)],
        ["label", "x", "y", "shape", "color"],
        [(1, "New York", 0.1, 0.2, "box", "Red"), (2, "b", *[None] * 4), (3, *[None] * 5), (4, *[None] * 5)],
    ),
    "mtx": (False, ["weight"], [(2, 1, 1.5), (3, 3, 2)], [], [(1,), (2,), (3,), (4,)]),
    "metis": (False, ["weight"], [(1, 2, 5), (2, 3, 6)], ["weight"], [(1, 7), (2, 8), (3, 9), (4, 1)]),
    "dimacs": (True, ["weight"], [(1, 2, 5), (2, 1, 6)], [], [(1,), (2,), (3,)]),
    "networkx": (None, ["weight", "kind"], [("a", "b", 2.5, "x y"), ("b", "c", None, None)], None, None),
    "adjlist": (None, [], [("a", "b"), ("a", "c"), ("b", "c")], [], [("a",), ("b",), ("c",), ("alone",)]),
    "jsonl": (None, ["weight", "tags"], [("a", 2, 1.5, ["x"]), ("b", 3, None, None)], None, None),
}
SAVINGS = {
    "plain": str.encode,
    "Windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "old Mac": lambda text: text.replace("\n", "\r").encode(),
    "UTF-16 in bzip2": lambda text: bz2.compress(text.encode("utf-16")),
}


def summary(graph):
    vertices = (
        (None, None) if graph.vertices is None else (graph.vertices.column_names[1:], rows(graph.vertices))
    )
    return graph.directed, graph.edges.column_names[2:], rows(graph.edges), *vertices


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("name", EXPECTED)
def test_content_tells_the_format(load, name, saving):
    graph = load(SAVINGS[saving](samples.BY_FORMAT[name]), "misnamed.csv")
    assert summary(graph) == EXPECTED[name]


def test_blocks_may_end_anywhere(load, tiny_chunks):
    for name, expected in EXPECTED.items():
        assert summary(load(samples.BY_FORMAT[name], format=name)) == expected, name


MTX = "%%MatrixMarket matrix "


@pytest.mark.parametrize(
    ("name", "text", "options", "edges"),
    [
        (
            "e",
            MTX + "coordinate pattern symmetric\n2 2 2\n2 1\n2 2\n",
            {"directed": True},
            [(2, 1), (2, 2), (1, 2)],
        ),
        ("e", MTX + "coordinate real skew-symmetric\n2 2 1\n2 1 3\n", {}, [(2, 1, 3), (1, 2, -3)]),
        (
            "e",
            MTX + "coordinate real skew-symmetric\n2 2 1\n2 1 3\n",
            {"types": (("weight", "TEXT"),)},
            [(2, 1, "3.0"), (1, 2, "-3.0")],
        ),
        ("e", MTX + "coordinate pattern general\n1 2 1\n1 1\n", {}, [("row:1", "column:1")]),
        ("e", MTX + "coordinate pattern general\n2 2 0\n", {}, []),
        ("e", "*Vertices 2\n*Matrix\n0 2\n0.0 0\n", {}, [(1, 2, 2)]),
        ("e", "*Vertices 3 1\n*Matrix\n0 1\n", {}, [(1, 3, 1)]),
        ("e", "*Vertices 2\n1 a\n2 b\n*Edges\nb a\n*Partition p\n*Vertices 2\n1\n1\n", {}, [(2, 1)]),
        ("e", "p edge 3 4\ne 1 2\ne 2 3\n", {}, [(1, 2), (2, 3)]),
        ("e", "p max 2 1\nn 1 s\nn 2 t\na 1 2 4\n", {}, [(1, 2, 4)]),
        ("e", "p tw 2 1\n1 2\n", {}, [(1, 2)]),
        ("e.graph", "3 3\n2 3\n1 3\n1 2\n", {}, [(1, 2), (1, 3), (2, 3)]),
        ("e.graph", "1 2\n2 3\n", {}, [(1, 2), (2, 3)]),
        ("e.graph", "3 1\n\n3\n2\n", {"directed": True}, [(2, 3), (3, 2)]),
        ("e.net", "1 2\n", {}, [(1, 2)]),
        ("e", "[1, 2, 0.5]\n[2, 3, 1]\n", {}, [(1, 2, 0.5), (2, 3, 1)]),
        ("e", "New York\tRome\t{}\n", {}, [("New York", "Rome")]),
        ("e", "a b {'km': 4, 'weight': 1}\n", {"weight": "km"}, [("a", "b", 4, 1)]),
        ("e.adjlist", "1: 2 3\n2: 3\n", {}, [(1, 2), (1, 3), (2, 3)]),
        ("e.adjlist", "a b,c,d\nc\n", {}, [("a b", "c"), ("a b", "d")]),
        ("e", samples.GML.replace("target 2", "") + "\n", {"skip_errors": True}, []),
        ("e", "p sp 2 2\na 1 9 1\na 1 2 3\n", {"skip_errors": True}, [(1, 2, 3)]),
    ],
)
def test_variants_of_the_formats(load, name, text, options, edges):
    assert rows(load(text, name, **options).edges) == edges


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (samples.GEXF.replace('weight="2.5"', 'weight="x2"'), "line 17: The weight 'x2' is not a number"),
        (samples.GEXF.replace('id="alone"', 'id="a"'), "line 14: The vertex 'a' is declared twice"),
        (samples.GEXF.replace("&amp;", "&"), "line 10: This is not valid XML"),
        (samples.GRAPHML.replace('source="1" ', ""), "line 10: An edge has no source"),
        (samples.GRAPHML.replace("<edge ", "<hyperedge/><edge ", 1), "line 8: A hyperedge"),
        (samples.GML.replace("value 2.5", "value"), "line 9: Expected a value for 'value'"),
        (samples.PAJEK.replace("2 3", "2 5"), "line 9: '5' is not a vertex from 1 to 4"),
        (samples.DIMACS.replace("a 2 1", "a 0 1"), "line 5: '0' is not a vertex from 1 to 3"),
        (samples.DIMACS + "a 1 3 1\n", "declares 2 edges, but the file has 3"),
        (samples.MATRIX_MARKET.replace("real", "complex"), "'complex' matrix"),
        (samples.NETWORKX + "c d {'a': f()}\n", "line 3"),
        (samples.NETWORKX + "New York d {}\n", "another delimiter"),
        (samples.JSON_LINES + '\n{"to": 1}\n', "line 4: The source is missing"),
        (f"*Vertices {10**17}\n", "would not fit in memory"),
    ],
)
def test_a_fault_is_named(load, text, words):
    with pytest.raises(kq.Error) as caught:
        load(text)
    assert words in str(caught.value)


@pytest.mark.parametrize("name", ["gexf", "graphml", "gml", "mtx", "metis", "dimacs", "jsonl"])
def test_a_truncated_file_says_so(load, name):
    with pytest.raises(kq.Error, match="truncated"):
        load(samples.BY_FORMAT[name][:-8], format=name)


@pytest.mark.parametrize("name", samples.BY_FORMAT)
def test_an_empty_file_says_so(load, name):
    with pytest.raises(kq.Error, match="empty"):
        load("\n", format=name)


def test_a_value_that_breaks_its_declared_type_is_kept(load):
    graph = load(samples.GEXF.replace('value="30"', 'value="thirty"'))
    assert graph.vertices["age"].to_pylist() == ["18", "thirty", "18"]
    assert "declared integer" in notices_of(graph)


def test_xml_in_the_encoding_it_declares(load):
    text = samples.GEXF.replace("UTF-8", "Shift_JIS").replace("alone", "東京")
    assert "東京" in load(text.encode("shift_jis")).vertices["id"].to_pylist()


def test_files_of_both_directions_make_a_directed_graph(write):
    write(samples.DIMACS, "a.txt")
    write(samples.MATRIX_MARKET, "b.txt")
    graph = read_graph("*.txt", ReadOptions())
    assert (graph.directed, len(graph.edges), rows(graph.vertices)) == (True, 5, [(1,), (2,), (3,), (4,)])


@pytest.mark.parametrize("count", [2, 3])
def test_metis_with_an_edge_at_one_end(load, count):
    """The header may count the edges or the arcs."""
    text = f"3 {count}\n2\n1\n2\n"
    with pytest.raises(kq.Error, match=r"(?s)Vertex 3 lists 2.*DIRECTED"):
        load(text, "e.graph")
    assert rows(load(text, "e.graph", directed=False).edges) == [(1, 2), (3, 2)]
    assert rows(load(text, "e.graph", directed=True).edges) == [(1, 2), (2, 1), (3, 2)]


@pytest.mark.parametrize("directed", [None, False, True])
@pytest.mark.parametrize("text", ["3 3\n2 3\n1 3\n", "3 3\n2 3\n1 3\n1"])
def test_truncated_metis_is_not_taken_for_one_sided_edges(load, text, directed):
    with pytest.raises(kq.Error, match="truncated"):
        load(text, "e.metis", directed=directed)


@pytest.mark.parametrize("arguments", [[""], ["make.py"], ["-c"]])
def test_adjacency_lists_start_with_any_command_line(write, monkeypatch, arguments):
    monkeypatch.setattr("sys.argv", arguments)
    nx.write_adjlist(nx.path_graph("abc"), path := write(""))
    assert rows(read_graph(path, ReadOptions()).edges) == [("a", "b"), ("b", "c")]
    nx.write_multiline_adjlist(nx.path_graph("abc"), path)
    with pytest.raises(kq.Error, match="read_multiline_adjlist"):
        read_graph(path, ReadOptions())


def random_graph(directed):
    graph = nx.gnm_random_graph(30, 25, seed=3, directed=directed)
    for source, target, values in graph.edges(data=True):
        values["weight"] = (source + 2 * target + 1) / 4
    nx.set_node_attributes(graph, {vertex: f'é <{vertex}> & "q"' for vertex in graph}, "note")
    return graph


def through_igraph(method):
    return lambda graph, path: getattr(igraph.Graph.from_networkx(graph, "unused"), method)(path)


def through_scipy(dense):
    def write(graph, path):
        matrix = nx.to_scipy_sparse_array(graph)
        with Path(path).open("wb") as file:
            scipy.io.mmwrite(file, matrix.toarray() if dense else matrix, symmetry=None)

    return write


# How each writes, how its ids differ from NetworkX's, and whether it holds vertices and their attributes.
WRITERS = {
    "gexf": (nx.write_gexf, int, "attributes"),
    "graphml": (nx.write_graphml, int, "attributes"),
    "gml": (nx.write_gml, int, "attributes"),
    "pajek": (nx.write_pajek, lambda id_: id_ - 1, "vertices"),
    "edge list": (nx.write_edgelist, int, ""),
    "weighted edge list": (nx.write_weighted_edgelist, int, ""),
    "igraph's graphml": (through_igraph("write_graphmlz"), lambda id_: int(id_[1:]), "attributes"),
    "igraph's gml": (through_igraph("write_gml"), int, "attributes"),
    "igraph's pajek": (through_igraph("write_pajek"), lambda id_: id_ - 1, "vertices"),
    "sparse matrix": (through_scipy(dense=False), lambda id_: id_ - 1, "vertices"),
    "dense matrix": (through_scipy(dense=True), lambda id_: id_ - 1, "vertices"),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("writer", WRITERS)
def test_what_other_libraries_write(tmp_path, writer, directed):
    write, original_id, holds = WRITERS[writer]
    expected = random_graph(directed)
    write(expected, path := str(tmp_path / "graph"))
    graph = read_graph(path, ReadOptions())
    matrix = np.zeros((30, 30))
    for source, target, weight in rows(graph.edges.select([0, 1, 2])):
        matrix[original_id(source), original_id(target)] += weight
    assert np.array_equal(matrix if directed else matrix + matrix.T, nx.to_numpy_array(expected))
    if holds:
        assert graph.directed == directed
        assert sorted(map(original_id, graph.vertices["id"].to_pylist())) == list(expected)
    if holds == "attributes":
        assert graph.vertices["note"].to_pylist() == [note for _, note in expected.nodes(data="note")]
