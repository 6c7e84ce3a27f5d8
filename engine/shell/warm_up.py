"""Compiles the kernels into the disk cache while the user is typing.

It is a process of its own, because compiling holds the GIL and would make the prompt stutter.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import kq

# The likeliest first.
_QUERIES = (
    "BETWEENNESS",
    "CYCLES LEN 3 TO 6",
    "CLOSENESS",
    "CLOSENESS TOP 1",
    "COMPONENTS",
    "BFS FROM 0",
    "PAGERANK",
    "TRIANGLES",
    "KCORE",
    "DIAMETER",
    "BETWEENNESS WEIGHTED",
    "PATH FROM 0 TO 1 WEIGHTED",
    "COMMUNITIES",
    "ALL PAIRS",
    "LIST CYCLES LEN 4",
)


@contextmanager
def compiling_in_background() -> Iterator[None]:
    quiet = subprocess.DEVNULL
    # -P keeps the working folder off its import path, and a session of its own keeps Ctrl-C away from it.
    command = [sys.executable, "-P", "-m", __name__]
    with subprocess.Popen(
        command, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True
    ) as process:
        try:
            yield
        finally:
            process.kill()


def _compile() -> None:
    if hasattr(os, "nice"):
        os.nice(10)
    with kq.connect(backend="local", device="cpu", threads=1) as session:
        for directed in (False, True):
            session.query(
                "SELECT v % 40 AS source, (v * v + v // 7) % 40 AS target, 1 + v % 3 AS weight "
                f"FROM range(120) AS numbers(v) INTO edges; LOAD GRAPH g FROM edges {'DIRECTED' * directed}"
            )
            for query in _QUERIES:
                session.query(query)


if __name__ == "__main__":
    _compile()
