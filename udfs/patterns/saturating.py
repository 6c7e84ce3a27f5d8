"""Arithmetic on counts that stops at the largest int64. A count of matches is then exact or is that number."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numba import types
from numba.extending import intrinsic

from kq.udfs.runtime.arrays import Ints
from kq.udfs.runtime.jit import kernel

SATURATED = 2**63 - 1


def _saturating(instruction: str) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        outcome = getattr(builder, instruction)(*arguments)
        largest = context.get_constant(types.int64, SATURATED)
        return builder.select(builder.extract_value(outcome, 1), largest, builder.extract_value(outcome, 0))

    return types.int64(types.int64, types.int64), generate


def _plus(_typing: Any, _first: Any, _second: Any) -> Any:
    return _saturating("sadd_with_overflow")


def _times(_typing: Any, _first: Any, _second: Any) -> Any:
    return _saturating("smul_with_overflow")


plus = cast(Callable[[Any, Any], int], intrinsic(_plus))
times = cast(Callable[[Any, Any], int], intrinsic(_times))


@kernel
def product(first: Ints, second: Ints) -> Ints:
    products = np.empty(len(first), np.int64)
    for i in range(len(first)):
        products[i] = times(first[i], second[i])
    return products


@kernel
def total(counts: Ints) -> int:
    added = 0
    for count in counts:
        added = plus(added, count)
    return added
