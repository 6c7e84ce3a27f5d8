"""What surrounds a load on either back end: its memory limit, and the checks on what it made."""

from collections.abc import Callable
from dataclasses import replace

from kq.engine.backends.base import Loaded, Made
from kq.engine.execution.memory import room
from kq.engine.execution.task import Task
from kq.engine.io.columns import EDGE_NAMES
from kq.engine.io.interrupts import interruptible
from kq.engine.io.readers.load_state import new_load
from kq.engine.store.catalog import GraphEntry
from kq.planner.plan.statistics import GraphStatistics

_LEAST_ROWS_TO_JUDGE = 10
_MERGED_SHARE = 0.9


def checked_load(load: Callable[[], Loaded[Made]], task: Task) -> Loaded[Made]:
    """Call a back end's loader, whose readers can then be cancelled and keep to `memory_limit`."""
    with new_load(room(task.machine)) as state:

        def check() -> None:
            task.check()
            state.check_growth()

        with interruptible(check):
            loaded: Loaded[Made] = load()
    if not isinstance(entry := loaded.entry, GraphEntry):
        return loaded
    kept: set[str] = {name.casefold() for name in entry.statistics.edge_columns} - set(EDGE_NAMES)
    read_as = {
        role: name for name, role in state.renamed.items() if role in EDGE_NAMES and name not in (role, *kept)
    }
    entry.statistics = replace(entry.statistics, read_as=read_as)
    merging: list[str] = _merging_notices(entry.statistics) if state.guessed_ends else []
    return Loaded(entry, loaded.description, [*loaded.notices, *merging])


def _merging_notices(statistics: GraphStatistics) -> list[str]:
    merged = statistics.rows - statistics.edges
    if statistics.rows < _LEAST_ROWS_TO_JUDGE or merged < _MERGED_SHARE * statistics.rows:
        return []
    return [
        f"{merged:,} of the {statistics.rows:,} rows are duplicates or self-loops, so the columns may be "
        "wrong. SOURCE and TARGET choose the columns that hold the ends."
    ]
