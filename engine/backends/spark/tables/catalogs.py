"""Reads and writes the tables and temporary views of Spark's catalog, as the user's session names them."""

import secrets
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import unquote

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession, types
from pyspark.sql.functions import lit

from kq.engine.backends.spark.cluster.failures import SPARK_FAILURES, explain_failure
from kq.engine.backends.spark.cluster.interface import Cluster
from kq.engine.backends.spark.graph.supersteps import Supersteps, Table
from kq.engine.backends.spark.tables.column_types import by_position, quoted, storable
from kq.engine.backends.spark.tables.literals import text_literal
from kq.engine.io.files import access
from kq.engine.io.files.partitions import NULL_NAME
from kq.errors import Error
from kq.planner.plan.logical import CatalogTable

_FAILURES: tuple[type[Exception], ...] = (*SPARK_FAILURES, Error)
# These replace their rows in one commit. Spark empties any other table before it writes to it.
_TRANSACTIONAL = ("delta", "iceberg", "paimon")


class _Target(NamedTuple):
    """A table that exists."""

    name: str
    schema: types.StructType
    partitions: list[str]
    provider: str
    is_v1: bool  # Spark's own file and Hive tables, which `writeTo` refuses.
    # Whatever the session says, an overwrite replaces only the partitions that it writes.
    is_always_dynamic: bool


def read_table(cluster: Cluster, table: CatalogTable) -> DataFrame:
    """A frame of the user's session."""
    access.require_unconfined("Spark's catalog")
    try:
        frame = cluster.shared.table(_name(table.parts))
        frame.schema  # noqa: B018 (Connect looks for the table only now)
    except AnalysisException as failure:
        if "_NOT_FOUND" not in str(failure).partition("]")[0]:
            raise table.span.error(explain_failure(failure).message) from failure
        where = "Neither kq nor Spark's catalog has a" if len(table.parts) == 1 else "Spark's catalog has no"
        raise table.span.error(
            f"{where} table {table.text}",
            "Check its name, and that Spark is set up for that catalog. A file's path goes in quotes.",
        ) from failure
    return frame


def check_target(cluster: Cluster, table: CatalogTable, columns: Sequence[str]) -> _Target | None:
    """Refuse before the rows are computed. None if the table is to be created."""
    access.require_unconfined("Spark's catalog")
    if not cluster.shared.catalog.tableExists(_name(table.parts)):
        return None
    if not (table.replace or table.append):
        raise table.span.error(
            f"The table {table.text} already exists in Spark's catalog",
            f"Write INTO TABLE {table.text} REPLACE to replace its rows, or APPEND to add to them.",
        )
    target = _describe(cluster.shared, table)
    recreate = "To change the table itself, drop it in Spark first."
    if sorted(_folded(columns)) != sorted(_folded(target.schema.names)):
        raise table.span.error(
            f"The table {table.text} has the columns {', '.join(target.schema.names)}, "
            f"and these rows have {', '.join(columns)}",
            f"Give the rows the table's columns, in any order. {recreate}",
        )
    if table.format and table.format != target.provider:
        raise table.span.error(f"The format of the table {table.text} is not {table.format}", recreate)
    if table.partition_by and _folded(table.partition_by) != _folded(target.partitions):
        by = ", ".join(target.partitions) or "no column"
        raise table.span.error(f"The table {table.text} is partitioned by {by}", recreate)
    return target


def write_table(steps: Supersteps, rows: Table, table: CatalogTable) -> None:
    """`rows` are materialized, so they may have come from the table that they replace."""
    cluster = steps.cluster
    target = check_target(cluster, table, rows.frame.columns)
    try:
        if target is None:
            writer = cluster.give(storable(rows.frame)).write
            writer.saveAsTable(
                _name(table.parts), table.format or None, "error", list(table.partition_by) or None
            )
            return
        # `writeTo` resolves a frame's own plan again, and the view that handed this one over is gone by then.
        fitted = cluster.give(_fitted(steps, rows.frame, target, table)).select("*")
        if table.append:
            fitted.write.insertInto(target.name) if target.is_v1 else fitted.writeTo(target.name).append()
        elif target.provider in _TRANSACTIONAL:
            _overwrite(cluster.shared, fitted, target)
        else:
            _replace_with_a_way_back(steps, fitted, rows.count, target, table)
    except AnalysisException as failure:
        raise table.span.error(
            f"Cannot write the table {table.text}. {explain_failure(failure).message}"
        ) from failure


def _describe(spark: SparkSession, table: CatalogTable) -> _Target:
    name = _name(table.parts)
    if "VIEW" in (kind := spark.catalog.getTable(name).tableType or "") or kind == "TEMPORARY":
        raise table.span.error(f"{table.text} is a view, so it cannot take rows", "Name a table.")
    described = spark.sql(f"DESCRIBE TABLE EXTENDED {name}").collect()
    keys = [row[0] for row in described]
    # The columns come first, and may have any names.
    start = len(keys) - 1 - keys[::-1].index("# Detailed Table Information")
    details = {row[0]: (row[1] or "").lower() for row in described[start:]}
    provider = details.get("Provider", "")
    is_v1 = "Created By" in details and provider not in _TRANSACTIONAL
    return _Target(
        name,
        spark.table(name).schema,
        [column.name for column in spark.catalog.listColumns(name) if column.isPartition],
        provider,
        is_v1,
        provider == "hive" or "partitionoverwritemode" in details.get("Storage Properties", ""),
    )


