"""LOAD TABLE, VERTICES files, and graphs from tables that are typed already."""

import gzip
from datetime import date, datetime
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import kq
from kq.engine.io.readers.load_state import new_load
from kq.engine.io.readers.reading import read_table, read_vertices
from kq.engine.io.readers.tables import graph_from_table, vertices_from_table
from kq.planner.specs.loading import ReadOptions
from tests.io.plain_values import notices_of, read_graph, rows


@pytest.fixture(autouse=True)
def _within_a_load():
    with new_load(2**40):
        yield


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1", "-2", "", "NA"], [1, -2, None, None]),
        (["1", "2.5", "1e3", "inf"], [1.0, 2.5, 1000.0, float("inf")]),
        (["1,5", "2"], [1.5, 2.0]),
        (["TRUE", "false"], [True, False]),
        (["2026-01-02"], [date(2026, 1, 2)]),
        (["2026-01-02", "2026-01-02T03:04:05"], [datetime(2026, 1, 2), datetime(2026, 1, 2, 3, 4, 5)]),
        *[
            (cells, cells)
            for cells in (
                ["007", "7"],
                ["+4412345", "5"],
                [str(2**64), "1"],
                [str(2**60 + 1), "0.5"],
                ["NA", "US"],
                ["NA", "null"],
            )
        ],
    ],
)
def test_a_column_is_typed_only_if_no_value_changes(write, cells, values):
    table, _ = read_table(write("name;x\n" + "".join(f"a;{cell}\n" for cell in cells)), ReadOptions())
    assert [(type(value), value) for value in table["x"].to_pylist()] == [
        (type(value), value) for value in values
    ]


@pytest.mark.parametrize(
    ("text", "names", "expected", "words"),
    [
        ("id,x\n1.10,1.10\n", ["id", "x"], [("1.10", 1.1)], ""),
        ("city,land\nRome,Italy\n", ["city", "land"], [("Rome", "Italy")], "HEADER FALSE"),
        ("1\tOne title\n2\tAnother\n", ["column1", "column2"], [(1, "One title"), (2, "Another")], ""),
        ("land,2025\nItaly,2\n", ["column1", "column2"], [("land", 2025), ("Italy", 2)], "HEADER TRUE"),
        ("city\nNew York\nRome\n", ["city"], [("New York",), ("Rome",)], ""),
        ("x;y\n1,5;2\n", ["x", "y"], [(1.5, 2)], "decimal commas"),
        ('x\n1\n""\n', ["x"], [(1,), (None,)], ""),
        (",x\n0,5\n1,6\n", ["x"], [(5,), (6,)], "only numbers the rows"),
        (",x\nann,5\n", ["column1", "x"], [("ann", 5)], ""),
        ("Report,\n,\nx,y\n1,2\n", ["x", "y"], [(1, 2)], "Skipped 1 line"),
        ("x,y\n1,\n2,\n", ["x", "y"], [(1, None), (2, None)], ""),
        ("x,y\n1,1\n2,2\n3,3?\n", ["x", "y"], [(1, "1"), (2, "2"), (3, "3?")], "'3?' is not a number"),
        (
            '{"a": 1, "b": [1]}\n\n{"a": 2.5, "c": "007"}\n',
            ["a", "b", "c"],
            [(1, [1], None), (2.5, None, "007")],
            "",
        ),
        ('{"a": 1}\n{"a": "x"}\n{"a": true}\n', ["a"], [("1",), ("x",), ("true",)], "no one type"),
        (f'{{"a": {2**64}}}\n', ["a"], [(str(2**64),)], ""),
        ('{"a": 1}\n{"a": "-Infinity"}\n', ["a"], [(1,), (float("-inf"),)], ""),
    ],
)
def test_tables(write, text, names, expected, words):
    table, notices = read_table(write(text), ReadOptions())
    assert (table.column_names, rows(table)) == (names, expected)
    assert words in " ".join(notices)


