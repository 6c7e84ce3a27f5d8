"""Random walks, vectors for vertices, and edges held out to test them."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from kq.grammar.sql import Sql
from kq.planner.specs.algorithm import (
    BROADCAST_ONLY,
    SEED,
    Algorithm,
    ColumnType,
    SearchOptions,
    WeightOptions,
    Weights,
)
from kq.planner.specs.operands import VertexSet
from kq.planner.specs.options import Option, Options, OptionType

_DIM = Option[int](
    "DIM", OptionType.INTEGER, "The floats in each vector.", default=128, above=1, below=4096, inclusive=True
)
_LENGTH = Option[int](
    "LENGTH", OptionType.INTEGER, "The steps in a walk.", required=True, above=0, below=10**7, inclusive=True
)
_COUNT = Option[int](
    "COUNT", OptionType.INTEGER, "The walks from each vertex.", default=1, above=0, below=2**31
)
_BIAS = Option[float]("", OptionType.NUMBER, "", default=1.0, above=1e-100, below=1e100, inclusive=True)
# The bytes for each vertex, beside its vectors.
_BYTES_BESIDE_VECTORS = 128


def _memory_share(dim: int) -> float:
    """Two vectors for each vertex, and then the result."""
    return 1 + 12 * (dim + 15) / _BYTES_BESIDE_VECTORS


class SplitOptions(Options):
    share = Option[float](
        "SHARE",
        OptionType.NUMBER,
        "The share of the edges to hold out.",
        required=True,
        above=0,
        below=1,
        inclusive=True,
        positional=True,
    )
    seed = SEED
    columns_after = "role"

    def added_columns(self, edge_columns: Mapping[str, str], type_of: Callable[[Sql], str]) -> dict[str, str]:
        return {"role": "VARCHAR"}


SPLIT = Algorithm(
    "SPLIT",
    SplitOptions,
    meaning="Each edge with the `role` train or test, and for each test edge a negative: a pair that is no edge.",
    example="SPLIT 0.1 SEED 1 WHERE role = 'test' TOP 5",
    columns={"source": ColumnType.VERTEX, "target": ColumnType.VERTEX},
    order=("source", "target"),
    gives_edges=True,
    strategies=BROADCAST_ONLY,
    bytes_per_arc=96,
)


class WalkOptions(SearchOptions):
    length = _LENGTH
    starts = Option[VertexSet | None](
        "FROM", OptionType.VERTICES, "Where walks start. By default, everywhere."
    )
    count = _COUNT
    p = replace(_BIAS, name="P", help="Divides the chance of going straight back.")
    q = replace(_BIAS, name="Q", help="Divides the chance of leaving the previous vertex's neighbours.")
    seed = SEED


WALKS = Algorithm(
    "WALKS",
    WalkOptions,
    meaning="Random walks from each vertex, biased as in node2vec. A dead end stops a walk.",
    example="WALKS LENGTH 4 FROM 'Valjean' COUNT 3",
    columns={"walk": ColumnType.VERTICES},
    streamed=True,
    weights=Weights.STRENGTH,
    bytes_per_arc=16,
)


class FastRPOptions(WeightOptions):
    dim = _DIM
    seed = SEED

    @property
    def memory_share(self) -> float:
        return _memory_share(self.dim)


FASTRP = Algorithm(
    "EMBED FASTRP",
    FastRPOptions,
    meaning="A unit vector for each vertex, by fast random projection of its surroundings. Ignores direction.",
    example="EMBED FASTRP DIM 4 TOP 3",
    columns={"id": ColumnType.VERTEX, "embedding": ColumnType.VECTOR},
    vector_size=lambda options: options.dim,
    weights=Weights.STRENGTH,
    ignores_direction=True,
    bytes_per_vertex=_BYTES_BESIDE_VECTORS,
)


class Node2VecOptions(WalkOptions):
    length = replace(_LENGTH, required=False, default=80, above=1)
    count = replace(_COUNT, default=10)
    dim = _DIM

    @property
    def memory_share(self) -> float:
        return _memory_share(self.dim)


NODE2VEC = Algorithm(
    "EMBED NODE2VEC",
    Node2VecOptions,
    meaning="A vector for each vertex, learnt from the vertices near it in random walks.",
    example="EMBED NODE2VEC DIM 4 LENGTH 20 TOP 3",
    columns=FASTRP.columns,
    vector_size=FASTRP.vector_size,
    weights=Weights.STRENGTH,
    strategies=BROADCAST_ONLY,
    bytes_per_vertex=_BYTES_BESIDE_VECTORS,
    bytes_per_arc=16,
    shortcut="EMBED FASTRP is far quicker, and so are a lower COUNT and LENGTH.",
)
