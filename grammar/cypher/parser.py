"""Parses CYPHER: tells the grammar what each token is, and words its errors."""

from collections.abc import Callable, Collection
from functools import lru_cache
from typing import Any

import lark

from kq.errors import Error
from kq.grammar.brackets import CLOSERS
from kq.grammar.cypher.builder import Builder, name_of
from kq.grammar.cypher.tree import ParsedCypher
from kq.grammar.faults import unexpected, unfinished
from kq.grammar.lexer import Grammar, Token, cypher_tokens, tokens
from kq.grammar.source import Span
from kq.grammar.tree import Atom, Brackets, Form

_READ_ONLY = "CYPHER only reads. Build a graph from its rows with LOAD GRAPH h FROM (CYPHER …)."
_REFUSED = {
    **dict.fromkeys(
        ("CREATE", "INSERT", "MERGE", "SET", "REMOVE", "DELETE", "DETACH", "FOREACH"), _READ_ONLY
    ),
    "LOAD": "Read files with kq's own LOAD GRAPH.",
    "USE": "Write CYPHER OF graph.",
    "USING": "Leave the hint out. EXPLAIN CYPHER … shows the plan.",
    "EXPLAIN": "Write EXPLAIN CYPHER ….",
    "PROFILE": "Write EXPLAIN ANALYZE CYPHER ….",
    "SHORTEST": "Write shortestPath(…), allShortestPaths(…), ANY SHORTEST or ALL SHORTEST.",
}
_PHRASES = {"DETACH": "DETACH DELETE", "LOAD": "LOAD CSV", "SHORTEST": "SHORTEST of this form"}
_PROCEDURES = "Use an analysis: SELECT * FROM (CYPHER … RETURN v AS id) JOIN (PAGERANK) USING (id)."
_FORM = "A query reads CYPHER MATCH (a:Label)-[e:TYPE]->(b) WHERE … RETURN … ORDER BY … LIMIT n."
_OPERATORS = {*"+ - * / % ^ = <> != < <= > >= =~ || . [ : AND OR XOR IN IS STARTS ENDS CONTAINS".split()}  # noqa: SIM905
_GRAMMAR = Grammar("cypher/cypher.lark", lexer="basic", start="query")


def parse_cypher(span: Span, parameter: Callable[[Span], object]) -> ParsedCypher:
    """`parameter` gives the value of a `$name`."""
    graph, body = _subject(span)
    try:
        return ParsedCypher(graph, Builder(body, parameter).query(_parsed(body)))
    except RecursionError:
        raise span.error("This query is nested too deeply") from None


def _subject(span: Span) -> tuple[Atom | Brackets | None, Span]:
    """What `CYPHER OF` names, and the query after it. A statement of a .cypher file may have neither word."""
    if next(cypher_tokens(span.text)).text.upper() != "CYPHER":
        return None, span
    found = list(tokens(span.text))
    if len(found) < 3 or found[1].text.upper() != "OF":
        return None, span.part(found[0].end, len(span.text))
    depth, first = 0, found[2]
    for last in found[2:]:
        if not (depth := depth + (last.text == "(") - (last.text == ")")):
            break
    place = span.part(first.start, last.end)
    form = Form.QUOTED if first.kind == "QUOTED" else Form.WORD
    graph = Brackets(place) if first.text == "(" else Atom(place, form, first.value)
    return graph, span.part(last.end, len(span.text))


@lru_cache(32)
def _parsed(query: Span) -> Any:
    """A program's loop sends one text with other parameters."""
    return _Feeder(query).parse()


