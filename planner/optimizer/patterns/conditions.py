"""Splits a pattern into the parts that are matched one at a time, and pushes each condition as far in as it can go."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

from kq.grammar.functions import is_volatile
from kq.grammar.patterns.tree import PathMode
from kq.grammar.source import Span
from kq.grammar.sql import Sql, quote_name
from kq.planner.plan.patterns.logical import (
    COST,
    LENGTH,
    UNEQUAL,
    VERTICES,
    Comparison,
    Edge,
    Expression,
    Path,
    Pattern,
    Probe,
    Vertex,
)


def merged(first: Pattern, second: Pattern) -> Pattern:
    """Two MATCH clauses as one pattern. Each edge still knows its own clause."""
    vertices = dict(first.vertices)
    for name, vertex in second.vertices.items():
        vertices[name] = Vertex(name, vertex.labels | vertices.get(name, vertex).labels)
    conditions = first.conditions + second.conditions
    return Pattern(first.span, vertices, first.edges | second.edges, first.paths + second.paths, conditions)


def split(pattern: Pattern) -> tuple[list[Pattern], list[Expression]]:
    """The parts, and the conditions that apply after them all. A path with a selector is a part of its own."""
    plain = [path for path in pattern.paths if not path.selector]
    groups = [plain] * bool(plain) + [[path] for path in pattern.paths if path.selector]
    parts = [_part(pattern, paths) for paths in groups]
    remaining = []
    for condition in pattern.conditions:
        homes = (index for index, part in enumerate(parts) if _can_take(part, condition))
        if (home := next(homes, None)) is None:
            remaining.append(condition)
        else:
            parts[home] = _pushed(parts[home], condition)
    for first, second in combinations(parts, 2):
        pairs = ((one, other) for one in first.edges.values() for other in second.edges.values())
        remaining += [
            different_rows(*pair, pattern.span) for pair in pairs if pair[0].may_clash_with(pair[1])
        ]
    return parts, remaining


def only_rule_out(part: Pattern, tests: Sequence[Expression], given: frozenset[str]) -> bool:
    """Whether each test says that the same element differs from one around it, as `c <> a` does."""
    pairs = [
        {first.column, second.column}
        for each in tests
        for first, second, signs in each.sides
        if signs == UNEQUAL
    ]
    own = {name for pair in pairs for name in pair - given}
    is_one = len(own) == 1 and own <= part.elements.keys()
    are_across = all(len(pair & given) == len(pair - given) == 1 for pair in pairs)
    return is_one and are_across and len(pairs) == len(tests)


def with_given(
    part: Pattern, remaining: Sequence[Expression], given: frozenset[str]
) -> tuple[Pattern, list[Expression]]:
    """Move into a subpattern's part the conditions that read elements around it, so that they prune its matches."""
    if part.paths[0].selector or any(edge.outer_columns for edge in part.edges.values()):
        return part, list(remaining)
    known = given | part.variables
    moved = [each for each in remaining if each.is_cheap and not each.subpatterns and each.variables <= known]
    rest = [each for each in remaining if each not in moved]
    return replace(part, conditions=(*part.conditions, *moved), given=given), rest


def _part(pattern: Pattern, paths: Sequence[Path]) -> Pattern:
    part = Pattern(
        pattern.span,
        {name: pattern.vertices[name] for path in paths for name in path.vertices},
        {name: pattern.edges[name] for path in paths for name in path.edges},
        tuple(path._replace(conditions=()) for path in paths),
        conditions=(),
    )
    for condition in (condition for path in paths for condition in path.conditions):
        part = _pushed(part, condition)
    return part


def _can_take(part: Pattern, condition: Expression) -> bool:
    """A selector chooses among the paths between two ends, so only a condition on the ends may come first."""
    path = part.paths[0]
    allowed = {path.vertices[0], path.vertices[-1]} if path.selector else part.variables
    is_simple = not condition.subpatterns or _probe(condition, part) is not None
    return is_simple and condition.variables <= allowed and not is_volatile(condition.sql)


