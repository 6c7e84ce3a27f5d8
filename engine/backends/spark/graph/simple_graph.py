"""The simple graph on the executors, partitioned by vertex once so that supersteps never move an edge."""

from collections.abc import Hashable, MutableMapping, Sequence
from functools import cached_property

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.functions import expr

from kq.engine.backends.blocks.building import Layout
from kq.engine.backends.spark.graph.blocks import Blocks
from kq.engine.backends.spark.graph.cutting import StoredBlocks, cut_into_blocks
from kq.engine.backends.spark.graph.supersteps import Supersteps, Table
from kq.engine.backends.spark.tables.column_types import columns_of, quoted
from kq.engine.backends.spark.tables.numbering import with_row_numbers
from kq.engine.backends.vertex_programs import Route, SimpleGraph
from kq.planner.specs.algorithm import Direction

VertexId = int | str

# Setting hubs apart adds two small jobs to each superstep, which take as long as sending along this many arcs.
LEAST_HUB_DEGREE = 500_000
_ANY_NUMBER = 2**20


class Arcs(Route):
    """Arcs as one row of neighbours for each vertex that has any.

    Repeats are merged, unless `add_parallel` is None. Then the arcs may have any attributes, in place of a weight.

    A step then joins as many rows as there are vertices, and unpacks only the lists of the frontier.
    The arcs of hubs would all fall to one task, so they are spread by target and the hubs' state is
    broadcast to them. A hub has a great many arcs, so there are few.
    """

    def __init__(
        self, steps: Supersteps, rows: DataFrame, *, add_parallel: bool | None, types: Sequence[str] = ()
    ) -> None:
        self._steps = steps
        self._types = dict(zip(rows.columns, types, strict=True)) if types else columns_of(rows)
        self.attributes = rows.columns[2:]
        self._hubs: Table | None = None
        self._hub_arcs: Table | None = None
        merged = "" if add_parallel is None else "sum(weight)" if add_parallel else "min(weight)"
        if steps.partitions > 1 and steps.rows >= LEAST_HUB_DEGREE:
            rows = self._set_hubs_apart(steps, rows, merged)
        if not merged:
            lists = rows.repartition(steps.partitions, "source").groupBy("source")
            gathered = f"collect_list({f'struct({self._columns()})' if self.attributes else 'target'})"
        elif self.attributes:
            arcs = rows.repartition(steps.partitions, "source").groupBy("source", "target")
            lists = arcs.agg(expr(f"{merged} AS weight")).groupBy("source")
            gathered = "collect_list(struct(target, weight))"
        else:
            # Lists are begun before the exchange. Coalescing makes Spark forget any other partitioning.
            lists = rows.coalesce(1 if steps.partitions == 1 else _ANY_NUMBER).groupBy("source")
            gathered = "array_distinct(collect_list(target))"
        with steps.query.settings({"spark.sql.execution.useObjectHashAggregateExec": False}):
            plan = lists.agg(expr(f"{gathered} AS arcs")).sortWithinPartitions("source")
            self._lists = steps.materialize(plan, lasting=True)

    @cached_property
    def relation(self) -> str:
        return self._steps.define(self.rows, self._types)

    def leaving(self, senders: str) -> str:
        text, names, types = self._steps.translate(senders)
        sent = self.send(f"SELECT * FROM ({text}) AS senders({', '.join(map(quoted, names))})")
        columns = dict(zip(names, types, strict=True))
        return self._steps.define(sent, columns | dict(list(self._types.items())[1:]))

    def send(self, frontier: str) -> str:
        """A subquery with a row for each arc out of each row of the query `frontier`.

        It has the frontier's columns, of which `id` is the sender, and `target` and perhaps `weight`.
        """
        sent = f"SELECT f.*, {self._unpacked} FROM ({frontier}) f JOIN {self._lists} a ON f.id = a.source"
        if self._hub_arcs:
            sent += f"""
                UNION ALL
                SELECT /*+ BROADCAST(f) */ f.*, {self._columns("a.")} FROM {self._hub_arcs} a JOIN (
                    SELECT /*+ BROADCAST(h) */ * FROM ({frontier}) f
                    LEFT SEMI JOIN {self._hubs} h ON f.id = h.source
                ) f ON f.id = a.source"""
        return f"({sent})"

    @property
    def rows(self) -> str:
        """A subquery of `source`, `target` and perhaps `weight`: by source, unless there are hubs."""
        rows = f"SELECT source, {self._unpacked} FROM {self._lists} a"
        if self._hub_arcs:
            rows += f" UNION ALL SELECT source, {self._columns()} FROM {self._hub_arcs} a"
        return f"({rows})"

    @property
    def _unpacked(self) -> str:
        return "inline(a.arcs)" if self.attributes else "explode(a.arcs) AS target"

    def _columns(self, prefix: str = "") -> str:
        return ", ".join(prefix + name for name in ("target", *self.attributes))

    def _set_hubs_apart(self, steps: Supersteps, rows: DataFrame, merged: str) -> DataFrame:
        degrees = rows.groupBy("source").count()
        hubs = steps.materialize(degrees.where(f"count >= {LEAST_HUB_DEGREE}").select("source"), lasting=True)
        if not hubs.count:
            steps.release(hubs)
            return rows
        few = hubs.frame.hint("broadcast")
        theirs = rows.join(few, "source", "left_semi").repartition(steps.partitions, "target")
        if merged and self.attributes:
            theirs = theirs.groupBy("source", "target").agg(expr(f"{merged} AS weight"))
        elif merged:
            theirs = theirs.distinct()
        self._hubs, self._hub_arcs = hubs, steps.materialize(theirs, lasting=True)
        return rows.join(few, "source", "left_anti")


