"""What kernels computed, as rows whose vertices are turned into ids only when they are read."""

from abc import abstractmethod
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from kq.engine.execution import memory
from kq.engine.execution.batching import MOST_BYTES, Lookups, looked_up, row_bytes, with_values
from kq.engine.execution.rows import ArrowRows, Rows
from kq.engine.execution.task import Task
from kq.engine.io.arrays import from_numpy
from kq.planner.specs.algorithm import ColumnType
from kq.udfs.runtime.arrays import Array
from kq.udfs.runtime.jobs import Columns, StreamJob, VertexLists

if TYPE_CHECKING:
    from kq.engine.store.numbering import Numbering

_VERTICES = (ColumnType.VERTEX, ColumnType.VERTICES)


@dataclass(frozen=True)
class Decoding:
    """Makes Arrow rows of an analysis's columns. It is sent to Spark's executors."""

    numbering: "Numbering"
    holds: Mapping[str, ColumnType]
    weighted: bool

    @property
    def lookups(self) -> Lookups:
        vertices = (name for name, kind in self.holds.items() if kind in _VERTICES)
        return dict.fromkeys(vertices, self.numbering.ids) if self.numbering.ids.type != pa.int64() else {}

    def numbers(self, columns: Columns) -> pa.RecordBatch:
        """The rows but for `lookups`."""
        numbers = {name: _as_arrow(columns[name]) for name in self.lookups}
        others = {name: kind for name, kind in self.holds.items() if name not in numbers}
        rows = self.numbering.decode({**columns, **numbers}, others, self.weighted)
        return rows.select(list({**self.holds, **columns})) if numbers else rows

    def batches(self, columns: Columns) -> Iterator[pa.RecordBatch]:
        return looked_up(self.numbers(columns), self.lookups, None)


class CodedRows(Rows):
    """Text ids are numbers until the rows are read. A number is its id's rank, so both sort alike."""

    @property
    @abstractmethod
    def lookups(self) -> Lookups: ...

    @abstractmethod
    def numbers(self, task: Task) -> Generator[pa.RecordBatch]:
        """The rows but for `lookups`. There may be no batch."""

    def batches(self, task: Task) -> Generator[pa.RecordBatch]:
        with closing(self.numbers(task)) as found:
            for batch in found:
                yield from looked_up(batch, self.lookups, memory.room(task.machine))


@dataclass(frozen=True)
class NumberedRows(CodedRows):
    columns: Columns
    decode: Decoding
    outputs: Mapping[str, str]  # A column of the rows, to its name among `columns`.

    @property
    def lookups(self) -> Lookups:
        own = self.decode.lookups
        return {name: own[column] for name, column in self.outputs.items() if column in own}

    def numbers(self, task: Task) -> Generator[pa.RecordBatch]:
        return ArrowRows(pa.Table.from_batches([self._numbers()])).batches(task)

    def whole(self, task: Task) -> pa.Table | None:
        numbers, lookups = self._numbers(), self.lookups
        if lookups and row_bytes(numbers, lookups).sum() > min(memory.held_bytes(task.machine), MOST_BYTES):
            return None
        return pa.Table.from_batches([with_values(numbers, lookups) if lookups else numbers])

    def with_columns(self, outputs: Mapping[str, str]) -> Rows:
        return replace(self, outputs={name: self.outputs[own] for name, own in outputs.items()})

    def _numbers(self) -> pa.RecordBatch:
        decoded = self.decode.numbers(self.columns)
        return pa.RecordBatch.from_arrays([decoded[own] for own in self.outputs.values()], list(self.outputs))


@dataclass(frozen=True)
class JobRows(CodedRows):
    is_stream = True

    job: StreamJob
    decode: Decoding
    if_empty: Rows  # No rows, with the right columns.

    @property
    def lookups(self) -> Lookups:
        return self.decode.lookups

    def numbers(self, task: Task) -> Generator[pa.RecordBatch]:
        with closing(task.runner.stream(self.job)) as stream:
            yield from map(self.decode.numbers, stream)

    def batches(self, task: Task) -> Generator[pa.RecordBatch]:
        with closing(super().batches(task)) as found:
            first = next(found, None)
            yield from self.if_empty.batches(task) if first is None else [first]
            yield from found


def _as_arrow(column: Array | VertexLists) -> pa.Array:
    if isinstance(column, VertexLists):
        return pa.ListArray.from_arrays(from_numpy(column.offsets, np.int32), _as_arrow(column.vertices))
    return from_numpy(column, np.int32)
