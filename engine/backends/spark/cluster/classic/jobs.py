"""A statement's jobs as a Spark job group."""

import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pyspark.sql import SparkSession

from kq.engine.backends.spark.cluster.interface import Jobs


class GroupedJobs(Jobs):
    def __init__(
        self, spark: SparkSession, shared: SparkSession, description: str, in_one_process: bool
    ) -> None:
        self._spark = spark
        self._shared = shared
        self._in_one_process = in_one_process
        self._description = description
        self._group = f"kq-{uuid.uuid4().hex}"
        self._context: Any = spark.sparkContext._jsc

    @contextmanager
    def running(self) -> Iterator[None]:
        group = {
            "spark.jobGroup.id": self._group,
            "spark.job.description": self._description,
            "spark.job.interruptOnCancel": "true",
        }
        try:
            with local_properties(self._context, group):
                yield
        finally:
            self._restore_active_session()

    def cancel(self) -> None:
        self._context.cancelJobGroup(self._group)

    def started(self) -> int:
        return int(self._context.sc().dagScheduler().numTotalJobs())

    def tasks(self) -> tuple[int, int] | None:
        tracker = self._spark.sparkContext.statusTracker()
        jobs = tracker.getJobIdsForGroup(self._group)
        job = tracker.getJobInfo(max(jobs)) if jobs else None
        if job is None or job.status != "RUNNING":
            return None
        stages = [stage for stage in map(tracker.getStageInfo, job.stageIds) if stage]
        return sum(stage.numCompletedTasks for stage in stages), sum(stage.numTasks for stage in stages)

    def lacks_executors(self) -> bool:
        return not self._in_one_process and not count_executors(self._context) and self.tasks() is not None

    def _restore_active_session(self) -> None:
        """createDataFrame makes its session the active one, and kq's must not become the user's."""
        if SparkSession._activeSession is self._spark:
            SparkSession._activeSession = self._shared
            java: Any = self._spark._jvm
            java.SparkSession.setActiveSession(self._shared._jsparkSession)


def count_executors(java: Any) -> int:
    """Those that have joined, without the driver. `java` is a JavaSparkContext."""
    return int(java.sc().getExecutorMemoryStatus().size()) - 1


@contextmanager
def local_properties(java: Any, values: Mapping[str, str]) -> Iterator[None]:
    """Change the local properties of this thread's jobs inside the block. `java` is a JavaSparkContext."""
    before = {name: java.getLocalProperty(name) for name in values}
    try:
        for name, value in values.items():
            java.setLocalProperty(name, value)
        yield
    finally:
        for name, old in before.items():
            java.setLocalProperty(name, old)
