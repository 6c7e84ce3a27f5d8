"""Runs on an executor: evaluates an expression in DuckDB, for a batch of rows."""

from collections.abc import Sequence
from functools import cache

import duckdb
import numpy as np
import pyarrow as pa

from kq.engine.io.arrays import from_numpy
from kq.engine.io.time_zones import in_zone
from kq.engine.store.database import Cursor
from kq.engine.store.failures import translate

BATCH, POSITION = "kq_batch", "kq_batch_row"


@cache
def _cursor(zone: str) -> Cursor:
    """It can reach no file and no extension, whatever the session may. A task has one core."""
    connection = duckdb.connect(
        config={
            "threads": 1,
            "temp_directory": "",
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "python_enable_replacements": False,
        }
    )
    connection.execute(
        "SET enable_external_access = false; SET enable_progress_bar = false; SET Calendar = 'gregorian'"
    )
    cursor = Cursor(connection, None, is_stored=False, checks_access=False)
    cursor.use_zone(zone)
    return cursor


def evaluate(query: str, zone: str, columns: Sequence[pa.Array]) -> pa.Array:
    """The one column of a query over BATCH, whose columns are c0, c1, … and POSITION."""
    cursor = _cursor(zone)
    named = {f"c{at}": column for at, column in enumerate(columns)}
    cursor.register(BATCH, pa.table(named | {POSITION: from_numpy(np.arange(len(columns[0])))}))
    try:
        values = cursor.table(query).column(0).combine_chunks()
    except duckdb.Error as error:
        raise translate(error, ()) from None
    return in_zone(pa.record_batch([values], ["value"]), "UTC").column(0)
