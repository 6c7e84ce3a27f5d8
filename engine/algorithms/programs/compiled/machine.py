"""A vertex program whose aggregates are all products: its state is arrays, and its messages go through a kernel."""

from collections.abc import Callable, Mapping
from functools import cache, cached_property, reduce

import numpy as np
import pyarrow as pa

from kq.engine.algorithms.programs.compiled.columns import (
    Calculator,
    Column,
    from_arrow,
    parsed,
    taken,
    to_arrow,
)
from kq.engine.algorithms.programs.compiled.messages import Gatherer, as_senders, factor, gatherers
from kq.engine.algorithms.programs.compiled.vectors import Vector
from kq.engine.backends.local.multigraph import Multigraph
from kq.engine.store.database import Cursor
from kq.planner.plan.programs import Phase, Program
from kq.planner.specs.algorithm import Direction
from kq.udfs.patterns.arcs import Arcs, sorted_arcs
from kq.udfs.runtime.arrays import Array, Vertices
from kq.udfs.runtime.jobs import Runner

# Pushing an arc costs about this many pulls, with the gathering of the vertices that it touches.
_PUSH_COST = 12


class _Ways:
    """The arcs that messages follow, parallel ones and self-loops too."""

    def __init__(self, graph: Multigraph, direction: Direction) -> None:
        self._graph, self._direction = graph, direction

    @cached_property
    def out(self) -> Arcs:
        return self._arcs(reverse=self._direction is Direction.IN)

    @cached_property
    def into(self) -> Arcs:
        return self._arcs(reverse=self._direction is Direction.OUT)

    def _arcs(self, reverse: bool) -> Arcs:
        graph, is_both = self._graph, self._direction is Direction.BOTH

        def build() -> Arcs:
            tails, heads = graph.ends[::-1] if reverse else graph.ends
            rows = np.arange(len(tails), dtype=np.int32)
            if is_both:
                back = rows[tails != heads]
                tails, heads = np.append(tails, heads[back]), np.append(heads, tails[back])
                rows = np.append(rows, back)
            return sorted_arcs(len(graph.numbering), tails, heads, rows)

        return graph.cached("arcs both ways" if is_both else ("arcs", reverse), build)


