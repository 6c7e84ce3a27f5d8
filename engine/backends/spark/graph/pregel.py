"""Runs a vertex program through GraphFrames' Pregel. Ask `Cluster.use_graphframes` first."""

from collections.abc import Mapping
from typing import Any, NoReturn

from pyspark.sql import Column, DataFrame
from pyspark.sql.functions import col, expr

from kq.engine.backends.relational import Kept
from kq.engine.backends.spark.cluster.classic.graph_frames import run_graphframes, run_pregel
from kq.engine.backends.spark.graph.simple_graph import Arcs
from kq.engine.backends.spark.graph.supersteps import Supersteps
from kq.engine.backends.spark.sql import scopes
from kq.engine.backends.spark.sql.casts import converted
from kq.engine.backends.spark.sql.expressions import ExpressionTranslator
from kq.engine.backends.spark.sql.parsing import UnsupportedSql, checked_tree
from kq.engine.backends.spark.sql.values import TypeResolver, Value
from kq.engine.backends.spark.tables.selecting import refusing
from kq.engine.backends.vertex_programs import ACTIVE, Aggregate, Execution, Histogram, VertexProgram
from kq.engine.store.database import scratch_cursor
from kq.grammar.source import Source, Span
from kq.grammar.sql import Sql, quote_name

# Pregel's estimate of its state's size is cubed in each round, until Catalyst spends minutes multiplying.
# Materializing the state forgets the estimate, so a long run is made of short ones.
ROUNDS_PER_CALL = 6
_MESSAGE = "_pregel_msg_"
# Both gather all the messages to a vertex in one row.
_HISTOGRAMS = {
    "mode": "mode({}, true)",
    "h-index": "bigint(size(filter(sort_array(collect_list({}), false), (item, place) -> item > place)))",
}

Values = Mapping[str, Value]  # Spark's SQL for each name that an expression may read.


def has_mode(steps: Supersteps) -> bool:
    """Only from Spark 4 can its `mode` give the least of several."""
    return int(steps.spark.version.split(".")[0]) >= 4


class PregelExecution(Execution):
    """Its aggregates read bare names, and its expressions hold no subquery."""

    def __init__(self, on: Supersteps, program: VertexProgram, state: Kept, *routes: Arcs) -> None:
        self.state, self._on, self._steps, self._program = state, on, on, program
        self._routes = routes
        self._types = on.columns(state.name)
        self._updates = updates = dict(program.update) | ({ACTIVE: program.active} if program.active else {})
        if program.changed:
            flag, names = program.changed
            updates[flag] = " OR ".join(f"(({updates[n]}) IS DISTINCT FROM {quote_name(n)})" for n in names)
        # Pregel's names for the state's columns. It adds a column for each that it updates.
        self._initial = {name: "id" if name == "id" else f"s{at}" for at, name in enumerate(self._types)}
        self._current = {
            name: f"new_{own}" if name in updates else own for name, own in self._initial.items()
        }

    def advance(self, most: int) -> int:
        steps, count = self._steps, min(most, ROUNDS_PER_CALL)
        carried = ", ".join(["src", "dst", *self._routes[0].attributes])
        arcs = " UNION ALL ".join(f"SELECT * FROM {route.rows}" for route in self._routes)
        found = run_graphframes(
            steps,
            f"SELECT * FROM {self.state} AS state({', '.join(self._initial.values())})",
            f"SELECT * FROM ({arcs}) AS arcs({carried})",
            "Running Pregel",
            lambda frame, is_local: self._run(
                frame.pregel.setMaxIter(count).setUseLocalCheckpoints(is_local)
            ),
        )
        types = {own: self._types[name] for name, own in self._current.items()}
        rows = steps.define(f"(SELECT {', '.join(types)} FROM {found})", types)
        named = ", ".join(f"{own} AS {quote_name(name)}" for name, own in self._current.items())
        steps.update(self.state, f"SELECT {named} FROM {rows}", counting=self._program.flag)
        steps.release(found)
        steps.steps_taken += count - 1
        return count

    def _run(self, pregel: Any) -> DataFrame:
        columns, initial, current = self._types, self._initial, self._current

        def at(prefix: str) -> dict[str, Value]:
            return {name: Value(prefix + own, columns[name]) for name, own in current.items()}

        with scratch_cursor(self._steps.cluster.zone) as cursor:
            resolver = TypeResolver(cursor, self._steps.cluster)
            sent, combined = self._messages(resolver, at("src."), at("dst."))
            arrived = {name: Value(f"{_MESSAGE}.{name}", value.type) for name, value in combined.items()}
            for name, sql in self._updates.items():
                value = converted(resolver, _translated(resolver, sql, at("") | arrived), columns[name])
                pregel = pregel.withVertexColumn(current[name], col(initial[name]), expr(value.sql))
        # A GraphFrames that has this method drops the columns of an edge unless it is told of them.
        if (attributes := self._routes[0].attributes) and hasattr(pregel, "required_edge_columns"):
            pregel = pregel.required_edge_columns(*attributes)
        return run_pregel(self._steps, pregel.sendMsgToDst(sent).aggMsgs(expr(_struct(combined))))

    def _messages(self, resolver: TypeResolver, sender: Values, receiver: Values) -> tuple[Column, Values]:
        """What goes along an arc, and each aggregate of that."""
        program = self._program
        sends = (program.sends or {}).items()
        fields = {name: _translated(resolver, sql, sender) for name, sql in sends}
        if program.sends is None:
            fields = dict(sender)
        types = self._steps.columns(self._routes[0].relation)
        fields |= {name: Value(f"edge.{name}", types[name]) for name in self._routes[0].attributes}
        for each in program.messages.values():
            if isinstance(each, Aggregate) and each.reads_receiver:
                read = _sql(each.sql).names()
                fields |= {name: value for name, value in receiver.items() if name.lower() in read}
        places = {name: f"f{at}" for at, name in enumerate(fields)}
        inside = {name: Value(f"{_MESSAGE}.{place}", fields[name].type) for name, place in places.items()}
        combined = {}
        for name, each in program.messages.items():
            if isinstance(each, Histogram):
                item = _translated(resolver, each.sender, inside)
                combined[name] = Value(_HISTOGRAMS[each.statistic].format(item.sql), item.type)
            else:
                assert isinstance(each, Aggregate)
                combined[name] = _translated(resolver, each.sql, inside)
        message = _struct({places[name]: value for name, value in fields.items()} or {"f": Value("1", "")})
        return expr(f"IF({_translated(resolver, program.senders, sender).sql}, {message}, NULL)"), combined


def _struct(fields: Values) -> str:
    return f"struct({', '.join(f'{value.sql} AS {name}' for name, value in fields.items())})"


def _sql(text: str) -> Sql:
    return Sql(text, Span(Source(text), 0, len(text)))


def _translated(resolver: TypeResolver, text: str, values: Values) -> Value:
    def refuse(*_: object) -> NoReturn:
        raise UnsupportedSql("a subquery in Pregel")

    sql, scope = _sql(text), scopes.Scope([scopes.Column(name, value) for name, value in values.items()])
    with refusing(sql.span):
        return ExpressionTranslator(resolver, scope, refuse).value(checked_tree(sql))
