"""The runner of a session's queries: threads, with progress, a memory budget and checkpoints."""

import math
import time
from contextlib import closing
from typing import NamedTuple

import psutil

from kq.engine.execution.checkpoints import Checkpoint, Checkpoints
from kq.engine.execution.memory import BATCH_BYTES, MORE_MEMORY
from kq.errors import Error
from kq.notices import inform, warn
from kq.udfs.runtime.arrays import Array
from kq.udfs.runtime.jobs import Job, StreamJob, SumJob
from kq.udfs.runtime.threads import BATCHES_AHEAD, ThreadRunner
from kq.units import format_bytes, format_seconds

LONG_JOB_SECONDS = 60
RATE_SETTLES_SECONDS = 1.5


class Progress(NamedTuple):
    label: str
    done: float = 0
    total: float | None = None
    seconds_left: float | None = None


class SessionRunner(ThreadRunner):
    def __init__(self, threads: int, checkpoints: Checkpoints, label: str) -> None:
        super().__init__(threads)
        self.checkpoints = checkpoints
        self.progress = Progress(label)
        self.repeating: Progress | None = None  # That of a FOR, which is shown in place of its run's.
        # The memory left for workers' scratch, and the faster query to suggest if the job is long.
        self.memory_limit = self.spare_bytes = math.inf
        self.shortcut = ""
        self._rate_from = (time.monotonic(), 0.0)
        self._warned = False

    def begin(self, job: SumJob, workers: int) -> tuple[Checkpoint | None, int, Array]:
        """The job's checkpoint if it is to have one, the slices that are already done, and their sum."""
        if job.rough_seconds is not None:
            self.warn_if_long(job.label, job.rough_seconds / workers)
        checkpoint = self.checkpoints.open(job)
        done, total = (checkpoint and checkpoint.load()) or (0, job.zeros())
        if done:
            inform(f"Resuming from a checkpoint, with {done / job.slices:.0%} done.")
        return checkpoint, done, total

    def total(self, job: SumJob) -> Array:
        checkpoint, start, total = self.begin(job, self.threads)
        began = time.monotonic()
        with closing(self.parts(job, range(start, job.slices))) as parts:
            for done, part in enumerate(parts, start + 1):
                part.add_to(total)
                worth_keeping = done == job.slices and time.monotonic() - began > 1
                if checkpoint and (checkpoint.due or worth_keeping):
                    checkpoint.save(done, total)
                self.advance(job.label, done, job.slices)
        return total

    def workers_for(self, job: Job) -> int:
        """As many workers as fit in memory. The result does not depend on their number."""
        if job.worker_bytes > self.spare_bytes:
            raise Error(
                f"One worker needs {format_bytes(job.worker_bytes)} of memory, and memory_limit leaves "
                f"{format_bytes(max(0, self.spare_bytes))} beside the graph",
                hint=MORE_MEMORY,
            )
        # The process holds more than the graph, such as stored rows. That can reduce the workers, but not to none.
        room = min(self.spare_bytes, self.memory_limit - psutil.Process().memory_info().rss)
        waiting = (1 + BATCHES_AHEAD) * BATCH_BYTES if isinstance(job, StreamJob) else 1
        return max(1, int(min(super().workers_for(job), room / (job.worker_bytes + waiting))))

    def advance(self, label: str, done: float, total: float | None) -> None:
        self.check()
        now = time.monotonic()
        # The rate is measured from the first report on, which leaves out compiling.
        if (label, total) != (self.progress.label, self.progress.total) or done < self.progress.done:
            self._rate_from = (now, done)
        elapsed, advanced = now - self._rate_from[0], done - self._rate_from[1]
        left = (total - done) * elapsed / advanced if total and advanced > 0 else None
        self.progress = Progress(label, done, total, left)
        if left and elapsed > RATE_SETTLES_SECONDS:
            self.warn_if_long(label, left)

    def warn_if_long(self, label: str, seconds: float) -> None:
        if seconds > LONG_JOB_SECONDS and not self._warned:
            self._warned = True
            warn(f"{label} will take about {format_seconds(seconds)}. {self.shortcut}".strip())
