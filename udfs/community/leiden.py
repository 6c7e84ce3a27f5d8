"""Communities of high modularity, by Leiden (Traag, Waltman and van Eck, 2019) or Louvain (Blondel et al., 2008).

Returns each vertex's community, labelled by its least vertex. Requires an undirected graph whose weights are not
negative. The communities are connected.

A level moves single vertices between communities, and then merges clusters of them into the vertices of the
next level. Louvain's clusters are the communities. Leiden's are connected parts of them, which can later move
as a whole. An iteration goes up through the levels, and moves vertices again on its way back down (Rotta and
Noack, 2011), which is cheap and gains about as much as another way up.

Threads find the vertices that would move, refine and aggregate. The moves themselves are made in one seeded
order, so the answer is the same on any number of threads.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from kq.udfs.community import leiden_phases as phases
from kq.udfs.community.leiden_phases import CommunityWeights, Groups, Partition
from kq.udfs.community.modularity import Network, modularity, network_of
from kq.udfs.primitives.graph import Graph
from kq.udfs.primitives.spans import split_by_work
from kq.udfs.runtime.arrays import Floats, Ints, Vertices
from kq.udfs.runtime.jobs import Runner
from kq.udfs.runtime.threads import per_thread

_ARCS_A_SPAN = 1 << 16
_MOST_SPANS_A_THREAD = 4
# An iteration runs all the levels. Another follows while the last raised the modularity by this much.
# Each gains about a quarter as much as the one before.
_LEAST_GAIN = 1e-2
# Iterations are cheap on a small graph, which gets them until they gain almost nothing.
_SMALL_ARCS = 1 << 19
_LEAST_GAIN_WHEN_SMALL = 1e-5
_MOST_ITERATIONS = 20
# A large level visits each vertex once, or more often if it is dense: one visit for this many arcs.
# Where degrees are low, Leiden's later levels make the remaining moves more cheaply.
_ARCS_A_VISIT = 7
# A tiny graph has few moves with which to leave a poor optimum, so it gets the best of several starts.
_TINY_ARCS = 1 << 13
_STARTS_WHEN_TINY = 4
# Vertices are visited in shuffled runs, each of which is consecutive in memory.
_LEAST_RUNS = 1 << 10
# On a large level, communities with fewer members than this on average are merged whole, as in Louvain.
_LEAST_MEMBERS_TO_REFINE = 8


class Communities(NamedTuple):
    labels: Vertices
    modularity: float | None  # None if the graph has no weight.


def find_communities(
    graph: Graph, runner: Runner, *, refine: bool = True, resolution: float = 1.0, seed: int = 0
) -> Communities:
    """By Leiden, or by Louvain without `refine`."""
    return optimize(network_of(graph), None, runner, refine=refine, resolution=resolution, seed=seed)


def optimize(
    network: Network, start: Vertices | None, runner: Runner, *, refine: bool, resolution: float, seed: int
) -> Communities:
    """Improve on some communities, numbered below the number of vertices, or else on singletons."""
    singletons = np.arange(len(network.strengths), dtype=np.int32)
    if not network.strengths.any():
        return Communities(singletons, None)
    optimizer = _Optimizer(network, runner, refine, resolution, seed)
    arcs = len(network.targets)
    least_gain = _LEAST_GAIN if arcs > _SMALL_ARCS else _LEAST_GAIN_WHEN_SMALL
    outcomes = []
    for attempt in range(_STARTS_WHEN_TINY if arcs <= _TINY_ARCS else 1):
        labels = None if attempt or start is None else start.copy()
        for iteration in range(_MOST_ITERATIONS):
            labels, gain = optimizer.iterate(labels, is_first=iteration == 0)
            if gain < least_gain:
                break
        assert labels is not None
        labels = phases.connected_parts(network, labels)
        outcomes.append(Communities(labels, modularity(network, labels, resolution, runner)))
    return max(outcomes, key=lambda outcome: outcome.modularity or 0)


class _Optimizer:
    def __init__(self, network: Network, runner: Runner, refine: bool, resolution: float, seed: int) -> None:
        self._network = network
        self._runner = runner
        self._refines = refine
        self._total = float(network.strengths.sum())
        self._penalty = resolution / self._total
        self._random = np.random.default_rng(seed % 2**64)
        n = len(network.strengths)
        self._tally = per_thread(lambda: CommunityWeights(np.zeros(n), np.empty(n, np.int32), np.empty(n)))
        self._levels = 0

    def iterate(self, communities: Vertices | None, is_first: bool) -> tuple[Vertices, float]:
        """Improve some communities, or singletons. Returns the new ones, and the modularity gained."""
        network, gained = self._network, 0.0
        below: list[tuple[Network, Vertices, Vertices]] = []
        while True:
            self._levels += 1
            self._runner.advance("Finding communities", self._levels, None)
            order = self._shuffled(len(network.strengths))
            # The iteration before ended with these very moves.
            if communities is None or is_first or below:
                communities, gain = self._move(network, communities, order)
                gained += gain
            degrees = network.ends - network.starts
            clusters, groups = communities, phases.group_by_label(degrees, communities, order)
            are_small = _LEAST_MEMBERS_TO_REFINE * len(groups.offsets) > len(order)
            refines = self._refines and not (are_small and groups.arcs[-1] > _SMALL_ARCS)
            if refines:
                clusters, groups = self._refine(network, degrees, groups)
            if len(groups.offsets) > len(order):
                break
            below.append((network, clusters, order))
            network = self._aggregate(network, clusters, groups)
            communities = communities[groups.members[groups.offsets[:-1]]] if refines else None
        # No two vertices of a community gain by merging, so each does at least as well alone.
        communities = clusters
        while below:
            network, clusters, order = below.pop()
            communities, gain = self._move(network, communities.take(clusters), order)
            gained += gain
        return communities, 2 * gained / self._total

    def _shuffled(self, n: int) -> Vertices:
        length = n // _LEAST_RUNS
        if length <= 1:
            return self._random.permutation(n).astype(np.int32)
        firsts = length * self._random.permutation(-(-n // length)).astype(np.uint32)
        order = (firsts[:, None] + np.arange(length, dtype=np.uint32)).ravel()
        return order[order < n].view(np.int32)

    def _move(
        self, network: Network, communities: Vertices | None, order: Vertices
    ) -> tuple[Vertices, float]:
        n = len(order)
        movable = np.ones(n, np.bool_)
        if communities is None:
            partition = _singletons(network.strengths.copy())
        else:
            totals, sizes = np.bincount(communities, network.strengths, n), np.bincount(communities, None, n)
            partition = Partition(communities, totals.astype(np.float64, copy=False), sizes)
            mark = partial(phases.mark_movable, network, partition, self._penalty, movable)
            self._in_spans(mark, np.append(network.starts, network.ends[-1]))
        arcs = int(network.ends.sum() - network.starts.sum())
        most_visits = max(n, arcs // _ARCS_A_VISIT) if self._refines and arcs > _SMALL_ARCS else 2**62
        queue, unused = np.empty((2, n + 1), np.int32)
        gain = phases.move_vertices(
            network,
            partition,
            self._penalty,
            order,
            movable,
            queue,
            unused,
            most_visits,
            self._tally(),
            self._runner.stop,
        )
        return partition.communities, gain

    def _refine(self, network: Network, degrees: Ints, groups: Groups) -> tuple[Vertices, Groups]:
        """Each vertex's cluster, and their members. The clusters of a community get consecutive numbers."""
        members = groups.members.astype(np.intp)
        in_order, refined = (
            np.arange(len(members), dtype=np.int32),
            _singletons(network.strengths.take(members)),
        )
        places = np.empty_like(in_order)
        places[members] = in_order
        self._in_spans(partial(phases.refine, network, groups, places, self._penalty, refined), groups.arcs)
        by_place = phases.group_by_label(degrees.take(members), refined.communities, in_order)
        return refined.communities.take(places), by_place._replace(
            members=groups.members.take(by_place.members)
        )

    def _aggregate(self, network: Network, clusters: Vertices, groups: Groups) -> Network:
        n, arcs = len(groups.offsets) - 1, groups.arcs[-1]
        starts, ends = np.empty((2, n), np.int64)
        coarse = Network(starts, ends, np.empty(arcs, np.int32), np.empty(arcs), np.empty(n))
        self._in_spans(partial(phases.aggregate, network, clusters, groups, coarse), groups.arcs)
        return coarse

    def _in_spans(
        self, phase: Callable[[tuple[int, int], CommunityWeights], None], running_arcs: Ints
    ) -> None:
        """No phase's result depends on where the spans are cut."""
        arcs = int(running_arcs[-1])
        if arcs <= _ARCS_A_SPAN:
            phase((0, len(running_arcs) - 1), self._tally())
            return
        spans = split_by_work(
            running_arcs, max(_ARCS_A_SPAN, arcs // (_MOST_SPANS_A_THREAD * self._runner.threads))
        )
        self._runner.map(lambda span: None if self._runner.stop[0] else phase(span, self._tally()), spans)


def _singletons(strengths: Floats) -> Partition:
    n = len(strengths)
    return Partition(np.arange(n, dtype=np.int32), strengths, np.ones(n, np.int64))
