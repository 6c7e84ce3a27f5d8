"""SQL's arithmetic over NumPy arrays, which is several times as fast as a query for each round.

It knows a few operators, on BIGINT, DOUBLE and BOOLEAN. It raises `Unsure` for anything else, and wherever
DuckDB might answer otherwise, as on overflow.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from sqlglot import exp

from kq.udfs.runtime.arrays import Array

DTYPES: dict[str, Any] = {"BIGINT": np.int64, "DOUBLE": np.float64, "BOOLEAN": np.bool_}

_ARITHMETIC = {exp.Add: np.add, exp.Sub: np.subtract, exp.Mul: np.multiply}
_COMPARISONS = {
    exp.EQ: np.equal,
    exp.NEQ: np.not_equal,
    exp.LT: np.less,
    exp.LTE: np.less_equal,
    exp.GT: np.greater,
    exp.GTE: np.greater_equal,
}
_REAL_FUNCTIONS = {"sqrt": np.sqrt, "exp": np.exp, "ln": np.log, "tanh": np.tanh, "pow": np.power}
# NaN is the greatest number.
_EXTREMES = {"least": np.fmin, "greatest": np.maximum}
_AGGREGATES = ("count", "sum", "avg", "min", "max", "bool_and", "bool_or")
_TRUE, _FALSE = np.array(True), np.array(False)


class Unsure(Exception):
    pass


class Vector(NamedTuple):
    """A column, or with no dimensions one value for all its rows. Where `valid` is false it is NULL."""

    values: Array
    valid: Array | None = None

    @property
    def known(self) -> Array:
        return _TRUE if self.valid is None else self.valid

    @property
    def holds(self) -> Array:
        """Where it is TRUE."""
        if self.values.dtype != np.bool_:
            raise Unsure
        return self.values if self.valid is None else self.values & self.valid

    def spread(self, size: int) -> "Vector":
        """With a value for each row, and no mask unless one is NULL."""
        valid = None if self.valid is None or self.valid.all() else self.valid
        values = self.values if self.values.ndim else np.full(size, self.values)
        return Vector(values, valid if valid is None or valid.ndim else np.full(size, valid))

    def cast(self, kind: str) -> "Vector":
        if kind not in DTYPES or not np.can_cast(self.values.dtype, DTYPES[kind]):
            raise Unsure
        return Vector(self.values.astype(DTYPES[kind], copy=False), self.valid)


def magnitude(values: Array) -> int:
    """The greatest absolute value of some integers."""
    return max(int(values.max(initial=0)), -int(values.min(initial=0)))


def differ(a: Vector, b: Vector) -> Array:
    """IS DISTINCT FROM."""
    unequal: Array = a.values != b.values
    if a.values.dtype == np.float64 and np.isnan(a.values.max(initial=0)):
        unequal = unequal & ~(np.isnan(a.values) & np.isnan(b.values))
    if a.valid is None and b.valid is None:
        return unequal
    distinct: Array = (a.known != b.known) | (unequal & a.known)
    return distinct


def evaluate(tree: exp.Expr, columns: Mapping[str, object], size: int) -> Vector:
    """`columns` are by their names in lower case. An aggregate runs over their `size` rows."""
    with np.errstate(all="ignore"):
        return _Evaluator(columns, size).value(tree)


class _Evaluator:
    def __init__(self, columns: Mapping[str, object], size: int) -> None:
        self._columns, self._size = columns, size

    def value(self, node: exp.Expr) -> Vector:
        match node:
            case exp.Paren():
                return self.value(node.this)
            case exp.Column() if not node.table:
                if isinstance(column := self._columns.get(node.name.lower()), Vector):
                    return column
            case exp.Literal() if node.is_int and int(node.name) < 2**63:
                return Vector(np.array(int(node.name), np.int64))
            case exp.Literal() if not node.is_string and "e" in node.name.lower():
                return Vector(np.array(float(node.name)))
            case exp.Boolean():
                return Vector(np.array(node.this))
            case exp.Null():
                return Vector(_FALSE, _FALSE)
            case exp.Cast() if node.to.is_type("double", "bigint"):
                return self.value(node.this).cast(node.to.sql("duckdb"))
            case exp.Neg():
                return _arithmetic(np.multiply, Vector(np.array(-1)), self.value(node.this))
            case exp.Not():
                inner = self.value(node.this)
                return Vector(~inner.holds, inner.valid)
            case exp.Is() if isinstance(node.expression, exp.Null):
                known = self.value(node.this).known
                return Vector(known if node.args.get("negate") else ~known)
            case exp.Case() if not node.this:
                return self._case(node.args["ifs"], node.args.get("default"))
            case exp.If():
                return self._case([node], node.args.get("false"))
            case exp.Filter() if isinstance(node.this, exp.Anonymous):
                return self._aggregate(node.this, self.value(node.expression.this).holds)
            case exp.Anonymous() if node.name.lower() in _AGGREGATES:
                return self._aggregate(node, _TRUE)
            case exp.Anonymous():
                return _function(node.name.lower(), [self.value(each) for each in node.expressions])
            case exp.Binary() if type(node) in (*_ARITHMETIC, *_COMPARISONS, exp.Div, exp.And, exp.Or):
                # DuckDB groups `a = b IS NULL` and `a = b < c` otherwise than sqlglot does.
                if type(node) not in (exp.And, exp.Or) and any(map(_is_test, node.iter_expressions())):
                    raise Unsure
                return _binary(type(node), self.value(node.this), self.value(node.expression))
        raise Unsure

    def _case(self, branches: Sequence[exp.Expr], default: exp.Expr | None) -> Vector:
        result = self.value(default or exp.Null())
        for branch in reversed(branches):
            result = _chosen(self.value(branch.this).holds, self.value(branch.args["true"]), result)
        return result

    def _aggregate(self, call: exp.Anonymous, kept: Array) -> Vector:
        name = call.name.lower()
        if name not in _AGGREGATES or len(call.expressions) != 1:
            raise Unsure
        [argument] = call.expressions
        column = Vector(_TRUE) if isinstance(argument, exp.Star) else self.value(argument)
        kept = kept if column.valid is None else kept & column.valid
        values = np.broadcast_to(column.values, self._size)
        values = values[kept] if kept.ndim else values[: self._size if kept else 0]
        if name == "count":
            return Vector(np.array(len(values), np.int64))
        if name in ("sum", "avg") and values.dtype == np.int64 and magnitude(values) * len(values) >= 2**53:
            raise Unsure
        if name in ("sum", "avg"):
            total = values.sum() if name == "sum" else values.sum() / np.float64(len(values))
        else:
            extreme = np.fmin if name in ("min", "bool_and") else np.maximum
            total = extreme.reduce(values) if len(values) else values.dtype.type(0)
        return Vector(np.asarray(total), None if len(values) else _FALSE)


def _is_test(node: exp.Expr) -> bool:
    return isinstance(node, exp.Predicate | exp.Not)


def _both(a: Vector, b: Vector) -> Array | None:
    return a.valid if b.valid is None else b.valid if a.valid is None else a.valid & b.valid


def _binary(kind: Any, a: Vector, b: Vector) -> Vector:
    if kind in _ARITHMETIC:
        return _arithmetic(_ARITHMETIC[kind], a, b)
    if kind is exp.Div:
        return Vector(np.asarray(np.divide(a.values, b.values, dtype=np.float64)), _both(a, b))
    if kind in _COMPARISONS:
        if any(each.dtype == np.float64 and np.isnan(each.max(initial=0)) for each in (a.values, b.values)):
            raise Unsure
        return Vector(np.asarray(_COMPARISONS[kind](a.values, b.values)), _both(a, b))
    holds, valid = a.holds | b.holds if kind is exp.Or else a.holds & b.holds, _both(a, b)
    if valid is not None:
        valid = valid | (holds if kind is exp.Or else (a.known & ~a.values) | (b.known & ~b.values))
    return Vector(np.asarray(holds), valid)


def _arithmetic(operation: Callable[..., Any], a: Vector, b: Vector) -> Vector:
    if np.result_type(a.values.dtype, b.values.dtype) == np.float64:
        return Vector(np.asarray(operation(a.values, b.values)), _both(a, b))
    x, y = magnitude(a.values), magnitude(b.values)
    if (x * y if operation is np.multiply else x + y) >= 2**63:
        raise Unsure
    return Vector(np.asarray(operation(a.values, b.values, dtype=np.int64)), _both(a, b))


def _chosen(condition: Array, a: Vector, b: Vector) -> Vector:
    valid = None if a.valid is None and b.valid is None else np.where(condition, a.known, b.known)
    return Vector(np.where(condition, a.values, b.values), valid)


def _first_known(a: Vector, b: Vector) -> Vector:
    if a.valid is None:
        return Vector(a.values.astype(np.result_type(a.values.dtype, b.values.dtype), copy=False))
    return Vector(np.where(a.valid, a.values, b.values), None if b.valid is None else a.valid | b.valid)


def _function(name: str, arguments: list[Vector]) -> Vector:
    def extreme(a: Vector, b: Vector) -> Vector:
        """It passes over NULL."""
        a, b = _first_known(a, b), _first_known(b, a)
        return Vector(np.asarray(_EXTREMES[name](a.values, b.values)), a.valid)

    if name in _EXTREMES or name == "coalesce":
        return reduce(extreme if name in _EXTREMES else _first_known, arguments)
    if name == "abs":
        [x] = arguments
        if x.values.dtype == np.float64 or magnitude(x.values) < 2**63:
            return Vector(np.asarray(np.abs(x.values)), x.valid)
    elif name in _REAL_FUNCTIONS:
        values = _REAL_FUNCTIONS[name](*(each.values for each in arguments), dtype=np.float64)
        result = Vector(np.asarray(values), _both(arguments[0], arguments[-1]))
        if (np.isfinite(values) | ~result.known).all():
            return result
    raise Unsure
