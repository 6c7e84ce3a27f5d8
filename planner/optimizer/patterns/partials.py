"""Plans each aggregate of a pattern's matches by itself, where the groups are those of one vertex, or there is one.

A sum is a count in which the elements have weights, `max` needs only the first match in an order, and a count of
distinct values needs each value once. The projection then only adds up what those give.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias

from kq.grammar.patterns.shapes import Aggregate
from kq.grammar.sql import Sql
from kq.planner.optimizer.patterns.demands import Demand
from kq.planner.optimizer.patterns.projections import arguments_of, reads_alias, with_calls
from kq.planner.plan.patterns.formulas import formula_of, operands, variables_of
from kq.planner.plan.patterns.logical import (
    WEIGHT,
    Expression,
    Multiplicity,
    Pattern,
    Projection,
    needs_of,
    variable_of,
)
from kq.planner.plan.patterns.physical import TOTAL, Block, Partial, Partials, Step, Top, TopKey, Total
from kq.planner.plan.patterns.sizes import Values

Plan: TypeAlias = Callable[[Pattern, Demand], Sequence[Step]]

# In nanoseconds.
_COST_PER_SQL_ROW, _COST_PER_PART = 60, 1_000_000
_NAMES = ("count", "sum", "avg", "min", "max")


def cost_of(steps: Sequence[Step]) -> float:
    """With that of the SQL which reads their rows."""
    blocks = [step for step in steps if isinstance(step, Block)]
    return _COST_PER_PART + sum(block.cost + block.rows * _COST_PER_SQL_ROW for block in blocks)


def plan_partials(
    pattern: Pattern, projection: Projection, columns: frozenset[str], plan: Plan, values: Values
) -> tuple[Partials, Projection] | None:
    """The step, and the projection that follows it in place of the one given, which reads `columns`."""
    calls = {call.text: (call, argument) for call, argument in arguments_of(projection)}
    outside = with_calls(projection, lambda *_: "NULL").expressions
    by = frozenset[str]().union(*(each.variables for each in outside))
    if not calls or len(by) > 1 or not by <= pattern.vertices.keys():
        return None
    if any(
        each.subpatterns or not each.is_cheap or "collate" in each.sql.names()
        for each in projection.expressions
    ):
        return None
    planner = _Planner(
        pattern, projection, frozenset(c for c in columns if variable_of(c) in by), plan, values
    )
    texts = {}
    for text, (call, argument) in calls.items():
        whole = Expression(Sql(text, projection.span), columns).part(text)
        takes_weights = needs_of(call, projection.summands) is not Multiplicity.EVERY
        is_constant = argument is not None and not argument.columns and call.name != "count"
        if call.name not in _NAMES or argument is None or is_constant or not takes_weights:
            return None
        if reads_alias(whole, projection):
            return None
        texts[text] = planner.add(call, argument, whole.part(call.condition) if call.condition else None)
    parts = planner.parts()
    added = frozenset(name for part in parts for name in part.values)
    return Partials(tuple(sorted(planner.keys)), parts), with_calls(
        projection, lambda call, _: texts[call.text], added
    )


class _Planner:
    def __init__(
        self, pattern: Pattern, projection: Projection, keys: frozenset[str], plan: Plan, values: Values
    ) -> None:
        self.keys = keys
        self._pattern, self._projection, self._plan, self._values = pattern, projection, plan, values
        self._elements = pattern.elements
        self._by = frozenset(map(variable_of, keys))
        self._parts: list[Partial] = []
        self._totals: dict[tuple[str, str], Partial | None] = {}
        # For the calls that read only the keys. A part that counts every match can serve as it.
        self._base = Partial([], (), {})
        self._counts_all: Partial | None = None
        self._has_every_group = False
        self._columns = 0

    def parts(self) -> tuple[Partial, ...]:
        is_grouped = not all(item.is_aggregate for item in self._projection.items)
        if self._counts_all:
            self._counts_all.calls.extend(self._base.calls)
            self._counts_all.values.update(self._base.values)
        elif self._base.values or (is_grouped and not self._has_every_group):
            steps = self._plan(self._pattern, Demand(self.keys, Multiplicity.WEIGHTED))
            return *self._parts, self._base._replace(steps=tuple(steps))
        return tuple(self._parts)

    def add(self, call: Aggregate, argument: Expression, condition: Expression | None) -> str:
        """Returns the SQL that takes the call's place."""
        read = argument.columns | (condition.columns if condition else frozenset())
        given, kept = f"({argument.sql.text})", condition.sql.text if condition else "TRUE"
        is_weighted = needs_of(call, self._projection.summands) is Multiplicity.WEIGHTED
        total = self._total(call, argument, condition) if is_weighted and not read <= self.keys else None
        part = total or (self._base if read <= self.keys else self._listed(call, argument, read, is_weighted))
        part.calls.append(call.text)
        is_counted = total is not None or _counts_distinct(part)
        if not (is_weighted or is_counted):
            column = self._column(part, f"CASE WHEN {kept} THEN {given} END" if condition else given)
            return f"{call.name}({'DISTINCT ' * call.is_distinct}{column})"
        is_present = kept if given == "(*)" else f"{kept} AND {given} IS NOT NULL"
        number = WEIGHT if is_counted else f"CASE WHEN {is_present} THEN {WEIGHT} END"
        if call.name == "count":
            return f"CAST(coalesce(sum({self._column(part, number)}), 0) AS BIGINT)"
        kind = self._projection.summands[call.text]
        added = (
            f"CAST({TOTAL} AS {kind})"
            if total
            else f"CASE WHEN {kept} THEN CAST({given} AS {kind}) * {WEIGHT} END"
        )
        added = f"sum({self._column(part, added)})"
        return (
            added if call.name == "sum" else f"(CAST({added} AS DOUBLE) / sum({self._column(part, number)}))"
        )

    def _column(self, part: Partial, text: str) -> str:
        self._columns += 1
        part.values[name := f"kq_partial_{self._columns}"] = Expression(
            Sql(text, self._projection.span), frozenset()
        )
        return name

    def _listed(
        self, call: Aggregate, argument: Expression, read: frozenset[str], is_weighted: bool
    ) -> Partial:
        demand = Demand(self.keys | read, Multiplicity.WEIGHTED if is_weighted else Multiplicity.ANY)
        formula = None if call.condition else formula_of(argument)
        if call.name in ("min", "max") and formula is not None:
            demand = demand._replace(
                top=Top(self._by, (TopKey(formula, call.name == "max", False),), 1, False)
            )
        is_by_vertex = any(item.column in self._by for item in self._projection.items)
        if call.name == "count" and call.is_distinct and formula is argument and is_by_vertex:
            demand = demand._replace(distinct=argument)
        self._parts.append(Partial([], tuple(self._plan(self._pattern, demand)), {}))
        self._has_every_group = True
        return self._parts[-1]

    def _total(self, call: Aggregate, argument: Expression, condition: Expression | None) -> Partial | None:
        """The part that counts the matches where the argument is not NULL, and adds it up, if none must be listed."""
        key = "".join(argument.sql.text.split()) if argument.column else argument.sql.text, call.condition
        if call.name != "count" and key in self._totals:
            return self._totals[key]
        formula, elements = formula_of(argument), self._elements
        if formula is None or not variables_of(formula) <= elements.keys():
            return None
        if condition and not (
            condition.only_variable in elements and self._values.can_order(condition, elements)
        ):
            return None
        read = operands(formula)
        if call.name == "count":
            is_known = formula is argument and bool(read) and self._values.can_order(formula, elements)
            passes = 0 if is_known or argument.sql.text == "*" else None
        else:
            passes = self._values.passes(formula, elements)
        if passes is None:
            return None
        present = tuple(each.part(f"({each.sql.text}) IS NOT NULL") for each in read)
        pattern = replace(
            self._pattern, conditions=(*self._pattern.conditions, *present, *filter(None, [condition]))
        )
        total = (
            None
            if call.name == "count"
            else Total(formula, present, self._projection.summands[call.text], passes)
        )
        steps = self._plan(pattern, Demand(self.keys, Multiplicity.WEIGHTED, total=total))
        part = None
        if not steps[1:] and isinstance(steps[0], Block) and steps[0].count:
            self._parts.append(part := Partial([], tuple(steps), {}))
            if not condition and all(self._values.is_never_null(each, elements) for each in read):
                self._counts_all = part
        if total:
            self._totals[key] = part
        return part


def _counts_distinct(part: Partial) -> bool:
    return any(isinstance(step, Block) and step.reduction.distinct is not None for step in part.steps)
