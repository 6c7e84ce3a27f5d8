"""Rows that a back end can produce on demand."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterable, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import ClassVar

import pyarrow as pa

from kq.engine.execution.task import Task
from kq.planner.specs.settings import BackendName

BATCH_ROWS = 131_072


class Rows(ABC):
    home: ClassVar[BackendName] = BackendName.LOCAL
    is_stream: ClassVar[bool] = False  # They may be far too many to hold, or even to compute.

    @abstractmethod
    def batches(self, task: Task) -> Generator[pa.RecordBatch]:
        """Compute the rows. There is always a batch, if only an empty one, so that the schema is known."""

    def reader(self, task: Task) -> pa.RecordBatchReader:
        batches = self.batches(task)
        first = next(batches)
        return pa.RecordBatchReader.from_batches(first.schema, chain([first], batches))

    def whole(self, task: Task) -> pa.Table | None:
        """All the rows, if they are computed already and may be held."""
        return None

    def table(self, task: Task) -> pa.Table:
        whole = self.whole(task)
        return pa.Table.from_batches(list(self.batches(task))) if whole is None else whole

    def with_columns(self, outputs: Mapping[str, str]) -> "Rows | None":
        """These columns under the names that map to them, if that takes no query."""
        return None


@dataclass(frozen=True)
class ArrowRows(Rows):
    content: pa.Table

    def batches(self, task: Task) -> Generator[pa.RecordBatch]:
        yield from at_least_one(self.content.to_batches(BATCH_ROWS), self.content.schema)

    def whole(self, task: Task) -> pa.Table:
        return self.content

    def with_columns(self, outputs: Mapping[str, str]) -> Rows:
        return ArrowRows(pa.Table.from_arrays([self.content[own] for own in outputs.values()], list(outputs)))


def at_least_one(batches: Iterable[pa.RecordBatch], schema: pa.Schema) -> Generator[pa.RecordBatch]:
    empty = True
    for batch in batches:
        empty = False
        yield batch
    if empty:
        yield pa.RecordBatch.from_arrays([pa.nulls(0, field.type) for field in schema], schema=schema)
