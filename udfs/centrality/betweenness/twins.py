"""Merges twins: vertices with the same neighbours, apart from each other.

Requires an undirected graph without weights. Scores by arc also require that each path counts as much as its
reverse, and merge only vertices that stand for no others.

The trick: twins lie on the same paths, so one can stand for all, with its path counts multiplied. Twins that
are not adjacent also have paths to each other, which their neighbours share evenly.

Sarıyüce, Saule, Kaya and Çatalyürek, "Shattering and compressing networks for betweenness centrality" (2013).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kq.udfs.centrality.betweenness.dependencies import Problem, VertexWeights
from kq.udfs.primitives.graph import Adjacency
from kq.udfs.primitives.sorted_rows import span
from kq.udfs.primitives.twins import twin_leaders
from kq.udfs.runtime.arrays import Flags, Floats, Ints, Vertices
from kq.udfs.runtime.jit import kernel


class Twins(NamedTuple):
    problem: Problem  # The same graph, in which only leaders have weight.
    leader: Vertices  # The twin that stands for each vertex.
    detours: Floats  # What the paths from twin to twin put on each of a leader's neighbours.

    def share_out(self, dependencies: Floats) -> Floats:
        """Every vertex's or arc's dependencies, from those that the leaders found."""
        out, multiplicity = self.problem.graph.out, self.problem.vertex_weights.multiplicity
        if self.problem.by_arc:
            return _share_out_arcs(out, self.leader, multiplicity, self.detours, dependencies)
        shares: Floats = dependencies[self.leader] / multiplicity[self.leader]
        _add_to_neighbours(out, self.detours, shares)
        return shares


def merge_twins(problem: Problem, wanted: Flags) -> Twins:
    """Look for twins among the wanted vertices."""
    graph = problem.graph
    if problem.by_arc:
        wanted = wanted & (problem.vertex_weights.source == 1)
    leader, adjacent = twin_leaders(graph.out, wanted)
    detours = np.zeros(graph.n)
    merged = VertexWeights(*(column.copy() for column in problem.vertex_weights))
    _merge(graph.out.offsets, leader, adjacent, merged, detours)
    return Twins(replace(problem, vertex_weights=merged), leader, detours)


@kernel
def _merge(
    offsets: Ints, leader: Vertices, adjacent: Flags, vertex_weights: VertexWeights, detours: Floats
) -> None:
    source_weight, target_weight, multiplicity = vertex_weights
    for v in range(len(leader)):
        twin = leader[v]
        if twin == v:
            continue
        if not adjacent[v] and offsets[v + 1] > offsets[v]:
            between = source_weight[v] * target_weight[twin] + source_weight[twin] * target_weight[v]
            detours[twin] += between / (offsets[v + 1] - offsets[v])
        for column in (source_weight, target_weight, multiplicity):
            column[twin] += column[v]
            column[v] = 0.0


@kernel
def _add_to_neighbours(out: Adjacency, values: Floats, sums: Floats) -> None:
    for v in range(len(values)):
        if values[v]:
            for arc in span(out.offsets, v):
                sums[out.targets[arc]] += values[v]


@kernel
def _share_out_arcs(
    out: Adjacency, leader: Vertices, multiplicity: Floats, detours: Floats, dependencies: Floats
) -> Floats:
    """The arcs between two sets of twins are all alike. One within a set carries the path between its ends."""
    offsets, targets, _ = out
    shares, by_end = np.empty(len(targets)), np.empty(len(leader))
    for v in range(len(leader)):
        twin = leader[v]
        for arc in span(offsets, twin):
            by_end[np.uint32(targets[arc])] = dependencies[arc]
        for arc in span(offsets, v):
            other = np.uint32(leader[np.uint32(targets[arc])])
            near, far = multiplicity[twin], multiplicity[other]
            shared = (by_end[other] + detours[twin] * far + detours[other] * near) / (near * far)
            shares[arc] = 1.0 if other == twin else shared
    return shares
