"""A planned vertex program: its expressions, with each aggregate taken out and given a name."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from kq.grammar.source import Span
from kq.grammar.sql import Sql
from kq.planner.specs.options import Options
from kq.planner.specs.programs import PROGRAM

DEGREES = ("in_degree", "out_degree")
# The name of UNTIL's one value.
DONE = "kq_done"


class Factors(NamedTuple):
    """An aggregate as a product over a semiring: a value of the sender's, perhaps plus or times an edge's."""

    combine: str  # sum, min or max.
    sender: str
    operator: str = ""
    edge: str = ""


@dataclass(frozen=True)
class Message:
    """An aggregate over the edge rows that lead to a vertex."""

    sql: str
    span: Span
    reads_receiver: bool
    factors: Factors | None = None
    mode_of: str = ""  # The sender's value, if this is just the commonest one.


@dataclass(frozen=True)
class Phase:
    """START, STEP or UNTIL. Its parts are computed in this order, and each may read those before it by name."""

    span: Span
    totals: Mapping[str, str]  # Aggregates over all the vertices.
    messages: Mapping[str, Message]
    late_totals: Mapping[str, str]  # Those that read a message.
    values: Mapping[str, str]
    types: Mapping[str, str]  # Of everything that it reads.

    @property
    def all_totals(self) -> dict[str, str]:
        return {**self.totals, **self.late_totals}


@dataclass(frozen=True)
class Program:
    graph: str  # The key of the graph that holds the attributes, even under FOR EACH.
    state: Mapping[str, str]  # Name to type.
    attributes: Mapping[str, str]  # Those that are read, without `id`.
    degrees: tuple[str, ...]
    # The name in the SQL of each `sender.x`, `edge.x` and `old.x`, to its x.
    senders: Mapping[str, str]
    edges: Mapping[str, str]
    olds: Mapping[str, str]
    start: Phase
    step: Phase
    until: Phase | None
    written: tuple[Sql, ...]
    spellings: Mapping[str, str]  # What the user wrote in the place of each name of kq's.
    is_monotone: bool  # A vertex that has not changed need not send again.
    is_volatile: bool
    is_inexact: bool  # It adds floats, in an order that the route decides.

    def why_not_compiled(self) -> str:
        for message in (*self.step.messages.values(), *self.start.messages.values()):
            if not message.factors:
                lack = (
                    "reads the receiving vertex"
                    if message.reads_receiver
                    else "is no sum, min or max of a sender's number, times or plus an edge's"
                )
                return f"{' '.join(message.span.text.split())} {lack}"
        return ""

    def describe_senders(self) -> str:
        """For EXPLAIN."""
        if self.is_monotone:
            return (
                "only the vertices that changed: each update keeps the best of its old value and what arrives"
            )
        return "every vertex, in every round"


def as_written(message: str, spellings: Mapping[str, str]) -> str:
    """A back end's message, in the user's words."""
    return re.sub(r"\bkq_\w+", lambda name: spellings.get(name[0], name[0]), message)


def local_method(why_not_compiled: str) -> str:
    """For EXPLAIN."""
    if why_not_compiled:
        return f"DuckDB: {why_not_compiled}"
    return "compiled product: each aggregate is a sum, min or max of numbers"


def program_of(options: Options) -> Program:
    program: Program = options.given[PROGRAM]
    return program
