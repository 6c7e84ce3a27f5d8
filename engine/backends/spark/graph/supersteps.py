"""The relational interface on Spark: partitioning, checkpoints, progress and clean-up.

Beside the interface, whose SQL is DuckDB's, `sql`, `row`, `materialize`, `advance` and `iterate` take Spark's
own SQL or a DataFrame, over the same tables. They serve plans that need its hints, structs or lambdas.

Habits that keep a superstep at one exchange and one job:
- Keep state for every vertex, and LEFT JOIN the messages to it. That keeps the partitioning by id, which a
  FULL JOIN or a UNION loses.
- GROUP the messages BY their target alone, so that they are combined before the exchange.
- Keep the step's number out of the SQL, or Spark generates and compiles new code for each step.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from types import TracebackType
from typing import Any, Self

import pyarrow as pa
from pyspark.sql import DataFrame, Row

from kq.engine.backends.relational import ROW, Columns, Kept, Relational
from kq.engine.backends.spark.cluster.failures import SPARK_GONE
from kq.engine.backends.spark.cluster.interface import Persisted
from kq.engine.backends.spark.cluster.job_group import JobGroup
from kq.engine.backends.spark.cluster.settings import code_generation
from kq.engine.backends.spark.tables.carriers import changed_types, declared, with_types
from kq.engine.backends.spark.tables.column_types import columns_of
from kq.engine.backends.spark.tables.numbering import with_row_numbers
from kq.engine.backends.spark.tables.selecting import SparkSql, Translation, refusing, translated
from kq.engine.backends.spark.tables.transfer import all_rows, upload
from kq.engine.execution.rows import at_least_one
from kq.grammar.source import Source, Span
from kq.grammar.sql import Sql

# On a cluster, state is written out this often. In between, Spark makes a lost partition again.
STEPS_PER_CHECKPOINT = 6

# The values of `Supersteps.method`.
GRAPHFRAMES = "GraphFrames"
PLAIN_PLANS = "DataFrame plans"
KERNELS = "kernels on blocks"

_SETTINGS = {
    # Adaptive execution hides a checkpoint's partitioning, and a broadcast join would collect the graph.
    "spark.sql.adaptive.enabled": False,
    "spark.sql.autoBroadcastJoinThreshold": -1,
    "spark.sql.requireAllClusterKeysForCoPartition": False,
    "spark.sql.maxSinglePartitionBytes": 2**63 - 1,
    "spark.sql.constraintPropagation.enabled": False,
    "spark.sql.optimizer.runtime.bloomFilter.enabled": False,
    "spark.sql.optimizer.dynamicPartitionPruning.enabled": False,
    # After this rule, a checkpoint is said to be partitioned by a column that it no longer has.
    "spark.sql.optimizer.excludedRules": "org.apache.spark.sql.catalyst.optimizer.RemoveRedundantAliases",
    "spark.sql.maxPlanStringLength": 2_000,
}

_view_numbers = itertools.count()


@dataclass(eq=False)
class Table(Kept):
    """Rows on the executors, and their view."""

    persisted: Persisted
    view: ExitStack  # Closing it drops the view.
    steps_since_checkpoint: int
    lasting: bool = False  # It outlives the batch that made it.
    packed: DataFrame | None = None  # If the rows are stored as arrays: those, as c0, c1 and so on.

    @property
    def frame(self) -> DataFrame:
        return self.persisted.frame


class Supersteps(Relational):
    """A context manager. Leaving it frees every table but those that `result` made.

    `rows` is about how many rows the largest step handles: the arcs, say.
    """

    def __init__(self, query: JobGroup, rows: int, partitions: int) -> None:
        self.query = query
        self.cluster = query.cluster
        self.spark = query.spark
        self.partitions = partitions
        self.steps_taken = 0
        self.rows = rows
        self.method = ""  # For EXPLAIN, where an analysis has more than one.
        self._selector: SparkSql | None = None
        self._written: Sequence[Sql] = ()
        # What translated SQL may read: for each name, a view or subquery of Spark's, and its columns.
        self._relations: dict[str, tuple[str, Columns]] = {}
        self._translations: dict[str, Translation] = {}
        self._storage = self.cluster.storage
        self._live: list[Table] = []
        self._spent: list[Persisted] = []
        self._answer_has_lineage = False
        self._exit = ExitStack()
        self._show_share: Callable[[], None] | None = None
        self._steps_in_a_batch = math.inf

    def __enter__(self) -> Self:
        settings = {**_SETTINGS, "spark.sql.shuffle.partitions": self.partitions}
        self._exit.enter_context(self.query.settings(settings))
        self.expect_rows(self.rows)
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        with suppress(*SPARK_GONE), self._exit:
            self.release(*self._live)

    def expect_rows(self, rows: int) -> None:
        """Say that the steps to come handle this many rows, as when many sources multiply the arcs."""
        self._exit.enter_context(self.query.settings(code_generation(rows)))

    def use_catalog(self, selector: SparkSql, written: Sequence[Sql] = ()) -> None:
        """Let SQL read the catalog's tables. Its errors point at `written`."""
        self._selector, self._written = selector, written

    def keep(self, sql: str, *, by: str = "", counting: str = "") -> Table:
        table = self.materialize(self.frame(sql), by=by, counting=counting)
        self.define(table, self._columns_of(sql))
        return table

    def update(self, state: Kept, sql: str, *, counting: str = "") -> None:
        assert isinstance(state, Table)
        columns = self.columns(state.name)
        following = self.advance(state, self.frame(sql), counting=counting)
        following.view.close()
        state.count, state.persisted = following.count, following.persisted
        state.steps_since_checkpoint = following.steps_since_checkpoint
        self._live[-1] = state
        state.view.enter_context(self.cluster.views({state.name: state.frame}))
        self.define(state, self._columns_of(sql))
        if list(columns.items()) != list(self.columns(state.name).items()):
            self._translations.clear()

    def first(self, sql: str) -> Sequence[Any]:
        self.query.check()
        return self.frame(sql).collect()[0]

    def fetch(self, sql: str) -> pa.Table:
        rows = all_rows(self.cluster, self.frame(sql))
        return pa.Table.from_batches(
            with_types(at_least_one(rows.to_batches(), rows.schema), self.translate(sql).types)
        )

    def put(self, rows: pa.Table) -> str:
        frame = upload(self.cluster, rows, 1)
        return self.define(frame, declared(frame, changed_types(rows.schema)))

    def columns(self, relation: str) -> Columns:
        if relation not in self._relations:
            self.define(self.table(relation))
        return self._relations[relation][1]

    def numbered(self, relation: str) -> str:
        table = self.materialize(with_row_numbers(self.sql(f"SELECT * FROM {relation}")))
        return self.define(table, {**self.columns(relation), ROW: "BIGINT"})

    def embed(self, written: Sql) -> str:
        self._written = [written, *self._written]
        return written.text

    def report(self, label: str, done: int, total: int | None) -> None:
        if self._show_share:
            self._show_share()
        else:
            self.query.advance(label, done, total)

    def define(self, rows: Table | DataFrame | str, columns: Columns | None = None) -> str:
        """A relation of a table, a lazy frame or a subquery in Spark's SQL, with these DuckDB types."""
        if isinstance(rows, str):
            assert columns
            name = f"kq_found_{next(_view_numbers)}"
            self._relations[name] = rows, columns
            return name
        name = rows.name if isinstance(rows, Table) else self.view(rows, None)
        self._relations[name] = name, columns or columns_of(rows.frame if isinstance(rows, Table) else rows)
        return name

    def view(self, rows: DataFrame, of: Table | None) -> str:
        """A name in Spark's SQL for a lazy frame, for as long as the table that it reads is kept."""
        name = f"kq_found_{next(_view_numbers)}"
        (of.view if of else self._exit).enter_context(self.cluster.views({name: rows}))
        return name

    def table(self, relation: str) -> Table:
        """The rows of a relation, which are stored now unless they were before."""
        stored = (table for table in self._live if table.name == relation)
        return next(stored, None) or self.materialize_compact(self.sql(f"SELECT * FROM {relation}"))

    def translate(self, sql: str) -> Translation:
        if sql not in self._translations:
            query = Sql(sql, self._span(sql))
            inputs = self._selector.inputs(query, self._exit) if self._selector else {}
            for name in {*self._relations, *map(str, self._live)}.intersection(query.names()):
                columns = self.columns(name)
                inputs["", name] = self._relations[name][0], columns
            with refusing(query.span):
                self._translations[sql] = translated(query, inputs, self._written, self.cluster)
        return self._translations[sql]

    def frame(self, sql: str) -> DataFrame:
        """A lazy frame of DuckDB's SQL."""
        text, names, _ = self.translate(sql)
        with refusing(self._span(sql)):
            return self.sql(text).toDF(*names)

    def sql(self, text: str, /, **values: object) -> DataFrame:
        """A lazy frame. Users' ids go in `values`, and appear in the text as `:name`."""
        return self.cluster.sql(text, **values)

    def row(self, text: str, **values: object) -> Row:
        """The one row of an aggregate."""
        self.query.check()
        return self.sql(text, **values).collect()[0]

    def materialize(
        self, plan: str | DataFrame, *, by: str = "", counting: str = "", lasting: bool = False
    ) -> Table:
        """Compute a plan in one job and persist its rows, partitioned as they are, or else `by` a column."""
        frame = self._frame(plan)
        if by:
            frame = frame.repartition(self.partitions, by).sortWithinPartitions(by)
        table = self._compute(frame, counting, 0)
        table.lasting = lasting
        return table

    def materialize_compact(self, frame: DataFrame) -> Table:
        """Materialize rows as one partition, if the statement is small enough to run in one."""
        return self.materialize(frame.coalesce(1) if self.partitions == 1 else frame)

    def advance(self, state: Table, plan: str | DataFrame, *, counting: str = "") -> Table:
        """One superstep: materialize the next state, and release the one it replaces."""
        self.steps_taken += 1
        age = (state.steps_since_checkpoint + 1) % STEPS_PER_CHECKPOINT
        following = self._compute(self._frame(plan), counting, age)
        self.release(state)
        return following

    def keep_and_collect(
        self, frame: DataFrame, condition: str, state: Table | None = None
    ) -> tuple[Table, list[Row]]:
        """In one job, persist rows in place of a state and fetch the few that meet a condition."""
        table = self._persist(
            frame, (state.steps_since_checkpoint + 1) % STEPS_PER_CHECKPOINT if state else 0
        )
        found = table.frame.where(condition).collect()
        if state:
            self.release(state)
        return table, found

    def iterate(
        self, state: Table, step: Callable[[Table], str | DataFrame], *, active: str, label: str, limit: int
    ) -> Table:
        """Replace the state by `step(state)` until no row meets the SQL condition `active`."""
        for _ in self.rounds(label, limit):
            state = self.advance(state, step(state), counting=active)
            if not state.count:
                break
        return state

    @contextmanager
    def batch(self, label: str, done: int, size: int, total: int) -> Iterator[None]:
        """Work on `size` of `total` sources. Of the tables made in the block, only the newest outlives it."""
        earlier = set(self._live)
        first_step = self.steps_taken

        def show_share() -> None:
            share = min(1, (self.steps_taken - first_step) / self._steps_in_a_batch)
            self.query.advance(label, done + size * share, total)

        self._show_share = show_share if size < total else None
        try:
            yield
        finally:
            self._show_share = None
        self._steps_in_a_batch = max(1, self.steps_taken - first_step)
        self.release(*(table for table in self._live[:-1] if table not in earlier and not table.lasting))

    def result(self, plan: str | DataFrame) -> DataFrame:
        """Compute an answer that outlives the driver. Spark frees it once nothing refers to it."""
        table = self.materialize(plan)
        self.detach(table)
        return table.frame

    def lazy_result(self, frame: DataFrame) -> DataFrame:
        """For an answer too large to materialize: the tables that it reads outlive the driver in its place."""
        read = self._storage.read_by(frame, [table.persisted for table in self._live])
        for table in [table for table in self._live if table.persisted in read]:
            self.detach(table)
        return frame

    def release(self, *kept: Kept) -> None:
        tables = [table for table in kept if isinstance(table, Table)]
        for table in tables:
            self._live.remove(table)
            table.view.close()
            self._spent.append(table.persisted)
        needed_for_recovery = self._answer_has_lineage or not all(
            table.persisted.durable for table in self._live
        )
        # Recovery stores old states again, so those are evicted a second time at the end of their use.
        for persisted in [table.persisted for table in tables] if needed_for_recovery else self._spent:
            self._storage.evict(persisted)
        while self._spent and not needed_for_recovery:
            self._storage.delete(self._spent.pop())

    def detach(self, table: Table) -> None:
        """Let a table outlive the driver."""
        self._live.remove(table)
        table.view.close()
        self._answer_has_lineage |= not table.persisted.durable

    def _span(self, sql: str) -> Span:
        return self._written[0].span if self._written else Span(Source(sql), 0, len(sql))

    def _columns_of(self, sql: str) -> Columns:
        _, names, types = self.translate(sql)
        return dict(zip(names, types, strict=True))

    def _frame(self, plan: str | DataFrame) -> DataFrame:
        return self.sql(plan) if isinstance(plan, str) else plan

    def _compute(self, frame: DataFrame, counting: str, age: int) -> Table:
        table = self._persist(frame, age)
        table.view.enter_context(self.cluster.views({table.name: table.frame}))
        table.count = self._storage.count(table.persisted, counting)
        return table

    def _persist(self, frame: DataFrame, age: int) -> Table:
        self.query.check()
        persisted = self._storage.persist(frame, durable=age == 0)
        self._live.append(Table(f"kq_table_{next(_view_numbers)}", 0, persisted, ExitStack(), age))
        return self._live[-1]
