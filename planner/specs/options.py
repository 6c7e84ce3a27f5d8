"""Declares the options of a statement, and holds their values as typed fields."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum
from functools import cache
from typing import Any, ClassVar, Generic, Self, TypeVar, overload

from kq.grammar.source import Span
from kq.grammar.sql import Sql
from kq.planner.specs.operands import InputTable

Value = TypeVar("Value")


class OptionType(Enum):
    """What follows an option's name: its placeholder in HELP, and its description in an error."""

    FLAG = "", "nothing"
    INTEGER = "n", "a whole number"
    NUMBER = "x", "a number"
    VERTEX = "v", "a vertex id"
    VERTICES = "set", "a vertex id, several in brackets, or a subquery"
    GROUPING = "grouping", "a vertex attribute, a table or table.column"
    PAIRS = "table", "a table or a subquery"
    CHOICE = "", "a choice"
    KEYWORD = "", "one of its words"  # A choice that is written without the option's name.
    BOOLEAN = "TRUE|FALSE", "TRUE or FALSE"
    SWITCH = "[TRUE|FALSE]", "TRUE or FALSE"  # Alone, it means TRUE.
    TEXT = "'text'", "text"
    COLUMN = "column", "a column's name or position"
    NAMES = "(a, b)", "a list of names in brackets"
    TYPES = "(column type, …)", "columns and their types in brackets"
    EXPRESSION = "expression", "an expression"
    ASSIGNMENTS = "name = expression, …", "a name, = and an expression"
    NAME = "name", "a name"
    VALUES = "$x IN values", "a parameter and its values"
    INPUT = "'file'|table", "a 'file' or a table"


@dataclass(frozen=True)
class Option(Generic[Value]):
    """One option. As an attribute of an `Options` class, it reads as its value on each instance."""

    name: str
    type: OptionType
    help: str
    default: Any = None
    required: bool = False
    choices: tuple[str, ...] = ()  # The members of a StrEnum, which the value then is.
    above: float = -math.inf  # Both bounds exclude their own value, unless `inclusive`.
    below: float = math.inf
    inclusive: bool = False
    needs: str = ""  # Another option, without which this one means nothing.
    excludes: str = ""
    implies: str = ""  # A flag that it sets.
    directional: tuple[object, ...] = ()  # The values that mean nothing until the graph's direction is known.
    estimates: bool = False  # With it, the answer is an estimate.
    takes_weights: bool = False  # Its set of vertices may have a column `weight`.
    separable: bool = False  # An algorithm that is separable stays so with this option.
    positional: bool = False  # A number alone is its value.
    argument: str = ""  # The name under which to keep an expression that may follow the value, in brackets.

    @property
    def usage(self) -> str:
        name = "" if self.type is OptionType.KEYWORD or self.positional else self.name
        usage = f"{name} {'|'.join(self.choices) or self.type.value[0]}".strip()
        return f"{usage} [(expression)]" if self.argument else usage

    @property
    def phrases(self) -> tuple[str, ...]:
        """The words that it may start with."""
        return self.choices if self.type is OptionType.KEYWORD else (self.name,)

    @overload
    def __get__(self, options: None, owner: object) -> Self: ...

    @overload
    def __get__(self, options: "Options", owner: object) -> Value: ...

    def __get__(self, options: "Options | None", owner: object) -> Self | Value:
        return self if options is None else options[self]


def flag(name: str, help: str, **rules: Any) -> Option[bool]:
    return Option(name, OptionType.FLAG, help, default=False, **rules)


class Options:
    """The values of a statement's options. A subclass declares each as an `Option` attribute.

    This is not a dataclass, because generating one for each spec would slow every start.
    """

    weight_advice = ""  # One more way round a weight that cannot be used.
    reads_every_row = False  # Parallel edges and self-loops count, though there is no `time`.

    # For HELP: the columns beside the spec's own, as `added_columns` or `columns_from` gives them.
    columns_before: ClassVar[str] = ""
    columns_after: ClassVar[str] = ""

    def __init__(
        self, given: Mapping[str, Any] | None = None, spans: Mapping[str, Span] | None = None
    ) -> None:
        self.given = dict(given or {})  # The values that were written, by option name.
        self.spans = dict(spans or {})

    @classmethod
    @cache
    def declared(cls) -> tuple[Option[Any], ...]:
        """The options in the order of their declaration, inherited ones first."""
        members = {name: each for base in reversed(cls.__mro__) for name, each in vars(base).items()}
        return tuple(each for each in members.values() if isinstance(each, Option))

    def __getitem__(self, option: Option[Value]) -> Value:
        """The option's value. One that was not written, or is not declared here, has its default."""
        value: Value = self.given.get(option.name, option.default)
        return value

    def changed(self, option: Option[Value], value: Value) -> Self:
        return type(self)(self.given | {option.name: value}, self.spans)

    def with_defaults(self, has_weights: bool) -> Self:
        """The options with the defaults that depend on the graph."""
        return self

    @property
    def time(self) -> Sql | None:
        """What puts the edge rows in order. With it every row counts, parallel edges and self-loops too."""
        return None

    @property
    def is_estimate(self) -> bool:
        return any(option.estimates and option.name in self.given for option in self.declared())

    def validate(self, directed: bool) -> str | None:
        """Why these values make no sense on a graph of this kind, or None if they do."""
        return None

    def added_columns(self, edge_columns: Mapping[str, str], type_of: Callable[[Sql], str]) -> dict[str, str]:
        """Result columns that follow the spec's own, with DuckDB types that depend on the graph.

        `type_of` gives the type of an expression over the edge rows.
        """
        return {}

    @property
    def adds_inexact_columns(self) -> bool:
        """Whether the added columns may hold rounding noise."""
        return False

    def columns_from(self, table: InputTable, own: Mapping[str, str]) -> dict[str, str]:
        """All the columns of an analysis of a table, given the spec's own."""
        return dict(own)

    @property
    def memory_share(self) -> float:
        """The share of the spec's `bytes_per_vertex` that these values need."""
        return 1.0

    def __repr__(self) -> str:
        return f"{type(self).__name__}({dict(sorted(self.given.items()))!r})"
