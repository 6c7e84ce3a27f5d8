"""Cuts a graph down to what a pattern can reach from a few vertices, so that its joins move no other row.

Each edge of the pattern takes one scan where the rows lie, against ids that every executor is sent.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cached_property

import pyarrow as pa

from kq.engine.algorithms.patterns.relations import Relation, Subject, listed
from kq.engine.algorithms.patterns.scans import HEAD, TAIL, arc_scan
from kq.engine.backends.relational import ROW
from kq.planner.plan.patterns.logical import Edge
from kq.planner.plan.patterns.physical import Block

# Beyond this many ids or rows in one step, the joins read the whole graph.
MOST_REACHED = 100_000


class Subset(Subject):
    """A part of a graph, whose edge rows have their numbers already."""

    @cached_property
    def edges(self) -> str:
        return self.edge_rows


class _TooFar(Exception):
    pass


def starts_at_few(block: Block, seeds: Relation | None) -> bool:
    """Whether it starts only at given ids and at seeds, and goes a bounded way from them."""
    edges, vertices = _edges(block), block.pattern.vertices
    starts = {move.vertex for move in block.moves if not move.edges}
    starts.update(name for name in block.seeds if name in vertices and not seeds)
    # Any row with an unusable cost is an error, whether it is reached or not.
    is_bounded = all(not edge.cost and (edge.hops is None or edge.hops.most is not None) for edge in edges)
    return bool(edges) and is_bounded and starts <= _given_ids(block).keys()


def reached(
    block: Block, seeds: Relation | None, graph: Subset, send: Callable[[pa.Table], str]
) -> Subject | None:
    """A part of the graph that holds all the matches of a block that `starts_at_few`, or None if it is not small."""
    ids, edges = _given_ids(block), _edges(block)
    seeded = [name for name in block.seeds if name in block.pattern.vertices]
    search = _Search(graph, send)
    try:
        if seeds and seeded:
            ids |= zip(seeded, search.fetch(f"SELECT {listed(seeded)} FROM ({seeds.sql}) AS s"), strict=True)
        for edge in edges:
            ids.setdefault(edge.right, search.follow(edge, ids[edge.left]))
    except _TooFar:
        return None
    vertices, rows = search.sent(search.heads.union(*ids.values())), search.sent(search.rows, "BIGINT")
    kept = (
        f"SELECT * FROM {graph.vertices} AS v SEMI JOIN {vertices} AS s ON v.id = s.id",
        f"SELECT * FROM {graph.edges} AS e SEMI JOIN {rows} AS s ON e.{ROW} = s.id",
    )
    return Subset(graph.on, graph.graph, *(graph.on.keep(sql).name for sql in kept))


def _given_ids(block: Block) -> dict[str, Collection[int | str]]:
    conditions = (
        (name, each) for name, vertex in block.pattern.vertices.items() for each in vertex.conditions
    )
    return {name: each.ids for name, each in conditions if each.ids is not None}


def _edges(block: Block) -> list[Edge]:
    """In an order in which the left end of each is known."""
    return [
        *(edge for move in block.moves for edge in move.edges),
        *(each.edge for each in block.pattern.probes),
    ]


class _Search:
    def __init__(self, graph: Subset, send: Callable[[pa.Table], str]) -> None:
        self._graph = graph
        self._send = send
        self.rows: set[int | str] = set()
        self.heads: set[int | str] = set()

    def follow(self, edge: Edge, tails: Collection[int | str]) -> set[int | str]:
        """At least the vertices where the edge can end."""
        arcs = arc_scan(self._graph, edge.types, edge.arrow, ())
        ends, frontier = set(tails if edge.hops else ()), set(tails)
        for _ in range(edge.hops.most or 0 if edge.hops else 1):
            if not frontier:
                break
            rows, heads = self.fetch(
                f"SELECT {ROW}, {HEAD} FROM ({arcs}) AS a SEMI JOIN {self.sent(frontier)} AS s ON a.{TAIL} = s.id"
            )
            self.rows |= rows
            frontier = heads - ends
            ends |= heads
            if len(self.rows) > MOST_REACHED:
                raise _TooFar
        self.heads |= ends
        return ends

    def fetch(self, sql: str) -> Sequence[set[int | str]]:
        found = self._graph.on.fetch(f"{sql} LIMIT {MOST_REACHED + 1}")
        if len(found) > MOST_REACHED:
            raise _TooFar
        return [set(column.drop_null().to_pylist()) for column in found.columns]

    def sent(self, values: Iterable[int | str], kind: str = "") -> str:
        is_text = (kind or self._graph.graph.id_type) == "VARCHAR"
        return self._send(pa.table({"id": pa.array(values, pa.string() if is_text else pa.int64())}))
