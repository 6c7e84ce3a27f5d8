"""PageRank's rounds, and when they stop. Back ends share this, so their ranks agree.

A round maps ranks x to y = d * (what flows in) + (1 - d + d * the dangling rank) * jump, where the jump is spread
evenly over all vertices, or as a personalised PageRank says.
"""

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from kq.udfs.centrality.power_iteration import chebyshev_blends

# The relative error that any one converged rank may have.
ACCURACY = 1e-10
_ROUNDING = 2.0**-53


class Schedule(NamedTuple):
    """The ranks have converged once a round's `Sums` are within `tolerance`, or below `squares`."""

    blends: Iterator[float]  # One for each round that may be needed.
    tolerance: float
    floor: float
    squares: float


def schedule(
    n: int, directed: bool, damping: float, iterations: int | None, jumps: float, total_error: float | None
) -> Schedule:
    """Without `iterations`, the damping must be below 1. Each vertex's jump is at most 1, and they sum to `jumps`."""
    tolerance, floor, rounds = 0.0, 0.0, iterations
    if rounds is None:
        least_rank = (1 - damping) / n
        # The total error starts below 2 and shrinks by d a round, so any graph converges in this many.
        rounds = math.ceil(math.log(ACCURACY * least_rank / 2, damping)) if damping else 1
        # A rank's relative error is at most its change times the mean length of the walks that end there,
        # and walks longer than log(n / (1 - d)) / (1 - d) carry too little to move the mean.
        tolerance = ACCURACY * (1 - damping) / (2 - math.log(least_rank))
        # Personalised ranks have no lower bound, so the least of them are held to an absolute error.
        floor = least_rank if jumps < n else 0.0
        if total_error and total_error < ACCURACY and damping:
            rounds = max(rounds, math.ceil(math.log(max(total_error, _ROUNDING) / 2, damping)))
            tolerance = min(tolerance, total_error * (1 - damping) / 2)
    # Only an undirected graph is sure to have real eigenvalues.
    blends = chebyshev_blends(damping if iterations is None and not directed else 0)
    # The total error is at most d / (1 - d) times the total change, which Cauchy and Schwarz bound so.
    root = total_error * (1 - damping) / damping if total_error and damping else 0.0
    return Schedule(islice(blends, rounds), tolerance, floor, root * root / n)
