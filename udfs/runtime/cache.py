"""Machine code on disk: in the user's cache, and shipped inside the package.

A file holds one signature of one kernel for one processor. Its name is a digest of all that the code depends
on, so there is no index to damage, and processes never write different code under one name. The file starts
with a checksum of its name and content, and one that fails it is compiled again.
"""

import hashlib
import pickle
import pkgutil
import sys
import uuid
from contextlib import suppress
from functools import cache
from typing import Any, ClassVar

import llvmlite
import numba
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

from kq.folders import cache_folder
from kq.notices import inform
from kq.udfs.runtime.digests import kernel_digest
from kq.udfs.runtime.signatures import Signature, describe

_FORMAT = 1
_CHECKSUM_BYTES = 32
# What x86-64-v3 adds to the earlier levels. Other architectures get their baseline.
_V3_FEATURES = ("avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave")
# Numba's settings that change machine code.
_SETTINGS = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "NRT_STATS", "SLP_VECTORIZE", "USING_SVML")


def portable_cpu(triple: str) -> str:
    """The processor that shipped code is compiled for."""
    return "x86-64-v3" if triple.startswith("x86_64") else "generic"


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """The cache of one kernel, which Numba asks before it compiles."""

    requests: ClassVar[int] = 0
    # Cleared by a process whose job is to compile for this very processor.
    takes_portable_code: ClassVar[bool] = True

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def file_name(self, signature: Signature, target: tuple[str, str, str] | None = None) -> str:
        """`target` is an LLVM triple, a processor and its features. By default it is this process's."""
        key = (
            (_FORMAT, sys.implementation.cache_tag, numba.__version__, llvmlite.__version__),
            (int(numba.config.OPT), *(bool(getattr(numba.config, name, False)) for name in _SETTINGS)),
            target or self._dispatcher.targetctx.codegen().magic_tuple(),
            kernel_digest(self._dispatcher),
            list(map(describe, signature)),
        )
        return f"{self._dispatcher.__name__}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}.bin"

    def load_overload(self, signature: Signature, context: Any) -> Any:
        KernelCache.requests += 1
        # Numba's own cache first imports all that it could ever compile, SciPy included. Machine code that
        # is already compiled needs only the runtime, which starts a third of a second sooner.
        rtsys.initialize(context)
        for target in self._usable_targets(context):
            if content := read_checked(self.file_name(signature, target)):
                return compiler.CompileResult._rebuild(context, *pickle.loads(content))
        _announce_compiling()
        return None

    def save_overload(self, signature: Signature, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # It holds addresses in this process.
            return
        name = self.file_name(signature)
        # The listing of inferred types is slow to format, and names the folder of the source.
        content = serialize.dumps(compiled._replace(type_annotation=None)._reduce())
        write_checked(name, content)

    def _usable_targets(self, context: Any) -> list[tuple[str, str, str]]:
        triple, _, features = own = context.codegen().magic_tuple()
        portable = portable_cpu(triple)
        required = {f"+{name}" for name in _V3_FEATURES} if portable != "generic" else set()
        if self.takes_portable_code and required <= set(features.split(",")):
            return [own, (triple, portable, "")]
        return [own]


def write_checked(name: str, content: bytes) -> None:
    partial = cache_folder("kernels") / f"{uuid.uuid4().hex}.part"
    # A full disk costs another compile, and must not cost the query.
    with suppress(OSError):
        try:
            partial.write_bytes(_checksum(name, content) + content)
            partial.replace(partial.with_name(name))
        finally:
            partial.unlink(missing_ok=True)


def read_checked(name: str) -> bytes | None:
    """The content of the first intact file of that name, in the user's cache or in the package."""
    for read in (_read_cached, _read_shipped):
        with suppress(OSError):
            stored = read(name)
            if stored[:_CHECKSUM_BYTES] == _checksum(name, stored[_CHECKSUM_BYTES:]):
                return stored[_CHECKSUM_BYTES:]
    return None


def _read_cached(name: str) -> bytes:
    return (cache_folder("kernels") / name).read_bytes()


def _read_shipped(name: str) -> bytes:
    """Through the loader, because on Spark's executors the package may be an archive."""
    return pkgutil.get_data("kq.udfs.runtime", f"compiled/{name}") or b""


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


@cache
def _announce_compiling() -> None:
    inform("Compiling kernels for this machine. Each is compiled only once.")
