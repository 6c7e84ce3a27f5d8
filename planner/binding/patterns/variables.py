"""Resolves the patterns of a MATCH, and the expressions that may hold more of them."""

import itertools
from collections.abc import Collection
from dataclasses import replace

from kq.grammar.functions import is_volatile
from kq.grammar.names import fold_case
from kq.grammar.patterns import tree
from kq.grammar.patterns.shapes import Aggregate
from kq.grammar.source import Span
from kq.grammar.sql import Sql, quote_name
from kq.grammar.tree import Atom
from kq.planner.binding.direction import require_direction
from kq.planner.binding.patterns.expressions import Kind, Rewriter, Scope, Variable, conjuncts
from kq.planner.binding.patterns.habits import last_of_a_list
from kq.planner.plan.logical import Match
from kq.planner.plan.patterns.logical import (
    Edge,
    Expression,
    Path,
    Pattern,
    Subpattern,
    Types,
    Vertex,
    common_types,
    variable_of,
)
from kq.planner.plan.statistics import GraphStatistics, Schemas


class PatternResolver:
    """It notes each label and type that it meets."""

    def __init__(self, match: Match, graph: GraphStatistics, schemas: Schemas) -> None:
        assert isinstance(match.syntax, tree.ParsedMatch)
        self._sql = dict(zip(map(id, match.syntax.expressions), match.expressions, strict=True))
        self._graph = graph
        self.rewriter = Rewriter(graph, schemas)
        self._numbers = itertools.count(1)
        self.labels: list[tuple[str, Span]] = []
        self.types: list[tuple[str, Span]] = []

    def sql(self, expression: tree.Expression) -> Sql:
        return self._sql[id(expression)]

    def pattern(self, clause: tree.Clause, scope: Scope) -> Pattern:
        """Adds its variables to the scope."""
        number = None if clause.repeatable else next(self._numbers)
        vertices: dict[str, Vertex] = {}
        edges: dict[str, Edge] = {}
        paths: list[Path] = []
        conditions: list[Expression] = []
        for path in clause.paths:
            ends = [self._vertex(element, vertices, scope) for element in path.vertices]
            names = []
            for edge, (left, right) in zip(path.edges, itertools.pairwise(ends), strict=True):
                names.append(name := self._edge_name(edge, scope, conditions))
                _check_bound(edge, clause)
                arrow = arrow_on(self._graph, edge.arrow, edge.element.span)
                edges[name] = Edge(name, left, right, arrow, self._edge_types(edge), edge.hops, clause=number)
            name = self._declare(path.variable, Kind.PATH, scope)
            if path.variable and path.selector is tree.Selector.ANY_CHEAPEST:
                scope[name] = scope[name]._replace(has_cost=True)
            paths.append(Path(name, tuple(ends), tuple(names), path.mode, path.selector, ()))
        # A condition may name any variable of the clause, so these come second.
        for index, written in enumerate(clause.paths):
            inline = self._in_brackets(written, paths[index], edges, scope)
            if written.selector:
                paths[index] = paths[index]._replace(conditions=tuple(inline))
            else:
                conditions += inline
        conditions += self.conditions(clause.where, scope)
        return Pattern(clause.span, vertices, edges, tuple(paths), tuple(conditions), clause.optional)

    def _in_brackets(
        self, written: tree.Path, path: Path, edges: dict[str, Edge], scope: Scope
    ) -> list[Expression]:
        """The conditions along a path. Those of a repeated edge go to that edge."""
        inline = []
        for element, name in zip(written.vertices, path.vertices, strict=True):
            inline += self._inline(element, name, Kind.VERTEX, scope)
        for edge, name in zip(written.edges, path.edges, strict=True):
            own = self._inline(edge.element, name, Kind.EDGE, scope, is_repeated=edge.hops is not None)
            if edge.cost or path.selector is tree.Selector.ANY_CHEAPEST:
                edges[name] = replace(edges[name], cost=self._cost(edge, name, path, scope))
            if edge.hops is None:
                inline += own
            elif any(each.subpatterns for each in own):
                raise edge.element.span.error(
                    "A repeated edge cannot have a subpattern in its brackets",
                    "Filter the edges first, with MATCH OF (g EDGES WHERE …).",
                )
            else:
                edges[name] = replace(
                    edges[name],
                    conditions=tuple(each for each in own if not each.reads_previous),
                    consecutive=tuple(each for each in own if each.reads_previous),
                )
        return inline

    def _cost(self, edge: tree.Edge, name: str, path: Path, scope: Scope) -> Expression:
        form = "Write p = ANY CHEAPEST (a)-[e COST e.km]->+(b)."
        if edge.cost is None:
            raise edge.element.span.error("Each edge of an ANY CHEAPEST path needs a COST", form)
        if path.selector is not tree.Selector.ANY_CHEAPEST:
            raise edge.cost.span.error("COST stands only in an ANY CHEAPEST path", form)
        variable = edge.element.variable
        own = variable_key(variable) if variable else name
        scope = scope | {own: Variable(variable.text if variable else name, Kind.EDGE, has_previous=True)}
        cost = self.expression(edge.cost, self.sql(edge.cost), scope)
        is_plain = not (cost.reads_previous or cost.subpatterns or cost.calls or is_volatile(cost.sql))
        if cost.variables - {own} or not is_plain:
            raise edge.cost.span.error("A COST must depend only on the attributes of its own edge", form)
        return cost

    def _declare(self, variable: Atom | None, kind: Kind, scope: Scope) -> str:
        if variable is None:
            return f"kq_{kind.name[0].lower()}{next(self._numbers)}"
        key = variable_key(variable)
        if key in scope and (scope[key].kind is not kind or kind in (Kind.PATH, Kind.EDGES)):
            raise variable.span.error(f"{variable.text} is already {scope[key].kind}", "Choose another name.")
        scope.setdefault(key, Variable(variable.text, kind))
        return key

    def _vertex(self, element: tree.Element, vertices: dict[str, Vertex], scope: Scope) -> str:
        name = self._declare(element.variable, Kind.VERTEX, scope)
        self.labels += [(label.text, label.span) for group in element.labels for label in group]
        labels = frozenset(frozenset(label.text for label in group) for group in element.labels)
        vertices[name] = Vertex(name, labels | vertices.get(name, Vertex(name)).labels)
        return name

    def _edge_name(self, edge: tree.Edge, scope: Scope, conditions: list[Expression]) -> str:
        """An edge that was named before is matched again as a new one, which must be the same row."""
        variable = edge.element.variable
        is_new = variable is None or variable_key(variable) not in scope
        name = self._declare(variable, Kind.EDGES if edge.hops else Kind.EDGE, scope)
        if is_new:
            return name
        again = self._declare(None, Kind.EDGE, scope)
        conditions.append(
            Expression(Sql(f"{again} = {quote_name(name)}", edge.element.span), frozenset((again, name)))
        )
        return again

    def _edge_types(self, edge: tree.Edge) -> Types:
        types: Types = None
        for group in edge.element.labels:
            self.types += [(each.text, each.span) for each in group]
            types = common_types(types, frozenset(each.text for each in group))
        return types

    def _inline(
        self, element: tree.Element, name: str, kind: Kind, scope: Scope, *, is_repeated: bool = False
    ) -> list[Expression]:
        """The conditions in an element's brackets, where a repeated edge stands for each of its rows."""
        if not (element.properties or element.where):
            return []
        scope = scope | {
            name: Variable(element.variable.text if element.variable else name, kind, is_repeated)
        }
        conditions = []
        for attribute, value in element.properties:
            self.rewriter.attribute(name, scope[name], fold_case(attribute.text), attribute.span)
            sql = self.sql(value)
            text = f"{quote_name(name)}.{quote_name(attribute.text)} = ({sql.text})"
            conditions.append(_no_aggregate(self.expression(value, replace(sql, text=text), scope)))
        return conditions + self.conditions(element.where, scope)

    def conditions(self, where: tree.Expression | None, scope: Scope) -> list[Expression]:
        if where is None:
            return []
        return [_no_aggregate(self.expression(where, part, scope)) for part in conjuncts(self.sql(where))]

    def expression(
        self, written: tree.Expression, sql: Sql, scope: Scope, aliases: Collection[str] = ()
    ) -> Expression:
        subpatterns = []
        for each in written.subpatterns:
            if each.column in sql.names():
                pattern = self.pattern(each.clause, dict(scope))
                shared = frozenset(column for column in pattern.columns if variable_of(column) in scope)
                subpatterns.append(Subpattern(each.column, pattern, shared, each.counts))
        expression = self.rewriter.rewrite(sql, scope, [*aliases, *(each.column for each in subpatterns)])
        if not subpatterns:
            return expression
        columns = expression.columns.union(*(each.shared for each in subpatterns))
        return Expression(expression.sql, columns, tuple(subpatterns))


def arrow_on(graph: GraphStatistics, written: tree.Arrow, span: Span) -> tree.Arrow:
    if written is not tree.Arrow.EITHER:
        require_direction(graph, span, "An arrow")
    return written if graph.directed else tree.Arrow.EITHER


def variable_key(variable: Atom) -> str:
    key = fold_case(variable.text)
    if not key or "." in key or key.startswith(("kq_", "#")):
        raise variable.span.error("A variable's name cannot be empty, hold a dot, or start with kq_ or #")
    return key


def _no_aggregate(condition: Expression) -> Expression:
    for call in condition.calls:
        if call.name == "last" and isinstance(call, Aggregate) and not call.is_ordered:
            raise last_of_a_list(condition.sql.span)
        raise condition.sql.span.error(
            f"A condition cannot use {call.name}, which reads several matches",
            f"Write WITH …, {call.name}(…) AS x WHERE x ….",
        )
    return condition


def _check_bound(edge: tree.Edge, clause: tree.Clause) -> None:
    if clause.repeatable and edge.hops and edge.hops.most is None:
        raise edge.element.span.error(
            "Under REPEATABLE ELEMENTS a repeated edge needs an upper bound, or its paths would never end",
            "Give one, as in -->{1,5}.",
        )
