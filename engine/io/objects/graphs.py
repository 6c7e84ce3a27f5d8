"""The graphs of other libraries, and lists of pairs, as rows."""

import numbers
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from kq.engine.io.arrays import from_numpy
from kq.engine.io.columns import distinct_names
from kq.engine.io.graph_rows import GraphRows
from kq.engine.io.objects.frame_ids import frame_objects
from kq.engine.io.objects.indexes import with_index_as_ids
from kq.engine.io.objects.libraries import library_of
from kq.engine.io.objects.networkx_arcs import Arcs, as_integers
from kq.engine.io.objects.nodes import AS_TEXT, NodeObjects
from kq.engine.io.objects.tables import is_frame, is_pandas, to_column, to_table
from kq.engine.io.readers.edges.matrices import graph_from_array, graph_from_frame
from kq.engine.io.readers.tables import both_ways, graph_from_table, vertices_from_table, with_ids_of
from kq.engine.io.readers.values.id_spellings import check_float_ids
from kq.errors import Error
from kq.planner.plan.ids import integer_id
from kq.planner.specs.loading import ReadOptions

Attributes = Sequence[Mapping[Any, Any]]

_ACCEPTED = (
    "kq takes pandas, Polars, Arrow, lists of pairs, NetworkX, igraph, SciPy sparse matrices, "
    "Spark DataFrames and GraphFrames."
)


class _Edges(NamedTuple):
    """The ends are places in a list of nodes. `attributes` may be empty, if no edge has any."""

    sources: NDArray[np.int32]
    targets: NDArray[np.int32]
    attributes: Attributes


def to_graph_rows(
    data: Any, options: ReadOptions, vertices: Any, name: str
) -> tuple[GraphRows, NodeObjects | None]:
    """The rows, and the objects behind any ids that would not come back as they went in."""
    libraries = library_of(data)
    if libraries & {"networkx", "igraph"} and not hasattr(data, "is_directed"):
        libraries = set()
        if type(data).__name__.endswith("EdgeView"):
            # NetworkX's `graph.edges`, which in a multigraph gives each edge's key third.
            data = [(*edge, {}) if len(edge) == 3 else edge for edge in data]
        elif getattr(data, "keys", None) is True:  # `graph.edges(keys=True, data=…)`
            data = [(*edge[:3], _as_attributes(edge[3:])) for edge in data]
    objects = None
    if "networkx" in libraries:
        rows, objects = _from_networkx(data, options, name)
    elif "igraph" in libraries:
        rows, objects = _from_igraph(data, options, name)
    elif "scipy" in libraries:
        rows = _from_matrix(data, options, name)
    elif is_frame(data):
        table = to_table(data, name)
        rows = graph_from_frame(table, options, name)
        if not (rows.is_matrix or options.bipartite):
            objects = frame_objects(data, table, options, name)
    elif isinstance(data, np.ndarray) and (matrix := graph_from_array(data, options, name)):
        rows = matrix
    elif isinstance(data, Iterable) and not isinstance(data, bytes | Mapping):
        if isinstance(data, np.ndarray) and data.ndim == 2 and data.dtype.kind == "f":
            _check_floats(data[:, :2].ravel(), options, name)  # As a list, they would all be doubles.
        lone = list(vertices) if isinstance(vertices, Iterable) and not is_frame(vertices) else []
        rows, objects = _from_pairs(
            data.tolist() if isinstance(data, np.ndarray) else data, lone, options, name
        )
        vertices = vertices if is_frame(vertices) else None
    else:
        raise Error(f"Cannot make a graph of {name}, which is a {type(data).__name__}", hint=_ACCEPTED)
    if vertices is None:
        return rows, objects
    if libraries & {"networkx", "igraph", "scipy"}:
        raise Error(f"{name} has vertices of its own, so it cannot take `vertices` too")
    if is_pandas(vertices):
        ends = {str(id_) for end in rows.edges.columns[:2] for id_ in end.unique().to_pylist()}
        vertices = with_index_as_ids(vertices, ends)
    listed = {"id": vertices} if isinstance(vertices, Iterable) and not is_frame(vertices) else vertices
    place = f"the vertices of {name}"
    vertices = vertices_from_table(to_table(listed, place), place, options.text_ids)
    return replace(rows, vertices=with_ids_of(vertices, rows.vertices)), objects


