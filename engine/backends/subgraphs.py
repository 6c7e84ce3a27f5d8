"""Derives a graph from another. The steps are written once, on the relational interface."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from kq.engine.backends.base import Backend
from kq.engine.backends.relational import ROW, Relational
from kq.engine.execution.task import Task
from kq.engine.store.catalog import GraphEntry
from kq.grammar.names import TableScan
from kq.grammar.source import Source, Span
from kq.grammar.sql import Sql, quote_name
from kq.planner.plan.logical import DeriveGraph
from kq.planner.plan.statistics import GraphStatistics, is_numeric_type
from kq.planner.specs.operands import Grouping, VertexSet
from kq.planner.specs.statements import EDGE_ROWS, Merge
from kq.units import format_bytes

# A projected edge is held as it is sorted, in Arrow, in the database and in the graph's index. So are its two ids.
_BYTES_PER_EDGE, _COPIES_OF_AN_ID = 100, 8


class Deriver(ABC):
    """The steps that must keep the order of rows or walk the graph, which each back end has its own way to do."""

    steps: Relational
    memory_limit: int | None = None  # Set if the rows must fit on this machine.

    @abstractmethod
    def scan(self, table: TableScan) -> str: ...

    @abstractmethod
    def among(self, rows: str, columns: Sequence[str], vertices: str) -> str:
        """The rows in which each of these columns holds the `id` of one of the vertices."""

    @abstractmethod
    def relabelled(self, edges: str, labels: str) -> str:
        """The edges with each end replaced by the `label` of its `id`."""

    @abstractmethod
    def neighbourhood(self, vertices: str, edges: str, centres: str, depth: int) -> str:
        """The `id` of each vertex within `depth` steps of a centre, ignoring direction."""

    @abstractmethod
    def components(self, vertices: str, edges: str) -> str:
        """Each vertex's `id` and weak `component`. Components are in the order of their least ids."""


class Parts(NamedTuple):
    vertices: str
    edges: str


def derive(on: Deriver, node: DeriveGraph, parent: GraphStatistics, vertices: str, edges: str) -> Parts:
    options, graph = node.options, Parts(vertices, edges)
    if rows := options[EDGE_ROWS]:
        graph = Parts(vertices, on.scan(rows))
    if options.vertices_where:
        kept = _filtered(on, vertices, "vertices", options.vertices_where)
        graph = Parts(kept, on.among(graph.edges, ["source", "target"], kept))
    if options.edges_where:
        graph = graph._replace(edges=_filtered(on, graph.edges, "edges", options.edges_where))
    if options.around:
        centres = _centres(on, options.around, graph.vertices if options.vertices_where else None)
        graph = _induced(on, graph, on.neighbourhood(graph.vertices, graph.edges, centres, options.depth))
    if options.project_onto:
        side = _filtered(on, graph.vertices, "vertices", options.project_onto)
        graph = _projected(on, graph, side, options.project_onto.span)
    if options.contract_by:
        graph = _contracted(on, graph, options.contract_by)
    if options.reversed:
        graph = _reversed(on, graph)
    if options.merge:
        graph = _merged(on, graph, options.merge, options.merge_weight, node.is_directed(parent))
    if options.drop_isolated:
        graph = _induced(on, graph, _kept(on, _LINKED.format(edges=graph.edges)))
    if options.largest_component:
        graph = _induced(on, graph, _kept(on, _LARGEST.format(labels=on.components(*graph))))
    return graph


def count_isolated(graph: GraphEntry, backend: Backend, task: Task) -> int:
    """The vertices with no edge to another."""
    if simple := graph.cache.graph:
        has_edge = simple.out.degrees() > 0
        if simple.directed:
            has_edge[simple.out.targets] = True
        return graph.statistics.vertices - int(has_edge.sum())
    text = f"SELECT count(*) FROM ({_LINKED.format(edges=f'{quote_name(graph.name)}.edges')}) AS linked"
    query = Sql(text, Span(Source(text), 0, len(text)))
    linked: int = backend.select(query, task).table(task)[0][0].as_py()
    return graph.statistics.vertices - linked


_LINKED = """
    SELECT source AS id FROM {edges} WHERE source <> target
    UNION SELECT target FROM {edges} WHERE source <> target"""

_LARGEST = """
    SELECT id FROM {labels} WHERE component IN
    (SELECT component FROM {labels} GROUP BY 1 ORDER BY count(*) DESC, 1 LIMIT 1)"""

_LINKS = """
    SELECT member, shared
    FROM (SELECT source AS member, target AS shared FROM {edges} UNION SELECT target, source FROM {edges}) AS ends
    SEMI JOIN {side} AS inside ON member = inside.id ANTI JOIN {side} AS outside ON shared = outside.id"""

_PAIRS = """
    SELECT a.member AS source, b.member AS target, CAST(count(*) AS DOUBLE) AS weight
    FROM {links} AS a JOIN {links} AS b ON a.shared = b.shared AND a.member < b.member GROUP BY 1, 2"""

_LARGEST_HUB = """
    SELECT coalesce(max(members), 0), max_by(shared, members)
    FROM (SELECT shared, count(*) AS members FROM {links} GROUP BY 1) AS hubs"""

# Up to 12 bytes take no more room than an integer.
_ID_LENGTH = """
    SELECT coalesce(avg(greatest(strlen(CAST(member AS VARCHAR)) - 12, 0)) FILTER (typeof(member) = 'VARCHAR'), 0)
    FROM {links}"""

