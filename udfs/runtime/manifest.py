"""The manifest: every kernel under kq.udfs, with the signatures that its annotations declare.

`python -m kq.udfs.runtime.manifest portable|native FOLDER` compiles it into a folder, for a wheel.
"""

import importlib
import json
import os
import pkgutil
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, suppress
from pathlib import Path
from queue import SimpleQueue

import numba
from llvmlite.binding import get_process_triple

from kq.folders import cache_folder
from kq.udfs.runtime.cache import KernelCache, portable_cpu, read_checked
from kq.udfs.runtime.digests import module_source
from kq.udfs.runtime.jit import Kernel
from kq.udfs.runtime.signatures import declared_signatures

_DECORATOR = re.compile(r"^@(?:lean_)?kernel$", re.MULTILINE)
# Each takes about 400 MB, and the longest module bounds the gain from more.
_MOST_WORKERS = 8


def kernel_modules() -> list[str]:
    """The modules that define kernels, the longest first. The others may need libraries that are missing."""
    found = pkgutil.walk_packages(importlib.import_module("kq.udfs").__path__, "kq.udfs.")
    sources = {module.name: module_source(module.name) for module in found}
    return sorted(
        (name for name in sources if _DECORATOR.search(sources[name])), key=lambda name: -len(sources[name])
    )


def kernels_of(name: str) -> list[Kernel]:
    """Those of a module, or the one with a name from `name_of`."""
    module = name.partition(":")[0]
    members = vars(importlib.import_module(module)).values()
    kernels = (each for each in members if isinstance(each, Kernel))
    return [each for each in kernels if name in (each.py_func.__module__, name_of(each))]


def name_of(kernel: Kernel) -> str:
    return f"{kernel.py_func.__module__}:{kernel.__name__}"


def is_compiled(name: str) -> bool:
    kernels = kernels_of(name)
    return all(
        read_checked(each.cache.file_name(signature)) for each in kernels for signature in each.declared
    )


def cached_files() -> list[Path]:
    """The files of the manifest that the user's cache holds, compiled for this process's target."""
    names = (
        each.cache.file_name(signature)
        for module in kernel_modules()
        for each in kernels_of(module)
        for signature in each.declared
    )
    return [file for name in names if (file := cache_folder("kernels") / name).exists()]


def compile_all(
    workers: int, report: Callable[[int, int], None] = lambda done, total: None, only: list[str] | None = None
) -> list[str]:
    """Fill the cache for this processor, and return a message for each kernel that did not compile.

    Numba compiles under a global lock, so the workers are processes. `report` gets the modules done, and all.
    `only` names some modules or kernels.
    """
    modules, failures = kernel_modules() if only is None else only, []
    if not modules:
        return []
    command = [sys.executable, "-P", "-c", f"from {__spec__.name} import serve; serve()"]
    idle: SimpleQueue[subprocess.Popen[str]] = SimpleQueue()

    def compile_module(module: str) -> list[str]:
        process = idle.get()
        try:
            return _ask(process, module)
        finally:
            idle.put(process)

    workers = max(1, min(workers, _MOST_WORKERS, len(modules)))
    with ExitStack() as stack:
        pool = ThreadPoolExecutor(workers)
        stack.callback(pool.shutdown, cancel_futures=True)
        for _ in range(workers):
            pipe = subprocess.PIPE
            process = subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, bufsize=1)
            stack.callback(process.communicate)
            stack.callback(process.kill)
            idle.put(process)
        for done, future in enumerate(
            as_completed([pool.submit(compile_module, each) for each in modules]), 1
        ):
            failures += future.result()
            report(done, len(modules))
    return sorted(failures)


def serve() -> None:
    """A worker: compiles each module named on its input, and answers with a line of its failures."""
    KernelCache.takes_portable_code = False
    with suppress(KeyboardInterrupt):
        for line in sys.stdin:
            print(json.dumps(list(_compile_module(line.strip()))), flush=True)


def _ask(process: subprocess.Popen[str], module: str) -> list[str]:
    assert process.stdin and process.stdout
    try:
        process.stdin.write(f"{module}\n")
        failures: list[str] = json.loads(process.stdout.readline())
    except (OSError, ValueError):
        return [f"{module}: the compiler's process ended"]
    return failures


def _compile_module(module: str) -> Iterator[str]:
    for each in kernels_of(module):
        try:
            for signature in declared_signatures(each.py_func):
                if not read_checked(each.cache.file_name(signature)):
                    each.compile(signature)
        # Numba and LLVM share no class of error.
        except Exception as error:
            yield f"{each.py_func.__module__}.{each.__name__}: {' '.join(str(error).split())[:500]}"


def _export(target: str, folder: Path) -> None:
    if target == "portable":
        # Numba reads these when it makes its compiler, which importing a kernel does. Workers inherit them.
        os.environ.update(NUMBA_CPU_NAME=portable_cpu(get_process_triple()), NUMBA_CPU_FEATURES="")
        numba.config.reload_config()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for failure in compile_all(cores):
        print(f"Not compiled: {failure}", file=sys.stderr)
    folder.mkdir(parents=True, exist_ok=True)
    for file in cached_files():
        shutil.copyfile(file, folder / file.name)


if __name__ == "__main__":
    _export(sys.argv[1], Path(sys.argv[2]))
