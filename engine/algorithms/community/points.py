"""The parts of KMEANS that both back ends share: choosing and checking columns, scaling, and numbering."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kq.engine.backends.run import Run
from kq.errors import Error
from kq.grammar.sql import quote_name
from kq.planner.plan.physical import input_table
from kq.planner.plan.statistics import TableStatistics
from kq.planner.specs import points
from kq.planner.specs.points import KMeansOptions
from kq.udfs.runtime.arrays import Floats, Ints
from kq.units import counted

MOST_ITERATIONS = 300
LABEL = "Clustering"


def choose_coordinates(run: Run[KMeansOptions]) -> list[str]:
    statistics = run.plan.statistics
    assert isinstance(statistics, TableStatistics)
    names = run.options.coordinates(input_table(run.analysis, statistics))
    if not run.options.columns:
        run.notice(f"Clustering by {', '.join(names)}. COLUMNS (a, b) chooses others.")
    if not statistics.rows:
        raise too_few_points(run, 0)
    return names


def check_values(run: Run[KMeansOptions], column: str, nulls: int, not_finite: int) -> None:
    name = quote_name(column)
    if nulls:
        hint = (
            f"Keep the rows WHERE {name} IS NOT NULL, or fill them with coalesce, in a SELECT … INTO first."
        )
        raise _bad_column(run, column, f"is NULL in {counted(nulls, 'row')}", hint)
    if not_finite:
        hint = f"Keep the rows WHERE isfinite({name}) in a SELECT … INTO first."
        raise _bad_column(run, column, f"is infinite or NaN in {counted(not_finite, 'row')}", hint)


def vector_size(run: Run[KMeansOptions], column: str, nulls: int, least: int, most: int) -> int:
    """The one size of a column's vectors, given the least and the greatest."""
    check_values(run, column, nulls, 0)
    if not 0 < least == most:
        hint = "They must all be of one size, and not empty."
        raise _bad_column(run, column, f"has vectors of {least:,} to {most:,} numbers", hint)
    return most


def _bad_column(run: Run[KMeansOptions], column: str, fault: str, hint: str) -> Error:
    span = run.analysis.span_of(KMeansOptions.columns)
    return span.error(f"Column {column} of {run.subject_name} {fault}", hint)


def too_few_points(run: Run[KMeansOptions], distinct: int) -> Error:
    rows = counted(distinct, "distinct row")
    return run.analysis.span_of(KMeansOptions.k).error(
        f"K is {run.options.k:,}, but {run.subject_name} has only {rows} to cluster",
        "Lower K, or cluster by more columns." if distinct else "",
    )


def names_beside(run: Run[KMeansOptions], names: Sequence[str]) -> list[str]:
    """What some of the table's columns are called beside the result's own."""
    kept = points.names_beside(names, run.analysis.spec.columns)
    for name, spare in zip(names, kept, strict=True):
        if name != spare:
            run.notice(f"The table's own column {name} is called {spare} in the result.")
    return kept


def units_of(least: Floats, greatest: Floats) -> Floats:
    """Powers of two that bring each column within ±2, so that no square overflows and no digit is lost."""
    return np.asarray(np.ldexp(1.0, np.frexp(np.maximum(-least, greatest))[1] - 1))


class Clusters(NamedTuple):
    """By final number. `found` is the number that the library gave each."""

    found: Ints
    sizes: Ints
    inertias: Floats
    centres: Floats


@dataclass(frozen=True)
class Space:
    """A row's point is (row / units - means) * factors, and `length` turns distances back."""

    units: Floats
    means: Floats
    factors: Floats
    length: float

    @classmethod
    def of(cls, units: Floats, means: Floats, deviations: Floats, standardized: bool) -> "Space":
        """`means` and `deviations` are those of row / units. A constant column's deviation must be 0."""
        varies = deviations > 0
        if standardized:
            return cls(units, means, np.divide(1, deviations, out=np.zeros(len(units)), where=varies), 1.0)
        length = float(units[varies].max(initial=0))
        return cls(units, means, np.divide(units, length, out=np.zeros(len(units)), where=varies), length)

    def describe(self, found: Ints, sizes: Ints, means: Floats, variances: Floats) -> Clusters:
        """Number the clusters from 0 by their centres, which no seed, row order or back end affects.

        Row i of `means` and `variances` describes row / units within cluster found[i].
        """
        with np.errstate(over="ignore"):
            inertias = sizes * ((np.sqrt(variances) * self.factors * self.length) ** 2).sum(axis=1)
        # Rounded, so that the next coordinate settles a tie rather than the last bits of a sum.
        order = np.lexsort([*means.T[::-1], *means.round(12).T[::-1]])
        return Clusters(found[order], sizes[order], inertias[order], means[order] * self.units)


def report_shortfall(run: Run[KMeansOptions], clusters: Clusters) -> None:
    if (found := len(clusters.found)) < (k := run.options.k):
        run.warn(f"Only {found:,} of the {k:,} clusters have rows. Another SEED may fill the rest.")
