"""Weighted distances from the nearest of some distinct sources, on all threads. Weights must not be negative.

A pile holds the vertices whose distance has fallen since their arcs were last relaxed. A step relaxes the nearest
share of the pile, whose bound comes from a sample, so there is no bucket width to fit to the weights (ρ-stepping:
Dong, Gu, Sun and Zhang, 2021). Steps over a small pile follow one another on one thread, as in bucket fusion. A
vertex may be relaxed several times, so once that has wasted too much, Dijkstra's search finishes, and the whole takes
O(m log n).

Rounded addition is monotone, so every order of relaxing ends in the same distances, to the bit.
"""

from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kq.udfs.primitives.atomics import atomic_load, compare_and_swap, fetch_add
from kq.udfs.primitives.graph import Adjacency
from kq.udfs.primitives.heap import heap_pop, heap_push, new_heap
from kq.udfs.primitives.prefetch import prefetch
from kq.udfs.primitives.sorted_rows import span
from kq.udfs.primitives.unrolling import keep_rolled
from kq.udfs.runtime.arrays import Flags, Floats, Ints, Vertices
from kq.udfs.runtime.jit import inline, lean_kernel
from kq.udfs.runtime.threads import available_threads, in_parallel

# A distance is held as its bits, which order as it does. The sign bit says that the vertex is in the pile, so that one
# atomic instruction changes both.
_PILED = np.int64(-(2**63))
_LENGTH = np.int64(2**63 - 1)
_LOW_BITS = 47
_SAMPLES = 32
# A pile of more than this share of the vertices is sorted, once in this many steps.
_SWEEP_SHARE, _SWEEP_EVERY = 8, 8
_BATCH, _UNROLLED = 1024, 4
# Prefetch distances: for a word, for a row, and for a row's place.
_AHEAD, _NEAR, _FAR = 48, 6, 16
# A step has a thread for each this much work, in arcs.
_WORK_A_THREAD = 1 << 16
# Dijkstra's search takes over after this many times its own count of arcs and vertices.
_PATIENCE = 8
_SIZE, _WORK = 0, 8  # A cache line apart.


class _Scratch(NamedTuple):
    """One thread's. Offer i is the length offers[i] for the vertex heads[i]."""

    near: Vertices
    piled: Vertices
    heads: Vertices
    offers: Ints


class _Search(NamedTuple):
    words: Ints
    # The top bits of a distance that each vertex has had, or else empty. They fit in a cache where the words do not,
    # and rule out most offers of a long row.
    ceilings: NDArray[np.uint16]
    pile: Vertices
    next_pile: Vertices
    counts: Ints  # The next pile's size, and all the work so far.


