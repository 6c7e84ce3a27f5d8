import logging
import re

import pytest

import kq
from kq.udfs.centrality.betweenness import job

RING = [(v, (v + 1) % 30) for v in range(30)]


def test_the_samples_and_the_bound_are_reported(session, caplog):
    session.register("g", RING)
    with caplog.at_level(logging.INFO, "kq"):
        scores = dict(session.query("BETWEENNESS EPSILON 0.03 DELTA 0.05 NORMALIZED"))
    samples, bound = re.search(r"([\d,]+) samples .* bound of ([\d.]+) .* 0\.95", caplog.text).groups()
    assert int(samples.replace(",", "")) > 1000
    assert scores == pytest.approx(dict(session.query("BETWEENNESS NORMALIZED")), abs=float(bound))
    assert float(bound) <= 0.03


def test_explain_reports_no_samples_until_they_are_drawn(session):
    session.register("g", RING)
    assert "measured samples" not in dict(session.query("EXPLAIN BETWEENNESS EPSILON 0.1"))
    assert "error bound" in dict(session.query("EXPLAIN ANALYZE BETWEENNESS EPSILON 0.1"))["measured samples"]


def test_exact_scores_that_come_sooner_use_the_reductions(session, monkeypatch):
    monkeypatch.delattr(job.BrandesJob, "of")
    session.register("g", [(v, v + 1) for v in range(99)])
    assert dict(session.query("BETWEENNESS EPSILON 1e-9")) == {v: v * (99 - v) for v in range(100)}


def test_spark_draws_the_same_samples_and_refuses_messages(session, spark):
    query = "BETWEENNESS EPSILON 0.1 SEED 5"
    session.register("g", RING)
    with kq.connect(backend="spark", spark=spark) as distributed:
        distributed.register("g", RING)
        assert list(distributed.query(query)) == list(session.query(query))
        with pytest.raises(kq.Error, match=r"EPSILON.*messages|messages.*EPSILON"):
            distributed.query(f"SET strategy = 'messages'; {query}")
