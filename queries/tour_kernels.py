"""Compiles the kernels that the tour calls, so that the times in `make demo` are those of its queries.

With `--list`, it runs the tour and prints their names. `make docs` keeps those in tour_kernels.txt.
"""

import sys
import time
from pathlib import Path
from typing import Any
from unittest.mock import patch

import kq
from kq.engine.execution.machine import capacity
from kq.engine.execution.runner import Progress
from kq.engine.session.progress_bar import ProgressBar
from kq.udfs.runtime.jit import Kernel
from kq.udfs.runtime.manifest import compile_all, is_compiled, name_of

HERE = Path(__file__).parent


def called_by_the_tour() -> list[str]:
    called, call = set(), Kernel.__call__

    def noting(kernel: Kernel, *arguments: Any, **named: Any) -> Any:
        called.add(name_of(kernel))
        return call(kernel, *arguments, **named)

    with patch.object(Kernel, "__call__", noting), kq.connect(threads=2) as session:
        session.query((HERE / "tour.kq").read_text(encoding="utf-8"))
    return sorted(called)


def compile_listed() -> list[str]:
    missing = [name for name in (HERE / "tour_kernels.txt").read_text().split() if not is_compiled(name)]
    bar, began = ProgressBar(), time.monotonic()

    def report(done: int, total: int) -> None:
        bar(Progress("Compiling the tour's kernels, once", done, total), time.monotonic() - began)

    try:
        return compile_all(capacity()[0], report, missing)
    finally:
        bar.hide()


if __name__ == "__main__":
    for line in called_by_the_tour() if sys.argv[1:] == ["--list"] else compile_listed():
        print(line)
