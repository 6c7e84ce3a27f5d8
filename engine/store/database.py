"""The session's DuckDB connection, its limits and its cursors."""

import re
import shutil
import tempfile
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from kq.engine.execution.batching import merged
from kq.engine.execution.memory import sql_share
from kq.engine.execution.rows import at_least_one
from kq.engine.execution.task import Task
from kq.engine.io.files import access
from kq.engine.store import database_file
from kq.engine.store.failures import out_of_memory, translate
from kq.engine.store.seeds import Seed
from kq.engine.store.sql_access import check_sql
from kq.errors import Error
from kq.grammar.names import fold_case
from kq.grammar.pivots import with_any_values
from kq.grammar.sql import Sql, literal, quote_name
from kq.planner.plan.statistics import Machine
from kq.udfs.runtime.jobs import Cancelled

STORE = "kq_store"
# The rows that DuckDB works on at once. Nothing says how wide they are until they have been fetched.
_VECTOR_ROWS = 2048
# A graph is stored as a schema of its name, except for these names, which DuckDB reserves.
_RESERVED_SCHEMAS = {"main", "temp", "system", "memory", "information_schema", "pg_catalog"}
# Columns with these go to Arrow as text. They would come out negative, as DuckDB's own bytes, or with no offset.
_NOT_IN_ARROW = re.compile(r"\b(UHUGEINT|BIGNUM|BIT|VARIANT|TIME WITH TIME ZONE)(?=$|[,)\[])")
_BEFORE_QUERY = re.compile(r'^(CREATE [A-Z ]*(TABLE|VIEW)|INSERT INTO) ([\w.]|"[^"]*")+( AS)?')


def graph_schema(key: str) -> str:
    return quote_name(f"kq_graph_{key}" if key in _RESERVED_SCHEMAS else key)


def runnable(sql: Sql) -> str:
    """The user's SQL, with unnamed graphs, and those whose names DuckDB reserves, renamed to where they are."""
    patches = list(_lowered_names(sql))
    for graph, part in sql.graph_parts():
        if graph.name in _RESERVED_SCHEMAS:
            patches.append((graph.start, graph.end, graph_schema(graph.name)))
        elif graph.name.startswith("kq_graph_"):
            patches.append((graph.start, part.end, quote_name(f"{graph.name}_{part.name}")))
    return sql.patched(patches).text


def _lowered_names(sql: Sql) -> Iterator[tuple[int, int, str]]:
    """Names are stored in lower case, and DuckDB ignores the case of ASCII letters only."""
    if sql.text.isascii():
        return
    names = (token for token in sql.tokens() if token.name)
    capitalised = {each.start: each for each in names if fold_case(each.value) != each.name}
    if capitalised and sql.tree is not None:
        from kq.grammar.sql_tree import stored_names

        for start, is_alias in stored_names(sql.tree):
            if token := capitalised.get(start):
                yield start, token.end, quote_name(token.name) + f" AS {token.text}" * is_alias


class Database:
    def __init__(self, path: str | None) -> None:
        # DuckDB's own folder and files would be readable by everyone.
        self._spill = tempfile.mkdtemp(prefix="kq-spill-")
        self._connection = duckdb.connect(
            config={
                "autoinstall_known_extensions": False,
                "autoload_known_extensions": False,
                "python_enable_replacements": False,
                "temp_directory": self._spill,
            }
        )
        self._path = path if path != ":memory:" else None
        self._machine: Machine | None = None
        self.seed = Seed()
        self._policy = access.current_policy()
        try:
            # DuckDB takes these from the machine. Every cursor starts with them.
            self._connection.execute("SET GLOBAL TimeZone = 'UTC'; SET GLOBAL Calendar = 'gregorian'")
            self._attach()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        try:
            self._connection.close()
        finally:
            shutil.rmtree(self._spill, ignore_errors=True)

    @contextmanager
    def cursor(self, task: Task | None = None, written: Sequence[Sql] = ()) -> Iterator["Cursor"]:
        """A cursor that the task can interrupt. `written` is the user's SQL, to which its errors point."""
        try:
            with self._connection.cursor() as connection:
                # The first line keeps DuckDB's own progress bar off the user's terminal.
                connection.execute(
                    f"SET enable_progress_bar = false; SET search_path = '{STORE}.main,memory.main'"
                )
                cursor = Cursor(connection, task, self._path is not None, bool(written and self._policy))
                if task is None:
                    yield cursor
                    return
                is_seeded = self.seed.decides(written)
                self._apply_limits(
                    connection, replace(task.machine, threads=1) if is_seeded else task.machine
                )
                if task.settings.zone != "UTC":
                    cursor.use_zone(task.settings.zone)
                interrupt = connection.interrupt
                task.interrupters.append(interrupt)
                try:
                    with self.seed.carried(connection) if is_seeded else nullcontext():
                        yield cursor
                finally:
                    task.interrupters.remove(interrupt)
        except duckdb.Error as error:
            if task and task.runner.stop[0]:
                raise Cancelled from None
            if self._path and database_file.shows_damage(error, self._path):
                raise database_file.damaged(self._path) from None
            raise (out_of_memory(error, self._machine) or translate(error, written)) from None

    def check_syntax(self, sql: Sql, is_query: bool) -> None:
        """Refuse anything but one SELECT or expression, and in a confined session any reach outside."""
        query = with_any_values(sql).text if is_query else f"SELECT ({sql.text})"
        try:
            statements = self._connection.extract_statements(query)
        except duckdb.Error as error:
            raise translate(error, [sql]) from None
        if [statement.type for statement in statements] != [duckdb.StatementType.SELECT]:
            raise sql.span.error("Only SELECT is allowed here", "Keep a changed table with SELECT … INTO t.")
        if self._policy:
            try:
                with access.enforcing(self._policy):
                    if not check_sql(self._connection, query):
                        access.require_unconfined("SQL of this form")
            except Error as error:
                raise sql.span.error(error.message, error.hint) from None

    def _attach(self) -> None:
        path = self._path
        if path:
            database_file.create_if_absent(self._connection, path)
        try:
            # DuckDB would take a relative name such as `md:x` for a service.
            location = str(Path(path).absolute()) if path else ":memory:"
            self._connection.execute(f"ATTACH {literal(location)} AS {STORE} (TYPE duckdb)")
        except duckdb.Error as error:
            raise database_file.cannot_open(str(path), error) from None
        if self._policy:
            # DuckDB lets neither setting be changed again.
            folders = ", ".join(literal(str(folder)) for folder in self._policy.folders)
            self._connection.execute(
                f"SET allowed_directories = [{folders}]; SET enable_external_access = false"
            )

    def _apply_limits(self, connection: duckdb.DuckDBPyConnection, machine: Machine) -> None:
        if machine != self._machine:
            threads, memory = sql_share(machine)
            connection.execute(f"SET threads = {threads}; SET memory_limit = '{memory} B'")
            self._machine = machine


