"""The paths of a repeated edge in SQL, one superstep for each length.

A search keeps only the first paths to reach each vertex. Without direction it keeps those of two different
first edges, so that one of them can close a cycle by a row other than its first. With a COST it also keeps a later
path that is cheaper, and where a row is compared with the one before, it keeps the first paths to reach each arc.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count

from kq.engine.algorithms.patterns.relations import Subject, listed, same, text_of, where
from kq.engine.algorithms.patterns.scans import HEAD, TAIL, arc_scan
from kq.engine.backends.relational import ROW
from kq.grammar.names import fold_case
from kq.grammar.patterns.tree import Arrow, PathMode
from kq.grammar.sql import quote_name
from kq.planner.binding.patterns.expressions import free_names
from kq.planner.plan.patterns.logical import (
    COST,
    LENGTH,
    VERTICES,
    Edge,
    Expression,
    attribute_of,
    columns_of,
    current,
    variable_of,
)
from kq.planner.plan.patterns.physical import Block, Search

END = "kq_end"
_FIRST, _LAST, _ROWS = "kq_first", "kq_last", "kq_rows"
_SUPPLIED = (LENGTH, VERTICES, COST)


def paths_from(
    table: str,
    keys: Sequence[str],
    edge: Edge,
    rivals: Sequence[Edge],
    columns: Sequence[str],
    block: Block,
    subject: Subject,
) -> str:
    """A query of `keys`, END and `columns`. The first key is the start, and a search avoids the rivals' rows."""
    assert edge.hops is not None
    paths = _Paths(keys, edge, columns, block, subject)
    found, most = subject.on.keep(paths.starts(table), by=END), edge.hops.most
    for length in count() if most is None else range(most):
        subject.on.report("MATCH", length, most)
        before = found
        longer = paths.longer(found.name, length, rivals)
        found = subject.on.keep(f"SELECT * FROM {found.name} UNION ALL {longer}", by=END)
        subject.on.release(before)
        if found.count == before.count:
            break
    rows = f"SELECT * FROM {found.name} WHERE {LENGTH} >= {edge.hops.least}"
    named = [f"{quote_name(_own_name(column))} AS {quote_name(column)}" for column in columns]
    return f"SELECT {', '.join([listed([*keys, END]), *named])} FROM ({paths.least(rows)}) AS p"


def _own_name(column: str) -> str:
    attribute = attribute_of(column)
    return attribute if attribute in _SUPPLIED else f"kq_list.{attribute}" if attribute else _ROWS


