"""The plan of a statement: one tree of operators, each of which knows its columns.

`BETWEENNESS OF g WHERE id > 3 TOP 5 INTO t` is Write(Limit(Sort(Filter(Analyse(Scan))))). Options and SQL name
a subquery or an unnamed graph by its temporary, and the operator lists that among its `needs`.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, TypeAlias

from kq.errors import Error
from kq.grammar.names import Name, TableScan
from kq.grammar.source import Span
from kq.grammar.sql import Sql
from kq.planner.plan import logical
from kq.planner.plan.inspection import find
from kq.planner.plan.logical import Analysis, SortKey
from kq.planner.plan.patterns.logical import ResolvedMatch
from kq.planner.plan.physical import id_columns, visible_columns
from kq.planner.plan.statistics import GraphStatistics, Statistics, TableStatistics, has_id_name
from kq.planner.specs.options import Option

Columns: TypeAlias = Mapping[str, str]  # Name to DuckDB type.

_numbers = itertools.count(1)


def temporary_name(kind: str) -> str:
    return f"kq_{kind}_{next(_numbers)}"


class AppliedRule(NamedTuple):
    name: str
    effect: str


@dataclass(frozen=True, eq=False)
class Operator:
    span: Span
    _: KW_ONLY
    needs: tuple["Named", ...] = ()
    rules: tuple[AppliedRule, ...] = ()  # Those that rewrote it.

    @cached_property
    def _inputs(self) -> dict[str, tuple["Operator", ...]]:
        held = ((name, value if type(value) is tuple else (value,)) for name, value in vars(self).items())
        return {name: members for name, members in held if members and isinstance(members[0], Operator)}

    def inputs(self) -> Iterator["Operator"]:
        return itertools.chain.from_iterable(self._inputs.values())

    def with_inputs(self, change: Callable[["Operator"], "Operator"]) -> "Operator":
        changed: dict[str, Any] = {
            name: new if type(getattr(self, name)) is tuple else new[0]
            for name, old in self._inputs.items()
            if (new := tuple(map(change, old))) != old
        }
        return replace(self, **changed) if changed else self

    def walk(self) -> Iterator["Operator"]:
        yield self
        for each in self.inputs():
            yield from each.walk()

    def temporaries(self) -> list["Named"]:
        """Those to compute before it runs."""
        found: list[Named] = []
        for each in self.inputs():
            found += [each] if isinstance(each, Named) else each.temporaries()
        return [each for each in dict.fromkeys(found) if not isinstance(each, Scan)]


@dataclass(frozen=True, eq=False)
class Relation(Operator):
    """An operator that gives rows."""

    @property
    def columns(self) -> Columns:
        raise NotImplementedError

    @property
    def ids(self) -> tuple[str, ...]:
        """The columns that were computed from vertex ids, whatever their names."""
        return ()


# Graphs and tables that have a name in the catalog.


@dataclass(frozen=True, eq=False)
class Named(Operator):
    name: Name
    statistics: Statistics  # Until it is computed, its counts are guesses. Its columns are exact.

    @property
    def graph(self) -> GraphStatistics:
        assert isinstance(self.statistics, GraphStatistics)
        return self.statistics

    @property
    def table(self) -> TableStatistics:
        assert isinstance(self.statistics, TableStatistics)
        return self.statistics


class Scan(Named):
    """One that the catalog has already."""


@dataclass(frozen=True, eq=False)
class Derive(Named):
    parent: Named
    derivation: logical.DeriveGraph


class Check(NamedTuple):
    query: Sql  # It gives no row, or the value at fault.
    fault: Callable[[object], Error]


@dataclass(frozen=True, eq=False)
class Materialize(Named):
    """Keeps rows as a temporary table."""

    input: Relation
    _: KW_ONLY
    is_shared: bool = False  # The statement reads it in several places.
    checks: Sequence[Check] = ()
    if_empty: Callable[[], Error] | None = None

    @classmethod
    def of(cls, rows: Relation, text: str = "") -> "Materialize":
        name = TableScan(text, rows.span, stored_as=temporary_name("rows"))
        examples = (each.statistics.text_id for each in rows.walk() if isinstance(each, Named))
        return cls(
            rows.span,
            name,
            TableStatistics(rows.columns, 0, next(filter(None, examples), None), rows.ids),
            rows,
        )


# Sources of rows.


@dataclass(frozen=True, eq=False)
class Values(Relation):
    """Ids that the statement lists."""

    texts: list[str]

    @property
    def columns(self) -> Columns:
        return {"listed": "VARCHAR"}


@dataclass(frozen=True, eq=False)
class Described(Relation):
    """Finding its columns takes a question to DuckDB, which a statement's outermost query can do without."""

    describe: Callable[[], Columns]

    @cached_property
    def columns(self) -> Columns:
        return self.describe()


@dataclass(frozen=True, eq=False)
class Select(Described):
    query: Sql


@dataclass(frozen=True, eq=False)
class Pattern(Described):
    subject: Named
    query: ResolvedMatch
    expressions: tuple[Sql, ...]  # As the user wrote them.

    @property
    def ids(self) -> tuple[str, ...]:
        return tuple(item.name for item in self.query.returned.items if item.holds_ids)


@dataclass(frozen=True, eq=False)
class Analyse(Relation):
    subject: Named
    analysis: Analysis
    # Under FOR EACH, by an option's name, the table of the vertices that it names.
    operands: Mapping[str, TableScan] = field(default_factory=dict)

    @cached_property
    def columns(self) -> Columns:
        return visible_columns(self.analysis, self.subject.statistics)

    @property
    def ids(self) -> tuple[str, ...]:
        return id_columns(self.analysis, self.subject.statistics)

    @property
    def reads(self) -> tuple[Name | Sql, ...]:
        """What names the graphs and tables that it reads. Its subject comes first."""
        return (
            self.subject.name,
            *(each.name for each in self.needs),
            *find((self.analysis.options, self.analysis.hints.sources), Sql),
        )


