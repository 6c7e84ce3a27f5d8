"""What the planner knows of a graph's labels and degrees. The engine supplies it."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple, Protocol, TypeAlias

from kq.grammar.sql import find_column
from kq.planner.plan.patterns.formulas import Formula
from kq.planner.plan.patterns.logical import Edge, Expression, Labels, Vertex
from kq.planner.plan.patterns.physical import Selection

_LABEL_ATTRIBUTES = ("kind", "label")
_TYPE_ATTRIBUTES = ("type", "kind", "label")
LABEL_SEPARATOR = ";"


class Degrees(NamedTuple):
    arcs: float
    # The mean degree of the tail of a random arc, and of its head. Hubs put these far above a vertex's mean.
    tail_bias: float
    head_bias: float


class Sizes(Protocol):
    @property
    def labels(self) -> Collection[str]: ...

    @property
    def types(self) -> Collection[str]: ...

    def vertices(self, labels: Labels) -> int:
        """Exactly how many have these labels."""

    def passing(self, vertex: Vertex) -> int | None:
        """How many also meet its conditions, if that is cheap to learn."""
        return None

    def degree_at(self, vertex: Vertex, selection: Selection) -> float | None:
        """The mean number of arcs of the vertices that it may be, if they are known and few."""
        return None

    def can_compare(self, edge: Edge) -> bool:
        """Whether the kernels can test its conditions on `prev`, which depends on the types of their values."""
        return False

    def degrees(self, selection: Selection) -> Degrees:
        """These may be estimates."""


# As `Pattern.elements` gives them.
Elements: TypeAlias = Mapping[str, bool]


class Values(Protocol):
    """What the planner may learn of expressions. All but `sum_type` evaluate them on every element."""

    def sum_type(self, value: Expression, elements: Elements) -> str | None:
        """The type of its sum, if it is a number that a count can multiply in that type."""

    def passes(self, formula: Formula, elements: Elements) -> int | None:
        """About how many weighted counts give its exact sum. None if it could fail or overflow in SQL."""

    def can_order(self, formula: Formula, elements: Elements) -> bool:
        """Whether the kernels can put its values in SQL's order."""

    def is_never_null(self, value: Expression, elements: Elements) -> bool: ...


def label_attribute(vertex_columns: Collection[str]) -> str | None:
    return _first_of(_LABEL_ATTRIBUTES, vertex_columns)


def type_attribute(edge_columns: Collection[str]) -> str | None:
    return _first_of(_TYPE_ATTRIBUTES, edge_columns)


def labels_in(value: str | list[str | None] | None) -> frozenset[str]:
    """The labels that a value of the label attribute gives."""
    parts = value.split(LABEL_SEPARATOR) if isinstance(value, str) else value or ()
    return frozenset(part for part in parts if part is not None)


def _first_of(wanted: Iterable[str], columns: Collection[str]) -> str | None:
    return next(filter(None, (find_column(name, columns) for name in wanted)), None)
