"""Parses an expression of a MATCH as far as its plan depends on it: aggregates, windows and comparisons.

All else stays as it was written. sqlglot is slow to import, and SQL made from its tree may mean something else.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from kq.grammar.brackets import arguments, closer, level
from kq.grammar.functions import Trait, has_trait
from kq.grammar.lexer import Token
from kq.grammar.sql import Sql

_QUERY_STARTS = ("select", "from", "with")
_OPERATOR = re.compile(r"(?<![<>=!~@&|^-])[<>=!~@&|^-]+")
# These bind more loosely than a comparison, or may hide one.
_LOOSE_WORDS = "and between or not is isnull notnull case in like ilike any all collate".split()  # noqa: SIM905
# These may reach past an AND.
_WIDER_WORDS = {"or", "case", "lambda", "select", "from"}
# In an item, each of these makes any number of rows of one.
UNNESTING = {"unnest", "unlist", "generate_subscripts", "regexp_split_to_table"}


class Aggregate(NamedTuple):
    name: str
    text: str  # All of the call, with its FILTER.
    arguments: tuple[str, ...]  # Without DISTINCT.
    is_distinct: bool
    is_ordered: bool
    condition: str  # That of its FILTER, in brackets.

    @property
    def follows_order(self) -> bool:
        return not self.is_ordered and has_trait(self.name, Trait.IN_ROW_ORDER)


class Window(NamedTuple):
    """A window function. Its call is in the parts before it, and it stands where an ORDER BY would."""

    name: str
    is_ordered: bool  # It has an ORDER BY, or its window is given by name.
    has_frame: bool  # It says ROWS.
    text: str = ""

    @property
    def follows_order(self) -> bool:
        return not self.is_ordered and (self.has_frame or has_trait(self.name, Trait.IN_ROW_ORDER))


def calls(sql: Sql) -> Iterator[tuple[int, Aggregate | Window]]:
    """The aggregates and windows outside subqueries, each with its place. An aggregate hides those within it."""
    found = sql.tokens()
    words = [*(token.text.lower() for token in found), "", ""]
    index = 0
    while index < len(found):
        name = found[index].name
        if words[index] == "(" and words[index + 1] in _QUERY_STARTS:
            index = closer(found, index)
        elif name and words[index + 1] == "(" and words[index] not in ("filter", "over"):
            close = closer(found, index + 1)
            last = closer(found, close + 2) if words[close + 1 : close + 3] == ["filter", "("] else close
            is_window = words[last + 1] == "over"
            opener = last + 2 if is_window else index + 1
            inside = list(level(found, opener + 1)) if words[opener] == "(" else []
            is_ordered = not inside or words[close + 1] == "within"
            is_ordered |= any(words[at : at + 2] == ["order", "by"] for at in inside)
            if is_window:
                frame = [at for at in inside if words[at] == "rows" and words[at - 1] != "."]
                yield found[(frame or inside[-1:] or [close])[0]].start, Window(name, is_ordered, bool(frame))
            elif has_trait(name, Trait.AGGREGATE):
                is_distinct = words[index + 2] == "distinct"
                first, *others = arguments(found, opener)
                first = first[words[index + 2] in ("distinct", "all") :]
                given = tuple(_text(sql, each) for each in (first, *others) if each)
                kept = found[close + 3 + (words[close + 3] == "where") : last] if last > close else ()
                text, condition = _text(sql, found[index : last + 1]), f"({_text(sql, kept)})" if kept else ""
                yield found[index].start, Aggregate(name, text, given, is_distinct, is_ordered, condition)
                index = last
        index += 1


def parts(sql: Sql) -> Iterator[str | Aggregate | Window]:
    """Its calls, and the text between them."""
    done = 0
    for start, call in sorted(calls(sql), key=lambda placed: placed[0]):
        yield from (sql.text[done:start], call)
        done = start + len(call.text)
    yield sql.text[done:]


def comparisons(sql: Sql) -> list[tuple[str, str, str]]:
    """The left side, the operator and the right side of each comparison that all of it amounts to."""
    found = _unbracketed(sql.tokens())
    operators, operands, done = [], [], found[0].start
    for token in (found[at] for at in level(found, 0)):
        symbols = _OPERATOR.match(sql.text, token.start)
        operator = symbols[0] if symbols else token.text.lower()
        if operator not in ("-", "||") if symbols else operator in _LOOSE_WORDS:
            operators.append(operator)
            operands.append(sql.text[done : token.start].strip())
            done = token.start + len(operator)
    operands.append(sql.text[done : found[-1].end].strip())
    if operators == ["between", "and"]:
        return [(operands[0], ">=", operands[1]), (operands[0], "<=", operands[2])]
    return [(operands[0], operators[0], operands[1])] if len(operators) == 1 else []


def plain_conjuncts(sql: Sql) -> list[str]:
    """The conditions that AND joins, if no other word or bracket could hold an AND. Else there are none."""
    found = sql.tokens()
    words = [token.text.lower() for token in found]
    joints = [at for at in level(found, 0) if words[at] in ("and", "between") and words[at - 1] != "."]
    if (
        len(joints) < words.count("and") + words.count("between")
        or "->" in sql.text
        or _WIDER_WORDS & set(words)
    ):
        return []
    ranges = {after for at, after in pairwise(joints) if words[at] == "between"}
    cuts = [at for at in joints if words[at] == "and" and at not in ranges]
    parts = [found[before + 1 : end] for before, end in pairwise([-1, *cuts, len(found)])]
    return [_text(sql, each) for each in parts] if all(parts) else []


def lone_name(sql: Sql) -> tuple[str, bool]:
    """The name that is all of it but for brackets and a NOT, or else "", and whether it has the NOT."""
    found = _unbracketed(sql.tokens())
    is_negated = len(found) > 1 and found[0].text.lower() == "not"
    found = _unbracketed(found[is_negated:])
    return found[0].name if len(found) == 1 else "", is_negated


def unnested(sql: Sql) -> Iterator[str]:
    """The lists whose elements `unnest` makes into rows. With options it may be recursive, and does not count."""
    found = [] if sql.names() & {"select", "from"} else sql.tokens()
    for at, token in enumerate(found[:-1]):
        if token.name in ("unnest", "unlist") and found[at + 1].text == "(":
            first, *options = arguments(found, at + 1)
            if first and not options:
                yield _text(sql, first)


def _unbracketed(found: Sequence[Token]) -> Sequence[Token]:
    """The brackets of a subquery stay."""
    while found[2:] and found[0].text == "(" and closer(found, 0) == len(found) - 1:
        if found[1].text.lower() in _QUERY_STARTS:
            break
        found = found[1:-1]
    return found


def _text(sql: Sql, found: Sequence[Token]) -> str:
    return sql.text[found[0].start : found[-1].end]
