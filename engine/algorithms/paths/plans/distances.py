"""ALL PAIRS, SEPARATION, DIAMETER and ECCENTRICITY under `messages`."""

import math

from pyspark.sql import DataFrame

from kq.engine.algorithms.centrality.betweenness import count_sources
from kq.engine.algorithms.paths.plans.eccentricity import eccentricities, find_diameter
from kq.engine.algorithms.paths.plans.multi_source_search import LABEL, batch_size, first_batch, search_from
from kq.engine.algorithms.registry import messages
from kq.engine.backends.spark.graph.run import SparkRun
from kq.engine.backends.spark.graph.simple_graph import SparkGraph
from kq.engine.backends.spark.graph.sources import Batch, Saving, accumulate, batch_at, choose_sources
from kq.engine.backends.spark.graph.supersteps import Table
from kq.planner.plan.statistics import GraphStatistics
from kq.planner.specs import paths as specs
from kq.planner.specs.algorithm import Direction, SearchOptions
from kq.units import counted

_SOURCES_FOR_A_FORECAST = 16


@messages(specs.ALL_PAIRS)
def all_pairs(run: SparkRun[SearchOptions]) -> DataFrame:
    """The executors keep each batch's search, and its rows are unpacked only as they are read."""
    limit = math.inf if run.hints.max_distance is None else run.hints.max_distance
    if run.is_forecast:
        _explain_size(run, limit)
    graph, steps, sources = run.graph, run.steps, run.sources()
    parts = [
        f"""SELECT id AS source, id AS target, CAST(0 AS {_distance_type(graph)}) AS distance
        FROM {sources} LIMIT 0"""
    ]
    most, rows = batch_size(graph), 0
    for done in range(0, sources.count, most):
        batch = batch_at(sources, done, most)
        with steps.batch(LABEL, done, batch.size, sources.count):
            found = search_from(graph, Direction.OUT, batch, limit)
        parts.append(
            f"""SELECT /*+ BROADCAST(b) */ b.id, p.id, distance
            FROM {found.pairs(streamed=True)} p JOIN {batch.rows} b USING (lane)"""
        )
        if run.hints.limit is not None:
            rows += _count_pairs(graph, found.counts())
            if rows >= run.hints.limit:
                break
    return steps.sql(" UNION ALL ".join(f"({part})" for part in parts))


@messages(specs.SEPARATION)
def separation(run: SparkRun[specs.SeparationOptions]) -> DataFrame:
    graph, steps = run.graph, run.steps
    if run.options.source is not None:
        source = steps.sql(
            f"SELECT id, 0L AS rank FROM {graph.vertices} WHERE id = :id",
            id=run.vertex(specs.SeparationOptions.source),
        )
        sources, scale = steps.materialize(source), 1.0
    else:
        sources = choose_sources(graph, run.options.sample, run.options.seed)
        scale = graph.n / max(count_sources(run, graph.n, run.options.sample), 1)
    total = pairs_by_distance(graph, sources, run.saving)
    pairs = f"CAST(rint(pairs * {scale!r}D) AS BIGINT)" if scale > 1 else "pairs"
    # There is a row for each superstep, so one task may hold them all.
    return steps.sql(f"""
        SELECT distance, {pairs} AS pairs, sum(pairs) OVER so_far / sum(pairs) OVER whole AS cumulative
        FROM (SELECT *, distance > 0 AS everything FROM {total})
        WINDOW so_far AS (PARTITION BY everything ORDER BY distance), whole AS (PARTITION BY everything)""")


def pairs_by_distance(graph: SparkGraph, sources: Table, saving: Saving | None) -> Table:
    """Each `distance` from 1, and how many `pairs` that start at one of the sources (`id`, `rank`) have it."""

    def add(total: Table, batch: Batch) -> str:
        counts = search_from(graph, Direction.OUT, batch).counts()
        return f"""
            SELECT distance, sum(pairs) AS pairs
            FROM (SELECT * FROM {total} UNION ALL SELECT distance, sources FROM {counts}) GROUP BY distance"""

    return accumulate(
        graph,
        sources,
        batch_size=batch_size(graph),
        label=LABEL,
        start="SELECT id AS distance, id AS pairs FROM range(0)",
        add=add,
        saving=saving,
    )


@messages(specs.DIAMETER)
def diameter(run: SparkRun[SearchOptions]) -> DataFrame:
    graph = run.graph
    return run.steps.sql(
        f"""SELECT CAST(:length AS {_distance_type(graph)}) AS diameter,
            CAST(:source AS {graph.id_type}) AS source, CAST(:target AS {graph.id_type}) AS target,
            :connected AS connected""",
        **find_diameter(graph, run.saving)._asdict(),
    )


@messages(specs.ECCENTRICITY)
def eccentricity(run: SparkRun[SearchOptions]) -> DataFrame:
    graph = run.graph
    found = eccentricities(graph, graph.vertices if run.hints.sources is None else run.sources(), run.saving)
    return run.steps.sql(
        f"SELECT id, CAST(eccentricity AS {_distance_type(graph)}) AS eccentricity FROM {found}"
    )


def _explain_size(run: SparkRun[SearchOptions], limit: float) -> None:
    """On a large graph the forecast's dry run ends before the sample does, so a plain bound comes first."""
    assert isinstance(run.subject.statistics, GraphStatistics)
    n = run.subject.statistics.vertices
    run.explain("likely size", f"at most {counted(n * (n - 1), 'row')}")
    graph, sources = run.graph, run.sources()
    sample = first_batch(graph, str(sources), "xxhash64(id)", _SOURCES_FOR_A_FORECAST)
    found = (
        _count_pairs(graph, search_from(graph, Direction.OUT, sample, limit).counts()) if sample.size else 0
    )
    rows = found * sources.count // max(sample.size, 1)
    run.explain("likely size", f"about {counted(rows, 'row')} from {counted(sources.count, 'source')}")


def _count_pairs(graph: SparkGraph, counts: str) -> int:
    return int(graph.steps.row(f"SELECT sum(sources) FROM {counts}")[0] or 0)


def _distance_type(graph: SparkGraph) -> str:
    return "DOUBLE" if graph.weighted else "BIGINT"
