"""Finds the analyses and MATCH queries that stand in brackets inside SQL.

Brackets that are valid SQL stay SQL, so `SELECT (betweenness) FROM bc` reads a column. They hold a query of
kq's only where SQL would need a SELECT, or where their words could not be an expression.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from kq.grammar.brackets import bracket_pairs, level
from kq.grammar.lexer import Token
from kq.grammar.sql import Embedded, Sql
from kq.planner.plan.logical import Select, Subquery
from kq.planner.specs.families import ALGORITHM_NAMES

SQL_QUERY_STARTS = frozenset(
    ["SELECT", "WITH", "FROM", "VALUES", "TABLE", "PIVOT", "UNPIVOT", "DESCRIBE", "DESC", "SUMMARIZE", "SHOW"]
) | {"PIVOT_WIDER", "PIVOT_LONGER"}
# Those of the starts that can read a table, and that no column can be called.
SELECT_STARTS = SQL_QUERY_STARTS - {"VALUES", "DESC", "SHOW"}

_CLAUSES = frozenset(["SELECT", "WITH", "FROM", "WHERE", "GROUP", "HAVING", "WINDOW", "QUALIFY", "ORDER"])
_SET_OPERATORS = frozenset(["UNION", "INTERSECT", "EXCEPT"])
_AFTER_A_SELECT_LIST = _CLAUSES | _SET_OPERATORS | {"LIMIT"}
_OPERATORS = frozenset("+-*/%<>=|.")
# After these, a word such as FROM or GROUP starts no clause.
_INSIDE_AN_ITEM = ("DISTINCT", "WITHIN", "TIMESTAMP", "TIME", ".", "AS")
_BEFORE_A_LIST = frozenset(["IN", "ANY", "ALL", "SOME"])
# Any other word before a bracket may be a function's name.
_BEFORE_A_VALUE = _BEFORE_A_LIST | {
    *("SELECT", "WHERE", "HAVING", "QUALIFY", "ON", "BY", "AND", "OR", "NOT", "BETWEEN", "CASE", "WHEN"),
    *("THEN", "ELSE", "DISTINCT", "FROM", "LIKE", "ILIKE", "LIMIT", "OFFSET", "ARRAY"),
}
# The words that may follow a column's name in brackets.
_CONTINUES_AN_EXPRESSION = {
    *("AND", "OR", "NOT", "IS", "ISNULL", "NOTNULL", "IN", "BETWEEN", "LIKE", "ILIKE", "GLOB", "SIMILAR"),
    *("AT", "COLLATE", "AS", "ASC", "DESC", "NULLS"),
}


class Found(NamedTuple):
    """Where the brackets stand in the text."""

    start: int
    end: int
    width: int | None  # How many columns the SQL around them takes. None means all.


@dataclass
class _Open:
    """One pair of brackets, as far as it has been read."""

    opener: int
    clause: str = ""  # The last clause of a query that began here.
    commas: int = 0


def find_embedded(tokens: Sequence[Token], is_in_from: bool) -> Iterator[Found]:
    """The outermost ones. The tokens' brackets are balanced."""
    words = [token.text.upper() for token in tokens]
    closers = bracket_pairs(words)
    opened, closed = [_Open(-1, "FROM" if is_in_from else "")], _Open(-1)
    index = 0
    while index < len(words):
        word, around = words[index], opened[-1]
        if word == "(" and tokens[index + 1].kind == "WORD" and words[index + 1] not in SQL_QUERY_STARTS:
            is_table = _needs_a_table(words, index, around)
            if (is_table or _takes_a_value(tokens, index)) and _is_query(tokens, index, is_table):
                is_row = _before(words, index) == "IN" and _ends_a_row(tokens, index, closed)
                width = None if is_table else closed.commas + 1 if is_row else 1
                yield Found(tokens[index].start, tokens[closers[index]].end, width)
                index = closers[index] + 1
                continue
        if index in closers:
            # Brackets in FROM may hold a join, which continues that clause.
            opened.append(
                _Open(index, "FROM" if word == "(" and _needs_a_table(words, index, around) else "")
            )
        elif index == closers.get(around.opener):
            closed = opened.pop()
        elif word == ",":
            around.commas += 1
        elif words[index - 1 : index + 2] == ["(", "VALUES", "("] or _starts_a_clause(words, index, around):
            around.clause = word
        index += 1


def find_selects(tokens: Sequence[Token]) -> Iterator[tuple[int, int]]:
    """Where the brackets around each of SQL's own subqueries start and end in the text, outer ones first."""
    words = [token.text.upper() for token in tokens]
    for opener, closer in sorted(bracket_pairs(words).items()):
        if words[opener] == "(" and words[opener + 1] in SELECT_STARTS:
            yield tokens[opener].start, tokens[closer].end


def lift_selects(clause: Sql, binds: Callable[[Sql], bool]) -> Sql:
    """The clause with each SELECT that can stand alone made an embedded query."""
    patches, embedded, done = [], [], 0
    for start, end in find_selects(clause.tokens()):
        inner = Sql(clause.text[start + 1 : end - 1], clause.span)
        if start < done:
            continue
        if binds(inner):
            table = Subquery(clause.text[start:end], clause.span, Select(clause.span, inner))
            embedded.append(Embedded(f"kq_embedded_{start}", table))
            patches.append((start, done := end, f"(SELECT * FROM kq_embedded_{start})"))
        elif "with" in inner.names():
            # It reads the clause's own columns. What is inside it may not, unless WITH gave it names.
            done = end
    return replace(clause.patched(patches), embedded=tuple(embedded))


