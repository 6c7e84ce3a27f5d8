"""An analysis that can be pickled, and run in a process that has no session: one of Spark's tasks."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import duckdb
import pyarrow as pa

from kq import notices
from kq.engine.backends.base import Report
from kq.engine.backends.local.backend import LocalBackend
from kq.engine.backends.run import Registry
from kq.engine.execution.rows import Rows
from kq.engine.execution.task import Task
from kq.engine.io.files import access
from kq.engine.store.catalog import Catalog, Entry, GraphEntry, TableEntry
from kq.engine.store.database import Database
from kq.engine.store.sql_access import check_sql
from kq.errors import Error
from kq.planner.plan.inspection import sql_of
from kq.planner.plan.physical import Plan
from kq.planner.specs.settings import Settings
from kq.udfs.runtime.threads import ThreadRunner, using_threads

_NO_FILES = access.Policy(())


@dataclass(frozen=True)
class DetachedAnalysis:
    plan: Plan
    entries: Sequence[Entry]  # All that it reads, the subject first. They are held nowhere yet.
    settings: Settings
    registry: Registry

    def run(
        self, parts: Sequence[Mapping[str, Rows]], threads: int, is_forecast: bool
    ) -> tuple[pa.Table | None, Report]:
        """`parts` are the rows of each entry. A forecast gives no table, and neither does an error."""
        task, said = (
            Task(self.plan.analysis.title, replace(self.settings, threads=threads)),
            notices.Notices(),
        )
        rows, fault, lacks_library = None, None, False
        try:
            with (
                access.enforcing(_NO_FILES),
                using_threads(threads),
                notices.collecting(said),
                closing(LocalBackend(Catalog(), None, self.registry)) as backend,
            ):
                for entry, own in zip(self.entries, parts, strict=True):
                    backend.adopt(entry, own, task)
                if is_forecast:
                    backend.forecast(self.plan, self.entries[0], task)
                else:
                    # The task's own runner would warn of a long run only when it was over.
                    rows = backend.analyse(self.plan, self.entries[0], task, ThreadRunner(threads)).table(
                        task
                    )
        except Error as error:
            fault = Error(error.message, error.place, error.hint, error.excerpt)
            lacks_library = isinstance(error.__context__, ImportError)
        told = [(text, text in said.unwarned) for text in said.texts]
        return rows, Report(told, task.steps, task.forecasts, task.accuracy, fault, lacks_library)


def detach(
    plan: Plan, entries: Sequence[Entry], settings: Settings, database: Database, registry: Registry
) -> DetachedAnalysis | None:
    """None if its SQL reads this machine's files, or draws random numbers that follow this session's seed."""
    written = sql_of(plan.analysis)
    if database.seed.decides(written):
        return None
    try:
        for sql in (each for each in written if "from" in each.names()):
            with access.enforcing(_NO_FILES), duckdb.connect() as connection:
                check_sql(connection, f"SELECT ({sql.text})")
    except Error:
        return None
    bare = [
        GraphEntry(each.name, [], each.statistics)
        if isinstance(each, GraphEntry)
        else TableEntry(each.name, [], each.statistics)
        for each in entries
    ]
    # The master's URL may hold a token.
    return DetachedAnalysis(plan, bare, replace(settings, master=None, checkpoint_dir=None), registry)