@pytest.mark.parametrize(
    ("text", "options", "names", "expected"),
    [
        ("1\n2\n", {"header": True, "delimiter": ";"}, ["id"], [(1,), (2,)]),
        ("ann\nNew York\n", {}, ["id"], [("ann",), ("New York",)]),
        ("who\nann\n", {"header": True}, ["id"], [("ann",)]),
        ("Label,Id\nAnn,007\n", {"header": False}, ["id", "Label"], [("007", "Ann")]),
        ("name,age\nann,3\n", {"format": "adjlist"}, ["id", "age"], [("ann", 3)]),
        (",name,age\n0,ann,3\n", {}, ["id", "age"], [("ann", 3)]),
        (",age\nann,3\n", {}, ["id", "age"], [("ann", 3)]),
        ("zip:string,key:ID(P),:LABEL\n123,4,Person\n", {}, ["id", "zip", "label"], [(4, "123", "Person")]),
        ('{"age": 3, "id": "7"}\n', {}, ["id", "age"], [(7, 3)]),
    ],
)
def test_vertices(write, text, options, names, expected):
    table, _ = read_vertices(write(text), ReadOptions(**options))
    assert (table.column_names, rows(table)) == (names, expected)


def test_a_vertex_needs_an_id(write):
    with pytest.raises(kq.Error, match="line 3"):
        read_vertices(write("id,age\nann,3\n,4\n"), ReadOptions())
    with pytest.raises(kq.Error, match="t, row 2"):
        vertices_from_table(pa.table({"id": [1, None]}), "t")


@pytest.mark.parametrize(
    ("ids", "expected"),
    [
        (pa.array([1, 2], pa.int8()), [1, 2]),
        (pa.array([1.0, 2.0]), [1, 2]),
        (pa.array([1.5, 2.0]), ["1.5", "2"]),
        (pa.array([2**64 - 1, 2], pa.uint64()), [str(2**64 - 1), "2"]),
        (pa.array(["1", "2"], pa.large_string()), [1, 2]),
        (pa.array(["01", "2"], pa.string_view()), ["01", "2"]),
        (pa.array(["a", "b"]).dictionary_encode(), ["a", "b"]),
        (pa.array(["a", "b"], pa.string_view()).dictionary_encode(), ["a", "b"]),
    ],
)
def test_ids_of_any_type(ids, expected):
    assert (
        graph_from_table(pa.table({"a": ids, "b": ids}), ReadOptions(), "t").edges["source"].to_pylist()
        == expected
    )


def test_bad_rows_of_a_table():
    table = pa.table(
        {"from": [5.0, float("nan"), 7.0, 8.0], "to": [1, 2, 3, 4], "weight": ["1", "2", "x", None]}
    )
    with pytest.raises(kq.Error, match="t, row 2: The source is missing"):
        graph_from_table(table, ReadOptions(), "t")
    graph = graph_from_table(table, ReadOptions(skip_errors=True), "t")
    assert rows(graph.edges) == [(5, 1, 1), (8, 4, None)]
    assert "Skipped 2 bad rows" in notices_of(graph)
    table = table.set_column(2, "weight", pa.array(["x", "1", "y", "2"]))
    assert "row 3: The weight 'y'" in notices_of(graph_from_table(table, ReadOptions(skip_errors=True), "t"))
    with pytest.raises(kq.Error, match="ids are integers or text"):
        graph_from_table(pa.table({"a": [[1]], "b": [1]}), ReadOptions(), "t")


def test_parquet(write):
    path = write("", "no-extension")
    pd.DataFrame({"Value": [2, 3], "dst": ["007", "7"], "src": [1, 2]}, index=[9, 4]).to_parquet(path)
    data = Path(path).read_bytes()
    for name in (path, write(gzip.compress(data), "e.gz")):
        assert rows(read_graph(name, ReadOptions()).edges) == [(1, "007", 2, 2), (2, "7", 3, 3)]
    with pytest.raises(kq.Error, match="truncated"):
        read_graph(write(data[:-9]), ReadOptions())


def test_parquet_parts_of_different_types(write):
    pq.write_table(pa.table({"x": pa.array([1], pa.int32())}), write("", "a.parquet"))
    pq.write_table(pa.table({"X": [2.5], "y": ["b"]}), write("", "b.parquet"))
    assert rows(read_table("*.parquet", ReadOptions())[0]) == [(1, None), (2.5, "b")]
