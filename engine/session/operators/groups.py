"""Places and runs FOR EACH: it splits the edge rows by a value, and analyses the graph of each group."""

import sys
from dataclasses import replace
from functools import cached_property, partial

import pyarrow as pa

from kq.engine.backends.local.groups.plan import KEY, Expression, GroupPlan, Step
from kq.engine.backends.local.groups.scheduling import GroupedAnalysis, GroupedRows
from kq.engine.backends.local.groups.splitting import SplitEdges
from kq.engine.backends.local.multigraph import Carried
from kq.engine.execution.forecast import forecast
from kq.engine.execution.rows import Rows
from kq.engine.session.operators.placed import Placed, Walker
from kq.engine.session.operators.types import DuckTypes
from kq.engine.store.catalog import GraphEntry
from kq.errors import Error
from kq.grammar.sql import Sql, quote_name
from kq.planner.help.explain import Steps
from kq.planner.optimizer import cost
from kq.planner.optimizer.placing import place_analysis
from kq.planner.plan.clauses import analyses_of
from kq.planner.plan.logical import Analysis
from kq.planner.plan.operators import Analyse, ForEach, Outputs
from kq.planner.plan.physical import Choice, Plan
from kq.planner.plan.programs import local_method, program_of
from kq.planner.plan.weights import weight_expression
from kq.planner.planning.scope import over_edges
from kq.planner.specs.algorithm import WEIGHTED_BY
from kq.planner.specs.loops import counts_loops
from kq.planner.specs.programs import IterateOptions
from kq.planner.specs.settings import BackendName, Device, Strategy
from kq.units import format_bytes

# An edge row in Arrow, its ends as numbers, and its place in the order of groups.
BYTES_PER_ROW = 80


def choose_backend(groups: ForEach, executor: Walker) -> Choice[BackendName]:
    subject, task = analyses_of(groups)[0].subject, executor.task
    entry = executor.known(subject)
    in_spark = entry is not None and entry.home is BackendName.SPARK
    return cost.choose_backend(
        BYTES_PER_ROW * (entry or subject).statistics.rows, in_spark, task.settings, task.machine
    )


