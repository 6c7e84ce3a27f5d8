"""Makes one consistent graph of the rows that were read, as store/assembly.py does."""

from typing import NamedTuple

from pyspark.sql import DataFrame

from kq.engine.backends.spark.graph.supersteps import Supersteps, Table
from kq.engine.backends.spark.reading.census import take_census
from kq.engine.backends.spark.reading.frames import Read
from kq.engine.backends.spark.tables import packing
from kq.engine.backends.spark.tables.column_types import quoted, with_columns
from kq.engine.store.assembly_rules import EdgeCounts, conflicting_rows, least_repeated_id, unlisted_notices

_SIGN = "IF(source < target, 1, IF(source > target, -1, 0))"
_PAIR = "least(source, target), greatest(source, target)"


class Assembled(NamedTuple):
    vertices: Table  # Each once, in the order of ids.
    edges: Table
    counts: EdgeCounts | None  # If they came with the work.
    mirrors: int
    notices: list[str]


def assemble(steps: Supersteps, read: Read, listed: Read | None, directed: bool) -> Assembled:
    kinds = {kind for _, kind in read.rows.dtypes[:2] + (listed.rows.dtypes[:1] if listed else [])}
    id_type = "bigint" if kinds == {"bigint"} else "string"
    rows, census = _with_ids(read.rows, 2, id_type), None
    if read.count < packing.LEAST_PACKED_ROWS:
        edges = steps.materialize_compact(rows)
        ids = steps.sql(f"SELECT explode(array(source, target)) AS id FROM {edges}").distinct()
    else:
        decoded = read.decoded if read.decoded and read.decoded.rows is rows else None
        edges = packing.materialize_packed(steps, rows, decoded)
        census = take_census(steps, decoded or packing.ends_of(edges), edges.count, directed)
        ids = census.ids
    if listed is None:
        vertices, notices = _in_order(steps, ids), []
    else:
        once = _each_once(steps, steps.materialize_compact(_with_ids(listed.rows, 1, id_type)))
        vertices = _in_order(
            steps, ids.union(once.frame.select("id")).distinct().join(once.frame, "id", "left")
        )
        notices = unlisted_notices(vertices.count - once.count)
    kept = edges
    if not directed:
        # Mirrors cancel in the balance, which spares nearly every other graph the exact test.
        sums = f"SELECT count_if(source < target), sum({_SIGN} * bigint(hash({_PAIR}))) FROM {edges}"
        forward, balance = (census.forward, census.balance) if census else steps.row(sums)
        if forward and not balance:
            kept = _one_of_each_pair(steps, edges)
    counts = census and EdgeCounts(
        kept.count, census.simple, census.loops if kept is edges else kept.count - census.forward
    )
    return Assembled(vertices, kept, counts, edges.count - kept.count, notices)


def _one_of_each_pair(steps: Supersteps, edges: Table) -> Table:
    """The rows without their mirrors, by the rule of store/mirrors.py."""
    names = list(map(quoted, edges.frame.columns))
    alike = ", ".join([_PAIR, *names[2:]])
    unpaired, loops, lone_loops = steps.row(f"""
        SELECT count_if(kq_balance <> 0), count_if(kq_is_loop), count_if(kq_copies % 2 = 1) FROM (
            SELECT sum({_SIGN}) AS kq_balance, any(source = target) AS kq_is_loop, count(*) AS kq_copies
            FROM {edges} GROUP BY {alike})""")
    if unpaired:
        return edges
    kept = f"SELECT * FROM {edges} WHERE source <= target"
    if loops and not lone_loops:  # Each loop is listed twice too.
        kept = f"""
            SELECT {", ".join(names)} FROM (
                SELECT *, row_number() OVER (PARTITION BY {alike} ORDER BY kq_row) AS kq_place
                FROM (SELECT *, monotonically_increasing_id() AS kq_row FROM ({kept}))
            ) WHERE source < target OR kq_place % 2 = 1 ORDER BY kq_row"""
    if edges.count // 2 < packing.LEAST_PACKED_ROWS:
        return steps.materialize_compact(steps.sql(kept))
    return packing.materialize_packed(steps, steps.sql(kept))


def _with_ids(rows: DataFrame, count: int, id_type: str) -> DataFrame:
    others = (name for name, kind in rows.dtypes[:count] if kind != id_type)
    return with_columns(rows, {name: f"CAST({name} AS {id_type})" for name in others})


def _in_order(steps: Supersteps, vertices: DataFrame) -> Table:
    return steps.materialize_compact(vertices.orderBy("id"))


def _each_once(steps: Supersteps, listed: Table) -> Table:
    if steps.row(least_repeated_id(listed))[0] is None:
        return listed
    distinct = steps.materialize(f"SELECT DISTINCT * FROM {listed}")
    if (clash := steps.row(least_repeated_id(distinct))[0]) is not None:
        raise conflicting_rows(clash)
    return distinct