def _pushed(part: Pattern, condition: Expression) -> Pattern:
    if probe := _probe(condition, part):
        return replace(part, probes=(*part.probes, probe))
    if comparison := _comparison(condition, part.vertices):
        return replace(part, comparisons=(*part.comparisons, comparison))
    if (name := condition.only_variable) in part.vertices:
        vertex = part.vertices[name]
        return replace(
            part, vertices=part.vertices | {name: vertex._replace(conditions=(*vertex.conditions, condition))}
        )
    if (edge := part.edges.get(name)) and edge.hops is None:
        return replace(
            part, edges=part.edges | {name: replace(edge, conditions=(*edge.conditions, condition))}
        )
    return replace(part, conditions=(*part.conditions, condition))


def _comparison(condition: Expression, vertices: Collection[str]) -> Comparison | None:
    match condition.sides:
        case [(first, second, signs)] if first.column != second.column:
            if first.column in vertices and second.column in vertices:
                return Comparison(first.column, second.column, signs)
    return None


def _probe(condition: Expression, part: Pattern) -> Probe | None:
    if condition.sole_subpattern is None:
        return None
    subpattern, wanted = condition.sole_subpattern
    inner, (path, *others) = subpattern.pattern, subpattern.pattern.paths
    if len(inner.edges) != 1 or others or path.mode or path.selector:
        return None
    [edge] = inner.edges.values()
    matched = subpattern.shared.intersection(part.vertices)
    is_between = all(name in matched and not vertex.labels for name, vertex in inner.vertices.items())
    if edge.hops or not is_between or any(each.only_variable != edge.name for each in inner.conditions):
        return None
    return Probe(replace(edge, conditions=inner.conditions, clause=None), wanted)


def distinct_vertices(vertices: Sequence[str], mode: PathMode) -> Iterator[Comparison]:
    """What a mode asks of the vertices along a path."""
    for first, second in combinations(range(len(vertices) if mode else 0), 2):
        if mode is PathMode.ACYCLIC or (first, second) != (0, len(vertices) - 1):
            yield Comparison(vertices[first], vertices[second], UNEQUAL)


def _made(text: str, columns: Collection[str], span: Span) -> Expression:
    return Expression(Sql(text, span), frozenset(columns))


def different_rows(first: Edge, second: Edge, span: Span) -> Expression:
    if second.hops and not first.hops:
        first, second = second, first
    lists = bool(first.hops) + bool(second.hops)
    test = ("{} <> {}", "NOT list_contains({}, {})", "NOT list_has_any({}, {})")[lists]
    names = first.name, second.name
    return _made(test.format(*map(quote_name, names)), names, span)


def path_vertices(path: Path, part: Pattern) -> Expression:
    pieces = [(path.vertices[0], "[{}]")]
    for name, right in zip(path.edges, path.vertices[1:], strict=True):
        pieces.append((f"{name}.{VERTICES}", "{}") if part.edges[name].hops else (right, "[{}]"))
    return concatenated(pieces, part.span)


def concatenated(pieces: Sequence[tuple[str, str]], span: Span) -> Expression:
    """One list of several columns, each with the template that makes a list of it."""
    lists = [template.format(quote_name(column)) for column, template in pieces]
    text = f"list_concat({', '.join(lists)})" if lists[1:] else lists[0]
    return _made(text, [column for column, _ in pieces], span)


def path_length(path: Path, part: Pattern) -> Expression:
    lengths = [f"{name}.{LENGTH}" for name in path.edges if part.edges[name].hops]
    terms = [*map(quote_name, lengths), str(len(path.edges) - len(lengths))]
    return _made(f"CAST({' + '.join(terms)} AS BIGINT)", lengths, part.span)


def path_cost(path: Path, span: Span) -> Expression:
    costs = [f"{name}.{COST}" for name in path.edges]
    return _made(" + ".join(map(quote_name, costs)) or "CAST(0 AS DOUBLE)", costs, span)


def keeps_its_mode(path: Path, span: Span) -> Expression:
    """The mode as a condition on the path's list of vertices."""
    vertices = quote_name(path.name)
    repeats = f"len({vertices}) - len(list_distinct({vertices}))"
    if path.mode is PathMode.ACYCLIC:
        return _made(f"{repeats} = 0", [path.name], span)
    allowed = f"CASE WHEN {vertices}[1] = {vertices}[-1] THEN 1 ELSE 0 END"
    return _made(f"{repeats} <= {allowed}", [path.name], span)
