"""Plans sets of vertices and groupings as tables that are checked against their graph.

The work is SQL, so that it is the same on every back end, and a large set never leaves the cluster.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from kq.errors import Error, suggest
from kq.grammar.names import TableScan
from kq.grammar.source import Span
from kq.grammar.sql import Sql, find_column, quote_name
from kq.planner.binding.names import missing_id
from kq.planner.binding.operands import empty_set
from kq.planner.plan.inspection import with_parts
from kq.planner.plan.operators import Check, Materialize, Named, Values
from kq.planner.plan.statistics import is_numeric_type
from kq.planner.planning.scope import Scope
from kq.planner.specs.algorithm import OptionsT
from kq.planner.specs.operands import Grouping, VertexPairs, VertexSet
from kq.planner.specs.options import Options, OptionType

# An analysis looks up this many ids by itself, which needs no SQL.
MOST_LISTED_IDS = 16
_EVENLY = "It shares out the jumps. To share them evenly, select only the ids."


def with_operand_tables(
    options: OptionsT, graph: Named, scope: Scope, most_listed: int = MOST_LISTED_IDS
) -> OptionsT:
    """The options with a table in each grouping, and in each set but a short list of ids."""

    def with_table(value: object) -> object:
        if isinstance(value, VertexPairs):
            return _vertex_pairs(value, graph, scope)
        if isinstance(value, VertexSet) and (value.table or len(value.ids) > most_listed):
            return _vertex_set(value, graph, scope)
        return _grouping(value, graph, scope) if isinstance(value, Grouping) else value

    return with_parts(options, with_table)


def tables_of_vertices(options: Options, graph: Named, scope: Scope) -> dict[str, TableScan]:
    """By an option's name, a table of the vertices that it names, even if that is one."""
    tables = {}
    for option in options.declared():
        value = options[option]
        if option.type is OptionType.VERTEX and option.name in options.given:
            value = VertexSet(options.spans[option.name], (value,))
        if isinstance(value, VertexSet) and not value.table:
            value = _vertex_set(value, graph, scope)
        if isinstance(value, VertexSet | Grouping) and value.table:
            tables[option.name] = value.table
    return tables


def _vertex_set(given: VertexSet, graph: Named, scope: Scope) -> VertexSet:
    span = given.span
    table = scope.named(given.table or scope.add(Materialize.of(Values(span, list(given.ids)))))
    column, *others = table.table.columns
    rows, checks = _with_vertices(graph, table, [column], span, "This set of vertices")
    weight = find_column("weight", others) if given.takes_weights else None
    wanted = f"v.id, CAST(t.{quote_name(weight)} AS DOUBLE) AS weight" if weight else "DISTINCT v.id"
    if weight and not is_numeric_type(kind := table.table.columns[weight]):
        raise span.error(f"This set's column {weight} holds {kind}, not numbers", _EVENLY)
    members = _table(f"SELECT {wanted} FROM {rows}", span, scope)
    members = replace(members, checks=checks, if_empty=partial(empty_set, span))
    return VertexSet(span, table=scope.add(_summed(members, weight, scope) if weight else members))


def _vertex_pairs(given: VertexPairs, graph: Named, scope: Scope) -> VertexPairs:
    assert given.table
    span, table = given.span, scope.named(given.table)
    ends = list(table.table.columns)[:2]
    if len(ends) < 2:
        raise span.error(f"PAIRS needs two columns, and {given.table.text} has only {ends[0]}")
    rows, checks = _with_vertices(graph, table, ends, span, "One of these pairs")
    pairs = _table(f"SELECT v.id, w.id AS other FROM {rows}", span, scope)
    return VertexPairs(span, table=scope.add(replace(pairs, checks=checks)))


def _with_vertices(
    graph: Named, table: Named, columns: list[str], span: Span, holder: str
) -> tuple[str, list[Check]]:
    """The table `t` joined to the vertex that each column names, as `v` and `w`, and checks that there is one."""
    aliases = dict(zip(columns, "vw", strict=False))
    rows = f"{quote_name(table.name.key)} AS t"
    for column, alias in aliases.items():
        rows += f" LEFT JOIN {_vertices(graph, alias)} ON {_same_id(graph, table, column, alias)}"

    def stray(id: object) -> Error:
        if id is None:
            return span.error(f"{holder} holds a NULL", "Leave it out with WHERE.")
        return missing_id(span, id, graph.name.text)

    return rows, [
        _least(f"SELECT t.{quote_name(column)} FROM {rows} WHERE {alias}.id IS NULL", span, stray)
        for column, alias in aliases.items()
    ]


