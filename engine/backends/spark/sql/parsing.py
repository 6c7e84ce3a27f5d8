"""Checks on the syntax tree, and the error for SQL that cannot be translated."""

from sqlglot import exp

from kq.grammar.functions import Trait, has_trait
from kq.grammar.sql import Sql

_COMPARISONS = (exp.EQ, exp.NEQ, exp.LT, exp.LTE, exp.GT, exp.GTE)
# How tightly DuckDB binds each operator, loosest first. sqlglot's parser differs in places.
_LEVELS: tuple[tuple[type[exp.Expr], ...], ...] = (
    (exp.Or,),
    (exp.And,),
    (exp.Not,),
    (exp.Is, exp.NullSafeEQ, exp.NullSafeNEQ),
    _COMPARISONS,
    (exp.Between, exp.In, exp.Like, exp.ILike),
    (exp.DPipe,),
    (exp.Add, exp.Sub),
    (exp.Mul, exp.Div, exp.IntDiv, exp.Mod),
    (exp.Pow,),
    (exp.Neg,),
)
_PRECEDENCE: dict[type, int] = {kind: level for level, kinds in enumerate(_LEVELS) for kind in kinds}


class UnsupportedSql(Exception):
    """SQL with no exact translation. The message completes the phrase "Spark cannot run …"."""


def checked_tree(sql: Sql) -> exp.Expr:
    if sql.tree is None:
        raise UnsupportedSql("this syntax")
    sql.tree.meta["text"] = sql.text
    return sql.tree


def extent(node: exp.Expr) -> tuple[int, int]:
    """Where a node stands in the text."""
    if found := node.meta.get("extent"):
        return found[0], found[1]
    if "start" in node.meta and isinstance(node, exp.Identifier | exp.Literal):
        return node.meta["start"], node.meta["end"] + 1
    if isinstance(node, exp.Column):
        return extent(node.parts[0])[0], extent(node.this)[1]
    if isinstance(node, exp.Binary) and type(node) in _PRECEDENCE:
        return extent(node.this)[0], extent(node.expression)[1]
    raise UnsupportedSql(excerpt(node))


def check_grouping(node: exp.Expr) -> None:
    """Reject an operator whose operands DuckDB would have grouped differently."""
    level = _PRECEDENCE.get(type(node))
    if level is None:
        return
    for side in ("this", "expression", "low", "high"):
        inner = _PRECEDENCE.get(type(node.args.get(side)), len(_LEVELS))
        if inner < level or (inner == level and side != "this"):
            raise UnsupportedSql(f"{excerpt(node)} without brackets that show its grouping")


def is_aggregate(node: exp.Expr) -> bool:
    return isinstance(node, exp.Filter) or (
        isinstance(node, exp.Anonymous) and has_trait(node.name, Trait.AGGREGATE)
    )


def excerpt(node: exp.Expr) -> str:
    text = node.sql("duckdb", comments=False, normalize_functions=False)
    return text if len(text) <= 60 else text[:59] + "…"


def expect_only(node: exp.Expr, *known: str) -> None:
    """Reject a node with arguments other than `known`, which its translation would silently drop."""
    for name, part in node.args.items():
        if part and name not in known:
            first = part[0] if isinstance(part, list) else part
            raise UnsupportedSql(excerpt(first if isinstance(first, exp.Expr) else node).strip())
