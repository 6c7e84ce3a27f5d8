"""Recognises Spark's failures, and turns them into kq's errors."""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from pyspark.errors import PySparkException

from kq.errors import Error

SPARK_FAILURES: tuple[type[Exception], ...] = (PySparkException,)
with suppress(ImportError):  # pyspark-client has no py4j.
    from py4j.protocol import Py4JError

    SPARK_FAILURES += (Py4JError,)
# What freeing something raises once Spark has stopped, which leaves nothing to free.
SPARK_GONE = (*SPARK_FAILURES, OSError)

# PySpark prints each failure through these, as JSON, before it raises.
_FAILURE_LOGGERS = ("SQLQueryContextLogger", "DataFrameQueryContextLogger")


@contextmanager
def quiet_failures() -> Iterator[None]:
    thread = threading.get_ident()

    def from_elsewhere(record: logging.LogRecord) -> bool:
        return record.thread != thread

    loggers = [_pyspark_logger(name) for name in _FAILURE_LOGGERS]
    for logger in loggers:
        logger.addFilter(from_elsewhere)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(from_elsewhere)


def _pyspark_logger(name: str) -> logging.Logger:
    try:
        from pyspark.logger import PySparkLogger
    except ImportError:  # Spark 3.5
        return logging.getLogger(name)
    logger: logging.Logger = PySparkLogger.getLogger(name)
    return logger


def explain_failure(failure: Exception) -> Error:
    """Spark's failure in a line, without its stack traces."""
    text = str(failure)
    if raised := re.search(r"^\s*kq\.errors\.Error: (.+)(?:\n\s*Hint: (.+))?", text, re.MULTILINE):
        return Error(raised[1], hint=raised[2] or "")
    if "No module named 'distutils'" in text:
        return Error(
            "Spark 3.5 needs setuptools on Python 3.12 and later",
            hint="pip install setuptools on the executors.",
        )
    if "DirectByteBuffer.<init>(long, int) not available" in text:
        return Error(
            "Spark 3.5 cannot run Arrow on Java 21, and kq needs Arrow",
            hint="Run the executors on Java 17, or move to Spark 4.",
        )
    if re.search(r"RETRIES_EXCEEDED|StatusCode.UNAVAILABLE|INVALID_HANDLE.SESSION_", text):
        return Error(
            "The Spark Connect server is gone, or has ended the session",
            hint="The next statement connects again, and says what was lost. "
            "If you gave kq a SparkSession that has ended, its catalog and DataFrames need kq.connect with a new one.",
        )
    if missing := re.search(r"ModuleNotFoundError: No module named '([\w]+)", text):
        return Error(
            f"The Python of Spark's executors lacks the library {missing[1]}",
            hint="Install it there, or point PYSPARK_PYTHON at a Python that has it.",
        )
    if re.search(r"OutOfMemoryError|MemoryError|UNABLE_TO_ACQUIRE_MEMORY", text):
        return Error(
            "Spark ran out of memory",
            hint="SET strategy = 'messages', raise the partitions setting, or give Spark more memory.",
        )
    lines = [line.strip() for line in text.splitlines() if line.strip()] or [type(failure).__name__]
    python_errors = [line for line in lines if re.match(r"[A-Z]\w*Error: ", line)]
    java_errors = [line for line in lines if re.match(r": [\w.$]+(:|$)", line)]
    cause = (python_errors[-1:] or java_errors or lines)[0]
    cause = re.sub(r"^: (?:[\w.]+Exception: )?|\s*SQLSTATE: \w+.*", "", cause)
    return Error(f"Spark failed: {cause[:500]}")
