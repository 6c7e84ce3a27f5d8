"""The simple graph that every kernel works on, in compressed sparse rows.

Vertices are 0 to n - 1 in the order of their ids, so the least vertex has the least id.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kq.udfs.primitives.counting_sort import CHUNK, Partitioned, Triples, group_rows, partition, sort_buckets
from kq.udfs.primitives.spans import split_rows
from kq.udfs.runtime.arrays import Array, Flags, Floats, Ints, Vertices
from kq.udfs.runtime.jit import kernel
from kq.udfs.runtime.jobs import Job
from kq.udfs.runtime.threads import in_parallel

_NO_WEIGHTS = np.empty(0)
_IN_ORDER = np.empty(0, np.int32)  # Stands for the order, and the numbering, that change nothing.


class Adjacency(NamedTuple):
    """The neighbours of v are targets[offsets[v]:offsets[v + 1]], ascending.

    `weights` runs beside `targets`, or is empty.
    """

    offsets: Ints
    targets: Vertices
    weights: Floats

    def degrees(self) -> Ints:
        return np.diff(self.offsets)

    def sources(self) -> Vertices:
        """The vertex that each entry of `targets` leaves from."""
        return np.repeat(np.arange(len(self.offsets) - 1, dtype=np.int32), self.degrees())


@dataclass(frozen=True, eq=False)
class Graph:
    """No self-loops and no parallel edges. An undirected edge is listed from both ends.

    Queries share a graph, so nothing may write to its arrays.
    """

    out: Adjacency
    directed: bool
    weighted: bool

    @property
    def n(self) -> int:
        return len(self.out.offsets) - 1

    @property
    def edge_count(self) -> int:
        return len(self.out.targets) // (1 if self.directed else 2)

    @cached_property
    def into(self) -> Adjacency:
        """For each vertex, those with an arc to it."""
        return transpose(self.out) if self.directed else self.out

    @cached_property
    def total_weight(self) -> float:
        """Of all arcs. It is infinite if the sum overflows."""
        with np.errstate(over="ignore"):
            return float(self.out.weights.sum())

    def is_symmetric(self) -> bool:
        """Whether every arc has an opposite one of the same weight."""
        return not self.directed or all(np.array_equal(self.out[at], self.into[at]) for at in (0, 1, 2))

    def unweighted(self) -> "Graph":
        """It shares the arcs."""
        return Graph(self.out._replace(weights=_NO_WEIGHTS), self.directed, False)

    def reversed(self) -> "Graph":
        return self._reversed if self.directed else self

    def undirected(self) -> "Graph":
        """The graph without direction. Opposite arcs merge to the lesser weight."""
        return self._undirected if self.directed else self

    @cached_property
    def _reversed(self) -> "Graph":
        turned = replace(self, out=self.into)
        vars(turned)["into"] = self.out  # Fills the cached property, which saves transposing back.
        return turned

    @cached_property
    def _undirected(self) -> "Graph":
        weights = self.out.weights if self.weighted else None
        return build_graph(self.n, self.out.sources(), self.out.targets, weights, directed=False)

    def __reduce__(self) -> tuple[type["Graph"], tuple[Adjacency, bool, bool]]:
        """A pickle leaves out what is cached."""
        return Graph, (self.out, self.directed, self.weighted)


@dataclass(frozen=True, eq=False)
class SearchJob(Job):
    """A job that follows arcs both ways. It holds both, so that no executor has to transpose the graph."""

    out: Adjacency
    into: Adjacency

    @property
    def n(self) -> int:
        return len(self.out.offsets) - 1

    @property
    def weighted(self) -> bool:
        return len(self.out.weights) > 0


def build_graph(
    n: int,
    sources: Array,
    targets: Array,
    weights: Array | None = None,
    *,
    directed: bool,
    add_parallel: bool = False,
) -> Graph:
    """The simple graph of some edge rows, in linear time.

    Parallel edges keep their least weight, or their sum with `add_parallel`.
    """
    lengths = _NO_WEIGHTS if weights is None else weights

    def triples(rows: slice) -> Triples:
        keys, values = (np.ascontiguousarray(ends[rows], np.int32) for ends in (targets, sources))
        return keys, values, np.ascontiguousarray(lengths[rows], np.float64)

    # Grouping by target and then transposing sorts every row.
    if len(sources) < 2 * CHUNK:
        arcs = transpose(Adjacency(*group_rows(n, *triples(slice(None)), not directed)))
    else:
        starts = range(0, len(sources), CHUNK)
        sizes = [min(CHUNK, len(sources) - start) for start in starts]
        parts = partition(
            n, lambda c: triples(slice(starts[c], starts[c] + CHUNK)), sizes, len(lengths) > 0, not directed
        )
        # Each step frees the arrays of the one before.
        arcs = Adjacency(*sort_buckets(n, parts))
        del parts
        parts = _partition_arcs(arcs, _IN_ORDER, _IN_ORDER)
        del arcs
        arcs = Adjacency(*sort_buckets(n, parts))
        del parts
    return Graph(_merge_repeats(arcs, add_parallel), directed, weights is not None)


def keep_arcs(graph: Graph, kept: Flags) -> Graph:
    """`kept` runs beside `graph.out`. On an undirected graph it must treat both arcs of an edge alike."""
    if kept.all():
        return graph
    offsets, targets, weights = graph.out
    out = Adjacency(
        np.append(0, np.cumsum(kept))[offsets], targets[kept], weights[kept] if graph.weighted else weights
    )
    return replace(graph, out=out)


def induced(graph: Graph, vertices: Array) -> Graph:
    """The graph among some vertices, numbered by their places."""
    return replace(graph, out=transpose(graph.into, np.asarray(vertices, np.int32)))


def transpose(arcs: Adjacency, order: Vertices | None = None) -> Adjacency:
    """The arcs reversed, in sorted rows. With an `order`, only among its vertices, numbered by their places."""
    n = len(arcs.offsets) - 1
    if order is None:
        order = number = _IN_ORDER
    else:
        number = np.full(n, -1, np.int32)
        n = len(order)
        number[order] = np.arange(n, dtype=np.int32)
    if len(arcs.targets) < 2 * CHUNK or n == 0:
        return Adjacency(*group_rows(n, *_list_arcs(arcs, order, number, 0, n), False))
    return Adjacency(*sort_buckets(n, _partition_arcs(arcs, order, number)))


def _partition_arcs(arcs: Adjacency, order: Vertices, number: Vertices) -> Partitioned:
    offsets = np.append(0, np.cumsum(arcs.degrees()[order])) if len(order) else arcs.offsets
    spans = split_rows(offsets, CHUNK)
    sizes = [offsets[high] - offsets[low] for low, high in spans]
    weighted = len(arcs.weights) > 0
    return partition(len(offsets) - 1, lambda c: _list_arcs(arcs, order, number, *spans[c]), sizes, weighted)


def _merge_repeats(arcs: Adjacency, add: bool) -> Adjacency:
    offsets, targets, weights = arcs
    n = len(offsets) - 1
    spans = split_rows(offsets, CHUNK) if len(targets) > CHUNK else [(0, n)]
    degrees = np.zeros(n + 1, np.int64)
    if sum(in_parallel(lambda span: _close_up(arcs, add, *span, degrees[1:]), spans)) == len(targets):
        return arcs
    starts = np.cumsum(degrees)
    merged = Adjacency(starts, np.empty(starts[-1], np.int32), np.empty(starts[-1] if len(weights) else 0))

    def copy(span: tuple[int, int]) -> None:
        first, last = starts[span[0]], starts[span[1]]
        kept = slice(offsets[span[0]], offsets[span[0]] + last - first)
        merged.targets[first:last], merged.weights[first:last] = targets[kept], weights[kept]

    in_parallel(copy, spans)
    return merged


@kernel
def _list_arcs(arcs: Adjacency, order: Vertices, number: Vertices, low: int, high: int) -> Triples:
    """The target, source and weight of each arc of the vertices from place `low` up to `high` in the order."""
    offsets, targets, weights = arcs
    count = 0
    for place in range(low, high):
        v = order[place] if len(order) else place
        count += offsets[v + 1] - offsets[v]
    heads, tails = np.empty(count, np.int32), np.empty(count, np.int32)
    lengths = np.empty(count if len(weights) else 0, np.float64)
    count = 0
    for place in range(low, high):
        v = order[place] if len(order) else place
        for arc in range(np.uint64(offsets[v]), np.uint64(offsets[v + 1])):
            w = number[np.uint32(targets[arc])] if len(number) else targets[arc]
            # The sort drops self-loops, so an arc that leaves the order becomes one.
            heads[np.uint64(count)], tails[np.uint64(count)] = w if w >= 0 else place, place
            if len(weights):
                lengths[count] = weights[arc]
            count += 1
    return heads, tails, lengths


@kernel
def _close_up(arcs: Adjacency, add: bool, low: int, high: int, degrees: Ints) -> int:
    """Merge the repeats in some sorted rows, towards the start of the first. Returns the arcs that remain."""
    offsets, targets, weights = arcs
    kept = offsets[low]
    for v in range(low, high):
        previous, start = -1, kept
        for arc in range(offsets[v], offsets[v + 1]):
            if targets[arc] != previous:
                previous = targets[arc]
                targets[kept] = previous
                if len(weights):
                    weights[kept] = weights[arc]
                kept += 1
            elif len(weights) and add:
                weights[kept - 1] += weights[arc]
            elif len(weights):
                weights[kept - 1] = min(weights[kept - 1], weights[arc])
        degrees[v] = kept - start
    return int(kept - offsets[low])
