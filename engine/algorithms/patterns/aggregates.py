"""The SQL of aggregates and windows over rows that have an order, or that each stand for several matches.

SQL forgets a subquery's ORDER BY as soon as threads or executors share its rows, so each row carries its
place in the column ORDER, and the calls that depend on order sort by it.
"""

from dataclasses import replace

from kq.engine.algorithms.patterns.relations import Relation, text_of
from kq.grammar.functions import Trait, has_trait
from kq.grammar.patterns.shapes import Aggregate, Window
from kq.grammar.sql import quote_name, select_list
from kq.planner.plan.patterns.logical import ORDER, WEIGHT, Expression, Multiplicity, Projection, needs_of

_WHOLE_PARTITION = " ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING"
# DuckDB's are macros, which take no ORDER BY. Each is here under its name and its number of arguments.
_MACROS = {
    ("json_group_array", 1): "to_json(list({0}{order}))",
    ("json_group_object", 2): "CAST('{{' || string_agg(to_json(CAST({0} AS VARCHAR)) || ':' || "
    "coalesce(to_json({1}), 'null'), ','{order}) || '}}' AS JSON)",
}


class Writer:
    """Writes a projection's expressions over a table. `place` orders the projection's own rows."""

    def __init__(self, projection: Projection, table: Relation, place: str) -> None:
        keys = [item for item in projection.items if not item.is_aggregate]
        self._groups = [text_of(item.expression) for item in keys]
        # The grouping items that an expression may read by name. A column of the same name would come first.
        read = {name for each in projection.expressions for name in each.sql.names()}
        read -= {column.lower() for column in table.columns}
        self._aliases = {item.name: text_of(item.expression) for item in keys if item.name.lower() in read}
        self._table, self._place, self._summands = table, place, projection.summands
        self._firsts: dict[str, str] = {}

    def text(self, expression: Expression) -> str:
        text = "".join(part if isinstance(part, str) else self._call(part) for part in expression.parts)
        return text_of(replace(expression, sql=replace(expression.sql, text=text)))

    def rows(self) -> str:
        """The table, with the further columns that the expressions so far read."""
        marks = "".join(f", {first} AS {name}" for first, name in self._firsts.items())
        if not marks:
            return self._table.sql
        rows = f"SELECT *, {select_list(self._aliases)} FROM ({self._table.sql}) AS t"
        columns = ", ".join(map(quote_name, self._table.columns))
        return f"SELECT {columns}{marks} FROM ({rows if self._aliases else self._table.sql}) AS t"

    def _call(self, call: Aggregate | Window) -> str:
        in_order = ORDER in self._table.columns and call.follows_order
        if isinstance(call, Window):
            # An ORDER BY alone would cut the window short.
            is_whole = not (call.has_frame or has_trait(call.name, Trait.BY_POSITION))
            return f" ORDER BY {self._place}{_WHOLE_PARTITION * is_whole} " * in_order
        given, order = ", ".join(call.arguments), f" ORDER BY {ORDER}"
        kept = f" FILTER (WHERE {call.condition})" * bool(call.condition)
        if WEIGHT in self._table.columns and needs_of(call, self._summands) is Multiplicity.WEIGHTED:
            counted = WEIGHT if given in ("", "*") else f"CASE WHEN ({given}) IS NOT NULL THEN {WEIGHT} END"
            if call.name == "count":
                return f"CAST(coalesce(sum({counted}){kept}, 0) AS BIGINT)"
            added = f"sum(CAST(({given}) AS {self._summands[call.text]}) * {WEIGHT}){kept}"
            return added if call.name == "sum" else f"(CAST({added} AS DOUBLE) / sum({counted}){kept})"
        if not in_order:
            return call.text
        if (macro := _MACROS.get((call.name, len(call.arguments)))) and not (kept or call.is_distinct):
            return macro.format(*call.arguments, order=order)
        if call.is_distinct:
            # DISTINCT may sort only by its argument, so the first row of each value is marked beforehand.
            same = ", ".join(filter(None, [*self._groups, *call.arguments[:1], call.condition]))
            first = f"row_number() OVER (PARTITION BY {same}{order}) = 1"
            name = self._firsts.setdefault(first, f"kq_first_{len(self._firsts)}")
            kept = f" FILTER (WHERE {name} AND {call.condition or 'TRUE'})"
        return f"{call.name}({given}{order}){kept}"
