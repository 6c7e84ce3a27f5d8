"""Cycles and paths whose edge rows come in time order."""

from collections.abc import Callable, Mapping

from kq.grammar.sql import Sql
from kq.planner.specs import cycles
from kq.planner.specs.algorithm import Algorithm, ColumnType, Pushdown
from kq.planner.specs.operands import VertexSet
from kq.planner.specs.options import Option, Options, OptionType

# The input rows with their times, and three orderings of them.
_BYTES_PER_ARC = 120
_DIRECTED = "LOAD GRAPH d FROM g.edges DIRECTED"


class TimeOptions(Options):
    increasing = Option[Sql](
        "INCREASING",
        OptionType.EXPRESSION,
        "A number, date or timestamp of each edge row, which must rise from one edge to the next.",
        required=True,
    )

    @property
    def time(self) -> Sql:
        return self.increasing

    def validate(self, directed: bool) -> str | None:
        if not directed:
            return "INCREASING needs a directed graph, so load it with DIRECTED"
        return super().validate(directed)


class WindowOptions(TimeOptions):
    within = Option[Sql | None](
        "WITHIN",
        OptionType.EXPRESSION,
        "The most time from the first edge to the last: a number or an INTERVAL.",
    )


class CountOptions(WindowOptions, cycles.CountOptions):
    pass


CYCLES_IN_TIME = Algorithm(
    "CYCLES",
    CountOptions,
    variant="INCREASING",
    meaning="The sequences of edge rows that go round a simple cycle in time order, by length. "
    "Parallel edges count.",
    example=f"{_DIRECTED}; CYCLES LEN 2 TO 5 INCREASING weight WITHIN 10",
    columns=cycles.CYCLES.columns,
    bytes_per_arc=_BYTES_PER_ARC,
    sliced=True,
)


class PerVertexOptions(WindowOptions, cycles.PerVertexOptions):
    pass


CYCLES_IN_TIME_PER_VERTEX = Algorithm(
    "CYCLES",
    PerVertexOptions,
    variant="INCREASING PER VERTEX",
    meaning="The cycles in time order through each vertex, of all the lengths together.",
    example=f"{_DIRECTED}; CYCLES LEN 2 TO 5 INCREASING weight PER VERTEX TOP 5",
    columns=cycles.CYCLES_PER_VERTEX.columns,
    score="cycles",
    bytes_per_arc=_BYTES_PER_ARC,
    sliced=True,
)


class ListOptions(WindowOptions, cycles.ListOptions):
    columns_after = "times"

    def added_columns(self, edge_columns: Mapping[str, str], type_of: Callable[[Sql], str]) -> dict[str, str]:
        return {"times": f"{type_of(self.increasing)}[]"}


LIST_CYCLES_IN_TIME = Algorithm(
    "LIST CYCLES",
    ListOptions,
    variant="INCREASING",
    meaning="Each cycle in time order as a list of ids from its earliest edge's source, then its edges' `times`.",
    example=f"{_DIRECTED}; LIST CYCLES LEN 3 INCREASING weight",
    columns=cycles.LIST_CYCLES.columns,
    order=("cycle", "times"),
    streamed=True,
    bytes_per_arc=_BYTES_PER_ARC,
    pushdowns=(Pushdown.STOP_AT_LIMIT,),
)


class ListEdgesOptions(WindowOptions, cycles.ListEdgesOptions):
    columns_after = "<the edge's attributes>"

    def added_columns(self, edge_columns: Mapping[str, str], type_of: Callable[[Sql], str]) -> dict[str, str]:
        """The edge attributes. One whose name is taken gets `_2`."""
        own = set(cycles.LIST_CYCLE_EDGES.columns)
        taken = own | {name.lower() for name in edge_columns}
        added = {}
        for name, kind in edge_columns.items():
            if name not in ("source", "target"):
                renamed = name
                while name.lower() in own and renamed.lower() in taken:
                    renamed += "_2"
                added[renamed] = kind
        return added


LIST_CYCLE_EDGES_IN_TIME = Algorithm(
    "LIST CYCLES",
    ListEdgesOptions,
    variant="INCREASING AS EDGES",
    meaning="Each cycle in time order as one row an edge, followed by that edge row's own attributes.",
    example=f"{_DIRECTED}; LIST CYCLES LEN 3 INCREASING weight AS EDGES",
    columns=cycles.LIST_CYCLE_EDGES.columns,
    order=cycles.LIST_CYCLE_EDGES.order,
    streamed=True,
    bytes_per_arc=_BYTES_PER_ARC,
    pushdowns=(Pushdown.STOP_AT_LIMIT,),
)


class ArrivalOptions(TimeOptions):
    sources = Option[VertexSet]("FROM", OptionType.VERTICES, "The vertices to start at.", required=True)
    after = Option[Sql | None]("AFTER", OptionType.EXPRESSION, "The first edge must be later than this.")
    columns_after = "arrival"

    def added_columns(self, edge_columns: Mapping[str, str], type_of: Callable[[Sql], str]) -> dict[str, str]:
        return {"arrival": type_of(self.increasing)}


EARLIEST_ARRIVAL = Algorithm(
    "EARLIEST ARRIVAL",
    ArrivalOptions,
    meaning="Each vertex outside the set that a path in time order reaches, with the earliest `arrival` there.",
    example=f"{_DIRECTED}; EARLIEST ARRIVAL FROM 'Valjean' INCREASING weight AFTER 2",
    columns={"id": ColumnType.VERTEX},
    bytes_per_arc=48,
)
