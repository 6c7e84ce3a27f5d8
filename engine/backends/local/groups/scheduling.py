"""Shares out the groups: a large one gets every thread, and batches of small ones run side by side."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from kq.engine.backends.computed import Decoding
from kq.engine.backends.local.groups.batches import analyse_batch
from kq.engine.backends.local.groups.plan import GroupPlan
from kq.engine.backends.local.groups.run import Context
from kq.engine.backends.local.groups.saving import GroupInputs, SavedRows
from kq.engine.backends.local.groups.splitting import Batch, SplitEdges
from kq.engine.execution.batching import looked_up, merged
from kq.engine.execution.memory import MORE_MEMORY, room
from kq.engine.execution.rows import Rows, at_least_one
from kq.engine.execution.task import Task
from kq.engine.io.arrays import from_numpy
from kq.errors import Error
from kq.notices import inform, warn
from kq.planner.optimizer import cost
from kq.planner.plan.logical import Hints
from kq.planner.plan.physical import Choice
from kq.planner.specs.settings import Device
from kq.udfs.runtime.arrays import Array, Flags, Ints
from kq.udfs.runtime.jobs import Columns, Runner, StreamJob, SumJob
from kq.udfs.runtime.threads import ThreadRunner
from kq.units import counted, format_bytes

# A batch this size repays the Python around its kernels, and still fits the processor's cache.
_ROWS_PER_BATCH = 8192
_LEAST_BATCHES = 64
# With more than this share of the rows, a group would leave the other threads idle.
_LARGE_SHARE = 1 / 16
_NEVER_LARGE_ROWS = 256
_ALWAYS_LARGE_ROWS = 250_000
_GROUP = "kq_group"


class GroupedAnalysis:
    """A plan at work on some edge rows. It has the interface that a forecast needs."""

    def __init__(
        self, plan: GroupPlan, edges: SplitEdges, task: Task, runner: Runner, finished: Sequence[int] = ()
    ) -> None:
        self.hints = Hints()
        self.is_forecast = False
        self._plan = plan
        self._edges = edges
        self._task = task
        self._runner = runner
        self._contexts = [
            Context(plan, step, task, {option: edges.labels(rows) for option, rows in step.operands.items()})
            for step in plan.steps
        ]
        most = max(_NEVER_LARGE_ROWS, min(_ALWAYS_LARGE_ROWS, len(edges.rows) * _LARGE_SHARE))
        # A stream is as slow as its reader, so more threads would gain nothing.
        is_large = (edges.sizes > most) & (not plan.is_streamed)
        is_left = ~np.isin(np.arange(len(is_large)), finished)
        self._large = np.flatnonzero(is_large & is_left)
        self._job = self._job_of(np.flatnonzero(~is_large & is_left))

    def describe(self, with_schedule: bool) -> str:
        large, small = len(self._large), sum(map(len, self._job.batches))
        if not with_schedule:
            return counted(large + small, "group")
        ways = [f"{large:,} on every thread in turn"] if large else []
        ways += (
            [f"{small:,} side by side in {counted(self._job.slices, 'batch', 'batches')}"] if small else []
        )
        return f"{counted(large + small, 'group')}: {', '.join(ways) or 'there are no edges'}"

    def compute(self) -> StreamJob:
        """For a forecast: run the large groups, and leave the job of the small ones to be sampled."""
        for _ in self._of_large_groups():
            pass
        return self._job

    def batches(
        self, schema: pa.Schema, stream: Callable[[StreamJob], Generator[Columns]]
    ) -> Iterator[pa.RecordBatch]:
        for part in self.parts(schema, stream):
            yield from part

    def parts(
        self, schema: pa.Schema, stream: Callable[[StreamJob], Generator[Columns]]
    ) -> Iterator[Iterator[pa.RecordBatch]]:
        """The batches of each part. Under a checkpoint a part is some whole groups."""
        for columns in self._of_large_groups():
            yield self._record_batches(columns, schema)
        with closing(stream(self._job)) as found:
            for columns in found:
                yield self._record_batches(columns, schema)

    def report_notices(self) -> None:
        """Thousands of groups may each have something to say, so only the first does, warnings foremost."""
        for context in self._contexts:
            if context.notices:
                value, text, warns = min(context.notices, key=lambda each: (not each.warns, str(each.group)))
                others = len({str(each.group) for each in context.notices}) - 1
                more = f" {counted(others, 'other group')} also had notices." if others else ""
                shown = "NULL" if value is None else value
                (warn if warns else inform)(f"Where {self._plan.key} is {shown}: {text}{more}")

    def _of_large_groups(self) -> Iterator[Columns]:
        for group in self._large:
            batch = Batch(self._edges, np.array([group]))
            need = self._bytes_for(len(batch.sources), len(batch.originals))
            if need > self._task.runner.spare_bytes:
                raise Error(
                    f"The group {batch.key_of(0)!r} needs about {format_bytes(need)} of memory, and memory_limit "
                    f"leaves {format_bytes(max(0, self._task.runner.spare_bytes))} beside the edge rows",
                    hint=MORE_MEMORY,
                )
            yield from _columns(self._contexts, batch, self._runner)

    def _job_of(self, groups: Ints) -> "_BatchJob":
        ends = np.cumsum(self._edges.sizes[groups])
        size = min(_ROWS_PER_BATCH, max(_NEVER_LARGE_ROWS, len(self._edges.rows) // _LEAST_BATCHES))
        batches = np.split(groups, np.flatnonzero(np.diff(ends // size)) + 1) if len(groups) else []
        rows = size + int(self._edges.sizes[groups].max(initial=0))
        on_cpu = [each.with_plan(device=Choice(Device.CPU, "")) for each in self._contexts]
        scratch = self._bytes_for(rows, min(2 * rows, len(self._edges.numbering)))
        return _BatchJob(on_cpu, self._edges, batches, scratch)

    def _bytes_for(self, rows: int, vertices: int) -> int:
        group = replace(self._plan.graph, vertices=vertices, edges=rows)
        return max(cost.estimate_memory(step.plan.analysis, group) for step in self._plan.steps)

    def _record_batches(self, columns: Any, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
        groups = from_numpy(columns[_GROUP], np.int64)
        own = {**columns, self._plan.key: groups, _GROUP: groups}
        lookups = {self._plan.key: self._edges.keys}
        for step in self._plan.steps:
            ids = Decoding(self._edges.numbering, step.plan.analysis.spec.columns, False).lookups
            # A column of nothing but NULLs has no type.
            lookups |= {
                name: ids[column]
                for name, column in step.outputs.items()
                if column in ids and name in schema.names and own[name].type != pa.null()
            }
        numbers = pa.RecordBatch.from_arrays([own[name] for name in schema.names], schema.names)
        for batch in looked_up(numbers, lookups, room(self._task.machine)):
            typed = [
                each if each.type == field.type else each.cast(field.type)
                for each, field in zip(batch.columns, schema, strict=True)
            ]
            yield pa.RecordBatch.from_arrays(typed, schema=schema)


@dataclass(frozen=True)
class GroupedRows(Rows):
    """The result on this machine, in no order."""

    plan: GroupPlan
    edges: SplitEdges
    schema: pa.Schema

    def batches(self, task: Task) -> Generator[pa.RecordBatch]:
        yield from at_least_one(merged(self._computed(task)), self.schema)

    def _computed(self, task: Task) -> Iterator[pa.RecordBatch]:
        is_saved = task.settings.checkpoint_dir is not None and not self.plan.is_streamed
        if checkpoint := is_saved and task.checkpoints.open(GroupInputs.of(self.plan, self.edges)):
            yield from self._resumed(SavedRows(checkpoint), task)
            return
        analysis = GroupedAnalysis(self.plan, self.edges, task, task.runner)
        yield from analysis.batches(self.schema, task.runner.stream)
        analysis.report_notices()

    def _resumed(self, saved: SavedRows, task: Task) -> list[pa.RecordBatch]:
        finished = sorted({group for batch in saved.batches for group in batch[_GROUP].unique().to_pylist()})
        if finished:
            inform(f"Resuming from a checkpoint, with {counted(len(finished), 'group')} done.")
        analysis = GroupedAnalysis(self.plan, self.edges, task, task.runner, finished)
        for part in analysis.parts(self.schema.append(pa.field(_GROUP, pa.int64())), task.runner.stream):
            saved.add(part)
        saved.save()
        analysis.report_notices()
        return [batch.drop_columns(_GROUP) for batch in saved.batches]


def analyse_on_executor(plan: GroupPlan, schema: pa.Schema, rows: pa.Table) -> Iterator[pa.RecordBatch]:
    """The result for some whole groups, on the one thread of a Spark task."""
    task = Task("FOR EACH", replace(plan.settings, checkpoint_dir=None))
    runner = _InlineRunner(task.runner.stop)
    return GroupedAnalysis(plan, SplitEdges(rows), task, runner).batches(schema, runner.stream)


@dataclass(frozen=True)
class _BatchJob(StreamJob):
    label = "FOR EACH"

    contexts: Sequence[Context]
    edges: SplitEdges
    batches: Sequence[Ints]
    scratch_bytes: int

    @property
    def slices(self) -> int:
        return len(self.batches)

    @property
    def worker_bytes(self) -> int:
        return self.scratch_bytes

    def worker(self, stop: Flags) -> Callable[[int], Iterator[Columns]]:
        runner = _InlineRunner(stop)
        return lambda index: _columns(self.contexts, Batch(self.edges, self.batches[index]), runner)


class _InlineRunner(ThreadRunner):
    """Runs a job on the calling thread, since starting another would cost more than a small group does."""

    def __init__(self, stop: Flags) -> None:
        super().__init__(1)
        self.stop = stop

    def total(self, job: SumJob) -> Array:
        total, work = job.zeros(), job.worker(self.stop)
        for index in range(job.slices):
            part = work(index)
            self.check()
            part.add_to(total)
        return total

    def stream(self, job: StreamJob) -> Generator[Columns]:
        work = job.worker(self.stop)
        for index in range(job.slices):
            yield from work(index)


def _columns(contexts: Sequence[Context], batch: Batch, runner: Runner) -> Iterator[Columns]:
    for groups, columns in analyse_batch(contexts, batch, runner):
        yield {_GROUP: groups, **columns}
