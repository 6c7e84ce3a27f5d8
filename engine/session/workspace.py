"""A session's data and back ends: which one a command runs on, and moving data between them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from typing import TYPE_CHECKING

from kq.engine.algorithms.registry import implementation
from kq.engine.backends.base import Backend, Detached
from kq.engine.backends.local.backend import LocalBackend
from kq.engine.execution.memory import LEAST_MEMORY
from kq.engine.execution.rows import Rows
from kq.engine.execution.task import Task
from kq.engine.io.files.protection import ProtectedFiles
from kq.engine.store.catalog import Catalog, Entry, GraphEntry
from kq.engine.store.saved_queries import store_query
from kq.errors import Error, missing_extra
from kq.grammar.names import LAST_RESULT, Name, is_temporary
from kq.grammar.sql import Sql
from kq.notices import inform, warn
from kq.planner.optimizer import cost
from kq.planner.plan import logical
from kq.planner.plan.inspection import find
from kq.planner.plan.physical import Plan
from kq.planner.plan.saved_work import SavedQuery
from kq.planner.specs.settings import BackendName, Settings

if TYPE_CHECKING:
    from kq.engine.backends.spark.backend import SparkBackend

# Loading takes about this much memory for each byte of text, and compressed text is about this much smaller.
_MEMORY_PER_FILE_BYTE = 4
_COMPRESSION_RATIO = 3
_COMPRESSED = (".gz", ".bz2", ".zst", ".zip", ".parquet")


class Workspace:
    def __init__(self, settings: Settings, db: str | None, user_spark: object) -> None:
        self.settings = settings.for_spark(user_spark)
        self.protected = ProtectedFiles(db)
        self.catalog = Catalog()
        self.registry = implementation
        self.local = LocalBackend(self.catalog, db, self.registry)
        # A SparkSession that the user gave, or that their DataFrame came with.
        self.user_spark = user_spark
        # The temporaries of results that are gone, in a list for each.
        self.abandoned: list[list[Entry]] = []
        self.is_stored = db is not None
        self._spark: SparkBackend | None = None

    @property
    def spark(self) -> "SparkBackend":
        """Starts Spark on first use."""
        if self._spark is None:
            if find_spec("pyspark") is None:
                raise missing_extra("The Spark back end", "spark")
            from kq.engine.backends.spark.backend import SparkBackend

            self._spark = SparkBackend(self)
        return self._spark

    def close(self) -> None:
        try:
            if self._spark:
                self._spark.close()
        finally:
            self.local.close()

    @contextmanager
    def connected(self, task: Task) -> Iterator[None]:
        """For a statement. If a Connect session has expired since the last one, it runs in a new one."""
        lost = self._spark.reconnect(task) if self._spark else None
        if lost is None:
            yield
            return
        # A result that is still open drops its own temporaries.
        named = [entry for entry in lost if not is_temporary(entry.key)]
        for entry in named:
            self.catalog.remove(entry)
        listed = ", ".join(f"the {'graph' if isinstance(e, GraphEntry) else 'table'} {e.name}" for e in named)
        news = "The Spark Connect session had ended, so kq began a new one. " + (
            f"Lost with it, and to be loaded or computed again: {listed}."
            if named
            else "No graph or table was lost."
        )
        (warn if named else inform)(news)
        try:
            yield
        except Error as error:
            raise Error(
                error.message, error.place, news if named else error.hint, error.excerpt
            ) from error.__cause__

    def backend(self, name: BackendName) -> Backend:
        return self.spark if name is BackendName.SPARK else self.local

    def holder(self, entries: Sequence[Entry]) -> Backend:
        """The back end for SQL over these entries: the one that holds them."""
        in_spark = any(entry.home is BackendName.SPARK for entry in entries)
        return self.spark if in_spark and self.settings.backend is not BackendName.LOCAL else self.local

    def loader(self, load: logical.Node, task: Task) -> Backend:
        """The back end for a LOAD. It is given the tables that the statement reads."""
        entries, paths = self.catalog.read_by_node(load), [file.path for file in find(load, logical.File)]
        backend = self.spark if any(find(load, logical.CatalogTable)) else self.maker(entries, task, paths)
        self.gather(backend, entries, task)
        return backend

    def maker(self, entries: Sequence[Entry], task: Task, paths: Sequence[str] = ()) -> Backend:
        """The back end that makes a graph or a table from these entries and files."""
        remote = any(map(self.goes_to_spark, paths))
        memory = 0 if remote else sum(map(_memory_to_load, paths))
        in_spark = remote or any(entry.home is BackendName.SPARK for entry in entries)
        # A small load fits beside the interpreter itself, however low the limit is.
        choice = cost.choose_backend(
            memory if memory > LEAST_MEMORY else 0, in_spark, self.settings, task.machine
        )
        return self.backend(choice.value)

    def goes_to_spark(self, path: str) -> bool:
        from kq.engine.io.files import stores

        is_installed = find_spec("pyspark") is not None
        return stores.goes_to_spark(path, self.settings.backend, self.uses_spark, is_installed)

    @property
    def uses_spark(self) -> bool:
        return bool(self._spark or self.user_spark)

    @property
    def has_spark_catalog(self) -> bool:
        """Whether LOAD looks in Spark's catalog for a bare name that kq lacks."""
        return self.user_spark is not None or self.settings.backend is BackendName.SPARK

    def parts(self, entry: Entry) -> Mapping[str, Rows]:
        return self.backend(entry.home).parts(entry)

    def gather(self, backend: Backend, entries: Iterable[Entry], task: Task) -> None:
        """Give a back end a copy of each entry that it lacks."""
        for entry in entries:
            if backend.name not in entry.held:
                backend.adopt(entry, self.parts(entry), task)

    def detach(self, plan: Plan, entries: Sequence[Entry], settings: Settings) -> Detached | None:
        from kq.engine.backends.local import detached

        return detached.detach(plan, entries, settings, self.local.database, self.registry)

    def select(self, query: Sql, task: Task, backend: Backend | None = None) -> Rows:
        """Run SQL whose id literals are typed, by default wherever its tables are."""
        entries = self.catalog.read_by(query)
        backend = backend or self.holder(entries)
        self.gather(backend, entries, task)
        return backend.select(query, task)

    def require_replaceable(self, name: Name, kind: type[Entry]) -> None:
        """`… INTO g` is an easy slip, and under `--db` it would destroy stored work."""
        held = self.catalog.named(name.key)
        if self.is_stored and held and not any(isinstance(entry, kind) for entry in held):
            old, new = ("table", "graph") if kind is GraphEntry else ("graph", "table")
            raise name.span.error(
                f"The database holds a {old} called {name.text}, and a {new} never replaces one",
                f"Choose another name, or first DROP {name.text}.",
            )

    def put(self, entry: Entry, task: Task, *, beside_table: bool = False) -> None:
        """Give a complete entry its name, in place of whatever had it."""
        if self.is_stored and entry.key != LAST_RESULT:
            self.gather(self.local, [entry], task)
            self.local.record(entry)
        for old in self.catalog.named(entry.key):
            if isinstance(old, GraphEntry) or not beside_table:
                self.drop(old)
        self.catalog.add(entry)

    def put_query(self, key: str, query: SavedQuery | None) -> None:
        """Save a query, or with None forget one."""
        with self.local.database.cursor() as cursor:
            store_query(cursor, key, query)
        if query:
            self.catalog.queries[key] = query
        else:
            self.catalog.queries.pop(key, None)

    def use(self, graph: GraphEntry) -> None:
        self.catalog.current = graph.key
        if self.is_stored:
            self.local.remember_current(graph.key)

    def drop(self, entry: Entry) -> None:
        for name in entry.held:
            self.backend(name).release(entry)
        self.catalog.remove(entry)

    def drop_abandoned(self) -> None:
        while self.abandoned:
            for entry in self.abandoned.pop():
                self.drop(entry)


def _memory_to_load(pattern: str) -> int:
    from kq.engine.io.readers.sources import find_files

    # The reader is the one to say what is wrong with a path.
    with suppress(Error, OSError):
        return _MEMORY_PER_FILE_BYTE * sum(
            file.size * (_COMPRESSION_RATIO if file.path.endswith(_COMPRESSED) else 1)
            for file in find_files(pattern)
        )
    return 0
