"""How the time of cycles and patterns grows round one hub, from 100,000 leaves to ten times as many.

Each leaf has an edge to the hub or from it, and half of the leaves have one to the next leaf. The times are random.
Each time is the best of up to five runs on the loaded graph, and each answer is checked by a closed form. Work that
reads the hub's edges for every leaf would grow 100 times.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

import kq
from benchmarks.harness import Row, check_agreement, run_suite, timed
from kq.udfs.runtime.arrays import Flags, Ints

LEAVES = 100_000
# The larger graph leaves the processor's caches, so linear work grows somewhat more than ten times.
MOST_GROWTH = 20


class Wheel(NamedTuple):
    """The hub is 0, and leaf i is i + 1."""

    session: kq.Session
    leaves_hub: Flags  # By leaf: whether its spoke leads from the hub.
    spoke_times: Ints
    has_next: Flags
    rim_times: Ints


@cache
def wheel(leaves: int) -> Wheel:
    random = np.random.default_rng(1)
    ids, (leaves_hub, has_next) = np.arange(1, leaves + 1), random.random((2, leaves)) < 0.5
    spoke_times, rim_times = random.integers(0, 1_000_000, (2, leaves))
    has_next[-1] = False
    edges = {
        "source": np.concatenate([ids * ~leaves_hub, ids[has_next]]),
        "target": np.concatenate([ids * leaves_hub, ids[has_next] + 1]),
        "time": np.concatenate([spoke_times, rim_times[has_next]]),
    }
    session = kq.connect()
    session.query("LOAD GRAPH g FROM edge_rows DIRECTED", edge_rows=pa.table(edges))
    return Wheel(session, leaves_hub, spoke_times, has_next, rim_times)


def cycles_in_time_order(graph: Wheel) -> int:
    """A cycle is a spoke out, one or two edges of the rim, and a spoke in. Its times must fall just once."""
    count = 0
    for length in (1, 2):
        first = np.arange(len(graph.has_next) - length)
        rim = first + np.arange(length)[:, None]
        times = np.vstack([graph.spoke_times[first], graph.rim_times[rim], graph.spoke_times[first + length]])
        is_cycle = graph.leaves_hub[first] & graph.has_next[rim].all(0) & ~graph.leaves_hub[first + length]
        count += int((is_cycle & ((times >= np.roll(times, -1, 0)).sum(0) == 1)).sum())
    return count


def four_cycles(graph: Wheel) -> int:
    """Each is the hub and three leaves in a row, and the pattern lies on it in eight ways."""
    return 8 * int((graph.has_next[:-1] & graph.has_next[1:]).sum())


def lone_leaves(graph: Wheel) -> int:
    return int((~graph.has_next & ~np.roll(graph.has_next, 1)).sum())


def with_a_later_edge(graph: Wheel) -> int:
    """The edges that have a later one out of their target."""
    latest = np.maximum(
        np.where(graph.has_next, graph.rim_times, -1), np.where(graph.leaves_hub, -1, graph.spoke_times)
    )
    ahead = np.where(graph.leaves_hub, latest, graph.spoke_times[graph.leaves_hub].max())
    return int(
        (graph.spoke_times < ahead).sum() + (graph.has_next & (graph.rim_times < np.roll(latest, -1))).sum()
    )


SQUARE = "MATCH (a)--(b)--(c)--(d)--(a)"
QUERIES: dict[str, tuple[str, Callable[[Wheel], int]]] = {
    "increasing": ("CYCLES LEN 2 TO 4 INCREASING time", cycles_in_time_order),
    "square": (f"{SQUARE} RETURN count(*)", four_cycles),
    "square-each": (f"{SQUARE} WITH a, count(*) AS n RETURN sum(n)", four_cycles),
    "square-list": (f"{SQUARE} RETURN count(a + b + c + d)", four_cycles),
    "not-exists": ("MATCH (a)--(b) WHERE NOT EXISTS { (b)--(c) WHERE c <> a } RETURN count(*)", lone_leaves),
    "exists-later": (
        "MATCH ()-[e]->(b) WHERE EXISTS { (b)-[f]->() WHERE f.time > e.time } RETURN count(*)",
        with_a_later_edge,
    ),
}


def growth(query: str, expected: Callable[[Wheel], int]) -> Row:
    def seconds(graph: Wheel) -> float:
        graph.session.query(query)
        best, rows = timed(lambda: list(graph.session.query(query)))
        check_agreement("the closed form", sum(int(row[-1]) for row in rows), expected(graph), 0)
        return best

    small, large = (seconds(wheel(leaves)) for leaves in (LEAVES, 10 * LEAVES))
    figures = {"growth": f"{large / small:.1f}× the time of {LEAVES:,} leaves"}
    return Row(f"`{query}`", {"kq": large}, figures, "linear", large < MOST_GROWTH * small)


if __name__ == "__main__":
    run_suite("hubs", {name: partial(growth, *each) for name, each in QUERIES.items()})
