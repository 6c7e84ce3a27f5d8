"""INTO a URL: the executors write a folder of parts."""

import io
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import DataFrame

from kq.engine.backends.spark.cluster.files import Files, not_shared, path_of
from kq.engine.backends.spark.graph.supersteps import Supersteps, Table
from kq.engine.backends.spark.tables.column_types import map_batches, quoted, storable
from kq.engine.backends.spark.tables.transfer import all_rows
from kq.engine.io.time_zones import in_zone
from kq.engine.io.writers import folders
from kq.engine.io.writers.tables import TABLE_EXTENSIONS, write_csv, write_rows, write_table
from kq.errors import Error
from kq.notices import inform
from kq.planner.plan.logical import File

_TEXT, _POSITION = "kq_text", "kq_position"


def write_folder(
    steps: Supersteps,
    rows: Table,
    file: File,
    read_here: Callable[[], pa.RecordBatchReader],
    *,
    spreadsheet_safe: bool,
) -> None:
    """`read_here` brings the rows to this machine, for a folder that the executors cannot reach."""
    url = file.path.rstrip("/")
    parent, _, name = url.rpartition("/")
    is_gzipped = not file.format and name.lower().endswith(".gz")
    extension = "." + (file.format or name.lower().removesuffix(".gz").rpartition(".")[2])
    if extension not in TABLE_EXTENSIONS or (is_gzipped and extension == ".parquet"):
        raise Error(
            f"Cannot tell from its name which format to write to '{url}'",
            hint=f"Add FORMAT parquet, or end the name with one of {', '.join(TABLE_EXTENSIONS)}.",
        )
    files = steps.cluster.files
    folders.require_only_parts(files, url)
    if files.hides_others(url):
        raise folders.holds_others(url)

    def on_driver(target: str) -> None:
        (folder := Path(path_of(target))).mkdir()
        if is_gzipped:
            write_table(read_here(), f"{folder}/part-00000{extension}.gz", spreadsheet_safe=spreadsheet_safe)
        else:
            stated = replace(file, format=extension[1:])
            folders.write_parts(read_here(), folder, stated, spreadsheet_safe=spreadsheet_safe)

    if not steps.cluster.is_remote and not files.is_shared(parent):
        inform(f"The executors do not share {url}, so the driver writes it.")
        files.replace(url, on_driver)
        return
    frame, by = _checked(steps, rows, file)
    if extension != ".parquet":
        frame = _as_text(steps, frame, by, extension, spreadsheet_safe)
    if by:
        # Spark's own sort by the partition would not keep the order of the rows, nor a header first.
        numbered = frame.selectExpr("*", f"monotonically_increasing_id() AS {_POSITION}")
        frame = numbered.sortWithinPartitions(*map(quoted, by), _POSITION).drop(_POSITION)

    def on_executors(target: str) -> None:
        writer = frame.write.mode("overwrite").option("partitionOverwriteMode", "static").partitionBy(*by)
        # Spark's default, INT96, does not tell other readers that it is an instant.
        with steps.query.settings({"spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS"}):
            writer.parquet(target) if extension == ".parquet" else writer.text(
                target, "gzip" if is_gzipped else "none"
            )
        if url.startswith("file:") and not steps.cluster.in_one_process and _lacks_parts(files, rows, target):
            raise not_shared(url)

    files.replace(url, on_executors)


def _checked(steps: Supersteps, rows: Table, file: File) -> tuple[DataFrame, list[str]]:
    """The rows to write, and the columns that go into the folders' names."""
    frame = storable(rows.frame)
    by = folders.partition_columns(file, frame.columns)
    if not (by and rows.count):  # With no rows, one part keeps the columns.
        return frame.selectExpr(
            *(quoted(name) for name in frame.columns if name not in by), *map(quoted, by)
        ), []
    values = all_rows(steps.cluster, frame.selectExpr(*map(quoted, by)).distinct())
    folders.check_keys(file, values.schema, folders.keys_of(values))
    return frame, by


def _lacks_parts(files: Files, rows: Table, url: str) -> bool:
    """An executor that was busy or absent during the check may have written to a folder of its own."""
    names = (path.rpartition("/")[2] for path in folders.parts_in(files, url, url))
    found = {int(part[1]) for name in names if (part := re.match(r"part-(\d+)", name))}
    return not found >= {
        part for (part,) in rows.frame.selectExpr("spark_partition_id()").distinct().collect()
    }


def _as_text(steps: Supersteps, frame: DataFrame, by: list[str], extension: str, safe: bool) -> DataFrame:
    """Rows of many lines each, beside the partition that they belong to."""
    schema = pa.schema((f"c{at}", pa.string()) for at in range(1 + len(by)))
    others = [name for name in frame.columns if name not in by]
    spell = partial(_spell, schema, others, by, extension, safe, steps.cluster.zone)
    return map_batches(steps.cluster, frame, spell, schema).toDF(_TEXT, *by)


def _spell(
    schema: pa.Schema,
    names: list[str],
    by: list[str],
    extension: str,
    safe: bool,
    zone: str,
    batches: Iterable[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    """Each batch as the local writer spells it. Every part with rows has the header, and so has the first."""

    def spelt(rows: pa.Table) -> str:
        file = io.BytesIO()
        if len(names) == 1 and extension in (".csv", ".tsv"):
            # Spark names its parts .txt, where only quotes show that a space does not separate two columns.
            write_csv(rows.to_reader(), file, delimiter=" ,;|\t", spreadsheet_safe=safe)
        else:
            write_rows(rows.to_reader(), file, extension, spreadsheet_safe=safe)
        return file.getvalue().decode()

    def row(text: str, key: folders.Key) -> pa.RecordBatch:
        # Spark adds the last line feed.
        return pa.record_batch([[each] for each in (text.removesuffix("\n"), *key)], schema=schema)

    header = spelt(pa.schema((name, pa.string()) for name in names).empty_table())
    begun: set[folders.Key] = set()
    for batch in filter(len, batches):
        for key, rows in folders.split(pa.Table.from_batches([in_zone(batch, zone)]), by):
            yield row(spelt(rows).removeprefix(header if key in begun else ""), key)
            begun.add(key)
    context = TaskContext.get()
    if header and not (begun or by) and context and context.partitionId() == 0:
        yield row(header, ())
