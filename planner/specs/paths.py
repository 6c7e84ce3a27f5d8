"""Shortest paths and distances, from one source or from all."""

from dataclasses import replace

from kq.planner.specs import centrality
from kq.planner.specs.algorithm import (
    BROADCAST_ONLY,
    DIRECTION,
    SEED,
    WEIGHTED,
    WEIGHTED_BY,
    Algorithm,
    ColumnType,
    Pushdown,
    SearchOptions,
    from_each,
)
from kq.planner.specs.operands import VertexSet
from kq.planner.specs.options import Option, Options, OptionType, flag

_FROM_SET = Option[VertexSet](
    "FROM", OptionType.VERTICES, "Where to start. A distance is from the nearest of these.", required=True
)
_USE_PATH = {"TO": "PATH FROM a TO b gives the shortest path between two vertices."}

ALL_PAIRS = Algorithm(
    "ALL PAIRS",
    SearchOptions,
    meaning="The distance of every ordered pair of different vertices with a path between them.",
    example="ALL PAIRS OF g WHERE source = 'Myriel' AND distance <= 1",
    columns={"source": ColumnType.VERTEX, "target": ColumnType.VERTEX, "distance": ColumnType.DISTANCE},
    order=("source", "target"),
    streamed=True,
    pushdowns=(Pushdown.SEARCH_SELECTED_SOURCES, Pushdown.STOP_AT_DISTANCE, Pushdown.STOP_AT_LIMIT),
    bytes_per_vertex=220,
    instead={"FROM": "SHORTEST PATHS FROM v gives the distances from one vertex."},
)


class SeparationOptions(Options):
    source = Option[str | None]("FROM", OptionType.VERTEX, "Count only the pairs that start here.")
    sample = Option[int | None](
        "SAMPLE",
        OptionType.INTEGER,
        "Estimate the whole graph's counts from this many sources.",
        above=0,
        excludes="FROM",
        estimates=True,
    )
    seed = replace(SEED, needs="SAMPLE")
    direction = DIRECTION


SEPARATION = Algorithm(
    "SEPARATION",
    SeparationOptions,
    meaning="The ordered pairs at each distance from 1, and their running share of the reachable pairs.",
    example="SEPARATION OF g",
    columns={"distance": ColumnType.INTEGER, "pairs": ColumnType.INTEGER, "cumulative": ColumnType.NUMBER},
    on_gpu=True,
    bytes_per_vertex=220,
    shortcut="SAMPLE k gives an estimate much sooner.",
)

DIAMETER = Algorithm(
    "DIAMETER",
    SearchOptions,
    meaning="The longest finite distance, a pair that has it, and whether every pair is reachable.",
    example="DIAMETER OF g",
    columns={
        "diameter": ColumnType.DISTANCE,
        "source": ColumnType.VERTEX,
        "target": ColumnType.VERTEX,
        "connected": ColumnType.BOOLEAN,
    },
    bytes_per_vertex=220,
    sliced=True,
)

ECCENTRICITY = Algorithm(
    "ECCENTRICITY",
    SearchOptions,
    meaning="The longest finite distance from each vertex.",
    example="ECCENTRICITY OF g TOP 5",
    columns={"id": ColumnType.VERTEX, "eccentricity": ColumnType.DISTANCE},
    score="eccentricity",
    separable=True,
    shared_by=centrality.DISTANCE_SCORES,
    on_gpu=True,
    pushdowns=(Pushdown.SEARCH_SELECTED_SOURCES,),
    bytes_per_vertex=220,
)


class BfsOptions(Options):
    sources = _FROM_SET
    depth = Option[int | None](
        "DEPTH", OptionType.INTEGER, "Go no further than this.", above=0, inclusive=True
    )
    direction = DIRECTION


BFS = Algorithm(
    "BFS",
    BfsOptions,
    meaning="The vertices that a breadth-first search reaches. The parent is the least id one step nearer.",
    example="BFS FROM 'Myriel' DEPTH 1",
    columns={"id": ColumnType.VERTEX, "distance": ColumnType.INTEGER, "parent": ColumnType.VERTEX},
    order=("distance", "id"),
    instead={**_USE_PATH, "WEIGHTED": "SHORTEST PATHS FROM v WEIGHTED gives weighted distances."},
)
BFS_FROM_EACH = from_each(BFS)


class ShortestPathsOptions(Options):
    sources = _FROM_SET
    weighted = WEIGHTED
    weighted_by = WEIGHTED_BY
    direction = DIRECTION


SHORTEST_PATHS = Algorithm(
    "SHORTEST PATHS",
    ShortestPathsOptions,
    meaning="The distance to every vertex, NULL when it cannot be reached.",
    example="SHORTEST PATHS FROM 'Myriel' WEIGHTED TOP 5",
    columns={"id": ColumnType.VERTEX, "distance": ColumnType.DISTANCE},
    instead=_USE_PATH,
)
SHORTEST_PATHS_FROM_EACH = from_each(SHORTEST_PATHS)


class NearestOptions(ShortestPathsOptions):
    nearest = flag("NEAREST", "Name the nearest member of the set too.")


SHORTEST_PATHS_NEAREST = replace(
    SHORTEST_PATHS,
    options=NearestOptions,
    variant="NEAREST",
    meaning="Also the member of the set that is nearest to each vertex, the least on a tie.",
    example="SHORTEST PATHS FROM ('Myriel', 'Gavroche') NEAREST TOP 5",
    columns={**SHORTEST_PATHS.columns, "nearest": ColumnType.VERTEX},
)


class PathOptions(Options):
    source = Option[str]("FROM", OptionType.VERTEX, "The vertex to start at.", required=True)
    target = Option[str]("TO", OptionType.VERTEX, "The vertex to end at.", required=True)
    weighted = WEIGHTED
    weighted_by = WEIGHTED_BY
    direction = DIRECTION


PATH = Algorithm(
    "PATH",
    PathOptions,
    meaning="One shortest path, from step 0. There are no rows if there is no path.",
    example="PATH FROM 'Myriel' TO 'Gavroche'",
    columns={"step": ColumnType.INTEGER, "id": ColumnType.VERTEX, "distance": ColumnType.DISTANCE},
    instead={"K": "PATHS FROM a TO b K k gives the k shortest paths."},
)


class PathsOptions(Options):
    source = PathOptions.source
    target = PathOptions.target
    k = Option[int]("K", OptionType.INTEGER, "The most paths to give.", required=True, above=0)
    weighted = WEIGHTED
    weighted_by = WEIGHTED_BY
    direction = DIRECTION


PATHS = Algorithm(
    "PATHS",
    PathsOptions,
    meaning="The K shortest paths that repeat no vertex, from rank 1. There may be fewer.",
    example="PATHS FROM 'Myriel' TO 'Gavroche' K 3",
    columns={"rank": ColumnType.INTEGER, "distance": ColumnType.DISTANCE, "path": ColumnType.VERTICES},
    strategies=BROADCAST_ONLY,
)
