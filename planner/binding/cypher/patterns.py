"""Lowers MATCH and WHERE, and moves each condition as far into the pattern as it may go."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from itertools import pairwise

from kq.grammar.cypher import tree
from kq.grammar.patterns.tree import Hops, PathMode
from kq.grammar.source import Span
from kq.grammar.sql import quote_name
from kq.planner.binding.cypher.comparisons import equal, negation
from kq.planner.binding.cypher.elements import node_type
from kq.planner.binding.cypher.expressions import Scope, along, dropped
from kq.planner.binding.cypher.table import Table
from kq.planner.binding.cypher.values import (
    INTEGER,
    RELATIONSHIP,
    Kind,
    Type,
    Value,
    cast,
    column,
    constant,
    empty_list,
    list_type,
    map_of,
    refusal,
    substituted,
    unless_null,
)
from kq.planner.binding.patterns.variables import arrow_on
from kq.planner.plan.patterns.logical import (
    LENGTH,
    Edge,
    Expression,
    Labels,
    Path,
    Pattern,
    Types,
    Vertex,
    Where,
    common_types,
    variable_of,
)

_RELATIONSHIPS = list_type(RELATIONSHIP)


def match(written: tree.Match, scope: Scope) -> dict[str, Value]:
    """Add a MATCH to the table as if it were required, and give its variables."""
    builder = _Builder(scope)
    pattern = builder.pattern(written)
    scope.table.clauses.append(pattern)
    scope = scope.naming(builder.variables)
    conditions = Conditions(scope)
    for test, span in builder.tests:
        conditions.add(test, span)
    for path, own in zip(written.paths, builder.elements, strict=True):
        for element, value in zip((*path.nodes, *path.relationships), own, strict=True):
            conditions.add_inline(element, value)
    conditions.filters_first = not any(path.selects_first for path in written.paths)
    conditions.add_where(written.where)
    return builder.variables


class _Builder:
    def __init__(self, scope: Scope) -> None:
        self._scope, self._statement = scope, scope.table.statement
        self._node = node_type(self._statement.graph)
        self._vertices: dict[str, Vertex] = {}
        self._edges: dict[str, Edge] = {}
        self.variables: dict[str, Value] = {}
        self.elements: list[list[Value]] = []  # For each path, its nodes and then its relationships.
        self.tests: list[tuple[Value, Span]] = []

    def pattern(self, written: tree.Match) -> Pattern:
        number = next(self._statement.numbers)
        paths = tuple(self._path(path, number) for path in written.paths)
        self._scope.table.reads.update(self._vertices)
        return Pattern(written.span, self._vertices, self._edges, paths, ())

    def _path(self, written: tree.Path, clause: int) -> Path:
        nodes = list(map(self._vertex, written.nodes))
        ends = pairwise(each.column for each in nodes)
        edges = [
            self._edge(each, *pair, clause) for each, pair in zip(written.relationships, ends, strict=True)
        ]
        self.elements.append([*nodes, *edges])
        if written.variable in self.variables or written.variable in self._scope.variables:
            raise written.span.error(f"{written.variable} is already a variable", "Choose another name.")
        name = self._statement.fresh(written.variable, "p")
        self._statement.elements[name] = Kind.PATH
        if written.variable is not None:
            steps = tuple((each.column, each.kind is Kind.LIST) for each in edges)
            listed = Value(_RELATIONSHIPS, along(steps)) if steps else empty_list(RELATIONSHIP)
            listed = replace(unless_null(listed, column(f"{name}.{LENGTH}", INTEGER)), edges=steps)
            parts = {"nodes": column(name, list_type(self._node)), "relationships": listed}
            whole = map_of(parts, Kind.PATH)
            self.variables[written.variable] = replace(unless_null(whole, whole), items=whole.items)
        names = (tuple(each.column for each in part) for part in (nodes, edges))
        return Path(name, next(names), next(names), PathMode.ANY, written.selector, ())

    def _bound(self, written: tree.Element, kind: Type) -> Value | None:
        name = written.variable
        if name is None:
            return None
        value = self.variables.get(name) or self._scope.variables.get(name)
        if value is None and name in self._scope.dropped:
            raise written.span.placed(dropped(name))
        if value and value.type != kind and value.kind is not Kind.NULL:
            raise written.span.error(f"{name} is already {value.kind}", "Choose another name.")
        return value and cast(value, kind)

    def _declare(self, written: tree.Element, kind: Type, letter: str, is_new: bool = True) -> Value:
        name = written.variable if is_new else None
        value = column(self._statement.fresh(name, letter), kind)
        self._statement.elements[value.column] = kind.kind
        if kind.kind is Kind.LIST:
            value = replace(value, edges=((value.column, True),))
        if name is not None:
            self.variables[name] = value
        return value

    def _vertex(self, written: tree.Element) -> Value:
        bound = self._bound(written, self._node)
        value = (
            self._scope.table.element(bound, written.span)
            if bound
            else self._declare(written, self._node, "v")
        )
        known = self._vertices.get(value.column, Vertex(value.column))
        labels = self._groups(written, self._statement.labels)
        self._vertices[value.column] = known._replace(labels=known.labels | labels)
        return value

    def _edge(self, written: tree.Relationship, left: str, right: str, clause: int) -> Value:
        """One that was named before is matched again as a new one, which must be the same."""
        hops, kind = written.hops, _RELATIONSHIPS if written.hops else RELATIONSHIP
        bound = self._bound(written, kind)
        if written.variable in self.variables:
            raise written.span.error(f"One MATCH cannot use the relationship {written.variable} twice")
        value = self._declare(written, kind, "e", is_new=bound is None)
        if bound:
            self.tests.append((equal(value, bound), written.span))
        if hops and hops.most is not None and hops.most < hops.least:
            hops = Hops(1, 1)
            self.tests.append((constant(False), written.span))
        arrow = arrow_on(self._statement.graph, written.arrow, written.span)
        types: Types = reduce(common_types, self._groups(written, self._statement.types), None)
        self._edges[value.column] = Edge(value.column, left, right, arrow, types, hops, clause=clause)
        return value

    def _groups(self, written: tree.Element, noted: list[tuple[str, Span]]) -> Labels:
        groups = [names for part in _all_of(written.labels) if (names := _any_of(part))]
        noted += [(each.name, each.span) for group in groups for each in group]
        return frozenset(frozenset(each.name for each in group) for group in groups)


class Conditions:
    """Adds conditions to a table. They go into its last clause where that is a pattern."""

    def __init__(self, scope: Scope, *, filters_first: bool = True) -> None:
        self.filters_first = filters_first  # Whether they apply before the pattern chooses shortest paths.
        self._scope, self._table = scope, scope.table
        self._at, self._mark = len(self._table.clauses) - 1, len(self._table.statement.names)
        last = self._table.clauses[-1] if self._table.clauses else None
        self._pattern = last if isinstance(last, Pattern) and not last.optional else None

    def add_where(self, written: tree.Expression | None) -> None:
        for term in _terms(written):
            may_prune = self._pattern and (
                self.filters_first or not any(p.selector for p in self._pattern.paths)
            )
            if not (may_prune and self._add_along(term)):
                self.add(self._scope.condition(term), term.span)

    def add_inline(self, written: tree.Element, value: Value) -> None:
        """What an element has in its brackets. For a repeated relationship, it holds for each step."""
        span, name = written.span, "" if written.variable is None else written.variable
        repeats = value.kind is Kind.LIST
        own = tree.Variable(span, "")
        terms: list[tree.Expression] = [
            tree.LabelTest(span, own, part) for part in _all_of(written.labels) if not _any_of(part)
        ]
        if written.properties:
            for key, given in zip(written.properties.keys, written.properties.operands, strict=True):
                read = tree.Operation(span, "[]", (own, tree.Literal(span, key, repr(key))))
                terms.append(tree.Operation(given.span, "=", (read, given)))
        for term in (*terms, *_terms(written.where)):
            if not repeats:
                self.add(self._scope.naming({"": value}).condition(term), term.span)
            elif not self._add_to_edges(value, ("", name), term):
                raise term.span.placed(
                    refusal("condition of this kind on each step of a repeated relationship")
                )

    def add(self, test: Value, span: Span) -> None:
        table, pattern = self._table, self._pattern
        for sql in test.tests or (test.sql,):
            condition = table.expression(sql, span)
            if [table.statement.elements.get(name) for name in condition.columns] == [Kind.NODE]:
                condition = replace(condition, ids=test.ids)
            is_late = pattern is None or bool(condition.variables & self._made_later())
            chosen = self._shortest_paths(condition, is_late) if self.filters_first else []
            if pattern and chosen:
                if is_late or condition.subpatterns or chosen[1:]:
                    hint = (
                        "Test its relationships, or filter the shortest paths afterwards in WITH … WHERE …."
                    )
                    raise span.placed(
                        refusal("shortest path under a condition on its nodes' properties", hint)
                    )
                paths = [
                    p._replace(conditions=(*p.conditions, condition)) if p in chosen else p
                    for p in pattern.paths
                ]
                pattern = self._keep(replace(pattern, paths=tuple(paths)))
            elif pattern and not is_late:
                pattern = self._keep(replace(pattern, conditions=(*pattern.conditions, condition)))
            elif table.clauses and isinstance(last := table.clauses[-1], Where):
                table.clauses[-1] = Where((*last.conditions, condition))
            else:
                table.clauses.append(Where((condition,)))

    def _made_later(self) -> frozenset[str]:
        return self._table.statement.made_since(self._mark)

    def _shortest_paths(self, condition: Expression, is_late: bool) -> list[Path]:
        """Those whose way the condition reads, perhaps through the clauses that it has added."""
        read = set(map(variable_of, self._table.reads)) if is_late else condition.variables
        paths = self._pattern.paths if self._pattern else ()
        return [
            path for path in paths if path.selector and read & {path.name, *path.edges, *path.vertices[1:-1]}
        ]

    def _keep(self, pattern: Pattern) -> Pattern:
        self._pattern = self._table.clauses[self._at] = pattern
        return pattern

    def _add_along(self, term: tree.Expression) -> bool:
        """Make all(…) or none(…) over the pattern's relationships a test of each step as the path grows."""
        match term:
            case tree.Operation(name="NOT", operands=(tree.Loop(name="any") as loop,)):
                return self._add_along(replace(loop, name="none"))
            case tree.Loop(name="all" | "none", where=tree.Expression() as test):
                listed = replace(self._scope, table=Table(self._table.statement)).value(term.source)
                return self._add_to_edges(listed, (term.variable,), test, term.name == "none")
        return False

    def _add_to_edges(
        self, listed: Value, names: tuple[str, ...], term: tree.Expression, negates: bool = False
    ) -> bool:
        pattern, trial = self._pattern, Table(self._table.statement)
        if not (pattern and listed.edges and all(name in pattern.edges for name, _ in listed.edges)):
            return False
        step = trial.variable(None, Value(RELATIONSHIP, ""))
        scope = replace(self._scope, table=trial).naming(dict.fromkeys(names, step))
        tests = [negation(scope.condition(term))] if negates else list(map(scope.condition, _terms(term)))
        texts = [sql for test in tests for sql in test.tests or (test.sql,)]
        whole = trial.expression(" ".join(texts), term.span)
        unmatched = (pattern.variables - pattern.vertices.keys() | self._made_later()) - {step.column}
        if (
            trial.clauses
            or whole.subpatterns
            or whole.variables & unmatched
            or any(test.is_volatile for test in tests)
        ):
            return False
        for name, repeats in listed.edges:
            renamed = {
                c: quote_name(name + c[len(step.column) :])
                for c in whole.columns
                if variable_of(c) == step.column
            }
            own = tuple(self._table.expression(substituted(sql, renamed), term.span) for sql in texts)
            edge = pattern.edges[name]
            if repeats:
                pattern = replace(
                    pattern, edges=pattern.edges | {name: replace(edge, conditions=edge.conditions + own)}
                )
                self._keep(pattern)
            else:
                for each in own:
                    self.add(Value(tests[0].type, each.sql.text), term.span)
                pattern = self._pattern or pattern
        return True


def _terms(written: tree.Expression | None) -> Iterator[tree.Expression]:
    if isinstance(written, tree.Operation) and written.name == "AND":
        for operand in written.operands:
            yield from _terms(operand)
    elif written:
        yield written


def _all_of(labels: tree.Labels | None) -> list[tree.Labels]:
    if labels and labels.operands and labels.name == "&":
        return [part for operand in labels.operands for part in _all_of(operand)]
    return [labels] if labels else []


def _any_of(labels: tree.Labels) -> tuple[tree.Labels, ...]:
    """The names of which it wants one, if that is all that it says."""
    if not labels.operands:
        return (labels,)
    return (
        labels.operands if labels.name == "|" and not any(each.operands for each in labels.operands) else ()
    )
