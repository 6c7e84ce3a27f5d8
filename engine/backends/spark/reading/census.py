"""Finds a large graph's vertices and counts its distinct edges, with one exchange of packed cells.

Each task deals its pairs and ids into buckets by their hash, and then each bucket is made distinct on its own.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from kq.engine.backends.spark.graph.supersteps import Supersteps
from kq.engine.backends.spark.tables.packing import FEW_ROWS_TO_A_BATCH, Packed
from kq.engine.io.arrays import from_numpy, to_numpy
from kq.engine.store.database import Cursor, Database
from kq.engine.store.numbering import Numbering
from kq.udfs.runtime.arrays import Ints
from kq.udfs.runtime.threads import using_threads

_ROWS_PER_BUCKET = 500_000
_BYTES_PER_DEAL = 16 << 20
_PAIRS, _IDS, _SUMS = range(3)
_CELLS = pa.schema({"bucket": pa.int64(), "kind": pa.int32(), "cell": pa.binary()})
_FIGURES = ("simple", "loops", "forward", "balance")


class Census(NamedTuple):
    ids: DataFrame  # Each once, in no order.
    simple: int
    loops: int
    forward: int  # The rows whose source is less than their target.
    balance: int  # It is 0 if each of those has a mirror, and otherwise almost never.


def take_census(steps: Supersteps, edges: Packed, directed: bool) -> Census:
    cluster, ends = steps.cluster, edges.blocks.select("c0", "c1")
    buckets = max(4 * steps.partitions, math.ceil(edges.rows.count / _ROWS_PER_BUCKET))
    id_type = pa.int64() if edges.rows.frame.dtypes[0][1] == "bigint" else pa.string()
    schema = pa.schema({"id": id_type, **dict.fromkeys(_FIGURES, pa.int64())})
    cells = cluster.map_in_arrow(ends, partial(_deal, buckets, directed), _CELLS)
    gathered = cells.repartition(steps.partitions, "bucket").sortWithinPartitions("bucket", "kind")
    with steps.query.settings(FEW_ROWS_TO_A_BATCH):
        found = steps.materialize(cluster.map_in_arrow(gathered, partial(_count, schema), schema))
    sums = ", ".join(f"coalesce(sum({name}), 0)" for name in _FIGURES)
    figures = steps.row(f"SELECT {sums} FROM {found} WHERE id IS NULL")
    return Census(found.frame.where("id IS NOT NULL").select("id"), *figures)


def _deal(buckets: int, directed: bool, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    pair = "source, target" if directed else "least(source, target), greatest(source, target)"
    with _one_thread() as cursor:
        for number, edges in enumerate(_unpacked(batches)):
            cursor.register("edges", edges)
            arcs = cursor.table(f"""
                SELECT a, b, hash(a, b) AS hash, CAST(IF(source < target, 1, -1) AS TINYINT) AS sign
                FROM (SELECT {pair}, source, target FROM edges WHERE source <> target) AS pairs(a, b)""")
            hashes, signs = to_numpy(arcs["hash"]), to_numpy(arcs["sign"])
            yield _cells(_PAIRS, arcs.select(["a", "b"]), hashes, buckets)
            cursor.register("ids", ids := pa.table({"id": Numbering.of(edges.columns).ids}))
            yield _cells(_IDS, ids, to_numpy(cursor.table("SELECT hash(id) FROM ids")[0]), buckets)
            sums = {
                "loops": len(edges) - len(arcs),
                "forward": np.count_nonzero(signs > 0),
                "balance": ((hashes >> 40) * signs).sum(),
            }
            yield _cells(_SUMS, pa.Table.from_pylist([sums]), np.array([number], np.int64), buckets)


def _unpacked(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    waiting: list[pa.RecordBatch] = []
    for batch in batches:
        waiting.append(pa.record_batch([each.flatten() for each in batch.columns], ["source", "target"]))
        if sum(each.nbytes for each in waiting) >= _BYTES_PER_DEAL:
            yield pa.Table.from_batches(waiting)
            waiting = []
    if waiting:
        yield pa.Table.from_batches(waiting)


def _cells(kind: int, rows: pa.Table, hashes: Ints, buckets: int) -> pa.RecordBatch:
    # NumPy sorts narrow integers by radix.
    bucket = (hashes.view(np.uint64) % np.uint64(buckets)).astype(np.min_scalar_type(buckets))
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
            if kind == _PAIRS:
                cursor.register("pairs", rows)
                rows = cursor.table("SELECT count(*) AS simple FROM (SELECT DISTINCT a, b FROM pairs)")
            elif kind == _IDS:
                rows = pa.table({"id": Numbering.of(rows.columns).ids})
            columns = [rows[f.name] if f.name in rows.schema.names else pa.nulls(len(rows)) for f in schema]
            yield from pa.table(columns, schema.names).cast(schema).to_batches()


@contextmanager
def _one_thread() -> Iterator[Cursor]:
    with using_threads(1), closing(Database(None)) as database, database.cursor() as cursor:
        cursor.run("SET threads = 1")
        yield cursor
