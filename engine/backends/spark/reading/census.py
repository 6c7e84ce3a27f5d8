"""Finds a large graph's vertices and counts its distinct edges, with one exchange of packed cells.

Each task deals its pairs and ids into buckets by their hash, and then each bucket is made distinct on its own.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from kq.engine.backends.spark.graph.supersteps import Supersteps
from kq.engine.backends.spark.tables.packing import FEW_ROWS_TO_A_BATCH, Decoded
from kq.engine.io.arrays import from_numpy, in_tables, to_numpy
from kq.engine.store.database import Cursor, scratch_cursor
from kq.engine.store.numbering import Numbering
from kq.udfs.runtime.arrays import Array, Ints
from kq.udfs.runtime.threads import using_threads

_ROWS_PER_BUCKET = 500_000
_BYTES_PER_DEAL = 16 << 20
_KEYS, _PAIRS, _IDS, _SUMS = range(4)
# It is odd, so multiplying by it mixes a key's bits and keeps different keys different.
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_CELLS = pa.schema({"bucket": pa.int64(), "kind": pa.int32(), "cell": pa.binary()})
_FIGURES = ("simple", "loops", "forward", "balance")


class Census(NamedTuple):
    ids: DataFrame  # Each once, in no order.
    simple: int
    loops: int
    forward: int  # The rows whose source is less than their target.
    balance: int  # It is 0 if each of those has a mirror, and otherwise almost never.


def take_census(steps: Supersteps, edges: Decoded, rows: int, directed: bool) -> Census:
    cluster = steps.cluster
    buckets = max(4 * steps.partitions, math.ceil(rows / _ROWS_PER_BUCKET))
    id_type = pa.int64() if edges.rows.dtypes[0][1] == "bigint" else pa.string()
    schema = pa.schema({"id": id_type, **dict.fromkeys(_FIGURES, pa.int64())})
    cells = edges.mapped(cluster, partial(_deal, buckets, directed), _CELLS)
    gathered = cells.repartition(steps.partitions, "bucket").sortWithinPartitions("bucket", "kind")
    with steps.query.settings(FEW_ROWS_TO_A_BATCH):
        found = steps.materialize(cluster.map_in_arrow(gathered, partial(_count, schema), schema))
    sums = ", ".join(f"coalesce(sum({name}), 0)" for name in _FIGURES)
    figures = steps.row(f"SELECT {sums} FROM {found} WHERE id IS NULL")
    return Census(found.frame.where("id IS NOT NULL").select("id"), *figures)


def _deal(buckets: int, directed: bool, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    ends = (pa.record_batch(batch.columns[:2], ["source", "target"]) for batch in batches)
    with _one_thread() as cursor:
        for edges in in_tables(ends, _BYTES_PER_DEAL):
            cursor.register("ids", ids := pa.table({"id": Numbering.of(edges.columns).ids}))
            yield _cells(_IDS, ids, to_numpy(cursor.table("SELECT hash(id) FROM ids")[0]), buckets)
            keys, key_signs, others = _as_keys(edges, directed)
            yield _cells(_KEYS, pa.table({"key": from_numpy(keys)}), keys, buckets)
            pair = "source, target" if directed else "least(source, target), greatest(source, target)"
            cursor.register("edges", others)
            arcs = cursor.table(f"""
                SELECT a, b, hash(a, b) AS hash, CAST(IF(source < target, 1, -1) AS TINYINT) AS sign
                FROM (SELECT {pair}, source, target FROM edges WHERE source <> target) AS pairs(a, b)""")
            yield _cells(_PAIRS, arcs.select(["a", "b"]), hashes := to_numpy(arcs["hash"]), buckets)
            hashes, signs = np.append(keys, hashes), np.append(key_signs, to_numpy(arcs["sign"]))
            sums = {
                "loops": len(edges) - len(signs),
                "forward": np.count_nonzero(signs > 0),
                "balance": ((hashes >> 40) * signs).sum(),
            }
            yield _cells(_SUMS, pa.Table.from_pylist([sums]), np.zeros(1, np.int64), buckets)


def _as_keys(edges: pa.Table, directed: bool) -> tuple[Ints, Array, pa.Table]:
    """One integer for each pair of 32-bit ids, which is its own hash, with its sign. Then the other rows.

    Sorting such keys is several times faster than DuckDB's hashing of pairs.
    """
    if edges.schema.types[0] != pa.int64():
        return np.empty(0, np.int64), np.empty(0, np.int8), edges
    sources, targets = (to_numpy(each).view(np.uint64) for each in edges.columns)
    is_narrow = ((sources | targets) >> np.uint64(32) == 0) & (sources != targets)
    sources, targets = sources[is_narrow], targets[is_narrow]
    a, b = (sources, targets) if directed else (np.minimum(sources, targets), np.maximum(sources, targets))
    keys = a << np.uint64(32) | b
    keys *= _MIXER
    keys ^= keys >> np.uint64(32)
    keys *= _MIXER
    signs = (sources < targets).view(np.int8) * np.int8(2) - np.int8(1)
    return keys.view(np.int64), signs, edges.filter(from_numpy(~is_narrow))


def _cells(kind: int, rows: pa.Table, hashes: Ints, buckets: int) -> pa.RecordBatch:
    # NumPy sorts narrow integers by radix.
    bucket = ((hashes >> 32 & 0xFFFFFFFF) * buckets >> 32).astype(np.min_scalar_type(buckets))
    rows, sizes = rows.take(from_numpy(np.argsort(bucket, kind="stable"))), np.bincount(bucket)
    cells = []
    for number, end in zip(np.flatnonzero(sizes), np.cumsum(sizes[sizes > 0]), strict=True):
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, rows.schema) as stream:
            stream.write_table(rows[end - sizes[number] : end])
        cells.append({"bucket": number, "kind": kind, "cell": sink.getvalue().to_pybytes()})
    return pa.RecordBatch.from_pylist(cells, _CELLS)


def _count(schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """A row for each id, and rows without one whose figures add up."""
    cells = (row for batch in batches for row in zip(*batch.to_pydict().values(), strict=True))
    with _one_thread() as cursor:
        for (_, kind), group in groupby(cells, itemgetter(0, 1)):
            rows = pa.concat_tables(pa.ipc.open_stream(cell).read_all() for _, _, cell in group)
            if kind == _KEYS:
                rows = pa.table({"simple": [1 + np.count_nonzero(np.diff(np.sort(to_numpy(rows["key"]))))]})
            elif kind == _PAIRS:
                cursor.register("pairs", rows)
                rows = cursor.table("SELECT count(*) AS simple FROM (SELECT DISTINCT a, b FROM pairs)")
            elif kind == _IDS:
                rows = pa.table({"id": Numbering.of(rows.columns).ids})
            columns = [rows[f.name] if f.name in rows.schema.names else pa.nulls(len(rows)) for f in schema]
            yield from pa.table(columns, schema.names).cast(schema).to_batches()


@contextmanager
def _one_thread() -> Iterator[Cursor]:
    with using_threads(1), scratch_cursor() as cursor:
        cursor.run("SET threads = 1")
        yield cursor
