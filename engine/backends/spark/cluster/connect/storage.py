"""Materializes frames on a Connect server, in the best way that its host allows.

1. A local checkpoint, kept on two executors unless the server has only itself.
2. Parquet files in `checkpoint_dir`, if that is a URL.
3. This process, which collects the rows and sends them back.

None of them needs `cache`. The server frees a checkpoint once no frame here refers to it.
"""

import uuid
from collections.abc import Iterable
from functools import cached_property
from typing import Any

from pyspark import StorageLevel
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame

from kq.engine.backends.spark.cluster.connect import arrow
from kq.engine.backends.spark.cluster.connect.checkpoints import checkpoint
from kq.engine.backends.spark.cluster.files import Files
from kq.engine.backends.spark.cluster.interface import Persisted, Storage
from kq.engine.backends.spark.tables.column_types import by_position, union
from kq.notices import inform


class RemoteStorage(Storage):
    def __init__(self, spark: Any, files: Files, in_one_process: bool) -> None:
        self._spark = spark
        self._files = files
        self._level = None if in_one_process else StorageLevel.MEMORY_AND_DISK_2
        self._has_told = False
        # Where files may be written if checkpoints are forbidden.
        self.folder: str | None = None

    @cached_property
    def has_checkpoints(self) -> bool:
        try:
            checkpoint(self._spark.range(1), self._level)
        except (PySparkException, NotImplementedError):
            self._spark.version  # noqa: B018 (raises if the server is gone, which is no refusal)
            return False
        return True

    @property
    def keeps_partitions(self) -> bool:
        return self.has_checkpoints

    def persist(self, frame: DataFrame, *, durable: bool) -> Persisted:
        names = frame.columns
        if self.has_checkpoints:
            return Persisted(self._checkpoint(by_position(frame), len(names), durable).toDF(*names))
        self._tell_of_fallback()
        if self.folder is None:
            return Persisted(arrow.upload(self._spark, arrow.collect(frame)))
        folder = f"{self.folder.rstrip('/')}/kq-rows-{uuid.uuid4().hex}"
        return Persisted(self._write(by_position(frame), folder).toDF(*names), folder=folder)

    def count(self, rows: Persisted, condition: str = "") -> int:
        return (rows.frame.where(condition) if condition else rows.frame).count()

    def evict(self, rows: Persisted) -> None:
        """Connect has no call for it."""

    def delete(self, rows: Persisted) -> None:
        if rows.folder:
            self._files.delete(rows.folder)

    def read_by(self, frame: DataFrame, candidates: Iterable[Persisted]) -> list[Persisted]:
        """Only files need finding: a frame keeps alive every other kind of rows that it reads."""
        in_files = {rows.folder.rpartition("/")[2]: rows for rows in candidates if rows.folder}
        connect: Any = frame
        plan = connect._plan.plan(self._spark.client).SerializeToString() if in_files else b""
        return [rows for name, rows in in_files.items() if name.encode() in plan]

    def _checkpoint(self, frame: DataFrame, width: int, forget_estimate: bool) -> DataFrame:
        """A checkpoint inherits a size estimate, which each join squares until planning takes hours.

        Spark drops the estimate when a column appears twice, and has no other way to do so over Connect.
        """
        if not forget_estimate:
            return checkpoint(frame, self._level)
        names = [f"c{at}" for at in range(width)]
        doubled = frame.selectExpr("*", "true AS twice").select(*names, "twice", "twice")
        return checkpoint(doubled, self._level).select(*names)

    def _write(self, frame: DataFrame, folder: str) -> DataFrame:
        frame.write.parquet(folder)
        # Given the folder, Spark would read the largest part first.
        parts = sorted(each.url for each in self._files.children(folder))
        return union([self._spark.read.schema(frame.schema).parquet(part) for part in parts])

    def _tell_of_fallback(self) -> None:
        if self.folder is None and not self._has_told:
            self._has_told = True
            inform(
                "This Spark forbids checkpoints, so intermediate rows pass through this machine: "
                "for large graphs, SET checkpoint_dir to a URL that Spark can write to."
            )
