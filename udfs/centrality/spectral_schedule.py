"""The rounds of eigenvector centrality, HITS and Katz, and when they stop. Back ends share this.

The matrix must not be negative, and its greatest entry must be about 1.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from kq.errors import Error
from kq.udfs.centrality.power_iteration import Iteration, Step, Sums, chebyshev_blends

# An eigenvector's error is at most its residual over the relative gap between the two greatest eigenvalues.
# A small gap may not have shown itself yet, so the residual is held far below the promised 1e-6.
_RESIDUAL = 1e-12
_ERROR = 1e-7
RESIDUAL_FOR_A_RADIUS = 1e-8
# Eigenvalues that differ by less than this share are equal.
TIE = 1e-11
# With direction, a small residual proves nothing: an entry that is still tiny may go on to outgrow all others.
# So each entry must also settle to this share of itself, unless it is about to underflow.
_CHANGE = 1e-10
NEGLIGIBLE = 1e-280
_MOST_NOISE = 1e-9
# A block of Chebyshev rounds is long enough to shrink the error by cosh of this.
_BLOCK_EXPONENT = 6
# The shift that stops oscillation on a directed graph, as a share of the eigenvalue.
_SHIFT = 0.5
_KATZ_ERROR = 1e-8
_KATZ_TRIAL_ROUNDS, _KATZ_HOPEFUL_ROUNDS = 5, 250
_KATZ_HOPEFUL_RATE = 0.9


class Eigenpair(NamedTuple):
    """The vector is the iteration's answer. At unit length, an entry below `noise` counts as 0."""

    value: float
    noise: float
    converged: bool


class _Estimate(NamedTuple):
    value: float  # |Mx| / |x|, which unlike the Rayleigh quotient suits a bipartite graph too.
    residual: float  # |Mx - (Rayleigh quotient) x| / |Mx|


def dominant_eigenpair(
    iteration: Iteration, label: str, *, semidefinite: bool = False, residual: float = _RESIDUAL
) -> Eigenpair:
    """Iterate from `jump` to the limit of x ← (M + I)x. M must have a positive eigenvalue.

    Every polynomial in M that is greatest at that eigenvalue has the same limit, so the fastest is used.
    """
    iteration.restart(1.0)
    if iteration.directed and not semidefinite:
        return _by_shifted_powers(iteration, label, residual)
    return _by_chebyshev_blocks(iteration, label, residual, 0 if semidefinite else -1)


def spectral_radius(iteration: Iteration) -> float:
    """For a symmetric matrix. If the rounds run out, this is their last estimate."""
    return dominant_eigenpair(iteration, "Finding the spectral radius", residual=RESIDUAL_FOR_A_RADIUS).value


def shifted_powers(iteration: Iteration, label: str) -> Iterator[tuple[Step, Sums]]:
    """Rounds on a directed graph, which keep the vector at about unit length."""
    value, length = 1.0, 1.0
    for done in range(1, iteration.most_rounds + 1):
        step = Step(1 / ((1 + _SHIFT) * value), _SHIFT / (1 + _SHIFT), rescale=1 / length, floor=NEGLIGIBLE)
        sums = iteration.step(step)
        iteration.report(label, done, None)
        yield step, sums
        value = _estimate(step, sums).value
        length = math.sqrt(sums.xx + 2 * sums.xd + sums.dd) / length


def _by_shifted_powers(iteration: Iteration, label: str, residual: float) -> Eigenpair:
    residual = max(residual, iteration.precision)
    for step, sums in shifted_powers(iteration, label):
        estimate = _estimate(step, sums)
        if estimate.residual <= residual and sums.change <= max(_CHANGE, residual):
            return Eigenpair(estimate.value, min(100 * residual, _MOST_NOISE), True)
    return Eigenpair(estimate.value, 1, False)


def _by_chebyshev_blocks(iteration: Iteration, label: str, residual: float, lowest: float) -> Eigenpair:
    """For a symmetric matrix whose eigenvalues lie between `lowest` and 1 times the greatest.

    A block damps all eigenvalues up to a guess at the second. Where the residual falls more slowly than the
    guess predicts, its rate gives a better one (Hageman and Young, "Applied Iterative Methods", 1981).
    """
    value = _estimate(Step(1), iteration.step(Step(1))).value
    gap, done = 0.5, 1
    while True:
        centre, half_width = (1 - gap + lowest) / 2, (1 - gap - lowest) / 2
        radius = half_width / (1 - centre)
        rate = math.acosh(1 / radius)
        rounds = math.ceil(_BLOCK_EXPONENT / rate)
        if done + rounds > iteration.most_rounds:
            return Eigenpair(value, 1, False)
        enough = max(min(residual, _ERROR * gap * residual / _RESIDUAL), iteration.precision)
        step = Step(1 / (value * (1 - centre)), -centre / (1 - centre))
        estimates, length = [], 1.0
        for turn, blend in enumerate(islice(chebyshev_blends(radius), rounds), 1):
            sums = iteration.step(step._replace(blend=blend, rescale=1 / length if turn == rounds else 1))
            iteration.report(label, done + turn, None)
            estimates.append(last := _estimate(step, sums))
            if last.residual <= enough:
                return Eigenpair(last.value, min(10 * enough / gap, _MOST_NOISE), True)
            length = math.sqrt(sums.xx)
        done += rounds
        excess = last.residual / estimates[0].residual * math.cosh((rounds - 1) * rate)
        # While the eigenvalue still rises, the residual says nothing about the gap.
        if excess > 2 and last.value < value * (1 + gap / 4):
            second = centre + half_width * math.cosh(math.acosh(excess) / (rounds - 1))
            gap = max(gap / 16, 0.9 * (1 - second)) if second < 1 else gap / 2
        value = last.value


