"""Runs jobs on this machine's threads. Kernels release the GIL, so threads fill the cores."""

import queue
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar
from functools import cache, cached_property
from itertools import islice

import numpy as np

from kq.udfs.runtime.arrays import Array
from kq.udfs.runtime.jobs import Cancelled, Columns, Item, Job, Outcome, PartialSum, StreamJob, SumJob

# Parts are added in order, so this many a thread may wait behind a slow one.
_SLICES_AHEAD = 4
BATCHES_AHEAD = 2  # Of a stream, for each thread.
_POLL_SECONDS = 0.05
_STOP_SECONDS = 5.0


class _Team:
    """The calling thread and its helpers, which start when first needed and end when the team is dropped.

    The caller works too, so a helper that is slow to wake delays nothing.
    """

    def __init__(self, threads: int) -> None:
        self.threads = threads

    @cached_property
    def _helpers(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(self.threads - 1, "kq-kernel")

    def map(self, function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """Of several failures, it raises that of the first item."""
        if min(self.threads, len(items)) <= 1:
            return list(map(function, items))
        waiting = iter(range(len(items)))
        outcomes: dict[int, Outcome] = {}
        failures: dict[int, BaseException] = {}

        def work() -> None:
            for index in waiting:
                try:
                    outcomes[index] = function(items[index])
                except BaseException as failure:
                    failures[index] = failure
                    deque(waiting, maxlen=0)

        helping = [self._helpers.submit(work) for _ in range(min(self.threads, len(items)) - 1)]
        with using_threads(1):
            work()
        wait([helper for helper in helping if not helper.cancel()])
        if failures:
            raise failures.pop(min(failures))
        return [outcomes.pop(index) for index in range(len(items))]


# A new thread starts with the default, so work that is already parallel does not fan out again.
_ALONE = _Team(1)
_team = ContextVar("team", default=_ALONE)


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """Let `in_parallel` use this many threads, when it is called from this thread."""
    previous = _team.set(_Team(count))
    try:
        yield
    finally:
        _team.reset(previous)


def available_threads() -> int:
    return _team.get().threads


def in_parallel(function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """Call a function on each item, for code that has no runner. Each call should take 0.1 ms or more."""
    return _team.get().map(function, items)


def per_thread(allocate: Callable[[], Outcome]) -> Callable[[], Outcome]:
    """A function that gives each thread a scratch of its own, allocated when it first asks."""
    held = cache(lambda _thread: allocate())
    return lambda: held(threading.get_ident())


class ThreadRunner:
    """A `Runner` for one query."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self.stop = np.zeros(1, np.bool_)

    @cached_property
    def _team(self) -> _Team:
        return _Team(self.threads)

    def total(self, job: SumJob) -> Array:
        total = job.zeros()
        with closing(self.parts(job, range(job.slices))) as parts:
            for done, part in enumerate(parts, 1):
                part.add_to(total)
                self.advance(job.label, done, job.slices)
        return total

    def map(self, function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        outcomes = self._team.map(function, items)
        self.check()
        return outcomes

    def advance(self, label: str, done: float, total: float | None) -> None:
        self.check()

    def check(self) -> None:
        if self.stop[0]:
            raise Cancelled

    def workers_for(self, job: Job) -> int:
        return max(1, min(self.threads, job.slices, job.most_workers or self.threads))

    def parts(self, job: SumJob, slices: Iterable[int]) -> Generator[PartialSum]:
        """The parts of some slices, in the order given."""
        worker = per_thread(lambda: job.worker(self.stop))

        def run(index: int) -> PartialSum:
            work = worker()
            # A job with few workers may use the other threads inside its slices.
            with using_threads(self.threads // workers):
                return work(index)

        workers = self.workers_for(job)
        waiting = iter(slices)
        if workers == 1:
            for part in map(run, waiting):
                self.check()
                yield part
            return
        pool = ThreadPoolExecutor(workers, "kq-kernel")
        try:
            running = deque(pool.submit(run, index) for index in islice(waiting, _SLICES_AHEAD * workers))
            while running:
                part = running.popleft().result()
                self.check()
                running.extend(pool.submit(run, index) for index in islice(waiting, 1))
                yield part
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def stream(self, job: StreamJob) -> Generator[Columns]:
        """The job's rows in any order. Closing the generator stops the kernels."""
        workers = self.workers_for(job)
        ready: queue.Queue[Columns | Future[None] | None] = queue.Queue(BATCHES_AHEAD * workers)
        abandoned = np.zeros(1, np.bool_)
        waiting = iter(range(job.slices))

        def offer(item: Columns | Future[None] | None) -> bool:
            while not abandoned[0]:
                with suppress(queue.Full):
                    ready.put(item, timeout=_POLL_SECONDS)
                    return True
            return False

        def produce() -> None:
            ending: Future[None] = Future()
            try:
                work = job.worker(abandoned)
                for index in waiting:
                    if not (all(map(offer, work(index))) and offer(None)):
                        break
                ending.set_result(None)
            except Exception as error:
                ending.set_exception(error)
            offer(ending)

        # Daemons, so that a stream which nobody finishes reading cannot keep the process alive.
        producers = [threading.Thread(target=produce, name="kq-stream", daemon=True) for _ in range(workers)]
        for producer in producers:
            producer.start()
        done = 0
        try:
            while workers:
                self.advance(job.label, done, job.slices)
                try:
                    item = ready.get(timeout=_POLL_SECONDS)
                except queue.Empty:
                    continue
                if item is None:
                    done += 1
                elif isinstance(item, Future):
                    item.result()
                    workers -= 1
                else:
                    yield item
        finally:
            abandoned[0] = True
            _wait_for(producers)


def _wait_for(threads: list[threading.Thread]) -> None:
    """A job may use what its caller closes next, such as a database. The collector may call this on any thread."""
    if not sys.is_finalizing() and threading.current_thread() not in threads:
        for thread in threads:
            thread.join(_STOP_SECONDS)
