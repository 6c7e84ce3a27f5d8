"""Ways of starting Spark, each in a process of its own: real executors, spark-submit, no JAR and no Java."""

import json
import os
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

from tests.spark.fixtures import LIGHT_JAVA, require_spark

pytestmark = pytest.mark.spark

PROGRAMS = Path(__file__).with_name("programs")
LIGHT = LIGHT_JAVA.replace("-Xms512m", "")
COMPONENTS = {"COMPONENTS": [1, 1, 1, 4, 4], "COMPONENTS STRONG": [1, 1, 3, 4, 5]}


def run(command, folder, **variables):
    require_spark()
    (folder / "spark-defaults.conf").write_text(
        f"spark.driver.extraJavaOptions {LIGHT}\nspark.executor.extraJavaOptions {LIGHT}\n"
        "spark.driver.memory 1g\nspark.executor.memory 512m\nspark.locality.wait 0\n"
    )
    environment = os.environ | {"SPARK_CONF_DIR": str(folder), "TMPDIR": str(folder)} | variables
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=900)


def found_by(finished):
    assert finished.returncode == 0, finished.stderr
    return json.loads(finished.stdout)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("executors")


@pytest.fixture(scope="module")
def finished(folder):
    return run([sys.executable, PROGRAMS / "real_executors.py", "local-cluster[2,1,512]"], folder)


class TestOnRealExecutors:
    IDS = tuple(f"{'vw'[number % 2]}{number}" for number in range(25))
    PATH = nx.path_graph(IDS)

    def test_string_ids_from_an_uncached_repartitioned_frame(self, finished):
        found = found_by(finished)
        assert found["components"] == found["one task"] == [[id, "v0"] for id in sorted(self.PATH)]

    def test_broadcast_runs_the_shipped_code(self, finished):
        assert dict(found_by(finished)["broadcast"]) == pytest.approx(nx.closeness_centrality(self.PATH))
        assert "kq-code-" in found_by(finished)["code"]

    def test_killing_an_executor_leaves_the_answer_unchanged(self, finished):
        assert len(found_by(finished)["killed"]) == 1
        expected = [[id, level, self.IDS[level - 1] if level else None] for level, id in enumerate(self.IDS)]
        assert found_by(finished)["search"] == expected

    def test_spark_is_silent_and_listens_only_on_loopback(self, finished):
        assert finished.stderr == ""
        assert set(found_by(finished)["addresses"]) <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
        assert found_by(finished)["addresses"]

    def test_checkpoints_are_cleared_away(self, finished, folder):
        assert found_by(finished)["checkpoint folder"] is None
        # Only those of the graph and of the answers remain until the process ends.
        assert 0 < found_by(finished)["checkpoints"] <= 6
        assert not list(folder.glob("kq-*"))


def test_under_spark_submit_its_master_is_used(tmp_path):
    require_spark()
    import pyspark

    submit = Path(pyspark.__file__).with_name("bin") / "spark-submit"
    local = {
        "PYSPARK_PYTHON": sys.executable,
        "SPARK_LOCAL_IP": "127.0.0.1",
        "SPARK_HOME": str(submit.parent.parent),
    }
    found = found_by(run([submit, "--master", "local[1]", PROGRAMS / "components.py"], tmp_path, **local))
    assert found.items() >= {**COMPONENTS, "master": "local[1]"}.items()
    assert any("--packages io.graphframes:graphframes-spark" in notice for notice in found["notices"])


def test_when_the_jar_cannot_be_fetched_one_notice_says_so_and_plain_plans_run(tmp_path):
    (tmp_path / "empty").mkdir()
    closed = {
        "KQ_CACHE_DIR": str(tmp_path / "cache"),
        "DEFAULT_ARTIFACT_REPOSITORY": (tmp_path / "empty").as_uri(),
    }
    finished = run([sys.executable, PROGRAMS / "components.py"], tmp_path, **closed)
    found = found_by(finished)
    assert found.items() >= {**COMPONENTS, "master": "local[*]"}.items()
    assert len([notice for notice in found["notices"] if "graphframes_jar" in notice]) == 1
    assert finished.stderr == ""


@pytest.mark.parametrize(
    ("setting", "variables", "told"),
    [
        ("threads=1", {"JAVA_HOME": "/nowhere"}, "install Java 17 or 21"),
        ("graphframes_jar=absent.jar", {}, "'absent.jar', which does not exist"),
        ("master=nonsense", {}, "Spark did not start on 'nonsense'"),
    ],
)
def test_a_failure_to_start_is_a_sentence(tmp_path, setting, variables, told):
    (tmp_path / "e.txt").write_text("1 2\n")
    command = [
        sys.executable,
        "-m",
        "kq",
        "--backend",
        "spark",
        "--set",
        setting,
        "-g",
        "e.txt",
        "-c",
        "STATS",
    ]
    finished = run(command, tmp_path, **variables)
    assert finished.returncode == 1
    assert told in finished.stderr
    assert len([line for line in finished.stderr.splitlines() if not line.endswith("so far")]) <= 5
