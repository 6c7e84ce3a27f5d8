"""The decorators that compile kernels."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import CPUDispatcher

from kq.udfs.runtime.cache import KernelCache
from kq.udfs.runtime.signatures import Signature, accepts, declared_signatures

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function for the types in its annotations. It runs without the GIL, and is cached on disk.

    A read-only array passes for a writable one, so a kernel must write only to arrays that it is meant to.
    """
    return function if numba.config.DISABLE_JIT else cast(Function, Kernel(function, counts_references=True))


def lean_kernel(function: Function) -> Function:
    """Like `kernel`, but without reference counts, so it can neither create an array nor return one.

    Numba otherwise counts each array that is passed to an inlined helper, with an atomic instruction that all
    threads contend for. Any kernel that this one calls must be lean as well.
    """
    return function if numba.config.DISABLE_JIT else cast(Function, Kernel(function, counts_references=False))


def inline(function: Function) -> Function:
    """Compile a small function into the kernels that call it."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


def kernels_loaded() -> int:
    """How many kernels this process has compiled or read from disk. A timing that spans a change is no guide."""
    return KernelCache.requests


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """Uses the code of a declared signature wherever the arguments allow, since that code ships with kq."""

    def __init__(self, function: Callable[..., Any], counts_references: bool) -> None:
        options = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        super().__init__(function, targetoptions=options | {"_nrt": counts_references})
        self._cache = self.cache = KernelCache(self)
        # The types of calls from Python that no declared signature accepts.
        self.undeclared: set[Signature] = set()

    @cached_property
    def declared(self) -> list[Signature]:
        with suppress(TypeError):
            return declared_signatures(self.py_func)
        return []

    def compile(self, signature: Signature) -> Any:
        return super().compile(self._nearest_declared(signature))

    def _compile_for_args(self, *arguments: Any) -> Any:
        """Numba calls this when Python passes types that it has no entry point for."""
        entry_point = super()._compile_for_args(*arguments)
        actual = tuple(map(self.typeof_pyval, arguments))
        if self._nearest_declared(actual) not in self.declared:
            self.undeclared.add(actual)
        elif actual not in self.overloads:
            self._insert([kind._code for kind in actual], entry_point, False)
        return entry_point

    def _nearest_declared(self, actual: Signature) -> Signature:
        if actual in self.declared:
            return actual
        return next((each for each in self.declared if all(map(accepts, each, actual))), actual)
