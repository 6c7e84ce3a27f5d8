"""Stretches of DuckDB's SQL, and values written safely into them."""

import datetime
import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import TYPE_CHECKING

from kq.grammar.lexer import Token, tokens, unquote
from kq.grammar.names import TableScan
from kq.grammar.source import Span

if TYPE_CHECKING:
    from sqlglot import exp

# What WHERE and ORDER BY call the rows that they filter and sort.
RESULT = "kq_result"
GRAPH_PARTS = ("vertices", "edges")

_BEFORE_A_TABLE = {"from", "join", "pivot", "unpivot", "summarize", "describe", "table", ",", "(", "."}

# Table functions that take the name of a table, or a query, as a value.
_READ_BY_NAME = {"query", "query_table", "histogram", "histogram_values"}


@lru_cache(maxsize=32)
def _tokens_in(text: str) -> tuple[Token, ...]:
    return tuple(tokens(text))


@lru_cache(maxsize=32)
def _names_in(text: str) -> frozenset[str]:
    return frozenset(token.name for token in _tokens_in(text)) - {""}


@dataclass(frozen=True)
class Embedded:
    """An analysis or a MATCH inside SQL, whose text reads `(SELECT * FROM placeholder)` in its place."""

    placeholder: str
    table: TableScan
    width: int | None = None  # How many of its columns are wanted, where that is not all of them.


@dataclass(frozen=True)
class Sql:
    """An expression or a query, with its parameters filled in. `span` is where the user wrote it."""

    text: str
    span: Span
    embedded: tuple[Embedded, ...] = ()  # Empty once they have been computed.

    @cached_property
    def tree(self) -> "exp.Expr | None":
        """The syntax tree, which callers share and must not change.

        It is None for the forms that DuckDB accepts and sqlglot does not. They run with no rewriting.
        """
        from kq.grammar.sql_tree import parse_sql

        return parse_sql(self.text)

    def __reduce__(self) -> tuple[type["Sql"], tuple[str, Span, tuple[Embedded, ...]]]:
        """A pickle leaves out the tree."""
        return Sql, (self.text, self.span, self.embedded)

    def tables(self) -> set[str]:
        """The tables that it may read, in lower case."""
        return {name for _, name in self._table_names}

    def graphs(self) -> set[str]:
        """The graphs whose vertices or edges it may read, in lower case."""
        return {graph for graph, name in self._table_names if graph and name in GRAPH_PARTS}

    def possible_tables(self) -> set[str]:
        """At least those of `tables`, found without parsing."""
        return {*self.names(), *(name for _, name in self._names_in_values())}

    def possible_graphs(self) -> set[str]:
        return {graph for graph, _ in self._part_names() | self._names_in_values()}

    @cached_property
    def _table_names(self) -> set[tuple[str, str]]:
        # Most expressions have no subquery, and need not wait for sqlglot to load.
        if not self.names() & (_BEFORE_A_TABLE - {"join"}):
            return set()
        if self.tree is not None:
            from kq.grammar.sql_tree import table_names

            return table_names(self.tree) | self._names_in_values()
        # With no tree, any name that stands where a table could is taken for one.
        after = (token for before, token in pairwise(self.tokens()) if before.text.lower() in _BEFORE_A_TABLE)
        return self._part_names() | {("", token.name) for token in after} | self._names_in_values()

    def _names_in_values(self) -> set[tuple[str, str]]:
        """What the text given to `query_table` or the like could name."""
        found = self.tokens() if reads_by_name(self.tokens()) else []
        texts = [replace(self, text=unquote(token.text)) for token in found if token.text[0] == "'"]
        tables = {("", name) for each in texts for name in each.names()}
        return tables.union(*(each._part_names() for each in texts))

    def _part_names(self) -> set[tuple[str, str]]:
        return {(graph.name, part.name) for graph, part in self.graph_parts()}

    def tokens(self) -> list[Token]:
        return list(_tokens_in(self.text))

    def names(self) -> frozenset[str]:
        """Every word and quoted name in it, in lower case."""
        return _names_in(self.text)

    def patched(self, patches: Iterable[tuple[int, int, str]]) -> "Sql":
        """The text with each (start, end, replacement) applied."""
        pieces: list[str] = []
        done = 0
        for start, end, replacement in sorted(set(patches)):
            pieces += self.text[done:start], replacement
            done = end
        return replace(self, text="".join([*pieces, self.text[done:]]))

    def graph_parts(self) -> Iterator[tuple[Token, Token]]:
        """The two names of each `g.edges` and `g.vertices`."""
        found = self.tokens()
        for graph, dot, part in zip(found, found[1:], found[2:], strict=False):
            if dot.text == "." and graph.name and part.name in GRAPH_PARTS:
                yield graph, part

    def reading(self, tables: Sequence[tuple[str, Iterable[str]]]) -> "Sql":
        """The SQL with each embedded query bound to the table, given with its columns, that will hold its rows."""
        patches, found = [], self.tokens()
        places = {token.text: index for index, token in enumerate(found)}
        for each, (table, columns) in zip(self.embedded, tables, strict=True):
            wanted = ", ".join(map(quote_name, list(columns)[: each.width])) if each.width else "*"
            at = places[each.placeholder]
            patches.append((found[at - 2].start, found[at].end, f"{wanted} FROM {table}"))
        return replace(self.patched(patches), embedded=())

    def conjuncts(self) -> list[tuple["Sql", "exp.Expr"]]:
        """Each condition that AND joins at the top level, with its tree. There are none if there is no tree."""
        from kq.grammar.sql_tree import conjuncts

        parts = conjuncts(self.tree) if self.tree is not None else ()
        return [
            (Sql(self.text[slice(*part.meta.get("extent", (0, None)))], self.span), part) for part in parts
        ]


