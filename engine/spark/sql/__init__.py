"""Translates DuckDB's SQL into Spark's."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sqlglot
from sqlglot import exp

from kq.engine.local.database import Cursor
from kq.planner.sql import Sql


class Input(NamedTuple):
    view: str
    columns: Mapping[str, str]


def translate(
    query: Sql, inputs: Mapping[tuple[str, str], Input], types: Sequence[str], binder: Cursor
) -> str:
    tree = sqlglot.parse_one(query.text, read="duckdb")
    for table in list(tree.find_all(exp.Table)):
        if found := inputs.get((table.db.lower(), table.name.lower())):
            table.replace(exp.to_table(found.view).as_(table.alias_or_name))
    return tree.sql("spark")
