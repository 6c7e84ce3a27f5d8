"""The names of graphs and tables, as a statement refers to them."""

from dataclasses import dataclass, field

from kq.grammar.source import Span

# The table that holds the last rows shown.
LAST_RESULT = "_"


def fold_case(name: str) -> str:
    """Normalise an identifier as DuckDB does, which folds the case of ASCII letters only."""
    return name.encode().lower().decode()


def is_temporary(key: str) -> bool:
    """Whether an entry is `_`, a subquery's result or an unnamed graph."""
    return key == LAST_RESULT or key.startswith("kq_")


@dataclass(frozen=True)
class Name:
    """A graph or a table."""

    text: str
    span: Span
    stored_as: str = field(default="", kw_only=True)  # The name of a temporary, whose `text` is its query.

    @property
    def key(self) -> str:
        return self.stored_as or self.text.lower()


class GraphScan(Name):
    """Reads the graph of this name."""


class TableScan(Name):
    """Reads the table of this name."""
