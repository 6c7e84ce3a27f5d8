"""A program's aggregates over the edge rows, each as a compiled product."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Protocol

import duckdb
import numpy as np

from kq.engine.algorithms.programs.compiled.columns import Calculator, Column, parsed
from kq.engine.algorithms.programs.compiled.vectors import Vector, magnitude
from kq.planner.plan.programs import Factors, Phase, Program
from kq.udfs.centrality.matrix import Matrix
from kq.udfs.patterns.arcs import Arcs, restricted
from kq.udfs.primitives.graph import Adjacency
from kq.udfs.programs import product
from kq.udfs.runtime.arrays import Array, Vertices
from kq.udfs.runtime.jobs import Runner

_COMBINES = {"sum": product.SUM, "min": product.MIN, "max": product.MAX}
_OPERATORS = {"": product.ALONE, "+": product.PLUS, "*": product.TIMES}


class Unfit(Exception):
    """The values turn out not to suit the kernel, so the program must run as SQL."""


class Ways(Protocol):
    """The arcs that messages follow, by their senders and by their receivers. Only pushing reads the first."""

    @property
    def out(self) -> Arcs: ...

    @property
    def into(self) -> Arcs: ...


class Gatherer:
    """One aggregate. `on_edges` is the edge's factor in each edge row."""

    def __init__(
        self, factors: Factors, kind: str, on_edges: Vector | None, ways: Ways, runner: Runner
    ) -> None:
        self.factors, self.kind = factors, kind
        self._on_edges, self._ways, self._runner = on_edges, ways, runner

    def pull(self, sent: Vector) -> Vector:
        """What arrives at each vertex. A sum of nothing is 0."""
        self._check(sent)
        is_sum, operator = self.factors.combine == "sum", self.factors.operator
        if is_sum and self.kind == "DOUBLE" and (not operator or (operator == "*" and sent.valid is None)):
            sums = self._matrix.times(
                sent.values if sent.valid is None else np.where(sent.valid, sent.values, 0)
            )
            if not np.isnan(sums.max()):  # Its compensated sum turns an infinity into NaN.
                return Vector(sums)
        values, heard = self._pulling.pull(sent.values, sent.valid, self._runner)
        return Vector(values, None if is_sum or heard.all() else heard)

    def push(self, senders: Vertices, sent: Vector) -> tuple[Vertices, Array]:
        self._check(sent)
        kept = slice(None) if sent.valid is None else sent.valid
        return self._pushing.push(senders[kept], sent.values[kept])

    @cached_property
    def _matrix(self) -> Matrix:
        arcs, weights = self._weighted(self._ways.into)
        return Matrix(Adjacency(arcs.offsets, arcs.heads, weights), self._runner)

    @cached_property
    def _pulling(self) -> product.Product:
        return self._product(self._ways.into)

    @cached_property
    def _pushing(self) -> product.Product:
        return self._product(self._ways.out)

    def _product(self, arcs: Arcs) -> product.Product:
        semiring = product.Semiring(_COMBINES[self.factors.combine], _OPERATORS[self.factors.operator])
        return product.Product(*self._weighted(arcs), semiring)

    def _weighted(self, arcs: Arcs) -> tuple[Arcs, Array]:
        if self._on_edges is None:
            return arcs, np.empty(0, np.float64 if self.kind == "DOUBLE" else np.int64)
        weights, valid = self._on_edges
        arcs = arcs if valid is None else Arcs(*restricted(arcs, valid))
        return arcs, weights[arcs.rows]

    @cached_property
    def _bounds(self) -> tuple[int, int]:
        """Of an edge's factor, and of the number of terms."""
        terms = magnitude(np.diff(self._ways.into.offsets)) if self.factors.combine == "sum" else 1
        return magnitude(self._on_edges.values) if self._on_edges else 0, terms

    def _check(self, sent: Vector) -> None:
        if self.kind == "BIGINT":
            value, (edge, terms) = magnitude(sent.values), self._bounds
            if (value * edge if self.factors.operator == "*" else value + edge) * terms >= 2**63:
                raise Unfit("an aggregate may not fit in 64 bits")


def gatherers(
    program: Program,
    phase: Phase,
    calculator: Calculator,
    edge_column: Callable[[str], Column],
    edges: int,
    ways: Ways,
    runner: Runner,
) -> dict[str, Gatherer]:
    """One for each message of a phase. `edge_column` takes the name of an `edge.x` in the SQL."""
    found = {}
    for name, message in phase.messages.items():
        assert message.factors
        kind, edge, on_edges = kind_of(phase, name), message.factors.edge, None
        if edge:
            columns = {own: edge_column(own) for own in program.edges if own in parsed(edge)[1]}
            on_edges = factor(calculator, edge, kind, columns, edges)
        found[name] = Gatherer(message.factors, kind, on_edges, ways, runner)
    return found


def kind_of(phase: Phase, message: str) -> str:
    return "DOUBLE" if phase.types[message] == "DOUBLE" else "BIGINT"


def as_senders(program: Program, columns: Mapping[str, Column]) -> dict[str, Column]:
    """The columns, and each again under the name of its `sender.x`."""
    senders = program.senders.items()
    return {**columns, **{name: columns[own.lower()] for name, own in senders if own.lower() in columns}}


def factor(calculator: Calculator, sql: str, kind: str, columns: Mapping[str, Column], size: int) -> Vector:
    """It is computed even where no message needs it, so a failure may be none of the program's."""
    try:
        factor = calculator.each(sql, kind, columns, size)
    except (duckdb.DataError, duckdb.InvalidInputException):
        raise Unfit("a factor of an aggregate cannot be computed for every vertex and edge") from None
    assert isinstance(factor, Vector)
    return factor
