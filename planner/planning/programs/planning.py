"""Lowers a vertex program, and finds the types of its state."""

import re
from collections.abc import Mapping
from dataclasses import replace

from kq.errors import Error, suggest
from kq.grammar.functions import is_volatile
from kq.grammar.source import Span
from kq.grammar.sql import Sql, no_rows, quote_name
from kq.planner.binding.id_literals import type_condition
from kq.planner.plan.operators import Named
from kq.planner.plan.programs import DEGREES, DONE, Message, Phase, Program, as_written
from kq.planner.plan.statistics import has_id_name, is_integer_type, is_numeric_type
from kq.planner.planning.programs.lowering import Call, Lowering, Over, Qualified
from kq.planner.planning.programs.shapes import factors_of, is_monotone, names_in, sides_of
from kq.planner.planning.scope import Scope
from kq.planner.specs.programs import PROGRAM, IterateOptions

_FRACTION = re.compile(r"(?<![\"'\w])(DECIMAL\([\d, ]+\)|FLOAT\b)")
_SMALL = re.compile(r"(?<![\"'\w])(U?(TINYINT|SMALLINT|INTEGER))\b")
_UNTYPED = '"NULL"'
_EXACT_AGGREGATES = ("min", "max", "count", "mode", "arg_min", "arg_max", "min_by", "max_by")


def with_program(options: IterateOptions, subject: Named, scope: Scope) -> IterateOptions:
    """UNTIL leaves the options, where it would be taken for an expression over the edge rows."""
    given = {name: value for name, value in options.given.items() if name != IterateOptions.until.name}
    return IterateOptions(given | {PROGRAM: _Planner(options, subject, scope).program()}, options.spans)


class _Part:
    """START, STEP or UNTIL, lowered."""

    def __init__(self, span: Span, lowering: Lowering, values: Mapping[str, Sql]) -> None:
        self.span, self.written = span, list(values.values())
        self.values = {name: lowering.lowered(value) for name, value in values.items()}
        self.calls = {name: call for call, name in lowering.calls.items()}