def _summed(members: Materialize, column: str, scope: Scope) -> Materialize:
    """Each `id` whose weights add up to more than 0, with that `weight`, scaled so that no sum overflows."""
    span, key = members.span, members.name.key
    faulty = _least(
        f"SELECT id FROM {key} WHERE weight IS NULL OR weight < 0 OR NOT isfinite(weight)",
        span,
        lambda id: span.error(f"The {column} of {id!r} is missing, negative or not finite", _EVENLY),
    )
    scope.add(replace(members, checks=[*members.checks, faulty]))
    most = f"(SELECT max(weight) AS most FROM {key} WHERE weight > 0) AS m"
    summed = f"SELECT id, sum(weight / most) AS weight FROM {key} CROSS JOIN {most} WHERE weight / most > 0 GROUP BY id"
    return replace(
        _table(summed, span, scope), if_empty=partial(span.error, f"Every {column} in this set is 0", _EVENLY)
    )


def _grouping(given: Grouping, graph: Named, scope: Scope) -> Grouping:
    span, scan, column = given.span, given.table, given.column
    attributes, tables = graph.graph.vertex_columns, scope.schemas.tables
    if scan is None and column and not find_column(column, attributes):
        if not given.common_table and column.lower() not in tables:
            raise span.error(
                f"{graph.name.text} has no vertex attribute {column}, and there is no such table",
                suggest(column, [*attributes, *tables], f"Its attributes are {', '.join(attributes)}."),
            )
        scan, column = given.common_table or TableScan(column, span), None
    if scan is None:
        value, rows = f"v.{quote_name(column or '')}", _vertices(graph)
    else:
        value, rows = _joined(graph, replace(scope.named(scan), name=scan), column, span)
    pairs = _table(
        f"SELECT DISTINCT v.id, {value} AS value FROM {rows} WHERE {value} IS NOT NULL", span, scope
    )
    if listed := scan:
        repeated = _least(
            f"SELECT id FROM {pairs.name.key} GROUP BY id HAVING count(*) > 1",
            span,
            lambda id: span.error(
                f"{listed.text} puts the vertex {id!r} in more than one group",
                "Make one row for each id with GROUP BY id.",
            ),
        )
        pairs = replace(pairs, checks=[repeated])
    return Grouping(span, "value", scope.add(pairs))


def _joined(graph: Named, table: Named, column: str | None, span: Span) -> tuple[str, str]:
    """SQL for the group's value, and for the vertices joined to the table."""
    names, text = list(table.table.columns), table.name.text
    listing = f"Its columns are {', '.join(names)}."
    id_column = find_column("id", names)
    if id_column is None:
        raise span.error(f"{text} has no id column to join to the vertices", listing)
    at = names.index(id_column)
    chosen = find_column(column, names) if column else next(iter(names[at + 1 :] + names[:at]), None)
    if chosen is None:
        lacking = f"no column called {column}" if column else "no column but id"
        raise span.error(f"{text} has {lacking}", suggest(column or "", names, listing))
    join = f"JOIN {quote_name(table.name.key)} AS t ON {_same_id(graph, table, id_column)}"
    return f"t.{quote_name(chosen)}", f"{_vertices(graph)} {join}"


def _same_id(graph: Named, table: Named, column: str, alias: str = "v") -> str:
    ours, theirs = graph.graph.id_type, table.table.columns[column]
    if ours == theirs or (is_numeric_type(ours) and is_numeric_type(theirs)):
        return f"{alias}.id = t.{quote_name(column)}"
    return f"CAST({alias}.id AS VARCHAR) = CAST(t.{quote_name(column)} AS VARCHAR)"  # 7 is not 007.


def _vertices(graph: Named, alias: str = "v") -> str:
    return f"{quote_name(graph.name.key)}.vertices AS {alias}"


def _table(query: str, span: Span, scope: Scope) -> Materialize:
    return Materialize.of(scope.select(Sql(query, span)))


def _least(query: str, span: Span, fault: Callable[[object], Error]) -> Check:
    return Check(Sql(f"{query} ORDER BY 1 LIMIT 1", span), fault)
