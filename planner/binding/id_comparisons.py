"""Finds where SQL compares a vertex id with something. It imports sqlglot, which is slow to load."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import sqlglot
from sqlglot import exp
from sqlglot.optimizer.annotate_types import annotate_types
from sqlglot.optimizer.scope import Scope, traverse_scope

from kq.grammar.sql import RESULT, Sql, literal
from kq.grammar.sql_tree import with_known_functions
from kq.planner.binding.lineage import operands_kept, qualified
from kq.planner.plan.ids import id_space, integer_id
from kq.planner.plan.statistics import has_id_name, is_numeric_type

# A schema's and a table's name, to the table's columns with their DuckDB types, and those that hold ids.
Tables = Mapping[tuple[str, str], tuple[Mapping[str, str], Collection[str]]]

_NO_INTEGER = "0.5"
_OWN_TABLE = re.compile(rf"\b(?:{RESULT}|kq_rows_\d+)\.")  # Names that the user never wrote.
_ID_TYPES = ("BIGINT", "VARCHAR")
_RANGES = (exp.LT, exp.LTE, exp.GT, exp.GTE, exp.Between)
_EQUALITIES = (exp.EQ, exp.NEQ, exp.NullSafeEQ, exp.NullSafeNEQ, exp.Nullif)
_SEARCHES = (exp.Contains, exp.ArrayContains, exp.ArrayPosition)


class Comparison(NamedTuple):
    id: exp.Expr
    id_type: str  # BIGINT or VARCHAR.
    value: exp.Expr
    is_range: bool


def id_comparisons(tree: exp.Expr, tables: Tables) -> Iterator[Comparison]:
    """`tree` is a query, or an expression over the table RESULT if that is among the tables."""
    tree = with_known_functions(tree)
    if ("main", RESULT) in tables:
        tree = exp.select("*").from_(RESULT).where(exp.Paren(this=tree), copy=False)
    for node in _annotated(tree, tables).walk():
        for first, second in _pairs(node):
            for one, other in ((first, second), (second, first)):
                if id_type := _id_type(one):
                    yield Comparison(one, id_type, other, isinstance(node, _RANGES))


def retyped(query: Sql, found: Comparison, example: str | None) -> Iterator[tuple[int, int, str]]:
    """Patches that give a literal the id's type. `example` is an id that made the ids text."""
    value = found.value
    negative = isinstance(value, exp.Neg)
    digits = value.this.unnest() if negative else value
    is_literal = isinstance(digits, exp.Literal) and "start" in digits.meta
    start, end = (digits.meta["start"], digits.meta["end"] + 1) if is_literal else (0, 0)
    if found.id_type == "BIGINT":
        if is_literal and digits.is_string and not found.is_range:
            yield start, end, _NO_INTEGER if integer_id(digits.name) is None else f" {digits.name}"
    elif value.is_type(*exp.DataType.NUMERIC_TYPES):
        if found.is_range or not is_literal:
            raise query.span.error(*_mismatch(found, example))
        written = "-" * negative + query.text[start:end]
        yield query.text.rindex("-", 0, start) if negative else start, end, literal(written)


def _mismatch(found: Comparison, example: str | None) -> tuple[str, str]:
    """Why text ids cannot be compared with this number, and what to write instead."""
    ids, value = _shown(found.id), _shown(found.value)
    because = f", because of the id {example!r}" if example is not None else ""
    space = id_space(example)
    if found.is_range:
        ids = found.id.output_name or ids
        number = f"split_part({ids}, ':', 2)" if space else ids
        return (
            f"The values of {ids} are text{because}, so they have no numeric range",
            f"Compare with text in quotes, or use TRY_CAST({number} AS BIGINT).",
        )
    return (
        f"The ids in {ids} are text{because}, but {value} is a number",
        f"Put the id's space before it, as in {literal(space + ':')} || {value}."
        if space
        else f"Compare with CAST({value} AS VARCHAR), so that 7 does not match 007.",
    )


