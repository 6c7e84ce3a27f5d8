"""Gives a literal the type of the id that it is compared with.

Left alone, SQL would cast the ids instead, and `id = 7` would match `007`. The literals are patched in
the user's own text, so that nothing else in it can change its meaning.
"""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

from kq.grammar.sql import RESULT, Sql
from kq.planner.plan.statistics import GraphStatistics, Schemas, Statistics, has_id_name

if TYPE_CHECKING:
    from kq.planner.binding.id_comparisons import Tables

_COMPARING = {"=", "<", ">", "in", "is", "between", "case", "join", "nullif"}


def type_condition(
    condition: Sql,
    columns: Mapping[str, str],
    subject: Statistics,
    schemas: Schemas,
    ids: Collection[str] | None = None,
) -> Sql:
    """Type the literals of an expression over rows with these columns, which come from `subject`.

    `ids` are the columns that hold ids. By default their names tell.
    """
    rows = _by_name(columns) if ids is None else (columns, ids)
    return _type_literals(condition, schemas, {("main", RESULT): rows}, subject)


def type_query(query: Sql, schemas: Schemas) -> Sql:
    return _type_literals(query, schemas, {}, None)


def _by_name(columns: Mapping[str, str]) -> tuple[Mapping[str, str], Collection[str]]:
    return columns, list(filter(has_id_name, columns))


def _type_literals(query: Sql, schemas: Schemas, own: "Tables", subject: Statistics | None) -> Sql:
    tables = dict(own)
    involved = [subject] if subject else []
    for name in sorted(query.tables() & schemas.tables.keys()):
        table = schemas.tables[name]
        tables["main", name] = table.columns, table.ids
        involved.append(table)
    for name in sorted(query.graphs() & schemas.graphs.keys()):
        graph = schemas.graphs[name]
        tables[name, "vertices"] = _by_name(graph.vertex_columns)
        tables[name, "edges"] = _by_name(graph.edge_columns)
        involved.append(graph)
    id_types = {columns[name].removesuffix("[]") for columns, ids in tables.values() for name in ids}
    if not _may_mix_types(query, id_types) or query.tree is None:
        return query
    from kq.planner.binding.id_comparisons import id_comparisons, retyped

    involved.sort(
        key=lambda statistics: statistics is not subject and not isinstance(statistics, GraphStatistics)
    )
    example = next((statistics.text_id for statistics in involved if statistics.text_id is not None), None)
    return query.patched(
        patch for found in id_comparisons(query.tree, tables) for patch in retyped(query, found, example)
    )


def _may_mix_types(query: Sql, id_types: set[str]) -> bool:
    """Most queries cannot, and importing sqlglot takes longer than running them."""
    found = query.tokens()
    kinds = {token.kind for token in found}
    compares = any(token.text.lower() in _COMPARING for token in found)
    return ("VARCHAR" in id_types and (compares or "NUMBER" in kinds)) or (
        "BIGINT" in id_types and "STRING" in kinds
    )
