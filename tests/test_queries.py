"""Every file in queries/ runs, and gives the same rows on both back ends."""

from pathlib import Path

import pytest

import kq
from kq.grammar.source import Source
from kq.notices import Notices
from tests.agreement import assert_results_agree

ROOT = Path(__file__).resolve().parent.parent
# The parameters of each file. A path is under the public data sets, unless it is the project's own graph.
PARAMETERS = {
    "daily.kq": {"today": "queries/data/payments-day-2.csv", "day": "2025-03-04"},
    "daily_setup.kq": {},
    "laundering.kq": {
        "path": "temporal/amlsim-transactions.csv.gz",
        "accounts": "temporal/amlsim-accounts.csv.gz",
    },
    "link_prediction.kq": {"path": "lesmis"},
    "livejournal.kq": {"path": "graphs/soc-LiveJournal1-10000.tsv", "last_id": 300},
    "network_paper.kq": {"path": "formats/football.gml"},
    "pubmed.kq": {"path": "text/pubmed_result.xml"},
    "risk.kq": {
        "path": "temporal/amlsim-transactions.csv.gz",
        "accounts": "temporal/amlsim-accounts.csv.gz",
    },
    "roles.kq": {"path": "lesmis"},
    "six_degrees.kq": {"path": "lesmis", "user": "Myriel"},
    "tour.kq": {},
    "trading_rings.kq": {"path": "graphs/soc-sign-bitcoinotc.csv.gz"},
    "yearly_brokers.kq": {"path": "graphs/soc-sign-bitcoinotc.csv.gz"},
}
# What has run before a file, in the same database.
EARLIER = {"daily.kq": ["daily_setup.kq"]}


@pytest.fixture(params=sorted(file.name for file in (ROOT / "queries").glob("*.kq")))
def run(request, tmp_path, monkeypatch, lesmis):
    (tmp_path / "queries").symlink_to(ROOT / "queries")
    monkeypatch.chdir(tmp_path)
    parameters = dict(PARAMETERS[request.param])
    if path := parameters.get("path"):
        parameters["path"] = lesmis if path == "lesmis" else request.getfixturevalue("shared_data") / path
    if accounts := parameters.get("accounts"):
        parameters["accounts"] = request.getfixturevalue("shared_data") / accounts
    names = [*EARLIER.get(request.param, ()), request.param]
    texts = {name: (ROOT / "queries" / name).read_text(encoding="utf-8") for name in names}
    # Three rewired graphs test as much as a hundred do.
    sources = [
        Source(text.replace("IN (FROM range(100))", "IN (0, 1, 2)"), name) for name, text in texts.items()
    ]

    def rows_on(**settings):
        with kq.connect(**settings) as session:
            return [
                (result.columns, list(kq.Result(result, Notices())))
                for result in map(session._driver.execute, session._driver.prepare(sources, parameters))
                if result.columns
            ]

    return rows_on


def test_locally(run):
    results = run(backend="local")
    assert results
    assert all(rows for _, rows in results)


def test_on_spark(run, spark):
    for (columns, rows), (spark_columns, spark_rows) in zip(
        run(backend="local"), run(backend="spark", spark=spark), strict=True
    ):
        assert spark_columns == columns
        assert_results_agree(columns, rows, spark_rows)
