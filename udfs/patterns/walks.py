"""Lists the paths from each start by depth-first search, in the order of their vertices, a batch at a time.

Where the end is known, distances to it prune the search. Where the least length is known too, only arcs of
shortest paths are taken.
"""

from typing import NamedTuple

from kq.udfs.patterns.arcs import Arcs
from kq.udfs.patterns.consecutive import Consecutive, following, may_follow
from kq.udfs.patterns.searches import EXPANDED, FAR, RADIUS, SEEN, BoundedSearch, centre, grow, set_bans
from kq.udfs.runtime.arrays import Flags, Ints, Vertices
from kq.udfs.runtime.jit import lean_kernel
from kq.udfs.runtime.jobs import VertexLists

# Which vertices may repeat.
ANY_VERTEX, ONLY_THE_FIRST, NO_VERTEX = range(3)
_STEPS_PER_CALL = 2_000_000


class Rules(NamedTuple):
    least: int
    most: int
    repeats_rows: bool
    repeats_vertices: int
    is_undirected: bool
    first_only: bool
    # Take the path that the search from the end found, which is the least when read from that end.
    follows_parents: bool
    writes_paths: bool
    writes_backwards: bool


class Trail(NamedTuple):
    """Where the search stands between calls."""

    vertices: Vertices
    rows: Vertices
    next_arcs: Ints
    last_arcs: Ints
    used: Flags  # By row, with the bans.
    visited: Flags
    state: Ints  # The input row, the depth or -1, and the greatest depth that the row may reach.


class Paths(NamedTuple):
    """Output. `rows` and `vertices` have room for one more path than `room`. A path's first vertex is left out."""

    parents: Ints
    ends: Vertices
    lengths: Ints
    rows: Vertices
    vertices: Vertices
    room: int


@lean_kernel
def walk(
    arcs: Arcs,
    back: Arcs,
    starts: Vertices,
    ends: Vertices,
    shortest: Ints,
    bans: VertexLists,
    rules: Rules,
    consecutive: Consecutive,
    trail: Trail,
    bounded: BoundedSearch,
    out: Paths,
) -> int:
    """Go on until the output is full, or for a moment. `ends` and their `shortest` lengths may be empty."""
    row, depth, limit = trail.state[0], trail.state[1], trail.state[2]
    vertices, next_arcs, used, visited = trail.vertices, trail.next_arcs, trail.used, trail.visited
    count = filled = steps = 0
    while row < len(starts) and count < len(out.parents) and filled < out.room and steps < _STEPS_PER_CALL:
        steps += 1
        start, end = starts[row], ends[row] if len(ends) else -1
        if depth < 0:
            has_bans = set_bans(bans, row, used, True)
            limit = shortest[row] if len(shortest) else rules.most
            if end >= 0:
                steps += bounded.state[SEEN] * (has_bans or bounded.queue[0] != end)
                centre(bounded, end, has_bans and len(shortest) > 0)
                grow(bounded, back, used, limit if len(shortest) else limit // 2, -1)
            head = start
        else:
            tail = vertices[depth]
            if depth >= limit or next_arcs[depth] == trail.last_arcs[depth]:
                visited[tail] = depth > 0 and tail == start
                depth -= 1
                if depth >= 0:
                    used[trail.rows[depth]] = False
                else:
                    set_bans(bans, row, used, False)
                    row += 1
                continue
            arc = next_arcs[depth]
            next_arcs[depth] += 1
            if depth and not may_follow(consecutive, next_arcs[depth - 1] - 1, arc):
                continue
            head, edge = arcs.heads[arc], arcs.rows[arc]
            if end >= 0:
                is_whole = bounded.state[EXPANDED] == bounded.state[SEEN]
                distance = (
                    bounded.depths[head] - 1
                    if bounded.depths[head]
                    else FAR
                    if is_whole
                    else bounded.state[RADIUS] + 1
                )
                left = limit - depth - 1
                # A shortest cycle leads straight away, and then straight back.
                if len(shortest) and start == end and rules.is_undirected:
                    left = min(left, depth + 1)
                if distance > left or (len(shortest) and distance < left):
                    continue
                if rules.follows_parents and head != bounded.parents[tail]:
                    continue
            if used[edge]:
                continue
            is_closing = head == start and rules.repeats_vertices == ONLY_THE_FIRST
            if rules.repeats_vertices != ANY_VERTEX and visited[head] and not is_closing:
                continue
            trail.rows[depth], used[edge] = edge, not rules.repeats_rows
        depth += 1
        vertices[depth], visited[head] = head, True
        is_last = depth > 0 and rules.repeats_vertices != ANY_VERTEX and ((head == start) | (head == end))
        if is_last or depth >= limit:
            next_arcs[depth] = trail.last_arcs[depth] = 0
        elif depth:
            next_arcs[depth], trail.last_arcs[depth] = following(consecutive, arcs, next_arcs[depth - 1] - 1)
        else:
            next_arcs[0], trail.last_arcs[0] = arcs.offsets[head], arcs.offsets[head + 1]
        if depth >= (limit if len(shortest) else rules.least) and (end < 0 or head == end):
            out.parents[count], out.ends[count], out.lengths[count] = row, head, depth
            count += 1
            for i in range(depth if rules.writes_paths else 0):
                at = depth - 1 - i if rules.writes_backwards else i
                out.rows[filled], out.vertices[filled] = (
                    trail.rows[at],
                    vertices[at + (not rules.writes_backwards)],
                )
                filled += 1
            if rules.first_only:
                limit = 0
    trail.state[0], trail.state[1], trail.state[2] = row, depth, limit
    return count
