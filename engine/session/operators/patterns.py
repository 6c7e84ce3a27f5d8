"""Places and runs a MATCH. Its joins are ordered here, by what is measured of the graph."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial

from kq.engine.algorithms.patterns.index import PatternIndex
from kq.engine.algorithms.patterns.local import LocalMatches
from kq.engine.algorithms.patterns.previews import forecast_kernels
from kq.engine.algorithms.patterns.selecting import ElementFinder
from kq.engine.algorithms.patterns.values import Evaluator
from kq.engine.execution.rows import Rows
from kq.engine.execution.runner import LONG_JOB_SECONDS
from kq.engine.session.operators.placed import Placed, Walker
from kq.engine.store.catalog import Entry, GraphEntry
from kq.notices import inform, warn
from kq.planner.binding.id_literals import type_query
from kq.planner.binding.patterns.spellings import ids_with_keys, missing_space, unknown_names
from kq.planner.help.explain import Steps
from kq.planner.help.explain_patterns import explain_steps
from kq.planner.optimizer import cost
from kq.planner.optimizer.patterns import placing
from kq.planner.optimizer.patterns.demands import Context
from kq.planner.optimizer.patterns.estimates import Estimates
from kq.planner.optimizer.patterns.planning import blocks_in, plan_steps
from kq.planner.optimizer.patterns.unmeasured import plan_unmeasured
from kq.planner.plan import operators
from kq.planner.plan.patterns.logical import Pattern, ResolvedMatch
from kq.planner.plan.patterns.physical import Step
from kq.planner.plan.patterns.sizes import Sizes
from kq.planner.plan.physical import Choice
from kq.planner.specs.settings import BackendName, Strategy
from kq.units import format_seconds

_SHORTCUT = "Bound its lengths, anchor it at an id, or ask for LIMIT, DISTINCT or SHORTEST."
# A statement that is estimated at more nanoseconds than this has its SQL checked before the work.
_WORTH_CHECKING = 200_000_000


class PlacedPattern(Placed):
    def __init__(self, pattern: operators.Pattern, executor: Walker) -> None:
        self._pattern = pattern
        self._executor = executor
        self._workspace, self._task = workspace, task = executor.workspace, executor.task
        entry = executor.known(pattern.subject)
        graph = entry.statistics if isinstance(entry, GraphEntry) else pattern.subject.graph
        in_spark = entry is not None and entry.home is BackendName.SPARK
        self._backend = cost.choose_backend(placing.index_bytes(graph), in_spark, task.settings, task.machine)
        self.backend, self._strategy = workspace.backend(self._backend.value), None
        self._is_checked = self._may_move = False
        if self._backend.value is BackendName.SPARK:
            choose = partial(
                placing.choose_strategy, graph, task.settings, workspace.spark.cluster_resources(task)
            )
            is_here = entry is not None and BackendName.LOCAL in entry.held
            self._strategy = choose(reads_little=not is_here and placing.stays_near_ids(pattern.query))
            self._may_move = choose().value is Strategy.BROADCAST
            self.strategy = self._strategy.value

    def run(self) -> Rows:
        (steps, sizes), task, written = self._planned, self._task, self._pattern.expressions
        nanoseconds = sum(block.cost for block in blocks_in(steps))
        if nanoseconds > _WORTH_CHECKING:
            self._pattern.describe()
        seconds = nanoseconds / 1e9 / task.machine.threads
        if seconds > 60 * LONG_JOB_SECONDS and self._pattern.query.returned.limit is None:
            time = format_seconds(seconds) if seconds < 1e8 else "years"
            warn(f"By a rough estimate, this MATCH will take {time}. {_SHORTCUT}")
        if self._strategy:
            from kq.engine.algorithms.patterns.spark import run_on_spark

            with self._moving_if_refused():
                # The kernels' conditions never reach Spark, but EXPLAIN cannot tell which those are.
                if self._may_move and any(each.names() & {"select", "from"} for each in written):
                    self._check_on_spark()
                return run_on_spark(steps, self._entry, sizes, written, self._workspace.spark, task)
            inform(f"This MATCH runs on the driver, since {self._backend.reason}.")
        steps, finder = self._planned
        assert isinstance(finder, ElementFinder)
        return LocalMatches(steps, self._entry, self._workspace.local.database, written, finder)

    def choices(self) -> Steps:
        strategy = self._strategy or "none: only Spark has strategies"
        doubt = ", unless its SQL proves to need the driver" * (self._may_move and not self._is_checked)
        return [("backend", f"{self._backend}{doubt}"), ("strategy", str(strategy))]

    def forecast(self) -> Steps:
        if self._strategy:
            with self._moving_if_refused():
                self._check_on_spark()
        (steps, sizes), task = self._planned, self._task
        finder = sizes if isinstance(sizes, ElementFinder) else None
        cores = self._workspace.spark.cluster.cores if self._strategy else task.machine.threads
        if forecast := forecast_kernels(steps, finder, cores, task):
            forecast.record(task, placing.index_bytes(self._entry.statistics))
        return list(explain_steps(steps))

    def _check_on_spark(self) -> None:
        from kq.engine.algorithms.patterns.spark import check_on_spark

        self._workspace.gather(self.backend, self._reads, self._task)
        joins, written = plan_unmeasured(self._pattern.query), self._pattern.expressions
        check_on_spark(joins, self._entry, written, self._workspace.spark, self._task)

    @contextmanager
    def _moving_if_refused(self) -> Iterator[None]:
        """If Spark cannot run the SQL and the driver can hold the graph, the statement is placed there."""
        from kq.engine.backends.spark.tables.selecting import Untranslatable

        self._is_checked = True
        try:
            yield
        except Untranslatable as refusal:
            if not self._may_move:
                raise
            if self.strategy == Strategy.MESSAGES:
                vars(self).pop("_planned", None)
            self._backend = Choice(BackendName.LOCAL, refusal.message)
            self.backend, self._strategy, self.strategy = self._workspace.local, None, ""

    @property
    def _entry(self) -> GraphEntry:
        return self._workspace.catalog.graph(self._pattern.subject.name)

    @property
    def _reads(self) -> Sequence[Entry]:
        return self._workspace.catalog.read_by(self._pattern.subject.name, *self._pattern.expressions)

    @cached_property
    def _planned(self) -> tuple[Sequence[Step], Sizes]:
        """The sizes are those of a finder if the kernels can run."""
        workspace, task, query = self._workspace, self._task, self._pattern.query
        reads = self._reads
        workspace.gather(self.backend, reads, task)
        sizes: Sizes
        if self.strategy == Strategy.MESSAGES:
            from kq.engine.algorithms.patterns.spark import SparkSizes

            is_far = not placing.stays_near_ids(query)
            finder, sizes = (
                None,
                SparkSizes.of(self._entry, self._pattern.span, workspace.spark, task, with_degrees=is_far),
            )
        else:
            workspace.gather(workspace.local, reads, task)
            index = PatternIndex(self._entry, workspace.local.database, task)
            finder = sizes = ElementFinder(
                index, measures=task.settings.optimizer and not _is_anchored(query)
            )
        self._check_spellings(sizes)
        has_loops = self._entry.statistics.self_loops > 0
        task.runner.shortcut = _SHORTCUT
        optimize = task.settings.optimizer
        values = Evaluator(finder) if finder and optimize and not self._strategy else None
        return plan_steps(
            query, Context(Estimates(sizes), has_loops, finder is not None, optimize, values)
        ), sizes

    def _check_spellings(self, sizes: Sizes) -> None:
        query = self._pattern.query
        labels, types, keys = query.labels, query.types, dict(query.keys)
        warnings = [
            *(unknown_names("vertex", "label", labels, sizes.labels) if labels else ()),
            *(unknown_names("edge", "type", types, sizes.types) if types else ()),
        ]
        if keys:
            found = type_query(
                ids_with_keys(self._entry.key, keys, self._pattern.span), self._workspace.catalog.schemas()
            )
            ids = set(self._executor.select(found).table(self._task).column(0).to_pylist())
            for key, span in keys.items():
                if error := missing_space(key, span, ids, dict(labels)):
                    raise error
        for warning in warnings:
            warn(warning)


def _is_anchored(query: ResolvedMatch) -> bool:
    patterns = (clause for clause in query.clauses if isinstance(clause, Pattern))
    return any(each.ids is not None for pattern in patterns for each in pattern.expressions)
