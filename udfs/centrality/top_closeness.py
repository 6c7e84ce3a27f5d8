"""The vertices of greatest closeness or harmonic centrality, without scoring the rest.

After Bergamini et al., "Computing top-k closeness centrality faster" (2016). The k-th best score so far is the
threshold. A vertex whose upper bound is below it is never searched, and a search ends once its bound is.
"""

from functools import partial

import numpy as np

from kq.udfs.centrality.leaf_bounds import bound_by_scored_hubs, leaf_weights, without_heavy_leaves
from kq.udfs.connectivity.components import strong_components, weak_components
from kq.udfs.paths.summaries import ABANDONED, ECCENTRICITY, REACHED, Cutoff, scores, summarize
from kq.udfs.paths.traversal import search
from kq.udfs.primitives.graph import Graph
from kq.udfs.primitives.neighbourhoods import sum_over_arcs
from kq.udfs.primitives.spans import split_rows
from kq.udfs.runtime.arrays import Floats, Ints, Vertices
from kq.udfs.runtime.jobs import Runner
from kq.udfs.runtime.threads import in_parallel

# Scores that agree to 10 significant digits tie, and differ by less than half this share.
SCORE_TIE = 2e-9
_WALK_LENGTH = 5
_FIRST_ROUND = 64
_ROUND_GROWTH = 16
# Pivots pay only where distances vary widely, and each costs about as much as this many pruned searches.
_DEEP = 32
_PIVOT_COST, _WEIGHTED_PIVOT_COST = 32, 4
_PIVOT_PATIENCE = 16
# A pivot also passes over every vertex, which costs as much as a search that reaches one in this many.
_PASS_SHARE = 16


@np.errstate(over="ignore")  # Extreme weights make a bound infinite, or 0 where the score is too.
def top_scores(graph: Graph, count: int, harmonic: bool, runner: Runner) -> tuple[Vertices, Floats]:
    """Some vertices and their scores, among them the best `count` and all that tie with those."""
    strong = strong_components(graph)
    reach = _bound_reach(graph, strong, runner)
    upper_bound, priority = _bound_by_walks(graph, reach, harmonic)
    # A hub's lightest leaves are its best. Other ties are scattered, so that the first round is a fair sample.
    scatter = np.arange(graph.n, dtype=np.uint32) * np.uint32(2654435761)
    ties = (scatter, leaf_weights(graph)) if graph.weighted else (scatter,)
    waiting = np.lexsort((*ties, -priority)).astype(np.int32)
    vertices, found = np.empty(0, np.int32), np.empty(0)
    threshold, size = 0.0, max(count, _FIRST_ROUND)
    deep = graph.weighted
    while len(waiting):
        cutoff = Cutoff(threshold, harmonic, not graph.directed, reach)
        sources, rows = summarize(graph, waiting[:size], runner, cutoff)
        deep = deep or rows[:, ECCENTRICITY].max() > _DEEP
        finished = rows[:, REACHED] != ABANDONED
        vertices = np.concatenate([vertices, sources[finished]])
        found = np.concatenate([found, scores(rows[finished], graph.n, harmonic)])
        threshold = float(np.sort(found)[-min(count, len(found))]) * (1 - SCORE_TIE)
        if not (harmonic or graph.directed):
            bound_by_scored_hubs(graph, sources[finished], rows[finished], upper_bound)
        waiting = waiting[size:]
        waiting = waiting[upper_bound[waiting] >= threshold]
        if graph.weighted:
            waiting = without_heavy_leaves(graph, waiting, cutoff._replace(threshold=threshold), runner.stop)
        if not harmonic and deep:
            waiting = _prune_by_pivots(graph, strong, waiting, upper_bound, threshold, runner)
        size *= _ROUND_GROWTH
    return vertices, found


def _bound_reach(graph: Graph, strong: Vertices, runner: Runner) -> Ints:
    """For each vertex, no fewer than the others that it reaches."""
    weak = weak_components(graph) if graph.directed else strong
    reach = np.bincount(weak)[weak] - 1
    if graph.directed and graph.n:
        core = np.array([np.bincount(strong).argmax()], np.int32)
        downstream = search(graph, core, runner.stop).reached
        reach[downstream] = len(downstream) - 1
    return reach


def _bound_by_walks(graph: Graph, reach: Ints, harmonic: bool) -> tuple[Floats, Floats]:
    """An upper bound on each score, and a number that tends to grow with it.

    No more vertices are d steps away than there are walks of d steps.
    """
    spans = [np.arange(*span, dtype=np.int32) for span in split_rows(graph.out.offsets)]
    weights = graph.out.weights
    shortest = weights.min() if len(weights) else 1.0
    walks = graph.out.degrees().astype(np.float64)
    reached, farness, upper_bound = np.zeros(graph.n), np.zeros(graph.n), np.zeros(graph.n)
    for steps in range(1, _WALK_LENGTH + 2):
        level = np.minimum(walks if steps <= _WALK_LENGTH else np.inf, reach - reached)
        reached += level
        farness += level * steps
        if harmonic:
            upper_bound += level / steps
        else:
            # The reach may be less than its bound, and closeness is greatest where a level ends.
            upper_bound = np.maximum(upper_bound, reached * reached / np.maximum(farness * (graph.n - 1), 1))
        if steps < _WALK_LENGTH:
            onward = walks - (steps == 1 and not graph.directed)
            walks = np.concatenate(in_parallel(partial(sum_over_arcs, graph.out, onward), spans))
        if steps == 1:
            # The degree counts twice, or a star's hub would come after all its leaves.
            priority = walks + 2 * reached
    return upper_bound / shortest, priority


def _prune_by_pivots(
    graph: Graph, strong: Vertices, waiting: Vertices, upper_bound: Floats, threshold: float, runner: Runner
) -> Vertices:
    """Tighten the bounds on closeness while that pays. Returns the vertices still waiting, highest first.

    If v is d from a pivot in its strong component, whatever is e from the pivot is at least e - d from v.
    """
    cost = _WEIGHTED_PIVOT_COST if graph.weighted else _PIVOT_COST
    was_pivot = np.zeros(graph.n, np.bool_)
    wasted = cost
    while len(waiting) > _PIVOT_PATIENCE * wasted:
        pivot = waiting[[np.where(was_pivot[waiting], 0, upper_bound[waiting]).argmax()]]
        was_pivot[pivot] = True
        tree = search(graph, pivot, runner.stop)
        ascending = tree.distance[tree.reached].astype(np.float64)
        # Summed from the gaps between neighbours in the order, which cannot cancel.
        gaps, others = np.diff(ascending), np.arange(1, len(ascending))
        farness = np.append(np.cumsum(gaps[::-1] * others)[::-1], 0)
        if not graph.directed:
            farness[1:] += np.cumsum(gaps * others)
        bounded = (strong[tree.reached] == strong[pivot]) & (farness > 0)
        vertices = tree.reached[bounded]
        bound = len(others) / farness[bounded] * (len(others) / (graph.n - 1))
        upper_bound[vertices] = np.minimum(upper_bound[vertices], bound)
        kept = waiting[upper_bound[waiting] >= threshold]
        spent = cost * max(1, graph.n // (_PASS_SHARE * len(tree.reached)))
        wasted, waiting = max(wasted + spent - (len(waiting) - len(kept)), cost), kept
        runner.advance("Ruling out vertices", graph.n - len(waiting), graph.n)
    return waiting[np.argsort(-upper_bound[waiting], kind="stable")]
