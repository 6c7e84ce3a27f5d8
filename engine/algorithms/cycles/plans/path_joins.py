"""Counts and lists cycles under `messages`, by joining the paths of half_paths.py."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import reduce

from pyspark.sql import DataFrame

from kq.engine.algorithms.cycles.plans.half_paths import HalfPathGrower, HalfPaths
from kq.engine.algorithms.registry import messages
from kq.engine.backends.spark.graph.run import SparkRun
from kq.engine.backends.spark.graph.simple_graph import SparkGraph
from kq.engine.backends.spark.graph.sources import Batch, Saving, accumulate
from kq.engine.backends.spark.graph.supersteps import Supersteps, Table
from kq.planner.specs import cycles as specs
from kq.udfs.cycles.overflow import MOST_CYCLES, overflow_error

_PATHS_PER_PARTITION = 4_000_000
_MOST_BATCHES = 1_000
_GREATEST_LIMIT = 2**31 - 1
# Up to these lengths, counts follow from how many halves pass each vertex, and no halves are paired.
_LONGEST_UNPAIRED = 5
_LONGEST_UNPAIRED_PER_VERTEX = 4
# The vertices of the cycle in a row of `_pairs`.
_CYCLE = "concat(o.via, array(o.id), reverse(b.middle))"


@messages(specs.CYCLES)
def count_cycles(run: SparkRun[specs.CountOptions]) -> DataFrame:
    counts = count_by_length(run.graph, *run.options.lengths, run.saving)
    return rows_by_length(run.steps, counts, *run.options.lengths)


@messages(specs.CYCLES_PER_VERTEX)
def cycles_per_vertex(run: SparkRun[specs.PerVertexOptions]) -> DataFrame:
    return count_per_vertex(run.graph, *run.options.lengths, run.saving).frame


@messages(specs.LIST_CYCLES)
def list_cycles(run: SparkRun[specs.ListOptions]) -> DataFrame:
    through = None if run.options.through is None else run.vertex(specs.ListOptions.through)
    return find_cycles(run.graph, *run.options.lengths, through, run.hints.limit)


@messages(specs.LIST_CYCLE_EDGES)
def list_cycle_edges(run: SparkRun[specs.ListEdgesOptions]) -> DataFrame:
    return as_edges(list_cycles(run))


def count_by_length(
    graph: SparkGraph, shortest: int, longest: int, saving: Saving | None = None
) -> dict[int, int]:
    """The cycles of each length that has any. The numbers may be of any size."""

    def add(total: Table, lengths: list[HalfPaths]) -> str:
        rows = " UNION ALL ".join([f"SELECT * FROM {total}", *(_count(graph, each) for each in lengths)])
        return f"SELECT length, sum(cycles) AS cycles FROM ({rows}) GROUP BY length"

    nothing = "SELECT 0 AS length, CAST(0 AS DECIMAL(38)) AS cycles"
    total = _sum_over_starts(graph, HalfPathGrower(graph, shortest, longest), nothing, add, "", saving)
    return {length: int(cycles) for length, cycles in total.frame.collect() if cycles}


def rows_by_length(steps: Supersteps, counts: dict[int, int], shortest: int, longest: int) -> DataFrame:
    """The rows of CYCLES, with 0 for each length that `counts` lacks."""
    if max(counts.values(), default=0) > MOST_CYCLES:
        raise overflow_error()
    # No cycle has length 0: that entry only gives the map its types.
    known = ", ".join(f"{length}L, {cycles}L" for length, cycles in {0: 0, **counts}.items())
    return steps.sql(f"""
        SELECT length, coalesce(try_element_at(map({known}), length), 0L) AS cycles
        FROM (SELECT id + {shortest}L AS length FROM range(0, {longest - shortest + 1}, 1, 1))""")


def count_per_vertex(graph: SparkGraph, shortest: int, longest: int, saving: Saving | None = None) -> Table:
    """Every vertex's `id` and `cycles`."""

    def add(total: Table, lengths: list[HalfPaths]) -> str:
        credits = " UNION ALL ".join(_credit_vertices(graph, each) for each in lengths)
        return f"""
            SELECT t.id, t.cycles + coalesce(c.cycles, 0) AS cycles FROM {total} t
            LEFT JOIN (SELECT id, sum(cycles) AS cycles FROM ({credits}) GROUP BY id) c ON t.id = c.id"""

    zeros = f"SELECT id, 0L AS cycles FROM {graph.vertices}"
    return _sum_over_starts(graph, HalfPathGrower(graph, shortest, longest), zeros, add, "id", saving)


