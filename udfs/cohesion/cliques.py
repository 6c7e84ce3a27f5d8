"""Maximal cliques, as columns if they fit in memory, and otherwise as a stream. Ignores direction."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, TypeVar

import numpy as np

from kq.udfs.cohesion.clique_search import Neighbours, Search, find_cliques, new_search, search_shape
from kq.udfs.cohesion.orientation import orient
from kq.udfs.primitives.graph import Graph
from kq.udfs.primitives.sorted_rows import span
from kq.udfs.primitives.spans import cut_within
from kq.udfs.primitives.vertex_lists import lists_of
from kq.udfs.runtime.arrays import Flags, Ints, Vertices
from kq.udfs.runtime.jit import kernel
from kq.udfs.runtime.jobs import Columns, PartialSum, Runner, StreamJob, SumJob, VertexLists
from kq.udfs.runtime.progress import for_each
from kq.udfs.runtime.threads import per_thread

_BATCH_ROWS, _BATCH_MEMBERS = 1 << 15, 1 << 19
_LEAST_WORK, _MOST_WORK = 1 << 17, 1 << 22
# What sorting a clique and turning it into ids takes, and each of its members.
_BYTES_PER_ROW, _BYTES_PER_MEMBER = 96, 32

Batch = tuple[Vertices, Vertices]  # The sizes of some cliques, and all their members.


@dataclass(frozen=True, eq=False)
class _Roots:
    """The search, cut into slices of roots. Those with the most later neighbours come first."""

    label: ClassVar[str] = "Finding cliques"
    graph: Neighbours
    roots: Vertices
    cuts: Ints
    shape: tuple[int, int, int]
    least: int

    @property
    def slices(self) -> int:
        return len(self.cuts) - 1

    @property
    def worker_bytes(self) -> int:
        later, degree, row_words = self.shape
        batch = min(_BATCH_MEMBERS, 64 * len(self.graph.targets))
        return 4 * (len(self.graph.offsets) + degree + 2 * batch) + 8 * row_words + later**2

    def new_search(self) -> Search:
        return new_search(len(self.graph.offsets), *self.shape)

    def batches(
        self, index: int, search: Search, least: Callable[[], int], stop: Flags, *, lists: bool
    ) -> Iterator[Batch]:
        """A batch may be empty, so that a long search reports back."""
        roots, is_done = self.roots[self.cuts[index] : self.cuts[index + 1]], False
        sizes = np.empty(_BATCH_ROWS, np.int32)
        members = np.empty(_BATCH_MEMBERS + self.shape[0] if lists else 0, np.int32)
        search.cursor[:] = 0, -1
        while not (is_done or stop[0]):
            found, used, is_done = find_cliques(self.graph, roots, least(), search, sizes, members)
            yield sizes[:found].copy(), members[:used].copy()


Cut = TypeVar("Cut", bound=_Roots)


class _Listing(_Roots, StreamJob):
    def worker(self, stop: Flags) -> Callable[[int], Iterator[Columns]]:
        search = self.new_search()

        def work(index: int) -> Iterator[Columns]:
            for sizes, members in self.batches(index, search, lambda: self.least, stop, lists=True):
                if len(sizes):
                    yield {"size": sizes, "clique": lists_of([sizes], [members])}

        return work


class _Counting(_Roots, SumJob):
    """The cliques of each size."""

    def zeros(self) -> Ints:
        return np.zeros(self.shape[0] + 2, np.int64)

    def worker(self, stop: Flags) -> Callable[[int], PartialSum]:
        search = self.new_search()

        def work(index: int) -> PartialSum:
            counts = self.zeros()
            for sizes, _ in self.batches(index, search, lambda: self.least, stop, lists=False):
                counts += np.bincount(sizes, minlength=len(counts))
            return PartialSum(0, counts)

        return work


@dataclass(frozen=True, eq=False)
class _Sizes(StreamJob):
    """A row with an empty list for each clique that was counted."""

    label = "Counting cliques"
    counts: Ints

    @property
    def slices(self) -> int:
        return len(self.counts)

    @property
    def worker_bytes(self) -> int:
        return 0

    def worker(self, stop: Flags) -> Callable[[int], Iterator[Columns]]:
        def work(size: int) -> Iterator[Columns]:
            for left in range(self.counts[size], 0, -_BATCH_MEMBERS):
                yield _without_members(np.full(min(left, _BATCH_MEMBERS), size))

        return work


def list_cliques(
    graph: Graph, least: int, top: int | None, memory: int, runner: Runner
) -> Columns | StreamJob:
    """Those of at least `least` vertices. With `top`, only that many of the largest, and their ties."""
    job = _cut(_Listing, graph, least)
    if top:
        job = replace(job, least=_least_of_top(job, top, runner))
    sizes: list[Vertices] = []
    members: list[Vertices] = []

    def keep(batch: Batch) -> bool:
        nonlocal memory
        memory -= _BYTES_PER_ROW * len(batch[0]) + _BYTES_PER_MEMBER * len(batch[1])
        sizes.append(batch[0])
        members.append(batch[1])
        return memory >= 0

    _search_here(job, lambda: job.least, keep, runner, lists=True)
    if memory < 0:
        return job
    lists = lists_of(sizes, members)
    return {"size": np.diff(lists.offsets), "clique": lists}


def count_cliques(graph: Graph, least: int, memory: int, runner: Runner) -> Columns | StreamJob:
    """The same rows with empty lists."""
    counts = runner.total(_cut(_Counting, graph, least))
    if int(counts.sum()) * _BYTES_PER_ROW > memory:
        return _Sizes(counts)
    return _without_members(np.repeat(np.arange(len(counts)), counts)[::-1].copy())


def _without_members(sizes: Ints) -> Columns:
    return {"size": sizes, "clique": VertexLists(np.zeros(len(sizes) + 1, np.int64), np.empty(0, np.int32))}


def _least_of_top(job: _Roots, top: int, runner: Runner) -> int:
    """The size of the last of the top. Only larger cliques can raise it, so ties are passed over, however many."""
    counts, wanted = np.zeros(job.shape[0] + 2, np.int64), job.least

    def note(batch: Batch) -> bool:
        nonlocal wanted
        counts[:] += np.bincount(batch[0], minlength=len(counts))
        wanted = max(wanted, int(np.count_nonzero(np.cumsum(counts[::-1]) >= top)))
        return True

    _search_here(job, lambda: wanted, note, runner, lists=False)
    return max(job.least, wanted - 1)


def _search_here(
    job: _Roots, least: Callable[[], int], take: Callable[[Batch], bool], runner: Runner, *, lists: bool
) -> None:
    """Hand the batches to `take`, one at a time, until it returns False."""
    search, lock, enough = per_thread(job.new_search), threading.Lock(), threading.Event()

    def work(index: int) -> None:
        for batch in () if enough.is_set() else job.batches(index, search(), least, runner.stop, lists=lists):
            with lock:
                if len(batch[0]) and not take(batch):
                    enough.set()
            if enough.is_set():
                return

    for_each(runner, job.label, work, range(job.slices))


def _cut(kind: type[Cut], graph: Graph, least: int) -> Cut:
    offsets, targets, _ = graph.undirected().out
    later, _ = orient(offsets, targets, _degeneracy_ranks(offsets, targets))
    neighbours, widths = Neighbours(offsets, targets, later), np.diff(later.offsets)
    least = min(least, graph.n + 1)
    roots = np.flatnonzero(widths + 1 >= least).astype(np.int32)
    roots = roots[np.argsort(-np.minimum(widths[roots], 2**15 - 1).astype(np.int16), kind="stable")]
    cuts = cut_within(np.minimum(widths[roots] ** 3 + 16, _MOST_WORK), _LEAST_WORK, _MOST_WORK)
    return kind(neighbours, roots, cuts, search_shape(neighbours), least)


@kernel
def _degeneracy_ranks(offsets: Ints, targets: Vertices) -> Vertices:
    """Each vertex's turn, if one of least degree is removed again and again (Batagelj and Zaversnik, 2003)."""
    n = len(offsets) - 1
    degrees, starts = np.empty(n, np.int32), np.zeros(n + 2, np.int32)
    for v in range(n):
        degrees[v] = offsets[v + 1] - offsets[v]
        starts[degrees[v] + 2] += 1
    for degree in range(n):
        starts[degree + 2] += starts[degree + 1]
    order, ranks = np.empty(n, np.int32), np.empty(n, np.int32)
    for v in range(n):
        ranks[v] = starts[degrees[v] + 1]
        order[ranks[v]] = v
        starts[degrees[v] + 1] += 1
    for turn in range(n):
        own = degrees[order[turn]]
        for arc in span(offsets, np.int64(order[turn])):
            w = np.uint32(targets[arc])
            if degrees[w] > own:  # It moves to the front of its bucket, and so into the one below.
                front = starts[degrees[w]]
                other = order[front]
                order[ranks[w]], ranks[other] = other, ranks[w]
                order[front], ranks[w] = w, front
                starts[degrees[w]] += 1
                degrees[w] -= 1
    return ranks
