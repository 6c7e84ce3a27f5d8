"""Slow, plain answers for the structure family, straight from the definitions.

Each takes vertices 0 to n - 1 and rows of (source, target, weight), loops and repeats included.
"""

import random
from collections import Counter
from itertools import combinations

import numpy as np


def random_rows(seed, n, m, weights=(1, 2, 3)):
    draw = random.Random(seed)
    return [(draw.randrange(n), draw.randrange(n), float(draw.choice(weights))) for _ in range(m)]


def neighbours(n, rows):
    around = [set() for _ in range(n)]
    for u, v, _ in rows:
        if u != v:
            around[u].add(v)
            around[v].add(u)
    return around


def triangles(n, rows):
    """(triangles, clustering) of each vertex."""
    around = neighbours(n, rows)
    closed = [[b in around[a] for a, b in combinations(around[v], 2)] for v in range(n)]
    return [(sum(pairs), sum(pairs) / len(pairs) if pairs else 0.0) for pairs in closed]


def cores(n, rows):
    around = neighbours(n, rows)
    core, alive, k = [0] * n, set(range(n)), 1
    while alive:
        while weak := {v for v in alive if len(around[v] & alive) < k}:
            alive -= weak
        for v in alive:
            core[v] = k
        k += 1
    return core


def pagerank(n, rows, directed, weighted=False, damping=0.85, iterations=None):
    """Converged ranks come from solving the linear system, without iterating."""
    flow = np.zeros((n, n))
    for u, v, weight in rows:
        for a, b in [(u, v)] if directed else [(u, v), (v, u)]:
            if a != b:
                flow[b, a] = flow[b, a] + weight if weighted else 1
    flow[:, flow.sum(axis=0) == 0] = 1
    flow /= flow.sum(axis=0)
    restart = np.full(n, (1 - damping) / n)
    if iterations is None:
        return np.linalg.solve(np.eye(n) - damping * flow, restart)
    ranks = np.full(n, 1 / n)
    for _ in range(iterations):
        ranks = restart + damping * flow @ ranks
    return ranks


def communities(n, rows, directed, rounds):
    edges = {(u, v) if directed else (min(u, v), max(u, v)) for u, v, _ in rows if u != v}
    labels = list(range(n))
    for _ in range(rounds):
        votes = [Counter() for _ in range(n)]
        for u, v in edges:
            votes[u][labels[v]] += 1
            votes[v][labels[u]] += 1
        labels = [
            min(heard, key=lambda label: (-heard[label], label), default=own)
            for heard, own in zip(votes, labels, strict=True)
        ]
    return labels


def spanning_forest(n, rows, weighted):
    """Kruskal's algorithm, as sorted (source, target, weight)."""
    tree = list(range(n))
    forest = []
    for weight, u, v in sorted((w if weighted else 1.0, min(u, v), max(u, v)) for u, v, w in rows):
        if tree[u] != tree[v]:
            forest.append((u, v, weight))
            tree = [tree[u] if label == tree[v] else label for label in tree]
    return sorted(forest)
