"""The three phases of a level of the Leiden algorithm: local moving, refinement and aggregation.

A vertex of strength k gains (its weight to a community) - penalty * k * (that community's strength) by joining
it, where penalty is resolution / 2m. Weights are summed by community in a flat table for each thread (Sahu,
"GVE-Leiden", 2023), which every kernel requires all zero, and leaves so. Most arcs of a row stay in one
community, and sums into one entry would wait for each other, so a first pass lists only the others. That list
keeps its repeats: a loop that dropped them while it summed would wait for each entry before reading the next.
"""

from typing import NamedTuple

import numpy as np

from kq.udfs.community.modularity import Network
from kq.udfs.primitives.prefetch import prefetch
from kq.udfs.primitives.sorted_rows import signed
from kq.udfs.runtime.arrays import Flags, Floats, Ints, Vertices
from kq.udfs.runtime.jit import inline, kernel, lean_kernel

# A move must gain this share of the vertex's strength, so that rounding cannot move a vertex back and forth.
_LEAST_GAIN = 1e-10
# Beyond this many vertices, a move asks for the communities that the next one will read.
_CACHED_VERTICES = np.uint64(1 << 17)
_ONE = np.uint64(1)
# How many turns ahead a vertex's row is asked for, and before that its place.
_SOON, _LATER = np.uint64(6), np.uint64(12)


class CommunityWeights(NamedTuple):
    """weights[c] is the weight to community c. The other two list some arcs of a row: their labels and weights."""

    weights: Floats
    labels: Vertices
    amounts: Floats


class Partition(NamedTuple):
    """Each vertex's community, and each community's strength and size. There are as many of both."""

    communities: Vertices
    totals: Floats
    sizes: Ints


class Groups(NamedTuple):
    """Group g is members[offsets[g]:offsets[g + 1]], and the groups before it have arcs[g] arcs."""

    offsets: Ints
    members: Vertices
    arcs: Ints


@inline
def _row(network: Network, v: np.uint32) -> range:
    return range(np.uint64(network.starts[v]), np.uint64(network.ends[v]))


@inline
def _list_leaving(
    network: Network, v: np.uint32, labels: Vertices, listed: Vertices, amounts: Floats, first: np.uint64
) -> tuple[np.uint64, float, float]:
    """List v's arcs to other labels than its own. Returns the list's end, and the weights inside and outside."""
    own, end = labels[v], first
    if len(network.weights) == 0:
        for arc in _row(network, v):
            label = listed[end] = labels[np.uint32(network.targets[arc])]
            end += np.uint64(label != own)
        leaving = signed(end - first)
        return end, float(network.ends[v] - network.starts[v] - leaving), float(leaving)
    total = outside = 0.0
    for arc in _row(network, v):
        label = listed[end] = labels[np.uint32(network.targets[arc])]
        amount = amounts[end] = network.weights[arc]
        end += np.uint64(label != own)
        total, outside = total + amount, outside + amount * np.float64(np.int32(label != own))
    return end, total - outside, outside


@inline
def _best_label(
    network: Network,
    outward: CommunityWeights,
    count: np.uint64,
    totals: Floats,
    price: float,
    choice: int,
    best: float,
) -> tuple[int, float]:
    """The listed label that is worth most, if that is more than the choice so far."""
    for index in range(count):
        label = np.uint32(outward.labels[index])
        prefetch(totals, label)
        outward.weights[label] += outward.amounts[index] if len(network.weights) else 1.0
    for index in range(count):
        label = np.uint32(outward.labels[index])
        # A repeat finds the weight cleared, and so is worth less.
        value = outward.weights[label] - price * totals[label]
        outward.weights[label] = 0
        if value > best:
            choice, best = signed(label), value
    return choice, best


@inline
def _best_move(
    network: Network, partition: Partition, penalty: float, v: np.uint32, outward: CommunityWeights
) -> tuple[int, float]:
    """The community in which v does best, or -1 for a new one, and what it gains by moving there."""
    communities, totals, sizes = partition
    leaving, inside, outside = _list_leaving(
        network, v, communities, outward.labels, outward.amounts, np.uint64(0)
    )
    own, strength = np.uint32(communities[v]), network.strengths[v]
    price = penalty * strength
    staying = inside - price * (totals[own] - strength)
    choice, best = signed(own), staying + _LEAST_GAIN * strength
    # Most vertices would lose even if all their other arcs led to one community.
    if best < outside:
        if best < 0 and sizes[own] > 1:
            choice, best = -1, 0.0
        choice, best = _best_label(network, outward, leaving, totals, price, choice, best)
    return choice, best - staying


