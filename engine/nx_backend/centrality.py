"""Centrality and link analysis.

NetworkX stops a power iteration well short of its limit, so those here take its rounds and its rule for stopping.
kq's own `Iteration` cannot: it has no `nstart` or `dangling` vector, and measures another norm of the change.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np

from kq.engine.nx_backend.distances import summaries_of
from kq.engine.nx_backend.network import MULTIGRAPHS, Network, Weights, decline_if, declines, require

if TYPE_CHECKING:
    from kq.udfs.runtime.arrays import Floats

Scores = dict[Any, Any]


def degree_centrality(g: Network) -> Scores:
    out, into = g.degrees()
    return g.by_node((out + into if g.directed else out) * (1 / (g.n - 1)))


def in_degree_centrality(g: Network) -> Scores:
    return g.by_node(g.degrees()[1] * (1 / (g.n - 1)))


def out_degree_centrality(g: Network) -> Scores:
    return g.by_node(g.degrees()[0] * (1 / (g.n - 1)))


@declines({"`k` with `endpoints`": lambda _, given: given["k"] is not None and given["endpoints"]})
def betweenness_centrality(
    g: Network, k: int | None, normalized: bool, weight: Any, endpoints: bool, seed: Any
) -> Scores:
    from kq.udfs.centrality.betweenness import scores

    require(g.n > 2 and (k is None or (isinstance(k, int) and k > 0)))
    n, graph = g.n, g.simple(g.lengths(weight))
    sources = None if k is None or k == n else np.sort(g.numbers(seed.sample(g.nodes, k)))
    searches = n if sources is None else len(sources)
    method = scores.fastest_method(graph, searches)
    ways = 1 if g.directed else 2
    totals = scores.betweenness(graph, g.runner, sources=sources, method=method) * ways
    if endpoints:
        totals += sum(
            summaries_of(g, each, g.everyone).reached for each in (g.simple(), g.simple().reversed())
        )
        return g.by_node(totals / (n * (n - 1) if normalized else ways))
    if sources is not None:
        # A sampled node lies on no path from itself, so it has one source fewer.
        others = np.full(n, float(searches))
        others[sources] = searches - 1 or np.nan
        totals *= (n - 1) / others
    return g.by_node(totals / ((n - 1) * (n - 2) if normalized else ways))


@declines(MULTIGRAPHS)
def edge_betweenness_centrality(g: Network, normalized: bool, weight: Any, seed: Any) -> Scores:
    """Only a sample would use the seed."""
    from kq.udfs.centrality.betweenness.scores import edge_betweenness

    sources, targets, values = edge_betweenness(g.simple(g.lengths(weight)), g.runner)
    if normalized:
        values = values * ((1 if g.directed else 2) / (g.n * (g.n - 1)))
    scores = dict.fromkeys(g.original.edges(), 0.0)
    scores.update(zip(zip(g.named(sources), g.named(targets), strict=True), values.tolist(), strict=True))
    return scores


def closeness_centrality(g: Network, u: Any, distance: Any, wf_improved: bool) -> Any:
    vertices = g.everyone if u is None else g.numbers([u])
    reached, farness, _ = summaries_of(g, g.simple(g.weights(distance).checked()).reversed(), vertices)
    scores = reached / np.where(reached > 0, farness, 1) * (reached / (g.n - 1) if wf_improved else 1)
    return g.answer(u, vertices, scores.tolist())


def harmonic_centrality(g: Network, nbunch: Any, distance: Any) -> Scores:
    nodes = list(set(g.original.nodes if nbunch is None else g.original.nbunch_iter(nbunch)))
    scores = summaries_of(g, g.simple(g.weights(distance).checked()).reversed(), g.numbers(nodes)).harmonic
    return {node: score or 0 for node, score in zip(nodes, scores.tolist(), strict=True)}


def pagerank(
    g: Network,
    alpha: float,
    personalization: Any,
    max_iter: int,
    tol: float,
    nstart: Any,
    weight: Any,
    dangling: Any,
) -> Scores:
    weights = g.weights(weight, sum).checked(zero=True)
    sent = np.bincount(g.arcs.sources, weights.array, g.n) if weights.values else np.diff(g.arcs.offsets)
    is_dangling = np.flatnonzero(sent == 0)
    shares = 1 / np.where(sent == 0, 1, sent)
    jumps = _shares(g, personalization)
    spill = jumps if dangling is None else _shares(g, dangling)
    inflow = _product(g, weights)

    def step(x: Floats) -> Any:
        return alpha * (inflow(x * shares) + x[is_dangling].sum() * spill) + (1 - alpha) * jumps

    return g.by_node(_converged(step, _shares(g, nstart), max_iter, tol))


def eigenvector_centrality(g: Network, max_iter: int, tol: float, weight: Any) -> Scores:
    inflow = _product(g, g.weights(weight or None))

    def step(x: Floats) -> Any:
        y = x + inflow(x)
        return y / (math.sqrt(np.square(y).sum()) or 1)

    return g.by_node(_converged(step, _shares(g, None), max_iter, tol))


@declines({"a `beta` for each node": lambda _, given: not isinstance(given["beta"], int | float)})
def katz_centrality(
    g: Network, alpha: float, beta: float, max_iter: int, tol: float, normalized: bool, weight: Any
) -> Scores:
    require(beta)
    decline_if(type(alpha) not in (int, float), "an `alpha` other than int and float")
    inflow = _product(g, g.weights(weight))
    scores = _converged(lambda x: alpha * inflow(x) + beta, np.zeros(g.n), max_iter, tol)
    return g.by_node(scores * (1 / math.hypot(*scores.tolist())) if normalized else scores)


def hits(g: Network) -> tuple[Scores, Scores]:
    from kq.udfs.centrality import spectral
    from kq.udfs.primitives.loops import with_loops

    weights = g.weights("weight", sum).checked()
    require(len(weights.array))
    loops = np.bincount(g.arcs.sources, weights.array * (g.arcs.sources == g.arcs.targets), g.n)
    hubs, authorities = spectral.hits(with_loops(g.simple(weights), loops.astype(np.float64)), g.runner)
    return g.by_node(hubs / hubs.sum()), g.by_node(authorities / authorities.sum())


def _shares(g: Network, given: Any) -> Floats:
    if given is None:
        return np.full(g.n, 1 / g.n)
    shares: Floats = np.array([given.get(node, 0) for node in g.nodes], np.float64)
    require(shares.sum())
    return shares / float(shares.sum())


def _product(g: Network, weights: Weights) -> Callable[[Floats], Floats]:
    """What flows into each vertex. NetworkX's rule stops after so few rounds that loading a kernel would cost more."""
    degrees, targets = np.diff(g.arcs.offsets), g.arcs.targets.astype(np.intp)

    def inflow(x: Floats) -> Floats:
        sent = np.repeat(x, degrees)
        return np.bincount(targets, sent * weights.array if weights.values else sent, g.n).astype(np.float64)

    return inflow


def _converged(step: Callable[[Floats], Floats], x: Floats, max_iter: int, tol: float) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(max_iter):
            last, x = x, step(x)
            if np.abs(x - last).sum() < len(x) * tol:
                return x
    raise nx.PowerIterationFailedConvergence(max_iter)
