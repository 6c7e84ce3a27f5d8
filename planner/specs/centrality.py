"""Measures of how central a vertex or an edge is."""

from dataclasses import replace

from kq.planner.specs.algorithm import (
    BROADCAST_ONLY,
    DIRECTION,
    NORMALIZED,
    SEED,
    WEIGHTED,
    WEIGHTED_BY,
    Algorithm,
    ColumnType,
    Pushdown,
    Scale,
    SearchOptions,
    WeightOptions,
    Weights,
    from_each,
    ordered_pairs_without_vertex,
)
from kq.planner.specs.loops import LoopOptions
from kq.planner.specs.operands import VertexSet
from kq.planner.specs.options import Option, Options, OptionType

_MOST_SOURCES_IN_PLACE = 64

DEGREES = Algorithm(
    "DEGREES",
    WeightOptions,
    meaning="The edges at each vertex, or with WEIGHTED the sum of their weights. When directed, "
    "degree = in_degree + out_degree. When undirected, all three are equal.",
    example="DEGREES OF g TOP 5",
    columns={
        "id": ColumnType.VERTEX,
        "degree": ColumnType.DISTANCE,
        "in_degree": ColumnType.DISTANCE,
        "out_degree": ColumnType.DISTANCE,
    },
    score="degree",
    weights=Weights.STRENGTH,
    separable=True,
)


class BetweennessOptions(WeightOptions):
    sources = Option[VertexSet | None]("FROM", OptionType.VERTICES, "Count only the paths that start here.")
    targets = Option[VertexSet | None]("TO", OptionType.VERTICES, "Count only the paths that end here.")
    normalized = NORMALIZED
    sample = Option[int | None](
        "SAMPLE", OptionType.INTEGER, "An unbiased estimate from this many sources.", above=0, estimates=True
    )
    seed = replace(SEED, needs="SAMPLE")
    direction = DIRECTION

    @property
    def memory_share(self) -> float:
        """A small sample searches the graph in place, without reducing it."""
        return 0.25 if 0 < (self.sample or 0) <= _MOST_SOURCES_IN_PLACE else 1.0


BETWEENNESS = Algorithm(
    "BETWEENNESS",
    BetweennessOptions,
    meaning="The sum over pairs s, t of σst(v) / σst: the share of their shortest paths that pass "
    "through v. End points are excluded, and an undirected pair counts once.",
    example="BETWEENNESS OF g TOP 5",
    columns={"id": ColumnType.VERTEX, "betweenness": ColumnType.NUMBER},
    score="betweenness",
    weights=Weights.POSITIVE,
    separable=True,
    normalizer=ordered_pairs_without_vertex,
    pushdowns=(Pushdown.REDUCE_GRAPH,),
    on_gpu=True,
    bytes_per_vertex=400,
    bytes_per_arc=12,
    shortcut="SAMPLE k or EPSILON e gives an estimate much sooner.",
)

EDGE_BETWEENNESS = Algorithm(
    "EDGE BETWEENNESS",
    WeightOptions,
    meaning="The sum over pairs s, t of the share of their shortest paths that use the edge.",
    example="EDGE BETWEENNESS OF g TOP 5",
    columns={"source": ColumnType.VERTEX, "target": ColumnType.VERTEX, "betweenness": ColumnType.NUMBER},
    score="betweenness",
    order=("source", "target"),
    gives_edges=True,
    weights=Weights.POSITIVE,
    separable=True,
    pushdowns=(Pushdown.REDUCE_GRAPH,),
    on_gpu=True,
    bytes_per_vertex=400,
    bytes_per_arc=48,
)


class EpsilonOptions(Options):
    epsilon = Option[float](
        "EPSILON",
        OptionType.NUMBER,
        "The greatest error of a normalised score.",
        above=0,
        below=1,
        estimates=True,
    )
    delta = Option[float](
        "DELTA", OptionType.NUMBER, "The chance that the bound fails.", default=0.1, above=0, below=1
    )
    seed = SEED
    weighted = WEIGHTED
    weighted_by = WEIGHTED_BY
    normalized = NORMALIZED
    direction = DIRECTION


BETWEENNESS_EPSILON = Algorithm(
    "BETWEENNESS",
    EpsilonOptions,
    variant="EPSILON",
    meaning="An estimate from sampled paths. With probability 1 − DELTA, every normalised score is "
    "within EPSILON of the truth.",
    example="BETWEENNESS OF g EPSILON 0.05 NORMALIZED TOP 5",
    columns={"id": ColumnType.VERTEX, "betweenness": ColumnType.NUMBER},
    score="betweenness",
    weights=Weights.POSITIVE,
    strategies=BROADCAST_ONLY,
    bytes_per_vertex=160,
    sliced=True,
)

DISTANCE_SCORES = Algorithm(
    "DISTANCE SCORES",
    SearchOptions,
    meaning="Closeness, harmonic centrality and eccentricity from one search of each vertex.",
    example="CLOSENESS, HARMONIC, ECCENTRICITY OF g TOP 5",
    columns={
        "id": ColumnType.VERTEX,
        "closeness": ColumnType.NUMBER,
        "harmonic": ColumnType.NUMBER,
        "eccentricity": ColumnType.DISTANCE,
    },
    weights=Weights.POSITIVE,
    internal=True,
    separable=True,
    scales={"closeness": Scale.PER_OTHER_VERTEX},
    pushdowns=(Pushdown.SEARCH_SELECTED_SOURCES,),
    on_gpu=True,
    bytes_per_vertex=220,
)

