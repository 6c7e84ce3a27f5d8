"""Lets an expression over edge rows read the attributes of their ends, as `source.lat`.

Each becomes a subquery of the graph's vertices, which either back end runs as a join.
"""

from collections.abc import Iterator

from kq.grammar.lexer import Token
from kq.grammar.names import Name
from kq.grammar.sql import Sql, find_column, quote_name
from kq.planner.binding.names import missing_attribute
from kq.planner.plan.statistics import GraphStatistics

_ENDS = ("source", "target")


def with_end_attributes(value: Sql, name: Name, graph: GraphStatistics) -> Sql:
    """The expression, for a query that calls the edge rows `edges`."""
    patches = []
    for end, attribute in _references(value):
        if not (column := find_column(attribute.name, graph.vertex_columns)):
            raise missing_attribute(value.span, attribute.text, graph)
        patches.append((end.start, attribute.end, _lookup(name, end.name, column)))
    return value.patched(patches) if patches else value


def _lookup(graph: Name, end: str, column: str) -> str:
    if column == "id":
        return end
    rows = f"SELECT id AS kq_id, {quote_name(column)} AS kq_value FROM {quote_name(graph.key)}.vertices"
    # There is one row, but Spark wants an aggregate to be sure of that.
    return f"(SELECT max(kq_value) FROM ({rows}) AS kq_end WHERE kq_id = edges.{end})"


def _references(value: Sql) -> Iterator[tuple[Token, Token]]:
    """Each end and its attribute. `source.lower()` is a call, and `t.source.x` is part of another name."""
    found = value.tokens() if "." in value.text else []
    texts = ["", *(token.text for token in found), ""]
    for at, (end, dot, attribute) in enumerate(zip(found, found[1:], found[2:], strict=False)):
        is_reference = dot.text == "." and attribute.name and texts[at] != "." and texts[at + 4] != "("
        if end.name in _ENDS and is_reference and end.name not in _own_names(value):
            yield end, attribute


def _own_names(value: Sql) -> set[str]:
    """What the expression's subqueries call their tables, which hides the ends."""
    if not value.names() & {"select", "from"} or value.tree is None:
        return set()
    from sqlglot import exp

    tables = {table.db or table.alias_or_name for table in value.tree.find_all(exp.Table)}
    return set(map(str.lower, tables | {alias.name for alias in value.tree.find_all(exp.TableAlias)}))
