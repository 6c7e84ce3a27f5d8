"""A MATCH statement with its names resolved against a graph.

Each clause turns a table of matches into another. In that table the variable `a` is the column "a", and its
attribute is the column "a.age". A vertex is its id, an edge is its row's number, and a path is a list of ids.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple, TypeAlias

from kq.grammar.functions import Trait, has_trait, is_volatile
from kq.grammar.patterns import shapes
from kq.grammar.patterns.shapes import Aggregate, Window
from kq.grammar.patterns.tree import Arrow, Hops, PathMode, Selector
from kq.grammar.source import Span
from kq.grammar.sql import Sql

# How many matches a row stands for.
WEIGHT = "kq_weight"
# A row's place in the order that a WITH gave.
ORDER = "kq_order"
# Attributes that kq supplies: the edges in a path or a repeated edge, and the vertex after each of the latter.
LENGTH = "kq_length"
VERTICES = "kq_vertices"
# The total COST of an edge or a path.
COST = "kq_cost"
# The column "e.kq_prev.time" is `prev(e).time`.
PREVIOUS = "kq_prev"

# A vertex must have one label of each group.
Labels: TypeAlias = frozenset[frozenset[str]]
# The types that an edge may have, or None for any.
Types: TypeAlias = frozenset[str] | None
# The signs that (second − first) may have, for two vertices in the order of their ids.
Signs: TypeAlias = frozenset[int]

ANY_SIGN: Signs = frozenset((-1, 0, 1))
UNEQUAL: Signs = frozenset((-1, 1))
EQUAL: Signs = frozenset((0,))
ASCENDING: Signs = frozenset((1,))
OPERATORS: dict[Signs, str] = {
    ASCENDING: "<",
    ASCENDING | EQUAL: "<=",
    ANY_SIGN - ASCENDING: ">=",
    UNEQUAL - ASCENDING: ">",
    UNEQUAL: "<>",
    EQUAL: "=",
}
_SIGNS = {operator: signs for signs, operator in OPERATORS.items()} | {"!=": UNEQUAL}


def variable_of(column: str) -> str:
    return column.partition(".")[0]


def attribute_of(column: str) -> str:
    return column.partition(".")[2]


def previous(column: str) -> str:
    """An edge's column, read from the edge before."""
    variable, dot, attribute = column.partition(".")
    return f"{variable}.{PREVIOUS}{dot}{attribute}"


def current(column: str) -> str:
    """The inverse of `previous`. Any other column is itself."""
    variable, *rest = column.split(".")
    return ".".join([variable, *rest[1:]]) if rest[:1] == [PREVIOUS] else column


def negated(signs: Signs) -> Signs:
    return signs if (1 in signs) == (-1 in signs) else frozenset(-sign for sign in signs)


def common_types(first: Types, second: Types) -> Types:
    return second if first is None else first if second is None else first & second


class Multiplicity(Enum):
    """What the rest of a query needs to know of matches that agree in the columns which it reads."""

    EVERY = auto()  # Each is a row.
    WEIGHTED = auto()  # Their number, so one row with a WEIGHT may stand for many.
    ANY = auto()  # That there is one.


def needs_of(call: Aggregate | Window, summands: Mapping[str, str]) -> Multiplicity:
    if isinstance(call, Window):
        return Multiplicity.EVERY
    if call.is_distinct or (has_trait(call.name, Trait.IGNORES_REPEATS) and len(call.arguments) == 1):
        return Multiplicity.ANY
    return Multiplicity.WEIGHTED if call.name == "count" or call.text in summands else Multiplicity.EVERY


