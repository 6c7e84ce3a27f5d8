"""SIMILARITY on Spark: each walk of two edges adds to the pair at its ends, before the exchange.

A bound on the score rules out sources, and the walks through a source's greatest hub.
"""

from pyspark.sql import DataFrame

from kq.engine.algorithms.community.plans.degrees import materialize_degrees
from kq.engine.algorithms.registry import messages
from kq.engine.algorithms.similarity.similarity import MOST_RANKED
from kq.engine.backends.spark.graph.run import SparkRun
from kq.engine.backends.spark.graph.simple_graph import SparkGraph
from kq.engine.backends.spark.graph.supersteps import Table
from kq.engine.backends.spark.tables.literals import double
from kq.planner.plan.ordering import rounded
from kq.planner.specs.similarity import SIMILARITY, Measure, SimilarityOptions
from kq.udfs.similarity.pairs import least_that_ties

SCORES = {
    Measure.JACCARD: "total / (own + degree - total)",
    Measure.COSINE: "sqrt(total * total / (1D * own * degree))",
}
# TOP takes its bound from the pairs of about this many sources.
_SAMPLED_SOURCES = 2_000


@messages(SIMILARITY)
def similar_pairs(run: SparkRun[SimilarityOptions]) -> DataFrame:
    """A lazy frame that has at least the pairs which the hints ask for, and their ties."""
    graph, steps, options, top = run.graph, run.steps, run.options, run.hints.top
    sources = graph.vertices if run.hints.sources is None else run.sources()
    degrees = materialize_degrees(graph)
    share = "1 / ln(degree)" if options.measure is Measure.ADAMIC_ADAR else "1D"
    middles = f"SELECT id, degree, {share} AS share FROM {degrees} WHERE degree > 1"
    arcs = steps.materialize(f"""
        SELECT m.id, s.id AS source, s.degree AS own, share,
            sum(share) OVER (PARTITION BY s.id) AS available,
            row_number() OVER (PARTITION BY s.id ORDER BY m.degree DESC, m.id) = 1 AS is_hub
        FROM {graph.both.send(middles)} m
        JOIN (SELECT id, degree FROM {degrees} LEFT SEMI JOIN {sources} USING (id)) s ON m.target = s.id""")

    is_selective = not options.k and sources.count < graph.n

    def pairs(chosen: str, bound: float) -> str:
        walks = f"(SELECT * FROM {arcs} WHERE {chosen})"
        found = _pairs(graph, degrees, walks, options, least_that_ties(bound), is_selective)
        if not is_selective:
            return found
        # A pair of two sources comes once, from the lesser.
        return f"SELECT * FROM ({found}) LEFT ANTI JOIN {sources} ON target = id AND target < source"

    least = min(max(0, run.hints.least_score or 0), 1e100)
    if top and top <= MOST_RANKED and sources.count > 2 * _SAMPLED_SOURCES:
        sample = pairs(f"pmod(xxhash64(source), {sources.count // _SAMPLED_SOURCES}) = 0", least)
        found, last = steps.row(
            f"SELECT count(*), min(similarity) FROM (SELECT * FROM ({sample}) ORDER BY similarity DESC LIMIT {top})"
        )
        least = max(least, last) if found == top else least
    return steps.sql(pairs("true", least))


def _pairs(
    graph: SparkGraph, degrees: Table, arcs: str, options: SimilarityOptions, least: float, both_ways: bool
) -> str:
    bound = double(least)
    needed = {Measure.JACCARD: f"{bound} * own", Measure.COSINE: f"{bound} * {bound} * own"}.get(
        options.measure, bound
    )
    # A source's greatest neighbour is only looked up, if a pair needs more than its share.
    is_withheld = f"is_hub AND share < {needed}"
    walked = f"SELECT id, source, own, share FROM {arcs} WHERE available >= {needed} AND NOT ({is_withheld})"
    pairs = f"""
        SELECT source, target, own, sum(share) AS total FROM {graph.both.send(walked)}
        WHERE source {"<>" if options.k or both_ways else "<"} target GROUP BY source, target, own"""
    if least > 0:
        pairs = f"""
            SELECT p.source, p.target, own, total + IF(e.source IS NULL, 0D, share) AS total FROM (
                SELECT p.*, hub, share FROM ({pairs}) p LEFT JOIN (
                    SELECT source, id AS hub, share FROM {arcs} WHERE {is_withheld}
                ) h ON p.source = h.source WHERE total + coalesce(share, 0) >= {needed}
            ) p LEFT JOIN {graph.both.rows} e ON p.target = e.source AND hub = e.target"""
    if options.unlinked:
        pairs = f"SELECT * FROM ({pairs}) LEFT ANTI JOIN {graph.both.rows} USING (source, target)"
    scored = f"""
        SELECT source, target, {SCORES.get(options.measure, "total")} AS similarity
        FROM ({pairs}) JOIN {degrees} ON target = id"""
    scored = f"SELECT * FROM ({scored}) WHERE similarity >= {bound}"
    if not options.k:
        return scored
    return f"""
        SELECT source, target, similarity FROM (
            SELECT *, row_number() OVER (PARTITION BY source ORDER BY {rounded("similarity")} DESC, target) AS place
            FROM ({scored})
        ) WHERE place <= {min(options.k, 2**31 - 1)}"""
