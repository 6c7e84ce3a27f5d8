"""WALKS on Spark: in each superstep a walk goes to its last vertex's list of neighbours, and picks one.

The draws are those of udfs/embeddings/walks.py, so the walks are the same. A biased step joins its proposals to the
arcs of the previous vertex, so no list of neighbours ever travels.
"""

from pyspark.sql import DataFrame

from kq.engine.algorithms.registry import messages
from kq.engine.backends.spark.graph.run import SparkRun
from kq.engine.backends.spark.graph.simple_graph import SparkGraph
from kq.engine.backends.spark.graph.strengths import scaled_weight
from kq.engine.backends.spark.graph.supersteps import Table
from kq.engine.backends.spark.tables.literals import double
from kq.planner.specs import embeddings as specs
from kq.udfs.embeddings.walks import Bias

_JUMPS = f"array({', '.join(str(2**power) for power in range(29, -1, -1))})"


@messages(specs.WALKS)
def walks(run: SparkRun[specs.WalkOptions]) -> DataFrame:
    graph, steps, options = run.graph, run.steps, run.options
    lists, bias = _neighbours(graph), Bias.of(options.p, options.q)
    chosen = f"LEFT SEMI JOIN {run.vertices(specs.WalkOptions.starts)} USING (id)" if options.starts else ""
    # `sequence` makes a whole array, so a great COUNT takes two.
    block = min(options.count, 2**16)
    starts = f"""
        SELECT rank * {options.count}L + copy AS number, xxhash64(CAST(:seed AS BIGINT), rank, copy) AS key,
            array(id) AS walk, id
        FROM (
            SELECT id, rank, explode(sequence(low, least(low + {block}, {options.count}L) - 1)) AS copy FROM (
                SELECT id, rank, explode(sequence(0L, {options.count - 1}L, {block}L)) AS low
                FROM {graph.ranks} {chosen}
            )
        )"""
    state = steps.materialize(steps.sql(starts, seed=options.seed))
    for done in range(options.length):
        steps.report("Walking", done, options.length)
        if done and bias.proposals:
            state = _biased_step(graph, state, lists, bias)
        else:
            following = f"SELECT *, {_proposal(graph, '0')} AS next FROM {state} LEFT JOIN {lists} USING (id)"
            state = steps.advance(state, _moved(following), counting="id IS NOT NULL")
        if not state.count:
            break
    return steps.sql(f"SELECT walk FROM {state}")


def _neighbours(graph: SparkGraph) -> Table:
    """Each vertex's `arcs` of positive weight in the order of their targets, with the `running` sum of weights."""
    fields, rows = "target", graph.out.rows
    if graph.weighted:
        weight, fields = scaled_weight(graph), "target, strength, running"
        rows = f"""(
            SELECT source, target, {weight} AS strength,
                sum({weight}) OVER (PARTITION BY source ORDER BY target ROWS UNBOUNDED PRECEDING) AS running
            FROM {rows} WHERE {weight} > 0)"""
    lists = (
        f"SELECT source AS id, sort_array(collect_list(struct({fields}))) AS arcs FROM {rows} GROUP BY source"
    )
    return graph.steps.materialize(lists, by="id")


def _moved(following: str) -> str:
    """The state after each walk goes to its `next`. A walk that has ended has no `id`."""
    walk = "IF(next IS NULL, walk, concat(walk, array(next)))"
    return f"SELECT number, xxhash64(key) AS key, {walk} AS walk, next AS id FROM ({following})"


def _uniform(number: str) -> str:
    return f"(shiftrightunsigned(xxhash64(key, CAST({number} AS BIGINT)), 11) * {double(2.0**-53)})"


def _proposal(graph: SparkGraph, number: str) -> str:
    place = f"int({_uniform(number)} * size(arcs))"
    if graph.weighted:
        mark = f"{_uniform(number)} * element_at(arcs, -1).running"
        jump = f"IF(low + jump < size(arcs) AND arcs[low + jump - 1].running <= {mark}, low + jump, low)"
        place = f"aggregate({_JUMPS}, 0, (low, jump) -> {jump})"
    return f"IF(arcs IS NULL, NULL, arcs[{place}].target)"


def _biased_step(graph: SparkGraph, state: Table, lists: Table, bias: Bias) -> Table:
    steps = graph.steps
    arcs = f"(SELECT id AS origin, explode(arcs.target) AS reached FROM {lists})"
    chance = f"""
        CASE WHEN target = previous THEN {double(bias.back)}
        WHEN reached IS NULL THEN {double(bias.far)} ELSE {double(bias.near)} END"""
    beside = f"LEFT JOIN {arcs} ON origin = previous AND reached = target"
    walkers = f"(SELECT number, key, element_at(walk, -2) AS previous, id FROM {state} WHERE id IS NOT NULL)"
    # No proposal matters after the first that is accepted wherever it leads.
    sure = f"""coalesce(array_min(filter(
        sequence(0, {bias.proposals - 1}), t -> {_uniform("2 * t + 1")} < {double(min(bias[:3]))}
    )), {bias.proposals - 1})"""
    trials = f"""transform(sequence(0, {sure}), t -> struct(
        t AS trial, {_proposal(graph, "2 * t")} AS target, {_uniform("2 * t + 1")} AS mark))"""
    accepted = steps.materialize(f"""
        SELECT number, min_by(target, trial) AS next
        FROM (SELECT number, previous, inline({trials}) FROM {walkers} JOIN {lists} USING (id)) {beside}
        WHERE mark < {chance} GROUP BY number""")
    rate = f"{chance} * arc.strength" if graph.weighted else chance
    time = f"-log1p(-{_uniform('-place - 1')}) / greatest({rate}, {double(5e-324)})"
    raced = f"""
        SELECT number, min_by(target, {time}) AS next FROM (
            SELECT *, arc.target FROM (
                SELECT number, key, previous, posexplode(arcs) AS (place, arc)
                FROM (SELECT * FROM {walkers} LEFT ANTI JOIN {accepted} USING (number)) JOIN {lists} USING (id)
            )
        ) {beside} GROUP BY number"""
    following = f"SELECT * FROM {state} LEFT JOIN (SELECT * FROM {accepted} UNION ALL {raced}) USING (number)"
    state = steps.advance(state, _moved(following), counting="id IS NOT NULL")
    steps.release(accepted)
    return state
