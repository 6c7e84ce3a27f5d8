"""A vertex program as SQL over a table of its state, on DuckDB or on Spark."""

from collections.abc import Mapping

from kq.engine.backends.relational import Kept, Relational
from kq.engine.backends.vertex_programs import (
    Aggregate,
    Executing,
    Execution,
    Histogram,
    Message,
    Route,
    VertexProgram,
)
from kq.grammar.sql import Sql, quote_name, select_list
from kq.planner.plan.programs import DONE, Phase, Program
from kq.planner.specs.algorithm import Direction

_CHANGED = "kq_changed"
_DEGREE_ENDS = {"in_degree": "target", "out_degree": "source"}


def arcs_query(program: Program, edges: str, direction: Direction) -> str:
    """The `source`, `target` and attributes of each message's way. Going both ways, a self-loop is one."""
    carried = "".join(f", {quote_name(column)} AS {name}" for name, column in program.edges.items())
    along = f"SELECT e.source, e.target{carried} FROM {edges} AS e"
    against = f"SELECT e.target AS source, e.source AS target{carried} FROM {edges} AS e"
    if direction is Direction.BOTH:
        return f"{along} UNION ALL {against} WHERE e.source <> e.target"
    return along if direction is Direction.OUT else against


class JoinedMachine:
    """`vertices` has `id` and the attributes. `execute` runs STEP, if `Execution` is not to."""

    state: Kept

    def __init__(
        self,
        on: Relational,
        program: Program,
        vertices: str,
        route: Route,
        execute: Executing | None = None,
    ) -> None:
        self._on, self._program, self._vertices, self._route = on, program, vertices, route
        self._execute = execute

    def start(self) -> None:
        on, program = self._on, self._program
        self.state = given = on.keep(self._given(), by="id")
        if program.start.messages:
            self._gathering(program.start, self._totals(program.start, late=False), Execution).advance(1)
        totals, hidden = self._totals(program.start), set(map(str.lower, program.state))
        kept = [name for name in ("id", *program.attributes, *program.degrees) if name.lower() not in hidden]
        columns = {name: quote_name(name) for name in kept} | self._values(program.start, totals)
        columns |= {name: f"CAST(NULL AS {program.step.types[old]})" for name, old in program.olds.items()}
        self.state = on.keep(f"SELECT {select_list(columns)}, true AS {_CHANGED} FROM {given}")
        on.release(given)
        self._stages = self._step_stages()
        if program.until:
            totals = self._totals(program.until)
            self._until = f"SELECT {self._sql(program.until, program.until.values[DONE], totals)} AS {DONE}"

    def step(self, most: int) -> tuple[int, bool]:
        for stage in self._stages:
            count = stage.advance(most if len(self._stages) == 1 else 1)
        return count, bool(self.state.count)

    def is_done(self) -> bool:
        return bool(self._on.first(self._until)[0])

    @property
    def answer(self) -> str:
        return f"SELECT id, {', '.join(map(quote_name, self._program.state))} FROM {self.state}"

    def _given(self) -> str:
        program = self._program
        columns = ["v.id", *(f"v.{quote_name(name)}" for name in program.attributes)]
        rows = f"{self._vertices} AS v"
        for name in program.degrees:
            end = _DEGREE_ENDS[name]
            counts = f"SELECT {end}, count(*) AS arcs FROM {self._route.relation} GROUP BY {end}"
            rows += f" LEFT JOIN ({counts}) AS kq_{name} ON v.id = kq_{name}.{end}"
            columns.append(f"coalesce(kq_{name}.arcs, 0) AS {name}")
        return f"SELECT {', '.join(columns)} FROM {rows}"

    def _step_stages(self) -> list[Execution]:
        """One superstep, unless totals must be kept in the state first, or read what has arrived."""
        program, phase, execute = self._program, self._program.step, self._execute or Execution
        # Every stage must find the columns that any of them fills.
        added = [*(phase.totals if self._execute else ()), *(phase.messages if phase.late_totals else ())]
        if added:
            nulls = select_list({name: f"CAST(NULL AS {phase.types[name]})" for name in added})
            self._on.update(self.state, f"SELECT *, {nulls} FROM {self.state}")
        stages, totals = [], self._totals(phase, late=False)
        if self._execute and totals:  # It may run no subquery.
            stages.append(Execution(self._on, VertexProgram({}, totals), self.state))
            totals = {name: name for name in totals}
        if phase.late_totals:
            stages.append(self._gathering(phase, totals, execute))
            totals = self._totals(phase)
        messages = {} if phase.late_totals else self._messages(phase, totals)
        update = VertexProgram(
            messages,
            self._values(phase, totals) | {name: quote_name(old) for name, old in program.olds.items()},
            senders=_CHANGED if program.is_monotone else "true",
            sends=self._sends(phase),
            changed=(_CHANGED, tuple(phase.values)),
        )
        return [*stages, (execute if messages else Execution)(self._on, update, self.state, self._route)]

    def _gathering(self, phase: Phase, totals: Mapping[str, str], execute: Executing) -> Execution:
        """A superstep that only keeps the messages in the state."""
        messages = {f"{name}_arrived": each for name, each in self._messages(phase, totals).items()}
        update = dict(zip(phase.messages, messages, strict=True))
        program = VertexProgram(messages, update, senders="true", sends=self._sends(phase))
        return execute(self._on, program, self.state, self._route)

    def _messages(self, phase: Phase, totals: Mapping[str, str]) -> dict[str, Message]:
        messages: dict[str, Message] = {}
        for name, each in phase.messages.items():
            reads_totals = not Sql(each.sql, phase.span).names().isdisjoint(totals)
            if each.mode_of and len(phase.messages) == 1 and not reads_totals:
                messages[name] = Histogram("mode", self._sql(phase, each.mode_of, {}))
            else:
                reads_receiver = each.reads_receiver or (reads_totals and self._execute is not None)
                messages[name] = Aggregate(self._sql(phase, each.sql, totals), reads_receiver)
        return messages

    def _sends(self, phase: Phase) -> dict[str, str]:
        read = Sql(" ".join(each.sql for each in phase.messages.values()), phase.span).names()
        return {name: quote_name(column) for name, column in self._program.senders.items() if name in read}

    def _totals(self, phase: Phase, late: bool = True) -> dict[str, str]:
        """A subquery for each."""
        totals: dict[str, str] = {}
        for name, sql in (phase.all_totals if late else phase.totals).items():
            totals[name] = f"(SELECT {self._sql(phase, sql, totals)} FROM {self.state})"
        return totals

    def _values(self, phase: Phase, totals: Mapping[str, str]) -> dict[str, str]:
        return {
            name: f"CAST(({self._sql(phase, value, totals)}) AS {self._program.state[name]})"
            for name, value in phase.values.items()
        }

    def _sql(self, phase: Phase, text: str, totals: Mapping[str, str]) -> str:
        sql = Sql(self._on.embed(Sql(text, phase.span)), phase.span)
        named = (token for token in sql.tokens() if token.name in totals)
        return sql.patched((token.start, token.end, totals[token.name]) for token in named).text
