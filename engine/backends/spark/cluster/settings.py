"""The settings of Spark's SQL that statements run under."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

# What the translated SQL, the id rules and the moving of Arrow rely on, whatever the user's session says.
MEANING = {
    "spark.sql.ansi.enabled": "true",
    "spark.sql.ansi.doubleQuotedIdentifiers": "false",
    "spark.sql.ansi.enforceReservedKeywords": "false",
    "spark.sql.caseSensitive": "false",
    "spark.sql.decimalOperations.allowPrecisionLoss": "false",
    "spark.sql.groupByOrdinal": "true",
    "spark.sql.orderByOrdinal": "true",
    "spark.sql.legacy.statisticalAggregate": "false",
    "spark.sql.parser.escapedStringLiterals": "false",
    "spark.sql.parser.quotedRegexColumnNames": "false",
    "spark.sql.variable.substitute": "false",  # Text such as ${env:HOME} stays text.
    # In any other zone, Spark moves a timestamp that the clocks skip. The translated SQL names time_zone itself.
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.files.ignoreMissingFiles": "false",
    "spark.sql.execution.arrow.maxRecordsPerBatch": "10000",
    "spark.sql.execution.arrow.useLargeVarTypes": "false",
    "spark.sql.execution.arrow.localRelationThreshold": "0",
}
# Spark describes each plan for its web UI, whether or not that runs.
BRIEF_PLANS = {"spark.sql.ui.explainMode": "simple"}
# Below this many rows, generating code for a plan or adapting it takes longer than running it.
_FEW_ROWS = 5_000


def for_size(rows: int, partitions: int) -> dict[str, object]:
    """For a query that reads about this many rows."""
    is_large = rows >= _FEW_ROWS
    return {
        "spark.sql.shuffle.partitions": partitions,
        "spark.sql.adaptive.enabled": is_large,
        "spark.sql.adaptive.autoBroadcastJoinThreshold": "10m",
        "spark.sql.maxSinglePartitionBytes": "128m" if is_large else 2**63 - 1,
        **code_generation(rows),
    }


def code_generation(rows: int) -> dict[str, object]:
    is_large = rows >= _FEW_ROWS
    return {
        "spark.sql.codegen.wholeStage": is_large,
        "spark.sql.codegen.factoryMode": "FALLBACK" if is_large else "NO_CODEGEN",
    }


def of_user(spark: SparkSession) -> dict[str, object]:
    """For computing a user's own DataFrame, which they have tuned their session for."""
    names = [
        *for_size(0, 1),
        "spark.sql.autoBroadcastJoinThreshold",
        "spark.sql.constraintPropagation.enabled",
        "spark.sql.session.timeZone",
    ]
    names.remove("spark.sql.adaptive.autoBroadcastJoinThreshold")
    return {name: value for name in names if (value := setting(spark, name)) is not None}


def setting(spark: SparkSession, name: str) -> str | None:
    with suppress(PySparkException):  # A host may hide its settings.
        return spark.conf.get(name)
    return None


@contextmanager
def changed(spark: SparkSession, values: Mapping[str, str]) -> Iterator[None]:
    """Change a session's settings inside the block."""
    before = {name: spark.conf.get(name, None) for name in values}
    try:
        for name, value in values.items():
            spark.conf.set(name, value)
        yield
    finally:
        for name, old in before.items():
            if old is None:
                spark.conf.unset(name)
            else:
                spark.conf.set(name, old)