class _Paths:
    """A path is a row of its keys, END, LENGTH, its first edge, some scalars, and lists in the pattern's direction."""

    def __init__(
        self, keys: Sequence[str], edge: Edge, columns: Sequence[str], block: Block, subject: Subject
    ) -> None:
        self._keys = keys
        self._edge = edge
        self._start = quote_name(keys[0])
        self._search = block.searches.get(edge.name)
        self._mode = block.pattern.mode_of(edge)
        assert edge.hops is not None
        self._least = edge.hops.least
        # No search gains by passing through its start, unless that lets it take another row, or go on long enough.
        self._is_simple = bool(self._search) and not edge.consecutive and self._least <= 1
        self._first_edges = (
            2 if self._is_simple and edge.arrow is Arrow.EITHER and edge.clause is not None else 1
        )
        graph = subject.graph
        # For each list, its type and the value that an arc adds.
        self._lists = {
            _own_name(column): (graph.edge_columns[attribute_of(column)], f"a.{quote_name(column)}")
            for column in columns
            if attribute_of(column) not in ("", *_SUPPLIED)
        }
        attributes = [column for column in columns if _own_name(column) in self._lists]
        if self._search is not Search.LENGTH:
            self._lists |= {
                _ROWS: ("BIGINT", f"a.{ROW}"),
                VERTICES: (graph.id_type, f"a.{TAIL if edge.is_reversed else HEAD}"),
            }
        self._late = [each for each in edge.conditions if each.columns & edge.outer_columns]
        early = [each for each in edge.conditions if each not in self._late]
        read = {c for c in columns_of(self._late) if variable_of(c) == (edge.alias or edge.name)}
        # For each scalar, its value in a path of no edges, and once an arc is added.
        self._scalars: dict[str, tuple[str, str]] = {}
        if edge.cost:
            read.add(cost := f"{edge.name}.{COST}")
            self._scalars[COST] = "CAST(0 AS DOUBLE)", f"p.{COST} + a.{quote_name(cost)}"
        if edge.consecutive:
            self._scalars[_LAST] = "CAST(-1 AS BIGINT)", f"a.{ROW}"
        for column in sorted(columns_of(edge.consecutive) - edge.outer_columns):
            read.add(stored := current(column))
            if self._is_behind(column):
                kind = graph.edge_columns.get(attribute_of(stored), "BIGINT")
                self._scalars[f"{_LAST}.{stored}"] = f"CAST(NULL AS {kind})", f"a.{quote_name(stored)}"
        self._arcs = subject.on.keep(
            arc_scan(subject, edge.types, edge.arrow, early, sorted({*attributes, *read}), edge.cost), by=TAIL
        )

    def starts(self, table: str) -> str:
        lists = "".join(
            f", CAST([] AS {kind}[]) AS {quote_name(name)}" for name, (kind, _) in self._lists.items()
        )
        numbers = f"CAST(0 AS BIGINT) AS {LENGTH}, CAST(-1 AS BIGINT) AS {_FIRST}"
        numbers += "".join(f", {value} AS {quote_name(name)}" for name, (value, _) in self._scalars.items())
        seeds = f"SELECT DISTINCT {listed(self._keys)} FROM {table}"
        return f"SELECT {listed(self._keys)}, {self._start} AS {END}, {numbers}{lists} FROM ({seeds}) AS s"

    def longer(self, found: str, length: int, rivals: Sequence[Edge]) -> str:
        first = f"a.{ROW}" if self._first_edges == 2 and not length else f"p.{_FIRST}"
        values = [
            listed(self._keys, "p"),
            f"a.{HEAD} AS {END}",
            f"p.{LENGTH} + 1 AS {LENGTH}",
            f"{first} AS {_FIRST}",
            *(f"{value} AS {quote_name(name)}" for name, (_, value) in self._scalars.items()),
        ]
        for name, (_, value) in self._lists.items():
            parts = [f"p.{quote_name(name)}", f"[{value}]"]
            values.append(
                f"list_concat({', '.join(parts[:: -1 if self._edge.is_reversed else 1])}) AS {quote_name(name)}"
            )
        tests = [f"p.{LENGTH} = {length}", *self._repeat_tests(length), *map(text_of, self._late)]
        for test in map(self._with_last_row, self._edge.consecutive):
            # It stays in the first step too, which is the one that is checked before the work.
            tests.append(test if length else f"(p.{LENGTH} = 0 OR {test})")
        for rival in rivals:
            used = f"p.{quote_name(rival.name)}"
            tests.append(f"NOT list_contains({used}, a.{ROW})" if rival.hops else f"{used} <> a.{ROW}")
        source = f"{found} AS p JOIN {self._arcs.name} AS a ON p.{END} = a.{TAIL}"
        rows = f"SELECT {', '.join(values)} FROM {source}{where(tests)}"
        return self._newly_reached(rows, found) if self._search else rows

    def least(self, rows: str) -> str:
        """Of a search's paths, those that it gives for each end."""
        if self._search and (self._first_edges == 2 or self._scalars):
            return self._first_of(rows, [END], 1)
        return rows

    def _is_behind(self, column: str) -> bool:
        """Whether a condition on two rows reads this column of the one that the path took first."""
        return (current(column) != column) != self._edge.is_reversed

    def _with_last_row(self, condition: Expression) -> str:
        names = {
            fold_case(column): f"{_LAST}." * self._is_behind(column) + current(column)
            for column in condition.columns - self._edge.outer_columns
        }
        found = condition.sql.tokens()
        places = ((found[at], name) for at, name in free_names(found) if name in names)
        sql = condition.sql.patched(
            (token.start, token.end, quote_name(names[name])) for token, name in places
        )
        return text_of(replace(condition, sql=sql))

    def _repeat_tests(self, length: int) -> list[str]:
        tests = []
        if length and (self._is_simple or self._mode):
            tests.append(f"p.{END} <> p.{self._start}")
        if self._mode is PathMode.ACYCLIC:
            tests.append(f"a.{HEAD} <> p.{self._start}")
        if self._search:
            return [*tests, f"a.{ROW} <> p.{_FIRST}"]
        if self._edge.clause is not None:
            tests.append(f"NOT list_contains(p.{_ROWS}, a.{ROW})")
        if self._mode:
            is_new = f"NOT list_contains(p.{VERTICES}, a.{HEAD}) AND a.{HEAD} <> p.{END}"
            tests.append(f"(a.{HEAD} = p.{self._start} OR ({is_new}))")
        return tests

    def _newly_reached(self, rows: str, found: str) -> str:
        """The first paths to reach their end, or with scalars the best so far by their first and last rows."""
        state = [END, _FIRST, *[_LAST] * (_LAST in self._scalars)]
        if self._scalars:
            place, measure = state, COST if self._edge.cost else LENGTH
            known, test = f"min({measure}) AS least", f" OR n.{measure} < r.least"
        else:
            place, known = [END], f"min({_FIRST}) AS least, max({_FIRST}) AS greatest"
            test = f" OR (r.least = r.greatest AND r.least <> n.{_FIRST} AND n.{END} <> n.{self._start})"
            test *= self._first_edges == 2
        keys = [*self._keys, *place]
        earlier = f"SELECT {listed(keys)}, {known} FROM {found} WHERE {LENGTH} >= {self._least} GROUP BY {listed(keys)}"
        on = same(keys, "n", "r", nullable=self._keys[1:])
        rows = f"SELECT n.* FROM ({rows}) AS n LEFT JOIN ({earlier}) AS r ON {on} WHERE r.least IS NULL{test}"
        if self._search is Search.LENGTH:
            rows = f"SELECT DISTINCT * FROM ({rows}) AS n"
        elif self._search is Search.ALL and not self._scalars:
            return rows
        else:
            rows = self._first_of(rows, state, 1)
        return rows if self._first_edges == 1 else self._first_of(rows, [END], 2)

    def _first_of(self, rows: str, group: Sequence[str], kept: int) -> str:
        assert self._search is not None
        order = {
            Search.ALL: [LENGTH],
            Search.LENGTH: [LENGTH, _LAST if self._edge.consecutive else _FIRST],
            Search.ONE: [LENGTH, VERTICES, _ROWS],
            Search.CHEAPEST: [COST, LENGTH, VERTICES, _ROWS],
        }[self._search]
        window = f"PARTITION BY {listed([*self._keys, *group])} ORDER BY {listed(order)}"
        return f"SELECT * FROM ({rows}) AS n QUALIFY rank() OVER ({window}) <= {kept}"
