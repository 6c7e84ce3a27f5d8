"""Runs queries on adverse graphs, and reports how far this process grew. Each line of input is one case."""

import ctypes
import gc
import json
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pyarrow as pa
from numba.core import event

import kq

LIMIT = 300_000_000
# A result is read only this far, which is too much to have been held.
ENOUGH_BYTES = 2 * LIMIT


def star(leaves):
    return np.zeros(leaves, int), np.arange(1, leaves + 1)


def path(length):
    return np.arange(length), np.arange(1, length + 1)


def clique(size):
    return np.triu_indices(size, 1)


def cocktail_party(pairs):
    """It has 2 ** pairs maximal cliques."""
    sources, targets = clique(2 * pairs)
    kept = sources // 2 != targets // 2
    return sources[kept], targets[kept]


def kite(size):
    """A clique, with a star at one corner and a path at another."""
    hub, tail = star(size), path(size)
    return np.concatenate([clique(12), (hub[0], hub[1] + 12), (tail[0] + size + 12, tail[1] + size + 12)], 1)


def tournament(size):
    sources, targets = clique(size)
    flipped = (sources + targets) % 2 == 0
    return np.where(flipped, targets, sources), np.where(flipped, sources, targets)


def load(session, shape, size, id_length=0, directed=False):
    ends = globals()[shape](size)
    rows = len(ends[0])
    if id_length:
        # Noise, which DuckDB cannot compress.
        noise = np.random.default_rng(0).integers(97, 123, (np.max(ends) + 1, id_length), np.uint8)
        ids = pa.array([f"{at:06}{each.tobytes().decode()}" for at, each in enumerate(noise)])
        ends = [ids.take(end) for end in ends]
    else:
        ids = pa.array(np.arange(np.max(ends) + 1))
    numbers = np.arange(rows)
    edges = pa.table(
        {"source": ends[0], "target": ends[1], "weight": 1.0 + numbers % 97, "half": numbers % 2}
    )
    session.query(f"LOAD GRAPH g FROM e {'DIRECTED' if directed else 'UNDIRECTED'}", e=edges)
    return {"first": ids[0].as_py(), "second": ids[1].as_py(), "last": ids[-1].as_py()}


def status(field):
    [line] = [each for each in Path("/proc/self/status").read_text().splitlines() if each.startswith(field)]
    return 1024 * int(line.split()[1])


def measure(session, query, parameters):
    # Memory that allocators have kept from earlier cases would hide this one's.
    gc.collect()
    pa.default_memory_pool().release_unused()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before, began, size, error = status("VmRSS"), time.process_time(), 0, None
    try:
        used = {name: value for name, value in parameters.items() if f"${name}" in query}
        with closing(session.query(query, **used).batches()) as batches:
            for batch in batches:
                if (size := size + batch.nbytes) > ENOUGH_BYTES:
                    break
    except kq.Error as refusal:
        error = str(refusal)
    return {
        "growth": status("VmHWM") - before,
        "bytes": size,
        "error": error,
        "seconds": time.process_time() - began,
    }


def main():
    session = loaded = None
    for line in sys.stdin:
        graph, query = json.loads(line)
        while True:
            if graph != loaded:
                if session:
                    session.close()
                session = kq.connect(backend="local", threads=2, memory_limit=f"{LIMIT}B")
                loaded, parameters = graph, load(session, *graph)
            with event.install_recorder("numba:compile") as compiles:
                outcome = measure(session, query, parameters)
            if outcome["growth"] > LIMIT / 2:
                loaded = None  # DuckDB keeps what it has taken, and would lend it to the next case.
            if not compiles.buffer:  # The limit does not cover the compiler.
                break
        print(json.dumps(outcome), flush=True)


if __name__ == "__main__":
    main()
