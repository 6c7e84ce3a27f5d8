"""Starts or attaches to the process's one SparkContext, which every kq session shares with the user."""

import json
import threading
import uuid
import weakref
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import Any

import pyarrow as pa
from py4j.protocol import Py4JError
from pyspark import SparkContext
from pyspark.sql import DataFrame, SparkSession

from kq.engine.backends.spark.cluster.classic import arrow, launch
from kq.engine.backends.spark.cluster.classic.files import HadoopFiles
from kq.engine.backends.spark.cluster.classic.jobs import GroupedJobs, count_executors, local_properties
from kq.engine.backends.spark.cluster.classic.storage import storage_of
from kq.engine.backends.spark.cluster.interface import Cluster, Jobs, KMeansFit, Scope, Sent, Shipped
from kq.engine.backends.spark.cluster.resources import fetch_bytes, is_one_process, task_resources
from kq.engine.backends.spark.cluster.settings import BRIEF_PLANS, MEANING, changed
from kq.errors import Error
from kq.planner.plan.statistics import ClusterResources
from kq.planner.specs.settings import Settings

_SESSION_SETTINGS = {
    # With a class loader of its own, each session would compile all its generated code again.
    "spark.sql.artifact.isolation.enabled": "false",
    **BRIEF_PLANS,
}

_lock = threading.Lock()
_open: weakref.WeakSet["ClassicCluster"] = weakref.WeakSet()
_started_here: weakref.WeakSet[SparkContext] = weakref.WeakSet()
_shipped_code: weakref.WeakKeyDictionary[SparkContext, Shipped[bytes]] = weakref.WeakKeyDictionary()


