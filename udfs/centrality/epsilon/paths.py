"""Draws shortest paths: a uniform pair of distinct vertices, then a uniform one of its shortest paths."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from kq.udfs.paths.bidirectional import bidirectional_bfs, bidirectional_dijkstra
from kq.udfs.primitives.dijkstra import DIJKSTRA_BYTES_PER_VERTEX, TIE, Dijkstra, new_dijkstra, reset_dijkstra
from kq.udfs.primitives.graph import Adjacency, SearchJob
from kq.udfs.runtime.arrays import Flags, Floats, Ints, Vertices
from kq.udfs.runtime.jit import lean_kernel
from kq.udfs.runtime.jobs import PartialSum, SumJob

_UNCOUNTED = -1.0


class PathScratch(NamedTuple):
    """Scratch for choosing a path among the vertices that a search has labelled."""

    labels: Vertices
    log_paths: Floats
    parent: Vertices
    next_arc: Ints
    stack: Vertices
    counted: Vertices


@dataclass(frozen=True)
class PathSamplingJob(SearchJob, SumJob):
    """total[v] is how many of the paths pass through v, and total[n] is the number of arcs scanned."""

    label = "Sampling paths"

    samples: int
    samples_per_slice: int
    seed: int
    stream: int  # Jobs with different streams draw independent samples.

    @property
    def slices(self) -> int:
        return -(-self.samples // self.samples_per_slice)

    @property
    def worker_bytes(self) -> int:
        return self.n * (40 + (2 * DIJKSTRA_BYTES_PER_VERTEX if self.weighted else 8))

    def zeros(self) -> Floats:
        return np.zeros(self.n + 1)

    def worker(self, stop: Flags) -> Callable[[int], PartialSum]:
        draw = path_sampler(self.out, self.into, stop)

        def sample(index: int) -> PartialSum:
            # Slices differ by at most one sample, so that threads finish together.
            count = (self.samples + index) // self.slices
            random = np.random.default_rng([self.stream, index, self.seed % 2**64])
            sources = random.integers(self.n, size=count)
            targets = (sources + random.integers(1, self.n, size=count)) % self.n
            return PartialSum(0, draw(sources, targets, random))

        return sample


def path_sampler(out: Adjacency, into: Adjacency, stop: Flags) -> Callable[[Ints, Ints, Generator], Floats]:
    """A function that draws a path for each (source, target) and tallies them as a `PathSamplingJob` does."""
    n = len(out.offsets) - 1
    parent, stack, counted = np.empty((3, n), np.int32)
    scratch = PathScratch(
        np.zeros(n, np.int32), np.full(n, _UNCOUNTED), parent, np.empty(n, np.int64), stack, counted
    )
    if len(out.weights):
        draw = partial(_draw_by_weights, out, into, scratch, new_dijkstra(n), new_dijkstra(n))
    else:
        draw = partial(_draw_by_levels, out, into, scratch, np.empty(n, np.int32), np.empty(n, np.int32))

    def tally(sources: Ints, targets: Ints, random: Generator) -> Floats:
        hits = np.zeros(n + 1)
        hits[n] = draw(sources, targets, random, hits, stop)
        return hits

    return tally


@lean_kernel
def _draw_by_levels(
    out: Adjacency,
    into: Adjacency,
    scratch: PathScratch,
    forward: Vertices,
    backward: Vertices,
    sources: Ints,
    targets: Ints,
    random: Generator,
    hits: Floats,
    stop: Flags,
) -> int:
    labels, no_distances = scratch.labels, hits[:0]
    scanned = 0
    for sample in range(len(sources)):
        if stop[0]:
            break
        s, t = sources[sample], targets[sample]
        arcs, front, back = bidirectional_bfs(out, into, s, t, labels, forward, backward)
        scanned += arcs + _choose_path(into, no_distances, scratch, s, t, random, hits)
        for touched in (forward[:front], backward[:back]):
            for v in touched:
                labels[np.uint32(v)] = 0
    return scanned


@lean_kernel
def _draw_by_weights(
    out: Adjacency,
    into: Adjacency,
    scratch: PathScratch,
    forward: Dijkstra,
    backward: Dijkstra,
    sources: Ints,
    targets: Ints,
    random: Generator,
    hits: Floats,
    stop: Flags,
) -> int:
    scanned = 0
    for sample in range(len(sources)):
        if stop[0]:
            break
        s, t = sources[sample], targets[sample]
        arcs, waiting, settled = bidirectional_dijkstra(
            out, into, s, t, scratch.labels, forward, backward, stop
        )
        scanned += arcs + _choose_path(into, forward.distance, scratch, s, t, random, hits)
        for v in forward.order[:settled]:
            scratch.labels[v] = 0
        reset_dijkstra(forward, waiting, settled)
    return scanned


@lean_kernel
def _choose_path(
    into: Adjacency, distance: Floats, scratch: PathScratch, s: int, t: int, random: Generator, hits: Floats
) -> int:
    """Add a hit to the inner vertices of one shortest path, if there is any. Returns the arcs scanned.

    A depth-first walk back from t counts the paths from s to each vertex, and picks its parent in proportion
    to them. Counts are kept as logarithms: on a large grid they pass the range of a double.
    """
    offsets, sources, weights = into
    labels, log_paths, parent, next_arc, stack, counted = scratch
    if labels[t] <= 0:
        return 0
    log_paths[s], counted[0] = 0.0, s
    finished, scanned, depth = 1, 0, 0
    stack[0], next_arc[0] = t, offsets[t]
    while depth >= 0:
        v = stack[depth]
        for arc in range(next_arc[depth], offsets[v + 1]):
            u = sources[arc]
            if not 0 < labels[u] < labels[v]:
                continue
            if len(weights) and distance[u] + weights[arc] > distance[v] * (1 + TIE):
                continue
            if log_paths[u] == _UNCOUNTED:
                next_arc[depth] = arc
                depth += 1
                stack[depth], next_arc[depth] = u, offsets[u]
                break
            if log_paths[v] == _UNCOUNTED:
                log_paths[v], parent[v] = log_paths[u], u
            else:
                log_paths[v] = np.logaddexp(log_paths[v], log_paths[u])
                if random.random() < math.exp(log_paths[u] - log_paths[v]):
                    parent[v] = u
        else:
            counted[finished] = v
            finished += 1
            scanned += offsets[v + 1] - offsets[v]
            depth -= 1
    v = parent[t]
    while v != s:
        hits[v] += 1
        v = parent[v]
    for v in counted[:finished]:
        log_paths[v] = _UNCOUNTED
    return scanned
