"""All that is needed to read any one block of a delimited file."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from kq.engine.io.columns import ID_NAMES, declared_text, name_key
from kq.engine.io.readers.values.numbers import is_missing, is_number

Purpose = Literal["edges", "vertices", "table"]


@dataclass(frozen=True)
class Layout:
    purpose: Purpose
    encoding: str | None  # None for UTF-8 by default.
    delimiter: str  # " " stands for any run of spaces and tabs.
    header: str  # Its line, or "" if there is none.
    first_line: int  # Titles, comments and the header lie before it.
    names: tuple[str, ...]  # One for each field of a row, as in the header. "" if it has none.
    fewest_fields: int  # A row may leave out the unnamed, empty columns at its end.
    numeric: tuple[int, ...]  # The fields that held only numbers at the start of the file.
    description: str
    output: tuple[tuple[int, str], ...] = ()  # The position of each column to keep, and its name.
    decimal: str | None = None
    notices: tuple[str, ...] = ()
    directed: bool | None = None  # As the format declares it for the whole file.
    direction_column: str | None = None  # Gephi's Type, which declares it for each edge.
    id_prefixes: tuple[str, str] | None = None  # For the two ends, if an id can mean another vertex in each.
    id_spaces: tuple[str, str] | None = None  # Of the two ends, in a file of Neo4j's. "" is the global one.
    marks_no_target: bool = False  # NULL and the like are no ids, but stand for an empty target.
    says_directed: bool = False  # SNAP's comment, which its undirected graphs carry too.
    doubtful_ids: tuple[str, ...] = ()  # The first row's ids, if that row could be a header.
    doubtful_count: int = 0  # The first row's last number, if that could count the rows below.
    first_ids: frozenset[str] = frozenset()  # Those at the start of the file, to know a row commented out.
    header_cells: tuple[str, ...] = ()  # Empty if a row of data could have the same.
    declared_edges: int = 0  # As a comment of SNAP's or KONECT's gives it.
    declared_vertices: tuple[int, int] | None = None  # KONECT's greatest source and target.
    is_dynamic: bool = False  # KONECT's networks in which a negative weight removes an edge.
    stated: frozenset[str] = frozenset()  # The columns that TYPES names, in lower case.

    @property
    def id_columns(self) -> tuple[str, ...]:
        return {"edges": ("source", "target"), "vertices": ("id",), "table": ()}[self.purpose]

    @property
    def required(self) -> tuple[str, ...]:
        """The output columns that no row may leave empty. A row with no target is a lone vertex."""
        return self.id_columns if self.id_spaces else self.id_columns[:1]

    @property
    def end_names(self) -> tuple[str, str]:
        return self._fields["source"], self._fields["target"]

    @cached_property
    def weighted(self) -> bool:
        return self.purpose == "edges" and any(name == "weight" for _, name in self.output)

    def holds_ids(self, column: str) -> bool:
        """Whether an output column may only become integers: as floats, 1.1 and 1.10 would be one id."""
        return column.casefold() in ID_NAMES

    def declares_text(self, column: str) -> bool:
        """Whether a Neo4j header says so, or makes the column a part of an id."""
        field = self._fields.get(column, "")
        is_part_of_id = (
            self.purpose != "table" and column not in self.id_columns and name_key(field)[:1] == ":"
        )
        return is_part_of_id or declared_text(field)

    def stays_text(self, column: str) -> bool:
        """A column that TYPES names is converted later, from its text."""
        names = (column.casefold(), self._fields.get(column, "").casefold())
        return self.declares_text(column) or not (self.holds_ids(column) or self.stated.isdisjoint(names))

    def is_unnamed(self, column: str) -> bool:
        """Whether an output column is to be dropped if it turns out empty."""
        return self._fields.get(column) == "" and column not in self.id_columns

    @cached_property
    def _fields(self) -> dict[str, str]:
        """The name that each output column has in the header."""
        return {name: self.names[at] for at, name in self.output}


def has_shape(cells: list[str], fewest: int, most: int, numeric: tuple[int, ...]) -> bool:
    """Whether a row that starts with # or % looks like the data."""
    return (
        fewest <= len(cells)
        and not any(cells[most:])
        and sum(map(bool, cells)) >= min(2, fewest)
        and all(is_number(cells[at]) or is_missing(cells[at]) for at in numeric if at < len(cells))
    )