class CompiledMachine:
    def __init__(
        self,
        program: Program,
        graph: Multigraph,
        direction: Direction,
        runner: Runner,
        cursor: Callable[[], Cursor],
    ) -> None:
        self._program, self._graph, self._runner, self._cursor = program, graph, runner, cursor
        self._n = len(graph.numbering)
        self._ways = _Ways(graph, direction)
        self._columns: dict[str, Column] = {}  # A vertex's, by their names in lower case.
        self._frontier: Vertices | None = None  # Those that must send, when they are few.
        self._owns_state = False  # Whether no other column shares its arrays.

    def start(self) -> None:
        program, columns = self._program, self._columns
        for name in ("id", *program.attributes):
            columns[name.lower()] = from_arrow(self._graph.vertex_column(name))
        for name in program.degrees:
            columns[name] = Vector(
                np.diff((self._ways.into if name == "in_degree" else self._ways.out).offsets)
            )
        starting = Calculator(program.start, self._cursor)
        columns |= self._values(program.start, starting, self._messages_of(program.start, starting))
        self._stepping = Calculator(program.step, self._cursor)
        self._messages = cache(lambda: self._messages_of(program.step, self._stepping))
        self._ending = program.until and Calculator(program.until, self._cursor)
        self._may_push = program.is_monotone and all(
            isinstance(columns[name.lower()], Vector) for name in program.step.values
        )

    def step(self, most: int) -> tuple[int, bool]:
        program, columns = self._program, self._columns
        for name, old in program.olds.items():
            column = columns[old.lower()]
            columns[name] = column if self._frontier is None else _copied(column)
        if self._frontier is not None:
            changed = self._push(self._frontier)
        else:
            following = self._values(program.step, self._stepping, self._messages())
            flags = self._stepping.changes(self._program.state, columns, following, self._n)
            columns |= following
            self._owns_state = False
            if not self._may_push or _PUSH_COST * np.count_nonzero(flags) > 2 * self._n:
                return 1, bool(flags.any())
            changed = np.flatnonzero(flags).astype(np.int32)
        offsets = self._ways.out.offsets
        is_few = _PUSH_COST * int((offsets[changed + 1] - offsets[changed]).sum()) <= offsets[-1]
        self._frontier = changed if is_few else None
        return 1, bool(len(changed))

    def is_done(self) -> bool:
        until, calculator = self._program.until, self._ending
        assert until and calculator
        columns = dict(self._columns)
        for name, sql in until.totals.items():
            columns[name] = calculator.total(name, sql, columns, self._n)
        return calculator.holds({name: columns[name] for name in until.totals})

    def answer(self) -> dict[str, pa.Array]:
        return {name: to_arrow(self._columns[name.lower()], self._n) for name in self._program.state}

    def _messages_of(self, phase: Phase, calculator: Calculator) -> dict[str, Gatherer]:
        program, graph = self._program, self._graph

        def edge_column(name: str) -> Column:
            return from_arrow(graph.edge_column(program.edges[name]))

        return gatherers(
            program, phase, calculator, edge_column, len(graph.ends[0]), self._ways, self._runner
        )

    def _values(
        self, phase: Phase, calculator: Calculator, messages: Mapping[str, Gatherer]
    ) -> dict[str, Column]:
        """What a phase assigns, with every vertex sending."""
        columns, n = as_senders(self._program, self._columns), self._n
        for name, sql in phase.totals.items():
            columns[name] = calculator.total(name, sql, columns, n)
        for name, message in messages.items():
            columns[name] = message.pull(factor(calculator, message.factors.sender, message.kind, columns, n))
        for name, sql in phase.late_totals.items():
            columns[name] = calculator.total(name, sql, columns, n)
        return calculator.assigned(self._program.state, columns, n)

    def _push(self, senders: Vertices) -> Vertices:
        """A round that costs only the arcs of some senders. Returns the vertices that it changed."""
        phase, calculator, columns = self._program.step, self._stepping, self._columns
        if not self._owns_state:
            columns |= {name: _copied(columns[name]) for name in map(str.lower, phase.values)}
            self._owns_state = True
        theirs, arrived = as_senders(self._program, self._of(senders)), {}
        for name, message in self._messages().items():
            sent = factor(calculator, message.factors.sender, message.kind, theirs, len(senders))
            arrived[name] = message.push(senders, sent)
        touched: Vertices = reduce(np.union1d, [heads for heads, _ in arrived.values()] or [senders[:0]])
        if not len(touched):
            return touched
        own = self._of(touched)
        for name, (heads, values) in arrived.items():
            own[name] = _placed(heads, values, touched)
        following = calculator.assigned(self._program.state, own, len(touched))
        for name, new in following.items():
            state = columns[name]
            assert isinstance(state, Vector) and isinstance(new, Vector)
            state.values[touched] = new.values
            if state.valid is not None:
                state.valid[touched] = new.known
        changed: Vertices = touched[self._stepping.changes(self._program.state, own, following, len(touched))]
        return changed

    def _of(self, vertices: Vertices) -> dict[str, Column]:
        return {name: taken(self._columns[name], vertices) for name in self._read_by_step}

    @cached_property
    def _read_by_step(self) -> set[str]:
        names = {name for sql in self._program.step.values.values() for name in parsed(sql)[1]}
        return {*names, *map(str.lower, self._program.senders.values())} & self._columns.keys()


def _placed(heads: Vertices, values: Array, among: Vertices) -> Vector:
    """The values of some of these vertices, with NULL for the others."""
    if len(heads) == len(among):
        return Vector(values)
    places, spread, valid = (
        np.searchsorted(among, heads),
        np.zeros(len(among), values.dtype),
        np.zeros(len(among), np.bool_),
    )
    spread[places], valid[places] = values, True
    return Vector(spread, valid)


def _copied(column: Column) -> Column:
    if not isinstance(column, Vector):
        return column
    return Vector(column.values.copy(), None if column.valid is None else column.valid.copy())
