"""Places and runs SQL, an analysis, a join of analyses, and the clauses above any of them."""

import pyarrow as pa

from kq.engine.backends.base import Backend
from kq.engine.execution.rows import ArrowRows, Rows
from kq.engine.io.arrays import text_array
from kq.engine.session.operators.placed import Placed, Walker
from kq.engine.store.catalog import Entry
from kq.grammar.pivots import has_pivot
from kq.grammar.sql import Sql
from kq.planner.help.explain import Steps, describe_placement
from kq.planner.optimizer.placing import place_analysis
from kq.planner.plan.clauses import Clauses, joined
from kq.planner.plan.operators import Analyse, Join, Materialize, Select, Values
from kq.planner.specs.settings import BackendName, Strategy


class PlacedValues(Placed):
    def __init__(self, values: Values, executor: Walker) -> None:
        self._values = values
        self.backend = executor.workspace.local

    def run(self) -> Rows:
        return ArrowRows(pa.Table.from_arrays([text_array(self._values.texts)], list(self._values.columns)))


class PlacedSelect(Placed):
    def __init__(self, select: Select, executor: Walker) -> None:
        self._select = select
        self._executor = executor
        workspace, query = executor.workspace, select.query
        self._only_here = ""
        if has_pivot(query):
            self._only_here = "only DuckDB runs PIVOT"
        elif workspace.local.database.seed.decides([query]):
            self._only_here = "only DuckDB's random numbers follow setseed"
        self.backend = (
            workspace.local if self._only_here else workspace.holder(workspace.catalog.read_by(query))
        )

    def run(self) -> Rows:
        return self._executor.select(self._select.query, self.backend)

    def choices(self) -> Steps:
        reason = (
            "the data is already in Spark" if self.backend.name is BackendName.SPARK else "DuckDB runs SQL"
        )
        return [("backend", f"{self.backend.name}: {self._only_here or reason}")]


class PlacedAnalysis(Placed):
    def __init__(self, analyse: Analyse, executor: Walker) -> None:
        self._analyse = analyse
        self._executor = executor
        self._workspace, self._task = workspace, task = executor.workspace, executor.task
        subject = executor.known(analyse.subject)
        self._plan = place_analysis(
            analyse.analysis,
            (subject or analyse.subject).statistics,
            subject is not None and subject.home is BackendName.SPARK,
            task.settings,
            task.machine,
            lambda: workspace.spark.cluster_resources(task),
        )
        self.backend = workspace.backend(self._plan.backend.value)
        self.strategy = self._plan.strategy.value if self._plan.strategy else ""

    def run(self) -> Rows:
        return self.backend.analyse(self._plan, self._begin(), self._task)

    def choices(self) -> Steps:
        return describe_placement(self._plan)

    def forecast(self) -> Steps:
        self.backend.forecast(self._plan, self._begin(), self._task)
        return []

    def _begin(self) -> Entry:
        analysis, task = self._analyse.analysis, self._task
        self._workspace.gather(self.backend, self._workspace.catalog.read_by(*self._analyse.reads), task)
        task.runner.shortcut = analysis.spec.shortcut
        task.runner.advance(analysis.title, 0, None)
        return self._executor.entry(self._analyse.subject)


class PlacedJoin(Placed):
    def __init__(self, join: Join, executor: Walker) -> None:
        self._join = join
        self._executor = executor
        # All are placed now, so that none is refused after another's work is done.
        self._parts = list(map(executor.place, join.relations))
        self.backend = self._parts[0].backend

    @property
    def label(self) -> str:
        return ", ".join(dict.fromkeys(part.label for part in self._parts))

    def run(self) -> Rows:
        join, executor = self._join, self._executor
        if len(self._parts) == 1:
            rows = self._parts[0].run()
            if list(join.outputs[0].items()) == [(name, name) for name in join.relations[0].columns]:
                return rows
            if renamed := rows.with_columns(join.outputs[0]):
                return renamed
            tables = [executor.temporaries.table(self.backend, rows).key]
        else:
            names = [each.name.key if isinstance(each, Materialize) else "" for each in join.analyses]
            tables = [
                executor.keep(*each).key for each in zip(join.relations, self._parts, names, strict=True)
            ]
        return executor.select(
            Sql(f"SELECT * FROM {joined(join, tables)} AS kq_joined", join.span), self.backend
        )


class PlacedClauses(Placed):
    def __init__(self, clauses: Clauses, executor: Walker) -> None:
        self._clauses = clauses
        self._executor = executor
        self._source = executor.place(clauses.source)
        self.backend = self._source.backend

    @property
    def label(self) -> str:
        return self._source.label

    def run(self) -> Rows:
        clauses, executor = self._clauses, self._executor
        if clauses.written and Strategy.MESSAGES in self.label:
            # Spark may refuse them, which it should do before the work.
            gather_for(clauses, self.backend, executor)
            executor.workspace.spark.check_clauses(clauses, executor.task)
        rows = self._source.run()
        backend = executor.workspace.backend(rows.home)
        gather_for(clauses, backend, executor)
        return backend.finish(rows, clauses, executor.task)

    def choices(self) -> Steps:
        return self._source.choices()

    def forecast(self) -> Steps:
        return self._source.forecast()


def gather_for(clauses: Clauses, backend: Backend, executor: Walker) -> None:
    """Give a back end the attributes and tables that some clauses read."""
    workspace, graph = executor.workspace, [clauses.attributes.subject.name] if clauses.attributes else []
    workspace.gather(backend, workspace.catalog.read_by(*graph, *clauses.written), executor.task)