@dataclass(frozen=True, eq=False)
class Expression:
    sql: Sql
    columns: frozenset[str]  # Those that it reads, or that its subpatterns share with it.
    subpatterns: tuple["Subpattern", ...] = ()
    ids: tuple[int | str, ...] | None = None  # If it says that a vertex has one of these ids.

    @property
    def variables(self) -> frozenset[str]:
        return frozenset(map(variable_of, self.columns))

    @property
    def only_variable(self) -> str:
        """The variable that alone decides it, if one does."""
        is_plain = len(self.variables) == 1 and not self.subpatterns and not is_volatile(self.sql)
        return min(self.variables) if is_plain else ""

    @property
    def is_cheap(self) -> bool:
        """Whether it can be evaluated for each batch. A subquery would run each time."""
        return not self.sql.names() & {"select", "from"} and not is_volatile(self.sql)

    @property
    def unnests(self) -> bool:
        return not self.sql.names().isdisjoint(shapes.UNNESTING)

    @property
    def counts_rows(self) -> bool:
        return "".join(self.sql.text.lower().split()) == "count(*)"

    def part(self, text: str) -> "Expression":
        """Some of its text, with the columns that this names."""
        sql = replace(self.sql, text=text)
        return Expression(sql, frozenset(each for each in self.columns if each.lower() in sql.names()))

    @property
    def reads_previous(self) -> bool:
        return any(current(column) != column for column in self.columns)

    @cached_property
    def column(self) -> str:
        """The column that it is, if it is no more than one."""
        name, is_negated = shapes.lone_name(self.sql)
        return min(self.columns, default="") if name and not (is_negated or self.subpatterns) else ""

    @cached_property
    def parts(self) -> tuple[str | Aggregate | Window, ...]:
        return tuple(shapes.parts(self.sql))

    @property
    def calls(self) -> list[Aggregate | Window]:
        return [part for part in self.parts if not isinstance(part, str)]

    @cached_property
    def sides(self) -> list[tuple["Expression", "Expression", Signs]]:
        """The comparisons that it amounts to, if one variable decides each side, as in y.time < x.time + 60."""
        written = [] if self.subpatterns else shapes.comparisons(self.sql)
        found = [(self.part(a), self.part(b), _SIGNS.get(sign, frozenset())) for a, sign, b in written]
        return found if all(a.only_variable and b.only_variable and signs for a, b, signs in found) else []

    @cached_property
    def consecutive_sides(self) -> list[tuple["Expression", "Expression", Signs]]:
        """Its `sides`, if the first of each reads only the edge before, and the second only the edge itself."""
        found = [(a, b, signs) if a.reads_previous else (b, a, negated(signs)) for a, b, signs in self.sides]
        are_apart = all(
            all(current(column) != column for column in a.columns) and not b.reads_previous
            for a, b, _ in found
        )
        return found if are_apart and len(self.variables) == 1 else []

    @cached_property
    def sole_subpattern(self) -> tuple["Subpattern", bool] | None:
        """If it is EXISTS or NOT EXISTS, that subpattern, and whether a match is wanted."""
        if len(self.subpatterns) != 1 or self.subpatterns[0].counts:
            return None
        name, is_negated = shapes.lone_name(self.sql)
        return (self.subpatterns[0], not is_negated) if name == self.subpatterns[0].column else None


def columns_of(expressions: Iterable[Expression]) -> frozenset[str]:
    return frozenset(column for each in expressions for column in each.columns)


def anchors_in(conditions: Iterable[Expression]) -> list[Expression]:
    """Those that say which ids a vertex may have."""
    return [each for each in conditions if each.ids is not None]


@dataclass(frozen=True, eq=False)
class Subpattern:
    column: str
    pattern: "Pattern"
    # The outer columns that it reads. Its other variables are its own, whatever their names.
    shared: frozenset[str]
    counts: bool


class Vertex(NamedTuple):
    name: str
    labels: Labels = frozenset()
    conditions: tuple[Expression, ...] = ()


