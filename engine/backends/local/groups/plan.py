"""What FOR EACH computes for every group. It is pickled for Spark's executors, so it holds no session."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import pyarrow as pa

from kq.engine.backends.local.multigraph import Carried
from kq.engine.backends.run import Registry
from kq.planner.plan.operators import Outputs
from kq.planner.plan.physical import Plan
from kq.planner.plan.statistics import GraphStatistics
from kq.planner.specs.settings import Settings

# In the edge rows, the column that holds the value of FOR EACH.
KEY = "kq_key"


class Expression(NamedTuple):
    """An option's SQL, evaluated before the rows were split."""

    column: str | None  # Of the edge rows.
    constant: pa.Array | None  # In place of a column, if it reads no row.


@dataclass(frozen=True)
class Step:
    """One analysis of the statement."""

    plan: Plan
    outputs: Outputs
    # By an option's name: the `id` of each vertex that it names, and its `value` or `weight` if any.
    operands: Mapping[str, pa.Table]
    weight_column: str | None
    carried: Carried | None = None  # For a vertex program.


@dataclass(frozen=True)
class GroupPlan:
    steps: tuple[Step, ...]
    graph: GraphStatistics  # Of all the groups together.
    key: str  # The result's name for KEY.
    expressions: Mapping[str, Expression]  # By their text.
    attribute_columns: tuple[str, ...]  # The edge rows' own, where an analysis gives them back.
    settings: Settings
    registry: Registry
    unites: bool  # Whether the rule `unite_groups` applies.

    @property
    def is_streamed(self) -> bool:
        return self.steps[0].plan.analysis.spec.streamed
