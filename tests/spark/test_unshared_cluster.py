"""Nothing is lost or misread where the executors do not share the driver's files.

One run of programs/unshared_cluster.py serves every test. Its executor is a real process in a mount
namespace of its own, with another folder bound over `private`.
"""

import json
import shutil
import subprocess
from pathlib import Path

import networkx as nx
import pytest

import kq
from kq.engine.backends.spark.cluster.archive import code_archive
from tests.spark.fixtures import LIGHT_JAVA, require_spark
from tests.spark.servers import MOST_RESULT_BYTES, submit_command, submit_environment

pytestmark = pytest.mark.spark

PROGRAM = Path(__file__).with_name("programs") / "unshared_cluster.py"
UNSHARE = ["unshare", "--map-root-user", "--mount"]
BETWEENNESS = [[vertex, pytest.approx(3)] for vertex in range(10)]  # Of Petersen's graph.


def write_executors_java(folder):
    """A stand-in for JAVA_HOME, whose `java` waits for the gate and then hides the driver's folder."""
    java = folder / "java" / "bin" / "java"
    java.parent.mkdir(parents=True)
    java.write_text(f"""#!/bin/sh
until [ -e '{folder}/gate' ] || ! kill -0 $PPID; do sleep 0.1; done
exec {" ".join(UNSHARE)} sh -c 'mount --bind "{folder}/workers" "{folder}/private" && exec "$@"' - \\
    '{shutil.which("java")}' "$@"
""")
    java.chmod(0o755)
    return java.parents[1]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unshared")
    files = {
        "private/different.csv": "a,b\n1,2\n",
        "workers/different.csv": "a,b\n8,9\n",
        "private/absent.csv": "a,b\n1,2\n",
        "private/copied.csv": "a,b\n1,2\n",
        "workers/copied.csv": "a,b\n1,2\n",
        "private/old.csv": "old\n",
    }
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    (folder / "kq-code.zip").write_bytes(code_archive(with_kernels=False).content)
    return folder


@pytest.fixture(scope="module")
def found(folder):
    require_spark()
    if not shutil.which("unshare") or subprocess.run([*UNSHARE, "true"], capture_output=True).returncode:
        pytest.skip("this machine allows no mount namespaces")
    kq.query("BETWEENNESS", g=nx.petersen_graph())  # So that the driver has compiled kernels to send.
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.maxResultSize": MOST_RESULT_BYTES,
        "spark.driver.extraJavaOptions": LIGHT_JAVA,
        "spark.executor.extraJavaOptions": LIGHT_JAVA,
        "spark.executorEnv.JAVA_HOME": write_executors_java(folder),
        "spark.executorEnv.KQ_CACHE_DIR": folder / "executor-cache",
        "spark.sql.shuffle.partitions": 2,
        "spark.ui.enabled": "false",
    }
    command = [*submit_command("local-cluster[1,2,1024]", settings), "--py-files", "kq-code.zip", PROGRAM]
    with (folder / "spark.log").open("w") as log:
        finished = subprocess.run(
            command,
            cwd=folder,
            env=submit_environment(),
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            timeout=900,
        )
    assert finished.returncode == 0, finished.stdout
    return json.loads((folder / "found.json").read_text())


def test_a_lack_of_executors_is_told_and_the_query_goes_on_when_one_comes(found):
    assert any("no executor" in notice for notice in found["no_executor"]["notices"])
    assert found["no_executor"]["rows"] == BETWEENNESS


def test_kq_itself_can_come_through_py_files(found):
    assert "kq-code.zip" in found["no_executor"]["driver's code"]


def test_the_executors_need_not_compile(found, folder):
    assert (folder / "executor-cache").is_dir()
    assert not list((folder / "executor-cache").rglob("*.bin"))


@pytest.mark.parametrize(("name", "by_driver"), [("different", True), ("absent", True), ("copied", False)])
def test_the_drivers_file_is_what_is_read(found, name, by_driver):
    loaded = found["different_file"][f"{name}.csv"]
    assert loaded["rows"] == [[1, 2]]
    assert any("the driver reads it" in notice for notice in loaded["notices"]) == by_driver


def test_rows_written_to_an_unshared_folder_reach_the_driver(found, folder):
    assert any("the driver writes it" in notice for notice in found["unshared_destination"]["notices"])
    [part] = (folder / "private" / "old.csv").glob("[!_]*")
    assert part.read_text() == "id\n0\n1\n2\n"
    assert not list((folder / "workers").rglob("part-*"))


def test_unshared_checkpoint_folders_are_named_beforehand(found, folder):
    private = folder / "private"
    assert f"do not share the checkpoint folder '{private}'" in found["unshared_checkpoints"]["error"]
    assert any(f"share its checkpoint folder 'file:{private}" in notice for notice in found["notices"])


def test_wide_rows_stay_under_the_limit_on_results(found):
    assert found["wide_rows"]["ids in order"]
    assert found["wide_rows"]["bytes"] > 2 * MOST_RESULT_BYTES


def test_control_c_spares_the_users_own_job(found):
    assert found["interrupt"]["user's job"] == [7]
    assert found["interrupt"]["next query"]["rows"] == [[3000]]


def test_two_processes_share_a_context_and_the_first_to_leave_breaks_nothing(found):
    assert found["second_process"]["guest"]["rows"] == found["second_process"]["host"]["rows"] == BETWEENNESS
    assert found["second_process"]["user's job"] == [-1, -2]
