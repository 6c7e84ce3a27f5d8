"""Renumbers a graph for its searches: component by component, with near sources side by side."""

from dataclasses import dataclass, field, replace

import numpy as np

from kq.udfs.centrality.betweenness.batches import batch_sources
from kq.udfs.centrality.betweenness.dependencies import Pieces, Problem, VertexWeights
from kq.udfs.centrality.betweenness.sides import side_vertices
from kq.udfs.paths.first_come import breadth_first
from kq.udfs.paths.traversal import around_hub
from kq.udfs.primitives.graph import Graph, induced
from kq.udfs.primitives.neighbourhoods import hubs_first
from kq.udfs.runtime.arrays import Flags, Vertices

# Sources scattered over a graph deeper than this reach a vertex at so many distances that lanes stand idle.
_DEEP = 48
_FEWEST_FOR_LANES = 3


@dataclass(frozen=True, eq=False)
class Layout:
    pieces: Pieces
    sources: Vertices  # Piece by piece, in the order of their searches.
    in_lanes: bool
    sides: Flags = field(default_factory=lambda: np.empty(0, np.bool_))  # Empty if they were not looked for.


def layout_in_place(problem: Problem, stop: Flags, *, lanes: bool) -> Layout:
    """The graph itself, not a copy, as one piece. `lanes` allows lanes where they pay."""
    graph, sources = problem.graph, _sources(problem)
    pieces = Pieces(problem, np.array([0, graph.n]), np.arange(graph.n, dtype=np.int32))
    if not lanes or graph.weighted or _are_dense(len(sources), graph.n):
        return Layout(pieces, sources, lanes and _lanes_pay(graph, len(sources), graph.n, 0))
    sources, depth = around_hub(graph, sources, stop)
    if depth is None:
        depth = int(_search_both_ways(graph, pieces.origin)[1].max())
    return Layout(pieces, sources, _lanes_pay(graph, len(sources), graph.n, depth))


def plan_layout(problem: Problem, wanted: Flags) -> Layout:
    """The wanted vertices, with a piece for each weak component. Any other next to them must be a twin of one."""
    graph = problem.graph
    degrees = graph.out.degrees() + graph.into.degrees() if graph.directed else graph.out.degrees()
    by_degree = hubs_first(degrees)
    order, hops = _search_both_ways(graph, by_degree[wanted[by_degree]])
    kept = np.flatnonzero(wanted[order])
    order, hops = order[kept], hops[kept]
    starts, depth = np.append(np.flatnonzero(hops == 0), len(order)), int(hops.max())
    source_count = int(np.count_nonzero(problem.vertex_weights.source[order]))
    if not _lanes_pay(graph, source_count, len(order), depth):
        pieces = Pieces(_renumber(problem, order), starts, order)
        return Layout(pieces, _sources(pieces.problem), False)
    # In order of degree, the rows most read lie together, and each loop over arcs is as long as the last.
    piece = np.full(graph.n, len(starts), np.min_scalar_type(len(starts)))
    piece[order] = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    order = by_degree[np.argsort(piece[by_degree], kind="stable")[: len(order)]]
    pieces = Pieces(_renumber(problem, order), starts, order)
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


def _renumber(problem: Problem, order: Vertices) -> Problem:
    """The problem restricted to the vertices listed, numbered by their place in the list."""
    vertex_weights = VertexWeights(*(column[order] for column in problem.vertex_weights))
    return replace(problem, graph=induced(problem.graph, order), vertex_weights=vertex_weights)


def _search_both_ways(graph: Graph, roots: Vertices) -> tuple[Vertices, Vertices]:
    """Each weak component breadth-first from the first of its roots, and beside each vertex its depth."""
    back = graph.into if graph.directed else graph.out._replace(targets=roots[:0])
    return breadth_first(graph.out, back, roots, graph.n)[:2]
