"""Counting and listing simple cycles, and finding the longest."""

from kq.planner.specs.algorithm import BROADCAST_ONLY, Algorithm, ColumnType, Pushdown
from kq.planner.specs.options import Option, Options, OptionType, flag

# CYCLES gives a row for every length.
_MOST_LENGTHS = 1_000_000


class LengthOptions(Options):
    length = Option[int](
        "LEN", OptionType.INTEGER, "The number of edges in a cycle.", required=True, separable=True
    )
    up_to = Option[int | None](
        "TO", OptionType.INTEGER, "Every length from LEN up to this one.", separable=True
    )

    @property
    def lengths(self) -> tuple[int, int]:
        """The least and the greatest length asked for."""
        return self.length, self.up_to or self.length

    def validate(self, directed: bool) -> str | None:
        if self.length < (2 if directed else 3):
            return "A cycle has at least 2 arcs" if directed else "An undirected cycle has at least 3 edges"
        if self.up_to is not None and self.up_to < self.length:
            return f"TO {self.up_to} is less than LEN {self.length}"
        return None


class CountOptions(LengthOptions):
    def validate(self, directed: bool) -> str | None:
        shortest, longest = self.lengths
        too_many = f"CYCLES counts at most {_MOST_LENGTHS:,} lengths at a time"
        return super().validate(directed) or (too_many if longest - shortest >= _MOST_LENGTHS else None)


CYCLES = Algorithm(
    "CYCLES",
    CountOptions,
    meaning="The simple cycles of each length. A cycle counts once whatever its start, and when "
    "undirected its direction.",
    example="CYCLES LEN 3 TO 5",
    columns={"length": ColumnType.INTEGER, "cycles": ColumnType.INTEGER},
    instead={"THROUGH": "LIST CYCLES LEN k THROUGH v lists the cycles through a vertex."},
    bytes_per_arc=12,
    sliced=True,
)


class PerVertexOptions(LengthOptions):
    per_vertex = flag("PER VERTEX", "Count for each vertex.", separable=True)


CYCLES_PER_VERTEX = Algorithm(
    "CYCLES",
    PerVertexOptions,
    variant="PER VERTEX",
    meaning="The simple cycles through each vertex, of all the lengths together.",
    example="CYCLES LEN 4 PER VERTEX TOP 5",
    columns={"id": ColumnType.VERTEX, "cycles": ColumnType.INTEGER},
    score="cycles",
    separable=True,
    bytes_per_arc=12,
    sliced=True,
)


class ListOptions(LengthOptions):
    through = Option[str | None]("THROUGH", OptionType.VERTEX, "Only the cycles through this vertex.")


LIST_CYCLES = Algorithm(
    "LIST CYCLES",
    ListOptions,
    meaning="Each simple cycle as a list of ids from its least one, towards the lesser neighbour when "
    "undirected.",
    example="LIST CYCLES LEN 3 THROUGH 'Myriel'",
    columns={"cycle": ColumnType.VERTICES},
    streamed=True,
    bytes_per_arc=12,
    pushdowns=(Pushdown.STOP_AT_LIMIT,),
)


class ListEdgesOptions(ListOptions):
    as_edges = flag("AS EDGES", "One row for each edge of each cycle.")


LIST_CYCLE_EDGES = Algorithm(
    "LIST CYCLES",
    ListEdgesOptions,
    variant="AS EDGES",
    meaning="Each simple cycle as one row an edge, ready to join to the graph's edges.",
    example="LIST CYCLES LEN 3 THROUGH 'Myriel' AS EDGES",
    columns={
        "cycle_id": ColumnType.INTEGER,
        "step": ColumnType.INTEGER,
        "source": ColumnType.VERTEX,
        "target": ColumnType.VERTEX,
    },
    streamed=True,
    bytes_per_arc=12,
    pushdowns=(Pushdown.STOP_AT_LIMIT,),
    order=("cycle_id", "step"),
)


class LongestCycleOptions(Options):
    timeout = Option[float](
        "TIMEOUT", OptionType.NUMBER, "Seconds to search for.", default=10.0, above=0, inclusive=True
    )


LONGEST_CYCLE = Algorithm(
    "LONGEST CYCLE",
    LongestCycleOptions,
    meaning="The longest cycle found in the time, a proven bound, and whether they meet. "
    "Length 0 if acyclic.",
    example="LONGEST CYCLE TIMEOUT 0.2",
    columns={
        "length": ColumnType.INTEGER,
        "upper_bound": ColumnType.INTEGER,
        "optimal": ColumnType.BOOLEAN,
        "cycle": ColumnType.VERTICES,
    },
    bytes_per_vertex=128,
    bytes_per_arc=24,
    strategies=BROADCAST_ONLY,
)
