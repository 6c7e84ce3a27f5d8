"""Reads Parquet on the executors, where Spark takes its types as Arrow does."""

import posixpath
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import accumulate
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, DataFrameReader
from pyspark.sql.pandas.types import from_arrow_schema

from kq.engine.backends.spark.cluster.failures import SPARK_FAILURES
from kq.engine.backends.spark.cluster.files import path_of
from kq.engine.backends.spark.graph.supersteps import Supersteps, Table
from kq.engine.backends.spark.reading.files import REQUESTS_AT_ONCE, File, open_file, path_here, reader_of
from kq.engine.backends.spark.reading.frames import Read
from kq.engine.backends.spark.tables.carriers import changed_types
from kq.engine.backends.spark.tables.column_types import arrow_schema, holdable, quoted, union
from kq.engine.backends.spark.tables.packing import materialize_packed
from kq.engine.backends.spark.tables.transfer import upload
from kq.engine.io.columns import distinct_names
from kq.engine.io.readers.formats.parquet import declared_direction, stored_schema
from kq.planner.optimizer.cost import ROWS_PER_CORE

_SETTINGS = {
    "spark.sql.parquet.datetimeRebaseModeInRead": "CORRECTED",
    "spark.sql.parquet.int96RebaseModeInRead": "CORRECTED",
    # Spark lists many files again in a job, by default with a task for each.
    "spark.sql.sources.parallelPartitionDiscovery.parallelism": 8,
}
# One scan of many files reads the largest first, so their rows must be sorted. A few are scanned in turn.
MOST_FILES_IN_TURN = 8
LEAST_PACKED_BYTES = 2 << 20
_FOOTER_BYTES = 64 << 10
# Without direct access, reading a footer takes an executor as long as reading the file.
_MOST_INDIRECT_BYTES = 128 << 20


def read_parquet(steps: Supersteps, files: Sequence[File]) -> Read | None:
    """None if the files differ, are damaged or hold a type that Spark reads in another way."""
    with steps.query.settings(_SETTINGS):
        schema = _common_schema(steps, files)
        if schema is None or not all(map(_is_read_alike, schema.types)):
            return None
        if distinct_names(schema.names) != schema.names or "_metadata" in map(str.casefold, schema.names):
            return None
        replaced = {name.casefold() for name in files[0].partition}
        own = pa.schema((f.name, holdable(f.type)) for f in schema if f.name.casefold() not in replaced)
        reader = reader_of(steps.spark).schema(from_arrow_schema(own, prefer_timestamp_ntz=True))
        read = _in_turn if len(files) <= MOST_FILES_IN_TURN else _in_one_scan
        rows, counts = read(steps, reader, files, own.names)
    description = f"{len(files)} files of Parquet" if len(files) > 1 else "Parquet"
    places = [(file.path, count) for file, count in zip(files, counts, strict=True)]
    return Read(
        rows.toDF(*own.names, *files[0].partition),
        sum(counts),
        description,
        [],
        declared_direction(schema),
        places,
        types=changed_types(schema),
    )


def _in_turn(
    steps: Supersteps, reader: DataFrameReader, files: Sequence[File], names: list[str]
) -> tuple[DataFrame, list[int]]:
    scans = [
        reader.parquet(file.url).selectExpr(*_by_position(names), f"{number}L AS file")
        for number, file in enumerate(files)
    ]
    scanned = _keep(steps, files, union(scans))
    counts = {0: scanned.count} if len(files) == 1 else dict(scanned.frame.groupBy("file").count().collect())
    rows = _with_files(steps, scanned, files, range(len(files))) if files[0].partition else scanned.frame
    return rows.drop("file"), [counts.get(number, 0) for number in range(len(files))]


