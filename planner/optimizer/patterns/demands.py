"""What a block's planner is told: of the graph, and of the steps that follow."""

from dataclasses import dataclass
from typing import NamedTuple

from kq.planner.optimizer.patterns.estimates import Estimates
from kq.planner.plan.patterns.logical import Expression, Multiplicity
from kq.planner.plan.patterns.physical import Top, Total
from kq.planner.plan.patterns.sizes import Values


class Demand(NamedTuple):
    columns: frozenset[str]
    multiplicity: Multiplicity
    # A block may meet these in less work. `distinct` and `total` change its columns, so whoever asks must look.
    top: Top | None = None
    distinct: Expression | None = None  # Only the number of its values for each vertex that is read.
    total: Total | None = None
    enough: int = 0  # If set, any so many values of the one element that is read do, for each seed.


@dataclass(frozen=True)
class Context:
    estimates: Estimates
    has_loops: bool
    has_kernels: bool
    optimize: bool
    values: Values | None = None  # Given if the plan is optimized and runs on this machine.
