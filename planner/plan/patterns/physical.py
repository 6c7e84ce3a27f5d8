"""How a MATCH statement is to run: a list of steps over the table of matches."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, StrEnum, auto
from typing import NamedTuple, TypeAlias

from kq.grammar.patterns.tree import Arrow, Hops
from kq.planner.plan.patterns.formulas import Formula
from kq.planner.plan.patterns.logical import (
    ANY_SIGN,
    Edge,
    Expression,
    Labels,
    Let,
    Pattern,
    Projection,
    Signs,
    Subquery,
    Types,
    columns_of,
    negated,
)

# Two labels that kq supplies. A hub has so many arcs that a pattern should not step through it for every start.
HUB: Labels = frozenset([frozenset(["\0hub"])])
NO_HUB: Labels = frozenset([frozenset(["\0no hub"])])
# The column of a block's `total`.
TOTAL = "kq_total"


class Selection(NamedTuple):
    """A set of arcs, each an edge row that is read from a tail to a head."""

    types: Types
    arrow: Arrow
    tail: Labels = frozenset()
    head: Labels = frozenset()
    signs: Signs = ANY_SIGN  # Of head − tail.

    def reversed(self) -> "Selection":
        return Selection(self.types, self.arrow.reversed(), self.head, self.tail, negated(self.signs))


class Reach(NamedTuple):
    """A repeated edge of which it matters only that there is a path."""

    hops: Hops
    repeats_rows: bool
    may_close: bool  # Its path may end where it began.


class Link(NamedTuple):
    """The arcs that an edge of a pattern may use."""

    selection: Selection
    conditions: frozenset[Expression] = frozenset()
    once: bool = False  # Parallel arcs count as one.
    reach: Reach | None = None

    def reversed(self) -> "Link":
        return Link(self.selection.reversed(), self.conditions, self.once, self.reach)


class Use(Enum):
    """What a subpattern's count at a vertex means for that vertex's own."""

    TIMES = auto()
    OPTIONAL = auto()
    EXISTS = auto()
    NOT_EXISTS = auto()


class Factor(NamedTuple):
    use: Use
    matches: "Count"


class RootedCount(NamedTuple):
    """For each vertex of the graph, the ways to match a part of the pattern that is rooted there.

    It is zero where the labels or conditions fail, and elsewhere the product of the other fields.
    """

    labels: Labels
    conditions: frozenset[Expression]
    factors: tuple[Factor, ...]
    # Each is a sum over arcs. None is for a self-loop.
    branches: tuple[tuple[Link, "RootedCount | None"], ...]
    cores: tuple["Core", ...]

    def within(self) -> "Iterator[RootedCount | Link]":
        """It, and the counts and links inside it, but for those of factors."""
        yield self
        for link, child in self.branches:
            yield link
            yield from child.within() if child else ()
        for level in (level for core in self.cores for level in core.levels):
            yield from (*(link for _, link in level.links), *filter(None, [level.onward]))
            yield from level.rooted.within()


class Level(NamedTuple):
    """A vertex of a core. Levels are named by position, where the root is 0 and `Core.levels` start at 1."""

    rooted: RootedCount
    links: tuple[tuple[int, Link], ...]  # From earlier levels to this one.
    bounds: tuple[tuple[int, Signs], ...]  # The signs of this vertex − an earlier one.
    sums: tuple[int, ...]  # The earlier levels that were summed out into this one.
    onward: Link | None  # If this level is summed out, the link along which its weights go.


@dataclass(frozen=True)
class Core:
    """A part of a pattern that has cycles, without its root."""

    levels: tuple[Level, ...]
    cost: float = field(compare=False)
    order: tuple[str, ...] = field(compare=False)  # The names of its vertices, root first, for EXPLAIN.
    # It may start at a hub, of this count, and have the vertex that it hangs from at the level `output`.
    start: RootedCount | None = None
    output: int = 0
    # Its levels then pass no hub, and these cores have the other matches.
    from_hubs: tuple["Core", ...] = ()


class Term(NamedTuple):
    coefficient: int
    # The term is the product of their totals. The first may be wanted by vertex.
    parts: tuple[RootedCount, ...]


@dataclass(frozen=True, eq=False)
class Count:
    """The number of matches, as a sum over patterns whose vertices and edges may repeat."""

    terms: tuple[Term, ...]
    by: str | None  # The vertex for which counts are kept apart.
    cost: float  # About in nanoseconds, as are all costs.
    # By the pattern's symmetries, the count is the sum of the terms, times `copies`, over `divisor`.
    copies: int = 1
    divisor: int = 1


class Search(StrEnum):
    """Which paths a repeated edge gives for each pair of ends, where it need not give all."""

    LENGTH = "the least length"
    ONE = "one shortest path"
    ALL = "all shortest paths"
    CHEAPEST = "one cheapest path"


class Move(NamedTuple):
    """Binds a vertex, or edges, or both. With no edge it is a scan, and with several an intersection."""

    vertex: str | None
    edges: tuple[Edge, ...]  # Each has a bound vertex on its left.
    rows: float  # An estimate of the matches after it.


class TopKey(NamedTuple):
    value: Formula | None  # None for the number of matches that a row stands for.
    descending: bool
    nulls_first: bool


class Top(NamedTuple):
    """Later steps read only the first rows in an order, of each partition."""

    partition: frozenset[str]  # The variables that decide it.
    keys: tuple[TopKey, ...]
    rows: int
    keeps_ties: bool  # Those that tie with the last are read too, or further keys choose among them.
    # If the rows are groups of matches, the variables that they agree in.
    groups: frozenset[str] | None = None
    present: tuple[Expression, ...] = ()  # It holds only if these are never NULL.


class Total(NamedTuple):
    """The sum of a formula over the matches."""

    formula: Formula
    present: tuple[Expression, ...]  # For each of its operands, the pattern's condition that it is not NULL.
    type: str  # Of the sum.
    passes: int  # About how many counts it takes.


class Cut(NamedTuple):
    """An edge to a leaf needs only the first arcs of each vertex, in the order of some keys."""

    keys: tuple[TopKey, ...]
    rows: int  # With one for each edge that may take a row from it.
    unequal: int  # The vertices that the leaf must differ from.


@dataclass(frozen=True)
class Reduction:
    """What the kernels do so as to list fewer matches, or to give SQL fewer rows."""

    weighs: bool = False  # Whether it matters how many matches a row stands for.
    # If set, matches of a seed that agree in this element are one row. With "", all of them are.
    merges: str | None = None
    by_seed: bool = True  # Else the matches of several seeds may be merged.
    enough: int = 0  # If set, a seed needs no more merged rows than this.
    distinct: Expression | None = None  # A seed's rows give, as weights, how many values of it they have.
    top: Top | None = None  # Its partition is the seed, or else empty.
    cuts: dict[str, Cut] = field(default_factory=dict)  # By edge.
    counted: str = ""  # The last move's edge, if its arcs are counted. They may be listed after all.


class Method(StrEnum):
    COUNT = "counted by kernels"
    LIST = "listed by kernels"
    SUMS = "counted by joins"
    JOINS = "listed by joins"


@dataclass(frozen=True, eq=False)
class Block:
    """Joins the table of matches to a pattern."""

    pattern: Pattern
    seeds: tuple[str, ...]  # The columns that it takes from the table.
    columns: frozenset[str]  # Those that it adds.
    method: Method
    rows: float
    cost: float
    moves: tuple[Move, ...] = ()
    count: Count | None = None
    searches: dict[str, Search] = field(default_factory=dict)  # By edge.
    factors: dict[str, tuple[Factor, ...]] = field(default_factory=dict)  # By vertex.
    # Conditions on one element that are cheaper to test on the matches than on the whole graph.
    deferred: frozenset[Expression] = frozenset()
    # What is left to SQL, in this order: columns computed from others, conditions, and a selector's sort keys.
    derived: dict[str, Expression] = field(default_factory=dict)
    conditions: tuple[Expression, ...] = ()
    ranking: tuple[str, ...] = ()
    total: Total | None = None  # A count then gives the column TOTAL too.
    reduction: Reduction = field(default_factory=Reduction)
    counts_paths: bool = False  # Its one repeated edge gives a weighted row for each length and end.
    # If there are any, these are listed in its place. They differ in which of its vertices are hubs.
    cases: tuple[tuple[Pattern, tuple[Move, ...]], ...] = ()

    @property
    def found(self) -> frozenset[str]:
        """The columns that its method must give."""
        ends = [path.vertices[end] for path in self.pattern.paths if self.ranking for end in (0, -1)]
        read = self.columns.union(self.seeds, self.ranking, ends, columns_of(self.conditions))
        return (read - self.derived.keys()) | columns_of(self.derived.values())

    @property
    def weighted(self) -> list[str]:
        """The vertices whose factors multiply a match, and do not only keep or drop it."""
        uses = Use.TIMES, Use.OPTIONAL
        return [name for name, factors in self.factors.items() if any(each.use in uses for each in factors)]

    @property
    def ranks_by_seed(self) -> bool:
        """Whether it keeps the top rows of each seed, and not of them all."""
        top = self.reduction.top
        return top is not None and bool(self.seeds or top.partition & self.pattern.variables)


class Filter(NamedTuple):
    conditions: tuple[Expression, ...]


@dataclass(frozen=True, eq=False)
class Attach:
    """Runs other steps on the distinct values of some columns, and keeps every row of the table."""

    use: Use  # TIMES gives a count, and EXISTS a truth value, as the one column.
    keys: tuple[str, ...]
    steps: tuple["Step", ...]
    columns: frozenset[str]
    weighs: bool = False  # An OPTIONAL that adds no column may give its matches as a weight.


@dataclass(frozen=True, eq=False)
class Project:
    projection: Projection
    attributes: frozenset[str] | None  # The columns of its items that later steps read. None for RETURN.
    keeps_order: bool  # Whether the order of its rows, if any, matters to a later step or the result.

    @property
    def is_by_row(self) -> bool:
        """Whether each row can be projected apart from the others, but for DISTINCT and the limit."""
        return not self.projection.order and not any(item.is_aggregate for item in self.projection.items)

    @property
    def only_counts(self) -> bool:
        """Whether its one row is count(*)."""
        projection = self.projection
        counts = all(item.expression.counts_rows for item in projection.items)
        return counts and not (projection.order or projection.skip or projection.limit == 0)

    @property
    def stops_early(self) -> bool:
        return self.is_by_row and self.projection.limit is not None


class Extend(NamedTuple):
    let: Let
    columns: frozenset[str]  # Those that later steps read.
    keeps_order: bool


class Apply(NamedTuple):
    subquery: Subquery
    keys: tuple[str, ...]  # The columns that it takes from the table,
    columns: frozenset[str]  # and those that each branch gives.
    branches: tuple[tuple["Step", ...], ...]


class Partial(NamedTuple):
    """Steps that give enough of a pattern's matches for some aggregates."""

    calls: list[str]  # Those aggregates, for EXPLAIN.
    steps: tuple["Step", ...]
    values: dict[str, Expression]  # Its columns, which may read WEIGHT.


class Partials(NamedTuple):
    """The rows of each part, with the columns `keys` and NULL for the others' values. The next step adds them up."""

    keys: tuple[str, ...]
    parts: tuple[Partial, ...]


Step: TypeAlias = Block | Filter | Attach | Project | Extend | Apply | Partials


def enough_rows(steps: Sequence[Step]) -> int | None:
    """How many matches of its one block give a statement all its rows, if any such number do."""
    match steps:
        case [Block(ranking=()), Project(projection=returned) as last] if last.is_by_row:
            is_row_for_row = not (returned.distinct or any(each.unnests for each in returned.expressions))
            return returned.skip + returned.limit if is_row_for_row and returned.limit is not None else None
    return None