class PlacedGroups(Placed):
    """On this machine."""

    def __init__(self, groups: ForEach, executor: Walker, choice: Choice[BackendName]) -> None:
        self._groups = groups
        self._analyses = analyses_of(groups)
        self._executor = executor
        self._workspace, self._task = executor.workspace, executor.task
        self._choice = choice
        self.backend = self._workspace.backend(choice.value)
        self._edges = f"{quote_name(self._analyses[0].subject.name.key)}.edges AS edges"
        self._cells: dict[str, str] = {}  # SQL over the edge rows, to the column that holds its values.

    def run(self) -> Rows:
        rows = self._compute()
        # A run in a Spark task, or one that a checkpoint spares, cannot say so itself.
        if any(each.analysis.options.is_estimate for each in self._analyses):
            self._task.accuracy = "estimated in each group"
        elif any(each.analysis.spec.heuristic for each in self._analyses):
            self._task.accuracy = "heuristic"
        return self._executor.select(
            Sql(f"SELECT * FROM {rows} AS kq_groups", self._groups.span), self.backend
        )

    def choices(self) -> Steps:
        options = (each.analysis.options for each in self._analyses)
        programs = (program_of(each) for each in options if isinstance(each, IterateOptions))
        methods = [("method in a group", local_method(each.why_not_compiled())) for each in programs]
        return [("backend", str(self._choice)), *methods]

    def forecast(self) -> Steps:
        task, memory = self._task, BYTES_PER_ROW * self._graph.statistics.rows
        if memory > task.machine.memory_limit:
            reason = f"a trial runs here, and the edge rows take about {format_bytes(memory)}"
            return [("forecast time", f"none: {reason}")]
        begin = partial(GroupedAnalysis, self._plan, self._local_rows().edges, task)
        is_local = self.backend is self._workspace.local
        forecast(
            begin, task, task.machine.threads if is_local else self._workspace.spark.cluster.cores
        ).record(task, memory)
        return [("groups", begin(task.runner).describe(is_local))]

    def _compute(self) -> str:
        """SQL for the rows of all the groups: a table, or a subquery over tables."""
        return self._executor.temporaries.table(self.backend, self._local_rows()).key

    @property
    def _graph(self) -> GraphEntry:
        return self._workspace.catalog.graph(self._analyses[0].subject.name)

    @cached_property
    def _plan(self) -> GroupPlan:
        steps = tuple(map(self._step, self._analyses, self._groups.body.outputs))
        options = [step.plan.analysis.options for step in steps]
        values = [value for each in options for name, value in each.given.items() if name != WEIGHTED_BY.name]
        expressions = {value.text: self._expression(value) for value in values if isinstance(value, Sql)}
        gives_back = any(step.plan.analysis.added_columns for step in steps)
        attributes = list(self._graph.statistics.edge_columns)[2:] if gives_back else []
        return GroupPlan(
            steps,
            self._graph.statistics,
            self._groups.key,
            expressions,
            tuple(self._column(quote_name(name)) for name in attributes),
            self._task.settings,
            self._workspace.registry,
            self._groups.unites,
        )

    def _step(self, analyse: Analyse, outputs: Outputs) -> Step:
        analysis, weights = analyse.analysis, None
        if analysis.weighted:
            weight = weight_expression(analysis)
            self._check(over_edges(self._graph.statistics, weight))
            value = f"CAST(({weight.text}) AS DOUBLE)"
            # Where a self-loop does not count, its weight may not even be computable.
            weights = self._column(
                value if counts_loops(analysis.options) else f"CASE WHEN source <> target THEN {value} END"
            )
        tables = {option: self._workspace.catalog.table(name) for option, name in analyse.operands.items()}
        rows = {
            option: self._workspace.parts(table)["rows"].table(self._task) for option, table in tables.items()
        }
        return Step(self._placed(analysis), outputs, rows, weights, self._carried(analysis))

    def _carried(self, analysis: Analysis) -> Carried | None:
        if not isinstance(analysis.options, IterateOptions):
            return None
        program, workspace, task = program_of(analysis.options), self._workspace, self._task
        listed = ", ".join(map(quote_name, ["id", *program.attributes]))
        vertices = Sql(f"SELECT {listed} FROM {quote_name(program.graph)}.vertices", analysis.span)
        tables = {
            (entry.key, part): rows.table(task)
            for entry in workspace.catalog.read_by(*program.written)
            for part, rows in workspace.parts(entry).items()
        }
        attributes, seed = self._executor.select(vertices).table(task) if program.attributes else None, None
        if workspace.local.database.seed.decides(program.written):
            with workspace.local.database.cursor(task, program.written) as cursor:
                [(seed,)] = cursor.run("SELECT random()")
        return Carried(attributes, tables, seed)

    def _placed(self, analysis: Analysis) -> Plan:
        """As for one machine with room enough, since each group is checked against the memory later."""
        task, workspace = self._task, self._workspace
        device = task.settings.device if self.backend is workspace.local else Device.CPU
        return place_analysis(
            analysis,
            self._graph.statistics,
            False,
            replace(task.settings, backend=BackendName.LOCAL, strategy=Strategy.AUTO, device=device),
            replace(task.machine, memory_limit=sys.maxsize),
            lambda: workspace.spark.cluster_resources(task),
        )

    def _expression(self, value: Sql) -> Expression:
        self._check(over_edges(self._graph.statistics, value))
        alone = Sql(f"SELECT ({value.text}) AS value", value.span)
        try:
            self._check(alone)
        except Error:
            return Expression(self._column(value.text), None)
        return Expression(None, self._executor.select(alone).table(self._task).column(0).combine_chunks())

    def _check(self, query: Sql) -> None:
        DuckTypes(self._workspace, self._task).of_sql(query, self._workspace.catalog.schemas())

    def _column(self, value: str) -> str:
        return self._cells.setdefault(value, f"kq_value_{len(self._cells)}")

    def _edge_rows(self, key: str, rows: str) -> Sql:
        cells = "".join(f", ({value}) AS {name}" for value, name in self._cells.items())
        return Sql(f"SELECT source, target, ({key}) AS {KEY}{cells} FROM {rows}", self._groups.value.span)

    def _local_rows(self) -> GroupedRows:
        task, plan = self._task, self._plan
        query = self._edge_rows(self._groups.value.text, self._edges)
        rows = self._executor.select(
            query, self.backend if self.backend is self._workspace.local else None
        ).table(task)
        task.reserve(BYTES_PER_ROW * self._graph.statistics.rows)
        return GroupedRows(plan, SplitEdges(rows), self._schema(rows.schema.field(KEY).type))

    def _schema(self, key_type: pa.DataType) -> pa.Schema:
        empty = self._workspace.local.empty(self._groups.columns).table(self._task)
        return empty.schema.set(0, pa.field(self._groups.key, key_type))
