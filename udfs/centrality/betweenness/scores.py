"""Betweenness of vertices and edges.

Each step below hands the next a smaller `Problem`, and maps its answer back:
blocks, then rings and bridges, then twins, then a new layout, and last the searches.

On social graphs, blocks gain 1.1× to 2.2×, twins up to 1.9×, and the layout 1.1× to 1.8×. Chains of degree-2
vertices hold at most 1% of their arcs, and so are not contracted.
"""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from kq.udfs.centrality.betweenness.arcs import by_original_arc, places_in_out
from kq.udfs.centrality.betweenness.blocks import split_into_blocks
from kq.udfs.centrality.betweenness.dependencies import Pieces, Problem, VertexWeights
from kq.udfs.centrality.betweenness.forests import forest_dependencies
from kq.udfs.centrality.betweenness.job import BrandesJob
from kq.udfs.centrality.betweenness.layout import Layout, layout_in_place, plan_layout
from kq.udfs.centrality.betweenness.rings import add_ring_dependencies, find_rings
from kq.udfs.centrality.betweenness.twins import merge_twins
from kq.udfs.primitives.graph import Graph
from kq.udfs.primitives.sampling import sample_vertices
from kq.udfs.runtime.arrays import Flags, Floats, Vertices, flags_of
from kq.udfs.runtime.jobs import Runner

# The reductions take about as long as 64 searches, on one thread, and several copies of the graph.
_FEW_SEARCHES, _MANY_SEARCHES = 64, 512
_LOW_DEGREE = 8
_WIDE_WEIGHTS = 1e5


class Method(Enum):
    """None of them changes a score."""

    REDUCED = auto()  # Every reduction, and lanes where they pay.
    IN_PLACE = auto()  # Only the lanes, which need no copy of the graph.
    PLAIN = auto()  # One search at a time.


def fastest_method(graph: Graph, searches: int) -> Method:
    """Few searches do not repay the reductions, which remove mostly vertices of low degree."""
    if searches <= _FEW_SEARCHES:
        return Method.IN_PLACE
    if searches > _MANY_SEARCHES or searches == graph.n or graph.weighted:
        return Method.REDUCED
    degrees = graph.out.degrees()
    is_sparse = 4 * degrees[degrees <= _LOW_DEGREE].sum() > len(graph.out.targets)
    return Method.REDUCED if is_sparse else Method.IN_PLACE


def betweenness(
    graph: Graph,
    runner: Runner,
    *,
    sources: Vertices | None = None,
    targets: Vertices | None = None,
    normalized: bool = False,
    sample: int | None = None,
    seed: int = 0,
    method: Method = Method.REDUCED,
    memory_limit: float = math.inf,
) -> Floats:
    """Each vertex's score, or its estimate from `sample` of the sources. Weights, if any, must be positive.

    `sources` and `targets` are ascending, and the ends of the paths that count. None means all vertices.
    `memory_limit` decides between the faster kernels and the smaller.
    """
    n = graph.n
    if n < 3:
        return np.zeros(n)
    candidates = n if sources is None else len(sources)
    if sample is not None and sample < candidates:
        drawn = sample_vertices(candidates, sample, seed)
        sources = drawn if sources is None else sources[drawn]
    searches = n if sources is None else len(sources)
    if targets is not None and len(targets) < searches:  # The same paths, from fewer searches.
        graph, sources, targets = graph.reversed(), targets, sources
    dependencies = _Solver(runner, memory_limit).solve(
        _problem_from(graph, sources, targets, by_arc=False), method
    )
    pairs = (n - 1) * (n - 2) if normalized else 1 if graph.directed else 2
    dependencies *= candidates / searches
    dependencies /= pairs
    return dependencies


def edge_betweenness(
    graph: Graph, runner: Runner, *, method: Method = Method.REDUCED, memory_limit: float = math.inf
) -> tuple[Vertices, Vertices, Floats]:
    """Each edge's source, target and score. An undirected edge's source is its lesser end."""
    sources, targets = graph.out.sources(), graph.out.targets
    if graph.edge_count == 0:
        return sources, targets, np.zeros(0)
    problem = _problem_from(graph, None, None, by_arc=True)
    dependencies = _Solver(runner, memory_limit).solve(problem, method)
    if problem.symmetric:
        dependencies = (dependencies + dependencies[places_in_out(graph.out, graph.out)]) / 2
    # An undirected pair crosses an edge once each way, so one of its arcs holds the score.
    listed = slice(None) if graph.directed else sources < targets
    return sources[listed], targets[listed], dependencies[listed]


