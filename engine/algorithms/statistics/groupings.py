"""ASSORTATIVITY and AGREEMENT, and the formulas that both back ends finish with."""

import math
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from kq.engine.algorithms.one_row import one_row
from kq.engine.algorithms.registry import local
from kq.engine.backends.local.run import LocalRun
from kq.engine.backends.run import Run
from kq.engine.io.arrays import to_numpy
from kq.engine.io.cells import is_number
from kq.errors import Error
from kq.planner.specs import statistics as specs
from kq.planner.specs.options import Options
from kq.udfs.runtime.arrays import Array, Floats
from kq.udfs.runtime.jobs import Columns


class Sizes(NamedTuple):
    """Sums over the groups of a partition."""

    groups: int
    members: int
    pairs: int  # Ordered, and within a group.
    information: float  # Of size × ln(size).

    @property
    def entropy(self) -> float:
        return math.log(self.members) - self.information / self.members


@local(specs.ASSORTATIVITY)
def assortativity(run: LocalRun[specs.AssortativityOptions]) -> Columns:
    from kq.udfs.statistics.mixing import category_counts, correlation

    if run.options.numeric:
        values = _numbers(run)
        report_left_out(run, np.count_nonzero(np.isnan(values)))
        return one_row(assortativity=correlation(run.graph().out, values))
    groups = run.groups(specs.AssortativityOptions.by)
    report_left_out(run, np.count_nonzero(groups < 0))
    return one_row(assortativity=categorical(*category_counts(run.graph().out, groups)))


@local(specs.AGREEMENT)
def agreement(run: LocalRun[specs.AgreementOptions]) -> Columns:
    first, second = run.groups(specs.AgreementOptions.first), run.groups(specs.AgreementOptions.second)
    kept = (first >= 0) & (second >= 0)
    report_left_out(run, np.count_nonzero(~kept))
    first, second = first[kept], second[kept]
    nmi, ari = agreement_of(*map(_sizes, (first, second, first.astype(np.int64) << 32 | second)))
    return one_row(nmi=nmi, ari=ari)


def categorical(arcs: int, within: int, by_chance: int) -> float | None:
    return (arcs * within - by_chance) / (arcs**2 - by_chance) if arcs**2 > by_chance else None


def agreement_of(first: Sizes, second: Sizes, both: Sizes) -> tuple[float | None, float | None]:
    """NMI by the arithmetic mean of the entropies, and ARI. `both` is of the groups' intersections."""
    if not both.members:
        return None, None
    if first.groups == second.groups == both.groups:
        return 1.0, 1.0
    nmi = 2 - 2 * both.entropy / (first.entropy + second.entropy)
    pairs, by_chance = both.members * (both.members - 1), first.pairs * second.pairs
    ari = 2 * (pairs * both.pairs - by_chance) / (pairs * (first.pairs + second.pairs) - 2 * by_chance)
    return nmi if nmi > 1e-14 and min(first.groups, second.groups) > 1 else 0.0, ari


def report_left_out(run: Run[Options], count: int | np.integer) -> None:
    if count:
        vertices = "1 vertex that has" if count == 1 else f"{count:,} vertices that have"
        run.notice(f"{run.analysis.spec.name} leaves out {vertices} no value.")


def not_numbers(run: Run[specs.AssortativityOptions]) -> Error:
    return run.options.by.span.error(
        "NUMERIC needs finite numbers, and this grouping holds something else",
        "Leave out NUMERIC to treat the values as categories.",
    )


def _numbers(run: LocalRun[specs.AssortativityOptions]) -> Floats:
    rows = run.operand(specs.AssortativityOptions.by)
    if not is_number(rows["value"].type):
        raise not_numbers(run)
    given = to_numpy(rows["value"].cast(pa.float64(), safe=False))
    if not np.isfinite(given).all():
        raise not_numbers(run)
    values = np.full(len(run.numbering), np.nan)
    values[run.numbering.encode(rows["id"].cast(run.numbering.ids.type))] = given
    return values


def _sizes(labels: Array) -> Sizes:
    sizes = np.sort(np.unique(labels, return_counts=True)[1])
    return Sizes(len(sizes), len(labels), int(sizes @ (sizes - 1)), float((sizes * np.log(sizes)).sum()))