class SparkGraph(SimpleGraph):
    """What analyses see of a graph. Each part is built on first use and freed with `steps`.

    `vertices` has a distinct `id`, a BIGINT or a STRING. `edges` has every row's `source` and `target`, and
    `weight` if the graph is to be weighted. Parallel edges keep their least weight, or with `add_parallel`
    their sum. An undirected edge is an arc each way. Self-loops are left out, or with `loops` are one arc.

    The arcs come in two forms: as blocks for the compiled kernels, and as lists for plans in SQL. Blocks that are
    put in `kept` outlive the statement. They are cut sooner from `packed`, which has the edges as arrays.
    """

    steps: Supersteps

    def __init__(
        self,
        steps: Supersteps,
        vertices: DataFrame,
        edges: DataFrame,
        *,
        directed: bool,
        add_parallel: bool = False,
        loops: bool = False,
        n: int | None = None,
        packed: DataFrame | None = None,
        kept: MutableMapping[Hashable, StoredBlocks] | None = None,
    ) -> None:
        self.steps = steps
        self.directed = directed
        self.loops = loops
        self.weighted = "weight" in edges.columns
        self.id_type = vertices.schema["id"].dataType.simpleString()
        self.id_arrow = pa.int64() if self.id_type == "bigint" else pa.string()
        self.ids = vertices.select("id")
        self._edges = edges
        self._add_parallel = add_parallel
        self._n, self._packed = n, packed
        self._kept, self._blocks = kept, {} if kept is None else kept
        for key, stored in list(self._blocks.items()):
            if stored.cut_for != (steps.partitions, steps.cluster.cores):
                self._blocks.pop(key).free(steps.cluster.storage)

    @property
    def n(self) -> int:
        return self.vertices.count if self._n is None else self._n

    def blocks(self, direction: Direction = Direction.OUT, *, multigraph: bool = False) -> Blocks:
        """Each vertex with the arcs that leave it, enter it, or both. A multigraph has an arc for every row."""
        direction = direction if self.directed else Direction.BOTH
        layout = Layout(direction is Direction.BOTH, multigraph, self._add_parallel, self.loops)
        ends = ["target AS source", "source AS target"] if direction is Direction.IN else ["source", "target"]
        weight = ["weight" if self._packed else "CAST(weight AS DOUBLE) AS weight"] if self.weighted else []
        return self.cut(
            (self._packed or self._edges).selectExpr(*ends, *weight), layout, (direction, self.weighted)
        )

    def mutual_blocks(self) -> Blocks:
        """Both ways along each arc of a directed graph, so that a mutual neighbour counts twice."""
        layout = Layout(both_ways=True, is_multigraph=True)
        return self.cut(
            self._edges.where("source <> target").select("source", "target").distinct(), layout, "mutual"
        )

    def cut(self, arcs: DataFrame, layout: Layout, name: Hashable) -> Blocks:
        """Blocks of any arcs among the vertices. The same name and layout must mean the same arcs."""
        key = name, layout
        if key not in self._blocks:
            table, self._blocks[key] = cut_into_blocks(self.steps, self.ids, arcs, layout)
            if self._kept is not None:
                self.steps.detach(table)
        return Blocks(self.steps, self._blocks[key])

    def with_ids(self, rows: DataFrame, *keys: str) -> DataFrame:
        """The rows with ids in these columns, which held the keys of `Block`."""
        if self.id_type == "bigint":
            return rows
        for key in keys:
            rows = looked_up(self.steps, rows, key, self.ranks.frame.select("rank", "id"))
        return rows

    @cached_property
    def vertices(self) -> Table:
        """The column `id`, partitioned like the arcs."""
        return self.steps.materialize(self.ids, by="id", lasting=True)

    @cached_property
    def out(self) -> Arcs:
        return self._arcs("source", "target") if self.directed else self.both

    @cached_property
    def into(self) -> Arcs:
        """The arcs reversed."""
        return self._arcs("target", "source") if self.directed else self.both

    @cached_property
    def both(self) -> Arcs:
        """The arcs without direction."""
        return self._arcs("inline(array(struct(source, target), struct(target AS source, source AS target)))")

    @cached_property
    def ranks(self) -> Table:
        """`id` and its `rank` from 0 in the order of the ids, which is the local back end's vertex number."""
        known = next(iter(self._blocks.values()), None)
        ranks = self.steps.materialize(Blocks(self.steps, known).ranks()) if known else self.ranked(self.ids)
        ranks.lasting = True
        return ranks

    def ranked(self, ids: str | DataFrame) -> Table:
        """A query's distinct `id`s, each with its `rank` among them. No task holds more than its range."""
        steps = self.steps
        frame = (steps.sql(ids) if isinstance(ids, str) else ids).select("id")
        if steps.partitions == 1:
            ordered = frame.coalesce(1).sortWithinPartitions("id")
            return steps.materialize(ordered.selectExpr("id", "monotonically_increasing_id() AS rank"))
        ranges = steps.materialize(frame.orderBy("id"))
        ranks = steps.materialize(with_row_numbers(ranges.frame).toDF("id", "rank"))
        steps.release(ranges)
        return ranks

    def _arcs(self, *ends: str) -> Arcs:
        weight = ["CAST(weight AS DOUBLE)"] if self.weighted else []
        names = ["source", "target", "weight"][: 2 + len(weight)]
        rows = self._edges.where("source <> target").selectExpr(*ends, *weight).toDF(*names)
        if self.loops:
            rows = rows.union(self._edges.where("source = target").selectExpr("source", "target", *weight))
        return Arcs(self.steps, rows, add_parallel=self._add_parallel)


def looked_up(steps: Supersteps, rows: DataFrame, column: str, changes: DataFrame) -> DataFrame:
    """The rows with each value of a column replaced as the two columns of `changes` say, or by NULL.

    Most rows may share a value, so the join is salted to keep them from falling to one task.
    """
    names, changes = rows.columns, changes.toDF(column, "kq_changed")
    keys = [column]
    if steps.partitions > 1:
        keys.append("kq_salt")
        rows = steps.materialize(rows.selectExpr("*", f"pmod(hash(*), {steps.partitions}) AS kq_salt")).frame
        changes = rows.select(*keys).distinct().join(changes, column).repartition(steps.partitions, *keys)
        rows = rows.repartition(steps.partitions, *keys)
    found = rows.join(changes, keys, "left")
    return found.selectExpr(*(f"kq_changed AS {name}" if name == column else name for name in names))
