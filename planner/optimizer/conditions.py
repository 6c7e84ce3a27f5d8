"""What the rules can tell from the syntax tree of a condition. It imports sqlglot, which is slow to load."""

import sys
from collections.abc import Collection
from decimal import Decimal
from typing import NamedTuple

from sqlglot import exp

from kq.grammar.functions import Trait, has_trait
from kq.grammar.sql import RESULT

# These may differ between two runs, or read a column without naming it.
_OPAQUE_NODES = (exp.TableSample, exp.Columns, exp.PositionalColumn)
_LARGEST_BOUND = 1e300


class Bound(NamedTuple):
    value: Decimal
    strict: bool
    is_whole_condition: bool  # Whether the condition sets no bound on the other side.

    def as_float(self, outward: int = 0) -> float:
        """`outward` is 1 or -1 for a bound that must not fall short on that side.

        DuckDB makes a float of a long decimal in two steps, and so may land beside the nearest one.
        """
        nearest = max(-_LARGEST_BOUND, min(float(self.value), _LARGEST_BOUND))
        is_long = len(self.value.as_tuple().digits) > sys.float_info.dig
        return nearest + outward * is_long * abs(nearest) * 1e-15

    def greatest_integer(self) -> float:
        """No whole number above this passes. A fraction too small for a float still counts."""
        bound = self.as_float()
        return max(0, bound - 1) if self.strict and bound.is_integer() and bound >= self.value else bound


def column_name(node: exp.Expr | None) -> str | None:
    """The name in lower case, if the expression is a bare column."""
    node = node.unnest() if isinstance(node, exp.Paren) else node
    return node.name.lower() if isinstance(node, exp.Column) and not node.table else None


def columns_read(condition: exp.Expr, columns: Collection[str]) -> set[str] | None:
    """Those of the columns that decide it, in lower case. None if it may come out otherwise another time."""
    named = set()
    for node in condition.walk():
        if isinstance(node, _OPAQUE_NODES):
            return None
        if isinstance(node, exp.Anonymous) and (
            has_trait(node.name, Trait.VOLATILE) or node.name.lower() in ("columns", "query")
        ):
            return None
        if isinstance(node, exp.Identifier):
            named.add(node.name.lower())
    return None if RESULT in named else named & set(map(str.lower, columns))


def upper_bound(condition: exp.Expr, column: str) -> Bound | None:
    """The number that the condition keeps the column at or below."""
    return _bound(condition, column, is_upper=True)


def lower_bound(condition: exp.Expr, column: str) -> Bound | None:
    return _bound(condition, column, is_upper=False)


def _bound(condition: exp.Expr, column: str, is_upper: bool) -> Bound | None:
    node = condition.unnest() if isinstance(condition, exp.Paren) else condition
    if isinstance(node, exp.Between) and not node.args.get("symmetric"):
        sides = [(node.args["low"], node.this), (node.this, node.args["high"])]
    elif isinstance(node, exp.EQ):
        sides = [(node.this, node.expression), (node.expression, node.this)]
    elif isinstance(node, exp.LT | exp.LTE):
        sides = [(node.this, node.expression)]
    elif isinstance(node, exp.GT | exp.GTE):
        sides = [(node.expression, node.this)]
    else:
        return None
    for lesser, greater in sides:
        bounded, number = (lesser, greater) if is_upper else (greater, lesser)
        if column_name(bounded) == column and isinstance(number, exp.Literal) and number.is_number:
            return Bound(Decimal(number.name), isinstance(node, exp.LT | exp.GT), len(sides) == 1)
    return None
