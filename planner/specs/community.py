"""Groups of vertices, and how tightly each vertex is knit to its neighbours."""

from dataclasses import replace

from kq.planner.specs.algorithm import (
    DIRECTION,
    SEED,
    Algorithm,
    ColumnType,
    Weights,
)
from kq.planner.specs.loops import LoopOptions
from kq.planner.specs.operands import Grouping
from kq.planner.specs.options import Option, Options, OptionType
from kq.planner.specs.points import CentersOptions, KMeansOptions

TRIANGLES = Algorithm(
    "TRIANGLES",
    Options,
    meaning="The triangles at each vertex, and the share of its pairs of neighbours that are joined. "
    "Ignores direction.",
    example="TRIANGLES OF g TOP 5",
    columns={"id": ColumnType.VERTEX, "triangles": ColumnType.INTEGER, "clustering": ColumnType.NUMBER},
    score="triangles",
    ignores_direction=True,
    separable=True,
    bytes_per_arc=4,
    by_graphframes=True,
)

KCORE = Algorithm(
    "KCORE",
    Options,
    meaning="The greatest k for which the vertex is in a subgraph of least degree k. Ignores direction.",
    example="KCORE OF g TOP 5",
    columns={"id": ColumnType.VERTEX, "core": ColumnType.INTEGER},
    score="core",
    ignores_direction=True,
    separable=True,
    by_graphframes=True,
)


class DirectedCoreOptions(Options):
    direction = replace(DIRECTION, help="Count the arcs that leave, that enter, or both.", default=None)


KCORE_DIRECTION = Algorithm(
    "KCORE",
    DirectedCoreOptions,
    variant="DIRECTION",
    meaning="Core numbers by out-degree, by in-degree, or by their sum.",
    example="LOAD GRAPH d FROM g.edges DIRECTED; KCORE OF d DIRECTION IN TOP 5",
    columns=KCORE.columns,
    score="core",
    applies_direction=True,
    separable=True,
)

_RESOLUTION = Option[float](
    "RESOLUTION", OptionType.NUMBER, "Above 1 favours smaller communities.", 1.0, above=0, inclusive=True
)


class LeidenOptions(LoopOptions):
    resolution = _RESOLUTION
    seed = SEED


LEIDEN = Algorithm(
    "LEIDEN",
    LeidenOptions,
    meaning="Connected communities of high modularity, each labelled by its least id. Ignores direction. "
    "A weight is a strength.",
    example="LEIDEN OF g TOP 5",
    columns={"id": ColumnType.VERTEX, "community": ColumnType.VERTEX},
    weights=Weights.STRENGTH,
    ignores_direction=True,
    heuristic=True,
    bytes_per_vertex=160,
    bytes_per_arc=16,
)

LOUVAIN = replace(
    LEIDEN,
    name="LOUVAIN",
    meaning="Communities of high modularity, as LEIDEN finds them but without its refinement. "
    "They need not be connected.",
    example="LOUVAIN OF g TOP 5",
)


class ModularityOptions(LoopOptions):
    by = Option[Grouping]("BY", OptionType.GROUPING, "Each vertex's community.", required=True)
    resolution = _RESOLUTION


MODULARITY = Algorithm(
    "MODULARITY",
    ModularityOptions,
    meaning="The share of the edges that lie within communities, less the share that chance would put there. "
    "Ignores direction. A weight is a strength.",
    example="MODULARITY BY (LEIDEN)",
    columns={"modularity": ColumnType.NUMBER, "communities": ColumnType.INTEGER},
    weights=Weights.STRENGTH,
    ignores_direction=True,
)


COMMUNITIES = replace(
    LEIDEN, name="COMMUNITIES", meaning="The communities that LEIDEN finds.", example="COMMUNITIES OF g TOP 5"
)


class PropagationOptions(Options):
    iterations = Option[int](
        "ITERATIONS", OptionType.INTEGER, "The number of rounds.", required=True, above=0, inclusive=True
    )


LABEL_PROPAGATION = Algorithm(
    "COMMUNITIES",
    PropagationOptions,
    variant="ITERATIONS",
    meaning="Deterministic label propagation as LDBC Graphalytics defines it.",
    example="COMMUNITIES OF g ITERATIONS 10 TOP 5",
    columns=LEIDEN.columns,
    heuristic=True,
    by_graphframes=True,
)


KMEANS = Algorithm(
    "KMEANS",
    KMeansOptions,
    meaning="The table's rows, each with its cluster by k-means.",
    example="DEGREES OF g INTO d; KMEANS K 3 OF d TOP 5",
    columns={"cluster": ColumnType.INTEGER},
    of_table=True,
    heuristic=True,
)


KMEANS_CENTERS = Algorithm(
    "KMEANS",
    CentersOptions,
    variant="CENTERS",
    meaning="Each cluster's size, inertia and coordinates.",
    example="DEGREES OF g INTO d; KMEANS K 3 OF d CENTERS",
    columns={"cluster": ColumnType.INTEGER, "size": ColumnType.INTEGER, "inertia": ColumnType.NUMBER},
    of_table=True,
    heuristic=True,
)