class _Feeder:
    def __init__(self, span: Span) -> None:
        self._span = span
        self._tokens = list(cypher_tokens(span.text))
        self._words = [*(token.text.upper() for token in self._tokens), *[""] * 4]
        self._closers: dict[int, int] = {}
        self._mappings: dict[int, int] = {}  # For the bracket of a comprehension, its last `|`.
        opened: list[int] = []
        for at, word in enumerate(self._words):
            if word in CLOSERS:
                opened.append(at)
            elif word in CLOSERS.values() and opened:
                self._closers[opened.pop()] = at
            elif word == "|" and opened and self._may_map(opened[-1]):
                self._mappings[opened[-1]] = at

    def parse(self) -> Any:
        parser: Any = _GRAMMAR.parser.parse_interactive("")
        at = 0
        try:
            while at < len(self._tokens):
                token, last = self._tokens[at], self._end_of_name(at)
                terminal = self._terminal(at, parser.choices())
                text = ".".join(name_of(each.text) for each in self._tokens[at : last + 1 : 2])
                start, end = self._span.start + token.start, self._span.start + self._tokens[last].end
                parser.feed_token(lark.Token(terminal, text, start, end_pos=end))
                at = last + 1
            return parser.feed_eof()
        except lark.UnexpectedToken:
            raise self._error(at, parser.accepts()) from None

    def _may_map(self, opener: int) -> bool:
        before, bracket, first, second = (self._words[opener + offset] for offset in range(-1, 3))
        return before == "REDUCE" or (bracket == "[" and (first == "(" or second in ("IN", "=")))

    def _end_of_name(self, at: int) -> int:
        """The name of a function may have dots."""
        last = at
        while self._is_name(last) and self._words[last + 1] == "." and self._is_name(last + 2):
            last += 2
        return last if self._words[last + 1] == "(" else at

    def _is_name(self, at: int) -> bool:
        return at < len(self._tokens) and self._tokens[at].kind in ("WORD", "QUOTED")

    def _terminal(self, at: int, choices: Collection[str]) -> str:
        word, after = self._words[at : at + 2]
        if word == "|" and at not in self._mappings.values():
            return "LABEL_OR"
        if word == "(" and "PATTERN_START" in choices and self._starts_pattern(at):
            return "PATTERN_START"
        if not self._is_name(at):
            return _GRAMMAR.terminals.get(word, self._tokens[at].kind)
        special = {
            "PATH_NAME": after == "=",
            "SHORTEST_PATH": word in ("SHORTESTPATH", "ALLSHORTESTPATHS"),
            "REDUCE": word == "REDUCE" and after == "(",
            "SUBQUERY": word in ("EXISTS", "COUNT", "COLLECT") and after == "{",
            _GRAMMAR.terminals.get(word, ""): True,
        }
        return next((name for name, fits in special.items() if fits and name in choices), "NAME")

    def _starts_pattern(self, at: int) -> bool:
        """Whether a node and a relationship follow, rather than an expression in brackets."""
        words, after = self._words, self._closers.get(at, at) + 1
        if words[at + 1 + self._is_name(at + 1)] not in (")", ":", "{", "WHERE"):
            return False
        after += words[after] == "<"
        if words[after] != "-":
            return False
        after = self._closers.get(after + 1, after) + 1 if words[after + 1] == "[" else after + 1
        return words[after] == "-" and words[after + 1] in ("(", ">", "{", "+", "*")

    def _error(self, at: int, accepted: Collection[str]) -> Error:
        spelt = set(_GRAMMAR.spellings(accepted))
        keywords = sorted(filter(str.isalpha, spelt))
        if "CASE" in spelt:
            choices = ["an expression"]
        else:
            choices = ["a name"] * ("NAME" in accepted) + ["an operator"] * ("OR" in spelt)
            spelt -= _OPERATORS if "OR" in spelt else set()
            choices += [each if each.isalpha() else f"'{each}'" for each in sorted(spelt)]
        choices = choices or ["the end"]
        if at == len(self._tokens):
            return unexpected(self._span.after, choices, keywords, _FORM)
        token, word, before = self._tokens[at], self._words[at], self._words[at - 1]
        span = self._place(token)
        if token.kind == "UNCLOSED":
            return unfinished(span.part(0, 1), "This quote or comment is never closed")
        if before == "CALL" and self._is_name(at):
            name = span.to(self._place(self._tokens[self._end_of_name(at)]))
            return name.error(f"kq's CYPHER has no procedures, such as {name.text}", _PROCEDURES)
        if word in _REFUSED:
            return span.error(f"kq's CYPHER has no {_PHRASES.get(word, word)}", _REFUSED[word])
        if word in (":", "TYPED", "NORMALIZED") and before in ("IS", "NOT"):
            return span.error(
                "kq's CYPHER has no tests of a type or a normal form", "DESCRIBE g shows the types."
            )
        if word == "," and "THEN" in spelt:
            return span.error(
                "kq's CYPHER has no WHEN of several values", "Write CASE WHEN x IN [a, b] THEN …."
            )
        if (before, word) == ("OPTIONAL", "CALL"):
            return span.error("kq's CYPHER has no OPTIONAL CALL", "Write OPTIONAL MATCH inside the CALL.")
        if word == before == "(":
            hint = "Repeat one relationship, as in -[*1..3]->."
            return span.error(
                "kq's CYPHER has no patterns in brackets, such as quantified path patterns", hint
            )
        return unexpected(span, choices, keywords, _FORM)

    def _place(self, token: Token) -> Span:
        return self._span.part(token.start, token.end)
