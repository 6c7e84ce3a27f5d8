"""One corpus of queries and answers: all of it locally, and a sample on Spark and over Connect."""

import re
from pathlib import Path

import pytest

import kq
from kq.planner.specs.algorithm import Algorithm
from kq.planner.specs.families import ALGORITHMS, family_of
from kq.planner.specs.settings import Strategy
from tests.corpus import check, read_cases
from tests.sampling import sample

CASES = [case for path in sorted(Path(__file__).with_name("cases").glob("*.kq")) for case in read_cases(path)]
_LONGEST_NAME_FIRST = sorted({spec.name for spec in ALGORITHMS}, key=len, reverse=True)
_ANALYSIS = re.compile(rf"\b({'|'.join(_LONGEST_NAME_FIRST)})\b(?=([^;]*))")


def analyses(case):
    """The specs that a case names in capitals, each with the options that follow it."""
    for name, rest in _ANALYSIS.findall(case.query):
        words = set(re.findall(r"\w+", rest))
        variants = [spec for spec in ALGORITHMS if spec.name == name and set(spec.variant.split()) <= words]
        if spec := max(variants, key=lambda spec: len(spec.variant), default=None):
            yield spec, [option.name for option in spec.options.declared() if option.name in rest]


def strategies(case):
    """The settings worth trying. STATS has only `messages`, and uses that under any."""
    offered = [spec.strategies for spec, _ in analyses(case)]
    both = any(len(each) > 1 for each in offered) and all(Strategy.MESSAGES in each for each in offered)
    return [Strategy.BROADCAST, Strategy.MESSAGES][: 1 + both]


def plans(run):
    """What a run checks: an answer or an error of its file, and each analysis under its strategy."""
    case, strategy = run
    yield case.name.partition(":")[0], bool(case.error)
    for spec, _ in analyses(case) if case.rows else ():
        yield spec, strategy if strategy in spec.strategies else spec.strategies[0]


def plans_and_options(run):
    """A `messages` plan has its own code for options and arcs, where `broadcast` calls the local kernel."""
    case, strategy = run
    yield from plans(run)
    for spec, options in analyses(case) if case.rows else ():
        if strategy is Strategy.MESSAGES or Strategy.BROADCAST not in spec.strategies:
            directed = bool(re.search(r"\bDIRECTED\b", case.query))
            yield from ((spec, "option", option) for option in [*options, directed])


def remote_plans(run):
    """The plans are those of classic Spark, so one of each family under each strategy is enough."""
    for what, how in plans(run):
        if isinstance(what, Algorithm):
            yield family_of(what), how
        elif not run[0].error:
            yield what


def title(run):
    return f"{run[0].name}-{run[1]}"


def over(runs):
    return pytest.mark.parametrize(("case", "strategy"), runs, ids=map(title, runs))


RUNS = [(case, strategy) for case in CASES if not case.local_only for strategy in strategies(case)]
ON_SPARK = sample(RUNS, 20, plans_and_options, title)
OVER_CONNECT = sample(RUNS, 100, remote_plans, lambda run: f"Connect {title(run)}")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("case", CASES, ids=[case.name for case in CASES])
@pytest.mark.parametrize("optimizer", ["on", "off"])
def test_local(case, optimizer):
    with kq.connect(backend="local", optimizer=optimizer) as session:
        check(case, session)


def test_each_analysis_runs_on_spark_under_each_of_its_strategies():
    covered = {plan for run in ON_SPARK for plan in plans(run)}
    wanted = [(spec, strategy) for spec in ALGORITHMS for strategy in spec.strategies]
    assert [f"{spec.title}: {strategy}" for spec, strategy in wanted if (spec, strategy) not in covered] == []


@over(ON_SPARK)
def test_spark(case, strategy, spark):
    with kq.connect(backend="spark", spark=spark, strategy=strategy.value) as session:
        check(case, session)


@over(OVER_CONNECT)
def test_connect(case, strategy, connect_cluster, monkeypatch):
    # Each new session on the server would start its own Python workers.
    monkeypatch.setattr("kq.engine.backends.spark.backend.open_cluster", lambda *_: connect_cluster)
    monkeypatch.setattr(connect_cluster, "close", lambda: None)
    with kq.connect(backend="spark", spark=connect_cluster.shared, strategy=strategy.value) as session:
        check(case, session)
