"""Patterns on Spark: cycles in a graph with hubs, and a pattern that starts at one id.

Spark runs in one process on all cores. No time includes its start or the loading of the graph, and each query is first
run on a small graph, so that Java has compiled it. Every answer is compared with the local back end's.
"""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial

import numpy as np
import pyarrow as pa
from pyspark.sql import SparkSession

import kq
from benchmarks.harness import Row, run_suite

SCALE = float(os.environ.get("KQ_SCALE", "1"))
HUBS = 3
TRIANGLE = "MATCH (a)--(b)--(c)--(a)"


@cache
def spark() -> SparkSession:
    with kq.connect(backend="spark") as session:
        session.register("one", pa.table({"n": [1]}))
        started: SparkSession = session.query("FROM one").to_spark().sparkSession
    return started


def edges(vertices: int, plain: int, per_hub: int) -> pa.Table:
    """Random edges, and those of the hubs, whose ids lie in the middle so that no order of ids avoids them."""
    chance = np.random.default_rng(1)
    hubs = np.repeat(vertices // 2 + np.arange(HUBS), per_hub)
    sources = np.concatenate([chance.integers(vertices, size=plain), hubs])
    targets = chance.integers(vertices, size=len(sources))
    return pa.table({"source": sources, "target": targets}).filter(sources != targets)


@contextmanager
def holding(rows: pa.Table, **settings: object) -> Iterator[kq.Session]:
    with kq.connect(**settings) as session:
        session.register("g", rows, directed=True)
        yield session


def first_time(rows: pa.Table, query: str, strategy: str) -> float:
    """The first run, since a second would find the graph on the driver."""
    with holding(rows, backend="local") as session:
        expected = sorted(session.query(query))
    for graph in (rows.take(np.arange(0, len(rows), max(1, len(rows) // 20_000))), rows):
        with holding(graph, backend="spark", spark=spark(), strategy=strategy) as session:
            start = time.perf_counter()
            found = sorted(session.query(query))
            seconds = time.perf_counter() - start
    assert found == expected, f"{query} has another answer on Spark"
    return seconds


def with_hubs(work: str, query: str) -> Row:
    rows = edges(int(200_000 * SCALE), int(257_000 * SCALE), int(17_600 * SCALE))
    degrees = np.bincount(np.concatenate([column.to_numpy() for column in rows.columns]))
    figures = {"paths of two edges": f"{(degrees * (degrees - 1) // 2).sum():,}"}
    seconds = {"kq": first_time(rows, query, "messages")}
    return Row(f"{work} under `messages`, {len(rows):,} edges with {HUBS} hubs", seconds, figures)


def anchored() -> Row:
    rows = edges(int(1_000_000 * SCALE), int(8_000_000 * SCALE), 0)
    query = "MATCH (a {id: 7})-->(b) RETURN count(*)"
    seconds = {"kq": first_time(rows, query, "auto"), "`broadcast`": first_time(rows, query, "broadcast")}
    return Row(f"The edges of one id, among {len(rows):,}", seconds)


ROWS: dict[str, Callable[[], Row]] = {
    "triangles": partial(with_hubs, "Counting triangles", f"{TRIANGLE} RETURN count(*)"),
    "listed": partial(with_hubs, "Listing triangles", f"{TRIANGLE} RETURN a, b, c"),
    "squares": partial(
        with_hubs, "Counting cycles of four", "MATCH (a)-->(b)<--(c)-->(d)<--(a) RETURN count(*)"
    ),
    "anchored": anchored,
}

if __name__ == "__main__":
    run_suite("spark_patterns", ROWS)
