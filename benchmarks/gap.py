"""The six kernels of the GAP benchmark suite, beside its reference code (C++ with OpenMP) where `KQ_GAP` names the
folder that it was built in.

Both tools get the same undirected graph with the same numbering, and weights from 1 to 255. The grid is 1,500 × 1,500
with 70% of its edges. Kronecker and uniform have GAP's parameters at scale 20, without isolated vertices.
`KQ_GAP_SCALE` sets another scale. kq's time is the whole query on a loaded graph, up to all its rows in Arrow, in
their order. GAP's is its kernel alone, which orders nothing, computes PageRank (`pr_spmv`) in single precision, and
counts only the total of the triangles. Its shortest paths get the best of three bucket widths. A search's time is the
mean over three sources.

GAP prints summaries, and kq's rows must give the same: the vertices and arcs reached, the five greatest ranks, the
number of components and the five greatest sizes, and the triangles. It prints no distance, so kq's are checked
against the conditions for shortest paths. Each tool draws its own 32 sources for betweenness, so those scores are not
compared.

LOAD lays out a `weight` column with the arcs, so the first `WEIGHTED` query does not. The first `WEIGHTED BY` an
expression still builds its graph. The rows of a path take each step on a million vertices, and on ten million.
"""

import os
import re
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import cache, lru_cache, partial
from pathlib import Path
from statistics import geometric_mean, mean
from typing import Any

import numpy as np
import pyarrow as pa

import kq
from benchmarks import generators
from benchmarks.harness import CORES, Row, check_agreement, run_suite, timed, versus
from kq.udfs.primitives.graph import Graph, build_graph
from kq.udfs.runtime.threads import using_threads
from kq.units import format_seconds

GAP = os.environ.get("KQ_GAP")
SCALE = int(os.environ.get("KQ_GAP_SCALE", "20"))
SHAPES = ("grid", "Kronecker", "uniform")
_BUCKET_WIDTHS = {"grid": (256, 1024, 4096), "Kronecker": (1, 2, 8), "uniform": (1, 2, 8)}
_PATH_STEPS = {"load": "LOAD GRAPH g FROM '{}'", "betweenness": "BETWEENNESS TOP 1", "diameter": "DIAMETER"}


class Subject:
    """One graph, loaded by kq and written in GAP's binary format."""

    def __init__(self, shape: str, scale: int) -> None:
        self.shape = shape
        self.ids, self.graph = _generate(shape, scale)
        tails, (_, heads, weights) = self.graph.out.sources(), self.graph.out
        once = tails < heads
        edges = {"source": self.ids[tails[once]], "target": self.ids[heads[once]], "weight": weights[once]}
        self.session = kq.connect(backend="local")
        self.session.register("g", pa.table(edges), directed=False)
        sizes = self.session.query("SELECT count(*) FROM g.vertices")
        assert list(sizes) == [(self.graph.n,)]
        labels = self.rows("COMPONENTS")["component"].to_numpy()
        giant = np.flatnonzero(labels == np.bincount(labels).argmax())
        self.sources = np.random.default_rng(1).choice(giant, 3).tolist()
        self._folder = tempfile.TemporaryDirectory()

    def rows(self, query: str, **parameters: Any) -> pa.Table:
        return self.session.query(query, **parameters).to_arrow()

    def timed(self, query: str, **parameters: Any) -> tuple[float, pa.Table]:
        # A first run loads its kernels, which can take as long as the query.
        return timed(partial(self.rows, query, **parameters), budget=2.5)

    def gap(self, program: str, options: str = "", trials: int = 3) -> tuple[float, str]:
        """The best time of a kernel, and all that its program printed."""
        assert GAP
        file = Path(self._folder.name, "graph.wsg" if program == "sssp" else "graph.sg")
        if not file.exists():
            offsets, heads, weights = self.graph.out
            arcs = np.column_stack([heads, weights.astype(np.int32)]) if program == "sssp" else heads
            with file.open("wb") as out:
                for part in (np.array(False), np.array([len(heads), self.graph.n]), offsets, arcs):
                    part.tofile(out)
        printed = subprocess.check_output(
            [Path(GAP, program), "-f", file, "-a", "-n", str(trials), *options.split()],
            env=os.environ | {"OMP_NUM_THREADS": str(CORES)},
            text=True,
        )
        return min(map(float, re.findall(r"Trial Time:\s*(\S+)", printed))), printed


