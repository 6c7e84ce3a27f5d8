"""One round of a program on one block: letters in, letters out. A block's state is its letter to itself."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.backends.blocks.building import DRIVER, Letter
from kq.engine.io.arrays import from_numpy, to_numpy
from kq.udfs.blocks.block import Arrived, Block, BlockProgram, Given, Parcel, Post
from kq.udfs.runtime.jobs import Columns

# A graph of one block needs no exchange, so it stops only this often, for progress and Ctrl-C.
SECONDS_ALONE = 2.0


class _Note(NamedTuple):
    """Every block sends one to every block in every round."""

    sender: int
    parcel: Parcel | None
    totals: Any
    is_quiet: bool
    is_done: bool
    state: tuple[BlockProgram, int] | None  # With the rounds that it has run.


class Report(NamedTuple):
    """What a block tells the driver after a round."""

    sender: int
    is_done: bool
    rounds: int
    rounds_left: int
    status: Any


def first_round(program: BlockProgram, block: Block, rows: Sequence[pa.Table]) -> Iterator[Letter]:
    """The rows are the program's input. They name their vertices by `id`, or else by `rank` in the graph."""
    return _letters(block, program, 1, program.start(block, _given(block, rows)))


def next_round(block: Block, notes: Sequence[_Note]) -> Iterator[Letter]:
    notes = sorted(notes, key=lambda note: note.sender)
    assert len(notes) == len(block.cuts) - 1, "A block has not had all its mail."
    program, rounds = notes[block.number].state or (None, 0)
    assert program
    if all(note.is_done for note in notes):  # A job may have more rounds than are needed.
        return _letters(block, program, rounds, Post())
    parcels = [block.opened(note.sender, note.parcel) for note in notes if note.parcel]
    arrived = Arrived(parcels, [note.totals for note in notes], all(note.is_quiet for note in notes))
    return _letters(block, program, rounds + 1, program.step(block, arrived))


def result_rows(
    method: Callable[[Any, Block], Iterable[Columns]], schema: pa.Schema, block: Block, notes: Sequence[_Note]
) -> Iterator[pa.RecordBatch]:
    """The columns that a method of the program gives. Its `id` counts the block's vertices."""
    [(program, _)] = [note.state for note in notes if note.state]
    for columns in method(program, block):
        arrays = {name: columns[name] for name in schema.names}
        arrays = {
            name: each if isinstance(each, pa.Array) else from_numpy(each) for name, each in arrays.items()
        }
        if "id" in arrays:
            arrays["id"] = block.ids.take(arrays["id"])
        yield pa.RecordBatch.from_pydict(arrays).cast(schema)


def _letters(block: Block, program: BlockProgram, rounds: int, post: Post) -> Iterator[Letter]:
    count, deadline = len(block.cuts) - 1, time.monotonic() + SECONDS_ALONE
    while count == 1 and post.goes_on and time.monotonic() < deadline:
        post, rounds = program.step(block, Arrived((), [post.totals], True)), rounds + 1
    is_quiet = not post.parcels
    is_done = is_quiet and not post.goes_on
    for number in range(count):
        state = (program, rounds) if number == block.number else None
        yield number, _Note(block.number, post.parcels.get(number), post.totals, is_quiet, is_done, state)
    yield (
        DRIVER,
        Report(block.number, is_done, rounds, program.rounds_left, None if block.number else program.status),
    )


def _given(block: Block, tables: Sequence[pa.Table]) -> Given:
    if not tables:
        return Given(np.empty(0, np.int64), {})
    rows = pa.concat_tables(tables)
    if "id" in rows.column_names:
        found = pc.index_in(rows["id"], value_set=block.ids)
        is_own, vertices = found.is_valid(), to_numpy(found.drop_null())
    else:
        vertices = to_numpy(rows["rank"]) - block.first
        is_own = (vertices >= 0) & (vertices < len(block.ids))
        vertices = vertices[is_own]
    order = vertices.argsort(kind="stable")
    rows = rows.filter(is_own).take(from_numpy(order))
    return Given(
        vertices[order].astype(np.int64), {name: rows[name].combine_chunks() for name in rows.column_names}
    )
