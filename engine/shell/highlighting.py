"""Colours for the text at the prompt."""

import re
from collections.abc import Iterator
from typing import Any

from pygments.lexer import Lexer
from pygments.token import Comment, Keyword, Name, Number, String, Text

from kq.grammar.lexer import tokens_among_patterns
from kq.planner.specs.families import ALGORITHMS
from kq.planner.specs.statements import STATEMENTS, SharedOptions

# The terminal's own palette, which suits its background whether that is dark or light.
COLOURS = {
    "pygments.keyword": "ansiblue bold",
    "pygments.name.function": "ansimagenta bold",
    "pygments.name.class": "ansimagenta",
    "pygments.name.variable": "ansicyan",
    "pygments.literal.string": "ansigreen",
    "pygments.literal.number": "ansiyellow",
    "pygments.comment": "ansibrightblack",
}

SQL_WORDS = re.findall(
    r"\w+",
    "ALL ANALYZE AND AS ASC BETWEEN BY CASE COLOR DESC DISTINCT ELSE END FALSE FROM GROUP HAVING IN INTO IS JOIN "
    "INTERVAL LEFT LIKE LIMIT NOT NULL OF ON OR ORDER SIZE THEN TO TOP TRUE UNION USING WHEN WHERE WITH",
)

DRAW_OPTIONS = ("TO", "SIZE", "COLOR", "CATEGORIES", "X", "WIDTH", "EDGE LABEL", "LABELS", "TITLE")
MATCH_PHRASES = (
    *("OF", "REPEATABLE ELEMENTS", "ANY SHORTEST", "ALL SHORTEST", "ACYCLIC", "SIMPLE", "WHERE", "MATCH"),
    *("OPTIONAL MATCH", "WITH", "RETURN", "DISTINCT", "ORDER BY", "SKIP", "LIMIT", "TOP", "INTO"),
    *("AND", "OR", "NOT", "AS", "DESC", "EXISTS", "COUNT", "ANY CHEAPEST", "COST"),
)
MATCH_WORDS = {word for phrase in MATCH_PHRASES for word in phrase.split()}
CYPHER_PHRASES = (
    *(
        "OF",
        "MATCH",
        "OPTIONAL MATCH",
        "WHERE",
        "WITH",
        "UNWIND",
        "CALL",
        "RETURN",
        "UNION",
        "UNION ALL",
        "DISTINCT",
    ),
    *(
        "ORDER BY",
        "SKIP",
        "LIMIT",
        "INTO",
        "AND",
        "OR",
        "XOR",
        "NOT",
        "AS",
        "ASC",
        "DESC",
        "IN",
        "IS NULL",
        "IS NOT NULL",
    ),
    *(
        "STARTS WITH",
        "ENDS WITH",
        "CONTAINS",
        "CASE",
        "WHEN",
        "THEN",
        "ELSE",
        "END",
        "EXISTS",
        "COUNT",
        "COLLECT",
    ),
)
CYPHER_WORDS = {"CYPHER", *(word for phrase in CYPHER_PHRASES for word in phrase.split())}
_PATTERN_WORDS = {*MATCH_WORDS, *CYPHER_WORDS, *SQL_WORDS} - {"COLOR", "SIZE"}
_PROPERTY_GRAPH_WORDS = {"DESTINATION", "EDGE", "KEY", "LABEL", "REFERENCES", "SOURCE", "TABLES", "VERTEX"}
_ALGORITHM_WORDS = {word for spec in ALGORITHMS for word in spec.name.split()}
_OPTIONS = [
    *SharedOptions.declared(),
    *(option for specs in (ALGORITHMS, STATEMENTS) for spec in specs for option in spec.options.declared()),
]
_KEYWORDS = {
    *SQL_WORDS,
    *(word for phrase in DRAW_OPTIONS for word in phrase.split()),
    *("PIVOT", "UNPIVOT", "QUERIES"),
    *(word for spec in STATEMENTS for word in spec.name.split()),
    *(word for option in _OPTIONS for phrase in option.phrases for word in phrase.split()),
} - {"SOURCE", "TARGET", "WEIGHT", "X", "LABEL"}  # These are far more often columns.
_BY_KIND = {"STRING": String, "UNCLOSED": String, "NUMBER": Number, "PARAMETER": Name.Variable}


class QueryLexer(Lexer):  # type: ignore[misc]
    """Uses the grammar's own tokens, so that the colours never disagree with the parser."""

    def get_tokens_unprocessed(self, text: str) -> Iterator[tuple[int, Any, str]]:
        done, earlier, last = 0, "", ""
        in_property_graph = False
        for token, in_pattern in tokens_among_patterns(text):
            yield done, Comment, text[done : token.start]
            word = token.text.upper()
            in_property_graph = word != ";" and (in_property_graph or (last, word) == ("CREATE", "PROPERTY"))
            if token.kind != "WORD" or "." in (last, text[token.end : token.end + 1]):
                kind = _BY_KIND.get(token.kind, Text)
            elif in_pattern:
                is_label = last in ":|" and last not in ("", earlier) and text[token.start - 1] == last
                kind = Name.Class if is_label else Keyword if word in _PATTERN_WORDS else Text
            elif in_property_graph and word in _PROPERTY_GRAPH_WORDS:
                kind = Keyword
            else:
                kind = Name.Function if word in _ALGORITHM_WORDS else Keyword if word in _KEYWORDS else Text
            yield token.start, kind, token.text
            done, earlier, last = token.end, last, word
        yield done, Comment, text[done:]
