"""Attaches to a Connect session, or opens one."""

import hashlib
import pickle
import re
import tempfile
import threading
import uuid
import weakref
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyspark import cloudpickle
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame
from pyspark.sql.connect import plan
from pyspark.sql.connect.dataframe import DataFrame as ConnectFrame

from kq.engine.backends.spark.cluster.bootstrap import Artifact, Inline
from kq.engine.backends.spark.cluster.connect import arrow, kmeans, sessions
from kq.engine.backends.spark.cluster.connect.checkpoints import checkpoint
from kq.engine.backends.spark.cluster.connect.files import ServerFiles
from kq.engine.backends.spark.cluster.connect.jobs import TaggedOperations
from kq.engine.backends.spark.cluster.connect.storage import RemoteStorage
from kq.engine.backends.spark.cluster.interface import Cluster, Jobs, KMeansFit, Scope, Sent, Shipped
from kq.engine.backends.spark.cluster.resources import fetch_bytes, is_one_process, task_resources
from kq.engine.backends.spark.cluster.settings import BRIEF_PLANS, MEANING
from kq.errors import Error
from kq.planner.plan.logical import is_url
from kq.planner.plan.statistics import ClusterResources
from kq.planner.specs.settings import Settings

_VIEW = re.compile(r"\bkq_\w+_\d+\b")
# A smaller value travels inside the function that uses it.
_LEAST_ARTIFACT_BYTES = 256 << 10
_ALIGNMENT = 64
# Where kq must work in the user's own session, its statements take turns, since each changes the settings.
_turns: weakref.WeakKeyDictionary[Any, threading.RLock] = weakref.WeakKeyDictionary()


