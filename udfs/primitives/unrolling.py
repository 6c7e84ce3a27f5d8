"""Keeps the compiler from unrolling a loop that is usually short."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _keep_rolled(_typing: Any) -> Any:
    """Call this in the loop. It emits no instruction, but LLVM unrolls no loop that holds assembly code.

    An unrolled loop over a few arcs is two loops and a choice between them, each of which can be mispredicted.
    """

    def generate(_context: Any, builder: Any, _signature: Any, _arguments: Any) -> None:
        builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)

    return types.void(), generate


keep_rolled = cast(Callable[[], None], intrinsic(_keep_rolled))