CLOSENESS = Algorithm(
    "CLOSENESS",
    SearchOptions,
    meaning="(r / sum of distances) × (r / (n − 1)), where r counts the other vertices reached. 0 if r = 0.",
    example="CLOSENESS OF g TOP 5",
    columns={"id": ColumnType.VERTEX, "closeness": ColumnType.NUMBER},
    score="closeness",
    separable=True,
    scales={"closeness": Scale.PER_OTHER_VERTEX},
    shared_by=DISTANCE_SCORES,
    weights=Weights.POSITIVE,
    pushdowns=(Pushdown.PRUNE_TO_TOP, Pushdown.SEARCH_SELECTED_SOURCES),
    on_gpu=True,
    bytes_per_vertex=220,
    shortcut="TOP k or WHERE id … searches from far fewer vertices.",
)

HARMONIC = Algorithm(
    "HARMONIC",
    SearchOptions,
    meaning="The sum of 1 / distance over the other vertices reached.",
    example="HARMONIC OF g TOP 5",
    columns={"id": ColumnType.VERTEX, "harmonic": ColumnType.NUMBER},
    score="harmonic",
    shared_by=DISTANCE_SCORES,
    weights=Weights.POSITIVE,
    separable=True,
    pushdowns=(Pushdown.PRUNE_TO_TOP, Pushdown.SEARCH_SELECTED_SOURCES),
    on_gpu=True,
    bytes_per_vertex=220,
    shortcut="TOP k or WHERE id … searches from far fewer vertices.",
)


class PageRankOptions(LoopOptions):
    damping = Option[float](
        "DAMPING",
        OptionType.NUMBER,
        "The chance of following an arc.",
        0.85,
        above=0,
        below=1,
        inclusive=True,
        separable=True,
    )
    iterations = Option[int | None](
        "ITERATIONS", OptionType.INTEGER, "Stop after this many, not at convergence.", above=0, inclusive=True
    )
    tolerance = Option[float | None](
        "TOLERANCE",
        OptionType.NUMBER,
        "Stop once the errors of all the ranks add up to at most this.",
        above=0,
        excludes="ITERATIONS",
        estimates=True,
    )
    restarts = Option[VertexSet | None](
        "FROM",
        OptionType.VERTICES,
        "Personalise: jump only to these, in proportion to a subquery's `weight`.",
        takes_weights=True,
    )

    def validate(self, directed: bool) -> str | None:
        if self.damping == 1 and self.iterations is None:
            return "With DAMPING 1 the ranks need not converge: give ITERATIONS n, or a DAMPING below 1"
        return None


PAGERANK = Algorithm(
    "PAGERANK",
    PageRankOptions,
    meaning="PageRank as LDBC Graphalytics defines it. A weight is a strength, and parallel ones add up.",
    example="PAGERANK OF g WEIGHTED TOP 5",
    columns={"id": ColumnType.VERTEX, "pagerank": ColumnType.NUMBER},
    score="pagerank",
    separable=True,
    scales={"pagerank": Scale.SUMS_TO_ONE},
    weights=Weights.STRENGTH,
    bytes_per_arc=4,
)
PAGERANK_FROM_EACH = from_each(PAGERANK)

EIGENVECTOR = Algorithm(
    "EIGENVECTOR",
    LoopOptions,
    meaning="The limit of x ← (Aᵀ + I)x from all ones, at unit length. A weight is a strength.",
    example="EIGENVECTOR OF g WEIGHTED TOP 5",
    columns={"id": ColumnType.VERTEX, "eigenvector": ColumnType.NUMBER},
    score="eigenvector",
    weights=Weights.STRENGTH,
    bytes_per_arc=4,
)


class KatzOptions(LoopOptions):
    alpha = Option[float](
        "ALPHA", OptionType.NUMBER, "The factor for each step of a walk.", 0.1, above=0, inclusive=True
    )


KATZ = Algorithm(
    "KATZ",
    KatzOptions,
    meaning="The solution of x = ALPHA × Aᵀx + 1, at unit length. A weight is a strength.",
    example="KATZ OF g ALPHA 0.05 TOP 5",
    columns={"id": ColumnType.VERTEX, "katz": ColumnType.NUMBER},
    score="katz",
    weights=Weights.STRENGTH,
    bytes_per_arc=4,
)

HITS = Algorithm(
    "HITS",
    LoopOptions,
    meaning="Hubs point to good authorities, and authorities are pointed to by good hubs. Each score sums "
    "to 1. A weight is a strength.",
    example="HITS OF g TOP 5",
    columns={"id": ColumnType.VERTEX, "hub": ColumnType.NUMBER, "authority": ColumnType.NUMBER},
    score="authority",
    weights=Weights.STRENGTH,
    bytes_per_arc=8,
)
