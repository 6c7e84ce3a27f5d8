"""What a statement can see while it is planned: the catalog, and the temporaries that it will make."""

import copy
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, Protocol

from kq.grammar.names import GraphScan, Name, TableScan
from kq.grammar.sql import Sql, no_rows
from kq.planner.binding.edge_ends import with_end_attributes
from kq.planner.binding.id_literals import type_condition
from kq.planner.binding.names import no_current_graph, unknown_name
from kq.planner.plan.clauses import Clauses
from kq.planner.plan.inspection import find
from kq.planner.plan.logical import CurrentGraph
from kq.planner.plan.operators import Columns, Materialize, Named, Operator, Relation, Scan, Select
from kq.planner.plan.patterns.logical import ResolvedMatch
from kq.planner.plan.statistics import GraphStatistics, Schemas


class Types(Protocol):
    """Finds the columns of a query over these schemas, without running it. An error points into `written`."""

    def of_sql(self, query: Sql, schemas: Schemas, written: Sequence[Sql] = ()) -> Columns: ...

    def of_pattern(
        self, query: ResolvedMatch, graph: GraphStatistics, schemas: Schemas, written: Sequence[Sql]
    ) -> Columns: ...


class Data(Protocol):
    """What planning a FOR needs of the executor."""

    def sorted_rows(self, table: Materialize) -> Sequence[tuple[object, ...]] | None:
        """None if EXPLAIN would have to run an analysis for them."""

    def settled(self, planner: Any) -> Operator:
        """A `Planner`'s tree, once it has been told all that it asks."""


class Scope:
    def __init__(self, catalog: Schemas, current: str | None, types: Types, data: Data | None = None) -> None:
        self.data = data
        self.has_stand_ins = False  # Whether it is for the columns of a FOR whose values are not known.
        self.current = current
        self.schemas = catalog
        self.types = types
        self._temporaries: dict[str, Named] = {}

    def inner(self, has_stand_ins: bool) -> "Scope":
        """A copy for one run of a FOR."""
        inner = copy.copy(self)
        inner._temporaries = dict(self._temporaries)
        inner.has_stand_ins |= has_stand_ins
        return inner

    def add(self, temporary: Named) -> TableScan:
        """Returns the name by which to read it, if it is a table."""
        key, statistics = temporary.name.key, temporary.statistics
        self._temporaries[key] = temporary
        if isinstance(statistics, GraphStatistics):
            self.schemas = Schemas({**self.schemas.graphs, key: statistics}, self.schemas.tables)
        else:
            self.schemas = Schemas(self.schemas.graphs, {**self.schemas.tables, key: statistics})
        return TableScan(temporary.name.text, temporary.span, stored_as=key)

    def named(self, name: Name | CurrentGraph) -> Named:
        if isinstance(name, CurrentGraph):
            if self.current is None:
                raise no_current_graph(name.span)
            name = GraphScan(self.current, name.span)
        graphs, tables = self.schemas.graphs, self.schemas.tables
        wanted, others = (graphs, tables) if isinstance(name, GraphScan) else (tables, graphs)
        if name.key not in wanted:
            raise unknown_name(name, "graph" if wanted is graphs else "table", wanted, others)
        return self._temporaries.get(name.key) or Scan(name.span, name, wanted[name.key])

    def needs(self, *parts: object) -> tuple[Named, ...]:
        """The temporaries that some options or SQL name."""
        if not self._temporaries:
            return ()
        keys: Iterable[str] = {name.key for name in find(parts, Name)}.union(
            *(sql.names() for sql in find(parts, Sql))
        )
        return tuple(each for key, each in self._temporaries.items() if key in keys)

    def select(self, query: Sql) -> Select:
        """Its literals are typed already."""
        return Select(
            query.span, partial(self.types.of_sql, query, self.schemas), query, needs=self.needs(query)
        )

    def check_clauses(self, rows: Relation) -> None:
        """Binding them now makes a misspelt column fail before the work, and not after it."""
        clauses = Clauses.of(rows)
        if clauses.written:
            self.types.of_sql(
                clauses.sql(f"({no_rows(clauses.source.columns)})"), self.schemas, clauses.written
            )

    def edge_value(self, subject: Named, value: Sql) -> Sql:
        """An expression over a graph's edge rows, with the attributes of their ends and its literals typed."""
        value = with_end_attributes(value, subject.name, subject.graph)
        return type_condition(value, subject.graph.edge_columns, subject.graph, self.schemas)

    def edge_type(self, graph: GraphStatistics, value: Sql) -> str:
        # A question to DuckDB takes 2 ms, which a plain column does not need.
        is_name = value.text.isidentifier() and value.text.lower() not in ("null", "true", "false")
        if is_name and value.text in graph.edge_columns:
            return graph.edge_columns[value.text]
        return self.types.of_sql(over_edges(graph, value), self.schemas)["value"]


def over_edges(graph: GraphStatistics, value: Sql) -> Sql:
    """A query that has no rows, and the type of an expression over a graph's edge rows."""
    return Sql(f"SELECT ({value.text}) AS value FROM ({no_rows(graph.edge_columns)}) AS edges", value.span)
