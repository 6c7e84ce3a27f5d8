"""Searches from a batch of sources at once: a bit for each without weights, and a lane of distances with them."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from kq.engine.backends.spark.graph.blocks import Outcome
from kq.engine.backends.spark.graph.searching import distance_type, most_lanes, searchable
from kq.engine.backends.spark.graph.simple_graph import SparkGraph
from kq.engine.backends.spark.graph.sources import Batch
from kq.planner.specs.algorithm import Direction
from kq.udfs.blocks.bit_searches import BITS, Levels
from kq.udfs.blocks.block import Block
from kq.udfs.blocks.searches import Distances
from kq.udfs.runtime.jobs import Columns

LABEL = "Searching from each source"


def batch_size(graph: SparkGraph, direction: Direction = Direction.OUT) -> int:
    """How many sources to search from at once. A word of bits may be kept for each of several distances."""
    return most_lanes(graph.blocks(direction), 1 if graph.weighted else BITS // 2)


@dataclass(frozen=True)
class BatchDistances:
    """A finished search, with relations over the pairs of a source and another vertex that it reached."""

    graph: SparkGraph
    outcome: Outcome[Any]

    def pairs(self, *, streamed: bool = False) -> str:
        """The source's `lane`, and the vertex's `id` and `distance`."""
        return self._relation(self._kind.pairs, streamed, lane=pa.int64(), id=self.graph.id_arrow)

    def counts(self) -> str:
        """Rows that each say how many `sources` are at a `distance` from a vertex's `id`."""
        return self._relation(self._kind.counts, False, id=self.graph.id_arrow, sources=pa.int64())

    def farthest(self) -> str:
        """The greatest `distance` of each `lane` that reached anything."""
        found = self._relation(self._kind.farthest, False, lane=pa.int64())
        return f"(SELECT lane, max(distance) AS distance FROM {found} GROUP BY lane)"

    @property
    def _kind(self) -> type[Distances] | type[Levels]:
        return Distances if self.graph.weighted else Levels

    def _relation(
        self, method: Callable[[Any, Block], Iterable[Columns]], streamed: bool, **columns: pa.DataType
    ) -> str:
        rows = self.outcome.rows(method, streamed=streamed, **columns, distance=distance_type(self.graph))
        return self.graph.steps.view(rows, self.outcome.mail)


def search_from(
    graph: SparkGraph, direction: Direction, batch: Batch, limit: float = math.inf
) -> BatchDistances:
    """Search from each source of a batch, no farther than `limit`."""
    program = (Distances if graph.weighted else Levels)(max(batch.size, 1), limit)
    sources = graph.steps.sql(f"SELECT id, CAST(lane AS BIGINT) AS lane FROM {batch.rows}")
    return BatchDistances(graph, searchable(graph, direction).run(program, LABEL, sources))


def first_batch(graph: SparkGraph, vertices: str, order: str, size: int) -> Batch:
    """The first rows of a subquery with a column `id`, in some order."""
    chosen = graph.steps.materialize(
        f"""SELECT posexplode(ids) AS (lane, id) FROM (
            SELECT collect_list(id) AS ids
            FROM (SELECT id FROM {vertices} ORDER BY {order}, id LIMIT {size}))""",
        by="id",
    )
    return Batch(f"(SELECT * FROM {chosen})", chosen.count)
