"""Refuses times with nanoseconds, since Spark holds only microseconds."""

import pyarrow as pa

from kq.engine.backends.spark.tables.column_types import holdable
from kq.engine.io.messages import shown
from kq.engine.io.readers.values.surveys import Subject
from kq.errors import Error


def is_in_nanoseconds(kind: pa.DataType) -> bool:
    """Also if such times are inside it."""
    return "timestamp[ns" in str(kind)


def too_fine(name: str, place: str) -> Error:
    """Only a LOAD has a place."""
    remedy = Subject(name, str).types("TIMESTAMPTZ") if place else "A cast to TIMESTAMPTZ"
    return Error(
        f"The times in the column {shown(name)} have nanoseconds, which Spark cannot hold",
        place,
        f"{remedy} keeps the microseconds, as does TIMESTAMP for times with no zone. "
        "The local back end keeps them all.",
    )


def check_precision(rows: pa.Table | None, place: str = "") -> None:
    """Refuse rows from the driver whose times would lose digits on their way to the executors."""
    for name, column in () if rows is None else zip(rows.column_names, rows.columns, strict=True):
        if is_in_nanoseconds(column.type) and (held := holdable(column.type)):
            try:
                column.cast(held)
            except pa.ArrowInvalid:
                raise too_fine(name, place) from None
