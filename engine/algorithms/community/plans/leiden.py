"""Leiden and Louvain as supersteps, which move and merge vertices until the graph of clusters fits one task.

The kernel then finishes. Vertices that move at once could swap places for ever, so a hash lets half of them
move in each superstep. In Leiden's refinement a lone vertex joins only a neighbour that is staying put, which
keeps each cluster connected. The levels then run again from the answer, so that early merges can be undone.
"""

from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from kq.engine.algorithms.community.leiden import report
from kq.engine.algorithms.community.plans.modularity import Quality, measure_modularity
from kq.engine.algorithms.registry import messages
from kq.engine.backends.spark.graph.one_task import fits_one_task, on_one_task
from kq.engine.backends.spark.graph.run import SparkRun
from kq.engine.backends.spark.graph.simple_graph import Arcs, SparkGraph
from kq.engine.backends.spark.graph.strengths import scaled_weight
from kq.engine.backends.spark.graph.supersteps import Table
from kq.engine.backends.spark.tables.literals import double
from kq.engine.io.arrays import to_numpy
from kq.planner.specs import community as specs
from kq.udfs.community import leiden
from kq.udfs.community.modularity import Network
from kq.udfs.primitives.graph import Graph
from kq.udfs.runtime.jobs import Columns, Runner

_LABEL = "Finding communities"
# A sweep is two supersteps, in which each vertex has one turn.
_MOST_MOVING_SWEEPS = 3
_REFINING_SWEEPS = 2
# Moving ends with a sweep that moves less than this share of the vertices.
_FEW_MOVED = 0.02
# Another iteration follows while the last raised the modularity by this much.
_LEAST_GAIN = 5e-3
_MOST_ITERATIONS = 4


class _Level(NamedTuple):
    vertices: Table  # `id`, `strength` and `community`.
    arcs: Arcs
    weight: str  # SQL for an arc's weight.


@messages(specs.LEIDEN)
@messages(specs.COMMUNITIES)
@messages(specs.LOUVAIN)
def communities(run: SparkRun[specs.LeidenOptions]) -> DataFrame:
    communities, (modularity, count) = find_communities(
        run.graph,
        refine=run.analysis.spec is not specs.LOUVAIN,
        resolution=run.options.resolution,
        seed=run.options.seed,
    )
    report(run, count, modularity)
    return run.steps.sql(f"SELECT id, community FROM {communities}")


def find_communities(
    graph: SparkGraph, *, refine: bool, resolution: float, seed: int
) -> tuple[Table, Quality]:
    """Every vertex's `id` and `community`, which is the least id in it."""
    steps, weight = graph.steps, scaled_weight(graph)
    vertices = steps.materialize(f"""
        SELECT id, coalesce(strength, 0) AS strength, id AS community FROM {graph.vertices}
        LEFT JOIN (
            SELECT source, sum(IF(source = target, 2, 1) * {weight}) AS strength
            FROM {graph.both.rows} GROUP BY source
        ) ON id = source""")
    [total] = steps.row(f"SELECT sum(strength) FROM {vertices}")
    if not total:
        return vertices, Quality(None, vertices.count)
    optimizer = _Optimizer(graph, total, refine, resolution, seed)
    level = _Level(vertices, graph.both, weight)
    # The planner gives only a small graph a single partition.
    if steps.partitions == 1 and (finished := optimizer.finish_if_small(level, from_singletons=True)):
        return finished, measure_modularity(graph, weight, str(finished), resolution)
    outcomes: list[tuple[Table, Quality]] = []
    for _ in range(_MOST_ITERATIONS):
        level = level._replace(vertices=optimizer.iterate(level))
        outcomes.append((level.vertices, measure_modularity(graph, weight, str(level.vertices), resolution)))
        if len(outcomes) > 1 and _modularity(outcomes[-1]) - _modularity(outcomes[-2]) < _LEAST_GAIN:
            break
    return max(outcomes, key=_modularity)


def _modularity(outcome: tuple[Table, Quality]) -> float:
    return outcome[1].modularity or 0


