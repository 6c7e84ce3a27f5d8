"""Parses statements, with what the specs tell the grammar about their options."""

from functools import cache, lru_cache

from kq.grammar import tree
from kq.grammar.parser import Follows, parse
from kq.grammar.source import Source, Span
from kq.planner.specs.families import ALGORITHMS
from kq.planner.specs.options import Options, OptionType
from kq.planner.specs.statements import DeriveOptions, SharedOptions

_SHORT_TEXT = 2000
_FOLLOWS = {
    OptionType.VERTEX: Follows.VALUE,
    OptionType.VERTICES: Follows.VALUE,
    OptionType.EXPRESSION: Follows.EXPRESSION,
    OptionType.ASSIGNMENTS: Follows.ASSIGNMENTS,
    OptionType.GROUPING: Follows.EXPRESSION,
    OptionType.PAIRS: Follows.EXPRESSION,
}


def parse_statements(text: str, origin: str = "", caller: Span | None = None) -> tuple[tree.Statement, ...]:
    source = Source(text, origin, caller)
    is_short = len(text) + len(caller.source.text if caller else "") <= _SHORT_TEXT
    return _parse_repeated(source) if is_short else parse(source, option_words())


@lru_cache(128)
def _parse_repeated(source: Source) -> tuple[tree.Statement, ...]:
    """A program's loop sends one text with other parameters, and parsing is a quarter of a short query."""
    return parse(source, option_words())


@cache
def option_words() -> dict[str, Follows]:
    """The last word of each option whose operand the grammar could not tell from a clause."""
    kinds: list[type[Options]] = [*(spec.options for spec in ALGORITHMS), DeriveOptions, SharedOptions]
    words = {
        option.name.split()[-1]: _FOLLOWS[option.type]
        for kind in kinds
        for option in kind.declared()
        if option.type in _FOLLOWS
    }
    del words["WHERE"]  # It is a keyword.
    return words | {"WITH": Follows.VALUE, "AS": Follows.VALUE}