class Cursor:
    def __init__(
        self, connection: duckdb.DuckDBPyConnection, task: Task | None, is_stored: bool, checks_access: bool
    ) -> None:
        self._connection = connection
        self._task = task
        self._checks_access = checks_access
        self._registered: dict[str, _Stream] = {}
        self.is_stored = is_stored  # Whether the database is a file.

    @property
    def task(self) -> Task:
        assert self._task, "This cursor was opened outside a statement."
        return self._task

    def run(self, sql: str) -> list[Any]:
        self._before(sql)
        return self._connection.execute(sql).fetchall()

    def table(self, sql: str) -> pa.Table:
        return self._for_arrow(sql).to_arrow_table()

    def batches(self, sql: str) -> Generator[pa.RecordBatch]:
        reader = self._for_arrow(sql).to_arrow_reader(_VECTOR_ROWS)
        try:
            for batch in at_least_one(merged(reader), reader.schema):
                self._check()
                yield batch
        except (OSError, pa.ArrowException) as error:
            # Arrow's stream interface carries only the text of DuckDB's error.
            raise duckdb.Error(str(error)) from None

    def columns(self, sql: str) -> dict[str, str]:
        """The name and type of each column of a query, which is bound but not run."""
        self._before(sql)
        relation = self._connection.sql(sql)
        return {name: str(kind) for name, kind in zip(relation.columns, relation.types, strict=True)}

    def use_zone(self, zone: str) -> None:
        self._connection.execute(f"SET SESSION TimeZone = {literal(zone)}")

    def register(self, name: str, rows: pa.Table | pa.RecordBatch) -> None:
        """Let this cursor's SQL read Arrow rows under a name."""
        replaced, self._registered[name] = self._registered.get(name), _Stream(rows)
        self._connection.register(name, self._registered[name])
        if replaced:
            del replaced.rows  # A transaction keeps every view that it has replaced.

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self.run("BEGIN")
        try:
            yield
            self.run("COMMIT")
        except BaseException:
            with suppress(duckdb.Error):
                self._connection.execute("ROLLBACK")
            raise

    def _for_arrow(self, sql: str) -> duckdb.DuckDBPyRelation:
        self._before(sql)
        relation = self._connection.sql(sql)
        casts = ["::VARCHAR" if _NOT_IN_ARROW.search(str(kind)) else "" for kind in relation.types]
        if not any(casts):
            return relation
        columns = enumerate(zip(casts, relation.columns, strict=True), 1)
        return relation.project(
            ", ".join(f"#{at}{cast} AS {quote_name(name)}" for at, (cast, name) in columns)
        )

    def _before(self, sql: str) -> None:
        self._check()
        if self._checks_access:
            # The user's SQL was checked as typed. This checks it as it runs, after kq's own rewriting.
            check_sql(self._connection, _BEFORE_QUERY.sub("", sql))

    def _check(self) -> None:
        if self._task:
            self._task.check()


@contextmanager
def scratch_cursor(zone: str = "UTC", written: Sequence[Sql] = ()) -> Iterator[Cursor]:
    """A cursor on an empty database of its own."""
    with closing(Database(None)) as empty, empty.cursor(None, written) as cursor:
        cursor.use_zone(zone)
        yield cursor


class _Stream:
    """Given a PyArrow table as such, DuckDB imports pyarrow.dataset and pandas, which takes half a second."""

    def __init__(self, rows: pa.Table | pa.RecordBatch) -> None:
        self.rows = rows

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.rows.__arrow_c_stream__()
