"""What the Spark back end needs from the session that it serves."""

from collections.abc import Iterable, Sequence
from typing import Protocol

from kq.engine.backends.base import Backend, Detached, DriverBackend
from kq.engine.backends.run import Registry
from kq.engine.execution.task import Task
from kq.engine.store.catalog import Catalog, Entry
from kq.planner.plan.physical import Plan
from kq.planner.specs.settings import Settings


class Host(Protocol):
    """The workspace."""

    settings: Settings
    catalog: Catalog
    # A SparkSession that the user gave, or that their DataFrame came with.
    user_spark: object

    @property
    def registry(self) -> Registry: ...

    @property
    def local(self) -> DriverBackend: ...

    def gather(self, backend: Backend, entries: Iterable[Entry], task: Task) -> None:
        """Give a back end a copy of each entry that it lacks."""

    def detach(self, plan: Plan, entries: Sequence[Entry], settings: Settings) -> Detached | None:
        """The local back end's analysis of the first entry, unless it can run only in this process."""
