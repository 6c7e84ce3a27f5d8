"""The weighted form of Brandes' problem, which every reduction rewrites and every search solves.

The dependency of a source s on a vertex v is the sum, over targets t, of the share of the shortest paths from
s to t that pass through v. Here each pair counts source[s] * target[t] times, so that one vertex can stand for
others that a reduction removed. Betweenness is the sum of the dependencies over all sources.
"""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from kq.udfs.primitives.graph import Graph
from kq.udfs.runtime.arrays import Floats, Ints, Vertices

Unsigned: TypeAlias = NDArray[np.uint32]  # As indices, these skip Numba's test for a negative value.
LaneSets: TypeAlias = NDArray[np.uint16]  # A bit for each lane.


class VertexWeights(NamedTuple):
    """How many times each vertex counts as a source, as a target, and inside a path.

    A vertex stands for `multiplicity` twins, and its other two weights are the sums of theirs.
    """

    source: Floats
    target: Floats
    multiplicity: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """Asks for the summed dependencies on each vertex, or on each arc if `by_arc`.

    In a `symmetric` problem, each path counts as much as its reverse. One of the two may then be counted twice,
    so the two arcs of an edge are right only in their sum.
    """

    graph: Graph
    vertex_weights: VertexWeights
    by_arc: bool
    symmetric: bool = False


@dataclass(frozen=True, eq=False)
class Pieces:
    """A problem whose piece p is the vertices from starts[p] up to starts[p + 1]. No arc joins two pieces.

    `origin` is each vertex's number in the graph that the pieces were made from.
    """

    problem: Problem
    starts: Ints
    origin: Vertices
