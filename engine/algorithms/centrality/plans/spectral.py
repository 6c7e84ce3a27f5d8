"""Eigenvector centrality, Katz and HITS on blocks, by the same rounds as the local kernels.

A long, thin graph needs thousands of rounds, each of which is an exchange. So after a trial, a graph that fits
one task moves to the kernel.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from kq.engine.algorithms.registry import messages
from kq.engine.backends.spark.graph.components import label_components, strong_components
from kq.engine.backends.spark.graph.one_task import fits_one_task, on_one_task
from kq.engine.backends.spark.graph.run import SparkRun
from kq.engine.backends.spark.graph.simple_graph import SparkGraph, VertexId
from kq.engine.backends.spark.graph.supersteps import Table
from kq.engine.backends.spark.tables.literals import double
from kq.planner.specs import centrality as specs
from kq.planner.specs.algorithm import Algorithm
from kq.planner.specs.loops import LoopOptions
from kq.udfs.blocks import power_iteration as on_blocks
from kq.udfs.blocks.power_iteration import PowerIteration, Replay
from kq.udfs.centrality import spectral
from kq.udfs.centrality import spectral_schedule as schedule
from kq.udfs.centrality.power_iteration import Iteration
from kq.udfs.primitives.graph import Graph
from kq.udfs.primitives.strengths import weight_unit
from kq.udfs.runtime.jobs import Columns, Runner

Answer = TypeVar("Answer")

TRIAL_SUPERSTEPS = 120
_MOST_COMPARING_ROUNDS = 256


class _TrialOver(Exception):
    pass


class _Matrix:
    """A graph's weights, divided by a unit so that no sum or product overflows."""

    def __init__(self, graph: SparkGraph, unit: float | None = None) -> None:
        self.graph, self._blocks = graph, graph.blocks()
        self.unit = unit or weight_unit(self._blocks.heaviest)
        self.weight = f"(weight / {double(self.unit)})" if graph.weighted else "1D"  # In SQL over the arcs.
        self.has_weight = self._blocks.heaviest > 0 if graph.weighted else self._blocks.arcs > 0

    @property
    def fits_one_task(self) -> bool:
        return fits_one_task(self.graph.steps, self.graph.n, self.graph.steps.rows)

    def solve(
        self,
        rounds: Callable[[Iteration], Answer],
        label: str,
        *,
        directed: bool,
        jumps: DataFrame | None = None,
        and_back: bool = False,
    ) -> tuple[Answer, Callable[[], Table]]:
        """What a schedule returns, and a function that gives each `id` with its `jump`, `older` and `y`."""
        graph = self.graph
        program = PowerIteration(rounds, directed, self.unit, and_back=and_back, has_jumps=jumps is not None)
        found = self._blocks.run(program, label, jumps, most=TRIAL_SUPERSTEPS if self.fits_one_task else None)
        if not found.is_done:
            raise _TrialOver

        def vectors() -> Table:
            columns = dict.fromkeys(["jump", "older", "y"], pa.float64())
            return graph.steps.materialize(found.rows(PowerIteration.rows, id=graph.id_arrow, **columns))

        return rounds(Replay(graph.n, directed, found.status)), vectors

    def dominant(
        self, name: str, *, directed: bool, jumps: DataFrame | None = None, and_back: bool = False
    ) -> str:
        """A query of the dominant eigenvector, as `id` and `y`, with 0 where the rounds cannot tell it from 0."""
        rounds = partial(schedule.dominant_eigenpair, label="", semidefinite=and_back)
        pair, vectors = self.solve(rounds, "Iterating", directed=directed, jumps=jumps, and_back=and_back)
        if not pair.converged:
            if self.fits_one_task:
                raise _TrialOver
            raise schedule.no_dominant_eigenvector(name, Replay(self.graph.n, directed, ()))
        state = vectors()
        length, at_start = self.graph.steps.row(f"SELECT sqrt(sum(y * y)), max(y * jump) FROM {state}")
        if not at_start > schedule.NEGLIGIBLE:
            raise schedule.out_of_range()
        return f"SELECT id, IF(y < {double(pair.noise * length)}, 0D, y) AS y FROM {state}"


