"""The SQL of the steps that add a column, unwind a list, or run a subquery for each row."""

from collections.abc import Sequence

from kq.engine.algorithms.patterns.relations import Relation, Subject, listed, selected, text_of
from kq.engine.backends.relational import ROW
from kq.grammar.sql import quote_name
from kq.planner.plan.patterns.logical import ORDER, WEIGHT, attribute_of, variable_of
from kq.planner.plan.patterns.physical import Apply, Extend

_LIST, _PLACE, _POSITION, _BRANCH = "kq_list", "kq_place", "kq_position", "kq_branch"


def extended(step: Extend, table: Relation, subject: Subject) -> Relation:
    let, value = step.let, text_of(step.let.value)
    name = quote_name(let.name)
    kept = [each for each in table.columns if each in step.columns or each in (WEIGHT, ORDER)]
    if let.unwinds and step.keeps_order:
        kept = [each for each in kept if each != ORDER]
        others = "".join(f"{quote_name(each)}, " for each in kept)
        lists = f"SELECT {others}{value} AS {_LIST}, {_place(table)} AS {_PLACE} FROM ({table.sql}) AS t"
        positions = f"SELECT *, unnest(generate_series(1, len({_LIST}))) AS {_POSITION} FROM ({lists}) AS t"
        values = f"{others}{_LIST}[{_POSITION}] AS {name}, {_PLACE} * {2**31} + {_POSITION} AS {ORDER}"
        rows = Relation(f"SELECT {values} FROM ({positions}) AS t", (*kept, let.name, ORDER))
    else:
        values = ", ".join([*map(quote_name, kept), f"{'unnest' * let.unwinds}{value} AS {name}"])
        rows = Relation(f"SELECT {values} FROM ({table.sql}) AS t", (*kept, let.name))
    attributes = sorted(c for c in step.columns if variable_of(c) == let.name and attribute_of(c))
    if not attributes:
        return rows
    stored, key = (subject.edges, ROW) if let.is_edge else (subject.vertices, "id")
    read = ", ".join(f"s.{quote_name(attribute_of(each))} AS {quote_name(each)}" for each in attributes)
    sql = f"SELECT t.*, {read} FROM ({rows.sql}) AS t LEFT JOIN {stored} AS s ON s.{key} = t.{name}"
    return Relation(sql, (*rows.columns, *attributes))


def numbered(table: Relation, row: str) -> Relation:
    """With a column that tells its rows apart."""
    if row in table.columns:
        return table
    sql = f"SELECT *, {_place(table)} AS {quote_name(row)} FROM ({table.sql}) AS t"
    return Relation(sql, (*table.columns, row))


def united(step: Apply, branches: Sequence[Relation]) -> Relation:
    """The rows of each branch in turn."""
    columns = tuple(sorted(step.columns))
    if not branches[1:]:
        return branches[0]
    if step.subquery.distinct or not any(ORDER in each.columns for each in branches):
        union = " UNION " if step.subquery.distinct else " UNION ALL "
        return Relation(
            union.join(f"SELECT {listed(columns)} FROM ({b.sql}) AS t" for b in branches), columns
        )
    parts = " UNION ALL ".join(
        f"SELECT {listed(columns)}, {at} AS {_BRANCH}, {ORDER if ORDER in each.columns else 0} AS {_PLACE} "
        f"FROM ({each.sql}) AS t"
        for at, each in enumerate(branches)
    )
    place = f"row_number() OVER (ORDER BY {_BRANCH}, {_PLACE})"
    return Relation(f"SELECT {listed(columns)}, {place} AS {ORDER} FROM ({parts}) AS t", (*columns, ORDER))


def applied(step: Apply, table: Relation, inner: Relation) -> Relation:
    """Each row of the table with those of its subquery, in the order of both."""
    row = step.subquery.row and quote_name(step.subquery.row)
    values = {each: f"t.{quote_name(each)}" for each in table.columns}
    values |= {each: f"m.{quote_name(each)}" for each in sorted(step.columns - values.keys())}
    if ORDER in inner.columns:
        outer = [f"t.{ORDER}"] * (ORDER in table.columns) + [f"t.{row}"] * bool(row)
        values[ORDER] = f"row_number() OVER (ORDER BY {', '.join([*outer, f'm.{ORDER}'])})"
    join = f"{'LEFT ' * step.subquery.optional}JOIN ({inner.sql}) AS m ON {f't.{row} = m.{row}' if row else 'TRUE'}"
    return Relation(f"SELECT {selected(values)} FROM ({table.sql}) AS t {join}", tuple(values))


def _place(table: Relation) -> str:
    """Spark wants a key even where any order will do."""
    return f"row_number() OVER (ORDER BY {ORDER if ORDER in table.columns else 'NULL'})"
