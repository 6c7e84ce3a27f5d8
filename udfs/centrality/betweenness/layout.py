"""Renumbers a graph for its searches: component by component, with near sources side by side."""

from dataclasses import dataclass, field, replace

import numpy as np

from kq.udfs.centrality.betweenness.batches import batch_sources
from kq.udfs.centrality.betweenness.dependencies import Pieces, Problem, VertexWeights
from kq.udfs.centrality.betweenness.sides import side_vertices
from kq.udfs.paths.traversal import around_hub
from kq.udfs.primitives.graph import Adjacency, Graph, induced
from kq.udfs.primitives.neighbourhoods import hubs_first
from kq.udfs.primitives.sorted_rows import span
from kq.udfs.runtime.arrays import Flags, Ints, Vertices
from kq.udfs.runtime.jit import kernel

# Sources scattered over a graph deeper than this reach a vertex at so many distances that lanes stand idle.
_DEEP = 48
_FEWEST_FOR_LANES = 3


@dataclass(frozen=True, eq=False)
class Layout:
    pieces: Pieces
    sources: Vertices  # Piece by piece, in the order of their searches.
    in_lanes: bool
    sides: Flags = field(default_factory=lambda: np.empty(0, np.bool_))  # Empty if they were not looked for.


def layout_in_place(problem: Problem, lanes: bool, stop: Flags) -> Layout:
    """The graph itself, not a copy, as one piece. `lanes` allows lanes where they pay."""
    graph, sources = problem.graph, _sources(problem)
    pieces = Pieces(problem, np.array([0, graph.n]), np.arange(graph.n, dtype=np.int32))
    if graph.weighted or _are_dense(len(sources), graph.n):
        return Layout(pieces, sources, lanes and _lanes_pay(graph, len(sources), graph.n, 0))
    sources, depth = around_hub(graph, sources, stop)
    if depth is None:
        taken = np.zeros(graph.n, np.bool_)
        *_, depth = _breadth_first(graph.out, graph.into, graph.directed, pieces.origin, taken)
    return Layout(pieces, sources, lanes and _lanes_pay(graph, len(sources), graph.n, depth))


def keep_layout(problem: Problem, wanted: Flags, lanes: bool) -> Layout:
    """The wanted vertices in their own order, as one piece."""
    order = np.flatnonzero(wanted).astype(np.int32)
    pieces = Pieces(renumber(problem, order), np.array([0, len(order)]), order)
    return Layout(pieces, _sources(pieces.problem), lanes)


def plan_layout(problem: Problem, wanted: Flags, lanes: bool) -> Layout:
    """The wanted vertices, with a piece for each weak component. `lanes` allows lanes where they pay."""
    graph = problem.graph
    degrees = graph.out.degrees() + graph.into.degrees() if graph.directed else graph.out.degrees()
    by_degree = hubs_first(degrees)
    order, starts, depth = _breadth_first(graph.out, graph.into, graph.directed, by_degree, ~wanted)
    source_count = int(np.count_nonzero(problem.vertex_weights.source[order]))
    if not (lanes and _lanes_pay(graph, source_count, len(order), depth)):
        pieces = Pieces(renumber(problem, order), starts, order)
        return Layout(pieces, _sources(pieces.problem), False)
    # In order of degree, the rows most read lie together, and each loop over arcs is as long as the last.
    piece = np.full(graph.n, len(starts), np.min_scalar_type(len(starts)))
    piece[order] = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    order = by_degree[np.argsort(piece[by_degree], kind="stable")[: len(order)]]
    pieces = Pieces(renumber(problem, order), starts, order)
    are_dense = _are_dense(source_count, len(order))
    sources = batch_sources(pieces.problem.graph, _sources(pieces.problem), are_dense, depth)
    if not problem.symmetric:
        return Layout(pieces, sources, True)
    # Earlier sources are no targets. That saves most if they are side vertices, or else lie far out.
    sides, sources = side_vertices(pieces.problem.graph.out), sources[::-1]
    by_piece = np.lexsort((~sides[sources], piece[order[sources]]))
    return Layout(pieces, sources[by_piece], True, sides)


def _lanes_pay(graph: Graph, sources: int, n: int, depth: int) -> bool:
    return sources >= _FEWEST_FOR_LANES and (_are_dense(sources, n) or (depth < _DEEP and not graph.weighted))


def _are_dense(sources: int, n: int) -> bool:
    """Whether most sources have others near them."""
    return 4 * sources > n


def _sources(problem: Problem) -> Vertices:
    return np.flatnonzero((problem.vertex_weights.source > 0) & (problem.graph.out.degrees() > 0)).astype(
        np.int32
    )


def renumber(problem: Problem, order: Vertices) -> Problem:
    """The problem restricted to the vertices listed, numbered by their place in the list."""
    vertex_weights = VertexWeights(*(column[order] for column in problem.vertex_weights))
    return replace(problem, graph=induced(problem.graph, order), vertex_weights=vertex_weights)


@kernel
def _breadth_first(
    out: Adjacency, into: Adjacency, directed: bool, roots: Vertices, taken: Flags
) -> tuple[Vertices, Ints, int]:
    """The vertices not yet taken, where each weak component starts among them, and the greatest depth."""
    order = np.empty(len(taken), np.int32)
    starts = np.zeros(len(taken) + 1, np.int64)
    done = found = components = deepest = 0
    for root in roots:
        if taken[root]:
            continue
        taken[root], order[found] = True, root
        found += 1
        depth, level_end = 0, found
        while done < found:
            if done == level_end:
                depth, level_end = depth + 1, found
            v = order[done]
            done += 1
            for side in range(1 + directed):
                offsets, targets, _ = into if side else out
                for arc in span(offsets, v):
                    w = np.uint32(targets[arc])
                    if not taken[w]:
                        taken[w], order[found] = True, w
                        found += 1
        components += 1
        starts[components], deepest = found, max(deepest, depth)
    return order[:found], starts[: components + 1], deepest