Outputs: TypeAlias = Mapping[str, str]  # A column of the result, to the input's own name for it.


@dataclass(frozen=True, eq=False)
class Join(Relation):
    """The rows of the first analysis, with the columns of the others for the same `id`."""

    analyses: tuple[Relation | Materialize, ...]
    outputs: list[Outputs]  # One for each.
    order: tuple[str, ...] = ()  # Of the columns, once a rule has regrouped the analyses.

    @property
    def relations(self) -> list[Relation]:
        return [each.input if isinstance(each, Materialize) else each for each in self.analyses]

    @cached_property
    def columns(self) -> Columns:
        pairs = zip(self.relations, self.outputs, strict=True)
        types = {name: each.columns[own] for each, outputs in pairs for name, own in outputs.items()}
        return {name: types[name] for name in self.order or types}

    @property
    def ids(self) -> tuple[str, ...]:
        pairs = zip(self.relations, self.outputs, strict=True)
        return tuple(name for each, outputs in pairs for name, own in outputs.items() if own in each.ids)

    def temporaries(self) -> list[Named]:
        """It computes its own analyses."""
        found = dict.fromkeys(each for rows in self.relations for each in rows.temporaries())
        return [each for each in found if each not in self.analyses]


@dataclass(frozen=True, eq=False)
class ForEach(Relation):
    """Runs its body on the graph of each group of edge rows."""

    body: Join
    value: Sql  # Over the edge rows.
    key: str  # The result's first column, which holds that value.
    key_type: str
    unites: bool = False  # Whether small groups may be analysed together.

    @property
    def columns(self) -> Columns:
        return {self.key: self.key_type, **self.body.columns}

    @property
    def ids(self) -> tuple[str, ...]:
        return (*self.body.ids, *[self.key] * has_id_name(self.value.text))


class LoopValues(NamedTuple):
    """Those of one FOR."""

    types: Columns  # By parameter.
    rows: Sequence[tuple[object, ...]] | None  # Distinct and in order. EXPLAIN may not know them.
    table: Materialize | None = None  # What holds them, unless they were listed.


@dataclass(frozen=True, eq=False)
class Repeat(Relation):
    """Runs its body for each combination of the values of some parameters, in their order."""

    POSITION: ClassVar[str] = "kq_position"

    body: Relation  # The first run.
    loops: list[LoopValues]
    names: Mapping[str, str]  # Each parameter's column.
    shown: Columns
    seeds: list[str]  # The columns of values that are vertex ids.
    options: Mapping[str, tuple[Option[Any], ...]]  # By parameter, those of the analysis that it is put into.
    replans: frozenset[str]  # The parameters that the body reads in other ways too.
    plan: Callable[[Mapping[str, object]], Relation]  # The body for other values of those.
    _: KW_ONLY
    shared: frozenset[str] = frozenset()  # The temporaries that read no parameter.
    limit: int | None = None
    is_numbered: bool = False  # Whether a last column counts the rows, for a sort to keep their order.

    @property
    def columns(self) -> Columns:
        return {**self.shown, self.POSITION: "BIGINT"} if self.is_numbered else self.shown

    @property
    def ids(self) -> tuple[str, ...]:
        return (*self.body.ids, *self.seeds)

    @property
    def count(self) -> int | None:
        """How many runs there are."""
        known = [len(loop.rows) for loop in self.loops if loop.rows is not None]
        return math.prod(known) if len(known) == len(self.loops) else None

    def temporaries(self) -> list[Named]:
        """Each run computes its own."""
        return list(self.needs)


# Clauses. A back end runs a chain of them as one query: see clauses.py.


@dataclass(frozen=True, eq=False)
class Clause(Relation):
    input: Relation

    @property
    def columns(self) -> Columns:
        return self.input.columns

    @property
    def ids(self) -> tuple[str, ...]:
        return self.input.ids


class Attribute(NamedTuple):
    vertex: str  # The column that holds the vertex: id, source or target.
    name: str


@dataclass(frozen=True, eq=False)
class Attributes(Clause):
    """Joins vertex attributes on."""

    subject: Named
    added: Mapping[str, Attribute]

    @property
    def columns(self) -> Columns:
        known = self.subject.graph.vertex_columns
        return {**self.input.columns, **{name: known[each.name] for name, each in self.added.items()}}

    @property
    def ids(self) -> tuple[str, ...]:
        return (*self.input.ids, *(name for name, each in self.added.items() if has_id_name(each.name)))


@dataclass(frozen=True, eq=False)
class Filter(Clause):
    condition: Sql


@dataclass(frozen=True, eq=False)
class Sort(Clause):
    keys: list[SortKey]


@dataclass(frozen=True, eq=False)
class LimitEach(Clause):
    """Keeps the first rows for each value of some columns."""

    count: int
    by: list[str]


@dataclass(frozen=True, eq=False)
class Limit(Clause):
    count: int


@dataclass(frozen=True, eq=False)
class Project(Clause):
    names: list[str]

    @property
    def columns(self) -> Columns:
        return {name: self.input.columns[name] for name in self.names}

    @property
    def ids(self) -> tuple[str, ...]:
        return tuple(name for name in self.input.ids if name in self.names)


# Effects.


@dataclass(frozen=True, eq=False)
class Write(Operator):
    input: Relation
    into: logical.Location


@dataclass(frozen=True, eq=False)
class Statement(Operator):
    """Any other statement, such as LOAD or DRAW, with a name in place of each subquery."""

    command: logical.Command
