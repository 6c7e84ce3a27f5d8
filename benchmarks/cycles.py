"""Counting cycles, against igraph's `simple_cycles`.

igraph lists the cycles in order to count them, on one thread, and kq uses every core. Both start from a loaded
graph, kq's time is that of the whole query, and the counts of every length must agree.

K(h, n) is h hubs with n common neighbours, whose paths far outnumber their edges. Its count is checked against
the formula, and its time is set beside that of the lengths that need no search.
"""

from collections import Counter
from functools import partial
from itertools import product
from math import comb

import igraph

import kq
from benchmarks.harness import (
    Row,
    check_agreement,
    loaded,
    run_suite,
    simple_edges,
    timed,
    timed_query,
    versus,
)

LIVEJOURNAL = "LiveJournal-10000", "soc-LiveJournal1-10000.tsv"
ROME = "rome99", "rome99.gr"


def against_igraph(name: str, file: str, shortest: int, longest: int, least_ratio: float) -> Row:
    query = f"CYCLES LEN {shortest}" + (f" TO {longest}" if longest > shortest else "")
    with loaded(file, "DIRECTED") as session:
        ours, rows = timed_query(session, query)
        n, edges, _ = simple_edges(session, directed=True)
    peer = igraph.Graph(n, edges.tolist(), directed=True)
    theirs, cycles = timed(lambda: peer.simple_cycles(min=shortest, max=longest))
    counts, by_length = rows["cycles"].to_pylist(), Counter(map(len, cycles))
    check_agreement("igraph", counts, [by_length[k] for k in range(shortest, longest + 1)], tolerance=0)
    return versus(
        f"{query} on {name}", {"kq": ours, "igraph": theirs}, least_ratio, cycles=f"{sum(counts):,}"
    )


def hubs_with_common_neighbours(hubs: int, leaves: int) -> Row:
    with kq.connect() as session:
        session.register("g", list(product(range(hubs), range(hubs, hubs + leaves))))
        session.query("CYCLES LEN 3 TO 5; CYCLES LEN 6")  # Loads the kernels.
        short, _ = timed(lambda: session.query("CYCLES LEN 3 TO 5"))
        ours, [(_, cycles)] = timed(lambda: list(session.query("CYCLES LEN 6")))
    check_agreement("the formula", cycles, 6 * comb(hubs, 3) * comb(leaves, 3), tolerance=0)
    return Row(
        f"CYCLES LEN 6 on K({hubs}, {leaves})",
        {"kq": ours},
        {"cycles": f"{cycles:,}", "lengths 3 to 5": f"{short * 1000:.1f} ms"},
    )


ROWS = {
    "livejournal-4": partial(against_igraph, *LIVEJOURNAL, 4, 4, 30),
    "livejournal-5": partial(against_igraph, *LIVEJOURNAL, 5, 5, 3),
    "rome-3-to-14": partial(against_igraph, *ROME, 3, 14, 3),
    "two-hubs": partial(hubs_with_common_neighbours, 2, 10_000),
    "three-hubs": partial(hubs_with_common_neighbours, 3, 10_000),
}

if __name__ == "__main__":
    run_suite("cycles", ROWS)
