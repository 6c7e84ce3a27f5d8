"""Refuses what Cypher's users write by habit, and what SQL would accept with another meaning."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from kq.errors import Error
from kq.grammar.brackets import arguments
from kq.grammar.lexer import Token
from kq.grammar.names import fold_case
from kq.grammar.patterns.shapes import Window, calls
from kq.grammar.source import Span
from kq.grammar.sql import Sql
from kq.planner.plan.patterns.logical import Item, Projection, ResolvedMatch

# After these words a square bracket starts a list.
_BEFORE_A_LIST = frozenset(
    "all and any array between by case distinct else from having if in not on or select some then when where".split()  # noqa: SIM905
)
_SUBSTRINGS = ("substring", "substr", "substring_grapheme")
_INDEXING = ("list_extract", "list_element", "array_extract", "list_slice", "array_slice")


def refuse_counting_from_zero(sql: Sql, is_keyed: Callable[[Sequence[Token]], bool]) -> None:
    """`is_keyed` tells whether some tokens end in a map or in JSON, where 0 is a key like any other."""
    found = sql.tokens()
    for index, token in enumerate(found):
        if token.text == "[" and _is_subscript(found, index):
            if _starts_at_zero(arguments(found, index)[0], ":") and not is_keyed(found[:index]):
                raise _from_zero(sql.span, "An index")
        elif token.text == "(" and index and found[index - 1].name in (*_SUBSTRINGS, *_INDEXING):
            is_method = index > 1 and found[index - 2].text == "."
            given = arguments(found, index)
            after_from = (given[0][at + 1 :] for at, each in enumerate(given[0]) if each.name == "from")
            start = next(iter(given[not is_method :]), None) or next(after_from, ())
            if _starts_at_zero(start, "for"):
                raise _from_zero(sql.span, found[index - 1].text)


def last_of_a_list(span: Span) -> Error:
    return span.error(
        "In MATCH, last is SQL's aggregate, which gives the last row's value, and not the end of a list as in CYPHER",
        "Write list[-1] for a list's last element, or last(x ORDER BY …) for the last row's value.",
    )


def arguments_of_last(query: ResolvedMatch) -> Iterator[tuple[ResolvedMatch, Span]]:
    """For each call of `last` that has no ORDER BY, a query whose last column is its argument."""
    for position, clause in enumerate(query.clauses):
        if not isinstance(clause, Projection):
            continue
        for at, expression in enumerate(clause.expressions):
            for call in expression.calls:
                if isinstance(call, Window) or call.name != "last" or call.is_ordered or call.is_distinct:
                    continue
                sql, earlier = replace(expression.sql, text=", ".join(call.arguments)), clause.items[:at]
                totals = {fold_case(item.name) for item in earlier if item.is_aggregate}
                is_aggregate = any(calls(sql)) or bool(sql.names() & totals - expression.columns)
                value = Item("kq_argument", replace(expression, sql=sql), is_aggregate=is_aggregate)
                clauses = (*query.clauses[:position], Projection(clause.span, (*earlier, value)))
                yield replace(query, clauses=clauses), sql.span


def _is_subscript(found: Sequence[Token], opener: int) -> bool:
    if not opener:
        return False
    before = found[opener - 1]
    if before.kind == "WORD":
        return before.name not in _BEFORE_A_LIST or (opener > 1 and found[opener - 2].text == ".")
    return before.kind in ("QUOTED", "STRING") or before.text in (")", "]")


def _starts_at_zero(found: Sequence[Token], separator: str) -> bool:
    words = [token.text.lower() for token in found if token.text not in ("(", ")")]
    return (
        bool(words)
        and not words[0].strip("0")
        and words[1:2] in ([], [separator])
        and words[1:3] != [":"] * 2
    )


def _from_zero(span: Span, what: str) -> Error:
    return span.error(
        f"{what} counts from 1 in MATCH, as in SQL, and not from 0 as in CYPHER",
        "Add 1 to every start: Cypher's x[0] and x[1] are x[1] and x[2], x[0..2] is x[1:2], "
        "and substring(s, 0, 3) is substring(s, 1, 3). x[-1] is the last in both.",
    )