class _Planner:
    def __init__(self, options: IterateOptions, subject: Named, scope: Scope) -> None:
        self._options, self._subject, self._scope = options, subject, scope
        self._qualified = Qualified()
        until = [options.until] if options.until else []
        self._written = (*(each.value for each in (*options.step, *options.start)), *until)
        self._named = frozenset().union(*(sql.names() for sql in self._written))
        self._given = _overlaid(dict.fromkeys(DEGREES, "BIGINT"), subject.graph.vertex_columns)

    def program(self) -> Program:
        options, graph = self._options, self._subject.graph
        start = self._part("START", self._given, {each.name: each.value for each in options.start})
        first = self._value_types(start, self._given, start.values)
        state = {name: self._widened(kind) for name, kind in first.items()}
        step = self._part("STEP", _overlaid(self._given, state), self._assigned())
        state = self._fitted(step, state)
        columns = _overlaid(self._given, state)
        until = options.until and self._part("UNTIL", columns, {DONE: options.until})
        if until:
            self._check_until(until, columns)
        volatile = any(map(is_volatile, (*step.written, *(until.written if until else ()))))
        stepping = self._phase(step, columns)
        changing = {*map(str.lower, step.values), *stepping.all_totals}
        read = {name: kind for name, kind in self._given.items() if name.lower() in self._named}
        return Program(
            self._subject.name.key,
            state,
            {name: kind for name, kind in read.items() if name in graph.vertex_columns and name != "id"},
            tuple(name for name in read if name not in graph.vertex_columns),
            self._qualified.columns["sender"],
            self._qualified.columns["edge"],
            self._qualified.columns["old"],
            self._phase(start, self._given),
            stepping,
            self._phase(until, columns) if until else None,
            self._written,
            self._qualified.spellings,
            is_monotone=not (volatile or stepping.all_totals)
            and is_monotone(step.values, step.calls, changing),
            is_volatile=volatile,
            is_inexact=any(
                stepping.types[name] == "DOUBLE" and call.function not in _EXACT_AGGREGATES
                for name, call in step.calls.items()
            ),
        )

    def _assigned(self) -> dict[str, Sql]:
        names = {each.name.lower(): each.name for each in self._options.start}
        for each in self._options.step:
            if each.name.lower() not in names:
                hint = suggest(each.name, names.values(), f"Add it: START …, {each.span.text} = expression.")
                raise each.span.error(f"STEP assigns {each.name}, which START does not give", hint)
        return {names[each.name.lower()]: each.value for each in self._options.step}

    def _part(self, name: str, columns: Mapping[str, str], values: Mapping[str, Sql]) -> _Part:
        owners = {"sender": columns, "edge": self._subject.graph.edge_columns, "old": columns}
        part = _Part(self._options.spans[name], Lowering(name, owners, self._qualified), values)
        visible = self._visible(columns)
        own = {name: name for name in columns}
        for names in self._qualified.columns.values():
            own |= names
        ids = [name for name in visible if has_id_name(own[name])]

        def typed(text: str) -> str:
            sql, graph = Sql(text, part.span), self._subject.graph
            return text and type_condition(sql, visible, graph, self._scope.schemas, ids).text

        if not self._named.isdisjoint(own[name].lower() for name in ids):
            part.values = {name: typed(value) for name, value in part.values.items()}
            part.calls = {
                name: replace(call, arguments=typed(call.arguments), condition=typed(call.condition))
                for name, call in part.calls.items()
            }
        return part

    def _visible(self, columns: Mapping[str, str]) -> dict[str, str]:
        """A vertex's columns, and what stands for the qualified ones."""
        visible = dict(columns)
        for owner, names in self._qualified.columns.items():
            known = self._subject.graph.edge_columns if owner == "edge" else columns
            visible |= {name: known[column] for name, column in names.items() if column in known}
        return visible

    def _fitted(self, step: _Part, state: Mapping[str, str]) -> dict[str, str]:
        """The state's types, widened until they hold what STEP gives. One state may widen the next."""
        both = {
            name: f"CASE WHEN false THEN {quote_name(name)} ELSE ({value}) END"
            for name, value in step.values.items()
        }
        for _ in range(3 * len(state) + 2):
            columns = _overlaid(self._given, state)
            try:
                found = self._value_types(step, columns, both)
            except Error as error:
                raise self._misfit(step, columns, both) or error from None
            wider = {name: self._widened(found.get(name, kind)) for name, kind in state.items()}
            if wider == state:
                return {name: kind.replace(_UNTYPED, "BIGINT") for name, kind in state.items()}
            state = wider
        raise step.span.error("The type of the state grows with every round", "CAST each value to one type.")

    def _misfit(self, step: _Part, columns: Mapping[str, str], both: Mapping[str, str]) -> Error | None:
        """The first value that no type can hold together with its state's."""
        kinds = self._value_types(step, columns, step.values)
        for (name, kind), written in zip(kinds.items(), step.written, strict=True):
            try:
                self._types(step, columns, {name: both[name]})
            except Error:
                return written.span.error(
                    f"STEP makes {name} {kind}, and it was {columns[name]}",
                    "CAST one of them to the other's type.",
                )
        return None

    def _widened(self, kind: str) -> str:
        """A sum of integers has 128 bits, which the state keeps only if the program asks for them."""
        kind = _SMALL.sub("BIGINT", _FRACTION.sub("DOUBLE", kind))
        inputs = (*self._given.items(), *self._subject.graph.edge_columns.items())
        is_huge = not self._named.isdisjoint(["hugeint", "int128"]) or any(
            name.lower() in self._named and own in ("HUGEINT", "UBIGINT") for name, own in inputs
        )
        return kind if is_huge else re.sub(r"\bHUGEINT\b", "BIGINT", kind)

    def _check_until(self, until: _Part, columns: Mapping[str, str]) -> None:
        kind = self._value_types(until, columns, until.values)[DONE]
        try:
            self._types(until, columns, until.values, beside=", ".join(until.calls) or "1")
        except Error:
            raise until.span.error(
                "UNTIL is one condition for the whole graph, so the state must stand in aggregates",
                "Write UNTIL max(abs(x - old.x)) < 1e-9, UNTIL bool_and(x > 0), or the like.",
            ) from None
        if kind != "BOOLEAN":
            raise until.span.error(
                f"UNTIL needs a condition, and this is {kind}", "ROUNDS n gives a number of rounds."
            )

    def _value_types(
        self, part: _Part, columns: Mapping[str, str], values: Mapping[str, str]
    ) -> dict[str, str]:
        try:
            return self._types(part, columns, values)
        except Error as error:
            name = error.message.removeprefix("There is no column called ")
            if name == error.message:
                message, hint = (as_written(text, self._qualified.spellings) for text in (name, error.hint))
                if part.written[1:]:  # DuckDB does not say which of several values is at fault.
                    raise part.span.error(message, hint) from None
                raise Error(message, error.place, hint, error.excerpt) from None
            hint = suggest(name, columns, f"A vertex has {', '.join(columns)}. Text goes in 'single quotes'.")
            if name.lower() in map(str.lower, self._subject.graph.edge_columns):
                hint = f"For the edge row's, write edge.{name} in an aggregate."
            elif name.lower() in (each.name.lower() for each in self._options.start):
                hint = "START reads the attributes, and there is no state before it."
            raise Error(error.message, error.place, hint, error.excerpt) from None

    def _types(
        self, part: _Part, columns: Mapping[str, str], values: Mapping[str, str], beside: str = "*"
    ) -> dict[str, str]:
        """The types of expressions over a part's aggregates, and whatever is `beside` them."""
        tables = [f"kq_stage_0 AS ({no_rows(self._visible(columns))})"]
        for at, (name, call) in enumerate(part.calls.items()):
            rows = f"kq_stage_{at}"
            tables.append(
                f"kq_stage_{at + 1} AS (SELECT *, (SELECT {call.sql} FROM {rows}) AS {name} FROM {rows})"
            )
        listed = ", ".join(f"({value}) AS kq_value_{at}" for at, value in enumerate(values.values()))
        query = (
            f"WITH {', '.join(tables)} SELECT {listed} FROM (SELECT {beside} FROM kq_stage_{len(part.calls)})"
        )
        found = self._scope.types.of_sql(Sql(query, part.span), self._scope.schemas, part.written)
        return dict(zip(values, found.values(), strict=True))

    def _phase(self, part: _Part, columns: Mapping[str, str]) -> Phase:
        types = self._visible(columns)
        if part.calls:
            types |= self._types(part, columns, {name: name for name in part.calls})
        totals: dict[str, str] = {}
        messages: dict[str, Message] = {}
        late: dict[str, str] = {}
        for name, call in part.calls.items():
            names = names_in(call.sql)
            if call.over is Over.VERTICES:
                (totals if names.isdisjoint([*messages, *late]) else late)[name] = call.sql
            elif names.isdisjoint(late):
                messages[name] = self._message(part, call, types[name], columns)
            else:
                raise call.span.error(
                    "This aggregate depends on another over the edge rows",
                    "Keep the inner one in a state of its own.",
                )
        return Phase(part.span, totals, messages, late, part.values, types)

    def _message(self, part: _Part, call: Call, kind: str, columns: Mapping[str, str]) -> Message:
        message = Message(
            call.sql,
            call.span,
            not names_in(call.arguments + " " + call.condition).isdisjoint(map(str.lower, columns)),
        )
        if message.reads_receiver or is_volatile(Sql(call.sql, call.span)):
            return message
        if call.function == "mode" and call.order == call.arguments and not call.condition:
            return replace(message, mode_of=call.arguments if sides_of(call.arguments) == {"sender"} else "")
        factors = factors_of(call, kind == "DOUBLE") if kind == "DOUBLE" or is_integer_type(kind) else None
        if factors and factors.edge:
            kinds = self._types(part, columns, {"sender": factors.sender, "edge": factors.edge})
            factors = factors if all(map(is_numeric_type, kinds.values())) else None
        return replace(message, factors=factors)


def _overlaid(columns: Mapping[str, str], over: Mapping[str, str]) -> dict[str, str]:
    hidden = set(map(str.lower, over))
    return {name: kind for name, kind in columns.items() if name.lower() not in hidden} | dict(over)
