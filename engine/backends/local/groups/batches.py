"""Runs a statement's analyses on a batch of groups, and joins their rows."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from kq.engine.backends.local.groups.run import AbsentVertex, Context, GroupRun, Subgraph
from kq.engine.backends.local.groups.splitting import Batch
from kq.engine.execution.memory import BATCH_BYTES
from kq.engine.io.arrays import from_numpy
from kq.engine.store.numbering import Numbering
from kq.errors import Error
from kq.planner.plan.logical import Hints
from kq.planner.specs.algorithm import NORMALIZED, ColumnType, Direction, Scale
from kq.udfs.runtime.arrays import Ints
from kq.udfs.runtime.jobs import Columns, Runner, StreamJob, VertexLists, column_bytes

# Vertices then double in width, and each row gains its group.
_GATHERED_BYTES = BATCH_BYTES // 4


class Found(NamedTuple):
    """Rows, with vertices as the batch numbers them."""

    groups: Ints  # Each row's, by its place in the batch.
    columns: Columns


def analyse_batch(
    contexts: Sequence[Context], batch: Batch, runner: Runner
) -> Iterator[tuple[Ints, dict[str, pa.Array]]]:
    """Each row's group, and the result's columns, in which a text id is its number in the whole graph."""
    first, *others = contexts
    subgraphs = _Subgraphs(batch, first.plan.graph.directed)
    for found in _rows(first, subgraphs, runner):
        columns = _decoded(first, found, batch)
        for context in others:
            columns |= _matched(context, found.columns["id"], subgraphs, runner)
        yield batch.groups[found.groups], columns


class _Subgraphs:
    """A batch whole and group by group. The analyses of a list share the graphs that these build."""

    def __init__(self, batch: Batch, directed: bool) -> None:
        self.batch = batch
        self._directed = directed
        self._made: dict[tuple[int, int], Subgraph] = {}

    def between(self, first: int, last: int) -> Subgraph:
        if (first, last) not in self._made:
            self._made[first, last] = Subgraph(self.batch, first, last, self._directed)
        return self._made[first, last]


def _rows(context: Context, subgraphs: _Subgraphs, runner: Runner) -> Iterator[Found]:
    """The rows come at once where they are to be joined or saved in a checkpoint."""
    is_whole = context.step.plan.analysis.spec.per_vertex or (
        context.task.settings.checkpoint_dir is not None and not context.plan.is_streamed
    )
    count = len(subgraphs.batch.groups)
    unites = count > 1 and context.plan.unites and context.step.plan.analysis.is_separable
    if unites and (united := _united(context, subgraphs.between(0, count), runner)):
        yield united
        return
    waiting: list[tuple[Subgraph, Columns]] = []
    size = 0
    for group in range(count):
        subgraph = subgraphs.between(group, group + 1)
        for columns in _of_one_group(context, subgraph, runner):
            waiting.append((subgraph, columns))
            size += sum(map(column_bytes, columns.values()))
            if size > _GATHERED_BYTES and not is_whole:
                yield _concatenated(context, waiting)
                waiting, size = [], 0
    if waiting:
        yield _concatenated(context, waiting)


def _of_one_group(context: Context, subgraph: Subgraph, runner: Runner) -> Iterator[Columns]:
    runner.advance(context.step.plan.analysis.title, 0, None)
    run = GroupRun(context, subgraph, runner)
    try:
        output = run.compute()
        yield from _streamed(output, runner, run.hints.limit) if isinstance(output, StreamJob) else [output]
    except AbsentVertex:
        return
    except Error as error:
        value = subgraph.batch.key_of(subgraph.first)
        where = f"{context.plan.key} is {'NULL' if value is None else value}"
        raise Error(f"Where {where}: {error.message}", error.place, error.hint, error.excerpt) from None


def _streamed(job: StreamJob, runner: Runner, limit: int | None) -> Iterator[Columns]:
    work, count = job.worker(runner.stop), 0
    for index in range(job.slices):
        for columns in work(index):
            runner.advance(job.label, index, job.slices)
            yield columns
            count += _length(columns)
            if limit is not None and count >= limit:
                return


def _united(context: Context, whole: Subgraph, runner: Runner) -> Found | None:
    """None if the analysis has something to say, since that would be about no one group."""
    analysis, batch = context.step.plan.analysis, whole.batch
    normalizer = analysis.spec.normalizer if analysis.options[NORMALIZED] else None
    raw = replace(
        analysis,
        options=analysis.options.changed(NORMALIZED, False) if normalizer else analysis.options,
        hints=Hints(reduce=analysis.hints.reduce),  # The top of the whole is not the top of each.
    )
    context = replace(context.with_plan(analysis=raw), notices=[])
    run = GroupRun(context, whole, runner)
    output = run.compute()
    if context.notices:
        return None
    assert not isinstance(output, StreamJob)
    columns: dict[str, Any] = dict(output)
    groups, sizes = batch.group_of[columns[next(iter(analysis.spec.columns))]], np.diff(batch.vertex_starts)
    divisors = {
        name: np.bincount(groups, columns[name])
        if scale is Scale.SUMS_TO_ONE
        else (sizes - 1) / (sizes.sum() - 1)
        for name, scale in analysis.spec.scales.items()
    }
    if normalizer:
        directed = context.plan.graph.directed and run.direction is not Direction.BOTH
        divisors[analysis.spec.score] = normalizer(sizes, directed)
    for name, divisor in divisors.items():
        columns[name] = columns[name] / np.where(divisor > 0, divisor, 1)[groups]
    return Found(groups, columns)


def _matched(context: Context, vertices: Any, subgraphs: _Subgraphs, runner: Runner) -> dict[str, pa.Array]:
    """A later analysis's columns for these vertices, with NULL where it has no row."""
    batch = subgraphs.batch
    found = next(_rows(context, subgraphs, runner), None)
    if found is None:
        return {name: pa.nulls(len(vertices)) for name in context.step.outputs}
    row_of = np.full(len(batch.originals), -1)
    row_of[np.asarray(found.columns["id"])] = np.arange(len(found.groups))
    rows = from_numpy(np.ma.masked_less(row_of[vertices], 0))
    return {name: column.take(rows) for name, column in _decoded(context, found, batch).items()}


