"""Exact eccentricities and diameter from few searches, as supersteps.

The bounds are those of udfs/paths/eccentricity.py. A search from many sources takes hardly more supersteps than
one from a single source, so this plan uses few hubs and covers their farthest vertices a batch at a time.
"""

from typing import NamedTuple

from kq.engine.algorithms.paths.plans.multi_source_search import LABEL, batch_size, first_batch, search_from
from kq.engine.backends.spark.graph.simple_graph import SparkGraph, VertexId
from kq.engine.backends.spark.graph.sources import Batch, Saving, accumulate
from kq.engine.backends.spark.graph.supersteps import Table
from kq.planner.specs.algorithm import Direction
from kq.udfs.primitives.dijkstra import TIE

# This many sources cost no more than one.
_FEW, _FEW_WEIGHTED = 64, 16
_LONGEST_DETOUR = 8
_UNBOUNDED = "double('inf')"


class Diameter(NamedTuple):
    length: float
    source: VertexId | None
    target: VertexId | None
    connected: bool


def eccentricities(graph: SparkGraph, wanted: Table, saving: Saving | None = None) -> str:
    """A subquery of the `id` and `eccentricity` of each wanted vertex."""
    lower = _Bounds(graph, wanted, longest_only=False).close(saving)
    return f"(SELECT id, lower AS eccentricity FROM {lower} LEFT SEMI JOIN {wanted} USING (id))"


def find_diameter(graph: SparkGraph, saving: Saving | None = None) -> Diameter:
    if graph.n == 0:
        return Diameter(0, None, None, True)
    steps = graph.steps
    lower = _Bounds(graph, graph.vertices, longest_only=True).close(saving)
    source = first_batch(graph, str(lower), "lower DESC", 1)
    found = _distances(graph, Direction.OUT, source)
    length, target, reached = steps.row(f"SELECT max(distance), max_by(id, distance), count(*) FROM {found}")
    if reached == graph.n and graph.directed:
        reached = steps.row(f"SELECT count(*) FROM {_distances(graph, Direction.IN, source)}")[0]
    return Diameter(length, steps.row(f"SELECT id FROM {source.rows}")[0], target, reached == graph.n)


def _distances(graph: SparkGraph, direction: Direction, source: Batch) -> Table:
    """The `id` and `distance` of each vertex that one source reaches, itself included."""
    found = search_from(graph, direction, source)
    reached = graph.steps.materialize(
        f"""SELECT id, double(distance) AS distance FROM {found.counts()}
        UNION ALL SELECT id, 0D FROM {source.rows}""",
        by="id",
    )
    found.outcome.release()
    return reached


