"""The longest cycle that can be found in a given time, and a proven bound on any other.

The graph is split into pieces, which take turns while their bound exceeds the best cycle. In a turn, two
heuristics lengthen the piece's cycle while a matching, and then branch and bound, work on the proof. Once every
cycle through a piece's first vertex is accounted for, that vertex goes and the rest is split again.
"""

import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kq.udfs.arrays import Vertices
from kq.udfs.cycles.longest.branching import Branching
from kq.udfs.cycles.longest.cover import augment, cover_bound, empty_matching
from kq.udfs.cycles.longest.detours import Detours
from kq.udfs.cycles.longest.rotations import Rotations
from kq.udfs.cycles.trim import Core, trim, trim_to_blocks
from kq.udfs.graph import Graph, build_graph
from kq.udfs.jobs import Runner

_FIRST_TURN_STEPS = 1 << 13
_LONGEST_TURN_STEPS = 1 << 22


class LongestCycle(NamedTuple):
    cycle: Vertices  # From its least vertex, towards the lesser neighbour when undirected. Empty if there is none.
    upper_bound: int


def longest_cycle(graph: Graph, seconds: float, runner: Runner) -> LongestCycle:
    """However short the time, the cycle is empty only if the graph has none."""
    _compile_kernels(runner)
    began = time.monotonic()
    best = np.empty(0, np.int32)
    waiting: deque[_Piece | _Backlog] = deque(
        [_Backlog(graph, np.arange(graph.n, dtype=np.int32), 0, graph.n)]
    )
    while waiting:
        item = waiting[0]
        elapsed = time.monotonic() - began
        if item.bound > len(best) > 0 and elapsed + item.turn_seconds >= seconds:
            break
        runner.advance("Looking for the longest cycle", elapsed, seconds)
        if item.bound <= len(best):
            waiting.popleft()
        elif isinstance(item, _Backlog):
            piece = item.take()
            best = max(best, piece.best(), key=len)
            waiting.appendleft(piece)
        else:
            item.take_turn(len(best), runner)
            best = max(best, item.best(), key=len)
            waiting.popleft()
            waiting.append(item.remainder(len(best)))
    return LongestCycle(
        _from_least(best, graph.directed), max([len(best), *(item.bound for item in waiting)])
    )


class _Piece:
    """A strong, biconnected graph. No cycle in it that is longer than the best known exceeds `bound`."""

    def __init__(self, core: Core, bound: int) -> None:
        self._core = core
        self._period = int(core.periods()[0])
        self.bound = bound // self._period * self._period
        self.turn_seconds = 0.0
        self._steps = _FIRST_TURN_STEPS
        self._matching: tuple[Vertices, Vertices] | None = empty_matching(core.graph.n, core.graph.directed)
        self._branching = Branching(core.graph)
        self._rotations = Rotations(core.graph)
        self._detours = Detours(core.graph)
        self._cycle = self._detours.first_cycle()

    def best(self) -> Vertices:
        return self._core.origin[self._cycle]

    def take_turn(self, to_beat: int, runner: Runner) -> None:
        began = time.monotonic()
        attempts: list[Callable[[], Vertices]] = [
            lambda: self._detours.advance(self._cycle, 2 * self._steps),
            lambda: self._rotations.advance(self._cycle, self._steps),
            lambda: self._prove(to_beat),
        ]
        self._cycle = max(self._cycle, *runner.map(lambda attempt: attempt(), attempts), key=len)
        self._steps = min(2 * self._steps, _LONGEST_TURN_STEPS)
        self.turn_seconds = 2 * (time.monotonic() - began)

    def remainder(self, to_beat: int) -> "_Piece | _Backlog":
        """What is still to be searched."""
        if not self._branching.finished:
            return self
        rest = self._core.within(np.arange(self._core.graph.n) > 0)
        return _Backlog(rest.graph, rest.origin, to_beat, self.bound)

    def _prove(self, to_beat: int) -> Vertices:
        if self._matching is None:
            return self._branching.advance(to_beat, self._steps)
        out = self._core.graph.out
        for _ in range(self._steps // len(out.targets) + 1):
            if not augment(out.offsets, out.targets, *self._matching):
                self.bound = min(self.bound, cover_bound(*self._matching) // self._period * self._period)
                self._matching = None
                break
        return self._cycle


class _Backlog:
    """The pieces of a graph that have had no turn yet. Most never get one, so they are set up one at a time."""

    turn_seconds = 0.0

    def __init__(self, graph: Graph, origin: Vertices, to_beat: int, ceiling: int) -> None:
        shortest = max(to_beat + 1, 2 if graph.directed else 3)
        core = trim(graph, shortest)
        if graph.directed:
            origin = origin[core.origin]
            core = trim_to_blocks(core.graph, shortest)
        self._pieces = core._replace(origin=origin[core.origin]).pieces()
        self._next = next(self._pieces, None)
        self._ceiling = ceiling

    @property
    def bound(self) -> int:
        return min(self._next.graph.n, self._ceiling) if self._next else 0

    def take(self) -> _Piece:
        assert self._next
        piece = _Piece(self._next, self.bound)
        self._next = next(self._pieces, None)
        return piece


def _compile_kernels(runner: Runner) -> None:
    """Try everything on a triangle, so that compiling does not use up the caller's time."""
    corners = np.arange(3, dtype=np.int32)
    piece = _Backlog(build_graph(3, corners, np.roll(corners, 1), directed=True), corners, 0, 3).take()
    for _ in range(2):
        piece.take_turn(0, runner)


def _from_least(cycle: Vertices, directed: bool) -> Vertices:
    if len(cycle) == 0:
        return cycle
    cycle = np.roll(cycle, -int(np.argmin(cycle)))
    return cycle if directed or cycle[1] < cycle[-1] else np.roll(cycle[::-1], 1)
