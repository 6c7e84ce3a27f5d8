"""The session's names that a statement could use, spelt as they must be typed."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import pairwise

from kq.engine.session.workspace import Workspace
from kq.engine.store.catalog import GraphEntry
from kq.engine.store.tables import graph_table
from kq.errors import Error
from kq.grammar.lexer import Token
from kq.grammar.names import LAST_RESULT, is_temporary
from kq.grammar.sql import quote_name
from kq.planner.plan.patterns.sizes import LABEL_SEPARATOR, label_attribute, type_attribute
from kq.planner.specs.families import ALGORITHMS
from kq.planner.specs.settings import BackendName

# Labels are looked for in this many rows, so that Tab answers at once on any graph.
_SCANNED_ROWS = 200_000
_MOST_LABELS = 200


class Names:
    def __init__(self, workspace: Workspace, text: Sequence[Token]) -> None:
        self._workspace = workspace
        self._catalog = catalog = workspace.catalog
        self._mentioned = {token.name for token in text}
        self.as_typed = {token.text.upper(): token.text for token in reversed(text)}
        self._subqueries = {second.name for first, second in pairwise(text) if first.text in "(,"}
        self.graphs = _spelt(each.name for each in catalog.graphs.values() if not is_temporary(each.key))
        self.tables = _spelt(
            each.name
            for each in catalog.tables.values()
            if each.key == LAST_RESULT or not is_temporary(each.key)
        )
        self.queries = _spelt(each.name for each in catalog.queries.values())
        self.case_sensitive: set[str] = set()  # What has been offered, and must keep its capitals.

    @property
    def relations(self) -> list[str]:
        """Whatever may stand where a statement takes a table."""
        return [*self.tables, *(f"{graph}.{part}" for graph in self.graphs for part in ("edges", "vertices"))]

    @property
    def vertex_columns(self) -> list[str]:
        return _spelt(name for graph in self._subjects for name in graph.statistics.vertex_columns)

    @property
    def attributes(self) -> list[str]:
        return [name for name in self.vertex_columns if name != "id"]

    @property
    def edge_columns(self) -> list[str]:
        return _spelt(name for graph in self._subjects for name in graph.statistics.edge_columns)

    @property
    def columns(self) -> list[str]:
        """Those of every graph, table and subquery that the text mentions."""
        stored = [column for name in sorted(self._mentioned) for column in self.columns_of(name)]
        specs = (spec for spec in ALGORITHMS if spec.name.split()[0].lower() in self._subqueries)
        return [*stored, *(column for spec in specs for column in spec.columns)]

    def is_graph(self, name: str) -> bool:
        return name.lower() in self._catalog.graphs

    def columns_of(self, name: str) -> list[str]:
        columns: list[str] = []
        if graph := self._catalog.graphs.get(name.lower()):
            columns += [*graph.statistics.vertex_columns, *graph.statistics.edge_columns]
        if table := self._catalog.tables.get(name.lower()):
            columns += table.statistics.columns
        return _spelt(columns)

    def labels(self, part: str) -> list[str]:
        """The labels of "vertices" or the types of "edges". Spark is not asked."""
        found: list[str] = []
        for graph in (each for each in self._subjects if BackendName.LOCAL in each.held):
            columns = graph.statistics.vertex_columns if part == "vertices" else graph.statistics.edge_columns
            if name := (label_attribute if part == "vertices" else type_attribute)(columns):
                labels = quote_name(name)
                if not columns[name].endswith("[]"):
                    labels = f"string_split({labels}::VARCHAR, '{LABEL_SEPARATOR}')"
                rows = f"(FROM {graph_table(graph.key, part)} LIMIT {_SCANNED_ROWS})"
                with suppress(Error), self._workspace.local.database.cursor() as cursor:
                    query = f"SELECT DISTINCT unnest({labels}) FROM {rows} ORDER BY 1 LIMIT {_MOST_LABELS}"
                    found += _spelt(str(label) for (label,) in cursor.run(query) if label)
        self.case_sensitive.update(found)
        return found

    @property
    def _subjects(self) -> list[GraphEntry]:
        """The graphs that the text mentions, or else the current one."""
        graphs = self._catalog.graphs
        keys = sorted(self._mentioned & graphs.keys()) or [self._catalog.current or ""]
        return [graphs[key] for key in keys if key in graphs]


def _spelt(names: Iterable[str]) -> list[str]:
    return [name if re.fullmatch(r"[^\W\d]\w*", name) else quote_name(name) for name in names]