class _Bounds:
    """`detour` bounds a vertex's distances to whatever it cannot reach by way of the hub."""

    def __init__(self, graph: SparkGraph, wanted: Table, longest_only: bool) -> None:
        self.graph, self.steps = graph, graph.steps
        self.longest_only = longest_only
        self.few = min(_FEW_WEIGHTED if graph.weighted else _FEW, batch_size(graph))
        # Without direction, a vertex that cannot start a longer path cannot end one either.
        self.symmetric = longest_only and not graph.directed
        self.uncovered = "from_hub IS NOT NULL AND " + ("open" if self.symmetric else "NOT covered")
        out, into = (
            f"(SELECT source AS id, double(count(*)) AS degree FROM {arcs.rows} GROUP BY source)"
            for arcs in (graph.out, graph.into)
        )
        self.state = self.steps.materialize(
            f"""SELECT v.id, coalesce(o.degree * i.degree, 0) AS degree, 0D AS lower, {_UNBOUNDED} AS upper,
                w.id IS NOT NULL AND o.id IS NOT NULL AS open, false AS covered, false AS served,
                double(NULL) AS from_hub, double(NULL) AS to_hub, {_UNBOUNDED} AS detour
            FROM {graph.vertices} v LEFT JOIN {wanted} w ON v.id = w.id
            LEFT JOIN {out} o ON v.id = o.id LEFT JOIN {into} i ON v.id = i.id""",
            counting="open",
        )
        self.open = self.state.count
        self.goal = "lower"

    def close(self, saving: Saving | None) -> Table:
        """`id` and `lower`, raised until no vertex is open."""
        gained = self.open
        while min(self.open, gained) > self.few:
            before = self.open
            if self._choose_hub("open AND NOT served", "degree DESC"):
                self._cover(self.few)
                self._choose_hub("from_hub IS NOT NULL AND to_hub IS NOT NULL", "lower, degree DESC")
                self._shrink_radius()
            gained = before - self.open
        return self._search_open_vertices(saving)

    def _choose_hub(self, condition: str, order: str) -> bool:
        graph = self.graph
        hub = first_batch(graph, f"(SELECT * FROM {self.state} WHERE {condition})", order, 1)
        if not hub.size:
            return False
        outward = _distances(graph, Direction.OUT, hub)
        inward = _distances(graph, Direction.IN, hub) if graph.directed else outward
        self._update(
            f"LEFT JOIN {outward} o ON v.id = o.id LEFT JOIN {inward} i ON v.id = i.id",
            lower="greatest(lower, i.distance)",
            served="served OR (o.id IS NOT NULL AND i.id IS NOT NULL)",
            from_hub="o.distance",
            to_hub="i.distance",
            detour=f"IF(o.id IS NOT NULL AND i.id IS NOT NULL, 0D, {_UNBOUNDED})",
        )
        self.steps.release(*{outward, inward})
        if graph.directed:
            self._bound_detours()
        return True

    def _bound_detours(self) -> None:
        """A vertex's bound follows from its successors'. Any step may be the last: some stay unbounded."""
        for _ in range(_LONGEST_DETOUR):
            outside = f"""
                SELECT id, detour, from_hub IS NULL AS apart FROM {self.state}
                WHERE from_hub IS NULL OR to_hub IS NULL"""
            length = "detour + weight" if self.graph.weighted else "detour + 1"
            bounded = f"detour < {_UNBOUNDED}"
            before = self.steps.row(f"SELECT count_if({bounded}) FROM {self.state}")[0]
            if before == self.graph.n:
                break
            self._update(
                f"""LEFT JOIN (
                    SELECT target, max({length}) AS by_any, max(IF(apart, {length}, NULL)) AS by_apart
                    FROM {self.graph.into.send(outside)} GROUP BY target
                ) m ON v.id = m.target""",
                counting=bounded,
                detour="coalesce(IF(to_hub IS NULL, by_any, by_apart), 0D)",
            )
            if self.state.count == before:
                break

    def _shrink_radius(self) -> None:
        """Cover the hub's farthest vertices until searching from the open ones would cost no more."""
        spent, size = 0, self.few
        self._tighten()
        while True:
            closable = f"open AND to_hub IS NOT NULL AND detour <= {self.goal}"
            if self.steps.row(f"SELECT count_if({closable}) FROM {self.state}")[0] <= spent + size:
                return
            self._cover(size)
            spent += size
            size = min(4 * size, batch_size(self.graph, Direction.IN))

    def _cover(self, size: int) -> None:
        graph = self.graph
        fringe = first_batch(
            graph, f"(SELECT * FROM {self.state} WHERE {self.uncovered})", "from_hub DESC", size
        )
        if fringe.size:
            found = search_from(graph, Direction.IN, fringe)
            farthest = f"(SELECT id, max(distance) AS distance FROM {found.counts()} GROUP BY id)"
            self._update(
                f"LEFT JOIN {farthest} f ON v.id = f.id LEFT JOIN {fringe.rows} b ON v.id = b.id",
                lower="greatest(lower, f.distance)",
                covered="covered OR b.id IS NOT NULL",
                open="open AND b.id IS NULL" if self.symmetric else "open",
            )
            found.outcome.release()
        self._tighten()

    def _tighten(self) -> None:
        radius, longest = self.steps.row(
            f"SELECT coalesce(max(IF({self.uncovered}, from_hub, NULL)), 0D), max(lower) FROM {self.state}"
        )
        if self.longest_only:
            self.goal = f"double('{longest!r}')"
        upper = f"least(upper, greatest(to_hub + double('{radius!r}'), detour))"
        self._update(upper=upper, open=f"open AND {upper} > {self.goal} * {1 + TIE!r}D", counting="open")
        self.open = self.state.count

    def _update(self, joins: str = "", counting: str = "", **changes: str) -> None:
        columns = (f"{changes.get(name, f'v.{name}')} AS {name}" for name in self.state.frame.columns)
        plan = f"SELECT {', '.join(columns)} FROM {self.state} v {joins}"
        self.state = self.steps.advance(self.state, plan, counting=counting)

    def _search_open_vertices(self, saving: Saving | None) -> Table:
        graph = self.graph
        if not self.open:
            return self.state

        def add(total: Table, batch: Batch) -> str:
            farthest = search_from(graph, Direction.OUT, batch).farthest()
            return f"""
                SELECT t.id, greatest(lower, distance) AS lower FROM {total} t
                LEFT JOIN (SELECT id, distance FROM {farthest} JOIN {batch.rows} USING (lane)) f
                ON t.id = f.id"""

        sources = graph.ranked(f"SELECT id FROM {self.state} WHERE open")
        start = f"SELECT id, lower FROM {self.state}"
        size = batch_size(graph)
        return accumulate(graph, sources, batch_size=size, label=LABEL, start=start, add=add, saving=saving)
