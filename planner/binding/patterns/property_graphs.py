"""The queries that make a property graph's vertices and edges from its tables, and those that check its keys."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import count
from typing import NamedTuple, TypeAlias

from kq.errors import suggest
from kq.grammar.patterns import tree
from kq.grammar.source import Span
from kq.grammar.sql import find_column, literal, no_rows, quote_name
from kq.grammar.tree import Atom
from kq.planner.plan.patterns.sizes import LABEL_SEPARATOR
from kq.planner.plan.statistics import is_numeric_type

# By a table's key, its columns with their DuckDB types.
Tables: TypeAlias = Mapping[str, Mapping[str, str]]

_NO_EDGES = no_rows(dict.fromkeys(("source", "target", "type"), "VARCHAR"))
_FITS_BIGINT = re.compile(r"U?(TINYINT|SMALLINT|INTEGER)|BIGINT")
_EXACT = re.compile(r"U?((TINY|SMALL|BIG|HUGE)INT|INTEGER)|DECIMAL\(\d+,(?P<places>\d+)\)")
# These leave room for any integer of 64 bits.
_MOST_PLACES = 18


class Check(NamedTuple):
    """A query that gives at most one row, whose `culprit` is at fault."""

    sql: str
    span: Span
    message: Callable[[str | None], str]
    hint: str


class GraphQueries(NamedTuple):
    vertices: str
    edges: str
    checks: list[Check]
    notices: list[str]


def graph_queries(graph: tree.PropertyGraph, tables: Tables) -> GraphQueries:
    builder = _Builder(graph, tables)
    vertices, edges = builder.vertices(), builder.edges()
    return GraphQueries(vertices, edges, builder.checks, builder.notices)


class _Builder:
    def __init__(self, graph: tree.PropertyGraph, tables: Tables) -> None:
        self._graph = graph
        self._tables = tables
        self.checks: list[Check] = []
        self.notices: list[str] = []

    def vertices(self) -> str:
        listed = self._graph.vertex_tables
        attributes = self._attributes([each.table for each in listed], ("id", "kind"))
        selects = []
        for each, values in zip(listed, attributes, strict=True):
            for label in each.labels:
                if LABEL_SEPARATOR in label.text:
                    raise label.span.error(
                        f"A label cannot hold '{LABEL_SEPARATOR}'", "Repeat LABEL to give several."
                    )
            kind = literal(LABEL_SEPARATOR.join(label.text for label in each.labels))
            selects.append(
                f"SELECT {self._id(each, 't')} AS id, {kind} AS kind{values} FROM {_table(each.table)} AS t"
            )
            self.checks.append(self._key_check(each, each.key))
        rows = " UNION ALL ".join(selects)
        repeated = (
            f"SELECT id AS culprit FROM ({rows}) AS v GROUP BY id HAVING count(*) > 1 ORDER BY id LIMIT 1"
        )
        hint = "Give each table a LABEL of its own, since an id is the first label and the key."
        self.checks.append(
            Check(repeated, self._graph.name.span, lambda id: f"Two vertices have the id {id}", hint)
        )
        return rows

    def edges(self) -> str:
        listed = self._graph.edge_tables
        attributes = self._attributes([each.table for each in listed], ("source", "target", "type"))
        selects = []
        for each, values in zip(listed, attributes, strict=True):
            source, first = self._end(each, each.source, "s")
            target, second = self._end(each, each.target, "d")
            own = f"{source} AS source, {target} AS target, {literal(each.label.text)} AS type"
            selects.append(f"SELECT {own}{values} FROM {_table(each.table)} AS t JOIN {first} JOIN {second}")
        rows = " UNION ALL ".join(selects) or _NO_EDGES
        if not self._has_weights():
            return rows
        return f"SELECT source, target, weight, * EXCLUDE (source, target, weight) FROM ({rows}) AS e"

    def _has_weights(self) -> bool:
        types = self._types([each.table for each in self._graph.edge_tables]).get("weight", ("", []))[1]
        return bool(types) and all(map(is_numeric_type, types))

    def _types(self, tables: Sequence[Atom]) -> dict[str, tuple[str, list[str]]]:
        """For each column of some tables, in lower case, its first spelling and its types."""
        found: dict[str, tuple[str, list[str]]] = {}
        for table in tables:
            for name, kind in self._tables[table.text.lower()].items():
                found.setdefault(name.lower(), (name, []))[1].append(kind)
        return found

    def _attributes(self, tables: Sequence[Atom], taken: Sequence[str]) -> list[str]:
        """For each table, the items that give the columns of them all. Types that clash become text."""
        found, items = self._types(tables), [""] * len(tables)
        for key, (name, types) in found.items():
            is_weight = key == "weight" and "source" in taken
            if key in taken or (is_weight and not self._has_weights()):
                name = name + next(f"_{number}" for number in count(2) if f"{key}_{number}" not in found)
                self.notices.append(
                    f"The column {key} is the attribute {name}, since a graph has a {key} of its own."
                )
            kind = _common_type(types)
            if is_weight and self._has_weights():
                name, kind = "weight", "DOUBLE"
            for at, table in enumerate(tables):
                has_it = key in map(str.lower, self._tables[table.text.lower()])
                items[at] += (
                    f", CAST({f't.{quote_name(found[key][0])}' if has_it else 'NULL'} AS {kind}) AS {quote_name(name)}"
                )
        return items

    def _column(self, table: Atom, column: Atom) -> tuple[str, str]:
        """Its name as stored, and its type."""
        columns = self._tables[table.text.lower()]
        if (name := find_column(column.text, columns)) is not None:
            return name, columns[name]
        hint = suggest(column.text, columns, f"It has {', '.join(columns)}.")
        raise column.span.error(f"The table {table.text} has no column called {column.text}", hint)

    def _key_text(self, table: Atom, key: Sequence[Atom], alias: str) -> str:
        parts = (f"CAST({alias}.{quote_name(self._column(table, column)[0])} AS VARCHAR)" for column in key)
        return " || ':' || ".join(parts)

    def _id(self, vertices: tree.VertexTable, alias: str) -> str:
        return f"{literal(vertices.labels[0].text + ':')} || {self._key_text(vertices.table, vertices.key, alias)}"

    def _key_check(self, vertices: tree.VertexTable, key: Sequence[Atom]) -> Check:
        table, is_own = vertices.table, key is vertices.key
        keys = f"SELECT {self._key_text(table, key, 't')} AS culprit FROM {_table(table)} AS t"
        test = "count(*) > 1 OR culprit IS NULL" if is_own else "count(culprit) > 1"
        return Check(
            f"SELECT culprit FROM ({keys}) AS k GROUP BY culprit HAVING {test} ORDER BY culprit LIMIT 1",
            key[0].span.to(key[-1].span),
            lambda value: (
                f"Several rows of {table.text} have the key {value}"
                if value is not None
                else f"A row of {table.text} has no key"
            ),
            "A key must tell every row apart. Clean the table with SELECT … INTO first.",
        )

    def _end(self, edges: tree.EdgeTable, end: tree.Reference, alias: str) -> tuple[str, str]:
        """The id of an end, and the table and condition that join it."""
        named = [
            each for each in self._graph.vertex_tables if each.table.text.lower() == end.table.text.lower()
        ]
        if len(named) != 1:
            names = [each.table.text for each in self._graph.vertex_tables]
            hint = (
                "List it once, with several LABELs."
                if named
                else suggest(end.table.text, names, "List it there.")
            )
            raise end.table.span.error(f"{end.table.text} must be in VERTEX TABLES once", hint)
        [vertices] = named
        referenced, place = end.columns or vertices.key, end.key[0].span.to(end.key[-1].span)
        if len(referenced) != len(end.key):
            raise place.error(f"This key and that of {end.table.text} have different numbers of columns")
        if end.columns:
            self.checks.append(self._key_check(vertices, end.columns))
        tests = []
        for own_column, other_column in zip(end.key, referenced, strict=True):
            own, own_type = self._column(edges.table, own_column)
            other, other_type = self._column(vertices.table, other_column)
            kind = _common_type([own_type, other_type])
            tests.append(f"CAST(t.{quote_name(own)} AS {kind}) = CAST({alias}.{quote_name(other)} AS {kind})")
        join = f"{_table(vertices.table)} AS {alias} ON {' AND '.join(tests)}"
        key = self._key_text(edges.table, end.key, "t")
        keys = f"SELECT {key} AS culprit FROM {_table(edges.table)} AS t ANTI JOIN {join}"
        self.checks.append(
            Check(
                f"{keys} ORDER BY culprit LIMIT 1",
                place,
                lambda value: (
                    f"A row of {edges.table.text} has the key {'NULL' if value is None else value}, "
                    f"which no row of {vertices.table.text} has"
                ),
                "Add the vertex, or leave such edges out with SELECT … INTO first.",
            )
        )
        return self._id(vertices, alias), join


def _table(name: Atom) -> str:
    return quote_name(name.text.lower())


def _common_type(types: Sequence[str]) -> str:
    if len(set(types)) == 1:
        return types[0]
    if all(map(_FITS_BIGINT.fullmatch, types)):
        return "BIGINT"
    # As doubles, two keys beyond 2⁵³ could be equal.
    if all(exact := list(map(_EXACT.fullmatch, types))):
        places = max(int(each["places"] or 0) for each in exact if each)
        return f"DECIMAL(38,{places})" if places <= _MOST_PLACES else "DOUBLE"
    if set(types) == {"DATE", "TIMESTAMP"}:
        return "TIMESTAMP"
    return "DOUBLE" if all(map(is_numeric_type, types)) else "VARCHAR"