@messages(specs.EIGENVECTOR)
def eigenvector(run: SparkRun[LoopOptions]) -> DataFrame:
    graph, matrix = run.graph, _Matrix(run.graph)

    def iterate() -> DataFrame:
        start = None
        if graph.directed and graph.n:
            start = _Cycles(matrix).start()
        elif not matrix.has_weight:
            return _scores(graph, f"SELECT id, 1D AS y FROM {graph.vertices}", "eigenvector", norm=2)
        vector = matrix.dominant("EIGENVECTOR", directed=graph.directed, jumps=start)
        return _scores(graph, vector, "eigenvector", norm=2)

    return _or_on_the_kernel(graph, specs.EIGENVECTOR, iterate, spectral.eigenvector)


@messages(specs.KATZ)
def katz(run: SparkRun[specs.KatzOptions]) -> DataFrame:
    graph, matrix, alpha = run.graph, _Matrix(run.graph), run.options.alpha

    def find_radius() -> float:
        if graph.directed:
            return _Cycles(matrix).radius()
        if not matrix.has_weight:
            return 0
        return matrix.solve(schedule.spectral_radius, "Finding the spectral radius", directed=False)[0]

    def walks(radius: float | None) -> Table:
        rounds = partial(on_blocks.katz, alpha, matrix.unit, radius)
        return matrix.solve(rounds, "Summing walks", directed=graph.directed)[1]()

    def iterate() -> DataFrame:
        if not graph.n:
            return graph.steps.sql(f"SELECT id, 0D AS katz FROM {graph.vertices}")
        try:
            state = walks(None)
        except on_blocks.RadiusNeeded:
            state = walks(find_radius())
        return _scores(graph, f"SELECT id, y FROM {state}", "katz", norm=2)

    return _or_on_the_kernel(
        graph, specs.KATZ, iterate, lambda whole, runner: spectral.katz(whole, alpha, runner)
    )


@messages(specs.HITS)
def hits(run: SparkRun[LoopOptions]) -> DataFrame:
    graph, matrix = run.graph, _Matrix(run.graph)

    def iterate() -> DataFrame:
        hubs = authorities = f"SELECT id, 1D AS y FROM {graph.vertices}"
        if matrix.has_weight:
            if _is_symmetric(graph):
                hubs = _shared_by_side(graph, matrix.weight, matrix.dominant("HITS", directed=False))
            else:
                hubs = matrix.dominant("HITS", directed=True, and_back=True)
            sums = f"SELECT target, sum(y * {matrix.weight}) AS x FROM {graph.out.send(hubs)} GROUP BY target"
            authorities = (
                f"SELECT id, coalesce(x, 0) AS y FROM {graph.vertices} LEFT JOIN ({sums}) ON id = target"
            )
        return _scores(graph, hubs, "hub", norm=1).join(
            _scores(graph, authorities, "authority", norm=1), "id"
        )

    return _or_on_the_kernel(graph, specs.HITS, iterate, spectral.hits)


def _scores(graph: SparkGraph, vector: str, name: str, *, norm: int) -> DataFrame:
    [length] = graph.steps.row(f"SELECT pow(sum(pow(y, {norm})), 1D / {norm}) FROM ({vector})")
    return graph.steps.sql(f"SELECT id, y / {double(length or 1)} AS {name} FROM ({vector})")


def _is_symmetric(graph: SparkGraph) -> bool:
    if not graph.directed:
        return True
    return graph.steps.sql(f"SELECT * FROM {graph.out.rows} EXCEPT SELECT * FROM {graph.into.rows}").isEmpty()


def _shared_by_side(graph: SparkGraph, weight: str, eigenvector: str) -> str:
    """The hubs of a symmetric matrix, as in the kernel: the sides are the components of the double cover."""
    steps = graph.steps
    copies = steps.sql(f"SELECT explode(array(concat('h', id), concat('a', id))) AS id FROM {graph.vertices}")
    arcs = steps.sql(f"""
        SELECT concat('h', source) AS source, concat('a', target) AS target
        FROM {graph.out.rows} WHERE {weight} > 0""")
    sides = steps.materialize(label_components(SparkGraph(steps, copies, arcs, directed=False)))
    scores = steps.materialize(f"""
        SELECT v.id, y, h.component AS own, a.component AS opposite FROM ({eigenvector}) v
        JOIN {sides} h ON h.id = concat('h', v.id) JOIN {sides} a ON a.id = concat('a', v.id)""")
    sums = f"(SELECT own AS side, sum(y) AS total FROM {scores} GROUP BY own)"
    hubs = steps.materialize(
        f"""
        SELECT id, IF(y > 0, y * s.total / (s.total + coalesce(t.total, 0)), 0D) AS y FROM {scores}
        JOIN {sums} s ON own = s.side LEFT JOIN {sums} t ON opposite = t.side""",
        by="id",
    )
    return f"SELECT id, y FROM {hubs}"


