"""What Spark's tasks run: functions from batches of cells to batches. `parts` has the part of each block."""

import gc
import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from pyspark import TaskContext

from kq.engine.backends.blocks import building as stages
from kq.engine.backends.blocks import rounds
from kq.engine.backends.blocks.cells import delivered, packed
from kq.engine.io.arrays import from_numpy
from kq.udfs.blocks.block import Block, BlockProgram
from kq.udfs.runtime.jobs import Columns

Batches: TypeAlias = Iterator[pa.RecordBatch]
Work: TypeAlias = Callable[[Batches], Batches]


def building(
    apart: Sequence[int],
    parts: Sequence[int],
    splitters: Sequence[Any],
    layout: stages.Layout,
    schema: pa.Schema,
) -> list[Work]:
    """The first exchange goes by the parts `apart`, and may bring a task its rows in any order."""
    return [
        partial(sort_rows, apart, splitters, layout.both_ways),
        partial(_lay_out, apart, parts, partial(stages.lay_out, splitters, layout, schema)),
        partial(_connect, parts),
    ]


def in_turn(works: Sequence[Work], batches: Batches) -> Batches:
    for work in works:
        batches = work(batches)
    return batches


def sort_rows(parts: Sequence[int], splitters: Sequence[Any], both_ways: bool, batches: Batches) -> Batches:
    context = TaskContext.get()
    return packed(
        parts, context.partitionId() if context else 0, stages.sort_rows(splitters, both_ways, batches)
    )


def sealed(program: BlockProgram) -> bytes:
    """Each block needs an instance of its own."""
    return pickle.dumps(program)


def first_round(parts: Sequence[int], program: bytes, given: pa.Table | None, batches: Batches) -> Batches:
    _freeze_modules()
    for number, [block], letters in delivered(parts, batches):
        rows = letters if given is None else [given]
        yield from packed(parts, number, rounds.first_round(pickle.loads(program), block, rows))


def next_round(parts: Sequence[int], batches: Batches) -> Batches:
    _freeze_modules()
    for number, [block], letters in delivered(parts, batches):
        yield from packed(parts, number, rounds.next_round(block, letters))


def result_rows(
    parts: Sequence[int],
    method: Callable[[Any, Block], Iterable[Columns]],
    schema: pa.Schema,
    batches: Batches,
) -> Batches:
    for _, [block], letters in delivered(parts, batches):
        yield from rounds.result_rows(method, schema, block, letters)


def ranks(parts: Sequence[int], batches: Batches) -> Batches:
    for _, [block], _letters in delivered(parts, batches):
        yield pa.record_batch({"id": block.ids, "rank": from_numpy(block.first + np.arange(len(block.ids)))})


def _lay_out(
    apart: Sequence[int],
    parts: Sequence[int],
    stage: Callable[[int, list[Any]], Iterable[stages.Letter]],
    batches: Batches,
) -> Batches:
    for number, _, letters in delivered(apart, batches, is_grouped=False):
        yield from packed(parts, number, stage(number, letters))


def _connect(parts: Sequence[int], batches: Batches) -> Batches:
    for number, _, letters in delivered(parts, batches):
        yield from packed(parts, number, stages.connect(number, letters))


@cache
def _freeze_modules() -> None:
    """Spark collects a worker's garbage after each task, and Numba's modules make that longer than a round."""
    gc.freeze()
