"""How tightly neighbours are knit: cliques, trusses, triads and structural holes."""

from kq.planner.specs.algorithm import BROADCAST_ONLY, Algorithm, ColumnType, Pushdown, WeightOptions, Weights
from kq.planner.specs.options import Option, Options, OptionType


class CliqueOptions(Options):
    least_size = Option[int]("MIN SIZE", OptionType.INTEGER, "Leave out smaller cliques.", 2, above=0)


CLIQUES = Algorithm(
    "CLIQUES",
    CliqueOptions,
    meaning="The maximal cliques, largest first, each a sorted list. Ignores direction.",
    example="CLIQUES MIN SIZE 8 TOP 3",
    columns={"size": ColumnType.INTEGER, "clique": ColumnType.VERTICES},
    score="size",
    order=("clique",),
    ignores_direction=True,
    strategies=BROADCAST_ONLY,
    pushdowns=(Pushdown.PRUNE_TO_TOP, Pushdown.STOP_AT_SCORE, Pushdown.SKIP_UNREAD_LISTS),
    bytes_per_arc=8,
    shortcut="TOP n or MIN SIZE k finds the largest cliques much sooner.",
    sliced=True,
)

KTRUSS = Algorithm(
    "KTRUSS",
    Options,
    meaning="For each edge, the greatest k for which it is in a subgraph whose edges each lie in k − 2 "
    "triangles. Ignores direction.",
    example="KTRUSS OF g TOP 5",
    columns={"source": ColumnType.VERTEX, "target": ColumnType.VERTEX, "truss": ColumnType.INTEGER},
    score="truss",
    order=("source", "target"),
    gives_edges=True,
    ignores_direction=True,
    separable=True,
    strategies=BROADCAST_ONLY,
    bytes_per_arc=48,
)

TRIAD_CENSUS = Algorithm(
    "TRIAD CENSUS",
    Options,
    meaning="How many sets of three vertices have each of the 16 patterns of arcs. An undirected edge is mutual.",
    example="TRIAD CENSUS OF g",
    columns={"triad": ColumnType.TEXT, "triads": ColumnType.INTEGER},
    strategies=BROADCAST_ONLY,
    bytes_per_arc=32,
    sliced=True,
)

STRUCTURAL_HOLES = Algorithm(
    "STRUCTURAL HOLES",
    WeightOptions,
    meaning="Burt's effective size and constraint, NULL for an isolated vertex. Arcs either way add up to one tie.",
    example="STRUCTURAL HOLES OF g WEIGHTED TOP 5",
    columns={
        "id": ColumnType.VERTEX,
        "effective_size": ColumnType.NUMBER,
        "burt_constraint": ColumnType.NUMBER,
    },
    score="effective_size",
    weights=Weights.STRENGTH,
    separable=True,
    strategies=BROADCAST_ONLY,
    bytes_per_vertex=96,
    bytes_per_arc=40,
    sliced=True,
)
