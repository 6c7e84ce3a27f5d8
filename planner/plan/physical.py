"""An analysis that has been placed, and the columns of its rows."""

from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from kq.grammar.names import Name
from kq.planner.plan.logical import Analysis
from kq.planner.plan.statistics import GraphStatistics, Statistics, TableStatistics, is_numeric_type
from kq.planner.specs.algorithm import ColumnType
from kq.planner.specs.operands import InputTable
from kq.planner.specs.settings import BackendName, Device, Strategy

Value = TypeVar("Value")


class Choice(NamedTuple, Generic[Value]):
    value: Value
    reason: str

    def __str__(self) -> str:
        return f"{self.value}: {self.reason}"


@dataclass(frozen=True)
class Plan:
    analysis: Analysis
    statistics: Statistics
    memory: int
    backend: Choice[BackendName]
    device: Choice[Device]
    strategy: Choice[Strategy] | None = None  # These three are Spark's.
    partitions: Choice[int] | None = None
    in_one_task: bool = False

    @property
    def columns(self) -> dict[str, str]:
        """The DuckDB type of each column that WHERE and ORDER BY may name."""
        return visible_columns(self.analysis, self.statistics)


def visible_columns(analysis: Analysis, statistics: Statistics) -> dict[str, str]:
    """The DuckDB type of each column of the result."""
    id_type = statistics.id_type if isinstance(statistics, GraphStatistics) else ""
    types = {
        ColumnType.VERTEX: id_type,
        ColumnType.VERTICES: f"{id_type}[]",
        ColumnType.INTEGER: "BIGINT",
        ColumnType.NUMBER: "DOUBLE",
        ColumnType.DISTANCE: "DOUBLE" if analysis.weighted else "BIGINT",
        ColumnType.BOOLEAN: "BOOLEAN",
        ColumnType.TEXT: "VARCHAR",
        ColumnType.VECTOR: f"FLOAT[{analysis.spec.vector_size(analysis.options)}]",
    }
    own = {name: types[holds] for name, holds in analysis.spec.columns.items()}
    if isinstance(statistics, GraphStatistics):
        return {**own, **analysis.added_columns}
    return analysis.options.columns_from(input_table(analysis, statistics), own)


def input_table(analysis: Analysis, table: TableStatistics) -> InputTable:
    assert isinstance(analysis.subject, Name)
    numeric = [name for name, kind in table.columns.items() if is_numeric_type(kind)]
    return InputTable(analysis.subject.text, analysis.span, table.columns, numeric, table.ids)


def id_columns(analysis: Analysis, statistics: Statistics) -> tuple[str, ...]:
    """The columns of the result that hold vertex ids, or lists of them."""
    holding = (ColumnType.VERTEX, ColumnType.VERTICES)
    own = tuple(name for name, kind in analysis.spec.columns.items() if kind in holding)
    return own if isinstance(statistics, GraphStatistics) else (*statistics.ids, *own)
