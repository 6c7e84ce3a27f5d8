"""Lists simple cycles in batches of bounded size.

Requires a trimmed graph, numbered by falling degree.

The search is the pruned depth-first search of search.py, but it visits every vertex of a cycle and can pause
anywhere. Its distances ignore the current path, so it can enter a branch from which the path blocks every way
back to the start. After many steps without a cycle it computes exact distances that avoid the path, and
backtracks out of such branches. That keeps a small LIMIT quick.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from kq.udfs.cycles.distances import (
    DISTANCE_BYTES_PER_VERTEX,
    FAR,
    DistanceMap,
    Distances,
    clear_distances,
    relax_backwards,
    set_start,
)
from kq.udfs.cycles.partition import Partition, Task, partition_search
from kq.udfs.cycles.trim import trim
from kq.udfs.primitives.graph import Adjacency, Graph
from kq.udfs.primitives.sorted_rows import first_above
from kq.udfs.runtime.arrays import Flags, Ints, Vertices
from kq.udfs.runtime.jit import inline, lean_kernel
from kq.udfs.runtime.jobs import Columns, Runner, StreamJob, VertexLists

_VERTICES_PER_BATCH = 1 << 18
_STEPS_PER_BATCH = 1 << 18
_START, _DEPTH, _ENABLED = range(3)


def list_cycles(
    graph: Graph,
    shortest: int,
    longest: int,
    runner: Runner,
    *,
    through: int | None = None,
    as_edges: bool = False,
    limit: int | None = None,
) -> "CycleListJob":
    """The job that yields `cycle`, or `cycle_id, step, source, target`. No slice goes past `limit` cycles."""
    shortest = min(shortest, graph.n + 1)
    trimmed = trim(graph, shortest, runner, through)
    longest = max(min(longest, trimmed.longest_possible()), 2)
    trimmed = trimmed.prune_by_length(shortest, longest)
    starts = trimmed.graph.n if through is None else int(np.count_nonzero(trimmed.origin == through))
    # Backtracking skips branches, so only the first edges are numbered alike in every task.
    partition = partition_search(trimmed.graph, starts, longest, runner, deepest_cut=1)
    arcs = _Arcs(trimmed.graph.out, trimmed.graph.into, graph.directed, trimmed.origin)
    return CycleListJob(arcs, shortest, longest, as_edges, limit, partition)


class _Arcs(NamedTuple):
    out: Adjacency
    into: Adjacency
    directed: bool
    origin: Vertices


class _Stack(NamedTuple):
    """The state of a paused search. The vertices of `path` are marked in `Distances.blocked`."""

    path: Vertices
    next_arc: Ints
    # Indexed by _START, _DEPTH (-1 between starts) and _ENABLED (the first closer not yet enabled).
    place: Ints


@dataclass(frozen=True, eq=False)
class CycleListJob(StreamJob):
    label: ClassVar[str] = "Listing cycles"

    arcs: _Arcs
    shortest: int
    longest: int
    as_edges: bool
    limit: int | None
    partition: Partition

    @property
    def slices(self) -> int:
        return self.partition.slices

    @property
    def worker_bytes(self) -> int:
        return len(self.arcs.origin) * (DISTANCE_BYTES_PER_VERTEX + 8) + 32 * _VERTICES_PER_BATCH

    def worker(self, stop: Flags) -> Callable[[int], Iterator[Columns]]:
        n = len(self.arcs.origin)
        distances = Distances.empty(n)
        avoiding_path = distances._replace(to_start=DistanceMap.empty(n))
        room = max(_VERTICES_PER_BATCH // self.longest, 1)
        buffer = VertexLists(np.zeros(room + 1, np.int64), np.empty(room * self.longest, np.int32))
        # Backtracking can read the whole graph, so it must be rare beside the search.
        steps = max(_STEPS_PER_BATCH, len(self.arcs.out.targets))

        def rows(index: int) -> Iterator[Columns]:
            listed = 0
            distances.blocked[:] = False
            for task in self.partition.of_slice(index):
                place = np.array([task.first - 1, -1, 0], np.int64)
                stack = _Stack(np.empty(self.longest, np.int32), np.empty(self.longest, np.int64), place)
                while place[_START] < task.last and listed != self.limit and not stop[0]:
                    wanted = room if self.limit is None else min(room, self.limit - listed)
                    found = _resume(
                        self.arcs, self.shortest, task, distances, stack, buffer, wanted, steps, stop
                    )
                    if found:
                        offsets = buffer.offsets[: found + 1].copy()
                        cycles = VertexLists(offsets, buffer.vertices[: offsets[-1]].copy())
                        yield self._columns(cycles, np.arange(listed, listed + found) * self.slices + index)
                        listed += found
                    elif place[_DEPTH] > 0:
                        _backtrack(self.arcs, distances.to_start.distance, avoiding_path, stack)

        return rows

    def _columns(self, cycles: VertexLists, numbers: Ints) -> Columns:
        if not self.as_edges:
            return {"cycle": cycles}
        offsets, sources = cycles
        lengths = np.diff(offsets)
        targets = np.roll(sources, -1)
        targets[offsets[1:] - 1] = sources[offsets[:-1]]
        return {
            "cycle_id": np.repeat(numbers, lengths),
            "step": np.arange(len(sources)) - np.repeat(offsets[:-1], lengths),
            "source": sources,
            "target": targets,
        }


@lean_kernel
def _resume(
    arcs: _Arcs,
    shortest: int,
    task: Task,
    distances: Distances,
    stack: _Stack,
    buffer: VertexLists,
    wanted: int,
    steps: int,
    stop: Flags,
) -> int:
    """Search on until `wanted` cycles are in the buffer or the steps run out. Returns how many there are."""
    out, into, directed, origin = arcs
    offsets, targets, _ = out
    path, next_arc, place = stack
    cycle_offsets, cycle_vertices = buffer
    to_start, on_path = distances.to_start.distance, distances.blocked
    longest = len(path)
    start, depth, enabled = place[_START], place[_DEPTH], place[_ENABLED]
    found = 0
    while found < wanted and steps > 0 and not stop[0]:
        steps -= 1
        if depth < 0:
            start += 1
            if start == task.last:
                break
            enabled = first_above(into.offsets, into.targets, start, start)
            if enabled + (not directed) < into.offsets[start + 1]:
                steps -= set_start(distances, out, start, longest)
                depth = 0
                path[0], next_arc[0] = start, first_above(offsets, targets, start, start) + (not directed)
            continue

        v, arc = path[depth], next_arc[depth]
        while depth > 0 and arc < offsets[v + 1] and depth + 1 + to_start[targets[arc]] > longest:
            arc += 1
        steps -= arc - next_arc[depth]
        if arc >= offsets[v + 1]:
            on_path[v] = False
            depth -= 1
            continue
        w = targets[arc]
        next_arc[depth] = arc + 1
        if on_path[w] or (depth == 0 and arc % task.stride != task.offset):
            continue
        if depth == 0:
            last_closer = into.offsets[start + 1] if directed else arc
            steps -= relax_backwards(distances, into, start, longest, into.targets[enabled:last_closer], 1)
            enabled = last_closer

        path[depth + 1] = w
        if to_start[w] == 1 and depth + 2 >= shortest:
            _write(path, depth + 2, origin, directed, cycle_vertices, cycle_offsets[found])
            cycle_offsets[found + 1] = cycle_offsets[found] + depth + 2
            found += 1
        if depth + 2 < longest:
            depth += 1
            on_path[w], next_arc[depth] = True, first_above(offsets, targets, w, start)
    place[_START], place[_DEPTH], place[_ENABLED] = start, depth, enabled
    return found


@inline
def _write(
    path: Vertices, length: int, origin: Vertices, directed: bool, vertices: Vertices, at: int
) -> None:
    """Write a cycle from its least vertex, and towards the lesser neighbour if it may go either way."""
    i = 0
    for j in range(1, length):
        if origin[path[j]] < origin[path[i]]:
            i = j
    before, after = path[i - 1 if i else length - 1], path[i + 1 if i + 1 < length else 0]
    stride = 1 if directed or origin[after] < origin[before] else length - 1
    for j in range(length):
        vertices[at + j] = origin[path[i]]
        i += stride if i + stride < length else stride - length


@lean_kernel
def _backtrack(arcs: _Arcs, to_start: Vertices, avoiding_path: Distances, stack: _Stack) -> None:
    """Skip every branch, and leave every vertex of the path, from which the start cannot be reached."""
    offsets, targets, _ = arcs.out
    into = arcs.into
    path, next_arc, place = stack
    start, depth, longest = place[_START], place[_DEPTH], len(path)
    exact = avoiding_path.to_start.distance
    clear_distances(avoiding_path.to_start)
    closers = into.targets[first_above(into.offsets, into.targets, start, start) : place[_ENABLED]]
    relax_backwards(avoiding_path, into, start, longest, closers, 1)
    while depth > 0:
        v = path[depth]
        while next_arc[depth] < offsets[v + 1] and depth + 1 + exact[targets[next_arc[depth]]] > longest:
            next_arc[depth] += 1
        if next_arc[depth] < offsets[v + 1]:
            break
        nearest = 0 if to_start[v] == 1 else FAR
        for arc in range(offsets[v], offsets[v + 1]):
            nearest = min(nearest, exact[targets[arc]])
        avoiding_path.blocked[v] = False
        relax_backwards(avoiding_path, into, start, longest, path[depth : depth + 1], nearest + 1)
        depth -= 1
    place[_DEPTH] = depth