def _generate(shape: str, scale: int) -> tuple[Any, Graph]:
    """The ids that have an edge, and the simple graph of their ranks."""
    chance = np.random.default_rng(1)
    if shape == "uniform":
        ends = chance.integers(1 << scale, size=(2, 16 << scale), dtype=np.int32)
    elif shape == "Kronecker":
        ends = np.concatenate([np.array(block, np.int32) for block in generators.rmat(16 << scale)], axis=1)
    else:
        blocks = generators.grid(int(2 * 1500**2 * 2.0 ** (scale - 20)))
        ends = np.concatenate([np.array(block, np.int32) for block in blocks], axis=1)
        ends = ends[:, chance.random(ends.shape[1]) < 0.7]
    ends = ends[:, ends[0] != ends[1]]
    present = np.bincount(ends.ravel()) > 0
    ranks = (np.cumsum(present) - 1).astype(np.int32)
    weights = chance.integers(1, 256, len(ends[0]))
    with using_threads(CORES):
        graph = build_graph(int(present.sum()), ranks[ends[0]], ranks[ends[1]], weights, directed=False)
    return np.flatnonzero(present), graph


def _printed(pattern: str, text: str) -> list[float]:
    return list(map(float, np.array(re.findall(pattern, text, re.MULTILINE)).ravel()))


def bfs(subject: Subject) -> tuple[float, float | None]:
    ours, theirs = [], []
    for source in subject.sources:
        seconds, rows = subject.timed("BFS FROM $v", v=int(subject.ids[source]))
        ours.append(seconds)
        if GAP:
            seconds, printed = subject.gap("bfs", f"-r {source}", 5)
            theirs.append(seconds)
            arcs = subject.graph.out.degrees()[subject.ids.searchsorted(rows["id"].to_numpy())].sum()
            check_agreement("GAP", [len(rows), arcs], _printed(r"Tree has (\d+) nodes and (\d+)", printed))
    return mean(ours), mean(theirs) if GAP else None


def shortest_paths(subject: Subject) -> tuple[float, float | None]:
    ours, theirs = [], []
    offsets, heads, weights = subject.graph.out
    for source in subject.sources:
        seconds, rows = subject.timed("SHORTEST PATHS FROM $v WEIGHTED", v=int(subject.ids[source]))
        ours.append(seconds)
        distances = rows["distance"].fill_null(np.inf).to_numpy()
        by_neighbours = np.minimum.reduceat(distances[heads] + weights, offsets[:-1])
        by_neighbours[source] = 0
        assert np.array_equal(distances, by_neighbours)
        if GAP:
            runs = [subject.gap("sssp", f"-r {source} -d {d}", 2) for d in _BUCKET_WIDTHS[subject.shape]]
            seconds, printed = min(runs)
            theirs.append(seconds)
            check_agreement("GAP", [np.isfinite(distances).sum()], _printed(r"reaches (\d+)", printed))
    return mean(ours), mean(theirs) if GAP else None


def components(subject: Subject) -> tuple[float, float | None]:
    ours, rows = subject.timed("COMPONENTS")
    if not GAP:
        return ours, None
    theirs, printed = subject.gap("cc", trials=5)
    sizes = np.sort(np.unique(rows["component"].to_numpy(), return_counts=True)[1])[::-1]
    check_agreement("GAP", [*sizes[:5], len(sizes)], _printed(r"^(?:\d+:|There are )(\d+)", printed))
    return ours, theirs


def pagerank(subject: Subject) -> tuple[float, float | None]:
    ours, rows = subject.timed("PAGERANK ITERATIONS 20")
    if not GAP:
        return ours, None
    theirs, printed = subject.gap("pr_spmv", "-i 20 -t 0")
    check_agreement("GAP", rows["pagerank"][:5].to_numpy(), _printed(r"^\d+:(\S+)", printed), 1e-4)
    return ours, theirs


def betweenness(subject: Subject) -> tuple[float, float | None]:
    ours, _ = subject.timed("BETWEENNESS SAMPLE 32")
    return ours, subject.gap("bc", "-i 32", 1)[0] if GAP else None


