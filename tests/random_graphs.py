"""Seeded graphs, and the checks that the tests of several families share."""

from contextlib import contextmanager
from functools import cache

import igraph
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import settings
from hypothesis import strategies as st

import kq
from kq.udfs.primitives.graph import build_graph
from kq.udfs.primitives.loops import with_loops
from kq.udfs.runtime.jobs import Cancelled
from kq.udfs.runtime.threads import ThreadRunner
from tests.oracles.networks import matrix
from tests.oracles.structure import random_rows

RUNNER = ThreadRunner(2)
seeded = settings(derandomize=True, deadline=None, max_examples=120)

N = 40
# The last vertices have only loops, and a long tail makes several rounds of peeling and of pointer jumping.
ROWS = [
    *random_rows(7, 28, 80, weights=(0, 1, 2, 3)),
    *((v, v + 1, float(v)) for v in range(27, 37)),
    *((v, v, 1.0) for v in range(N)),
]


@st.composite
def graphs(draw, weights=(1, 2, 3)):
    n = draw(st.integers(1, 30))
    rows = random_rows(draw(st.integers(0, 10**6)), n, draw(st.integers(0, 6 * n)), weights)
    return n, rows, draw(st.booleans())


def build(n, rows, directed, weighted=False, add_parallel=False, loops=False):
    sources, targets, weights = np.array(rows, float).reshape(-1, 3).T
    weights = weights if weighted else None
    graph = build_graph(n, sources, targets, weights, directed=directed, add_parallel=add_parallel)
    return with_loops(graph, matrix(n, rows, directed, weighted, loops=True).diagonal()) if loops else graph


@cache
def skewed():
    """Large enough for every kernel to cut it into several spans."""
    ends = (np.random.default_rng(1).random((2, 400_000)) ** 3 * 50_000).astype(np.int32)
    return build_graph(50_000, *ends, directed=False)


def as_igraph(graph):
    arcs = np.column_stack([graph.out.sources(), graph.out.targets])
    return igraph.Graph(graph.n, arcs, directed=graph.directed).simplify()


def assert_kernel_contract(compute):
    """compute(graph, runner) gives the same bits on any threads, takes an empty graph, and can be stopped."""
    assert np.array_equal(compute(skewed(), ThreadRunner(1)), compute(skewed(), ThreadRunner(3)))
    assert len(compute(build(0, [], directed=False), RUNNER)) == 0
    stopped = ThreadRunner(2)
    stopped.stop[0] = True
    with pytest.raises(Cancelled):
        compute(skewed(), stopped)


def text_id(v):
    return f"v{v:02}"


@contextmanager
def tailed_on_spark(spark):
    """A Spark session with ROWS as `g`: a directed graph with text ids, in several partitions."""
    sources, targets, weights = zip(*ROWS, strict=True)
    edges = {"source": list(map(text_id, sources)), "target": list(map(text_id, targets)), "weight": weights}
    with kq.connect(backend="spark", spark=spark, strategy="messages", partitions=2) as session:
        session.register("g", pa.table(edges), directed=True)
        yield session


def column(session, query, name):
    return session.query(f"{query} ORDER BY id").to_arrow()[name].to_pylist()
