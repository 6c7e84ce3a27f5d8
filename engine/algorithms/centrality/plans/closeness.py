"""Closeness and harmonic centrality as supersteps. Each plan is a subquery, of `id` and `score` by default."""

from pyspark.sql import DataFrame

from kq.engine.algorithms.paths.plans.multi_source_search import LABEL, batch_size, search_from
from kq.engine.algorithms.registry import messages
from kq.engine.backends.spark.graph.run import SparkRun
from kq.engine.backends.spark.graph.simple_graph import SparkGraph
from kq.engine.backends.spark.graph.sources import Batch, Saving, accumulate
from kq.engine.backends.spark.graph.supersteps import Table
from kq.planner.specs import centrality as specs
from kq.planner.specs.algorithm import Direction, SearchOptions
from kq.udfs.centrality.top_closeness import SCORE_TIE

_LONGEST_WALK = 8


@messages(specs.CLOSENESS)
@messages(specs.HARMONIC)
def centrality(run: SparkRun[SearchOptions]) -> DataFrame:
    harmonic = run.analysis.spec is specs.HARMONIC
    if run.hints.top:
        scores = score_top(run.graph, run.hints.top, harmonic, run.saving)
    else:
        scores = score(run.graph, run.sources(), harmonic, run.saving)
    return run.steps.sql(f"SELECT id, score AS {'harmonic' if harmonic else 'closeness'} FROM {scores}")


@messages(specs.DISTANCE_SCORES)
def all_scores(run: SparkRun[SearchOptions]) -> DataFrame:
    return run.steps.sql(f"SELECT * FROM {distance_scores(run.graph, run.sources(), run.saving)}")


def score(graph: SparkGraph, sources: Table, harmonic: bool, saving: Saving | None = None) -> str:
    """The scores of some sources (`id`, `rank`)."""
    name = "harmonic" if harmonic else "closeness"
    return f"(SELECT id, {name} AS score FROM {distance_scores(graph, sources, saving)})"


def distance_scores(graph: SparkGraph, sources: Table, saving: Saving | None = None) -> str:
    """Each source's `id`, `closeness`, `harmonic` and `eccentricity`."""
    sums = """sum(sources) AS reached, sum(sources * CAST(distance AS DOUBLE)) AS farness,
        sum(sources / distance) AS harmonic, max(distance) AS eccentricity"""

    def add(total: Table, batch: Batch) -> str:
        if sources.count == graph.n:
            # Searching backward from everyone brings each vertex its own distances, with no exchange.
            found = f"SELECT id, {sums} FROM {search_from(graph, Direction.IN, batch).counts()} GROUP BY id"
        else:
            pairs = f"(SELECT *, 1L AS sources FROM {search_from(graph, Direction.OUT, batch).pairs()})"
            by_lane = f"(SELECT lane, {sums} FROM {pairs} GROUP BY lane)"
            found = f"SELECT * FROM {by_lane} JOIN {batch.rows} USING (lane)"
        return f"""
            SELECT t.id, t.reached + coalesce(f.reached, 0) AS reached,
                t.farness + coalesce(f.farness, 0) AS farness, t.harmonic + coalesce(f.harmonic, 0) AS harmonic,
                greatest(t.eccentricity, f.eccentricity) AS eccentricity
            FROM {total} t LEFT JOIN ({found}) f ON t.id = f.id"""

    zero = "0D" if graph.weighted else "0L"
    total = accumulate(
        graph,
        sources,
        batch_size=batch_size(graph, Direction.IN if sources.count == graph.n else Direction.OUT),
        label=LABEL,
        start=f"SELECT id, 0L AS reached, 0D AS farness, 0D AS harmonic, {zero} AS eccentricity FROM {sources}",
        add=add,
        by="id",
        saving=saving,
    )
    return f"(SELECT id, {_closeness(graph, 'farness')} AS closeness, harmonic, eccentricity FROM {total})"


def score_top(graph: SparkGraph, count: int, harmonic: bool, saving: Saving | None = None) -> str:
    """The best `count` scores and their ties, among others. The likeliest go first, and rule out the rest."""
    steps = graph.steps
    first_size = max(count, batch_size(graph))
    if 2 * first_size >= graph.n:
        return score(graph, graph.ranks, harmonic, saving)
    bounds = _bound_by_walks(graph, harmonic)
    likeliest = graph.ranked(f"SELECT id FROM {bounds} ORDER BY priority DESC, id LIMIT {first_size}")
    first = score(graph, likeliest, harmonic)
    threshold = steps.row(
        f"SELECT min(score) FROM (SELECT score FROM {first} ORDER BY score DESC LIMIT {count})"
    )[0]
    rivals = graph.ranked(f"""
        SELECT id FROM {bounds} LEFT ANTI JOIN {likeliest} USING (id)
        WHERE upper_bound >= {threshold * (1 - SCORE_TIE)!r}D""")
    return f"(SELECT * FROM {first} UNION ALL SELECT * FROM {score(graph, rivals, harmonic, saving)})"


def _closeness(graph: SparkGraph, farness: str) -> str:
    return f"IF(reached > 0, reached / {farness} * (reached / {graph.n - 1}D), 0D)"


def _bound_by_walks(graph: SparkGraph, harmonic: bool) -> Table:
    """`id`, an `upper_bound` on its score, and a `priority` that tends to grow with the score.

    No more vertices are d steps away than there are walks of d steps.
    """
    steps = graph.steps
    shortest = (graph.weighted and steps.row(f"SELECT min(weight) FROM {graph.out.rows}")[0]) or 1.0
    state = steps.materialize(f"""
        SELECT id, 1D AS walks, 0D AS priority, 0D AS reached, 0D AS amount, 0D AS upper_bound
        FROM {graph.vertices}""")
    for length in steps.rounds("Ruling out vertices", _LONGEST_WALK):
        rest = f"{graph.n - 1} - reached"
        level = f"IF(walks > 0, {rest}, 0)" if length == _LONGEST_WALK else f"least(walks, {rest})"
        sent = graph.into.send(f"SELECT id, walks FROM {state} WHERE walks > 0")
        onward = "walks - 1" if length == 2 and not graph.directed else "walks"  # Not straight back.
        plan = f"""
            SELECT id, walks, priority, reached, amount,
                greatest(upper_bound, {"amount" if harmonic else _closeness(graph, "amount")}) AS upper_bound
            FROM (
                SELECT id, walks, {"walks + 2 * priority" if length <= 2 else "priority"} AS priority, upper_bound,
                    reached + {level} AS reached,
                    amount + {level} {"/" if harmonic else "*"} {length * shortest!r}D AS amount
                FROM (
                    SELECT v.id, coalesce(m.walks, 0) AS walks, priority, reached, amount, upper_bound
                    FROM {state} v LEFT JOIN (
                        SELECT target, sum({onward}) AS walks FROM {sent} GROUP BY target
                    ) m ON v.id = m.target))"""
        state = steps.advance(state, plan, counting=f"walks > 0 AND {rest} > 0")
        if not state.count:
            break
    return state
