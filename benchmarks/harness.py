"""What every suite shares: choosing rows, timing, comparing answers, and recording figures.

A suite is a mapping from row names to functions that return a `Row`. A row times kq and its peers in one
run and checks that they agree. Its figures replace that row's in results/<suite>.json, from which
`python -m benchmarks.report` generates docs/performance.md.
"""

import argparse
import json
import os
import platform
import re
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import psutil
import pyarrow as pa

import kq

Answer = TypeVar("Answer")

DATA = Path(os.environ.get("KQ_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")
RESULTS = Path(__file__).with_name("results")
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass
class Row:
    """`seconds` has the key "kq" and one for each peer. `figures` holds anything else, with its unit."""

    work: str
    seconds: dict[str, float] = field(default_factory=dict)
    figures: dict[str, str] = field(default_factory=dict)
    target: str = ""
    met: bool | None = None

    @property
    def ratio(self) -> float | None:
        """How many times faster kq is than the fastest peer."""
        peers = [seconds for name, seconds in self.seconds.items() if name != "kq"]
        return min(peers) / self.seconds["kq"] if peers and "kq" in self.seconds else None


def versus(work: str, seconds: dict[str, float], least_ratio: float, **figures: str) -> Row:
    """A row whose target is a ratio to the fastest peer."""
    row = Row(work, seconds, figures, f"{least_ratio:g}×")
    row.met = (row.ratio or 0) >= least_ratio
    return row


def timed(work: Callable[[], Answer], budget: float = 1.0) -> tuple[float, Answer]:
    """The best time of up to five runs, stopping once `budget` seconds are spent, and the answer."""
    times: list[float] = []
    while not times or (len(times) < 5 and sum(times) < budget):
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
    return min(times), answer


def timed_query(
    session: kq.Session, query: str, budget: float = 1.0, **values: Any
) -> tuple[float, pa.Table]:
    """The best time after a first run, which loads the kernels, and the rows."""
    session.query(query, **values).to_arrow()
    return timed(lambda: session.query(query, **values).to_arrow(), budget)


def loaded(file: str, options: str = "", **settings: object) -> kq.Session:
    """A session with one of the public graphs as g."""
    session = kq.connect(**settings)
    session.query(f"LOAD GRAPH g FROM $path {options}", path=DATA / "graphs" / file)
    return session


def simple_edges(session: kq.Session, directed: bool, weighted: bool = False) -> tuple[int, Any, Any]:
    """For a peer: the number of vertices, the simple graph's edges by the ranks of ids, and any weights."""
    ends = "s.rank, t.rank" if directed else "least(s.rank, t.rank), greatest(s.rank, t.rank)"
    edges = session.query(
        "WITH ranks AS (SELECT id, row_number() OVER (ORDER BY id) - 1 AS rank FROM g.vertices) "
        f"SELECT {ends}, {'min(weight)' if weighted else '1'} FROM g.edges "
        "JOIN ranks s ON s.id = source JOIN ranks t ON t.id = target WHERE source <> target GROUP BY 1, 2 ORDER BY 1, 2"
    ).to_arrow()
    [(vertices,)] = session.query("SELECT count(*) FROM g.vertices")
    pairs = np.column_stack([edges.column(0).to_numpy(), edges.column(1).to_numpy()])
    return vertices, pairs, edges.column(2).to_numpy() if weighted else None


def check_agreement(peer: str, ours: Any, theirs: Any, tolerance: float = 1e-9) -> None:
    np.testing.assert_allclose(ours, theirs, rtol=tolerance, atol=1e-12, err_msg=f"kq and {peer} disagree")


def measure_process(*command: str) -> tuple[float, int]:
    """The seconds and peak bytes of a command in a process of its own. "python" is this interpreter."""
    # A child's peak starts at its parent's size, so a small process in between starts it.
    starter = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    words = [sys.executable if word == "python" else word for word in command]
    seconds, peak = subprocess.check_output([sys.executable, "-S", "-c", starter, *words], text=True).split()
    return float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024)


def run_suite(suite: str, rows: Mapping[str, Callable[[], Row]], arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog=f"python -m benchmarks.{suite}")
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(rows)}; by default all")
    parser.add_argument("--no-record", action="store_true", help="leave the recorded figures alone")
    options = parser.parse_args(arguments)
    if unknown := set(options.rows) - set(rows):
        parser.error(f"no such row: {', '.join(sorted(unknown))}")
    for name in options.rows or rows:
        row = rows[name]()
        print(_describe(row), flush=True)
        if not options.no_record:
            _record(suite, list(rows), name, row)


def recorded(suite: str) -> dict[str, Row]:
    return {name: Row(**entry["row"]) for name, entry in _entries(suite).items()}


def recorded_on(suite: str) -> dict[str, tuple[str, str]]:
    """The hardware and the version of kq that each row was measured on."""
    return {name: (entry["hardware"], entry["version"]) for name, entry in _entries(suite).items()}


def hardware() -> str:
    info = Path("/proc/cpuinfo").read_text() if sys.platform == "linux" else ""
    model = re.search(r"model name\s*: (.+)", info)
    vectors = next(
        (f" with {name}" for flag, name in (("avx512f", "AVX-512"), ("avx2", "AVX2")) if flag in info), ""
    )
    memory = psutil.virtual_memory().total / 2**30
    return f"{CORES} cores of {model[1] if model else platform.machine()}{vectors}, {memory:.0f} GiB"


def _describe(row: Row) -> str:
    parts = [f"{name} {seconds:.4g} s" for name, seconds in row.seconds.items()]
    parts += [f"{row.ratio:.1f}× the fastest peer"] if row.ratio else []
    parts += [f"{name} {figure}" for name, figure in row.figures.items()]
    parts += [f"target {row.target}: {'met' if row.met else 'MISSED'}"] if row.met is not None else []
    return f"{row.work}: {', '.join(parts)}"


def _entries(suite: str) -> dict[str, Any]:
    file = RESULTS / f"{suite}.json"
    entries: dict[str, Any] = json.loads(file.read_text(encoding="utf-8")) if file.exists() else {}
    return entries


def _record(suite: str, order: list[str], name: str, row: Row) -> None:
    rounded = {tool: float(f"{seconds:.4g}") for tool, seconds in row.seconds.items()}
    entry = {
        "hardware": hardware(),
        "version": kq.__version__,
        "row": asdict(row) | {"seconds": rounded, "met": row.met and bool(row.met)},
    }
    entries = _entries(suite) | {name: json.loads(json.dumps(entry, default=bool))}
    kept = {each: entries[each] for each in order if each in entries}
    (RESULTS / f"{suite}.json").write_text(
        json.dumps(kept, indent=1, ensure_ascii=False) + "\n", encoding="utf-8"
    )
