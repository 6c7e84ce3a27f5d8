"""Runs a many-source plan a batch of sources at a time, with progress, and resumes it after a crash."""

import hashlib
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from pyspark.sql import DataFrame

from kq.engine.backends.spark.cluster.failures import SPARK_FAILURES
from kq.engine.backends.spark.graph.simple_graph import SparkGraph
from kq.engine.backends.spark.graph.supersteps import Table
from kq.errors import Error
from kq.notices import inform
from kq.planner.plan.logical import is_url
from kq.udfs.primitives.sampling import sample_ranks
from kq.version import VERSION

SAVE_SECONDS = 3.0
_SAVED_NAME = re.compile(r"sources-(\d+)-digest-(-?\d+)")


class Batch(NamedTuple):
    """Some sources. `rows` is a subquery of their `id`, and their `lane` from 0 to size - 1."""

    rows: str
    size: int


class Saving(NamedTuple):
    """Where progress is saved, and a text that differs whenever the answer for one graph may."""

    folder: str
    question: str


def choose_sources(
    graph: SparkGraph, sample: int | None = None, seed: int = 0, among: Table | None = None
) -> Table:
    """The vertices, or those of `among`, that SAMPLE draws, as `id` and a `rank` among them from 0."""
    among = among or graph.ranks
    if sample is None or sample >= among.count:
        return among
    drawn = ",".join(map(str, sample_ranks(among.count, sample, seed).tolist()))
    chosen = f"""
        SELECT /*+ BROADCAST(d) */ v.id, CAST(d.place AS BIGINT) AS rank
        FROM {among} v JOIN (SELECT posexplode(split(:drawn, ',')) AS (place, text)) d
        ON v.rank = CAST(d.text AS BIGINT)"""
    return graph.steps.materialize(graph.steps.sql(chosen, drawn=drawn))


def batch_at(sources: Table, done: int, most: int) -> Batch:
    """The batch that follows the first `done` sources."""
    size = min(most, sources.count - done)
    ranks = f"rank >= {done} AND rank < {done + size}"
    return Batch(f"(SELECT id, rank - {done} AS lane FROM {sources} WHERE {ranks})", size)


def accumulate(
    graph: SparkGraph,
    sources: Table,
    *,
    batch_size: int,
    label: str,
    start: str | DataFrame,
    add: Callable[[Table, Batch], str | DataFrame],
    by: str = "",
    saving: Saving | None = None,
) -> Table:
    """Fold batches of `sources` (`id`, `rank`) into a total, which begins as `start`.

    `add(total, batch)` gives the plan of the next total. The tables that it materializes are released for it. The
    total starts out partitioned `by` a column.
    """
    steps = graph.steps
    progress = saving and _SavedProgress(graph, sources, saving)
    done, total = (progress and progress.load(by)) or (0, steps.materialize(start, by=by))
    while done < sources.count:
        batch = batch_at(sources, done, batch_size)
        with steps.batch(label, done, batch.size, sources.count):
            total = steps.advance(total, add(total, batch))
        done += batch.size
        if progress and done < sources.count:
            progress.save_if_due(done, total)
    if progress:
        progress.discard()
    return total


class _SavedProgress:
    """Totals as Parquet, each in a folder named for how far it got and for a digest of its rows."""

    def __init__(self, graph: SparkGraph, sources: Table, saving: Saving) -> None:
        self._steps = graph.steps
        self._given_folder = saving.folder
        self._files = self._steps.cluster.files
        if not self._files.is_shared(_as_url(saving.folder)):
            raise Error(
                f"Spark's executors do not share the checkpoint folder '{saving.folder}' with its driver",
                hint="checkpoint_dir must be a shared mount, or a URL such as hdfs:///kq.",
            )
        contents = [self._digest(rows) for rows in (graph.vertices, graph.out.rows, sources)]
        question = repr((VERSION, saving.question, graph.directed, graph.id_type, contents))
        name = f"spark-{hashlib.sha256(question.encode()).hexdigest()[:32]}"
        self._folder = f"{_as_url(saving.folder).rstrip('/')}/{name}"
        self._due = time.monotonic() + SAVE_SECONDS

    def load(self, by: str) -> tuple[int, Table] | None:
        """How many sources are done, and their total, from the latest save that is whole."""
        for done, digest, url in sorted(self._saves(), key=lambda save: -save[0]):
            try:
                total = self._steps.materialize(self._steps.spark.read.parquet(url), by=by)
            except SPARK_FAILURES:
                self._steps.query.check()
                continue
            if self._digest(total) == digest:
                inform(f"Resuming from a checkpoint, with {done:,} sources done.")
                return done, total
            self._steps.release(total)
        return None

    def save_if_due(self, done: int, total: Table) -> None:
        began = time.monotonic()
        if began < self._due:
            return
        name = f"sources-{done}-digest-{self._digest(total)}"
        try:
            self._files.make_private(self._folder)
            total.frame.write.parquet(f"{self._folder}/{name}", mode="overwrite")
        except SPARK_FAILURES as failure:
            self._steps.query.check()
            raise Error(
                f"Cannot save a checkpoint in '{self._given_folder}'",
                hint="checkpoint_dir must be a folder that the driver and every executor can write to.",
            ) from failure
        for _, _, url in self._saves():
            if not url.endswith(f"/{name}"):
                self._files.delete(url)
        # Saving a large total must not take over the run.
        self._due = time.monotonic() + max(SAVE_SECONDS, 5 * (time.monotonic() - began))

    def discard(self) -> None:
        if self._files.status(self._folder):
            self._files.delete(self._folder)

    def _saves(self) -> list[tuple[int, int, str]]:
        names = [(_SAVED_NAME.fullmatch(each.name), each.url) for each in self._files.children(self._folder)]
        return [(int(name[1]), int(name[2]), url) for name, url in names if name]

    def _digest(self, rows: Table | str) -> int:
        """The same for the same rows, in any order and any partitions."""
        return int(self._steps.row(f"SELECT sum(CAST(xxhash64(*) AS DECIMAL(38))) FROM {rows}")[0] or 0)


def _as_url(folder: str) -> str:
    """Spark would look for a bare path on the cluster's own file system."""
    return folder if is_url(folder) else f"file:{Path(folder).resolve()}"