def _in_one_scan(
    steps: Supersteps, reader: DataFrameReader, files: Sequence[File], names: list[str]
) -> tuple[DataFrame, list[int]]:
    scanned = _keep(
        steps,
        files,
        reader.parquet(*(file.url for file in files)).selectExpr(
            *_by_position(names),
            "xxhash64(_metadata.file_path) AS file",
            "_metadata.row_index AS line",
            "IF(_metadata.row_index = 0, _metadata.file_path, NULL) AS url",
        ),
    )
    found = steps.sql(f"SELECT max(url), file, count(*) FROM {scanned} GROUP BY file").collect()
    by_path = {unquote(path_of(url)): (key, count) for url, key, count in found}
    paths = (posixpath.normpath(path_of(file.url)) for file in files)
    keys, counts = zip(*(by_path.pop(path, (None, 0)) for path in paths), strict=True)
    assert not by_path, f"Spark read files that were not asked for: {list(by_path)}"
    rows = _with_files(steps, scanned, files, keys, start=[0, *accumulate(counts[:-1])])
    rows = rows.selectExpr("*", "start + line AS position").drop("file", "line", "url", "start")
    rows = rows.coalesce(1) if scanned.count < ROWS_PER_CORE else rows
    ordered = _keep(steps, files, rows.orderBy("position").drop("position"))
    steps.release(scanned)
    return ordered.frame, list(counts)


def _keep(steps: Supersteps, files: Sequence[File], rows: DataFrame) -> Table:
    is_large = sum(file.size for file in files) >= LEAST_PACKED_BYTES
    return materialize_packed(steps, rows) if is_large else steps.materialize(rows)


def _by_position(names: list[str]) -> list[str]:
    return [f"{quoted(name)} AS c{at}" for at, name in enumerate(names)]


def _with_files(
    steps: Supersteps, rows: Table, files: Sequence[File], keys: Sequence[int | None], **more: list[int]
) -> DataFrame:
    """The rows in their order, each with its file's partition. `keys` are the files' values of `file`."""
    partitions = {
        f"p{at}": pa.concat_arrays([file.partition[name] for file in files])
        for at, name in enumerate(files[0].partition)
    }
    listed = upload(steps.cluster, pa.table({"file": pa.array(keys, pa.int64()), **partitions, **more}), 1)
    return rows.frame.join(listed.hint("broadcast"), "file")


def _common_schema(steps: Supersteps, files: Sequence[File]) -> pa.Schema | None:
    store = steps.cluster.files
    if not store.is_direct:
        return _merged_schema(steps, files)
    if path_here(store, files[0].path):
        schemas = [_footer_schema(steps, file) for file in files]
    else:
        with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
            schemas = list(pool.map(partial(_footer_schema, steps), files))
    first = schemas[0]
    are_alike = all(
        each and each.equals(first) and declared_direction(each) == declared_direction(first)
        for each in schemas
    )
    return first if are_alike else None


def _merged_schema(steps: Supersteps, files: Sequence[File]) -> pa.Schema | None:
    """Spark compares the footers in one job. Only the first can also say what Spark does not read."""
    try:
        reader = reader_of(steps.spark).option("mergeSchema", "true")
        merged = arrow_schema(reader.parquet(*(file.url for file in files)))
    except SPARK_FAILURES:
        steps.query.check()
        return None
    if files[0].size > _MOST_INDIRECT_BYTES:
        return merged
    first = _footer_schema(steps, files[0])
    return first if first and first.names == merged.names else None


def _footer_schema(steps: Supersteps, file: File) -> pa.Schema | None:
    steps.query.check()
    try:
        with open_file(steps.cluster.files, file, _FOOTER_BYTES) as opened:
            return stored_schema(pq.ParquetFile(opened))[0]
    except (pa.ArrowException, OSError, UnicodeDecodeError):
        return None


def _is_read_alike(kind: pa.DataType) -> bool:
    if pa.types.is_timestamp(kind):
        return bool(kind.unit != "ns")
    if pa.types.is_dictionary(kind) and kind.ordered:
        return False
    if kind in (pa.null(), pa.float16()) or holdable(kind) is None:
        return False
    return all(_is_read_alike(kind.field(child).type) for child in range(kind.num_fields))
