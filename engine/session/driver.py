"""Prepares and runs statements, for the Python API and the shell alike."""

import os
import weakref
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from functools import partial

from kq.engine.execution.task import Observer, Task
from kq.engine.io.files.access import Location, Policy, check_setting, enforcing
from kq.engine.session import registering
from kq.engine.session.dispatcher import Dispatcher
from kq.engine.session.interpreter import Outcome, execute
from kq.engine.session.operators.temporaries import without_temporaries
from kq.engine.session.results import provenance
from kq.engine.session.results.detached import DetachedResult
from kq.engine.session.results.result_set import ResultSet
from kq.engine.session.script import prepare
from kq.engine.session.workspace import Workspace
from kq.errors import Error
from kq.grammar.lexer import tokens
from kq.grammar.names import LAST_RESULT
from kq.grammar.source import Source
from kq.planner.binding.hints import with_advice
from kq.planner.binding.names import with_current_graph
from kq.planner.binding.parameters import Parameters
from kq.planner.plan import inspection, logical
from kq.planner.plan.logical import Command, is_url
from kq.planner.specs.loading import ReadOptions
from kq.planner.specs.settings import Settings


class Driver:
    """What `kq.Session` wraps. It tracks the open results, and the last one, which queries call `_`."""

    def __init__(
        self,
        settings: Mapping[str, object],
        *,
        db: str | os.PathLike[str] | None = None,
        files: Location | Iterable[Location] | bool | None = None,
        spark: object = None,
        observer: Observer | None = None,
    ) -> None:
        chosen = Settings()
        for name, value in settings.items():
            chosen = chosen.changed(name, value)
        policy = Policy.of(files)
        with enforcing(policy):
            self.workspace = Workspace(chosen, _database_path(db), spark)
        self._dispatcher = Dispatcher(self.workspace, observer, policy)
        self._results: weakref.WeakSet[ResultSet] = weakref.WeakSet()
        self._last: ResultSet | None = None

    def query(self, text: str, bindings: Mapping[str, object]) -> ResultSet:
        """Register the bindings and run every statement, with no other thread's in between."""
        with self._dispatcher.exclusive():
            data = [name for name, value in bindings.items() if registering.is_data(value)]
            parameters = (
                {token.text[1:].lower() for token in tokens(text) if token.kind == "PARAMETER"}
                if data
                else ()
            )
            values = dict(bindings)
            for name in data:
                if name.lower() not in parameters:
                    self.register(name, values.pop(name), ReadOptions(), None)
            last = deque(map(self.execute, self.prepare([Source(text)], values)), maxlen=1)
            return last[0] if last else ResultSet(self._dispatcher, Outcome(), self._dispatcher.task(""))

    def detach(self, result: ResultSet) -> ResultSet | DetachedResult:
        """Close the session and keep the result, unless its rows are still to be computed or Spark holds data."""
        if not result.is_complete or self.workspace.uses_spark:
            return result
        detached = self._dispatcher.run(result.task, partial(DetachedResult, result))
        self.close()
        return detached

    def prepare(self, sources: Sequence[Source], parameters: Mapping[str, object]) -> list[Command]:
        """Check all the statements, before any is run."""
        values = Parameters(registering.as_ids(parameters, self.workspace.catalog))
        work = partial(prepare, sources, values, self.workspace)
        are_simple = all(isinstance(each, int | float) or _is_brief(each) for each in parameters.values())
        if are_simple and all(_is_brief(source.text) for source in sources):
            return self._dispatcher.run_briefly("Checking", work)
        return self._dispatcher.run(self._dispatcher.task("Checking"), work)

    def register(self, name: str, data: object, options: ReadOptions, vertices: object) -> None:
        with self._dispatcher.exclusive():
            task = self._dispatcher.task(f"Registering {name}")
            work = partial(registering.register, self.workspace, name, data, options, vertices, task)
            self._dispatcher.run(task, self.workspace.connected(task)(work))

    def close(self) -> None:
        """Wait for another thread's query, and release everything. In a forked child this does nothing."""
        if not self._dispatcher.is_open:
            return
        with self._dispatcher.exclusive():
            for result in list(self._results):
                result.abandon()
            self._last = None
            self._dispatcher.close()

    def execute(self, command: Command) -> ResultSet:
        task = self._dispatcher.task(inspection.label(command))
        try:
            result = self._dispatcher.run(
                task, self.workspace.connected(task)(partial(self._perform, command, task))
            )
        except Error as error:
            raise self._reworded(error, command) from error.__cause__
        self._results.add(result)
        if result.outcome.backend and result.columns:
            self._last = result
        return result

    def _reworded(self, error: Error, command: Command) -> Error:
        """With a place, the advice that the whole statement suggests, and no name of a temporary."""
        catalog = self.workspace.catalog
        error = with_advice(error, with_current_graph(command, catalog.current), catalog.schemas())
        message, hint = (without_temporaries(text, command.span) for text in (error.message, error.hint))
        return command.span.placed(Error(message, error.place, hint, error.excerpt))

    def _perform(self, command: Command, task: Task) -> ResultSet:
        if self._last and LAST_RESULT in inspection.tables_read(command):
            self._materialize_last(self._last, task)
        if isinstance(command, logical.Set):
            check_setting(command.name, self.workspace.settings.changed(command.name, command.value))
        registering.promote_frames(command, self.workspace, task)
        outcome = execute(command, self.workspace, task)
        result = ResultSet(
            self._dispatcher,
            outcome,
            task,
            streamed=inspection.is_streamed(command),
            has_limit=inspection.has_limit(command),
        )
        if outcome.temporaries and result.is_complete:
            outcome.temporaries.drop_tables()
        task.checkpoints.discard()
        return result

    def _materialize_last(self, last: ResultSet, task: Task) -> None:
        """Store the last result as the table `_`. This is put off until a statement reads it."""
        entry = self.workspace.local.put_table(LAST_RESULT, last.as_rows(), task)
        provenance.record(entry, last.outcome.origin)
        self.workspace.put(entry, task)
        self._last = None


def _is_brief(text: object) -> bool:
    """Checking a URL waits for its store, and only the worker reports text that is not valid Unicode."""
    return isinstance(text, str) and len(text) <= 200 and text.isprintable() and "://" not in text


def _database_path(db: str | os.PathLike[str] | None) -> str | None:
    if not db:
        return None
    if "\0" in (path := os.fspath(db)) or is_url(path):
        raise Error(f"A database must be a file on this machine, not {path!r}")
    return os.path.expanduser(path)  # noqa: PTH111 (Path would respell the user's path)
