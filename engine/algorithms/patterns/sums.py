"""Counts a pattern's matches by joins with the sums pushed through them, for a graph that no kernel can hold."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from kq.engine.algorithms.patterns.orientation import DEGREE, below_top
from kq.engine.algorithms.patterns.relations import Relation, Subject, listed, where
from kq.engine.algorithms.patterns.scans import HEAD, ID, TAIL, arc_scan, comparison, vertex_scan
from kq.planner.plan.patterns.logical import WEIGHT, Signs
from kq.planner.plan.patterns.physical import Block, Core, Level, Link, RootedCount, Term


def summed(block: Block, subject: Subject, degrees: Callable[[], str] | None = None) -> Relation:
    """`degrees` gives the table of `with_degrees`, if cycles are to be oriented by it."""
    assert block.count is not None
    sums, by = _Sums(subject, degrees), block.count.by
    total = f"CAST(CAST(sum({WEIGHT}) * {block.count.copies} AS BIGINT) // {block.count.divisor} AS BIGINT) AS {WEIGHT}"
    terms = [sums.term(term, by_vertex=by is not None) for term in block.count.terms]
    nothing = f"SELECT v.id AS {ID}, CAST(0 AS BIGINT) AS {WEIGHT} FROM {subject.vertices} AS v WHERE FALSE"
    rows = f"({' UNION ALL '.join(terms) or nothing}) AS terms"
    if by is None:
        return Relation(f"SELECT * FROM (SELECT {total} FROM {rows}) AS c WHERE {WEIGHT} > 0", (WEIGHT,))
    columns = sorted(block.found)
    counts = f"SELECT {ID}, {total} FROM {rows} GROUP BY {ID}"
    vertices = vertex_scan(subject, frozenset(), (), columns)
    sql = f"SELECT {listed(columns, 'v')}, {WEIGHT} FROM ({counts}) AS c JOIN ({vertices}) AS v USING ({ID})"
    return Relation(f"{sql} WHERE {WEIGHT} > 0", (*columns, WEIGHT))


def _total(value: str) -> str:
    return f"CAST(sum({value}) AS BIGINT) AS {WEIGHT}"


class _Sums:
    """Tallies and links are kept as tables, since terms share them. A vertex with no row has the weight 0."""

    def __init__(self, subject: Subject, degrees: Callable[[], str] | None) -> None:
        self._subject = subject
        self._degrees = degrees
        self._with_degrees: dict[str, str] = {}
        self._tables: dict[RootedCount | Link, str] = {}

    def term(self, term: Term, *, by_vertex: bool) -> str:
        tables = [self._rooted(rooted) for rooted in term.parts]
        totals = [f"(SELECT {_total(WEIGHT)} FROM {table})" for table in tables[by_vertex:]]
        weight = " * ".join([f"({term.coefficient})", *totals, *[WEIGHT] * by_vertex])
        return (
            f"SELECT {ID}, {weight} AS {WEIGHT} FROM {tables[0]}"
            if by_vertex
            else f"SELECT {weight} AS {WEIGHT}"
        )

    def _rooted(self, rooted: RootedCount) -> str:
        """A table of ID and WEIGHT."""
        if rooted not in self._tables:
            parts = [*(self._branch(*branch) for branch in rooted.branches), *map(self._core, rooted.cores)]
            joins = "".join(
                f" JOIN ({part}) AS p{at} ON p{at}.{ID} = v.{ID}" for at, part in enumerate(parts)
            )
            weight = " * ".join(f"p{at}.{WEIGHT}" for at in range(len(parts))) or "CAST(1 AS BIGINT)"
            vertices = vertex_scan(self._subject, rooted.labels, rooted.conditions)
            sql = f"SELECT v.{ID} AS {ID}, {weight} AS {WEIGHT} FROM ({vertices}) AS v{joins}"
            self._tables[rooted] = self._subject.on.keep(sql, by=ID).name
        return self._tables[rooted]

    def _arcs(self, link: Link) -> str:
        """A table of TAIL, HEAD and WEIGHT. Labels are left to the rooted counts."""
        selection = link.selection._replace(tail=frozenset(), head=frozenset())
        link = link._replace(selection=selection)
        if link not in self._tables:
            arcs = arc_scan(self._subject, selection.types, selection.arrow, link.conditions)
            weight = "CAST(1 AS BIGINT)" if link.once else "count(*)"
            test = comparison(TAIL, HEAD, selection.signs)
            sql = f"SELECT {TAIL}, {HEAD}, {weight} AS {WEIGHT} FROM ({arcs}) AS a WHERE {test} GROUP BY {TAIL}, {HEAD}"
            self._tables[link] = self._subject.on.keep(sql, by=HEAD).name
        return self._tables[link]

    def _branch(self, link: Link, child: RootedCount | None) -> str:
        rows, weight = f"{self._arcs(link)} AS a", f"a.{WEIGHT}"
        if child:
            rows, weight = (
                f"{rows} JOIN {self._rooted(child)} AS c ON c.{ID} = a.{HEAD}",
                f"{weight} * c.{WEIGHT}",
            )
        return f"SELECT a.{TAIL} AS {ID}, {_total(weight)} FROM {rows} GROUP BY a.{TAIL}"

    def _core(self, core: Core) -> str:
        """A query of ID and WEIGHT. The root is the vertex 0."""
        factors: list[_Factor] = []
        bounds: list[_Bound] = []
        vertices = {0: 0}  # By level. One that is summed out may stand for several vertices.
        size = 1

        def add(level: Level) -> int:
            nonlocal size
            vertex, size = size, size + 1
            links = [(vertices[earlier], link) for earlier, link in level.links]
            links += [(add(each), each.onward) for at in level.sums if (each := core.levels[at - 1]).onward]
            factors.extend(_Factor(self._arcs(link), {tail: TAIL, vertex: HEAD}) for tail, link in links)
            rooted = level.rooted
            if rooted.labels or rooted.conditions or rooted.branches or rooted.cores:
                factors.append(_Factor(self._rooted(rooted), {vertex: ID}))
            bounds.extend((vertices[earlier], vertex, signs) for earlier, signs in level.bounds)
            return vertex

        for number, level in enumerate(core.levels, 1):
            if not level.onward:
                vertices[number] = add(level)
        if self._degrees is None or size < 3:
            return _eliminated(factors, bounds, 0, is_top=False)
        factors = [
            each._replace(table=self._ranked(each.table)) if len(each.columns) == 2 else each
            for each in factors
        ]
        parts = " UNION ALL ".join(_eliminated(factors, bounds, top, is_top=True) for top in range(size))
        return f"SELECT {ID}, {_total(WEIGHT)} FROM ({parts}) AS tops GROUP BY {ID}"

    def _ranked(self, arcs: str) -> str:
        """The arcs, with the degree of each end."""
        assert self._degrees
        if arcs not in self._with_degrees:
            columns = ", ".join(f"{end}.{DEGREE} AS {_degree(end)}" for end in (HEAD, TAIL))
            joins = "".join(f" JOIN {self._degrees()} AS {end} ON {end}.id = a.{end}" for end in (HEAD, TAIL))
            self._with_degrees[arcs] = self._subject.on.keep(
                f"SELECT a.*, {columns} FROM {arcs} AS a{joins}"
            ).name
        return self._with_degrees[arcs]


class _Factor(NamedTuple):
    """A weighted table, and its column for each of some vertices of a core."""

    table: str
    columns: dict[int, str]


_Bound = tuple[int, int, Signs]


def _degree(column: str) -> str:
    return f"{column}_degree"


def _eliminated(factors: list[_Factor], bounds: list[_Bound], start: int, *, is_top: bool) -> str:
    """Sums out one vertex after another, outwards from `start`. With `is_top`, only the matches that it tops."""
    free = {vertex for each in factors for vertex in each.columns} - {start}

    def neighbours(vertex: int) -> set[int]:
        return {other for each in factors if vertex in each.columns for other in each.columns}

    adjacent = neighbours(start)
    while free:
        choices = sorted(free & neighbours(start))
        vertex = min(choices, key=lambda each: (len(neighbours(each) & free), each not in adjacent))
        free.remove(vertex)
        join, around = _Join(start if is_top else None), neighbours(vertex)
        # The first holds the start, and those that only test come before those that find further vertices.
        pending = [each for each in factors if each.columns.keys() <= around]
        factors = [each for each in factors if each not in pending]
        pending.sort(key=lambda each: not {start, vertex} <= each.columns.keys())
        join.add(pending.pop(0))
        while pending:
            attached = (each for each in pending if each.columns.keys() & join.values)
            chosen = min(
                attached,
                key=lambda each: (len(each.columns.keys() - join.values), vertex not in each.columns),
            )
            pending.remove(chosen)
            join.add(chosen)
        join.tests += [
            comparison(join.values[a], join.values[b], signs) for a, b, signs in bounds if {a, b} <= around
        ]
        bounds = [each for each in bounds if not {*each[:2]} <= around]
        needed = {0, start, *free}.union(*(each.columns for each in factors), *(each[:2] for each in bounds))
        factors.append(join.grouped(around & needed))
    last = _Join(None)
    for each in factors:
        last.add(each)
    last.tests += [comparison(last.values[a], last.values[b], signs) for a, b, signs in bounds]
    return f"SELECT v0 AS {ID}, {WEIGHT} FROM {last.grouped([0]).table} AS c"


class _Join:
    """A join of factors. Given a `top`, which must be in the first, it carries their degrees and tests them."""

    def __init__(self, top: int | None) -> None:
        self.values: dict[int, str] = {}
        self.tests: list[str] = []
        self._top = top
        self._source = ""
        self._weights: list[str] = []

    def add(self, factor: _Factor) -> None:
        alias = f"t{len(self._weights)}"
        tests = [
            f"{self.values[v]} = {alias}.{column}" for v, column in factor.columns.items() if v in self.values
        ]
        found = {v: f"{alias}.{column}" for v, column in factor.columns.items() if v not in self.values}
        self.values |= found
        if (top := self._top) is not None:
            self.tests += [
                below_top(_degree(value), _degree(self.values[top]), is_earlier=vertex < top)
                for vertex, value in found.items()
                if vertex != top
            ]
        table = f"{factor.table} AS {alias}"
        self._source += f" JOIN {table} ON {' AND '.join(tests)}" if self._source else table
        self._weights.append(f"{alias}.{WEIGHT}")

    def grouped(self, vertices: Collection[int]) -> _Factor:
        keys = {f"v{vertex}": self.values[vertex] for vertex in sorted(vertices)}
        if self._top is not None:
            keys |= {_degree(name): _degree(value) for name, value in keys.items()}
        selected = ", ".join(f"{value} AS {name}" for name, value in keys.items())
        rows = f"FROM {self._source}{where(self.tests)} GROUP BY {', '.join(keys.values())}"
        sql = f"(SELECT {selected}, {_total(' * '.join(self._weights))} {rows})"
        return _Factor(sql, {vertex: f"v{vertex}" for vertex in vertices})
