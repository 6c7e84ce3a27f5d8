"""The order of an analysis's rows, in SQL that means the same to DuckDB and to Spark."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from kq.grammar.sql import quote_name
from kq.planner.plan.logical import Analysis, SortKey


def sort_keys(
    analysis: Analysis, written: Sequence[SortKey], columns: Mapping[str, str], exact: Collection[str]
) -> list[SortKey]:
    """The whole order of a result with these columns: ORDER BY, then the default order to settle its ties.

    `exact` are floats that no algorithm computed, and that so hold no rounding noise. Streamed rows have no
    order, unless they have a score or the query gives them one.
    """
    spec = analysis.spec
    if spec.streamed and not (written or spec.score):
        return []
    names = list(columns)
    keys: list[SortKey] = []
    for key in written:
        column = column_named(key, names)
        named = [column] if column else names if key.expression.text.upper() == "ALL" else []
        keys += map(key.on, named) if named else [key]
    score = spec.score and analysis.output(spec.score)
    leading = names if spec.of_table else map(analysis.output, spec.order or list(spec.columns)[:1])
    keys += (SortKey.by(name, analysis.span, descending=name == score) for name in (score, *leading) if name)
    given = () if analysis.options.adds_inexact_columns else map(analysis.output, analysis.added_columns)
    computed = set() if spec.of_table else columns.keys() - {*exact, *given}
    noisy = {name for name in computed if columns[name] == "DOUBLE"}
    return [replace(key, rounded=True) if key.column in noisy else key for key in without_repeats(keys)]


def column_named(key: SortKey, names: Sequence[str]) -> str | None:
    """The column that a key of ORDER BY is, by its name or its position."""
    text = key.expression.text.lower()
    if not text.isdecimal():
        return next((name for name in names if text in (name.lower(), quote_name(name).lower())), None)
    positions = {str(position): name for position, name in enumerate(names, 1)}
    if text not in positions:
        raise key.expression.span.error(f"ORDER BY takes a column's position from 1 to {len(names)}")
    return positions[text]


def without_repeats(keys: Sequence[SortKey]) -> list[SortKey]:
    first = {key.column: key for key in reversed(keys)}
    return [key for key in keys if key.column is None or first[key.column] is key]


def has_window(keys: Sequence[SortKey]) -> bool:
    """Whether a row's place may depend on which other rows there are."""
    return any("over" in key.expression.names() for key in keys if key.column is None)


def sort_value(key: SortKey) -> str:
    return rounded(key.expression.text) if key.rounded else key.expression.text


def sort_term(key: SortKey, value: str) -> str:
    return f"{value} {'DESC' if key.descending else 'ASC'} NULLS {'FIRST' if key.nulls_first else 'LAST'}"


def rounded(value: str) -> str:
    """SQL for a float at 10 significant digits. Spark's `round` takes only a constant precision."""
    scale = f"pow(10, 9 - floor(log10(abs({value}))))"
    nearest = f"floor({value} * {scale} + 0.5e0) / {scale}"
    return f"CASE WHEN abs({value}) BETWEEN 1e-298 AND 1e308 THEN {nearest} ELSE {value} END"
