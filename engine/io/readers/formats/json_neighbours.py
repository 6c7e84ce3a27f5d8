"""JSON in which each vertex holds its neighbours: a tree of children, or an object keyed by vertex."""

from dataclasses import replace
from typing import Any

from kq.engine.io.columns import named_ends
from kq.engine.io.graph_rows import GraphRows
from kq.engine.io.readers.decision import undecided
from kq.engine.io.readers.formats.builders import ParseContext
from kq.engine.io.readers.formats.node_link import Item, graph_from_items, id_text
from kq.errors import Error

_ID_KEYS = ("id", "key", "name", "label", "text", "title")


def roots_of(document: Any) -> list[Item]:
    """Nothing unless the document is a tree or a list of trees, which may be the only value of an object."""
    if isinstance(document, dict) and len(document) == 1 and "children" not in document:
        (document,) = document.values()
    roots = document if isinstance(document, list) else [document]
    is_tree = (
        all(isinstance(root, dict) for root in roots)
        and any(isinstance(root.get("children"), list) for root in roots)
        and not named_ends(list(roots[0]))
        and "nodes" not in roots[0]
    )
    return roots if is_tree else []


def read_tree(roots: list[Item], context: ParseContext) -> GraphRows:
    """Each edge leads from a parent to a child. A child is an object, or the id of one."""
    nodes: list[Item] = []
    pairs: list[tuple[int, Any]] = []

    def visit(node: Item) -> None:
        # D3 moves the children of a collapsed node to _children.
        at, children = len(nodes), node.pop("children", None) or node.pop("_children", None) or []
        if not isinstance(children, list):
            raise Error('"children" must be an array', f"{context.source.path}, node {at + 1}")
        nodes.append(node)
        for child in children:
            pairs.append((at, {"at": len(nodes)} if isinstance(child, dict) else child))
            if isinstance(child, dict):
                visit(child)

    for root in roots:
        visit(root)
    key = next((key for key in _ID_KEYS if all(node.get(key) is not None for node in nodes)), None)
    # Namesakes in two branches are two vertices, but an id that comes again is the same one.
    if key is None or (key != "id" and len({id_text(node[key]) for node in nodes}) < len(nodes)):
        if not all(isinstance(child, dict) for _, child in pairs):
            raise Error(
                'Some "children" are ids, but not every node has an id of its own', context.source.path
            )
        context.notice(
            f"The nodes of {context.source.path} have no distinct names, so they are numbered from 0."
        )
        ids: list[str | None] = list(map(str, range(len(nodes))))
    else:
        ids = [id_text(node.pop(key)) for node in nodes]
    vertices: dict[str | None, Item] = {}
    for id_, node in zip(ids, nodes, strict=True):
        vertices[id_] = node | vertices.get(id_, {})
    edges = dict.fromkeys(
        (ids[parent], ids[child["at"]] if isinstance(child, dict) else id_text(child))
        for parent, child in pairs
    )
    ends = [[edge[at] for edge in edges] for at in (0, 1)]
    graph = graph_from_items(list(vertices), list(vertices.values()), ends, [{}] * len(edges), context)
    return replace(graph, directed=True, description="a tree in JSON")


def is_adjacency(document: Any) -> bool:
    """Each key has a parent, a list of neighbours, or an object that maps each to a weight or to attributes."""
    if not isinstance(document, dict) or not document:
        return False
    if all(isinstance(each, str | int | None) for each in document.values()):
        return any(str(each) in document for each in document.values())
    if all(isinstance(each, list) for each in document.values()):
        return all(isinstance(end, str | int) for each in document.values() for end in each)
    return all(isinstance(each, dict) for each in document.values()) and all(
        isinstance(value, dict | int | float | None) for each in document.values() for value in each.values()
    )


def _parallel_edges(value: Any) -> list[Any]:
    """A multigraph of NetworkX's numbers each pair's edges, as in {"0": {}, "1": {}}."""
    is_numbered = isinstance(value, dict) and all(
        key.isdecimal() and isinstance(edge, dict) for key, edge in value.items()
    )
    return list(value.values()) if is_numbered and value else [value]


def _neighbours(value: Any) -> list[tuple[Any, Any]]:
    if isinstance(value, dict):
        return [(end, edge) for end, edges in value.items() for edge in _parallel_edges(edges)]
    return [(end, {}) for end in (value if isinstance(value, list) else [value]) if end is not None]


def read_adjacency(document: Item, context: ParseContext) -> GraphRows:
    rows = [
        (source, id_text(target), value)
        for source, each in document.items()
        for target, value in _neighbours(each)
    ]
    is_stated = context.options.format == "adjlist"
    if not any(isinstance(value, dict) for *_, value in rows) and len(rows) == len(document) ** 2:
        rows = [row for row in rows if row[2]]  # In a full matrix, 0 is no edge.
        is_symmetric = {(target, source, value) for source, target, value in rows} == set(rows)
        if not (is_symmetric or is_stated or context.options.directed is False):
            raise undecided(
                "The outer keys of this matrix could be its rows or, as pandas writes it, its columns",
                context.source.path,
                ("FORMAT adjlist", "takes them for the sources"),
                ("to_json(orient='split')", "in pandas writes which is which"),
            )
    elif (
        not is_stated
        and dict in map(type, document.values())
        and document.keys().isdisjoint(r[1] for r in rows)
    ):
        hint = "FORMAT adjlist reads the inner keys as the neighbours of the outer ones."
        raise Error("This JSON document is neither a graph nor an array of rows", context.source.path, hint)
    rows = [row for row in rows if row[2] is not None]
    links = [value if isinstance(value, dict) else {"weight": value} for *_, value in rows]
    ends = [[row[at] for row in rows] for at in (0, 1)]
    graph = graph_from_items(list(document), [{}] * len(document), ends, links, context)
    return replace(graph, description="adjacency lists in JSON")
