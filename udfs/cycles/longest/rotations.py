"""Lengthens a cycle by opening it into a path, and rotating the path until it can grow or close.

When the head has an edge back into the path, reversing the stretch between gives the same vertices a new head
(Pósa, 1976). Arcs cannot be reversed, so two of them exchange two stretches instead. This suits well-connected
graphs, where the edges that a longer cycle needs join vertices far apart on the present one.
"""

import numpy as np

from kq.udfs.arrays import Ints, Vertices
from kq.udfs.graph import Adjacency, Graph
from kq.udfs.jit import inline, kernel

_FREE = -1
_TRIES_PER_ROTATION = 12
_CHANCE_OF_RETREAT = 0.03
_IDLE_TURNS_BEFORE_RESTART = 8


class Rotations:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._path = np.empty(graph.n, np.int32)
        self._length = self._turns = self._idle_turns = 0

    def advance(self, best: Vertices, steps: int) -> Vertices:
        """The longest cycle met on the way, which may be `best` itself."""
        if self._length <= len(best) or self._idle_turns >= _IDLE_TURNS_BEFORE_RESTART:
            self._length, self._idle_turns = len(best), 0
            self._path[: len(best)] = best
        self._turns += 1
        graph = self._graph
        self._length, cycle = _rotate(
            graph.out, graph.directed, self._path, self._length, best, steps, self._turns
        )
        self._idle_turns = 0 if len(cycle) > len(best) else self._idle_turns + 1
        return cycle


@kernel
def _rotate(
    out: Adjacency, directed: bool, path: Vertices, length: int, best: Vertices, steps: int, seed: int
) -> tuple[int, Vertices]:
    """The path's new length, and the longest cycle known."""
    np.random.seed(seed)
    offsets, targets, _ = out
    position = np.full(len(path), _FREE, np.int32)
    for i in range(length):
        position[path[i]] = i
    while steps > 0 and len(best) < len(path):
        # Extend as far as possible, and note the longest cycle that an edge back closes meanwhile.
        first = last = 0
        while True:
            head, onward, earliest = path[length - 1], _FREE, length
            for arc in range(offsets[head], offsets[head + 1]):
                w = targets[arc]
                if position[w] != _FREE:
                    earliest = min(earliest, position[w])
                elif onward == _FREE or np.random.random() < 0.7:
                    onward = w
            steps -= 8 + offsets[head + 1] - offsets[head]
            if length - earliest > last - first:
                first, last = earliest, length
            if onward == _FREE:
                break
            path[length], position[onward] = onward, length
            length += 1
        if last - first > len(best):
            best = path[first:last].copy()

        if earliest == 0:
            # The path is a cycle, so it can be opened anywhere.
            cut = np.random.randint(length)
            for _ in range(length):
                cut = cut % length + 1
                if _can_extend(offsets, targets, position, path[cut - 1]):
                    break
            steps -= _exchange(path, position, 0, cut, length)
            continue

        first, cut = _choose_rotation(offsets, targets, directed, path, position, length)
        steps -= 8 * _TRIES_PER_ROTATION
        if first < 0 or np.random.random() < _CHANCE_OF_RETREAT:
            if not directed and np.random.random() < 0.5:
                steps -= _reverse(path, position, 0, length)
                continue
            for _ in range(min(int(1 / (np.random.random() + 0.01)), length - 1)):
                length -= 1
                position[path[length]] = _FREE
        elif directed:
            steps -= _exchange(path, position, first, cut, length)
        else:
            steps -= _reverse(path, position, first, length)
    return length, best


@kernel
def _choose_rotation(
    offsets: Ints, targets: Vertices, directed: bool, path: Vertices, position: Vertices, length: int
) -> tuple[int, int]:
    """Where the part to rearrange begins (-1 if nowhere), and the place after the vertex that becomes the head."""
    choice = -1, -1
    for _ in range(_TRIES_PER_ROTATION):
        first = _random_neighbour(offsets, targets, position, path[length - 1])
        if directed:
            cut = _random_neighbour(offsets, targets, position, path[first - 1])
        else:
            first, cut = first + 1, first + 2
        if first < cut < length:
            choice = first, cut
            if _can_extend(offsets, targets, position, path[cut - 1]):
                break
    return choice


@inline
def _random_neighbour(offsets: Ints, targets: Vertices, position: Vertices, v: int) -> int:
    return int(position[targets[offsets[v] + np.random.randint(offsets[v + 1] - offsets[v])]])


@inline
def _can_extend(offsets: Ints, targets: Vertices, position: Vertices, v: int) -> bool:
    arc = offsets[v]
    while arc < offsets[v + 1] and position[targets[arc]] != _FREE:
        arc += 1
    return bool(arc < offsets[v + 1])


@kernel
def _reverse(path: Vertices, position: Vertices, first: int, last: int) -> int:
    """Reverse path[first:last], and return the steps that took."""
    for i in range((last - first) // 2):
        v, w = path[first + i], path[last - 1 - i]
        path[first + i], position[w] = w, first + i
        path[last - 1 - i], position[v] = v, last - 1 - i
    return (last - first) // 2


@inline
def _exchange(path: Vertices, position: Vertices, first: int, cut: int, last: int) -> int:
    """Put path[cut:last] before path[first:cut], and return the steps that took."""
    steps = _reverse(path, position, first, cut) + _reverse(path, position, cut, last)
    return steps + _reverse(path, position, first, last)
