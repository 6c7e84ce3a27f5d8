"""Colours for the text at the prompt."""

from collections.abc import Iterator
from typing import Any

from pygments.lexer import Lexer
from pygments.token import Comment, Keyword, Name, Number, String, Text

from kq.engine.shell.keywords import DRAW_OPTIONS, PATTERN_WORDS, SQL_WORDS, words_of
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

_IN_PATTERNS = {*PATTERN_WORDS, *SQL_WORDS} - {"COLOR", "SIZE"}
_PROPERTY_GRAPH_WORDS = {"DESTINATION", "EDGE", "KEY", "LABEL", "REFERENCES", "SOURCE", "TABLES", "VERTEX"}
_ALGORITHM_WORDS = words_of(spec.name for spec in ALGORITHMS)
_OPTIONS = [
    *SharedOptions.declared(),
    *(option for specs in (ALGORITHMS, STATEMENTS) for spec in specs for option in spec.options.declared()),
]
_KEYWORDS = {
    *SQL_WORDS,
    *words_of(DRAW_OPTIONS),
    *("PIVOT", "UNPIVOT", "QUERIES"),
    *words_of(spec.name for spec in STATEMENTS),
    *words_of(phrase for option in _OPTIONS for phrase in option.phrases),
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
                kind = Name.Class if is_label else Keyword if word in _IN_PATTERNS else Text
            elif in_property_graph and word in _PROPERTY_GRAPH_WORDS:
                kind = Keyword
            else:
                kind = Name.Function if word in _ALGORITHM_WORDS else Keyword if word in _KEYWORDS else Text
            yield token.start, kind, token.text
            done, earlier, last = token.end, last, word
        yield done, Comment, text[done:]
