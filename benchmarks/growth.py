"""Seeded R-MAT graphs and square grids of 0.7, 7 and 70 million edges, the last the size of all of LiveJournal.

One process loads the text file and runs each step in turn, the first four with `memory_limit` at 8 GB. A cell gives
the step's time and the whole process's peak memory during it. The grids' diameters, components and cycle counts are
checked against their formulas.
"""

import json
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import kq
from benchmarks import generators
from benchmarks.harness import Row, run_suite
from kq.engine.explaining import watching_memory
from kq.planner.units import format_bytes, format_seconds

LIMIT = 8 * 10**9
SIZES = {"0.7m": 700_000, "7m": 7_000_000, "70m": 70_000_000}
STEPS = {
    "load": "LOAD GRAPH g FROM $path; STATS",
    "BFS": "BFS FROM $start ORDER BY distance DESC TOP 1",
    "components": "COMPONENTS ORDER BY component DESC TOP 1",
    "SAMPLE 16": "BETWEENNESS SAMPLE 16 TOP 1",
    "diameter": "DIAMETER",
    "4-cycles": "CYCLES LEN 4",
}
_HELD_TO_THE_LIMIT = ("load", "BFS", "components", "SAMPLE 16")


def grow(shape: str, size: str) -> Row:
    edges = SIZES[size]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "edges.tsv")
        generators.write_edge_list(
            generators.grid(edges) if shape == "grid" else generators.rmat(edges), path
        )
        program = "import sys, benchmarks.growth; benchmarks.growth.run_steps(sys.argv[1])"
        steps = json.loads(subprocess.check_output([sys.executable, "-c", program, path]))
    if shape == "grid":
        side = generators.grid_side(edges)
        found = [
            steps[name]["row"][at]
            for name, at in (("BFS", 1), ("components", 1), ("diameter", 0), ("4-cycles", 1))
        ]
        assert found == [2 * side - 2, 0, 2 * side - 2, (side - 1) ** 2], found
    vertices, simple_edges, *_ = steps["load"]["row"]
    figures = {
        name: f"{format_seconds(step['seconds'])}, {format_bytes(step['peak'])}"
        for name, step in steps.items()
    }
    row = Row(f"{shape}: {vertices:,} vertices, {simple_edges:,} edges", figures=figures)
    if edges == max(SIZES.values()):
        row.target, row.met = (
            "first four in 8 GB",
            all(steps[name]["peak"] <= LIMIT for name in _HELD_TO_THE_LIMIT),
        )
    return row


def run_steps(path: str) -> None:
    with Path(path).open() as file:
        start = int(file.readline().split()[0])
    measured: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as folder, kq.connect(backend="local") as session:
        # A small graph goes first, to load the kernels.
        small = Path(folder, "small.tsv")
        generators.write_edge_list(generators.grid(10_000), small)
        for file_, first in ((small, 0), (Path(path), start)):
            for name, query in STEPS.items():
                session.query("SET memory_limit = $n", n=LIMIT if name in _HELD_TO_THE_LIMIT else "auto")
                began = time.perf_counter()
                with watching_memory() as peak:
                    [row] = session.query(query, path=str(file_), start=first)
                measured[name] = {"seconds": time.perf_counter() - began, "peak": peak[0], "row": row}
    print(json.dumps(measured))


if __name__ == "__main__":
    run_suite(
        "growth",
        {
            f"{shape}-{size}".lower().replace("r-mat", "rmat"): partial(grow, shape, size)
            for shape in ("R-MAT", "grid")
            for size in SIZES
        },
    )
