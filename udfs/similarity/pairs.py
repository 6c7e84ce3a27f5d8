"""Pairs of vertices by the neighbours that they share: as a stream, or only the best of all.

Requires an undirected graph. With c common neighbours and degrees a and b, Jaccard's measure is c / (a + b - c),
and the cosine is c / sqrt(ab). Adamic and Adar (2003) sum 1 / ln(degree) over the common neighbours.
"""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from kq.udfs.primitives.graph import Graph
from kq.udfs.primitives.neighbourhoods import sum_over_arcs
from kq.udfs.primitives.spans import cut_within
from kq.udfs.runtime.arrays import Flags, Floats, Ints, Vertices, flags_of
from kq.udfs.runtime.jobs import Columns, Runner, StreamJob
from kq.udfs.runtime.progress import for_each
from kq.udfs.runtime.threads import per_thread
from kq.udfs.similarity import scan
from kq.udfs.similarity.scan import Pairs, Scoring, Scratch, scan_sources

_FORMULAS = {"JACCARD": scan.JACCARD, "COSINE": scan.COSINE}
_LEAST_WEDGES, _MOST_WEDGES = 1 << 20, 1 << 26
_BATCH_ROWS = 1 << 19
# While the best are sought, the bound is raised after each batch of at least this many rows.
_RANKED_ROWS = 256
# Scores this close to the edge of a rounded value are left for the ranking to judge.
_MARGIN = 1e-3


@dataclass(frozen=True)
class SimilarityJob(StreamJob):
    """Slice i yields the `k` best pairs of each of sources[cuts[i]:cuts[i + 1]] that score at least `least`."""

    label = "Comparing neighbours"

    scoring: Scoring
    sources: Vertices
    cuts: Ints
    least: float
    k: int

    @property
    def slices(self) -> int:
        return len(self.cuts) - 1

    @property
    def worker_bytes(self) -> int:
        return 28 * len(self.scoring.offsets) + 32 * _BATCH_ROWS

    def worker(self, stop: Flags) -> Callable[[int], Iterator[Columns]]:
        scanner = _Scanner(self, self.k, _BATCH_ROWS, stop)
        return lambda index: map(_columns, scanner.batches(index, lambda _: self.least))


def similarity_job(
    graph: Graph, measure: str, sources: Vertices, *, unlinked: bool, k: int | None, least: float | None
) -> SimilarityJob:
    """`sources` is ascending. Without `k`, a pair of two of them comes once, from the lesser."""
    offsets, targets, _ = graph.out
    degrees = graph.out.degrees()
    shares, unit = _adamic_adar_shares(degrees) if measure == "ADAMIC ADAR" else (np.ones_like(degrees), 1.0)
    is_selective = k is None and len(sources) < graph.n
    taken = flags_of(graph.n, sources) if is_selective else np.zeros(0, np.bool_)
    formula, both_ways = _FORMULAS.get(measure, scan.SUM), k is not None or is_selective
    scoring = Scoring(offsets, targets, shares, unit, formula, unlinked, both_ways, taken)
    wedges = sum_over_arcs(graph.out, degrees.astype(np.float64), sources).astype(np.int64)
    cuts = cut_within(1 + wedges, _LEAST_WEDGES, _MOST_WEDGES)
    return SimilarityJob(scoring, sources, cuts, max(0.0, least or 0.0), min(k or graph.n, graph.n))


def best_pairs(job: SimilarityJob, top: int, runner: Runner) -> Columns:
    """The job's first `top` rows in the default order. The best so far bound the rest of the search."""
    leaders = _Leaders(top, job.least)
    scanner = per_thread(lambda: _Scanner(job, min(job.k, top), max(top, _RANKED_ROWS), runner.stop))

    def search(index: int) -> None:
        for batch in scanner().batches(index, leaders.bound_from):
            leaders.admit(batch)

    for_each(runner, job.label, search, range(job.slices))
    return _columns(leaders.pairs)


def least_that_ties(score: float) -> float:
    """No lower score has this one's 10 significant digits."""
    return score * (1 - 2e-9)


class _Scanner:
    def __init__(self, job: SimilarityJob, k: int, batch_rows: int, stop: Flags) -> None:
        n = len(job.scoring.offsets)
        self._job, self._k, self._batch_rows, self._stop = job, k, batch_rows, stop
        self._scratch = Scratch(
            np.zeros(n, np.int64), np.empty(n, np.int32), np.empty(scan.MOST_HUBS, np.int32)
        )
        self._found = _room_for(n + batch_rows)

    def batches(self, index: int, least_from: Callable[[int], float]) -> Iterator[Pairs]:
        """`least_from` gives the bound for a source and all that follow it."""
        job = self._job
        sources = job.sources[job.cuts[index] : job.cuts[index + 1]]
        while len(sources) and not self._stop[0]:
            least = least_from(int(sources[0]))
            done, rows = scan_sources(
                job.scoring, sources, least, self._k, self._scratch, self._found, self._batch_rows, self._stop
            )
            sources = sources[done:]
            if rows:
                yield Pairs._make(column[:rows].copy() for column in self._found)


class _Leaders:
    """The best pairs so far, in order. Threads may admit pairs in any order, and the outcome is the same."""

    def __init__(self, top: int, least: float) -> None:
        self.pairs = _room_for(0)
        self._top, self._least = top, least
        self._lock = threading.Lock()

    def admit(self, batch: Pairs) -> None:
        with self._lock:
            sources, targets, scores = Pairs._make(np.append(self.pairs[i], batch[i]) for i in range(3))
            digits, scale = _significant_digits(scores)
            best = np.lexsort((targets, sources, -digits / scale))[: self._top]
            self.pairs = Pairs(sources[best], targets[best], scores[best])

    def bound_from(self, source: int) -> float:
        sources, _, scores = self.pairs
        if len(scores) < self._top:
            return self._least
        [digits], [scale] = _significant_digits(scores[-1:])
        # A later source loses a tie, so it must score more. That passes over the many pairs that score 1.
        edge = digits + 0.5 if source > sources[-1] else digits - 0.5
        return max(self._least, float((edge - _MARGIN) / scale))


def _significant_digits(scores: Floats) -> tuple[Floats, Floats]:
    """Each score's first 10, as a whole number, and the power of ten that gives it."""
    scale = 10.0 ** (9 - np.floor(np.log10(scores)))
    return np.floor(scores * scale + 0.5), scale


def _adamic_adar_shares(degrees: Ints) -> tuple[Ints, float]:
    """In the finest unit at which no vertex's sum can overflow. A leaf is nobody's common neighbour."""
    unit = 2.0 ** (int(degrees.max(initial=0)).bit_length() - 62)
    return np.rint(1 / unit / np.log(np.maximum(degrees, 2))).astype(np.int64), unit


def _room_for(rows: int) -> Pairs:
    return Pairs(np.empty(rows, np.int32), np.empty(rows, np.int32), np.empty(rows))


def _columns(pairs: Pairs) -> Columns:
    return dict(zip(("source", "target", "similarity"), pairs, strict=True))
