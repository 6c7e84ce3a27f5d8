"""The rewrite rules, EXPLAIN and sampling, through a session."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import kq
from tests.oracles import distances as oracle

REWRITES = [
    ("CLOSENESS TOP 7", {"prune_to_top"}),
    ("HARMONIC TOP 7", {"prune_to_top"}),
    ("CLOSENESS WEIGHTED DIRECTION IN TOP 3", {"prune_to_top"}),
    ("HARMONIC WEIGHTED ORDER BY harmonic DESC, id DESC LIMIT 3", {"prune_to_top"}),
    ("CLOSENESS ORDER BY closeness LIMIT 3", set()),
    ("CLOSENESS WHERE closeness < 0.1 TOP 3", set()),
    ("CLOSENESS WHERE id % 7 = 0 TOP 5", {"search_selected_sources"}),
    ("HARMONIC WHERE id IN (3, 4) AND harmonic >= 0", {"search_selected_sources"}),
    ("HARMONIC WHERE id = 3 OR harmonic > 20", set()),
    ("ECCENTRICITY WEIGHTED WHERE id < 40", {"search_selected_sources"}),
    ("ALL PAIRS WHERE source < 9", {"search_selected_sources"}),
    ("ALL PAIRS WHERE distance <= 2", {"stop_at_distance"}),
    ("ALL PAIRS WHERE distance < 2", {"stop_at_distance"}),
    (
        "ALL PAIRS WEIGHTED WHERE 3 >= distance AND source > 200",
        {"stop_at_distance", "search_selected_sources"},
    ),
    ("ALL PAIRS WHERE distance <= 1 OR source = 5", set()),
    ("ALL PAIRS WHERE source = target + 1", set()),
]


def register(session, case):
    edges = pa.table({"source": case.edges[:, 0], "target": case.edges[:, 1], "weight": case.weights})
    session.register("g", edges, directed=case.directed, vertices=pa.table({"id": np.arange(case.n)}))


def explained(session, query, step):
    return [detail for name, detail in session.query(f"EXPLAIN {query}") if name == step]


@pytest.fixture(scope="module", params=[1, 4, 15], ids=["dense", "grid", "directed bow tie"])
def sessions(request):
    """The same graph with the optimizer on and off."""
    case = oracle.random_case(request.param, most=400, weighted=True)
    with kq.connect(backend="local") as optimized, kq.connect(backend="local", optimizer="off") as plain:
        register(optimized, case)
        register(plain, case)
        yield optimized, plain


@pytest.mark.parametrize(("query", "rules"), REWRITES, ids=[query for query, _ in REWRITES])
def test_a_rule_is_named_and_changes_no_row(query, rules, sessions):
    optimized, plain = sessions
    assert {detail.split(":")[0] for detail in explained(optimized, query, "rule")} == rules
    found, expected = (session.query(query).to_arrow() for session in (optimized, plain))
    if query.startswith("ALL PAIRS"):
        found, expected = (
            rows.sort_by([("source", "ascending"), ("target", "ascending")]) for rows in (found, expected)
        )
    assert found.schema == expected.schema
    for ours, theirs in zip(found.columns, expected.columns, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9)


def test_the_top_of_a_graph_of_ties_is_its_least_ids(session):
    session.register("g", [(v, (v + 1) % 700) for v in range(700)])
    for analysis in ("CLOSENESS", "HARMONIC"):
        assert [id for id, _ in session.query(f"{analysis} TOP 3")] == [0, 1, 2]


@pytest.mark.parametrize(
    "clauses", ["", "WHERE distance <= 3", "WEIGHTED WHERE distance <= 3 AND source < 50"]
)
def test_explain_gives_the_likely_size_of_all_pairs(clauses, sessions):
    session = sessions[0]
    [detail] = explained(session, f"ALL PAIRS {clauses}", "likely size")
    rows = session.query(f"ALL PAIRS {clauses}").to_arrow().num_rows
    assert int(detail.split()[1].replace(",", "")) == pytest.approx(rows, rel=0.25)


def test_pairs_stream_to_a_file_and_stop_at_a_limit(session):
    n = 1000
    session.register("g", [(v, v + 1) for v in range(n - 1)])
    session.query("ALL PAIRS INTO 'pairs.parquet'")
    source, target, distance = (column.to_numpy() for column in pq.read_table("pairs.parquet").columns)
    assert len(np.unique(source * n + target)) == len(source) == n * (n - 1)
    assert (distance == abs(source - target)).all()
    # All its pairs would number ten billion.
    session.register("g", [(0, v) for v in range(1, 100_000)])
    assert session.query("ALL PAIRS LIMIT 5").to_arrow().num_rows == 5


def test_sampled_separation_is_unbiased(session):
    register(session, oracle.random_case(0, most=120, weighted=True))
    exact = sum(pairs for _, pairs, _ in session.query("SEPARATION"))
    estimates = [
        sum(pairs for _, pairs, _ in session.query("SEPARATION SAMPLE 10 SEED $seed", seed=seed))
        for seed in range(60)
    ]
    assert np.std(estimates) > 0
    assert abs(np.mean(estimates) - exact) < 3 * np.std(estimates) / np.sqrt(len(estimates))


@pytest.mark.parametrize("strategy", ["broadcast", "messages"])
def test_spark_gives_the_same_sample_and_pairs(strategy, session, spark, monkeypatch):
    monkeypatch.setattr("kq.engine.algorithms.paths.plans.distances.batch_size", lambda graph: 4)
    edges = [(f"v{v}", f"v{v // 3}") for v in range(1, 12)]
    with kq.connect(backend="spark", spark=spark, strategy=strategy) as on_spark:
        for each in (session, on_spark):
            each.register("g", edges, directed=True)
        for query in ("SEPARATION SAMPLE 5 SEED 3", "ALL PAIRS WHERE source < 'v3' AND distance <= 2"):
            assert sorted(on_spark.query(query)) == sorted(session.query(query))
        assert len(list(on_spark.query("ALL PAIRS LIMIT 3"))) == 3
        [detail] = explained(on_spark, "ALL PAIRS", "likely size")
        # A busy machine may end the trial before its sample.
        assert detail in ("about 23 rows from 12 sources", "at most 132 rows")