def weighted_distances(out: Adjacency, sources: Vertices, stop: Flags) -> Floats:
    """Every vertex's distance, infinite where it is not reached. They are incomplete once `stop` is set."""
    n, size = len(out.offsets) - 1, len(sources)
    distance = np.full(n, np.inf)
    distance[sources] = -0.0
    degree = len(out.targets) / max(n, 1)
    ceilings = np.full(n if degree > 2 * _UNROLLED else 0, 2**16 - 1, np.uint16)
    pile, next_pile = np.empty((2, n + 1), np.int32)
    pile[:size] = sources
    search = _Search(distance.view(np.int64), ceilings, pile, next_pile, np.zeros(2 * _WORK, np.int64))
    # Where rows are long, a look at the pile costs little beside a vertex that is relaxed too soon.
    rank = int(np.clip(2 * _SAMPLES / (degree + 1), 1, _SAMPLES // 2))
    size_a_thread = max(1, int(_WORK_A_THREAD / (1 + degree * rank / _SAMPLES)))
    most_alone = 2 * size_a_thread
    budget = _PATIENCE * (n + len(out.targets))
    scratches, sweeps = [_new_scratch()], count()

    def relax(bound: int, threads: int, thread: int) -> None:
        share = size * thread // threads, size * (thread + 1) // threads
        _step(out, search, share, bound, scratches[thread], threads > 1)

    while size and search.counts[_WORK] <= budget and not stop[0]:
        if size <= most_alone:
            size, turned = _steps_alone(out, search, size, (rank, most_alone, budget), scratches[0], stop)
        else:
            threads = min(available_threads(), size // size_a_thread)
            scratches += [_new_scratch() for _ in range(threads - len(scratches))]
            if size * _SWEEP_SHARE > n and next(sweeps) % _SWEEP_EVERY == 0:
                _list_piled(search)
            search.counts[_SIZE] = 0
            in_parallel(
                partial(relax, _bound(search, size, rank, scratches[0].offers), threads), range(threads)
            )
            size, turned = int(search.counts[_SIZE]), True
        if turned:
            search = search._replace(pile=search.next_pile, next_pile=search.pile)
    if size:
        _finish(out, search.pile[:size], np.abs(distance, out=distance), new_heap(n), stop)
    return distance


def _new_scratch() -> _Scratch:
    near, piled, heads = np.empty((3, 3 * _BATCH), np.int32)
    return _Scratch(near, piled, heads, np.empty(3 * _BATCH, np.int64))


@lean_kernel
def _steps_alone(
    out: Adjacency, search: _Search, size: int, limits: tuple[int, int, int], scratch: _Scratch, stop: Flags
) -> tuple[int, bool]:
    """Returns the size of the pile, and whether the two piles have changed places."""
    rank, most, budget = limits
    turned = False
    while 0 < size <= most and search.counts[_WORK] <= budget and not stop[0]:
        search.counts[_SIZE] = 0
        _step(out, search, (0, size), _bound(search, size, rank, scratch.offers), scratch, False)
        search = _Search(search.words, search.ceilings, search.next_pile, search.pile, search.counts)
        size, turned = search.counts[_SIZE], not turned
    return size, turned


@lean_kernel
def _list_piled(search: _Search) -> None:
    """Put the pile in ascending order, in which its words and rows are much quicker to read."""
    size = 0
    for v in range(len(search.words)):
        search.pile[np.uint64(size)] = v
        size += search.words[v] < 0


@lean_kernel
def _bound(search: _Search, size: int, rank: int, sample: Ints) -> int:
    """A distance in the pile, with about `rank` in `_SAMPLES` of the others within it."""
    count = min(size, _SAMPLES)
    for at in range(count):
        sample[at] = search.words[search.pile[at * size // count]] & _LENGTH
    bound, wanted = 0, rank * count // _SAMPLES
    for at in range(count):
        below = 0
        for other in range(count):
            below += sample[other] < sample[at]
        bound = max(bound, sample[at] if below <= wanted else 0)
    return bound


@lean_kernel
def _step(
    out: Adjacency, search: _Search, share: tuple[int, int], bound: int, scratch: _Scratch, shared: bool
) -> None:
    """Relax the vertices within the bound in a share of the pile, and move the others to the next pile.

    Each loop writes every item and keeps only some, since their tests are too erratic for a branch.
    """
    offsets, targets, weights = out
    words, ceilings, pile, _, counts = search
    near, piled, heads, offers = scratch
    work = 0
    for first in range(share[0], share[1], _BATCH):
        chosen = kept = offered = 0
        for at in range(np.uint64(first), np.uint64(min(first + _BATCH, share[1]))):
            prefetch(words, pile[min(at + np.uint64(_AHEAD), np.uint64(share[1] - 1))])
            v = np.uint32(pile[at])
            is_near = words[v] & _LENGTH <= bound
            near[np.uint64(chosen)] = piled[np.uint64(kept)] = v
            chosen, kept = chosen + is_near, kept + (not is_near)
        _add_to_pile(search, piled, kept, shared)
        for at in range(chosen):
            prefetch(offsets, near[np.uint64(min(at + _FAR, chosen - 1))])
            ahead = np.uint32(near[np.uint64(min(at + _NEAR, chosen - 1))])
            _prefetch_row(out, offsets[ahead], offsets[ahead + np.uint32(1)])
            v = np.uint32(near[at])
            word = fetch_add(words, v, _PILED) if shared else words[v]
            if not shared:
                words[v] = word & _LENGTH
            here = np.int64(word & _LENGTH).view(np.float64)
            start, end = offsets[v], offsets[v + np.uint32(1)]
            work += 1 + end - start
            while start < end:
                if len(ceilings) and end - start > _UNROLLED:
                    for arc in range(np.uint64(start), np.uint64(min(start + _BATCH, end))):
                        w, offer = np.uint32(targets[arc]), np.float64(here + weights[arc]).view(np.int64)
                        heads[np.uint64(offered)], offers[np.uint64(offered)] = w, offer
                        offered += offer >> _LOW_BITS <= ceilings[w]
                    start += _BATCH
                else:
                    # A fixed count, so that short rows of any length take the same branches.
                    for lane in range(_UNROLLED):
                        listed, slot = np.uint64(min(start + lane, end - 1)), np.uint64(offered + lane)
                        heads[slot] = targets[listed]
                        offers[slot] = np.float64(here + weights[listed]).view(np.int64)
                    offered, start = offered + min(_UNROLLED, end - start), start + _UNROLLED
                if offered >= _BATCH:
                    _accept(search, scratch, offered, shared)
                    offered = 0
        _accept(search, scratch, offered, shared)
    fetch_add(counts, _WORK, work + (share[1] - share[0]) // 8)


@inline
def _prefetch_row(out: Adjacency, start: int, end: int) -> None:
    prefetch(out.targets, start)
    prefetch(out.weights, start)
    for arc in range(start + 8, min(end, start + 64), 8):
        keep_rolled()
        prefetch(out.targets, arc)
        prefetch(out.weights, arc)


@lean_kernel
def _accept(search: _Search, scratch: _Scratch, offered: int, shared: bool) -> None:
    """Take the offers that are still better, and pile their vertices unless they are in a pile."""
    words, heads, offers = search.words, scratch.heads, scratch.offers
    better = count = 0
    for at in range(offered):
        prefetch(words, heads[np.uint64(at + _AHEAD)])
        w, offer = np.uint32(heads[at]), offers[at]
        heads[np.uint64(better)], offers[np.uint64(better)] = w, offer
        better += offer < words[w] & _LENGTH
    for at in range(better):
        w, offer = np.uint32(heads[at]), offers[at]
        old = atomic_load(words, w)
        if shared:
            while offer < old & _LENGTH and not compare_and_swap(words, w, old, offer | _PILED):
                old = atomic_load(words, w)
        else:
            words[w] = offer | _PILED if offer < old & _LENGTH else old
        if len(search.ceilings):
            search.ceilings[w] = min(offer, old & _LENGTH) >> _LOW_BITS
        scratch.piled[np.uint64(count)] = w
        count += offer < old
    _add_to_pile(search, scratch.piled, count, shared)


@inline
def _add_to_pile(search: _Search, vertices: Vertices, count: int, shared: bool) -> None:
    start = fetch_add(search.counts, _SIZE, count) if shared else search.counts[_SIZE]
    if not shared:
        search.counts[_SIZE] += count
    for at in range(count):
        search.next_pile[np.uint64(start + at)] = vertices[at]


@lean_kernel
def _finish(
    out: Adjacency, sources: Vertices, distance: Floats, heap: tuple[Floats, Vertices, Vertices], stop: Flags
) -> None:
    """Dijkstra's search, from sources that have their distances.

    A dead end never enters the heap, which keeps the leaves of a hub out of it.
    """
    offsets, targets, weights = out
    keys, queued, slots = heap
    waiting = 0
    for source in sources:
        waiting = heap_push(keys, queued, slots, waiting, source, distance[source])
    while waiting and not stop[0]:
        v = queued[0]
        waiting = heap_pop(keys, queued, slots, waiting)
        for arc in span(offsets, v):
            w, there = targets[arc], distance[v] + weights[arc]
            if there < distance[w]:
                distance[w], degree = there, offsets[w + 1] - offsets[w]
                if degree > 1 or (degree == 1 and targets[offsets[w]] != v):
                    waiting = heap_push(keys, queued, slots, waiting, w, there)
