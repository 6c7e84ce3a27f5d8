"""Graphs in node-link JSON: that of NetworkX, D3, graphology, vis.js, Cytoscape and the JSON Graph Format."""

import json
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import pyarrow as pa

from kq.engine.io.arrays import text_array
from kq.engine.io.columns import distinct_names, named_ends
from kq.engine.io.graph_rows import GraphRows
from kq.engine.io.ids import compact_ids
from kq.engine.io.messages import shown
from kq.engine.io.readers.formats import jsonl
from kq.engine.io.readers.formats.builders import ParseContext
from kq.engine.io.readers.formats.several_graphs import check_graph_count, wanted_graph
from kq.engine.io.readers.tables import graph_from_table, resolve_direction
from kq.errors import Error
from kq.planner.specs.loading import ReadOptions

Item = dict[str, Any]
Ids = Sequence[str | None]

FORMS = 'kq reads {"nodes": […], "links": […]}, Cytoscape\'s {"elements": …}, and arrays of rows.'

_ENDS = (("source", "target"), ("from", "to"), ("source", "targets"), ("sources", "targets"))
_NESTED = ("data", "attributes", "metadata")
_ID_KEYS = ("id", "key", "name")


def graph_from_items(
    ids: Ids, nodes: list[Item], ends: Sequence[Ids], links: list[Item], context: ParseContext
) -> GraphRows:
    """`nodes` and `links` hold the attributes. `ends` are the sources and the targets."""
    table = _table({"source": ends[0], "target": ends[1]}, links, context)
    options = replace(context.options, source=1, target=2)
    rows = graph_from_table(table, options, context.source.path, needs_target=True)
    vertices = _table({"id": ids}, nodes, context) if nodes else None
    return replace(rows, vertices=vertices, notices=context.notices() + rows.notices)


def _table(ids: dict[str, Ids], items: list[Item], context: ParseContext) -> pa.Table:
    attributes = jsonl.table_from_rows(items, context)
    columns = [*(compact_ids(text_array(column)) for column in ids.values()), *attributes.columns]
    return pa.Table.from_arrays(columns, distinct_names([*ids, *attributes.column_names]))


def find_graph(document: Any, options: ReadOptions, path: str) -> Item | None:
    """The document in node-link form, or None if it is not a graph."""
    if isinstance(document, list):
        has_data = document and all(isinstance(each, dict) and "data" in each for each in document)
        is_elements = has_data and isinstance(document[0]["data"], dict)
        return _from_elements(document) if is_elements else None
    if not isinstance(document, dict):
        return None
    if "elements" in document:
        elements = document["elements"]
        lists = elements if isinstance(elements, dict) else _from_elements(_items(elements, "elements", path))
        return {"directed": document.get("directed"), "nodes": [], **lists}
    if "nodes" in document:
        return document
    if isinstance(document.get("vertices"), list) and "edges" in document:
        return {"nodes" if key == "vertices" else key: value for key, value in document.items()}
    graphs = document.get("graphs")
    inner = document.get("graph")
    if isinstance(graphs, list) and graphs:
        check_graph_count(len(graphs), options, path)
        inner = graphs[wanted_graph(options) - 1]
    # The JSON Graph Format is directed unless it says otherwise.
    return {"directed": True, **inner} if isinstance(inner, dict) and "nodes" in inner else None


def _from_elements(elements: list[Item]) -> Item:
    lists: dict[str, list[Item]] = {"nodes": [], "edges": []}
    for element in elements:
        is_edge = element.get("group") == "edges" or {"source", "target"} <= _flattened(element).keys()
        lists["edges" if is_edge and element.get("group") != "nodes" else "nodes"].append(element)
    return lists


def _items(value: Any, name: str, path: str) -> list[Item]:
    if not isinstance(value, list) or not all(isinstance(each, dict) for each in value):
        raise Error(f'"{name}" must be an array of objects', path, FORMS)
    return value


def _flattened(item: Item) -> Item:
    """The values of a node or an edge. Cytoscape keeps them in `data`, beside its drawing state."""
    nested = next((name for name in _NESTED if isinstance(item.get(name), dict)), None)
    if nested is None:
        return dict(item)
    if nested == "data" and not item.keys() & {"id", "source", "from"}:
        position = item.get("position")
        return {**item["data"], **(position if isinstance(position, dict) else {}), **item["data"]}
    return dict(item[nested]) | {name: value for name, value in item.items() if name != nested}


def id_text(value: Any) -> str | None:
    if isinstance(value, dict) and "id" in value:  # D3's simulations replace an end with its node.
        value = value["id"]
    # A larger float keeps its spelling, which shows that it has lost digits.
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        value = int(value)
    return value if value is None or isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def direction(graph: Item) -> bool | None:
    settings = graph.get("options")
    if isinstance(settings, dict) and settings.get("type") in ("directed", "mixed", "undirected"):
        return bool(settings["type"] != "undirected")
    return graph["directed"] if isinstance(graph.get("directed"), bool) else None


def _with_own_directions(edges: pa.Table, options: ReadOptions) -> tuple[pa.Table, bool]:
    """In a mixed graph, graphology marks the edges that are undirected."""
    if "undirected" not in edges.column_names or edges["undirected"].type != pa.bool_():
        return edges, True
    return resolve_direction(edges.drop_columns("undirected"), edges["undirected"], options.directed)


