"""Makes a graph of the rows of a delimited file, by the rules of its dialect."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from kq.engine.io.arrays import matches
from kq.engine.io.graph_rows import GraphRows
from kq.engine.io.readers.delimited import konect
from kq.engine.io.readers.delimited.dialects import GEPHI_UNDIRECTED
from kq.engine.io.readers.delimited.layout import Layout
from kq.engine.io.readers.edges.id_columns import numbered_ends
from kq.engine.io.readers.edges.sides import graph_from_rows
from kq.engine.io.readers.tables import resolve_direction
from kq.planner.specs.loading import ReadOptions


def graph_of(rows: pa.Table, layout: Layout, options: ReadOptions, path: str) -> GraphRows:
    rows, counted, notices = konect.apply_header(rows, layout, path)
    graph = graph_from_rows(rows, layout.end_names, options, path)
    edges, directed = graph.edges, layout.directed
    if layout.direction_column and len(edges):
        undirected = matches(edges[layout.direction_column].cast(pa.string()), GEPHI_UNDIRECTED)
        edges, directed = resolve_direction(edges, undirected, options.directed)
    return replace(
        graph,
        edges=edges,
        vertices=graph.vertices if counted is None else counted,
        directed=directed,
        description=layout.description,
        notices=notices + graph.notices,
    )


def has_every_reverse(edges: pa.Table) -> bool:
    sources, targets = edges["source"], edges["target"]
    if not len(edges):
        return False
    if not all(_fits_half_a_key(ids) for ids in (sources, targets)):
        sources, targets = numbered_ends(edges)
    tails, heads = np.asarray(sources, np.int64), np.asarray(targets, np.int64)
    if not np.array_equal(_distinct(heads[tails == tails[0]]), _distinct(tails[heads == tails[0]])):
        return False  # One vertex usually settles it, without sorting.
    return np.array_equal(_distinct(tails << 32 | heads), _distinct(heads << 32 | tails))


def _fits_half_a_key(ids: pa.ChunkedArray) -> bool:
    return bool(ids.type == pa.int64() and pc.min(ids).as_py() >= 0 and pc.max(ids).as_py() < 1 << 31)


def _distinct(keys: NDArray[np.int64]) -> NDArray[np.int64]:
    """In order. Several times as fast as `np.unique`, which hashes."""
    keys.sort()
    return np.concatenate([keys[:1], keys[1:][keys[1:] != keys[:-1]]])
