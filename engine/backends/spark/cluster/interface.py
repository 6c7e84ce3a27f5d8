"""What kq needs from Spark beyond the public DataFrame API.

Everything outside the implementations of this interface uses only DataFrames and SQL: no JVM object, no
SparkContext and no RDD.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar

import pyarrow as pa
from pyspark import cloudpickle
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructType

from kq.engine.backends.spark.cluster import bootstrap
from kq.engine.backends.spark.cluster.archive import Archive, code_archive
from kq.engine.backends.spark.cluster.files import Files
from kq.engine.backends.spark.tables.literals import with_values
from kq.engine.execution.machine import describe_machine
from kq.errors import Error
from kq.notices import inform
from kq.planner.plan.statistics import ClusterResources
from kq.planner.specs.settings import Settings

Value = TypeVar("Value", covariant=True)
Sent = TypeVar("Sent")
# Opens a block in which jobs may run. A generator leaves it before each yield, as its reader may pause.
Scope: TypeAlias = Callable[[], AbstractContextManager[object]]
BatchFunction: TypeAlias = Callable[[Iterator[pa.RecordBatch]], Iterable[pa.RecordBatch]]

cloudpickle.register_pickle_by_value(bootstrap)  # type: ignore[no-untyped-call]


@dataclass(eq=False)
class Persisted:
    """Rows stored on the executors."""

    # One scan of the rows, partitioned and sorted as their source was.
    frame: DataFrame
    # Whether the rows survive the loss of an executor without the frames that they were computed from.
    durable: bool = True
    rdd: Any = None  # On a classic cluster.
    folder: str | None = None  # Over Connect, if the rows are in files.


class Storage(ABC):
    """Materializes frames on the executors, and frees them."""

    @property
    def keeps_partitions(self) -> bool:
        """Whether Spark knows how persisted rows are partitioned."""
        return True

    @abstractmethod
    def persist(self, frame: DataFrame, *, durable: bool) -> Persisted:
        """Cut the frame's plan. The rows are computed by the first `count` at the latest."""

    @abstractmethod
    def count(self, rows: Persisted, condition: str = "") -> int:
        """The number of rows, or of those that meet a condition in Spark's SQL."""

    @abstractmethod
    def evict(self, rows: Persisted) -> None:
        """Free the executors' memory."""

    @abstractmethod
    def delete(self, rows: Persisted) -> None:
        """Free the checkpoint files, whole or partly written."""

    @abstractmethod
    def read_by(self, frame: DataFrame, candidates: Iterable[Persisted]) -> list[Persisted]:
        """The candidates that the frame's plan scans."""


class Jobs(ABC):
    """The jobs of one statement, as a group that another thread can watch and cancel."""

    @abstractmethod
    def running(self) -> AbstractContextManager[None]:
        """Jobs that this thread starts inside the block belong to the group."""

    @abstractmethod
    def cancel(self) -> None: ...

    @abstractmethod
    def started(self) -> int:
        """A count that rises with each job."""

    @abstractmethod
    def tasks(self) -> tuple[int, int] | None:
        """How many tasks of the running job are done, and how many it has."""

    @abstractmethod
    def lacks_executors(self) -> bool:
        """Whether a job waits because no executor can run it."""


class Shipped(Protocol[Value]):
    """A handle that a task's function can hold in place of a large value."""

    @property
    def value(self) -> Value: ...

    def destroy(self) -> None: ...


class KMeansFit(NamedTuple):
    centres: list[list[float]]
    inertia: float


