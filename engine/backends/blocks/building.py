"""Cuts a graph into blocks, in three stages with an exchange between each and the next.

1. `sort_rows` sends each vertex to its owner, and each arc to its source's.
2. `lay_out` numbers a block's slots, and tells the other blocks which of their vertices it has copies of.
3. `connect` finds those vertices.

A stage gives letters: pairs of a block's number and anything that can be pickled.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.io.arrays import from_numpy, in_tables, to_numpy
from kq.engine.store.numbering import Numbering
from kq.udfs.blocks.block import Block
from kq.udfs.patterns.arcs import sorted_arcs
from kq.udfs.primitives.graph import Adjacency, build_graph
from kq.udfs.primitives.loops import with_loops
from kq.udfs.runtime.arrays import Array, Ints, Vertices

Letter: TypeAlias = tuple[int, Any]

# The address that is no block's.
DRIVER = -1
_BYTES_A_CHUNK = 1 << 24
_NO_WEIGHTS = np.empty(0)


@dataclass(frozen=True)
class Layout:
    """Which arcs the blocks hold. The rows of a simple graph may have a `weight`, and a multigraph's anything."""

    both_ways: bool = False  # Each row also gives the opposite arc, unless it is a self-loop.
    is_multigraph: bool = False
    add_parallel: bool = False  # In a simple graph, parallel arcs otherwise keep their least weight.
    loops: bool = False


class Summary(NamedTuple):
    """What a block tells the driver of itself."""

    vertices: int
    slots: int
    arcs: int
    heaviest: float
    total_weight: float


def sort_rows(
    splitters: Sequence[Any], both_ways: bool, batches: Iterable[pa.RecordBatch]
) -> Iterator[Letter]:
    """Send rows to the owners of their first column. Block b begins at the id splitters[b - 1]."""
    for chunk in in_tables(batches, _BYTES_A_CHUNK):
        rows = chunk.combine_chunks()
        yield from _by_owner(splitters, rows)
        if both_ways:
            source, target, *others = rows.column_names
            turned = rows.select([target, source, *others]).rename_columns(rows.column_names)
            yield from _by_owner(splitters, turned.filter(pc.not_equal(rows[source], rows[target])))


def _by_owner(splitters: Sequence[Any], rows: pa.Table) -> Iterator[Letter]:
    if not splitters:
        yield 0, rows
        return
    ids = rows.column(0)
    if ids.type == pa.int64():
        owners = np.searchsorted(splitters, to_numpy(ids), "right")
    else:
        numbering = Numbering.of([ids])
        owners = _cuts(numbering.ids, splitters)[1:-1].searchsorted(numbering.encode(ids), "right")
    owners = owners.astype(np.min_scalar_type(len(splitters)))
    if rows.column_names[:2] == ["source", "target"] and ids.type == pa.int64():
        with suppress(pa.ArrowInvalid):  # Ids that fit 32 bits halve what is shuffled.
            rows = rows.set_column(0, "source", ids.cast(pa.int32()))
            rows = rows.set_column(1, "target", rows["target"].cast(pa.int32()))
    order = owners.argsort(kind="stable")
    for owner, (low, high) in enumerate(pairwise([0, *np.bincount(owners).cumsum()])):
        if low < high:
            yield owner, rows.take(from_numpy(order[low:high]))


def _cuts(ids: pa.Array, splitters: Sequence[Any]) -> Ints:
    """Where each block begins among some sorted ids, and then where the last ends."""
    return np.array([0, *(bisect_left(ids, id, key=lambda each: each.as_py()) for id in splitters), len(ids)])


def lay_out(
    splitters: Sequence[Any], layout: Layout, schema: pa.Schema, number: int, received: Sequence[pa.Table]
) -> Iterator[Letter]:
    """The rows have `source`, `target` and perhaps more. A vertex is a row without a target."""
    rows = pa.concat_tables([schema.empty_table(), *(each.cast(schema) for each in received)])
    edges = rows.filter(rows["target"].is_valid())
    numbering = Numbering.of([rows["source"], edges["target"]])
    ids, cuts = numbering.ids, _cuts(numbering.ids, splitters)
    ends = numbering.encode(edges["source"]), numbering.encode(edges["target"])
    attributes, weighted = edges.drop_columns(["source", "target"]), False
    del rows, edges
    if layout.is_multigraph:
        offsets, heads, order = sorted_arcs(len(ids), *ends, np.arange(len(ends[0]), dtype=np.int32))
        arcs, attributes = Adjacency(offsets, heads, _NO_WEIGHTS), attributes.take(from_numpy(order))
    else:
        weighted = "weight" in schema.names
        arcs = _simple(len(ids), *ends, to_numpy(attributes["weight"]) if weighted else None, layout)
        attributes = None
    # A pickle of a slice would hold the whole array.
    each = [pa.concat_arrays([ids[low:high]]) for low, high in pairwise(cuts)]
    for owner, theirs in enumerate(each):
        content = (arcs, weighted, attributes, cuts) if owner == number else None
        yield owner, (number, len(each[number]), theirs, content)


def _simple(n: int, sources: Vertices, targets: Vertices, weights: Array | None, layout: Layout) -> Adjacency:
    graph = build_graph(n, sources, targets, weights, directed=True, add_parallel=layout.add_parallel)
    if not layout.loops:
        return graph.out
    is_loop = sources == targets
    loops = np.bincount(sources[is_loop], None if weights is None else weights[is_loop], n)
    return with_loops(graph, loops.astype(np.float64)).out


def connect(number: int, letters: Sequence[tuple[int, int, pa.Array, Any]]) -> Iterator[Letter]:
    """Gives the block to itself, and its summary to the driver."""
    _, sizes, lists, contents = zip(*sorted(letters, key=lambda letter: letter[0]), strict=True)
    first, ids, (arcs, weighted, attributes, cuts) = sum(sizes[:number]), lists[number], contents[number]
    keys = to_numpy(ids) if ids.type == pa.int64() else np.arange(first, first + len(ids))
    wanted = [*lists[:number], ids[:0], *lists[number + 1 :]]
    copied = Numbering(ids).encode(pa.chunked_array(wanted)), np.cumsum([0, *map(len, wanted)])
    block = Block(number, first, sum(sizes), ids, keys, arcs, weighted, attributes, cuts, *copied)
    yield number, block
    with np.errstate(over="ignore"):
        weights = float(arcs.weights.max(initial=0)), float(arcs.weights.sum())
    yield DRIVER, Summary(len(ids), block.slots, len(arcs.targets), *weights)
