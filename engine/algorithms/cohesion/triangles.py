"""KTRUSS, TRIAD CENSUS and STRUCTURAL HOLES, which all follow from a graph's triangles."""

import numpy as np

from kq.engine.algorithms.registry import local
from kq.engine.backends.local.run import LocalRun
from kq.planner.specs import cohesion as specs
from kq.planner.specs.algorithm import WeightOptions
from kq.planner.specs.options import Options
from kq.udfs.runtime.jobs import Columns

_GREATEST_COUNT = 2**63 - 1


@local(specs.KTRUSS)
def ktruss(run: LocalRun[Options]) -> Columns:
    from kq.udfs.cohesion.trusses import truss_numbers

    return dict(zip(specs.KTRUSS.columns, truss_numbers(run.graph(), run.runner), strict=True))


@local(specs.TRIAD_CENSUS)
def triad_census(run: LocalRun[Options]) -> Columns:
    from kq.udfs.cohesion.triads import triad_census

    census = triad_census(run.graph(), run.runner)
    for name, count in census.items():
        if count > _GREATEST_COUNT:
            run.warn(f"The count of {name} triads is NULL, since {count:,} overflows a 64-bit integer.")
    counts = np.array([count if count <= _GREATEST_COUNT else -1 for count in census.values()])
    return {"triad": np.array(list(census), object), "triads": np.ma.masked_less(counts, 0)}


@local(specs.STRUCTURAL_HOLES)
def structural_holes(run: LocalRun[WeightOptions]) -> Columns:
    from kq.udfs.cohesion.holes import structural_holes

    sizes, constraints = structural_holes(run.graph(), run.runner)
    if np.isnan(sizes).any():  # A column with no mask sorts faster.
        sizes, constraints = np.ma.masked_invalid(sizes), np.ma.masked_invalid(constraints)
    return {"id": run.numbering.everyone, "effective_size": sizes, "burt_constraint": constraints}
