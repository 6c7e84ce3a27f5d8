"""MATCH on Spark. Under `messages` a pattern is joins and supersteps, and under `broadcast` it is the kernels' jobs."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

from kq.engine.algorithms.patterns.distributed import DistributedSteps, Scanning
from kq.engine.algorithms.patterns.kernels import Kernels
from kq.engine.algorithms.patterns.listing import Listed
from kq.engine.algorithms.patterns.relations import Subject
from kq.engine.algorithms.patterns.scans import labels_as_text, type_as_text
from kq.engine.algorithms.patterns.selecting import ElementFinder
from kq.engine.backends.relational import ROW, Kept
from kq.engine.backends.spark.backend import SparkBackend
from kq.engine.backends.spark.cluster import settings
from kq.engine.backends.spark.graph.broadcast import BroadcastRunner
from kq.engine.backends.spark.graph.supersteps import Supersteps
from kq.engine.backends.spark.tables.carriers import changed_types, declared
from kq.engine.backends.spark.tables.numbering import with_row_numbers
from kq.engine.backends.spark.tables.transfer import SparkRows, upload
from kq.engine.execution.task import Task
from kq.engine.store.catalog import GraphEntry
from kq.grammar.patterns.tree import Arrow
from kq.grammar.source import Span
from kq.grammar.sql import Sql, no_rows
from kq.planner.optimizer.patterns.placing import FEW_ROWS
from kq.planner.plan.patterns.logical import Labels
from kq.planner.plan.patterns.physical import Selection, Step, enough_rows
from kq.planner.plan.patterns.sizes import Degrees, Sizes, label_attribute, labels_in, type_attribute
from kq.udfs.patterns.count_job import CoreCount
from kq.udfs.runtime.arrays import Ints

# Fewer take less time than the further joins that orienting a cycle needs.
MANY_WEDGES = 5_000_000


def run_on_spark(
    steps: Sequence[Step],
    entry: GraphEntry,
    sizes: Sizes,
    written: Sequence[Sql],
    backend: SparkBackend,
    task: Task,
) -> SparkRows:
    """If `sizes` is a finder, the kernels run on the executors."""
    size = entry.statistics.rows + entry.statistics.vertices
    with backend.steps(task, size) as supersteps:
        subject = _subject(entry, written, backend, supersteps)
        kernels = (
            SparkKernels(supersteps, task, sizes, enough_rows(steps))
            if isinstance(sizes, ElementFinder)
            else None
        )
        has_hubs = isinstance(sizes, SparkSizes) and sizes.has_hubs
        scanning = _scanning(supersteps) if entry.statistics.rows > FEW_ROWS else None
        sql = DistributedSteps(subject, kernels, scanning, has_hubs=has_hubs).run(steps).sql
        frame, types = supersteps.frame(sql), supersteps.translate(sql).types
        return SparkRows(
            backend.cluster,
            supersteps.lazy_result(frame),
            settings.for_size(size, supersteps.partitions),
            types,
        )


def check_on_spark(
    steps: Sequence[Step], entry: GraphEntry, written: Sequence[Sql], backend: SparkBackend, task: Task
) -> None:
    """Raise what `run_on_spark` would for SQL that Spark cannot run, with no job. The steps are all joins."""
    with backend.steps(task, 0) as supersteps, _Unevaluated(supersteps.query, 0, 1) as on:
        on.frame(DistributedSteps(_subject(entry, written, backend, on), None).run(steps).sql)


class _Unevaluated(Supersteps):
    def keep(self, sql: str, *, by: str = "", counting: str = "") -> Any:
        _, names, types = self.translate(sql)
        self.frame(sql)
        return Kept(
            self.define(self.frame(no_rows(columns := dict(zip(names, types, strict=True)))), columns), 0
        )

    def numbered(self, relation: str) -> str:
        return str(self.keep(f"SELECT *, CAST(0 AS BIGINT) AS {ROW} FROM {relation}"))


def _scanning(steps: Supersteps) -> Scanning:
    def numbered(relation: str) -> str:
        rows = with_row_numbers(steps.sql(f"SELECT * FROM {relation}"))
        return steps.define(rows, {**steps.columns(relation), ROW: "BIGINT"})

    return Scanning(numbered, lambda rows: steps.define(upload(steps.cluster, rows, 1).hint("broadcast")))


def _subject(entry: GraphEntry, written: Sequence[Sql], backend: SparkBackend, steps: Supersteps) -> Subject:
    steps.use_catalog(backend.selector, written)
    frames, graph = backend.selector.frames(entry), entry.statistics
    vertices = steps.define(frames["vertices"], graph.vertex_columns)
    return Subject(steps, graph, vertices, steps.define(frames["edges"], graph.edge_columns))


class SparkKernels(Kernels):
    is_local = False

    def __init__(self, steps: Supersteps, task: Task, finder: ElementFinder, enough: int | None) -> None:
        super().__init__(steps, finder)
        self._enough = enough
        self._steps = steps
        tasks = task.settings.partitions or steps.cluster.cores
        self._runner = BroadcastRunner(steps.query, task.runner, tasks)

    def _total(self, job: CoreCount, cost: float) -> Ints:
        return self._runner.total(job)

    def _stream(self, matches: Listed) -> str:
        limit = None if matches.block.conditions else self._enough
        empty = matches.decoder.empty()
        frame = self._runner.stream(matches.job, matches.decoder, empty, limit)
        return self._steps.define(frame, declared(frame, changed_types(empty.schema)))


class SparkSizes(Sizes):
    """From aggregates of a graph, which are kept."""

    _known: ClassVar[WeakKeyDictionary[GraphEntry, "SparkSizes"]] = WeakKeyDictionary()

    @classmethod
    def of(
        cls, entry: GraphEntry, span: Span, backend: SparkBackend, task: Task, *, with_degrees: bool
    ) -> "SparkSizes":
        """Degrees take an exchange of the whole graph. Without them, each vertex is taken to have the mean."""
        if entry not in cls._known or with_degrees > cls._known[entry].with_degrees:
            with backend.steps(task, entry.statistics.rows) as steps:
                cls._known[entry] = cls(_subject(entry, [Sql("", span)], backend, steps), with_degrees)
        return cls._known[entry]

    def __init__(self, subject: Subject, with_degrees: bool) -> None:
        def fetched(sql: str) -> list[tuple[Any, ...]]:
            return list(zip(*(column.to_pylist() for column in subject.on.fetch(sql).columns), strict=True))

        def counts(value: str, relation: str, attribute: str | None, total: int) -> list[tuple[Any, ...]]:
            return (
                fetched(f"SELECT {value}, count(*) FROM {relation} GROUP BY 1")
                if attribute
                else [(None, total)]
            )

        graph = self._graph = subject.graph
        self.with_degrees = with_degrees
        self._kinds: Counter[frozenset[str]] = Counter()
        attribute = label_attribute(graph.vertex_columns)
        for labels, vertices in counts(labels_as_text(graph), subject.vertices, attribute, graph.vertices):
            self._kinds[labels_in(labels)] += vertices
        # For each type and end: the rows, and the sum of the squares of the degrees.
        self._moments: list[tuple[Any, ...]]
        if with_degrees:
            degrees = " UNION ALL ".join(
                f"SELECT {type_as_text(graph)} AS t, {side} AS side, CAST(count(*) AS DOUBLE) AS d "
                f"FROM {subject.edge_rows} GROUP BY 1, {end}"
                for side, end in enumerate(("source", "target"))
            )
            self._moments = fetched(
                f"SELECT t, side, sum(d), sum(d * d) FROM ({degrees}) AS degrees GROUP BY 1, 2"
            )
        else:
            types = counts(
                type_as_text(graph), subject.edge_rows, type_attribute(graph.edge_columns), graph.rows
            )
            self._moments = [
                (name, side, rows, rows * max(1, rows / max(1, graph.vertices)))
                for name, rows in types
                for side in (0, 1)
            ]

    @property
    def has_hubs(self) -> bool:
        """Whether there are many paths of two edges, and far more than if all degrees were equal."""
        wedges, graph = sum(each[3] for each in self._moments), self._graph
        return bool(wedges > max(MANY_WEDGES, 8 * graph.rows**2 / max(1, graph.vertices)))

    @property
    def labels(self) -> Collection[str]:
        return frozenset[str]().union(*self._kinds)

    @property
    def types(self) -> Collection[str]:
        return {name for name, *_ in self._moments} - {None}

    def vertices(self, labels: Labels) -> int:
        return sum(size for kind, size in self._kinds.items() if all(group & kind for group in labels))

    def degrees(self, selection: Selection) -> Degrees:
        chosen = [each for each in self._moments if selection.types is None or each[0] in selection.types]
        rows = sum(each[2] for each in chosen) / 2
        out, into = (sum(each[3] for each in chosen if each[1] == side) / max(1, rows) for side in (0, 1))
        share = max(1, len(selection.signs - {0})) / 2
        if selection.arrow is Arrow.EITHER:
            return Degrees(2 * rows * share, (out + into) * share, (out + into) * share)
        tail, head = (out, into) if selection.arrow is Arrow.RIGHT else (into, out)
        return Degrees(rows * share, tail * share, head * share)
