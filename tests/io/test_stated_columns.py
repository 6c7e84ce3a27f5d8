"""LOAD … COLUMNS."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import kq
from kq.engine.io.readers.reading import read_table
from kq.planner.specs.loading import ReadOptions
from tests.io import samples
from tests.io.plain_values import read_graph, rows


@pytest.mark.parametrize("header", ["", "a,b,c\n", "source,target,weight\n", "# a comment\n"])
def test_the_names_replace_any_header(load, header):
    graph = load(header + "1,2,100\n2,3,200\n", columns=("rater", "ratee", "ts"))
    assert graph.edges.to_pydict() == {"source": [1, 2], "target": [2, 3], "ts": [100, 200]}


def test_the_names_choose_the_ends_and_the_weight(load):
    assert rows(load("5 a b\n6 b a\n", columns=("weight", "to", "from")).edges) == [
        ("b", "a", 5),
        ("a", "b", 6),
    ]
    graph = load("5 a b\n6 b a\n", columns=("km", "x", "y"), source="x", target="y", weight="km")
    assert rows(graph.edges) == [("a", "b", 5), ("b", "a", 6)]


def test_a_first_row_of_words_is_data_unless_it_repeats_the_names(write, load):
    options = ReadOptions(columns=("City", "land"))
    table, notices = read_table(write("Rome,Italy\nOslo,Norway\n"), options)
    assert table.to_pydict() == {"City": ["Rome", "Oslo"], "land": ["Italy", "Norway"]}
    assert "HEADER TRUE" in notices[0]
    assert rows(read_table(write("city,land\nRome,Italy\n"), options)[0]) == [("Rome", "Italy")]
    with pytest.raises(kq.Error, match="HEADER TRUE"):
        load("who,whom\na,b\nb,c\n", columns=("x", "y"))


def test_a_trailing_delimiter_needs_no_name(load):
    assert rows(load("1,2,\n2,3,\n", columns=("a", "b")).edges) == [(1, 2), (2, 3)]


def test_typed_tables_are_renamed(write):
    write("[1, 2, 3]\n", "e.jsonl")
    pq.write_table(pa.table({"p": [1], "q": [2], "weight": [3]}), "e.parquet")
    for path in ("e.jsonl", "e.parquet"):
        options = ReadOptions(columns=("target", "source", "ts"))
        assert read_graph(path, options).edges.to_pylist() == [{"source": 2, "target": 1, "ts": 3}]
        assert read_table(path, options)[0].column_names == ["target", "source", "ts"]


@pytest.mark.parametrize(
    ("text", "names", "words"),
    [
        ("1 2 3\n", ("a", "b"), "2 names, but the rows have 3 columns"),
        ("1 2\n", ("a", "b", "c"), "3 names, but the rows have 2 columns"),
        ("1 2\n", ("a", "A"), "'a' twice"),
        (samples.GML, ("a", "b"), "columns of a table"),
    ],
)
def test_names_that_do_not_fit_are_refused(load, text, names, words):
    with pytest.raises(kq.Error, match=words):
        load(text, columns=names)
