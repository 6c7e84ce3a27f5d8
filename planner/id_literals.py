"""Gives a literal the type of the id that it is compared with.

Left alone, SQL would cast the ids instead, and `id = 7` would match `007`. The literals are patched in
the user's own text, so that nothing else in it can change its meaning.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from kq.planner.facts import ID_COLUMNS, Facts, GraphFacts, Schemas
from kq.planner.sql import RESULT, Sql, literal

if TYPE_CHECKING:
    from sqlglot import exp

_NO_INTEGER = "0.5"


def integer_id(text: str) -> int | None:
    """The 64-bit integer that prints as exactly this text, if there is one."""
    if re.fullmatch(r"0|-?[1-9][0-9]{0,18}", text) and -(2**63) <= int(text) < 2**63:
        return int(text)
    return None


def type_condition(condition: Sql, columns: Mapping[str, str], subject: Facts, schemas: Schemas) -> Sql:
    """Type the literals of an expression over rows with these columns, which come from `subject`."""
    prefix = f"SELECT * FROM {RESULT} WHERE "
    typed = _type_literals(replace(condition, text=prefix + condition.text), schemas, columns, subject)
    return replace(condition, text=typed.text.removeprefix(prefix))


def type_query(query: Sql, schemas: Schemas) -> Sql:
    return _type_literals(query, schemas, {}, None)


def _type_literals(query: Sql, schemas: Schemas, result: Mapping[str, str], subject: Facts | None) -> Sql:
    names = query.names()
    tables = {"main": {RESULT: result} if result else {}}
    involved = [subject] if subject else []
    for name in sorted(names):
        if name in schemas.tables:
            tables["main"][name] = schemas.tables[name].columns
            involved.append(schemas.tables[name])
        if name in schemas.graphs:
            graph = schemas.graphs[name]
            tables.setdefault(name, {}).update(vertices=graph.vertex_columns, edges=graph.edge_columns)
            involved.append(graph)
    id_types = {
        kind
        for group in tables.values()
        for columns in group.values()
        for column, kind in columns.items()
        if column.lower() in ID_COLUMNS
    }
    kinds = {token.kind for token in query.tokens()}
    # Most queries hold no such comparison, and importing sqlglot takes longer than running them.
    has_literal = ("NUMBER" in kinds and "VARCHAR" in id_types) or (
        "STRING" in kinds and "BIGINT" in id_types
    )
    if not (has_literal or {"VARCHAR", "BIGINT"} <= id_types):
        return query
    involved.sort(key=lambda facts: facts is not subject and not isinstance(facts, GraphFacts))
    example = next((facts.text_id for facts in involved if facts.text_id is not None), None)
    return query.patched(_patches(query, tables, example))


def _patches(query: Sql, tables: dict[str, Any], example: str | None) -> Iterator[tuple[int, int, str]]:
    from sqlglot import exp

    for column, value, is_range in _comparisons(_typed_tree(query, tables)):
        because = f", because of the id {example!r}" if example is not None else ""
        if isinstance(value, exp.Column) and _is_id(column, "varchar") and _is_id(value, "bigint"):
            raise query.span.error(
                f"The ids in {column.table}.{column.name} are text{because}, "
                f"but those in {value.table}.{value.name} are integers",
                f"Compare with CAST({value.table}.{value.name} AS VARCHAR), so that 7 does not match 007.",
            )
        negative = isinstance(value, exp.Neg)
        digits = value.this.unnest() if negative else value
        if not isinstance(digits, exp.Literal) or "start" not in digits.meta:
            continue
        start, end = digits.meta["start"], digits.meta["end"] + 1
        if column.is_type(*exp.DataType.TEXT_TYPES) and not digits.is_string:
            if is_range:
                raise query.span.error(
                    f"The values of {column.name} are text{because}, so they have no numeric range",
                    f"Compare with text in quotes, or use TRY_CAST({column.name} AS BIGINT).",
                )
            written = "-" * negative + query.text[start:end]
            yield query.text.rindex("-", 0, start) if negative else start, end, literal(written)
        elif _is_id(column, "bigint") and digits.is_string and not is_range:
            yield start, end, _NO_INTEGER if integer_id(digits.name) is None else f" {digits.name}"


def _is_id(column: "exp.Column", kind: str) -> bool:
    from sqlglot import exp

    return column.name in ID_COLUMNS and column.is_type(
        *(exp.DataType.TEXT_TYPES if kind == "varchar" else [kind])
    )


def _typed_tree(query: Sql, tables: dict[str, Any]) -> "exp.Expr":
    import sqlglot
    from sqlglot.optimizer.annotate_types import annotate_types
    from sqlglot.optimizer.qualify import qualify

    known = ("BIGINT", "VARCHAR")
    simplified: dict[str, object] = {
        group: {
            table: {column: kind if kind in known else "UNKNOWN" for column, kind in columns.items()}
            for table, columns in members.items()
        }
        for group, members in tables.items()
        if members
    }
    try:
        schema = sqlglot.MappingSchema(simplified, dialect="duckdb")
        tree = sqlglot.parse_one(query.text, read="duckdb")
        tree = qualify(tree, dialect="duckdb", db="main", schema=schema, validate_qualify_columns=False)
        return annotate_types(tree, schema=schema, dialect="duckdb")
    except (sqlglot.errors.SqlglotError, RecursionError):
        # DuckDB says what is wrong with it, if anything is.
        return sqlglot.exp.Null()


def _comparisons(tree: "exp.Expr") -> Iterator[tuple["exp.Column", "exp.Expr", bool]]:
    """Each column, a value that it is compared with, and whether the comparison is a range."""
    from sqlglot import exp

    ranges = (exp.LT, exp.LTE, exp.GT, exp.GTE, exp.Between)
    for node in tree.walk():
        if isinstance(node, exp.In):
            listed = node.args.get("field")
            pairs = [(node.this, value) for value in (listed or node).expressions]
        elif isinstance(node, exp.Between):
            pairs = [(node.this, node.args["low"]), (node.this, node.args["high"])]
        elif isinstance(node, exp.Case) and node.this:
            pairs = [(node.this, branch.this) for branch in node.args["ifs"]]
        elif isinstance(node, (exp.EQ, exp.NEQ, exp.NullSafeEQ, exp.NullSafeNEQ, *ranges)):
            pairs = [(node.this, node.expression), (node.expression, node.this)]
        else:
            continue
        for left, right in pairs:
            are_rows = isinstance(left, exp.Tuple) and isinstance(right, exp.Tuple)
            for column, value in (
                zip(left.expressions, right.expressions, strict=False) if are_rows else [(left, right)]
            ):
                if isinstance(column.unnest(), exp.Column):
                    yield column.unnest(), value.unnest(), isinstance(node, ranges)
