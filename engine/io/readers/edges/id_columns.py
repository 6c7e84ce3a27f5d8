"""Makes, joins and prefixes columns of ids."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from kq.engine.io.arrays import Column, chunks_of, from_numpy
from kq.engine.io.readers.load_state import current_load


def prefixed(ids: Column, prefix: str) -> Column:
    return pc.utf8_replace_slice(ids.cast(pa.string()), 0, 0, prefix)


def with_prefixes(edges: pa.Table, prefixes: Iterable[str]) -> pa.Table:
    """Put one prefix before every source, and another before every target."""
    for at, prefix in enumerate(prefixes):
        edges = edges.set_column(at, edges.field(at).name, prefixed(edges.column(at), prefix))
    return edges


def numbered_vertices(count: int) -> pa.Array:
    """The ids from 1 to a count that a file declares."""
    current_load().reserve_vertices(count)
    return from_numpy(np.arange(1, count + 1, dtype=np.int64))


def chained(columns: Iterable[Column]) -> pa.ChunkedArray:
    """The ids of several columns, one after another, as text."""
    return pa.chunked_array(
        [each for ids in columns for each in chunks_of(ids.cast(pa.string()))], pa.string()
    )


def numbered_ends(edges: pa.Table) -> NDArray[np.int64]:
    """A row of sources and a row of targets, with a small number in place of each id."""
    encoded = chained(edges.columns[:2]).combine_chunks().dictionary_encode()
    return np.asarray(encoded.indices, np.int64).reshape(2, -1)
