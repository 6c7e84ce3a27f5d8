"""Follows a query's columns back to the stored columns whose values they carry. It imports sqlglot."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import sqlglot
from sqlglot import exp
from sqlglot.optimizer.qualify import qualify
from sqlglot.optimizer.scope import Scope, traverse_scope

from kq.grammar.sql_tree import with_known_functions

# Each of these gives back its first argument, or picks from it, or lists it.
_KEEP_THEIR_ARGUMENT = (
    *(exp.Alias, exp.Paren, exp.Subquery, exp.Any, exp.All, exp.Window, exp.Filter, exp.Order, exp.Nullif),
    *(exp.Min, exp.Max, exp.ArgMin, exp.ArgMax, exp.AnyValue, exp.First, exp.Last, exp.IgnoreNulls),
    *(exp.Lag, exp.Lead, exp.FirstValue, exp.LastValue, exp.ArrayAgg, exp.Explode, exp.Bracket),
    *(exp.NthValue, exp.Mode, exp.ArraySort, exp.ArrayDistinct, exp.ArraySlice, exp.ArrayReverse),
    *(exp.ArrayMin, exp.ArrayMax),
)
# sqlglot has no nodes for these.
_CALLS_THAT_KEEP_THE_FIRST = (
    "list_reverse",
    "list_extract",
    "list_element",
    "list_first",
    "list_last",
    "arbitrary",
)
_KEEP_ANY_ARGUMENT = (
    *(exp.Least, exp.Greatest, exp.Coalesce, exp.Array, exp.Distinct, exp.List, exp.Unnest, exp.ArrayConcat),
)


class StoredColumn(NamedTuple):
    graph: str  # "main" for a table.
    table: str
    name: str


def operands_kept(node: exp.Expr | None) -> list[exp.Expr]:
    """The operands whose values an expression passes on unchanged, alone or in a list."""
    choices: list[exp.Expr | None] = []
    if isinstance(node, _KEEP_THEIR_ARGUMENT):
        choices = [node.this]
    elif isinstance(node, _KEEP_ANY_ARGUMENT):
        choices = [node.this, *node.expressions]
    elif isinstance(node, exp.Anonymous) and node.name.lower() in _CALLS_THAT_KEEP_THE_FIRST:
        choices = [*node.expressions[:1]]
    elif isinstance(node, exp.SetOperation):
        choices = [node.left, node.right]
    elif isinstance(node, exp.Query):
        choices = [*node.selects[:1]]
    elif isinstance(node, exp.Case):
        choices = [*node.args["ifs"], node.args.get("default")]
    elif isinstance(node, exp.If):
        choices = [node.args.get("true"), node.args.get("false")]
    return [choice for choice in choices if isinstance(choice, exp.Expr)]


def qualified(
    tree: exp.Expr, tables: Mapping[tuple[str, str], Mapping[str, str]]
) -> tuple[exp.Expr, sqlglot.Schema]:
    """The tree with a table before each column, and the schema. It changes the tree."""
    nested: dict[str, Any] = {}
    for (graph, table), columns in tables.items():
        nested.setdefault(graph, {})[table] = columns
    schema = sqlglot.MappingSchema(nested, dialect="duckdb")
    return qualify(tree, dialect="duckdb", db="main", schema=schema, validate_qualify_columns=False), schema


def trace_columns(
    query: exp.Expr, tables: Mapping[tuple[str, str], Sequence[str]], names: Sequence[str]
) -> list[list[StoredColumn] | None]:
    """The sources of each result column, or None for one that cannot be traced.

    `tables` gives the columns of each stored table, and `names` are the result's, as DuckDB gave them.
    """
    untyped = {table: dict.fromkeys(columns, "UNKNOWN") for table, columns in tables.items()}
    try:
        tree, _ = qualified(with_known_functions(query), untyped)
        if not isinstance(tree, exp.Query) or any(map(_is_column_pattern, tree.walk())):
            return [None] * len(names)
        tracer = _Tracer(traverse_scope(tree), tables)
        outputs = tree.named_selects
        return [
            None
            if (at := _position(name, position, outputs, len(names))) is None
            else tracer.output(tree, at)
            for position, name in enumerate(names)
        ]
    except (sqlglot.errors.SqlglotError, RecursionError):
        return [None] * len(names)


def _is_column_pattern(node: exp.Expr) -> bool:
    """DuckDB's COLUMNS(…), which sqlglot does not expand."""
    return isinstance(node, exp.Columns) or (
        isinstance(node, exp.Anonymous) and node.name.lower() == "columns"
    )


def _position(name: str, position: int, outputs: Sequence[str], width: int) -> int | None:
    """sqlglot names a computed column in its own way, and may expand a star in another order."""
    if outputs.count(name.lower()) == 1:
        return outputs.index(name.lower())
    return position if len(outputs) == width and "*" not in outputs else None


class _Tracer:
    def __init__(self, scopes: Sequence[Scope], tables: Mapping[tuple[str, str], Sequence[str]]) -> None:
        self._tables = tables
        # Inner scopes come first, and an outer one lists their correlated columns too.
        self._scopes = {id(column): scope for scope in reversed(scopes) for column in scope.columns}
        self._open: set[tuple[int, int]] = set()  # A recursive query leads back to itself.

    def output(self, query: exp.Expr, position: int) -> list[StoredColumn]:
        query, key = query.unnest(), (id(query), position)
        if key in self._open or not isinstance(query, exp.Query) or position >= len(query.selects):
            return []
        self._open.add(key)
        if isinstance(query, exp.SetOperation):
            name, right = query.named_selects[position], query.right.named_selects
            other = (
                (right.index(name) if name in right else len(right))
                if query.args.get("by_name")
                else position
            )
            found = self.output(query.left, position) + self.output(query.right, other)
        else:
            found = list(self._sources(query.selects[position]))
        self._open.remove(key)
        return found

    def _sources(self, node: exp.Expr) -> Iterator[StoredColumn]:
        if not isinstance(node, exp.Column):
            for operand in operands_kept(node):
                yield from self._sources(operand)
            return
        scope = self._scopes.get(id(node))
        while scope and node.table not in scope.sources:
            scope = scope.parent
        source = scope.sources[node.table] if scope else None
        if isinstance(source, exp.Table):
            stored = self._tables.get((source.db, source.name), ())
            renamed = dict(zip(source.alias_column_names, stored, strict=False))
            yield StoredColumn(source.db, source.name, renamed.get(node.name, node.name).lower())
        elif isinstance(source, Scope) and isinstance(query := source.expression, exp.Query):
            if node.name in query.named_selects:
                yield from self.output(query, query.named_selects.index(node.name))
        elif isinstance(source, Scope):
            yield from self._sources(source.expression)
