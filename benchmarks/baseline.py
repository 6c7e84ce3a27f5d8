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

import kq

Answer = TypeVar("Answer")

_PROGRAM = """\
from __future__ import annotations
import pathlib, pickle, kq
{source}
file = pathlib.Path("exchange")
file.write_bytes(pickle.dumps((kq.__file__, kq.__version__, {name}(*pickle.loads(file.read_bytes())))))
"""


def on_baseline(work: Callable[..., Answer], *arguments: Any) -> dict[str, Answer]:
    """What `apart` gives there, under a name such as "kq 0.2.0". Empty if there is no baseline."""
    if not (tree := os.environ.get("KQ_BASELINE")):
        return {}
    version, answer = _run(Path(tree).resolve() / "src", work, arguments)
    return {f"kq {version}": answer}


def apart(work: Callable[..., Answer], *arguments: Any) -> Answer:
    """What `work` returns in a process of its own.

    That gets only the function's source. So it must import what it uses, besides `kq`, and take and return plain data
    with absolute paths.
    """
    return _run(Path(kq.__file__).parents[1], work, arguments)[1]


def _run(package: Path, work: Callable[..., Answer], arguments: tuple[Any, ...]) -> tuple[str, Answer]:
    program = _PROGRAM.format(source=inspect.getsource(work), name=work.__name__)
    with tempfile.TemporaryDirectory() as folder:
        exchange = Path(folder, "exchange")
        exchange.write_bytes(pickle.dumps(arguments))
        variables = os.environ | {"PYTHONPATH": str(package)}
        subprocess.run([sys.executable, "-c", program], cwd=folder, env=variables, check=True)
        imported, version, answer = pickle.loads(exchange.read_bytes())
    if package not in Path(imported).parents:
        raise RuntimeError(f"KQ_BASELINE is not a source tree of kq: {package} has no package kq")
    return version, answer
