"""The weights that LOAD lays out give the answers of those that a query computes."""

import numpy as np
import pyarrow as pa
import pytest

import kq
from kq.engine.backends.local import run

QUERIES = [
    "SHORTEST PATHS FROM 0 {}",
    "SHORTEST PATHS FROM 0 {} DIRECTION IN",
    "SHORTEST PATHS FROM 0 {} DIRECTION BOTH",
    "PAGERANK {}",
    "BETWEENNESS {}",
    "DEGREES {}",
]


def answer(session, query):
    try:
        return session.query(query).to_arrow()
    except kq.Error as error:
        return error.message


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("repeats", [False, True])
@pytest.mark.parametrize("odd", [1.5, 0.0, -1.0, np.nan, np.inf, None])
def test_the_column_is_the_expression(session, directed, repeats, odd):
    random = np.random.default_rng(0)
    ends = random.integers(12, size=(2, 60))
    if not repeats:
        ends = np.unique(np.sort(ends, axis=0), axis=1)
    weights = [odd, *random.integers(1, 9, ends.shape[1]).tolist()]
    edges = {"source": [0, *ends[0]], "target": [12, *ends[1]], "weight": pa.array(weights, pa.float64())}
    session.register("g", pa.table(edges), directed=directed)
    for query in QUERIES:
        assert answer(session, query.format("WEIGHTED")) == answer(
            session, query.format("WEIGHTED BY 1 * weight")
        )


def test_a_first_query_builds_nothing_and_an_insert_is_seen(session, monkeypatch):
    session.register("g", pa.table({"source": [0, 1], "target": [1, 2], "weight": [4, 5]}))
    with monkeypatch.context() as patch:
        patch.delattr(run, "build_graph")
        assert list(session.query("SHORTEST PATHS FROM 0 WEIGHTED")) == [(0, 0), (1, 4), (2, 9)]
    session.query("INSERT INTO g FROM (SELECT 0 AS source, 2 AS target, 1 AS weight)")
    assert list(session.query("SHORTEST PATHS FROM 0 WEIGHTED")) == [(0, 0), (1, 4), (2, 1)]
