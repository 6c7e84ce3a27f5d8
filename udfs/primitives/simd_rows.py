"""A row of LANES floats as one value in a kernel, with a lane for each source of a batch.

A row is an LLVM vector, so it stays in registers and uses whatever vector unit the host has. It holds doubles,
or singles if it was loaded from an array of those. A set of lanes is an integer with a bit for each.
Row numbers are not checked.

With 8 lanes Brandes' algorithm took up to 45% longer, and with 32 up to 70%, as its rows left the cache.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from kq.udfs.runtime.arrays import Array

LANES = 16
_CACHE_LINE = 64
_INDEX = ir.IntType(32)


def zero_rows(count: int, dtype: type[np.floating[Any]] = np.float64) -> Array:
    """Rows that each start on a cache line."""
    return _aligned(np.zeros(count * LANES + _CACHE_LINE, dtype))


def empty_rows(count: int, dtype: type[np.floating[Any]] = np.float64) -> Array:
    return _aligned(np.empty(count * LANES + _CACHE_LINE, dtype))


def _aligned(padded: Array) -> Array:
    skip = -padded.ctypes.data % _CACHE_LINE // padded.itemsize
    return padded[skip : skip + len(padded) - _CACHE_LINE]


class _RowType(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"kq.Row({element})")


def _vector(element: Any) -> Any:
    return ir.VectorType(ir.DoubleType() if element == types.float64 else ir.FloatType(), LANES)


register_model(_RowType)(lambda manager, row: models.PrimitiveModel(manager, row, _vector(row.element)))
_DOUBLES = _RowType(types.float64)


def _operation(signature_for: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Make a function that emits LLVM code callable from kernels. An array reaches it as a pointer to rows."""

    def define(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            def lowered(kind: Any, value: Any) -> Any:
                if not isinstance(kind, types.Array):
                    return value
                data = context.make_array(kind)(context, builder, value).data
                return builder.bitcast(data, _vector(kind.dtype).as_pointer())

            return emit(builder, *map(lowered, signature.args, values))

        # Numba reads the number of arguments from the function that gives the types.
        by_arity = (
            lambda _, a: (signature_for(a), generate),
            lambda _, a, b: (signature_for(a, b), generate),
            lambda _, a, b, c: (signature_for(a, b, c), generate),
        )
        return intrinsic(by_arity[signature_for.__code__.co_argcount - 1])

    return define


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes))


def _lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _by_halves(builder: Any, row: Any, combine: Callable[[Any, Any], Any]) -> Any:
    while (half := row.type.count // 2) > 0:
        lanes = list(range(2 * half))
        row = combine(_shuffle(builder, row, lanes[:half]), _shuffle(builder, row, lanes[half:]))
    return builder.extract_element(row, _INDEX(0))


def _lane_set(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(LANES)), _INDEX)


@_operation(lambda rows, number: _RowType(rows.dtype)(rows, types.int64))
def load(builder: Any, rows: Any, number: Any) -> Any:
    return builder.load(builder.gep(rows, [number]), align=4)


@_operation(lambda rows, number, row: types.void(rows, types.int64, _RowType(rows.dtype)))
def store(builder: Any, rows: Any, number: Any, row: Any) -> None:
    builder.store(row, builder.gep(rows, [number]), align=4)


@_operation(lambda rows, number: types.void(rows, types.int64))
def prefetch_row(builder: Any, rows: Any, number: Any) -> None:
    """Start loading a row. No number can fault."""
    pointer = ir.IntType(8).as_pointer()
    kind = ir.FunctionType(ir.VoidType(), [pointer, _INDEX, _INDEX, _INDEX])
    function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
    row = builder.bitcast(builder.gep(rows, [number]), pointer)
    size = LANES * (8 if rows.type.pointee.element == ir.DoubleType() else 4)
    reading, nearest_cache, data = _INDEX(0), _INDEX(3), _INDEX(1)
    for offset in range(0, size, _CACHE_LINE):
        builder.call(function, [builder.gep(row, [_INDEX(offset)]), reading, nearest_cache, data])


@_operation(lambda value: _RowType(value)(value) if isinstance(value, types.Float) else None)
def splat(builder: Any, value: Any) -> Any:
    """The same value in every lane."""
    undefined = ir.VectorType(value.type, LANES)(ir.Undefined)
    return _shuffle(builder, builder.insert_element(undefined, value, _INDEX(0)), [0] * LANES)


@_operation(lambda row: _DOUBLES(_RowType(types.float32)))
def widen(builder: Any, row: Any) -> Any:
    """Singles as doubles."""
    return builder.fpext(row, _vector(types.float64))


@_operation(lambda lanes, inside, outside: inside(types.uint32, inside, inside))
def select(builder: Any, lanes: Any, inside: Any, outside: Any) -> Any:
    """One row in a set of lanes, and another in the rest."""
    flags = builder.bitcast(builder.trunc(lanes, ir.IntType(LANES)), ir.VectorType(ir.IntType(1), LANES))
    return builder.select(flags, inside, outside)


@_operation(lambda a, b: a(a, a))
def lesser(builder: Any, a: Any, b: Any) -> Any:
    return _lesser(builder, a, b)


@_operation(lambda a, b: a(a, a))
def greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@_operation(lambda a, b: types.uint32(a, a))
def lanes_below(builder: Any, a: Any, b: Any) -> Any:
    """The lanes in which a < b."""
    return _lane_set(builder, builder.fcmp_ordered("<", a, b))


@_operation(lambda a, b: types.uint32(a, a))
def lanes_up_to(builder: Any, a: Any, b: Any) -> Any:
    """The lanes in which a <= b."""
    return _lane_set(builder, builder.fcmp_ordered("<=", a, b))


@_operation(lambda row: types.uint32(row))
def positive_lanes(builder: Any, row: Any) -> Any:
    return _lane_set(builder, builder.fcmp_ordered(">", row, row.type(None)))


@_operation(lambda row: row.element(row))
def lane_sum(builder: Any, row: Any) -> Any:
    """Added by halves, so that every vector unit rounds alike."""
    return _by_halves(builder, row, builder.fadd)


@_operation(lambda row: row.element(row))
def lane_min(builder: Any, row: Any) -> Any:
    return _by_halves(builder, row, lambda a, b: _lesser(builder, a, b))


def _define_arithmetic(instruction: str, *operators: Any) -> None:
    apply = _operation(lambda a, b: a(a, a))(lambda builder, a, b: getattr(builder, instruction)(a, b))
    for symbol in operators:
        overload(symbol)(
            lambda a, b: (lambda a, b: apply(a, b)) if isinstance(a, _RowType) and a == b else None
        )


_define_arithmetic("fadd", operator.add, operator.iadd)
_define_arithmetic("fmul", operator.mul)
_define_arithmetic("fdiv", operator.truediv)
