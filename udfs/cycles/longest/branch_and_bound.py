"""Branch and bound for the longest cycle.

Wherever the path has a choice, it is shrunk to one arc from its start to its head. The rest of the cycle lies
in that arc's block, among vertices that the head reaches and that reach the start, and a matching there
bounds it. In a small graph, paths that leave the same block to the same head are searched only once.
"""

from typing import Annotated, NamedTuple

import numpy as np

from kq.udfs.connectivity.blocks import search_blocks
from kq.udfs.cycles.longest.matching_bound import augment, empty_matching, matching_bound
from kq.udfs.primitives.counting_sort import group_rows
from kq.udfs.primitives.graph import Adjacency, Graph
from kq.udfs.runtime.arrays import Flags, Ints, Vertices
from kq.udfs.runtime.jit import kernel

# What a bound costs beside the heuristics' steps: for setting up, and for each vertex and arc.
_STEPS_PER_BOUND = 300
_STEPS_PER_ITEM = 6
# Past this, a bound gives up rather than hold up the search.
_MOST_MATCHING_ARCS = 1 << 21
_REMEMBERED_PATHS = 200_000
_LARGEST_REMEMBERED_GRAPH = 256
_UNSEEN, _REACHES_START = -1, -2


class _Stack(NamedTuple):
    path: Vertices
    next_arc: Ints
    taken: Flags  # On the path, or an earlier start.
    closer: Flags  # The vertices from which the cycle may return to the start.
    # A hash table. A row has the vertices that some path left as bits, then its head and depth.
    memo: Annotated[Ints, 2]