@lean_kernel
def mark_movable(
    network: Network,
    partition: Partition,
    penalty: float,
    movable: Flags,
    span: tuple[int, int],
    outward: CommunityWeights,
) -> None:
    """Mark the vertices of a span that would gain by moving. It moves none, so spans can run at once."""
    for vertex in range(span[0], span[1]):
        v = np.uint32(vertex)
        movable[v] = _best_move(network, partition, penalty, v, outward)[0] != partition.communities[v]


@lean_kernel
def move_vertices(
    network: Network,
    partition: Partition,
    penalty: float,
    order: Vertices,
    queued: Flags,
    queue: Vertices,
    unused: Vertices,
    most_visits: int,
    outward: CommunityWeights,
    stop: Flags,
) -> float:
    """Move vertices until none in the queue gains or the visits run out, and return the gain.

    The queue starts with the `queued` vertices, and a move adds the neighbours outside the new community.
    `queue` has a slot more than there are vertices, and `unused` is scratch for the empty communities.
    """
    communities, totals, sizes = partition
    n = np.uint64(len(order))
    head = tail = spare = np.uint64(0)
    for index in range(n):
        queue[tail], unused[spare] = order[index], index
        tail += np.uint64(queued[np.uint32(order[index])])
        spare += np.uint64(sizes[index] == 0)
    gained = 0.0
    while head != tail and most_visits > 0 and not stop[0]:
        v = np.uint32(queue[head])
        most_visits -= 1
        head = head + _ONE if head < n else np.uint64(0)
        if head + _LATER < tail:
            prefetch(network.starts, queue[head + _LATER])
            _ask_for_row(network, np.uint32(queue[head + _SOON]))
            if n > _CACHED_VERTICES:
                for arc in _row(network, np.uint32(queue[head + _ONE])):
                    community = communities[np.uint32(network.targets[arc])]
                    prefetch(totals, community)
                    prefetch(outward.weights, community)
        queued[v] = False
        own = np.uint32(communities[v])
        best, gain = _best_move(network, partition, penalty, v, outward)
        if best == own:
            continue
        if best < 0:
            spare -= _ONE
            best = unused[spare]
        gained += gain
        choice = communities[v] = np.uint32(best)
        totals[choice] += network.strengths[v]
        totals[own] -= network.strengths[v]
        sizes[choice] += 1
        sizes[own] -= 1
        is_empty = sizes[own] == 0
        totals[own], unused[spare] = totals[own] * (not is_empty), own
        spare += np.uint64(is_empty)
        if signed(tail) - signed(head) >= most_visits:
            continue
        for arc in _row(network, v):
            w = np.uint32(network.targets[arc])
            is_due = (communities[w] != best) & (not queued[w])
            queued[w] |= is_due
            queue[tail] = w
            tail += np.uint64(is_due)
            tail = tail if tail <= n else np.uint64(0)
    return gained


@inline
def _ask_for_row(network: Network, v: np.uint32) -> None:
    """Its first three cache lines. The processor's own prefetching takes over on a longer row."""
    start, last = network.starts[v], network.ends[v] - 1
    for line in range(3):
        prefetch(network.targets, min(start + 16 * line, last))
        if len(network.weights):
            prefetch(network.weights, min(start + 8 * line, last))


@inline
def _member(network: Network, members: Vertices, place: int) -> np.uint32:
    """A group's members are scattered, so this also asks for the rows of the next ones."""
    last = np.uint64(len(members) - 1)
    later = members[min(place + _LATER, last)]
    prefetch(network.starts, later)
    prefetch(network.ends, later)
    prefetch(network.strengths, later)
    _ask_for_row(network, np.uint32(members[min(place + _SOON, last)]))
    return np.uint32(members[place])