def _single_ends(ends: list[list[Any]], links: list[Item], ids: Ids) -> tuple[list[list[Any]], list[Item]]:
    """A link with a list for an end is an edge for each item, unless the list is an id, as a tuple becomes."""
    if not any(list in map(type, column) for column in ends):
        return ends, links
    known = set(ids)

    def each(end: Any) -> list[Any]:
        return end if isinstance(end, list) and id_text(end) not in known else [end]

    rows = [
        (s, t, link) for *pair, link in zip(*ends, links, strict=True) for s, t in product(*map(each, pair))
    ]
    return [[row[0] for row in rows], [row[1] for row in rows]], [row[2] for row in rows]


class NodeLink:
    def __init__(self, context: ParseContext) -> None:
        self._context, self._path = context, context.source.path

    def read(self, graph: Item) -> GraphRows:
        nodes = self._nodes(graph["nodes"])
        id_key = next((key for key in _ID_KEYS if any(key in node for node in nodes)), None)
        ids = [id_text(node.pop(id_key, None)) if id_key else str(at) for at, node in enumerate(nodes)]
        if None in ids:
            raise Error("A node has no id", f"{self._path}, node {ids.index(None) + 1}")
        directed = direction(graph)
        links = self._links(graph, ids, directed)
        keys = self._end_keys(links)
        ends, links = _single_ends([[link.pop(key, None) for link in links] for key in keys], links, ids)
        rows = graph_from_items(ids, nodes, self._ends(ends, ids, nodes), links, self._context)
        if directed and "options" in graph:
            edges, directed = _with_own_directions(rows.edges, self._context.options)
            rows = replace(rows, edges=edges)
        return replace(rows, directed=directed, description="node-link JSON")

    def _end_keys(self, links: list[Item]) -> Sequence[str]:
        for pair in _ENDS:
            if not links or any(pair[0] in link and pair[1] in link for link in links):
                return pair
        names = list(links[0])
        if (ends := named_ends(names)) is None:
            raise Error('The links have no "source" and "target"', self._path, FORMS)
        return [names[at] for at in ends]

    def _nodes(self, nodes: Any) -> list[Item]:
        if isinstance(nodes, dict):
            nodes = [(value if isinstance(value, dict) else {}) | {"id": id_} for id_, value in nodes.items()]
        elif isinstance(nodes, list):
            nodes = [each if isinstance(each, dict) else {"id": each} for each in nodes]
        return list(map(_flattened, _items(nodes, "nodes", self._path)))

    def _links(self, graph: Item, ids: list[str | None], directed: bool | None) -> list[Item]:
        if "adjacency" in graph:
            return self._adjacent(graph["adjacency"], ids, directed)
        name = next((name for name in ("links", "edges") if graph.get(name)), None)
        if name is None:
            others = [
                key for key, value in graph.items() if key != "nodes" and isinstance(value, list) and value
            ]
            if others:
                raise Error(f'The graph has "{others[0]}", but no "links" or "edges"', self._path, FORMS)
            return []
        links = graph[name]
        if isinstance(links, list):
            named = ("source", "target", "weight")
            links = [
                dict(zip(named, each, strict=False)) if isinstance(each, list) else each for each in links
            ]
        return list(map(_flattened, _items(links, name, self._path)))

    def _adjacent(self, lists: Any, ids: list[str | None], directed: bool | None) -> list[Item]:
        """NetworkX's `adjacency_data` lists an undirected edge at both its ends."""
        if not isinstance(lists, list) or len(lists) != len(ids):
            raise Error('"adjacency" must have an array for each node', self._path)
        positions = {id_: at for at, id_ in enumerate(ids)}
        links = []
        for at, neighbours in enumerate(lists):
            for neighbour in _items(neighbours, "adjacency", self._path):
                target = id_text(neighbour.pop("id", None))
                if directed or positions.get(target, at) >= at:
                    links.append(neighbour | {"source": ids[at], "target": target})
        return links

    def _ends(self, ends: list[list[Any]], ids: Ids, nodes: list[Item]) -> Sequence[Ids]:
        """D3 and early NetworkX give the position of a node in place of its id. Others give its name."""
        texts = [list(map(id_text, column)) for column in ends]
        used = {*texts[0], *texts[1]} - {None}
        if not ids or used <= set(ids):
            return texts
        if all(type(end) is int and 0 <= end < len(ids) for column in ends for end in column):
            return [[ids[end] for end in column] for column in ends]
        if not used.isdisjoint(ids):
            return texts
        for key in dict.fromkeys(key for node in nodes for key in node):
            by_value = {id_text(node.get(key)): id_ for node, id_ in zip(nodes, ids, strict=True)}
            if len(by_value) == len(ids) and None not in by_value and used <= by_value.keys():
                return [[by_value.get(text) for text in column] for column in texts]
        raise Error(
            f"The ends of the links, such as {shown(min(map(str, used)))}, are neither ids of the nodes "
            "nor their positions from 0",
            self._path,
            'Give each node the "id" that the links use.',
        )
