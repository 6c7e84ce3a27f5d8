"""Tables written by kq, read back by Python's own csv and json modules and by Parquet's reader."""

import csv
import gzip
import io
import json
import math
import subprocess
import sys

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kq
from kq.engine.io.writers.tables import check_table_path, write_csv, write_json, write_json_lines, write_table

EVERY_TYPE = """
    SELECT 2.0::DOUBLE AS whole, 1.50 AS exact, 170141183460469231731687303715884105::HUGEINT AS huge,
           true AS flag, DATE '2020-02-29' AS day, TIMESTAMP '2020-02-29 01:02:03' AS moment,
           INTERVAL 3 DAY AS wait, ['a"', NULL] AS list, [1, 2]::INT[2] AS pair,
           {'x': [0.5::DOUBLE]} AS struct,
           MAP {1: 'one'} AS map, 'x\\xFF'::BLOB AS blob, 'b'::ENUM('a', 'b') AS enum, NULL AS nothing,
           '-inf'::DOUBLE AS low, union_value(n := 2) AS choice
"""
EVERY_VALUE = {
    "whole": 2.0,
    "exact": 1.5,
    "huge": 170141183460469231731687303715884105,
    "flag": True,
    "day": "2020-02-29",
    "moment": "2020-02-29 01:02:03",
    "wait": "P0M3DT0S",
    "list": ['a"', None],
    "pair": [1, 2],
    "struct": {"x": [0.5]},
    "map": {"1": "one"},
    "blob": "x\\xFF",
    "enum": "b",
    "nothing": None,
    "low": "-Infinity",
    "choice": "2",
}


def written(write, table, **options):
    file = io.BytesIO()
    assert write(table.to_reader(max_chunksize=3), file, **options) == table.num_rows
    return file.getvalue().decode()


def csv_rows(text, delimiter=","):
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter))


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.tuples(st.text(), st.floats(allow_nan=False), st.integers(-(2**63), 2**63 - 1))))
def test_cells_come_back_exactly(rows):
    schema = pa.schema({"id": pa.string(), "x": pa.float64(), "n": pa.int64()})
    table = pa.Table.from_pylist([dict(zip(schema.names, row, strict=True)) for row in rows], schema)
    for delimiter in ",\t":
        header, *cells = csv_rows(
            written(write_csv, table, delimiter=delimiter, spreadsheet_safe=False), delimiter
        )
        assert header == schema.names
        assert [(text, float(x), int(n)) for text, x, n in cells] == rows
    objects = json.loads(written(write_json, table))
    assert [(row["id"], float(row["x"]), row["n"]) for row in objects] == rows
    assert [json.loads(line) for line in written(write_json_lines, table).split("\n")[:-1]] == objects


def test_every_duckdb_type_is_written(tmp_path):
    table = duckdb.sql(f"FROM ({EVERY_TYPE}), range(5) SELECT * EXCLUDE (range)").to_arrow_table()
    table = pa.concat_tables(
        [
            table,
            pa.Table.from_pylist([{}], table.drop_columns("choice").schema).append_column(
                "choice", pa.nulls(1, table["choice"].type)
            ),
        ]
    )
    *rows, nulls = json.loads(written(write_json, table))
    assert rows == [EVERY_VALUE] * 5
    assert nulls == dict.fromkeys(EVERY_VALUE)
    header, *cells, empties = csv_rows(written(write_csv, table))
    last = dict(zip(header, cells[-1], strict=True))
    assert (last["whole"], last["list"], last["low"], last["nothing"]) == ("2.0", '["a\\"",null]', "-inf", "")
    assert set(empties) == {""}
    write_table(table.to_reader(), str(tmp_path / "t.parquet"))
    assert pq.read_table(tmp_path / "t.parquet")["struct"].to_pylist() == [{"x": [0.5]}] * 5 + [None]


def test_csv_quotes_what_a_reader_would_change():
    table = pa.table({"id": ["007", " a", "#b", "", None, "c d"], "x": [math.nan, 1e21, -3.0, 0.1, None, 1]})
    assert written(write_csv, table) == 'id,x\n007,nan\n" a",1e+21\n"#b",-3.0\n"",0.1\n,\nc d,1.0\n'


