"""A user's job under spark-submit, whose executor has a folder of its own at the path `private`.

It writes what it found to `found.json`. Each function below is one finding.
"""

import json
import logging
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from logging.handlers import BufferingHandler
from pathlib import Path

import networkx as nx
import psutil
from java_processes import executors
from pyspark import SparkConf, SparkContext
from pyspark.sql import SparkSession

import kq

PRIVATE = Path("private").absolute()
BETWEENNESS = "SET strategy = broadcast; BETWEENNESS ORDER BY id"
notices = BufferingHandler(1000)


def told():
    return [record.getMessage() for record in notices.buffer]


def outcome(session, query):
    earlier = len(notices.buffer)
    try:
        found = {"rows": [list(row) for row in session.query(query)]}
    except kq.Error as error:
        found = {"error": f"{error.message} {error.hint}"}
    return found | {"notices": told()[earlier:]}


def no_executor(spark, session):
    """The executor's Java waits for the file `gate`, which is made only once kq has warned."""

    def open_gate(record):
        if record.levelno >= logging.WARNING:
            Path("gate").touch()
        return True

    notices.addFilter(open_gate)
    session.register("g", nx.petersen_graph())
    return outcome(session, BETWEENNESS) | {"driver's code": kq.__file__}


def different_file(spark, session):
    return {
        name: outcome(session, f"LOAD TABLE t FROM '{(PRIVATE / name).as_uri()}'; SELECT * FROM t")
        for name in ("different.csv", "absent.csv", "copied.csv")
    }


def unshared_destination(spark, session):
    url = (PRIVATE / "old.csv").as_uri()
    return outcome(session, f"SELECT id FROM g.vertices WHERE id < 3 ORDER BY id INTO '{url}'")


def unshared_checkpoints(spark, session):
    settings = f"SET strategy = messages; SET checkpoint_dir = '{PRIVATE}'"
    found = outcome(session, f"{settings}; CLOSENESS")
    session.query("SET checkpoint_dir = default")
    return found


def wide_rows(spark, session):
    wide = spark.range(0, 3000, 1, 1).selectExpr("id", "repeat(sha2(string(id), 256), 100) AS text")
    session.register("wide", wide)
    rows = session.query("SELECT * FROM wide").to_arrow()
    return {"ids in order": rows["id"].to_pylist() == list(range(3000)), "bytes": rows.nbytes}


def interrupt(spark, session):
    """Ctrl-C comes while the user's own job and kq's are both running."""
    tracker = spark.sparkContext.statusTracker()

    def wait_for_release(rows):
        import time

        while not (PRIVATE.parent / "release").exists():
            time.sleep(0.05)
        return rows

    def press_control_c():
        while len(tracker.getActiveJobsIds()) < 2:
            pass
        os.kill(os.getpid(), signal.SIGINT)

    with ThreadPoolExecutor(1) as pool:
        users = pool.submit(spark.sparkContext.parallelize([7], 1).mapPartitions(wait_for_release).collect)
        threading.Thread(target=press_control_c, daemon=True).start()
        try:
            session.query("SELECT max(a.id * b.id % 7 + c.id) FROM wide a, wide b, wide c, wide d").to_arrow()
        except KeyboardInterrupt:
            Path("release").touch()
        return {"user's job": users.result(), "next query": outcome(session, "SELECT count(*) FROM wide")}


def second_process(spark, session):
    """It joins this Java process, as a notebook server's kernels do. Then the executor is replaced."""
    other = subprocess.run([sys.executable, __file__, "guest"], stdout=subprocess.PIPE, check=True)
    next(executors(psutil.Process().parent())).kill()
    return {
        "guest": json.loads(other.stdout),
        "user's job": spark.sparkContext.parallelize([1, 2], 2).map(lambda x: -x).collect(),
        "host": outcome(session, f"USE g; {BETWEENNESS}"),
    }


def guest():
    SparkContext._ensure_initialized()
    java = SparkContext._jvm
    running = java.JavaSparkContext(java.org.apache.spark.SparkContext.getOrCreate())
    conf = SparkConf(_jconf=running.getConf())
    spark = SparkSession(SparkContext(gateway=SparkContext._gateway, jsc=running, conf=conf))
    with kq.connect(spark=spark, backend="spark") as session:
        session.register("g", nx.petersen_graph())
        print(json.dumps(outcome(session, BETWEENNESS)))


def main():
    logging.getLogger("kq").addHandler(notices)
    logging.getLogger("kq").setLevel(logging.INFO)
    spark = SparkSession.builder.getOrCreate()
    spark.sparkContext.setCheckpointDir(PRIVATE.as_uri())
    findings = [no_executor, different_file, unshared_destination, unshared_checkpoints, wide_rows]
    found = {}
    with kq.connect(spark=spark, backend="spark") as session:
        for finding in [*findings, interrupt, second_process]:
            found[finding.__name__] = finding(spark, session)
            Path("found.json").write_text(json.dumps(found | {"notices": told()}))


if __name__ == "__main__":
    guest() if sys.argv[1:] else main()
