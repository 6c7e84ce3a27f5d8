"""EXPLAIN: prints a tree of operators, innermost first, with what a forecast or a full run adds to each part."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import psutil
import pyarrow as pa

from kq.engine.execution.task import Cost
from kq.engine.session.listings import text_table
from kq.engine.session.operators.executor import Executor, is_plain_sql
from kq.engine.session.operators.temporaries import without_temporaries
from kq.planner.help.explain import Steps, describe_rules, describe_subject, stages
from kq.planner.plan.clauses import Clauses, analyses_of
from kq.planner.plan.operators import (
    Derive,
    Described,
    ForEach,
    Join,
    Materialize,
    Named,
    Operator,
    Pattern,
    Relation,
    Repeat,
    Select,
    Write,
)
from kq.units import format_bytes, format_seconds

_SAMPLE_SECONDS = 0.01


def explain(root: Operator, executor: Executor, analyze: bool) -> pa.Table:
    """With `analyze` the query runs, and its rows are counted but go nowhere."""
    rows = root.input if isinstance(root, Write) else root
    assert isinstance(rows, Relation)
    printer, task = _Printer(executor, analyze), executor.task
    steps = printer.temporaries(rows)
    own = printer.relation(rows, root)
    if analyze:
        with printer.measuring():
            count = sum(map(len, executor.place(rows).run().batches(task)))
        task.steps["measured rows"] = f"{count:,}"
    task.accuracy = ""
    steps += printer.with_findings(own)
    return text_table(
        ("step", "detail"), [(step, without_temporaries(text, root.span)) for step, text in steps]
    )


class _Printer:
    """Without `analyze` it computes only plain SQL and graphs, which the forecast of an analysis needs."""

    def __init__(self, executor: Executor, analyze: bool) -> None:
        self._executor = executor
        self._task = executor.task
        self._analyze = analyze
        self._shown: set[str] = set()

    def temporaries(self, operator: Operator) -> Steps:
        steps: Steps = []
        for each in operator.temporaries():
            if each.name.key not in self._shown:
                self._shown.add(each.name.key)
                steps += self._temporary(each)
        return steps

    def relation(self, rows: Relation, root: Operator | None = None) -> Steps:
        if isinstance(rows, Described):
            rows.describe()
        return [*self._subjects(rows), ("plan", stages(root or rows)), *self._placement(rows)]

    def with_findings(self, steps: Steps) -> Steps:
        """The steps, and those that a forecast or a run has left in the task, which it takes out."""
        added = dict(self._task.steps)
        self._task.steps.clear()
        return [*((step, added.pop(step, detail)) for step, detail in steps), *added.items()]

    @contextmanager
    def measuring(self) -> Iterator[None]:
        began = time.monotonic()
        with watching_memory() as peak:
            yield
        self._task.steps["measured time"] = format_seconds(time.monotonic() - began)
        self._task.steps["measured memory"] = f"{format_bytes(peak[0])} at the peak of this whole process"

    def _temporary(self, named: Named) -> Steps:
        steps = self.temporaries(named)
        is_computed = self._analyze or is_plain_sql(named)
        if isinstance(named, Derive) or not named.name.text:
            if is_computed:
                self._executor.entry(named)
            if not isinstance(named, Derive):
                return steps
            return [("unnamed graph", named.name.text), *_indented([*steps, self._subject(named.parent)])]
        assert isinstance(named, Materialize)
        own = self.relation(named.input)
        if self._analyze:
            with self.measuring():
                self._task.steps["measured rows"] = f"{self._executor.entry(named).statistics.rows:,}"
        elif is_computed:
            self._executor.entry(named)
        text = named.name.text + ", computed once for all that read it" * named.is_shared
        return [("subquery", text), *_indented([*steps, *self.with_findings(own)])]

    def _first_run(self, repeat: Repeat) -> Steps:
        """Leaves in the task the forecasts of what each run does."""
        body, forecasts = repeat.body, self._task.forecasts
        if not repeat.count:
            return []
        shared = [each for each in body.walk() if isinstance(each, Named) and each.name.key in repeat.shared]
        once = self.temporaries(Operator(repeat.span, needs=tuple(shared)))
        forecasts.clear()
        began = time.monotonic()
        own = self.temporaries(body)
        if repeat.replans and all(map(self._executor.known, body.temporaries())):
            forecasts[:] = [Cost(time.monotonic() - began, False, 0)]
        own += self.with_findings(self._placement(body))
        return [*once, ("first run", stages(body)), *_indented(own)]

    def _subjects(self, rows: Relation) -> Steps:
        if isinstance(rows, Select):
            reads = self._executor.workspace.catalog.read_by(rows.query)
            return [
                describe_subject(each.name, each.statistics)
                for each in reads
                if not each.key.startswith("kq_")
            ]
        return [self._subject(rows.subject if isinstance(rows, Pattern) else analyses_of(rows)[0].subject)]

    def _subject(self, named: Named) -> tuple[str, str]:
        entry = self._executor.known(named)
        return describe_subject(named.name.text, (entry or named).statistics, is_size_known=entry is not None)

    def _placement(self, rows: Relation) -> Steps:
        clauses = Clauses.of(rows)
        source = clauses.source
        ruled: list[Relation] = []
        if isinstance(source, ForEach):
            ruled = [
                source.body,
                *(each for part in source.body.relations for each in Clauses.of(part).operators),
            ]
        steps = describe_rules(rule for each in (*reversed(clauses.operators), *ruled) for rule in each.rules)
        if isinstance(source, Join):
            for part in source.relations:
                steps += [("analysis", stages(part)), *_indented(self.with_findings(self._placement(part)))]
            return steps
        if isinstance(source, Repeat):
            steps += self._first_run(source)
            placed = self._executor.place(rows)
            return [*steps, *placed.choices(), *placed.forecast()]
        placed = self._executor.place(rows)
        if all(map(self._executor.known, rows.temporaries())):
            return [*steps, *placed.forecast(), *placed.choices()]
        if not isinstance(source, Select):
            self._task.steps["forecast time"] = "none until its subqueries have run"
        return steps + placed.choices()


def _indented(steps: Steps) -> Steps:
    return [(f"  {step}", detail) for step, detail in steps]


@contextmanager
def watching_memory() -> Iterator[list[int]]:
    process = psutil.Process()
    peak = [process.memory_info().rss]
    ended = threading.Event()

    def watch() -> None:
        while not ended.wait(_SAMPLE_SECONDS):
            peak[0] = max(peak[0], process.memory_info().rss)

    threading.Thread(target=watch, name="kq-memory", daemon=True).start()
    try:
        yield peak
    finally:
        ended.set()
