"""The order that NumPy gives a result is the one that DuckDB gives it. A WHERE sends the rows to DuckDB."""

from itertools import product

import numpy as np
import pyarrow as pa
import pytest

from kq.engine.backends.local import ranking
from kq.engine.io import arrays
from kq.udfs.runtime.threads import using_threads

QUERIES = ["DEGREES", "PAGERANK", "HARMONIC", "EDGE BETWEENNESS", "BFS FROM 0", "ECCENTRICITY WEIGHTED"]


@pytest.mark.parametrize("few_rows", [2048, 3])
def test_both_orders_agree(session, monkeypatch, few_rows):
    monkeypatch.setattr(ranking, "_FEW_ROWS", few_rows)
    monkeypatch.setattr(arrays, "_ROWS_PER_TASK", 50)
    random = np.random.default_rng(0)
    # Three copies of one graph, numbered differently, give scores that tie but for rounding errors.
    ends = random.permutation(300)[
        (random.integers(100, size=(2, 1, 250)) + np.array([[0], [100], [200]])).reshape(2, -1)
    ]
    weights = np.tile(random.integers(1, 9, 250) / 10, 3)
    session.register(
        "g", pa.table({"source": [0, *ends[0]], "target": [0, *ends[1]], "weight": [1, *weights]})
    )
    session.query("SET threads = 3; SET optimizer = false")
    for query in QUERIES:
        for top in ("", "TOP 0", "TOP 7", "TOP 1000"):
            expected = session.query(f"{query} WHERE true {top}").to_arrow()
            assert session.query(f"{query} {top}").to_arrow() == expected, query


def test_rounding_is_that_of_the_sql(session):
    from kq.planner.plan.ordering import rounded

    powers = 10.0 ** np.arange(-323, 309)
    halves = (np.random.default_rng(0).integers(10**9, 10**10, len(powers)) + 0.5) / 1e10 * powers
    others = 2.0 ** np.arange(-1074, 1024), np.exp(np.random.default_rng(1).uniform(-700, 700, 5000))
    values = np.concatenate([[0, np.inf], powers, -halves, halves, np.nextafter(powers, 0), *others])
    session.register("t", pa.table({"x": values}))
    expected = [value for (value,) in session.query(f"SELECT {rounded('x')} FROM t")]
    ours, theirs = ranking._Key(values, rounded=True), ranking._Key(np.array(expected))
    np.testing.assert_array_equal(ours.codes(slice(None)), theirs.codes(slice(None)))


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_packed_words_sort_as_lexsort_does(monkeypatch, threads):
    monkeypatch.setattr(arrays, "_ROWS_PER_TASK", 700)
    random, count = np.random.default_rng(0), 5000
    columns = [
        random.integers(3, size=count, dtype=np.int32),
        random.choice([-(2**63), -1, 0, 1, 2, 2**63 - 1], count),
        # Neighbours differ only in bits that a word has no room for.
        random.choice([-np.inf, -1.0, -0.0, 0.0, 5e-324, 1.0, 1 + 2.0**-52, np.inf], count),
        random.normal(size=count).astype(np.float32),
        random.random(count) < 0.5,
        np.arange(count),
        np.roll(np.arange(count), 4 * 700),  # It falls only between two parts.
    ]
    for first, second, descending in product(columns, columns, [False, True]):
        ranks = [np.unique(each, return_inverse=True)[1] for each in (first, second)]
        expected = np.lexsort([ranks[1], -ranks[0] if descending else ranks[0]])
        with using_threads(threads):
            order = ranking._order([ranking._Key(first, descending), ranking._Key(second)])
        np.testing.assert_array_equal(np.arange(count) if order is None else order, expected)
