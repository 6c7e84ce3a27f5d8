"""Computes a program's expressions over columns in memory: with NumPy where that is sure, or else in DuckDB."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, reduce
from typing import TypeAlias

import numpy as np
import pyarrow as pa
from sqlglot import exp

from kq.engine.algorithms.programs.compiled.vectors import DTYPES, Unsure, Vector, differ, evaluate
from kq.engine.io.arrays import from_numpy, to_numpy
from kq.engine.store.database import Cursor, runnable
from kq.grammar.lexer import tokens
from kq.grammar.sql import Sql, quote_name
from kq.grammar.sql_tree import parse_sql
from kq.planner.plan.programs import DONE, Phase
from kq.udfs.runtime.arrays import Array

# An Arrow array of one value stands for that value in every row.
Column: TypeAlias = Vector | pa.Array


def from_arrow(array: pa.Array) -> Column:
    """A vector, if the type allows."""
    if array.type in (pa.bool_(), pa.float64()):
        values = to_numpy(array)
    elif pa.types.is_signed_integer(array.type):
        values = to_numpy(array).astype(np.int64, copy=False)
    else:
        return array
    if not array.null_count:
        return Vector(values)
    valid = to_numpy(array.is_valid())
    return Vector(np.where(valid, values, values.dtype.type(0)), valid)


def to_arrow(column: Column, size: int) -> pa.Array:
    if not isinstance(column, Vector):
        return column if len(column) == size else column.take(from_numpy(np.zeros(size, np.int32)))
    values, valid = column.spread(size)
    return from_numpy(values if valid is None else np.ma.MaskedArray(values, ~valid))


def taken(column: Column, rows: Array) -> Column:
    if isinstance(column, Vector):
        return Vector(column.values[rows], None if column.valid is None else column.valid[rows])
    return column.take(from_numpy(rows))


@lru_cache(256)
def parsed(text: str) -> tuple[exp.Expr | None, frozenset[str]]:
    """Its tree, and the names in it."""
    return parse_sql(text), frozenset(token.name for token in tokens(text))


class Calculator:
    """Columns go by their names in lower case."""

    def __init__(self, phase: Phase, cursor: Callable[[], Cursor]) -> None:
        self._phase, self._cursor = phase, cursor
        self._types = {name.lower(): kind for name, kind in phase.types.items()}

    def knowing(self, name: str, kind: str) -> "Calculator":
        """One that may read another column."""
        return Calculator(replace(self._phase, types={**self._phase.types, name: kind}), self._cursor)

    def each(self, text: str, kind: str, columns: Mapping[str, Column], size: int) -> Column:
        """An expression's value in each row."""
        found = self._by_numpy(text, kind, columns, size)
        if found is not None:
            return found.spread(size)
        rows = self._by_duckdb(f"CAST(({text}) AS {kind}), kq_row", columns, size)
        values, places = rows.column(0).combine_chunks(), to_numpy(rows.column(1))
        # A join, which a subquery or IN may become, does not keep the order of the rows.
        is_sorted = bool((places[1:] > places[:-1]).all())
        return from_arrow(values if is_sorted else values.take(from_numpy(np.argsort(places))))

    def total(self, name: str, text: str, columns: Mapping[str, Column], size: int) -> Column:
        """An aggregate over all the rows."""
        kind = self._types[name]
        found = self._by_numpy(text, kind if kind in DTYPES else "", columns, size)
        if found is not None:
            return found
        column = from_arrow(self._by_duckdb(text, columns, size).column(0).combine_chunks())
        if not isinstance(column, Vector):
            return column
        return Vector(column.values.reshape(()), None if column.valid is None else column.valid.reshape(()))

    def holds(self, totals: Mapping[str, Column]) -> bool:
        """UNTIL, given its aggregates."""
        done = self.each(self._phase.values[DONE], "BOOLEAN", totals, 1)
        return isinstance(done, Vector) and bool(done.holds[0])

    def assigned(
        self, types: Mapping[str, str], columns: Mapping[str, Column], size: int
    ) -> dict[str, Column]:
        """The states that the phase assigns, which have these types."""
        return {
            name.lower(): self.each(sql, types[name], columns, size)
            for name, sql in self._phase.values.items()
        }

    def changes(
        self, types: Mapping[str, str], before: Mapping[str, Column], after: Mapping[str, Column], size: int
    ) -> Array:
        """The rows in which one of those states differs."""

        def changes(name: str) -> Array:
            old, new = before[name.lower()], after[name.lower()]
            if isinstance(old, Vector) and isinstance(new, Vector):
                return differ(new, old)
            test, both = f"{quote_name(name)} IS DISTINCT FROM kq_new", {name.lower(): old, "kq_new": new}
            found = self.knowing("kq_new", types[name]).each(test, "BOOLEAN", both, size)
            assert isinstance(found, Vector)
            return found.values

        return reduce(np.logical_or, map(changes, self._phase.values))

    def _by_numpy(self, text: str, kind: str, columns: Mapping[str, Column], size: int) -> Vector | None:
        if (tree := parsed(text)[0]) is not None:
            with suppress(Unsure):
                found = evaluate(tree, columns, size)
                return found.cast(kind) if kind else found
        return None

    def _by_duckdb(self, wanted: str, columns: Mapping[str, Column], size: int) -> pa.Table:
        names = sorted(parsed(wanted)[1] & columns.keys() & self._types.keys())
        arrays = [from_numpy(np.arange(size)), *(to_arrow(columns[name], size) for name in names)]
        cursor = self._cursor()
        cursor.register("kq_columns", pa.Table.from_arrays(arrays, ["kq_row", *names]))
        typed = "".join(
            f", CAST({quote_name(name)} AS {self._types[name]}) AS {quote_name(name)}" for name in names
        )
        query = Sql(f"SELECT {wanted} FROM (SELECT kq_row{typed} FROM kq_columns)", self._phase.span)
        return cursor.table(runnable(query))
