"""What the planner knows of the data and the machine. The engine supplies it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from kq.planner.specs.operands import ID_COLUMNS

ID_LIST_COLUMN = "cycle"

_INTEGER_TYPE = re.compile(r"U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER")
_FRACTIONAL_TYPE = re.compile(r"FLOAT|DOUBLE|DECIMAL\([\d, ]+\)")


def has_id_name(column: str) -> bool:
    return column.lower() in (*ID_COLUMNS, ID_LIST_COLUMN)


def text_id_column(columns: Mapping[str, str]) -> str | None:
    """The first column that holds ids as text."""
    ids = (name for name, kind in columns.items() if name.lower() in ID_COLUMNS and kind == "VARCHAR")
    return next(ids, None)


def is_integer_type(duckdb_type: str) -> bool:
    return bool(_INTEGER_TYPE.fullmatch(duckdb_type))


def is_numeric_type(duckdb_type: str) -> bool:
    return is_integer_type(duckdb_type) or bool(_FRACTIONAL_TYPE.fullmatch(duckdb_type))


@dataclass(frozen=True)
class TableStatistics:
    columns: Mapping[str, str]  # Name to DuckDB type.
    rows: int
    text_id: str | None = None  # An id that is no integer, which is why the ids are text.
    id_columns: Sequence[str] = ()  # Columns that were computed from vertex ids, whatever their names.

    @property
    def ids(self) -> tuple[str, ...]:
        """The columns that hold vertex ids, or lists of them."""
        return tuple(name for name in self.columns if name in self.id_columns or has_id_name(name))


@dataclass(frozen=True)
class GraphStatistics:
    vertex_columns: Mapping[str, str]
    edge_columns: Mapping[str, str]
    directed: bool
    vertices: int
    edges: int  # Of the simple graph.
    self_loops: int
    duplicates: int
    text_id: str | None = None
    mirrors: int = 0  # Rows of the input that listed an edge again from its other end. They were not kept.
    direction_assumed: bool = False  # It is undirected only because nothing said which it is.
    # What its input called `source`, `target` and `weight`, where that differed. INSERT looks for these names.
    read_as: Mapping[str, str] = field(default_factory=dict, compare=False)

    @property
    def id_type(self) -> str:
        """BIGINT or VARCHAR."""
        return self.vertex_columns["id"]

    @property
    def rows(self) -> int:
        return self.edges + self.self_loops + self.duplicates

    @property
    def has_weights(self) -> bool:
        return "weight" in self.edge_columns


Statistics = GraphStatistics | TableStatistics


@dataclass(frozen=True)
class Machine:
    threads: int
    memory_limit: int
    # Why Spark cannot run here. It is empty if Spark can.
    no_spark: str = ""


@dataclass(frozen=True)
class ClusterResources:
    cores: int
    memory_per_task: int  # What one Python worker on an executor may use.
    has_gpus: bool = False  # Whether Spark gives each task a GPU.


@dataclass(frozen=True)
class Schemas:
    """The graphs and tables that SQL can name, by their names in lower case."""

    graphs: Mapping[str, GraphStatistics] = field(default_factory=dict)
    tables: Mapping[str, TableStatistics] = field(default_factory=dict)
