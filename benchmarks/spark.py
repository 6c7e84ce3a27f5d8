"""Spark's two strategies, beside an older release, the local back end and GraphFrames.

No time includes Spark's start-up, and short queries run first, so that Java has compiled its code. A query's time
leaves out loading unless the row says otherwise. On Slashdot it includes partitioning the graph, which is new each
time. Beside GraphFrames' shortest paths, each tool's arcs are in memory already.
Executors are real processes on the one machine, so no figure includes a network. The older release is the
source tree that `KQ_BASELINE` names. Each release runs in a process of its own, and every answer is compared.
"""

import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
from pyspark.sql import DataFrame, SparkSession

import kq
from benchmarks.baseline import apart, on_baseline
from benchmarks.generators import rmat, write_edge_list
from benchmarks.harness import CORES, DATA, Row, check_agreement, loaded, run_suite, timed, versus
from kq.engine.backends.spark.cluster.classic import launch
from kq.units import format_seconds

TWITTER = "ego-twitter-undirected.tsv.gz"
ENRON = "email-Enron.txt.gz"
SLASHDOT = "soc-Slashdot0902.txt.gz"
SEARCH = "SHORTEST PATHS FROM 3"
ON_SLASHDOT = {
    "pagerank": "PAGERANK",
    "kcore": "KCORE",
    "betweenness": "BETWEENNESS SAMPLE 16",
    "components": "COMPONENTS",
    "bfs": "BFS FROM 0",
}
WARM_UP = "PAGERANK ITERATIONS 3 TOP 1; COMPONENTS TOP 1; BETWEENNESS SAMPLE 1 TOP 1"
SMALL_HEAP_MB = 512
SMALL_HEAP_EDGES = 20 << 20
BROADCAST_SECONDS = 15
FEW_ROUNDS, MORE_ROUNDS = 2, 10

# The seconds of each statement, and the second column of its rows in the order of ids.
Measured = dict[str, tuple[float, Any]]


@contextmanager
def spark_on() -> Iterator[SparkSession]:
    spark = launch.start_spark("local[*]", 12 << 30, None, may_fetch=True)
    try:
        yield spark
    finally:
        launch.stop_spark(spark)


def time_query(session: kq.Session, query: str, budget: float = 0) -> float:
    """The answer is left in the table `answer`."""
    return timed(lambda: session.query(f"{query} INTO answer"), budget)[0]


def warm_time(session: kq.Session, query: str) -> float:
    """The first run also waits for Java's compiler."""
    return min(time_query(session, query) for _ in range(2))


def answer(session: kq.Session) -> Any:
    return session.query("SELECT * FROM answer ORDER BY id").to_arrow().column(1).to_numpy()


def measure(settings: dict[str, str], submit_options: str, statements: list[str]) -> Measured:
    """It uses only what every release has. Rows of an analysis that has no TOP are kept, and then compared."""
    import os
    import time

    os.environ["PYSPARK_SUBMIT_ARGS"] = f"{submit_options} pyspark-shell"
    found = {}
    with kq.connect(**settings) as session:
        session.register("first", [(1, 2)])  # Starts Spark.
        for statement in statements:
            is_analysis = not statement.startswith(("LOAD", "SET")) and " TOP " not in statement
            start = time.perf_counter()
            session.query(f"{statement} INTO answer" if is_analysis else statement)
            seconds = time.perf_counter() - start
            rows = session.query("SELECT * FROM answer ORDER BY id").to_arrow() if is_analysis else None
            found[statement] = seconds, rows.column(1).to_numpy() if rows else None
    return found


def side_by_side(
    master: str, submit_options: str, statements: list[str], more: list[str]
) -> dict[str, Measured]:
    """Under `messages`, checked against the local back end. Only today's kq goes on to `more`."""
    settings = {"backend": "spark", "master": master, "strategy": "messages"}
    runs = {
        "kq": apart(measure, settings, submit_options, statements + more),
        **on_baseline(measure, settings, submit_options, statements),
    }
    # Each is held to its own, since self-loops have come to count in PAGERANK.
    local = {
        "kq": apart(measure, {"backend": "local"}, "", statements + more),
        **on_baseline(measure, {"backend": "local"}, "", statements),
    }
    for name, run in runs.items():
        for statement, (_, column) in run.items():
            if column is not None:
                check_agreement(
                    f"the local back end, in {statement} of {name},", column, local[name][statement][1], 1e-6
                )
    return runs