_ABSENT = "SELECT count(*), min(id) FROM {wanted} AS wanted ANTI JOIN {present} AS present USING (id)"


def _kept(on: Deriver, sql: str) -> str:
    return on.steps.keep(sql).name


def _filtered(on: Deriver, rows: str, alias: str, condition: Sql) -> str:
    """The condition is evaluated once for each row."""
    columns, order = "*", " ORDER BY id" if alias == "vertices" else ""
    # A subquery becomes a join, which may change the order, even if it reads no table.
    if alias == "edges" and (condition.tables() or condition.names() & {"select", "from", "values"}):
        columns = ", ".join(map(quote_name, on.steps.columns(rows)))
        rows, order = on.steps.numbered(rows), f" ORDER BY {ROW}"
    return _kept(on, f"SELECT {columns} FROM {rows} AS {alias} WHERE ({on.steps.embed(condition)}){order}")


def _induced(on: Deriver, graph: Parts, ids: str) -> Parts:
    return Parts(on.among(graph.vertices, ["id"], ids), on.among(graph.edges, ["source", "target"], ids))


def _centres(on: Deriver, around: VertexSet, filtered: str | None) -> str:
    assert around.table
    centres = on.scan(around.table)
    if filtered is not None:
        missing, least = on.steps.first(_ABSENT.format(wanted=centres, present=filtered))
        if missing:
            raise around.span.error(
                f"AROUND names the vertex {least!r}, which VERTICES WHERE has left out",
                "The filters apply first, so let the condition keep it.",
            )
    return centres


def _projected(on: Deriver, graph: Parts, side: str, span: Span) -> Parts:
    links = _kept(on, _LINKS.format(edges=graph.edges, side=side))
    pairs = _PAIRS.format(links=links)
    if on.memory_limit is None:
        return Parts(side, _kept(on, f"{pairs} ORDER BY 1, 2"))
    [id_length] = on.steps.first(_ID_LENGTH.format(links=links))
    most = on.memory_limit // (_BYTES_PER_EDGE + int(_COPIES_OF_AN_ID * id_length))
    members, hub = on.steps.first(_LARGEST_HUB.format(links=links))
    if members * (members - 1) // 2 <= most:
        edges = on.steps.keep(f"SELECT * FROM ({pairs} LIMIT {most + 1}) AS pairs ORDER BY 1, 2")
        if edges.count <= most:
            return Parts(side, edges.name)
    raise span.error(
        f"This projection has over {most:,} edges, which is more than {format_bytes(on.memory_limit)} can hold",
        f"{hub!r} alone is shared by {members:,} vertices. Leave out such hubs, raise memory_limit, or use Spark.",
    )


def _contracted(on: Deriver, graph: Parts, grouping: Grouping) -> Parts:
    assert grouping.table
    groups = on.scan(grouping.table)
    missing, least = on.steps.first(_ABSENT.format(wanted=graph.vertices, present=groups))
    if missing:
        which = f"{missing:,} vertices have no group, such as {least!r}"
        raise grouping.span.error(
            which if missing > 1 else f"The vertex {least!r} has no group",
            "Give every vertex a group, or leave some out with VERTICES WHERE.",
        )
    labels = _as_ids(on, on.among(groups, ["id"], graph.vertices))
    vertices = _kept(on, f"SELECT label AS id, count(*) AS size FROM {labels} GROUP BY 1 ORDER BY 1")
    return Parts(vertices, on.relabelled(graph.edges, labels))


def _as_ids(on: Deriver, groups: str) -> str:
    """Each `id` with its group as a `label`, typed as LOAD would type an id."""
    kind = on.steps.columns(groups)["value"]

    def holds_for_all(condition: str) -> bool:
        return not on.steps.first(f"SELECT count(*) FROM {groups} WHERE ({condition}) IS NOT TRUE")[0]

    if kind == "VARCHAR":
        digits = "IF(regexp_full_match(value, '-?[0-9]+'), value, NULL)"
        is_integer = holds_for_all(f"CAST(TRY_CAST({digits} AS BIGINT) AS VARCHAR) = value")
    else:
        is_integer = kind == "BIGINT" or (
            is_numeric_type(kind) and holds_for_all("TRY_CAST(value AS BIGINT) = value")
        )
    return _kept(
        on, f"SELECT id, CAST(value AS {'BIGINT' if is_integer else 'VARCHAR'}) AS label FROM {groups}"
    )


def _reversed(on: Deriver, graph: Parts) -> Parts:
    turned = f"SELECT target AS source, source AS target, * EXCLUDE (source, target) FROM {graph.edges}"
    return graph._replace(edges=_kept(on, turned))


def _merged(on: Deriver, graph: Parts, how: Merge, weight: Sql | None, directed: bool) -> Parts:
    edges = graph.edges
    if weight:
        value = f"CAST(({on.steps.embed(weight)}) AS DOUBLE)"
        edges = _kept(on, f"SELECT source, target, {value} AS weight FROM {edges} AS edges")
    first, second = (
        ("source", "target") if directed else ("least(source, target)", "greatest(source, target)")
    )
    # One missing weight makes the merged one missing, where SQL's aggregates would pass over it.
    merged = (
        "count(*)" if how is Merge.COUNT else f"CASE WHEN count(weight) = count(*) THEN {how}(weight) END"
    )
    merging = f"""
        SELECT {first} AS source, {second} AS target, CAST({merged} AS DOUBLE) AS weight
        FROM {edges} GROUP BY 1, 2 ORDER BY 1, 2"""
    return graph._replace(edges=_kept(on, merging))
