"""What a new user waits for. pip builds this checkout, and installs it in a new environment under `build/`.

The build's time includes fetching the compiler. Each query then runs on Les Misérables as a whole process,
first with an empty cache and a home folder that cannot be written, and then again. On facebook both tools start Python,
read the edge list, compute exact betweenness and print the top ten, and kq's cache is empty each time.
"""

import gzip
import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from benchmarks.harness import DATA, Row, run_suite, versus
from kq.planner.specs.families import ALGORITHMS

_ROOT = Path(__file__).resolve().parents[1]
_FOLDER = _ROOT / "build" / "first-answer"
_KQ = _FOLDER / "venv" / "bin" / "kq"
_PIP = sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"
_MOST_ADDED_SECONDS = 180
_QUERIES = ("BETWEENNESS", "CLOSENESS", "CYCLES LEN 4")
_IGRAPH = """
import sys, igraph
scores = igraph.Graph.Read_Edgelist(sys.argv[1], directed=False).betweenness()
print(sorted(scores)[-10:])"""


def _seconds(*command: object, **variables: str) -> float:
    began = time.perf_counter()
    subprocess.run(list(map(str, command)), env=os.environ | variables, check=True, capture_output=True)
    return time.perf_counter() - began


def _build(kernels: str) -> float:
    shutil.rmtree(_FOLDER, ignore_errors=True)
    command = *_PIP, "wheel", "--no-deps", "--wheel-dir", _FOLDER, _ROOT
    with tempfile.TemporaryDirectory() as cache:
        return _seconds(*command, KQ_BUILD_KERNELS=kernels, KQ_CACHE_DIR=cache)


def _installed() -> Path:
    """The `kq` command of the last build."""
    if not any(_FOLDER.glob("*.whl")):
        _build("portable")
    if not _KQ.exists():
        _seconds(sys.executable, "-m", "venv", "--without-pip", _KQ.parents[1])
        install = "--python", _KQ.with_name("python"), "install", "--constraint", _ROOT / "constraints.txt"
        _seconds(*_PIP, *install, *_FOLDER.glob("*.whl"))
    return _KQ


def _run(graph: Path, query: str, cache: str) -> float:
    # A source tree on PYTHONPATH would hide the installed package and its kernels.
    variables = {"HOME": os.devnull, "KQ_CACHE_DIR": cache, "PYTHONPATH": ""}
    return _seconds(_installed(), "--quiet", "-g", graph, "-c", query, **variables)


def install() -> Row:
    bare, whole = _build("none"), _build("portable")
    figures = {
        "without compiling": f"{bare:.0f} s",
        "wheel": f"{next(_FOLDER.glob('*.whl')).stat().st_size / 1e6:.1f} MB",
    }
    return Row(
        "Building the wheel",
        {"kq": whole},
        figures,
        "under 3 minutes more",
        whole - bare < _MOST_ADDED_SECONDS,
    )


def first_run(work: str, query: str) -> Row:
    with tempfile.TemporaryDirectory() as cache:
        first, second = (_run(_ROOT / "queries" / "data" / "lesmis.csv", query, cache) for _ in range(2))
        compiled = len(list(Path(cache).rglob("*.bin")))
    figures = {"second run": f"{second:.2f} s", "kernels compiled": str(compiled)}
    return Row(f"The first run of {work}", {"kq": first}, figures, "under 2× the second", first < 2 * second)


def every_example() -> Row:
    # Some examples change the current graph.
    examples = [f"USE g; {spec.example}" for spec in ALGORITHMS if not spec.of_table]
    return first_run(f"{len(examples)} analyses in one process", "; ".join(examples))


def whole_process() -> Row:
    with tempfile.TemporaryDirectory() as folder:
        edges = Path(folder, "facebook.txt")
        edges.write_bytes(gzip.decompress((DATA / "graphs" / "facebook_combined.txt.gz").read_bytes()))
        ours = min(_run(edges, "BETWEENNESS TOP 10", tempfile.mkdtemp(dir=folder)) for _ in range(3))
        theirs = min(_seconds(sys.executable, "-c", _IGRAPH, edges) for _ in range(3))
    return versus("BETWEENNESS of facebook, the whole first process", {"kq": ours, "igraph": theirs}, 1)


if __name__ == "__main__":
    alone = {query.split()[0].lower(): partial(first_run, query, query) for query in _QUERIES}
    run_suite("first_answer", {"install": install, **alone, "all": every_example, "facebook": whole_process})
