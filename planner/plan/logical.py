"""A bound statement: its options are checked and its parameters filled in.

It says what is wanted, and knows no catalog. planning/ makes the tree of operators from it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeAlias

from kq.grammar.names import GraphScan, Name, TableScan
from kq.grammar.source import Span
from kq.grammar.sql import Sql, quote_name
from kq.planner.plan.saved_work import SavedQuery
from kq.planner.plan.statistics import GraphStatistics
from kq.planner.specs.algorithm import NORMALIZED, WEIGHTED, Algorithm
from kq.planner.specs.loading import ReadOptions
from kq.planner.specs.options import Option, Options
from kq.planner.specs.statements import DeriveOptions, Shown

if TYPE_CHECKING:
    from kq.grammar.cypher.tree import ParsedCypher
    from kq.grammar.patterns import tree as patterns


def is_url(path: str) -> bool:
    return "://" in path or path.startswith(("dbfs:/", "file:/"))


@dataclass(frozen=True)
class Subquery(TableScan):
    """A query that stands for a table. Planning puts the name of a temporary in its place."""

    query: "Query"


@dataclass(frozen=True, kw_only=True)
class GraphPart(Subquery):
    """`g.vertices` or `g.edges`."""

    graph: GraphScan
    part: str


@dataclass(frozen=True)
class UnnamedGraph(GraphScan):
    """`(g options)`. Planning puts the name of a temporary in its place."""

    graph: "DeriveGraph"


@dataclass(frozen=True)
class Node:
    span: Span


class Command(Node):
    """A whole statement, though a query may also be part of another."""


class CurrentGraph(Node):
    """Reads the graph that is current when the statement runs."""


@dataclass(frozen=True)
class File:
    path: str
    span: Span
    replace: bool = False  # Whether it may be written although the session has read it.
    format: str = ""  # With one, it is written as a folder of parts.
    partition_by: tuple[str, ...] = ()


@dataclass(frozen=True)
class CatalogTable:
    """A table or a view in Spark's catalog."""

    parts: tuple[str, ...]
    span: Span
    # What writing may do to the rows of an existing table.
    replace: bool = False
    append: bool = False
    format: str = ""  # These two shape a new table, and must be true of an existing one.
    partition_by: tuple[str, ...] = ()

    @property
    def text(self) -> str:
        return ".".join(self.parts)


Location: TypeAlias = Name | File | CatalogTable


@dataclass(frozen=True)
class SortKey:
    expression: Sql
    descending: bool = False
    nulls_first: bool = False
    # Compare at 10 significant digits, so that rounding noise never decides an order.
    rounded: bool = False
    column: str | None = None  # Planning sets it where the expression is just a column.

    @classmethod
    def by(cls, column: str, span: Span, descending: bool = False, nulls_first: bool = False) -> "SortKey":
        return cls(Sql(quote_name(column), span), descending, nulls_first, column=column)

    def on(self, column: str) -> "SortKey":
        """The same order of one column."""
        return self.by(column, self.expression.span, self.descending, self.nulls_first)


@dataclass(frozen=True)
class Hints:
    """What rewrite rules learnt. An algorithm may use them to do less, and need not.

    WHERE, ORDER BY and TOP still apply to whatever it returns.
    """

    reduce: bool = False  # Shrink the graph before searching it.
    top: int | None = None  # Only this many of the highest scores matter, and their ties.
    needs_ties: bool = False  # Whether an order other than the default settles those ties.
    sources: Sql | None = None  # Only rows whose first column passes this condition matter.
    max_distance: float | None = None  # Only rows up to this distance matter.
    least_score: float | None = None  # Only rows with at least this score matter.
    limit: int | None = None  # Any rows will do, and this many are enough.
    skip_lists: bool = False  # Nothing reads the column of lists, so each may be empty.


@dataclass(frozen=True)
class DeriveGraph(Node):
    parent: GraphScan
    options: DeriveOptions

    def is_directed(self, parent: GraphStatistics) -> bool:
        return parent.directed and not (self.options.undirected or self.options.project_onto)

    def assumes_direction(self, parent: GraphStatistics) -> bool:
        return parent.direction_assumed and not (self.options.undirected or self.options.project_onto)


@dataclass(frozen=True)
class Analysis(Node):
    """One algorithm over a graph or a table."""

    spec: Algorithm[Any]
    options: Options  # Of the spec's own class.
    subject: Name | CurrentGraph
    hints: Hints = field(default_factory=Hints)
    # The DuckDB type of each column that follows the spec's own. They depend on the graph.
    added_columns: Mapping[str, str] = field(default_factory=dict)
    time_type: str = ""  # The DuckDB type of INCREASING.
    # Its `source` and `target` are an unordered pair, so WHERE tests them both ways round.
    is_symmetric: bool = False
    stands_for: str = ""  # The analyses as they were written, where a rule has replaced them with this one.
    alias: str = ""  # AS.

    @property
    def title(self) -> str:
        return self.stands_for or self.spec.name

    @property
    def weighted(self) -> bool:
        return self.options[WEIGHTED]

    @property
    def gives_arcs(self) -> bool | None:
        """Whether its rows have a direction when read as edges. None means that they have the graph's."""
        if self.is_symmetric or self.spec.ignores_direction:
            return False
        return True if self.spec.streamed else None

    @property
    def is_separable(self) -> bool:
        """Whether many graphs may be analysed at once, as the components of one."""
        allowed = {option.name for option in self.options.declared() if option.separable}
        allowed |= {WEIGHTED.name, NORMALIZED.name} if self.spec.normalizer else {WEIGHTED.name}
        return self.spec.separable and self.options.given.keys() <= allowed

    def output(self, column: str) -> str:
        """The name that AS gives one of its columns."""
        first, *others = [*self.spec.columns, *self.added_columns]
        if not self.alias or column == first:
            return column
        return self.alias if column == (self.spec.score or others[0]) else f"{self.alias}_{column}"

    def span_of(self, option: Option[Any]) -> Span:
        return self.options.spans.get(option.name, self.span)


