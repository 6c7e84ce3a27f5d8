"""The tables and graphs that a statement makes on the way to its result."""

import re
import weakref
from collections.abc import Collection, Iterable

from kq.engine.backends.base import Backend
from kq.engine.execution.rows import Rows
from kq.engine.execution.task import Task
from kq.engine.session.workspace import Workspace
from kq.engine.store.catalog import Entry, TableEntry
from kq.grammar.source import Span
from kq.planner.plan.operators import temporary_name

# A temporary's name, perhaps in the query that stands for an analysis in the user's SQL.
_NAME = re.compile(r"(?:SELECT \* FROM )?\bkq_(?:rows|graph)_\d+\w*")


def without_temporaries(text: str, written: Span) -> str:
    """A message with an ellipsis for each temporary. DuckDB and Spark quote SQL as kq has rewritten it."""
    return _NAME.sub(lambda found: found[0] if found[0] in written.text else "…", text)


class Temporaries:
    """They stay in the catalog while this object lives, since a large result is computed as it is read."""

    def __init__(self, workspace: Workspace, task: Task) -> None:
        self._workspace = workspace
        self._task = task
        self._entries: list[Entry] = []
        # The collector may run on any thread, so the next statement does the dropping.
        weakref.finalize(self, workspace.abandoned.append, self._entries)

    def add(self, entry: Entry) -> None:
        self._entries.append(entry)
        self._workspace.catalog.add(entry)

    def table(self, backend: Backend, rows: Rows, name: str = "") -> TableEntry:
        entry = backend.put_table(name or temporary_name("rows"), rows, self._task)
        self.add(entry)
        return entry

    def drop_tables(self) -> None:
        """For a result whose rows have all been read. Its unnamed graph may still be wanted."""
        self.drop([entry for entry in self._entries if isinstance(entry, TableEntry)])

    def keys(self) -> set[str]:
        return {entry.key for entry in self._entries}

    def drop_except(self, keys: Collection[str]) -> None:
        self.drop([entry for entry in self._entries if entry.key not in keys])

    def drop_all(self) -> None:
        self.drop(list(self._entries))

    def drop(self, entries: Iterable[Entry]) -> None:
        for entry in entries:
            self._entries.remove(entry)
            self._workspace.drop(entry)