class _Bounds(NamedTuple):
    """Of the components whose spectral radius may be the greatest."""

    lower: float
    upper: float
    candidates: int
    first: VertexId


class _Cycles:
    """The arcs of a directed graph that lie on cycles of positive weights, which alone decide the eigenvalues."""

    def __init__(self, matrix: _Matrix) -> None:
        graph, steps = matrix.graph, matrix.graph.steps
        positive = f"SELECT * FROM {graph.out.rows} WHERE {matrix.weight} > 0"
        flowing = graph
        if graph.weighted:
            flowing = SparkGraph(steps, graph.ids, steps.sql(positive), directed=True, n=graph.n)
        self._components = components = steps.materialize(strong_components(flowing), by="id")
        self._arcs = steps.materialize(f"""
            SELECT a.* FROM ({positive}) a JOIN {components} s ON a.source = s.id
            JOIN {components} t ON a.target = t.id AND s.component = t.component""")
        inner = SparkGraph(steps, graph.ids, self._arcs.frame, directed=True, loops=True, n=graph.n)
        self._matrix = _Matrix(inner, matrix.unit)

    def radius(self) -> float:
        """If the rounds run out, this is a lower bound."""
        if not self._matrix.has_weight:
            return 0.0
        for bounds in self._radius_bounds(Replay.most_rounds):
            if bounds.upper <= bounds.lower * (1 + schedule.RESIDUAL_FOR_A_RADIUS):
                break
        return bounds.lower

    def start(self) -> DataFrame | None:
        """The ids of the one component of greatest radius to start from, or None to start from all vertices.

        Both have the same limit, but the other components take hundreds of rounds to die away.
        """
        if not self._matrix.has_weight:
            raise schedule.no_cycle()
        for bounds in self._radius_bounds(_MOST_COMPARING_ROUNDS):
            if bounds.candidates == 1:
                query = f"SELECT id FROM {self._components} WHERE component = :first"
                return self._matrix.graph.steps.sql(query, first=bounds.first)
            if bounds.upper <= bounds.lower * (1 + schedule.TIE):
                break
        if self._matrix.fits_one_task:
            raise _TrialOver
        return None

    def _radius_bounds(self, most_rounds: int) -> Iterator[_Bounds]:
        """Each component's radius lies between its least and its greatest (Mx)ᵢ / xᵢ, after more and more rounds."""
        steps = self._matrix.graph.steps
        cyclic = self._arcs.frame.selectExpr("source AS id")
        for count in (4**power for power in range(1, 8) if 4**power <= most_rounds):
            rounds = partial(on_blocks.shifted_powers, count)
            step, vectors = self._matrix.solve(rounds, "Comparing components", directed=True, jumps=cyclic)
            ratio = f"greatest(y / older - {double(step.shift)}, 0D) / {double(step.scale)}"
            each = steps.materialize(f"""
                SELECT component, min({ratio}) AS lower, max({ratio}) AS upper
                FROM {vectors()} JOIN {self._components} USING (id)
                WHERE older > {double(schedule.NEGLIGIBLE)} GROUP BY component""")
            yield _Bounds(
                *steps.row(f"""
                    SELECT max(lower), max(upper), count(*), min(component) FROM {each}
                    WHERE upper >= (SELECT max(lower) FROM {each}) * {double(1 - schedule.TIE)}""")
            )


def _or_on_the_kernel(
    graph: SparkGraph,
    spec: Algorithm[Any],
    iterate: Callable[[], DataFrame],
    kernel: Callable[[Graph, Runner], Any],
) -> DataFrame:
    try:
        return iterate()
    except _TrialOver:
        work = partial(_as_columns, kernel, list(spec.columns)[1:])
        vertices = f"SELECT id FROM {graph.vertices}"
        return on_one_task(
            graph.steps, vertices, graph.out.rows, work, spec.columns, directed=graph.directed
        ).frame


def _as_columns(
    kernel: Callable[[Graph, Runner], Any], names: Sequence[str], graph: Graph, _: pa.Table, runner: Runner
) -> Columns:
    scores = np.atleast_2d(kernel(graph, runner))
    return {"id": np.arange(graph.n), **dict(zip(names, scores, strict=True))}