def _from_networkx(graph: Any, options: ReadOptions, name: str) -> tuple[GraphRows, NodeObjects | None]:
    if graph.is_multigraph():
        nodes = list(graph)
        edges = _numbered(nodes, _with_keys(list(graph.edges(keys=True, data=True))))
    else:
        arcs = Arcs.of(graph)
        nodes, listed = arcs.nodes, arcs.edges(graph.is_directed())
        data = arcs.edge_data(graph.is_directed())
        edges = _Edges(arcs.sources[listed], arcs.targets[listed], data if any(data) else [])
    attributes = [graph.nodes[node] for node in nodes] if any(map(itemgetter(1), graph.nodes.data())) else []
    rows, objects = _from_nodes(nodes, attributes, edges, options, name)
    return _declared(rows, graph.is_directed(), options, "NetworkX"), objects


def _numbered(nodes: list[Any], edges: list[Any]) -> _Edges:
    places = {node: place for place, node in enumerate(nodes)}
    sources, targets = (np.array([places[edge[at]] for edge in edges], np.int32) for at in (0, 1))
    return _Edges(sources, targets, [edge[2] for edge in edges])


def _with_keys(edges: list[Any]) -> list[Any]:
    """A multigraph's (source, target, key, attributes) as triples. Keys that only count a pair's edges go."""
    if _count_repeats(edges):
        return [(source, target, more) for source, target, _, more in edges]
    return [
        (source, target, {"key_1" if "key" in more else "key": key, **more})
        for source, target, key, more in edges
    ]


def _count_repeats(edges: list[Any]) -> bool:
    """Whether the third items number each pair's edges from 0, as NetworkX's own keys do."""
    seen: Counter[tuple[Hashable, Hashable]] = Counter()
    for source, target, key, *_ in edges:
        if type(key) is not int or key != seen[source, target]:
            return False
        seen[source, target] += 1
    return True


def _from_igraph(graph: Any, options: ReadOptions, name: str) -> tuple[GraphRows, NodeObjects | None]:
    attributes = [vertex.attributes() for vertex in graph.vs]
    labels = [each.get("name") for each in attributes]
    named = None not in labels and len(set(labels)) == len(labels)
    nodes = [each.pop("name") for each in attributes] if named else list(range(len(labels)))
    sources, targets = np.array(graph.get_edgelist(), np.int32).reshape(-1, 2).T
    edges = _Edges(sources, targets, [edge.attributes() for edge in graph.es])
    rows, objects = _from_nodes(nodes, attributes, edges, options, name)
    return _declared(rows, graph.is_directed(), options, "igraph"), objects


def _from_matrix(matrix: Any, options: ReadOptions, name: str) -> GraphRows:
    """A symmetric matrix is an undirected graph, and any other is directed. A stored zero is no edge."""
    if not hasattr(matrix, "tocoo") or len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise Error(f"{name} must be a square sparse matrix")
    if matrix.dtype.kind == "c":
        raise Error(f"{name} holds complex numbers, which cannot be weights")
    rows = matrix.tocsr(copy=True)
    rows.sum_duplicates()
    symmetric = (rows != rows.T).nnz == 0
    entries = rows.tocoo()
    kept = entries.data != 0
    if symmetric and not options.directed:
        kept &= entries.row <= entries.col
    edges = {
        "source": entries.row[kept].astype(np.int64),
        "target": entries.col[kept].astype(np.int64),
        "weight": entries.data[kept].astype(np.float64),
    }
    vertices = pa.table({"id": np.arange(matrix.shape[0], dtype=np.int64)})
    return GraphRows(pa.table(edges), vertices, not symmetric, "a sparse matrix")


