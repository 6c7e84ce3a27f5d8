"""The spec of an algorithm, which binding, planning, HELP, completion and the reference page all read."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from enum import Enum, StrEnum, auto
from typing import Any, Generic, TypeVar

from kq.grammar.sql import Sql
from kq.planner.specs.options import Option, Options, OptionType, flag
from kq.planner.specs.settings import Strategy

OptionsT = TypeVar("OptionsT", bound=Options)


class ColumnType(Enum):
    VERTEX = auto()
    VERTICES = auto()
    INTEGER = auto()
    NUMBER = auto()
    DISTANCE = auto()  # An integer, or a float when WEIGHTED.
    BOOLEAN = auto()
    TEXT = auto()  # A kernel gives it as an array of `str` objects.
    VECTOR = auto()  # A fixed number of 32-bit floats, which a kernel gives as the rows of a matrix.


class Weights(Enum):
    """Which weights an algorithm accepts, and how parallel edges merge."""

    POSITIVE = auto()
    NOT_NEGATIVE = auto()
    ANY = auto()
    STRENGTH = auto()  # Not negative.

    @property
    def add_up(self) -> bool:
        """Whether merged edges sum their weights, instead of keeping the least.

        This holds for parallel edges, and for opposite arcs where direction is ignored.
        """
        return self is Weights.STRENGTH


class Direction(StrEnum):
    OUT = "OUT"
    IN = "IN"
    BOTH = "BOTH"


class Scale(Enum):
    """How a separable score depends on the rest of the graph: by one factor for each component."""

    SUMS_TO_ONE = auto()
    PER_OTHER_VERTEX = auto()  # It is divided by n − 1.


class Pushdown(StrEnum):
    """A rewrite rule whose hint an algorithm can use. The value is the rule's name."""

    REDUCE_GRAPH = auto()
    PRUNE_TO_TOP = auto()
    SEARCH_SELECTED_SOURCES = auto()
    STOP_AT_DISTANCE = auto()
    STOP_AT_LIMIT = auto()
    STOP_AT_SCORE = auto()
    SKIP_UNREAD_LISTS = auto()


BROADCAST_ONLY = (Strategy.BROADCAST,)
MESSAGES_ONLY = (Strategy.MESSAGES,)


@dataclass(frozen=True, eq=False)
class Algorithm(Generic[OptionsT]):
    name: str
    options: type[OptionsT]
    _: KW_ONLY
    meaning: str
    example: str
    columns: Mapping[str, ColumnType]
    # The options that pick this spec over the plain one of the same name.
    variant: str = ""
    # Rows come highest `score` first, then by the `order` columns (by default the first).
    score: str = ""
    order: tuple[str, ...] = ()
    vector_size: Callable[[Any], int] = lambda options: 0  # That of a VECTOR column, with these options.
    # Its rows are the edges of a new graph on the same vertices, and its name is a graph option too.
    gives_graph: bool = False
    streamed: bool = False
    of_table: bool = False
    weights: Weights = Weights.NOT_NEGATIVE
    ignores_direction: bool = False
    gives_edges: bool = False  # Its `source` and `target` are edges of the graph.
    # Whether, with these options, it gives other pairs whose order means nothing.
    gives_unordered_pairs: Callable[[Any], bool] = lambda options: False
    applies_direction: bool = False  # Its function reads DIRECTION itself, and is given the arcs as stored.
    # Each component's rows depend on that component alone, and the first column is a vertex of it.
    # Many small graphs can then be analysed as one.
    separable: bool = False
    scales: Mapping[str, Scale] = field(default_factory=dict)  # The columns that are so but for a factor.
    # What NORMALIZED divides a separable score by, from the number of vertices and whether there is direction.
    normalizer: Callable[[Any, bool], Any] | None = None
    # An algorithm with the same options that gives this one's columns and those of others in one pass.
    shared_by: "Algorithm[Any] | None" = None
    # It gives this algorithm's columns for each id of FROM in turn, and `offsets`, where the rows of each start.
    from_each_of: "Algorithm[Any] | None" = None
    heuristic: bool = False  # Its answer is a good one, and not provably the best.
    internal: bool = False  # Only a rule can put it in a plan.
    # With one strategy the setting has no effect, except that a lone `broadcast` refuses `messages`.
    strategies: tuple[Strategy, ...] = (Strategy.BROADCAST, Strategy.MESSAGES)
    sliced: bool = False  # Its kernel is a job, whose slices Spark's tasks can share.
    by_graphframes: bool = False  # Its `messages` plan can use GraphFrames.
    pushdowns: tuple[Pushdown, ...] = ()
    on_gpu: bool = False
    # Memory beside the graph's own, with one worker.
    bytes_per_vertex: int = 64
    bytes_per_arc: int = 0
    # Offered when an exact run is going to be long.
    shortcut: str = ""
    # For a word that it does not take, the analysis that was probably meant.
    instead: Mapping[str, str] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return f"{self.name} {self.variant}".strip()

    @property
    def has_jobs(self) -> bool:
        """Whether more tasks than one can work on it under `broadcast`. Streams and GPU kernels are jobs too."""
        return self.sliced or self.streamed or self.on_gpu or self.from_each_of is not None

    def is_symmetric(self, options: Options, directed: bool) -> bool:
        """Whether the order of `source` and `target` means nothing."""
        has_arcs = directed and not self.ignores_direction and options[DIRECTION] is not Direction.BOTH
        return (self.gives_edges and not has_arcs) or self.gives_unordered_pairs(options)

    @property
    def per_vertex(self) -> bool:
        """Whether it gives at most one row for each vertex."""
        return next(iter(self.columns)) == "id"


def from_each(spec: Algorithm[OptionsT]) -> Algorithm[OptionsT]:
    """What FOR runs in place of many runs that differ only in FROM."""
    return replace(spec, from_each_of=spec, internal=True)


def ordered_pairs_without_vertex(n: Any, directed: bool) -> Any:
    """The pairs that a vertex may lie between, for one count of vertices or an array of them."""
    return (n - 1) * (n - 2) / (1 if directed else 2)


NORMALIZED = flag("NORMALIZED", "Divide by the number of pairs without the vertex.")
WEIGHTED = flag("WEIGHTED", "Use the edges' weights.", separable=True)
WEIGHTED_BY = Option[Sql | None](
    "WEIGHTED BY",
    OptionType.EXPRESSION,
    "Use a weight computed for each edge row.",
    excludes="WEIGHTED",
    implies="WEIGHTED",
    separable=True,
)
DIRECTION = Option[Direction](
    "DIRECTION",
    OptionType.CHOICE,
    "Follow arcs outward, inward or both ways.",
    default=Direction.OUT,
    choices=tuple(Direction),
    directional=(Direction.OUT, Direction.IN),
    separable=True,
)
SEED = Option[int]("SEED", OptionType.INTEGER, "Fixes the random choices.", default=0)


class WeightOptions(Options):
    weighted = WEIGHTED
    weighted_by = WEIGHTED_BY


class SearchOptions(WeightOptions):
    direction = DIRECTION
