"""The graph and the tables of matches as the SQL of a MATCH sees them, and helpers that write that SQL."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from kq.engine.backends.relational import Relational
from kq.engine.store.database import runnable
from kq.errors import Error
from kq.grammar.sql import quote_name, select_list
from kq.planner.plan.patterns.logical import Expression
from kq.planner.plan.statistics import GraphStatistics

# A query must select something.
NOTHING = "kq_match"


class Relation(NamedTuple):
    """A table of matches, as a query."""

    sql: str
    columns: tuple[str, ...]
    is_distinct: bool = False


@dataclass(frozen=True)
class Subject:
    """The graph that is matched, as two relations of `on`."""

    on: Relational
    graph: GraphStatistics
    vertices: str
    edge_rows: str

    @cached_property
    def edges(self) -> str:
        """The edge rows, with the column ROW."""
        return self.on.numbered(self.edge_rows)


def overflow() -> Error:
    return Error("A count of matches overflows a 64-bit integer")


def listed(columns: Iterable[str], table: str = "") -> str:
    prefix = f"{table}." if table else ""
    return ", ".join(prefix + quote_name(column) for column in columns) or f"1 AS {NOTHING}"


def selected(values: Mapping[str, str]) -> str:
    return select_list(values) or listed(())


def text_of(expression: Expression) -> str:
    return f"({runnable(expression.sql)})"


def where(tests: Iterable[str]) -> str:
    joined = " AND ".join(tests)
    return f" WHERE {joined}" if joined else ""


def same(columns: Iterable[str], first: str, second: str, nullable: Collection[str] = ()) -> str:
    """The test that two tables agree in the columns. In the `nullable` ones, NULL agrees with NULL."""
    operators = {quote_name(each): "IS NOT DISTINCT FROM" if each in nullable else "=" for each in columns}
    tests = (f"({first}.{name} {operator} {second}.{name})" for name, operator in operators.items())
    return " AND ".join(tests) or "TRUE"