@dataclass(frozen=True)
class Edge:
    name: str
    left: str
    right: str
    arrow: Arrow
    types: Types
    hops: Hops | None = None
    conditions: tuple[Expression, ...] = ()  # On each row, whose columns they name as scalars.
    clause: int | None = None  # Edges of one clause use different rows. None if rows may repeat.
    is_reversed: bool = False  # Its ends have been swapped since it was written.
    alias: str = ""  # What its conditions call it, if not by its name.
    consecutive: tuple[Expression, ...] = ()  # Conditions on each row and the one before it, as written.
    cost: Expression | None = None  # Of each row.

    def leaving(self, vertex: str) -> "Edge":
        """The same edge, with this end on the left."""
        if vertex == self.left:
            return self
        arrow, is_reversed = self.arrow.reversed(), not self.is_reversed
        return replace(self, left=self.right, right=self.left, arrow=arrow, is_reversed=is_reversed)

    def may_clash_with(self, other: "Edge") -> bool:
        """Whether the two could use one row, and must not."""
        return (
            self.name != other.name
            and self.clause is not None
            and self.clause == other.clause
            and common_types(self.types, other.types) != frozenset()
        )

    @property
    def in_brackets(self) -> tuple[Expression, ...]:
        return *self.conditions, *self.consecutive

    @property
    def outer_columns(self) -> frozenset[str]:
        """What its conditions read of other variables."""
        own = self.alias or self.name
        return frozenset(c for each in self.in_brackets for c in each.columns if variable_of(c) != own)

    @property
    def consecutive_sides(self) -> list[tuple[Expression, Expression, Signs]]:
        return [sides for each in self.consecutive for sides in each.consecutive_sides]

    @property
    def is_monotone(self) -> bool:
        """Whether an attribute must rise at every row, or fall, so that no path could repeat a row."""
        sides = self.consecutive_sides
        return any(b.column == current(a.column) != "" and signs in ({1}, {-1}) for a, b, signs in sides)


class Path(NamedTuple):
    name: str
    vertices: tuple[str, ...]
    edges: tuple[str, ...]
    mode: PathMode
    selector: Selector
    conditions: tuple[Expression, ...]  # Those in its brackets, if they apply before its selector.


class Comparison(NamedTuple):
    first: str
    second: str
    signs: Signs


class Probe(NamedTuple):
    """A subpattern that is one edge between two matched vertices."""

    edge: Edge
    wanted: bool


@dataclass(frozen=True, eq=False)
class Pattern:
    """One MATCH clause, or several that were merged. The optimizer makes comparisons and probes of conditions."""

    span: Span
    vertices: dict[str, Vertex]
    edges: dict[str, Edge]
    paths: tuple[Path, ...]
    conditions: tuple[Expression, ...]
    optional: bool = False
    comparisons: tuple[Comparison, ...] = ()
    probes: tuple[Probe, ...] = ()
    # Elements outside it whose columns the kernels may take with the seeds.
    given: frozenset[str] = frozenset()

    @property
    def variables(self) -> set[str]:
        return {*self.vertices, *self.edges, *(path.name for path in self.paths)}

    @property
    def elements(self) -> dict[str, bool]:
        """The variables that stand for one element of the graph, and whether each is a vertex."""
        edges = {name: False for name, edge in self.edges.items() if not edge.hops}
        return dict.fromkeys(self.vertices, True) | edges

    @property
    def expressions(self) -> list[Expression]:
        owners: list[Vertex | Edge | Path] = [*self.vertices.values(), *self.edges.values(), *self.paths]
        inline = (condition for owner in owners for condition in owner.conditions)
        consecutive = (each for edge in self.edges.values() for each in edge.consecutive)
        return [*self.conditions, *inline, *consecutive]

    @property
    def columns(self) -> frozenset[str]:
        """Its vertices, and every column that it reads."""
        return columns_of(self.expressions).union(self.vertices)

    @property
    def adjacent(self) -> set[frozenset[str]]:
        """The ends of each edge that is not repeated."""
        return {frozenset((edge.left, edge.right)) for edge in self.edges.values() if not edge.hops}

    @property
    def on_cycles(self) -> list[str]:
        """The vertices on or between cycles of such edges."""
        names, pairs = list(self.vertices), [pair for pair in self.adjacent if len(pair) == 2]
        while leaves := {name for name in names if sum(name in pair for pair in pairs) < 2}:
            names = [name for name in names if name not in leaves]
            pairs = [pair for pair in pairs if not pair & leaves]
        return names

    def rivals(self, edge: Edge) -> list[Edge]:
        """The edges that must not use its rows."""
        return list(filter(edge.may_clash_with, self.edges.values()))

    def mode_of(self, edge: Edge) -> PathMode:
        return next(path.mode for path in self.paths if edge.name in path.edges)

    def comparisons_with(self, vertex: str) -> Iterator[Comparison]:
        """Each with this vertex second."""
        for first, second, signs in self.comparisons:
            if second == vertex:
                yield Comparison(first, second, signs)
            if first == vertex:
                yield Comparison(second, first, negated(signs))


