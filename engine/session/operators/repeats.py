"""Places and runs `FOR $x IN values`: one run after another, or searches from many seeds side by side."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from functools import cached_property, partial
from itertools import groupby, islice, product
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from kq.engine.execution.rows import ArrowRows, Rows
from kq.engine.execution.runner import RATE_SETTLES_SECONDS, Progress
from kq.engine.io.arrays import from_numpy, text_array
from kq.engine.session.operators.placed import Placed, Walker
from kq.engine.session.operators.side_by_side import SideBySide
from kq.engine.store.tables import SelectedRows, plain_table
from kq.errors import Error
from kq.notices import once_each
from kq.planner.help.explain import Steps
from kq.planner.plan.clauses import first_analysis
from kq.planner.plan.operators import LoopValues, Relation, Repeat
from kq.planner.planning.repeats import naming_values, shown_values, with_options
from kq.units import counted, format_bytes, format_seconds

# Rows beyond this, or beyond an eighth of memory_limit, go to DuckDB, which can spill them.
_MOST_HELD_BYTES = 128 << 20


class _Run(NamedTuple):
    places: tuple[int, ...]  # Its row among the values of each FOR.
    values: Mapping[str, object]
    body: Relation


class PlacedRepeat(Placed):
    def __init__(self, repeat: Repeat, executor: Walker) -> None:
        self._repeat = repeat
        self._executor = executor
        self._task = executor.task
        self._first = executor.place(repeat.body)
        self.backend = self._first.backend
        self._together = SideBySide.of(repeat, executor)

    @property
    def label(self) -> str:
        return (self._together.placed if self._together else self._first).label

    def run(self) -> Rows:
        repeat, temporaries = self._repeat, self._executor.temporaries
        gathered = _Gathered(repeat, self._executor)
        earlier = temporaries.keys()

        def release(body: Relation | None) -> None:
            """Drop what earlier runs made, and this one has no use for."""
            wanted = {each.name.key for each in body.temporaries()} if body else set()
            temporaries.drop_except(earlier | wanted | repeat.shared | set(gathered.tables))

        with self._reporting() as report, once_each():
            for run, rows in self._computing(report, release):
                with _naming(run.values):
                    gathered.add(run.places, rows())
                if gathered.is_full:
                    break
        release(None)
        return gathered.rows()

    def choices(self) -> Steps:
        repeat, count = self._repeat, self._repeat.count
        steps = [("runs", "one for each value of its subquery" if count is None else f"{count:,}")]
        again = ", ".join(f"${name}" for name in repeat.names if name in repeat.replans)
        steps.append(("planned", f"once, and again for what reads {again}" if again else "once"))
        return steps + (self._together.choices() if self._together else [])

    def forecast(self) -> Steps:
        """EXPLAIN has just tried the first run."""
        task, count = self._task, self._repeat.count
        trials, times = list(task.forecasts), float(count or 0)
        if self._together and count:
            batch = [run.body for run in next(self._batches())]
            if batch[1:]:
                task.forecasts.clear()
                self._together.forecast(batch)
                trials, times = list(task.forecasts), count / len(batch)
        if count is None or not any(each.memory for each in trials):
            return [("forecast time", "that of the first run, for each value")]
        bound = "more than" if any(each.is_lower_bound for each in trials) else "about"
        seconds = format_seconds(times * sum(each.seconds for each in trials))
        task.steps["forecast time"] = f"{bound} {seconds} for {counted(count, 'run')}, from a short trial"
        task.steps["forecast memory"] = (
            f"about {format_bytes(max(each.memory for each in trials))}, and the rows"
        )
        return []

    def _computing(
        self, report: Callable[[_Run], None], release: Callable[[Relation], None]
    ) -> Iterator[tuple[_Run, Callable[[], Rows]]]:
        """Each run, with what gives its rows."""
        for batch in self._batches():
            report(batch[0])
            release(batch[0].body)
            found = (
                self._together.compute([run.body for run in batch]) if self._together and batch[1:] else None
            )
            for at, run in enumerate(batch):
                if at and not found:
                    report(run)
                if at and self._repeat.replans:
                    release(run.body)
                yield run, found[at] if found else partial(self._alone, run.body)

    def _alone(self, body: Relation) -> Rows:
        return self._executor.prepare(body).run()

    def _runs(self) -> Iterator[_Run]:
        """In the order of their values. A run is planned only if it cannot use the plan of the one before."""
        repeat = self._repeat
        tables = [loop.rows or () for loop in repeat.loops]
        owners = [at for at, loop in enumerate(repeat.loops) if repeat.replans.intersection(loop.types)]
        body, planned_for = repeat.body, [0] * len(owners)
        for places in product(*(range(len(rows)) for rows in tables)):
            self._task.check()
            cells = (value for rows, at in zip(tables, places, strict=True) for value in rows[at])
            values = dict(zip(repeat.names, cells, strict=True))
            if planned_for != (planned_for := [places[at] for at in owners]):
                body = self._executor.rewritten(repeat.plan(values))
            with _naming(values):
                own = with_options(repeat, body, values) if any(repeat.options.values()) else body
            yield _Run(places, values, own)

    def _batches(self) -> Iterator[list[_Run]]:
        """The runs that can be computed together."""
        together = self._together
        if together is None:
            yield from ([run] for run in self._runs())
            return
        for _, runs in groupby(self._runs(), lambda run: together.settings_of(run.values)):
            while batch := list(islice(runs, together.most_seeds)):
                yield batch

    @contextmanager
    def _reporting(self) -> Iterator[Callable[[_Run], None]]:
        runner, began, total = self._task.runner, time.monotonic(), self._repeat.count or 0
        title, around = first_analysis(self._repeat).analysis.title, runner.repeating

        def report(run: _Run) -> None:
            self._task.check()
            done = 0
            for loop, at in zip(self._repeat.loops, run.places, strict=True):
                done = done * len(loop.rows or ()) + at
            elapsed = time.monotonic() - began
            left = elapsed * (total - done) / done if done else None
            runner.repeating = around or Progress(
                f"{title} for {shown_values(run.values)}", done, total, left
            )
            if left and done > 1 and elapsed > RATE_SETTLES_SECONDS and self._repeat.limit is None:
                runner.warn_if_long(f"{title} for {counted(total, 'value')}", left)

        try:
            yield report
        finally:
            runner.repeating = around


@contextmanager
def _naming(values: Mapping[str, object]) -> Iterator[None]:
    try:
        yield
    except Error as error:
        raise naming_values(error, values) from error.__cause__


class _Gathered:
    """The rows of the runs so far, in order."""

    def __init__(self, repeat: Repeat, executor: Walker) -> None:
        self._repeat = repeat
        self._executor = executor
        self._task = executor.task
        self._local = executor.workspace.local
        self._room = min(_MOST_HELD_BYTES, self._task.machine.memory_limit // 8)
        self._schema = self._local.empty(repeat.columns).table(self._task).schema
        self._own = pa.schema(map(self._schema.field, repeat.body.columns))
        self._held: list[pa.RecordBatch] = []
        self._places: list[tuple[int, ...]] = []
        self._count = self._bytes = 0
        self.tables: list[str] = []

    @property
    def is_full(self) -> bool:
        return self._count == self._repeat.limit

    def add(self, places: tuple[int, ...], rows: Rows) -> None:
        limit = self._repeat.limit
        with closing(rows.batches(self._task)) as batches:
            for batch in batches:
                batch = self._fitted(batch if limit is None else batch.slice(0, limit - self._count))
                self._held.append(batch)
                self._places.append(places)
                self._count += len(batch)
                self._bytes += batch.get_total_buffer_size() + 8 * len(batch) * len(places)
                if self._bytes > self._room:
                    self._store()
                if self.is_full:
                    return

    def rows(self) -> Rows:
        if not self.tables:
            return ArrowRows(self._take())
        self._store()
        return SelectedRows(
            self._local.database, " UNION ALL ".join(f"FROM {plain_table(key)}" for key in self.tables)
        )

    def _fitted(self, batch: pa.RecordBatch) -> pa.RecordBatch:
        if batch.schema.equals(self._own):
            return batch
        try:
            return batch.cast(self._own)
        except (pa.ArrowException, ValueError) as error:
            raise self._repeat.span.error(
                f"Its columns do not have the types of the first run's: {error}",
                "CAST what depends on the value to one type.",
            ) from None

    def _store(self) -> None:
        self.tables.append(self._executor.temporaries.table(self._local, ArrowRows(self._take())).key)

    def _take(self) -> pa.Table:
        """What is held, with the values beside it."""
        rows = pa.Table.from_batches(self._held, self._own)
        columns = {name: rows[name] for name in rows.column_names}
        sizes = np.array(list(map(len, self._held)), np.int64)
        for at, (loop, values) in enumerate(zip(self._repeat.loops, self._values, strict=True)):
            places = from_numpy(np.repeat(np.array([each[at] for each in self._places], np.int64), sizes))
            columns |= {
                self._repeat.names[name]: cells.take(places)
                for name, cells in zip(loop.types, values, strict=True)
            }
        if self._repeat.is_numbered:
            columns[Repeat.POSITION] = from_numpy(np.arange(self._count - len(rows), self._count))
        self._held, self._places, self._bytes = [], [], 0
        return pa.Table.from_arrays([columns[name] for name in self._schema.names], schema=self._schema)

    @cached_property
    def _values(self) -> list[Sequence[pa.Array | pa.ChunkedArray]]:
        return list(map(self._columns_of, self._repeat.loops))

    def _columns_of(self, loop: LoopValues) -> Sequence[pa.Array | pa.ChunkedArray]:
        if loop.table:
            return list(self._executor.sorted_table(loop.table).columns)
        cells = [[row[at] for row in loop.rows or ()] for at in range(len(loop.types))]
        return [
            text_array(list(map(str, each)))
            if kind == "VARCHAR"
            else from_numpy(np.array(each, np.int64 if kind == "BIGINT" else np.float64))
            for each, kind in zip(cells, loop.types.values(), strict=True)
        ]
