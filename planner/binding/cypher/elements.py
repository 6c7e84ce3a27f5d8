"""The properties, labels and ends of nodes and relationships, as attributes of the graph."""

from kq.errors import suggest
from kq.grammar.cypher import tree
from kq.grammar.source import Span
from kq.grammar.sql import literal
from kq.notices import warn
from kq.planner.binding.cypher.comparisons import joined, negation
from kq.planner.binding.cypher.table import Table
from kq.planner.binding.cypher.values import (
    BOOLEAN,
    INTEGER,
    KEY,
    STRING,
    UNKNOWN,
    Kind,
    Type,
    Value,
    cast,
    column,
    constant,
    empty_list,
    fill,
    list_type,
    stored_type,
    unless_null,
)
from kq.planner.plan.ids import id_space
from kq.planner.plan.patterns.sizes import LABEL_SEPARATOR, label_attribute, type_attribute
from kq.planner.plan.statistics import GraphStatistics

# What an import calls a file's or a table's own `id`, when the graph's ids carry a space.
_IMPORTED_ID = "id_2"
_TEXTS = list_type(STRING)


def node_type(graph: GraphStatistics) -> Type:
    return Type(Kind.NODE, graph.id_type)


class Element:
    def __init__(self, value: Value, table: Table, span: Span) -> None:
        self._graph = graph = table.statement.graph
        self._value = table.element(value, span)
        self._is_node = value.kind is Kind.NODE
        self._stored = graph.vertex_columns if self._is_node else graph.edge_columns

    def property(self, name: str) -> Value:
        if self._is_node and name == "id":
            return self._imported_id() if id_space(self._graph.text_id) else self.id()
        if name in self._stored:
            return self._attribute(name)
        what = "node" if self._is_node else "relationship"
        warn(f"No {what} has the property {name}, so it is null. {suggest(name, self._stored, '')}".strip())
        return UNKNOWN

    def id(self) -> Value:
        return column(self._value.column, stored_type(self._graph.id_type) if self._is_node else INTEGER)

    def end(self, name: str) -> Value:
        """`source` or `target`."""
        return column(f"{self._value.column}.{name}", node_type(self._graph))

    def type(self) -> Value:
        name = type_attribute(self._stored)
        return cast(self._attribute(name) if name else UNKNOWN, STRING)

    def labels(self) -> Value:
        return unless_null(self._labels(), self._value)

    def has(self, labels: tree.Labels) -> Value:
        return unless_null(self._has(labels), self._value)

    def _has(self, labels: tree.Labels) -> Value:
        if parts := list(map(self._has, labels.operands)):
            return (
                negation(parts[0])
                if labels.name == "!"
                else joined("OR" if labels.name == "|" else "AND", parts)
            )
        if self._is_node:
            return fill(BOOLEAN, "list_contains({0}, {1})", self._labels(), constant(labels.name))
        return fill(BOOLEAN, "coalesce({0} = {1}, FALSE)", self.type(), constant(labels.name))

    def _labels(self) -> Value:
        name, none = label_attribute(self._stored), empty_list(STRING)
        if name is None:
            return none
        own = self._attribute(name)
        if own.kind is not Kind.LIST:
            own = fill(_TEXTS, f"string_split({{0}}, {literal(LABEL_SEPARATOR)})", cast(own, STRING))
        return fill(_TEXTS, "coalesce({0}, {1})", cast(own, _TEXTS), none)

    def _imported_id(self) -> Value:
        if _IMPORTED_ID in self._stored:
            return self._attribute(_IMPORTED_ID)
        # The ids of a plain file may have a colon too, as in GO:0008150, and no import put that there.
        has_label = "list_contains({1}, split_part({0}, ':', 1)) AND split_part({0}, ':', 2) <> ''"
        template = f"CASE WHEN {has_label} THEN substring({{0}}, strpos({{0}}, ':') + 1) ELSE {{0}} END"
        return fill(KEY, template, self.id(), self._labels()) if "kind" in self._stored else self.id()

    def _attribute(self, name: str) -> Value:
        stored = self._stored[name]
        value = column(f"{self._value.column}.{name}", stored_type(stored))
        is_exact = stored.replace(" WITH TIME ZONE", "TZ") == value.type.sql or value.kind is Kind.OTHER
        return value if is_exact else Value(value.type, f"CAST({value.sql} AS {value.type.sql})")
