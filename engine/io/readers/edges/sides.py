"""Makes a graph of a table's rows: one with no target is a lone vertex, and BIPARTITE parts the two sides."""

from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.io.arrays import Column, repeated_text
from kq.engine.io.graph_rows import GraphRows
from kq.engine.io.ids import compact_ids
from kq.engine.io.messages import shown
from kq.engine.io.readers.edges.id_columns import chained, prefixed, with_prefixes
from kq.engine.io.readers.values.id_spellings import join_spellings
from kq.errors import Error
from kq.planner.specs.loading import ReadOptions


def kinds_of(end_names: tuple[str, str], place: str) -> tuple[str, str]:
    """The two kinds of vertex under BIPARTITE."""
    left, right = end_names[0] or "source", end_names[1] or "target"
    if left == right:
        raise Error(
            f"BIPARTITE names the kinds after the columns, but both are called {shown(left)}",
            place,
            "COLUMNS gives them other names.",
        )
    return left, right


def graph_from_rows(
    rows: pa.Table, end_names: tuple[str, str], options: ReadOptions, place: str
) -> GraphRows:
    """`rows` are like `GraphRows.edges`, but a target may be NULL."""
    graph = GraphRows(rows, end_names=end_names)
    if options.bipartite:
        # The prefixes would hide that 7 and 7.0 are one id.
        graph = graph if options.text_ids else join_spellings(graph, place)
        kinds = kinds_of(end_names, place)
        sides = [side(graph.edges.column(at).unique().drop_null(), kind) for at, kind in enumerate(kinds)]
        rows = with_prefixes(graph.edges, (f"{kind}:" for kind in kinds))
        graph = replace(graph, edges=rows, vertices=pa.concat_tables(sides))
    if not rows["target"].null_count:
        return graph
    edges = rows.filter(pc.is_valid(rows["target"]))
    if graph.vertices is None:
        ids = chained([rows["source"].unique(), edges["target"].unique()]).unique()
        graph = replace(graph, vertices=pa.table({"id": compact_ids(ids)}))
    return replace(graph, edges=edges)


def side(ids: Column, kind: str) -> pa.Table:
    return pa.table({"id": prefixed(ids, f"{kind}:"), "kind": repeated_text(kind, len(ids))})


def unprefixed_vertex(id_: object, kinds: tuple[str, str], place: str) -> Error:
    return Error(
        f"The vertex {shown(str(id_))} is of neither kind",
        place,
        f"Under BIPARTITE, each id in VERTICES starts with '{kinds[0]}:' or '{kinds[1]}:'.",
    )


def with_kinds(listed: pa.Table, kinds: tuple[str, str], place: str) -> pa.Table:
    """The rows of VERTICES under BIPARTITE, with `kind` as their ids give it."""
    ids = listed["id"].cast(pa.string())
    is_left, is_right = (pc.starts_with(ids, f"{kind}:") for kind in kinds)
    if len(strays := ids.filter(pc.invert(pc.or_(is_left, is_right)))):
        raise unprefixed_vertex(strays[0].as_py(), kinds, place)
    names = [f"{name}_1" if name.casefold() == "kind" else name for name in listed.column_names]
    column = pc.if_else(is_left, *(repeated_text(kind, len(ids)) for kind in kinds))
    return listed.rename_columns(names).add_column(1, "kind", column)
