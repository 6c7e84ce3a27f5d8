"""Adjacency matrices, as NumPy, pandas, R and Gephi write them."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import kq
from tests.io import samples
from tests.io.plain_values import notices_of, rows

WRITERS = {
    "numpy.txt": lambda frame, path: np.savetxt(path, frame.to_numpy()),
    "bare.csv": lambda frame, path: frame.to_csv(path, header=False, index=False),
    "pandas.csv": lambda frame, path: frame.to_csv(path),
    "corner.tsv": lambda frame, path: frame.to_csv(path, sep="\t", index_label="name"),
    "columns.csv": lambda frame, path: frame.to_csv(path, index=False),
    "gephi.csv": lambda frame, path: frame.to_csv(path, sep=";", decimal=","),
    "r.txt": lambda frame, path: frame.to_csv(path, sep=" ", index_label=False, quoting=2),
    "blank.csv": lambda frame, path: frame.replace(0, np.nan).to_csv(path),
    "shuffled.csv": lambda frame, path: frame.iloc[::-1].to_csv(path),
    "pandas.xlsx": lambda frame, path: frame.to_excel(path),
    "pandas.parquet": lambda frame, path: frame.to_parquet(path),
}


def random_graph(size, directed):
    graph = nx.gnm_random_graph(size, 2 * size - 3, seed=size, directed=directed)
    for number, (_, _, values) in enumerate(graph.edges(data=True)):
        values["weight"] = number % 4 + 0.5
    return nx.relabel_nodes(graph, "n{}".format)


def loaded(session):
    [(*_, directed)] = session.query("STATS")
    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_nodes_from(id_ for (id_,) in session.query("SELECT id FROM g.vertices"))
    graph.add_weighted_edges_from(session.query("SELECT * FROM g.edges"))
    return nx.relabel_nodes(graph, lambda id_: id_ if isinstance(id_, str) else f"n{id_}")


@pytest.mark.parametrize(("size", "directed"), [(4, False), (6, True), (70, False)])
@pytest.mark.parametrize("name", WRITERS)
def test_a_saved_matrix_is_its_graph(session, name, size, directed):
    graph = random_graph(size, directed)
    WRITERS[name](nx.to_pandas_adjacency(graph), name)
    session.query(f"LOAD GRAPH g FROM '{name}'")
    assert nx.utils.graphs_equal(loaded(session), graph)


@pytest.mark.parametrize("options", [{}, {"directed": True}])
@pytest.mark.parametrize(
    "convert", [lambda frame: frame, lambda frame: frame.iloc[::-1], pd.DataFrame.to_numpy]
)
def test_a_data_frame_or_an_array(session, convert, options):
    graph = random_graph(6, directed=True)
    session.register("g", convert(nx.to_pandas_adjacency(graph)), **options)
    assert nx.utils.graphs_equal(loaded(session), graph)


@pytest.mark.parametrize("name", ["pandas.csv", "pandas.parquet", "frame"])
def test_labels_may_differ_only_in_case(session, name):
    graph = nx.relabel_nodes(random_graph(5, directed=False), {"n1": "N0"})
    if name == "frame":
        session.register("g", nx.to_pandas_adjacency(graph))
    else:
        WRITERS[name](nx.to_pandas_adjacency(graph), name)
        session.query(f"LOAD GRAPH g FROM '{name}'")
    assert nx.utils.graphs_equal(loaded(session), graph)


def test_a_small_square_is_read_as_format_says(load):
    assert len(load("1 2 5\n2 3 1\n3 4 2\n").edges) == 3
    assert len(load("1 2 5\n2 3 1\n3 4 2\n", format="matrix").edges) == 9
    assert rows(load("0 1 1\n1 0 0\n1 0 0\n").edges) == [(0, 1, 1), (0, 2, 1)]
    assert len(load("9 2 3\n2 9 4\n3 4 9\n").edges) == 6
    edges = load("0 1 1\n1 0 0\n1 0 0\n", format="edgelist")
    assert (rows(edges.edges), edges.notices) == ([(0, 1, 1), (1, 0, 0), (1, 0, 0)], [])
    assert rows(load("0 1\n1 0\n", format="matrix").edges) == [(0, 1, 1)]


@pytest.mark.parametrize(
    "text",
    [
        "1 2 5 100\n2 3 1 200\n3 4 2 300\n4 1 1 400\n",
        "source,target,weight\n0,1,1\n1,0,1\n1,1,0\n",
        ",0,1\n0,5,6\n1,6,7\n",
        "0 1 1\n" * 30,
    ],
)
def test_an_edge_list_is_no_matrix(load, text):
    assert load(text).vertices is None


def test_rows_and_columns_may_be_different_vertices(load):
    graph = load(",x,y,z\nann,1,0,1\nbob,0,1,0\n")
    assert (rows(graph.edges), graph.directed) == ([("ann", "x", 1), ("ann", "z", 1), ("bob", "y", 1)], False)


def test_an_incidence_matrix_may_name_its_corner(load):
    graph = load("name,e1,e2,e3,e4\nann,1,0,0,1\nbob,0,1,0,0\ncy,0,0,1,0\n")
    assert rows(graph.edges) == [("ann", "e1", 1), ("ann", "e4", 1), ("bob", "e2", 1), ("cy", "e3", 1)]


def test_a_label_like_an_exponent_is_no_zero(load):
    graph = load("E1,E2,E3\n0,1,0e0\n1,0,1\n0.0e+00,1,0\n")
    assert rows(graph.edges) == [("E1", "E2", 1), ("E2", "E3", 1)]
    assert rows(load("e1 e2 1\ne2 e3 1\ne3 e1 1\n").edges) == [
        ("e1", "e2", 1),
        ("e2", "e3", 1),
        ("e3", "e1", 1),
    ]


def test_a_labelled_matrix_with_a_fault_is_no_edge_list(load):
    assert "'dee' labels only a row" in notices_of(load(samples.MATRIX + "dee,0,2.5,1\n"))
    with pytest.raises(kq.Error, match="line 2: The weight 'many' is not a number"):
        load(samples.MATRIX.replace("2.5", "many"))


def test_a_matrix_loads_as_a_table_too(ask, write):
    assert ask(f"LOAD TABLE t FROM '{write(samples.MATRIX)}'; SELECT max(bob) FROM t") == [(2.5,)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (",a,b\na,0,1\nb,1\n", "1 value instead of 2"),
        (",a,a\na,0,1\nb,1,0\n", "'a' twice"),
        ("0 1\n1 0\n1 x\n", "'x'"),
    ],
)
def test_a_bad_matrix_is_explained(load, text, words):
    with pytest.raises(kq.Error, match=words):
        load(text, format="matrix", header=text[0] == ",")
