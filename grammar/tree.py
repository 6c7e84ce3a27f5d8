"""The syntax tree. It records what was written and where, and nothing of what it means."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal, TypeAlias

from kq.grammar.source import Span


class Form(Enum):
    WORD = auto()
    QUOTED = auto()
    STRING = auto()
    NUMBER = auto()
    PARAMETER = auto()


@dataclass(frozen=True)
class Node:
    span: Span


@dataclass(frozen=True)
class Atom(Node):
    """A word, name or value. `text` has lost its quotes or its `$`."""

    form: Form
    text: str


@dataclass(frozen=True)
class NameList(Node):
    names: tuple[Atom, ...]


@dataclass(frozen=True)
class Expression(Node):
    """A stretch of SQL. Its text is the span's."""


Item: TypeAlias = Atom | NameList | Expression


@dataclass(frozen=True)
class SortKey(Node):
    expression: Expression
    descending: bool
    nulls_first: bool


@dataclass(frozen=True)
class Analysis(Node):
    items: tuple[Item, ...]  # The algorithm's name, then its options.
    subject: Atom | None
    where: Expression | None
    order: tuple[SortKey, ...]
    limit: Atom | None
    into: Atom | None


@dataclass(frozen=True)
class Explain(Node):
    analysis: Analysis
    analyze: bool


@dataclass(frozen=True)
class Load(Node):
    kind: Literal["GRAPH", "TABLE", "NOUN GRAPH"]
    name: Atom
    input: Atom
    options: tuple[Item, ...]


@dataclass(frozen=True)
class CreateGraph(Node):
    name: Atom
    parent: Atom
    options: tuple[Item, ...]


@dataclass(frozen=True)
class Present(Node):
    """EXPORT, DRAW or PLOT. `size` and `color` are a table and perhaps a column, or empty."""

    verb: str
    subject: Atom
    path: Atom
    joined: tuple[Atom, ...]
    size: tuple[Atom, ...]
    color: tuple[Atom, ...]


@dataclass(frozen=True)
class Select(Node):
    query: Expression
    into: Atom | None


@dataclass(frozen=True)
class Directive(Node):
    """SET, USE, DROP, DESCRIBE, SHOW, HELP or RUN."""

    verb: str
    arguments: tuple[Atom, ...]


Statement: TypeAlias = Analysis | Explain | Load | CreateGraph | Present | Select | Directive