def triangles(subject: Subject) -> tuple[float, float | None]:
    ours, rows = subject.timed("TRIANGLES")
    if not GAP:
        return ours, None
    theirs, printed = subject.gap("tc", trials=5 if subject.shape == "grid" else 1)
    check_agreement("GAP", [rows["triangles"].to_numpy().sum() / 3], _printed(r"(\d+) triangles", printed))
    return ours, theirs


KERNELS: dict[str, tuple[str, Callable[[Subject], tuple[float, float | None]]]] = {
    "bfs": ("BFS", bfs),
    "sssp": ("SHORTEST PATHS WEIGHTED", shortest_paths),
    "cc": ("COMPONENTS", components),
    "pr": ("PAGERANK ITERATIONS 20", pagerank),
    "bc": ("BETWEENNESS SAMPLE 32", betweenness),
    "tc": ("TRIANGLES", triangles),
}


@lru_cache(1)
def _subject(shape: str) -> Subject:
    return Subject(shape, SCALE)


@cache
def kernel_row(shape: str, kernel: str) -> Row:
    query, measure = KERNELS[kernel]
    ours, theirs = measure(_subject(shape))
    work = f"{query}: {shape}"
    return Row(work, {"kq": ours}) if theirs is None else versus(work, {"kq": ours, "GAP": theirs}, 0.8)


def mean_row() -> Row:
    rows = {shape: [kernel_row(shape, kernel) for kernel in KERNELS] for shape in SHAPES}
    every = [row for shape in SHAPES for row in rows[shape]]
    seconds = {tool: geometric_mean(row.seconds[tool] for row in every) for tool in every[0].seconds}
    work = "Geometric mean of six kernels on three graphs"
    if not GAP:
        return Row(work, seconds)
    by_shape = {shape: f"{geometric_mean(row.ratio or 0 for row in rows[shape]):.1f}×" for shape in SHAPES}
    return versus(work, seconds, 2, **by_shape)


def first_weighted(shape: str) -> Row:
    """This row comes first, while no weighted query has seen the graph."""

    def twice(subject: Subject, weights: str) -> list[float]:
        query = partial(subject.rows, f"SHORTEST PATHS FROM {subject.ids[subject.sources[0]]} {weights}")
        return [timed(query, budget=0)[0] for _ in range(2)]

    twice(Subject(shape, 12), "WEIGHTED")  # Loads the kernels.
    first, second = twice(_subject(shape), "WEIGHTED")
    figures = {"first": format_seconds(first), "second": format_seconds(second)}
    figures["first BY an expression"] = format_seconds(twice(_subject(shape), "WEIGHTED BY weight + 1")[0])
    figures["first / second"] = f"{first / second:.2f}×"
    return Row(f"A first weighted query: {shape}", figures=figures, target="1.5×", met=first <= 1.5 * second)


def longer_path() -> Row:
    _subject.cache_clear()
    short, long = (_path_seconds(int(n * 2.0 ** (SCALE - 20))) for n in (10**6, 10**7))
    figures = {
        step: f"{format_seconds(short[step])} to {format_seconds(long[step])}, {long[step] / short[step]:.1f}×"
        for step in _PATH_STEPS
    }
    met = all(long[step] < 13 * short[step] for step in _PATH_STEPS)
    return Row("A path ten times as long", figures=figures, target="under 13×", met=met)


def _path_seconds(n: int) -> dict[str, float]:
    """The best of three new sessions."""
    seconds = dict.fromkeys(_PATH_STEPS, np.inf)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "path.tsv")
        generators.write_edge_list(iter([(np.arange(n - 1), np.arange(1, n))]), path)
        for _ in range(3):
            with kq.connect(backend="local") as session:
                rows = {}
                for step, query in _PATH_STEPS.items():
                    began = time.perf_counter()
                    rows[step] = list(session.query(query.format(path)))
                    seconds[step] = min(seconds[step], time.perf_counter() - began)
    assert rows["diameter"][0][0] == n - 1
    check_agreement("the formula", rows["betweenness"][0][1], (n - 1) // 2 * (n // 2))
    return seconds


if __name__ == "__main__":
    suite: dict[str, Callable[[], Row]] = {}
    for each in SHAPES:
        suite[f"first-{each.lower()}"] = partial(first_weighted, each)
        suite |= {f"{kernel}-{each.lower()}": partial(kernel_row, each, kernel) for kernel in KERNELS}
    run_suite("gap", suite | {"mean": mean_row, "path": longer_path})
