"""Runs work on an older release, whose source tree `KQ_BASELINE` names. Without it, rows leave that peer out."""

import inspect
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

Answer = TypeVar("Answer")

_PROGRAM = """\
from __future__ import annotations
import pathlib, pickle, kq
{source}
file = pathlib.Path("exchange")
file.write_bytes(pickle.dumps((kq.__file__, kq.__version__, {name}(*pickle.loads(file.read_bytes())))))
"""


def on_baseline(work: Callable[..., Answer], *arguments: Any) -> dict[str, Answer]:
    """What `work` returns there, under a name such as "kq 0.2.0". Empty if there is no baseline.

    It runs in a process of its own, which gets only the function's source. So it must import what it uses, besides
    `kq`, and take and return plain data with absolute paths.
    """
    if not (tree := os.environ.get("KQ_BASELINE")):
        return {}
    package = Path(tree).resolve() / "src"
    program = _PROGRAM.format(source=inspect.getsource(work), name=work.__name__)
    with tempfile.TemporaryDirectory() as folder:
        exchange = Path(folder, "exchange")
        exchange.write_bytes(pickle.dumps(arguments))
        variables = os.environ | {"PYTHONPATH": str(package)}
        subprocess.run([sys.executable, "-c", program], cwd=folder, env=variables, check=True)
        imported, version, answer = pickle.loads(exchange.read_bytes())
    if package not in Path(imported).parents:
        raise RuntimeError(f"KQ_BASELINE is not a source tree of kq: {package} has no package kq")
    return {f"kq {version}": answer}
