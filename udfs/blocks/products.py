"""The product of a vector and a block's arcs, in each direction.

Sums are compensated (Kahan, 1965). A plain sum's error grows with its length, and a hub's would never settle.
"""

import numpy as np

from kq.udfs.blocks.block import Arrived, Block, Parcel
from kq.udfs.primitives.graph import Adjacency
from kq.udfs.primitives.sorted_rows import span, target_of
from kq.udfs.runtime.arrays import Floats
from kq.udfs.runtime.jit import kernel


def send_along(block: Block, vector: Floats, divisors: Floats) -> tuple[Floats, dict[int, Parcel]]:
    """Send each own vertex's value times each arc's weight over the vertex's divisor, unless that is 0.

    Returns what the own vertices get from one another, for `gathered`, and the parcels of the rest.
    """
    sums = _push(block.arcs, block.own.start, vector, divisors)
    return sums[block.own].copy(), block.to_owners(None, sums)


def gathered(block: Block, inflow: Floats, arrived: Arrived) -> Floats:
    for slots, sums in arrived.parcels:
        inflow[slots - block.own.start] += sums
    return inflow


def sums_against(block: Block, vector: Floats, arrived: Arrived, unit: float) -> Floats:
    """What each own vertex gets from its targets, whose owners have sent their values to the copies."""
    values = block.spread(vector, 0.0)
    for slots, theirs in arrived.parcels:
        values[slots] = theirs
    return _pull(block.arcs, block.bounds, values, unit)


@kernel
def _push(arcs: Adjacency, first: int, vector: Floats, divisors: Floats) -> Floats:
    offsets, targets, weights = arcs
    sums = np.zeros((len(offsets) - 1, 2))  # Each has what it lost beside it.
    for own in range(len(vector)):
        if vector[own] == 0 or divisors[own] == 0:
            continue
        share = vector[own] / divisors[own]
        for arc in span(offsets, first + own):
            w = target_of(targets, arc)
            # Dividing the weight is safe where a share of tiny weights would overflow.
            term = (vector[own] * (weights[arc] / divisors[own]) if len(weights) else share) + sums[w, 1]
            total = sums[w, 0] + term
            sums[w, 0], sums[w, 1] = total, term - (total - sums[w, 0])
    return sums[:, 0].copy()


@kernel
def _pull(arcs: Adjacency, own: tuple[int, int], values: Floats, unit: float) -> Floats:
    offsets, targets, weights = arcs
    sums = np.empty(own[1] - own[0])
    for v in range(own[0], own[1]):
        total = lost = 0.0
        for arc in span(offsets, v):
            term = values[target_of(targets, arc)] * (weights[arc] / unit if len(weights) else 1.0) + lost
            lost = term - ((total + term) - total)
            total += term
        sums[v - own[0]] = total
    return sums
