"""What a back end must do. The workspace picks one for each command, and first copies in what it reads."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, Generic, NamedTuple, Protocol, TypeVar

import pyarrow as pa

from kq.engine.execution.rows import Rows
from kq.engine.execution.task import Cost, Task
from kq.engine.io.graph_rows import GraphRows
from kq.engine.store.catalog import Entry, GraphEntry, TableEntry
from kq.engine.store.database import Database
from kq.errors import Error
from kq.grammar.sql import Sql
from kq.planner.plan import logical
from kq.planner.plan.clauses import Clauses
from kq.planner.plan.physical import Plan
from kq.planner.specs.settings import BackendName
from kq.udfs.runtime.jobs import Runner

Made = TypeVar("Made", GraphEntry, TableEntry)


class Loaded(NamedTuple, Generic[Made]):
    entry: Made
    description: str = ""
    notices: Sequence[str] = ()


class Report(NamedTuple):
    """What an analysis in another process has to say beside its rows."""

    notices: Sequence[tuple[str, bool]]  # Each with whether it is a warning.
    steps: Mapping[str, str]
    forecasts: Sequence[Cost]
    accuracy: str
    error: Error | None
    lacks_library: bool  # The error is that an optional one is not installed there.


class Detached(Protocol):
    """An analysis that needs no session, and can be pickled."""

    def run(
        self, parts: Sequence[Mapping[str, Rows]], threads: int, is_forecast: bool
    ) -> tuple[pa.Table | None, Report]: ...


class Backend(ABC):
    """A method that makes an entry leaves the catalog alone, and changes nothing if it fails.

    All SQL is DuckDB's, with its parameters filled in and its id literals typed.
    """

    name: ClassVar[BackendName]

    @abstractmethod
    def load_graph(self, command: logical.LoadGraph, task: Task) -> Loaded[GraphEntry]: ...

    @abstractmethod
    def load_table(self, command: logical.LoadTable, task: Task) -> Loaded[TableEntry]: ...

    @abstractmethod
    def create_graph(self, command: logical.CreateGraph, parent: GraphEntry, task: Task) -> GraphEntry: ...

    @abstractmethod
    def put_graph(self, name: str, rows: GraphRows, directed: bool | None, task: Task) -> Loaded[GraphEntry]:
        """Keep a graph that was read on this machine. `directed` overrides what its format declares."""

    @abstractmethod
    def put_table(self, name: str, rows: Rows, task: Task) -> TableEntry:
        """Keep rows from this back end or any other."""

    @abstractmethod
    def parts(self, entry: Entry) -> Mapping[str, Rows]:
        """A graph's "vertices" and "edges", or a table's "rows"."""

    @abstractmethod
    def adopt(self, entry: Entry, parts: Mapping[str, Rows], task: Task) -> None:
        """Copy in an entry that another back end holds, and add this one to `entry.held`."""

    @abstractmethod
    def release(self, entry: Entry) -> None:
        """Free an entry that was dropped or replaced."""

    @abstractmethod
    def select(self, query: Sql, task: Task) -> Rows: ...

    @abstractmethod
    def analyse(self, plan: Plan, subject: Entry, task: Task) -> Rows:
        """The rows, in no order."""

    @abstractmethod
    def finish(self, rows: Rows, clauses: Clauses, task: Task) -> Rows:
        """Filter, sort and limit rows whose home is this back end."""

    @abstractmethod
    def forecast(self, plan: Plan, subject: Entry, task: Task) -> None:
        """Add "forecast time" and "forecast memory" to `task.steps`, from a short trial."""

    @abstractmethod
    def write(self, rows: Rows, file: logical.File, task: Task) -> int:
        """Write a file or a folder whole or not at all, and return the number of rows."""

    @abstractmethod
    def close(self) -> None: ...


class DriverBackend(Backend):
    """The local back end. Spark's `broadcast` runs its analyses, with their jobs on the executors."""

    database: Database

    @abstractmethod
    def analyse(self, plan: Plan, subject: Entry, task: Task, runner: Runner | None = None) -> Rows: ...

    @abstractmethod
    def forecast(self, plan: Plan, subject: Entry, task: Task, cores: int | None = None) -> None: ...
