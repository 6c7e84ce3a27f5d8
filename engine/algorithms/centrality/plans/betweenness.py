"""Vertex and edge betweenness under `messages`: Brandes on blocks, summed over batches of sources."""

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from kq.engine.algorithms.centrality.betweenness import count_sources
from kq.engine.algorithms.registry import messages
from kq.engine.backends.spark.graph.run import SparkRun
from kq.engine.backends.spark.graph.searching import most_lanes, searchable
from kq.engine.backends.spark.graph.simple_graph import SparkGraph
from kq.engine.backends.spark.graph.sources import Batch, Saving, accumulate, choose_sources
from kq.engine.backends.spark.graph.supersteps import Table
from kq.planner.specs import centrality as specs
from kq.planner.specs.algorithm import Direction, WeightOptions
from kq.udfs.blocks.brandes import Brandes
from kq.udfs.primitives.sampling import sample_ranks

_LABEL = "Betweenness"


@messages(specs.BETWEENNESS)
def betweenness(run: SparkRun[specs.BetweennessOptions]) -> DataFrame:
    options = run.options
    sources = run.vertices(specs.BetweennessOptions.sources) if options.sources else None
    targets = run.vertices(specs.BetweennessOptions.targets) if options.targets else None
    count_sources(run, run.graph.n if sources is None else sources.count, options.sample)
    return vertex_scores(
        run.graph,
        sources=sources,
        targets=targets,
        normalized=options.normalized,
        sample=options.sample,
        seed=options.seed,
        saving=run.saving,
    )


@messages(specs.EDGE_BETWEENNESS)
def edge_betweenness(run: SparkRun[WeightOptions]) -> DataFrame:
    return edge_scores(run.graph, run.saving)


def vertex_scores(
    graph: SparkGraph,
    *,
    sources: Table | None = None,
    targets: Table | None = None,
    normalized: bool = False,
    sample: int | None = None,
    seed: int = 0,
    saving: Saving | None = None,
) -> DataFrame:
    """`sources` and `targets` list the `id`s at the two ends of the paths that count. None means all."""
    steps, n = graph.steps, graph.n
    candidates = n if sources is None else sources.count
    count = min(candidates, sample or candidates)
    # Undirected pairs are found from both ends, which also doubles the pairs that NORMALIZED divides by.
    divisor = max(1, (n - 1) * (n - 2)) if normalized else 1 if graph.directed else 2
    scaled = f"score * {candidates / max(1, count) / divisor!r}D AS betweenness"
    backward = targets is not None and targets.count < count
    blocks = searchable(graph, Direction.IN if backward else Direction.OUT)

    def scores(lanes: int, given: DataFrame | pa.Table) -> DataFrame:
        found = blocks.run(Brandes(lanes, has_targets=targets is not None), _LABEL, given)
        return found.rows(Brandes.vertex_scores, id=graph.id_arrow, score=pa.float64())

    def add(total: Table, batch: Batch) -> DataFrame:
        ends = "" if targets is None else f" UNION ALL SELECT id, -1L FROM {targets}"
        found = scores(batch.size, steps.sql(f"SELECT id, lane FROM {batch.rows}{ends}")).toDF("id", "more")
        return total.frame.join(found, "id").selectExpr("id", "score + more AS score")

    if sources is None and targets is None and count <= most_lanes(blocks):
        # One batch needs no table of ranks, and no total.
        found = scores(count, pa.table({"rank": sample_ranks(n, count, seed), "lane": np.arange(count)}))
        return found.selectExpr("id", scaled)
    among = graph.ranks if sources is None else graph.ranked(f"SELECT id FROM {sources}")
    origins = choose_sources(graph, sample, seed, among)
    if backward:  # The same paths, from fewer searches.
        origins, targets = graph.ranked(f"SELECT id FROM {targets}"), origins
    if saving and targets is not None:
        digest = steps.row(f"SELECT sum(CAST(xxhash64(id) AS DECIMAL(38))) FROM {targets}")[0]
        saving = saving._replace(question=f"{saving.question} {backward} {digest}")
    start, size = graph.ids.selectExpr("id", "0D AS score"), most_lanes(blocks)
    total = accumulate(
        graph, origins, batch_size=size, label=_LABEL, start=start, add=add, by="id", saving=saving
    )
    return total.frame.selectExpr("id", scaled)


def edge_scores(graph: SparkGraph, saving: Saving | None = None) -> DataFrame:
    steps, blocks = graph.steps, searchable(graph)
    # Each undirected pair is met from both ends, and just one of its two searches crosses an edge upwards.
    listed = "true" if graph.directed else "source < target"

    def add(total: Table, batch: Batch) -> DataFrame:
        found = blocks.run(
            Brandes(batch.size, of_edges=True), _LABEL, steps.sql(f"SELECT * FROM {batch.rows}")
        )
        arcs = found.rows(Brandes.arc_scores, source=pa.int64(), target=pa.int64(), score=pa.float64())
        sums = total.frame.union(arcs.where(listed)).groupBy("source", "target").sum("score")
        return sums.toDF("source", "target", "score")

    start, size = "SELECT id AS source, id AS target, 0D AS score FROM range(0)", most_lanes(blocks)
    total = accumulate(graph, graph.ranks, batch_size=size, label=_LABEL, start=start, add=add, saving=saving)
    return graph.with_ids(total.frame, "source", "target").toDF("source", "target", "betweenness")
