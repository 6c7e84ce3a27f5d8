"""Result rows as the objects of other libraries, with ids as they went in."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib import import_module
from types import ModuleType
from typing import Any, TypeVar

import pyarrow as pa

from kq.engine.io.objects.nodes import AS_TEXT, UNCHANGED, NodeObjects
from kq.engine.session.results.result_graphs import Subgraph
from kq.errors import Error

Objects = Mapping[int, NodeObjects]  # By the position of the column.
Record = dict[str, Any]
Tabular = TypeVar("Tabular", pa.Table, pa.RecordBatch)


def narrow_sums(table: Tabular) -> Tabular:
    """DuckDB adds integers in 128 bits, which reach Python as decimals. Users expect integers, as from Spark."""
    for index, field in enumerate(table.schema):
        if field.type == pa.decimal128(38, 0):
            with suppress(pa.ArrowInvalid):
                table = table.set_column(index, field.name, table.column(index).cast(pa.int64()))
    return table


def with_text_ids(rows: Tabular, objects: Objects) -> Tabular:
    """Turn ids that went in as text, and were all integers, back into text."""
    for position, kind in _text_types(rows.schema, objects).items():
        rows = rows.set_column(position, rows.schema.names[position], rows.column(position).cast(kind))
    return rows


def with_text_ids_on_spark(frame: Any, schema: pa.Schema, objects: Objects) -> Any:
    from kq.engine.backends.spark.tables.column_types import quoted

    columns = list(map(quoted, frame.columns))
    for at, kind in (texts := _text_types(schema, objects)).items():
        columns[at] = (
            f"CAST({columns[at]} AS {'string' if kind == pa.string() else 'array<string>'}) AS {columns[at]}"
        )
    return frame.selectExpr(*columns) if texts else frame


def to_tuples(rows: pa.Table | pa.RecordBatch, objects: Objects) -> Iterator[tuple[Any, ...]]:
    columns = (_values(column, objects.get(at)) for at, column in enumerate(rows.columns))
    return zip(*columns, strict=True)


def to_pandas(table: pa.Table, objects: Objects) -> Any:
    pandas = _library("pandas")
    table = with_text_ids(table, objects)
    frame = table.to_pandas()
    for at, column in enumerate(table.columns):
        if at in objects and (objects[at] is not AS_TEXT or pa.types.is_nested(column.type)):
            frame.isetitem(at, pandas.Series(_values(column, objects[at]), dtype=object))
        elif pa.types.is_integer(column.type) and column.null_count:
            # As floats, which is pandas' own way, ids past 2**53 would change.
            frame.isetitem(at, pandas.array(column.to_pylist()))
    return frame


def to_polars(table: pa.Table) -> Any:
    return _library("polars").from_arrow(table)


def edges_to_networkx(rows: pa.Table, objects: Objects, directed: bool) -> Any:
    return _networkx_graph({}, _records(rows, objects), directed)


def vertices_to_networkx(rows: pa.Table, objects: Objects, graph: Subgraph) -> Any:
    """The graph among the rows' vertices, with their columns as attributes."""
    assert graph.vertices is not None and graph.edges is not None
    ids = graph.objects or UNCHANGED
    # By text, because a table may hold as text the ids that the graph holds as integers.
    known = {str(vertex["id"]): vertex for vertex in _records(graph.vertices, {})}
    position = rows.column_names.index("id")
    scored: dict[Any, Record] = {}
    for row in _records(rows, {at: each for at, each in objects.items() if at != position}):
        if row["id"] is None:
            continue
        vertex = known.get(str(row["id"]))
        node = ids.restore(vertex["id"]) if vertex else objects.get(position, ids).restore(row["id"])
        attributes = _attributes((vertex or {}) | row, "id")
        if scored.setdefault(node, attributes) is not attributes and repr(scored[node]) != repr(attributes):
            raise Error(
                f"The vertex {node!r} has several rows, and a graph can hold only one",
                hint="Keep one row for each id, or use to_pandas().",
            )
    return _networkx_graph(scored, _records(graph.edges, {0: ids, 1: ids}), graph.directed)


def _networkx_graph(vertices: Mapping[Any, Record], edges: Iterator[Record], directed: bool) -> Any:
    """Parallel edges make a multigraph."""
    networkx = _library("networkx")
    graph = networkx.MultiDiGraph() if directed else networkx.MultiGraph()
    graph.add_nodes_from(vertices.items())
    for edge in edges:
        ends = edge["source"], edge["target"]
        if None not in ends:
            graph.edges[(*ends, graph.add_edge(*ends))].update(_attributes(edge, "source", "target"))
    simple = (networkx.DiGraph if directed else networkx.Graph)(graph)
    return simple if simple.number_of_edges() == graph.number_of_edges() else graph


def _text_types(schema: pa.Schema, objects: Objects) -> dict[int, pa.DataType]:
    types = {}
    for at in (at for at, each in objects.items() if each is AS_TEXT):
        kind = schema.types[at]
        if pa.types.is_integer(kind):
            types[at] = pa.string()
        elif (pa.types.is_list(kind) or pa.types.is_large_list(kind)) and pa.types.is_integer(
            kind.value_type
        ):
            types[at] = pa.list_(pa.string())
    return types


def _values(column: pa.Array | pa.ChunkedArray, objects: NodeObjects | None) -> list[Any]:
    try:
        values: list[Any] = column.to_pylist()
    except OverflowError:
        hint = "Cast it to VARCHAR, or use to_arrow()."
        raise Error(
            "Python has no dates outside the years 1 to 9999, and a result has one", hint=hint
        ) from None
    return values if objects in (None, UNCHANGED) else list(map(objects.restore, values))


def _records(rows: pa.Table, objects: Objects) -> Iterator[Record]:
    names = rows.column_names
    for batch in rows.to_batches(65_536):
        yield from (dict(zip(names, row, strict=True)) for row in to_tuples(batch, objects))


def _attributes(record: Record, *keys: str) -> Record:
    return {name: value for name, value in record.items() if name not in keys and value is not None}


def _library(name: str) -> ModuleType:
    try:
        return import_module(name)
    except ImportError:
        raise Error(
            f"to_{name} needs {name}, which is not installed", hint=f"Run pip install {name}."
        ) from None
