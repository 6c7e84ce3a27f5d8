"""The common neighbours of given pairs. The shorter row is looked up in the longer, so a hub costs a logarithm."""

import numpy as np

from kq.udfs.primitives.graph import Adjacency
from kq.udfs.primitives.sorted_rows import span
from kq.udfs.primitives.spans import split_by_work
from kq.udfs.runtime.arrays import Floats, Vertices
from kq.udfs.runtime.jit import lean_kernel
from kq.udfs.runtime.jobs import Runner
from kq.udfs.runtime.progress import for_each

_LOOKUPS_A_SPAN = 1 << 19


def shared_sums(
    out: Adjacency, shares: Floats, sources: Vertices, targets: Vertices, runner: Runner
) -> Floats:
    """For each pair, the sum of its common neighbours' shares."""
    degrees, sums = out.degrees(), np.zeros(len(sources))
    work = np.append(0, np.cumsum(1 + np.minimum(degrees[sources], degrees[targets])))
    spans = [slice(*each) for each in split_by_work(work, _LOOKUPS_A_SPAN)]
    for_each(runner, "Scoring pairs", lambda at: _add(out, shares, sources[at], targets[at], sums[at]), spans)
    return sums


@lean_kernel
def _add(out: Adjacency, shares: Floats, sources: Vertices, targets: Vertices, sums: Floats) -> None:
    offsets, rows, _ = out
    for pair in range(len(sources)):
        u, v = sources[pair], targets[pair]
        if offsets[u + 1] - offsets[u] > offsets[v + 1] - offsets[v]:
            u, v = v, u
        place, end = offsets[v], offsets[v + 1]
        for arc in span(offsets, u):
            w, jump = rows[arc], 1
            while place + jump < end and rows[place + jump] <= w:
                jump *= 2
            while jump := jump // 2:
                if place + jump < end and rows[place + jump] <= w:
                    place += jump
            if rows[place] == w:
                sums[pair] += shares[w]