def _shown(node: exp.Expr) -> str:
    """A subquery is named by what it selects, which is also where a cast belongs."""
    selected = getattr(node, "selects", None)
    text = (selected[0].unalias() if selected else node).sql("duckdb").replace('"', "")
    return _OWN_TABLE.sub("", text)


def _annotated(tree: exp.Expr, tables: Tables) -> exp.Expr:
    """The tree with its types, and with an `id_type` noted on each column that holds ids."""
    simplified = {
        table: {name: _simplified(kind) for name, kind in columns.items()}
        for table, (columns, _) in tables.items()
    }
    try:
        tree, schema = qualified(tree, simplified)
        tree = annotate_types(tree, schema=schema, dialect="duckdb")
        # Inner scopes come first, so a name is followed through any number of them.
        for scope in traverse_scope(tree):
            for column in scope.columns:
                column.meta["id_type"] = _column_id_type(column, scope, tables)
    except (sqlglot.errors.SqlglotError, RecursionError):
        # DuckDB says what is wrong with it, if anything is.
        return exp.Null()
    return tree


def _column_id_type(column: exp.Column, scope: Scope, tables: Tables) -> str | None:
    source = scope.sources.get(column.table)
    if isinstance(source, exp.Table) and (source.db, source.name) in tables:
        _, ids = tables[source.db, source.name]
        return _own_id_type(column) if column.name in map(str.lower, ids) else None
    if source is None and scope.parent:
        return _column_id_type(column, scope.parent, tables)
    if (
        isinstance(source, Scope)
        and isinstance(source.expression, exp.Query)
        and not has_id_name(column.name)
    ):
        named = (each for each in source.expression.selects if each.output_name == column.name)
        return _id_type(next(named, None))
    return _own_id_type(column) if has_id_name(column.name) else None


def _own_id_type(column: exp.Column) -> str | None:
    kind = column.type
    if kind and kind.is_type("array"):
        kind = next(iter(kind.expressions), None)
    if not kind:
        return None
    return (
        "VARCHAR" if kind.is_type(*exp.DataType.TEXT_TYPES) else "BIGINT" if kind.is_type("bigint") else None
    )


def _simplified(kind: str) -> str:
    if kind.removesuffix("[]") in _ID_TYPES:
        return kind
    return "DOUBLE" if is_numeric_type(kind) else "UNKNOWN"


def _id_type(node: exp.Expr | None) -> str | None:
    """The type of the ids that an expression gives, alone or in a list. None if it gives anything else."""
    if isinstance(node, exp.Column):
        noted: str | None = node.meta.get("id_type", _own_id_type(node) if has_id_name(node.name) else None)
        return noted
    return next(filter(None, map(_id_type, operands_kept(node))), None)


def _pairs(node: exp.Expr) -> Iterator[tuple[exp.Expr, exp.Expr]]:
    """The values that a node compares."""
    others: list[exp.Expr] = []
    if isinstance(node, exp.In):
        others = [*filter(None, map(node.args.get, ("field", "query"))), *node.expressions]
    elif isinstance(node, exp.Between):
        others = [node.args["low"], node.args["high"]]
    elif isinstance(node, exp.Case) and node.this:
        others = [branch.this for branch in node.args["ifs"]]
    elif isinstance(node, (*_EQUALITIES, *_RANGES, *_SEARCHES)) and node.expression:
        others = [node.expression]
    for other in others:
        yield from _matched(node.this, other)


def _matched(first: exp.Expr, second: exp.Expr) -> Iterator[tuple[exp.Expr, exp.Expr]]:
    """Rows are compared field by field, and a list member by member."""
    first, second = _bare(first), _bare(second)
    if isinstance(first, exp.Tuple) and isinstance(second, exp.Tuple):
        for fields in zip(first.expressions, second.expressions, strict=False):
            yield from _matched(*fields)
    elif isinstance(second, exp.Array):
        for member in second.expressions:
            yield from _matched(first, member)
    elif isinstance(first, exp.Array):
        yield from _matched(second, first)
    else:
        yield first, second


def _bare(node: exp.Expr) -> exp.Expr:
    while isinstance(node, (exp.Paren, exp.Any, exp.All)):
        node = node.this
    return node
