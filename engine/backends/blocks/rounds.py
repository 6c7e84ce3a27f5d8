"""One round of a program on one block: letters in, letters out. A block's state is its letter to itself."""

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from operator import itemgetter
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.backends.blocks.building import DRIVER, Letter
from kq.engine.io.arrays import from_numpy, to_numpy
from kq.udfs.blocks.block import Arrived, Block, BlockProgram, Given, Parcel, Post
from kq.udfs.runtime.jobs import Columns

# A graph of one block needs no exchange, so it stops only this often, for progress and Ctrl-C. A clock must not
# decide that, since a task that runs again has to end in the same state.
_MOST_ROUNDS_ALONE, _ARCS_ALONE = 250, 200_000_000


# Every block sends one to every block in every round, so it is a plain tuple, which pickles fastest. It has the
# sender, its pickled `_News`, a parcel's fields and, to itself, the program with the rounds that it has run.
_Note: TypeAlias = tuple[int, bytes, Any, tuple[BlockProgram, int] | None]


class _News(NamedTuple):
    totals: Any
    is_quiet: bool
    is_done: bool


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
    notes = sorted(notes, key=itemgetter(0))
    assert len(notes) == len(block.cuts) - 1, "A block has not had all its mail."
    program, rounds = _state(notes)
    totals, quiet, done = zip(*(_read(note[1]) for note in notes), strict=True)
    if all(done):  # A job may have more rounds than are needed.
        return _letters(block, program, rounds, Post())
    parcels = [block.opened(sender, Parcel(*parcel)) for sender, _, parcel, _ in notes if parcel]
    arrived = Arrived(parcels, totals, all(quiet))
    return _letters(block, program, rounds + 1, program.step(block, arrived))


def result_rows(
    method: Callable[[Any, Block], Iterable[Columns]], schema: pa.Schema, block: Block, notes: Sequence[_Note]
) -> Iterator[pa.RecordBatch]:
    """The columns that a method of the program gives. Its `id` counts the block's vertices."""
    for columns in method(_state(notes)[0], block):
        arrays: dict[str, Any] = {name: columns[name] for name in schema.names}
        arrays = {
            name: each if isinstance(each, pa.Array) else from_numpy(each) for name, each in arrays.items()
        }
        if "id" in arrays:
            arrays["id"] = block.ids.take(arrays["id"])
        yield pa.RecordBatch.from_pydict(arrays).cast(schema)


def _letters(block: Block, program: BlockProgram, rounds: int, post: Post) -> Iterator[Letter]:
    count = len(block.cuts) - 1
    pause = rounds + min(_MOST_ROUNDS_ALONE, _ARCS_ALONE // (len(block.arcs.targets) + block.slots))
    while count == 1 and post.goes_on and rounds < pause:
        post, rounds = program.step(block, Arrived((), [post.totals], True)), rounds + 1
    is_quiet = not post.parcels
    is_done = is_quiet and not post.goes_on
    news = pickle.dumps(_News(post.totals, is_quiet, is_done))
    for number in range(count):
        state = (program, rounds) if number == block.number else None
        yield number, (block.number, news, tuple(post.parcels.get(number, ())), state)
    yield (
        DRIVER,
        Report(block.number, is_done, rounds, program.rounds_left, None if block.number else program.status),
    )


def _state(notes: Sequence[_Note]) -> tuple[BlockProgram, int]:
    [state] = [state for *_, state in notes if state]
    return state


# All the blocks of a task get the same news.
_read: Callable[[bytes], _News] = lru_cache(1024)(pickle.loads)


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
