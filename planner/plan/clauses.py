"""A chain of clauses as one query, in SQL that means the same to DuckDB and to Spark."""

from collections.abc import Mapping
from typing import NamedTuple

from kq.grammar.sql import RESULT, Sql, quote_name, select_list
from kq.planner.plan.logical import SortKey
from kq.planner.plan.operators import (
    Analyse,
    Attribute,
    Attributes,
    Clause,
    Filter,
    ForEach,
    Join,
    Limit,
    LimitEach,
    Project,
    Relation,
    Repeat,
    Sort,
)
from kq.planner.plan.ordering import has_window, sort_term, sort_value


class Clauses(NamedTuple):
    """A source of rows and the clauses above it, which always stand in this order."""

    source: Relation
    attributes: Attributes | None = None
    filter: Filter | None = None
    sort: Sort | None = None
    limit_each: LimitEach | None = None
    limit: Limit | None = None
    project: Project | None = None

    @classmethod
    def of(cls, top: Relation) -> "Clauses":
        found = []
        for kind in (Project, Limit, LimitEach, Sort, Filter, Attributes):
            found.append(top if isinstance(top, kind) else None)
            top = top.input if isinstance(top, kind) else top
        assert not isinstance(top, Clause)
        return cls._make([top, *reversed(found)])

    @property
    def operators(self) -> list[Relation]:
        return [each for each in self if each]

    @property
    def keys(self) -> list[SortKey]:
        return self.sort.keys if self.sort else []

    @property
    def written(self) -> list[Sql]:
        """The SQL in them that the user wrote, as a plain column is not."""
        condition = [self.filter.condition] if self.filter else []
        return condition + [key.expression for key in self.keys if key.column is None]

    @property
    def sorts_by_window(self) -> bool:
        return has_window(self.keys)

    def sql(self, rows: str) -> Sql:
        """The query over `rows`, which can follow FROM and has the source's columns."""
        if self.attributes:
            rows = _with_attributes(rows, self.attributes)
        rows = self._filtered(rows, self.filter) if self.filter else f"{rows} AS {RESULT}"
        order = ", ".join(sort_term(key, f"kq_key_{at}") for at, key in enumerate(self.keys))
        if order:
            # Keys get columns of their own, or Spark would compute them again for every comparison.
            values = (f"({sort_value(key)}) AS kq_key_{at}" for at, key in enumerate(self.keys))
            rows = f"(SELECT *, {', '.join(values)} FROM {rows}) AS kq_keyed"
        if each := self.limit_each:
            place = f"row_number() OVER (PARTITION BY {', '.join(map(quote_name, each.by))} ORDER BY {order})"
            rows = f"(SELECT *, {place} AS kq_place FROM {rows}) AS kq_placed WHERE kq_place <= {each.count}"
        query = f"SELECT {', '.join(map(quote_name, self.operators[-1].columns))} FROM {rows}"
        query += f" ORDER BY {order}" if order else ""
        query += f" LIMIT {self.limit.count}" if self.limit else ""
        return Sql(query, self.written[0].span if self.written else self.source.span)

    def _filtered(self, rows: str, test: Filter) -> str:
        """An unordered pair that fails as it is gets turned round, and is tested again."""
        condition, added = test.condition, self.attributes.added if self.attributes else {}
        opposites = _opposites(condition, added) if first_analysis(self.source).analysis.is_symmetric else {}
        if not opposites:
            return f"{rows} AS {RESULT} WHERE ({condition.text})"
        names = {quote_name(name): quote_name(opposites.get(name, name)) for name in test.columns}
        turned = ", ".join(f"{opposite} AS {name}" for name, opposite in names.items())
        settled = ", ".join(
            name if name == opposite else f"CASE WHEN kq_passed THEN {opposite} ELSE {name} END AS {name}"
            for name, opposite in names.items()
        )
        passed = f"CASE WHEN ({condition.text}) THEN TRUE ELSE FALSE END"
        tested = f"(SELECT {turned}, {passed} AS kq_passed FROM {rows} AS {RESULT}) AS {RESULT}"
        return f"(SELECT {settled} FROM {tested} WHERE kq_passed OR ({condition.text})) AS {RESULT}"


def analyses_of(rows: Relation) -> list[Analyse]:
    """The analyses whose rows these are. SQL and patterns have none."""
    match rows:
        case Analyse():
            return [rows]
        case Clause(input=inner) | ForEach(body=inner) | Repeat(body=inner):
            return analyses_of(inner)
        case Join():
            return [first_analysis(each) for each in rows.relations]
    return []


def first_analysis(rows: Relation) -> Analyse:
    return analyses_of(rows)[0]


def joined(join: Join, tables: list[str]) -> str:
    """A subquery with the join's columns, given the table that holds each analysis's rows."""
    cells = {
        name: f"p{at}.{quote_name(own)}"
        for at, outputs in enumerate(join.outputs)
        for name, own in outputs.items()
    }
    listed = select_list({name: cells[name] for name in join.columns})
    joins = (f" LEFT JOIN {table} AS p{at} ON p0.id = p{at}.id" for at, table in enumerate(tables) if at)
    return f"(SELECT {listed} FROM {tables[0]} AS p0{''.join(joins)})"


def _with_attributes(rows: str, attributes: Attributes) -> str:
    added, vertices = attributes.added, f"{quote_name(attributes.subject.name.key)}.vertices"
    cells = (f"v_{each.vertex}.{quote_name(each.name)} AS {quote_name(name)}" for name, each in added.items())
    ends = dict.fromkeys(each.vertex for each in added.values())
    joins = (f" LEFT JOIN {vertices} AS v_{end} ON r.{end} = v_{end}.id" for end in ends)
    return f"(SELECT r.*, {', '.join(cells)} FROM {rows} AS r{''.join(joins)})"


def _opposites(condition: Sql, attributes: Mapping[str, Attribute]) -> dict[str, str]:
    """The columns that change places when a pair is turned round, or none if turning it cannot matter."""
    held = {"source": Attribute("source", "id"), "target": Attribute("target", "id"), **attributes}
    if condition.names().isdisjoint([RESULT, "columns", *map(str.lower, held)]) and "#" not in condition.text:
        return {}
    return {
        name: other
        for name, each in held.items()
        for other, opposite in held.items()
        if each.vertex != opposite.vertex and each.name == opposite.name
    }
