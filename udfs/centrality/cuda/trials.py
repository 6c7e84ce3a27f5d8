"""The small searches on which a GPU must give the CPU's answer before it is used.

Each reaches a part of the kernels that a smaller one would not. They have few tasks, so the simulator can run them.
"""

from typing import NamedTuple

import numpy as np

from kq.udfs.centrality.cuda.batches import WARP
from kq.udfs.primitives.graph import Graph, build_graph
from kq.udfs.runtime.arrays import Vertices

# In a trial, a vertex with more arcs than this is a hub. One with this many has a second chunk of arcs.
HUB_DEGREE = WARP + 2


class Trial(NamedTuple):
    name: str
    graph: Graph
    sources: Vertices


def trials(block_threads: int) -> list[Trial]:
    return [_two_groups(), _long_rows(block_threads), _deep()]


def _two_groups() -> Trial:
    """Every lane of one group, and two of the next. Lanes reach the same vertices on different levels."""
    count = WARP + 2
    a, b, c, d = range(count, count + 4)
    arcs = [(source, (a, b, c)[source % 3]) for source in range(count)]
    return _trial("two groups of sources", [*arcs, (0, b), (1, 2), (a, c), (b, c), (c, d)], count)


def _long_rows(block_threads: int) -> Trial:
    """Arcs fan out and in again, at ordinary vertices and at hubs that give each warp a turn, and the first two."""
    wide, hub, wide_end, hub_end, end, first = range(2, 8)
    middle = range(first, first + max(block_threads, HUB_DEGREE) + 1)
    arcs = [(0, wide), (0, hub), (1, hub), (wide_end, end), (hub_end, end)]
    arcs += [arc for v in middle for arc in ((hub, v), (v, hub_end))]
    arcs += [arc for v in middle[:HUB_DEGREE] for arc in ((wide, v), (v, wide_end))]
    return _trial("long rows of arcs", arcs, 2)


def _deep() -> Trial:
    """Deeper than a mask has bits, and than the levels that are ever queued at once."""
    return _trial("a long path", [(v, v + 1) for v in range(WARP + 2)], 1)


def _trial(name: str, arcs: list[tuple[int, int]], sources: int) -> Trial:
    tails, heads = np.array(arcs, np.int32).T.copy()
    graph = build_graph(int(heads.max()) + 1, tails, heads, directed=True)
    return Trial(name, graph, np.arange(sources, dtype=np.int32))
