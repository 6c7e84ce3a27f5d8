"""Carries `setseed` from one statement to the next, since DuckDB keeps it only for a cursor."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import duckdb

from kq.grammar.sql import Sql


class Seed:
    def __init__(self, first: float | None = None) -> None:
        self._next = first

    def decides(self, written: Sequence[Sql]) -> bool:
        """Whether this SQL must repeat. It then needs one thread, or the rows would draw in any order."""
        words = ("setseed",) if self._next is None else ("setseed", "random")
        return any(word in sql.names() for sql in written for word in words)

    @contextmanager
    def carried(self, connection: duckdb.DuckDBPyConnection) -> Iterator[None]:
        if self._next is not None:
            connection.execute(f"SELECT setseed({self._next!r})").fetchall()
        yield
        [(self._next,)] = connection.execute("SELECT random()").fetchall()
