"""Finds what the aggregates of WITH and RETURN need of the matches, from what their arguments are known to be."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest

from kq.grammar.names import fold_case
from kq.grammar.patterns.shapes import Aggregate, Window
from kq.planner.plan.patterns.logical import Clause, Expression, Pattern, Projection
from kq.planner.plan.patterns.sizes import Elements, Values


def scopes(clauses: Sequence[Clause]) -> Iterator[Elements]:
    """The elements that each clause's expressions may read."""
    elements: dict[str, bool] = {}
    for clause in clauses:
        if isinstance(clause, Pattern):
            elements = elements | clause.elements
        yield elements
        if isinstance(clause, Projection):
            copies = (item for item in clause.items if item.copies in elements)
            elements = {fold_case(item.name): elements[item.copies] for item in copies}


def with_weights(clauses: Sequence[Clause], values: Values) -> list[Clause]:
    """Let sums take weighted rows, and count(v) be count(*) where v cannot be NULL."""
    changed = list(clauses)
    for at, (clause, elements) in enumerate(zip(clauses, scopes(clauses), strict=True)):
        if isinstance(clause, Projection) and at and clause.calls:
            before = clauses[at - 1]
            if isinstance(before, Pattern) and not before.optional:
                clause = _counting_rows(clause, before.elements)
            sums = (
                (call.text, values.sum_type(argument, elements))
                for call, argument in arguments_of(clause)
                if call.name in ("sum", "avg") and argument and not reads_alias(argument, clause)
            )
            changed[at] = replace(clause, summands={call: kind for call, kind in sums if kind})
    return changed


def arguments_of(projection: Projection) -> Iterator[tuple[Aggregate, Expression | None]]:
    """Each aggregate, with its argument if it has one and no ORDER BY."""
    for expression in projection.expressions:
        for call in expression.calls:
            if isinstance(call, Aggregate):
                is_plain = len(call.arguments) == 1 and not (call.is_ordered or expression.subpatterns)
                yield call, expression.part(call.arguments[0]) if is_plain else None


def reads_alias(expression: Expression, projection: Projection) -> bool:
    """Whether it may read an item of its own clause by name."""
    aliases = {item.name.lower() for item in projection.items} - {each.lower() for each in expression.columns}
    found = expression.sql.tokens()
    return any(
        token.name in aliases and not (after and after.text == "(")
        for token, after in zip_longest(found, found[1:])
    )


def with_calls(
    projection: Projection,
    rewrite: Callable[[Aggregate, Expression], str],
    added: frozenset[str] = frozenset(),
) -> Projection:
    """With other text for each aggregate, which may read the columns `added`."""

    def rewritten(expression: Expression) -> Expression:
        text = "".join(
            part if isinstance(part, str) else rewrite(part, expression)
            for part in expression.parts
            if not isinstance(part, Window)
        )
        if expression.subpatterns or text == expression.sql.text:
            return expression
        return replace(expression, columns=expression.columns | added).part(text)

    return replace(
        projection,
        items=tuple(item._replace(expression=rewritten(item.expression)) for item in projection.items),
        order=tuple(key._replace(expression=rewritten(key.expression)) for key in projection.order),
    )


def _counting_rows(projection: Projection, present: Elements) -> Projection:
    def rewrite(call: Aggregate, within: Expression) -> str:
        is_plain = (
            call.name == "count" and len(call.arguments) == 1 and not (call.is_distinct or call.condition)
        )
        return "count(*)" if is_plain and within.part(call.arguments[0]).column in present else call.text

    return with_calls(projection, rewrite)
