import json
import os
import subprocess
import sys

import pytest

from kq.planner.specs.families import ALGORITHMS
from tests.processes import KQ, PATIENCE_SECONDS


@pytest.fixture
def kq(tmp_path):
    (tmp_path / "e.txt").write_text("a b\nb c\n")

    def run(*arguments, stdin=""):
        done = subprocess.run([*KQ, *arguments], cwd=tmp_path, input=stdin, capture_output=True, text=True)
        assert "Traceback" not in done.stderr
        return done

    return run


def test_rows_go_to_stdout_and_notices_to_stderr(kq):
    done = kq("-g", "e.txt", "-c", "BETWEENNESS OF g TOP $n; STATS", "--param", "n=1")
    assert done.returncode == 0
    assert (
        done.stdout
        == "id,betweenness\nb,1.0\n\nvertices,edges,self_loops,duplicates,directed\n3,2,0,0,false\n"
    )
    assert "3 vertices" in done.stderr


def test_formats(kq):
    query = (
        "--quiet",
        "-c",
        "SELECT $a AS a, $b AS b, $c AS c",
        "--param",
        "a=007",
        "--param",
        "b=7",
        "--param",
        "c=0.5",
    )
    row = {"a": "007", "b": 7, "c": 0.5}
    assert json.loads(kq(*query, "--format", "json").stdout) == [row]
    assert json.loads(kq(*query, "--format", "jsonl").stdout) == row
    table = kq(*query, "--format", "table")
    assert (table.stdout.splitlines()[:2], table.stderr) == (["a    b  c", "007  7  0.5"], "")


def test_piped_input_stops_at_the_first_error(kq):
    done = kq(stdin="SELECT 1 AS a;\nLOAD GRAPH g FROM 'absent.txt';\nSELECT 2 AS b")
    assert (done.returncode, done.stdout) == (1, "a\n1\n")
    assert "absent.txt" in done.stderr


def test_the_name_of_a_script_may_start_with_a_tilde(kq, tmp_path):
    (tmp_path / "~draft.kq").write_text("SELECT 7 AS n")
    assert kq("~draft.kq").stdout == "n\n7\n"


def test_check_runs_nothing(kq, tmp_path):
    (tmp_path / "good.kq").write_text("LOAD GRAPH g FROM 'absent.txt';\nDEGREES INTO 'd.csv'")
    (tmp_path / "bad.kq").write_text("\n  CLOSENESS WEIGHTD")
    assert kq("--check", "good.kq", "--db", "new.db").returncode == 0
    done = kq("--check", "good.kq", "bad.kq")
    assert (done.returncode, "bad.kq, line 2, column 13" in done.stderr) == (1, True)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["bad.kq", "e.txt", "good.kq"]


@pytest.mark.parametrize(
    "arguments", [["--format", "xml"], ["--set", "threads"], ["--backend", "moon"], ["--nonsense"]]
)
def test_usage_errors_exit_with_2(kq, arguments):
    assert kq(*arguments, "-c", "SELECT 1").returncode == 2


def test_a_closed_stdout_ends_the_run_quietly(lesmis):
    command = [*KQ, "-q", "-g", lesmis, "-c", "LIST CYCLES LEN 20"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"cycle\n"
        process.stdout.close()
        assert (process.wait(PATIENCE_SECONDS), process.stderr.read()) == (0, b"")


@pytest.mark.parametrize(
    ("later", "written"),
    [
        ("DEGREES TOP 1 INTO 'after.csv'", "Valjean,36"),
        ("CYCLES LEN 30; DEGREES INTO d; SELECT count(*) FROM d INTO 'after.csv'; CYCLES LEN 30", "77"),
        ("DEGREES TOP 2; SHOW GRAPHS; SELECT count(*) FROM _ INTO 'after.csv'", "2"),
    ],
)
def test_a_closed_stdout_stops_the_printing_and_not_the_writes(lesmis, tmp_path, later, written):
    """`LIST CYCLES LEN 20` and `CYCLES LEN 30` would never end."""
    command = [*KQ, "-q", "-g", lesmis, "-c", "LIST CYCLES LEN 20", "-c", later]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.wait(PATIENCE_SECONDS), process.stderr.read()) == (0, b"")
    assert (tmp_path / "after.csv").read_text().splitlines()[1].startswith(written)


def test_a_write_that_fails_after_stdout_closed_is_reported(tmp_path):
    command = [*KQ, "-c", "FROM range(1000000); SELECT error('no') INTO 'after.csv'"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.wait(PATIENCE_SECONDS), b"Error" in process.stderr.read()) == (1, True)


def test_the_graph_may_be_the_standard_input(kq):
    assert kq("-g", "-", "-c", "BETWEENNESS TOP 1", stdin="a b\nb c\n").stdout == "id,betweenness\nb,1.0\n"
    assert kq("-g", "-", stdin="a b\n").returncode == 2


def test_a_local_query_imports_nothing_heavy(lesmis):
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "kq",
        "-g",
        lesmis,
        "-c",
        "BETWEENNESS TOP 1; PAGERANK TOP 1",
    ]
    subprocess.run(command, capture_output=True, check=True)  # Compiling imports more.
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "numba" in imported
    assert not imported & {"pyspark", "numba.cuda", "pandas", "sqlglot", "rich", "scipy.linalg"}


def test_every_kernel_runs_from_the_disk_cache(kq, lesmis):
    examples = ("-g", str(lesmis), "-c", "; USE g; ".join(spec.example for spec in ALGORITHMS))
    assert kq(*examples).returncode == 0
    again = kq(*examples)
    assert (again.returncode, "Compiling" in again.stderr) == (0, False)


def test_an_unwritable_cache_costs_only_a_compile(lesmis):
    """tests/runtime has the damaged caches, with kernels that compile at once."""
    environment = os.environ | {"KQ_CACHE_DIR": str(lesmis / "under-a-file")}
    done = subprocess.run([*KQ, "-g", lesmis, "-c", "STATS"], env=environment, capture_output=True, text=True)
    assert "77,254" in done.stdout, done.stderr
    assert done.stderr.count("Compiling") == 1