def _from_pairs(
    pairs: Iterable[Any], lone: list[Any], options: ReadOptions, name: str
) -> tuple[GraphRows, NodeObjects | None]:
    items = list(pairs)
    # Only a multigraph gives four items, the last of which is a dict.
    is_keyed = all(isinstance(row, tuple) and len(row) == 4 and isinstance(row[3], Mapping) for row in items)
    for position, row in enumerate(items, 1):
        is_edge = is_keyed or (isinstance(row, tuple | list) and len(row) in (2, 3))
        if not is_edge or not all(end is not None and isinstance(end, Hashable) for end in row[:2]):
            raise Error(
                f"Expected (source, target) or (source, target, weight), not {row!r}",
                f"{name}, item {position}",
            )
    if is_keyed:
        items = _with_keys(items)
    elif options.weight is None and all(len(row) == 3 for row in items) and _count_repeats(items):
        items = [row[:2] for row in items]  # `list(multigraph.edges)`
    edges = [(row[0], row[1], _as_attributes(row[2:])) for row in items]
    nodes = list(dict.fromkeys([*lone, *(end for edge in edges for end in edge[:2])]))
    rows, objects = _from_nodes(nodes, [], _numbered(nodes, edges), options, name)
    return replace(rows, description="pairs"), objects


def _as_attributes(rest: Sequence[Any]) -> Mapping[Any, Any]:
    """What follows an edge's ends: nothing, a dict or a weight."""
    return {} if not rest else rest[0] if isinstance(rest[0], Mapping) else {"weight": rest[0]}


def _from_nodes(
    nodes: list[Any], attributes: Attributes, edges: _Edges, options: ReadOptions, name: str
) -> tuple[GraphRows, NodeObjects | None]:
    ids, objects = _id_column(nodes, options, name)
    ends = {"source": ids.take(from_numpy(edges.sources)), "target": ids.take(from_numpy(edges.targets))}
    rows = graph_from_table(
        _with_attributes(ends, edges.attributes), replace(options, source=1, target=2), name
    )
    return replace(rows, vertices=_with_attributes({"id": ids}, attributes)), objects


def _id_column(nodes: list[Any], options: ReadOptions, name: str) -> tuple[pa.Array, NodeObjects | None]:
    if (integers := as_integers(nodes)) is not None:
        return from_numpy(integers), None
    for width in (float, np.float32):
        _check_floats(np.array([node for node in nodes if isinstance(node, width)], width), options, name)
    ids = _ids_of(nodes)
    kind = pa.string() if any(isinstance(id_, str) for id_ in ids.values()) else pa.int64()
    return pa.array(list(ids.values()), kind), _objects_of(ids)


def _check_floats(nodes: NDArray[Any], options: ReadOptions, name: str) -> None:
    if not options.text_ids:
        check_float_ids(from_numpy(nodes[np.isfinite(nodes)]), "node", name)


def _objects_of(ids: Mapping[Hashable, int | str]) -> NodeObjects | None:
    changed = {str(id_): node for node, id_ in ids.items() if type(node) is not type(id_) or node != id_}
    if not changed:
        return None
    return AS_TEXT if all(type(node) is str for node in ids) else NodeObjects(changed)


def _ids_of(nodes: list[Any]) -> dict[Hashable, int | str]:
    """An id for each node: its text, which is an integer if that holds for all. Nodes that print alike differ."""
    texts: dict[Hashable, str] = {}
    taken = {node for node in nodes if isinstance(node, str)}
    for node in nodes:
        text = str(int(node) if isinstance(node, numbers.Integral) and not isinstance(node, bool) else node)
        if not isinstance(node, str):
            plain, repeats = text, 1
            while text in taken:
                repeats += 1
                text = f"{plain} ({type(node).__name__} {repeats})"
            taken.add(text)
        texts[node] = text
    integers = {node: number for node, text in texts.items() if (number := integer_id(text)) is not None}
    return {**(integers if len(integers) == len(texts) else texts)}


def _with_attributes(leading: dict[str, pa.Array], attributes: Attributes) -> pa.Table:
    keys = list(dict.fromkeys(chain.from_iterable(attributes)))
    columns = [to_column([each.get(key) for each in attributes]) for key in keys]
    return pa.Table.from_arrays(
        [*leading.values(), *columns], [*leading, *distinct_names(map(str, keys), leading)]
    )


def _declared(rows: GraphRows, directed: bool, options: ReadOptions, library: str) -> GraphRows:
    # As in those libraries, an undirected graph made directed has an arc each way.
    edges = both_ways(rows.edges) if options.directed and not directed else rows.edges
    return replace(rows, edges=edges, directed=directed, description=library)
