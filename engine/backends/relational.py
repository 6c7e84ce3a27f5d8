"""The relational interface: run SQL, keep its rows, loop over them and release them.

All SQL here is DuckDB's. Spark translates each text once, however often a loop runs it.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import pyarrow as pa

from kq.errors import Error
from kq.grammar.sql import Sql

Columns: TypeAlias = Mapping[str, str]  # Name to DuckDB type.
# The number of a row, in `Relational.numbered`.
ROW = "kq_row"


@dataclass(eq=False)
class Kept:
    """Computed rows, which print as their name. `count` is how many there are, or how many were counted."""

    name: str
    count: int

    def __str__(self) -> str:
        return self.name


class Relational(ABC):
    """A relation is a name that can follow FROM."""

    @abstractmethod
    def keep(self, sql: str, *, by: str = "", counting: str = "") -> Kept:
        """Compute a query now. It will be joined on the column `by`. `counting` names a boolean column."""

    @abstractmethod
    def update(self, state: Kept, sql: str, *, counting: str = "") -> None:
        """One superstep: replace the rows under a name by those of a query, which may read them."""

    @abstractmethod
    def release(self, *tables: Kept) -> None: ...

    @abstractmethod
    def first(self, sql: str) -> Sequence[Any]:
        """The one row of an aggregate."""

    @abstractmethod
    def fetch(self, sql: str) -> pa.Table: ...

    @abstractmethod
    def put(self, rows: pa.Table) -> str:
        """A relation of these rows."""

    @abstractmethod
    def columns(self, relation: str) -> Columns: ...

    @abstractmethod
    def numbered(self, relation: str) -> str:
        """The relation with one more column, ROW, which counts its rows from 0 in their stored order."""

    @abstractmethod
    def embed(self, written: Sql) -> str:
        """The user's SQL, as text for a larger query, whose errors will point at it."""

    @abstractmethod
    def report(self, label: str, done: int, total: int | None) -> None:
        """Show progress."""

    def rounds(self, label: str, limit: int) -> Iterator[int]:
        """1, 2, 3 and so on, with progress, for a loop that must `break` within `limit` rounds."""
        for number in range(1, limit + 1):
            self.report(label, number - 1, None)
            yield number
        raise Error(f"{label} did not converge in {limit:,} supersteps")
