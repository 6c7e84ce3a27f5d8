"""Reports the progress of work that is shared among threads, but is no job."""

from collections.abc import Callable, Sequence
from itertools import count

from kq.udfs.runtime.jobs import Item, Runner


def for_each(runner: Runner, label: str, work: Callable[[Item], None], items: Sequence[Item]) -> None:
    """Like `runner.map`, but it reports each item that is done, and so can be stopped between two."""
    finished = count(1)

    def work_and_report(item: Item) -> None:
        work(item)
        runner.advance(label, next(finished), len(items))

    runner.map(work_and_report, items)
