"""The syntax trees of MATCH and CREATE PROPERTY GRAPH."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from kq.grammar.source import Span
from kq.grammar.tree import Atom, Brackets


class Arrow(StrEnum):
    RIGHT = "-->"
    LEFT = "<--"
    EITHER = "--"

    @classmethod
    def with_heads(cls, left: bool, right: bool) -> "Arrow":
        return cls.EITHER if left == right else cls.LEFT if left else cls.RIGHT

    def reversed(self) -> "Arrow":
        return self.with_heads(self is Arrow.RIGHT, self is Arrow.LEFT)


class PathMode(StrEnum):
    """Which vertices a path may repeat."""

    ANY = ""
    SIMPLE = "SIMPLE"  # Only its first, as its last.
    ACYCLIC = "ACYCLIC"


class Selector(StrEnum):
    EVERY = ""
    ANY_SHORTEST = "ANY SHORTEST"
    ALL_SHORTEST = "ALL SHORTEST"
    ANY_CHEAPEST = "ANY CHEAPEST"


class Hops(NamedTuple):
    least: int
    most: int | None

    def __str__(self) -> str:
        return f"{{{self.least},{'' if self.most is None else self.most}}}"


@dataclass(frozen=True)
class Expression:
    """SQL, in which each subpattern is replaced by the quoted name of its column, padded with spaces."""

    span: Span
    text: str  # As long as the span.
    subpatterns: tuple["Subpattern", ...]


@dataclass(frozen=True)
class Element:
    """A vertex, or what an edge has in its brackets."""

    span: Span
    variable: Atom | None
    labels: tuple[tuple[Atom, ...], ...]  # It must have one label of each group.
    properties: tuple[tuple[Atom, Expression], ...]
    where: Expression | None


@dataclass(frozen=True)
class Edge:
    element: Element
    arrow: Arrow
    hops: Hops | None  # None for a single edge.
    cost: Expression | None = None


@dataclass(frozen=True)
class Path:
    span: Span
    variable: Atom | None
    selector: Selector
    mode: PathMode
    vertices: tuple[Element, ...]
    edges: tuple[Edge, ...]


@dataclass(frozen=True)
class Clause:
    """One MATCH or OPTIONAL MATCH."""

    span: Span
    paths: tuple[Path, ...]
    where: Expression | None
    repeatable: bool
    optional: bool = False


@dataclass(frozen=True)
class Subpattern:
    column: str
    clause: Clause
    counts: bool  # COUNT { … } rather than EXISTS { … }.


@dataclass(frozen=True)
class Item:
    expression: Expression
    alias: Atom | None


@dataclass(frozen=True)
class SortKey:
    expression: Expression
    descending: bool
    nulls_first: bool


@dataclass(frozen=True)
class Projection:
    """WITH or RETURN."""

    span: Span
    distinct: bool
    star: bool
    items: tuple[Item, ...]
    where: Expression | None
    order: tuple[SortKey, ...]
    skip: int
    limit: int | None
    late_where: Expression | None  # Written after ORDER BY or LIMIT, and applied after them.


class ParsedMatch:
    """Not a dataclass, so that walks of the plan tree, which holds it, do not enter it."""

    def __init__(
        self,
        graph: Atom | Brackets | None,
        clauses: tuple[Clause | Projection, ...],
        expressions: tuple[Expression, ...],
    ) -> None:
        self.graph = graph
        self.clauses = clauses  # The last is RETURN.
        self.expressions = expressions  # All of them, at any depth.


@dataclass(frozen=True)
class VertexTable:
    table: Atom
    key: tuple[Atom, ...]
    labels: tuple[Atom, ...]


@dataclass(frozen=True)
class Reference:
    key: tuple[Atom, ...]
    table: Atom
    columns: tuple[Atom, ...]  # Empty for the key of that table.


@dataclass(frozen=True)
class EdgeTable:
    table: Atom
    source: Reference
    target: Reference
    label: Atom


@dataclass(frozen=True)
class PropertyGraph:
    name: Atom
    vertex_tables: tuple[VertexTable, ...]
    edge_tables: tuple[EdgeTable, ...]
