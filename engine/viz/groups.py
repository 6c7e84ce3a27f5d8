"""Names for communities and components. An analysis calls each by its least id, which tells a reader nothing."""

import re
from collections import Counter
from dataclasses import replace

import pyarrow as pa

from kq.engine.io.cells import as_text
from kq.engine.viz.data import Data
from kq.engine.viz.scales import Categories
from kq.engine.viz.vertices import JoinedVertices

_GROUP = re.compile("community|component", re.IGNORECASE)


def named_by_largest(
    scale: Categories, joined: JoinedVertices, vertices: pa.Table, labels: list[str], data: Data
) -> Categories:
    """The scale with each group named by its first vertex. Groups with names of the user's own keep them."""
    if not (_GROUP.search(scale.name) and _holds_least_ids(scale.name, joined, data)):
        return scale
    groups = as_text(vertices[scale.name]).to_pylist()
    largest = [groups.index(value) for value in scale.values]
    uses = Counter(labels[vertex] for vertex in largest)
    names = [
        labels[vertex] + (f" ({vertices['id'][vertex]})" if uses[labels[vertex]] > 1 else "")
        for vertex in largest
    ]
    return replace(scale, names=names)


def _holds_least_ids(column: str, joined: JoinedVertices, data: Data) -> bool:
    """Asks the column's own table, since a group's least member need not be among the vertices drawn."""
    rows = joined.ids_beside(column)
    if rows is None:
        return False
    members, strays = data.fetch(f"""
        SELECT count(b.id) AS members, count(CASE WHEN a.id < a.named OR b.named <> a.named THEN 1 END) AS strays
        FROM ({rows}) AS a LEFT JOIN ({rows}) AS b ON b.id = a.named
    """).columns
    return bool(members[0].as_py() and not strays[0].as_py())
