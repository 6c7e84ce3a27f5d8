"""No statement destroys an input, the database, or a file that it did not name."""

import os
from pathlib import Path
from types import SimpleNamespace

import pytest

import kq
from kq.engine.store import database_file

EDGES = "source,target\na,b\n"


@pytest.fixture
def edges(session):
    Path("in").mkdir()
    file = Path("in/e.csv")
    file.write_text(EDGES)
    Path("link.csv").symlink_to(file)
    Path("folder").symlink_to("in")
    os.link(file, "hard.csv")
    return file


@pytest.mark.parametrize("loaded", ["in/e.csv", "in", "in/*.csv", "link.csv", "file://{}/folder/e.csv"])
@pytest.mark.parametrize(
    "written", ["in/e.csv", "./in/../in/e.csv", "link.csv", "hard.csv", "file://{}/in/e.csv"]
)
def test_an_input_is_refused_under_any_name(session, edges, loaded, written):
    session.query(f"LOAD GRAPH g FROM '{loaded.format(Path.cwd())}'")
    for statement in ("DEGREES INTO $file", "EXPORT g TO $file"):
        with pytest.raises(kq.Error, match="REPLACE"):
            session.query(statement, file=written.format(Path.cwd()))
    assert edges.read_text() == EDGES


@pytest.mark.parametrize(
    "rows",
    [
        "'in/e.csv'",
        "read_csv('in/*.csv')",
        "read_csv(['link.csv'])",
        "range(2) AS r, 'in/e.csv'",
        "(SELECT 1 AS n ORDER BY n) AS a JOIN range(2) AS r ON n IN (1, 2), 'in/e.csv' AS e",
        "link.csv",
        "(PIVOT 'in/e.csv' ON target)",
    ],
)
def test_so_is_a_file_that_sql_reads(session, edges, rows):
    with pytest.raises(kq.Error, match="REPLACE"):
        session.query(f"SELECT source FROM {rows} INTO 'in/e.csv'")
    assert edges.read_text() == EDGES


def test_so_is_a_folder_that_sql_reads(session):
    session.query("SELECT 1 AS n INTO 'parts' FORMAT parquet")
    with pytest.raises(kq.Error, match="REPLACE"):
        session.query("SELECT n + 1 AS n FROM read_parquet('parts') INTO 'parts' FORMAT parquet")


def test_text_that_is_no_table_protects_nothing(session, edges):
    session.query(
        "FROM (SELECT 'a.b' AS read_by) SELECT trim('.' FROM '.'), 'in/e.csv', split(read_by, '.') INTO 'in/e.csv'"
    )
    assert edges.read_text() != EDGES


@pytest.mark.parametrize(
    ("statement", "name", "start"),
    [
        ("DEGREES INTO $file", "e.csv", "id,degree"),
        ("SELECT 1 AS one INTO $file", "e.csv", "one"),
        ("MATCH (a) RETURN a INTO $file", "e.csv", "a\n"),
        ("EXPORT g TO $file WITH (DEGREES)", "e.gexf", "<?xml"),
        ("DRAW g TO $file WIDTH 1", "e.svg", "<?xml"),
        ("PLOT (DEGREES) TO $file", "e.svg", "<?xml"),
    ],
)
def test_replace_allows_it(session, statement, name, start):
    Path(name).write_text(EDGES)
    session.query("LOAD GRAPH g FROM $file FORMAT csv", file=name)
    with pytest.raises(kq.Error, match="REPLACE"):
        session.query(statement, file=name)
    session.query(f"{statement} REPLACE", file=name)
    assert Path(name).read_text().startswith(start)


def test_other_files_of_a_loaded_folder_are_free(session, edges):
    session.query("LOAD GRAPH g FROM 'in'; SELECT 1 AS n INTO 'in/o.csv'; SELECT 2 AS n INTO 'in/o.csv'")
    assert Path("in/o.csv").read_text() == "n\n2\n"


@pytest.mark.parametrize("target", ["store.parquet", "store.parquet.wal"])
def test_the_database_is_always_refused(tmp_path, target):
    (tmp_path / "o.csv").symlink_to(target)
    with kq.connect(db=tmp_path / "store.parquet") as stored:
        stored.query("SELECT 7 AS n INTO t")
        with pytest.raises(kq.Error, match="database"):
            stored.query("FROM t INTO $file REPLACE", file=str(tmp_path / "o.csv"))
    with kq.connect(db=tmp_path / "store.parquet") as stored:
        assert stored.query("FROM t").to_arrow().to_pylist() == [{"n": 7}]


def test_a_companion_is_replaced_only_beside_its_main_file(session, edges):
    companion, export = Path("net.vertices.csv"), "EXPORT g TO 'net.csv' WITH (DEGREES)"
    companion.write_text("mine\n")
    session.query("LOAD GRAPH g FROM 'in/e.csv'")
    for statement in (export, f"{export} REPLACE"):
        with pytest.raises(kq.Error, match=r"net\.vertices\.csv"):
            session.query(statement)
    assert companion.read_text() == "mine\n" and not Path("net.csv").exists()
    companion.unlink()
    session.query(f"{export}; {export}; LOAD TABLE t FROM 'net.vertices.csv'")
    with pytest.raises(kq.Error, match=r"(?s)net\.vertices\.csv.*REPLACE"):
        session.query(export)


def test_spark_does_not_replace_a_folder_that_was_loaded(spark, tmp_path):
    url = f"file://{tmp_path}/t.parquet"
    with kq.connect(backend="spark", spark=spark) as session:
        session.query("SELECT 1 AS n, NULL AS nothing INTO $url; LOAD TABLE t FROM $url", url=url)
        with pytest.raises(kq.Error, match="REPLACE"):
            session.query("SELECT n + 1 AS n FROM t INTO $url", url=url)
        again = "SELECT n + 1 AS n FROM t INTO $url REPLACE; LOAD TABLE t FROM $url; FROM t"
        assert session.query(again, url=url).to_arrow().to_pylist() == [{"n": 2}]


@pytest.mark.skipif(not Path("/proc/self/fd").is_dir(), reason="needs a list of the open files")
def test_a_database_is_created_where_no_open_file_can_be_replaced(tmp_path, monkeypatch):
    def replace_as_windows_does(source, target):
        if {str(source), str(target)} & {os.path.realpath(each) for each in Path("/proc/self/fd").iterdir()}:
            raise PermissionError
        os.replace(source, target)  # noqa: PTH105

    monkeypatch.setattr(database_file, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(Path, "replace", replace_as_windows_does)
    with kq.connect(db=tmp_path / "new.kqdb") as stored:
        stored.query("SELECT 7 AS n INTO t")
    assert [file.name for file in tmp_path.iterdir()] == ["new.kqdb"]
