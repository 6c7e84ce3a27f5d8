"""A graph with every edge row and all its attributes, for an analysis that runs the user's SQL."""

import random
import weakref
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.execution.rows import ArrowRows
from kq.engine.execution.task import Task
from kq.engine.io.arrays import from_numpy
from kq.engine.store import tables
from kq.engine.store.cache import Value
from kq.engine.store.database import Cursor, Database
from kq.engine.store.numbering import Numbering
from kq.engine.store.seeds import Seed
from kq.grammar.sql import Sql
from kq.udfs.runtime.arrays import Vertices


class Multigraph(Protocol):
    """A stored graph's `GraphIndex`, or a group. Columns are in the order of the vertices' numbers, and of `ends`."""

    @property
    def numbering(self) -> Numbering: ...

    @property
    def ends(self) -> tuple[Vertices, Vertices]: ...

    def vertex_column(self, name: str) -> pa.Array: ...

    def edge_column(self, name: str) -> pa.Array: ...

    def cached(self, key: Hashable, build: Callable[[], Value]) -> Value: ...

    def cursor(self, written: Sequence[Sql]) -> AbstractContextManager[Cursor]:
        """One that sees the tables which this SQL reads."""


@dataclass(frozen=True)
class Carried:
    """What groups read beside their edge rows. It goes with them to Spark's executors, which have no catalog."""

    vertices: pa.Table | None  # `id` and some attributes.
    # By a graph's key and its part, or by a table's key and "rows".
    tables: Mapping[tuple[str, str], pa.Table]
    seed: float | None  # If their random numbers follow `setseed`.


class Surroundings:
    """What all the groups of one analysis share."""

    def __init__(self, carried: Carried, task: Task) -> None:
        self._carried, self._task = carried, task

    def attribute(self, name: str, ids: pa.Array) -> pa.Array:
        rows, numbering = self._vertices
        places = numbering.encode(pa.chunked_array([ids.cast(numbering.ids.type)]))
        return rows[name].take(from_numpy(places)).combine_chunks()

    @contextmanager
    def cursor(self, written: Sequence[Sql], group: object) -> Iterator[Cursor]:
        """Each group has a seed of its own, since they run in any order."""
        with self._database.cursor(self._task, written) as cursor:
            if (seed := self._carried.seed) is not None:
                cursor.run(f"SELECT setseed({random.Random(repr((seed, group))).random()!r})")
            yield cursor

    @cached_property
    def _vertices(self) -> tuple[pa.Table, Numbering]:
        rows = self._carried.vertices
        assert rows is not None
        rows = rows.take(pc.sort_indices(rows["id"])).combine_chunks()
        return rows, Numbering(rows["id"].combine_chunks())

    @cached_property
    def _database(self) -> Database:
        database = Database(None)
        database.seed = Seed(self._carried.seed)
        weakref.finalize(self, database.close)
        with database.cursor(self._task) as cursor:
            for (key, part), rows in self._carried.tables.items():
                tables.fill_part(cursor, key, part, ArrowRows(rows))
        return database


@dataclass(frozen=True)
class GroupMultigraph:
    """One group of FOR EACH."""

    numbering: Numbering
    ends: tuple[Vertices, Vertices]
    attribute_of_edges: Callable[[str], pa.Array]
    surroundings: Surroundings
    key: object

    def vertex_column(self, name: str) -> pa.Array:
        return self.numbering.ids if name == "id" else self.surroundings.attribute(name, self.numbering.ids)

    def edge_column(self, name: str) -> pa.Array:
        if name in ("source", "target"):
            return self.numbering.ids.take(from_numpy(self.ends[name == "target"]))
        return self.attribute_of_edges(name)

    def cached(self, key: Hashable, build: Callable[[], Value]) -> Value:
        return build()

    def cursor(self, written: Sequence[Sql]) -> AbstractContextManager[Cursor]:
        return self.surroundings.cursor(written, self.key)
