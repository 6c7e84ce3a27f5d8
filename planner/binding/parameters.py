"""Fills in `$name` parameters, always as values and never as syntax."""

import numbers
import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from kq.errors import suggest
from kq.grammar.brackets import level
from kq.grammar.lexer import Token
from kq.grammar.source import Span
from kq.grammar.sql import Sql, literal
from kq.grammar.tree import Atom, Form
from kq.planner.binding.embedded import SQL_QUERY_STARTS

_LISTS = (list, tuple, set, frozenset, range)


@dataclass(eq=False)
class StandIn:
    """The value of a parameter of FOR, until the real ones are known."""

    kind: str = "BIGINT"  # Its DuckDB type.
    uses: list[Span] = field(default_factory=list)

    @property
    def sql(self) -> str:
        # SQL converts a literal where it would refuse a value of the same type.
        return {"BIGINT": "1", "VARCHAR": "'1'"}.get(self.kind, f"(CAST(NULL AS {self.kind}))")


class UnknownAtom(Atom):
    """A stand-in, which suits any option."""


class Parameters:
    def __init__(self, values: Mapping[str, object]) -> None:
        self._values = {name.lower(): value for name, value in values.items()}

    def including(self, values: Mapping[str, object]) -> "Parameters":
        return Parameters(self._values | {name.lower(): value for name, value in values.items()})

    def plain(self, span: Span) -> object:
        """Like `value`, with some value of its type for a stand-in."""
        if isinstance(value := self.value(span), StandIn):
            return {"BIGINT": 1, "DOUBLE": 1.0, "VARCHAR": "1"}.get(value.kind)
        return value

    def members(self, atom: Atom) -> list[object]:
        """The values of a parameter that may hold a list."""
        value = self.value(atom.span)
        if isinstance(value, StandIn):
            return []
        return list(value) if isinstance(value, _LISTS) else [value]

    def atom(self, atom: Atom) -> Atom:
        """The atom, or the number or string that it stands for if it is a parameter."""
        return _as_atom(atom.span, self.value(atom.span)) if atom.form is Form.PARAMETER else atom

    def atoms(self, atom: Atom) -> list[Atom]:
        """Like `atom`, where a parameter may hold a list."""
        value = self.value(atom.span) if atom.form is Form.PARAMETER else None
        if isinstance(value, _LISTS):
            return [_as_atom(atom.span, member) for member in value]
        return [self.atom(atom)]

    def patches(self, written: Sql, found: Sequence[Token]) -> list[tuple[int, int, str]]:
        """What `Sql.patched` needs to fill in those among some of its tokens. The text is as long as its span."""
        texts = {}
        for index, token in enumerate(found):
            if token.kind == "PARAMETER":
                span = written.span.part(token.start, token.end)
                texts[index] = as_sql(self.value(span), token.text, span)
        for index, token in enumerate(found[:-1]) if texts else ():
            if token.text.lower() == "in":
                _spread_lists(texts, found, index + 1)
        patches = []
        for index, text in texts.items():
            token = found[index]
            # Spaces keep the value from fusing with its neighbours into another token.
            before = " " if index and found[index - 1].end == token.start else ""
            after = " " if index + 1 < len(found) and found[index + 1].start == token.end else ""
            patches.append((token.start, token.end, before + text + after))
        return patches

    def value(self, span: Span) -> object:
        name = span.text[1:]
        if name.lower() not in self._values:
            how = f"Give it with --param {name}=VALUE, or in Python with {name}=VALUE."
            raise span.error(f"The parameter ${name} has no value", suggest(name, self._values, how))
        if isinstance(value := self._values[name.lower()], StandIn):
            value.uses.append(span)
        members = value if isinstance(value, _LISTS) else [value]
        if any(isinstance(each, int) and abs(each) > sys.float_info.max for each in members):
            raise span.error(f"${name} holds an integer that is too large", "The limit is about 1.8e308.")
        return value


def as_sql(value: object, name: str, span: Span) -> str:
    """`name` is what an error calls the value."""
    if isinstance(value, list):
        return f"[{', '.join(as_sql(each, name, span) for each in value)}]"
    if isinstance(value, StandIn):
        return value.sql
    try:
        return literal(os.fspath(value) if isinstance(value, os.PathLike) else value)
    except TypeError as error:
        raise span.error(f"{name} holds a {error}, which SQL has no value for") from None


def _as_atom(span: Span, value: object) -> Atom:
    if isinstance(value, StandIn):
        return UnknownAtom(span, Form.NUMBER, "1")
    if isinstance(value, str | bool | os.PathLike):
        return Atom(span, Form.STRING, str(value))
    if isinstance(value, numbers.Number):
        return Atom(span, Form.NUMBER, str(value))
    kind = "NULL" if value is None else type(value).__name__
    raise span.error(f"{span.text} must be a number or text here, not {kind}")


def _spread_lists(texts: dict[int, str], found: Sequence[Token], start: int) -> None:
    """Give `IN $list` and `IN (1, $list)` the lists' members. `texts` holds the new text of some tokens."""
    if found[start].text != "(":
        if (listed := texts.get(start, "")).startswith("[") and listed != "[]":
            texts[start] = f"({listed[1:-1]})"
        return
    if found[start + 1].text.upper() in SQL_QUERY_STARTS:
        return
    is_empty = True
    for mark, end in pairwise([start, *(at for at in level(found, start + 1) if found[at].text in ",)")]):
        is_list = end == mark + 2 and texts.get(mark + 1, "").startswith("[")
        if is_list:
            texts[mark + 1] = texts[mark + 1][1:-1]
        has_members = not is_list or bool(texts[mark + 1])
        if mark != start and (is_empty or not has_members):
            texts[mark] = ""  # The comma would have nothing on one side.
        is_empty &= not has_members
    if is_empty:
        texts[start + 1] = "SELECT NULL WHERE FALSE"