@cache
def slashdot_runs() -> dict[str, Measured]:
    """One Spark for all the rows that were asked for."""
    names = [name for name in ON_SLASHDOT if name in sys.argv and "mean" not in sys.argv] or list(ON_SLASHDOT)
    # A graph keeps the blocks that a query has cut from it, so each query gets a graph of its own.
    loads = [f"LOAD GRAPH {name} FROM '{DATA / 'graphs' / SLASHDOT}' DIRECTED" for name in names]
    first = [
        statement for name, load in zip(names, loads, strict=True) for statement in (load, ON_SLASHDOT[name])
    ]
    again = [f"{ON_SLASHDOT[name]} OF {name}" for name in names]
    in_one_task = [f"SET strategy = auto; {WARM_UP}", *(f"{each} WHERE true" for each in again)]
    warm = f"LOAD GRAPH other FROM '{DATA / 'graphs' / ENRON}' DIRECTED; {WARM_UP}"
    return side_by_side("local[2]", "", [warm, *first], again + in_one_task)


def slashdot(name: str) -> Row:
    runs, query = slashdot_runs(), ON_SLASHDOT[name]
    later = {"repeated": f"{query} OF {name}", "under auto": f"{query} OF {name} WHERE true"}
    figures = {label: format_seconds(runs["kq"][statement][0]) for label, statement in later.items()}
    return Row(f"messages {query} on Slashdot", {peer: run[query][0] for peer, run in runs.items()}, figures)


def slashdot_mean() -> Row:
    seconds = {
        name: geometric_mean(run[query][0] for query in ON_SLASHDOT.values())
        for name, run in slashdot_runs().items()
    }
    work = "The geometric mean of those five"
    return versus(work, seconds, 4) if len(seconds) > 1 else Row(work, seconds)


def small_heaps() -> Row:
    heaps = f"--conf spark.executor.memory={SMALL_HEAP_MB}m --driver-memory {SMALL_HEAP_MB}m"
    with tempfile.TemporaryDirectory() as folder:
        write_edge_list(rmat(SMALL_HEAP_EDGES), path := Path(folder, "edges.tsv"))
        statements = [f"LOAD GRAPH g FROM '{path}'", f"BFS FROM {next(rmat(SMALL_HEAP_EDGES))[0][0]}"]
        runs = side_by_side(f"local-cluster[2,1,{SMALL_HEAP_MB}]", heaps, statements, [])
    seconds = {name: sum(taken for taken, _ in run.values()) for name, run in runs.items()}
    figures = {f"loading in {name}": format_seconds(run[statements[0]][0]) for name, run in runs.items()}
    work = (
        f"LOAD and messages BFS of R-MAT with {SMALL_HEAP_EDGES:,} edges as text; "
        f"a driver and 2 executors of {SMALL_HEAP_MB} MB"
    )
    return versus(work, seconds, 5, **figures) if len(seconds) > 1 else Row(work, seconds, figures)


def rounds() -> Row:
    """The difference between a longer and a shorter run, both on blocks that an earlier one has cut."""
    figures, answers = {}, []
    with (
        spark_on() as spark,
        loaded(SLASHDOT, "DIRECTED", spark=spark, backend="spark", strategy="messages") as session,
    ):
        time_query(session, f"PAGERANK ITERATIONS {MORE_ROUNDS}")
        for partitions in (2, 4, 8, 16, 32, 64):
            session.query(f"SET partitions = {partitions}; PAGERANK ITERATIONS 1 INTO answer")
            few, more = (
                time_query(session, f"PAGERANK ITERATIONS {count}") for count in (FEW_ROUNDS, MORE_ROUNDS)
            )
            figures[f"{partitions} partitions"] = f"{(more - few) / (MORE_ROUNDS - FEW_ROUNDS):.2f} s"
            answers.append(answer(session))
    for other in answers[1:]:
        check_agreement("2 partitions", other, answers[0])
    return Row(f"A round of messages PAGERANK on Slashdot, on {CORES} cores", figures=figures)


