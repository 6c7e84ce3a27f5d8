"""What can be told of a MATCH before it runs: the columns that it gives, and its time."""

from collections.abc import Sequence
from typing import NoReturn

from kq.engine.algorithms.patterns.counting import Counter
from kq.engine.algorithms.patterns.listing import listing
from kq.engine.algorithms.patterns.relations import Subject
from kq.engine.algorithms.patterns.selecting import ElementFinder
from kq.engine.algorithms.patterns.steps import Steps
from kq.engine.backends.relational import ROW, Kept, Relational
from kq.engine.execution.forecast import Forecast, forecast
from kq.engine.execution.task import Task
from kq.grammar.sql import no_rows
from kq.planner.optimizer.patterns.planning import blocks_in
from kq.planner.plan.logical import Hints
from kq.planner.plan.patterns.physical import Block, Method, Partials, Step, enough_rows
from kq.planner.plan.statistics import GraphStatistics
from kq.udfs.runtime.threads import ThreadRunner


def without_rows(steps: Sequence[Step], graph: GraphStatistics) -> str:
    """One query that has all the SQL of the steps, over an empty graph. They are all joins."""
    on = _Unevaluated()
    subject = Subject(on, graph, f"({no_rows(graph.vertex_columns)})", f"({no_rows(graph.edge_columns)})")
    sql = Steps(subject, None).run(steps).sql
    tables = f"WITH {', '.join(on.definitions)} " if on.definitions else ""
    return f"{tables}SELECT * FROM ({sql}) AS t"


class _Unevaluated(Relational):
    """Gathers what would be kept, as common table expressions."""

    def __init__(self) -> None:
        self.definitions: list[str] = []

    def keep(self, sql: str, *, by: str = "", counting: str = "") -> Kept:
        name = f"kq_kept_{len(self.definitions)}"
        self.definitions.append(f"{name} AS ({sql})")
        return Kept(name, 0)

    def numbered(self, relation: str) -> str:
        return f"(SELECT *, CAST(0 AS BIGINT) AS {ROW} FROM {relation})"

    def _ignore(self, *_: object, **__: object) -> None:
        pass

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise AssertionError("Planning reads no rows.")

    release = report = _ignore
    update = first = fetch = put = columns = embed = _refuse


def forecast_kernels(
    steps: Sequence[Step], finder: ElementFinder | None, cores: int, task: Task
) -> Forecast | None:
    """A trial of the first block, if the kernels run it, and the planner's estimate of the others."""
    first = steps[0].parts[0].steps[0] if isinstance(steps[0], Partials) else steps[0]
    if finder is None or not isinstance(first, Block) or first.method not in (Method.COUNT, Method.LIST):
        return None
    trial = forecast(lambda runner: _Trial(first, finder, runner, enough_rows(steps)), task, cores)
    others = sum(block.cost for block in blocks_in(steps) if block is not first)
    return trial._replace(seconds=trial.seconds + others / 1e9 / cores)


class _Trial:
    is_forecast = True

    def __init__(self, block: Block, finder: ElementFinder, runner: ThreadRunner, limit: int | None) -> None:
        self.hints = Hints(limit=limit)
        self._block = block
        self._finder = finder
        self._counter = Counter(finder, lambda job, _: runner.total(job))

    def compute(self) -> object:
        if count := self._block.count:
            return self._counter.counts(count)
        return listing(self._block, None, self._finder, self._counter, is_local=True).job
