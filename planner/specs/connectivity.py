"""The size of a graph, and how its parts hang together."""

from dataclasses import replace
from typing import Self

from kq.planner.specs.algorithm import (
    BROADCAST_ONLY,
    MESSAGES_ONLY,
    WEIGHTED,
    Algorithm,
    ColumnType,
    WeightOptions,
    Weights,
)
from kq.planner.specs.loops import LOOPS
from kq.planner.specs.options import Options, flag

STATS = Algorithm(
    "STATS",
    Options,
    meaning="The size of the simple graph, and how many edge rows were left out of it.",
    example="STATS OF g",
    columns={
        "vertices": ColumnType.INTEGER,
        "edges": ColumnType.INTEGER,
        "self_loops": ColumnType.INTEGER,
        "duplicates": ColumnType.INTEGER,
        "directed": ColumnType.BOOLEAN,
    },
    strategies=MESSAGES_ONLY,  # It reads only the catalog's figures.
    bytes_per_vertex=0,
)

SUMMARY = Algorithm(
    "SUMMARY",
    Options,
    meaning="The usual figures of a network, in one row. Direction counts only for edges, density and "
    "reciprocity. An undefined figure is NULL.",
    example="SUMMARY OF g",
    columns={
        "vertices": ColumnType.INTEGER,
        "edges": ColumnType.INTEGER,
        "density": ColumnType.NUMBER,
        "components": ColumnType.INTEGER,
        "largest_component": ColumnType.INTEGER,
        "triangles": ColumnType.INTEGER,
        "transitivity": ColumnType.NUMBER,
        "average_clustering": ColumnType.NUMBER,
        "assortativity": ColumnType.NUMBER,
        "reciprocity": ColumnType.NUMBER,
    },
    bytes_per_arc=12,
)


class DistanceSummaryOptions(Options):
    distances = flag("DISTANCES", "Search from every vertex too.")


SUMMARY_DISTANCES = replace(
    SUMMARY,
    options=DistanceSummaryOptions,
    variant="DISTANCES",
    meaning="Also the mean and the greatest distance over the reachable pairs, following direction.",
    example="SUMMARY DISTANCES OF g",
    columns={**SUMMARY.columns, "mean_distance": ColumnType.NUMBER, "diameter": ColumnType.INTEGER},
    bytes_per_vertex=220,
    shortcut="SEPARATION SAMPLE k estimates the distances much sooner.",
    sliced=True,
)


class ComponentsOptions(Options):
    strong = flag(
        "STRONG", "Join only vertices that reach each other along arcs.", directional=(True,), separable=True
    )


COMPONENTS = Algorithm(
    "COMPONENTS",
    ComponentsOptions,
    meaning="Each vertex's connected component, labelled by its least id.",
    example="COMPONENTS OF g TOP 5",
    columns={"id": ColumnType.VERTEX, "component": ColumnType.VERTEX},
    separable=True,
    by_graphframes=True,
)


class SpanningOptions(WeightOptions):
    unweighted = flag("UNWEIGHTED", "Ignore the graph's weights, so that each edge weighs 1.", separable=True)
    weight_advice = " UNWEIGHTED ignores the weights."

    def with_defaults(self, has_weights: bool) -> Self:
        return self.changed(WEIGHTED, True) if has_weights and not self.unweighted else self

    def validate(self, directed: bool) -> str | None:
        return "UNWEIGHTED cannot go with WEIGHTED" if self.unweighted and self.weighted else None


SPANNING_TREE = Algorithm(
    "SPANNING TREE",
    SpanningOptions,
    meaning="A minimum spanning forest, by the graph's weights if it has them. Ignores direction. "
    "Ties go to lesser ids.",
    example="SPANNING TREE OF g WEIGHTED BY 1 / weight TOP 5",
    columns={"source": ColumnType.VERTEX, "target": ColumnType.VERTEX, "weight": ColumnType.NUMBER},
    order=("source", "target"),
    gives_edges=True,
    weights=Weights.ANY,
    ignores_direction=True,
    separable=True,
    bytes_per_arc=16,
)

ARTICULATION_POINTS = Algorithm(
    "ARTICULATION POINTS",
    Options,
    meaning="The vertices whose removal would split their component. Ignores direction.",
    example="ARTICULATION POINTS OF g",
    columns={"id": ColumnType.VERTEX},
    ignores_direction=True,
    separable=True,
    strategies=BROADCAST_ONLY,
)

BRIDGES = replace(
    ARTICULATION_POINTS,
    name="BRIDGES",
    meaning="The edges whose removal would split their component. Ignores direction.",
    example="BRIDGES OF g TOP 5",
    columns={"source": ColumnType.VERTEX, "target": ColumnType.VERTEX},
    order=("source", "target"),
    gives_edges=True,
)


class TopologicalOptions(Options):
    loops = LOOPS

    def validate(self, directed: bool) -> str | None:
        return None if directed else "TOPOLOGICAL SORT needs a directed graph: load it with DIRECTED"


TOPOLOGICAL_SORT = Algorithm(
    "TOPOLOGICAL SORT",
    TopologicalOptions,
    meaning="The vertices of a directed graph by level: the length of the longest path that ends there. "
    "A cycle is an error, and a self-loop is a cycle.",
    example="SELECT source, target FROM g.edges WHERE source < target INTO e; "
    "LOAD GRAPH dag FROM e DIRECTED; TOPOLOGICAL SORT OF dag TOP 5",
    columns={"id": ColumnType.VERTEX, "level": ColumnType.INTEGER},
    order=("level", "id"),
)
