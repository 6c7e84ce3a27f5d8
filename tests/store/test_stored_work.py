"""`--db`: what is stored opens whole, whatever happened in between."""

import datetime
import gzip
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import duckdb
import pyarrow as pa
import pytest

import kq
from tests.processes import KQ, wait_for


@pytest.fixture
def db(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with kq.connect(db="work.db") as session:
        session.register("g", [(1, 2), (2, 3)], directed=True)
    return tmp_path / "work.db"


def test_work_is_kept(db):
    with kq.connect(db=db) as session:
        session.query(
            "CREATE GRAPH work FROM g UNDIRECTED; DEGREES INTO d; DEGREES INTO gone; DROP gone; USE g"
        )
        session.query("STATS; SELECT * FROM _")
    with kq.connect(db=db) as session:
        assert list(session.query("STATS")) == [(3, 2, 0, 0, True)]
        assert list(session.query("BETWEENNESS OF work TOP 1")) == [(2, 1.0)]
        assert [row[:2] for row in session.query("SHOW TABLES")] == [("d", 3)]


def test_a_version_1_file_opens_whole(tmp_path):
    """The fixture was written by the first release. Never write it again."""
    with kq.connect(db=unpacked("version-1.kqdb.gz", tmp_path)) as session:
        assert [row[:5] for row in session.query("SHOW GRAPHS")] == [
            ("main", 4, 3, False, False),
            ("Pay", 4, 2, True, True),
        ]
        assert list(session.query("STATS")) == [(4, 2, 1, 1, True)]
        assert list(session.query("SELECT * FROM pay.vertices")) == [
            ("007", "red"),
            ("ann", "blue"),
            ("lone", None),
            ("zoë", "red"),
        ]
        assert list(session.query("SELECT * FROM pay.edges")) == [
            ("ann", "007", 2.5, "rent"),
            ("ann", "007", 1.0, "tea"),
            ("007", "zoë", 4.0, None),
            ("zoë", "zoë", 1.0, "self"),
        ]
        assert list(session.query("PATH FROM 'ann' TO 'zoë' WEIGHTED"))[-1] == (2, "zoë", 5.0)
        assert list(session.query("SELECT * FROM scores")) == list(session.query("BETWEENNESS OF main"))
        assert list(session.query("SELECT * FROM scores")) == [(2, 2.0), (3, 2.0), (1, 0.0), (4, 0.0)]


def unpacked(fixture, folder):
    (folder / "old.db").write_bytes(gzip.decompress(Path(__file__).with_name(fixture).read_bytes()))
    return folder / "old.db"


@pytest.mark.parametrize("fixture", ["version-1-extras.kqdb.gz", "version-2.kqdb.gz"])
def test_a_stored_table_keeps_its_ids_and_direction(tmp_path, fixture):
    """Release 0.2.0 wrote the first, and the first kq with format 2 the second. Never write them again."""
    file = unpacked(fixture, tmp_path)
    for _ in range(2):
        with kq.connect(db=file) as session:
            day = datetime.date(2024, 3, 25)
            assert list(session.query("FROM pay.edges")) == [("ann", "bob", day), ("bob", "ann", day)]
            assert list(session.query("STATS OF plain")) == [(2, 1, 0, 1, False)]
            assert list(session.query("LOAD GRAPH again FROM paid; STATS")) == [(2, 2, 0, 0, True)]
            with pytest.raises(kq.Error, match="text"):
                session.query("FROM matched WHERE first > 3")


def test_a_graph_of_version_1_keeps_its_mirrored_rows_and_takes_arrows(tmp_path):
    with kq.connect(db=unpacked("version-1-extras.kqdb.gz", tmp_path)) as session:
        assert list(session.query("MATCH OF plain ()-->() RETURN count(*)")) == [(4,)]


def test_an_assumed_direction_is_stored(tmp_path):
    with kq.connect(db=unpacked("version-2.kqdb.gz", tmp_path)) as session:
        assert list(session.query("SELECT count(*) FROM plain.edges")) == [(1,)]
        with pytest.raises(kq.Error, match="UNDIRECTED"):
            session.query("COMPONENTS STRONG OF plain")


def test_a_newer_file_is_refused_and_left_alone(db):
    with duckdb.connect(db) as connection:
        connection.execute("UPDATE kq_meta.state SET format_version = 3")
    before = db.read_bytes()
    with pytest.raises(kq.Error, match="version 3, from a newer kq"):
        kq.connect(db=db)
    assert db.read_bytes() == before


def test_other_files_are_refused_and_left_alone(tmp_path):
    with duckdb.connect(tmp_path / "theirs.db") as connection:
        connection.execute("CREATE TABLE t AS SELECT 1")
    (tmp_path / "edges.csv").write_text("source,target\n1,2\n")
    for name in ("theirs.db", "edges.csv"):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(kq.Error, match=r"not one that kq made|not a kq database"):
            kq.connect(db=tmp_path / name)
        assert (tmp_path / name).read_bytes() == before


def test_a_second_process_or_session_is_refused(db):
    with kq.connect(db=db) as session:
        with pytest.raises(kq.Error, match="has this database open"):
            kq.connect(db=db)
        second = subprocess.run([*KQ, "--db", db, "-c", "STATS"], capture_output=True, text=True)
        assert (second.returncode, "has this database open" in second.stderr) == (1, True)
        assert list(session.query("STATS")) == [(3, 2, 0, 0, True)]


@pytest.mark.parametrize("name", ["blockchain.db", "Could not set lock.db"])
def test_a_missing_folder_is_named(tmp_path, name):
    with pytest.raises(kq.Error, match=r"the folder '.*missing' does not exist"):
        kq.connect(db=tmp_path / "missing" / name)


def test_a_folder_or_a_url_is_no_database(tmp_path):
    with pytest.raises(kq.Error, match="is a folder"):
        kq.connect(db=tmp_path)
    with pytest.raises(kq.Error, match="on this machine"):
        kq.connect(db="unknown://place/work.db")


def test_an_empty_file_becomes_a_database(tmp_path):
    file = tmp_path / "tmp.XXXX"
    file.touch(mode=0o600)
    with kq.connect(db=file) as session:
        session.query("SELECT 1 AS a INTO t")
    with kq.connect(db=file) as session:
        assert list(session.query("FROM t")) == [(1,)]
    assert (file.stat().st_mode & 0o777, list(tmp_path.iterdir())) == (0o600, [file])


def flipped(content, start, step):
    changed = bytearray(content)
    changed[start::step] = bytes(byte ^ 0xFF for byte in changed[start::step])
    return bytes(changed)


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: content[:100],
        lambda content: content[:5000],
        lambda content: content[:12288],
        lambda content: content[: len(content) // 2],
        lambda content: flipped(content, 13, 2**30),
        lambda content: flipped(content, 4200, 4096),
        lambda content: flipped(content, 13000, 1000),
    ],
)
def test_a_damaged_file_is_named_and_left_alone(db, damage):
    file = db.with_name("blockchain.db")
    file.write_bytes(content := damage(db.read_bytes()))
    with pytest.raises(kq.Error, match="truncated or damaged"), kq.connect(db=file) as session:
        session.query("SELECT * FROM g.edges; SELECT * FROM g.vertices")
    assert file.read_bytes() == content


