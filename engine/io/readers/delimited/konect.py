"""What the header of a KONECT file says of its rows: the number of vertices, and that edges may be removed."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.io.arrays import any_true, from_numpy
from kq.engine.io.readers.delimited.layout import Layout
from kq.engine.io.readers.delimited.whole_file import misnumbered_notice, prefix_notice
from kq.engine.io.readers.edges.id_columns import numbered_ends, numbered_vertices, prefixed, with_prefixes
from kq.units import counted

_ENDS = ("source", "target")


def apply_header(edges: pa.Table, layout: Layout, path: str) -> tuple[pa.Table, pa.Table | None, list[str]]:
    """The edges that remain, the vertices if the header counts them, and notices."""
    notices = []
    counts = layout.declared_vertices
    if counts and not all(_is_numbered(edges[end], count) for end, count in zip(_ENDS, counts, strict=True)):
        notices.append(misnumbered_notice(layout, path))
        counts = None
    if layout.is_dynamic and layout.weighted:
        events, edges = len(edges), _without_removed(edges, layout)
        if len(edges) < events:
            notices.append(
                f"Left out {counted(events - len(edges), 'row')} of {path}, because a weight of -1 removes "
                "an edge from a dynamic network. LOAD TABLE keeps every row."
            )
    sides = list(map(numbered_vertices, counts if layout.id_prefixes else counts[:1])) if counts else []
    if layout.id_prefixes and (sides or _share_ids(edges)):
        edges = with_prefixes(edges, layout.id_prefixes)
        sides = [prefixed(ids, prefix) for ids, prefix in zip(sides, layout.id_prefixes, strict=False)]
        notices.append(prefix_notice(layout.id_prefixes))
    return edges, pa.table({"id": pa.chunked_array(sides)}) if sides else None, notices


def _is_numbered(ids: pa.ChunkedArray, count: int) -> bool:
    if ids.type != pa.int64():
        return False
    least, most = pc.min_max(ids).as_py().values()
    return len(ids) == 0 or bool(1 <= least <= most <= count)


def _share_ids(edges: pa.Table) -> bool:
    sources, targets = (edges[end].cast(pa.string()) for end in _ENDS)
    return any_true(pc.is_in(sources, value_set=pc.unique(targets)))


def _without_removed(edges: pa.Table, layout: Layout) -> pa.Table:
    """Keep the rows that come after their pair's last removal, by time and then by line."""
    is_removal = np.nan_to_num(edges["weight"].to_numpy()) < 0
    if not is_removal.any():
        return edges
    numbers = numbered_ends(edges)
    if not (layout.directed or layout.id_prefixes):
        numbers.sort(axis=0)
    _, pairs = np.unique(numbers[0] * numbers.size + numbers[1], return_inverse=True)
    turns = np.arange(len(edges))
    if "timestamp" in edges.column_names:
        turns[np.asarray(pc.sort_indices(edges["timestamp"]))] = np.arange(len(edges))
    last_removal = np.full(len(edges), -1)
    np.maximum.at(last_removal, pairs[is_removal], turns[is_removal])
    return edges.filter(from_numpy(turns > last_removal[pairs]))