def _estimate(step: Step, sums: Sums) -> _Estimate:
    """Mx is (d + (1 - shift) x) / scale. Its part across x comes from d alone, so no digits cancel at the end."""
    along = 1 - step.shift + sums.xd / sums.xx
    across = max(0, sums.dd / sums.xx - (sums.xd / sums.xx) ** 2) + 1e-14 * sums.dd / sums.xx
    length = math.sqrt(along**2 + across)
    return _Estimate(length / step.scale, math.sqrt(across) / length)


def iterate_katz(iteration: Iteration, alpha: float, unit: float, radius: Callable[[], float]) -> None:
    """Solve x = alpha * unit * Mx + 1. `radius` computes the spectral radius of M.

    If no entry changes by more than e < 1 in a round, the series converges and each entry is within a
    relative e of its limit. So the radius is needed only when the rounds are slow or diverge.
    """
    scale = alpha * unit
    if math.isinf(scale):
        raise _katz_overflow()
    iteration.restart(1.0)
    changes = list(islice(_katz_rounds(iteration, scale, 0), _KATZ_TRIAL_ROUNDS))
    if len(changes) < _KATZ_TRIAL_ROUNDS:
        return
    if changes[-1] < _KATZ_HOPEFUL_RATE * changes[-2]:
        for done, change in enumerate(_katz_rounds(iteration, scale, changes[-1] / changes[-2])):
            if done == _KATZ_HOPEFUL_ROUNDS or not change < changes[-2]:
                break
        else:
            return
    greatest = radius()
    if scale * greatest >= 1 - 1e-9:
        raise _katz_diverges(alpha, 1 / greatest / unit)
    iteration.restart(1.0)
    for done, change in enumerate(_katz_rounds(iteration, scale, scale * greatest)):
        if not math.isfinite(change):
            raise _katz_overflow()
        if done == iteration.most_rounds:
            raise _not_converged("KATZ", iteration, "Give a smaller ALPHA.")


def sum_walks(iteration: Iteration, scale: float) -> bool:
    """Solve x = scale * Mx + jump on a directed graph, and say whether that converged."""
    iteration.restart(1.0)
    for done, change in enumerate(_katz_rounds(iteration, scale, 0)):
        if not math.isfinite(change) or done == iteration.most_rounds:
            return False
    return True


def _katz_rounds(iteration: Iteration, scale: float, rate: float) -> Iterator[float]:
    """The length of each round's change, until convergence. `rate` is about the rate of plain rounds."""
    # Scores may be so large that rounding alone changes them by more than the error allowed.
    rounding = max(1e-13, iteration.precision)
    for done, blend in enumerate(chebyshev_blends(0 if iteration.directed else rate), 1):
        sums = iteration.step(Step(scale, base=1, blend=blend, floor=_KATZ_ERROR / rounding))
        iteration.report("Summing walks", done, None)
        if not math.isfinite(sums.xx + sums.dd):
            yield math.inf
        elif sums.change <= rounding:
            return
        else:
            yield math.sqrt(sums.dd)


def _not_converged(name: str, iteration: Iteration, hint: str) -> Error:
    return Error(f"{name} does not converge within {iteration.most_rounds:,} rounds", hint=hint)


def no_dominant_eigenvector(name: str, iteration: Iteration) -> Error:
    hint = (
        "The two greatest eigenvalues are almost equal, as on a long chain. PAGERANK converges on any graph."
    )
    return _not_converged(name, iteration, hint)


def out_of_range() -> Error:
    return Error(
        "EIGENVECTOR's scores span more than a double can hold, since so many paths lead away from the cycles",
        hint="KATZ with a small ALPHA, or PAGERANK, suits a graph that is nearly acyclic.",
    )


def no_cycle() -> Error:
    return Error(
        "EIGENVECTOR is undefined on a directed graph with no cycle, since every eigenvalue is 0",
        hint="KATZ suits such a graph. To ignore direction, use OF (g UNDIRECTED).",
    )


def _katz_diverges(alpha: float, limit: float) -> Error:
    # Rounded down, so that the number shown is itself safe.
    last_digit = 10.0 ** (math.floor(math.log10(limit)) - 3)
    safe = math.floor(limit * (1 - 1e-6) / last_digit) * last_digit
    return Error(
        f"KATZ diverges with ALPHA {alpha:g}: the largest that converges on this graph is {safe:.4g}",
        hint=f"ALPHA must be below 1 / the greatest eigenvalue. Try ALPHA {0.85 * limit:.2g}.",
    )


def _katz_overflow() -> Error:
    return Error("KATZ's sums of walks are too large for a double", hint="Give a smaller ALPHA.")
