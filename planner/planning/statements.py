"""Plans a statement, and within it each subquery and unnamed graph."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import TypeVar, cast

from kq.errors import Error
from kq.grammar.lexer import tokens
from kq.grammar.names import GraphScan, Name
from kq.grammar.sql import Sql
from kq.planner.binding.embedded import lift_selects
from kq.planner.binding.id_literals import type_query
from kq.planner.binding.names import with_current_graph
from kq.planner.plan import logical, operators
from kq.planner.plan.inspection import find, fingerprint, is_random, with_parts
from kq.planner.plan.logical import Subquery, UnnamedGraph
from kq.planner.plan.operators import Derive, Materialize, Named, Operator, Relation, temporary_name
from kq.planner.plan.statistics import GraphStatistics
from kq.planner.planning.analyses import plan_analyses
from kq.planner.planning.graphs import has_known_ids, plan_derivation
from kq.planner.planning.pivots import with_values
from kq.planner.planning.scope import Scope
from kq.planner.planning.writing import plan_write

Bound = TypeVar("Bound")


class NeedsIds(Exception):
    """The ids of a contracted graph are integers only if all its groups are, which only its rows can tell.

    Derive it, `learn` what it came to, and plan again.
    """

    def __init__(self, graph: Derive) -> None:
        self.graph = graph


class Planner:
    """Serves one statement. With `shares`, a subquery that is written twice becomes one operator."""

    def __init__(self, command: logical.Command, scope: Scope, shares: bool) -> None:
        self._scope = scope
        self.has_stand_ins = scope.has_stand_ins
        self._is_flat = not find(command, Subquery) and not find(command, UnnamedGraph)
        # `(KCORE)` and `(KCORE OF g)` may be the same.
        self._command = command = command if self._is_flat else with_current_graph(command, scope.current)
        self._shares = shares
        self.pivoted: dict[str, list[str]] = {}  # The answers to NeedsValues.
        self._made: dict[Hashable, Name] = {}
        # A common table or a saved query is written in one place, and may be read in several.
        readers = Counter(map(self._meaning, find(command, Subquery)))
        self._read_twice = {meaning for meaning, count in readers.items() if count > 1}

    def plan(self) -> Operator:
        command = self._command
        command = command.input if isinstance(command, logical.Explain) else command
        match command:
            case logical.Analyses() | logical.Select() | logical.Match():
                return self._query(command)
            case logical.Write():
                return plan_write(command, self._query(command.input))
            case logical.CreateGraph():
                return plan_derivation(command.name, self._with_names(command.graph), self._scope)
        command = self._with_names(command)
        return operators.Statement(command.span, command, needs=self._scope.needs(command))

    def learn(self, graph: Derive, statistics: GraphStatistics) -> None:
        self._scope.add(replace(graph, statistics=statistics))

    def _query(self, query: logical.Query) -> Relation:
        if isinstance(query, logical.Analyses) and query.repetition:
            return self._repeat(query, query.repetition)
        query, scope = self._with_names(query), self._scope
        if isinstance(query, logical.Select):
            return scope.select(type_query(with_values(query.query, self.pivoted, scope), scope.schemas))
        if isinstance(query, logical.Match):
            return self._pattern(query)
        if query.first.spec.streamed:
            # A stream is filtered a batch at a time, and each batch must meet the same rows of a subquery.
            query = query.with_clauses(lambda clause: self._with_names(lift_selects(clause, self._binds)))
        return plan_analyses(query, scope)

    def _repeat(self, query: logical.Analyses, repetition: logical.Repetition) -> Relation:
        """Each run has a planner of its own, which starts with the subqueries that read no parameter."""
        from kq.planner.planning.repeats import plan_repeat, plan_values

        loops = [plan_values(self._with_names(loop), self._scope) for loop in repetition.loops]
        body = replace(query, repetition=None)
        inner: list[Subquery | UnnamedGraph] = [*find(body, Subquery), *find(body, UnnamedGraph)]
        parameters = {f"${name.lower()}" for loop in repetition.loops for name in loop.names}
        # A subquery that a stand-in leaves as it is in the first run reads no parameter, even through another.
        with_stand_ins = {
            self._meaning(each)
            for each in inner
            if parameters.isdisjoint(token.text.lower() for token in tokens(each.span.text))
        }
        shared: dict[Hashable, Name] = {}

        def share(node: Bound) -> Bound:
            if (
                isinstance(node, Subquery | UnnamedGraph)
                and (meaning := self._meaning(node)) in with_stand_ins
            ):
                self._read_twice.add(meaning)
                shared[meaning] = self._temporary(node)
            elif not (isinstance(node, logical.Analyses) and node.repetition):
                with_parts(node, share)
            return node

        def plan_run(run: logical.Analyses, has_stand_ins: bool) -> Relation:
            if with_stand_ins and not has_stand_ins:
                share(with_current_graph(run, self._scope.current))
                with_stand_ins.clear()
            planner = Planner(run, scope := self._scope.inner(has_stand_ins), self._shares)
            planner._made |= shared
            return cast(Relation, scope.data.settled(planner) if scope.data else planner.plan())

        return plan_repeat(query, loops, plan_run, shared.values(), self._scope)

    def _pattern(self, match: logical.Match) -> Relation:
        from kq.grammar.patterns.tree import ParsedMatch
        from kq.planner.binding.patterns.clauses import resolve
        from kq.planner.binding.patterns.habits import arguments_of_last, last_of_a_list

        scope, subject = self._scope, self._scope.named(match.graph)
        if isinstance(match.syntax, ParsedMatch):
            query = resolve(match, subject.graph, scope.schemas)
        else:
            from kq.planner.binding.cypher.queries import lower

            query = lower(match.syntax.query, subject.graph)
        written = (Sql("", match.span), *match.expressions)
        describe = partial(
            scope.types.of_pattern, graph=subject.graph, schemas=scope.schemas, written=written
        )
        for argument, span in arguments_of_last(query):
            if list(describe(argument).values())[-1].endswith("]"):
                raise last_of_a_list(span)
        needs = scope.needs(match.expressions)
        return operators.Pattern(match.span, partial(describe, query), subject, query, written, needs=needs)

    def _with_names(self, node: Bound) -> Bound:
        """The bound tree with the name of a temporary in place of each subquery and unnamed graph."""
        if isinstance(node, Subquery | UnnamedGraph):
            return cast(Bound, replace(self._temporary(node), text=node.text, span=node.span))
        if isinstance(node, Sql) and node.embedded:
            tables = [self._scope.named(self._with_names(each.table)) for each in node.embedded]
            return cast(Bound, node.reading([(each.name.key, each.table.columns) for each in tables]))
        if isinstance(node, logical.Node) and self._is_flat:
            return node
        return with_parts(node, self._with_names)

    def _temporary(self, node: Subquery | UnnamedGraph) -> Name:
        meaning = self._meaning(node)
        if meaning not in self._made:
            try:
                made = self._subquery(node) if isinstance(node, Subquery) else self._unnamed_graph(node)
            except Error as error:
                raise node.span.placed(error) from error.__cause__
            self._scope.add(made)
            self._made[meaning] = made.name
            if isinstance(made, Derive) and not has_known_ids(made):
                raise NeedsIds(made)
        return self._made[meaning]

    def _subquery(self, subquery: Subquery) -> Named:
        table = Materialize.of(self._query(subquery.query), subquery.text)
        return replace(table, span=subquery.span, is_shared=self._meaning(subquery) in self._read_twice)

    def _unnamed_graph(self, graph: UnnamedGraph) -> Named:
        name = GraphScan(graph.text, graph.span, stored_as=temporary_name("graph"))
        return plan_derivation(name, self._with_names(graph.graph), self._scope)

    def _meaning(self, node: Subquery | UnnamedGraph) -> Hashable:
        return fingerprint(node), None if self._shares and not is_random(node) else node.span

    def _binds(self, query: Sql) -> bool:
        try:
            self._scope.types.of_sql(query, self._scope.schemas)
        except Error:
            return False
        return True