@lean_kernel
def refine(
    network: Network,
    groups: Groups,
    places: Vertices,
    penalty: float,
    refined: Partition,
    span: tuple[int, int],
    outward: CommunityWeights,
) -> None:
    """Within each community of a span, let every vertex that is still alone join the best cluster.

    A vertex only joins a neighbour and never leaves, so clusters are connected. `refined` starts as singletons,
    and knows a vertex by its place among the groups' members. So a community's part of it stays in the cache,
    and spans can run at once.
    """
    clusters, totals, sizes = refined
    for community in range(span[0], span[1]):
        first, last = np.uint64(groups.offsets[community]), np.uint64(groups.offsets[community + 1])
        for place in range(first, last):
            v = _member(network, groups.members, place)
            if sizes[place] > 1:
                continue
            count = np.uint64(0)
            for arc in _row(network, v):
                other = np.uint64(places[np.uint32(network.targets[arc])])
                stays = other - first < last - first
                outward.labels[count] = clusters[other if stays else place]
                if len(network.weights):
                    outward.amounts[count] = network.weights[arc]
                count += np.uint64(stays)
            strength = totals[place]
            choice, _ = _best_label(network, outward, count, totals, penalty * strength, -1, 0.0)
            if choice >= 0:
                clusters[place] = choice
                totals[np.uint32(choice)] += strength
                sizes[np.uint32(choice)] += 1


@lean_kernel
def aggregate(
    network: Network,
    clusters: Vertices,
    groups: Groups,
    coarse: Network,
    span: tuple[int, int],
    outward: CommunityWeights,
) -> None:
    """Write the rows of a span of clusters, from where the span's arcs would begin if none had merged."""
    listed, amounts, weights = coarse.targets, coarse.weights, outward.weights
    end = np.uint64(groups.arcs[span[0]])
    for cluster in range(np.uint64(span[0]), np.uint64(span[1])):
        first, strength = end, 0.0
        for place in range(np.uint64(groups.offsets[cluster]), np.uint64(groups.offsets[cluster + _ONE])):
            v = _member(network, groups.members, place)
            strength += network.strengths[v]
            end = _list_leaving(network, v, clusters, listed, amounts, end)[0]
        for index in range(first, end):
            weights[np.uint32(listed[index])] += amounts[index] if len(network.weights) else 1.0
        for index in range(first, end):
            amounts[index] = weights[np.uint32(listed[index])]
            weights[np.uint32(listed[index])] = 0
        listed_end, end = end, first
        for index in range(first, listed_end):
            amount = amounts[index]
            listed[end], amounts[end] = listed[index], amount
            end += np.uint64(amount > 0)
        coarse.starts[cluster], coarse.ends[cluster], coarse.strengths[cluster] = first, end, strength


@kernel
def group_by_label(degrees: Ints, labels: Vertices, order: Vertices) -> Groups:
    """Renumber the labels from 0 as they first occur in `order`, in place, and list each one's vertices."""
    n = len(order)
    numbers = np.zeros(n, np.int32)
    # Counts sit two places up, so that filling the groups leaves the offsets behind.
    offsets, arcs = np.zeros(n + 2, np.int64), np.zeros(n + 1, np.int64)
    count = 0
    for index in range(n):
        v = np.uint32(order[index])
        label = np.uint32(labels[v])
        is_new = numbers[label] == 0
        count += is_new
        number = numbers[label] = np.uint32(max(numbers[label], count * is_new))
        labels[v] = number - 1
        offsets[number + _ONE] += 1
        arcs[number] += degrees[v]
    for group in range(count):
        offsets[group + 2] += offsets[group + 1]
        arcs[group + 1] += arcs[group]
    members = numbers
    for index in range(n):
        slot = np.uint32(labels[np.uint32(order[index])] + 1)
        members[np.uint64(offsets[slot])] = order[index]
        offsets[slot] += 1
    return Groups(offsets[: count + 1], members, arcs[: count + 1])


@kernel
def connected_parts(network: Network, communities: Vertices) -> Vertices:
    """For each vertex, the least one that it reaches within its community. A split never lowers modularity."""
    parent = np.arange(len(communities), dtype=np.int32)
    for vertex in range(len(parent)):
        v = root = np.uint32(vertex)
        for arc in _row(network, v):
            w = np.uint32(network.targets[arc])
            # An arc that leaves the community, or leads to a later vertex, counts as one to the root.
            other = np.uint32(parent[w if (w < v) & (communities[w] == communities[v]) else root])
            if other != root:
                while parent[other] != other:
                    parent[other] = parent[np.uint32(parent[other])]
                    other = np.uint32(parent[other])
                parent[max(root, other)] = parent[v] = min(root, other)
                root = min(root, other)
    for vertex in range(len(parent)):
        parent[vertex] = parent[np.uint32(parent[vertex])]
    return parent