def find_cycles(
    graph: SparkGraph, shortest: int, longest: int, through: int | str | None = None, limit: int | None = None
) -> DataFrame:
    """The column `cycle`, read from tables that the executors hold. The search ends after `limit` rows."""
    steps = graph.steps
    grower = HalfPathGrower(graph, shortest, longest)
    groups = _groups_of_starts(graph, grower.core, through, few_wanted=limit is not None)

    def by_length() -> Iterator[DataFrame]:
        for done, starts in enumerate(groups):
            with steps.batch("Listing cycles", done, 1, len(groups)):
                for halves in grower.grow(starts):
                    yield steps.sql(_canonical_cycles(graph, halves))

    nothing = f"SELECT CAST(NULL AS ARRAY<{graph.id_type}>) AS cycle WHERE false"
    return up_to_limit(steps, nothing, by_length(), limit)


def up_to_limit(steps: Supersteps, nothing: str, parts: Iterable[DataFrame], limit: int | None) -> DataFrame:
    """The rows of some parts, each materialized as it comes. The query `nothing` has only their columns."""
    found, wanted = [steps.sql(nothing)], math.inf if limit is None else limit
    for rows in parts:
        table = steps.materialize(
            rows.limit(int(wanted)) if wanted <= _GREATEST_LIMIT else rows, lasting=True
        )
        found += [table.frame] if table.count else []
        wanted -= table.count
        if wanted <= 0:
            break
    return reduce(DataFrame.union, found)


def as_edges(cycles: DataFrame) -> DataFrame:
    """The rows of AS EDGES. The cycles are materialized, so their numbers are the same on every reading."""
    numbered = cycles.selectExpr("monotonically_increasing_id() AS cycle_id", "cycle")
    return numbered.selectExpr("*", "posexplode(cycle) AS (step, source)").selectExpr(
        "cycle_id", "CAST(step AS BIGINT) AS step", "source", "cycle[(step + 1) % size(cycle)] AS target"
    )


def _sum_over_starts(
    graph: SparkGraph,
    grower: HalfPathGrower,
    zero: str,
    add: Callable[[Table, list[HalfPaths]], str],
    by: str,
    saving: Saving | None,
) -> Table:
    """Sum over batches of start vertices, each sized so that its paths fit the partitions."""

    def add_batch(total: Table, batch: Batch) -> str:
        starts = f"SELECT id, degree FROM {grower.core} LEFT SEMI JOIN {batch.rows} USING (id)"
        lengths = list(grower.grow(starts))
        return add(total, lengths) if lengths else f"SELECT * FROM {total}"

    batches = min(
        int(grower.rough_paths / (_PATHS_PER_PARTITION * graph.steps.partitions)) + 1, _MOST_BATCHES
    )
    size = math.ceil(grower.core.count / batches)
    label = "Counting cycles"
    return accumulate(
        graph, grower.core, batch_size=size, label=label, start=zero, add=add_batch, by=by, saving=saving
    )


def _groups_of_starts(
    graph: SparkGraph, core: Table, through: int | str | None, few_wanted: bool
) -> list[str]:
    steps = graph.steps
    if through is not None:
        ahead_of_all = f"SELECT id, CAST('Infinity' AS DOUBLE) AS degree FROM {core} WHERE id = :through"
        return [f"SELECT * FROM {steps.materialize(steps.sql(ahead_of_all, through=through))}"]
    starts = f"SELECT id, degree FROM {core}"
    if not few_wanted:
        return [starts]
    # Starts of low degree have few paths, and may well be enough.
    band = "floor(log(4, degree))"
    bands = steps.row(f"SELECT sort_array(collect_set({band})) FROM {core}")[0]
    return [f"{starts} WHERE {band} = {each}" for each in bands]


