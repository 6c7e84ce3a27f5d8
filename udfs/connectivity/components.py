"""Weakly and strongly connected components.

Returns each vertex's component, labelled by its least vertex. Both kinds take about linear time.

Weak components use a concurrent union-find. Two arcs of each vertex usually reveal a giant component, whose
other arcs need not be read (Afforest: Sutton, Ben-Nun and Barak, 2018). Strong components take one depth-first
search.
"""

from functools import partial

import numpy as np

from kq.udfs.primitives.atomics import atomic_load, compare_and_swap
from kq.udfs.primitives.graph import Graph
from kq.udfs.primitives.prefetch import prefetch
from kq.udfs.primitives.sorted_rows import target_of
from kq.udfs.primitives.spans import split_by_work
from kq.udfs.runtime.arrays import Ints, Vertices
from kq.udfs.runtime.jit import inline, kernel, lean_kernel
from kq.udfs.runtime.threads import available_threads, in_parallel

_LEAST_ARCS_A_SPAN = 1 << 18
_AHEAD = 24  # The prefetch distance, in vertices.
_SAMPLED_VERTICES = 256


def weak_components(graph: Graph) -> Vertices:
    """Each vertex's component, ignoring direction."""
    offsets, targets, _ = graph.out
    parents = np.empty(graph.n, np.int32)
    spans = split_by_work(offsets, max(_LEAST_ARCS_A_SPAN, -(-len(targets) // (2 * available_threads()))))

    others, skipped = np.empty(graph.n, np.int32), -1
    in_parallel(partial(_hook_to_least, offsets, targets, parents, others), spans)
    in_parallel(partial(_link_others, parents, others), spans)
    in_parallel(partial(_point_at_roots, parents), spans)
    if not graph.directed and len(targets) > _LEAST_ARCS_A_SPAN:
        # An edge that leaves the commonest component is also in its other end's row.
        roots, counts = np.unique(parents[:: max(1, graph.n // _SAMPLED_VERTICES)], return_counts=True)
        skipped = int(roots[counts.argmax()])
    in_parallel(partial(_link_rows, offsets, targets, parents, skipped), spans)
    in_parallel(partial(_point_at_roots, parents), spans)
    return parents


def strong_components(graph: Graph) -> Vertices:
    """Each vertex's strong component."""
    if not graph.directed:
        return weak_components(graph)
    return label_by_least(strong_components_in_order(graph))


def strong_components_in_order(graph: Graph) -> Vertices:
    """Strong components numbered from 0, so that every arc between two leads to the greater number."""
    return _pearce_components(graph.out.offsets, graph.out.targets)


@lean_kernel
def _hook_to_least(
    offsets: Ints, targets: Vertices, parents: Vertices, others: Vertices, span: tuple[int, int]
) -> None:
    """Make most of the links, with no atomic instruction. A parent within the span is passed over at once.

    It notes another neighbour of each vertex too, or else the vertex, so that no row is fetched twice.
    """
    for v in range(span[0], span[1]):
        prefetch(targets, offsets[np.uint64(min(v + _AHEAD, span[1]))])
        start, end, least, other = offsets[np.uint64(v)], offsets[np.uint64(v + 1)], v, v
        if start < end:
            least = min(v, int(target_of(targets, start)))
            other = int(target_of(targets, min(start + 1, end - 1)))
        parents[np.uint64(v)], others[np.uint64(v)] = v, other
        parents[np.uint64(v)] = parents[np.uint64(least)] if least >= span[0] else least


@lean_kernel
def _link_others(parents: Vertices, others: Vertices, span: tuple[int, int]) -> None:
    for v in range(span[0], span[1]):
        prefetch(parents, others[np.uint64(min(v + _AHEAD, span[1] - 1))])
        # Most trees are shallow, and steps that are always taken need no branch.
        high, low = np.uint32(v), np.uint32(others[np.uint64(v)])
        for _ in range(3):
            high, low = np.uint32(parents[high]), np.uint32(parents[low])
        _unite(parents, int(high), int(low))


@lean_kernel
def _link_rows(
    offsets: Ints, targets: Vertices, parents: Vertices, skipped: int, span: tuple[int, int]
) -> None:
    """Join each vertex of a span to its row, unless its parent is `skipped`."""
    for v in range(np.uint64(span[0]), np.uint64(span[1])):
        if parents[v] != skipped:
            high = int(parents[v])
            for arc in range(offsets[v], offsets[v + np.uint64(1)]):
                high = _unite(parents, high, int(parents[target_of(targets, arc)]))


@inline
def _unite(parents: Vertices, one: int, another: int) -> int:
    """Returns an ancestor of both.

    A parent never exceeds its child, and only a root's changes by compare-and-swap, so spans can run at once.
    """
    high, low = one, another
    while high != low:
        high, low = find_root(parents, high), find_root(parents, low)
        high, low = max(high, low), min(high, low)
        if high == low or compare_and_swap(parents, high, high, low):
            high = low
    return high


@lean_kernel
def find_root(parents: Vertices, v: int) -> int:
    """With path halving. Racing threads can only point a vertex at another of its ancestors."""
    while True:
        parent = atomic_load(parents, v)
        if parent == v:
            return v
        grandparent = atomic_load(parents, parent)
        if grandparent != parent:
            parents[np.uint64(v)] = grandparent
        v = grandparent


@lean_kernel
def _point_at_roots(parents: Vertices, span: tuple[int, int]) -> None:
    """Only the span's own entries are written, and each only with its root."""
    for v in range(np.uint64(span[0]), np.uint64(span[1])):
        root = np.uint32(parents[np.uint32(parents[np.uint32(parents[v])])])
        while np.uint32(parents[root]) != root:
            root = np.uint32(parents[root])
        parents[v] = root


@kernel
def _pearce_components(offsets: Ints, targets: Vertices) -> Vertices:
    """Pearce's one-array form of Tarjan's search (2016), without recursion.

    `rank` is 0 before a visit, then the least visit number reached, then the component's number. Those count
    down from n and stay above every visit number in use, so an arc to a finished vertex needs no test.
    """
    n = len(offsets) - 1
    rank = np.zeros(n, np.int32)
    is_root = np.empty(n, np.bool_)
    next_arc = np.empty(n, np.int64)
    # The search path grows from the front, and finished vertices without a component from the back.
    stack = np.empty(n, np.int32)
    waiting = n
    visits = 0
    component = n
    for start in range(n):
        if rank[start]:
            continue
        depth = 0
        visits += 1
        stack[0], next_arc[0], is_root[0], rank[start] = start, offsets[start], True, visits
        while depth >= 0:
            v, arc = stack[depth], next_arc[depth]
            while arc < offsets[v + 1] and rank[targets[arc]]:
                if rank[targets[arc]] < rank[v]:
                    rank[v] = rank[targets[arc]]
                    is_root[depth] = False
                arc += 1
            if arc < offsets[v + 1]:
                next_arc[depth] = arc
                w = targets[arc]
                depth += 1
                visits += 1
                stack[depth], next_arc[depth], is_root[depth], rank[w] = w, offsets[w], True, visits
                continue
            if is_root[depth]:
                while waiting < n and rank[stack[waiting]] >= rank[v]:
                    rank[stack[waiting]] = component
                    waiting += 1
                    visits -= 1
                rank[v] = component
                visits -= 1
                component -= 1
            else:
                waiting -= 1
                stack[waiting] = v
            depth -= 1
    for v in range(n):
        rank[v] -= component + 1
    return rank


@kernel
def label_by_least(component: Vertices) -> Vertices:
    """Replace each label by the least vertex that has it, in place."""
    least = np.empty(len(component), np.int32)
    for v in range(len(component) - 1, -1, -1):
        least[component[v]] = v
    for v in range(len(component)):
        component[v] = least[component[v]]
    return component
