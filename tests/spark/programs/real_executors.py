"""Queries on two executor processes. Prints what it found as JSON, and nothing else."""

import json
import logging
import sys
import tempfile
from pathlib import Path

import psutil
import pyarrow as pa
from java_processes import executors, listening_addresses

import kq
from kq.engine.backends.spark import open_cluster
from kq.engine.backends.spark.graph.supersteps import Supersteps
from kq.planner.specs.settings import Settings

LENGTH = 24


def rows(session, query):
    return [list(row) for row in session.query(query)]


def kill_an_executor_at_step(number):
    """Returns the list that will hold the id of the process, which is a descendant of this one."""
    killed = []
    advance = Supersteps.keep_and_collect

    def advance_after_killing(steps, *arguments, **options):
        if steps.steps_taken >= number and not killed:
            executor = next(executors(psutil.Process()))
            executor.kill()
            killed.append(executor.pid)
        return advance(steps, *arguments, **options)

    Supersteps.keep_and_collect = advance_after_killing
    return killed


def where_kq_comes_from(_):
    import kq

    yield pa.record_batch({"file": [kq.__file__]})


def main():
    logging.getLogger("kq").addHandler(logging.NullHandler())
    found = {}
    cluster = open_cluster(Settings(master=sys.argv[1]))
    spark = cluster.shared
    with kq.connect(backend="spark", partitions=2) as session:
        # Round-robin partitions that nothing caches: each reading may deal the rows differently.
        # The path goes from one block to the other at each step.
        name = "concat(IF(({0}) % 2 = 0, 'v', 'w'), {0})"
        ends = (f"{name.format('id')} AS source", f"{name.format('id + 1')} AS target")
        session.register("g", spark.range(LENGTH).selectExpr(*ends).repartition(3))
        found["one task"] = rows(session, "COMPONENTS")
        found["components"] = rows(session, "SET strategy = messages; COMPONENTS")
        found["broadcast"] = rows(session, "SET strategy = broadcast; CLOSENESS")
        found["code"] = cluster.map_in_arrow(
            cluster.spark.range(1), where_kq_comes_from, "file string"
        ).first()[0]
        # Past the first checkpoint, so that recovery needs both it and the lineage since.
        found["killed"] = kill_an_executor_at_step(16)
        found["search"] = rows(session, "SET strategy = messages; BFS FROM 'v0'")
    found["checkpoint folder"] = spark.sparkContext.getCheckpointDir()
    found["checkpoints"] = len(list(Path(tempfile.gettempdir()).glob("kq-checkpoints-*/rdd-*")))
    found["addresses"] = listening_addresses(psutil.Process())
    print(json.dumps(found))


if __name__ == "__main__":
    main()