@pytest.mark.parametrize("kind", ["DATE", "TIMESTAMP", "TIMESTAMP_NS", "TIMESTAMPTZ"])
def test_an_infinite_time_is_spelt_as_sql_spells_it(session, tmp_path, kind):
    values = "unnest(['infinity', NULL, '-infinity', '2020-02-29'])"
    session.query("SET time_zone = 'Europe/Paris'")
    session.query(f"SELECT {values}::{kind} AS t, TIME '24:00' AS late INTO 't.csv'")
    _, *rows = csv_rows((tmp_path / "t.csv").read_text())
    assert [time[:10] for time, _ in rows] == ["infinity", "", "-infinity", "2020-02-29"]
    assert {late for _, late in rows} == {"24:00:00"}


def test_a_short_interval_has_no_exponent():
    table = duckdb.sql("SELECT INTERVAL 1 MICROSECOND AS a, INTERVAL 10 HOUR AS b").to_arrow_table()
    assert written(write_csv, table) == "a,b\nP0M0DT0.000001S,P0M0DT36000S\n"


@pytest.mark.parametrize("name", ["~draft.csv", "表" * 83 + ".csv"], ids=["tilde", "long"])
@pytest.mark.parametrize("layout", ["", "FORMAT csv"])
def test_any_name_that_the_disk_takes_is_written(session, name, layout):
    rows = session.query(f"SELECT 7 AS n INTO $name {layout}; LOAD TABLE t FROM $name; FROM t", name=name)
    assert list(rows) == [(7,)]


def test_a_lone_null_is_not_a_blank_line():
    assert csv_rows(written(write_csv, pa.table({"n": [1, None]}))) == [["n"], ["1"], [""]]


def test_spreadsheet_safe_disarms_text_and_leaves_numbers():
    table = pa.table({"=h": ["=1+1", "+a(1)", "-b", "@c!", "\td", "e;=f"], "n": [-1] * 6})
    text = written(write_csv, table, spreadsheet_safe=True)
    assert [row[0] for row in csv_rows(text)] == ["'=h", "'=1+1", "'+a(1)", "-b", "'@c!", "'\td", "e;=f"]
    assert text.endswith('"e;=f",-1\n')
    assert csv_rows(written(write_csv, table, spreadsheet_safe=False))[1] == ["=1+1", "-1"]


def test_the_extension_picks_the_format(tmp_path):
    table = pa.table([[1], [2]], names=["a", "A"])
    for name in ["t.TSV.gz", "t.jsonl", "t.parquet"]:
        assert write_table(table.to_reader(), str(tmp_path / name)) == 1
    assert gzip.decompress((tmp_path / "t.TSV.gz").read_bytes()) == b"a\tA\n1\t2\n"
    assert (tmp_path / "t.jsonl").read_text() == '{"a":1,"A_1":2}\n'
    assert pq.read_table(tmp_path / "t.parquet").to_pylist() == [{"a": 1, "A_1": 2}]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("t.parqet", "Did you mean .parquet"),
        ("csv", "which format"),
        ("csv.gz", "which format"),
        ("t\0.csv", "not a file name"),
        pytest.param("t" * 300 + ".csv", "too long", id="long"),
        ("no/t.csv", "does not exist"),
        ("t.parquet.gz", "not gzipped"),
    ],
)
def test_a_bad_path_is_refused_up_front(tmp_path, name, cause):
    with pytest.raises(kq.Error, match=cause):
        check_table_path(str(tmp_path / name))
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", ["t.csv", "t.jsonl.gz", "t.parquet"])
def test_an_interrupted_write_leaves_the_old_file(tmp_path, name):
    batch = pa.record_batch({"n": [1]})

    def batches():
        yield batch
        raise KeyboardInterrupt

    (tmp_path / name).write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_table(pa.RecordBatchReader.from_batches(batch.schema, batches()), str(tmp_path / name))
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_writing_text_does_not_import_pandas():
    script = """
import io, sys, pyarrow as pa
from kq.engine.io.arrays import text_column
from kq.engine.io.writers.tables import write_csv, write_json
table = pa.Table.from_arrays([text_column(["a,b"]), text_column(["inf"]).cast("double")], ["a", "b"])
for write in write_csv, write_json:
    write(table.to_reader(), io.BytesIO())
sys.exit("pandas" in sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
