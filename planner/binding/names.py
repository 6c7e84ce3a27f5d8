"""Checks the names in a batch before it runs, and words the errors for unknown ones."""

from collections.abc import Collection, Iterable
from typing import TypeVar, cast

from kq.errors import Error, suggest
from kq.grammar.names import LAST_RESULT, GraphScan, Name, TableScan, is_temporary
from kq.grammar.source import Span
from kq.planner.plan import logical
from kq.planner.plan.inspection import find, graphs_read, scans, with_parts
from kq.planner.plan.logical import Command, CurrentGraph
from kq.planner.plan.statistics import GraphStatistics
from kq.planner.specs.families import ALGORITHM_NAMES
from kq.planner.specs.settings import BackendName

Bound = TypeVar("Bound")


def unknown_name(name: Name, kind: str, wanted: Collection[str], others: Collection[str] = ()) -> Error:
    """`wanted` are the names of the right kind, and `others` those of the other kind."""
    if name.key in others and kind == "graph":
        hint = f"LOAD GRAPH g FROM {name.text} makes a graph of its rows."
        return name.span.error(f"{name.text} is a table, not a graph", hint)
    if name.key in others:
        hint = f"Its tables are {name.text}.vertices and {name.text}.edges."
        return name.span.error(f"{name.text} is a graph, not a table", hint)
    if kind == "graph" and name.text.upper() in ALGORITHM_NAMES:
        hint = f"({name.text}) is a table. LOAD GRAPH h FROM ({name.text}) makes a graph of its rows."
        return name.span.error(f"There is no graph called {name.text}", hint)
    if name.key == LAST_RESULT:
        return name.span.error(f"{LAST_RESULT} holds the last result, and there has been none")
    known = sorted(key for key in wanted if not is_temporary(key))
    listing = (
        f"There is: {', '.join(known[:20])}." if known else f"Load one with LOAD {kind.split()[0].upper()}."
    )
    return name.span.error(f"There is no {kind} called {name.text}", suggest(name.text, known, listing))


def missing_id(span: Span, id: object, graph: str) -> Error:
    listing = "" if graph.startswith("(") else f" SELECT id FROM {graph}.vertices lists them."
    return span.error(f"{graph} has no vertex {id!r}", f"Ids match exactly, letter case included.{listing}")


def missing_attribute(span: Span, name: str, graph: GraphStatistics) -> Error:
    known = [column for column in graph.vertex_columns if column != "id"]
    listing = f"Its attributes are {', '.join(known)}." if known else "Its vertices have none."
    return span.error(f"The graph has no vertex attribute {name}", suggest(name, known, listing))


def no_current_graph(span: Span) -> Error:
    return span.error(
        "There is no current graph", "Load one with LOAD GRAPH g FROM 'file', or name one with OF."
    )


def with_catalog_tables(command: Command, graphs: Collection[str], tables: Collection[str]) -> Command:
    """A LOAD that looks in Spark's catalog for any `view` or `db.edges` that is not kq's. Other commands stay."""

    def located(part: object) -> object:
        if isinstance(part, logical.GraphPart) and part.graph.key not in graphs:
            return logical.CatalogTable((part.graph.text, part.part), part.span)
        if type(part) is TableScan and part.key not in tables and part.key != LAST_RESULT:
            return logical.CatalogTable((part.text,), part.span)
        return part

    return with_parts(command, located) if isinstance(command, logical.Load | logical.Insert) else command


def check_names(
    commands: Iterable[Command],
    graphs: set[str],
    tables: set[str],
    current: str | None,
    has_spark_catalog: bool,
) -> None:
    """Refuse a batch that uses a graph or a table which will not exist by then."""
    graphs, tables = set(graphs), tables | {LAST_RESULT}
    name: Name
    for written in commands:
        command = with_catalog_tables(written, graphs, tables) if has_spark_catalog else written
        for name in scans(command, GraphScan):
            if name.key not in graphs:
                raise unknown_name(name, "graph", graphs, tables)
        for name in scans(command, TableScan):
            if name.key not in tables:
                raise unknown_name(name, "table", tables, graphs)
        if current not in graphs and find(command, CurrentGraph):
            raise no_current_graph(command.span)
        match command:
            case logical.Insert(name=name) if name.key == LAST_RESULT:
                _claim(name, tables, graphs)
            case logical.DropQuery(name=name, is_stated=False) if name.key in graphs | tables:
                kind = "graph" if name.key in graphs else "table"
                hint = f"Write DROP QUERY {name.span.text} or DROP {kind.upper()} {name.span.text}."
                raise name.span.error(f"{name.text} is both a saved query and a {kind}", hint)
            case logical.Drop(name=name) | logical.Describe(name=name) | logical.Insert(name=name) if (
                name.key not in graphs | tables
            ):
                raise unknown_name(name, "graph or table", graphs | tables)
            case logical.Drop(name=name, kind=kind):
                actual = "graph" if name.key in graphs else "table"
                # A registered data frame is both.
                if kind and name.key not in (graphs if kind == "graph" else tables):
                    hint = f"DROP {actual.upper()} {name.span.text} forgets it."
                    raise name.span.error(f"{name.text} is a {actual}, not a {kind}", hint)
                graphs.discard(name.key)
                tables.discard(name.key)
            case logical.Set(name="backend", value=value) if value.lower() == BackendName.SPARK:
                has_spark_catalog = True
            case logical.Use(graph=name):
                current = name.key
            case (
                logical.LoadGraph(name=name)
                | logical.LoadNounGraph(name=name)
                | logical.CreateGraph(name=name)
                | logical.CreatePropertyGraph(name=name)
            ):
                _claim(name, graphs, tables)
                current = name.key
            case logical.LoadTable(name=name) | logical.Write(into=Name() as name):
                _claim(name, tables, graphs)


def _claim(name: Name, own_kind: set[str], other_kind: set[str]) -> None:
    if name.key == LAST_RESULT:
        raise name.span.error(f"{LAST_RESULT} always holds the last result", "Choose another name.")
    own_kind.add(name.key)
    other_kind.discard(name.key)


def require_named_graphs(command: Command, current: str | None, graphs: Collection[str]) -> None:
    """`DRAW h SIZE (DEGREES)` would measure the current graph, which may well not be what was meant."""
    for subquery in find(command, logical.Subquery):
        for unnamed in find(subquery, logical.CurrentGraph):
            if current and (others := sorted(graphs_read(command, None).intersection(graphs) - {current})):
                raise unnamed.span.error(
                    f"This names no graph, and its statement also reads {others[0]}, which is not the current one",
                    f"Add OF {others[0]}, or OF {current} for the current graph.",
                )


def with_current_graph(node: Bound, current: str | None) -> Bound:
    """The statement with the current graph named wherever it is meant."""
    if not isinstance(node, CurrentGraph):
        return with_parts(node, lambda part: with_current_graph(part, current))
    if current is None:
        raise no_current_graph(node.span)
    return cast(Bound, GraphScan(current, node.span))
