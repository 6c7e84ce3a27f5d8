"""Lists a pattern's matches by joins, which DuckDB and Spark both run."""

from kq.engine.algorithms.patterns.relations import Relation, Subject, selected, text_of, where
from kq.engine.algorithms.patterns.repeats import END, paths_from
from kq.engine.algorithms.patterns.scans import HEAD, ID, TAIL, arc_scan, check_costs, comparison, vertex_scan
from kq.engine.backends.relational import ROW
from kq.grammar.sql import quote_name
from kq.planner.optimizer.patterns.conditions import different_rows
from kq.planner.plan.patterns.logical import Edge, variable_of
from kq.planner.plan.patterns.physical import Block


def joined(block: Block, seeds: Relation | None, subject: Subject) -> Relation:
    joins = _Joins(block, subject)
    if seeds:
        joins.start(seeds)
    for name in block.seeds:
        if name in block.pattern.vertices:
            joins.restrict(name)
    for move in block.moves:
        for edge in move.edges:
            check_costs(subject, edge)
            (joins.repeat if edge.hops else joins.follow)(edge)
        if move.vertex:
            joins.restrict(move.vertex)
    return joins.finish()


class _Joins:
    def __init__(self, block: Block, subject: Subject) -> None:
        self._block = block
        self._pattern = pattern = block.pattern
        self._subject = subject
        self._source = ""
        self._tables = 0
        self._values: dict[str, str] = {}  # The SQL of each column so far.
        self._tests: list[str] = []
        # A search avoids the rows of the other edges by itself.
        edges = [edge for name, edge in pattern.edges.items() if name not in block.searches]
        self._clashes = [
            (one, other) for at, one in enumerate(edges) for other in edges[:at] if one.may_clash_with(other)
        ]
        rivals = (edge.name for edge in edges if pattern.rivals(edge))
        self._wanted = block.found.union(rivals, *(edge.outer_columns for edge in pattern.edges.values()))

    def start(self, rows: Relation) -> None:
        self._source = ""
        table = self._join(rows.sql, {})
        self._values = {column: f"{table}.{quote_name(column)}" for column in rows.columns}
        self._tests = []

    def restrict(self, name: str) -> None:
        """Scan a vertex, or test one that is bound and fetch its attributes."""
        vertex, columns = self._pattern.vertices[name], self._columns_of(name)
        if name in self._values and not (vertex.labels or vertex.conditions or columns):
            self._tests.append(f"{self._values[name]} IS NOT NULL")
        else:
            self._join(
                vertex_scan(self._subject, vertex.labels, vertex.conditions, columns), {ID: name}, columns
            )

    def follow(self, edge: Edge) -> None:
        columns = self._columns_of(edge.name)
        arcs = arc_scan(self._subject, edge.types, edge.arrow, edge.conditions, columns, edge.cost)
        self._join(arcs, {TAIL: edge.left, HEAD: edge.right, ROW: edge.name}, columns)

    def repeat(self, edge: Edge) -> None:
        rivals = self._pattern.rivals(edge) if edge.name in self._block.searches else []
        keys = list(
            dict.fromkeys([edge.left, *(rival.name for rival in rivals), *sorted(edge.outer_columns)])
        )
        so_far = self._relation()
        kept = self._subject.on.keep(so_far.sql)
        self.start(so_far._replace(sql=f"SELECT * FROM {kept.name}"))
        columns = [column for column in sorted(self._wanted) if variable_of(column) == edge.name]
        paths = paths_from(kept.name, keys, edge, rivals, columns, self._block, self._subject)
        self._join(paths, {key: key for key in keys} | {END: edge.right}, columns)

    def finish(self) -> Relation:
        self._tests += [
            comparison(self._values[first], self._values[second], signs)
            for first, second, signs in self._pattern.comparisons
        ]
        for edge, wanted in self._pattern.probes:
            arcs = arc_scan(self._subject, edge.types, edge.arrow, edge.conditions)
            self._join(arcs, {TAIL: edge.left, HEAD: edge.right}, kind="SEMI JOIN" if wanted else "ANTI JOIN")
        rows = self._relation()
        tests = (text_of(different_rows(*pair, self._pattern.span)) for pair in self._clashes)
        return rows._replace(sql=f"SELECT * FROM ({rows.sql}) AS t{where(tests)}")

    def _columns_of(self, variable: str) -> list[str]:
        own = (column for column in self._wanted if variable_of(column) == variable != column)
        return sorted(column for column in own if column not in self._values)

    def _join(
        self, sql: str, meanings: dict[str, str], columns: list[str] | None = None, kind: str = "JOIN"
    ) -> str:
        """`meanings` says which of the matches' columns each of the query's is. Those that exist must be equal."""
        self._tables += 1
        table, tests = f"t{self._tables}", []
        for own, column in (meanings | {each: each for each in columns or ()}).items():
            value = f"{table}.{quote_name(own)}"
            if column in self._values:
                is_element = column in self._pattern.vertices or column in self._pattern.edges
                tests.append(
                    f"({self._values[column]} {'=' if is_element else 'IS NOT DISTINCT FROM'} {value})"
                )
            else:
                self._values[column] = value
        on = f" ON {' AND '.join(tests)}" if tests else ""
        self._source += (
            f" {kind if tests else 'CROSS JOIN'} " * bool(self._source) + f"({sql}) AS {table}{on}"
        )
        return table

    def _relation(self) -> Relation:
        sql = f"SELECT {selected(self._values)} FROM {self._source}{where(self._tests)}"
        return Relation(sql, tuple(self._values))