class ClassicCluster(Cluster):
    """A Spark that kq started lasts until the process ends or another master is asked for.

    So the DataFrames that a session handed out outlive `close`.
    """

    def __init__(self, settings: Settings, spark: object) -> None:
        super().__init__(settings)
        if not isinstance(spark, SparkSession | None):
            raise Error(f"spark must be a SparkSession, not {type(spark).__name__}")
        launch.check_python()
        with _lock:
            self.shared = _find_or_start(settings, self.memory) if spark is None else spark
            self.context = self.shared.sparkContext
            self.require_running()
            _open.add(self)
        self.spark = SparkSession(self.context, self.shared._jsparkSession.cloneSession())
        for name, value in (_SESSION_SETTINGS | MEANING).items():
            self.spark.conf.set(name, value)
        self.master = str(self.context.master)
        self._configuration = dict(self.context.getConf().getAll())
        self.in_one_process = is_one_process(self.master)
        self.storage = storage_of(self.context, self.in_one_process)
        self.files = HadoopFiles(self.spark, self.in_one_process)
        launch.check_java(self.spark)
        self._catalog: Any = self.spark._jsparkSession.sessionState().catalog()

    def close(self) -> None:
        _open.discard(self)

    @property
    def is_stopped(self) -> bool:
        return self.context._jsc is None

    @property
    def cores(self) -> int:
        return max(1, self.context.defaultParallelism)

    def resources(self) -> ClusterResources:
        executor_cores = self.cores // max(1, count_executors(self.context._jsc))
        return task_resources(self._configuration.get, self.cores, executor_cores, self.memory)

    def jobs(self, description: str) -> Jobs:
        self.require_running()
        return GroupedJobs(self.spark, self.shared, description, self.in_one_process)

    @contextmanager
    def settings(self, values: Mapping[str, str]) -> Iterator[None]:
        # Tasks read their settings from the local properties.
        with changed(self.spark, values), local_properties(self.context._jsc, values):
            yield

    def _sql(self, text: str) -> DataFrame:
        return DataFrame(self.spark._jsparkSession.sql(text), self.spark)

    @contextmanager
    def views(self, frames: Mapping[str, DataFrame]) -> Iterator[None]:
        with ExitStack() as made:
            for name, frame in frames.items():
                frame._jdf.createTempView(name)
                # The public way to drop a view would also drop the user's cache of the frame.
                made.callback(self._catalog.dropTempView, name)
            yield

    def take(self, frame: DataFrame) -> DataFrame:
        if not isinstance(frame.sparkSession, SparkSession):
            raise Error("This kq session uses a classic SparkSession, and the DataFrame is of Spark Connect")
        return _move(frame, self.spark)

    def give(self, frame: DataFrame) -> DataFrame:
        return _move(frame, self.shared)

    def upload(self, batches: Sequence[pa.RecordBatch]) -> DataFrame:
        return arrow.upload(self.spark, batches)

    def fetch(self, frame: DataFrame, scope: Scope) -> Generator[pa.RecordBatch]:
        return arrow.fetch(frame, scope, self.storage, fetch_bytes(self._configuration.get))

    def head(self, frame: DataFrame, count: int) -> list[pa.RecordBatch]:
        return arrow.head(frame, count)

    def ship(self, value: Sent) -> Shipped[Sent]:
        return self.context.broadcast(value)

    def fit_kmeans(
        self, points: DataFrame, start: list[list[float]], tolerance: float, rounds: int
    ) -> KMeansFit:
        """Only MLlib's RDD interface accepts starting centres."""
        java: Any = self.spark._jvm
        spark = java.org.apache.spark
        vectors = spark.ml.util.DatasetUtils.columnToOldVector(points._jdf, "point")
        centres = [spark.mllib.linalg.Vectors.parse(json.dumps(centre)) for centre in start]
        trainer = spark.mllib.clustering.KMeans().setK(len(centres)).setEpsilon(tolerance)
        trainer.setMaxIterations(rounds).setInitialModel(spark.mllib.clustering.KMeansModel(centres))
        model = trainer.run(vectors)
        return KMeansFit(
            [json.loads(each.toString()) for each in model.clusterCenters()], model.trainingCost()
        )

    def graphframes_remedy(self) -> str | None:
        if self._has_graphframes:
            return None
        coordinate = launch.graphframes_coordinate()
        if coordinate is None:
            return "pip install graphframes-py"
        if self.context in _started_here:
            return f"start with graphframes on, or with graphframes_jar naming a folder with the JARs of {coordinate}"
        return f"start Spark with --packages {coordinate}"

    @cached_property
    def _code(self) -> Shipped[bytes]:
        with _lock:
            if self.context not in _shipped_code:
                _shipped_code[self.context] = self.ship(self._archive.content)
            return _shipped_code[self.context]

    @cached_property
    def _has_graphframes(self) -> bool:
        java: Any = self.spark._jvm
        loader = java.Thread.currentThread().getContextClassLoader()
        try:
            loader.loadClass("org.graphframes.GraphFramePythonAPI")
            loader.loadClass("org.apache.spark.graphframes.graphx.Graph")
        except Py4JError:
            return False
        return launch.graphframes_coordinate() is not None


def _find_or_start(settings: Settings, memory_bytes: int) -> SparkSession:
    master = settings.master
    context = SparkContext._active_spark_context
    if context is not None:
        running = SparkSession.getActiveSession() or SparkSession.builder.getOrCreate()
        if master in (None, context.master):
            return running
        if context not in _started_here or any(cluster.context is context for cluster in _open):
            raise Error(
                f"This process already runs Spark on '{context.master}', so it cannot use '{master}'",
                hint="Close the sessions that use it first, or leave the master setting alone.",
            )
        launch.stop_spark(running)
    if launch.java_is_running():
        return launch.join_running_java(master)
    spark = launch.start_spark(master, memory_bytes, settings.graphframes_jar, may_fetch=settings.graphframes)
    _started_here.add(spark.sparkContext)
    return spark


def _move(frame: DataFrame, session: SparkSession) -> DataFrame:
    if frame.sparkSession is session:
        return frame
    name = f"kq_{uuid.uuid4().hex}"
    frame.createGlobalTempView(name)
    try:
        return session.table(f"{session.conf.get('spark.sql.globalTempDatabase')}.{name}")
    finally:
        # The public way to drop a view would also drop the user's cache of the frame.
        session._jsparkSession.sessionState().catalog().dropGlobalTempView(name)