def all_of(conditions: Sequence[Sql]) -> Sql:
    return Sql(" AND ".join(f"({each.text})" for each in conditions), conditions[0].span)


def reads_by_name(found: Sequence[Token]) -> bool:
    """Whether SQL may read a table whose name it gives as a value, so that its tree does not show the reader."""
    return any(
        before.text.lower() in (*_BEFORE_A_TABLE, "lateral")
        and call.name in _READ_BY_NAME
        and after.text == "("
        for before, call, after in zip(found, found[1:], found[2:], strict=False)
    )


def find_column(name: str, columns: Iterable[str]) -> str | None:
    """The column of that name in any letter case."""
    return next((column for column in columns if column.lower() == name.lower()), None)


def select_list(columns: Mapping[str, str]) -> str:
    """Each expression under its name."""
    return ", ".join(f"{value} AS {quote_name(name)}" for name, value in columns.items())


def quote_name(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def no_rows(columns: Mapping[str, str]) -> str:
    """A query with these columns, of DuckDB's types, and no rows."""
    nulls = (f"CAST(NULL AS {kind}) AS {quote_name(name)}" for name, kind in columns.items())
    return f"SELECT {', '.join(nulls)} LIMIT 0"


def literal(value: object) -> str:
    """SQL that means exactly this value. Raises TypeError if there is none."""
    match value:
        case None:
            return "NULL"
        case bool():
            return str(value).upper()
        case str() if "\0" in value:
            return "(" + " || chr(0) || ".join(map(literal, value.split("\0"))) + ")"
        case str():
            value.encode()  # DuckDB would take a lone surrogate for a wrong type of argument.
            return "'" + value.replace("'", "''") + "'"
        case numbers.Integral():
            return _signed(str(value))
        case Decimal() if value.is_finite():
            return _signed(f"{value:f}")  # With an exponent it would be a DOUBLE.
        case numbers.Real() | Decimal():
            number = float(value)
            if not math.isfinite(number):
                return f"CAST('{number}' AS DOUBLE)"
            # Without an exponent it would be a DECIMAL.
            return _signed(repr(number) if "e" in repr(number) else f"{number!r}e0")
        case datetime.datetime():
            return f"CAST('{value.isoformat(' ')}' AS {'TIMESTAMPTZ' if value.tzinfo else 'TIMESTAMP'})"
        case datetime.date():
            return f"CAST('{value.isoformat()}' AS DATE)"
        case datetime.timedelta():
            return f"to_microseconds({value // datetime.timedelta(microseconds=1)})"
        case (months, days, nanoseconds) if hasattr(value, "nanoseconds"):  # Arrow's interval is a tuple.
            return f"(to_months({months}) + to_days({days}) + to_microseconds({nanoseconds} // 1000))"
        case list() | tuple() | set() | frozenset() | range():
            return f"[{', '.join(map(literal, value))}]"
    raise TypeError(type(value).__name__)


def _signed(number: str) -> str:
    # Without brackets, `1-$x` would start a comment.
    return f"({number})" if number.startswith("-") else number
