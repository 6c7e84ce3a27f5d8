"""Hive partitioning: the columns that folder names such as `year=2024` stand for."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TypeAlias, TypeVar
from urllib.parse import unquote

import pyarrow as pa

from kq.engine.io.arrays import text_array
from kq.planner.plan.ids import integer_id
from kq.planner.plan.statistics import has_id_name

# Each partition column's value for one file, as an array of length 1.
Partition: TypeAlias = Mapping[str, pa.Array]
Tabular = TypeVar("Tabular", pa.Table, pa.RecordBatch)

NULL_NAME = "__HIVE_DEFAULT_PARTITION__"
_ESCAPED = re.compile(r"""[\x00-\x1f\x7f"#%'*/:=?\\{[\]^<>|]""")
_DATE = r"\d{4}-\d\d-\d\d"
# The types that Spark infers, in the order that it tries them. Longer integers would lose digits as doubles.
_TYPES = (
    (r"-?\d+", pa.int64()),
    (r"-?(\d{1,15}|(\d+\.\d*|\.\d+)([eE][-+]?\d+)?|\d+[eE][-+]?\d+)", pa.float64()),
    (_DATE, pa.date32()),
    (_DATE + r"( \d\d:\d\d:\d\d(\.\d{1,6})?)?", pa.timestamp("us")),
)


def is_partition(name: str) -> bool:
    return name.find("=") > 0


def folder_name(column: str, value: str | None) -> str:
    """With Spark's escapes, and those that Windows needs."""
    column, value = (
        _ESCAPED.sub(lambda mark: f"%{ord(mark[0]):02X}", each) for each in (column, value or NULL_NAME)
    )
    return f"{column}={value}"


def partitions_of(folders: Sequence[Sequence[str]]) -> list[Partition]:
    """Each file's partition, given the names of the folders above it. All get the same columns and types."""
    spellings: dict[str, str] = {}
    rows = []
    for names in folders:
        pairs = (map(unquote, name.split("=", 1)) for name in names if is_partition(name))
        rows.append({spellings.setdefault(key.casefold(), key): value for key, value in pairs})
    columns = {name: _typed(name, [row.get(name, NULL_NAME) for row in rows]) for name in spellings.values()}
    return [{name: column.slice(at, 1) for name, column in columns.items()} for at in range(len(rows))]


def with_partition(rows: Tabular, partition: Partition) -> Tabular:
    """The rows with the partition's columns last, in place of any that have the same names."""
    if not partition:
        return rows
    replaced = {name.casefold() for name in partition}
    rows = rows.select([at for at, name in enumerate(rows.column_names) if name.casefold() not in replaced])
    for name, value in partition.items():
        rows = rows.append_column(name, pa.repeat(value[0], rows.num_rows))
    return rows


def _typed(name: str, values: list[str]) -> pa.Array:
    known = set(values) - {NULL_NAME, ""}
    texts = text_array([value if value in known else None for value in values]).combine_chunks()
    # Spark reads `id=007` as 7, but an id is kept as typed.
    if not known or (has_id_name(name) and None in map(integer_id, known)):
        return texts
    for pattern, kind in _TYPES:
        if all(re.fullmatch(pattern, value, re.ASCII) for value in known):
            with suppress(pa.ArrowInvalid):
                return texts.cast(kind)
    return texts