def _decoded(context: Context, found: Found, batch: Batch) -> dict[str, pa.Array]:
    analysis = context.step.plan.analysis
    rows = Numbering(batch.codes).decode(found.columns, analysis.spec.columns, analysis.weighted)
    return {name: rows[own] for name, own in context.step.outputs.items()}


def _length(columns: Columns) -> int:
    first = next(iter(columns.values()))
    return len(first.offsets) - 1 if isinstance(first, VertexLists) else len(first)


def _concatenated(context: Context, parts: Sequence[tuple[Subgraph, Columns]]) -> Found:
    holds = context.step.plan.analysis.spec.columns
    lengths = [_length(columns) for _, columns in parts]
    shifts = [subgraph.vertices.start for subgraph, _ in parts]
    joined: dict[str, Any] = {}
    for name, sample in parts[0][1].items():
        values: list[Any] = [columns[name] for _, columns in parts]
        if isinstance(sample, VertexLists):
            joined[name] = _concatenated_lists(values, shifts)
        elif name not in holds:
            joined[name] = pa.concat_arrays(values)
        else:
            is_masked = any(isinstance(each, np.ma.MaskedArray) for each in values)
            concatenate: Any = np.ma.concatenate if is_masked else np.concatenate
            joined[name] = concatenate(values)
            if holds[name] is ColumnType.VERTEX:
                joined[name] = joined[name].astype(np.int64) + np.repeat(shifts, lengths)
    return Found(np.repeat([subgraph.first for subgraph, _ in parts], lengths), joined)


def _concatenated_lists(lists: Sequence[VertexLists], shifts: Iterable[int]) -> VertexLists:
    sizes = np.concatenate([[0], *(np.diff(each.offsets) for each in lists)])
    members = [
        each.vertices[each.offsets[0] : each.offsets[-1]] + shift
        for each, shift in zip(lists, shifts, strict=True)
    ]
    return VertexLists(np.cumsum(sizes), np.concatenate(members))