def test_damage_that_a_query_finds_is_named(db):
    with kq.connect(db=db) as session:
        session.query("SELECT hash(n) AS h FROM range(400000) AS r(n) INTO big")
    content = db.read_bytes()
    db.write_bytes(flipped(content, 2 * len(content) // 3, 2**30))
    with kq.connect(db=db) as session, pytest.raises(kq.Error, match="truncated or damaged"):
        session.query("SELECT sum(h) FROM big")


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on file size")
def test_a_full_disk_leaves_no_stub_of_a_database(tmp_path):
    import resource

    done = subprocess.run(
        [*KQ, "--db", "new.db", "-c", "SELECT 1 AS a INTO t"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (6000, 6000)),
    )
    assert (done.returncode, "Cannot create the database" in done.stderr) == (1, True), done.stderr
    assert list(tmp_path.iterdir()) == []


def test_a_table_and_a_graph_never_replace_each_other(db):
    with kq.connect(db=db) as session:
        session.query("FROM g.edges INTO t")
        for statement in (
            "DEGREES INTO g",
            "LOAD TABLE g FROM t",
            "LOAD GRAPH t FROM t",
            "CREATE GRAPH t FROM g",
        ):
            with pytest.raises(kq.Error, match="never replaces"):
                session.query(statement)
        session.query("DROP g; FROM t INTO g")
        assert [row[0] for row in session.query("SHOW TABLES")] == ["g", "t"]


def test_a_frame_ends_its_old_graph_in_the_transaction_that_stores_its_rows(db, monkeypatch):
    with kq.connect(db=db) as session:
        session.register("f", {"source": [1], "target": [2]})
        monkeypatch.setattr("kq.engine.session.workspace.Workspace.put", lambda *_: sys.exit())
        with pytest.raises(SystemExit):
            session.register("f", {"source": [7], "target": [8]})
    with kq.connect(db=db) as session:
        assert [row[0] for row in session.query("SHOW GRAPHS")] == ["g"]
        assert list(session.query("FROM f")) == [(7, 8)]


def test_close_waits_for_a_statement_that_is_slow_to_stop(db, monkeypatch):
    def stubborn(self, name, rows, task):
        with self.database.cursor() as cursor:  # With no task, nothing interrupts it.
            os.kill(os.getpid(), signal.SIGINT)
            cursor.run("SELECT sleep_ms(1500)")

    monkeypatch.setattr("kq.engine.backends.local.backend.LocalBackend.put_table", stubborn)
    session = kq.connect(db=db)
    with pytest.raises(KeyboardInterrupt):
        session.query("SELECT 1 AS a INTO t")
    session.close()
    with kq.connect(db=db) as session:
        assert list(session.query("STATS")) == [(3, 2, 0, 0, True)]


def test_a_failed_statement_changes_nothing(db):
    Path("bad.txt").write_text("1 2\n3\n4 5\n")
    Path("out.csv").write_text("precious")
    failing = (
        "SELECT CAST(CASE WHEN n < 900000 THEN '1' ELSE 'x' END AS INT) AS n FROM range(1000000) AS r(n)"
    )
    with kq.connect(db=db) as session:
        for statement in ("LOAD GRAPH g FROM 'bad.txt'", f"{failing} INTO g", f"{failing} INTO 'out.csv'"):
            with pytest.raises(kq.Error):
                session.query(statement)
        assert list(session.query("SELECT * FROM g.edges")) == [(1, 2), (2, 3)]
    assert Path("out.csv").read_text() == "precious"
    assert sorted(file.name for file in db.parent.iterdir()) == ["bad.txt", "out.csv", "work.db"]


@pytest.mark.parametrize("pause", [0, 0.05])
def test_a_kill_during_a_load_leaves_the_old_graph_or_the_new(db, pause):
    rows = 3_000_000
    duckdb.sql(
        f"COPY (SELECT n AS source, hash(n) % 999983 AS target FROM range({rows}) AS r(n)) TO 'big.parquet'"
    )

    def stored_bytes():
        return sum(file.stat().st_size for file in db.parent.glob("work.db*"))

    before = stored_bytes()
    with subprocess.Popen([*KQ, "-q", "--db", db, "-c", "LOAD GRAPH g FROM 'big.parquet'"]) as loading:
        wait_for(lambda: stored_bytes() > before + 100_000)
        time.sleep(pause)
        loading.kill()
    with kq.connect(db=db) as session:
        [(vertices, edges, loops, duplicates, _)] = session.query("STATS OF g")
        [stored] = session.query("SELECT (SELECT count(*) FROM g.vertices), (SELECT count(*) FROM g.edges)")
    assert stored == (vertices, edges + loops + duplicates)
    assert stored in [(3, 2), (rows, rows)]


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on file size")
def test_a_full_disk_leaves_no_partial_output(tmp_path):
    import resource

    (tmp_path / "out.csv").write_text("precious")
    done = subprocess.run(
        [*KQ, "-c", "SELECT * FROM range(1000000) INTO 'out.csv'"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2**20, 2**20)),
    )
    assert (done.returncode, "Cannot write 'out.csv'" in done.stderr) == (1, True), done.stderr
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.csv", "precious")]


MAKING = [
    "LOAD GRAPH g FROM 'e.csv' DIRECTED VERTICES 'v.csv'",
    "LOAD GRAPH typed FROM 'e.csv' IDS TEXT",
    "LOAD TABLE partitioned FROM 'parts'",
    "CREATE GRAPH near FROM g AROUND 1 MERGE SUM(amount) DROP ISOLATED",
    "CREATE GRAPH sides FROM g PROJECT ONTO team = 'red'",
    "CREATE GRAPH teams FROM g CONTRACT BY team",
    "CREATE GRAPH parts FROM (g UNDIRECTED) CONTRACT BY (LEIDEN OF g)",
    "CREATE GRAPH none FROM g EDGES WHERE false DROP ISOLATED",
    "DEGREES, PAGERANK OF g WITH * INTO listed",
    "DEGREES OF (g REVERSED) FOR EACH day TOP 1 INTO daily",
    "SELECT id AS node, degree FROM (DEGREES OF g) JOIN (KCORE OF g) USING (id) INTO joined",
    "MATCH OF g p = (a)-[e]->{1,2}(b) RETURN a, p, e.amount AS amounts INTO matched",
    "LIST CYCLES LEN 3 INCREASING day OF g INTO rings",
    "EARLIEST ARRIVAL FROM 1 INCREASING day OF g INTO arrivals",
    "PATHS FROM 1 TO 4 K 2 OF g INTO routes",
    "SUMMARY OF none INTO summary",
    "FROM g.vertices INTO people; FROM g.edges INTO paid",
    """CREATE PROPERTY GRAPH bank VERTEX TABLES (people KEY (id) LABEL Person)
    EDGE TABLES (paid SOURCE KEY (source) REFERENCES people DESTINATION KEY (target) REFERENCES people)""",
    "DEGREES OF (g UNDIRECTED) WHERE id IN (SELECT id FROM (KCORE OF g)); FROM _",
]


def contents(session):
    """Everything that can be asked of each graph and table, and what is current."""
    queries = ["STATS", "SHOW GRAPHS", "SHOW TABLES"]
    for name, *_ in session.query("SHOW GRAPHS"):
        queries += [f"FROM {name}.vertices", f"FROM {name}.edges", f"DESCRIBE {name}", f"DEGREES OF {name}"]
    for name, *_ in session.query("SHOW TABLES"):
        queries += [f"FROM {name}", f"DESCRIBE {name}"]
    answers = {query: list(session.query(query)) for query in queries if not query.endswith(" _")}
    return answers | {"SHOW TABLES": [row for row in answers["SHOW TABLES"] if row[0] != "_"]}


def test_whatever_a_statement_makes_reopens_the_same(db):
    Path("e.csv").write_text(
        "source,target,amount,day\n1,2,5,2024-01-01\n2,3,6,2024-01-02\n3,1,7,2024-01-03\n3,4,1,2024-01-03\n"
    )
    Path("v.csv").write_text("id,team\n1,red\n2,blue\n3,red\n4,blue\n5,red\n")
    Path("parts/day=2024-01-01").mkdir(parents=True)
    Path("parts/day=2024-01-01/0.csv").write_text("a,b\n1,2\n")
    with kq.connect(db=db) as session:
        session.query("; ".join(MAKING))
        before = contents(session)
    assert (len(before["SHOW GRAPHS"]), len(before["SHOW TABLES"])) == (8, 11)
    with kq.connect(db=db) as session:
        assert contents(session) == before
    with duckdb.connect(db) as connection:
        stored = connection.sql(
            "SELECT schema_name FROM duckdb_schemas() UNION SELECT table_name FROM duckdb_tables()"
        )
        assert [name for (name,) in stored.fetchall() if name.startswith("kq_")] == ["kq_meta"]


def test_a_copied_table_keeps_its_direction(tmp_path):
    with kq.connect(db=tmp_path / "work.kqdb") as session:
        session.query("LOAD GRAPH g FROM (SELECT 1 AS source, 2 AS target) DIRECTED")
        session.query("SELECT * FROM g.edges INTO t; LOAD TABLE u FROM t")
    with kq.connect(db=tmp_path / "work.kqdb") as session:
        assert list(session.query("LOAD GRAPH h FROM u; SELECT id FROM (BFS FROM 2)")) == [(2,)]


def test_a_registered_file_keeps_the_names_of_its_ends(tmp_path):
    (edges := tmp_path / "e.csv").write_text("payee,payer\n1,2\n")
    with kq.connect(db=tmp_path / "work.kqdb") as session:
        session.register("g", edges, directed=True, source="payer", target="payee")
    with kq.connect(db=tmp_path / "work.kqdb") as session:
        assert list(session.query("INSERT INTO g FROM $file; FROM g.edges", file=str(edges))) == [(2, 1)] * 2


def test_a_data_frame_that_takes_rows_stays_a_graph_and_does_not_become_current(tmp_path):
    with kq.connect(db=tmp_path / "work.kqdb") as session:
        session.register("e", pa.table({"source": [1], "target": [2]}))
        session.query("LOAD GRAPH g FROM (SELECT 8 AS source, 9 AS target)")
    for last in (3, 4):
        with kq.connect(db=tmp_path / "work.kqdb") as session:
            session.query("INSERT INTO e FROM (SELECT 1 AS source, $last AS target)", last=last)
        with kq.connect(db=tmp_path / "work.kqdb") as session:
            assert list(session.query("SELECT max(id) FROM (DEGREES OF e)")) == [(last,)]
            assert list(session.query("SELECT max(id) FROM (DEGREES)")) == [(9,)]