class Item(NamedTuple):
    name: str
    expression: Expression
    copies: str = ""  # The vertex, edge or path that it passes on, with its attributes.
    is_aggregate: bool = False
    holds_ids: bool = False
    names_vertex: bool = False  # A computed value that later clauses use as a vertex.

    @property
    def column(self) -> str:
        """The column that it passes on. In brackets, that is a computed value."""
        return "" if self.expression.sql.text.startswith("(") else self.expression.column


class SortKey(NamedTuple):
    expression: Expression
    descending: bool
    nulls_first: bool
    item: int | None = None  # The index of the item that it names, if it is no more than that.


@dataclass(frozen=True, eq=False)
class Projection:
    """WITH or RETURN."""

    span: Span
    items: tuple[Item, ...]
    distinct: bool = False
    order: tuple[SortKey, ...] = ()
    skip: int = 0
    limit: int | None = None
    # For each call of sum or avg that is known to add up numbers, the type of its sum. It can then take weights.
    summands: Mapping[str, str] = field(default_factory=dict)

    @property
    def expressions(self) -> list[Expression]:
        return [*(item.expression for item in self.items), *(key.expression for key in self.order)]

    @property
    def calls(self) -> list[Aggregate | Window]:
        return [call for each in self.expressions for call in each.calls]

    @property
    def multiplicity(self) -> Multiplicity:
        """What it needs of the matches that it is given."""
        # Beside an aggregate, a window reads the groups.
        calls = [call for call in self.calls if isinstance(call, Aggregate)] or self.calls
        needs = {needs_of(call, self.summands) for call in calls}
        if Multiplicity.EVERY in needs or not (needs or self.distinct):
            return Multiplicity.EVERY
        return Multiplicity.WEIGHTED if Multiplicity.WEIGHTED in needs else Multiplicity.ANY

    def needs_order(self, is_kept: bool) -> bool:
        """Whether it depends on the order of its matches. `is_kept` if that of its own rows matters."""
        has_window = any(isinstance(call, Window) for call in self.calls)
        is_one_row = all(item.is_aggregate for item in self.items) and not has_window
        passes_on = (is_kept or self.limit is not None or self.skip > 0) and not self.order and not is_one_row
        return passes_on or any(call.follows_order for call in self.calls)


class Where(NamedTuple):
    conditions: tuple[Expression, ...]


class Let(NamedTuple):
    """Adds a column. If that is a vertex or an edge, later clauses may read its attributes."""

    span: Span
    name: str
    value: Expression
    unwinds: bool  # The value is a list, and each of its items gives a row.
    is_edge: bool


class Subquery(NamedTuple):
    """Joins each row to what the branches make of it. Their projections must pass on the column `row`."""

    span: Span
    branches: tuple[tuple["Clause", ...], ...]  # Their rows are put together.
    row: str  # It tells the outer rows apart. With none, the branches read nothing and run once.
    exports: frozenset[str]  # The variables that it adds.
    optional: bool = False
    distinct: bool = False


Clause: TypeAlias = Pattern | Projection | Where | Let | Subquery


@dataclass(frozen=True)
class ResolvedMatch:
    clauses: tuple[Clause, ...]  # The last is RETURN.
    labels: tuple[tuple[str, Span], ...]  # Every label that it names,
    types: tuple[tuple[str, Span], ...]  # and every type.
    keys: tuple[tuple[str, Span], ...]  # The ids that it names without the space that the graph's have.

    @property
    def returned(self) -> Projection:
        assert isinstance(self.clauses[-1], Projection)
        return self.clauses[-1]
