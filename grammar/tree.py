"""The syntax tree. It records what was written and where, and nothing of what it means."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import TypeAlias

from kq.grammar.lexer import unquote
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

    @classmethod
    def read(cls, span: Span, kind: str, text: str) -> "Atom":
        """From a token's kind and text. A keyword is a word."""
        form = Form.__members__.get(kind, Form.WORD)
        return cls(
            span, form, unquote(text) if form in (Form.QUOTED, Form.STRING) else text.removeprefix("$")
        )


@dataclass(frozen=True)
class DottedName(Node):
    parts: tuple[Atom, ...]


@dataclass(frozen=True)
class Brackets(Node):
    """Anything in round brackets, which the span includes."""

    @property
    def inside(self) -> Span:
        return Span(self.span.source, self.span.start + 1, self.span.end - 1)


@dataclass(frozen=True)
class Expression(Node):
    """A stretch of SQL. Its text is the span's."""


Operand: TypeAlias = Atom | DottedName | Brackets
Item: TypeAlias = Operand | Expression


@dataclass(frozen=True)
class Into(Node):
    target: Atom | DottedName  # The latter is a table of Spark's catalog.
    replace: bool
    append: bool
    format: Atom | None
    partition_by: tuple[Atom, ...]


@dataclass(frozen=True)
class SortKey(Node):
    expression: Expression
    descending: bool
    nulls_first: bool


@dataclass(frozen=True)
class Call(Node):
    items: tuple[Item, ...]  # The algorithm's name, then its options.


@dataclass(frozen=True)
class Analysis(Node):
    calls: tuple[Call, ...]
    subject: Operand | None
    late_options: tuple[Item, ...]  # Those after OF.
    where: Expression | None
    order: tuple[SortKey, ...]
    top: Atom | None
    limit: Atom | None
    into: Into | None


@dataclass(frozen=True)
class Select(Node):
    query: Expression
    into: Into | None


@dataclass(frozen=True)
class Match(Node):
    pattern: Span  # From MATCH to the end, without INTO.
    into: Into | None


@dataclass(frozen=True)
class RunQuery(Node):
    name: Atom
    arguments: Brackets | None
    into: Into | None


Query: TypeAlias = RunQuery | Analysis | Select | Match


@dataclass(frozen=True)
class Explain(Node):
    query: Query
    analyze: bool


@dataclass(frozen=True)
class Load(Node):
    verb: str  # LOAD GRAPH, LOAD TABLE or LOAD NOUN GRAPH.
    name: Atom
    input: Operand
    options: tuple[Item, ...]


@dataclass(frozen=True)
class Insert(Node):
    name: Atom
    input: Operand | None
    options: tuple[Item, ...]


@dataclass(frozen=True)
class CreateQuery(Node):
    name: Atom
    parameters: Brackets | None
    query: Query


@dataclass(frozen=True)
class Derivation(Node):
    parent: Operand
    options: tuple[Item, ...]


@dataclass(frozen=True)
class CreateGraph(Node):
    name: Atom
    derivation: Derivation


class CreatePropertyGraph(Node):
    """Its own grammar reads the span."""


@dataclass(frozen=True)
class Column(Node):
    """A table, and perhaps one of its columns."""

    table: Atom | Brackets
    name: Atom | None


@dataclass(frozen=True)
class Present(Node):
    """EXPORT, DRAW or PLOT."""

    verb: str
    subject: Operand
    path: Atom | None
    joined: tuple[Operand, ...]
    size: Column | None
    color: Column | None
    categories: bool
    title: Atom | None
    labels: Atom | None
    width: Expression | None
    axes: tuple[Column, ...]  # X and Y, or neither.
    edge_label: Expression | None
    replace: bool


@dataclass(frozen=True)
class Directive(Node):
    """SET, USE, DROP, DESCRIBE, SHOW, HELP or RUN."""

    verb: str
    arguments: tuple[Atom, ...]


Statement: TypeAlias = (
    Query | Explain | Load | Insert | CreateQuery | CreateGraph | CreatePropertyGraph | Present | Directive
)
