"""Helpers for the clauses of SELECT: GROUP BY, ORDER BY, QUALIFY, LIMIT and OFFSET."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlglot import exp

from kq.engine.backends.spark.sql.expressions import ExpressionTranslator
from kq.engine.backends.spark.sql.keys import SortKey
from kq.engine.backends.spark.sql.parsing import UnsupportedSql, excerpt, expect_only, is_aggregate
from kq.engine.backends.spark.sql.scopes import Scope
from kq.engine.backends.spark.sql.values import Value
from kq.grammar.names import fold_case

# Spark's top-k sort preallocates twice the limit, so larger limits use row_number instead.
LARGE_LIMIT = 1_000_000


class SelectItem(NamedTuple):
    name: str
    value: Value
    is_aggregate: bool = False
    is_aliased: bool = False
    node: exp.Expr | None = None


def order_and_limit(rows: str, keys: Sequence[SortKey], limit: int | None, offset: int) -> str:
    """A FROM item followed by its ORDER BY, LIMIT and OFFSET."""
    order = f" ORDER BY {', '.join(map(str, keys))}" if keys else ""
    if keys and (offset + limit > LARGE_LIMIT if limit is not None else offset):
        end = "" if limit is None else f" AND kq_position <= {offset + limit}"
        numbered = f"(SELECT *, row_number() OVER ({order}) AS kq_position FROM {rows})"
        return f"{numbered} WHERE kq_position > {offset}{end} ORDER BY kq_position"
    return (
        rows + order + ("" if limit is None else f" LIMIT {limit}") + (f" OFFSET {offset}" if offset else "")
    )


def is_unnest(item: exp.Expr) -> bool:
    inner = item.unalias()
    return isinstance(inner, exp.Unnest) or (
        isinstance(inner, exp.Anonymous) and inner.name.lower() == "unnest"
    )


def has_aggregate(node: exp.Expr) -> bool:
    return any(map(is_aggregate, node.walk(prune=lambda inner: isinstance(inner, exp.Query))))


def is_scan(node: exp.Expr, items: Sequence[SelectItem]) -> bool:
    """Whether a query reads one table and keeps its row order."""
    source = node.args.get("from_")
    reshaped = any(node.args.get(clause) for clause in ("joins", "group", "having", "distinct"))
    aggregates = any(item.is_aggregate for item in items) or any(map(is_unnest, node.expressions))
    return bool(source and isinstance(source.this, exp.Table) and not reshaped and not aggregates)


def order_by_positions(node: exp.Expr, items: Sequence[SelectItem]) -> list[int]:
    """The positions in the select list that an ORDER BY term refers to. Empty for an expression."""
    node = node.unnest() if isinstance(node, exp.Paren) else node
    if isinstance(node, exp.Literal) and node.is_int:
        return [int(node.name) - 1]
    if not isinstance(node, exp.Column | exp.Var) or node.text("table"):
        return []
    if node.sql().upper() == "ALL":
        return list(range(len(items)))
    named = [at for at, item in enumerate(items) if fold_case(item.name) == fold_case(node.name)]
    named = [at for at in named if items[at].is_aliased] or named
    if len({items[at].value for at in named}) > 1:
        raise UnsupportedSql(f"ORDER BY {excerpt(node)}, which names several columns")
    return named[:1]


def group_keys(
    node: exp.Select, items: Sequence[SelectItem], expressions: ExpressionTranslator
) -> list[SelectItem]:
    group = node.args.get("group")
    if not group:
        return []
    expect_only(group, "expressions", "all")
    keys = [
        item for item in items if group.args.get("all") and not (item.is_aggregate or item.value.constant)
    ]
    for term in group.expressions:
        term = term.unnest() if isinstance(term, exp.Paren) else term
        is_position = isinstance(term, exp.Literal) and term.is_int
        keys.append(
            items[int(term.name) - 1] if is_position else SelectItem("", expressions.value(term), node=term)
        )
    return keys


def reject_ambiguous_aliases(clause: exp.Expr, scope: Scope) -> None:
    columns = {fold_case(column.name) for column in scope.columns}
    for node in clause.find_all(exp.Column):
        alias = None if node.table else scope.aliases.get(fold_case(node.name))
        if alias and fold_case(node.name) in columns and alias != node:
            raise UnsupportedSql(f"QUALIFY with {excerpt(node)}, which is both a column and an alias")