class ConnectCluster(Cluster):
    """Works in a copy of the user's session. Without one, it changes their settings for each statement."""

    is_remote = True
    shared: Any
    spark: Any
    storage: RemoteStorage
    files: ServerFiles

    def __init__(self, settings: Settings, session: Any, url: str = "", own: Any = None) -> None:
        """Give either the user's `session` or the `url` of a server. `own` is a new session for kq's work."""
        super().__init__(settings)
        self.master = url or "sc://"
        self._users = session
        self.shared = session or own or sessions.open_session(url)
        self.require_running()
        self.spark = own or (self._copy_of(session) if session else None) or self.shared
        self._is_borrowed = self.spark is session
        self._settings = sessions.SessionSettings(self.spark)
        if not self._is_borrowed:
            self._settings.set(MEANING | BRIEF_PLANS)
        self.in_one_process = is_one_process(self._settings.get("spark.master") or "")
        self.files = ServerFiles(self.spark, self.in_one_process)
        self.storage = RemoteStorage(self.spark, self.files, self.in_one_process)
        self._views: dict[str, Any] = {}
        self._artifacts: set[str] = set()
        self._has_artifacts = True
        self._has_given = False

    def close(self) -> None:
        # The frames that were given out of a session of kq's own would end with it.
        if not self._is_borrowed and not (self._has_given and self.spark is self.shared):
            sessions.release_session(self.spark)

    def renewed(self, settings: Settings) -> "ConnectCluster | None":
        users = self._users
        if (users and users.is_stopped) or not sessions.has_ended(self.spark):
            return None
        # If the user's has ended too, it stays as `shared`: in a new one, a table's name could mean another table.
        own = None if users and not sessions.has_ended(users) else sessions.successor(self.spark)
        renewed = ConnectCluster(settings, users, self.master, own)
        if not self._is_borrowed:
            self.spark.client.close()
        return renewed

    def configure(self, settings: Settings) -> None:
        super().configure(settings)
        if not self.in_one_process:
            vars(self).pop("_cores", None)  # Executors come and go.
        folder = settings.checkpoint_dir
        self.storage.folder = folder if folder and is_url(folder) else None

    @property
    def is_stopped(self) -> bool:
        return bool(self.shared.is_stopped)

    @property
    def cores(self) -> int:
        return self._cores

    def resources(self) -> ClusterResources:
        executor_cores = int(self._settings.get("spark.executor.cores") or self.cores)
        return task_resources(self._settings.get, self.cores, executor_cores, self.memory)

    def jobs(self, description: str) -> Jobs:
        self.require_running()
        return TaggedOperations(self.spark, self._statement)

    def settings(self, values: Mapping[str, str]) -> AbstractContextManager[None]:
        return self._settings.changed(values)

    def _sql(self, text: str) -> DataFrame:
        """The frames that the text names go with it, so the server keeps no view."""
        named = set(_VIEW.findall(text))
        # The newest first: the server drops the views that a frame names once it has analysed that frame.
        views = [
            plan.SubqueryAlias(frame._plan, name)
            for name, frame in reversed(self._views.items())
            if name in named
        ]
        frame: DataFrame = ConnectFrame(plan.SQL(text, views=views), self.spark)
        frame.schema  # noqa: B018 (raises now what analysing it would raise later)
        return frame

    @contextmanager
    def views(self, frames: Mapping[str, DataFrame]) -> Iterator[None]:
        self._views.update(frames)
        try:
            yield
        finally:
            for name in frames:
                del self._views[name]

    def take(self, frame: DataFrame) -> DataFrame:
        if not isinstance(frame, ConnectFrame):
            raise Error("This kq session uses Spark Connect, and the DataFrame is of a classic SparkSession")
        if frame.sparkSession is self.spark:
            # The server analyses a frame each time that it runs, so kq's settings could change its meaning.
            with self._settings.as_found():
                return self.storage.persist(frame, durable=True).frame
        with _global_view(frame) as name:
            return self.storage.persist(self.spark.table(name), durable=True).frame

    def give(self, frame: DataFrame) -> DataFrame:
        """The rows are computed first, since the user's settings could change their meaning."""
        self._has_given = True
        rows = self.storage.persist(frame, durable=True)
        self.storage.count(rows)
        if self.spark is self.shared:
            return rows.frame
        with _global_view(rows.frame) as name:
            return checkpoint(self.shared.table(name))

    def upload(self, batches: Sequence[pa.RecordBatch]) -> DataFrame:
        return arrow.upload(self.spark, pa.Table.from_batches(batches))

    def fetch(self, frame: DataFrame, scope: Scope) -> Generator[pa.RecordBatch]:
        with scope():
            most_bytes = fetch_bytes(self._settings.get)
            is_stored = self.storage.has_checkpoints or self.storage.folder
            whole = None if is_stored else arrow.collect(frame)
        yield from (
            arrow.fetch(frame, scope, self.storage, most_bytes) if whole is None else whole.to_batches()
        )

    def head(self, frame: DataFrame, count: int) -> list[pa.RecordBatch]:
        return list(arrow.collect(frame.limit(count)).to_batches())

    def ship(self, value: Sent) -> Shipped[Sent]:
        arrays: list[pickle.PickleBuffer] = []
        pickled = cloudpickle.dumps(value, 5, arrays.append)  # type: ignore[no-untyped-call]
        pieces = [memoryview(pickled), *(each.raw() for each in arrays)]
        if self._has_artifacts and sum(map(len, pieces)) >= _LEAST_ARTIFACT_BYTES:
            try:
                return self._add_artifact(pieces)
            except PySparkException:
                self.spark.version  # noqa: B018 (raises if the server is gone, which is no refusal)
                self._has_artifacts = False
        return Inline(value)

    def fit_kmeans(
        self, points: DataFrame, start: list[list[float]], tolerance: float, rounds: int
    ) -> KMeansFit:
        return kmeans.fit(self, points, start, tolerance, rounds)

    def graphframes_remedy(self) -> str:
        return "use a classic SparkSession and not Spark Connect"

    @cached_property
    def _cores(self) -> int:
        """The plan of a range has a split for each core."""
        [(described,)] = self.spark.sql("EXPLAIN SELECT * FROM range(1)").collect()
        splits = re.search(r"splits=(\d+)", described)
        return int(splits[1]) if splits else 1

    @contextmanager
    def _statement(self) -> Iterator[None]:
        self.files.forget()
        with ExitStack() as stack:
            stack.enter_context(sessions.connect_mode())
            if self._is_borrowed:
                stack.enter_context(_turns.setdefault(self.spark, threading.RLock()))
                stack.enter_context(self._settings.changed(MEANING))
            yield

    def _add_artifact(self, pieces: Sequence[memoryview]) -> Artifact:
        """Named for its content, since a name cannot be used again for anything else."""
        digest, spans = hashlib.sha256(), []
        with tempfile.TemporaryDirectory(prefix="kq-artifact-") as folder:
            path = Path(folder, "value")
            with path.open("wb") as file:
                for piece in pieces:
                    file.write(bytes(-file.tell() % _ALIGNMENT))
                    spans.append((file.tell(), file.tell() + len(piece)))
                    file.write(piece)
                    digest.update(piece)
            name = f"kq-{digest.hexdigest()[:32]}.bin"
            if name not in self._artifacts:
                self.spark.addArtifacts(str(path.rename(path.with_name(name))), file=True)
                self._artifacts.add(name)
        return Artifact(name, spans)

    @staticmethod
    def _copy_of(session: Any) -> Any:
        """A copy is of use only if frames can pass between it and the original."""
        copy = sessions.copy_session(session)
        if copy is not None:
            try:
                with _global_view(copy.range(1)) as name:
                    checkpoint(session.table(name))
            except (PySparkException, NotImplementedError):
                sessions.release_session(copy)
                return None
        return copy


@contextmanager
def _global_view(frame: DataFrame) -> Iterator[str]:
    """The name by which other sessions of the server can read a frame inside the block."""
    session, name = frame.sparkSession, f"kq_{uuid.uuid4().hex}"
    # Dropping a view of the frame itself would also drop the user's cache of it.
    frame.where("true").createGlobalTempView(name)
    try:
        yield f"{session.conf.get('spark.sql.globalTempDatabase')}.{name}"
    finally:
        with suppress(PySparkException):
            session.catalog.dropGlobalTempView(name)
