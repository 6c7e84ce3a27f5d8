"""Persists the rows of a DataFrame on the executors, in a way that survives the loss of one.

Spark offers `localCheckpoint`, which dies with an executor, and `checkpoint`, which writes everything out
and needs a folder set on the user's context. Supersteps want something between, so this module reaches
under the public API. Nothing else does so for storage, and it is tested on Spark 3.5 and 4.
"""

import atexit
import shutil
import tempfile
import threading
import uuid
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast

from py4j.protocol import Py4JError
from pyspark import SparkContext
from pyspark.sql import DataFrame, SparkSession

from kq.engine.backends.spark.cluster.classic.files import HadoopFiles, executors_see
from kq.engine.backends.spark.cluster.classic.jobs import local_properties
from kq.engine.backends.spark.cluster.interface import Persisted, Storage
from kq.errors import Error
from kq.notices import inform

_OWN_RDD = "kq"

_lock = threading.Lock()
_stores: weakref.WeakKeyDictionary[SparkContext, "RddStorage"] = weakref.WeakKeyDictionary()


class RddStorage(Storage):
    """One for each SparkContext: see `storage_of`."""

    def __init__(self, context: SparkContext, in_one_process: bool) -> None:
        self._java = cast(Any, context._jvm)
        self._context: Any = context._jsc.sc()
        self._java_context: Any = context._jsc
        self._nothing = self._java.scala.Option.empty()
        self._in_one_process = in_one_process
        self._parent = None if in_one_process else self._find_parent(context)
        self._folder: str | None = None
        self._is_checked = in_one_process
        self._check_lock = threading.Lock()
        self._estimate_field: Any = None
        self._borrowers = 0
        self._users_folder: Any = None

    def persist(self, frame: DataFrame, *, durable: bool) -> Persisted:
        """Durable rows are also written to the checkpoint folder. Otherwise a lost part is computed again."""
        self._check_folder(frame.sparkSession)
        # Only with columns named afresh does the partitioning hold where a plan reads the rows twice.
        renamed = frame._jdf.toDF(frame._jdf.columns())
        persisted = DataFrame(renamed.localCheckpoint(False), frame.sparkSession)
        scan = persisted._jdf.logicalPlan()
        self._forget_estimate(scan)
        rdd = scan.rdd()
        rdd.setName(_OWN_RDD)
        if self._in_one_process:
            return Persisted(persisted, rdd=rdd)
        if durable and self._folder is None:
            rdd.persist(self._java.org.apache.spark.storage.StorageLevel.MEMORY_AND_DISK_2())
            return Persisted(persisted, durable, rdd)
        getattr(rdd, "checkpointData_$eq")(self._nothing)
        if durable:
            with _lock:
                users = self._context.checkpointDir()
                self._set_folder(self._java.scala.Option.apply(self._folder))
                try:
                    rdd.checkpoint()
                finally:
                    self._set_folder(users)
        return Persisted(persisted, durable, rdd)

    def count(self, rows: Persisted, condition: str = "") -> int:
        # Counting the plan's RDD takes one stage, where DataFrame.count takes two.
        counted = rows.frame._jdf.where(condition).queryExecution().toRdd() if condition else rows.rdd
        return int(counted.count())

    def read_by(self, frame: DataFrame, candidates: Iterable[Persisted]) -> list[Persisted]:
        read = set(_rdds_read_by(frame._jdf.queryExecution().analyzed()))
        return [rows for rows in candidates if rows.rdd.id() in read]

    @contextmanager
    def for_library(self, label: str) -> Iterator[bool]:
        """A block for another library's calls, after which what they cached is freed.

        Yields whether Spark has a checkpoint folder inside the block.
        """
        # The call site tells the library's RDDs from those of the user's other threads.
        site = f"{label} ({uuid.uuid4().hex[:8]})"
        with self._lending_folder() as lent:
            try:
                with local_properties(self._java_context, {"callSite.short": site}):
                    yield lent
            finally:
                self._evict_made_at(site)

    @contextmanager
    def _lending_folder(self) -> Iterator[bool]:
        """Give the context a checkpoint folder for a library's use. Yields False if it should do without."""
        if self._folder is None:
            yield False
            return
        lent = f"{self._folder}/lent"
        with _lock:
            if not self._borrowers:
                self._users_folder = self._context.checkpointDir()
                self._set_folder(self._java.scala.Option.apply(lent))
            self._borrowers += 1
        try:
            yield True
        finally:
            with _lock:
                self._borrowers -= 1
                if not self._borrowers:
                    self._set_folder(self._users_folder)
                    self._remove(lent)

    def _evict_made_at(self, call_site: str) -> None:
        cached = self._context.getPersistentRDDs().values().iterator()
        while cached.hasNext():
            rdd = cached.next()
            if rdd.getCreationSite() == call_site and rdd.name() != _OWN_RDD:
                self._context.unpersistRDD(rdd.id(), False)

    def evict(self, rows: Persisted) -> None:
        """RDD.unpersist would log a warning each time."""
        self._context.unpersistRDD(rows.rdd.id(), False)

    def delete(self, rows: Persisted) -> None:
        if rows.durable and self._folder:
            self._remove(f"{self._folder}/rdd-{rows.rdd.id()}")

    def _set_folder(self, option: Any) -> None:
        getattr(self._context, "checkpointDir_$eq")(option)

    def _forget_estimate(self, scan: Any) -> None:
        """A checkpoint inherits a size estimate, which each join squares until planning takes hours."""
        if self._estimate_field is None:
            field = scan.getClass().getDeclaredField("originStats")
            field.setAccessible(True)
            self._estimate_field = field
        self._estimate_field.set(scan, self._nothing)

    def _find_parent(self, context: SparkContext) -> str | None:
        """The URL of a folder for checkpoints."""
        configuration = self._context.hadoopConfiguration()
        if named := context.getCheckpointDir() or context.getConf().get("spark.checkpoint.dir"):
            path = self._java.org.apache.hadoop.fs.Path(named)
            return str(path.getFileSystem(configuration).makeQualified(path).toString())
        if str(context.master).startswith("local"):
            return f"file:{tempfile.gettempdir()}"
        files = self._java.org.apache.hadoop.fs.FileSystem.get(configuration)
        return None if files.getScheme() == "file" else str(files.getHomeDirectory().toString())

    def _check_folder(self, spark: SparkSession) -> None:
        """Settle on a folder that every executor can reach, which is removed when the process ends."""
        with self._check_lock:
            if self._is_checked:
                return
            lack = "Spark has no shared folder"
            try:
                if self._parent and executors_see(spark, self._parent):
                    self._folder = f"{self._parent}/kq-checkpoints-{uuid.uuid4().hex}"
                    atexit.register(self._remove, self._folder)
                    HadoopFiles(spark, self._in_one_process).make_private(self._folder)
                elif self._parent:
                    lack = f"Spark's executors do not share its checkpoint folder '{self._parent}'"
            except Error as unwritable:
                lack = unwritable.message
            self._is_checked = True
            if self._folder is None:
                inform(
                    f"{lack}, so checkpoints are kept on two executors each: "
                    "to survive losing both, set spark.checkpoint.dir to shared storage."
                )

    def _remove(self, folder: str) -> None:
        if folder.startswith("file:"):  # Java may have ended already.
            shutil.rmtree(folder.removeprefix("file:"), ignore_errors=True)
            return
        with suppress(Py4JError, OSError):
            path = self._java.org.apache.hadoop.fs.Path(folder)
            path.getFileSystem(self._context.hadoopConfiguration()).delete(path, True)


def storage_of(context: SparkContext, in_one_process: bool) -> RddStorage:
    with _lock:
        if context not in _stores:
            _stores[context] = RddStorage(context, in_one_process)
        return _stores[context]


def _rdds_read_by(plan: Any) -> Iterator[int]:
    """The ids of the RDDs that an analysed plan scans, in its subqueries too."""
    leaves, subqueries = plan.collectLeaves(), plan.subqueriesAll()
    for leaf in map(leaves.apply, range(leaves.size())):
        if leaf.nodeName() == "LogicalRDD":
            yield leaf.rdd().id()
    for subquery in map(subqueries.apply, range(subqueries.size())):
        yield from _rdds_read_by(subquery)
