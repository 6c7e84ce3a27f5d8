"""INTO 'folder' FORMAT … PARTITION BY …, on this machine and from Spark's executors."""

import datetime
import stat

import pyarrow as pa
import pyarrow.dataset as ds
import pytest

import kq

KINDS = ["a b/c=%41", None, "é", "a b/c=%41", "é", "a b/c=%41"]
ROWS = pa.table(
    {
        "a.b": KINDS,
        "n": [5, 4, 3, 2, 1, 0],
        "name": ["Jean Valjean", "x,y", "line\nbreak", "a b", "c d", "e f"],
        "day": [datetime.date(2024, 5, 6 + at // 4) for at in range(6)],
    }
)


CLASSIC, CONNECT = (pytest.param(name, marks=pytest.mark.spark) for name in ("spark", "remote_spark"))


@pytest.fixture
def writer(request):
    spark = None if request.param == "local" else request.getfixturevalue(request.param)
    with kq.connect(backend="spark" if spark else "local", spark=spark, partitions=2) as opened:
        opened.register("t", ROWS)
        yield opened


def read_back(session, folder):
    return session.query("LOAD TABLE back FROM $path; FROM back", path=folder.as_uri()).to_arrow().to_pylist()


@pytest.mark.parametrize(
    ("writer", "format"),
    [
        *(("local", format) for format in ("parquet", "csv", "jsonl")),
        pytest.param("spark", "parquet", marks=pytest.mark.spark),
        pytest.param("remote_spark", "csv", marks=pytest.mark.spark),
    ],
    indirect=["writer"],
)
def test_partitions_replace_an_earlier_result_and_read_back(writer, session, tmp_path, format):
    folder = tmp_path / "out.v2"
    for query, by in (("SELECT 1 AS x, 2 AS old FROM t", "old"), ("SELECT * FROM t", '"A.b", day')):
        writer.query(f"{query} INTO $url FORMAT {format} PARTITION BY ({by})", url=folder.as_uri())
    found = read_back(session, folder)
    assert list(found[0]) == ["n", "name", "a.b", "day"]
    # The folders come in the order of their names, and each keeps the order of its rows.
    assert found == [ROWS.to_pylist()[at] for at in (1, 0, 3, 5, 2, 4)]
    if format == "parquet":
        assert read_back(writer, folder) == found
        theirs = ds.dataset(folder, partitioning="hive").to_table().sort_by([("n", "descending")])
        assert theirs["a.b"].to_pylist() == KINDS


@pytest.mark.parametrize("writer", ["local", CLASSIC], indirect=True)
def test_one_column_and_no_rows_read_back(writer, session, tmp_path):
    names = "SELECT name FROM t WHERE name LIKE '% %' UNION ALL SELECT 'A ' || x.n || y.n FROM t x, t y"
    writer.query(f"{names} INTO $url FORMAT csv", url=(tmp_path / "names").as_uri())
    assert sorted(row["name"] for row in read_back(session, tmp_path / "names")) == sorted(
        name for (name,) in writer.query(names)
    )
    writer.query("FROM t WHERE false INTO $url PARTITION BY n", url=(tmp_path / "none.parquet").as_uri())
    assert read_back(session, tmp_path / "none.parquet") == []
    assert session.query("FROM back").columns == ["a.b", "name", "day", "n"]


@pytest.mark.parametrize("writer", ["local", CLASSIC, CONNECT], indirect=True)
def test_nothing_else_is_destroyed(writer, tmp_path):
    for number, stranger in enumerate(
        ["k=1/notes.txt", ".git/config", "_spark_metadata/0", "part-list.xlsx"]
    ):
        file = tmp_path / str(number) / stranger
        file.parent.mkdir(parents=True)
        file.write_text("v1\n")
        with pytest.raises(kq.Error, match="holds other files"):
            writer.query("FROM t INTO $url FORMAT parquet REPLACE", url=(tmp_path / str(number)).as_uri())
        assert file.exists()
    with pytest.raises(kq.Error, match="a file has that name"):
        writer.query("FROM t INTO $url FORMAT parquet", url=file.as_uri())


@pytest.mark.parametrize("writer", ["local", CLASSIC], indirect=True)
def test_values_that_a_name_would_lose_are_refused(writer, session, tmp_path):
    def write(value):
        query = f"SELECT n, {value} AS k FROM t INTO $url FORMAT parquet PARTITION BY (k) REPLACE"
        return writer.query(query, url=(tmp_path / "out").as_uri())

    assert "load back as integers" in write("'0' || (n % 2)").notices[0]
    before = read_back(session, tmp_path / "out")
    for value, told in (("repeat('0', n) || '7'", "'00007' from '000007'"), ("''", "'' from NULL")):
        with pytest.raises(kq.Error, match=told):
            write(value)
    assert read_back(session, tmp_path / "out") == before
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_an_input_needs_replace_and_keeps_its_permissions(session, tmp_path):
    session.query("FROM t INTO 'out' FORMAT parquet; LOAD TABLE u FROM 'out'", t=ROWS)
    (tmp_path / "out").chmod(0o750)
    query = "SELECT n + 1 AS n FROM 'out/*.parquet' INTO 'out' FORMAT tsv"
    with pytest.raises(kq.Error, match="destroy a file that this session has read"):
        session.query(query)
    session.query(f"{query} REPLACE")
    assert read_back(session, tmp_path / "out") == [{"n": n} for n in range(6, 0, -1)]
    assert stat.S_IMODE((tmp_path / "out").stat().st_mode) == 0o750


def test_a_large_result_is_cut_into_parts_in_order(session, tmp_path, monkeypatch):
    monkeypatch.setattr("kq.engine.io.writers.folders._BYTES_PER_PART", 1)
    session.query(
        "SELECT range AS n, range % 2 AS k FROM range(300000) INTO 'out' FORMAT parquet PARTITION BY k"
    )
    assert len(list((tmp_path / "out" / "k=0").iterdir())) > 1
    found = session.query("LOAD TABLE t FROM 'out'; FROM t").to_arrow()["n"].to_pylist()
    assert found == [*range(0, 300000, 2), *range(1, 300000, 2)]


@pytest.mark.parametrize(
    ("into", "told"),
    [
        ("'out' FORMAT parqet", "Did you mean parquet"),
        ("'out' PARTITION BY (n)", "needs a FORMAT"),
        ("'out' FORMAT csv FORMAT tsv", "FORMAT is given twice"),
        ("'out' FORMAT csv PARTITION BY (m)", "no column m"),
        ("'out' FORMAT csv PARTITION BY (n, N)", "names N twice"),
        ("'out' FORMAT csv PARTITION BY (x)", "which is DOUBLE"),
        ("'out' FORMAT csv APPEND", "APPEND is for a table"),
        ("'.' FORMAT csv", "working folder"),
        ("'a/b' FORMAT csv", "does not exist"),
        ("out FORMAT csv", "are for a folder"),
        ("TABLE db.t APPEND REPLACE", "cannot go with"),
    ],
)
def test_refusals(session, tmp_path, into, told):
    with pytest.raises(kq.Error, match=told):
        session.query(f"SELECT 1 AS n, 1e0 AS x INTO {into}")
    assert not any(tmp_path.iterdir())
