"""Turns the steps of a MATCH into SQL. Tables that are read twice, and the work of kernels, are computed on the way."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

from kq.engine.algorithms.patterns.joins import joined
from kq.engine.algorithms.patterns.projecting import projected
from kq.engine.algorithms.patterns.relations import (
    NOTHING,
    Relation,
    Subject,
    listed,
    same,
    selected,
    text_of,
    where,
)
from kq.engine.algorithms.patterns.subqueries import applied, extended, numbered, united
from kq.engine.algorithms.patterns.sums import summed
from kq.grammar.patterns.tree import Selector
from kq.grammar.sql import quote_name
from kq.planner.plan.patterns.logical import WEIGHT, Expression
from kq.planner.plan.patterns.physical import (
    TOTAL,
    Apply,
    Attach,
    Block,
    Extend,
    Filter,
    Method,
    Partials,
    Step,
    Use,
)

# Matches a block from its seeds. It returns the block without the conditions that it has applied.
Kernels: TypeAlias = Callable[[Block, Relation | None], tuple[Block, Relation]]


class Steps:
    def __init__(self, subject: Subject, kernels: Kernels | None) -> None:
        self._subject = subject
        self._kernels = kernels

    def run(self, steps: Iterable[Step], table: Relation | None = None) -> Relation:
        for step in steps:
            if isinstance(step, Block):
                table = self._join(step, table)
                continue
            if isinstance(step, Partials):
                table = self._partials(step)
                continue
            table = table or Relation(f"SELECT 1 AS {NOTHING}", ())
            if isinstance(step, Filter):
                table = _filtered(table, step.conditions)
            elif isinstance(step, Attach):
                table = self._attach(step, table)
            elif isinstance(step, Extend):
                table = extended(step, table, self._subject)
            elif isinstance(step, Apply):
                table = self._apply(step, table)
            else:
                table = projected(step, table, self._subject)
        assert table is not None
        return table

    def _join(self, block: Block, table: Relation | None) -> Relation:
        if table is None:
            return self._match(block, None)
        takes_seeds = block.method in (Method.LIST, Method.JOINS)
        if takes_seeds and table.is_distinct and set(table.columns) == set(block.seeds):
            return self._match(block, table)
        seeds = None
        if takes_seeds and block.seeds:
            table = self._kept(table)
            seeds = _distinct(table, block.seeds)
        matches = self._match(block, seeds)
        on = same(block.seeds, "t", "m", nullable=set(block.seeds) - block.pattern.vertices.keys())
        return _combined(table, matches, sorted(block.columns), f"JOIN ({matches.sql}) AS m ON {on}")

    def _match(self, block: Block, seeds: Relation | None) -> Relation:
        if block.method is Method.JOINS:
            return finished(block, joined(block, seeds, self._subject))
        if block.method is Method.SUMS:
            return summed(block, self._subject)
        assert self._kernels is not None
        return finished(*self._kernels(block, seeds))

    def _partials(self, step: Partials) -> Relation:
        queries = []
        for part in step.parts:
            rows = self.run(part.steps)
            weighted = (
                rows.sql if WEIGHT in rows.columns else f"SELECT *, 1 AS {WEIGHT} FROM ({rows.sql}) AS t"
            )
            values = {key: quote_name(key) for key in step.keys}
            values |= {name: text_of(value) for name, value in part.values.items()}
            queries.append(f"SELECT {selected(values)} FROM ({weighted}) AS t")
        columns = (*step.keys, *(name for part in step.parts for name in part.values))
        return Relation(" UNION ALL BY NAME ".join(queries), columns)

    def _apply(self, step: Apply, table: Relation) -> Relation:
        given = None
        if row := step.subquery.row:
            table = self._kept(numbered(table, row))
            given = Relation(f"SELECT {listed(step.keys)} FROM ({table.sql}) AS t", step.keys)
        return applied(step, table, united(step, [self.run(each, given) for each in step.branches]))

    def _attach(self, step: Attach, table: Relation) -> Relation:
        if step.use is not Use.OPTIONAL and step.columns.issubset(table.columns):
            return table  # An earlier expression had the same subpattern.
        table = self._kept(table)
        inner = self.run(step.steps, _distinct(table, step.keys) if step.keys else None)
        columns = sorted(step.columns)
        if step.use is not Use.OPTIONAL or step.weighs:
            total = f"CAST(sum({WEIGHT}) AS BIGINT)" if WEIGHT in inner.columns else "count(*)"
            keys = "".join(f"{quote_name(key)}, " for key in step.keys)
            groups = f" GROUP BY {listed(step.keys)}" if step.keys else ""
            counts = f"SELECT {keys}{total} AS {WEIGHT} FROM ({inner.sql}) AS m{groups}"
            inner = Relation(f"SELECT * FROM ({counts}) AS m WHERE {WEIGHT} > 0", (*step.keys, WEIGHT))
        join = f"LEFT JOIN ({inner.sql}) AS m ON {same(step.keys, 't', 'm', nullable=step.keys)}"
        if step.use is Use.OPTIONAL:
            return _combined(table, inner, columns, join)
        value = f"coalesce(m.{WEIGHT}, 0)" if step.use is Use.TIMES else f"m.{WEIGHT} IS NOT NULL"
        sql = f"SELECT t.*, {value} AS {listed(columns)} FROM ({table.sql}) AS t {join}"
        return Relation(sql, (*table.columns, *columns))

    def _kept(self, table: Relation) -> Relation:
        return table._replace(sql=f"SELECT * FROM {self._subject.on.keep(table.sql).name}")


def finished(block: Block, rows: Relation) -> Relation:
    """Do what the block's method has left to SQL."""
    if block.derived:
        values = {column: quote_name(column) for column in rows.columns}
        values |= {name: text_of(value) for name, value in block.derived.items()}
        rows = Relation(f"SELECT {selected(values)} FROM ({rows.sql}) AS t", tuple(values))
    rows = _filtered(rows, block.conditions)
    if block.ranking:
        [path] = block.pattern.paths
        groups = listed(dict.fromkeys([*block.seeds, path.vertices[0], path.vertices[-1]]))
        rank = "row_number" if path.selector is Selector.ANY_SHORTEST else "rank"
        window = f"{rank}() OVER (PARTITION BY {groups} ORDER BY {listed(block.ranking)})"
        rows = Relation(f"SELECT * FROM ({rows.sql}) AS t QUALIFY {window} = 1", rows.columns)
    columns = tuple(
        each for each in rows.columns if each in block.columns or each in (*block.seeds, WEIGHT, TOTAL)
    )
    return (
        rows
        if columns == rows.columns
        else Relation(f"SELECT {listed(columns)} FROM ({rows.sql}) AS t", columns)
    )


def _filtered(table: Relation, conditions: Sequence[Expression]) -> Relation:
    if not conditions:
        return table
    return table._replace(sql=f"SELECT * FROM ({table.sql}) AS t{where(map(text_of, conditions))}")


def _distinct(table: Relation, columns: Sequence[str]) -> Relation:
    return Relation(
        f"SELECT DISTINCT {listed(columns)} FROM ({table.sql}) AS t", tuple(columns), is_distinct=True
    )


def _combined(table: Relation, matches: Relation, added: Sequence[str], join: str) -> Relation:
    """The table as t, joined to the matches as m. Their weights multiply."""
    values = {column: f"t.{quote_name(column)}" for column in table.columns if column != WEIGHT}
    values |= {column: f"m.{quote_name(column)}" for column in added}
    weights = [f"t.{WEIGHT}"] * (WEIGHT in table.columns)
    weights += [f"coalesce(m.{WEIGHT}, 1)"] * (WEIGHT in matches.columns)
    if weights:
        values[WEIGHT] = " * ".join(weights)
    return Relation(f"SELECT {selected(values)} FROM ({table.sql}) AS t {join}", tuple(values))
