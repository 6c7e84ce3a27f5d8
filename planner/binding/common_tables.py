"""Finds the tables that SQL's WITH defines, so that an analysis further on in the query can read them too."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from kq.grammar.brackets import bracket_pairs
from kq.grammar.lexer import Token


class CommonTable(NamedTuple):
    """`name [(columns)] AS (body)`. The numbers are positions in the text."""

    name: str  # In lower case.
    head: str  # All that stands before AS.
    has_columns: bool
    is_recursive: bool
    clause_start: int  # Of its WITH.
    body_start: int
    body_end: int
    scope_end: int


def find_common_tables(tokens: Sequence[Token]) -> Iterator[CommonTable]:
    words = [token.text.upper() for token in tokens]
    if "WITH" not in words:
        return
    closers = bracket_pairs(words)
    for start in (at for at, word in enumerate(words) if word == "WITH" and (not at or words[at - 1] == "(")):
        scope_end = tokens[closers[start - 1] if start else -1].end
        is_recursive = words[start + 1 : start + 2] == ["RECURSIVE"]
        name = start + 1 + is_recursive
        while name < len(words) and tokens[name].name:
            keyword = closers.get(name + 1, name) + 1
            if words[keyword : keyword + 3] == ["USING", "KEY", "("]:
                keyword = closers[keyword + 2] + 1
            body = keyword
            while body < len(words) and words[body] in ("AS", "NOT", "MATERIALIZED"):
                body += 1
            if body == keyword or body not in closers:
                break
            last = closers[body]
            yield CommonTable(
                tokens[name].name,
                " ".join(token.text for token in tokens[name:keyword]),
                has_columns=keyword > name + 1,
                is_recursive=is_recursive
                and any(each.name == tokens[name].name for each in tokens[body:last]),
                clause_start=tokens[start].start,
                body_start=tokens[body].start,
                body_end=tokens[last].end,
                scope_end=scope_end,
            )
            name = last + 2 if words[last + 1 : last + 2] == [","] else len(words)


def defining(definitions: Sequence[str], query: Sequence[Token]) -> list[tuple[int, int, str]]:
    """Patches that give a query more common tables, before any of its own."""
    if query[0].text.upper() != "WITH":
        start, end, head = query[0].start, query[-1].end, f"WITH {', '.join(definitions)} "
        if query[0].text.upper() in ("SELECT", "FROM"):
            return [(start, start, head)]
        return [(start, start, f"{head}SELECT * FROM ("), (end, end, ") AS kq_rows")]
    after = query[1 if query[1].text.upper() == "RECURSIVE" else 0].end
    return [(after, after, f" {', '.join(definitions)}, ")]