def unnamed_items(tokens: Sequence[Token]) -> Iterator[tuple[int, int]]:
    """Where those items of the outermost SELECT list start and end that plainly have no alias."""
    words = [token.text.upper() for token in tokens]
    for start, end in _select_items(words):
        head = words[start:end][:3]
        is_many = head[0] in ("*", "COLUMNS") or head[1:] == [".", "*"]
        has_alias = words[end - 2] == "AS" or (head[1:2] == [":"] and head[2:] != [":"])
        ends_with_operand = words[end - 1] in (")", "END") or words[end - 2] in _OPERATORS
        if ends_with_operand and not (is_many or has_alias):
            yield tokens[start].start, tokens[end - 1].end


def _select_items(words: Sequence[str]) -> Iterator[tuple[int, int]]:
    """The range of words of each item in the SELECT lists that no bracket encloses."""
    closers = bracket_pairs(words)
    start, index = None, 0
    while index < len(words):
        word, after = words[index], closers.get(index, index) + 1
        ends_list = word in _AFTER_A_SELECT_LIST and _before(words, index) not in _INSIDE_AN_ITEM
        if word == "SELECT" or (index == start and word in ("DISTINCT", "ALL", "ON")):
            start = after = closers.get(after, index) + 1 if word == "ON" else after
        elif start is not None and (word == "," or ends_list):
            yield from [(start, index)] if start < index else []
            start = None if ends_list else after
        index = after
    if start is not None and start < len(words):
        yield start, len(words)


def starts_an_analysis(words: Sequence[str]) -> bool:
    """Whether the first of these words in upper case, or the first two, are an algorithm's name."""
    return any(" ".join(words[:length]) in ALGORITHM_NAMES for length in (1, 2))


def _before(words: Sequence[str], index: int) -> str:
    return words[index - 1] if index > 0 else ""


def _starts_a_clause(words: Sequence[str], index: int, around: _Open) -> bool:
    if words[index] not in _CLAUSES or _before(words, index) in (".", "AS"):
        return False
    if index == around.opener + 1:
        return True
    if words[index] == "WITH":  # As in WITH ORDINALITY or WITH TIME ZONE.
        return False
    # Not the FROM of `extract(year FROM d)` or of IS DISTINCT FROM.
    return bool(around.clause) and not (words[index] == "FROM" and _before(words, index) == "DISTINCT")


def _needs_a_table(words: Sequence[str], index: int, around: _Open) -> bool:
    before, earlier = _before(words, index), _before(words, index - 1)
    if before in ("JOIN", "EXISTS", "LATERAL", "PIVOT", "UNPIVOT", "SUMMARIZE", "DESCRIBE"):
        return before in ("JOIN", "EXISTS", "LATERAL") or index == around.opener + 2
    if before in _SET_OPERATORS or (earlier in _SET_OPERATORS and before in ("ALL", "DISTINCT")):
        return True
    if around.clause == "WITH":
        return before in ("AS", "MATERIALIZED")
    return around.clause == "FROM" and (
        before in ("", ",", "(") or (before == "FROM" and earlier != "DISTINCT")
    )


def _takes_a_value(tokens: Sequence[Token], index: int) -> bool:
    before = tokens[index - 1] if index else None
    return before is None or before.kind == "SYMBOL" or before.text.upper() in _BEFORE_A_VALUE


def _ends_a_row(tokens: Sequence[Token], index: int, closed: _Open) -> bool:
    """Whether `(a, b)` stands before this `IN (` or `NOT IN (`."""
    last = index - 2 - (tokens[index - 2].text.upper() == "NOT")
    return tokens[last].text == ")" and _takes_a_value(tokens, closed.opener)


def _is_query(tokens: Sequence[Token], opener: int, is_table: bool) -> bool:
    *inside, _ = (tokens[at] for at in level(tokens, opener + 1))
    words = [token.text.upper() for token in inside]
    if words[0] in ("MATCH", "CYPHER") and "RETURN" in words:
        return True
    if (
        words[0] == "RUN"
        and words[2:] == ["("]
        and words[1] not in _CONTINUES_AN_EXPRESSION
        and inside[1].name
    ):
        return True
    if is_table:
        is_pivot = "(" in words and words[words.index("(") - 1] in ("PIVOT", "UNPIVOT")
        return "JOIN" not in words and not is_pivot
    starts = [0, *(index + 1 for index, word in enumerate(words) if word == ",")]
    if starts_an_analysis(words):
        return any(_is_more_than_a_column(inside, words, start) for start in starts)
    before = tokens[opener - 1].text.upper() if opener else ""
    # A misspelt name still gets its own error.
    return words[1:2] == ["OF"] or (before in _BEFORE_A_LIST and words[1:2] == ["TOP"])


def _is_more_than_a_column(inside: Sequence[Token], words: Sequence[str], start: int) -> bool:
    if start + 1 >= len(words) or not starts_an_analysis(words[start : start + 2]):
        return False
    return inside[start + 1].kind == "WORD" and words[start + 1] not in _CONTINUES_AN_EXPRESSION