class Cluster(ABC):
    """Starts or attaches to a SparkSession, and releases it on close.

    `shared` is the user's session. `spark` is a private copy for all of kq's work, so that its settings and
    views reach neither the user nor another kq session.
    """

    shared: SparkSession
    spark: SparkSession
    master: str
    storage: Storage
    files: Files
    # Whether the driver is the only executor, so that none can be lost.
    in_one_process: bool
    # Whether the driver may be on another machine, where this one's paths mean nothing.
    is_remote = False

    def __init__(self, settings: Settings) -> None:
        # memory_limit bounds local queries, and a low one is what sends a query here.
        self.memory = describe_machine(replace(settings, memory_limit=None)).memory_limit
        self._wants_graphframes = settings.graphframes
        self._told_of_graphframes = False
        self.zone = settings.zone

    def configure(self, settings: Settings) -> None:
        """Take note of the settings that the next statement runs under."""
        self._wants_graphframes = settings.graphframes
        self.zone = settings.zone

    @abstractmethod
    def close(self) -> None: ...

    def renewed(self, settings: Settings) -> "Cluster | None":
        """A cluster to take this one's place, if a server has ended its session."""
        return None

    @property
    @abstractmethod
    def is_stopped(self) -> bool: ...

    def require_running(self) -> None:
        if self.is_stopped:
            raise Error("The SparkSession has been stopped", hint="Connect again.")

    @property
    @abstractmethod
    def cores(self) -> int:
        """The cores of the executors that have joined so far."""

    @abstractmethod
    def resources(self) -> ClusterResources:
        """What the planner needs to choose a strategy."""

    @abstractmethod
    def jobs(self, description: str) -> Jobs: ...

    @abstractmethod
    def settings(self, values: Mapping[str, str]) -> AbstractContextManager[None]:
        """Change SQL settings for the plans that are made and run inside the block."""

    def sql(self, text: str, /, **values: object) -> DataFrame:
        """A lazy frame, which stays valid when the views that it reads are dropped.

        Each of `values` appears in the text as `:name`.
        """
        return self._sql(with_values(text, values))

    @abstractmethod
    def _sql(self, text: str) -> DataFrame: ...

    @abstractmethod
    def views(self, frames: Mapping[str, DataFrame]) -> AbstractContextManager[None]:
        """Name frames for `sql` inside the block. Each name has the form kq_<word>_<number>."""

    @abstractmethod
    def take(self, frame: DataFrame) -> DataFrame:
        """A user's DataFrame, in kq's private session."""

    @abstractmethod
    def give(self, frame: DataFrame) -> DataFrame:
        """One of kq's DataFrames, in the user's session."""

    @abstractmethod
    def upload(self, batches: Sequence[pa.RecordBatch]) -> DataFrame:
        """The rows in order, spread over partitions. No executor's loss can lose them."""

    @abstractmethod
    def fetch(self, frame: DataFrame, scope: Scope) -> Generator[pa.RecordBatch]:
        """The rows in order, a bounded number of bytes at a time. There may be no batch."""

    @abstractmethod
    def head(self, frame: DataFrame, count: int) -> list[pa.RecordBatch]:
        """The first few rows. Call it inside a query."""

    def map_in_arrow(
        self, frame: DataFrame, function: BatchFunction, schema: pa.Schema | StructType | str
    ) -> DataFrame:
        """`mapInArrow` for a function that uses kq."""
        if isinstance(schema, pa.Schema):
            schema = from_arrow_schema(schema, prefer_timestamp_ntz=True)
        return frame.mapInArrow(self.with_code(function), schema)

    def with_code(self, function: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """The function for a task, with kq's code. Nothing is added to the executors' search path for other jobs."""
        pickled = cloudpickle.dumps(function)  # type: ignore[no-untyped-call]
        return partial(bootstrap.run_with_code, self._archive.digest, self._code, pickled)

    @cached_property
    def _code(self) -> Shipped[bytes]:
        return self.ship(self._archive.content)

    @property
    def _archive(self) -> Archive:
        # Workers on this machine find the compiled kernels in its cache.
        return code_archive(with_kernels=self.is_remote or not self.in_one_process)

    @abstractmethod
    def ship(self, value: Sent) -> Shipped[Sent]:
        """Send a value to each executor once."""

    @abstractmethod
    def fit_kmeans(
        self, points: DataFrame, start: list[list[float]], tolerance: float, rounds: int
    ) -> KMeansFit:
        """Lloyd's algorithm on the arrays in the column `point`, from the given centres."""

    @abstractmethod
    def graphframes_remedy(self) -> str | None:
        """What the user must do to get GraphFrames, or None if it can run."""

    def use_graphframes(self) -> bool:
        """Whether the settings choose GraphFrames, and it can run. If it cannot, the user is told once."""
        if not self._wants_graphframes:
            return False
        remedy = self.graphframes_remedy()
        if remedy and not self._told_of_graphframes:
            self._told_of_graphframes = True
            inform(f"GraphFrames is missing, so plain DataFrame plans run in its place: to get it, {remedy}.")
        return remedy is None
