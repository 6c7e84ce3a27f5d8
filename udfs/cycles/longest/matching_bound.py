"""An upper bound on the length of a cycle, from a matching.

A directed cycle of length k is k arcs of which no two leave or enter the same vertex. An undirected one is 2k
arcs, both ways round, with at most two leaving or entering each. The largest such set of arcs is a bipartite
matching with capacities, which shows, for example, that a few hubs cannot link many independent vertices.
"""

from typing import Annotated

import numpy as np

from kq.udfs.runtime.arrays import Ints, Vertices
from kq.udfs.runtime.jit import kernel

_UNMATCHED = -1


@kernel
def empty_matching(n: int, directed: bool) -> tuple[Vertices, Vertices]:
    """For each vertex, those matched to it, and how many more arcs may leave it."""
    capacity = 1 if directed else 2
    return np.full((n, capacity), _UNMATCHED, np.int32), np.full(n, capacity, np.int32)


@kernel
def matching_bound(matched: Annotated[Vertices, 2], spare: Vertices) -> int:
    """The bound, once `augment` finds nothing more."""
    arcs = matched.size
    for left in spare:
        arcs -= left
    return int(arcs // matched.shape[1])


@kernel
def augment(offsets: Ints, targets: Vertices, matched: Annotated[Vertices, 2], spare: Vertices) -> bool:
    """Enlarge the matching along disjoint alternating paths, in linear time. Returns whether it grew."""
    n, capacity = matched.shape
    seen = np.zeros(n, np.bool_)
    queue = np.empty(n, np.int32)
    # A vertex is reached by giving its slot `place` in the matching to `parent`.
    parent = np.empty(n, np.int32)
    place = np.empty(n, np.int64)
    places = matched.ravel()
    grew = False
    # Low degrees come last, and have the fewest choices.
    for root in range(n - 1, -1, -1):
        if seen[root] or spare[root] == 0:
            continue
        seen[root], queue[0] = True, root
        done, queued, vacancy = 0, 1, -1
        while done < queued and vacancy < 0:
            v = queue[done]
            done += 1
            for arc in range(offsets[v + 1] - 1, offsets[v] - 1, -1):
                first = targets[arc] * capacity
                if places[first] == v or places[first + capacity - 1] == v:
                    continue
                for slot in range(first, first + capacity):
                    holder = places[slot]
                    if holder == _UNMATCHED:
                        vacancy = slot
                    elif not seen[holder]:
                        seen[holder], parent[holder], place[holder], queue[queued] = True, v, slot, holder
                        queued += 1
                if vacancy >= 0:
                    break
        if vacancy >= 0:
            for i in range(done, queued):
                seen[queue[i]] = False
            places[vacancy] = v
            while v != root:
                places[place[v]] = parent[v]
                v = parent[v]
            spare[root] -= 1
            grew = True
    return grew