def _fitted(steps: Supersteps, rows: DataFrame, target: _Target, table: CatalogTable) -> DataFrame:
    """The rows in the table's columns and types. Spark's own cast would cut 1.5 to 1, and say nothing."""
    given, plain = _folded(rows.columns), by_position(rows)
    values = []
    with steps.query.settings({"spark.sql.session.timeZone": steps.cluster.zone}):
        for field in target.schema:
            own = plain.schema[given.index(field.name.lower())]
            value, kinds = own.name, (own.dataType, field.dataType)
            if kinds[0] != kinds[1] and all(isinstance(kind, types.AtomicType) for kind in kinds):
                had, wanted = (kind.simpleString() for kind in kinds)
                value = f"TRY_CAST({own.name} AS {wanted})"
                may_round = all(isinstance(kind, types.FractionalType) for kind in kinds)
                is_kept = (
                    f"{value} IS NOT NULL" if may_round else f"TRY_CAST({value} AS {had}) <=> {own.name}"
                )
                lost = plain.where(f"{own.name} IS NOT NULL AND NOT ({is_kept})")
                if example := lost.selectExpr(f"string({own.name})").first():
                    raise table.span.error(
                        f"The column {field.name} of the table {table.text} is {wanted.upper()}, "
                        f"which cannot hold {example[0]!r}",
                        "Convert the column first, with SELECT.",
                    )
            values.append(f"{value} AS {quoted(field.name)}")
        fitted = plain.selectExpr(*values)
        # Over Connect, a cast takes the time zone of the moment when it runs.
        return steps.materialize(fitted).frame if "TRY_CAST" in "".join(values) else fitted


def _replace_with_a_way_back(
    steps: Supersteps, rows: DataFrame, count: int, target: _Target, table: CatalogTable
) -> None:
    """Keep the old rows in a table beside it until the new ones are whole, and put them back on a failure."""
    spark = steps.cluster.shared
    copy = (*table.parts[:-1], f"{table.parts[-1]}_kq_old_{secrets.token_hex(3)}")
    old, is_needed = spark.table(target.name), False
    had = old.count()

    def put(content: DataFrame, expected: int) -> None:
        _overwrite(spark, content, target)
        if (found := spark.table(target.name).count()) != expected:
            raise Error(f"The table {table.text} has {found:,} rows after {expected:,} were written to it")

    try:
        if had:
            # `saveAsTable` always names a format, which a JDBC catalog refuses.
            old.write.saveAsTable(_name(copy)) if target.is_v1 else old.writeTo(_name(copy)).create()
            if spark.table(_name(copy)).count() != had:
                raise Error(
                    f"Cannot replace the rows of {table.text}: a copy of the old ones came out incomplete"
                )
        try:
            put(rows, count)
        except _FAILURES as failure:
            is_needed = bool(had)
            try:
                # Another thread's jobs are not the statement's, so they run even if it was cancelled.
                with ThreadPoolExecutor(1) as pool:
                    pool.submit(put, spark.table(_name(copy)) if had else old.limit(0), had).result()
            except _FAILURES:
                if had:
                    raise table.span.error(
                        f"Cannot write the table {table.text}. {explain_failure(failure).message}",
                        f"Its old rows are whole in the table {'.'.join(copy)}.",
                    ) from failure
            is_needed = False
            raise
    finally:
        if had and not is_needed:
            with suppress(*SPARK_FAILURES):
                spark.sql(f"DROP TABLE IF EXISTS {_name(copy)}")


def _overwrite(spark: SparkSession, rows: DataFrame, target: _Target) -> None:
    if not target.is_v1:
        rows.writeTo(target.name).option("partitionOverwriteMode", "static").overwrite(lit(True))
        return
    # The setting is left alone, since the user's other threads may be writing under it.
    is_dynamic = str(spark.conf.get("spark.sql.sources.partitionOverwriteMode")).lower() == "dynamic"
    if target.partitions and (is_dynamic or target.is_always_dynamic):
        _drop_other_partitions(spark, rows, target)
    rows.write.insertInto(target.name, overwrite=True)


def _drop_other_partitions(spark: SparkSession, rows: DataFrame, target: _Target) -> None:
    """Remove those that the rows lack. Each is emptied first, as dropping it leaves an external table's files."""
    spelt = (f"coalesce(nullif(string({quoted(name)}), ''), '{NULL_NAME}')" for name in target.partitions)
    kept = set(map(tuple, rows.selectExpr(*spelt).distinct().collect()))
    nulls = ", ".join(["NULL"] * (len(target.schema) - len(target.partitions)))
    for (path,) in spark.sql(f"SHOW PARTITIONS {target.name}").collect():
        values = tuple(unquote(folder.partition("=")[2]) for folder in path.split("/"))
        if values not in kept:
            partition = ", ".join(
                f"{quoted(name)} = {'NULL' if value == NULL_NAME else text_literal(value)}"
                for name, value in zip(target.partitions, values, strict=True)
            )
            spark.sql(f"INSERT OVERWRITE {target.name} PARTITION ({partition}) SELECT {nulls} WHERE false")
            spark.sql(f"ALTER TABLE {target.name} DROP IF EXISTS PARTITION ({partition})")


def _name(parts: Sequence[str]) -> str:
    return ".".join(map(quoted, parts))


def _folded(names: Sequence[str]) -> list[str]:
    return [name.lower() for name in names]
