"""An operator that has been given its back end, and can now be run or explained."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Protocol

import pyarrow as pa

from kq.engine.backends.base import Backend
from kq.engine.execution.rows import Rows
from kq.engine.execution.task import Task
from kq.engine.session.operators.temporaries import Temporaries
from kq.engine.session.workspace import Workspace
from kq.engine.store.catalog import Entry, TableEntry
from kq.grammar.sql import Sql
from kq.planner.help.explain import Steps
from kq.planner.plan.operators import Materialize, Named, Relation


class Placed(ABC):
    backend: Backend
    strategy: str = ""  # Spark's.

    @property
    def label(self) -> str:
        """What the footer says of where it ran."""
        return f"{self.backend.name} ({self.strategy})" if self.strategy else self.backend.name

    @abstractmethod
    def run(self) -> Rows:
        """What the operator needs has been computed."""

    def choices(self) -> Steps:
        """EXPLAIN's rows for the placement, each with its reason."""
        return []

    def forecast(self) -> Steps:
        """The rows that only the data can give, which a short trial may add to `task.steps` too."""
        return []


class Walker(Protocol):
    """What one kind of operator needs of the executor."""

    @property
    def workspace(self) -> Workspace: ...
    @property
    def task(self) -> Task: ...
    @property
    def temporaries(self) -> Temporaries: ...

    def place(self, rows: Relation) -> Placed: ...

    def prepare(self, rows: Relation) -> Placed: ...

    def entry(self, named: Named) -> Entry: ...

    def rewritten(self, root: Relation) -> Relation: ...

    def compute(self, temporaries: Iterable[Named]) -> None: ...

    def sorted_table(self, table: Materialize) -> pa.Table: ...

    def known(self, named: Named) -> Entry | None: ...

    def keep(self, rows: Relation, placed: Placed, name: str = "") -> TableEntry: ...

    def select(self, query: Sql, backend: Backend | None = None) -> Rows: ...
