"""The compiled grammars, and tokens for those who need no tree."""

import re
from collections.abc import Collection, Iterator
from functools import cache, cached_property
from importlib import resources
from typing import NamedTuple

import lark
from lark.lark import PostLex

from kq.folders import cache_folder
from kq.grammar.cypher.tokens import ANY_TOKEN as ANY_CYPHER_TOKEN
from kq.grammar.cypher.tokens import CLAUSE_WORDS

TIME_UNIT = re.compile(r"(YEAR|QUARTER|MONTH|WEEK|DAY|HOUR|MINUTE|(MILLI|MICRO)?SECOND)S?")
_TOKEN_KINDS = ("COMMENT", "SPACE", "STRING", "NUMBER", "WORD", "QUOTED", "PARAMETER")
# What follows the `--` of an edge: perhaps an arrowhead and a quantifier, and then a vertex.
_REST_OF_EDGE = re.compile(r">?\s*(?:[*+]|\{[^{}\r\n]{0,80}\})?\s*\(")
_PATTERN_WORD = re.compile("match|cypher", re.IGNORECASE)
_BEFORE_A_QUERY = ("", ";", "(", "EXPLAIN", "ANALYZE")


class Token(NamedTuple):
    kind: str  # One of _TOKEN_KINDS, or SYMBOL for any other character.
    text: str
    start: int

    @property
    def end(self) -> int:
        return self.start + len(self.text)

    @property
    def value(self) -> str:
        """Its text, without the quotes of a name."""
        return unquote(self.text) if self.kind == "QUOTED" else self.text

    @property
    def name(self) -> str:
        """The name that the token spells, in lower case, or nothing."""
        return self.value.lower() if self.kind in ("WORD", "QUOTED") else ""


class _WholeWords(PostLex):
    """Keeps WORD among every state's terminals, so that `GRAPHS` is never read as `GRAPH` and `S`."""

    always_accept = ("WORD",)

    def process(self, stream: Iterator[lark.Token]) -> Iterator[lark.Token]:
        return stream


class Grammar:
    """A grammar of this package, compiled when it is first used. Its tables are kept in the cache folder."""

    def __init__(self, path: str, **options: object) -> None:
        self._path = path
        self._options = options

    @cached_property
    def parser(self) -> lark.Lark:
        text = resources.files("kq.grammar").joinpath(self._path).read_text(encoding="utf-8")
        tables = cache_folder("grammar") / f"{self._path.rpartition('/')[2]}-{lark.__version__}"
        return lark.Lark(text, parser="lalr", keep_all_tokens=True, cache=str(tables), **self._options)

    @cached_property
    def terminals(self) -> dict[str, str]:
        """The terminal of each keyword and punctuation mark."""
        return {each.pattern.value: each.name for each in self.parser.terminals if each.pattern.type == "str"}

    def spellings(self, terminals: Collection[str]) -> list[str]:
        """The keywords and punctuation marks among some terminals, sorted."""
        return sorted(text for text, name in self.terminals.items() if name in terminals)


KQ = Grammar("kq.lark", start=["start", "derivation"], postlex=_WholeWords())


@cache
def _any_token() -> re.Pattern[str]:
    patterns = {kind: KQ.parser.get_terminal(kind).pattern.to_regexp() for kind in _TOKEN_KINDS}
    # An unclosed quote or comment takes the rest of the text, which keeps the scan linear.
    patterns |= {"UNCLOSED": r"(?:['\"]|\$\$|/\*)[\s\S]*", "SYMBOL": r"[\s\S]"}
    return re.compile("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in patterns.items()))


def tokens(text: str) -> Iterator[Token]:
    """The tokens of any text, without spaces and comments. A last one may be of the kind UNCLOSED."""
    if may_have_patterns(text):
        return (token for token, _ in tokens_among_patterns(text))
    return _scanned(_any_token(), text, 0)


def may_have_patterns(text: str) -> bool:
    return bool(_PATTERN_WORD.search(text))


def cypher_tokens(text: str, start: int = 0) -> Iterator[Token]:
    return _scanned(ANY_CYPHER_TOKEN, text, start)


def _scanned(any_token: re.Pattern[str], text: str, start: int) -> Iterator[Token]:
    for match in any_token.finditer(text, start):
        if match.lastgroup not in ("COMMENT", "SPACE"):
            yield Token(str(match.lastgroup), match.group(), match.start())


def _cypher_statement(text: str, keyword: Token) -> tuple[list[Token], int] | None:
    """The tokens that follow the word CYPHER, and where they stop. None if it is only the name of a column."""
    found: list[Token] = []
    first = next(cypher_tokens(text, keyword.end), None)
    if first is None or first.text.upper() not in ("OF", *CLAUSE_WORDS):
        return None
    depth = 0
    # The graph is named in kq's own language.
    for token in _scanned(_any_token(), text, first.start) if first.text.upper() == "OF" else ():
        if token.text in (";", ")") and not depth:
            break
        found.append(token)
        if not (depth := depth + (token.text == "(") - (token.text == ")")) and found[1:]:
            break
    depth, last = 0, ""
    for token in cypher_tokens(text, (found or [keyword])[-1].end):
        word = token.text.upper()
        depth += (word in ("(", "[", "{")) - (word in (")", "]", "}"))
        if word == ";" or depth < 0 or (word == "INTO" and not depth and last not in (".", ":")):
            return found, token.start
        found.append(token)
        last = word
    return found, len(text)


def tokens_among_patterns(text: str) -> Iterator[tuple[Token, bool]]:
    """Each token, and whether it is part of CYPHER, or of a MATCH, where `--` between vertices is no comment."""
    position = depth = 0
    match_depth: int | None = None
    earlier = last = ""
    in_heading = False  # Between CREATE QUERY and its AS.
    while found := _any_token().match(text, position):
        token, position = Token(str(found.lastgroup), found.group(), found.start()), found.end()
        if match_depth is not None and token.text.startswith("--"):
            follows_vertex = last == ")" or (earlier, last) == (")", "<")
            if follows_vertex and _REST_OF_EDGE.match(text, token.start + 2):
                yield Token("SYMBOL", "-", token.start), True
                token, position = Token("SYMBOL", "-", token.start + 1), token.start + 2
        if token.kind in ("COMMENT", "SPACE"):
            continue
        word = token.text.upper()
        depth += (word == "(") - (word == ")")
        if match_depth is None and word == "MATCH" and last in _BEFORE_A_QUERY:
            match_depth = depth
        elif match_depth is not None and (word == ";" or depth < match_depth):
            match_depth = None
        if in_heading and word == "AS":
            in_heading, word = False, ";"  # A query starts here.
        in_heading |= last == "CREATE" and word == "QUERY"
        is_cypher = word == "CYPHER" and last in _BEFORE_A_QUERY
        cypher = _cypher_statement(text, token) if is_cypher else None
        earlier, last = last, word
        yield token, match_depth is not None or cypher is not None
        if cypher:
            yield from ((each, True) for each in cypher[0])
            position = cypher[1]


def unquote(text: str) -> str:
    """The content of a string or a quoted name."""
    if text.startswith("$$"):
        return text[2:-2]
    if text[0] in "eE":
        escapes = {"n": "\n", "t": "\t", "r": "\r", "b": "\b", "f": "\f", "": "'"}
        return re.sub(r"\\([\s\S])|''", lambda match: escapes.get(match[1] or "", match[1]), text[2:-1])
    return text[1:-1].replace(text[0] * 2, text[0])