class BranchAndBound:
    """A search that can be paused, of the cycles whose least vertex is below `starts`."""

    def __init__(self, graph: Graph, starts: int) -> None:
        self._graph = graph
        self._starts = starts
        n = graph.n
        memo = np.zeros((0, n // 32 + 3), np.int64)
        taken, closer = np.zeros((2, n), np.bool_)
        self._stack = _Stack(np.full(n, -1, np.int32), np.empty(n, np.int64), taken, closer, memo)
        self._depth = -1
        self._steps_given = 0
        # One bound in a large graph can cost many turns' steps, so they are saved up first.
        self._credit = -_STEPS_PER_ITEM * len(graph.out.targets)

    @property
    def finished(self) -> bool:
        return self._depth < 0 and self._stack.path[0] + 1 >= self._starts

    def advance(self, to_beat: int, steps: int) -> Vertices:
        """The longest cycle of more than `to_beat` vertices found in these steps, or an empty array."""
        self._grow_memory(steps)
        out, into, directed = self._graph.out, self._graph.into, self._graph.directed
        self._depth, self._credit, cycle = _branch(
            out, into, directed, self._starts, self._stack, self._depth, to_beat, self._credit + steps
        )
        return cycle

    def _grow_memory(self, steps: int) -> None:
        """The table keeps pace with the work done, because thousands of searches may be paused at once."""
        self._steps_given += steps
        rows = min(self._steps_given // _STEPS_PER_BOUND, _REMEMBERED_PATHS) | 1
        if self._graph.n <= _LARGEST_REMEMBERED_GRAPH and rows > 2 * len(self._stack.memo):
            self._stack = self._stack._replace(memo=np.zeros((rows, self._stack.memo.shape[1]), np.int64))


@kernel
def _branch(
    out: Adjacency,
    into: Adjacency,
    directed: bool,
    starts: int,
    stack: _Stack,
    depth: int,
    to_beat: int,
    steps: int,
) -> tuple[int, int, Vertices]:
    """The depth at the pause, the steps left or owed, and the best cycle found."""
    offsets, targets, _ = out
    path, next_arc, taken, closer, _ = stack
    best = path[:0].copy()
    while steps > 0 and (depth >= 0 or path[0] + 1 < starts):
        steps -= 1
        if depth < 0:
            depth, start = 0, path[0] + 1
            path[0], next_arc[0], taken[start] = start, offsets[start + 1] - 1, True
            closer[:] = False
            for arc in range(into.offsets[start], into.offsets[start + 1]):
                closer[into.targets[arc]] = True
            steps -= len(closer) // 32
        v, arc = path[depth], next_arc[depth]
        if arc < offsets[v]:
            taken[v] = depth == 0
            depth -= 1
            continue
        next_arc[depth] = arc - 1
        head = targets[arc]
        if taken[head]:
            continue
        if depth == 0 and not directed:
            # This branch finds every cycle with this edge, so none need come back along it.
            closer[head] = False
        depth += 1
        path[depth], next_arc[depth], taken[head] = head, offsets[head + 1] - 1, True
        if closer[head] and depth + 1 > to_beat:
            best, to_beat = path[: depth + 1].copy(), depth + 1
            steps -= depth

        choices = 0
        for onward in range(offsets[head], offsets[head + 1]):
            choices += not taken[targets[onward]]
        if choices > 1:
            members, tails, heads = _remainder(out, into, directed, stack, head)
            steps -= _STEPS_PER_BOUND + len(path) + _STEPS_PER_ITEM * (len(members) + len(tails))
            edges = _keep_first_block(len(members), tails, heads)
            tails, heads = tails[:edges], heads[:edges]
            if _is_repeat(stack.memo, members, tails, heads, depth) or not _matching_allows(
                len(members), tails, heads, directed, to_beat - depth + 2
            ):
                next_arc[depth] = -1
    return depth, steps, best


@kernel
def _remainder(
    out: Adjacency, into: Adjacency, directed: bool, stack: _Stack, head: int
) -> tuple[Vertices, Vertices, Vertices]:
    """The vertices left to the cycle, and the edges by their places there: 0 is the start, and 1 the head."""
    offsets, targets, _ = out
    in_offsets, sources, _ = into
    taken, closer = stack.taken, stack.closer
    number = np.full(len(closer), _UNSEEN, np.int32)
    queue = np.empty(len(closer), np.int32)
    start = queue[0] = stack.path[0]
    done, queued = 0, 1
    while done < queued:
        v = queue[done]
        done += 1
        for arc in range(in_offsets[v], in_offsets[v + 1]):
            u = sources[arc]
            if number[u] == _UNSEEN and not taken[u] and (v != start or closer[u]):
                number[u], queue[queued] = _REACHES_START, u
                queued += 1

    tails, heads = np.empty(len(targets) + 1, np.int32), np.empty(len(targets) + 1, np.int32)
    tails[0], heads[0], queue[1] = 0, 1, head
    done, queued, edges = 1, 2, 1
    while done < queued:
        v = queue[done]
        for arc in range(offsets[v], offsets[v + 1]):
            w = targets[arc]
            if number[w] == _REACHES_START:
                number[w], queue[queued] = queued, w
                queued += 1
            if number[w] > (0 if directed else done) or (w == start and closer[v] and v != head):
                tails[edges], heads[edges] = done, max(number[w], 0)
                edges += 1
        done += 1
    return queue[:queued], tails[:edges], heads[:edges]


@kernel
def _keep_first_block(n: int, tails: Vertices, heads: Vertices) -> int:
    """Move the edges in the block of the edge from 0 to 1 to the front, and return how many there are."""
    offsets, targets, _ = group_rows(n, tails, heads, np.empty(0, np.float64), True)
    home, _ = search_blocks(offsets, targets, 0)
    edges = 0
    for edge in range(len(tails)):
        if min(home[tails[edge]], home[heads[edge]]) == home[1]:
            tails[edges], heads[edges] = tails[edge], heads[edge]
            edges += 1
    return edges


@kernel
def _is_repeat(
    memo: Annotated[Ints, 2], members: Vertices, tails: Vertices, heads: Vertices, depth: int
) -> bool:
    """Whether a path at least as long has left the same vertices to the same head. If not, remember this one."""
    if len(memo) == 0:
        return False
    state = np.zeros(memo.shape[1] - 1, np.int64)
    state[-1] = members[1]
    for edge in range(len(tails)):
        for v in (members[tails[edge]], members[heads[edge]]):
            state[v >> 5] |= 1 << (v & 31)
    row = 0
    for word in state:
        row = (row * 1_000_003 + word) % len(memo)
    same = True
    for i in range(len(state)):
        same &= memo[row, i] == state[i]
        memo[row, i] = state[i]
    if same and memo[row, -1] >= depth:
        return True
    memo[row, -1] = depth
    return False


@kernel
def _matching_allows(n: int, tails: Vertices, heads: Vertices, directed: bool, length: int) -> bool:
    """Whether a matching leaves a cycle of this length possible."""
    offsets, targets, _ = group_rows(n, tails, heads, np.empty(0, np.float64), not directed)
    matched, spare = empty_matching(n, directed)
    for _ in range(_MOST_MATCHING_ARCS // len(tails) + 1):
        if matching_bound(matched, spare) >= length:
            break
        if not augment(offsets, targets, matched, spare):
            return False
    return True