class _Optimizer:
    def __init__(self, graph: SparkGraph, total: float, refine: bool, resolution: float, seed: int) -> None:
        self._steps = graph.steps
        self._total = total
        self._refines = refine
        self._resolution = resolution
        self._seed = seed
        self._salts = count(seed % 2**32 << 20)

    def iterate(self, first: _Level) -> Table:
        """Run the levels, and return the first one's vertices with their new communities."""
        steps, level = self._steps, first
        merges: list[Table] = []
        while True:
            merges.append(clusters := self._cluster(level))
            coarse = self._aggregate(level, clusters)
            if coarse.vertices.count == level.vertices.count:
                found = f"SELECT id, id AS community FROM {coarse.vertices}"
                break
            level = coarse
            if finished := self.finish_if_small(level, from_singletons=not self._refines):
                found = f"SELECT id, community FROM {finished}"
                break
        for merge in reversed(merges):
            found = f"SELECT v.id, v.strength, c.community FROM {merge} v JOIN ({found}) c ON v.label = c.id"
        vertices = steps.materialize(
            f"SELECT id, strength, min(id) OVER (PARTITION BY community) AS community FROM ({found})", by="id"
        )
        steps.release(*merges)
        return vertices

    def finish_if_small(self, level: _Level, *, from_singletons: bool) -> Table | None:
        """Each `id` and its `community` by the kernel, if the level's vertices that have arcs fit one task."""
        steps = self._steps
        arcs = f"""(
            SELECT source, target, {level.weight} AS weight FROM {level.arcs.rows}
            WHERE {level.weight} > 0 AND source <> target)"""
        joined = f"SELECT id, strength, community FROM {level.vertices} LEFT SEMI JOIN {arcs} ON id = source"
        [arc_count] = steps.row(f"SELECT count(*) FROM {arcs}")
        if not fits_one_task(steps, min(level.vertices.count, arc_count), arc_count):
            return None
        penalty = self._resolution / self._total
        kernel = partial(_finish, self._refines, penalty, self._seed, from_singletons)
        found = on_one_task(steps, joined, arcs, kernel, specs.LEIDEN.columns, directed=False)
        return steps.materialize(f"""
            SELECT id, coalesce(f.community, id) AS community
            FROM {level.vertices} LEFT JOIN {found} f USING (id)""")

    def _cluster(self, level: _Level) -> Table:
        """The vertices, each with its `community` after moving, and the `label` of the cluster that it joins."""
        steps = self._steps
        start = f"SELECT id, strength, community, community AS label, false AS moved FROM {level.vertices}"
        state = steps.materialize(_with_totals(start))
        for _ in range(_MOST_MOVING_SWEEPS):
            state, moved = self._sweep(level, state, refining=False)
            if moved <= _FEW_MOVED * level.vertices.count:
                break
        if self._refines:
            alone = f"SELECT id, strength, community, id AS label, strength AS total, 1L AS size FROM {state}"
            state = steps.advance(state, alone)
            for _ in range(_REFINING_SWEEPS):
                state, _ = self._sweep(level, state, refining=True)
        return state

    def _sweep(self, level: _Level, state: Table, *, refining: bool) -> tuple[Table, int]:
        """Give each vertex a turn to take the best `label` nearby. Returns the state, and how many moved."""
        salt, moved = next(self._salts), 0
        for half in (0, 1):
            self._steps.query.advance(_LABEL, self._steps.steps_taken, None)
            # These are a column, so that every superstep has the same generated code.
            turn = f"SELECT *, {salt}L AS salt, {half} AS half FROM {state}"
            plan = _with_totals(self._moves(level, turn, refining))
            state = self._steps.advance(state, plan, counting="moved")
            moved += state.count
        return state, moved

    def _moves(self, level: _Level, state: str, refining: bool) -> str:
        senders = f"SELECT id, community, label, total, salt, half FROM ({state})"
        allowed = "true"
        if refining:
            senders += " WHERE size > 1 OR xxhash64(id, salt) & 1 <> half"
            allowed = "v.size = 1 AND m.community = v.community"
        links = f"""
            SELECT target, community, label, max(total) AS total, sum({level.weight}) AS link
            FROM {level.arcs.send(senders)} WHERE xxhash64(target, salt) & 1 = half AND id <> target
            GROUP BY target, community, label"""
        price = f"{double(self._resolution / self._total)} * v.strength"
        return f"""
            SELECT id, strength, {"community" if refining else "IF(moved, best.label, label)"} AS community,
                IF(moved, best.label, label) AS label, moved
            FROM (
                SELECT *, coalesce(best.gain > staying + 1e-10D * strength, false) AS moved FROM (
                    SELECT v.id, first(v.strength) AS strength, first(v.community) AS community,
                        first(v.label) AS label,
                        max(IF(m.label = v.label, link, 0D)) - first({price} * (v.total - v.strength)) AS staying,
                        max(struct(link - {price} * m.total AS gain, m.label))
                            FILTER (WHERE m.label <> v.label AND link > 0) AS best
                    FROM ({state}) v LEFT JOIN ({links}) m ON v.id = m.target AND {allowed}
                    GROUP BY v.id
                )
            )"""

    def _aggregate(self, level: _Level, clusters: Table) -> _Level:
        steps = self._steps
        vertices = steps.materialize(f"""
            SELECT label AS id, sum(strength) AS strength, first(community) AS community
            FROM {clusters} GROUP BY label""")
        between = steps.sql(f"""
            SELECT v.label AS source, m.label AS target, weight FROM {clusters} v JOIN (
                SELECT target, label, sum({level.weight}) AS weight
                FROM {level.arcs.send(f"SELECT id, label FROM {clusters}")} GROUP BY target, label
            ) m ON v.id = m.target WHERE v.label <> m.label""")
        return _Level(vertices, Arcs(steps, between, add_parallel=True), "weight")


def _with_totals(labelled: str) -> str:
    """Adds the `total` strength and the `size` of each vertex's label."""
    return f"""
        SELECT *, sum(strength) OVER same AS total, count(*) OVER same AS size FROM ({labelled})
        WINDOW same AS (PARTITION BY label) CLUSTER BY id"""


def _finish(
    refine: bool,
    penalty: float,
    seed: int,
    from_singletons: bool,
    graph: Graph,
    rows: pa.Table,
    runner: Runner,
) -> Columns:
    strengths = to_numpy(rows["strength"])
    network = Network(graph.out.offsets[:-1], graph.out.offsets[1:], *graph.out[1:], strengths)
    start = (
        None if from_singletons else to_numpy(rows["community"].combine_chunks().dictionary_encode().indices)
    )
    # Clusters without arcs were left behind, but their strength is still part of the total.
    resolution = penalty * float(strengths.sum())
    found = leiden.optimize(network, start, runner, refine=refine, resolution=resolution, seed=seed)
    return {"id": np.arange(graph.n), "community": found.labels}