def _count(graph: SparkGraph, halves: HalfPaths) -> str:
    """A query of one row: `length` and `cycles`."""
    if halves.length > _LONGEST_UNPAIRED:
        return f"SELECT {halves.length}, CAST(count(*) AS DECIMAL(38)) FROM {_pairs(graph, halves)}"
    # The way back has at most one inner vertex, so no pair of halves that clash is subtracted twice.
    pairs = "sum(IF(vertex = start, outs, -outs) * CAST(backs AS DECIMAL(19)))"
    # Without direction, each cycle is found both ways round.
    cycles = pairs if graph.directed else f"CAST({pairs} AS DECIMAL(30)) / 2"
    return f"SELECT {halves.length}, CAST({cycles} AS DECIMAL(38)) FROM {_passes(halves)}"


def _credit_vertices(graph: SparkGraph, halves: HalfPaths) -> str:
    """A query of `id` and `cycles`, to be summed by id."""
    if halves.length > _LONGEST_UNPAIRED_PER_VERTEX:
        return f"SELECT explode({_CYCLE}) AS id, 1L AS cycles FROM {_pairs(graph, halves)}"
    # Each half has at most one inner vertex, and pairs with all the opposite halves that avoid it.
    return f"""
        SELECT id, sum(cycles) DIV {1 if graph.directed else 2} AS cycles FROM (
            SELECT explode(IF(vertex = start, array(start, id), array(vertex))) AS id,
                IF(vertex = start, outs * backs - clashes,
                    outs * (all_backs - backs) + backs * (all_outs - outs)) AS cycles
            FROM (
                SELECT *, max(outs) OVER ends AS all_outs, max(backs) OVER ends AS all_backs,
                    sum(IF(vertex = start, 0, outs * backs)) OVER ends AS clashes
                FROM {_passes(halves)} WINDOW ends AS (PARTITION BY start, id)
            )
        ) GROUP BY id"""


def _canonical_cycles(graph: SparkGraph, halves: HalfPaths) -> str:
    """A query of each `cycle`, from its least id, and towards the lesser neighbour when undirected."""
    k = halves.length
    rings = f"SELECT {_CYCLE} AS ring FROM {_pairs(graph, halves)}"
    least = "array_position(ring, array_min(ring))"
    turned = f"SELECT slice(concat(ring, ring), {least}, {k}) AS cycle FROM ({rings})"
    if graph.directed:
        return turned
    mirrored = f"concat(slice(cycle, 1, 1), reverse(slice(cycle, 2, {k})))"
    return f"SELECT IF(cycle[1] < cycle[{k - 1}], cycle, {mirrored}) AS cycle FROM ({turned})"


def _passes(halves: HalfPaths) -> str:
    """A subquery of how many halves of each kind from `start` to `id` pass `vertex`. All pass `start`."""
    return f"""(
        SELECT start, id, vertex, count_if(is_out) AS outs, count_if(NOT is_out) AS backs FROM (
            SELECT start, id, explode(via) AS vertex, true AS is_out FROM {halves.out}
            UNION ALL SELECT start, id, explode(via), false FROM {halves.back}
        ) GROUP BY start, id, vertex)"""


def _pairs(graph: SparkGraph, halves: HalfPaths) -> str:
    """A join with one row for each cycle, of its halves `o` and `b`."""
    one_way_round = "true" if graph.directed else f"o.via[1] < {'b.via[1]' if halves.length > 3 else 'b.id'}"
    return f"""
        {halves.out} o JOIN (SELECT *, slice(via, 2, {halves.length}) AS middle FROM {halves.back}) b
        ON o.id = b.id AND o.start = b.start AND {one_way_round} AND NOT arrays_overlap(o.via, b.middle)"""
