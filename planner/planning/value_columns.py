"""The columns that hold the values of FOR, as the clauses of one run see them."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from kq.grammar.sql import Sql
from kq.planner.plan.logical import Analyses, SortKey
from kq.planner.plan.ordering import column_named


def free_name(name: str, taken: Collection[str]) -> str:
    lowered = set(map(str.lower, taken))
    choices = (f"{name}_{number}" if number > 1 else name for number in range(1, len(taken) + 2))
    return next(choice for choice in choices if choice.lower() not in lowered)


def value_columns(parameters: Iterable[str], shown: Collection[str]) -> dict[str, str]:
    """Each parameter's column."""
    columns: dict[str, str] = {}
    for name in parameters:
        columns[name] = free_name(name, [*shown, *columns.values()])
    return columns


def result_order(query: Analyses, values: Mapping[str, str], shown: list[str]) -> list[str]:
    """All the columns of the result. That of FOR EACH stands among the values where it was written."""
    names = list(values.values())
    if not query.split:
        return [*names, *shown]
    return [*names[: query.split.position], shown[0], *names[query.split.position :], *shown[1:]]


def key_column(key: SortKey, values: Mapping[str, str], names: list[str]) -> str | None:
    """The column that a key of ORDER BY is, by its parameter, its name or its position."""
    by_parameter = {f"${name.lower()}": column for name, column in values.items()}
    return by_parameter.get(key.expression.span.text.lower()) or column_named(key, names)


def for_one_run(query: Analyses, shown: list[str], visible: Collection[str]) -> Analyses:
    """The query with this run's values in place of their columns. A vertex attribute of the same name wins."""
    values = value_columns(query.run_values, shown)
    names = result_order(query, values, shown)
    order = []
    for key in query.order:
        column = key_column(key, values, names)
        if column in shown:
            order.append(replace(key, expression=replace(key.expression, text=str(shown.index(column) + 1))))
        elif column is None:
            order.append(key)
    taken = set(map(str.lower, visible))
    literals = {
        values[name].lower(): text
        for name, text in query.run_values.items()
        if values[name].lower() not in taken
    }
    return replace(query, order=tuple(order)).with_clauses(lambda sql: _filled(sql, literals))


def _filled(sql: Sql, literals: Mapping[str, str]) -> Sql:
    if sql.names().isdisjoint(literals) or sql.tree is None:
        return sql
    from sqlglot import exp

    return sql.patched(
        (each.this.meta["start"], each.this.meta["end"] + 1, f" {literals[each.name.lower()]} ")
        for each in sql.tree.find_all(exp.Column)
        if each.name.lower() in literals and not each.table and not each.find_ancestor(exp.Select)
    )