def _problem_from(graph: Graph, sources: Vertices | None, targets: Vertices | None, by_arc: bool) -> Problem:
    ones = np.ones(graph.n)

    def weights_of(vertices: Vertices | None) -> Floats:
        return ones if vertices is None else flags_of(graph.n, vertices).astype(np.float64)

    graph = _with_safe_weights(graph)
    # Arcs that all run both ways give the same dependencies as edges, for which there are more reductions.
    if graph.directed and graph.is_symmetric():
        graph = replace(graph, directed=False)
    weights = VertexWeights(weights_of(sources), weights_of(targets), ones)
    # With weights, whether two lengths tie can depend on the end that they are measured from.
    symmetric = not (graph.directed or graph.weighted) and np.array_equal(weights.source, weights.target)
    return Problem(graph, weights, by_arc, symmetric)


def _with_safe_weights(graph: Graph) -> Graph:
    """Equal weights are dropped, and huge ones scaled by a power of two so that no length overflows."""
    weights = graph.out.weights
    if not graph.weighted:
        return graph
    if len(weights) == 0 or weights.min() == weights.max():
        return graph.unweighted()
    if weights.max() > 2.0**960:
        return replace(graph, out=graph.out._replace(weights=np.maximum(weights / 2.0**64, 5e-324)))
    return graph


def _blocks_could_change_ties(graph: Graph, blocks: Pieces) -> bool:
    """Lengths tie relative to the whole path, but a block's searches know only the part inside it.

    That matters where one edge can dwarf the differences between others. A forest has no ties.
    """
    weights = graph.out.weights
    is_wide = graph.weighted and weights.max() > _WIDE_WEIGHTS * weights.min()
    return bool(is_wide and (np.diff(blocks.starts) > 2).any())


@dataclass(frozen=True)
class _Solver:
    runner: Runner
    memory_limit: float

    def solve(self, problem: Problem, method: Method) -> Floats:
        stop = self.runner.stop
        if method is not Method.REDUCED:
            return self._run(layout_in_place(problem, stop, lanes=method is Method.IN_PLACE), problem)
        if not problem.by_arc:
            source, target, _ = problem.vertex_weights
            if (found := forest_dependencies(problem.graph, source, target, stop)) is not None:
                return found
        blocks = split_into_blocks(problem)
        if blocks is None or _blocks_could_change_ties(problem.graph, blocks.pieces):
            return self._search(problem, np.ones(problem.graph.n, np.bool_))
        dependencies = self._solve_blocks(blocks.pieces)
        if problem.by_arc:
            return dependencies[blocks.arc_copies]
        return _by_original_vertex(dependencies, blocks.pieces, problem) + blocks.crossing

    def _solve_blocks(self, blocks: Pieces) -> Floats:
        problem, sizes = blocks.problem, np.diff(blocks.starts)
        out = problem.graph.out
        wanted = np.repeat(sizes > 2, sizes)
        dependencies = np.zeros(len(out.targets) if problem.by_arc else problem.graph.n)
        if problem.by_arc:
            bridges = np.flatnonzero(~wanted & (out.degrees() > 0))
            arcs = out.offsets[bridges]
            dependencies[arcs] = (
                problem.vertex_weights.source[bridges] * problem.vertex_weights.target[out.targets[arcs]]
            )
        for ring in find_rings(blocks):
            add_ring_dependencies(blocks, ring, dependencies)
            wanted[ring] = False
        return dependencies + self._merge_twins(problem, wanted) if wanted.any() else dependencies

    def _merge_twins(self, problem: Problem, wanted: Flags) -> Floats:
        self._check_stop()
        if problem.graph.directed or problem.graph.weighted:
            return self._search(problem, wanted)
        twins = merge_twins(problem, wanted)
        leaders = wanted & (twins.problem.vertex_weights.multiplicity > 0)
        return twins.share_out(self._search(twins.problem, leaders))

    def _search(self, problem: Problem, wanted: Flags) -> Floats:
        self._check_stop()
        return self._run(plan_layout(problem, wanted), problem)

    def _run(self, layout: Layout, problem: Problem) -> Floats:
        pieces = layout.pieces
        dependencies = self.runner.total(BrandesJob.of(layout, self.memory_limit))
        if problem.by_arc:
            return by_original_arc(dependencies, pieces.problem.graph.out, pieces.origin, problem.graph.out)
        return _by_original_vertex(dependencies, pieces, problem)

    def _check_stop(self) -> None:
        self.runner.advance(BrandesJob.label, 0, None)


def _by_original_vertex(dependencies: Floats, pieces: Pieces, whole: Problem) -> Floats:
    return np.bincount(pieces.origin, dependencies, whole.graph.n).astype(np.float64, copy=False)
