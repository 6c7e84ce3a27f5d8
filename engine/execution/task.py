"""Tasks, and the worker thread that runs them."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, TypeAlias, TypeVar

from kq import notices
from kq.engine.execution.checkpoints import Checkpoints
from kq.engine.execution.machine import describe_machine
from kq.engine.execution.memory import Watch
from kq.engine.execution.runner import Progress, SessionRunner
from kq.engine.io.interrupts import interruptible
from kq.errors import Error
from kq.planner.specs.settings import BackendName, Settings
from kq.udfs.runtime.jobs import Cancelled
from kq.udfs.runtime.threads import using_threads

Outcome = TypeVar("Outcome")

# Called ten times a second while a task runs, with the seconds so far, and then once with None.
Observer: TypeAlias = Callable[[Progress | None, float], None]

_POLL_SECONDS = 0.1
# Time for a cancelled statement to roll back and delete its scratch files, well inside a second.
_UNWIND_SECONDS = 0.5


class Cost(NamedTuple):
    seconds: float
    is_lower_bound: bool
    memory: int


class Task:
    """The state of one statement while it runs: its settings, progress and means of cancelling."""

    def __init__(self, label: str, settings: Settings, has_spark_session: bool = False) -> None:
        self.settings = settings
        self.machine = describe_machine(settings, has_spark_session)
        self.checkpoints = Checkpoints(settings.checkpoint_dir)
        self.runner = SessionRunner(self.machine.threads, self.checkpoints, label)
        self.started = time.monotonic()
        self.notices = notices.current.get()
        # Rows that the run adds to EXPLAIN, and what the footer says of its accuracy.
        self.steps: dict[str, str] = {}
        self.forecasts: list[Cost] = []  # The numbers behind those rows, for FOR to multiply.
        self.accuracy = "exact"
        # memory_limit does not bound such a statement, since a low one is what sends work there.
        self.uses_spark = settings.backend is BackendName.SPARK
        self.interrupters: list[Callable[[], None]] = []

    def check(self) -> None:
        self.runner.check()

    def reserve(self, size: int) -> None:
        """Keep the workers of jobs within what memory_limit leaves beside so many bytes."""
        self.runner.memory_limit = self.machine.memory_limit
        self.runner.spare_bytes = self.machine.memory_limit - size

    def cancel(self) -> None:
        self.runner.stop[0] = True
        for interrupt in list(self.interrupters):
            # What it would interrupt may have just ended.
            with suppress(Exception):
                interrupt()


class Worker:
    """Runs a session's work on one thread, while the caller waits where Ctrl-C can reach it.

    Compiled code cannot take a signal, and so would hold Ctrl-C back until it returned.
    """

    def __init__(self, observer: Observer | None) -> None:
        self._observer = observer
        self._thread_id: int | None = None
        self._reported_at = 0.0
        self._unfinished: set[Future[Any]] = set()
        self._pool = ThreadPoolExecutor(1, "kq-session")

    @property
    def is_current(self) -> bool:
        """Whether the caller is on the worker thread."""
        return threading.get_ident() == self._thread_id

    @property
    def is_idle(self) -> bool:
        """False while any work is left, such as that of a cancelled statement."""
        return all(future.done() for future in list(self._unfinished))

    def run(self, task: Task, work: Callable[[], Outcome], more_to_come: bool = False) -> Outcome:
        """With `more_to_come` the task's progress stays visible, until `finish`."""
        if self.is_current:
            return work()
        future = self._pool.submit(self._perform, task, work)
        self._unfinished.add(future)
        future.add_done_callback(self._unfinished.discard)
        try:
            with _own_interrupts(), Watch(task.machine) as watch:
                while not _ends_within(future, _POLL_SECONDS):
                    self._report(task)
                    _raise_warnings(task)
                    if not task.uses_spark:
                        watch.check()
        except BaseException:
            task.cancel()
            future.cancel()
            wait([future], _UNWIND_SECONDS)
            self.finish(task)
            raise
        if not more_to_come:
            self.finish(task)
        elif time.monotonic() - self._reported_at > _POLL_SECONDS:
            self._report(task)
        _raise_warnings(task)
        try:
            return future.result()
        except Cancelled:
            raise Error("The query was cancelled") from None
        except UnicodeEncodeError as error:
            near = error.object[max(0, error.start - 20) : error.end + 20]
            raise Error(
                f"The text {near!a} is not valid Unicode",
                hint="Decode it with the encoding that it was written in.",
            ) from None
        except MemoryError:
            raise Error("The machine ran out of memory", hint="Lower memory_limit, or use Spark.") from None

    def finish(self, task: Task) -> None:
        if self._observer and not self.is_current:
            self._observer(None, time.monotonic() - task.started)

    def close(self, release: Callable[[], None], waits: bool) -> None:
        """Call `release` once no work is left. A cancelled statement may still be using what it frees."""
        if self.is_idle or self.is_current:
            self._pool.shutdown(wait=False, cancel_futures=True)
            release()
            return
        last = self._pool.submit(release)
        self._pool.shutdown(wait=False)
        if waits:
            last.result()

    def _perform(self, task: Task, work: Callable[[], Outcome]) -> Outcome:
        self._thread_id = threading.get_ident()
        task.check()
        with using_threads(task.machine.threads), interruptible(task.check), notices.collecting(task.notices):
            return work()

    def _report(self, task: Task) -> None:
        self._reported_at = time.monotonic()
        if self._observer:
            self._observer(task.runner.repeating or task.runner.progress, self._reported_at - task.started)


def _raise_warnings(task: Task) -> None:
    if task.notices:
        task.notices.raise_warnings()


def _ends_within(future: Future[Any], seconds: float) -> bool:
    try:
        future.exception(seconds)
    except TimeoutError:
        return False
    return True


@contextmanager
def _own_interrupts() -> Iterator[None]:
    """Set PySpark's handler of Ctrl-C aside, because it cancels all of the user's Spark jobs."""
    handler = signal.getsignal(signal.SIGINT)
    is_spark = (getattr(handler, "__module__", None) or "").startswith("pyspark")
    if not is_spark or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
