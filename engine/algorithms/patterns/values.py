"""Formulas as arrays for the kernels, where their types and sizes make the result the same as SQL's."""

import re
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from kq.engine.algorithms.patterns.keys import comparable_keys, nulls_of
from kq.engine.algorithms.patterns.relations import text_of
from kq.engine.algorithms.patterns.selecting import ElementFinder
from kq.engine.io.arrays import to_numpy
from kq.errors import Error
from kq.grammar.sql import no_rows
from kq.planner.plan.patterns.formulas import Formula, Operation
from kq.planner.plan.patterns.logical import LENGTH, Expression, attribute_of, variable_of
from kq.planner.plan.patterns.sizes import Elements
from kq.udfs.patterns.columns import NULL_KEY
from kq.udfs.patterns.digits import Digits
from kq.udfs.patterns.reductions import Arithmetic, Operand
from kq.udfs.runtime.arrays import Array, Floats

_SUM_TYPES = {
    r"U?(TINYINT|SMALLINT|INTEGER|BIGINT)|HUGEINT": "HUGEINT",
    r"FLOAT|DOUBLE": "DOUBLE",
    r"DECIMAL\(\d+,(\d+)\)": r"DECIMAL(38,\1)",
}
_FUNCTIONS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
# A weighted count has room for about this many bits of weights.
_USUAL_BITS, _MOST_PASSES = 30, 1000
_EXACT_FLOATS, _LARGEST_FLOAT = 2**53, 1e280


class Numbers(NamedTuple):
    """Some values are these times `unit`, with 0 for NULL."""

    values: Array
    unit: Fraction


class Monomial(NamedTuple):
    coefficient: Fraction
    operands: tuple[Expression, ...]


class _Size(NamedTuple):
    """The type of a formula, and a bound on its values."""

    kind: str  # "integer", "decimal" or "double".
    digits: int  # The bits of an integer, or a decimal's places.
    most: float