def broadcast() -> Row:
    with loaded("com-dblp.tsv.gz", backend="local") as local:
        short, longer = (warm_time(local, f"BETWEENNESS SAMPLE {count}") for count in (256, 1280))
        query = f"BETWEENNESS SAMPLE {round(BROADCAST_SECONDS * 1024 / (longer - short), -3):.0f}"
        seconds = {"local back end": time_query(local, query)}
        with spark_on() as spark, loaded("com-dblp.tsv.gz", spark=spark, backend="spark") as session:
            session.query("SET strategy = 'broadcast'; BETWEENNESS SAMPLE 256 TOP 1")
            seconds["kq"] = time_query(session, query)
            check_agreement("the local back end", answer(session), answer(local))
    share = seconds["kq"] / seconds["local back end"]
    figures = {"time": f"{share:.2f}× the local time"}
    return Row(
        f"broadcast {query} on com-dblp", seconds, figures, "at most 1.3× the local time", share <= 1.3
    )


def shortest_paths() -> Row:
    from graphframes import GraphFrame

    with spark_on() as spark, loaded(TWITTER, spark=spark, backend="spark", strategy="messages") as session:
        # GraphFrames gets its best case: cached arcs, a partition for each core, and local checkpoints.
        spark.conf.set("spark.sql.shuffle.partitions", str(CORES))
        vertices = session.query("SELECT id FROM g.vertices").to_spark().cache()
        both_ways = "SELECT source src, target dst FROM g.edges UNION SELECT target, source FROM g.edges"
        arcs = session.query(both_ways).to_spark().cache()
        found: list[DataFrame] = []

        def theirs() -> None:
            found.append(
                GraphFrame(vertices, arcs).shortestPaths([3], "graphframes", use_local_checkpoints=True)
            )
            found[-1].count()
            found[0].unpersist()

        seconds = {
            "kq": warm_time(session, SEARCH),
            "GraphFrames": min(timed(theirs, 0)[0] for _ in range(2)),
        }
        distances = found[-1].sort("id").selectExpr("try_element_at(distances, 3L)").collect()
        check_agreement("GraphFrames", answer(session), np.array(distances, float).ravel())
    return versus(f"messages {SEARCH} on ego-twitter", seconds, 1.5)


def graphframes_route(query: str) -> Row:
    """Each route first runs on a small graph, which warms Java up in less time than a second run would take."""
    seconds, answers = {}, []
    with (
        spark_on() as spark,
        loaded(ENRON, "UNDIRECTED", spark=spark, backend="spark", strategy="messages") as session,
    ):
        session.query("CREATE GRAPH few FROM g EDGES WHERE source < 300 AND target < 300")
        for name, setting in (("kq", "off"), ("kq with graphframes = on", "on")):
            session.query(f"SET graphframes = {setting}; USE few; {query} INTO answer; USE g")
            seconds[name] = time_query(session, query)
            answers.append(answer(session))
    check_agreement("GraphFrames", *answers)
    return Row(f"messages {query} on Enron", seconds)


ROWS: dict[str, Callable[[], Row]] = {
    **{name: partial(slashdot, name) for name in ON_SLASHDOT},
    "mean": slashdot_mean,
    "small-heaps": small_heaps,
    "broadcast": broadcast,
    "shortest-paths": shortest_paths,
    **{
        f"graphframes-{query.split()[0].lower()}": partial(graphframes_route, query)
        for query in ("COMPONENTS", "COMMUNITIES ITERATIONS 10")
    },
    "rounds": rounds,
}

if __name__ == "__main__":
    run_suite("spark", ROWS)
