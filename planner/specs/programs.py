"""ITERATE, which runs the user's own vertex program."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

from kq.grammar.source import Span
from kq.grammar.sql import Sql
from kq.planner.specs.algorithm import DIRECTION, Algorithm, ColumnType
from kq.planner.specs.options import Option, Options, OptionType

MOST_ROUNDS = 10_000
# Planning leaves the program among the options, under this name.
PROGRAM = "PROGRAM"


class Assignment(NamedTuple):
    name: str
    span: Span  # Of the name.
    value: Sql


class IterateOptions(Options):
    reads_every_row = True

    direction = replace(DIRECTION, help="Send messages along the arcs, against them, or both ways.")
    start = Option[tuple[Assignment, ...]](
        "START",
        OptionType.ASSIGNMENTS,
        "Each vertex's first state, from its attributes, `in_degree` and `out_degree`.",
        required=True,
    )
    step = Option[tuple[Assignment, ...]](
        "STEP",
        OptionType.ASSIGNMENTS,
        "One round. An aggregate runs over the edge rows that lead to the vertex, and reads `sender.x` and "
        "`edge.x`. With `OVER ()` it runs over all the vertices.",
        required=True,
    )
    until = Option[Sql | None](
        "UNTIL",
        OptionType.EXPRESSION,
        "Stop once this holds of aggregates over the vertices, where `old.x` is the value before the round. "
        "Without it, stop when a round changes nothing.",
    )
    rounds = Option[int | None](
        "ROUNDS",
        OptionType.INTEGER,
        f"Stop after this many rounds at the latest. Without it, {MOST_ROUNDS:,} rounds are an error.",
        above=0,
        inclusive=True,
    )
    columns_after = "<the names of START>"

    def added_columns(self, edge_columns: Mapping[str, str], type_of: Callable[[Sql], str]) -> dict[str, str]:
        return dict(self.given[PROGRAM].state)

    @property
    def adds_inexact_columns(self) -> bool:
        return bool(self.given[PROGRAM].is_inexact)

    @property
    def memory_share(self) -> float:
        return len(self.start)


ITERATE = Algorithm(
    "ITERATE",
    IterateOptions,
    meaning="A vertex program, as in Pregel: each vertex updates its state from its neighbours', round by round. "
    "The names of START are the columns after `id`.",
    example="ITERATE OF g START hops = CASE WHEN id = 'Valjean' THEN 0 END "
    "STEP hops = least(hops, min(sender.hops) + 1)",
    columns={"id": ColumnType.VERTEX},
    applies_direction=True,
    bytes_per_vertex=96,
    bytes_per_arc=32,
    by_graphframes=True,
)
