"""Syntax errors in plain words, and the limits on a query's size."""

import re
from collections.abc import Iterable, Sequence

import lark

from kq.errors import Error, suggest
from kq.grammar.brackets import CLOSERS
from kq.grammar.lexer import KQ, Token
from kq.grammar.source import Source, Span

MAX_QUERY_LENGTH = 1_000_000
MAX_NESTING = 100
MAX_NUMBER_LENGTH = 1_000  # Python refuses to convert an integer of some thousands of digits.

_UNCLOSED = {"'": "string", '"': "quoted name", "`": "quoted name", "$": "string", "/": "comment"}
_TOKEN_NAMES = {
    "EQUAL": "'='",
    "COMMA": "','",
    "RPAR": "')'",
    "WORD": "a name",
    "STRING": "a 'quoted string'",
    "NUMBER": "a number",
}
_FINISH = "Finish the statement, or see HELP for its form."
_CLAUSE_ORDER = "An analysis reads NAME options OF graph WHERE … ORDER BY … TOP n INTO t, in that order."


class Unfinished(Error):
    """The text ended too soon, so a REPL may wait for more."""


def check_shape(source: Source, found: Iterable[Token]) -> None:
    """Refuse text that is too long or too deep, or whose quotes and brackets do not pair up."""
    if len(source.text) > MAX_QUERY_LENGTH:
        raise Error(
            f"The query has {len(source.text):,} characters, and the limit is {MAX_QUERY_LENGTH:,}",
            source.origin,
            "Put long lists of values in a table.",
        )
    if invalid := re.search("[\0\ud800-\udfff]", source.text):
        raise Span(source, *invalid.span()).error(f"The character {invalid[0]!r} cannot be part of a query")
    opened: list[Span] = []
    open_cases = 0
    for token in found:
        span = Span(source, token.start, token.end)
        if token.kind == "UNCLOSED":
            raise unfinished(span, f"This {_UNCLOSED[token.text[0]]} is never closed")
        if token.kind == "NUMBER" and len(token.text) > MAX_NUMBER_LENGTH:
            raise span.error(f"A number may have {MAX_NUMBER_LENGTH:,} digits, and this one has more")
        if token.text in CLOSERS:
            opened.append(span)
        elif token.text in CLOSERS.values() and not (opened and CLOSERS[opened.pop().text] == token.text):
            raise span.error(f"This '{token.text}' closes nothing", "Check the brackets before it.")
        elif token.text == ";" and opened:
            raise opened[-1].error(f"This '{opened[-1].text}' is never closed")
        open_cases = max(0, open_cases + {"CASE": 1, "END": -1}.get(token.text.upper(), 0))
        if len(opened) + open_cases > MAX_NESTING:
            raise span.error(f"Expressions may nest {MAX_NESTING} deep, and this one goes deeper")
    if opened:
        raise unfinished(opened[-1], f"This '{opened[-1].text}' is never closed")


def describe_fault(parsed: Span, fault: lark.UnexpectedInput) -> Error:
    """`parsed` is the text that the parser was given: a whole source, or the inside of brackets."""
    if not isinstance(fault, lark.UnexpectedToken):
        start = fault.pos_in_stream or 0
        span = parsed.part(start, start + 1)
        hint = "Text takes straight 'single quotes', and a name \"double quotes\"."
        return span.error(f"The character {span.text!r} means nothing here", hint)
    accepted = set(fault.accepts or fault.expected)
    keywords = list(filter(str.isalpha, KQ.spellings(accepted)))
    choices = _in_plain_words(accepted, keywords)
    if fault.token.type != "$END":
        span = parsed.part(fault.token.start_pos or 0, fault.token.end_pos or 0)
        return unexpected(span, choices, keywords, _advice(span, accepted))
    if parsed.end < len(parsed.source.text):
        return Span(parsed.source, parsed.end, parsed.end + 1).error(
            f"Expected {_one_of(choices)}, but the brackets close here", "HELP shows each statement's form."
        )
    end = fault.token.end_pos or 0
    return unexpected(parsed.part(end, end), choices, keywords, _FINISH)


def unexpected(found: Span, choices: Sequence[str], keywords: Iterable[str], hint: str) -> Error:
    """An empty span is the end of the statement. A keyword that is near to what was found replaces the hint."""
    expected = f"Expected {_one_of(choices)}"
    if not found.text:
        return unfinished(found, f"{expected}, but the statement ends here", hint)
    text = found.text if len(found.text) <= 40 else f"{found.text[:40]}…"
    return found.error(f"{expected}, but found {text!r}", suggest(text, keywords, hint))


def unfinished(span: Span, message: str, hint: str = _FINISH) -> Unfinished:
    return Unfinished(message, span.place, hint, span.excerpt)


def _one_of(choices: Sequence[str]) -> str:
    *others, last = choices
    return f"{', '.join(others)} or {last}" if others else last


def _in_plain_words(accepted: set[str], keywords: list[str]) -> list[str]:
    if "LOAD" in accepted:
        return ["a statement, such as LOAD GRAPH, SELECT or BETWEENNESS"]
    if "INTERVAL" in accepted:
        return ["an expression"]
    end = ["the end of the statement"] if "$END" in accepted else []
    if "AND" in accepted:
        return [
            "an operator",
            *(each for each in keywords if each in ("ORDER", "LIMIT", "TOP", "INTO")),
            *end,
        ]
    others = (name for terminal, name in _TOKEN_NAMES.items() if terminal in accepted)
    return [*keywords, *others, *end] or ["more"]


def _advice(span: Span, accepted: set[str]) -> str:
    before = span.source.text[: span.start]
    if "$END" in accepted and "\n" in before[len(before.rstrip()) :]:
        return "End the statement before this one with ';'."
    if span.text.startswith("'") and re.search(r"(?i)\bCREATE\s+GRAPH\s+\S+\s+FROM\s*$", before):
        return f"CREATE GRAPH derives a graph from another. LOAD GRAPH g FROM {span.text} reads a file."
    if span.text == "(" and before.split()[-1:] in (["CREATE"], ["create"]):
        return "Graphs are built whole, with LOAD GRAPH or CREATE PROPERTY GRAPH, and MATCH only reads them."
    if span.text in ("/", ".", "~", ":", "-", "*") and "ORDER" not in accepted:
        return "A path or other text goes in 'single quotes'."
    if "$END" in accepted and (
        span.text.upper() in ("OF", "WHERE", "ORDER", "TOP", "LIMIT") or "INTO" in accepted
    ):
        return _CLAUSE_ORDER
    return "HELP lists the statements and their forms."
