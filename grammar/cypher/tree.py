"""The syntax tree of CYPHER. Two trees are equal if they differ only in where they were written."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from kq.grammar.patterns.tree import Arrow, Hops, Selector
from kq.grammar.source import Span
from kq.grammar.tree import Atom, Brackets


@dataclass(frozen=True)
class Node:
    span: Span = field(compare=False)


@dataclass(frozen=True)
class Expression(Node):
    pass


@dataclass(frozen=True)
class Literal(Expression):
    value: Any = field(compare=False)
    spelling: str  # Python takes 1, 1.0 and True for equal.


@dataclass(frozen=True)
class Variable(Expression):
    name: str


@dataclass(frozen=True)
class Operation(Expression):
    """An operator or a function of its operands' values. A function's name is in lower case."""

    name: str
    operands: tuple[Expression, ...]
    distinct: bool = False


@dataclass(frozen=True)
class Map(Expression):
    keys: tuple[str, ...]
    operands: tuple[Expression, ...]


@dataclass(frozen=True)
class Labels(Node):
    """A name, or else `&`, `|` or `!` of its operands."""

    name: str
    operands: tuple["Labels", ...] = ()


@dataclass(frozen=True)
class LabelTest(Expression):
    subject: Expression
    labels: Labels


@dataclass(frozen=True)
class Loop(Expression):
    """A list comprehension, or by its `name` a quantifier or `reduce`."""

    name: str
    variable: str
    source: Expression
    where: Expression | None = None
    result: Expression | None = None
    accumulator: str = ""
    initial: Expression | None = None


@dataclass(frozen=True)
class Subquery(Expression):
    """`name` is exists, count or collect. Patterns in expressions are spelt out as these."""

    name: str
    query: "Query"
    is_predicate: bool = False  # A bare pattern, which may name no new variable.


@dataclass(frozen=True)
class Element(Node):
    variable: str | None
    labels: Labels | None
    properties: Map | None
    where: Expression | None


@dataclass(frozen=True)
class Relationship(Element):
    arrow: Arrow
    hops: Hops | None


@dataclass(frozen=True)
class Path(Node):
    variable: str | None
    selector: Selector
    nodes: tuple[Element, ...]
    relationships: tuple[Relationship, ...]
    selects_first: bool  # ANY SHORTEST chooses before WHERE applies, and shortestPath after.


@dataclass(frozen=True)
class Match(Node):
    paths: tuple[Path, ...]
    where: Expression | None = None
    optional: bool = False


@dataclass(frozen=True)
class Unwind(Node):
    source: Expression
    variable: str


@dataclass(frozen=True)
class Item(Node):
    expression: Expression
    name: str


@dataclass(frozen=True)
class Projection(Node):
    is_return: bool
    items: tuple[Item, ...]
    star: bool = False
    distinct: bool = False
    order: tuple[tuple[Expression, bool], ...] = ()  # Each key, and whether it descends.
    skip: Expression | None = None
    limit: Expression | None = None
    where: Expression | None = None


@dataclass(frozen=True)
class Call(Node):
    query: "Query"
    imports: tuple[str, ...] | None  # Those in its brackets, or "*". With none, a first WITH imports.


Clause: TypeAlias = Match | Unwind | Projection | Call


@dataclass(frozen=True)
class Query(Node):
    branches: tuple[tuple[Clause, ...], ...]  # Joined by UNION.
    distinct: bool = False


class ParsedCypher:
    """Not a dataclass, so that walks of the plan tree, which holds it, do not enter it."""

    def __init__(self, graph: Atom | Brackets | None, query: Query) -> None:
        self.graph = graph
        self.query = query
        self.clauses = query.branches
        self.has_limit = all(isinstance(each[-1], Projection) and each[-1].limit for each in query.branches)


def operands(expression: Expression) -> tuple[Expression, ...]:
    """The parts that are computed once for each row, as the body of a loop or a subquery is not."""
    match expression:
        case Operation() | Map():
            return expression.operands
        case LabelTest():
            return (expression.subject,)
        case Loop():
            return (expression.source, expression.initial) if expression.initial else (expression.source,)
    return ()


def _nodes_in(part: object) -> Iterator[Node]:
    if isinstance(part, Node):
        yield part
    if not isinstance(part, Literal):
        for each in vars(part).values() if isinstance(part, Node) else part if type(part) is tuple else ():
            yield from _nodes_in(each)


def names_in(part: object) -> Iterator[str]:
    """The variables that it names, at any depth."""
    for node in _nodes_in(part):
        if isinstance(node, Variable):
            yield node.name
        elif isinstance(node, Element | Path) and node.variable is not None:
            yield node.variable
        elif isinstance(node, Call):
            yield from node.imports or ()


def is_random(part: Node) -> bool:
    return any(isinstance(node, Operation) and node.name == "rand" for node in _nodes_in(part))