@dataclass(frozen=True)
class Split:
    """FOR EACH."""

    value: Sql  # Over the edge rows.
    name: str
    position: int = 0  # How many parameters of FOR were written before it.


@dataclass(frozen=True)
class Listed:
    """Distinct rows of integers, floats or text, in order."""

    rows: Sequence[tuple[object, ...]]


@dataclass(frozen=True)
class Loop(Node):
    """One `FOR $x IN values`."""

    names: tuple[str, ...]
    values: Listed | TableScan


@dataclass(frozen=True)
class Repetition:
    """The FORs of an analysis, which is itself bound with stand-ins. Parameters are in lower case here."""

    loops: tuple[Loop, ...]
    bind: Callable[[Mapping[str, object]], "Analyses"]  # One run.
    limit: int | None  # Of all the runs together.
    # The parameters that the analysis reads only as the whole values of these options, its clauses aside.
    options: Mapping[str, tuple[Option[Any], ...]]
    in_clauses: frozenset[str]  # Those that WHERE, ORDER BY or TOP may read.


@dataclass(frozen=True)
class Analyses(Command):
    """Joins analyses of one subject on `id`, adds vertex attributes, and filters, sorts and limits the rows.

    The first analysis's default order settles what `order` leaves tied.
    """

    analyses: tuple[Analysis, ...]
    where: Sql | None = None
    order: tuple[SortKey, ...] = ()
    limit: int | None = None
    attributes: tuple[Name, ...] = ()  # WITH. The name `*` stands for all of them.
    split: Split | None = None
    limit_each: int | None = None  # TOP, when there is a split.
    repetition: Repetition | None = None
    run_values: Mapping[str, str] = field(default_factory=dict)  # In one run of a FOR, each parameter as SQL.

    @property
    def first(self) -> Analysis:
        return self.analyses[0]

    def with_clauses(self, change: Callable[[Sql], Sql]) -> "Analyses":
        """The query with `change` applied to WHERE and to each key of ORDER BY."""
        if not (self.where or self.order):
            return self
        order = tuple(replace(key, expression=change(key.expression)) for key in self.order)
        return replace(self, where=self.where and change(self.where), order=order)


@dataclass(frozen=True)
class Select(Command):
    query: Sql


@dataclass(frozen=True)
class Match(Command):
    graph: GraphScan | CurrentGraph
    syntax: "patterns.ParsedMatch | ParsedCypher"
    expressions: tuple[Sql, ...]  # One for each of the syntax tree's.
    has_limit: bool = False


Query: TypeAlias = Analyses | Select | Match


@dataclass(frozen=True)
class Write(Command):
    """Keeps rows as a table, or writes them to a file."""

    input: Query
    into: Location


@dataclass(frozen=True)
class Explain(Command):
    input: Query | Write
    analyze: bool


@dataclass(frozen=True)
class Load(Command):
    name: Name
    input: Location
    options: ReadOptions


@dataclass(frozen=True)
class LoadGraph(Load):
    vertices: Location | None = None


class LoadTable(Load):
    pass


class LoadNounGraph(Load):
    pass


@dataclass(frozen=True)
class Insert(Command):
    name: Name  # Of a graph or a table.
    input: Location | None  # None if there are only VERTICES.
    options: ReadOptions
    vertices: Location | None = None


@dataclass(frozen=True)
class CreateQuery(Command):
    query: SavedQuery


@dataclass(frozen=True)
class DropQuery(Command):
    name: Name
    is_stated: bool  # Whether it says QUERY.


@dataclass(frozen=True)
class CreateGraph(Command):
    name: Name
    graph: DeriveGraph


@dataclass(frozen=True)
class CreatePropertyGraph(Command):
    name: Name
    syntax: "patterns.PropertyGraph"
    tables: tuple[TableScan, ...]  # Its vertex tables and edge tables.


@dataclass(frozen=True)
class TableColumn:
    table: Name
    column: Name | None  # None means the first column after `id`.


@dataclass(frozen=True)
class Export(Command):
    graph: Name
    file: File
    joined: tuple[Name, ...]
    size: TableColumn | None
    color: TableColumn | None


@dataclass(frozen=True)
class Draw(Command):
    graph: Name
    file: File | None  # With none, the picture is the statement's result.
    size: TableColumn | None
    color: TableColumn | None
    categories: bool = False
    title: str | None = None
    labels: int | None = None
    width: Sql | None = None
    axes: tuple[TableColumn, ...] = ()  # X and Y, or neither.
    edge_label: Sql | None = None


@dataclass(frozen=True)
class Plot(Command):
    table: Name
    file: File | None
    axes: tuple[Name, ...] = ()  # X and Y, or neither.
    title: str | None = None


@dataclass(frozen=True)
class Set(Command):
    name: str
    value: str


@dataclass(frozen=True)
class Use(Command):
    graph: Name


@dataclass(frozen=True)
class Drop(Command):
    name: Name
    kind: str  # "graph" or "table", if it says which.


@dataclass(frozen=True)
class Describe(Command):
    name: Name
    part: str  # "vertices" or "edges" of a graph, or empty for all of it.


@dataclass(frozen=True)
class Show(Command):
    what: Shown


@dataclass(frozen=True)
class Help(Command):
    topic: str


@dataclass(frozen=True)
class Run(Command):
    file: File
