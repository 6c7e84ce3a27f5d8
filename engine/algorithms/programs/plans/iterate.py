"""ITERATE on Spark: the compiled product on blocks, or else a co-partitioned join, or Pregel if it is chosen."""

import re

import pyarrow as pa
from pyspark.sql import DataFrame

from kq.engine.algorithms.programs.compiled.blocks import MERGES, Ending, ProgramOnBlocks, function_of
from kq.engine.algorithms.programs.compiled.messages import Unfit
from kq.engine.algorithms.programs.joined import JoinedMachine, arcs_query
from kq.engine.algorithms.programs.rounds import Rounds, message_direction
from kq.engine.algorithms.registry import messages
from kq.engine.backends.blocks.building import Layout
from kq.engine.backends.spark.cluster.failures import SPARK_FAILURES, explain_failure
from kq.engine.backends.spark.graph.pregel import PregelExecution, has_mode
from kq.engine.backends.spark.graph.run import SparkRun
from kq.engine.backends.spark.graph.simple_graph import Arcs
from kq.engine.backends.spark.graph.supersteps import GRAPHFRAMES, Supersteps
from kq.grammar.sql import Sql, quote_name
from kq.planner.plan.programs import Program, program_of
from kq.planner.specs.algorithm import Direction
from kq.planner.specs.programs import ITERATE, MOST_ROUNDS, IterateOptions

_NUMBERS = {"BIGINT": pa.int64(), "INTEGER": pa.int32(), "SMALLINT": pa.int16(), "TINYINT": pa.int8()}
_NUMBERS |= {"DOUBLE": pa.float64(), "BOOLEAN": pa.bool_()}
# The types that are the same in Spark, in Arrow and in DuckDB.
_PLAIN = _NUMBERS | {"FLOAT": pa.float32(), "VARCHAR": pa.string(), "DATE": pa.date32()}


@messages(ITERATE)
def iterate(run: SparkRun[IterateOptions]) -> DataFrame:
    run.use_catalog(program_of(run.options).written)
    rounds = Rounds(run, run.steps.report)
    with rounds.checked():
        try:
            return _by_best_route(run, rounds)
        except SPARK_FAILURES as failure:
            run.steps.query.check()
            raise explain_failure(failure) from failure


def _by_best_route(run: SparkRun[IterateOptions], rounds: Rounds) -> DataFrame:
    program, steps, direction = program_of(run.options), run.steps, message_direction(run)
    not_pregel = _why_not_pregel(program, steps) if run.settings.graphframes else "graphframes is off"
    not_compiled = _why_not_compiled(program, run) if not_pregel else "graphframes is on"
    if not not_compiled:
        steps.method = "compiled product on blocks: each aggregate is a sum, min or max of numbers"
        try:
            rounds.run(blocks := _OnBlocks(run, direction))
            return blocks.rows
        except Unfit as unfit:
            not_compiled = str(unfit)
    reason = not_pregel if run.settings.graphframes else not_compiled
    steps.method = f"co-partitioned join: {reason}" if reason else f"{GRAPHFRAMES}' Pregel: graphframes is on"
    graph = quote_name(run.subject.key)
    query = arcs_query(program, f"{graph}.edges", direction)
    arcs = Arcs(steps, steps.frame(query), add_parallel=None, types=steps.translate(query).types)
    execute = None if not_pregel else PregelExecution
    rounds.run(joined := JoinedMachine(steps, program, f"{graph}.vertices", arcs, execute))
    return steps.frame(joined.answer)


class _OnBlocks:
    """A `Machine` whose blocks decide for themselves when to stop, so that it takes all its rounds at the start."""

    def __init__(self, run: SparkRun[IterateOptions], direction: Direction) -> None:
        self._run, self._direction = run, direction

    def start(self) -> None:
        run, both_ways = self._run, self._direction is Direction.BOTH
        program, steps, name = program_of(run.options), run.steps, quote_name(run.subject.key)
        # A block holds the arcs that lead to its vertices.
        turned = Direction.IN if self._direction is Direction.OUT else Direction.OUT
        if program.edges:
            arcs = steps.frame(arcs_query(program, f"{name}.edges", turned))
            blocks = run.graph.cut(
                arcs, Layout(both_ways, is_multigraph=True), (turned, *program.edges.items())
            )
        else:
            blocks = run.graph.blocks(Direction.BOTH if both_ways else turned, multigraph=True)
        read = "".join(f", {quote_name(each)} AS c{at}" for at, each in enumerate(program.attributes))
        given = steps.frame(f"SELECT id{read} FROM {name}.vertices") if read else None
        limit = run.options.rounds
        compiled = ProgramOnBlocks(
            program, MOST_ROUNDS if limit is None else limit, limit is not None, both_ways, run.settings.zone
        )
        outcome = blocks.run(compiled, "ITERATE", given)
        if isinstance(outcome.status, str):
            raise Unfit(outcome.status)
        self._ending: Ending = outcome.status
        state = {f"c{at}": _PLAIN[kind] for at, kind in enumerate(program.state.values())}
        self.rows = outcome.rows(ProgramOnBlocks.rows, id=run.graph.id_arrow, **state).toDF(
            "id", *program.state
        )

    def step(self, most: int) -> tuple[int, bool]:
        return self._ending.rounds, self._ending.changed

    def is_done(self) -> bool:
        return self._ending.holds


def _why_not_compiled(program: Program, run: SparkRun[IterateOptions]) -> str:
    if reason := program.why_not_compiled():
        return reason
    if program.is_volatile:
        return "a round that is run again would draw other random values"
    if any(not written.names().isdisjoint(["select", "from"]) for written in program.written):
        return "the program has a subquery"
    edges = (run.graph_statistics.edge_columns[column] for column in program.edges.values())
    for kind in (*program.state.values(), *program.attributes.values(), *edges):
        if kind not in _PLAIN:
            return f"the blocks hold no {kind}"
    for phase in filter(None, (program.start, program.step, program.until)):
        for name, sql in phase.all_totals.items():
            is_nested = phase is program.until and not Sql(sql, phase.span).names().isdisjoint(phase.totals)
            is_number = phase.types[name] in (*_NUMBERS, "HUGEINT")
            if (
                function_of(sql) not in MERGES
                or re.search(r"(?i)\bdistinct\b", sql)
                or is_nested
                or not is_number
            ):
                return f"its {function_of(sql)} over all the vertices does not follow from each block's"
    return ""


def _why_not_pregel(program: Program, steps: Supersteps) -> str:
    step = program.step
    texts = [*step.values.values(), *(each.sql for each in step.messages.values())]
    if not step.messages:
        return "STEP sends no messages"
    if not Sql(" ".join(texts), step.span).names().isdisjoint(["select", "from"]):
        return "Pregel cannot run the subquery in STEP"
    if program.is_volatile:
        return "Pregel would draw each random value twice"
    if any(each.mode_of for each in step.messages.values()) and not has_mode(steps):
        return "mode in Pregel needs Spark 4"
    return "" if steps.cluster.use_graphframes() else "GraphFrames cannot run here"
