"""The SQL of WITH and RETURN."""

from collections.abc import Sequence
from typing import NamedTuple

from kq.engine.algorithms.patterns.aggregates import Writer
from kq.engine.algorithms.patterns.relations import Relation, Subject
from kq.grammar.names import fold_case
from kq.grammar.patterns.shapes import Aggregate, unnested
from kq.grammar.sql import quote_name, select_list
from kq.planner.plan.patterns.logical import (
    ORDER,
    Expression,
    Projection,
    attribute_of,
    variable_of,
)
from kq.planner.plan.patterns.physical import Project


class _Key(NamedTuple):
    value: str | int  # SQL, or the index of a selected column.
    direction: str = "ASC"

    def __str__(self) -> str:
        return f"{self.value + 1 if isinstance(self.value, int) else self.value} {self.direction}"


def projected(step: Project, table: Relation, subject: Subject) -> Relation:
    projection, is_last = step.projection, step.attributes is None
    place = f"min({ORDER})" if _aggregates(projection) else ORDER
    inherited: list[_Key] = []
    if ORDER in table.columns and not projection.order and projection.needs_order(step.keeps_order):
        lists = [each for item in projection.items for each in unnested(item.expression.sql)]
        inherited = [_Key(place), *(_Key(f"generate_subscripts({each}, 1)") for each in reversed(lists))]
    writer = Writer(projection, table, place)
    values = [
        (item.name if is_last else fold_case(item.name), writer.text(item.expression))
        for item in projection.items
    ]
    copies = {fold_case(item.name): item.copies for item in projection.items if item.copies}
    values += [
        (column, quote_name(f"{copies[variable_of(column)]}.{attribute_of(column)}"))
        for column in sorted(step.attributes or ())
        if variable_of(column) in copies
    ]
    keys = inherited or [
        _Key(
            _unhidden(key.expression, table) or writer.text(key.expression) if key.item is None else key.item,
            f"{'DESC' if key.descending else 'ASC'} NULLS {'FIRST' if key.nulls_first else 'LAST'}",
        )
        for key in projection.order
    ]
    groups = _groups(projection, table)
    body = f"FROM ({writer.rows()}) AS t" + f" GROUP BY {', '.join(groups)}" * bool(groups)
    distinct = projection.distinct and not _is_distinct_by_groups(projection)
    cut = f" LIMIT {projection.limit}" * (projection.limit is not None)
    cut += f" OFFSET {projection.skip}" * bool(projection.skip)
    names = tuple(name for name, _ in values)
    selected = [f"{value} AS {quote_name(name)}" for name, value in values]
    passes_order = bool(keys) and step.keeps_order and not is_last
    if passes_order or (inherited and distinct):
        # With no DISTINCT, the limit goes first and leaves few rows to number.
        sql = _numbered(
            selected, body, keys, "" if distinct else cut, is_place=keys is inherited and not keys[1:]
        )
        columns = ", ".join(f"c{at}" for at in range(len(names)))
        if distinct:
            sql = f"SELECT {columns}, min({ORDER}) AS {ORDER} FROM ({sql}) AS t GROUP BY {columns}"
        named = [f"c{at} AS {quote_name(name)}" for at, name in enumerate(names)] + [ORDER] * passes_order
        sql = f"SELECT {', '.join(named)} FROM ({sql}) AS t"
        sql += f" ORDER BY {ORDER}{cut}" * (distinct and (is_last or bool(cut)))
        rows = Relation(sql, names + (ORDER,) * passes_order)
    else:
        rows = Relation(
            f"SELECT {'DISTINCT ' * distinct}{', '.join(selected)} {body}{_order_by(keys)}{cut}", names
        )
    for item in projection.items:
        if item.names_vertex:
            rows = _looked_up(rows, fold_case(item.name), step, subject, is_id=item.holds_ids)
    return rows


def _unhidden(key: Expression, table: Relation) -> str:
    """A key that is one column of the table, in a form that no item of the same name can hide."""
    return f"t.{quote_name(key.column)}" if key.column in table.columns else ""


def _order_by(keys: Sequence[_Key]) -> str:
    return f" ORDER BY {', '.join(map(str, keys))}" if keys else ""


def _numbered(selected: Sequence[str], body: str, keys: Sequence[_Key], cut: str, *, is_place: bool) -> str:
    """A query with the columns c0, c1, … and ORDER. `is_place` if the one key can serve as that."""
    columns, values, positions = [f"c{at}" for at in range(len(selected))], list(selected), []
    for key in keys:
        if isinstance(key.value, str):
            values.append(f"{key.value} AS kq_key_{len(values)}")
        positions.append(key._replace(value=len(values) - 1) if isinstance(key.value, str) else key)
    rows = f"SELECT {', '.join(values)} {body}{_order_by(positions) + cut if cut else ''}"
    by_name = [key._replace(value=f"c{key.value}") for key in positions]
    place = by_name[0].value if is_place else f"row_number() OVER ({_order_by(by_name)})"
    every = ", ".join(f"c{at}" for at in range(len(values)))
    return f"SELECT {', '.join(columns)}, {place} AS {ORDER} FROM ({rows}) AS t({every})"


def _aggregates(projection: Projection) -> bool:
    return any(isinstance(call, Aggregate) for call in projection.calls)


def _is_distinct_by_groups(projection: Projection) -> bool:
    """Grouping lets ORDER BY read the attributes of the items, and nothing else."""
    is_plain = not any(item.is_aggregate or item.expression.unnests for item in projection.items)
    return projection.distinct and bool(projection.order) and is_plain


def _groups(projection: Projection, table: Relation) -> list[str]:
    """The items that are no aggregates, and the columns that those decide."""
    if not (_aggregates(projection) or _is_distinct_by_groups(projection)):
        return []
    copied = {item.copies for item in projection.items}
    decided = [column for column in table.columns if attribute_of(column) and variable_of(column) in copied]
    subpatterns = (subpattern for each in projection.expressions for subpattern in each.subpatterns)
    decided += [
        each.column for each in subpatterns if each.shared and set(map(variable_of, each.shared)) <= copied
    ]
    positions = [str(position) for position, item in enumerate(projection.items, 1) if not item.is_aggregate]
    return [*positions, *(f"t.{quote_name(column)}" for column in decided)]


def _looked_up(rows: Relation, name: str, step: Project, subject: Subject, *, is_id: bool) -> Relation:
    """Make a vertex of a value. It is the one whose id is written the same, or else NULL."""
    own = f"t.{quote_name(name)}"
    values = {column: f"t.{quote_name(column)}" for column in rows.columns} | {name: "v.id"}
    values |= {
        c: f"v.{quote_name(attribute_of(c))}" for c in sorted(step.attributes or ()) if variable_of(c) == name
    }
    on = f"v.id = {own}" if is_id else f"CAST(v.id AS VARCHAR) = CAST({own} AS VARCHAR)"
    sql = f"SELECT {select_list(values)} FROM ({rows.sql}) AS t LEFT JOIN {subject.vertices} AS v ON {on}"
    return Relation(sql, tuple(values))