class Evaluator:
    """It implements the planner's `Values`."""

    def __init__(self, finder: ElementFinder) -> None:
        self._finder = finder

    def sum_type(self, value: Expression, elements: Elements) -> str | None:
        types = {column: self._column_type(column, elements) for column in value.columns}
        if not (all(types.values()) and value.is_cheap):
            return None
        kind, index = types.get(value.column, ""), self._finder.index
        if not kind:
            with suppress(Error), index.cursor([value.sql]) as cursor:
                [kind] = cursor.columns(
                    f"SELECT {text_of(value)} FROM ({no_rows(types or {'kq': 'BIGINT'})})"
                ).values()
        found = ((re.fullmatch(pattern, kind), wide) for pattern, wide in _SUM_TYPES.items())
        return next((match.expand(wide) for match, wide in found if match), None)

    def passes(self, formula: Formula, elements: Elements) -> int | None:
        if self._size(formula, elements) is None:
            return None
        passes = 0
        for _, operands in self.monomials(formula, elements):
            bits = max(1, _USUAL_BITS // max(1, len(operands)))
            passes += int(
                np.prod([Digits(self.numbers(each, elements).values).count(bits) for each in operands])
            )
        return passes if passes <= _MOST_PASSES else None

    def can_order(self, formula: Formula, elements: Elements) -> bool:
        if isinstance(formula, Operation):
            return self._size(formula, elements, as_floats=True) is not None
        values = self._values(formula, elements)
        return values is not None and _keys(values) is not None

    def is_never_null(self, value: Expression, elements: Elements) -> bool:
        if value.column in elements:
            return True
        values = self._values(value, elements) if value.only_variable in elements else None
        return values is not None and not values.null_count

    def in_order(self, formula: Formula, elements: Elements) -> Operand | Arithmetic:
        """Floats in the order of its values, if `can_order`."""
        if isinstance(formula, Operation):
            return self._as_floats(formula, elements)
        values = self._values(formula, elements)
        keys = None if values is None else _keys(values)
        assert keys is not None
        return Operand(min(formula.variables), keys)

    def numbers(self, operand: Expression, elements: Elements) -> Numbers:
        values = self._values(operand, elements)
        numbers = None if values is None else _numbers(values)
        assert numbers is not None
        return numbers

    def monomials(self, formula: Formula, elements: Elements) -> list[Monomial]:
        """The formula multiplied out."""
        if not isinstance(formula, Operation):
            if formula.variables:
                return [Monomial(Fraction(1), (formula,))]
            values, unit = self.numbers(formula, elements)
            return [Monomial(Fraction(values[0].item()) * unit, ())]
        left, right = self.monomials(formula.left, elements), self.monomials(formula.right, elements)
        if formula.operator in "+-":
            return left + [Monomial(a if formula.operator == "+" else -a, rest) for a, rest in right]
        power = 1 if formula.operator == "*" else -1
        return [Monomial(a * b**power, first + second) for a, first in left for b, second in right]

    def _as_floats(self, formula: Formula, elements: Elements) -> Operand | Arithmetic:
        if isinstance(formula, Operation):
            sides = (self._as_floats(each, elements) for each in (formula.left, formula.right))
            return Arithmetic(_FUNCTIONS[formula.operator], *sides)
        values, unit = self.numbers(formula, elements)
        stored = self._values(formula, elements)
        assert stored is not None
        return Operand(
            min(formula.variables, default=""), np.where(nulls_of(stored), np.nan, values / unit.denominator)
        )

    def _size(
        self, formula: Formula, elements: Elements, *, as_floats: bool = False, depth: int = 0
    ) -> _Size | None:
        """None if SQL could overflow on it, or with `as_floats` if doubles would give another value."""
        if not isinstance(formula, Operation):
            size = self._operand_size(formula, elements, is_alone=not depth)
        else:
            sides = formula.left, formula.right
            left, right = (self._size(each, elements, as_floats=as_floats, depth=depth + 1) for each in sides)
            size = left and right and _combined(formula.operator, left, right)
        if size is None:
            return None
        if size.kind == "double":
            return size if size.most < _LARGEST_FLOAT else None
        is_constant = not (isinstance(formula, Operation) or formula.variables)
        if as_floats and (size.most >= _EXACT_FLOATS or (size.kind == "decimal" and not is_constant)):
            return None
        if not isinstance(formula, Operation):
            return size
        fits = (
            size.most < 2 ** (size.digits - 1) * 0.999
            if size.kind == "integer"
            else size.most * 10**size.digits < 1e17
        )
        return size if fits and (size.kind == "integer" or size.digits <= 17) else None

    def _operand_size(self, operand: Expression, elements: Elements, *, is_alone: bool) -> _Size | None:
        values = self._values(operand, elements)
        numbers = None if values is None else _numbers(values)
        if values is None or numbers is None or (not operand.variables and values.null_count):
            return None
        most = float(np.abs(numbers.values.astype(np.float64)).max(initial=0)) * numbers.unit
        if pa.types.is_floating(values.type):
            return _Size("double", 0, most) if is_alone or values.type == pa.float64() else None
        if pa.types.is_decimal(values.type):
            return _Size("decimal", values.type.scale, most)
        # A literal takes the type of the other side.
        return _Size("integer", values.type.bit_width if operand.variables else 8, most)

    def _values(self, value: Expression, elements: Elements) -> pa.Array | None:
        return self._finder.values(value, elements.get(min(value.variables, default=""), False))

    def _column_type(self, column: str, elements: Elements) -> str:
        graph, variable, attribute = self._finder.index.graph, variable_of(column), attribute_of(column)
        if attribute == LENGTH:
            return "BIGINT"
        if variable not in elements:
            return ""
        if elements[variable]:
            return graph.vertex_columns.get(attribute or "id", "")
        return graph.edge_columns.get(attribute, "") if attribute else "BIGINT"


def _combined(operator: str, left: _Size, right: _Size) -> _Size | None:
    if operator == "/":
        return _Size("double", 0, left.most / right.most) if right.most else None
    most = left.most * right.most if operator == "*" else left.most + right.most
    kinds = left.kind, right.kind
    if "double" in kinds:
        return _Size("double", 0, most)
    if "decimal" not in kinds:
        return _Size("integer", max(left.digits, right.digits), most)
    places = [each.digits for each in (left, right) if each.kind == "decimal"]
    return _Size("decimal", sum(places) if operator == "*" else max(places), most)


def _numbers(values: pa.Array) -> Numbers | None:
    unit = Fraction(1)
    if pa.types.is_decimal128(values.type):
        unit /= 10**values.type.scale
        try:
            values = values.view(pa.decimal128(38, 0)).cast(pa.int64())
        except pa.ArrowInvalid:
            return None
    is_float = pa.types.is_floating(values.type)
    if not (is_float or pa.types.is_signed_integer(values.type)):
        return None
    numbers = np.where(nulls_of(values), 0, to_numpy(values)).astype(np.float64 if is_float else np.int64)
    return Numbers(numbers, unit) if np.isfinite(numbers).all() else None


def _keys(values: pa.Array) -> Floats | None:
    """Finite floats in the same order, and NaN for NULL."""
    values = values.cast(pa.int8()) if values.type == pa.bool_() else values
    numbers = _numbers(values)
    if numbers and (
        numbers.values.dtype == np.float64
        or np.abs(numbers.values.astype(np.float64)).max(initial=0) < _EXACT_FLOATS
    ):
        return np.where(nulls_of(values), np.nan, numbers.values)
    keys = comparable_keys(values, values[:0], is_equality=False, ranks_text=True)
    if keys is None:
        return None
    return np.where(keys[0] == NULL_KEY, np.nan, np.unique(keys[0], return_inverse=True)[1])
